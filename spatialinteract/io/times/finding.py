"""Finding the columns that say when a row happened."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.units import DAY, HOUR, to_seconds
from spatialinteract.io.columns.aliases import KNOWN, UTC_COLUMNS, key_of, squash
from spatialinteract.io.columns.kinds import EXCEL_DAYS, kind_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.columns.values import as_text, is_among
from spatialinteract.io.columns.words import NOT_THE_TIME, words_of
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.roles import UNIX_SECONDS
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times import column_zones
from spatialinteract.io.times.stamps import (
    NO_TIME,
    Stamps,
    as_duration,
    read_stamps,
    read_time_of_day,
)

_CREDIBLE = np.array(["1900", "2260"], dtype="datetime64[us]")
_SAMPLE = 20_000
_PARTS = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
_REMEDY = "Give their `date_format=`, or name the right column with `columns={'time': 'NAME'}`."


def has_time(sheet: Sheet, *, by_words: bool = True) -> bool:
    """Tell whether a table has columns that could give each row a time."""
    named = any(sheet.candidates(role, by_words=by_words) for role in ("time", "date"))
    return named or bool(_part_columns(sheet))


def read_times(sheet: Sheet, also: tuple[str, ...] = ()) -> Stamps:
    """Read each row's time, and drop the rows that have none.

    `also` names further columns that may hold it, where the usual ones are absent.
    """
    stamps, names = _best_times(sheet, also)
    _check_one_zone(sheet, names)
    sheet.used["time"] = " + ".join(names)
    if half := sheet.find("half"):
        _apply_half_days(stamps, sheet, half)
    if stamps.calendar:  # placeholders such as 0001-01-01 and 9999-12-31
        stamps.clock[(stamps.clock < _CREDIBLE[0]) | (stamps.clock > _CREDIBLE[1])] = NO_TIME
    for name in names:
        sheet.ledger.drop(np.isnat(stamps.clock) & ~sheet.filled(name), "no time")
    faulty = np.isnat(stamps.clock)
    shown = names[0]
    if len(names) == 2 and (faulty & sheet.ledger.kept).any():
        bad_clock = np.isnan(read_time_of_day(sheet.table.columns[names[1]])[0])
        shown = names[int(bad_clock[np.argmax(faulty & sheet.ledger.kept)])]
    sheet.drop_faulty(faulty, shown, "unreadable time", _REMEDY)
    for name in names:
        state_offset(sheet, stamps, name)
    if stamps.calendar and sheet.ledger.kept.any():
        sheet.examples["time"] = _example(sheet, stamps, names)
    return stamps


def _example(sheet: Sheet, stamps: Stamps, names: list[str]) -> str:
    """Show the first time as it was written and, where that differs, as it was read."""
    row = int(np.argmax(sheet.ledger.kept))
    written = " ".join(str(sheet.table.columns[name][row].as_py()) for name in names)[:40]
    read = str(stamps.clock[row].astype("datetime64[s]")).replace("T", " ")
    plain = read.startswith(written.replace("T", " ")[:16])
    return written if plain else f"{written}, read as {read}"


def state_offset(sheet: Sheet, stamps: Stamps, name: str) -> None:
    """Give times with no offset the one that their column's name or their format implies."""
    offset = column_zones.named_offset(name)
    if (sheet.table.format, squash(name)) in UTC_COLUMNS:
        offset = 0
    if offset is not None:
        own = np.full(len(stamps.clock), np.nan) if stamps.offset is None else stamps.offset
        stamps.offset = np.nan_to_num(own, nan=offset)


def add_time_of_day(dates: Stamps, sheet: Sheet, name: str) -> Stamps:
    """Join dates with the times of day in another column."""
    seconds, offset = read_time_of_day(sheet.table.columns[name])
    clock = dates.clock.astype("datetime64[D]") + as_duration(seconds)
    return Stamps(clock, dates.offset if offset is None else offset, np.isnan(seconds))


def warn_of_future(sheet: Sheet, stamps: Stamps) -> None:
    """Warn of dates that have not yet come."""
    future = (stamps.clock > np.datetime64("now") + np.timedelta64(1, "D")) & sheet.ledger.kept
    if stamps.calendar and future.any():
        row = int(np.argmax(future))
        sheet.note(
            f"{future.sum():,} row(s) are dated in the future, such as "
            f"{stamps.clock[row].astype('datetime64[D]')} on line {sheet.table.lines[row]}. "
            "Check the device's clock; `end=` leaves them out."
        )


def _apply_half_days(stamps: Stamps, sheet: Sheet, name: str) -> None:
    """Apply a separate column of AM and PM. Hours past 12 already tell which they are."""
    hour = (stamps.clock - stamps.clock.astype("datetime64[D]")) / np.timedelta64(1, "h")
    column, half_day = sheet.table.columns[name], np.timedelta64(12, "h")
    stamps.clock[is_among(column, ("pm", "p")) & (hour < 12)] += half_day
    stamps.clock[is_among(column, ("am", "a")) & (hour >= 12) & (hour < 13)] -= half_day


def _check_one_zone(sheet: Sheet, names: list[str]) -> None:
    """Question a date and a time of day from different zones, which put rows a day off."""
    sides = {column_zones.side_of(name) for name in names}
    if len(sides) == 1 or (sheet.named("date") and sheet.named("time")):
        return
    remedy = "Name a date and a time of one zone with `columns={'date': 'NAME', 'time': 'NAME'}`."
    if column_zones.contradict(names):
        raise InputError(f"In '{sheet.table.name}', {listing(names)} mix UTC and local. {remedy}")
    alike = [name for name in sheet.table.columns if key_of(name) == key_of(names[-1])]
    dates = {column_zones.side_of(name) for name in sheet.candidates("date")} - sides
    if {column_zones.side_of(name) for name in alike} - dates - {column_zones.side_of(names[-1])}:
        sheet.note(
            f"{listing(names)} were taken to be in one zone, or rows are a day off. {remedy}"
        )


def _best_times(sheet: Sheet, also: tuple[str, ...]) -> tuple[Stamps, list[str]]:
    """Read the fullest account of time: dates with times, their parts, numbers, or bare dates."""
    table, dayfirst = sheet.table, sheet.reading.dayfirst
    kinds = _columns_by_kind(sheet, also, by_words=False)
    complete = kinds["stamp"] or (kinds["date"] and kinds["clock"]) or kinds["number"]
    by_hours = sheet.find("hour") and (kinds["date"] or _part_columns(sheet))
    if not (complete or by_hours or (kinds["clock"] and _part_columns(sheet))):
        kinds = _columns_by_kind(sheet, also, by_words=True)
    days, clocks = kinds["date"], kinds["clock"]
    pairs = [
        [day, column_zones.partner_of(day, clocks, days, list(table.columns))]
        for day in days
        if clocks
    ]
    choices = [[name] for name in kinds["stamp"]] + pairs
    if choices:
        names = min(choices, key=_doubt)
        _check_no_rival(sheet, names, choices)
        if key_of(names[0]) == "time" and kind_of(table.columns[names[0]]) == "number":
            sheet.note(
                f"the numbers in {names[0]!r} were taken as a spreadsheet's days. If they are "
                "elapsed times, give `time_unit=`."
            )
        stamps = _read_choice(sheet, names)
        if len(names) == 1 and pairs and not sheet.named("time"):
            return _with_seconds(sheet, stamps, names, pairs[0])
        if days and len(names) == 1 and key_of(names[0]) not in KNOWN and not sheet.named("time"):
            _check_same_days(sheet, stamps, names[0], days[0])
        return stamps, names
    parts = {} if sheet.named("time") or sheet.named("date") else _part_columns(sheet)
    if parts and ("hour" in parts or not days):
        return _from_parts(sheet, parts, clocks)
    if kinds["number"] and not (days and sheet.find("hour")):
        return read_numeric_times(sheet, kinds["number"][0]), kinds["number"][:1]
    if days:
        return _with_hours(sheet, read_stamps(table, days[:1], dayfirst)[days[0]], days[0])
    if kinds["other"]:  # read, so that the refusal can show a value
        name = kinds["other"][0]
        return read_stamps(table, [name], dayfirst)[name], [name]
    raise ask_for(sheet, "date" if clocks else "time")


def _read_choice(sheet: Sheet, names: list[str]) -> Stamps:
    stamps = read_stamps(sheet.table, names[:1], sheet.reading.dayfirst)[names[0]]
    return add_time_of_day(stamps, sheet, names[1]) if names[1:] else stamps


def _check_no_rival(sheet: Sheet, names: list[str], choices: list[list[str]]) -> None:
    """Refuse two accounts of time that only a word suggests, unless their zones decide."""
    peers = [other for other in choices if len(other) == len(names) and other != names]
    if key_of(names[-1]) in KNOWN or not all(_doubt(other) > _doubt(names) for other in peers):
        sheet.check_no_rival("time", names[-1])
        if len(names) == 2 and key_of(names[0]) not in KNOWN:
            sheet.check_no_rival("date", names[0])


def _check_same_days(sheet: Sheet, stamps: Stamps, name: str, date: str) -> None:
    """Question times that a column of dates contradicts, unless that has far fewer days."""
    days = _read_choice(sheet, [date]).clock
    if (np.abs(stamps.clock - days) > np.timedelta64(2, "D")).mean() <= 0.1:
        return
    own, other = (pd.Series(clock).dt.floor("D").nunique() for clock in (stamps.clock, days))
    if own < 2 * other:
        raise sheet.choice("time", date, name)
    sheet.choose("time", name, f"{date!r} has far fewer dates")


def try_times(sheet: Sheet) -> None:
    """Take as the time a column of dates with times, if it has far more than any other column."""
    table = sheet.table
    counts = {
        name: pc.count_distinct(as_text(cells[:_SAMPLE])).as_py()
        for name, cells in table.columns.items()
        if table.is_filled(name) and sheet.profile(name).kind in ("stamp", "date")
    }
    name = max(counts, key=counts.__getitem__, default=None)
    if name is None or sheet.is_settled("time") or NOT_THE_TIME & set(words_of(name)):
        return
    rival = max([3, *(count for other, count in counts.items() if other != name)])
    if (
        sheet.profile(name).kind == "stamp"
        and counts[name] >= 3 * rival
        and not sheet.find("start")
    ):
        sheet.choose("time", name, "no other has so many different times")


def _with_seconds(
    sheet: Sheet, stamps: Stamps, names: list[str], pair: list[str]
) -> tuple[Stamps, list[str]]:
    """Take a date and a time over a column that says the same, but has lost its seconds."""
    known = ~np.isnat(stamps.clock)
    if (stamps.clock[known] != stamps.clock[known].astype("datetime64[m]")).any():
        return stamps, names
    seconds = read_time_of_day(sheet.table.columns[pair[1]])[0]
    lost = seconds - (stamps.clock - stamps.clock.astype("datetime64[D]")) / np.timedelta64(1, "s")
    usable = np.abs(lost) < 60
    if usable.sum() < 0.9 * known.sum() or not lost[usable].any():
        return stamps, names
    stamps.clock[usable] += as_duration(lost[usable])
    return stamps, [*names, pair[1]]


def _doubt(names: list[str]) -> tuple[bool, float]:
    return column_zones.contradict(names), sum(map(column_zones.zone_rank, names)) / len(names)


def _columns_by_kind(sheet: Sheet, also: tuple[str, ...], by_words: bool) -> dict[str, list[str]]:
    """Sort the columns that may tell the time by what they hold, those in UTC first."""
    times, dates = (
        sorted(sheet.candidates(role, by_words=by_words), key=column_zones.zone_rank)
        for role in ("time", "date")
    )
    times = times or list(also)
    kinds = {name: kind_of_time(sheet, name) for name in times + dates}
    if sheet.named("date") and not sheet.named("time"):
        kinds = {name: kind for name, kind in kinds.items() if name in dates or kind != "stamp"}
    # A GIS may give dates a dummy time, which the plain Time column beside them overrules.
    clocks = [name for name in kinds if (key_of(name), kinds[name]) == ("time", "clock")]
    for name in dates:
        overruled = sheet.named("time") or column_zones.zone_rank(name) in map(
            column_zones.zone_rank, clocks
        )
        if overruled and kinds[name] == "stamp":
            kinds[name] = "date"
    dated = any(kinds[name] == "date" for name in dates) or bool(_part_columns(sheet))
    for name in kinds.keys() - dates if dated and sheet.reading.time_unit is None else ():
        # Beside a column of dates, 06.30.00, 0630 and 0.27 are times of day.
        plain = key_of(name) == "time" or sheet.named("time")
        if plain and kinds[name] in ("date", "number", "other") and not _is_unix(sheet, name):
            kinds[name] = "clock"
    by_kind = defaultdict(list)
    for name, kind in kinds.items():
        by_kind[kind].append(name)
    return by_kind


def _is_unix(sheet: Sheet, name: str) -> bool:
    if pa.types.is_duration(sheet.table.columns[name].type):
        return False
    (numbers,) = read_numbers(sheet.table, name, degrees=True)
    return bool(np.median(_finite(numbers)) > UNIX_SECONDS[0])


def kind_of_time(sheet: Sheet, name: str) -> str:
    """Tell what a column holds, counting a spreadsheet's day numbers as dates."""
    kind = kind_of(sheet.table.columns[name])
    unit = sheet.reading.time_unit
    if kind != "number" or squash(name) == "t" or (unit and unit_seconds(unit) != DAY):
        return kind
    # As in degrees, a comma in a day number can only mark decimals.
    numbers = _finite(read_numbers(sheet.table, name, degrees=True)[0])
    if np.mean((numbers > EXCEL_DAYS[0]) & (numbers < EXCEL_DAYS[1])) < 0.9:
        return kind
    if (numbers != np.round(numbers)).any():
        return "stamp"
    return kind if key_of(name) == "time" else "date"


def _with_hours(sheet: Sheet, dates: Stamps, name: str) -> tuple[Stamps, list[str]]:
    """Add separate columns of hours, minutes and seconds to dates, if there are any."""
    parts = _parts_beside(sheet, _PARTS[4:], name)
    if "hour" not in parts:
        return dates, [name]
    hours = read_numbers(sheet.table, parts["hour"])[0]
    if len(parts) == 1 and not 0 < _finite(hours).max() <= 24:  # 18:30 or 1830 under 'hour'
        return add_time_of_day(dates, sheet, parts["hour"]), [name, parts["hour"]]
    clock = dates.clock.astype("datetime64[D]") + as_duration(_seconds_of_day(sheet, parts))
    return Stamps(clock, dates.offset, np.isnat(clock)), [name, *parts.values()]


def _parts_beside(sheet: Sheet, parts: tuple[str, ...], date: str) -> dict[str, str]:
    """Find the columns of these parts, preferring those in the zone of `date`."""
    return {
        part: min(
            sheet.candidates(part),
            key=lambda name: column_zones.side_of(name) != column_zones.side_of(date),
        )
        for part in parts
        if sheet.find(part)
    }


def _part_columns(sheet: Sheet) -> dict[str, str]:
    parts = _parts_beside(sheet, _PARTS, sheet.find("day") or sheet.find("day_of_year") or "")
    dated = "year" in parts and ("day_of_year" in parts or {"month", "day"} <= set(parts))
    return parts if dated else {}


def _from_parts(sheet: Sheet, parts: dict[str, str], clocks: list[str]) -> tuple[Stamps, list[str]]:
    """Build times from a year, a day of the year or a month and day, and a time of day."""
    by_month = {"month", "day"} <= set(parts)
    names = [parts[part] for part in (_PARTS[:3] if by_month else ("year", "day_of_year"))]
    year, *month, day = (read_numbers(sheet.table, name)[0] for name in names)
    year = np.where(year < 100, year + np.where(year > 68, 1900, 2000), year)
    month_of_year = month[0] if by_month else np.ones(len(year))
    valid = (year < 3000) & (month_of_year >= 1) & (month_of_year <= 12) & (day >= 1) & (day < 367)
    first = np.where(valid, (year - 1970) * 12 + month_of_year - 1, 0).astype("datetime64[M]")
    clock = first + as_duration(np.where(valid, day - 1, np.nan) * DAY)
    clock[clock >= first + np.timedelta64(1 if by_month else 12, "M")] = NO_TIME
    dates = Stamps(clock, None, np.ones(len(clock), dtype=bool))
    if clocks and "hour" not in parts:
        at = column_zones.partner_of(names[-1], clocks, [], list(sheet.table.columns))
        return add_time_of_day(dates, sheet, at), [*names, at]
    stamps, used = _with_hours(sheet, dates, names[-1])
    return stamps, names[:-1] + used


def _seconds_of_day(sheet: Sheet, parts: dict[str, str]) -> Floats:
    total = np.zeros(len(sheet.table))
    for part, size, most in (("hour", HOUR, 24), ("minute", 60, 59), ("second", 1, 60)):
        if part in parts:
            (values,) = read_numbers(sheet.table, parts[part])
            total += np.where((values >= 0) & (values <= most), values * size, np.nan)
    return total


def read_numeric_times(sheet: Sheet, name: str) -> Stamps:
    """Read Unix times, or elapsed times in the unit that the user gave."""
    column, unit = sheet.table.columns[name], sheet.reading.time_unit
    if pa.types.is_duration(column.type):
        return Stamps.of_seconds(read_time_of_day(column)[0], calendar=False)
    (numbers,) = read_numbers(sheet.table, name)
    middle = np.median(_finite(numbers))
    for size in [unit_seconds(unit)] if unit else [1, 0.001]:
        if UNIX_SECONDS[0] < middle * size < UNIX_SECONDS[1]:
            return Stamps.of_seconds(numbers * size, utc=True)
    if unit is None and squash(name) != "t":
        raise OpenQuestionError.about(
            sheet.table.name,
            f"times such as {sheet.table.cite(name, np.isfinite(numbers))} are bare numbers, "
            "whose `time_unit=` may be s, min, h or d",
            time_unit="d" if _finite(numbers).max() < 1000 else "s",
        )
    if unit is None:
        sheet.note(f"column {name!r} was taken as elapsed seconds. `time_unit=` gives its unit.")
    return Stamps.of_seconds(numbers * unit_seconds(unit or "s"), calendar=False)


def unit_seconds(unit: str) -> float:
    """Give the length of the unit of bare numbers."""
    try:
        return to_seconds(unit if unit[:1].isdigit() else f"1{unit}")
    except InputError:
        raise InputError(f"`time_unit=` cannot be {unit!r}. Choose ms, s, min, h or d.") from None


def _finite(numbers: Floats) -> Floats:
    finite = numbers[np.isfinite(numbers)]
    return finite if len(finite) else np.zeros(1)
