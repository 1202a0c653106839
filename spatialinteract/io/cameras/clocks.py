"""Putting a survey's times on one axis, and keeping the local clock beside it."""

import datetime as dt
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from spatialinteract.core.errors import InputError, counted, listing
from spatialinteract.core.units import DAY, to_seconds
from spatialinteract.io.cameras.effort import Periods
from spatialinteract.io.cameras.records import Records
from spatialinteract.io.reading import Reading
from spatialinteract.io.times.stamps import Stamps, as_duration
from spatialinteract.io.times.utc import refuse_skipped, to_utc

_LONGEST_ERROR = 100 * 366 * DAY


def survey_zone(
    records: list[Records],
    seen: list[pd.Categorical],
    periods: list[tuple[Periods, pd.Categorical]],
    reading: Reading,
) -> dt.tzinfo | None:
    """Find the zone of times that state none; None if the records have only clock times.

    Records in UTC take their local clock from their station's start, where that has an offset.
    """
    if reading.zone is not None:
        return reading.zone
    stated = [part.stamps.offset for part in records if part.stamps.offset is not None]
    if not stated:
        return None
    in_utc = 0
    for part, names in zip(records, seen, strict=True):
        if part.stamps.offset is not None and "clock" not in part.sheet.used:
            _take_deployment_offsets(part.stamps, names, periods)  # changes `stated` in place
            in_utc += int((part.stamps.offset[part.sheet.ledger.kept] == 0).sum())
    if in_utc:
        reading.note(
            f"Nothing tells the local time of {counted(in_utc, 'record')} in UTC, so UTC stands "
            "in for the time of day. Give `timezone=` for local times."
        )
    offsets = pd.Series(np.concatenate(stated)).dropna()
    return dt.timezone(dt.timedelta(seconds=float(offsets.mode().min()) if len(offsets) else 0))


def _take_deployment_offsets(
    stamps: Stamps, stations: pd.Categorical, periods: list[tuple[Periods, pd.Categorical]]
) -> None:
    frames = [
        pd.DataFrame(
            {
                "station": np.asarray(names, object)[found.rows],
                "time": found.start.clock - as_duration(found.start.offset),
                "offset": found.start.offset,
            }
        )
        for found, names in periods
        if found.start.offset is not None
    ]
    if not frames or stamps.offset is None:
        return
    starts = pd.concat(frames).dropna().sort_values(["time", "offset"])
    rows = pd.DataFrame({"station": np.asarray(stations, object), "time": stamps.clock})
    rows = rows[stamps.offset == 0].dropna().sort_values("time").reset_index()
    if rows.empty:
        return
    starts["station"] = starts["station"].astype(rows["station"].dtype)
    offsets = pd.merge_asof(rows, starts, on="time", by="station")["offset"].fillna(0).to_numpy()
    stamps.offset[rows["index"]] = offsets
    stamps.clock[rows["index"]] += as_duration(offsets)


def on_axis(stamps: Stamps, zone: dt.tzinfo | None) -> np.ndarray:
    """Give times in UTC, or as the clock showed them if the survey has no zone."""
    return stamps.clock if zone is None else to_utc(stamps, zone)[0]


def time_and_clock(records: Records, zone: dt.tzinfo | None) -> tuple[np.ndarray, np.ndarray]:
    """Give records' times on the survey's axis, and on the local clock."""
    sheet, stamps = records.sheet, records.stamps
    if zone is None:
        return stamps.clock, stamps.clock
    time, later, skipped = to_utc(stamps, zone)
    refuse_skipped(sheet, stamps, skipped)
    if doubtful := int(((time != later) & sheet.ledger.kept).sum()):
        sheet.note(
            f"the hour that repeats when summer time ends holds {counted(doubtful, 'record')}, "
            "put in the first of the two. If the cameras ignore summer time, give `timezone=` "
            "a fixed offset."
        )
    if sheet.reading.zone is None or stamps.offset is None:
        return time, stamps.clock
    return time, pd.DatetimeIndex(time, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


def parse_clocks(clocks: Mapping[str, str] | None) -> dict[str, pd.DateOffset]:
    """Read what is to be added to each station's clock, such as +1y or -1d 12h."""
    shifts = {}
    for station, text in (clocks or {}).items():
        found = re.fullmatch(
            r"([-+]?)\s*(?:(\d{1,2})\s*y(?:ears?|r)?)?\s*(.*)", str(text).strip().lower()
        )
        try:
            assert found is not None
            seconds = to_seconds(found[3]) if found[3] or not found[2] else 0.0
            if seconds > _LONGEST_ERROR:
                raise InputError
        except InputError:
            raise InputError(
                f"`clocks=` cannot shift {station!r} by {text!r}. Give what must be added to its "
                "times, such as +1y, -12h or +3d 2h."
            ) from None
        sign = -1 if found[1] == "-" else 1
        shifts[str(station)] = pd.DateOffset(
            years=sign * int(found[2] or 0), seconds=sign * round(seconds)
        )
    return shifts


def set_clocks_right(
    records: list[Records], seen: list[pd.Categorical], shifts: dict[str, pd.DateOffset]
) -> None:
    """Shift the times of the stations whose clocks were wrong."""
    known = {name for names in seen for name in names.categories}
    if unknown := [station for station in shifts if station not in known]:
        raise InputError(
            f"`clocks=` names {listing(unknown)}, which has no records. Choose from "
            f"{listing(sorted(known))}."
        )
    for part, names in zip(records, seen, strict=True):
        for station, shift in shifts.items():
            rows = np.asarray(names.isin([station]))
            part.stamps.clock[rows] = pd.DatetimeIndex(part.stamps.clock[rows]) + shift
