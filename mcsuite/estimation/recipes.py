"""How to simulate from a fitted model, in the language of a declared process.

A recipe gives variables in order. It may use the indices `selection_index` and `outcome_index`
(by regime, `outcome0_index` and `outcome1_index`), `sigma`, the limits `lower` and `upper`, and
the fit's `errors.*`. It defines `selected` and `y`, as far as the model has them. An entry named
`errors.*` says how that follows from the others.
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
# `below` is ∂C(a, b)/∂b, the chance that the first uniform is below a, given that the second is b.
_COPULAS = {
    "frank": {
        "of_a": "exp(-theta * a) - 1",
        "of_b": "exp(-theta * b) - 1",
        "below": "of_a * (of_b + 1) / (exp(-theta) - 1 + of_a * of_b)",
    },
    "clayton": {"below": "(1 + (b / a)^theta * (1 - a^theta))^(-1 - 1 / theta)"},
    "gumbel": {
        "norm": "((-log(a))^theta + (-log(b))^theta)^(1 / theta)",
        "below": "exp(-norm) / b * (norm / -log(b))^(1 - theta)",
    },
    "joe": {
        "of_a": "(1 - a)^theta",
        "of_b": "(1 - b)^theta",
        "below": "(of_a + of_b - of_a * of_b)^(1 / theta - 1) * (1 - b)^(theta - 1) * (1 - of_a)",
    },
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


def treated_binary(options: Mapping[str, Any]) -> dict[str, str]:
    return selected_binary(options) | {"y": "outcome_index + e > 0"}


def selected_with_t_errors(options: Mapping[str, Any]) -> dict[str, str]:
    """Both errors share the divisor that makes them bivariate t."""
    return {
        "divisor": "sqrt(chi_squared(errors.df) / errors.df)",
        **_CORRELATED,
        "selected": "selection_index + u / divisor > 0",
        "y": "ifelse(selected, outcome_index + sigma * e / divisor, NA)",
    }


def selected_by_copula(options: Mapping[str, Any]) -> dict[str, str]:
    """A rotation by 90° reverses u, one by 270° e, and one by 180° both."""
    rotation = int(options["rotation"])
    reverses_u, reverses_e = rotation in (90, 180), rotation in (180, 270)
    return {
        "e": "normal()",
        "theta": "errors.theta",
        "a": f"normal_cdf({'' if reverses_u else '-'}selection_index)",
        "b": f"normal_cdf({'-' if reverses_e else ''}e)",
        **_COPULAS[options["copula"]],
        "selected": f"uniform() {'<' if reverses_u else '>'} below",
        "y": "ifelse(selected, outcome_index + sigma * e, NA)",
    }


def _regime_errors() -> dict[str, str]:
    return _SELECTED | {
        f"e{r}": f"`errors[{r}].rho` * u + sqrt(1 - `errors[{r}].rho`^2) * normal()" for r in "01"
    }


def two_regimes(options: Mapping[str, Any]) -> dict[str, str]:
    outcomes = {f"y{r}": f"outcome{r}_index + `errors[{r}].sigma` * e{r}" for r in "01"}
    return _regime_errors() | outcomes | {"y": "ifelse(selected, y1, y0)"}


def two_binary_regimes(options: Mapping[str, Any]) -> dict[str, str]:
    return two_regimes(options) | {f"y{r}": f"outcome{r}_index + e{r} > 0" for r in "01"}
