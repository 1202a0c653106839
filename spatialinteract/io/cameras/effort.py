"""When each station ran: from start and end dates, an on-off log, or a column for each day."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.units import DAY
from spatialinteract.io.columns.aliases import key_of, squash
from spatialinteract.io.columns.dates import parse_date
from spatialinteract.io.columns.kinds import kind_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.values import encode, map_distinct, to_names
from spatialinteract.io.columns.words import words_of
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times import finding
from spatialinteract.io.times.stamps import Stamps, as_duration, read_stamps, settle_order

# Puts clock times on the survey's axis: UTC, or the bare clock if the zone is unknown.
Place: TypeAlias = Callable[[Stamps], np.ndarray]

BOUNDS = ("start", "end", "earliest", "latest")
_DAY, _HALF_DAY = np.timedelta64(24, "h"), np.timedelta64(12, "h")
_PROBLEM = re.compile(
    r"((?:problem|fault|failure|malfunction|breakdown|downtime)\d*)(?:date)?"
    r"(?:(from|start|begin)|to|end|until)(?:date)?(\d*)"
)
_FAILURE = re.compile(
    "fail|stolen|theft|vandal|malfunction|damage|broken|destroy|dead|lost|missing"
    "|no[nt](function|work)|^(no|false)$"
)
_SIDES = {"start": {"start", "from", "begin"}, "end": {"end", "to", "until"}}
_FEWEST_DAY_COLUMNS = 3


@dataclass
class Periods:
    """What a station table says of effort, in clock times.

    Attributes
    ----------
    sheet
        The table.
    rows
        The table's row for each period.
    start, end
        NaT where the table leaves one open.
    earliest, latest
        How far a record may push the start and end, when only their day is known.
    down
        Problem periods, as starts and ends for each of the table's rows.
    session
        The session of all the periods, where no column of the table gives it.
    """

    sheet: Sheet
    rows: np.ndarray
    start: Stamps
    end: Stamps
    earliest: Stamps
    latest: Stamps
    down: list[tuple[Stamps, Stamps]]
    session: str | None = None

    def by_station(self, stations: pd.Categorical, place: Place) -> pd.DataFrame:
        """List the periods on the survey's axis, each with its ``stops``, deployment and device.

        A camera that ``failed`` has no end, since nothing tells when it stopped.
        """
        frame = pd.DataFrame({bound: place(getattr(self, bound)) for bound in BOUNDS})
        down = [(pd.DatetimeIndex(place(a)), pd.DatetimeIndex(place(b))) for a, b in self.down]
        frame["station"] = np.asarray(stations, object)[self.rows]
        for role in ("deployment", "device", "session"):
            for name in self.sheet.candidates(role)[:1]:
                frame[role] = np.asarray(to_names(self.sheet.table.columns[name]), object)[
                    self.rows
                ]
        if self.session:
            frame["session"] = self.session
        frame["failed"] = _failed(self.sheet)[self.rows]
        frame["end"] = frame["end"].mask(frame["failed"])
        frame["stops"] = pd.Series(
            [
                [(a[row], b[row]) for a, b in down if pd.notna(a[row]) or pd.notna(b[row])]
                for row in self.rows
            ],
            dtype=object,
        )
        return frame


def _failed(sheet: Sheet) -> Bools:
    """Find the deployments whose camera is said to have failed, or to have been stolen."""
    name = sheet.find("condition")
    if name is None or "start" not in sheet.used:
        return np.zeros(len(sheet.table), dtype=bool)
    failed = map_distinct(sheet.table.columns[name], _tells_of_failure, False)
    if failed.any() or sheet.named("condition"):
        sheet.used["condition"] = name
    return failed


def _tells_of_failure(text: str) -> bool:
    return bool(_FAILURE.search(squash(text))) and not re.match(r"no\W+\w", text.lower())


def has_effort(sheet: Sheet) -> bool:
    """Tell whether a table says when its stations ran."""
    logged = bool(sheet.find("switch")) and finding.has_time(sheet)
    return bool(sheet.find("start") or sheet.find("end") or logged or _day_columns(sheet))


def read_periods(sheet: Sheet, stations: pd.Categorical) -> Periods | None:
    """Read a station table's effort, if it has any."""
    if sheet.find("start") or sheet.find("end"):
        return _from_dates(sheet)
    if days := _day_columns(sheet):
        return _from_days(sheet, days)
    return _from_log(sheet, stations) if has_effort(sheet) else None


def read_downtime(sheet: Sheet) -> list[tuple[Stamps, Stamps]]:
    """Read when each row's camera stopped and resumed, once or more. A date is a whole day."""
    table = sheet.table
    dated = [n for n in table.columns if table.is_filled(n) and sheet.profile(n).is_dated]
    sides: dict[str, list[str]] = {
        role: [
            n
            for n in table.columns
            if words & set(words_of(n)) and (n in dated or not table.is_filled(n))
        ]
        for role, words in _SIDES.items()
    }
    if not all(sides.values()) and len(dated) == 2:
        sides = {"start": [dated[0]], "end": [dated[1]]}
    if not dated or not sides["start"] or len(sides["start"]) != len(sides["end"]):
        raise InputError(
            f"'{table.name}' does not say when the cameras stopped and resumed. Give "
            "`downtime=` a table with the columns station, start and end, and an end for each "
            "start."
        )
    names = [name for pair in zip(*sides.values(), strict=True) for name in pair]
    sheet.used["downtime"] = " + ".join(names)
    stamps = _read_dates(sheet, names)
    down = []
    for start, end in zip(*sides.values(), strict=True):
        down.append((stamps[start], _later(stamps[end], stamps[end].date_only, _DAY)))
        _refuse_backwards(sheet, *down[-1], end)
    return down


def own_effort(sheet: Sheet, stations: pd.Categorical) -> tuple[Sheet, pd.Categorical] | None:
    """Make a station table of the dates that a table of records repeats on each row."""
    start, end = sheet.find("start"), sheet.find("end")
    named = sheet.named("start") or sheet.named("end")
    if not named and not (start and end and sheet.profile(start).is_dated):
        return None
    if start in sheet.used.get("time", "").split(" + "):
        return None
    roles = (
        "start",
        "end",
        "start_time",
        "end_time",
        "condition",
        "deployment",
        "device",
        "session",
    )
    columns = sheet.table.columns
    names = [name for role in roles for name in sheet.candidates(role)[:1]]
    names += [name for name in columns if _PROBLEM.fullmatch(squash(name))]
    cells = pd.DataFrame({name: encode(columns[name])[0] for name in names})
    dated = np.any([sheet.filled(name) for name in (start, end) if name], axis=0)
    rows = np.flatnonzero(dated & ~stations.isna() & ~sheet.table.furniture)
    rows = rows[~cells.assign(**{"\0": stations.codes}).iloc[rows].duplicated()]
    if not len(rows) or not (named or _lasts_long(sheet, str(start), str(end))):
        return None
    table = Sheet(sheet.table.take(rows, dict.fromkeys(names)), sheet.reading)
    table.strict = True
    return table, stations[rows]


def _lasts_long(sheet: Sheet, start: str, end: str) -> bool:
    """Tell the periods of deployments from those of sightings."""
    stamps = read_stamps(sheet.table, [start, end], sheet.reading.dayfirst)
    return bool((pd.Series(stamps[end].clock - stamps[start].clock).dropna() >= _DAY).mean() > 0.5)


def _from_dates(sheet: Sheet) -> Periods:
    table = sheet.table
    ends = {role: name for role in ("start", "end") if (name := sheet.find(role))}
    problems = {
        (found[1] + found[3], "from" if found[2] else "to"): name
        for name in table.columns
        if (found := _PROBLEM.fullmatch(squash(name)))
    }
    problems = {
        key: name
        for key, name in problems.items()
        if key[0].startswith("problem") or not table.is_filled(name) or sheet.profile(name).is_dated
    }
    sheet.used.update(ends | ({"problems": " + ".join(problems.values())} if problems else {}))
    stamps = _read_dates(sheet, [*ends.values(), *problems.values()])
    start, end = (_with_time(sheet, role, stamps[ends.get(role)]) for role in ("start", "end"))
    at_midnight = (end.clock == end.clock.astype("datetime64[D]")) & (
        end.offset is None and end.calendar
    )
    whole_day = end.date_only | (at_midnight & (table.format == "Wildlife Insights"))
    at_noon = [key_of(name) for name in ends.values()] == ["setupdate", "retrievaldate"]
    latest = _later(end, whole_day | at_midnight, _DAY)
    _refuse_backwards(sheet, start, latest, ends.get("end"))
    down = []
    for number in sorted({number for number, _ in problems}):
        first, last = (stamps[problems.get((number, side))] for side in ("from", "to"))
        down.append((first, _later(last, last.date_only, _DAY)))
        _refuse_backwards(sheet, *down[-1], problems.get((number, "to")))
    rows = np.flatnonzero(sheet.ledger.kept)
    return Periods(
        sheet=sheet,
        rows=rows,
        start=_later(start, start.date_only & at_noon, _HALF_DAY)[rows],
        end=_later(end, whole_day, _HALF_DAY if at_noon else _DAY)[rows],
        earliest=start[rows],
        latest=latest[rows],
        down=down,
    )


def _read_dates(sheet: Sheet, names: list[str]) -> dict[str | None, Stamps]:
    """Read columns of dates. None stands for a column that the table lacks."""
    numeric = [name for name in names if finding.kind_of_time(sheet, name) == "number"]
    written = [name for name in names if name not in numeric]
    stamps = read_stamps(sheet.table, written, sheet.reading.dayfirst)
    stamps |= {name: finding.read_numeric_times(sheet, name) for name in numeric}
    for name, read in stamps.items():
        unreadable = sheet.filled(name) & np.isnat(read.clock)
        sheet.drop_faulty(unreadable, name, "unreadable date", "Write it as 2024-01-31 18:30.")
        column = sheet.table.columns[name]
        if pa.types.is_timestamp(column.type) and read.offset is None and kind_of(column) == "date":
            read.date_only[:] = True  # pandas has no other way to hold dates
        finding.state_offset(sheet, read, name)
    return {None: Stamps.of_seconds(np.full(len(sheet.table), np.nan)), **stamps}  # type: ignore[dict-item]


def _with_time(sheet: Sheet, role: str, dates: Stamps) -> Stamps:
    """Add a column such as Setup_time to its dates, where it is filled."""
    name, dated = sheet.find(f"{role}_time"), sheet.used.get(role)
    if not name or dated in (None, name) or kind_of(sheet.table.columns[name]) == "stamp":
        return dates
    sheet.used[role] += f" + {name}"
    timed = finding.add_time_of_day(dates, sheet, name)
    unreadable = sheet.filled(name) & timed.date_only
    sheet.drop_faulty(unreadable, name, "unreadable time", "Write it as 18:30.")
    clock = np.where(timed.date_only, dates.clock, timed.clock)
    return Stamps(clock, timed.offset, timed.date_only & dates.date_only)


def _later(stamps: Stamps, rows: Bools, by: np.timedelta64 | np.ndarray) -> Stamps:
    return Stamps(np.where(rows, stamps.clock + by, stamps.clock), stamps.offset, stamps.date_only)


def _refuse_backwards(sheet: Sheet, start: Stamps, end: Stamps, name: str | None) -> None:
    length = (end.clock - start.clock) / np.timedelta64(1, "s")
    if start.offset is not None and end.offset is not None:
        length -= np.nan_to_num(end.offset - start.offset)
    if name and (backwards := (length < 0) & sheet.ledger.kept).any():
        raise InputError(
            f"In '{sheet.table.name}', the end {sheet.table.cite(name, backwards)} is before its "
            "start. Correct it, or check the order of day and month (`dayfirst=True`, "
            "`dayfirst=False`)."
        )


def _day_columns(sheet: Sheet) -> list[str]:
    days = [
        name
        for name in sheet.table.columns
        if parse_date(name.lstrip("X"), True) or parse_date(name.lstrip("X"), False)
    ]
    return days if len(days) >= _FEWEST_DAY_COLUMNS else []


def _from_days(sheet: Sheet, names: list[str]) -> Periods:
    """Read an operation matrix: each cell is the share of its day for which a station ran."""
    texts = [name.lstrip("X") for name in names]  # R puts an X before a name that is a number
    dayfirst = settle_order(sheet.table, {"header": texts}, sheet.reading.dayfirst)
    days = np.array([parse_date(text, dayfirst) for text in texts], dtype="datetime64[us]")
    shares = np.column_stack(read_numbers(sheet.table, *names))
    rows, columns = np.nonzero((shares > 0) & sheet.ledger.kept[:, None])
    idle = as_duration((1 - np.minimum(shares[rows, columns], 1)) * DAY)
    if idle.any():
        sheet.note(
            "cells between 0 and 1 count as that share of a day: its end after an idle day, and "
            "otherwise its start, stretched to take in the day's records."
        )
    ran = pd.MultiIndex.from_arrays([rows, days[columns]])
    set_up = ~pd.MultiIndex.from_arrays([rows, days[columns] - _DAY]).isin(ran)
    sheet.used["days"] = f"{names[0]} to {names[-1]}"
    for name in names:
        del sheet.table.columns[name]
    earliest = Stamps(days[columns], None, np.ones(len(rows), dtype=bool))
    latest = _later(earliest, earliest.date_only, _DAY)
    start, end = _later(earliest, set_up, idle), _later(latest, ~set_up, -idle)
    return Periods(sheet, rows, start, end, earliest, latest, [])


def _from_log(sheet: Sheet, stations: pd.Categorical) -> Periods:
    """Read a log with a row for each time that a camera was switched on (1) or off (0)."""
    stamps, on = finding.read_times(sheet), sheet.flagged("switch")
    sheet.used["switch"] = str(sheet.find("switch"))
    rows = np.flatnonzero(sheet.ledger.kept)
    rows = rows[np.lexsort((on[rows], stamps.clock[rows], stations.codes[rows]))]
    starts, ends = rows[::2], rows[1::2]
    paired = np.zeros(len(starts), dtype=bool)
    pairs = starts[: len(ends)]
    paired[: len(ends)] = on[pairs] & ~on[ends] & (stations.codes[pairs] == stations.codes[ends])
    if not paired.all():
        row = starts[np.argmin(paired)]
        raise InputError(
            f"Station {stations[row]!r} is not switched on and off in turn, near "
            f"{sheet.ledger.cite(row)}. Give each 1 in column {sheet.used['switch']!r} its 0."
        )
    start, end = stamps[starts], stamps[ends]
    return Periods(sheet, starts, start, end, start, end, [])


def from_shares(sheet: Sheet, shares: Floats, first: np.datetime64, length: float) -> Periods:
    """Give each row the middle of each occasion, for the share of it that the station ran."""
    rows, occasions = np.nonzero((shares > 0) & sheet.ledger.kept[:, None])
    idle = (1 - shares[rows, occasions]) / 2
    timed = np.zeros(len(rows), dtype=bool)
    start, end, earliest, latest = (
        Stamps(first + as_duration((occasions + part) * length), None, timed)
        for part in (idle, 1 - idle, 0, 1)
    )
    return Periods(sheet, rows, start, end, earliest, latest, [])
