"""Linking records to stations, by the columns whose values match."""

import re

import numpy as np
import pandas as pd

from spatialinteract.core.errors import InputError, counted, listing
from spatialinteract.io.cameras.effort import read_periods
from spatialinteract.io.cameras.keys import (
    BY_DEPLOYMENT,
    Key,
    both,
    is_spread_out,
    keys_of,
    matching_columns,
    places_before_devices,
    renamed,
)
from spatialinteract.io.cameras.records import Records
from spatialinteract.io.columns.aliases import key_of
from spatialinteract.io.columns.values import to_names
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.joins import loosely
from spatialinteract.io.sheet import Sheet, some_of

_Names = list[pd.Categorical]
_OPAQUE = re.compile(r"[0-9a-f]{4,}(-[0-9a-f]{4,}){2,}", re.IGNORECASE)


def link_stations(records: list[Records], places: list[Sheet]) -> tuple[_Names, _Names]:
    """Name the station of each row of the records, and of each row of the station tables.

    Where several columns could name it, the first pair that agrees across tables is used.
    """
    sheets = [part.sheet for part in records]
    if _go_by_deployment(sheets, places):
        return _link_by_deployment(sheets, places)
    exported = [sheet for sheet in sheets if sheet.table.format in BY_DEPLOYMENT]
    if exported and _go_by_deployment(exported, places):  # beside another program's export
        seen, named = _link_by_deployment(exported, places)
        keys = [
            Key(sheet.used["station"], names, "place")
            for sheet, names in zip(places, named, strict=True)
        ]
        known = {name for names in named for name in names.categories}
        for sheet in (sheet for sheet in sheets if sheet not in exported):
            own = _best_key(sheet, list(keys_of(sheet, listing_stations=False)), keys, False).names
            seen.insert(
                sheets.index(sheet),
                _translate(sheet, own, _spellings(own, known), "station", places),
            )
        return seen, named
    offered = [_offered(sheet) for sheet in places]
    chosen = [_records_key(part, places, offered) for part in records]
    listed = [
        _best_key(sheet, keys, chosen, True) for sheet, keys in zip(places, offered, strict=True)
    ]
    if not places:
        return [key.names for key in chosen], []
    known = {name for key in listed for name in key.names.categories}
    seen = [
        _translate(sheet, key.names, _spellings(key.names, known), "station", places)
        for sheet, key in zip(sheets, chosen, strict=True)
    ]
    if len(places) == 1 and (place := _place_of_moved_cameras(places[0], listed[0], offered[0])):
        pairs = zip(records, seen, strict=True)
        seen = [_follow(part, names, places[0], listed[0], place) for part, names in pairs]
        listed = [_use(places[0], place)]
    return seen, [key.names for key in listed]


def _offered(sheet: Sheet) -> list[Key]:
    keys = list(keys_of(sheet, listing_stations=True))
    devices = [key for key in keys if key.kind == "device"][:1]
    return keys + [both(key, device) for key in keys if key.kind == "place" for device in devices]


def _records_key(part: Records, places: list[Sheet], offered: list[list[Key]]) -> Key:
    """Choose the records' column. A match under other headings is added to those `offered`."""
    keys = places_before_devices(part.sheet, part.stamps.clock, places)
    for sheet, theirs in zip(places, offered, strict=True):
        linked = any(own.loose_names() & other.loose_names() for own in keys for other in theirs)
        if not linked and (match := matching_columns(part.sheet, sheet)):
            keys.append(match[0])
            theirs.append(match[1])
    return _best_key(part.sheet, keys, [key for theirs in offered for key in theirs], False)


def _best_key(sheet: Sheet, keys: list[Key], others: list[Key], listing_stations: bool) -> Key:
    """Choose the first column that the other side also has; failing that, the best match."""
    theirs = {name for key in others for name in key.loose_names()}
    shared = {key_of(key.column) for key in others}

    def merit(key: Key) -> float:
        own = key.loose_names()
        share = len(own & theirs) / max(len(theirs if listing_stations else own), 1)
        # A station table's Station may hold long names, a few of which equal its Station ID.
        agrees = share >= 0.5 if listing_stations else share > 0
        return np.inf if agrees and key_of(key.column) in shared else share

    if not keys:
        raise ask_for(sheet, "station")
    return _use(sheet, max(keys, key=merit))


def _use(sheet: Sheet, key: Key) -> Key:
    sheet.used["station"], sheet.examples["station"] = key.column, some_of(key.names)
    return key


def _spellings(names: pd.Categorical, known: set[str]) -> dict[str, str | None]:
    loose = pd.Series(sorted(known), index=[loosely(name) for name in sorted(known)], dtype=object)
    spelling = loose[~loose.index.duplicated(keep=False)].to_dict()
    return {
        name: name if name in known else spelling.get(loosely(name)) for name in names.categories
    }


def _place_of_moved_cameras(sheet: Sheet, used: Key, keys: list[Key]) -> Key | None:
    """Find the column of places, if the tables are linked by cameras that stood at several."""
    if used.kind != "device" or not sheet.find("start"):
        return None
    for key in (key for key in keys if key.kind == "place" and not is_spread_out(sheet, key)):
        pairs = pd.DataFrame({"device": used.names, "place": key.names}).dropna().drop_duplicates()
        if pairs["device"].duplicated().any():
            return key
    return None


def _follow(
    part: Records, cameras: pd.Categorical, sheet: Sheet, device: Key, place: Key
) -> pd.Categorical:
    """Put each record at the place where its camera was last set up."""
    periods = read_periods(sheet, place.names)
    assert periods is not None
    setups = (
        pd.DataFrame(
            {
                "camera": np.asarray(device.names, object)[periods.rows],
                "place": np.asarray(place.names, object)[periods.rows],
                "time": periods.earliest.clock,
            }
        )
        .dropna()
        .drop_duplicates()
    )
    if (twice := setups.duplicated(["camera", "time"])).any():
        raise InputError(
            f"In '{sheet.table.name}', camera {setups['camera'][twice].iloc[0]!r} is set up at two "
            f"places at once, so its records cannot be placed. Add {place.column!r} to the records."
        )
    stations = np.full(len(cameras), None, dtype=object)
    for camera, own in setups.sort_values("time").groupby("camera"):
        rows = np.flatnonzero(np.asarray(cameras.isin([camera])))
        latest = np.searchsorted(own["time"].to_numpy(), part.stamps.clock[rows], side="right") - 1
        stations[rows] = own["place"].to_numpy()[np.maximum(latest, 0)]
    return pd.Categorical(stations)


def _go_by_deployment(records: list[Sheet], places: list[Sheet]) -> bool:
    listing_them = [sheet for sheet in places if sheet.find("deployment")]
    if not listing_them or not all(sheet.find("deployment") for sheet in records):
        return False
    if any(sheet.table.format in BY_DEPLOYMENT for sheet in records + listing_them):
        return True
    keys = [list(keys_of(sheet, listing_stations=False)) for sheet in records]
    if all(any(key.kind == "place" for key in own) for own in keys):
        return False
    known = {name for sheet in listing_them for name in _deployments(sheet).loose_names()}
    return all(_deployments(sheet).loose_names() & known for sheet in records)


def _deployments(sheet: Sheet) -> Key:
    name = str(sheet.find("deployment"))
    return Key(name, to_names(sheet.table.columns[name]), "deployment")


def _link_by_deployment(records: list[Sheet], places: list[Sheet]) -> tuple[_Names, _Names]:
    listed: dict[Sheet, Key] = {}
    station_of: dict[str, str | None] = {}
    for sheet in filter(lambda sheet: sheet.find("deployment"), places):
        keys = _stations_of_deployments(sheet)
        stations = pd.DataFrame({key.column: np.asarray(key.names, object) for key in keys})
        names = [next(filter(pd.notna, row), None) for row in stations.to_numpy(object)]
        deployments = sheet.names("deployment", str(sheet.find("deployment")))
        for deployment, name in zip(deployments, names, strict=True):
            if pd.notna(deployment) and station_of.setdefault(deployment, name) != name:
                raise InputError(
                    f"In '{sheet.table.name}', the deployment {deployment!r} is at two stations, "
                    f"{listing([station_of[deployment], name])}. Give each its own deployment ID."
                )
        listed[sheet] = _use(sheet, Key(keys[0].column, pd.Categorical(names), "place"))
    linked = list(listed.values())
    for sheet in (sheet for sheet in places if sheet not in listed):
        listed[sheet] = _best_key(sheet, _offered(sheet), linked, True)
    seen = []
    for sheet in records:
        deployments = sheet.names("deployment", str(sheet.find("deployment")))
        spelt = _spellings(deployments, set(station_of))
        own = {name: station_of.get(str(spelling)) for name, spelling in spelt.items()}
        seen.append(_translate(sheet, deployments, own, "deployment", places))
    return seen, [listed[sheet].names for sheet in places]


def _stations_of_deployments(sheet: Sheet) -> list[Key]:
    """Order the keys: places, then cameras that were reused in place, then deployments."""
    keys = list(keys_of(sheet, listing_stations=False))
    if not sheet.named("station") and sheet.table.format not in BY_DEPLOYMENT:
        count = len(_deployments(sheet).names.categories)
        keys = [key for key in keys if key.kind == "deployment" or not is_spread_out(sheet, key)]
        keys = [key for key in keys if key.kind != "device" or len(key.names.categories) < count]
    keys.sort(key=lambda key: key.kind != "place")
    if [key.kind for key in keys[:2]] == ["place", "place"] and _is_name_of(keys[1], keys[0]):
        keys[:2] = keys[1], keys[0]
    return keys


def _is_name_of(name: Key, code: Key) -> bool:
    """Tell whether each of a database's own identifiers, such as 9e00-c0de-410f, has a name."""
    pairs = (
        pd.DataFrame({"name": name.names, "code": code.names}).dropna(how="all").drop_duplicates()
    )
    opaque = all(_OPAQUE.fullmatch(text) for text in code.names.categories)
    return opaque and (pairs.nunique() == len(pairs)).all()


def _translate(
    sheet: Sheet, names: pd.Categorical, station_of: dict, role: str, places: list[Sheet]
) -> pd.Categorical:
    """Give records the names that the station table uses, and refuse those that it lacks."""
    stations = renamed(names, station_of)
    unknown = stations.isna() & ~names.isna() & sheet.ledger.kept
    if unknown.any():
        raise InputError(
            f"In '{sheet.table.name}', {counted(int(unknown.sum()), 'record')} cannot be placed, "
            f"for an unknown {role}: "
            f"{listing(names[unknown].unique(), 5)} in column {sheet.used[role]!r} (first on line "
            f"{sheet.table.lines[np.argmax(unknown)]}) is not in '{places[0].table.name}'. Add it "
            "there, correct its spelling, or give the right table or column with `stations=` or "
            "`columns={'station': 'NAME'}`."
        )
    return stations
