"""`read_cameras`: from camera-trap records and station tables to a survey."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from spatialinteract.core.data.dropped import (
    NOT_INDEPENDENT,
    OTHER_SESSION,
    describe_dropped,
    dropped_warnings,
)
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.survey import Survey, select_from
from spatialinteract.core.errors import InputError, counted, listing
from spatialinteract.core.files import TablePath
from spatialinteract.core.geo.crs import CrsLike, describe_crs
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.core.visits import starts_visit
from spatialinteract.io.cameras.assembly import Asked, read_source, why_senseless
from spatialinteract.io.cameras.clocks import (
    parse_clocks,
)
from spatialinteract.io.columns.aliases import ALIASES, key_of
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.reading import Reading, warn_of_lookalikes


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
    shifts = parse_clocks(clocks)
    tables = None if isinstance(station_tables, Sequence) and not station_tables else station_tables
    asked = Asked(stations, downtime, tables, animals, shifts, layer, to_crs, keep_time_lapse)
    whole, ledger, others = reading.asking_once(partial(read_source, source, asked), why_senseless)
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
