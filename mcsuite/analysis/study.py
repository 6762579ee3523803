"""Every figure of a stored study. Cells are read one at a time, so memory holds only one."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..core.statuses import CONVERGED, ERROR, blames_the_machine
from ..measures.measure import Intervals, test_size
from ..measures.statistics import Measured, by_level, flattened, mean, sd, share
from ..models.registry import MODELS
from ..records import Record
from ..study.config.labels import by_kind
from ..study.storage.columns import Fits
from ..study.storage.provenance import contributors, mixtures
from ..study.storage.store import Store, read_cell
from . import convergence, marks
from .factors import StudyDesign
from .intervals import intervals_of
from .missing import missing_values
from .summary import choose_pair, replications_of, summary_row

_MOST_NOTES = 5


class Analysis:
    """`summary`, `convergence`, `rates`, `failures`, `missing`, `tests`, `extras`: JSON's rows."""

    def __init__(self, folder: Path) -> None:
        store = Store(folder)
        self.manifest = store.manifest()
        self._parts = store.parts()
        self.config: dict[str, Any] = self.manifest["config"]
        level = self.config["report"]["level"]
        self.levels: list[float] = level if isinstance(level, list) else [level]
        self.options: dict[str, Any] = {
            **{"null": {}, "by": [], "measures": [], "digits": None, "labels": {}},
            **self.config["report"],
            "level": self.levels[0],
        }
        self.process: str = (
            self.config["dgp"] if isinstance(self.config["dgp"], str) else "declared in the config"
        )
        self.cells: list[Record] = [dict(cell) for cell in self.manifest["cells"]]
        self.settings: list[str] = list(dict.fromkeys(cell["setting"] for cell in self.cells))
        self.design = StudyDesign(self.cells)
        self.names = {entry["label"]: entry["name"] for entry in self.config["estimators"]}
        self.reference, self.compared = choose_pair(
            self.names, self.options["reference"], self.options["compared"]
        )
        self.contributors = contributors(self.manifest)
        self.failures: list[Record] = []
        self.tests: list[Record] = []
        self.missing: list[Record] = []
        self.extras: list[Record] = []
        self.notes: list[str] = []
        self._machine_faults = 0
        self.summary: list[Record] = []
        self._further_measures: list[Record] = []
        distances: convergence.Distances = {}
        with np.errstate(all="ignore"):  # the square of a wild estimate may overflow
            for cell in self.cells:
                fits = self.fits(cell)
                for label in fits:
                    self._analyse(cell, label, fits[label], fits[self.reference])
                if self.compared:
                    pair = fits[self.compared], fits[self.reference]
                    distances[cell["setting"], cell["n"]] = convergence.distances(*pair)
        self.convergence = convergence.steps(self.summary, distances)
        self.rates = convergence.overall_rates(self.summary, self.options["level"])
        for row in self.summary:
            row |= marks.of_parameter(row, self.levels[0])
        for table in ("summary", "convergence", "rates", "failures", "tests", "missing", "extras"):
            self.with_factors(getattr(self, table))
        for row, further in zip(self.summary, self._further_measures, strict=True):
            row |= further
        self._note_gaps()
        self._note_unmatched_layout()
        self._note_unmatched_names()
        self.notes += mixtures(self.manifest)

    def fits(self, cell: Record) -> dict[str, Fits]:
        columns, damaged = read_cell(self._parts.get(cell["key"], []), cell["planned"])
        cell |= {"replications": columns["replication"].size, "damaged_parts": len(damaged)}
        return {label: Fits(columns, label, self.options["usable"]) for label in self.names}

    def with_factors(self, rows: list[Record]) -> list[Record]:
        for row in rows:
            row["factors"] = self.design.values(row["setting"])
        return rows

    def intervals(self, fits: Fits, label: str, name: str, level: float) -> Intervals:
        rule = self.manifest.get("intervals", {}).get(label)
        return intervals_of(fits, name, rule, level, self.options["null"].get(name, 0.0))

    def _expected(self, cell: Record, label: str) -> list[str]:
        """Name the rows of an estimator that gave no estimate at all, so that its failures show."""
        model = MODELS.get(self.names[label])
        names = [*cell["truth"], *cell.get("own_truths", ())]
        if model is None or model.is_plugin:
            return names
        equations = []
        if model.inputs.selection:
            equations.append("selection")
        if model.inputs.needs_outcome:
            equations.append("outcome")
        return [name for name in names if name.startswith(tuple(equations))]

    @staticmethod
    def _place(cell: Record, label: str) -> Record:
        return {"setting": cell["setting"], "n": cell["n"], "estimator": label}

    def _analyse(self, cell: Record, label: str, fits: Fits, reference: Fits) -> None:
        """Add one estimator's rows for one cell to every table."""
        place = self._place(cell, label)
        failure_rates = self._count_failures(cell, label, fits)
        bootstrap_failed = int(np.nansum(fits.stored("bootstrap_failed")))
        for name in fits.names("estimate") or self._expected(cell, label):
            intervals = {level: self.intervals(fits, label, name, level) for level in self.levels}
            replications = replications_of(
                fits, name, cell["truth"], intervals[self.levels[0]], reference
            )
            null = self.options["null"].get(name, 0.0)
            row, further = summary_row(replications, intervals, null, bootstrap_failed)
            self.summary.append(place | {"parameter": name} | row | failure_rates)
            self._further_measures.append(further)
        self._count_rejections(cell, label, fits)
        self._average_extras(cell, label, fits)
        draws = (self.config["bootstrap"] or {}).get("draws", 0)
        self.missing += [place | row for row in missing_values(fits, draws)]

    def _count_failures(self, cell: Record, label: str, fits: Fits) -> Record:
        by_status: dict[str, Measured] = {}
        errors = Counter(fits.message[fits.status == ERROR].tolist())
        self._machine_faults += sum(n for text, n in errors.items() if blames_the_machine(text))
        for status, count in sorted(Counter(fits.status.tolist()).items()):
            if status == CONVERGED:
                continue
            rate = share(count, fits.count)
            row = int(np.argmax(fits.status == status))
            counted = status in self.options["usable"]
            if not counted:
                by_status[status] = rate
            self.failures.append(
                self._place(cell, label)
                | {"status": status, "count": count, "rate": rate.value, "rate_mcse": rate.mcse}
                | {"counted_as_estimate": counted, "first_replication": int(fits.numbers[row])}
                | {"message": fits.message[row], "replications": fits.count}
            )
        return {
            "failure_rate_by_status": {status: rate.value for status, rate in by_status.items()},
            "failure_rate_by_status_mcse": {
                status: rate.mcse for status, rate in by_status.items()
            },
        }

    def _count_rejections(self, cell: Record, label: str, fits: Fits) -> None:
        for test in fits.names("p"):
            p = fits.stored("p", test)
            used = int(np.isfinite(p).sum())
            rates = {
                level: {"rejection": share(int((p <= test_size(level)).sum()), used)}
                for level in self.levels
            }
            rejected = flattened(rates[self.levels[0]]) | by_level(rates)
            counts = {"used": used, **rejected, "replications": fits.count}
            row = {**self._place(cell, label), "test": test, **counts}
            self.tests.append(row | marks.of_test(row, cell["truth"], self.levels[0]))

    def _average_extras(self, cell: Record, label: str, fits: Fits) -> None:
        for name in fits.names("extra"):
            values = fits.used("extra", name)
            values = values[np.isfinite(values)]
            found = flattened({"mean": mean(values), "sd": sd(values)})
            counts = {"used": values.size, **found, "replications": fits.count}
            self.extras.append({**self._place(cell, label), "name": name, **counts})

    def _note_unmatched_names(self) -> None:
        """Note the names that match no parameter.

        A plugin's names are known only once it has run.
        """
        estimated = {row["parameter"] for row in self.summary}
        named = dict.fromkeys(self.options["null"])
        if isinstance(self.config["dgp"], dict) and self.manifest["code"]:
            for cell in self.cells:
                named |= dict.fromkeys([*cell["truth"], *cell["own_truths"]])
        if estimated and (unmatched := [name for name in named if name not in estimated]):
            self.notes.append(
                f"The config names {', '.join(unmatched)}, which no estimator reports."
            )

    def _note_unmatched_layout(self) -> None:
        known = {
            "estimators": set(self.names),
            "parameters": {r.get("test") or r["parameter"] for r in (*self.summary, *self.tests)},
            "factors": {*self.design.levels, "N"},
            "settings": set(self.settings).union(*self.design.levels.values()),
        }
        known[""] = set().union(*known.values())
        for key, names in (
            ("labels", by_kind(self.options["labels"])),
            ("by", [("factors", name) for name in self.options["by"]]),
        ):
            if unmatched := [name for kind, name in names if name not in known[kind]]:
                self.notes.append(
                    f"report.{key} names {', '.join(unmatched)}, which the study lacks."
                )

    def _note_gaps(self) -> None:
        def listed(cells: list[Record]) -> str:
            shown = [
                f"{c['setting']} at N = {c['n']:,} has {c['replications']:,}"
                for c in cells[:_MOST_NOTES]
            ]
            if len(cells) > _MOST_NOTES:
                shown.append(f"and {len(cells) - _MOST_NOTES} more cells")
            return "; ".join(shown)

        index, shards = self.manifest.get("shard", (1, 1))
        if short := [cell for cell in self.cells if cell["replications"] < cell["planned"]]:
            missing = sum(cell["planned"] - cell["replications"] for cell in short)
            remedy = (
                f"This is shard {index} of {shards}."
                if shards > 1
                else "Run the study again to finish it."
            )
            self.notes.append(
                f"The run is incomplete: {missing:,} replications are missing ({listed(short)}). "
                f"The figures use those that exist. {remedy}"
            )
        if damaged := sum(cell["damaged_parts"] for cell in self.cells):
            self.notes.append(f"{damaged} stored part(s) are damaged and were not read.")
        if self._machine_faults:
            self.notes.append(
                f"{self._machine_faults:,} stored failure(s) are faults of the machine, not of the "
                "data. Run the study again to compute them."
            )
        if capped := [cell for cell in self.cells if cell.get("precision_met") is False]:
            self.notes.append(
                f"Some cells reached the cap before the target precision: {listed(capped)}."
            )
