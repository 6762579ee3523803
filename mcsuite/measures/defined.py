"""A user's own measure, such as mean(abs(estimate - truth) > 0.1).

Its Monte Carlo error comes from the delta method: each summary has an influence value for each
replication, and these are carried through whatever is computed from the summary.
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..dgps.columns import table_of
from ..errors import InputError
from ..language.across import ACROSS, arguments_and_groups
from ..language.expressions import Expression
from ..language.functions import constant_named
from ..language.syntax.parser import parse
from ..language.syntax.tree import Call, Name, Node, called, mapped
from ..numerics.jit import Array
from .measure import Measure, Replications
from .statistics import Measured, quantiles, sparsity

_OF_REPLICATIONS: dict[str, Callable[[Replications], Any]] = {
    "estimate": lambda replications: replications.estimates,
    "se": lambda r: np.where(r.has_error, r.standard_errors, np.nan),
    "truth": lambda replications: replications.truth,
    "null": lambda replications: replications.null,
    "lower": lambda replications: replications.intervals.lower,
    "upper": lambda replications: replications.intervals.upper,
    "p": lambda replications: replications.p_values,
    "reference": lambda replications: replications.reference,
}
REPLICATION_NAMES = tuple(_OF_REPLICATIONS)
_DENOMINATORS = {
    "reference": "relative_precision_used",
    "p": "used_rejection",
    "lower": "used_interval",
    "upper": "used_interval",
    "se": "used_se",
}
# The keys of a summary's row that are no measures, and those that follow from a measure's name.
_TAKEN = re.compile(
    r"setting|n|estimator|parameter|truth|null|failed|wild|interval|replications|factors|test|"
    r"used(_.*)?|.*_(mcse|marked|used|failed|by_level|by_status)|r|delta_r|rate|versus|note"
)


class _Summary(NamedTuple):
    """Without a `function`, it is the measure itself, made of the summaries before it."""

    name: str
    function: str | None
    arguments: tuple[Expression, ...]


class _Estimate(NamedTuple):
    """To first order, the error of the value is the mean of the `influence`."""

    value: float
    influence: Array

    @property
    def mcse(self) -> float:
        count = self.influence.size
        return float(self.influence.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan


def _with_influence(function: str, x: Array, share: float) -> tuple[float, Array]:
    if function == "mean":
        return x.mean(), x - x.mean()
    if function == "sum":
        return x.sum(), x.size * (x - x.mean())
    if function in ("var", "sd"):
        squares = (x - x.mean()) ** 2 * np.divide(x.size, x.size - 1)
        variance = squares.mean()
        if function == "var" or not variance:
            return variance, squares - variance
        return np.sqrt(variance), (squares - variance) / (2 * np.sqrt(variance))
    if function in ("min", "max"):  # an extreme does not settle as replications grow
        return x.min() if function == "min" else x.max(), np.full(x.size, np.nan)
    ordered = np.sort(x)
    [value] = quantiles(ordered, share)
    return value, (share - (x <= value)) * sparsity(ordered, share)


def _summarised(summary: _Summary, columns: Mapping[str, Any], count: int) -> _Estimate:
    table = table_of({name: np.asarray(values, float) for name, values in columns.items()}, count)
    x, *others = (np.broadcast_to(one.numbers(table), count) for one in summary.arguments)
    if summary.function is None:
        return _Estimate(float(x[0]), np.zeros(count))
    known = ~np.isnan(x)
    share = float(others[0][0]) if others else 0.5
    if not known.any() or not 0 <= share <= 1:
        return _Estimate(math.nan, np.full(count, np.nan))
    value, of_known = _with_influence(summary.function, x[known], share)
    influence = np.zeros(count)
    influence[known] = of_known * count / known.sum()
    return _Estimate(float(value), influence)


def _estimated(
    summary: _Summary, columns: dict[str, Any], earlier: Mapping[str, _Estimate], count: int
) -> _Estimate:
    value, influence = _summarised(summary, columns, count)
    reads = {name for argument in summary.arguments for name in argument.variables}
    for name in sorted(reads & earlier.keys()):
        inner = earlier[name]
        if inner.mcse == 0:
            continue
        # Within a summary the step must be wide enough to bridge the jumps of a share.
        step = inner.mcse * (2 if summary.function else 1e-4)
        above, below = (
            _summarised(summary, columns | {name: inner.value + change}, count).value
            for change in (step, -step)
        )
        influence = influence + (above - below) / (2 * step) * inner.influence
    return _Estimate(value, influence)


def _summaries(text: str) -> list[_Summary]:
    """Give each summary a hidden name, the innermost first."""
    found: list[_Summary] = []

    def lifted(node: Node) -> Node:
        node = mapped(node, lifted)
        if not isinstance(node, Call) or node.function not in ACROSS:
            return node
        arguments, by = arguments_and_groups(node)
        if by or not ACROSS[node.function].is_summary:
            raise InputError(
                "a measure summarises all of a cell's replications, without groups or lags"
            )
        found.append(_Summary(f"#{len(found)}", node.function, tuple(map(Expression, arguments))))
        return Name(f"`{found[-1].name}`")

    whole = Expression(lifted(parse(text)))
    by_replication = set(whole.variables) & (_OF_REPLICATIONS.keys() - {"truth", "null"})
    if by_replication or not found:
        raise InputError(
            "this differs between replications; summarise it, as in mean(...) or median(...)"
        )
    return [*found, _Summary("", None, (whole,))]


def _measured(summaries: list[_Summary], reads: frozenset[str], of: Replications) -> Measured:
    rows = np.isfinite(of.estimates)
    if not (count := int(rows.sum())):
        return Measured()
    columns: dict[str, Any] = {}
    for name in reads:
        given: Any = _OF_REPLICATIONS[name](of) if name in _OF_REPLICATIONS else of.further(name)
        columns[name] = given[rows] if np.ndim(given) else given
    *inner, whole = summaries
    if any(np.ndim(columns.get(name, 0)) for name in whole.arguments[0].variables):
        return Measured()  # such as a truth that is each sample's own, outside any summary
    found: dict[str, _Estimate] = {}
    for summary in inner:
        found[summary.name] = _estimated(summary, columns, found, count)
        columns[summary.name] = found[summary.name].value
    result = _estimated(whole, columns, found, count)
    return Measured(result.value, result.mcse)


@lru_cache(maxsize=256)
def defined_measure(name: str, text: str) -> Measure:
    if not re.fullmatch(r"[^\W\d][\w.]*", name) or _TAKEN.fullmatch(name):
        raise InputError(f"'{name}' cannot name a measure; choose a word that no column has")
    summaries = _summaries(text)
    names = {n for summary in summaries for part in summary.arguments for n in part.variables}
    reads = frozenset(n for n in names if not n.startswith("#") and constant_named(n) is None)
    is_one_mean = len(summaries) == 2 and called(parse(text)) == "mean"
    return Measure(
        name,
        name,
        lambda replications: _measured(summaries, reads, replications),
        denominator=next((key for n, key in _DENOMINATORS.items() if n in reads), "used"),
        is_share=is_one_mean and summaries[0].arguments[0].is_condition,
        reads=reads,
    )
