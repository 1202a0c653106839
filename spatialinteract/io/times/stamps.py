"""Columns of dates and times, read as they are written: no time zone is applied here."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.time_zones import offset_seconds
from spatialinteract.core.errors import InputError, with_values
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.io.columns.dates import (
    closer_together_day_first,
    orders_that_fit,
    parse_date,
    year_first_example,
)
from spatialinteract.io.columns.kinds import (
    CLOCK_ALONE,
    DATE_AND_CLOCK,
    EXCEL_DAYS,
    NUMBER,
    normalised,
)
from spatialinteract.io.columns.numbers import plain_numbers
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.columns.table import Table
from spatialinteract.io.columns.values import Column, as_text, map_distinct, per_distinct, to_mask

NO_TIME = np.datetime64("NaT", "us")
_EXCEL_DAY_OF_1970 = 25_569


@dataclass
class Stamps:
    """Times as a clock showed them.

    Attributes
    ----------
    clock
        ``datetime64[us]``; NaT where missing or unreadable.
    offset
        Seconds by which each is ahead of UTC (NaN where not stated), or None if none is stated.
    date_only
        Where no time of day was given.
    calendar
        False for elapsed times.
    """

    clock: np.ndarray
    offset: Floats | None
    date_only: Bools
    calendar: bool = True

    def __getitem__(self, rows: np.ndarray) -> Stamps:
        offset = None if self.offset is None else self.offset[rows]
        return Stamps(self.clock[rows], offset, self.date_only[rows], self.calendar)

    @classmethod
    def of_seconds(cls, seconds: Floats, *, utc: bool = False, calendar: bool = True) -> Stamps:
        """Make stamps from seconds since 1970."""
        offset = np.zeros(len(seconds)) if utc else None
        clock = np.datetime64(0, "us") + as_duration(seconds)
        return cls(clock, offset, np.zeros(len(seconds), dtype=bool), calendar)


def as_duration(seconds: Floats) -> np.ndarray:
    """Turn seconds into ``timedelta64[us]``, with NaT for NaN and for absurd values."""
    known = np.abs(seconds) < 1e11
    ticks = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("timedelta64[us]")
    ticks[~known] = np.timedelta64("NaT", "us")
    return ticks


def read_stamps(table: Table, names: Iterable[str], dayfirst: bool | None) -> dict[str, Stamps]:
    """Read columns of dates, with or without times, that share one order of day and month."""
    stamps, pieces = {}, {}
    for name in names:
        if (quick := _quick_stamps(table.columns[name])) is not None:
            stamps[name] = quick
        else:
            pieces[name] = _split(normalised(as_text(table.columns[name])), DATE_AND_CLOCK)
    dates = {name: pc.unique(date).drop_null().to_pylist() for name, (date, *_) in pieces.items()}
    order = settle_order(table, dates, dayfirst)
    for name, (date, seconds, offset, timed) in pieces.items():
        _refuse_half_converted(table.name, name, dates[name], order)
        days = map_distinct(date, lambda text: _day_number(text, order), np.nan)
        serial = ~timed & (days != np.floor(days)) & ~np.isnan(days)
        seconds = np.where(timed, seconds, 0)
        seconds[serial] = _round_serials(days[serial] % 1)
        clock = Stamps.of_seconds(np.floor(days) * DAY).clock + as_duration(seconds)
        stamps[name] = Stamps(clock, offset, ~timed & ~serial.any())
    return stamps


def read_time_of_day(column: Column) -> tuple[Floats, Floats | None]:
    """Read a column of times without dates, as seconds since midnight and offsets from UTC."""
    if pa.types.is_duration(column.type):
        return np.array(column) / np.timedelta64(1, "s"), None
    text = normalised(as_text(column))
    _, seconds, offset, _ = _split(text, CLOCK_ALONE)
    if (numeric := to_mask(pc.match_substring_regex(text, NUMBER))).any():
        pointed = pc.replace_substring(text.filter(pa.array(numeric)), ",", ".")
        seconds[numeric] = _numeric_time_of_day(pointed)
    return seconds, offset


def settle_order(table: Table, dates: dict[str, list[str]], dayfirst: bool | None) -> bool:
    """Decide whether the day comes first in a table's dates, or refuse to guess."""
    found = {name: orders_that_fit(texts) for name, texts in dates.items()}
    day_only, month_only, either = (
        next((f"{fit[case]!r} in column {name!r}" for name, fit in found.items() if fit[case]), "")
        for case in range(3)
    )
    if day_only and month_only:
        raise InputError(
            f"'{table.name}' mixes two orders of day and month: {day_only} has the day first, and "
            f"{month_only} the month. Write all its dates one way, best as 2024-01-31."
        )
    if dayfirst is not None:
        if against := month_only if dayfirst else day_only:
            cause = f"{against} cannot have the {'day' if dayfirst else 'month'} first"
            raise OpenQuestionError.about(table.name, cause, dayfirst=not dayfirst)
        return dayfirst
    for name, texts in dates.items():
        if example := year_first_example(texts):
            raise OpenQuestionError.about(
                table.name,
                f"dates such as {example!r} in column {name!r} may start with the year (if not, "
                "give `dayfirst=True` or `dayfirst=False` instead)",
                date_format=re.sub(r"\d+(\D+)\d+(\D+)\d+", r"%y\1%m\2%d", example),
            )
    if day_only or month_only:
        table.dayfirst = bool(day_only)
    elif either and table.dayfirst is None:
        guess = closer_together_day_first([text for texts in dates.values() for text in texts])
        raise OpenQuestionError.about(
            table.name,
            f"the order of day and month is ambiguous: {either} and all the other dates read both "
            f"ways (likelier is the {'day' if guess else 'month'} first; the other order is "
            f"{with_values(dayfirst=not guess)})",
            dayfirst=guess,
        )
    return table.dayfirst is not False


def _refuse_half_converted(file: str, name: str, texts: list[str], dayfirst: bool) -> None:
    """Refuse what a spreadsheet makes of dates in the other order than its own.

    It converts those that read both ways, swapping day and month, and leaves the rest as text.
    """
    converted = {text for text in texts if re.match(r"\d{4}", text)}
    left = [text for text in texts if text not in converted and parse_date(text, dayfirst)]
    if not converted or not left or any(parse_date(text, not dayfirst) for text in left):
        return
    typed, written = (
        pd.DatetimeIndex(
            Stamps.of_seconds(DAY * np.array([_day_number(text, dayfirst) for text in part])).clock
        ).dropna()
        for part in (converted, left)
    )
    if (typed.day > 12).any() or (typed.day == typed.month).all():
        return
    swapped = pd.DatetimeIndex([day.replace(month=day.day, day=day.month) for day in typed])
    as_read, if_swapped = (np.ptp(written.append(days).to_numpy()) for days in (typed, swapped))
    if if_swapped <= 2 * as_read:
        raise InputError(
            f"In '{file}', column {name!r} has converted dates, none past the 12th of a month, and "
            f"dates left as text, such as {min(left)!r}. A spreadsheet has probably swapped day "
            "and month in the former. Use the original export, or write all as 2024-01-31."
        )


def _quick_stamps(column: Column) -> Stamps | None:
    """Read typed times, and ISO 8601 with no zone or in UTC, as nearly all large files have."""
    if pa.types.is_timestamp(column.type):
        return _typed_stamps(column)
    text = as_text(column)
    utc = pc.all(pc.ends_with(text, "Z")).as_py()
    kind = pa.timestamp("us", "UTC" if utc else None)
    try:
        text[:100].cast(kind)  # failing on a long column is slow
        clock = np.asarray(text.cast(kind).cast(pa.timestamp("us"))).copy()
    except pa.ArrowInvalid:
        return None
    date_only = to_mask(pc.equal(pc.binary_length(text), len("2024-01-31")))
    return Stamps(clock, np.zeros(len(clock)) if utc else None, date_only)


def _typed_stamps(column: Column) -> Stamps:
    times = pd.DatetimeIndex(column.to_pandas()).as_unit("us")
    clock = times.tz_localize(None).to_numpy(copy=True)
    offset = None
    if times.tz is not None:
        offset = (clock - times.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")
    return Stamps(clock, offset, np.zeros(len(clock), dtype=bool))


def _split(text: Column, pattern: str) -> tuple[Column, Floats, Floats | None, Bools]:
    """Split into the date's text, seconds since midnight, the offset, and where a time was."""
    found = pc.extract_regex(text, pattern)
    timed = to_mask(found.is_valid())
    date, hour, minute, second, half, zone = found.flatten()
    hours, minutes, seconds = (_digits(part) for part in (hour, minute, second))
    morning, afternoon = (to_mask(pc.equal(half, letter)) for letter in "ap")
    impossible = (minutes > 59) | (seconds >= 61) | (morning & (hours > 12))
    hours = np.where(morning | afternoon, hours % 12 + 12 * afternoon, hours)
    total = hours * HOUR + minutes * 60 + seconds
    offset = map_distinct(zone, _offset, np.nan)
    total[impossible | (total > DAY) | np.isinf(offset)] = np.nan
    stated = np.isfinite(offset)
    offset[~stated] = np.nan
    return pc.coalesce(date, text), total, offset if stated.any() else None, timed


def _digits(part: Column) -> Floats:
    def convert(text: Column) -> Floats:
        return plain_numbers(pc.utf8_lpad(pc.replace_substring(text, ",", "."), 1, "0"))

    return per_distinct(part.dictionary_encode(), convert)


def _offset(text: str) -> float:
    """NaN where there is no zone, and infinity where it is impossible."""
    seconds = offset_seconds(text)
    return float(seconds) if seconds is not None else np.inf if text else np.nan


def _day_number(text: str, dayfirst: bool) -> float:
    """Days since 1970, with the fraction that a spreadsheet's day number may carry."""
    if re.match(NUMBER, text):
        number = float(text.replace(",", "."))
        if EXCEL_DAYS[0] < number < EXCEL_DAYS[1]:
            return number - _EXCEL_DAY_OF_1970
    day = parse_date(text, dayfirst)
    return float(np.datetime64(day, "D").astype(np.int64)) if day else np.nan


def _round_serials(fractions: Floats) -> Floats:
    """Turn fractions of a day into seconds: whole ones, unless the digits can tell more."""
    few_digits = np.allclose(fractions, np.round(fractions, 8), rtol=0, atol=2e-11)
    return np.round(fractions * DAY, 0 if few_digits else 3)


def _numeric_time_of_day(text: Column) -> Floats:
    """Read fractions of a day, 18.30, 1830 or hours. NaN where 18.5 may be 18:30 or 18:50."""
    numbers = plain_numbers(text)
    if numbers.max() < 1:
        return _round_serials(numbers)
    hundredths = np.round(numbers % 1 * 100, 6)
    digits = pc.max(pc.utf8_length(pc.replace_substring_regex(text, r"\..*", ""))).as_py()
    if digits > 2 or numbers.max() > 24:
        # After hhmmss may come hundredths or thousandths, with or without a point.
        fraction = 1000 if digits == 9 else 100 if digits > 6 else 1
        packed = (
            numbers / fraction if digits > 4 else np.where(hundredths == 0, numbers * 100, np.nan)
        )
        hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
        valid = (hours < 24) & (minutes < 60) & (seconds < 60)
        return np.where(valid, hours * HOUR + minutes * 60 + seconds, np.nan)
    if not hundredths.any() or hundredths.max() >= 60 or (hundredths % 1).any():
        return np.round(numbers * HOUR)
    written_out = pc.all(pc.match_substring_regex(text, r"\.\d\d$")).as_py()
    return numbers // 1 * HOUR + hundredths * 60 if written_out else np.full(len(numbers), np.nan)
