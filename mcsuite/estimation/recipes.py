"""How to simulate from a fitted model, in the language of a declared process.

A recipe gives variables in order. It may use the indices `selection_index` and `outcome_index`,
`sigma`, the limits `lower` and `upper`, and the fit's `errors.*`. It defines `selected` and `y`,
as far as the model has them. An entry named `errors.*` says how that follows from the others.
"""

from collections.abc import Callable, Mapping
from typing import Any

# From the estimator's options.
Recipe = Callable[[Mapping[str, Any]], dict[str, str]]

# A law's draw, distribution function and quantile function.
_LAWS = {
    "normal": ("normal()", "normal_cdf({})", "normal_quantile({})"),
    "logistic": ("logistic()", "logistic_cdf({})", "logistic_quantile({})"),
    "t": (
        "student_t(errors.df)",
        "student_t_cdf({}, errors.df)",
        "student_t_quantile({}, errors.df)",
    ),
}
_SELECTED = {"u": "normal()", "selected": "selection_index + u > 0"}
_CORRELATED = _SELECTED | {"e": "errors.rho * u + sqrt(1 - errors.rho^2) * normal()"}
_MILLS = {"errors.mills": "errors.rho * errors.sigma"}


def probit(options: Mapping[str, Any]) -> dict[str, str]:
    return dict(_SELECTED)


def logit(options: Mapping[str, Any]) -> dict[str, str]:
    return {"selected": "selection_index + logistic() > 0"}


def regression(options: Mapping[str, Any]) -> dict[str, str]:
    return {"y": f"outcome_index + sigma * {_LAWS[options.get('errors', 'normal')][0]}"}


def censored(options: Mapping[str, Any]) -> dict[str, str]:
    return {"latent": regression(options)["y"], "y": "pmin(pmax(latent, lower), upper)"}


def truncated(options: Mapping[str, Any]) -> dict[str, str]:
    """The rows are those that truncation has left, so each draws from within its own limits."""
    _, cdf, quantile = _LAWS[options.get("errors", "normal")]
    low, high = (
        cdf.format(f"side * ({end} - outcome_index) / sigma") for end in ("lower", "upper")
    )
    return {
        "side": "ifelse(lower > outcome_index, -1, 1)",  # the left tail keeps its precision
        "from_share": low,
        "to_share": high,
        "e": f"side * {quantile.format('from_share + uniform() * (to_share - from_share)')}",
        "y": "outcome_index + sigma * e",
    }


def selected_outcome(options: Mapping[str, Any]) -> dict[str, str]:
    return _CORRELATED | {"y": "ifelse(selected, outcome_index + sigma * e, NA)"} | _MILLS


def treated_outcome(options: Mapping[str, Any]) -> dict[str, str]:
    return _CORRELATED | {"y": "outcome_index + sigma * e"} | _MILLS


def selected_binary(options: Mapping[str, Any]) -> dict[str, str]:
    return _CORRELATED | {
        "y": "ifelse(selected, outcome_index + e > 0, NA)",
        "errors.theta": "errors.rho / sqrt(1 - errors.rho^2)",
    }


def two_parts(options: Mapping[str, Any]) -> dict[str, str]:
    return _SELECTED | {"y": f"ifelse(selected, {regression(options)['y']}, NA)"}


def above_hurdle(options: Mapping[str, Any]) -> dict[str, str]:
    amount = truncated(options)
    return _SELECTED | amount | {"y": f"ifelse(selected, {amount['y']}, lower)"}
