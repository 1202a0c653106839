"""A table as it was found in a file, before any column has a meaning."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.io.columns import values
from spatialinteract.io.columns.aliases import KNOWN, format_of, key_of, squash

if TYPE_CHECKING:
    from pyproj import CRS

HEADER_SEARCH_ROWS = 200
_NUMBER_LIKE = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")
_OCCASION = re.compile(r"[A-Za-z]+[._]?\d+")
_STARTS_NUMBER = re.compile(r"\b\d")  # not the digits of m2 or WGS84


@dataclass(frozen=True)
class Hints:
    """What the user has said of how tables are laid out.

    Attributes
    ----------
    named
        The columns that were given a role.
    header
        Names for the first columns of a table that has no header.
    """

    named: tuple[str, ...] = ()
    header: tuple[str, ...] = ()
    separator: str | None = None
    encoding: str | None = None


@dataclass(kw_only=True, eq=False)
class Table:
    """Named columns, and where each row came from.

    Attributes
    ----------
    name, stem
        The file as messages name it, and its name without folder or extension.
    columns
        Text is trimmed and null where missing. Typed sources keep their types.
    lines
        Each row's line in a text file, row in a sheet, or number in a layer, counted from 1.
    points, crs
        A layer's (n, 2) geometry and the coordinate system that it states.
    preamble
        ``key: value`` pairs found above the header.
    later_preambles
        By row, the pairs that come again in files that were joined end to end.
    tracks
        The number of each row's track in a GPX file.
    furniture
        Rows that are no data: units, totals, comments, repeats of the header.
    comma_separated
        Whether a comma in a number is unlikely to be a decimal comma.
    part
        "sheet" or "layer" where the file holds several tables; `name` is then ``file:part``.
    headed
        False if the file has no header, so that its columns are numbered or named by the user.
    dayfirst
        The order of day and month, once some of its dates have shown it.
    notes
        Warnings from opening the file.
    """

    name: str
    stem: str
    columns: dict[str, values.Column]
    lines: Ints
    points: Floats | None = None
    crs: CRS | None = None
    format: str = "table"
    preamble: dict[str, str] = field(default_factory=dict)
    later_preambles: dict[int, dict[str, str]] = field(default_factory=dict)
    tracks: Ints | None = None
    furniture: Bools = field(init=False)
    comma_separated: bool = False
    part: str | None = None
    headed: bool = True
    dayfirst: bool | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.format = format_of(list(self.columns)) or self.format
        self.furniture = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.lines)

    def is_filled(self, name: str) -> bool:
        """Tell whether a column holds any value."""
        return self.columns[name].null_count < len(self)

    def take(self, rows: Ints, names: Iterable[str]) -> Table:
        """Make a table of some rows and columns, which still knows where they came from."""
        columns = {name: self.columns[name].take(rows) for name in names}
        points = None if self.points is None else self.points[rows]
        part = replace(self, columns=columns, lines=self.lines[rows], points=points)
        part.furniture, part.format = self.furniture[rows], self.format
        return part

    def cite(self, name: str, rows: Bools) -> str:
        """Point at the first of these rows' values in a column, for a message."""
        row = int(np.argmax(rows))
        value = self.columns[name][row].as_py()
        shown = "an empty cell" if value is None else repr(str(value)[:60])
        return f"{shown} in column {name!r} (line {self.lines[row]})"


def header_score(row: Sequence[str], named: Iterable[str]) -> int:
    """Count the cells that are known names of columns, or that the user named."""
    keys = {
        key_of(cell) for cell in row if 0 < len(cell) < 100 and not _NUMBER_LIKE.fullmatch(cell)
    }
    return len(keys & (KNOWN | {key_of(name) for name in named}))


def find_header(rows: Sequence[Sequence[str]], hints: Hints) -> int | None:
    """Find the header below any titles: the first row with the most known names. None if none."""
    scores = [header_score(row, hints.named) for row in rows]
    if max(scores) >= 2:
        return scores.index(max(scores))
    # The fullest row, not counting the first cell, which R leaves empty above row names.
    filled = ([bool(cell.strip()) for cell in row] for row in rows)
    scores = [any(cells) + sum(cells[1:]) for cells in filled]
    if (
        len({cell for cell in rows[0] if _OCCASION.fullmatch(cell)}) >= max(len(rows[0]) - 1, 3)
        and not hints.header
    ):
        return 0
    place = scores.index(max(scores))
    return None if hints.header or _is_data(rows[place], rows[place + 1 :]) else place


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Tell a row that has numbers and dates just where the next one like it has them."""

    def numbers(cells: Sequence[str]) -> list[bool]:
        return [bool(_NUMBER_LIKE.fullmatch(cell.strip())) for cell in cells]

    if len(row) > 4 and {cell.strip() for cell in row} <= {"0", "1", "NA", "NaN", "-", ""}:
        return True  # a matrix, with gaps wherever a camera did not run
    following = next((other for other in below if len(other) == len(row)), row)
    named = bool(row) and (key_of(row[0]) in KNOWN or bool(following[0] and not row[0]))
    return not named and sum(numbers(row)) >= 2 and numbers(row) == numbers(following)


def distinct_names(header: Iterable[object]) -> list[str]:
    """Trim a header, name its unnamed columns, and number its repeated names."""
    names: dict[str, None] = {}
    for place, cell in enumerate(header, start=1):
        name = base = " ".join(str(cell).replace("\ufeff", "").split()) or f"column {place}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{base} ({copy})"
        names[name] = None
    return list(names)


def is_repeated(name: str, names: Collection[str]) -> bool:
    """Tell a heading that came more than once, as those of channels and satellites do."""
    return re.sub(r" \(\d+\)$", "", name) + " (2)" in names


def text_table(
    name: str,
    stem: str,
    top: Sequence[Sequence[str]],
    cells: list[values.Column],
    lines: Ints,
    *,
    headed: bool = True,
) -> Table:
    """Make a table from the rows down to its header and the columns of text below.

    `cells` is emptied on the way, so that a large file is never held twice.
    """
    *above, header = top
    columns = {}
    for column in distinct_names(header):
        columns[column] = values.tidy(cells.pop(0))
        values.release_memory()
    filled = reduce(np.logical_or, (values.to_mask(cells.is_valid()) for cells in columns.values()))
    if not filled.all():
        lines = lines[filled]
        for column in columns:
            columns[column] = columns[column].filter(pa.array(filled))
    table = Table(name=name, stem=stem, columns=columns, lines=lines, preamble=_pairs(above))
    table.furniture, table.headed = _furniture(table), headed
    if not headed:
        _blank_out_remarks(table)
    if table.preamble:
        _find_later_preambles(table, len(above))
    return table


def _blank_out_remarks(table: Table) -> None:
    """Take comments and log messages out of a table with no header to mark where data begin."""
    first, *others = table.columns.values()
    remarks = values.map_distinct(first, lambda text: text.startswith("#"), False)
    if len(others) > 1:
        remarks |= ~np.any([values.to_mask(cells.is_valid()) for cells in others], axis=0)
    table.furniture |= remarks
    rows = pa.array(np.arange(len(table)), mask=table.furniture)
    table.columns = {name: cells.take(rows) for name, cells in table.columns.items()}


def _find_later_preambles(table: Table, depth: int) -> None:
    for header in np.flatnonzero(_repeats_header(table)).tolist():
        for row in range(max(0, header - depth), header):
            pair = _pairs([[cells[row].as_py() or "" for cells in table.columns.values()]])
            if pair.keys() & table.preamble.keys():
                table.later_preambles[row], table.furniture[row] = pair, True


def _pairs(rows: Iterable[Sequence[str]]) -> dict[str, str]:
    pairs = {}
    for row in rows:
        key, _, value = ":".join(cell for cell in row if cell.strip()).partition(":")
        if value.strip(": "):
            pairs[key_of(key)] = value.strip(": ")
    return pairs


def _furniture(table: Table) -> Bools:
    found = np.zeros(len(table), dtype=bool)
    texts = {name: cells for name, cells in table.columns.items() if values.is_text(cells)}
    if len(table) < 2 or len(texts) < 2:
        return found

    def row(index: int) -> list[str]:
        return [cells[index].as_py() or "" for cells in texts.values()]

    found |= _repeats_header(table)
    first = next(iter(texts.values()))
    marked = values.per_distinct(
        first, lambda text: values.to_mask(pc.match_substring_regex(text, "^(#|```)"))
    )
    if marked.any():
        others = sum(values.to_mask(cells.is_valid()).astype(np.int16) for cells in texts.values())
        found |= marked & (others == 1)
    last = next(cell for cell in row(len(table) - 1) if cell)
    found[-1] |= squash(last) in ("total", "totals", "grandtotal", "sum")
    below = [row(index) for index in range(min(2, len(table) - 1), min(20, len(table)))]
    for index in range(min(2, len(table) - 1)):
        found[index] |= _holds_units(row(index), below)
    return found


def _repeats_header(table: Table) -> Bools:
    """Find the headers left inside files that were joined end to end."""
    known = [name for name in table.columns if key_of(name) in KNOWN][:2]
    found = np.full(len(table), len(known) == 2)
    for name in known:
        if found.any():
            found &= values.to_mask(pc.equal(table.columns[name], name))
    return found


def _holds_units(row: list[str], below: list[list[str]]) -> bool:
    """Tell a row of units or dashes: it has no number or date, but words where others do."""
    if any(_STARTS_NUMBER.search(cell) for cell in row):
        return False
    columns = ([cell for cell in column if cell] for column in zip(*below, strict=True))
    return any(
        cell and 2 * sum(bool(_NUMBER_LIKE.fullmatch(other)) for other in column) > len(column)
        for cell, column in zip(row, columns, strict=True)
    )


def table_of_rows(
    name: str, stem: str, rows: Sequence[Mapping[str, Any]], lines: Ints, form: str
) -> Table:
    """Make a table of rows of text that need not all have the same fields."""
    names = dict.fromkeys(key for row in rows for key in row)
    columns = {n: values.tidy(pa.array([row.get(n) for row in rows], pa.string())) for n in names}
    return Table(name=name, stem=stem, columns=columns, lines=lines, format=form)
