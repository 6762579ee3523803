"""Set the roles that a user gives against the inputs that models declare."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.inputs import Equation, Input, Inputs
from ..core.model import Model
from ..errors import InputError
from .roles import MOST_OUTCOMES, Roles, is_outcome


def _check_outcome(roles: Roles, model: Model) -> None:
    inputs = model.inputs
    equation = roles.equation
    if inputs.response == "interval":
        if not equation or equation.response or None in (roles.lower, roles.upper):
            raise InputError(
                f'{model.name} needs --outcome with no left side, such as "~ x1 + x2", and the '
                "columns --lower and --upper"
            )
    elif (inputs.needs_outcome or (equation and inputs.outcome)) and not (
        equation and equation.response
    ):
        raise InputError(f'{model.name} needs --outcome with a left side, such as "y ~ x1 + x2"')


def _check_outcome_count(roles: Roles, model: Model) -> None:
    if model.inputs.outcome_equations == "system":
        formulas = roles.formulas(model).values()
        if not 2 <= roles.outcome_count <= MOST_OUTCOMES or not all(
            formula.response for formula in formulas
        ):
            raise InputError(
                f"{model.name} needs 2 to {MOST_OUTCOMES} formulas in --outcome, with "
                'semicolons between them, such as "y1 ~ x + y2; y2 ~ x + z"'
            )
    elif roles.outcome_count > 1 and model.inputs.outcome:
        raise InputError(f"{model.name} takes one formula in --outcome")


def _check_further(roles: Roles, model: Model, declared: Input) -> None:
    is_missing = declared.required and roles.given(declared.key) is None
    if isinstance(declared, Equation):
        formula = roles.formula(declared.key)
        if is_missing or (formula and bool(formula.response) != declared.has_response):
            side = "a" if declared.has_response else "no"
            raise InputError(
                f"{model.name} needs {declared.flag} with {side} left side, "
                f"such as {declared.example}"
            )
    elif is_missing:
        raise InputError(f"{model.name} needs {declared.flag}")


def _check_design(roles: Roles, model: Model) -> None:
    if roles.weights and roles.weight_type == "analytic" and not model.inputs.counts_rows:
        raise InputError(
            f"analytic weights are for least squares, not {model.name}. Use sampling or frequency "
            "weights; or, for a σ that is known to vary, --scale where the estimator takes it"
        )
    if not roles.strata:
        return
    if model.is_plugin or model.inputs.needs_population:
        raise InputError(f"{model.name} takes no --strata")
    if len(roles.clusters) > 1:
        raise InputError("with --strata, give one --cluster: the first stage's sampling unit")
    if roles.weights and roles.weight_type != "sampling":
        raise InputError(f"--strata goes with sampling weights, not {roles.weight_type} ones")


def check_roles(roles: Roles, model: Model) -> None:
    """Refuse roles that leave the model without something that it needs."""
    inputs = model.inputs
    name = model.name
    rule = roles.rule
    if inputs.selection and not rule:
        example = "s ~ z1 + z2" if inputs.needs_indicator else "~ z1 + z2"
        raise InputError(f'{name} needs --selection, such as "{example}"')
    _check_outcome(roles, model)
    # Missing outcomes can stand for the indicator.
    is_implied = roles.equation and roles.equation.response and not inputs.outcome_on_all_rows
    if inputs.needs_indicator and rule and not (rule.response or is_implied):
        raise InputError(f"{name} needs a left side in --selection that is 1 or 0")
    if inputs.limits.required and all(getattr(roles, side) is None for side in inputs.limits.sides):
        raise InputError(f"{name} needs --{' or --'.join(inputs.limits.sides)}")
    _check_outcome_count(roles, model)
    _check_design(roles, model)
    for declared in inputs.further:
        _check_further(roles, model, declared)
    if model.is_plugin and (roles.weights or roles.clusters):
        raise InputError(f"{name} comes from a plugin, and takes no --weights or --cluster")
    for equation, formula in roles.formulas(model).items():
        part = (
            inputs.outcome
            if is_outcome(equation)
            else inputs.selection
            if equation == "selection"
            else None
        )
        if formula.offsets and part and not part.takes_offset:
            raise InputError(f"{name} takes no offset() in its {equation} equation")


def roles_beside(roles: Roles, model: Model, others: Sequence[Model]) -> Roles:
    """Drop the roles that are meant for the other models, and would cost this one its rows.

    A plain or truncated regression shares the rows on which a selection model sees the outcome.
    """
    inputs = model.inputs
    rivals = [other.inputs for other in others]
    shares_rows = inputs.limits.beyond == "absent" and inputs.response != "interval"
    # A Probit or a logit has no outcome, and so no rows on which that is unseen.
    selects = any(
        rival.selection and (rival.outcome or not rival.needs_indicator) for rival in rivals
    )
    sees_all = any(rival.outcome_on_all_rows for rival in rivals)
    if not inputs.selection and (not shares_rows or sees_all or not selects):
        roles = replace(roles, selection=None)
    limited = [rival for rival in rivals if rival.limits.required]
    truncated = any(
        rival.response != "interval" and rival.study_sample != "full" for rival in limited
    )
    censored = any(rival.limits.beyond in ("censored", "kept") for rival in limited)
    if inputs.borrows_rows and censored and not truncated:
        roles = replace(roles, lower=None, upper=None)
    return roles


def roles_read(inputs: Inputs, roles: Roles) -> set[str]:
    keys = {"weights", "weight_type", "cluster", "strata", "subset", *inputs.limits.sides}
    keys.update(declared.key for declared in inputs.further)
    if inputs.selection:
        keys.add("selection")
    if inputs.outcome or (inputs.needs_indicator and roles.rule and not roles.rule.response):
        keys.add("outcome")
    if inputs.outcome_equations == "regimes":
        keys.add("outcome0")
    if inputs.outcome_equations == "system":
        keys.add("truncated_on")
    return keys


def unused_roles(roles: Roles, models: Sequence[Model]) -> list[str]:
    """List the roles that are given, but that none of the models would read."""
    read = set().union(*(roles_read(model.inputs, roles) for model in models))
    return [key for key in roles.by_key() if key not in read]
