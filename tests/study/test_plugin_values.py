"""What a plugin is given, and how what it returns is read."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcsuite
from mcsuite.plugins.returned import read_fit

from ..support import run, selected_sample

TABLE = pd.DataFrame({"se": [0.1, 0.2], "estimate": [1.0, 2.0]}, index=["a", "b"])


def read(result):
    fit = read_fit(result)
    return fit.names, fit.estimates.tolist(), np.sqrt(fit.covariance.diagonal())


@pytest.mark.parametrize(
    "result",
    [
        {"a": (1, 0.1), "b": np.array([2, 0.2])},
        TABLE,
        TABLE.T,
        TABLE.assign(p=0.5),
        TABLE.reset_index(names="term").rename(columns={"se": "std.error"}),
        dict(TABLE.items()),
        TABLE.to_dict(),
        TABLE.to_dict("index"),
        dict(TABLE.iterrows()),
        pd.Series({"a": (1, 0.1), "b": (2, 0.2)}),
    ],
)
def test_shapes_with_standard_errors(result):
    names, estimates, errors = read(result)
    assert (names, estimates) == (("a", "b"), [1, 2]) and np.allclose(errors, [0.1, 0.2])


@pytest.mark.parametrize(
    "result",
    [
        {"a": (1, None), "b": np.array([2.0])},
        {"a": (1, -0.1), "b": (2, 0)},
        TABLE["estimate"],
        TABLE[["estimate"]],
        pd.DataFrame({"a": [1], "b": [2]}),
    ],
)
def test_shapes_without_them(result):
    names, estimates, errors = read(result)
    assert (names, estimates) == (("a", "b"), [1, 2]) and np.isnan(errors).all()


@pytest.mark.parametrize(
    "result",
    [
        (1, 0.1),
        None,
        {"a": (1, 0.1, 0.5)},
        {"a": "1"},
        {"a": 1j},
        {"outcome": TABLE["estimate"]},
        {"estimate": [1, 2], "se": [0.1, 0.2]},
        TABLE.loc["a"],
        TABLE.reset_index(drop=True),
        TABLE.set_axis(["a", "a"]),
        TABLE.set_axis(["lower", "upper"], axis=1),
        TABLE.rename(columns={"se": "variance"}),
        pd.Series([1, 0.1]),
    ],
)
def test_any_other_shape_is_an_error(result):
    with pytest.raises(TypeError, match="the estimator returned"):
        read_fit(result)


def test_a_table_of_statsmodels():
    model = smf.ols("latent ~ a", selected_sample(100)).fit()
    names, estimates, errors = read(model.summary2().tables[1])
    assert names == ("Intercept", "a")
    np.testing.assert_allclose([estimates, errors], [model.params, model.bse])


def test_a_frame_keeps_its_types_in_every_sample():
    types = {
        "arm": pd.CategoricalDtype(["placebo", "drug", "unused"], ordered=True),
        "count": "int32",
        "gaps": "Int64",
        "text": "string",
        "day": "datetime64[s, UTC]",
    }

    @mcsuite.register_process("typed")
    def typed(rng, n):
        numbers = rng.integers(0, 9, n)
        columns = {"arm": rng.choice(["placebo", "drug"], n), "gaps": [None, *numbers[1:]]}
        columns |= {"count": numbers, "text": numbers, "day": "2020-01-01", "selected": numbers > 2}
        return pd.DataFrame(columns).astype(types)

    @mcsuite.register_estimator("own", sample="truncated")
    def own(data):
        assert all(data[name].dtype == kind for name, kind in types.items())
        return {"least": data["count"].min()}

    bootstrap = {"replications": 2, "draws": 3}
    study = {"dgp": "typed", "settings": {"s": {}}, "sample_sizes": [200], "bootstrap": bootstrap}
    row = run(estimators=["own"], **study).summary.iloc[0]
    assert (row["used"], row["mean"], row["bootstrap_failed"]) == (12, 3, 0)
