"""The results of a study."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis import comparison
from ..analysis.study import Analysis
from ..errors import InputError, unknown
from ..measures.of_quantiles import quantile_measure
from ..output import FilePath, write_file
from ..packages.contents import package_files
from ..packages.figures import Verdict
from ..packages.wheel import zipped
from ..records import Record
from ..report.exports import replications_frame, write_replications
from ..report.formats.html import to_fragment
from ..report.formats.records import flat, plain
from ..report.formats.rendering import check_format, write_tables
from ..report.study.methods import methods
from ..report.study.report import (
    check_tables,
    report_document,
    study_document,
    study_record,
    study_report,
)
from ..report.study.view import View, sliced
from ..study.storage.store import MANIFEST, Store
from .arguments import Names, several

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

RESULTS = Path("results")
Where = Names | Mapping[str, object]


def _frame(records: Sequence[Record]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame([flat(record) for record in records])


def _levels(where: Where) -> dict[str, list[object]]:
    """Read levels by factor, or texts such as "rho=0,0.5"."""
    if isinstance(where, Mapping):
        return {k: list(v) if isinstance(v, list | tuple) else [v] for k, v in where.items()}
    levels: dict[str, list[object]] = {}
    for text in several(where):
        factor, has_sign, given = text.partition("=")
        if not has_sign:
            raise InputError(f"--where takes FACTOR=LEVEL, such as rho=0.5; not '{text}'")
        # A comma within brackets, or between a size's thousands, separates nothing.
        pieces = re.split(r",(?![^(\[]*[)\]])(?!0\d\d\b)", given.removeprefix("="))
        levels.setdefault(factor.strip(), []).extend(map(str.strip, pieces))
    return levels


class StudyResults:
    """A results folder. Its tables are pandas objects, with the columns of the JSON report.

    The examples below are of this study:

    >>> results = mcsuite.run("welch", replications=20, out="welch", progress=False)
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).absolute()
        self._verdict: Verdict | None = None
        Store(Path(folder)).manifest()

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self.folder)

    @property
    def manifest(self) -> dict[str, Any]:
        """The resolved config, the cells, the versions and the machine."""
        return Store(self.folder).manifest()

    @property
    def warnings(self) -> list[str]:
        """What is missing or damaged, and any mix of programs or machines."""
        failed = [self._verdict.text] if self.reproduces is False and self._verdict else []
        return [*self._analysis.notes, *failed]

    @property
    def reproduces(self) -> bool | None:
        """After the run of a package: whether the results are those that it records."""
        return self._verdict.reproduces if self._verdict else None

    @property
    def summary(self) -> "DataFrame":
        """Every measure, by setting, n, estimator and parameter."""
        return _frame(self._analysis.summary)

    @property
    def convergence(self) -> "DataFrame":
        """R_j, ΔR_j and δ from each sample size to the next."""
        return _frame(self._analysis.convergence)

    @property
    def rates(self) -> "DataFrame":
        """δ as one slope over all sizes."""
        return _frame(self._analysis.rates)

    @property
    def failures(self) -> "DataFrame":
        """The fits that did not converge, by status."""
        return _frame(self._analysis.failures)

    @property
    def missing(self) -> "DataFrame":
        """The estimates, standard errors and tests that fits lack although they did not fail."""
        return _frame(self._analysis.missing)

    @property
    def tests(self) -> "DataFrame":
        """How often each test rejected."""
        return _frame(self._analysis.tests)

    @property
    def extras(self) -> "DataFrame":
        """The mean and SD of each further number that a plugin returned."""
        return _frame(self._analysis.extras)

    @property
    def search_checks(self) -> "DataFrame":
        """How many fits from one start the search has checked, and found at a lower maximum."""
        return _frame(self._analysis.search_checks)

    def differences(self, versus: str | None = None) -> "DataFrame":
        """Subtract one estimator's measures from each other's, on the replications that have both.

        Args:
            versus: That estimator's label; by default the study's reference.

        Example:
            >>> "coverage_mcse" in results.differences()
            True
        """
        return _frame(View(self._analysis, versus=versus).differences)

    def replications(self, setting: str | None = None, n: int | None = None) -> "DataFrame":
        """List every stored estimate, failed fits included, by replication and parameter.

        Each has its interval, and its p-value `p` against its `null`. The p-values of a fit's
        tests are in the columns `test:NAME`, and its further numbers in `extra:NAME`.

        Args:
            setting, n: Keep only this setting, or this sample size.

        Example:
            >>> int(results.replications()["replication"].max())
            20
        """
        analysis = self._analysis
        if setting is not None and setting not in analysis.settings:
            raise InputError(unknown("setting", setting, analysis.settings))
        cells = [cell for cell in analysis.cells if setting in (None, cell["setting"])]
        if n is not None and n not in (sizes := sorted({cell["n"] for cell in cells})):
            raise InputError(f"the study has no size {n}; it has {sizes}")
        return replications_frame(analysis, [cell for cell in cells if n in (None, cell["n"])])

    def export(self, path: FilePath) -> None:
        """Write the table of `replications` to a file, which `import_estimates` reads back.

        Args:
            path: Its name ends in .csv, .parquet or .dta.

        Example:
            >>> results.export("all.parquet")
        """
        write_replications(self._analysis, Path(path))

    def pack(self, path: FilePath, *, include: FilePath | Sequence[FilePath] = ()) -> None:
        """Write a replication package, which `run` reruns and compares.

        Args:
            path: Its name ends in .zip.
            include: Further files or folders, such as those that a plugin reads.

        Example:
            >>> results.pack("welch.zip")
        """
        target = Path(path)
        if target.suffix.lower() != ".zip":
            raise InputError(f"cannot write the package {path}: its name must end in .zip")
        further = [include] if isinstance(include, str | os.PathLike) else include
        files = package_files(self._analysis, self.folder, target.name, list(map(Path, further)))
        write_file(target, zipped(files))

    def compare(self) -> "DataFrame":
        """Set our figure beside each published one, with the tolerance and the verdict."""
        return _frame(comparison.compare(self._analysis))

    def agrees(self) -> bool:
        """Whether some published figure was judged, and none disagrees."""
        return comparison.passes(comparison.compare(self._analysis))

    def to_dict(self) -> dict[str, Any]:
        """Give what the JSON report holds."""
        return dict(plain(study_record(View(self._analysis))))

    def methods(self) -> str:
        """Write a paragraph for a paper's appendix: design, seed, failures and versions."""
        return str(next(methods(View(self._analysis))).text)

    def _view(
        self,
        *,
        settings: Names,
        parameters: Names,
        by: Names,
        measures: Names,
        estimators: Names,
        where: Where,
        digits: int | None = None,
        versus: str | None = None,
        is_data: bool = False,
    ) -> View:
        """The config's own slice shapes tables and plots, but not CSV and JSON, which `is_data`."""
        analysis = self._analysis
        named = (name for name in several(measures) if quantile_measure(name.lower()))
        if further := tuple(name for name in named if name not in analysis.measures):
            analysis = Analysis(self.folder, further)
        configured = {"estimators": (), "where": {}} if is_data else analysis.options
        labels = several(estimators) or configured["estimators"]
        analysis = sliced(analysis, labels, {**configured["where"], **_levels(where)})
        chosen = (several(settings), several(parameters), several(by), several(measures))
        return View(analysis, *chosen, digits, versus)

    def report(
        self,
        format: str = "text",
        *,
        compare: bool = False,
        tables: Names = (),
        settings: Names = (),
        parameters: Names = (),
        by: Names = (),
        measures: Names = (),
        estimators: Names = (),
        where: Where = (),
        digits: int | None = None,
        versus: str | None = None,
        standalone: bool = False,
        floats: bool = False,
    ) -> str:
        """Write the report that `mcsuite report` prints.

        Args:
            format: "text", "markdown", "latex", "html", "csv" or "json".
            compare: Add the comparison with the published figures.
            tables, settings, parameters, measures: Show only these. Each is a name or a list.
            estimators: Show only these labels.
            where: Show only the cells with these levels, such as {"rho": [0, 0.5]} or "N=500".
            by: The factors that run down the side.
            digits: The number of decimals.
            versus: Show paired differences from this estimator.
            standalone: In LaTeX, write a whole document.
            floats: In LaTeX, write floats with captions and labels.

        Example:
            >>> "Coverage" in results.report("markdown", measures="coverage")
            True
        """
        check_format(format, standalone, floats)
        view = self._view(
            settings=settings,
            parameters=parameters,
            by=by,
            measures=measures,
            estimators=estimators,
            where=where,
            digits=digits,
            versus=versus,
            is_data=format in ("csv", "json"),
        )
        compared = comparison.compare(self._analysis) if compare else None
        return study_report(view, format, several(tables), compared, standalone, floats)

    def save_tables(
        self,
        folder: FilePath,
        *,
        compare: bool = False,
        tables: Names = (),
        settings: Names = (),
        parameters: Names = (),
        by: Names = (),
        measures: Names = (),
        estimators: Names = (),
        where: Where = (),
        digits: int | None = None,
        versus: str | None = None,
    ) -> list[Path]:
        """Write each table as a LaTeX float in a file of its own, and return the paths.

        Args:
            folder: Where the files go. The other arguments are those of `report`.

        Example:
            >>> results.save_tables("tables")[0].suffix
            '.tex'
        """
        check_tables(several(tables))
        view = self._view(
            settings=settings,
            parameters=parameters,
            by=by,
            measures=measures,
            estimators=estimators,
            where=where,
            digits=digits,
            versus=versus,
        )
        compared = comparison.compare(self._analysis) if compare else None
        return write_tables(report_document(view, "latex", several(tables), compared), Path(folder))

    def plots(
        self,
        *,
        settings: Names = (),
        parameters: Names = (),
        by: Names = (),
        measures: Names = (),
        estimators: Names = (),
        where: Where = (),
    ) -> dict[str, "Figure"]:
        """Draw Matplotlib figures, by name. A notebook shows one of them, or all.

        Args:
            settings, parameters, by, measures, estimators, where: As in `report`.

        Example:
            >>> figure = results.plots()["coverage"]
        """
        from ..report.plots.study import study_plots

        return study_plots(
            self._view(
                settings=settings,
                parameters=parameters,
                by=by,
                measures=measures,
                estimators=estimators,
                where=where,
            )
        )

    def save_plots(
        self,
        folder: FilePath,
        formats: Names = "png",
        *,
        settings: Names = (),
        parameters: Names = (),
        by: Names = (),
        measures: Names = (),
        estimators: Names = (),
        where: Where = (),
    ) -> list[Path]:
        """Write every plot, and return the paths.

        Args:
            folder: Where the files go.
            formats: "png", "pdf" or "svg", or several. The other arguments are those of `plots`.
        """
        from ..report.plots.style import image

        plots = self.plots(
            settings=settings,
            parameters=parameters,
            by=by,
            measures=measures,
            estimators=estimators,
            where=where,
        )
        images = {
            Path(folder) / f"{name}.{kind}": image(figure, kind)
            for name, figure in plots.items()
            for kind in several(formats)
        }
        for path, contents in images.items():
            write_file(path, contents)
        return list(images)

    def __repr__(self) -> str:
        return f"<StudyResults in {self.folder}>"

    def __str__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        return to_fragment(study_document(View.as_configured(self._analysis)))


def load(folder: FilePath | None = None) -> StudyResults:
    """Open a study's results.

    Args:
        folder: The results folder; by default that of the latest run under results/.

    Example:
        >>> mcsuite.load("welch").manifest["config"]["name"]
        'welch'
    """
    if folder is not None:
        return StudyResults(folder)
    manifests = list(RESULTS.glob(f"*/{MANIFEST}"))
    if not manifests:
        raise InputError(
            f"there is no run under {RESULTS}/; name a folder, or start with `mcsuite run quick`"
        )
    return StudyResults(max(manifests, key=lambda path: path.stat().st_mtime_ns).parent)
