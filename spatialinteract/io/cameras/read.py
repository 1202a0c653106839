"""`read_cameras`: from camera-trap records and station tables to a survey."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.data.dropped import (
    NOT_INDEPENDENT,
    OTHER_SESSION,
    describe_dropped,
    dropped_warnings,
)
from spatialinteract.core.data.effort import in_effort
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.survey import Survey, select_from
from spatialinteract.core.errors import InputError, counted, listing
from spatialinteract.core.files import TablePath
from spatialinteract.core.geo.crs import CrsLike, describe_crs
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.core.visits import starts_visit
from spatialinteract.io.attributes import join_columns, plain_text, row_hashes, take_attributes
from spatialinteract.io.cameras import operation
from spatialinteract.io.cameras.clocks import (
    on_axis,
    parse_clocks,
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
from spatialinteract.io.columns.aliases import ALIASES, key_of
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.joins import open_side
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.places.positions import has_position
from spatialinteract.io.reading import Reading, warn_of_lookalikes
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.stamps import Stamps

_OWN_COLUMNS = ("station", "species", "individual", "time", "clock")
_EVENTS = ("\0event", "\0shared event")  # names that no input column has
_OUTSIDE = "outside the station's operating period"
_SESSION = "\0session"
_DERIVED = (_EVENTS[1], _SESSION, operation.RUN, operation.VIEW)
_LONGEST_SHARED_EVENT = pd.Timedelta(hours=1)  # event numbers may start again in each deployment


class _Asked(NamedTuple):
    """The options that name further tables, or say what to make of the records."""

    stations: Source | None
    downtime: Source | None
    covariates: Source | None
    animals: Source | None
    clocks: dict[str, pd.DateOffset]
    layer: str | None
    to_crs: Any
    keep_time_lapse: bool


def read_cameras(
    source: Source,
    *,
    stations: Source | None = None,
    downtime: Source | None = None,
    station_tables: Sequence[TablePath] | None = None,
    animals: Source | None = None,
    clocks: Mapping[str, str] | None = None,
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
    session: str | None = None,
    independence: Duration | None = None,
    keep_time_lapse: bool = False,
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
    station_tables
        Tables of covariates, with a row for each station. Those in the folder are found.
    animals
        A table with a row for each identified animal. Its columns, such as sex, are added to
        the detections.
    clocks
        What to add to the times of a station whose clock was wrong, such as Cedar=+1y or A3=-12h.
    columns
        Column names by role, where they are not recognised: ``station``, ``species``,
        ``individual``, ``time``, ``date``, ``start``, ``end``, ``lon``, ``lat``, ``x``, ``y``,
        ``deployment``, ``condition``, ``session``, ``total``, ``count``.
        The name ``none`` gives the role to no column.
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
        Keep only detections and effort from this date or time on, such as 2024-03-01. Where
        nights or occasions are numbered, it is the date of the first.
    end
        Keep only detections and effort up to this time, or to the end of this date.
    within
        Keep only the stations inside these polygons.
    session
        Keep only this session.
    independence
        Drop a record that follows one of the same station, species and individual by less
        than this, such as ``"30min"``. The record that stays takes the visit's largest count.
    keep_time_lapse
        Keep the pictures that a timer took, which are otherwise left out.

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
        start=start,
        session=session,
    )
    selection = Subset(individuals, species, start, end, within)
    gap = None if independence is None else to_seconds(independence, "the independence gap")
    covariates = (
        [station_tables]
        if isinstance(station_tables, str | PathLike | pd.DataFrame)
        else station_tables
    )
    asked = _Asked(
        stations,
        downtime,
        covariates or None,
        animals,
        parse_clocks(clocks),
        layer,
        to_crs,
        keep_time_lapse,
    )
    whole, ledger, others = reading.asking_once(
        partial(_read_source, source, asked), _why_senseless
    )
    reading.check_options_applied()
    if reading.session is not None:
        whole = _in_session(whole, reading.session, ledger)
    survey, left_out = select_from(whole, selection, reading.zone, reading.note)
    for reason, rows in left_out:
        ledger.drop(rows, reason)
    detections = survey.detections
    if gap is not None:
        detections = _thinned(survey, gap, ledger, reading)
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
        **({"session": reading.session} if reading.session else {}),
        **({"clocks": dict(clocks)} if clocks else {}),
    }
    return announce(
        replace(
            survey,
            detections=detections.reset_index(drop=True),
            dropped=dropped,
            settings=settings,
            warnings=(*dropped_warnings(dropped, rows_read), *reading.warnings()),
        )
    )


def _why_senseless(read: tuple[Survey, Ledger, list[Ledger]]) -> str | None:
    survey, ledger, _ = read
    outside = int((ledger.dropped()["reason"] == _OUTSIDE).sum())
    return f"most records lie {_OUTSIDE}" if outside > len(survey.detections) else None


def _in_session(survey: Survey, session: str, ledger: Ledger) -> Survey:
    effort, detections = survey.effort, survey.detections
    known = sorted(
        set(effort.get("session", detections.get("session", pd.Series())).dropna().astype(str))
    )
    if session not in known or ("session" not in effort and known[1:]):
        found = (
            f"The sessions are {listing(known, 30)}" if known else "No column names the sessions"
        )
        raise InputError(
            f"The effort of session {session!r} is not known. {found}. Correct `session=`, or give "
            "the station table a column 'session'."
        )
    if "session" not in effort:
        return survey
    own = detections["session"] == session
    ledger.drop(detections.index[~own].to_numpy(), OTHER_SESSION)
    effort = effort[effort["session"] == session]
    stations = survey.stations[survey.stations["station"].isin(effort["station"])]
    return replace(survey, stations=stations, effort=effort, detections=detections[own])


def _thinned(survey: Survey, gap: float, ledger: Ledger, reading: Reading) -> pd.DataFrame:
    """Keep each visit's first record, with the most animals that any of its records shows."""
    detections = survey.detections
    first = starts_visit(detections, gap)
    ledger.drop(detections.index[~first].to_numpy(), NOT_INDEPENDENT)
    if survey.occasion_s and not first.all():
        reading.note(
            f"`independence=` dropped {counted(int((~first).sum()), 'capture')} that only share an "
            "occasion, and need be no burst. Leave it out, unless one capture an occasion is meant."
        )
    keys = [detections[name] for name in ("station", "species", "individual")]
    visit = pd.Series(first, detections.index).groupby(keys, dropna=False).cumsum()
    for name in detections.select_dtypes("number"):
        if name == reading.columns.get("count", name if key_of(name) in ALIASES["count"] else None):
            most = detections[name].groupby([*keys, visit], dropna=False).transform("max")
            detections = detections.assign(**{name: most})
    return detections[first]


def _read_source(
    source: Source, asked: _Asked, reading: Reading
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
    asked: _Asked,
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
    by_occasion = None if occasions is None else occasions.covariates
    if zone is not None:
        rows, effort = _marked_utc(rows, "time"), _marked_utc(effort, "start", "end")
    if zone is not None and by_occasion is not None:
        placed = {
            n: on_axis(Stamps(by_occasion[n].to_numpy(), None, np.zeros(0, bool)), zone)
            for n in ("start", "end")
        }
        by_occasion = _marked_utc(by_occasion.assign(**placed), *placed)
    stations, effort = (
        table[~table["station"].isin(lost)].reset_index(drop=True) for table in (stations, effort)
    )
    numbered = "occasion" in record_sheets[0].used
    survey = Survey(
        stations=stations,
        effort=effort,
        detections=rows,
        crs=crs,
        effort_known=bool(periods),
        occasion_s=occasions.seconds if occasions and numbered else None,
        occasion_covariates=by_occasion,
    )
    return survey, ledger


def _stations_and_periods(
    records: list[Records], sheets: list[Sheet], asked: _Asked, reading: Reading
) -> tuple[
    list[pd.Categorical],
    list[tuple[Sheet, pd.Categorical]],
    list[tuple[Periods, pd.Categorical]],
    Occasions | None,
]:
    """Give the records' stations, those of each station table, and when they ran."""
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
        return (
            seen,
            places,
            operation.find_periods(list(zip(records, seen, strict=True)), places),
            None,
        )
    rows = rows_by_session(records, seen, places)
    seen, places = part_namesakes(records, seen, places, rows)
    occasions = lay_out(records, places, rows, reading)
    periods = occasions.periods or operation.listed_occasions(records, seen, occasions.seconds)
    return seen, places, periods, occasions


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
