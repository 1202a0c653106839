"""Where each station is, and what else its table says of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import counted, listing, with_values
from spatialinteract.io.attributes import plain_text, take_attributes
from spatialinteract.io.cameras.grids import grids_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.formats.opening import SIDE_TABLE
from spatialinteract.io.guesses import likeliest
from spatialinteract.io.joins import columns_by_name, find_link, lists_each_once, required_link
from spatialinteract.io.places import positions
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

SAME_PLACE_METRES = 100
_BLURRED_METRES = 100
_DEGREE_METRES = 111_000
_THINGS = {"station": "stations", "individual": "animals", "session": "sessions"}


def locate_stations(
    tables: list[tuple[Sheet, pd.Categorical]], to_crs: Any, reading: Reading
) -> tuple[pd.DataFrame, CRS | None]:
    """Give ``x`` and ``y`` by station, from those of these tables that have coordinates.

    A station listed at several places gets the one nearest their middle.
    """
    parts, names = [], []
    for sheet, stations in tables:
        if positions.has_position(sheet):
            xy, crs = positions.read_positions(sheet)
            placed = ~np.isnan(xy[:, 0]) & ~positions.at_origin(xy, crs) & ~stations.isna()
            placed &= ~sheet.table.furniture
            if placed.any():
                parts.append((xy[placed], crs))
                names.append(np.asarray(stations, object)[placed])
    if not parts:
        return pd.DataFrame({"x": [], "y": []}), None
    xy, source = positions.gather(parts)
    crs = positions.analysis_crs(xy, source, to_crs)
    xy = positions.project(xy, source, crs)
    positions.warn_of_distortion(reading, xy, crs)
    places = pd.DataFrame({"station": np.concatenate(names), "x": xy[:, 0], "y": xy[:, 1]})
    places = places.drop_duplicates().sort_values(["station", "x", "y"])
    middle = places.groupby("station")[["x", "y"]].transform("median")
    places["off"] = np.hypot(places["x"] - middle["x"], places["y"] - middle["y"]).round(3)
    if len(moved := places.loc[2 * places["off"] > SAME_PLACE_METRES, "station"].unique()):
        reading.note(
            f"Places over {SAME_PLACE_METRES} m apart are listed for "
            f"{counted(len(moved), 'station')} ({listing(moved)}), and one of them was used. "
            "Give each place a station name of its own."
        )
    nearest = places.sort_values("off", kind="stable").drop_duplicates("station")
    return nearest.set_index("station")[["x", "y"]], crs


def warn_of_faults(sheet: Sheet, stations: pd.Categorical, reading: Reading) -> None:
    """Pass on what a table admits: blurred coordinates, and clocks that cannot be trusted."""
    if sheet.flagged("blurred").any():
        sheet.note(
            "coordinates were blurred to protect sensitive species (column 'fuzzed'), so "
            "distances between stations are wrong. Ask the project for the exact ones."
        )
    if positions.has_position(sheet):
        _warn_of_rounding(sheet, reading.sources.precision)
    if (faulty := sheet.flagged("clock_fault")).any():
        sheet.note(
            f"the clock at {listing(stations[faulty].dropna().unique())} is marked as "
            "untrustworthy (timestampIssues). Its records were kept."
        )


def warn_of_unread_coordinates(sheets: list[Sheet]) -> None:
    """Name the columns of station tables that look like coordinates, where none were read."""
    for sheet in sheets:
        if guess := likeliest(sheet, "position"):
            sheet.note(
                f"no coordinates were recognised. If it has any, try {with_values(columns=guess)}."
            )


def _warn_of_rounding(sheet: Sheet, precision: float) -> None:
    stated = {"coordinatePrecision": precision * _DEGREE_METRES}
    for role, size in (("uncertainty", 1), ("precision", _DEGREE_METRES)):
        if name := sheet.find(role):
            stated[name] = np.nan_to_num(read_numbers(sheet.table, name)[0]).max() * size
    source = max(stated, key=stated.__getitem__)
    if stated[source] >= _BLURRED_METRES:
        sheet.note(
            f"coordinates are rounded or uncertain by up to {stated[source]:,.0f} m (see "
            f"{source!r}), and so are distances between stations."
        )


def station_table(
    tables: list[tuple[Sheet, pd.Categorical]],
    seen: Iterable[str],
    places: pd.DataFrame,
    reading: Reading,
) -> pd.DataFrame:
    """List every station with its place and its other columns, empty where its rows disagree."""
    frames = []
    for sheet, stations in tables:
        rows = np.flatnonzero(sheet.ledger.kept)
        columns = take_attributes(sheet, ("station", "x", "y"))
        frame = pd.DataFrame({name: plain_text(values[rows]) for name, values in columns.items()})
        frames.append(frame.assign(station=np.asarray(stations, object)[rows]))
    grouped = pd.concat(frames or [pd.DataFrame({"station": list(seen)})]).groupby("station")
    others = grouped.first().where(grouped.nunique() <= 1).dropna(axis="columns", how="all")
    table = places.reindex(others.index).join(others)
    if len(places) and (unplaced := table.index[table["x"].isna()]).size:
        reading.note(
            f"Coordinates are missing for {counted(len(unplaced), 'station')}: {listing(unplaced)}."
        )
    return table.reset_index()


def drop_empty_rows(sheet: Sheet, stations: pd.Categorical, seen: list[pd.Categorical]) -> None:
    """Drop the rows that hold only a name, among full rows, if they have no records."""
    filled = sum(sheet.filled(name).astype(int) for name in sheet.table.columns)
    recorded = stations.isin({name for names in seen for name in names.dropna().unique()})
    empty = (filled == 1) & ~recorded & sheet.ledger.kept & (np.median(filled) > 3)
    if empty.any():
        sheet.note(f"the rows of {listing(stations[empty])} say nothing more, and were not used.")
        sheet.ledger.drop(empty, "empty row")


def with_side_tables(
    survey: Survey, asked: dict[str, list[Sheet]], others: list[Sheet]
) -> tuple[Survey, list[Sheet]]:
    """Add what side tables say of stations, animals and sessions; also give the unused `others`."""
    tables = {"station": survey.stations, "individual": survey.detections, "session": survey.effort}
    unused = list(others)
    for role, things in _THINGS.items():
        known = sorted(tables[role][role].dropna().unique()) if role in tables[role] else []
        links = {
            sheet: required_link(sheet, known, [role], things) for sheet in asked.get(role, [])
        }
        for sheet in unused if known else ():
            link = find_link(sheet, known, [role]) if _may_be_side_table(sheet, role) else None
            if link and lists_each_once(link) and len(sheet.table.columns) > 1:
                links[sheet] = link
        for sheet, link in links.items():
            own = columns_by_name(sheet, link, known, ["station", *tables[role]], things)
            tables[role] = tables[role].join(own, on=role)
        unused = [sheet for sheet in unused if sheet not in links]
    stations, detections, effort = tables.values()
    if "session" in effort:  # what holds for a station's every session holds for the station
        taken = {name.lower() for name in stations} - {"station"}
        grouped = effort[[n for n in effort if n.lower() not in {*taken, "start", "end"}]].groupby(
            "station"
        )
        steady = grouped.first().loc[:, (grouped.nunique() <= 1).all()]
        stations = stations.join(steady, on="station")
    return replace(survey, stations=stations, detections=detections, effort=effort), unused


def _may_be_side_table(sheet: Sheet, role: str) -> bool:
    """Rule out what may be records, breakdowns or effort under headings that are not known."""
    table = sheet.table
    if SIDE_TABLE.fullmatch(table.name) or positions.has_position(sheet):
        return False
    kinds = {sheet.profile(name).kind for name in table.columns if table.is_filled(name)}
    dated = "stamp" in kinds or ("date" in kinds and role == "station")
    return not (dated or any(g.is_plain and g.names[2:] for g in grids_of(sheet, dated=True)))
