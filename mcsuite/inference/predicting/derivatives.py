"""A prediction's derivatives on every row: exact where it can be traced, else by differences."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...likelihood.tracing.calculus import derivatives
from ...likelihood.tracing.functions import with_slopes
from ...likelihood.tracing.traced import Traced, traced
from ...numerics.jit import Array

Columns = Mapping[str, Array]
Scalars = Mapping[str, float]
RowFunction = Callable[[Mapping[str, Any], Mapping[str, Any]], Any]
# Gives, for each column on each row and for each scalar, a change over which the function may bend.
Units = Callable[[Columns, Scalars], Mapping[str, Any]]
_STEP = 1e-4


class Terms(NamedTuple):
    """Each row's value, and its slopes in the columns, in their speeds and in the scalars.

    A slope that is zero on every row may be left out.
    """

    values: Array
    by_column: dict[str, Array]
    by_speed: dict[str, Array]
    by_scalar: dict[str, Array]


class Differentiable:
    """A function of named columns and scalars.

    With `speeds`, its terms are those of its derivative as the columns move at these speeds.
    """

    def __init__(self, function: RowFunction, units: Units) -> None:
        self._function = function
        self._units = units
        self._traced: dict[tuple[tuple[str, ...], ...], Callable[..., list[Traced]]] = {}
        self.is_exact = True

    def terms(self, columns: Columns, scalars: Scalars, speeds: Columns | None = None) -> Terms:
        if self.is_exact:
            try:
                return self._exact(columns, scalars, speeds or {})
            except MemoryError:
                raise
            except Exception:  # it calls NumPy or SciPy, which fail on traced values in many ways
                self.is_exact = False
        return self._by_differences(columns, scalars, speeds or {})

    def _tracer(
        self, columns: tuple[str, ...], speeds: tuple[str, ...], scalars: tuple[str, ...]
    ) -> Callable[..., list[Traced]]:
        def function(*arguments: Traced) -> list[Traced]:
            rest = iter(arguments)
            given, moving, fixed = (
                {name: next(rest) for name in names} for names in (columns, speeds, scalars)
            )
            value = traced(self._function(given, fixed))
            if not speeds:
                return [value]
            slopes = (Traced(*derivatives([value.node], given[name].node)) for name in speeds)
            return [traced(sum(s * v for s, v in zip(slopes, moving.values(), strict=True)))]

        return self._traced.setdefault((columns, speeds, scalars), function)

    def _exact(self, columns: Columns, scalars: Scalars, speeds: Columns) -> Terms:
        data = np.array([*columns.values(), *speeds.values()])
        tracer = self._tracer(tuple(columns), tuple(speeds), tuple(scalars))
        names = (*columns, *(f"speed of {name}" for name in speeds))
        found = with_slopes(tracer, data, np.array([*scalars.values()], float), names)
        places = iter(range(1, len(names) + len(scalars) + 1))
        by_column, by_speed, by_scalar = (
            {name: found[k, 0] for name, k in zip(group, places, strict=False) if (k, 0) in found}
            for group in (columns, speeds, scalars)
        )
        return Terms(found.get((0, 0), np.zeros(data.shape[1])), by_column, by_speed, by_scalar)

    def _by_differences(self, columns: Columns, scalars: Scalars, speeds: Columns) -> Terms:
        units = self._units(columns, scalars)
        rows = len(next(iter(columns.values())))

        def plain(given: Mapping[str, Any]) -> Array:
            parts = ({name: given[name] for name in group} for group in (columns, scalars))
            return np.broadcast_to(np.asarray(self._function(*parts), float), rows)

        def slope(function: Callable[..., Array], name: str, given: Mapping[str, Any]) -> Array:
            step = _STEP * units[name]
            up, down = (function({**given, name: given[name] + h}) for h in (step, -step))
            return np.asarray((up - down) / (2 * step))

        def along(given: Mapping[str, Any]) -> Array:
            return np.asarray(sum(slope(plain, name, given) * speeds[name] for name in speeds))

        function = along if speeds else plain
        point = {**columns, **scalars}
        by_column, by_speed, by_scalar = (
            {name: found for name in group if (found := slope(one, name, point)).any()}
            for one, group in ((function, columns), (plain, speeds), (function, scalars))
        )
        return Terms(function(point), by_column, by_speed, by_scalar)
