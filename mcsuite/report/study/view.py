"""Which of a study's settings, parameters and measures are shown, and in which order."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from statistics import median

from ...analysis.differences import differences
from ...analysis.factors import SIZE
from ...analysis.study import Analysis
from ...errors import InputError, unknown
from ...measures.registry import measure_key
from ...records import Record
from .names import Names

# The paper puts σ before μ.
_ORDER = ("selection", "outcome", "errors", "sd", "mean")
_HEADLINE = ("bias", "rmse", "coverage")
# What a default report has room for: rows of tables, and estimators side by side.
_ROWS = 60
_ACROSS = 3
_MOST_OF_INTEREST = 6
_MOST_DIGITS = 10


def _equation(parameter: str) -> str:
    return re.split(r"[.\[]", parameter)[0]


def _rank(parameter: str) -> int:
    part = _equation(parameter)
    return _ORDER.index(part) if part in _ORDER else len(_ORDER)


def sliced(
    analysis: Analysis, labels: Sequence[str], where: Mapping[str, Sequence[object]]
) -> Analysis:
    """Keep these estimators, and the cells with these levels. Nothing means all."""
    if strays := [label for label in labels if label not in analysis.names]:
        raise InputError(unknown("estimator", strays[0], analysis.names))
    if not labels and not where:
        return analysis
    return analysis.sliced(
        analysis.design.where(where), list(dict.fromkeys(labels or analysis.names))
    )


class View:
    """`rows` are the summary's rows by setting, sample size, estimator and parameter.

    `catalogue` has the study's measures by name, with their labels as their titles.
    """

    def __init__(
        self,
        analysis: Analysis,
        settings: Sequence[str] = (),
        parameters: Sequence[str] = (),
        by: Sequence[str] = (),
        measures: Sequence[str] = (),
        digits: int | None = None,
        versus: str | None = None,
    ) -> None:
        self.analysis = analysis
        self.design = analysis.design
        self.names = Names(analysis)
        self.catalogue = {key: self.names.titled(one) for key, one in analysis.measures.items()}
        self.labels = list(analysis.names)
        self.sizes = sorted({cell["n"] for cell in analysis.cells})
        self.known = sorted(dict.fromkeys(row["parameter"] for row in analysis.summary), key=_rank)
        options = analysis.options
        for kind, asked, valid in (
            ("setting", settings, analysis.settings),
            ("parameter", parameters, self.known),
            ("estimator", [] if versus is None else [versus], list(analysis.whole.names)),
        ):
            if strays := [name for name in asked if name not in valid]:
                raise InputError(unknown(kind, strays[0], valid))
        if digits is not None and (type(digits) is not int or not 0 <= digits <= _MOST_DIGITS):
            raise InputError(f"digits takes a whole number from 0 to {_MOST_DIGITS}; not {digits}")
        self.settings = list(dict.fromkeys(settings)) or analysis.settings
        self.chosen = [
            name
            for name in dict.fromkeys(parameters or options["parameters"])
            if name in self.known
        ]
        self.parameters = self.chosen or self.known
        self.is_arranged = bool(by or measures)
        self.asks_measures = bool(measures)
        self.is_paired = versus is not None
        by = by or list(filter(self.design.has, options["by"]))
        self.by = list(dict.fromkeys(map(self.design.factor, by)))
        self.chosen_measures = list(
            dict.fromkeys(
                measure_key(name, self.catalogue) for name in measures or options["measures"]
            )
        )
        self.digits: int | None = options["digits"] if digits is None else digits
        self.versus = versus or analysis.reference
        shown = set(self.settings)
        self.cells = [cell for cell in analysis.cells if cell["setting"] in shown]
        # A single cell would make one long row of many estimators, so they go down the side.
        self.stacks_estimators = len(self.cells) == 1 and len(self.labels) > _ACROSS
        self.rows = {
            (r["setting"], r["n"], r["estimator"], r["parameter"]): r for r in analysis.summary
        }

    @classmethod
    def as_configured(cls, analysis: Analysis) -> "View":
        return cls(sliced(analysis, analysis.options["estimators"], analysis.options["where"]))

    def series(self, setting: str, label: str, parameter: str) -> list[Record]:
        return [
            row
            for n in self.sizes_of(setting)
            if (row := self.rows.get((setting, n, label, parameter)))
        ]

    def sizes_of(self, setting: str) -> list[int]:
        return self._sizes[setting]

    @cached_property
    def _sizes(self) -> dict[str, list[int]]:
        sizes: dict[str, list[int]] = {}
        for cell in self.analysis.cells:
            sizes.setdefault(cell["setting"], []).append(cell["n"])
        return sizes

    def among(self, records: Iterable[Record], parameter: str | None = None) -> list[Record]:
        """Pick the records of the shown settings, and of this parameter if one is named."""
        shown = set(self.settings)
        return [
            r for r in records if r["setting"] in shown and parameter in (None, r.get("parameter"))
        ]

    @cached_property
    def differences(self) -> list[Record]:
        return differences(self.analysis, self.versus)

    @cached_property
    def varying(self) -> list[str]:
        """The factors with several levels among the shown cells."""
        places = list(map(self.design.place, self.cells))
        return [key for key in self.design.levels if len({place[key] for place in places}) > 1]

    @cached_property
    def held(self) -> dict[str, str]:
        """The levels that all shown cells share: their one size, and what `settings` narrows."""
        return {
            factor: level
            for factor, level in self.design.place(self.cells[0]).items()
            if factor not in self.varying
            and (factor == SIZE or len(self.design.levels[factor]) > 1)
        }

    @cached_property
    def of_interest(self) -> list[str]:
        """Those chosen, or else as many slopes of the outcome, or the selection, as fit."""
        if self.chosen:
            return self.chosen
        judged = {row["parameter"] for row in self.rows.values() if not math.isnan(row["truth"])}
        names = [name for name in self.known if name in judged] or self.known
        estimators = Counter(name for _, name in {key[2:] for key in self.rows})
        names = sorted(names, key=lambda name: -estimators[name])
        slopes = [name for name in names if "intercept" not in name.lower()]
        for equation in ("outcome", "selection"):
            if in_equation := [name for name in slopes if _equation(name) == equation]:
                slopes = in_equation
                break
        rows = len(self.cells) * math.ceil(len(self.labels) / _ACROSS)
        return (slopes or names)[: min(max(_ROWS // rows, 1), _MOST_OF_INTEREST)]

    def measures(self, rows: Sequence[Record]) -> list[str]:
        """Choose the measures.

        Without a truth there is no bias, so the estimates themselves are described.
        """
        if self.chosen_measures:
            return self.chosen_measures
        keys = (*_HEADLINE, "warned", "coverage_unwarned")
        exist = [key for key in keys if any(not math.isnan(row.get(key, math.nan)) for row in rows)]
        return exist or ["mean", "sd"]

    def decimals(self, rows: Iterable[Record], key: str) -> int:
        """Down to the first digit of the smallest Monte Carlo error, if near the median one."""
        if self.digits is not None:
            return self.digits
        errors = [error for row in rows if 0 < (error := row[f"{key}_mcse"]) < math.inf]
        if self.catalogue[key].is_share:
            return max(2, -math.floor(math.log10(median(errors or [0.01]))))
        # An error that is only rounding, as of a constant, says nothing about digits.
        real = [error for error in errors if error > 1e-14]
        if not real:
            return 4
        return max(0, -math.floor(math.log10(max(min(real), median(real) / 3))))

    def row_decimals(self, row: Record, key: str, shared: int) -> int:
        """More than its column has, for a figure on so small a scale that they would erase it."""
        error = row[f"{key}_mcse"]
        step = 10.0**-shared
        erased = 1e-14 < error < step / 10 and abs(row[key]) < 10 * step
        if self.digits is not None or self.catalogue[key].is_share or not erased:
            return shared
        return -math.floor(math.log10(error))

    def paper_decimals(self, setting: str, parameter: str) -> int:
        """Four, unless the parameter's scale calls for more or fewer."""
        spreads = [
            row["sd"] for label in self.labels for row in self.series(setting, label, parameter)
        ]
        power = math.floor(math.log10(min((sd for sd in spreads if 0 < sd < math.inf), default=1)))
        return self.digits_or(max(0, 2 - power) if power > 0 else max(4, 1 - power))

    def digits_or(self, usual: int) -> int:
        return usual if self.digits is None else self.digits
