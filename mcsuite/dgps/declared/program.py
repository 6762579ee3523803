"""One setting's steps, from the declaration."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import unknown
from .calibration import two_sides
from .declaration import Declaration
from .steps import HIDDEN, Builder, Mistake, Step, Variation, Varies, needed

KEEP = f"{HIDDEN}keep"
_BUILT_IN_NAMES = {"n": Variation(), "row": Variation(Varies.BY_ROW)}


@dataclass(frozen=True)
class DeclaredProgram:
    """`truths` and `equations` give the names of the steps that compute them."""

    steps: list[Step]
    variables: list[str]
    truths: dict[str, str]
    equations: dict[str, tuple[str, str]]
    kinds: dict[str, Variation]
    fixes_rows: bool
    settings_used: set[str]


def _check_names(
    declared: Declaration, settings: Collection[str], data_columns: Collection[str]
) -> None:
    taken = dict.fromkeys(_BUILT_IN_NAMES, "is the process's own")
    if clashing := taken.keys() & settings:
        raise Mistake((), f"a setting gives '{min(clashing)}', which comes from sample_sizes")
    taken |= dict.fromkeys(settings, "is a value of the setting too")
    if clashing := taken.keys() & data_columns - _BUILT_IN_NAMES.keys():
        name = min(clashing)
        raise Mistake(("data",), f"the column '{name}' {taken[name]}; rename that value")
    for key, names in (("calibrate", declared.calibrate), ("variables", declared.variables)):
        for name in names:
            if name in taken:
                raise Mistake((key, name), f"the name '{name}' {taken[name]}; choose another")
            if not name or "`" in name or name.startswith(HIDDEN) or not name.isprintable():
                raise Mistake((key, name), "this cannot be a name")
        taken |= dict.fromkeys(names, "is calibrated")
    if clashing := declared.calibrate.keys() & data_columns:
        name = min(clashing)
        raise Mistake(("calibrate", name), f"'{name}' is a column of the data; choose another name")
    for name in declared.fixed:
        if name not in (known := [*declared.variables, *data_columns]):
            raise Mistake(("fixed",), unknown("variable", name, known))


def _one_a_sample(step: Step) -> str:
    if step.kind.varies == Varies.BY_ROW:
        raise Mistake(step.place, "this differs from row to row; summarise it, as in mean(...)")
    return step.name


def program_of(
    declared: Declaration, settings: Mapping[str, Any], data_columns: Collection[str]
) -> DeclaredProgram:
    _check_names(declared, settings, data_columns)
    fixes_rows = any(name in data_columns for name in set(declared.fixed) - {*declared.variables})
    kinds = {name: Variation(Varies.BY_ROW, None if fixes_rows else name) for name in data_columns}
    builder = Builder(
        settings, kinds | _BUILT_IN_NAMES | dict.fromkeys(declared.calibrate, Variation())
    )
    builder.to_come = list(declared.variables)
    for name, text in declared.variables.items():
        builder.define(name, text, ("variables", name), fixed=name in declared.fixed)
    if declared.keep is not None:
        builder.define(KEEP, declared.keep, ("keep",))
    truths = {
        name: _one_a_sample(builder.define(f"{HIDDEN}truth {place}", text, ("truth", name)))
        for place, (name, text) in enumerate(declared.truth.items())
    }
    equations = {}
    for name, equation in declared.calibrate.items():
        left, right = (
            _one_a_sample(builder.define(f"{HIDDEN}{side} {name}", text, ("calibrate", name)))
            for side, text in enumerate(two_sides(name, equation))
        )
        equations[name] = left, right
    involved = needed(builder.steps, (side for sides in equations.values() for side in sides))[1]
    if idle := equations.keys() - involved:
        name = min(idle)
        raise Mistake(("calibrate", name), f"no equation depends on {name}")
    columns = [name for name in data_columns if name not in _BUILT_IN_NAMES]
    variables = list(dict.fromkeys([*columns, *declared.variables]))
    return DeclaredProgram(
        builder.steps,
        variables,
        truths,
        equations,
        builder.kinds,
        fixes_rows,
        builder.settings_used,
    )
