"""The labels that the calendar gives: years, months, seasons, and before or after an event."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.track import to_datetimes, to_epoch_seconds
from spatialinteract.core.errors import InputError, with_values

USUAL_SEASONS = {
    "Mar-May": "03-01..05-31",
    "Jun-Aug": "06-01..08-31",
    "Sep-Nov": "09-01..11-30",
    "Dec-Feb": "12-01..02-29",
}
_SPAN = re.compile(r"\s*(\d\d?)-(\d\d?)\s*\.\.\s*(\d\d?)-(\d\d?)\s*")
_DAYS = np.arange(1232)  # a date is 100 times its month, plus its day


def read_seasons(seasons: Mapping[str, str] | None) -> dict[str, tuple[int, int]]:
    """Give each season's first and last date. One may run over the new year; none may overlap.

    Examples
    --------
    >>> read_seasons({"wet": "11-01..04-30"})
    {'wet': (1101, 430)}
    """
    example = with_values(seasons={"wet": "11-01..04-30"})
    if not isinstance(seasons, Mapping | None):
        raise InputError(f"Name each season and give its dates, as in {example}.")
    spans: dict[str, tuple[int, int]] = {}
    for name, text in (seasons or USUAL_SEASONS).items():
        try:
            numbers = [int(part) for part in _SPAN.fullmatch(str(text)).groups()]  # type: ignore[union-attr]
            ends = [dt.date(2000, *numbers[:2]), dt.date(2000, *numbers[2:])]
        except (AttributeError, ValueError):
            raise InputError(
                f"Cannot use {text!r} as the season {name!r}. Give its first and last month and "
                f"day, as in {example}."
            ) from None
        span = (100 * ends[0].month + ends[0].day, 100 * ends[1].month + ends[1].day)
        for other, earlier in spans.items():
            if (_within(_DAYS, span) & _within(_DAYS, earlier)).any():
                raise InputError(f"The seasons {other!r} and {name!r} overlap. Give each day once.")
        spans[str(name)] = span
    # Whoever ends a season on 28 February means the end of February.
    if not any(_within(_DAYS[229:230], span)[0] for span in spans.values()):
        spans = {
            name: (first, 229 if last == 228 else last) for name, (first, last) in spans.items()
        }
    return spans


def _within(dates: Ints, span: tuple[int, int]) -> Any:
    first, last = span
    return (
        (dates >= first) & (dates <= last) if first <= last else (dates >= first) | (dates <= last)
    )


def calendar_label(
    name: str, clock: Floats, seasons: Mapping[str, tuple[int, int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Give each time's class and its period, which tells the years apart; None in no season.

    Examples
    --------
    >>> classes, periods = calendar_label("season", np.zeros(1), read_seasons(None))
    >>> classes[0], periods[0]
    ('Dec-Feb', '1969 Dec-Feb')
    """
    days, which = np.unique(np.floor(clock / 86_400), return_inverse=True)
    times = to_datetimes(days * 86_400)
    if name != "season":
        forms = ("%Y", "%Y") if name == "year" else ("%m", "%Y-%m")
        classes, periods = (times.strftime(form).to_numpy(object) for form in forms)
        return classes[which], periods[which]
    classes, periods = np.full((2, len(days)), None)
    dates = (100 * times.month + times.day).to_numpy()
    for season, span in seasons.items():
        inside = _within(dates, span)
        classes[inside] = season
        periods[inside] = [f"{year} {season}" for year in (times.year - (dates < span[0]))[inside]]
    return classes[which], periods[which]


def event_label(event: Any, table: pd.DataFrame, clock: Floats) -> np.ndarray:
    """Class times as before or after a date, or each row's own date in the column of that name."""
    if event is None:
        raise InputError("The label event needs its date, or a column of dates. Give `event=`.")
    in_column = isinstance(event, str) and event in table
    written = (
        table[event].astype("string").replace("", pd.NA) if in_column else pd.Series([str(event)])
    )
    moments = pd.to_datetime(written, format="ISO8601", errors="coerce", utc=True)
    if (unread := moments.isna() & written.notna()).any():
        remedy = f"in the column {event!r}" if in_column else "or name a column of such dates"
        raise InputError(
            f"Cannot use {written[unread].iloc[0]!r} as the date of the event. Write it as "
            f"2024-01-31, {remedy}."
        )
    classes = np.where(clock >= to_epoch_seconds(moments), "after", "before").astype(object)
    return np.where(moments.isna().to_numpy(), None, classes)  # type: ignore[call-overload]
