"""Every figure of a stored study. Cells are read one at a time, so memory holds only one."""

from collections import Counter
from collections.abc import Collection, Sequence
from copy import copy
from pathlib import Path

import numpy as np

from ..core.statuses import CONVERGED, ERROR, blames_the_machine
from ..measures.measure import test_size
from ..measures.of_inference import size_adjusted_power
from ..measures.statistics import Measured, by_level, flattened, mean, sd, share
from ..models.registry import MODELS
from ..records import Record
from ..study.config.cells import SEARCH_CHECK
from ..study.storage.columns import Fits
from ..study.storage.earlier import open_folder
from ..study.storage.provenance import contributors, mixtures
from ..study.storage.store import Store
from . import convergence, marks, notes
from .cells import CellReader
from .intervals import has_own_p, uses_own_p
from .missing import missing_values
from .summary import summary_row

# The attributes that hold rows, under their keys in JSON.
ROW_TABLES = (
    "summary", "convergence", "rates", "tests", "failures", "missing", "extras", "search_checks",
)  # fmt: skip
# A search has found another maximum if it gains this much log-likelihood.
_HIGHER_MAXIMUM = 1e-3


class Analysis(CellReader):
    """`whole` is the analysis of which this one shows a slice, or else itself."""

    def __init__(self, folder: Path, further_measures: tuple[str, ...] = ()) -> None:
        super().__init__(open_folder(Store(folder)), further_measures)
        self.whole = self
        dgp = self.config["dgp"]
        self.process: str = dgp if isinstance(dgp, str) else "declared in the config"
        self.contributors = contributors(self.manifest)
        self.summary: list[Record] = []
        self.failures: list[Record] = []
        self.tests: list[Record] = []
        self.missing: list[Record] = []
        self.extras: list[Record] = []
        self.search_checks: list[Record] = []
        self._machine_faults = 0
        self._further_measures: list[Record] = []
        self._doubts: dict[str, None] = {}
        distances: convergence.Distances = {}
        with np.errstate(all="ignore"):  # the square of a wild estimate may overflow
            for cell in self.cells:
                fits = self.fits(cell)
                for label in fits:
                    self._analyse(cell, label, fits)
                if self.compared:
                    pair = fits[self.compared], fits[self.reference]
                    distances[cell["setting"], cell["n"]] = convergence.distances(*pair)
        self.convergence = convergence.steps(self.summary, distances)
        self.rates = convergence.overall_rates(self.summary, self.levels[0], self.design)
        for row in self.summary:
            row |= marks.of_parameter(row, self.levels[0])
        for table in ROW_TABLES:
            self.with_factors(getattr(self, table))
        for row, further in zip(self.summary, self._further_measures, strict=True):
            row |= further
        self.notes = [
            *notes.of_gaps(self, self._machine_faults),
            *notes.of_layout(self, (*self.summary, *self.tests)),
            *notes.of_names(self, self.summary, self.extras),
            *notes.of_unmatched(self, self.summary),
            *notes.of_tests(self.missing, self.tests, self.summary),
            *self._doubts,
            *(text for text, is_bad in notes.search_findings(self.search_checks) if is_bad),
            *mixtures(self.manifest),
        ]

    @property
    def settings(self) -> list[str]:
        return list(dict.fromkeys(cell["setting"] for cell in self.cells))

    def sliced(self, cells: Collection[tuple[str, int]], labels: Sequence[str]) -> "Analysis":
        """Give the analysis of these cells and estimators alone. Only the `rates` change."""
        part = copy(self)
        part.cells = [cell for cell in self.cells if (cell["setting"], cell["n"]) in cells]
        part.names = {label: self.names[label] for label in labels}

        def is_shown(row: Record) -> bool:
            return (row["setting"], row["n"]) in cells and row.get("estimator", labels[0]) in labels

        for table in set(ROW_TABLES) - {"rates"}:
            setattr(part, table, list(filter(is_shown, getattr(self, table))))
        part.rates = convergence.overall_rates(part.summary, self.levels[0], self.design)
        self.with_factors(part.rates)
        return part

    def with_factors(self, rows: list[Record]) -> list[Record]:
        for row in rows:
            row["factors"] = self.design.values(row["setting"])
        return rows

    def _expected(self, label: str, fits: Fits) -> list[str]:
        """Name the rows of an estimator that gave no estimate at all, so that its failures show."""
        if fits.usable.any():  # it gives tests or further numbers alone
            return []
        model = MODELS.get(self.names[label])
        names = [*fits.truths, *fits.names("truth")]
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

    def _analyse(self, cell: Record, label: str, by_label: dict[str, Fits]) -> None:
        """Add one estimator's rows for one cell to every table."""
        fits = by_label[label]
        place = self._place(cell, label)
        failure_rates = self._count_failures(cell, label, fits)
        bootstrap_failed = int(np.nansum(fits.stored("bootstrap_failed")))
        for name in fits.names("estimate") or self._expected(label, fits):
            replications = self.replications(cell, by_label, label, name)
            intervals = {self.levels[0]: replications.intervals}
            for level in self.levels[1:]:
                intervals[level] = self.intervals(cell, fits, label, name, level)
            row, further = summary_row(replications, self.measures, intervals, bootstrap_failed)
            further["rejects_by"] = self._rejects_by(label, fits, name, replications.null)
            self.summary.append(place | {"parameter": name} | row | failure_rates)
            self._further_measures.append(further)
        self._count_rejections(cell, label, fits)
        self._average_extras(cell, label, fits)
        if SEARCH_CHECK in cell["estimators"][label]:
            self._count_lower_maxima(cell, label, fits)
        draws = (self.config["bootstrap"] or {}).get("draws", 0)
        self.missing += [place | row for row in missing_values(fits, draws)]

    def _rejects_by(self, label: str, fits: Fits, name: str, null: float) -> str:
        rule = self.rule(label)
        if uses_own_p(fits, name, rule, null):
            return "p-value"
        if rule and rule["ranges"] is None and has_own_p(fits, name):
            doubt = (
                f"The p-value that {label} gives for {name} is set aside, since it is taken to "
                "test zero and the null is another value. Rejection rests on its interval. A "
                "plugin may return a p-value of that null under 'tests'."
            )
            self._doubts[doubt] = None
        return "interval"

    def _count_failures(self, cell: Record, label: str, fits: Fits) -> Record:
        by_status: dict[str, Measured] = {}
        failed = fits.status != CONVERGED
        statuses = fits.status[failed]
        errors = Counter(fits.message[failed][statuses == ERROR].tolist())
        self._machine_faults += sum(n for text, n in errors.items() if blames_the_machine(text))
        for status, count in sorted(Counter(statuses.tolist()).items()):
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
            row |= marks.of_test(row, fits.truths, self.levels[0])
            adjusted = Measured()
            if (null := self.under_null(cell, label, test, True)) is not None:
                adjusted = size_adjusted_power(p, null, test_size(self.levels[0]))
            self.tests.append(row | flattened({"size_adjusted_power": adjusted}))
            if 0 < (p == 0).sum() == used - (p == 1).sum() < used:
                doubt = (
                    f"Every p-value of {label}'s test {test} is 0 or 1. A 0 counts as a rejection."
                )
                self._doubts[doubt] = None

    def _average_extras(self, cell: Record, label: str, fits: Fits) -> None:
        for name in fits.names("extra"):
            values = fits.used("extra", name)
            values = values[np.isfinite(values)]
            found = flattened({"mean": mean(values), "sd": sd(values)})
            counts = {"used": values.size, **found, "replications": fits.count}
            self.extras.append({**self._place(cell, label), "name": name, **counts})

    def _count_lower_maxima(self, cell: Record, label: str, fits: Fits) -> None:
        gains = fits.stored("search_gain")
        lower = fits.numbers[gains > _HIGHER_MAXIMUM].tolist()
        counts = {"checked": int((~np.isnan(gains)).sum()), "lower": len(lower)}
        first = {"first_replication": lower[0] if lower else None}
        self.search_checks.append(self._place(cell, label) | counts | first)
