import numpy as np
import pytest
from scipy import special, stats

from mcsuite.numerics.streams import LANES, Stream, box_muller, fill_words

pytestmark = pytest.mark.usefixtures("both_forms")


def test_every_lane_is_numpys_sfc64():
    state, words = Stream("lanes").states[0], np.empty(50 * LANES, np.uint64)
    seeds = state.copy()
    fill_words(state, words)
    for lane in range(LANES):
        reference = np.random.SFC64()
        reference.state = reference.state | {
            "state": {"state": np.append(seeds[lane:-1:LANES], seeds[-1])}
        }
        np.testing.assert_array_equal(words[lane::LANES], reference.random_raw(50))


def test_the_transformation_is_box_and_mullers_to_the_last_uniform():
    words, normals = (
        np.random.default_rng(1).integers(2**64, size=512, dtype=np.uint64),
        np.empty(512),
    )
    words[:2] = 0, 2**64 - 1
    box_muller(words, normals)
    uniform = ((words >> 12) + 0.5) / 2**52
    radius, angle = np.sqrt(-2 * np.log(uniform[:256])), np.pi * (uniform[256:] - 0.5)
    expected = radius * np.sin(angle), radius * np.cos(angle) * np.where(words[256:] & 1, -1, 1)
    np.testing.assert_allclose(normals, np.concatenate(expected), rtol=0, atol=1e-13)
    assert radius[0] > 8.5


def test_normals_have_the_right_law_tails_included():
    tail = np.array([1e-6, 1e-5, 1e-4, 1e-3])
    shares = np.concatenate(([0], tail, np.linspace(0.01, 0.99, 99), 1 - tail[::-1], [1]))
    edges = special.ndtri(shares).clip(-9, 9)
    counts = sum(np.histogram(Stream("law", k).normals(1, 10**6), edges)[0] for k in range(30))
    expected = np.diff(shares) * 30e6
    assert stats.chisquare(counts, expected).pvalue > 1e-3
    assert np.abs((counts - expected) / np.sqrt(expected))[[0, 1, 2, -3, -2, -1]].max() < 4


def test_draws_are_unrelated_across_lanes_pairs_and_keys():
    rows = 400_000
    first, neighbour = (
        Stream(1, "a", 2000, 1).normals(1, rows)[0],
        Stream(1, "a", 2000, 2).normals(1, rows)[0],
    )
    for other in (neighbour, *(np.roll(first, lag) for lag in (1, LANES, 256, 512))):
        for power in (1, 2):
            assert abs(np.corrcoef(first**power, other**power)[0, 1]) < 4 / np.sqrt(rows)


def test_resampling_is_multinomial():
    stream = Stream("resample")
    counts = np.array([stream.resample_counts(700) for _ in range(500)])
    assert (counts.sum(axis=1) == 700).all()
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 1e-3
    law = stats.binom(700, 1 / 700)
    expected = np.append(law.pmf(range(5)), law.sf(4)) * counts.size
    assert (
        stats.chisquare(np.bincount(counts.clip(0, 5).astype(int).ravel()), expected).pvalue > 1e-3
    )
