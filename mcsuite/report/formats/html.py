"""One HTML page that needs no other file."""

from base64 import b64encode
from html import escape

from ..document import Band, Document, Numeral, Paragraph, Picture, Table
from .panels import spans

_STYLE = """<style>
.mcsuite {font-family: system-ui, sans-serif; line-height: 1.4; max-width: 76rem; margin: auto}
.mcsuite h2 {font-size: 1.1rem; margin: 2rem 0 .4rem}
.mcsuite p {margin: .4rem 0; max-width: 56rem}
.mcsuite .note, .mcsuite figcaption {font-size: .85rem; opacity: .8}
.mcsuite .scroll {overflow-x: auto}
.mcsuite table {border-collapse: collapse; border-block: 2px solid; font-size: .9rem}
.mcsuite thead {border-bottom: 1px solid}
.mcsuite th, .mcsuite td {padding: .12rem .55rem; text-align: right; white-space: nowrap}
.mcsuite td {font-variant-numeric: tabular-nums}
.mcsuite .stub {text-align: left; white-space: normal}
.mcsuite .group {text-align: center}
.mcsuite .band {text-align: left; background: #8882}
.mcsuite figure {margin: 2rem 0}
.mcsuite img {max-width: 100%; max-height: 60rem}
</style>"""


def _cell(text: str) -> str:
    return escape(text).replace("-", "\u2212") if isinstance(text, Numeral) else escape(text)


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        openings = [f'<{tag} class="stub">'] * table.stub + [f"<{tag}>"] * len(cells)
        return (
            "<tr>"
            + "".join(f"{o}{_cell(c)}</{tag}>" for o, c in zip(openings, cells, strict=False))
            + "</tr>"
        )

    above = "".join(
        f'<th class="group" colspan="{len(c)}">{escape(name)}</th>' for name, c in spans(table)
    )
    head = (above and f"<tr>{above}</tr>") + (row(table.header, "th") if any(table.header) else "")
    body = "\n".join(
        f'<tr><th class="band" colspan="{len(table.header)}">{escape(cells.text)}</th></tr>'
        if isinstance(cells, Band)
        else row(cells, "td")
        for cells in table.rows
    )
    title = table.title and f"<h2>{escape(table.title)}</h2>\n"
    note = table.note and f'\n<p class="note">{escape(table.note)}</p>'
    return (
        f'{title}<div class="scroll"><table><thead>{head}</thead>\n'
        f"<tbody>{body}</tbody></table></div>{note}"
    )


def _block(block: Table | Paragraph | Picture) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    source, caption = (
        f"data:image/png;base64,{b64encode(block.png).decode()}",
        escape(block.caption),
    )
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )


def to_fragment(document: Document, heading: str = "h3") -> str:
    """For a notebook."""
    blocks = "\n".join(map(_block, document.blocks))
    title = f"<{heading}>{escape(document.title)}</{heading}>"
    return f'{_STYLE}\n<div class="mcsuite">\n{title}\n{blocks}\n</div>'


def to_html(document: Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(document.title)}</title></head>\n"
        f'<body style="margin: 1.5rem">\n{to_fragment(document, "h1")}\n</body>\n</html>\n'
    )
