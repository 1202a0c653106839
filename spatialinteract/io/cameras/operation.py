"""The time for which each station could have seen an animal, from all that tells of it."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from spatialinteract.core.data.effort import fit_to_records, merge_intervals, without_stops
from spatialinteract.core.errors import InputError, counted, listing, with_values
from spatialinteract.io.cameras.clocks import on_axis
from spatialinteract.io.cameras.effort import (
    Periods,
    own_effort,
    read_downtime,
    read_periods,
)
from spatialinteract.io.cameras.records import Records
from spatialinteract.io.cameras.undated import has_undated_effort, read_undated
from spatialinteract.io.columns.aliases import squash
from spatialinteract.io.columns.values import map_distinct, to_names
from spatialinteract.io.guesses import likeliest
from spatialinteract.io.joins import loosely
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

# Columns that go with the records for a while, under names that no input column has.
RUN = "\0run"
VIEW = "\0view"
_IN_VIEW, _OUT_OF_VIEW, _LAST_IN_VIEW = 0, 1, 2
_MATRICES = {"usage", "days"}
_LONGEST_LIKELY_GAP = pd.Timedelta(days=365)

_Named = list[tuple[Sheet, pd.Categorical]]
_Periods = list[tuple[Periods, pd.Categorical]]


def find_periods(records: list[tuple[Records, pd.Categorical]], places: _Named) -> _Periods:
    """Read the periods in the station tables or, failing that, in the records' own table."""
    tables = [(part.sheet, names) for part, names in records]

    def names_dates(tables: _Named) -> bool:
        return any(sheet.named(role) for sheet, _ in tables for role in ("start", "end"))

    periods = []
    if names_dates(places) or not names_dates(tables):
        periods = [
            (found, names) for sheet, names in places if (found := read_periods(sheet, names))
        ]
    if periods:
        return periods
    own = filter(None, (own_effort(sheet, names) for sheet, names in tables))
    periods = [(found, names) for sheet, names in own if (found := read_periods(sheet, names))]
    undated = [pair for pair in places + tables if has_undated_effort(pair[0])]
    if periods or not undated:
        return periods
    seen = pd.concat(
        pd.DataFrame({"station": np.asarray(names, object), "time": part.stamps.clock})[
            part.sheet.ledger.kept
        ]
        for part, names in records
    )
    tried = (read_undated(sheet, names, seen) for sheet, names in undated if len(seen))
    return list(islice(filter(None, tried), 1))


def listed_occasions(
    records: list[Records], seen: list[pd.Categorical], seconds: float
) -> _Periods:
    """Take as effort the occasions in a table that also lists those on which nothing was seen."""
    periods = []
    for part, names in zip(records, seen, strict=True):
        if "count" in part.sheet.used:
            known = part.sheet.filled(part.sheet.used["count"]) & ~np.isnat(part.stamps.clock)
            cells = pd.DataFrame({"station": names, "time": part.stamps.clock})[known]
            rows = cells.dropna().drop_duplicates().index.to_numpy()
            middle, half = part.stamps[rows], np.timedelta64(round(seconds * 5e5), "us")
            start, end = (replace(middle, clock=middle.clock + side * half) for side in (-1, 1))
            periods.append((Periods(part.sheet, rows, start, end, start, end, []), names))
    return periods


def marks_of_effort(sheet: Sheet) -> dict[str, pd.Categorical | np.ndarray]:
    """Give each record's unbroken run of pictures, and whether its camera had its view."""
    columns, count = sheet.table.columns, len(sheet.table)
    run = sheet.find("image_set") or next(iter(sheet.candidates("deployment")), None)
    if run and sheet.find("image_set"):
        sheet.used["image_set"] = run
    view = np.zeros(count, np.int8)
    if name := sheet.find("view"):
        view = map_distinct(columns[name], _view, _IN_VIEW).astype(np.int8)
        if view.any() or sheet.named("view"):
            sheet.used["view"] = name
        sheet.ledger.drop(view == _OUT_OF_VIEW, "camera out of range")
    unknown = pd.Categorical.from_codes(np.full(count, -1, np.int8), ["none"])
    return {RUN: to_names(columns[run]) if run else unknown, VIEW: view}


def _view(text: str) -> int:
    if re.fullmatch("oor|outof(range|view|fov)", squash(text)):
        return _OUT_OF_VIEW
    return _LAST_IN_VIEW if "lastgood" in squash(text) else _IN_VIEW


def effort_of(
    periods: _Periods,
    rows: pd.DataFrame,
    stations: pd.Series,
    downtime: list[Sheet],
    zone: dt.tzinfo | None,
    reading: Reading,
) -> pd.DataFrame:
    """Give the stations' operating periods; records close those that are left open."""
    frames = [found.by_station(names, partial(on_axis, zone=zone)) for found, names in periods]
    _warn_of_shared_effort(frames, [found.sheet.table.name for found, _ in periods], reading)
    listed = {name for frame in frames for name in frame["station"]}
    # A row of zeros in a matrix of effort is a station that never ran.
    listed.update(
        *(names.categories for found, names in periods if found.sheet.used.keys() & _MATRICES)
    )
    unlisted = stations[~stations.isin(listed)]
    frames.append(_spans_of_records(rows, unlisted))
    running = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    unsure = running[["start", "end"]].isna().any(axis=1) & ~running["failed"]
    left_open = sorted({*running.loc[unsure, "station"], *unlisted})
    if periods and left_open:
        guesses = [likeliest(found.sheet, "period") for found, _ in periods]
        remedy = f"Give {with_values(columns=guesses[0])}, or fill" if guesses[0] else "Fill"
        reading.note(
            f"A start or an end is missing for {counted(len(left_open), 'station')} "
            f"({listing(left_open)}), so the first or last record stands in for it. {remedy} "
            "in the dates."
        )
    if len(failed := running.loc[running["failed"], "station"].unique()):
        reading.note(
            f"A camera failed or was stolen at {listing(sorted(failed))}, so it counts only up to "
            "its last picture. If its end date allows for that, give "
            "`columns={'condition': 'none'}`."
        )
    _warn_of_gaps(rows[rows["station"].isin(left_open)], reading)
    for sheet in downtime:
        _add_downtime(running, sheet, zone)
    hidden = _out_of_view(rows)
    running["stops"] = [
        [*stops, *hidden.get(station, ())]
        for station, stops in zip(running["station"], running["stops"], strict=True)
    ]
    return _by_session(fit_to_records(running, rows))


def _by_session(periods: pd.DataFrame) -> pd.DataFrame:
    """Join each station's periods, but not those of different sessions."""
    sessions = periods.get("session", pd.Series([None]))
    if sessions.isna().any() or sessions.nunique() < 2:
        return merge_intervals(without_stops(periods))
    parts = [
        merge_intervals(without_stops(own)).assign(session=name)
        for name, own in periods.groupby("session")
    ]
    effort = pd.concat(parts).sort_values(["station", "start", "end"], ignore_index=True)
    reach = effort.groupby("station")["end"].cummax().groupby(effort["station"]).shift()
    effort["start"] = effort["start"].mask(effort["start"] < reach, reach)
    return effort[effort["start"] <= effort["end"]].reset_index(drop=True)


def warn_of_no_effort(sheets: list[Sheet], reading: Reading) -> None:
    """Say that effort is guessed, and which columns look as if they could tell it."""
    guess = next((found for sheet in sheets if len(found := likeliest(sheet, "period")) == 2), None)
    reading.note(
        "No table says when the cameras ran, so each station's effort runs from its first "
        "record to its last. That is too short, and rates are too high. Give the start and "
        f"end dates with `stations=`{f', or with {with_values(columns=guess)}' if guess else ''}."
    )


def _spans_of_records(rows: pd.DataFrame, stations: pd.Series) -> pd.DataFrame:
    """Let each run of pictures stand for a period, since the time between runs may be none."""
    own = rows[rows["station"].isin(stations)]
    spans = own.groupby(["station", RUN], dropna=False)["time"].agg(start="min", end="max")
    spans = spans.reset_index().rename(columns={RUN: "deployment"})
    spans = spans.astype({"station": object, "deployment": object})
    spans = spans.assign(earliest=spans["start"], latest=spans["end"], failed=False)
    return spans.assign(stops=pd.Series([[] for _ in spans.index], dtype=object))


def _warn_of_gaps(rows: pd.DataFrame, reading: Reading) -> None:
    gaps = rows.groupby(["station", RUN], dropna=False)["time"].diff() > _LONGEST_LIKELY_GAP
    if gaps.any():
        reading.note(
            f"At {listing(rows.loc[gaps, 'station'].unique())}, over a year passes between two "
            "records and counts as effort. Check for a reset clock or a break between seasons."
        )


def _out_of_view(rows: pd.DataFrame) -> dict[str, list[tuple[pd.Timestamp, pd.Timestamp]]]:
    """List by station the stretches from a loss of view to the next picture that has it."""
    stops = {}
    affected = rows[rows["station"].isin(rows.loc[rows[VIEW] != _IN_VIEW, "station"])]
    for station, own in affected.groupby("station"):
        lost = own[VIEW] != _IN_VIEW
        resumed = own["time"].where(~lost).bfill()
        firsts = lost & ~lost.shift(fill_value=False)
        stops[station] = list(zip(own["time"][firsts], resumed[firsts], strict=True))
    return stops


def _add_downtime(running: pd.DataFrame, sheet: Sheet, zone: dt.tzinfo | None) -> None:
    """Add each breakdown to the stops of the deployment, camera or station that it names."""
    sheet.require_rows()
    sheet.strict = True
    down = [
        [pd.DatetimeIndex(on_axis(side, zone)) for side in pair] for pair in read_downtime(sheet)
    ]
    name, given, known = _downtime_key(running, sheet)
    if (unknown := ~given.isin(known.dropna()).to_numpy() & sheet.ledger.kept).any():
        raise InputError(
            f"In '{sheet.table.name}', {sheet.table.cite(name, unknown)} is no station, deployment "
            "or camera of this survey. Correct it, or remove that row."
        )
    dated = [first.notna() | last.notna() for first, last in down]
    sheet.ledger.drop(~np.any(dated, axis=0), "no time")
    for row in np.flatnonzero(sheet.ledger.kept):
        for stops in running.loc[known == given[row], "stops"]:
            stops += [(a[row], b[row]) for (a, b), has in zip(down, dated, strict=True) if has[row]]


def _downtime_key(running: pd.DataFrame, sheet: Sheet) -> tuple[str, pd.Series, pd.Series]:
    """Find the column that matches the periods best; give its names and theirs."""
    kinds = [kind for kind in ("deployment", "device", "station") if kind in running]
    known = {kind: running[kind].map(loosely, na_action="ignore") for kind in kinds}
    headed = {name: kind for kind in kinds[::-1] for name in sheet.candidates(kind)}
    choices = []
    for name, column in sheet.table.columns.items():
        given = pd.Series(to_names(column), dtype=object).map(loosely, na_action="ignore")
        for kind in kinds:
            share = given.isin(known[kind].dropna()).mean()
            merit = name in headed, share, headed.get(name, "station") == kind, -kinds.index(kind)
            choices.append((merit, name, given, known[kind]))
    return max(choices, key=lambda choice: choice[0])[1:]


def _warn_of_shared_effort(frames: list[pd.DataFrame], files: list[str], reading: Reading) -> None:
    """Warn where two tables give a station the same time, as a list of breakdowns would."""
    if len(frames) < 2:
        return
    merged = [
        merge_intervals(
            frame.assign(end=frame["end"].fillna(frame["start"])).dropna(subset="start")
        ).assign(file=file)
        for frame, file in zip(frames, files, strict=True)
    ]
    spans = pd.concat(merged).sort_values(["station", "start", "end"], ignore_index=True)
    shared = spans["start"] < spans.groupby("station")["end"].shift()
    if shared.any():
        involved = spans.loc[shared | shared.shift(-1, fill_value=False), "file"].unique()
        reading.note(
            f"{listing(involved)} give overlapping periods for "
            f"{listing(spans.loc[shared, 'station'].unique())}, and all count as time in "
            "operation. If one lists breakdowns, give it with `downtime=`."
        )
