"""The calibrated and the reference Probit."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, special

import mcsuite

from ..support import run, selected_sample

NAMES = ("calibrated_probit", "reference_probit")
CDFS = {"probit": special.ndtr, "logit": special.expit}


def people(rows=3000, seed=1, shared=0.0, size=20):
    """`shared` is the part of the rule's error that the `size` members of a cluster share."""
    generator = np.random.default_rng(seed)
    x, d, g = generator.gamma(4, 0.5, rows), generator.integers(0, 2, rows), np.arange(rows) // size
    u, own, common = generator.standard_normal((3, rows))
    u = np.sqrt(shared) * common[g] + np.sqrt(1 - shared) * u
    data = pd.DataFrame({"x": x, "d": d, "g": g, "s": 1 * (-0.6 + 0.4 * x + 0.5 * d + u > 0)})
    return data.assign(y=1 + x + 0.6 * u + own)


DATA = people()


def fit(name, data=DATA, selection="s ~ x + d", **more):
    known = (
        {"population_means": data[["x", "d"]].mean()} if name == NAMES[0] else {"reference": data}
    )
    given = known | {"population_size": len(data)} | more
    return mcsuite.fit(name, data, selection=selection, **given)


def matrix(data):
    return np.column_stack((np.ones(len(data)), data[["x", "d"]]))


@pytest.mark.parametrize("link", CDFS)
def test_the_totals_are_met_with_the_stated_sandwich(link):
    result, x, cdf = fit(NAMES[0], link=link), matrix(DATA[DATA["s"] == 1]), CDFS[link]
    index = x @ result.estimates[:3]
    p, density = cdf(index), (cdf(index + 1e-5) - cdf(index - 1e-5)) / 2e-5
    np.testing.assert_allclose((1 / p) @ x, matrix(DATA).sum(axis=0), rtol=1e-10)
    bread = np.linalg.inv(x.T * (density / p**2) @ x)
    sandwich = bread @ (x.T * ((1 - p) / p**2) @ x) @ bread
    np.testing.assert_allclose(result.covariance.iloc[:3, :3], sandwich, rtol=1e-4)
    others = DATA[DATA["s"] == 0]["x"]
    assert result.estimates["nonparticipants.mean.x"] == pytest.approx(others.mean())
    spread = np.cov(x[:, 1], aweights=1 / p - 1, ddof=0)
    assert result.se["nonparticipants.mean.x"] ** 2 == pytest.approx(spread / len(others), rel=1e-4)
    record = result.to_dict()
    assert record["effective_size"] == pytest.approx((1 / p).sum() ** 2 / (1 / p**2).sum())
    assert record["largest_weight"] == pytest.approx(1 / p.min())
    assert "Effective size" in result.summary() and "few rows" not in " ".join(result.warnings)


@pytest.mark.parametrize("link", CDFS)
def test_the_whole_population_as_reference(link):
    result, whole = fit(NAMES[1], link=link), mcsuite.fit(link, DATA, selection="s ~ x + d")
    np.testing.assert_allclose(result.estimates[:3], whole.estimates, rtol=1e-7)
    np.testing.assert_allclose(result.se[:3], whole.se, rtol=0.05)
    np.testing.assert_allclose(result.predict(), whole.predict(), rtol=1e-6)
    np.testing.assert_allclose(result.margins()["estimate"], whole.margins()["estimate"], rtol=1e-6)


def test_a_weighted_reference_against_the_pseudo_likelihood():
    survey = DATA[::4].assign(w=lambda rows: np.where(rows["d"], 3.8, 4.2))
    result = fit(NAMES[1], reference=survey, reference_weights="w", population_size=None)
    own, others = matrix(DATA[DATA["s"] == 1]), matrix(survey)

    def loss(rule):
        odds = special.log_ndtr(own @ rule) - special.log_ndtr(-own @ rule)
        return -odds.sum() - survey["w"] @ special.log_ndtr(-others @ rule)

    np.testing.assert_allclose(
        result.estimates[:3], optimize.minimize(loss, [0, 0, 0]).x, atol=1e-4
    )
    assert (result.se[:3] > 1.5 * fit(NAMES[1]).se[:3]).all()


def _figures(result):
    changed = result.counterfactual(coefficients={"d": 0.0})
    return pd.concat((result.parameters, result.margins("probability"), changed))


@pytest.mark.parametrize(("step", "link"), [("mills", "logit"), ("weighted", "probit")])
def test_errors_against_moving_the_weight_of_every_kind_of_member(step, link):
    """Each kind of participant comes with (1 - p)/p unseen twins, who move the totals alone."""
    kinds = people(40, seed=5).query("s == 1").assign(w=1e9)
    given = {"selection": "~ x + d", "outcome": "y ~ x", "second_step": step, "link": link}
    odds = 1 / CDFS[link](matrix(kinds) @ [-0.6, 0.4, 0.5]) - 1

    def figures(seen, unseen):
        totals = (seen + unseen) @ matrix(kinds)
        known = {"x": totals[1] / totals[0], "d": totals[2] / totals[0]}
        weighted = {"weights": "w", "weight_type": "frequency", "population_size": totals[0]}
        return _figures(
            mcsuite.fit(NAMES[0], kinds.assign(w=seen), population_means=known, **given | weighted)
        )

    seen, unseen = kinds["w"].to_numpy(), 1e9 * odds
    base, variance = figures(seen, unseen), 0.0
    for row, move in enumerate(1e5 * np.eye(len(kinds))):
        for count, moved in ((seen, (seen + move, unseen)), (unseen, (seen, unseen + move))):
            variance += count[row] * ((figures(*moved)["estimate"] - base["estimate"]) / 1e5) ** 2
    np.testing.assert_allclose(base["se"], np.sqrt(variance), rtol=2e-3)


def test_the_second_steps_against_least_squares():
    own = DATA[DATA["s"] == 1]
    mills, weighted = (fit(NAMES[0], outcome="y ~ x", second_step=s) for s in ("mills", "weighted"))
    own = own.assign(ratio=mills.predict(own, "mills"), p=mills.predict(own, "probability"))
    by_hand = smf.ols("y ~ x + ratio", own).fit()
    np.testing.assert_allclose(mills.estimates[3:6], by_hand.params)
    np.testing.assert_allclose(mills.predict(own, "conditional"), by_hand.fittedvalues)
    np.testing.assert_allclose(
        weighted.estimates[3:5], smf.wls("y ~ x", own, weights=1 / own["p"]).fit().params
    )
    robinson = fit(NAMES[0], outcome="y ~ x", second_step="robinson")
    assert abs(robinson.estimates["outcome.x"] - 1) < 3 * robinson.se["outcome.x"] < 0.3


@pytest.mark.parametrize("name", NAMES)
def test_a_counterfactual_against_the_whole_file(name):
    data = people(40_000)
    result = fit(name, data)
    changed = result.counterfactual(coefficients={"d": -1.0})
    chance = special.ndtr(matrix(data) @ [*result.estimates[:2], -1.0])
    brute = {
        "population.share": chance.mean(),
        "participants.mean.d": np.average(data["d"], weights=chance),
        "participants.sd.x": np.sqrt(np.cov(data["x"], aweights=chance)),
    }
    for figure, value in brute.items():
        assert changed["estimate"][figure] == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_clusters_of_one_change_nothing_and_shared_errors_widen(name):
    alone = fit(name, DATA.assign(g=DATA.index), cluster="g", outcome="y ~ x")
    np.testing.assert_allclose(alone.se, fit(name, outcome="y ~ x").se, rtol=2e-3)
    data = people(shared=0.5)
    clustered = fit(name, data, cluster="g")
    assert clustered.se["population.share"] > 2 * fit(name, data).se["population.share"]
    resampled = fit(name, data, cluster="g", se="bootstrap", draws=150)
    np.testing.assert_allclose(resampled.se[:3], clustered.se[:3], rtol=0.2)


def _range(error):
    return [
        float(end) for end in re.search(r"between (\S+) and (\S+)\. ", str(error.value)).groups()
    ]


def test_a_total_out_of_reach_comes_with_the_range_that_is_possible():
    def with_square(mean):
        means = {"x": DATA["x"].mean(), "I(x^2)": mean}
        return fit(NAMES[0], selection="s ~ x + I(x^2)", population_means=means)

    for mean in (4.0, 500.0):  # the first is out of reach only beside the mean of x
        with pytest.raises(mcsuite.InputError, match=r"I\(x \*\* 2\)") as error:
            with_square(mean)
        low, high = _range(error)
        assert not low < mean < high
    with pytest.raises(mcsuite.InputError, match="With the means of x") as error:
        with_square(4.0)
    low, high = _range(error)
    assert with_square(low + 0.01).converged
    assert "A few rows" in with_square(high - 1).warnings[0]
    with pytest.raises(mcsuite.InputError, match="must lie strictly"):
        with_square(high + 0.01)


def test_a_sharp_rule_is_warned_of():
    noise = np.random.default_rng(4).standard_normal((2, len(DATA)))
    data = DATA.assign(x=noise[0], s=1 * (3.6 + 2.6 * noise[0] + noise[1] > 0))
    assert "A few rows" in fit(NAMES[0], data).warnings[0]


def test_other_refusals():
    everyone_of_a_level = DATA[(DATA["s"] == 1) | (DATA["d"] == 0)]
    for message, name, more in (
        (r"mean of d \(possible from", NAMES[0], {"population_means": {"x": 2}}),
        ("above the number of participants", NAMES[0], {"population_size": 100}),
        ("needs --population-size", NAMES[0], {"population_size": None}),
        ("mean of d", NAMES[0], {"data": everyone_of_a_level}),
        ("no use", NAMES[0], {"reference": DATA}),
        ("with --reference-weights or", NAMES[1], {"population_size": None}),
        ("studies only", NAMES[1], {"reference_size": 10}),
        (
            "'2', which no",
            NAMES[1],
            {"selection": "s ~ C(d)", "reference": DATA.assign(d=DATA["g"])},
        ),
    ):
        with pytest.raises(mcsuite.InputError, match=message.replace("'2'", r"'\d+'")):
            fit(name, **more)


def test_an_unbounded_pseudo_likelihood_is_named():
    result = fit(NAMES[1], reference=DATA[(DATA["d"] == 0) | (DATA.index % 9 == 0)])
    assert result.status == "boundary" and re.search("unbounded.* along d", result.warnings[0])


def test_all_three_from_the_command_line(cli):
    DATA[DATA["s"] == 1].to_csv("p.csv")
    DATA.to_csv("all.csv")
    flags = ("--selection", "~ x", "--population-size", "3,000", "--reference", "all.csv")
    flags += ("--population-mean", f"x={DATA['x'].mean()}", "--link", "probit,logit")
    records = json.loads(cli("fit", ",".join(NAMES), "p.csv", *flags, "--format", "json").out)
    assert [record["label"] for record in records][1] == "calibrated_probit (logit)"
    slope = mcsuite.fit("logit", DATA, selection="s ~ x").estimates["selection.x"]
    assert records[3]["parameters"][1]["estimate"] == pytest.approx(slope)


def test_a_plugins_process_supplies_its_population():
    @mcsuite.register_process("anchored_people", selection="~ poly(x, 2) + C(d)")
    def draw(rng, n):
        return people(n).rename(columns={"s": "selected"})

    small = {"name": NAMES[1], "label": "small", "options": {"reference_size": 2500}}
    settings = {"dgp": "anchored_people", "settings": {"only": {}}, "sample_sizes": [3000]}
    rows = run(estimators=[*NAMES, small], replications=2, **settings).replications()
    rows = rows[rows["parameter"] == "selection.C(d)[T.1]"].groupby("estimator")["estimate"]
    means = DATA.assign(square=DATA["x"] ** 2).mean().rename({"square": "I(x^2)"})
    for name, more in zip(NAMES, ({"population_means": means}, {}), strict=True):
        alone = fit(name, selection="s ~ poly(x, 2) + d", **more).estimates["selection.d"]
        np.testing.assert_allclose(rows.get_group(name), alone, rtol=1e-6)
    assert rows.get_group("small").nunique() == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["plain", "weights", "clusters", "households"])
def test_coverage(name, kind):
    covered = []
    for seed in range(300):
        clustered = kind in ("clusters", "households")
        data = people(4000, seed, 0.3 * clustered, 20 if kind == "clusters" else 2)
        generator, more = np.random.default_rng([seed, 1]), {"cluster": "g"} if clustered else {}
        if kind == "weights":
            each = 1 + 2 * data["d"]
            data["w"], more = each * (generator.random(4000) < 1 / each), {"weights": "w"}
        if name == NAMES[1]:
            more["reference"] = data.drop(columns="g").sample(2000, random_state=generator)
        rows = fit(name, data, outcome="y ~ x", **more).parameters[:6]
        truth = np.array([-0.6, 0.4, 0.5, 1, 1, 0.6])
        covered.append((rows["lower"] < truth) & (truth < rows["upper"]))
    coverage = np.mean(covered, axis=0)
    print(name, kind, coverage.round(3))
    assert coverage.min() > 0.91 and (kind != "plain" or coverage.max() < 0.985)


@pytest.mark.parametrize("rule", ["s ~ z + d", "s ~ scale(z) + C(d)"])
def test_a_declared_process_supplies_its_population(rule):
    variables = {"z": "exponential()", "d": "bernoulli(0.4)", "s": "0.5*z - d + normal() > 0"}
    process = {"variables": variables, "keep": "s", "selection": rule}
    half = {"name": NAMES[1], "label": "half", "options": {"reference_size": 2000}, "se": "robust"}
    given = {"dgp": process, "settings": None, "sample_sizes": [4000]}
    rows = run(estimators=["probit", *NAMES, half], replications=3, **given).replications()
    slopes = rows[rows["parameter"].str.contains(r"selection\.(?:d|C)")].groupby("estimator")
    assert (rows["status"] == "converged").all()
    whole, same = (slopes.get_group(name)["estimate"] for name in ("probit", NAMES[1]))
    np.testing.assert_allclose(same, whole, rtol=1e-6)
    for name in (NAMES[0], "half"):
        own = slopes.get_group(name)
        assert (abs(own["estimate"] + 1) < 4 * own["se"]).all()


@pytest.mark.parametrize("name", ["calibrated_probit", "reference_probit"])
def test_a_studys_subset_holds_for_its_population_too(name, tmp_path):
    process = {
        "variables": {"x": "normal()", "g": "normal()", "s": "0.5 + 0.3 * x + normal() > 0"},
        "selection": "s ~ x",
        "truth": {"selection.x": 0.3, "selection.Intercept": 0.5},
    }
    study = {"name": "part", "seed": 1, "replications": 30, "sample_sizes": [3000], "dgp": process}
    entry = {"name": name, "subset": "g > 0"}
    summary = mcsuite.run(study | {"estimators": [entry]}, out=tmp_path / "r", jobs=1).summary
    assert summary["bias"].dropna().abs().max() < 0.04


def test_a_second_column_of_figures_in_the_populations_table_is_named(tmp_path):
    data = selected_sample(2000)
    (tmp_path / "t.csv").write_text(f"variable,mean,census\na,{data['a'].mean()},0.1\n")
    known = {"population": tmp_path / "t.csv", "population_size": 2000}
    fit = mcsuite.fit("calibrated_probit", data, selection="s ~ a", **known)
    assert any("'census' is not read" in text for text in fit.warnings)
