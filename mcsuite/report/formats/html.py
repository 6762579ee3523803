"""One HTML page that needs no other file."""

import re
from base64 import b64encode
from html import escape

from ..document import (
    MARK,
    Band,
    Block,
    Document,
    Numeral,
    Paragraph,
    Picture,
    ReportTable,
    Section,
)
from .panels import slug, spans

_STYLE = """<style>
.mcsuite {font-family: system-ui, sans-serif; line-height: 1.4; max-width: 76rem; margin: auto;
  overflow-wrap: break-word}
.mcsuite h2 {font-size: 1.25rem; margin: 2rem 0 .4rem}
.mcsuite h3 {font-size: 1.05rem; margin: 1.5rem 0 .4rem}
.mcsuite summary {cursor: pointer; margin-top: 1.2rem}
.mcsuite summary h2 {display: inline}
.mcsuite nav ul {display: flex; flex-wrap: wrap; gap: .4rem 1.2rem; list-style: none; padding: 0}
.mcsuite p {margin: .4rem 0; max-width: 56rem}
.mcsuite .note, .mcsuite figcaption {font-size: .85rem; opacity: .8}
.mcsuite .scroll {overflow-x: auto}
.mcsuite table {border-collapse: collapse; border-block: 2px solid; font-size: .9rem}
.mcsuite thead {border-bottom: 1px solid}
.mcsuite th, .mcsuite td {padding: .12rem .6rem; text-align: right; white-space: nowrap}
.mcsuite td {font-variant-numeric: tabular-nums}
.mcsuite .foot {border-top: 1px solid}
.mcsuite table:has(.foot) td:not(.stub) {padding-right: 1.8em}
.mcsuite table:has(.foot) thead th:not(.stub) {text-align: center}
.mcsuite .hang {display: inline-block; width: 0}
.mcsuite .stub {text-align: left; white-space: normal}
.mcsuite .group {text-align: center; white-space: normal}
.mcsuite .group:not(:empty) {border-bottom: 1px solid #8888}
.mcsuite .band {text-align: left; white-space: normal; background: #8882}
.mcsuite .marked {background: #e69f0033}
.mcsuite .marked span {display: inline-block; width: 0}
.mcsuite th button {all: unset; cursor: pointer}
.mcsuite th button:focus-visible {outline: 2px solid}
.mcsuite th button::after {content: "\u00a0↕"; opacity: .4}
.mcsuite [aria-sort=ascending] button::after {content: "\u00a0↑"; opacity: 1}
.mcsuite [aria-sort=descending] button::after {content: "\u00a0↓"; opacity: 1}
.mcsuite figure {margin: 2rem 0}
.mcsuite img {max-width: 100%}
</style>"""
# Rows sort within their block. A third click brings back the first order; blanks stay last.
_SCRIPT = r"""<script>
function sortKey(cell) {
  const text = cell.textContent.trim().replaceAll("\u2212", "-");
  const figure = text.replaceAll(",", "")
    .match(/^[*<]?(-?(?:inf|\d*\.?\d+(?:e[-+]?\d+)?))(?![\w.])/);
  return {text, number: figure ? Number(figure[1].replace("inf", "Infinity")) : NaN};
}
function compare(a, b, sign) {
  if (!a.text || !b.text) return !a.text - !b.text;
  if (isNaN(a.number) !== isNaN(b.number)) return isNaN(a.number) - isNaN(b.number);
  if (isNaN(a.number)) return sign * a.text.localeCompare(b.text, "en", {numeric: true});
  return sign * ((a.number > b.number) - (a.number < b.number));
}
for (const table of document.querySelectorAll("table.sortable")) {
  const heads = [...table.tHead.lastElementChild.cells];
  const blocks = [...table.tBodies].map(
    body => [body, [...body.rows].filter(row => row.querySelector("td"))]);
  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    head.addEventListener("click", () => {
      const order = {null: "ascending", ascending: "descending"}[head.getAttribute("aria-sort")];
      heads.forEach(other => other.removeAttribute("aria-sort"));
      if (order) head.setAttribute("aria-sort", order);
      for (const [body, rows] of blocks) {
        const keyed = rows.map(row => [sortKey(row.cells[column]), row]);
        if (order) keyed.sort((a, b) => compare(a[0], b[0], order === "ascending" ? 1 : -1));
        body.append(...keyed.map(pair => pair[1]));
      }
    });
  });
}
for (const link of document.querySelectorAll("nav a"))
  link.addEventListener("click", () => { document.querySelector(link.hash).open = true; });
</script>"""


def _cell(text: str, tag: str, is_stub: bool) -> str:
    shown = escape(text)
    attribute = ' class="stub"' if is_stub else ""
    if isinstance(text, Numeral):
        shown = shown.replace("-", "\u2212")
        if " " not in text:  # stars and brackets hang out, so that the points line up
            shown = re.sub(r"[*)\]]+$", r'<span class="hang">\g<0></span>', shown)
        if text.endswith(MARK):
            shown = shown.replace(MARK, f"<span>{MARK}</span>")
            attribute = ' class="marked"'
    return f"<{tag}{attribute}>{shown}</{tag}>"


def _table(table: ReportTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(_cell(c, tag, k < table.stub) for k, c in enumerate(cells))}</tr>"

    groups = "".join(
        f'<th class="group" colspan="{len(columns)}">{escape(name)}</th>'
        for name, columns in spans(table)
    )
    head = f"<tr>{groups}</tr>" if groups else ""
    if any(table.header):
        head += row(table.header, "th")
    lines: list[str] = []
    for cells in table.rows:
        if isinstance(cells, Band):
            new_body = "</tbody><tbody>" if lines else ""
            band = f'<th class="band" colspan="{len(table.header)}">{escape(cells.text)}</th>'
            lines.append(
                f"{new_body}<tr>{band}</tr>" if cells.text else '</tbody><tbody class="foot">'
            )
        else:
            lines.append(row(cells, "td"))
    body = "\n".join(lines)
    title = f"<h3>{escape(table.title)}</h3>\n" if table.title else ""
    note = f'\n<p class="note">{escape(table.note)}</p>' if table.note else ""
    attribute = ' class="sortable"' if table.sortable and any(table.header) else ""
    return (
        f'{title}<div class="scroll"><table{attribute}><thead>{head}</thead>\n'
        f"<tbody>{body}</tbody></table></div>{note}"
    )


def _block(block: ReportTable | Paragraph | Picture) -> str:
    if isinstance(block, ReportTable):
        return _table(block)
    if isinstance(block, Paragraph):
        return f"<p>{escape(block.text)}</p>"
    source = f"data:image/png;base64,{b64encode(block.png).decode()}"
    caption = escape(block.caption)
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _body(blocks: list[Block]) -> str:
    """Write the blocks, with a table of contents before the first section."""
    links = "".join(
        f'<li><a href="#{slug(block.title)}">{escape(block.title)}</a></li>'
        for block in blocks
        if isinstance(block, Section)
    )
    parts = []
    is_open = False
    for block in blocks:
        if not isinstance(block, Section):
            parts.append(_block(block))
            continue
        parts.append("</details>" if is_open else f"<nav><h2>Contents</h2><ul>{links}</ul></nav>")
        parts.append(
            f'<details id="{slug(block.title)}"{"" if block.folded else " open"}>'
            f"<summary><h2>{escape(block.title)}</h2></summary>"
        )
        is_open = True
    if is_open:
        parts.append("</details>")
    return "\n".join(parts)


def to_fragment(document: Document, heading: str = "h3") -> str:
    """Write the document without a page around it, for a notebook."""
    title = document.title and f"<{heading}>{escape(document.title)}</{heading}>"
    return f'{_STYLE}\n<div class="mcsuite">\n{title}\n{_body(document.blocks)}\n</div>'


def to_html(document: Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(document.title)}</title></head>\n"
        f'<body style="margin: 1rem">\n{to_fragment(document, "h1")}\n{_SCRIPT}\n</body>\n</html>\n'
    )
