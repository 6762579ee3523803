"""Read a table of a population's means and shares, as a statistical office prints it."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from ...errors import InputError
from ...parsing import to_number
from ...tables import spelling
from ...tables.frames import cell_text
from ...tables.table import Table
from ...text import PADDING, tidy

_VALUES = re.compile(r".*(mean|average|share|proportion|per ?cent|%|estimate).*|values?", re.I)
_OTHER_FIGURES = re.compile(r"(n|obs\w*|count|number|s\.?[de]\.?|std.*|min\w*|max\w*|median)", re.I)
_ERRORS = re.compile(r".*\b(errors?|s\.?[de]|std|deviation|margin|ci|lower|upper)\b.*", re.I)
_PERCENT = re.compile(r"[ ,]*(\((in )?(%|per ?cent)\)|(in )?%)$", re.I)
_SIZE = re.compile(r"n|size|(total )?population([ _]size| \(n\)|, total)?|total|persons", re.I)
_NO_FIGURE = {*spelling.MISSING, "-", "\u2013", "\u2014", "..", "...", ":", "(X)"}


class Figure(NamedTuple):
    """A mean or a share. `heading` is the variable under which its `name` stands, if any."""

    name: str
    value: float
    heading: str = ""
    percent: bool = False

    @property
    def title(self) -> str:
        return f"{self.heading}: {self.name}" if self.heading else self.name

    @property
    def is_size(self) -> bool:
        return bool(_SIZE.fullmatch(self.name)) and not self.percent


def of_mapping(means: Any, heading: str = "") -> Iterator[Figure]:
    """Read values by term; a factor may have a mapping of its levels' shares."""
    if not hasattr(means, "items"):
        raise InputError("population_means must map each term to its mean")
    for key, value in means.items():
        name = tidy(cell_text(key))
        if isinstance(value, Mapping) or getattr(value, "ndim", 0) == 1:
            yield from of_mapping(value, name)
            continue
        text = str(value).strip()
        try:
            yield Figure(name, to_number(text.removesuffix("%")), heading, text.endswith("%"))
        except ValueError as error:
            raise InputError(f"the population's mean of {name}: {error}") from None


def _plain(cell: str) -> str:
    import pyarrow as pa

    bare = spelling.western_digits(cell).removesuffix("%").strip(PADDING)
    return str(spelling.undecorated(pa.array([bare]))[0].as_py())


def _number(cell: str, marks: Collection[str], usual: str | None, is_count: bool) -> float:
    import pyarrow as pa

    text = pa.array([_plain(cell)])
    readings = {
        mark: float(spelling.to_floats(text, mark)[0])
        for mark in ".,"
        if spelling.readable(text, mark)[0]
    }
    if is_count and readings:
        return max(readings.values())
    if len(marks) == 1:
        readings = {mark: value for mark, value in readings.items() if mark in marks}
    if not readings:
        raise ValueError("is not a number, with the decimal mark of the others")
    if len(set(readings.values())) > 1 and not (usual and usual in cell):
        raise ValueError("could have three decimals or a thousands separator; give --decimal")
    return readings.get(usual or ".", max(readings.values()))


def _grid(table: Table) -> list[list[str]]:
    """Read every row of cells, from the header on, without empty columns or one of row numbers."""
    columns = []
    for position, name in enumerate(table.names):
        cells = [name, *(cell or "" for cell in table.cells(position))]
        cells[1:] = ["" if cell in _NO_FIGURE - {"NA"} else cell for cell in cells[1:]]
        counting = [list(map(str, range(first, first + table.rows))) for first in (0, 1)]
        if any(cells[1:] or cells) and not (not name and not position and cells[1:] in counting):
            columns.append(cells)
    return [list(row) for row in zip(*columns, strict=True)]


def _is_figure(cell: str) -> bool:
    return spelling.is_number(_plain(cell))


def _upright(grid: list[list[str]], variables: Collection[str]) -> list[list[str]]:
    """Turn the grid so that it has a header, and a row for each term."""
    header = grid[0]
    folded = {name.casefold() for name in variables}
    across = sum(cell.casefold() in folded for cell in header)
    down = sum(row[0].casefold() in folded for row in grid)
    one_row = len(grid) == 2 and all(map(_is_figure, grid[1])) and not any(map(_is_figure, header))
    if one_row or (across > down and any(_VALUES.fullmatch(row[0]) for row in grid[1:])):
        grid = [list(column) for column in zip(*grid, strict=True)]
    headed = not _is_figure(grid[0][-1]) or grid[0] == ["", "0"]
    is_year = re.fullmatch(r"(19|20)\d\d", grid[0][-1]) and grid[0][0].casefold() not in folded
    if len(grid[0]) > 1 and _VALUES.fullmatch(grid[0][0]) and _is_figure(grid[-1][0]):
        named = [sum(row[k].casefold() in folded for row in grid) for k in range(1, len(grid[0]))]
        step = -1 if named[-1] > named[0] else 1  # the figures stand first; the terms must
        return [[*row[1:][::step], row[0]] for row in grid]
    return grid if headed or is_year else [[""] * len(grid[0]), *grid]


def _layout(header: list[str], source: str) -> tuple[list[int], list[int]]:
    """Find the columns that hold labels, and those that hold the figures."""
    named = [
        place
        for place, name in enumerate(header)
        if place and _VALUES.fullmatch(name) and not _ERRORS.fullmatch(name)
    ]
    if len(named) > 1:  # then a column of "values" holds levels
        named = [place for place in named if not header[place].lower().startswith("value")] or named
    values = named or [len(header) - 1]
    labels = [place for place in range(values[0]) if not _OTHER_FIGURES.fullmatch(header[place])]
    if not 1 <= len(labels) <= 2 or _ERRORS.fullmatch(header[values[0]]):
        raise InputError(
            f"{source}: expected a column of terms, perhaps one of levels, and one headed 'mean' "
            f"or 'share'; found {', '.join(map(repr, header))}"
        )
    return labels, values


def of_table(table: Table, variables: Collection[str], warnings: list[str]) -> Iterator[Figure]:
    """Read a table of means.

    A label without a figure heads the rows below it, as does one that is not repeated.
    """
    grid = _grid(table)
    if not grid:
        raise InputError(f"{table.source} holds no means")
    header, *rows = _upright(grid, variables)
    labels, values = _layout(header, table.source)
    warnings += [
        f"{table.source}: the population's figures are those under '{header[values[0]]}'; the "
        f"column '{name}' is not read."
        for place, name in enumerate(header)
        if place not in (*labels, *values)
        and not (_OTHER_FIGURES.fullmatch(name) or _ERRORS.fullmatch(name))
        and any(_is_figure(row[place]) for row in rows)
    ]
    shown = spelling.evident_marks(_plain(row[place]) for row in rows for place in values)
    marks = {table.reading.decimal} if table.reading.decimal else shown
    usual = "." if table.places is None else table.usual_mark
    heading = ""
    of_heading = False
    for row in rows:
        *above, name = (row[place] for place in labels)
        filled = [place for place in values if row[place] not in ("", "NA")]
        if above and above[0]:
            heading, name = (above[0], name) if name or not filled else ("", above[0])
        elif not filled:
            heading = name or heading
        of_heading = bool(_PERCENT.search(heading))
        if len(filled) > 1:
            raise InputError(
                f"{table.source}: '{name}' has figures under both '{header[filled[0]]}' and "
                f"'{header[filled[1]]}'; keep one column"
            )
        for place in filled:
            cell = row[place]
            in_column = bool(re.search("%|per ?cent", header[place], re.I))
            in_column &= not re.search("mean|average", header[place], re.I)
            figure = Figure(_PERCENT.sub("", name), 0.0, _PERCENT.sub("", heading))
            is_count = figure.is_size and "%" not in cell
            try:
                value = _number(cell, marks, usual, is_count)
            except ValueError as error:
                raise InputError(f"{table.source}: '{cell}' for {figure.title} {error}") from None
            marked = "%" in cell or in_column or of_heading or bool(_PERCENT.search(name))
            yield figure._replace(value=value, percent=marked and not (is_count and value > 100))
