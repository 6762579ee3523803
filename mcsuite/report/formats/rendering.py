"""Each format of a report."""

from ...errors import InputError, unknown
from ..document import Document
from .html import to_html
from .latex import to_latex
from .markdown import to_markdown
from .text import to_text

FORMATS = ("text", "latex", "markdown", "csv", "json", "html")


def check_format(name: str, standalone: bool) -> None:
    if name not in FORMATS:
        raise InputError(unknown("format", name, FORMATS))
    if standalone and name != "latex":
        raise InputError("--standalone goes with --format latex")


def render(document: Document, name: str, standalone: bool = False) -> str:
    """In one of the formats that people read."""
    if name == "latex":
        return to_latex(document, standalone)
    return {"text": to_text, "markdown": to_markdown, "html": to_html}[name](document)
