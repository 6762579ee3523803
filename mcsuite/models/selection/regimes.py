"""What the models with one outcome equation for each regime share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.fit import Fit, chi_square_test
from ...core.predictions import Indices, Prediction, Value
from ...core.sample import Design, Sample
from ...maths import where
from ...numerics.matrices import inverse
from ..binary.probit import PROBIT_RULE, chance_selected

LABELS = {
    **{f"outcome{k}": f"outcome[{k}]" for k in "01"},
    **{f"{name}{k}": f"errors[{k}].{name}" for name in ("sigma", "rho") for k in "01"},
}


def by_regime(sample: Sample) -> Sample:
    """Give the sample the designs `outcome0` and `outcome1`."""
    return replace(
        sample, designs={"outcome0": sample.outcome, **sample.designs, "outcome1": sample.outcome}
    )


def effect_indices(sample: Sample) -> list[tuple[str, Design]]:
    regimes = [(LABELS[name], sample.design(name)) for name in ("outcome0", "outcome1")]
    return [("selection", sample.selection), *regimes]


def regime_means(
    mean: Callable[[Indices, int], Value], given: Callable[[Indices, int, Value], Value]
) -> dict[str, Prediction]:
    """Make the predictions of the outcome in a model with two regimes.

    `mean` gives a regime's mean outcome, and `given` that among the treated (+1) or the others.
    """

    def expected(rows: Indices) -> Value:
        chance = chance_selected(rows)
        return chance * given(rows, 1, 1) + (1 - chance) * given(rows, 0, -1)

    return {
        "unconditional": lambda rows: where(rows.regime > 0, mean(rows, 1), mean(rows, 0)),
        "conditional": lambda rows: where(
            rows.regime > 0, given(rows, 1, rows.sign), given(rows, 0, rows.sign)
        ),
        "expected": expected,
        "untreated": lambda rows: mean(rows, 0),
        "treated": lambda rows: mean(rows, 1),
        "effect": lambda rows: mean(rows, 1) - mean(rows, 0),
    }


def regime_index(rows: Indices, regime: int) -> Value:
    return rows.by_name[f"outcome[{regime}]"]


def regime_recipe(untreated: str, treated: str) -> dict[str, str]:
    """Write a recipe from the two outcomes, which may use the errors `e0` and `e1`."""
    errors = {
        f"e{r}": f"`errors[{r}].rho` * u + sqrt(1 - `errors[{r}].rho`^2) * normal()" for r in "01"
    }
    return PROBIT_RULE | errors | {"y0": untreated, "y1": treated, "y": "ifelse(selected, y1, y0)"}


def with_test_of_independence(fit: Fit, sample: Sample) -> Fit:
    """Add Wald's test that both correlations are zero, which holds under any kind of error."""
    places = [fit.names.index(f"errors[{regime}].rho") for regime in "01"]
    rhos = fit.estimates[places]
    covariance = fit.covariance[np.ix_(places, places)] / np.outer(1 - rhos**2, 1 - rhos**2)
    statistic = float(np.arctanh(rhos) @ inverse(covariance) @ np.arctanh(rhos))
    if np.isnan(statistic):
        return fit
    return fit.with_tests(chi_square_test("rho_zero_wald", statistic, 2))
