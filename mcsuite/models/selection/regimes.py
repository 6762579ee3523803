"""What the models with one outcome equation for each regime share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.fit import Fit, chi_square_test
from ...core.predictions import Indices, Prediction
from ...core.sample import Design, Sample
from ...numerics.jit import Array
from ...numerics.matrices import inverse
from ..binary.probit import PROBIT_PREDICTIONS, PROBIT_RULE, chance_selected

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


def regime_predictions(
    mean: Callable[[Array], Array], given: Callable[[Indices, int], Array]
) -> dict[str, Prediction]:
    """Make the predictions of a model with two regimes.

    `mean` gives a regime's mean outcome at its index, and `given` the mean among its rows.
    """

    def potential(regime: int) -> Prediction:
        return lambda rows: mean(rows.by_name[f"outcome[{regime}]"])

    def expected(rows: Indices) -> Array:
        chance = chance_selected(rows)
        return chance * given(rows, 1) + (1 - chance) * given(rows, 0)

    return {
        "unconditional": lambda rows: np.where(
            rows.sign > 0, potential(1)(rows), potential(0)(rows)
        ),
        "conditional": lambda rows: np.where(rows.sign > 0, given(rows, 1), given(rows, 0)),
        "expected": expected,
        "untreated": potential(0),
        "treated": potential(1),
        "effect": lambda rows: potential(1)(rows) - potential(0)(rows),
        **PROBIT_PREDICTIONS,
    }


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
