"""The shipped declared studies, against answers that are known exactly."""

import numpy as np
import pytest
import yaml
from scipy import integrate, stats

import mcsuite
from mcsuite.study.config.shipped import shipped_configs


def summary(name, replications, parameters, **changes):
    config = yaml.safe_load(shipped_configs()[name].read_text("utf-8")) | changes
    results = mcsuite.run(config, out=name, replications=replications, jobs=1, progress=False)
    rows = results.summary[results.summary["parameter"].isin(parameters)]
    assert len(rows)
    return [(row, float(row.setting.rpartition("=")[2])) for row in rows.itertuples()]


def assert_share(found, exact, count):
    assert abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / count)


def test_the_power_of_the_t_test_is_the_noncentral_t():
    for row, effect in summary("t-test", 20000, ["outcome.treated"]):
        inside = stats.ncf(1, row.n - 2, effect**2 * row.n / 4 + 1e-12).cdf
        assert_share(row.rejection, 1 - inside(stats.f.isf(0.05, 1, row.n - 2)), row.used)
        assert_share(row.coverage, 0.95, row.used)


def test_pooled_and_welch_coverage_by_integration_over_both_variances():
    points = (np.arange(300) + 0.5) / 300
    for row, ratio in summary("welch", 2500, ["outcome.small"], sample_sizes=[20]):
        small = ratio**2 * stats.chi2.ppf(points, 4)[:, None] / 4
        large = stats.chi2.ppf(points, 14) / 14
        variance, df = (4 * small + 14 * large) / 18 * (1 / 5 + 1 / 15), 18
        if row.estimator == "welch":
            variance = small / 5 + large / 15
            df = variance**2 / ((small / 5) ** 2 / 4 + (large / 15) ** 2 / 14)
        reach = stats.t.isf(0.025, df) * np.sqrt(variance / (ratio**2 / 5 + 1 / 15))
        assert_share(row.coverage, np.mean(2 * stats.norm.cdf(reach) - 1), row.used)


def test_the_size_of_the_clustered_test_with_four_clusters():
    entry = {"name": "ols", "cluster": "school"}
    for row, _ in summary(
        "few-clusters", 2500, ["outcome.treated"], sample_sizes=[80], estimators=[entry]
    ):
        # Its variance is this multiple of that of the t-test on the four means.
        factor = (4 - 2) / (4 - 1) * 79 / 78
        exact = 2 * stats.t.sf(stats.t.isf(0.025, 3) * np.sqrt(factor), 2)
        assert_share(row.rejection, exact, row.used)


def test_a_slope_shrinks_by_the_reliability():
    for row, r in summary("measurement-error", 4000, ["outcome.x", "outcome.average"]):
        exact = r if row.estimator == "once" else 2 * r / (1 + r)
        assert abs(row.mean - exact) < 4 * row.mean_mcse


LAWS = {
    "normal": stats.norm(),
    "t": stats.t(5, scale=np.sqrt(3 / 5)),
    "chi-squared": stats.chi2(2, loc=-1, scale=0.5),
}


def selected_moments(law, a, spread):
    """The share selected and least squares' limit, where x + instrument·z has this SD."""

    def over_u(function):
        return integrate.quad(lambda u: function(u) * law.pdf(u), *law.ppf([1e-9, 1 - 1e-9]))[0]

    def with_x(u):  # E[x; selected | u]
        return stats.norm.pdf((a + u) / spread) / spread

    share = over_u(lambda u: stats.norm.cdf((a + u) / spread))
    x, u = over_u(with_x) / share, over_u(lambda u: u * stats.norm.cdf((a + u) / spread)) / share
    xu = over_u(lambda u: u * with_x(u)) / share
    xx = 1 - over_u(lambda u: (a + u) / spread**2 * with_x(u)) / share
    return share, 1 + 0.6 * (xu - x * u) / (xx - x**2)


def test_selection_under_three_laws_has_its_share_and_its_bias():
    rows = summary("heckman-errors", 150, ["outcome.x"])
    cells = {cell["setting"]: cell for cell in mcsuite.load("heckman-errors").manifest["cells"]}
    for row, instrument in rows:
        law = row.setting.split()[0]
        if row.estimator == "ols":
            a = cells[row.setting]["calibrated"]["a"]
            share, slope = selected_moments(LAWS[law], a, np.hypot(1, instrument))
            assert share == pytest.approx(0.5, abs=0.001)
            assert abs(row.mean - slope) < 4 * row.mean_mcse
        elif law == "normal" and instrument:
            assert abs(row.bias) < 4 * row.bias_mcse
            assert_share(row.coverage, 0.95, row.used)
