"""Putting a survey together from its records, its stations and their effort."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.data.effort import in_effort
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.io.attributes import join_columns, plain_text, row_hashes, take_attributes
from spatialinteract.io.cameras import operation
from spatialinteract.io.cameras.clocks import (
    on_axis,
    set_clocks_right,
    survey_zone,
    time_and_clock,
)
from spatialinteract.io.cameras.effort import Periods, has_effort
from spatialinteract.io.cameras.keys import keys_of
from spatialinteract.io.cameras.labels import drop_time_lapse
from spatialinteract.io.cameras.links import link_stations
from spatialinteract.io.cameras.occasions import occasion_column
from spatialinteract.io.cameras.outcomes import lost_stations, warn_of_overlap, without_copies
from spatialinteract.io.cameras.records import (
    Records,
    event_keys,
    open_roles,
    read_records,
    warn_of_bare_dates,
)
from spatialinteract.io.cameras.sessions import (
    Occasions,
    lay_out,
    part_namesakes,
    rows_by_session,
    with_sessions,
)
from spatialinteract.io.cameras.stations import (
    drop_empty_rows,
    locate_stations,
    station_table,
    warn_of_faults,
    warn_of_unread_coordinates,
    with_side_tables,
)
from spatialinteract.io.cameras.tables import find_tables, set_aside_images
from spatialinteract.io.cameras.unread import warn_of_unread
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.joins import open_side
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.places.positions import has_position
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.stamps import Stamps

_OWN_COLUMNS = ("station", "species", "individual", "time", "clock")
_EVENTS = ("\0event", "\0shared event")  # names that no input column has
_OUTSIDE = "outside the station's operating period"
_SESSION = "\0session"
_DERIVED = (_EVENTS[1], _SESSION, operation.RUN, operation.VIEW)
_LONGEST_SHARED_EVENT = pd.Timedelta(hours=1)  # event numbers may start again in each deployment


class Asked(NamedTuple):
    """The options that name further tables, or say what to make of the records."""

    stations: Source | None
    downtime: Source | None
    covariates: Source | None
    animals: Source | None
    clocks: dict[str, pd.DateOffset]
    layer: str | None
    to_crs: Any
    keep_time_lapse: bool


class _Linked(NamedTuple):
    """The records' stations, those of each station table, and when they ran."""

    seen: list[pd.Categorical]
    places: list[tuple[Sheet, pd.Categorical]]
    periods: list[tuple[Periods, pd.Categorical]]
    occasions: Occasions | None


def why_senseless(read: tuple[Survey, Ledger, list[Ledger]]) -> str | None:
    """Say what is wrong with the survey of a reading that is only a guess, if anything is."""
    survey, ledger, _ = read
    outside = int((ledger.dropped()["reason"] == _OUTSIDE).sum())
    return f"most records lie {_OUTSIDE}" if outside > len(survey.detections) else None


def read_source(
    source: Source, asked: Asked, reading: Reading
) -> tuple[Survey, Ledger, list[Ledger]]:
    """Give the whole survey, the ledger of its records, and those of the other tables."""
    breakdowns = open_side(asked.downtime, reading, "breakdowns")
    side = {
        "station": open_side(asked.covariates, reading, "covariates"),
        "individual": open_side(asked.animals, reading, "animals"),
    }
    spent = [*breakdowns, *side["station"], *side["individual"]]
    sheets, places, others, covariates = find_tables(
        source, asked.stations, asked.layer, spent, reading
    )
    side["station"] += covariates
    set_aside = set_aside_images(sheets)
    records = []
    for sheet in (sheet for sheet in sheets if sheet not in set_aside):
        unplaced = not places and not any(keys_of(sheet, listing_stations=False))
        if roles := open_roles(sheet) + ["station"] * unplaced:
            raise ask_for(sheet, *roles)
        records.append(read_records(sheet))
        if not asked.keep_time_lapse:
            drop_time_lapse(sheet, [other for other in others if other.candidates("trigger")])
    records = without_copies(records, reading)
    survey, ledger = _read_survey(records, places, breakdowns, asked, reading)
    survey, unused = with_side_tables(survey, side, others)
    warn_of_unread(unused, reading)
    left_out = [sheet for sheet in sheets if sheet not in [part.sheet for part in records]]
    return survey, ledger, [sheet.ledger for sheet in left_out + places + breakdowns]


def _read_survey(
    records: list[Records],
    station_sheets: list[Sheet],
    breakdowns: list[Sheet],
    asked: Asked,
    reading: Reading,
) -> tuple[Survey, Ledger]:
    """Read everything. Detections are indexed by their place in the ledger of records."""
    record_sheets = [part.sheet for part in records]
    warn_of_bare_dates(records)
    seen, listed_in, periods, occasions = _stations_and_periods(
        records, station_sheets, asked, reading
    )
    if not periods:
        operation.warn_of_no_effort(station_sheets + record_sheets, reading)
    located = (
        listed_in
        if any(map(has_position, station_sheets))
        else list(zip(record_sheets, seen, strict=True))
    )
    places, crs = locate_stations(located, asked.to_crs, reading)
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
    lost = lost_stations(rows, ledger.kept[rows.index], effort, reading)
    ledger.drop(rows.index[~in_effort(rows, effort)].to_numpy(), _OUTSIDE)
    rows = _one_per_event(rows[ledger.kept[rows.index]], ledger)
    if "session" in effort or rows[_SESSION].nunique() > 1 or reading.session:
        rows, effort = with_sessions(rows.assign(session=rows[_SESSION]), effort)
    rows = rows.drop(columns=[_EVENTS[0], *_DERIVED])
    warn_of_overlap(rows, record_sheets, reading)
    survey = Survey(
        stations=stations, effort=effort, detections=rows, crs=crs, effort_known=bool(periods)
    )
    if occasions and "occasion" in record_sheets[0].used:
        survey = replace(
            survey, occasion_s=occasions.seconds, occasion_covariates=occasions.covariates
        )
    return _in_utc(_without(survey, lost), zone), ledger


def _without(survey: Survey, lost: list[str]) -> Survey:
    stations, effort = (
        table[~table["station"].isin(lost)].reset_index(drop=True)
        for table in (survey.stations, survey.effort)
    )
    return replace(survey, stations=stations, effort=effort)


def _in_utc(survey: Survey, zone: dt.tzinfo | None) -> Survey:
    """Mark the times as UTC, if the survey has a zone."""
    if zone is None:
        return survey
    if (told := survey.occasion_covariates) is not None:  # these alone are still clock times
        clocks = {
            name: Stamps.of_seconds(to_epoch_seconds(told[name])) for name in ("start", "end")
        }
        told = _marked_utc(
            told.assign(**{n: on_axis(at, zone) for n, at in clocks.items()}), *clocks
        )
    detections, effort = (
        _marked_utc(survey.detections, "time"),
        _marked_utc(survey.effort, "start", "end"),
    )
    return replace(survey, detections=detections, effort=effort, occasion_covariates=told)


def _stations_and_periods(
    records: list[Records], sheets: list[Sheet], asked: Asked, reading: Reading
) -> _Linked:
    seen, listed = link_stations(records, sheets)
    set_clocks_right(records, seen, asked.clocks)
    places = list(zip(sheets, listed, strict=True))
    for sheet, names in [*zip((part.sheet for part in records), seen, strict=True), *places]:
        sheet.ledger.drop(names.isna(), "no station")
        warn_of_faults(sheet, names, reading)
    for sheet, names in places:
        drop_empty_rows(sheet, names, seen)
    captures = [part for part in records if occasion_column(part.sheet)]
    timed = all("time" in part.sheet.used for part in captures)
    if not captures or (timed and any(map(has_effort, sheets))):
        periods = operation.find_periods(list(zip(records, seen, strict=True)), places)
        return _Linked(seen, places, periods, None)
    rows = rows_by_session(records, seen, places)
    seen, places = part_namesakes(records, seen, places, rows)
    occasions = lay_out(records, places, rows, reading)
    periods = occasions.periods or operation.listed_occasions(records, seen, occasions.seconds)
    return _Linked(seen, places, periods, occasions)


def _sorted_rows(
    records: list[Records], seen: list[pd.Categorical], zone: dt.tzinfo | None, reading: Reading
) -> pd.DataFrame:
    """Sort all rows that have a station and a time, in an order that their content decides."""
    parts = []
    for part, stations in zip(records, seen, strict=True):
        own = (stations, part.species, part.individuals, *time_and_clock(part, zone))
        columns = dict(zip((*_OWN_COLUMNS, *_EVENTS), (*own, *event_keys(part)), strict=True))
        columns |= operation.marks_of_effort(part.sheet) | {_SESSION: part.sessions}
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


def _marked_utc(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].dt.tz_localize("UTC") for name in names})
