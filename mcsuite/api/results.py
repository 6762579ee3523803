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
from ..report.formats.records import flat, plain
from ..report.formats.rendering import check_format
from ..report.study_report import default_tables, study_document, study_record, study_report
from ..report.view import View
from ..study.storage.store import MANIFEST, Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

RESULTS = Path("results")


def _frame(records: Sequence[Record]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame([flat(record) for record in records])


def _several(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


class StudyResults:
    """A results folder. Its tables are pandas objects, with the columns of the JSON report."""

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

    def replications(self, setting: str | None = None, n: int | None = None) -> "DataFrame":
        """Every stored estimate, failed fits included: a row per replication and parameter."""
        import pandas as pd

        analysis, frames = self._analysis, []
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
                    frames.append(
                        pd.DataFrame(place | {"parameter": name or None} | values | outcome)
                    )
        return pd.concat(frames, ignore_index=True)

    def compare(self) -> "DataFrame":
        """Ours beside each published figure, with the tolerance and the verdict."""
        return _frame(comparison.compare(self._analysis))

    def agrees(self) -> bool:
        """Whether some published figure was judged, and none disagrees."""
        return comparison.passes(comparison.compare(self._analysis))

    def to_dict(self) -> dict[str, Any]:
        """What the JSON report holds."""
        return dict(plain(study_record(self._analysis)))

    def report(
        self,
        format: str = "text",
        *,
        compare: bool = False,
        tables: str | Sequence[str] = (),
        settings: str | Sequence[str] = (),
        parameters: str | Sequence[str] = (),
        standalone: bool = False,
    ) -> str:
        """What `mcsuite report` prints."""
        check_format(format, standalone)
        view = View(self._analysis, _several(settings), _several(parameters))
        compared = comparison.compare(self._analysis) if compare else None
        return study_report(view, format, _several(tables), compared, standalone)

    def plots(
        self, *, settings: str | Sequence[str] = (), parameters: str | Sequence[str] = ()
    ) -> dict[str, "Figure"]:
        """Matplotlib figures, by name."""
        from ..report.plots.study import study_plots

        view = View(self._analysis, _several(settings), _several(parameters))
        return {plot.name: plot.figure for plot in study_plots(view)}

    def save_plots(
        self,
        folder: FilePath,
        formats: str | Sequence[str] = "png",
        *,
        settings: str | Sequence[str] = (),
        parameters: str | Sequence[str] = (),
    ) -> list[Path]:
        """Write every plot as png, pdf or svg, and return the paths."""
        from ..report.plots.style import image

        images = {
            Path(folder) / f"{name}.{kind}": image(figure, kind)
            for name, figure in self.plots(settings=settings, parameters=parameters).items()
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
        return to_fragment(study_document(View(self._analysis), default_tables(self._analysis)))


def load(folder: FilePath | None = None) -> StudyResults:
    """Open a results folder; by default the latest run under results/."""
    if folder is not None:
        return StudyResults(folder)
    manifests = list(RESULTS.glob(f"*/{MANIFEST}"))
    if not manifests:
        raise InputError(
            f"there is no run under {RESULTS}/; name a folder, or start with `mcsuite run quick`"
        )
    return StudyResults(max(manifests, key=lambda path: path.stat().st_mtime_ns).parent)
