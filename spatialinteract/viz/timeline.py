"""What the time slider plays: tracks and their states, sites, contacts and camera detections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.data.track import Track, to_epoch_seconds
from spatialinteract.core.drawing.colours import NO_VALUE, colours_for
from spatialinteract.core.geo.crs import is_local, parse_crs
from spatialinteract.viz.map_layers import Frame, pack
from spatialinteract.viz.scene import Entry, spread_rows

_MOST_FIXES = 600_000
_MOST_EVENTS = 100_000
_CONTACT_COLUMNS = {"a", "b", "start", "end", "distance_m"}
_SITE_COLUMNS = {"individual", "site", "kind", "first", "last"}
_STATE_COLUMNS = {"individual", "time", "state", "has_step"}


def timeline(data: Sequence[Any], entries: Sequence[Entry], frame: Frame) -> dict[str, Any] | None:
    """Gather all that has a time and a place; None if nothing has."""
    sets = [Fixes.from_tracks([each]) if isinstance(each, Track) else each for each in data]
    fixes = [each for each in sets if isinstance(each, Fixes)]
    surveys = [each for each in sets if isinstance(each, Survey) and each.crs is not None]
    layers = [entry.content for entry in entries if not entry.is_surface]
    contacts, sites, states = (
        [layer for layer in layers if set(layer) >= own and (layer.geom_type == "Point").all()]
        for own in (_CONTACT_COLUMNS, _SITE_COLUMNS, _STATE_COLUMNS)
    )
    sites, states = ([each for each in own if each.attrs.get("colours")] for own in (sites, states))
    fixes = fixes or [_as_fixes(layer) for layer in states[:1]]
    times = [track.t[[0, -1]] for each in fixes for track in each.values()]
    times += [to_epoch_seconds(survey.detections["time"]) for survey in surveys]
    times += [to_epoch_seconds(layer[end]) for layer in contacts for end in ("start", "end")]
    times += [to_epoch_seconds(layer[end]) for layer in sites for end in ("first", "last")]
    every = np.concatenate([[], *times])
    if len(every) < 2 or not np.ptp(every):
        return None
    clock = _Packer(frame, every.min(), every.max())
    count = sum(len(each.data) for each in fixes)
    tracks = [track for each in fixes for track in _tracks(each, count, clock)]
    intervals = [track["interval"] for track in tracks if track["interval"]]
    notes = [f"Plays {_MOST_FIXES:,} of {count:,} fixes."] * (count > _MOST_FIXES)
    if any(len(rows) > _MOST_EVENTS for rows in [*contacts, *(s.detections for s in surveys)]):
        notes.append(f"Plays {_MOST_EVENTS:,} of the contacts or detections.")
    zoned = all(survey.detections["time"].dt.tz for survey in surveys)
    return {
        "start": clock.start,
        "end": clock.end,
        "tick": clock.tick,
        "unit": clock.unit,
        "step": float(np.median(intervals)) if intervals else 3600.0,
        "zone": None
        if not all(each.calendar for each in fixes)
        else "UTC"
        if zoned
        else "camera time",
        "tracks": tracks,
        "contacts": [_contacts(layer, clock) for layer in contacts],
        "states": [own for layer in states[:1] for own in _states(layer, clock)],
        "stateKey": list(states[0].attrs["colours"].items()) if states else [],
        "sites": [_sites(layer, clock) for layer in sites],
        "detections": [_detections(survey, clock) for survey in surveys],
        "note": " ".join(notes),
    }


class _Packer:
    """Turns times and places into whole numbers that fit 32 bits, and compresses them."""

    def __init__(self, frame: Frame, start: float, end: float) -> None:
        self.frame, self.start, self.end = frame, float(start), float(end)
        self.tick = max(0.001 if end - start < 1e6 else 1.0, (end - start) / 2e9)
        self.unit = 0.01 if is_local(frame.crs) else 1e-6 if end - start < 1e6 else 1e-5

    def times(self, seconds: Floats) -> str:
        return pack(np.round((seconds - self.start) / self.tick).astype(np.int32))

    def places(self, xy: Floats, crs: Any) -> dict[str, str]:
        x, y = np.round(self.frame.place(xy, crs) / self.unit).astype(np.int32).T
        return {"x": pack(x), "y": pack(y)}


def _tracks(fixes: Fixes, count: int, clock: _Packer) -> list[dict[str, Any]]:
    colours, tracks = colours_for(fixes), []
    for name, track in fixes.items():
        rows = spread_rows(len(track), 2 + len(track) * _MOST_FIXES // count)
        t = track.t[rows]
        interval = float(np.median(np.diff(t))) if len(t) > 1 else 0.0
        about = {"name": name, "colour": colours[name], "interval": interval, "t": clock.times(t)}
        tracks.append(about | clock.places(track.xy[rows], track.crs))
    return tracks


def _contacts(layer: Any, clock: _Packer) -> dict[str, Any]:
    layer = layer.sort_values("start").iloc[spread_rows(len(layer), _MOST_EVENTS)]
    codes, pairs = pd.factorize(pd.MultiIndex.from_frame(layer[["a", "b"]].astype(str)))
    return {
        "t": clock.times(to_epoch_seconds(layer["start"])),
        "until": clock.times(to_epoch_seconds(layer["end"])),
        "kind": pack(codes.astype(np.int32)),
        "names": [list(pair) for pair in pairs],
        **clock.places(shapely.get_coordinates(layer.geometry), layer.crs),
    }


def _as_fixes(layer: Any) -> Fixes:
    """Give the tracks of a layer of labelled fixes, for a map that has no others."""
    x, y = shapely.get_coordinates(layer.geometry).T
    rows = pd.DataFrame(layer[["individual", "time"]]).assign(x=x, y=y)
    dated = bool(layer["time"].min().year > 1970)  # elapsed times count from that year
    return Fixes(data=rows, crs=parse_crs(layer.crs), calendar=dated)


def _states(layer: Any, clock: _Packer) -> list[dict[str, Any]]:
    """Give the times at which each animal's state changes, and the new one's place in the key."""
    key, found = pd.Index(list(layer.attrs["colours"])), []
    for name, rows in pd.DataFrame(layer[["individual", "time", "state"]]).groupby("individual"):
        codes = key.get_indexer(rows["state"]).astype(np.int32)
        changes = np.diff(codes, prepend=-2) != 0
        t = clock.times(to_epoch_seconds(rows["time"])[changes])
        found.append({"name": name, "t": t, "kind": pack(codes[changes])})
    return found


def _sites(layer: Any, clock: _Packer) -> dict[str, Any]:
    colours = layer.attrs["colours"]
    layer = layer.sort_values("first")
    codes, kinds = pd.factorize(pd.MultiIndex.from_frame(layer[["individual", "kind"]].astype(str)))
    return {
        "t": clock.times(to_epoch_seconds(layer["first"])),
        "until": clock.times(to_epoch_seconds(layer["last"])),
        "kind": pack(codes.astype(np.int32)),
        "names": [name for name, _ in kinds],
        "colours": [colours.get(kind, NO_VALUE) for _, kind in kinds],
        "key": [(kind, own) for kind, own in colours.items() if (layer["kind"] == kind).any()],
        **clock.places(shapely.get_coordinates(layer.geometry), layer.crs),
    }


def _detections(survey: Survey, clock: _Packer) -> dict[str, Any]:
    stations = survey.stations.dropna(subset=["x", "y"]).set_index("station")
    seen = survey.detections[survey.detections["station"].isin(stations.index)].sort_values("time")
    seen = seen.iloc[spread_rows(len(seen), _MOST_EVENTS)]
    codes, species = pd.factorize(seen["species"].astype(str))
    colours = colours_for(species)
    return {
        "t": clock.times(to_epoch_seconds(seen["time"])),
        "kind": pack(codes.astype(np.int32)),
        "names": list(species),
        "colours": [colours[name] for name in species],
        "station": pack(stations.index.get_indexer(seen["station"]).astype(np.int32)),
        **clock.places(stations[["x", "y"]].to_numpy(float), survey.crs),
    }
