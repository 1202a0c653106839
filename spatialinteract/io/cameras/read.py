"""`read_cameras`: from camera-trap records and station tables to a survey."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.data.dropped import NOT_INDEPENDENT, describe_dropped, dropped_warnings
from spatialinteract.core.data.effort import in_effort
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.survey import Survey, select_from
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.geo.crs import CrsLike, describe_crs
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.core.visits import starts_visit
from spatialinteract.io.attributes import join_columns, plain_text, row_hashes, take_attributes
from spatialinteract.io.cameras import operation
from spatialinteract.io.cameras.clocks import survey_zone, time_and_clock
from spatialinteract.io.cameras.keys import keys_of
from spatialinteract.io.cameras.links import link_stations
from spatialinteract.io.cameras.records import (
    Records,
    event_keys,
    open_roles,
    read_records,
    warn_of_bare_dates,
)
from spatialinteract.io.cameras.stations import (
    locate_stations,
    station_table,
    warn_of_faults,
    warn_of_unread_coordinates,
)
from spatialinteract.io.cameras.tables import find_tables, set_aside_images
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.places.positions import has_position
from spatialinteract.io.reading import Reading, warn_of_lookalikes
from spatialinteract.io.sheet import Sheet

_OWN_COLUMNS = ("station", "species", "individual", "time", "clock")
_EVENTS = ("\0event", "\0shared event")  # names that no input column has
_DERIVED = (_EVENTS[1], operation.RUN, operation.VIEW)
_LONGEST_SHARED_EVENT = pd.Timedelta(hours=1)  # event numbers may start again in each deployment


def read_cameras(
    source: Source,
    *,
    stations: Source | None = None,
    downtime: Source | None = None,
    crs: CrsLike = None,
    to_crs: CrsLike = None,
    columns: Mapping[str, str] | None = None,
    species_columns: str | list[str] | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    layer: str | None = None,
    header: str | list[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    individuals: Names = None,
    species: Names = None,
    start: Moment = None,
    end: Moment = None,
    within: PolygonsLike | None = None,
    independence: Duration | None = None,
) -> Survey:
    """Read a camera-trap survey: Camtrap DP, Wildlife Insights, camtrapR, secr and others.

    Animal records inside their station's operating periods are kept. Every other row is listed
    with its reason in ``dropped``. Repeated rows stay, except that a format's own events count
    once per species and individual. ``settings["read_as"]`` shows which column played which role.

    Parameters
    ----------
    source
        A table of records; or a folder, archive, workbook or list that also holds the stations.
    stations
        The table of stations, with their coordinates, their operating periods, or both. Without
        operating periods, effort runs from each station's first record to its last.
    downtime
        A table of breakdowns, which do not count as effort: the station, deployment or camera,
        a start and an end.
    columns
        Column names by role, where they are not recognised: ``station``, ``species``,
        ``individual``, ``time``, ``date``, ``start``, ``end``, ``lon``, ``lat``, ``x``, ``y``,
        ``deployment``, ``condition``. The name ``none`` gives the role to no column.
    species_columns
        The columns that each count one species, such as ``"Coyote,Raccoon"``, in a table that
        has no column of species. In Python it may also be a list.
    timezone
        The zone of the cameras' clocks. Without it, times that state none stay clock times.
    crs, to_crs, dayfirst, date_format, time_unit, layer, header, separator, encoding
        As in `read_fixes`.
    individuals
        Keep only the detections of these animals. Effort stays as it is.
    species
        Keep only the detections of these species. Effort stays as it is.
    start
        Keep only detections and effort from this date or time on, such as 2024-03-01.
    end
        Keep only detections and effort up to this time, or to the end of this date.
    within
        Keep only the stations inside these polygons.
    independence
        Drop a record that follows one of the same station, species and individual by less
        than this, such as ``"30min"``.

    Returns
    -------
    Survey

    Examples
    --------
    >>> records = pd.DataFrame({
    ...     "camera": ["A", "A", "A"],
    ...     "species": ["fox", "fox", "blank"],
    ...     "time": ["2024-03-02 21:00", "2024-03-02 21:01", "2024-03-04 12:00"],
    ... })
    >>> sites = pd.DataFrame({"camera": ["A", "B"], "start": "2024-03-01", "end": "2024-03-10"})
    >>> survey = read_cameras(records, stations=sites, independence="30min")
    >>> survey.table[["species", "detections", "detections_per_100_trap_days"]]
      species  detections  detections_per_100_trap_days
    0     fox           1                           5.0
    """
    reading = Reading(
        crs=crs,
        columns=columns,
        species_columns=species_columns,
        timezone=timezone,
        dayfirst=dayfirst,
        date_format=date_format,
        time_unit=time_unit,
        header=header,
        separator=separator,
        encoding=encoding,
    )
    selection = Subset(individuals, species, start, end, within)
    gap = None if independence is None else to_seconds(independence, "the independence gap")
    read = partial(_read_source, source, stations, downtime, layer, to_crs)
    whole, ledger, others = reading.asking_once(read)
    reading.check_options_applied()
    survey, left_out = select_from(whole, selection, reading.zone, reading.note)
    for reason, rows in left_out:
        ledger.drop(rows, reason)
    detections = survey.detections
    if gap is not None:
        in_burst = ~starts_visit(detections, gap)
        ledger.drop(detections.index[in_burst].to_numpy(), NOT_INDEPENDENT)
        detections = detections[~in_burst]
    dropped = Ledger.joined([ledger, *others]).dropped()
    rows_read = len(dropped) + len(detections)
    if detections.empty:
        raise InputError(
            f"No detections are left. {describe_dropped(dropped, rows_read)} Check the stations' "
            "dates, the columns (`columns=`) and any subset that you asked for."
        )
    warn_of_lookalikes(reading, "species", detections["species"].unique())
    warn_of_lookalikes(reading, "stations", survey.stations["station"])
    settings = {
        **reading.settings(),
        "crs": None if survey.crs is None else describe_crs(survey.crs),
        "rows_read": rows_read,
        **selection.settings(),
        "independence_s": gap,
    }
    return announce(
        Survey(
            stations=survey.stations,
            effort=survey.effort,
            detections=detections.reset_index(drop=True),
            crs=survey.crs,
            effort_known=survey.effort_known,
            dropped=dropped,
            settings=settings,
            warnings=(*dropped_warnings(dropped, rows_read), *reading.warnings()),
        )
    )


def _read_source(
    source: Source,
    stations: Source | None,
    downtime: Source | None,
    layer: str | None,
    to_crs: Any,
    reading: Reading,
) -> tuple[Survey, Ledger, list[Ledger]]:
    """Give the whole survey, the ledger of its records, and those of the other tables."""
    tables = [] if downtime is None else reading.sources.side_tables(downtime)
    if downtime is not None and not tables:
        raise reading.nothing_usable("breakdowns")
    breakdowns = [Sheet(table, reading) for table in tables]
    records, places = find_tables(source, stations, layer, breakdowns, reading)
    set_aside = set_aside_images(records)
    records = [sheet for sheet in records if sheet not in set_aside]
    for sheet in records:
        unplaced = not places and not any(keys_of(sheet, listing_stations=False))
        if roles := open_roles(sheet) + ["station"] * unplaced:
            raise ask_for(sheet, *roles)
    survey, ledger = _read_survey(records, places, breakdowns, to_crs, reading)
    return survey, ledger, [sheet.ledger for sheet in set_aside + places + breakdowns]


def _read_survey(
    record_sheets: list[Sheet],
    station_sheets: list[Sheet],
    breakdowns: list[Sheet],
    to_crs: Any,
    reading: Reading,
) -> tuple[Survey, Ledger]:
    """Read everything. Detections are indexed by their place in the ledger of records."""
    records = [read_records(sheet) for sheet in record_sheets]
    warn_of_bare_dates(records)
    seen, listed = link_stations(records, station_sheets)
    seen_in = list(zip(record_sheets, seen, strict=True))
    listed_in = list(zip(station_sheets, listed, strict=True))
    for sheet, names in seen_in + listed_in:
        sheet.ledger.drop(names.isna(), "no station")
        warn_of_faults(sheet, names, reading)
    periods = operation.find_periods(seen_in, listed_in)
    if not periods:
        operation.warn_of_no_effort(station_sheets + record_sheets, reading)
    located = listed_in if any(map(has_position, station_sheets)) else seen_in
    places, crs = locate_stations(located, to_crs, reading)
    if crs is None:
        warn_of_unread_coordinates(station_sheets)
    zone = survey_zone(records, seen, periods, reading)
    rows = _sorted_rows(records, seen, zone, reading)
    ledger = Ledger.joined([sheet.ledger for sheet in record_sheets])
    known = [names[sheet.ledger.kept] for sheet, names in listed_in] or [rows["station"]]
    names = pd.Series(sorted({name for part in known for name in part.unique()}), dtype=object)
    effort = operation.effort_of(periods, rows, names, breakdowns, zone, reading)
    for sheet in dict.fromkeys(
        [*station_sheets, *(found.sheet for found, _ in periods), *breakdowns]
    ):
        reading.accept(sheet)
    stations = station_table(listed_in, names, places, reading)
    outside = rows.index[~in_effort(rows, effort)].to_numpy()
    ledger.drop(outside, "outside the station's operating period")
    rows = _one_per_event(rows[ledger.kept[rows.index]], ledger)
    rows = rows.drop(columns=[_EVENTS[0], *_DERIVED])
    _warn_of_overlap(rows, record_sheets, reading)
    if zone is not None:
        rows, effort = _marked_utc(rows, "time"), _marked_utc(effort, "start", "end")
    survey = Survey(
        stations=stations, effort=effort, detections=rows, crs=crs, effort_known=bool(periods)
    )
    return survey, ledger


def _sorted_rows(
    records: list[Records], seen: list[pd.Categorical], zone: dt.tzinfo | None, reading: Reading
) -> pd.DataFrame:
    """Sort all rows that have a station and a time, in an order that their content decides."""
    parts = []
    for part, stations in zip(records, seen, strict=True):
        own = (stations, part.species, part.individuals, *time_and_clock(part, zone))
        columns = dict(zip((*_OWN_COLUMNS, *_EVENTS), (*own, *event_keys(part)), strict=True))
        columns |= operation.marks_of_effort(part.sheet)
        reading.accept(part.sheet)
        parts.append(columns | take_attributes(part.sheet, _OWN_COLUMNS))
    columns = join_columns(parts, [len(stations) for stations in seen])
    rows = np.flatnonzero(~columns["station"].isna() & ~np.isnat(columns["time"]))
    station, species, individual = (columns[name].codes[rows] for name in _OWN_COLUMNS[:3])
    content = row_hashes((columns[name] for name in columns if name not in _DERIVED), rows)
    rows = rows[np.lexsort((content, individual, species, columns["time"][rows], station))]
    frame = pd.DataFrame({name: plain_text(values[rows]) for name, values in columns.items()})
    return frame.set_axis(rows)


def _one_per_event(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Count each event once for a species and individual, even if paired cameras both saw it."""
    own, shared = _EVENTS
    again = (rows[own] != 0) & rows.duplicated([own, "species", "individual"])
    first = rows[~again & (rows[shared] != 0)]
    times = first.groupby([shared, "station", "species", "individual"], dropna=False)["time"]
    again |= rows.index.isin(first.index[times.diff() <= _LONGEST_SHARED_EVENT])
    ledger.drop(rows.index[again].to_numpy(), "same event and species as another row")
    return rows[~again]


def _warn_of_overlap(rows: pd.DataFrame, sheets: list[Sheet], reading: Reading) -> None:
    """Warn where two tables hold the same records, as a copy or a thinned version would."""
    ends = np.cumsum([len(sheet.table) for sheet in sheets])
    keys = rows[["station", "species", "time"]].assign(table=ends.searchsorted(rows.index, "right"))
    keys = keys.drop_duplicates()
    shared = keys.loc[keys.duplicated(["station", "species", "time"], keep=False), "table"]
    if len(shared):
        names = listing(sheets[place].table.name for place in sorted(shared.unique()))
        reading.note(
            f"{names} hold some of the same records, which now count more than once. If one is "
            "a copy, give only the other, with `stations=` for the station table."
        )


def _marked_utc(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].dt.tz_localize("UTC") for name in names})
