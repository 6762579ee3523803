"""Read a stored study's cells as its measures see them."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..measures.measure import Intervals, Replications
from ..measures.registry import study_measures
from ..numerics.jit import Array
from ..records import Record
from ..study.config.cells import BOOTSTRAP, FITS
from ..study.config.values import SettingValues
from ..study.storage.columns import Fits, read_estimator
from ..study.storage.earlier import Stored
from ..study.storage.layout import OWN_TRUTHS, planned_counts
from ..study.storage.parts import gaps
from .factors import StudyDesign
from .intervals import intervals_of, p_values_of
from .marks import tests_a_true_null
from .null_cells import NullCells
from .summary import choose_pair

_NO_CHOICES: dict[str, Any] = {
    **{"null": {}, "by": [], "measures": [], "digits": None, "labels": {}},
    **{"define": {}, "estimators": [], "where": {}, "size_at": {}},
}
# Sets of p-values from cells in which the null is true.
_MOST_REMEMBERED = 256


def _named_measures(manifest: Record, options: Record) -> list[str]:
    names = list(options["measures"])
    if aim := manifest["config"].get("precision"):
        names.append(aim["measure"])
    figures = (manifest["published"] or {}).get("figures", ())
    return [*names, *dict.fromkeys(figure["quantity"] for figure in figures)]


class CellReader:
    """`names` has each estimator's name by its label. `options` is the config's `report`."""

    def __init__(self, stored: Stored, further_measures: tuple[str, ...] = ()) -> None:
        self.manifest, self._parts = stored
        self.config: dict[str, Any] = self.manifest["config"]
        level = self.config["report"]["level"]
        self.levels: list[float] = level if isinstance(level, list) else [level]
        self.options = _NO_CHOICES | self.config["report"] | {"level": self.levels[0]}
        named = _named_measures(self.manifest, self.options)
        self.measures = study_measures(self.options["define"], [*named, *further_measures])
        self.cells: list[Record] = [dict(cell) for cell in self.manifest["cells"]]
        for cell in self.cells:
            cell["null"] = cell.get("null", {}) | self._values(cell).numbers(self.options["null"])
        self.design = StudyDesign(self.cells)
        self.names = {entry["label"]: entry["name"] for entry in self.config["estimators"]}
        self.reference, self.compared = choose_pair(
            self.names, self.options["reference"], self.options["compared"]
        )
        self.unknown_names: set[str] = set()
        self._null_cells = NullCells(self.cells, self.design, self.options["size_at"], _holds)
        self._null_p_values = lru_cache(_MOST_REMEMBERED)(self._p_values_in)

    def _values(self, cell: Record) -> SettingValues:
        settings = self.config["settings"][cell["setting"]]
        return SettingValues(settings | {"n": cell["n"]} | cell.get("calibrated", {}))

    def _read(self, cell: Record, label: str) -> tuple[Fits, set[object]]:
        entry = cell["estimators"][label]
        counts = planned_counts(self.manifest, cell["planned"])
        columns, damaged = read_estimator(entry, self._parts, counts)
        return Fits(columns, self.options["usable"], _truths(cell, label)), {
            p.path for p in damaged
        }

    def fits(self, cell: Record) -> dict[str, Fits]:
        """Read every estimator's fits, and note in the cell how many there are."""
        read = {label: self._read(cell, label) for label in cell["estimators"]}
        cell["counts"] = {label: fits.count for label, (fits, _) in read.items()}
        cell["replications"] = max(cell["counts"].values())
        cell["damaged_parts"] = len(set().union(*(damaged for _, damaged in read.values())))
        return {label: fits for label, (fits, _) in read.items()}

    def unfinished(self) -> list[str]:
        """Name the bootstraps and the truths whose parts lack replications."""
        lacking: dict[str, None] = {}
        for cell in self.cells:
            counts = planned_counts(self.manifest, cell["planned"])
            for label, entry in cell["estimators"].items():
                outputs = [
                    ("each sample's truth", key, FITS) for key in entry.get(OWN_TRUTHS, {}).values()
                ]
                if BOOTSTRAP in entry:
                    outputs.append((f"the bootstrap of {label}", entry[BOOTSTRAP], BOOTSTRAP))
                for what, key, kind in outputs:
                    if gaps(self._parts.get(key, ()), 1, counts[kind]):
                        lacking[what] = None
        return list(lacking)

    def rule(self, label: str) -> Record | None:
        """Give the manifest's rule for the estimator's intervals. Fits of format 1 have none."""
        rule: Record | None = self.manifest["intervals"].get(label)
        return rule

    def intervals(self, cell: Record, fits: Fits, label: str, name: str, level: float) -> Intervals:
        return intervals_of(fits, name, self.rule(label), level, cell["null"].get(name, 0.0))

    def p_values(self, cell: Record, fits: Fits, label: str, name: str) -> Array:
        """Give those of a parameter against its null."""
        return p_values_of(fits, name, self.rule(label), cell["null"].get(name, 0.0))

    def _p_values_in(self, place: int, label: str, name: str, is_test: bool) -> Array:
        fits, _ = self._read(cell := self.cells[place], label)
        return fits.stored("p", name) if is_test else self.p_values(cell, fits, label, name)

    def under_null(self, cell: Record, label: str, name: str, is_test: bool) -> Array | None:
        """Give the p-values of the matching cell in which the null is true, if there is one."""
        place = self._null_cells.match(cell, (label, name, is_test))
        return None if place is None else self._null_p_values(place, label, name, is_test)

    def _further(self, cell: Record, fits: Fits, name: str) -> float | Array:
        if name in fits.names("extra"):
            return fits.used("extra", name)
        try:
            return self._values(cell).number(f"`{name}`")
        except InputError:
            self.unknown_names.add(name)
            return math.nan

    def replications(
        self, cell: Record, by_label: dict[str, Fits], label: str, name: str
    ) -> Replications:
        fits = by_label[label]
        warned = fits.stored("warned")
        if not np.isnan(warned).all():
            warned = np.where(fits.usable, warned, 1.0)
        return Replications(
            estimates=fits.used("estimate", name),
            standard_errors=fits.used("se", name),
            truth=fits.truth(name),
            intervals=self.intervals(cell, fits, label, name, self.levels[0]),
            usable=fits.usable,
            reference=by_label[self.reference].beside(fits).used("estimate", name),
            bootstrap_sds=fits.used("bootstrap_sd", name),
            warned=warned,
            null=cell["null"].get(name, 0.0),
            level=self.levels[0],
            find_p_values=partial(self.p_values, cell, fits, label, name),
            under_null=partial(self.under_null, cell, label, name, False),
            further=partial(self._further, cell, fits),
        )


def _truths(cell: Record, label: str) -> dict[str, float]:
    """Give an estimator's truths that are the same in every sample."""
    entry = cell["estimators"][label]
    truths = cell["truth"] | entry.get("truth", {})
    own = entry.get(OWN_TRUTHS, ())
    return {name: value for name, value in truths.items() if value is not None and name not in own}


def _holds(cell: Record, tested: tuple[str, str, bool]) -> bool:
    """Whether the truths show that the null of a parameter, or of a test, is true in the cell."""
    label, name, is_test = tested
    truths = _truths(cell, label)
    if is_test:
        return tests_a_true_null(name, truths)
    return math.isclose(truths.get(name, math.nan), cell["null"].get(name, 0.0), abs_tol=1e-12)
