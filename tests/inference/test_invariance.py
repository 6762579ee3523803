"""For every estimator, the same information gives the same fit, margins and tests."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import mcsuite
from mcsuite.models.registry import MODELS

from ..support import FORMULAS, fit_model, selected_sample, takes_offset

pytestmark = pytest.mark.parametrize("name", list(FORMULAS))


def _data():
    data, generator = selected_sample(2500), np.random.default_rng(8)
    return data.assign(
        kind=generator.choice(["one", "other", "third"], len(data)),
        g=generator.integers(0, 60, len(data)),
        w=generator.integers(0, 4, len(data)),
        c=generator.uniform(1, 2, len(data)),
    )


DATA = _data()
WRITERS = {
    "csv": lambda data, path: data.to_csv(path, sep=";", decimal=",", index=False),
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "parquet": lambda data, path: data.to_parquet(path),
    "dta": lambda data, path: data.to_stata(path, write_index=False, version=118),
    "sav": lambda data, path: pyreadstat.write_sav(data, str(path)),
    "xpt": lambda data, path: pyreadstat.write_xport(data, str(path)),
    "rds": lambda data, path: rdata.write_rds(path, data.astype({"kind": object})),
}


def model(name):
    """With a factor and a learnt term wherever the model can take them."""
    given = dict(FORMULAS[name])
    if name == "lee_bounds":
        given["selection"] += " + kind"
    elif "outcome" in given:
        given["outcome"] += " + kind + poly(c, 2)"
    elif not MODELS[name].inputs.takes("cohort"):
        given["selection"] += " + kind + poly(c, 2)"
    if any(option.name == "search" for option in MODELS[name].options):
        given["search"] = False
    return given


def figures(name, data, given=None, **more):
    fit = fit_model(
        name,
        data,
        None if isinstance(data, pd.DataFrame) else DATA,
        **(given or model(name)) | more,
    )
    assert fit.converged, fit.warnings
    tables = [fit.margins(kind) for kind in list(fit._fitted.predictions)[:2]]
    margins = pd.concat(tables) if tables else fit.parameters.assign(rows=fit.nobs)
    slope = fit.estimates.index[1]
    ratios = [*fit.parameters["z"].fillna(0), *margins["z"].fillna(0)]
    tests = [*fit.tests["statistic"], fit.wald(slope).statistic]
    return {
        "counts": [fit.nobs, *margins["rows"]],
        "ratios": ratios,
        "tests": tests,
        "estimates": [*fit.estimates, *margins["estimate"]],
    }


@cache
def plain(name, cluster=None):
    return figures(name, DATA, cluster=cluster)


def assert_same(first, second, skip=()):
    assert first["counts"] == second["counts"]
    for key in first.keys() - {"counts", *skip}:
        np.testing.assert_allclose(first[key], second[key], rtol=2e-4, atol=2e-5, err_msg=key)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for suffix, write in WRITERS.items():
        write(DATA, folder / f"data.{suffix}")
    return folder


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format(name, suffix, files):
    assert_same(figures(name, files / f"data.{suffix}", cluster="g"), plain(name, "g"))


def test_shuffled_rows(name):
    assert_same(figures(name, DATA.sample(frac=1, random_state=1), cluster="g"), plain(name, "g"))


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_rescaled_columns(name, unit):
    changed = DATA.assign(a=DATA["a"] * unit, b=DATA["b"] / unit, c=DATA["c"] * unit)
    if MODELS[name].inputs.response != "binary":
        outcomes = ["y", "heavy_y", "mild_y", "latent", "second", "treated_y", "cap", "low", "high"]
        changed[outcomes] *= unit
    given = model(name)
    if any(isinstance(given.get(side), int | float) for side in ("lower", "upper")):
        changed[outcomes] = DATA[outcomes]
    assert_same(figures(name, changed), plain(name), skip=["estimates"])


def test_renamed_columns(name):
    names = {"a": "class", "b": "b (in %)", "s": "2019", "y": "wage.1", "kind": "größe"}

    def respell(text):
        return re.sub(r"\w+", lambda m: f"`{names[m[0]]}`" if m[0] in names else m[0], text)

    given = {
        key: (respell(own) if "~" in own else names.get(own, own)) if isinstance(own, str) else own
        for key, own in model(name).items()
    }
    assert_same(figures(name, DATA.rename(columns=names), given), plain(name))


@pytest.mark.parametrize("cluster", [None, "g"])
def test_frequency_weights_and_repeated_rows(name, cluster):
    weighted = figures(name, DATA, weights="w", weight_type="frequency", cluster=cluster)
    assert_same(weighted, figures(name, DATA.loc[DATA.index.repeat(DATA["w"])], cluster=cluster))


def test_equal_sampling_weights(name):
    weighted = figures(name, DATA.assign(w=1.0), weights="w", cluster="g")
    assert_same(weighted, plain(name, "g"))


def test_a_subset_and_a_smaller_frame(name):
    assert_same(figures(name, DATA, subset="g >= 5"), figures(name, DATA[DATA["g"] >= 5]))


def test_an_offset_moves_its_coefficient_by_as_much_or_is_refused(name):
    for equation in {"selection", "outcome"} & FORMULAS[name].keys():
        given = model(name)
        given[equation] += " + offset(0.25 * a)"
        if not takes_offset(name, equation):
            with pytest.raises(mcsuite.InputError, match=f"no offset.*{equation}"):
                fit_model(name, DATA, **given)
            continue
        moved, fit = fit_model(name, DATA, **given), fit_model(name, DATA, **model(name))
        slopes = fit.estimates.filter(regex=rf"^{equation}(\[\d\])?\.a$")
        np.testing.assert_allclose(moved.estimates[slopes.index], slopes - 0.25, atol=1e-4)
        np.testing.assert_allclose(moved.predict(), fit.predict(), atol=1e-3)
        np.testing.assert_allclose(
            moved.margins()["estimate"], fit.margins()["estimate"], atol=1e-3
        )
