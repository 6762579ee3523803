"""Every rate shows what it rests on."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from mcsuite.core.fit import chi_square_test
from mcsuite.models.registry import MODELS

from ..support import config_file, run


@pytest.fixture
def spoilt(monkeypatch):
    """Twelve Probits with a test that accepts, of which every third is spoilt."""

    def study(spoil):
        def function(sample, plain=MODELS["probit"].function, **options):
            fit = plain(sample, **options).with_tests(chi_square_test("lr", 0.01, 1))
            return (spoil(fit) or fit) if sample.key[-1] % 3 == 0 else fit

        spoilt = replace(MODELS["probit"], function=function, batch=None)
        monkeypatch.setitem(MODELS, "probit", spoilt)
        return run(estimators=["probit"], sample_sizes=[500], given={"jobs": 1})

    return study


def test_a_test_counts_whatever_the_status(spoilt):
    def at_the_boundary(fit):
        return fit.failed("boundary", "").with_tests(chi_square_test("lr", 20, 1))

    results = spoilt(at_the_boundary)
    assert results.tests[["used", "rejection"]].values.tolist() == [[12, 4 / 12]]
    assert re.search(r"boundary +4 +12 +0\.3333", results.report())


@pytest.mark.parametrize(
    ("spoil", "row"),
    [
        (lambda fit: np.put(fit.estimates, 1, math.nan), "estimate of selection.z1"),
        (lambda fit: np.put(fit.covariance, 0, 0), "SE of selection.Intercept"),
        (lambda fit: replace(fit, tests=()), "test lr"),
    ],
)
def test_no_fit_failed_only_if_nothing_is_missing(spoilt, spoil, row):
    results = spoilt(spoil)
    report = results.report(tables=["performance", "failures"])
    assert "No fit failed" not in report and re.search(rf"{row} +4 +12 +3\n", report)
    assert bool(re.search(r"With SE(.|\n)*probit +\*?12 +8 ", report)) == row.startswith("SE")
    overview = results.report(parameters="selection.Intercept")
    assert bool(re.search(r"With CI\n-+\n500 .* 8\n", overview)) == row.startswith("SE")


def test_a_coefficient_without_a_variance_fails_the_fit_as_it_does_for_a_file(spoilt):
    failures = spoilt(lambda fit: np.put(fit.covariance, 0, math.nan)).failures
    assert failures[["status", "count"]].values.tolist() == [["not_identified", 4]]


def test_a_study_that_lacks_nothing_says_so(spoilt):
    assert "No fit failed." in spoilt(lambda fit: None).report()


def test_a_dry_run_counts_the_workers_that_will_be_used(cli):
    study = config_file(sample_sizes=[500])
    for flags, workers in (((), 1), (("--jobs", 2), 2), (("--jobs", 2, "--replications", 1), 1)):
        assert f"with {workers} worker" in " ".join(
            cli("run", study, "--dry-run", *flags).out.split()
        )


def test_a_finished_progress_bar_is_full(cli):
    last = [line for line in re.split("[\r\n]", cli("run", config_file()).err) if "%" in line][-1]
    assert re.search(r"100% \|(█+|#+)\|", last)
