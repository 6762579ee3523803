"""GitHub's Markdown."""

import re

from tabulate import tabulate

from ..document import Band, Document, Numeral, Paragraph, ReportTable
from .panels import alignments, printable

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def _escaped(text: str) -> str:
    if isinstance(text, Numeral):
        return text.replace("<", "&lt;").replace("*", r"\*")
    # An underscore inside a word means nothing.
    text = re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])|^[-+=]", r"\\\g<0>", printable(text))
    return re.sub("[<>&]", lambda match: _ENTITIES[match[0]], text)


def _table(table: ReportTable) -> str:
    header = [_escaped(name) for name in table.header]
    for column, group in enumerate(table.groups):
        if group and table.groups[column - 1 : column] != [group]:
            header[column] = f"{_escaped(group)}: {header[column]}"
    blanks = [""] * (len(header) - 1)
    rows = [
        [f"**{_escaped(row.text)}**", *blanks]
        if isinstance(row, Band)
        else list(map(_escaped, row))
        for row in table.rows
        if row != Band("")
    ]
    grid = tabulate(
        rows or [["", *blanks]], header, "pipe", colalign=alignments(table), disable_numparse=True
    )
    return "\n\n".join(
        filter(None, (table.title and f"## {_escaped(table.title)}", grid, _escaped(table.note)))
    )


def to_markdown(document: Document) -> str:
    parts = [f"# {_escaped(document.title)}"] if document.title else []
    for block in document.blocks:
        if isinstance(block, Paragraph):
            parts.append(_escaped(block.text))
        elif isinstance(block, ReportTable):
            parts.append(_table(block))
    return "\n\n".join(parts) + "\n"
