"""Each format of a report."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, unknown
from ...output import write_file
from ..document import Document
from .html import to_html
from .latex import table_files, to_latex
from .markdown import to_markdown
from .text import to_text

FORMATS = ("text", "latex", "markdown", "csv", "json", "html")
OFFICE_FORMATS = ("docx", "xlsx")
FIT_FORMATS = (*FORMATS, *OFFICE_FORMATS)
_SUFFIXES = {".tex": "latex", ".md": "markdown", ".htm": "html", ".txt": "text"}
_SUFFIXES |= {f".{name}": name for name in FIT_FORMATS}
_SUFFIXES |= dict.fromkeys((".log", ".out", ".lst", ".res", ".dat", ".asc", ".prn"), "text")
# No program could open text under these names.
_BINARY = (".docx", ".xlsx", ".doc", ".xls", ".odt", ".ods", ".pdf")


def chosen_format(name: str | None, output: Path | None, valid: Sequence[str] = FORMATS) -> str:
    """Take the format that is named, or else that of the file's suffix, or text."""
    suffix = output.suffix.lower() if output else ""
    implied = _SUFFIXES.get(suffix) if suffix[1:].isalpha() else "text"
    if name and (suffix not in _BINARY or name == implied):
        return name
    if name or implied not in valid:
        usual = (".txt", ".tex", ".md", ".html", ".csv", ".json", *_BINARY)
        suffixes = ", ".join(one for one in usual if _SUFFIXES.get(one) in valid)
        what = f"{output} as {name}" if name else output
        remedy = "" if suffix in _BINARY else ", or name a --format"
        raise InputError(f"cannot write {what}: end its name in one of {suffixes}{remedy}")
    return str(implied)


def check_format(
    name: str, standalone: bool, floats: bool = False, valid: Sequence[str] = FORMATS
) -> None:
    if name not in valid:
        raise InputError(unknown("format", name, valid))
    if (standalone or floats) and name != "latex":
        raise InputError(f"--{'standalone' if standalone else 'floats'} goes with --format latex")


def render(document: Document, name: str, standalone: bool = False, floats: bool = False) -> str:
    """Write the document in one of the formats that people read."""
    if name == "latex":
        return to_latex(document, standalone, floats)
    return {"text": to_text, "markdown": to_markdown, "html": to_html}[name](document)


def render_office(document: Document, name: str) -> bytes:
    """Their libraries take long to import, so only these formats load them."""
    if name == "docx":
        from .word import to_word

        return to_word(document)
    from .excel import to_excel

    return to_excel(document)


def write_tables(document: Document, folder: Path) -> list[Path]:
    """Write one LaTeX file for each table."""
    files = {folder / f"{key}.tex": text for key, text in table_files(document).items()}
    for path, text in files.items():
        write_file(path, text)
    return list(files)
