import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mcsuite
from benchmarks import peers
from mcsuite.models.normal_population import NormalPopulation
from mcsuite.models.participants.truncated_probit import likelihood
from mcsuite.models.participants.truncated_probit.model import CAVEAT
from mcsuite.numerics.whitening import whiten

from ..support import assert_is_maximum, derivative, run

RULE, MEAN = np.array([1.5, 1.2, -0.8, 0.6]), np.array([0.0, 1.0, -1.0])
COVARIANCE = np.array([[1.5, 0.4, 0.3], [0.4, 2, -0.5], [0.3, -0.5, 1]])


def people(rows, rule=RULE, mean=MEAN, covariance=COVARIANCE, seed=1):
    generator = np.random.default_rng(seed)
    z = generator.multivariate_normal(mean, covariance, rows)
    frame = pd.DataFrame(z, columns=list("abcde"[: len(mean)]))
    return frame.assign(s=rule[0] + z @ rule[1:] + generator.standard_normal(rows) > 0)


def fit(data, **options):
    covariates = " + ".join(name for name in "abcde" if name in data)
    return mcsuite.fit(
        "truncated_probit", data, selection=f"s ~ {covariates}", **{"test_draws": 0} | options
    )


def row_logliks(z, point, sign=1):
    rule, mean, covariance = NormalPopulation.of(point, z.shape[1])
    tau = (rule[0] + mean @ rule[1:]) / np.sqrt(1 + rule[1:] @ covariance @ rule[1:])
    selection = special.log_ndtr(sign * (rule[0] + z @ rule[1:])) - special.log_ndtr(sign * tau)
    return stats.multivariate_normal(mean, covariance).logpdf(z) + selection


@pytest.mark.parametrize("p", [1, 3])
def test_against_the_density_written_out(p):
    data = people(6000, RULE[: p + 1], MEAN[:p], COVARIANCE[:p, :p])
    z = data[data["s"]].to_numpy(float)[:, :p]
    result = fit(data)
    assert_is_maximum(lambda point: row_logliks(z, point), result, 1 + 3 * p + p * (p - 1) // 2)
    plain = peers.minimise(
        peers.truncated_probit_loss, peers.truncated_probit_start(z, RULE[: p + 1]), z
    )
    assert result.loglik == pytest.approx(-plain.fun, abs=1e-6)
    np.testing.assert_allclose(result.estimates[: 2 * p + 1], plain.x[: 2 * p + 1], atol=1e-4)


def test_derivatives_away_from_the_maximum():
    generator = np.random.default_rng(1)
    data = whiten(generator.gamma(5, size=(3, 500)), np.ones(500), True)[0], np.ones(500)
    point = generator.normal(0, 0.6, 6)
    for order in (0, 1):
        numeric = derivative(lambda at, order=order: likelihood.gain(at, data)[order], point)
        np.testing.assert_allclose(
            likelihood.gain(point, data)[order + 1], numeric, rtol=1e-6, atol=1e-6
        )


def test_a_studys_nodes_give_the_fit_on_the_rows():
    run(sample_sizes=[2000, 30_000], replications=3)
    for n in (2000, 30_000):
        for number in (1, 2, 3):
            replay = mcsuite.replay("out", setting="first", n=n, replication=number)
            on_rows = fit(
                replay.data.rename(columns={"z1": "a", "selected": "s"}), nonparticipants=False
            )
            gaps = (
                replay.estimates["truncated_probit"].to_numpy() - on_rows.estimates
            ) / on_rows.se
            assert gaps.abs().max() < 1e-5


def test_the_size_carries_the_error_of_the_share_and_of_the_count():
    result = fit(people(6000))
    share, size = result.estimates[["population.share", "population.size"]]
    variance = (size / share * result.se["population.share"]) ** 2 + size * (1 - share) / share
    assert size == pytest.approx(result.nobs / share)
    assert result.se["population.size"] ** 2 == pytest.approx(variance)
    robust = fit(people(6000), se="robust").se["population.size"]
    assert robust == pytest.approx(result.se["population.size"], rel=0.3)


def test_the_closed_form_moments_against_brute_force():
    data, population = people(2_000_000), NormalPopulation(RULE, MEAN, COVARIANCE)
    assert population.share() == pytest.approx(data["s"].mean(), abs=1.5e-3)
    for sign, side in ((1, data[data["s"]]), (-1, data[~data["s"]])):
        z, below = side[["a", "b", "c"]], np.tril_indices(3, -1)
        brute = z.mean(), z.std(), z.var(), z.cov().to_numpy()[below], z.corr().to_numpy()[below]
        np.testing.assert_allclose(population.moments(sign), np.concatenate(brute), atol=0.01)


def test_a_counterfactual_against_brute_force():
    changed = fit(people(60_000)).counterfactual(
        coefficients={"Intercept": 0.5, "a": 2, "b": -0.8, "c": 0.6}
    )
    other = people(1_000_000, np.array([0.5, 2, -0.8, 0.6]), seed=2)
    brute = {
        "population.share": other["s"].mean(),
        "participants.mean.a": other["a"][other["s"]].mean(),
    }
    for name, value in brute.items():
        assert abs(changed["estimate"][name] - value) < 4 * changed["se"][name] < 0.2


def _cohorts(second_rule):
    first = people(6000, np.array([0.5, 1.5]), [0.5], [[2.0]])
    second = people(5000, np.array(second_rule), [-0.5], [[3.0]], seed=2)
    return pd.concat((first.assign(g="one"), second.assign(g="two")))


def test_cohorts_with_their_own_rules_are_separate_fits():
    data = _cohorts([0.0, 3.0])
    joint, parts = fit(data, cohort="g"), [fit(part) for _, part in data.groupby("g")]
    assert joint.loglik == pytest.approx(sum(part.loglik for part in parts))
    assert joint.se["selection[two].a"] == pytest.approx(parts[1].se["selection.a"])
    assert joint.estimates["population.size"] == pytest.approx(
        sum(p.estimates["population.size"] for p in parts)
    )
    assert joint.se["population.size"] == pytest.approx(
        np.hypot(*(p.se["population.size"] for p in parts))
    )
    assert joint.tests["p"]["common_vs_own_lr"] < 0.01
    swapped = joint.counterfactual(cohort="one", rule="two")["estimate"]["population.share"]
    rule, own = parts[1].estimates, parts[0].estimates
    index = rule["selection.Intercept"] + rule["selection.a"] * own["mean.a"]
    assert swapped == pytest.approx(
        special.ndtr(index / np.hypot(1, rule["selection.a"] * own["sd.a"]))
    )


@pytest.mark.parametrize(("rule", "sign"), [("common", 1), ("common_slopes", 1), ("common", -1)])
def test_shared_rules_against_the_density_written_out(rule, sign):
    data = _cohorts([0.5, 1.5])
    data = data[data["s"] == ((data["g"] == "one") | (sign > 0))]
    result = fit(data, cohort="g", rule=rule)
    one, two = (part[["a"]].to_numpy() for _, part in data.groupby("g"))
    names = [
        "selection[one].Intercept",
        "selection[one].a",
        "mean[one].a",
        "sd[one].a",
        "mean[two].a",
        "sd[two].a",
    ]
    names += ["selection[two].Intercept"] * (rule == "common_slopes")

    def both(point):
        second = np.array([point[6 if rule == "common_slopes" else 0], point[1], *point[4:6]])
        return np.append(row_logliks(one, point[:4]), row_logliks(two, second, sign))

    view = {"estimates": result.estimates[names], "se": result.se[names], "loglik": result.loglik}
    assert_is_maximum(both, pd.Series(view | {"converged": result.converged}))
    own = fit(data, cohort="g")
    assert own.tests["statistic"][f"{rule}_vs_own_lr"] == pytest.approx(
        2 * (own.loglik - result.loglik)
    )


@pytest.mark.parametrize(
    ("draw", "status", "cause"),
    [
        (lambda g: g.standard_normal(3000), "not_identified", "untruncated normal"),
        (lambda g: np.abs(g.standard_normal(3000)), "boundary", "sharp cut"),
        (lambda g: g.lognormal(0, 0.8, 3000), "boundary", "no finite maximum"),
    ],
)
def test_failures_are_named(draw, status, cause):
    result = fit(pd.DataFrame({"a": draw(np.random.default_rng(1)), "s": 1}), test_draws=19)
    assert result.status == status and cause in result.warnings[0]
    assert result.se.isna().all()
    assert list(result.tests.index) == ["no_truncation", "goodness_of_fit"]


def test_heavy_tails_are_flagged_and_the_model_is_not():
    generator = np.random.default_rng(1)
    for z, flagged in (
        (generator.standard_t(10, 50_000) * 0.894, True),
        (generator.standard_normal(50_000), False),
    ):
        data = pd.DataFrame({"a": z, "s": 3.6 + 2.583 * z + generator.standard_normal(50_000) > 0})
        result = fit(data, test_draws=39)
        assert any("goodness-of-fit" in text for text in result.warnings) == flagged
        assert result.tests["p"]["no_truncation"] < 0.05
        assert CAVEAT in result.summary()


def test_a_weakly_determined_share_is_named():
    for rows, weak in ((3000, True), (60_000, False)):
        result = fit(people(rows, RULE - [1, 0, 0, 0]))
        assert any("weakly determined" in text for text in result.warnings) == weak


def test_a_discrete_covariate_is_refused():
    with pytest.raises(mcsuite.InputError, match=r"'b' is discrete.*--cohort"):
        fit(people(2000).assign(b=np.arange(2000) % 5))


@pytest.mark.parametrize("designs", [5, pytest.param(200, marks=pytest.mark.slow)])
def test_no_slow_search_finds_a_higher_maximum(designs):
    statuses, shortfalls = [], []
    for design in range(designs):
        generator, p = np.random.default_rng([designs, design]), 1 + design % 5
        root = generator.standard_normal((p, p + 2))
        covariance, mean, slopes = (
            root @ root.T / p,
            generator.normal(0, 2, p),
            generator.standard_normal(p),
        )
        strength = generator.uniform(1, 4)
        slopes *= strength / np.sqrt(slopes @ covariance @ slopes)
        rule = np.append(
            generator.uniform(-0.5, 1.5) * np.hypot(1, strength) - mean @ slopes, slopes
        )
        data = people(generator.choice([500, 1500, 4000]), rule, mean, covariance, seed=design)
        result, z = fit(data), data[data["s"]].to_numpy(float)[:, :p]
        statuses.append(result.status)
        if result.converged:
            guesses = [slopes, *generator.normal(0, 1.5, (11, p)) / z.std(axis=0)]
            rules = [
                rule,
                *(np.append(generator.uniform(0, 4) - z.mean(axis=0) @ g, g) for g in guesses),
            ]
            starts = [peers.truncated_probit_start(z, start) for start in rules]
            best = -np.nanmin(
                [peers.minimise(peers.truncated_probit_loss, start, z).fun for start in starts]
            )
            shortfalls.append(best - result.loglik)
    print(
        f"{pd.Series(statuses).value_counts().to_dict()}; largest shortfall {max(shortfalls):.1e}"
    )
    assert set(statuses) <= {"converged", "boundary", "not_identified"}
    assert max(shortfalls) < 1e-5
