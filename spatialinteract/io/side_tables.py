"""Small tables that an option names, read as tolerantly as the data but with no row dropped."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.day_classes import day_columns
from spatialinteract.core.data.survey import Survey, station_positions
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.geo.crs import transform
from spatialinteract.io.columns.aliases import key_of
from spatialinteract.io.columns.kinds import kind_of
from spatialinteract.io.columns.values import as_text
from spatialinteract.io.places.positions import has_position, read_positions
from spatialinteract.io.reading import Reading, Sheet
from spatialinteract.io.times.finding import add_time_of_day, has_time, read_times
from spatialinteract.io.times.stamps import Stamps, as_duration, read_stamps


def read_places(path: Path, survey: Survey) -> Floats:
    """Read a layer or table of points, which are in the survey's CRS unless they state theirs."""
    station_positions(survey, f"Placing '{path.name}'")
    sheet = open_table(path, Reading(crs=survey.crs, columns=None))
    if not has_position(sheet):
        raise InputError(
            f"'{path.name}' needs the columns x and y, but has {listing(sheet.table.columns)}."
        )
    xy, crs = read_positions(sheet)
    return transform(xy[sheet.ledger.kept], crs, survey.crs or crs)


def read_dated_table(path: Path, dayfirst: bool | None, times: tuple[str, ...]) -> pd.DataFrame:
    """Read a table as text, with the columns `times` as ISO 8601.

    Each of `times` holds full times, or times of day on the row's date. What the columns mean,
    and which must be there, is left to the analysis.
    """
    sheet = open_table(path, Reading(crs=None, columns=None, dayfirst=dayfirst))
    columns = sheet.table.columns
    table = {name: as_text(column).to_pylist() for name, column in columns.items()}
    for name in (name for name in columns if key_of(name) in times):
        if kind_of(columns[name]) in ("stamp", "date"):
            table[key_of(name)] = _iso(read_stamps(sheet.table, [name], dayfirst)[name])
        elif has_time(sheet):
            table[key_of(name)] = _iso(add_time_of_day(read_times(sheet), sheet, name))
        if name != key_of(name) and key_of(name) in table:
            del table[name]
    return pd.DataFrame(table)[sheet.ledger.kept]


def read_stays(path: Path, dayfirst: bool | None) -> pd.DataFrame:
    """Read a table of stays. ISO 8601 is kept, since it may mix dates, local times and UTC."""
    text = read_dated_table(path, dayfirst, ())
    times = text.filter(regex="(?i)^(start|end)$").dropna().to_numpy().ravel()
    if len(times) and all(re.match(r"\d{4}-\d\d-\d\d", time) for time in times):
        return text
    return read_dated_table(path, dayfirst, ("start", "end"))


def read_day_classes(path: Path, dayfirst: bool | None) -> pd.DataFrame:
    """Read a table of dates and their classes, as the option ``day_classes`` takes it in Python.

    `dayfirst` is that of the fixes: ``fixes.settings.get("dayfirst")``.
    """
    table = open_table(path, Reading(crs=None, columns=None, dayfirst=dayfirst)).table
    date, kind = day_columns(list(table.columns), f"'{path.name}'")
    days = read_stamps(table, [date], dayfirst)[date].clock
    names = pd.Series(as_text(table.columns[kind]).to_pylist(), dtype=object)
    for column, faulty, remedy in (
        (date, np.isnat(days), "is not a date. Write it as 2024-01-31"),
        (kind, names.isna().to_numpy(), "names no class. Give one, or remove the row"),
    ):
        if faulty.any():
            raise InputError(f"In '{path.name}', {table.cite(column, faulty)} {remedy}.")
    return pd.DataFrame({"date": np.datetime_as_string(days, unit="D"), "class": names})


def _iso(stamps: Stamps) -> list[str]:
    if stamps.offset is None:
        return np.datetime_as_string(stamps.clock).tolist()
    return np.datetime_as_string(stamps.clock - as_duration(stamps.offset), timezone="UTC").tolist()


def open_table(path: Path, reading: Reading) -> Sheet:
    """Open a file of one table, of which no row may be dropped."""
    tables = [table for table, _ in reading.sources.tables(path, None)]
    if len(tables) != 1:
        raise InputError(
            f"'{path.name}' holds {len(tables)} tables. Give a file of one, or name a sheet or "
            f"layer as in '{path.name}|layername=NAME'."
        )
    sheet = Sheet(tables[0], reading)
    sheet.strict = True  # a dropped row would be a hole in a mask, or a date with no sun
    sheet.require_rows()
    return sheet
