"""Each format of a report."""

from pathlib import Path

from ...errors import InputError, unknown
from ...output import write_file
from ..document import Document
from .html import to_html
from .latex import table_files, to_latex
from .markdown import to_markdown
from .text import to_text

FORMATS = ("text", "latex", "markdown", "csv", "json", "html")


def check_format(name: str, standalone: bool, floats: bool = False) -> None:
    if name not in FORMATS:
        raise InputError(unknown("format", name, FORMATS))
    if (standalone or floats) and name != "latex":
        raise InputError(f"--{'standalone' if standalone else 'floats'} goes with --format latex")


def render(document: Document, name: str, standalone: bool = False, floats: bool = False) -> str:
    """Write the document in one of the formats that people read."""
    if name == "latex":
        return to_latex(document, standalone, floats)
    return {"text": to_text, "markdown": to_markdown, "html": to_html}[name](document)


def write_tables(document: Document, folder: Path) -> list[Path]:
    """Write one LaTeX file for each table."""
    files = {folder / f"{key}.tex": text for key, text in table_files(document).items()}
    for path, text in files.items():
        write_file(path, text)
    return list(files)
