"""What a study would take."""

from ..plugins.fingerprints import is_user_code
from ..study.config.plan import Study
from ..study.execution.forecast import Forecast
from ..study.execution.preview import Preview, preview
from .document import Document, Numeral, Paragraph, ReportTable, fixed, significant


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _disk(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.2f} MB"


def _value(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return Numeral(f"{value:.0f}") if value % 1 == 0 and abs(value) < 1e9 else significant(value, 4)


def _sample_tables(seen: Preview) -> list[ReportTable]:
    where = f"the first sample of setting {seen.cell.setting} at N = {seen.cell.n:,}"
    first = ReportTable(f"The first rows of {where}", ["Row", *seen.first_rows])
    for number, row in enumerate(zip(*seen.first_rows.values(), strict=True), 1):
        first.rows.append([str(number), *map(_value, row)])
    moments = ReportTable(
        "Its moments", ["Variable", "Missing", "Mean", "SD", "Skewness", "Min", "Max"]
    )
    moments.rows += [[name, *map(_value, row)] for name, row in seen.moments.items()]
    unknowns = list(seen.cells[0][2])
    header = ["Setting", "N", "Share kept", *unknowns]
    title = "The share kept and the calibrated values" if unknowns else "The share kept"
    cells = ReportTable(title, header)
    cells.note = "Each share is that of a cell's first replications, up to about 20,000 rows."
    for cell, share, values in seen.cells:
        figures = (significant(values[name], 4) for name in unknowns)
        cells.rows.append([cell.setting, fixed(cell.n, 0), fixed(share, 3), *figures])
    return [first, moments, cells]


def forecast_document(study: Study, ahead: Forecast, is_on_cluster: bool) -> Document:
    rows, workers, notes = ahead
    table = ReportTable("Cells", ["Setting", "N", "Replications", "Time on one core", "Disk"])
    for (setting, n), (count, seconds, size) in rows.items():
        table.rows.append([setting, fixed(n, 0), fixed(count, 0), _duration(seconds), _disk(size)])
    count, seconds, size = map(sum, zip(*rows.values(), strict=True))
    cap = "at most " if study.config.precision else ""
    where = f"with {workers} worker(s) of this machine"
    if is_on_cluster:
        where = "of one core like this machine's, to be shared by the cluster's workers"
    total = (
        f"{len(rows):,} cells and {cap}{count:,} replications: about "
        f"{_duration(seconds / workers)} {where}, and "
        f"{_disk(size)} on disk. The times come from a short pilot of the first setting. "
        "Nothing was written."
    )
    is_plugin = is_user_code("process", study.config.process_name)
    samples = [] if is_plugin else _sample_tables(preview(study))
    return Document(study.config.name, [*samples, table, *map(Paragraph, (*notes, total))])
