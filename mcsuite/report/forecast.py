"""What a study would take."""

from ..study.config.plan import Study
from ..study.execution.forecast import forecast
from ..study.execution.runner import Placement
from .document import Document, Paragraph, Table, fixed


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _disk(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.2f} MB"


def forecast_document(study: Study, placement: Placement) -> Document:
    rows, workers = forecast(study, placement)
    table = Table("Cells", ["Setting", "N", "Replications", "Time on one core", "Disk"])
    for cell, count, seconds, size in rows:
        table.rows.append(
            [cell.setting, fixed(cell.n, 0), fixed(count, 0), _duration(seconds), _disk(size)]
        )
    count, seconds, size = (sum(column) for column in list(zip(*rows, strict=True))[1:])
    cap = "at most " if study.config.precision else ""
    where = f"with {workers} worker(s) of this machine"
    if placement.scheduler:
        where = "of one core like this machine's, to be shared by the cluster's workers"
    total = (
        f"{len(rows):,} cells and {cap}{count:,} replications: about "
        f"{_duration(seconds / workers)} {where}, and "
        f"{_disk(size)} on disk. The times come from a short pilot of the first setting. "
        "Nothing was written."
    )
    return Document(study.config.name, [table, Paragraph(total)])
