"""The results of a study."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis import comparison
from ..analysis.study import Analysis
from ..errors import InputError, unknown
from ..output import FilePath, write_file
from ..records import Record
from ..report.formats.html import to_fragment
from ..report.formats.records import factor_columns, flat, plain
from ..report.formats.rendering import check_format, write_tables
from ..report.study.methods import methods
from ..report.study.report import (
    check_tables,
    report_document,
    study_document,
    study_record,
    study_report,
)
from ..report.study.view import View
from ..study.storage.store import MANIFEST, Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

RESULTS = Path("results")
Names = str | Sequence[str]


def _frame(records: Sequence[Record]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame([flat(record) for record in records])


def _several(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or ()


class StudyResults:
    """A results folder. Its tables are pandas objects, with the columns of the JSON report.

    The examples below are of this study:

    >>> results = mcsuite.run("welch", replications=20, out="welch", progress=False)
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).absolute()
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
        return list(self._analysis.notes)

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

        Args:
            setting, n: Keep only this setting, or this sample size.

        Example:
            >>> int(results.replications()["replication"].max())
            20
        """
        import pandas as pd

        analysis = self._analysis
        frames = []
        if setting is not None and setting not in analysis.settings:
            raise InputError(unknown("setting", setting, analysis.settings))
        if n is not None and n not in analysis.config["sample_sizes"]:
            raise InputError(f"the study has no size {n}; it has {analysis.config['sample_sizes']}")
        for cell in analysis.cells:
            if setting not in (None, cell["setting"]) or n not in (None, cell["n"]):
                continue
            for label, fits in analysis.fits(cell).items():
                place = {
                    "setting": cell["setting"],
                    "n": cell["n"],
                    "replication": fits.numbers,
                    "estimator": label,
                }
                outcome = {
                    "loglik": fits.stored("loglik"),
                    "status": fits.status,
                    "message": fits.message,
                }
                for name in fits.names("estimate") or [""]:
                    values = {
                        field: fits.stored(field, name)
                        for field in ("estimate", "se", "bootstrap_sd")
                    }
                    for field in ("lower", "upper", "p_value", "df"):
                        if name in fits.names(field):
                            values[field] = fits.stored(field, name)
                    if name in cell.get("own_truths", ()):
                        values["truth"] = np.asarray(fits.truth(name, {}))
                    columns = place | {"parameter": name or None} | values | outcome
                    factors = factor_columns(analysis.design.values(cell["setting"]), columns)
                    frames.append(pd.DataFrame(columns | factors))
        return pd.concat(frames, ignore_index=True)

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
        settings: Names,
        parameters: Names,
        by: Names,
        measures: Names,
        digits: int | None = None,
        versus: str | None = None,
    ) -> View:
        chosen = (_several(settings), _several(parameters), _several(by), _several(measures))
        return View(self._analysis, *chosen, digits, versus)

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
        view = self._view(settings, parameters, by, measures, digits, versus)
        compared = comparison.compare(self._analysis) if compare else None
        return study_report(view, format, _several(tables), compared, standalone, floats)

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
        check_tables(_several(tables))
        view = self._view(settings, parameters, by, measures, digits, versus)
        compared = comparison.compare(self._analysis) if compare else None
        return write_tables(
            report_document(view, "latex", _several(tables), compared), Path(folder)
        )

    def plots(
        self, *, settings: Names = (), parameters: Names = (), by: Names = (), measures: Names = ()
    ) -> dict[str, "Figure"]:
        """Draw Matplotlib figures, by name. A notebook shows one of them, or all.

        Args:
            settings, parameters, by, measures: As in `report`.

        Example:
            >>> figure = results.plots()["coverage"]
        """
        from ..report.plots.study import study_plots

        return study_plots(self._view(settings, parameters, by, measures))

    def save_plots(
        self,
        folder: FilePath,
        formats: Names = "png",
        *,
        settings: Names = (),
        parameters: Names = (),
        by: Names = (),
        measures: Names = (),
    ) -> list[Path]:
        """Write every plot, and return the paths.

        Args:
            folder: Where the files go.
            formats: "png", "pdf" or "svg", or several. The other arguments are those of `plots`.
        """
        from ..report.plots.style import image

        plots = self.plots(settings=settings, parameters=parameters, by=by, measures=measures)
        images = {
            Path(folder) / f"{name}.{kind}": image(figure, kind)
            for name, figure in plots.items()
            for kind in _several(formats)
        }
        for path, contents in images.items():
            write_file(path, contents)
        return list(images)

    def __repr__(self) -> str:
        return f"<StudyResults in {self.folder}>"

    def __str__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        return to_fragment(study_document(View(self._analysis)))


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
