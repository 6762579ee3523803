"""The rule that judges Billfeld and Kim's (2016) tables passes a correct program, and no other."""

from dataclasses import replace

import pytest
import yaml

import mcsuite
from mcsuite.models.registry import MODELS

from ..support import FIRST, ROOT

SHORT = {"replications": 500, "sample_sizes": [50_000], "bootstrap": None, "jobs": 1}


def paper(out="out", jobs=None, **changes):
    config = yaml.safe_load((ROOT / "configs" / "billfeld-kim.yaml").read_text("utf-8"))
    for key in ("summary", "convergence"):
        config["published"][key] = str(ROOT / "configs" / config["published"][key])
    return mcsuite.run(config | changes, out=out, jobs=jobs, progress=False)


def disagreeing(results):
    rows = results.compare().query("verdict == 'disagrees'")
    return set(rows[["estimator", "parameter", "quantity"]].itertuples(index=False, name=None))


def test_the_papers_design_agrees():
    assert paper(**SHORT).agrees()


@pytest.mark.parametrize("factor", [0.985, 1.015])
def test_a_design_with_another_sigma_disagrees(factor):
    results = paper(settings={"first": FIRST | {"sigma": 2.1 * factor}}, **SHORT)
    assert not results.agrees() and ("truncated_probit", "sd.z1", "mean") in disagreeing(results)


@pytest.mark.parametrize(("name", "factor"), [("probit", 0.95), ("truncated_probit", 1.05)])
def test_an_estimator_with_other_standard_errors_disagrees(name, factor, monkeypatch):
    def function(sample, plain=MODELS[name].function, **options):
        fit = plain(sample, **options)
        return replace(fit, covariance=fit.covariance * factor**2)

    spoilt = replace(MODELS[name], function=function, batch=None)
    monkeypatch.setitem(MODELS, name, spoilt)
    found = disagreeing(paper(**SHORT))
    assert {(label, quantity) for label, _, quantity in found} == {(name, "mean_se")}


@pytest.mark.slow
def test_a_correct_program_passes_on_other_seeds():
    passed = 0
    for seed in range(101, 121):
        results = paper(f"seed-{seed}", seed=seed, sample_sizes=[2000, 3000, 5000, 8000])
        print(f"Seed {seed}: {sorted(disagreeing(results), key=str) or 'agrees'}")
        passed += results.agrees()
    print(f"{passed} of 20 seeds pass.")
    assert passed >= 18
