"""Solve equations such as mean(s) = share, on simulated rows from a stream of their own.

A search on few rows finds the place and the slopes. Newton steps on as many rows as the
tolerance calls for then finish it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...language.syntax.tokens import tokens
from ...numerics.jit import Array
from .steps import Mistake

TOLERANCE = 0.001
# The tolerance is this many Monte Carlo errors, unless that would take more than MOST_ROWS.
_ERRORS = 3.5
MOST_ROWS = 20_000_000
_SEARCH_ROWS = 100_000
_SEARCH_SAMPLES = 20
_STARTS = (0.0, 1.0, 0.5, -1.0)
# Both sides of each equation in each of so many samples, as (equations, 2, samples).
Sides = Callable[[Array, int], Array]


def two_sides(name: str, equation: str) -> tuple[str, str]:
    depth = 0
    signs = []
    for token in tokens(equation):
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if depth == 0 and token.text in ("=", "=="):
            signs.append(token)
    if len(signs) != 1:
        raise Mistake(("calibrate", name), "expected one equation, such as mean(s) = 0.3")
    return equation[: signs[0].start], equation[signs[0].end :]


class _Equations:
    def __init__(self, sides: Sides, samples: int) -> None:
        self._sides = sides
        self.samples = samples
        self.first_mistake: Mistake | None = None
        self.nearest = math.inf, math.nan, math.nan

    def at(self, point: Array) -> tuple[Array, Array]:
        """Give each equation's gap and its SD over samples, relative to sides that exceed one."""
        try:
            sides = np.ma.masked_invalid(self._sides(point, self.samples))
        except Mistake as mistake:  # such as a negative SD, which the search must step back from
            self.first_mistake = self.first_mistake or mistake
            return np.full(point.size, math.nan), np.full(point.size, math.nan)
        means = sides.mean(axis=2).filled(math.nan)
        gaps = sides[:, 0] - sides[:, 1]
        units = np.maximum(np.abs(means).min(axis=1), 1)
        gap = gaps.mean(axis=1).filled(math.nan) / units
        if (size := np.abs(gap).max()) < self.nearest[0]:
            self.nearest = (size, *means[np.argmax(np.abs(gap))])
        return gap, gaps.std(axis=1).filled(math.nan) / units

    def gap(self, point: Array) -> Array:
        return self.at(point)[0]

    def root_along(self, point: Array, place: int) -> float | None:
        """Solve one equation for its unknown, at the nearest change of sign (positive first)."""
        from scipy.optimize import brentq

        def gap(value: float) -> float:
            return float(self.gap(np.where(np.arange(point.size) == place, value, point))[place])

        centre = float(point[place])
        last = dict.fromkeys((1, -1), (centre, gap(centre)))
        for distance in (1 / 64, 1 / 4, 1 / 2, 0.75, 0.95, 0.999, *(2.0 ** np.arange(31))):
            for side, (before, was) in last.items():
                value = centre + side * distance
                if (now := gap(value)) * was <= 0 and now != was:
                    try:
                        return float(brentq(gap, before, value, xtol=1e-9, rtol=1e-4, disp=False))
                    except ValueError:  # there is a hole between the two
                        return None
                last[side] = (value, now) if math.isfinite(now) else (before, was)
        return None

    def slopes(self, point: Array) -> Array:
        """Take differences, over steps wide enough to bridge the jumps of a share."""
        columns = []
        for direction, value in zip(np.eye(point.size), point, strict=True):
            step = 1e-3 * max(abs(value), 1e-3)
            column = np.zeros(point.size)
            for _ in range(12):
                change = self.gap(point + step * direction) - self.gap(point - step * direction)
                if not np.isfinite(change).all():
                    break
                column = change / (2 * step)
                step = 4 * step
                if np.abs(change).max() > 0.005:
                    break
            columns.append(column)
        return np.transpose(columns)

    def newton(self, point: Array, slopes: Array | None, steps: int) -> tuple[Array, float]:
        """Find the best point and its largest gap. Without `slopes`, each step takes them anew."""
        gap = self.gap(point)
        for _ in range(steps):
            if not np.abs(gap).max() > TOLERANCE / 20:
                break
            step = np.linalg.lstsq(self.slopes(point) if slopes is None else slopes, gap)[0]
            for share in (1, 0.5, 0.2, 0.05):
                if np.linalg.norm(new := self.gap(point - share * step)) < np.linalg.norm(gap):
                    point = point - share * step
                    gap = new
                    break
            else:
                break
        return point, float(np.abs(gap).max())


def _search(equations: _Equations, count: int) -> Array | None:
    for start in _STARTS if count > 1 else _STARTS[:1]:
        point = np.full(count, start)
        for place in [*range(count)] * min(count, 2):
            root = equations.root_along(point, place)
            point[place] = point[place] if root is None else root
        point, gap = equations.newton(point, None, 20)
        if gap <= TOLERANCE:
            return point
    return None


def solve(names: Sequence[str], sides: Sides, rows: int) -> tuple[dict[str, float], float]:
    """Find the unknowns, and how far the equations may be off. A sample has `rows` rows."""
    equations = _Equations(sides, max(_SEARCH_ROWS // rows, _SEARCH_SAMPLES))
    place = ("calibrate", names[0])
    listed = " and ".join(names)
    with np.errstate(all="ignore"):
        if (point := _search(equations, len(names))) is not None:
            slopes = equations.slopes(point)
            spread = equations.at(point)[1].max()
            if np.linalg.matrix_rank(slopes) < len(names):
                raise Mistake(place, f"the equations do not determine {listed}")
            wanted = min((_ERRORS * spread / TOLERANCE) ** 2, MOST_ROWS / rows)
            equations.samples = max(equations.samples, math.ceil(wanted))
            point, gap = equations.newton(point, slopes, 8)
            if gap <= TOLERANCE:
                error = max(TOLERANCE, _ERRORS * spread / math.sqrt(equations.samples))
                return dict(zip(names, point.tolist(), strict=True)), error
    size, left, right = equations.nearest
    if math.isinf(size):
        raise equations.first_mistake or Mistake(place, "the equation has no finite value")
    raise Mistake(
        place, f"no solution for {listed} was found; the nearest gives {left:.4g} = {right:.4g}"
    )
