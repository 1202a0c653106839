"""The columns that may name a row's station, and the telling of a place from a device."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.errors import with_values
from spatialinteract.io.cameras.stations import SAME_PLACE_METRES
from spatialinteract.io.columns.aliases import ALIASES, key_of
from spatialinteract.io.columns.values import to_names
from spatialinteract.io.columns.words import alias_among_words
from spatialinteract.io.joins import loosely
from spatialinteract.io.ledger import repeated
from spatialinteract.io.places.positions import rough_metres
from spatialinteract.io.sheet import Sheet

BY_DEPLOYMENT = ("Camtrap DP", "Wildlife Insights")
_FOLDER_DEPTHS = 4
_MOST_CAMERAS_AT_A_STATION = 2  # at one time; more, and the place is a study area
_LEAST_MATCH = 0.8


class Key(NamedTuple):
    """A column, the station that it gives each row, and the kind of thing that it names."""

    column: str
    names: pd.Categorical
    kind: str  # place, device, deployment or other

    def loose_names(self) -> set[str]:
        """Give its names without what a second table may spell otherwise."""
        return set(map(loosely, self.names.categories))


def keys_of(sheet: Sheet, *, listing_stations: bool) -> Iterator[Key]:
    """Yield each column that may name the station, best first by its heading."""
    named, columns = sheet.named("station"), sheet.table.columns
    if "station" in sheet.reading.unplayed:
        yield _by_position(sheet)
        return
    if named:
        found = {named: "place"}
    elif sheet.table.format in BY_DEPLOYMENT:
        found = dict.fromkeys(sheet.candidates("place"), "place")
    else:
        names = sheet.candidates("station", by_words=False) + sheet.by_words("station")
        found = {name: "device" if _is_device(name) else "place" for name in names}
    if not named:
        found |= dict.fromkeys(sheet.candidates("deployment"), "deployment")
        if listing_stations:
            found |= dict.fromkeys(sheet.candidates("label", by_words=False), "other")
    for name, kind in found.items():
        if key_of(name) != "relativepath":
            yield Key(name, to_names(columns[name]), kind)
    folder = named or sheet.find("folder")
    if folder and key_of(folder) == "relativepath":
        paths = to_names(columns[folder])
        parts = {path: re.split(r"[\\/]+", path.strip("\\/")) for path in paths.categories}
        for depth in range(_FOLDER_DEPTHS):
            at_depth = {path: ([*part[depth:], None])[0] for path, part in parts.items()}
            yield Key(folder, renamed(paths, at_depth), "other")


def places_before_devices(sheet: Sheet, times: np.ndarray, tables: list[Sheet]) -> list[Key]:
    """Order a table of records' keys, so that a camera stands for its place only if it can.

    The station `tables` may show that a place is a whole area, or has a single camera.
    """
    keys = list(keys_of(sheet, listing_stations=False))
    places = [key for key in keys if key.kind == "place"]
    if not keys or keys[0].kind != "device":
        return keys
    if not places:
        return keys if tables else _folders_first(sheet, keys, times)
    device, place = keys[0], max(places, key=lambda key: len(key.names.categories))
    spans = _spans(place, device, times)
    moved, shared = spans["device"].duplicated().any(), spans["place"].duplicated().any()
    listed = [
        (table, key)
        for table in tables
        for key in keys_of(table, listing_stations=True)
        if key_of(key.column) == key_of(place.column)
    ]
    single = any(len(key.names.categories) == len(key.names) for _, key in listed)
    if not moved and (single or not shared):
        return keys
    if moved:  # or else each area numbers its cameras anew, and they run at the same time
        at_once = [
            spans.groupby(name, observed=True)[["min", "max"]].apply(_most_at_once).median()
            for name in ("place", "device")
        ]
        crowded = at_once[0] > _MOST_CAMERAS_AT_A_STATION and at_once[1] > 1
    else:
        crowded = spans.groupby("place", observed=True).size().median() > _MOST_CAMERAS_AT_A_STATION
    if crowded or any(is_spread_out(*each) for each in [(sheet, place), *listed]):
        if moved and not tables:
            sheet.note(
                f"each {device.column!r} within a {place.column!r} was taken as a station. If they "
                f"stand together, give {with_values(columns={'station': place.column})}."
            )
        return [both(place, device), *keys] if moved else keys
    if not moved and (listed or not tables):
        sheet.note(
            f"the cameras that share a {place.column!r} were taken as one station. If they stand "
            f"apart, give {with_values(columns={'station': device.column})}."
        )
    return [place, *(key for key in keys if key is not place)]


def _folders_first(sheet: Sheet, keys: list[Key], times: np.ndarray) -> list[Key]:
    """Put folders before cameras, if cameras moved between them and few shared one at a time."""
    device = keys[0]
    folders = (key for key in keys if key_of(key.column) == "relativepath")
    folder = next((key for key in folders if len(key.names.categories) > 1), None)
    if folder is None or len(folder.names.categories) <= len(device.names.categories):
        return keys
    spans = _spans(folder, device, times)
    at_once = [
        spans.groupby(name, observed=True)[["min", "max"]].apply(_most_at_once).max()
        for name in ("place", "device")
    ]
    cards = any(str(camera) in str(name) for name, camera in spans[["place", "device"]].to_numpy())
    if cards or at_once[0] > _MOST_CAMERAS_AT_A_STATION or at_once[1] > 1:
        return keys
    sheet.note(
        f"the cameras in {device.column!r} moved from folder to folder, so the folders were taken "
        "as the stations. If they stayed in place, give "
        f"{with_values(columns={'station': device.column})}."
    )
    return [folder, *(key for key in keys if key is not folder)]


def _spans(place: Key, device: Key, times: np.ndarray) -> pd.DataFrame:
    rows = pd.DataFrame({"place": place.names, "device": device.names, "time": times}).dropna()
    grouped = rows.groupby(["place", "device"], observed=True)
    return grouped["time"].agg(["min", "max"]).reset_index()


def both(place: Key, device: Key) -> Key:
    """Name stations by area and camera, where each area numbers its cameras anew."""
    names = pd.Series(place.names).astype("string") + " " + pd.Series(device.names).astype("string")
    joined = pd.Categorical(names.to_numpy(object, na_value=None))
    return Key(f"{place.column} + {device.column}", joined, "other")


def is_spread_out(sheet: Sheet, key: Key) -> bool:
    """Tell whether the table's own coordinates put many of a key's names in several places."""
    xy = rough_metres(sheet)
    if xy is None:
        return False
    grouped = pd.DataFrame(xy).groupby(key.names, observed=True)
    extent = (grouped.max() - grouped.min()).max(axis=1)
    return bool((extent > SAME_PLACE_METRES).mean() >= 0.3)


def matching_columns(records: Sheet, stations: Sheet) -> tuple[Key, Key] | None:
    """Find a column of the records whose values a station table lists, whatever their headings."""
    recognised = [
        {key.column for key in keys_of(sheet, listing_stations=True)}
        for sheet in (records, stations)
    ]
    listed = [
        key
        for key in _any_keys(stations)
        if 2 * len(key.names.categories) > len(key.names) or key.column in recognised[1]
    ]
    matches = []
    for own in _any_keys(records):
        names = own.loose_names()
        for other in listed:
            # Counts are found among any row numbers, so numbers need a heading to vouch for them.
            vouched = own.column in recognised[0] or key_of(own.column) == key_of(other.column)
            share = len(names & other.loose_names()) / len(names)
            if share >= _LEAST_MATCH and (vouched or records.profile(own.column).looks_like_words):
                matches.append((share, len(names), own, other))
    return max(matches, key=lambda match: match[:2])[2:] if matches else None


def renamed(names: pd.Categorical, new: dict) -> pd.Categorical:
    """Translate names; those that `new` lacks become missing."""
    translated = pd.Categorical([*(new.get(name) for name in names.categories), None])
    return pd.Categorical.from_codes(translated.codes[names.codes], dtype=translated.dtype)


def _by_position(sheet: Sheet) -> Key:
    """Number the stations from west to east, or take them as one if there are no coordinates."""
    xy = rough_metres(sheet)
    if xy is None:
        return Key("the file's name", repeated(sheet.table.stem, len(sheet.table)), "place")
    placed = ~np.isnan(xy).any(axis=1)
    places, numbers = np.unique(xy[placed], axis=0, return_inverse=True)
    codes = np.full(len(xy), -1)
    codes[placed] = numbers.ravel()
    names = [f"{number:0{len(str(len(places)))}}" for number in range(1, len(places) + 1)]
    return Key("the coordinates", pd.Categorical.from_codes(codes, names), "place")


def _any_keys(sheet: Sheet) -> list[Key]:
    named, columns = sheet.named("station"), sheet.table.columns
    taken = {name for role in ("species", "individual") for name in sheet.candidates(role)}
    usable = (n for n in columns if sheet.table.is_filled(n) and sheet.profile(n).looks_like_names)
    return [
        Key(name, to_names(columns[name]), "other")
        for name in ([named] if named else usable)
        if name not in taken
    ]


def _is_device(name: str) -> bool:
    return (alias_among_words(name, "station") or key_of(name)) in ALIASES["device"]


def _most_at_once(spans: pd.DataFrame) -> int:
    first, last = np.sort(spans["min"].to_numpy()), np.sort(spans["max"].to_numpy())
    return int((np.arange(1, len(first) + 1) - np.searchsorted(last, first)).max())
