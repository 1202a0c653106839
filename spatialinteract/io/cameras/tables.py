"""Opening a survey's tables, and telling those of records from those of stations."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialinteract.core.errors import InputError, listing
from spatialinteract.io.cameras.effort import has_effort
from spatialinteract.io.cameras.grids import (
    HISTORY,
    add_by_order,
    from_histories,
    grids_of,
    is_bare_matrix,
    is_history,
    same_length,
    station_column,
)
from spatialinteract.io.cameras.keys import BY_DEPLOYMENT, keys_of, matching_columns
from spatialinteract.io.cameras.labels import latin_names
from spatialinteract.io.cameras.occasions import name_secr_columns, name_sex
from spatialinteract.io.cameras.undated import has_undated_effort
from spatialinteract.io.cameras.unread import unopened_tables
from spatialinteract.io.columns.aliases import squash
from spatialinteract.io.columns.kinds import kind_of
from spatialinteract.io.columns.table import Table
from spatialinteract.io.columns.values import as_flag, map_distinct, to_names
from spatialinteract.io.formats.opening import SIDE_TABLE, Source
from spatialinteract.io.guesses import ask_for, likeliest
from spatialinteract.io.places.positions import POSITION_ROLES, has_position
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet, is_one_of
from spatialinteract.io.times.finding import has_time
from spatialinteract.io.times.stamps import read_stamps

_LONGEST_USUAL_EVENT = pd.Timedelta(hours=1)


class Tables(NamedTuple):
    """A survey's tables. The `others` may yet say more of its stations, animals or sessions."""

    records: list[Sheet]
    places: list[Sheet]
    others: list[Sheet]
    covariates: list[Sheet]  # given as `stations`, but with no coordinates and no effort


def find_tables(
    source: Source, stations: Source | None, layer: str | None, spent: list[Sheet], reading: Reading
) -> Tables:
    """Open the tables of records and of stations. Those `spent` on another option are neither."""
    given = None if stations is None else _open_side(stations, reading)
    records, places, others = _sort_tables(source, layer, spent, reading)
    others = [sheet for sheet in others if not is_one_of(sheet.table, given or [])]
    for sheet in list(others):  # a station table may call its stations anything
        spare = SIDE_TABLE.fullmatch(sheet.table.name) or not _describes_stations(sheet)
        if not spare and any(matching_columns(own, sheet) for own in records):
            others.remove(sheet)
            places.append(sheet)
    opened = [*reading.sources.passed_over, *(s.table.name for s in records + places + others)]
    listed = reading.sources.packaged  # a data package lists all its tables
    unopened = None if listed else unopened_tables(source, opened, reading)
    if not records:
        for sheet in others:
            reading.sources.passed_over[sheet.table.name] = _why_no_records(sheet)
        raise _no_records(places, unopened, reading)
    if given is None and not places and records[0].table.format in BY_DEPLOYMENT:
        given = _deployments_beside(source, reading)
    covariates = []
    if given and all(_holds_covariates(sheet) for sheet in given):
        covariates = given
    elif given is not None:
        own = [sheet for sheet in places if sheet.table.format == HISTORY]
        chosen = _given_stations(given, reading)
        others += [s for s in places if s not in own and not is_one_of(s.table, given)]
        others += [
            sheet
            for sheet in given
            if sheet not in chosen and not is_one_of(sheet.table, records + others)
        ]
        places = own + chosen
    if unopened:
        reading.note(unopened)
    if not any(map(has_effort, places)):
        places, others = _with_undated_effort(places, others)
    _check_named(records, places, reading)
    for sheet in places:
        sheet.strict = True  # a dropped row would be lost effort
    return Tables(records, places, others, covariates)


def _holds_covariates(sheet: Sheet) -> bool:
    told = _describes_stations(sheet) or has_undated_effort(sheet)
    guessed = any(likeliest(sheet, role) for role in ("position", "period"))
    return (
        bool(sheet.candidates("station")) and len(sheet.table.columns) > 1 and not (told or guessed)
    )


def _with_undated_effort(
    places: list[Sheet], others: list[Sheet]
) -> tuple[list[Sheet], list[Sheet]]:
    """Count among the stations' tables one of totals, or a matrix, which may name no stations."""
    if any(map(has_undated_effort, places)):
        return places, others
    for sheet in filter(has_undated_effort, others):
        rest, grids = [other for other in others if other is not sheet], grids_of(sheet)
        if SIDE_TABLE.fullmatch(sheet.table.name) or _names_animals(sheet):
            continue
        if name := station_column(sheet, grids):
            new = {name: "station"} if not sheet.candidates("station") else {}
            new |= {
                n: f"usage {k}"
                for g in grids
                if g.prefix == "column"
                for k, n in enumerate(g.names, 1)
            }
            sheet.table.columns = {new.get(n, n): cells for n, cells in sheet.table.columns.items()}
            return [*places, Sheet(sheet.table, sheet.reading)], rest
        if grids and len(places) == 1 and same_length(sheet, places[0]):
            add_by_order(
                sheet, places[0], {n: f"usage {k}" for k, n in enumerate(grids[0].names, 1)}
            )
            return places, rest
    return places, others


def _sort_tables(
    source: Source, layer: str | None, spent: list[Sheet], reading: Reading
) -> tuple[list[Sheet], list[Sheet], list[Sheet]]:
    """Give the source's tables of records, those of stations, and the others."""
    opened = [
        (_as_sheet(table, reading), alone)
        for table, alone in reading.sources.tables(source, layer)
        if alone or not is_one_of(table, spent)
    ]
    histories = [sheet for sheet, _ in opened if is_history(sheet)]
    records: list[Sheet] = []
    places: list[Sheet] = []
    others: list[Sheet] = []
    if histories and not any(_holds_records(s) for s, _ in opened if s not in histories):
        sheets = [sheet for sheet, _ in opened] + _beside_our_history(source, reading)
        records, stations, left = from_histories(sheets, reading)
        places, opened = [stations], [(sheet, False) for sheet in left]
    for sheet, alone in opened:
        if sheet in histories:  # beside records, it is their effort or was made from them
            (places if _describes_stations(sheet) else others).append(sheet)
        elif _holds_records(sheet) or (alone and not isinstance(source, list | tuple)):
            records.append(sheet)
        elif _describes_stations(sheet) and any(keys_of(sheet, listing_stations=True)):
            places.append(sheet)
        elif alone and (has_time(sheet) or not sheet.candidates("station")):
            records.append(sheet)
        else:
            others.append(sheet)
    if any(has_time(sheet) for sheet in records):  # occasions would be the same captures again
        spare = [s for s in records if s.find("occasion") and not (has_time(s) or event_start(s))]
        records, others = [sheet for sheet in records if sheet not in spare], others + spare
    if not records:  # one flat table of everything
        records = [sheet for sheet in places if _names_animals(sheet) and has_time(sheet)]
    places = [sheet for sheet in places if sheet not in records]
    return records, places, others


def _beside_our_history(source: Source, reading: Reading) -> list[Sheet]:
    """Open the effort and the dates that the cameras tool writes with a detection history."""
    if not isinstance(source, str | Path) or Path(source).name != "detection_history.csv":
        return []
    paths = (
        Path(source).expanduser().with_name(f"{n}.csv") for n in ("occasion_effort", "occasions")
    )
    return _open_side([path for path in paths if path.is_file()], reading)


def is_timed(sheet: Sheet) -> bool:
    """Tell whether a table gives its records a time, or at least an occasion."""
    return has_time(sheet) or bool(event_start(sheet) or sheet.find("occasion"))


def set_aside_images(records: list[Sheet]) -> list[Sheet]:
    """Drop the images of deployments that have sequences, which tell of the same animals.

    Returns the tables that are left with nothing to read.
    """
    exported = [
        (sheet, to_names(sheet.table.columns[name]))
        for sheet in records
        if sheet.table.format == "Wildlife Insights" and (name := sheet.find("deployment"))
    ]
    covered = {
        name for sheet, names in exported if _is_sequence_table(sheet) for name in names.categories
    }
    images = [pair for pair in exported if covered and not _is_sequence_table(pair[0])]
    for sheet, names in images:
        sheet.ledger.drop(names.isin(covered), "image of a deployment with sequences")
    return [sheet for sheet, _ in images if not sheet.ledger.kept.any()]


def event_start(sheet: Sheet) -> tuple[str, ...]:
    """Find the columns that say when each sighting began, as opposed to each deployment."""
    start, end = (_fullest(sheet, role) for role in ("start", "end"))
    if start is None:
        return ()
    if _is_sequence_table(sheet):
        return (start,)
    if sheet.candidates("time"):
        return ()
    kind = kind_of(sheet.table.columns[start])
    if kind == "clock":
        return (start,) if has_time(sheet) else ()
    clock = [name for name in sheet.candidates("start_time") if sheet.profile(name).kind == "clock"]
    if kind != "stamp" and not (kind == "date" and clock):
        return ()
    names = (start,) if kind == "stamp" else (start, clock[0])
    if end is None or sheet.profile(end).kind == "clock":
        return () if has_time(sheet) or has_position(sheet) else names
    stamps = read_stamps(sheet.table, [start, end], sheet.reading.dayfirst)
    lengths = pd.Series(stamps[end].clock - stamps[start].clock).dropna()
    return names if (lengths <= _LONGEST_USUAL_EVENT).mean() > 0.5 else ()


def _fullest(sheet: Sheet, role: str) -> str | None:
    """Prefer a start time that has its date: beside it, a start date is the deployment's."""
    timed = (
        name for name in sheet.candidates(f"{role}_time") if sheet.profile(name).kind == "stamp"
    )
    return next(timed, None) or sheet.find(role) or sheet.find(f"{role}_time")


def _is_sequence_table(sheet: Sheet) -> bool:
    """Recognise the table of a Wildlife Insights project that identifies whole sequences."""
    return sheet.table.format == "Wildlife Insights" and bool(sheet.find("start"))


def _open_side(source: Source, reading: Reading) -> list[Sheet]:
    return [_as_sheet(table, reading) for table in reading.sources.side_tables(source)]


def _as_sheet(table: Table, reading: Reading) -> Sheet:
    if not table.headed and not is_bare_matrix(Sheet(table, reading)):
        name_secr_columns(table)
    name_sex(table)
    spellings = {squash(name): name for name in table.columns}
    found = [spellings.get(squash(name)) for name in reading.species_columns]
    if found and all(found):
        reading.applied.add("species_columns")
        table = _a_row_for_each_species(table, list(dict.fromkeys(map(str, found))))
    elif any(found):
        absent = [name for name in reading.species_columns if squash(name) not in spellings]
        raise InputError(
            f"'{table.name}' has no column {listing(absent)}. Give `species_columns=` some of "
            f"{listing(table.columns, 12)}."
        )
    return Sheet(table, reading)


def _a_row_for_each_species(table: Table, names: list[str]) -> Table:
    """Turn a column of counts for each species into rows. A row that counts none is a blank."""
    counts = np.column_stack([map_distinct(table.columns[name], _count, 0.0) for name in names])
    counts[table.furniture] = 0
    for name, faulty in zip(names, np.isnan(counts).T, strict=True):
        if faulty.any():
            raise InputError(
                f"In '{table.name}', {table.cite(name, faulty)} is neither a count nor yes or no. "
                "Correct it, or leave the column out of `species_columns=`."
            )
    counts = np.column_stack([counts, ~counts.any(axis=1)])
    rows, kinds = np.nonzero(counts)
    long = table.take(rows, [name for name in table.columns if name not in names])
    own = {
        "species": pa.array([*names, "blank"]).take(kinds),
        "count": pa.array(counts[rows, kinds]),
    }
    long.columns = own | {
        f"{name}_input" if squash(name) in own else name: cells
        for name, cells in long.columns.items()
    }
    return long


def _count(text: str) -> float:
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return float(text.replace(",", "."))
    return np.nan if text.startswith("-") and text != "-" else as_flag(text)


def _holds_records(sheet: Sheet) -> bool:
    by_words = not has_effort(sheet)  # a station table may name a target species, or a visit
    if _names_animals(sheet, by_words):
        occasions = sheet.find("occasion") and not has_position(sheet)
        return has_time(sheet, by_words=by_words) or bool(event_start(sheet) or occasions)
    return by_words and is_timed(sheet) and bool(sheet.labels())


def _names_animals(sheet: Sheet, by_words: bool = True) -> bool:
    named = any(
        sheet.candidates(role, by_words=False) for role in ("individual", "observation", "blank")
    )
    unnamed = "species" in sheet.reading.unplayed and by_words
    latin = by_words and has_time(sheet) and latin_names(sheet)
    return named or unnamed or bool(sheet.candidates("species", by_words=by_words) or latin)


def _describes_stations(sheet: Sheet) -> bool:
    return has_position(sheet) or has_effort(sheet)


def _why_no_records(sheet: Sheet) -> InputError:
    """Say what a table lacks."""
    if not len(sheet.table):
        return InputError(f"'{sheet.table.name}' holds no camera records.")
    found = {"time": has_time(sheet), "species": _names_animals(sheet)}
    return ask_for(sheet, *([role for role in found if not found[role]] or ["time"]))


def _no_records(places: list[Sheet], unopened: str | None, reading: Reading) -> InputError:
    for sheet in places:
        if _names_animals(sheet) or has_time(sheet):
            reading.sources.passed_over[sheet.table.name] = _why_no_records(sheet)
    if unopened:
        found = reading.nothing_usable("camera records") if reading.sources.passed_over else None
        return InputError(f"{unopened} {found or 'No table of camera records was found.'}")
    return reading.nothing_usable("camera records")


def _deployments_beside(source: Source, reading: Reading) -> list[Sheet] | None:
    if not isinstance(source, str | Path):
        return None
    sibling = Path(source).expanduser().with_name("deployments.csv")
    return _open_side(sibling, reading) if sibling.is_file() else None


def _given_stations(sheets: list[Sheet], reading: Reading) -> list[Sheet]:
    if not sheets:
        raise reading.nothing_usable("stations")
    usable = [s for s in sheets if _describes_stations(s) or has_undated_effort(s)]
    keyed = [sheet for sheet in usable if any(keys_of(sheet, listing_stations=True))]
    if places := [sheet for sheet in keyed if not _holds_records(sheet)] or usable[:1]:
        return places
    first = sheets[0]
    first.require_rows()
    if roles := [role for role in ("position", "period") if likeliest(first, role)]:
        raise ask_for(first, *roles)
    raise InputError(
        f"'{first.table.name}' has no coordinates and no dates. Its columns are "
        f"{listing(first.table.columns, 12)}. Name them with `columns=` (lon, lat, x, y, start, "
        "end)."
    )


def _check_named(records: list[Sheet], places: list[Sheet], reading: Reading) -> None:
    if reading.species_columns and "species_columns" not in reading.applied:
        raise InputError(
            f"'{records[0].table.name}' has none of the `species_columns=`. Its columns are "
            f"{listing(records[0].table.columns, 12)}."
        )
    for sheet in records:
        sheet.require_rows()
        sheet.require_named(("species", "individual", "time", "date"))
    for role in ("station", "start", "end", *POSITION_ROLES):
        if role in reading.columns and not any(sheet.named(role) for sheet in records + places):
            (places or records)[0].require_named([role])
