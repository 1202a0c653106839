"""Tables with a column for each occasion: detection histories, effort and covariates.

They look alike, and are told apart by their cells and by the tables that come with them. A history
is rewritten as captures and a table of stations, and is then read as those are.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.units import DAY
from spatialinteract.io.columns.aliases import key_of, squash
from spatialinteract.io.columns.dates import parse_date
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.table import Table
from spatialinteract.io.columns.values import is_among, to_names
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.finding import has_time, unit_seconds
from spatialinteract.io.times.stamps import read_stamps, settle_order

_NUMBERED = re.compile(r"(.*?)[ ._-]*(\d+)(?:\.0+)?")
_PLAIN = re.compile(
    r"(det(ection)?hist(ory)?|dh)?(|[jnostvwxy]|so|occ(asion)?|days?|nights?|weeks?|visit|survey"
    r"|r(ep(licate)?)?|det(ection)?|count|obs|column)"
)
_EFFORT = re.compile("effort|oper|usage|active|camop|trapnight|trapday|^(e|eff)$", re.IGNORECASE)
_NOT_RUN = ("", "na")  # a dash or a point, as PRESENCE and MARK have them
_DATED = "<day>"  # the prefix of columns that are headed by dates
_FEWEST_DATES = 3
HISTORY = "detection history"
BY_OCCASION = " by occasion"  # ends the headings of a rewritten history's covariates


@dataclass(eq=False)
class Matrix:
    """A table's columns for occasions 1, 2 and so on, under one `prefix`."""

    sheet: Sheet
    prefix: str
    names: list[str]
    cells: Floats  # NaN where empty

    @property
    def title(self) -> str:
        """What the cells tell of: the headings' own word, or else the file's name."""
        return self.sheet.table.stem if self.is_plain else self.prefix

    @property
    def is_plain(self) -> bool:
        """Whether the headings do no more than number the occasions."""
        return bool(_PLAIN.fullmatch(squash(self.prefix)))

    @property
    def is_effort(self) -> bool:
        """Whether it is named as effort."""
        return bool(_EFFORT.search(self.title))

    @property
    def may_be_effort(self) -> bool:
        """Whether it could be effort. Cameras run on most occasions, and see a species on few."""
        filled = self.cells[~np.isnan(self.cells)]
        plain = self.is_plain and filled.min() >= 0
        return self.is_effort or bool(plain and (filled > 0).mean() > 0.3)

    @property
    def may_be_detections(self) -> bool:
        """Whether the cells are counts, of which some are 0."""
        filled = self.cells[~np.isnan(self.cells)]
        counts = filled.min() == 0 and not (filled % 1).any()
        sparse = filled.max() <= 1 or (filled == 0).mean() > 0.2
        return bool(counts and sparse) and not self.is_effort


def grids_of(sheet: Sheet, *, dated: bool = False) -> list[Matrix]:
    """Find the runs of numbered columns that hold numbers; if `dated`, also those under dates."""
    table = sheet.table
    runs: dict[str, dict[int, str]] = defaultdict(dict)
    for name in table.columns:
        if parse_date(name.lstrip("X"), True) or parse_date(name.lstrip("X"), False):
            runs[_DATED][len(runs[_DATED]) + 1] = name
        elif found := _NUMBERED.fullmatch(name):
            runs[found[1]][int(found[2])] = name
    if len(runs[_DATED]) < _FEWEST_DATES or not dated:
        del runs[_DATED]
    grids = []
    for prefix, run in runs.items():
        if prefix in table.columns and 1 in run and run[1] == f"{prefix}.1":  # R's n, n.1, n.2
            run = {1: prefix} | {number + 1: name for number, name in run.items()}
        if prefix == "column" and 1 in run and sheet.profile(run[1]).looks_like_words:
            del run[1]  # the stations of a file with no header
        while prefix == "column" and run and not table.is_filled(run[max(run)]):
            del run[max(run)]  # after a separator at the end of each line
        numbers = sorted(run) or [0]
        first_fits = prefix == "column" or numbers[0] == 1
        if len(run) < 2 or numbers[-1] - numbers[0] >= len(run) or not first_fits:
            continue
        names = [run[number] for number in numbers]
        if (cells := _cells(sheet, names)) is not None:
            grids.append(Matrix(sheet, prefix, names, cells))
    return grids


def _cells(sheet: Sheet, names: list[str]) -> Floats | None:
    """Read columns of numbers. A slip in a matrix of 0 and 1 is refused, and other text is none."""
    table = sheet.table
    cells = np.column_stack(read_numbers(table, *names, degrees=True))
    cells[table.furniture] = np.nan
    unread = ~np.isfinite(cells) & ~table.furniture[:, None]
    for name, rows in zip(names, unread.T, strict=True):
        if rows.any():
            rows &= sheet.filled(name) & ~is_among(table.columns[name], _NOT_RUN)
    if not unread.any():
        return None if np.isnan(cells).all() else cells
    if (
        len(names) > 3
        and 10 * unread.sum() < np.isin(cells, (0, 1)).sum() > 0.8 * np.isfinite(cells).sum()
        and not unread.all(axis=0).any()
    ):
        place = int(unread.any(axis=0).argmax())
        raise InputError(
            f"In '{table.name}', {table.cite(names[place], unread[:, place])} is not a number. "
            "Correct it, or leave it empty if the station did not run."
        )
    return None


def is_bare_matrix(sheet: Sheet) -> bool:
    """Tell a matrix with no header from secr's captures and traps, which hold larger numbers."""
    grids = [] if sheet.table.headed else grids_of(sheet)
    return any(
        len(grid.names) > 2
        and (
            np.nanmax(grid.cells) <= 1
            or (len(grid.names) > 8 and (grid.cells[:, :3] > 1).mean() < 0.2)
        )
        for grid in grids
    )


def station_column(sheet: Sheet, grids: list[Matrix]) -> str | None:
    """Find what names the rows of a matrix: a known heading, or else its first column."""
    spent = {name for grid in grids for name in grid.names}
    first = next(iter(sheet.table.columns))
    unheaded = first.startswith("column") or squash(first) in ("x", "id", "name")
    named = sheet.table.is_filled(first) and sheet.profile(first).looks_like_words
    own = [first] * (unheaded or (named and not sheet.candidates("species")))
    if first in sheet.candidates("individual") or (key_of(first) == "x" and sheet.candidates("y")):
        own = []
    unheaded_words = (
        n
        for n in sheet.table.columns
        if n.startswith("column") and sheet.table.is_filled(n) and sheet.profile(n).looks_like_words
    )
    names = chain(sheet.candidates("station"), sheet.candidates("deployment"), own, unheaded_words)
    return next((name for name in names if name not in spent), None)


def add_by_order(sheet: Sheet, to: Sheet, columns: dict[str, str]) -> None:
    """Put some columns of a table that names no stations beside those of one that does."""
    rows = np.cumsum(~to.table.furniture) - 1
    own = pa.array(np.flatnonzero(~sheet.table.furniture)[rows], mask=to.table.furniture)
    to.table.columns |= {new: sheet.table.columns[old].take(own) for old, new in columns.items()}
    to.note(f"the stations were matched row by row with '{sheet.table.name}', which names none.")


def same_length(first: Sheet, second: Sheet) -> bool:
    """Tell whether two tables have as many rows of data."""
    return bool((~first.table.furniture).sum() == (~second.table.furniture).sum())


def is_history(sheet: Sheet) -> bool:
    """Tell whether a table could hold detections by occasion, and has no times of its own."""
    grids = grids_of(sheet, dated=True)
    if not any(grid.may_be_detections for grid in grids):
        return False
    rest = [name for name in sheet.table.columns if not _NUMBERED.fullmatch(name)]
    beside = Sheet(sheet.table.take(np.arange(min(len(sheet.table), 200)), rest), sheet.reading)
    keys = [name for role in ("station", "species") for name in beside.candidates(role)[:1]]
    again = pd.DataFrame({name: to_names(beside.table.columns[name]) for name in keys}).duplicated()
    timed = beside.candidates("time") or (
        again.any() and (has_time(beside) or beside.candidates("start"))
    )
    return not (timed or beside.find("occasion") or sheet.table.format == "secr")


def from_histories(sheets: list[Sheet], reading: Reading) -> tuple[list[Sheet], Sheet, list[Sheet]]:
    """Rewrite detection histories as captures and stations; also give the tables left over."""
    grids = {sheet: grids_of(sheet, dated=True) for sheet in sheets}
    seen = _without_copies([g for s in sheets if is_history(s) for g in _detections(grids[s])])
    first, count = seen[0], len(seen[0].names)
    if other := next((grid for grid in seen if len(grid.names) != count), None):
        raise InputError(
            f"'{first.sheet.table.name}' has {count} occasions and '{other.sheet.table.name}' "
            f"{len(other.names)}. Give histories that share their occasions, or one at a time."
        )
    histories = {grid.sheet for grid in seen}
    if len({grid.prefix for grid in seen}) == 1 < len(seen):  # then the files name the species
        for grid in seen:
            grid.prefix = grid.prefix if grid.is_plain else ""
    beside = [
        grid
        for sheet in sheets
        for grid in grids[sheet]
        if len(grid.names) == count and grid not in seen
        if sheet in histories or not is_history(sheet)
    ]
    rows = {grid: _rows_of(grid, grids[grid.sheet], first, grids[first.sheet]) for grid in seen}
    beside = [
        g
        for g in beside
        if station_column(g.sheet, grids[g.sheet]) or same_length(g.sheet, first.sheet)
    ]
    rows |= {grid: _rows_of(grid, grids[grid.sheet], first, grids[first.sheet]) for grid in beside}
    _date_occasions(first, reading)
    sheets = [sheet for sheet in sheets if not _dates_occasions(sheet, count, reading)]
    captures = [_captures(grid, rows[grid]) for grid in seen]
    stations = _stations(seen, beside, rows, grids[first.sheet])
    left = [sheet for sheet in sheets if sheet not in {grid.sheet for grid in rows}]
    if copies := [sheet for sheet in left if is_history(sheet)]:
        names = listing(sheet.table.name for sheet in copies)
        reading.note(f"{names} hold the same histories again, and were left out.")
    left = [sheet for sheet in left if sheet not in copies]
    for sheet in list(left):  # covariates in a table of their own, row for row
        keyed = station_column(sheet, grids[sheet]) and not _numbers_its_rows(sheet)
        if not (keyed or grids[sheet]) and same_length(sheet, stations):
            own = [
                name
                for name in sheet.table.columns
                if name not in (*stations.table.columns, "column 1")
            ]
            add_by_order(sheet, stations, {name: name for name in own})
            left.remove(sheet)
    return captures, Sheet(stations.table, reading), left


def _numbers_its_rows(sheet: Sheet) -> bool:
    return (
        next(iter(sheet.table.columns)) == "column 1"
        and not sheet.candidates("station")
        and not sheet.profile("column 1").looks_like_words
    )


def _detections(grids: list[Matrix]) -> list[Matrix]:
    """Choose a table's detections: those under plain headings, or else one run for each species."""
    possible = [g for g in grids if g.may_be_detections]
    return [grid for grid in possible if grid.is_plain][:1] or possible


def _without_copies(grids: list[Matrix]) -> list[Matrix]:
    distinct: dict[tuple[str, bytes], Matrix] = {}
    for grid in grids:
        distinct.setdefault(
            (grid.title.casefold(), np.nan_to_num(grid.cells, nan=-1).tobytes()), grid
        )
    return list(distinct.values())


def _rows_of(grid: Matrix, own: list[Matrix], first: Matrix, firsts: list[Matrix]) -> pd.DataFrame:
    """Give each row's station and session. With no names, rows follow the first history's."""
    sheet = grid.sheet
    name = station_column(sheet, own)
    if name is None and sheet is not first.sheet and same_length(sheet, first.sheet):
        rows = _rows_of(first, firsts, first, firsts)
        return rows.set_axis(np.flatnonzero(~sheet.table.furniture))
    numbers = np.cumsum(~sheet.table.furniture).astype(str)
    columns = sheet.table.columns
    rows = pd.DataFrame(
        {"station": np.asarray(to_names(columns[name]) if name else numbers, object)}
    )
    if session := sheet.find("session"):
        rows["session"] = np.asarray(to_names(columns[session]), object)
    if (unnamed := rows.isna().any(axis=1).to_numpy() & ~sheet.table.furniture).any():
        raise InputError(
            f"{sheet.ledger.cite(int(unnamed.argmax())).capitalize()} names no station or "
            "session. Fill it in."
        )
    return rows[~sheet.table.furniture]


def _date_occasions(grid: Matrix, reading: Reading) -> None:
    """Take the first day and the occasions' length from headings that are dates."""
    if grid.prefix != _DATED:
        return
    texts = [name.lstrip("X") for name in grid.names]
    dayfirst = settle_order(grid.sheet.table, {"header": texts}, reading.dayfirst)
    days = np.array([parse_date(text, dayfirst) for text in texts], dtype="datetime64[D]")
    if len(steps := np.unique(np.diff(days).astype(int))) > 1 or steps[0] < 1:
        raise InputError(
            f"The dates that head '{grid.sheet.table.name}' are not evenly spaced. Give every "
            "occasion a column, empty where no camera ran."
        )
    reading.first_day, reading.time_unit = days[0], f"{steps[0]}d"


def _dates_occasions(sheet: Sheet, count: int, reading: Reading) -> bool:
    """Take the first day and the occasions' length from a table that lists the occasions."""
    names = {key_of(name): name for name in sheet.table.columns}
    if (
        not {"occasion", "start"} <= names.keys()
        or len(sheet.table) != count
        or sheet.find("station")
    ):
        return False
    starts = pd.Series(
        read_stamps(sheet.table, [names["start"]], reading.dayfirst)[names["start"]].clock
    )
    if starts.isna().any() or (step := starts.diff().median()) <= pd.Timedelta(0):
        return False
    # A local midnight may be written in UTC.
    first = starts[0].round("D") if step >= pd.Timedelta(hours=23) else starts[0]
    reading.first_day, reading.time_unit = first.to_numpy(), f"{step.total_seconds() / DAY:.10g}d"
    return True


def _captures(grid: Matrix, rows: pd.DataFrame) -> Sheet:
    sheet = grid.sheet
    told = {
        role: name
        for role in ("species", "individual")
        if (name := sheet.find(role, by_words=False))
    }
    who = rows.assign(
        **{role: to_names(sheet.table.columns[n])[rows.index] for role, n in told.items()}
    )
    if (again := who.duplicated()).any():
        raise InputError(
            f"In '{sheet.table.name}', station {who['station'][again].iloc[0]!r} has two rows. If "
            "they are years or seasons, name their column with `columns={'session': 'NAME'}`."
        )
    who["species"] = (
        who.get("species", pd.Series(index=who.index)).astype(object).fillna(grid.title)
    )
    row, occasion = np.nonzero(grid.cells[rows.index] > 0)
    who = who.iloc[row].assign(
        occasion=occasion + 1, count=grid.cells[rows.index[row], occasion].astype(int)
    )
    return _as_sheet(who, sheet)


def _stations(
    seen: list[Matrix], beside: list[Matrix], rows: dict[Matrix, pd.DataFrame], firsts: list[Matrix]
) -> Sheet:
    """List each station with its effort, its covariates by occasion and its other columns."""

    def by_station(grid: Matrix) -> pd.DataFrame:
        cells = pd.DataFrame(grid.cells[rows[grid].index], pd.MultiIndex.from_frame(rows[grid]))
        return cells.groupby(level=list(rows[grid]), sort=False).first()

    first, keys = seen[0].sheet, list(rows[seen[0]])
    ran = pd.concat([by_station(grid).notna() for grid in seen]).groupby(level=keys, sort=False)
    if not ran.any().equals(ran.all()) or ran.size().nunique() > 1:
        first.note(
            f"not all of {listing(grid.title for grid in seen)} have the same cells filled. Where "
            "any has, the station ran, and the others were not seen."
        )
    usage, runs = ran.any().astype(float), {}
    for grid in beside:
        if list(rows[grid]) == keys:
            cells = by_station(grid).reindex(usage.index)
            if grid.title == "occasion_effort" and first.reading.time_unit:  # ours, in days
                usage = usage * (cells * DAY / unit_seconds(first.reading.time_unit)).clip(upper=1)
            elif grid.is_effort:
                usage = usage * cells.fillna(usage)
            else:
                runs[grid.title + BY_OCCASION] = cells
    runs["usage"] = usage
    wide = [
        cells.rename(columns=lambda n, run=run: f"{run} {n + 1}") for run, cells in runs.items()
    ]
    table = pd.concat(wide, axis=1).reset_index()
    own = rows[seen[0]].drop_duplicates()
    places = table[keys].merge(own.reset_index(), how="left")["index"].fillna(-1).to_numpy(int)
    stations = _as_sheet(table.set_axis(np.maximum(places, 0)), first)
    spent = {name for grid in rows if grid.sheet is first for name in grid.names} | {
        station_column(first, firsts)
    }
    spent |= {first.find(role, by_words=False) for role in ("species", "individual", "session")}
    for name in (name for name in first.table.columns if name not in {*spent, "station"}):
        stations.table.columns[name] = first.table.columns[name].take(
            pa.array(places, mask=places < 0)
        )
    return stations


def _as_sheet(frame: pd.DataFrame, source: Sheet) -> Sheet:
    """Make a table whose rows come from those of `source` that the frame's index gives."""
    named = source.reading.columns
    columns = {named.get(name, name): pa.array(frame[name], from_pandas=True) for name in frame}
    origin = source.table
    table = Table(
        name=origin.name,
        stem=origin.stem,
        columns=columns,
        lines=origin.lines[frame.index],
        notes=origin.notes,
    )
    table.format = HISTORY
    return Sheet(table, source.reading)
