"""One setting's steps, from the declaration."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, unknown
from .builder import Builder
from .calibration import two_sides
from .declaration import Declaration
from .steps import HIDDEN, Mistake, Place, Step, Variation, Varies, needed

KEEP = f"{HIDDEN}keep"
_BUILT_IN_NAMES = {"n": Variation(), "row": Variation(Varies.BY_ROW)}


@dataclass(frozen=True)
class DeclaredProgram:
    """`truths` and `equations` give the names of the steps that compute them.

    `entry_truths` are the truths that single estimators have, by their place in the config.
    """

    steps: list[Step]
    variables: list[str]
    truths: dict[str, str]
    equations: dict[str, tuple[str, str]]
    kinds: dict[str, Variation]
    fixes_rows: bool
    settings_used: set[str]
    entry_truths: dict[int, dict[str, str]]


def _check_names(
    declared: Declaration,
    variables: Mapping[str, Sequence[str]],
    settings: Collection[str],
    data_columns: Collection[str],
) -> None:
    """`variables` has the names that each key defines."""
    taken = dict.fromkeys(_BUILT_IN_NAMES, "is the process's own")
    if clashing := taken.keys() & settings:
        raise Mistake((), f"a setting gives '{min(clashing)}', which comes from sample_sizes")
    taken |= dict.fromkeys(settings, "is a value of the setting too")
    if clashing := taken.keys() & data_columns - _BUILT_IN_NAMES.keys():
        name = min(clashing)
        raise Mistake(("data",), f"the column '{name}' {taken[name]}; rename that value")
    definitions = [(("calibrate", name), name, "is calibrated") for name in declared.calibrate]
    for key, names in variables.items():
        definitions += [(("variables", key), name, "is defined above") for name in names]
    for place, name, role in definitions:
        if name in taken:
            raise Mistake(place, f"the name '{name}' {taken[name]}; choose another")
        if not name or "`" in name or name.startswith(HIDDEN) or not name.isprintable():
            raise Mistake(place, "this cannot be a name")
        taken[name] = role
    if clashing := declared.calibrate.keys() & data_columns:
        name = min(clashing)
        raise Mistake(("calibrate", name), f"'{name}' is a column of the data; choose another name")


def _one_a_sample(step: Step) -> str:
    if step.kind.varies == Varies.BY_ROW:
        raise Mistake(step.place, "this differs from row to row; summarise it, as in mean(...)")
    return step.name


def _names(builder: Builder, key: str, place: Place) -> list[str]:
    try:
        return builder.names(key)
    except InputError as error:
        raise Mistake(place, str(error)) from None


def _truths(builder: Builder, given: Mapping[str, str], place: Place) -> dict[str, str]:
    truths = {}
    for key, text in given.items():
        names = _names(builder, key, (*place, key))
        hidden = [f"{HIDDEN}truth {len(builder.kinds)} {name}" for name in names]
        steps = builder.define(hidden, text, (*place, key))
        for name, step in zip(names, steps, strict=True):
            if name in truths:
                raise Mistake((*place, key), f"the truth of {name} is given twice")
            truths[name] = _one_a_sample(step)
    return truths


def _equations(builder: Builder, declared: Declaration) -> dict[str, tuple[str, str]]:
    equations = {}
    for name, equation in declared.calibrate.items():
        left, right = (
            _one_a_sample(*builder.define([f"{HIDDEN}{side} {name}"], text, ("calibrate", name)))
            for side, text in enumerate(two_sides(name, equation))
        )
        equations[name] = left, right
    involved = needed(builder.steps, (side for sides in equations.values() for side in sides))[1]
    if idle := equations.keys() - involved:
        name = min(idle)
        raise Mistake(("calibrate", name), f"no equation depends on {name}")
    return equations


def program_of(
    declared: Declaration,
    settings: Mapping[str, Any],
    data_columns: Collection[str],
    entry_truths: Sequence[Mapping[str, str]] = (),
) -> DeclaredProgram:
    builder = Builder(settings, _BUILT_IN_NAMES | dict.fromkeys(declared.calibrate, Variation()))
    by_key = {key: _names(builder, key, ("variables", key)) for key in declared.variables}
    _check_names(declared, by_key, settings, data_columns)
    variables = [name for names in by_key.values() for name in names]
    fixed = [name for key in declared.fixed for name in _names(builder, key, ("fixed",))]
    if strays := [name for name in fixed if name not in (*variables, *data_columns)]:
        raise Mistake(("fixed",), unknown("variable", strays[0], [*variables, *data_columns]))
    fixes_rows = any(name not in variables for name in fixed)
    columns = [name for name in data_columns if name not in _BUILT_IN_NAMES]
    for name in columns:
        builder.kinds[name] = Variation(Varies.BY_ROW, None if fixes_rows else name)
    builder.to_come = variables
    for key, text in declared.variables.items():
        builder.define(by_key[key], text, ("variables", key), fixed)
    if declared.keep is not None:
        builder.define([KEEP], declared.keep, ("keep",))
    truths = _truths(builder, declared.truth, ("truth",))
    equations = _equations(builder, declared)
    of_entries = {
        place: _truths(builder, given, ("estimators", place, "truth"))
        for place, given in enumerate(entry_truths)
    }
    return DeclaredProgram(
        steps=builder.steps,
        variables=list(dict.fromkeys([*columns, *variables])),
        truths=truths,
        equations=equations,
        kinds=builder.kinds,
        fixes_rows=fixes_rows,
        settings_used=builder.settings_used,
        entry_truths=of_entries,
    )
