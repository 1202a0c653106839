"""The one web map: any results, on Leaflet, in a page that needs no network."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import xarray as xr
from branca.element import Element, MacroElement

from spatialinteract.core.data.track import Track
from spatialinteract.core.drawing.colours import FADE, RAMP_STOPS
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import is_local
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.result import Result
from spatialinteract.viz.backgrounds import DEFAULT_TILES, backgrounds
from spatialinteract.viz.map_layers import Frame, surface_layer, vector_layer
from spatialinteract.viz.scene import Entry, entries_of
from spatialinteract.viz.timeline import timeline

MOST_SURFACES = 240
_CELLS_IN_PAGE = 4_000_000
_LONGEST_SIDE = 800
_SCRIPTS = ("packed.js", "surfaces.js", "shapes.js", "timeline.js", "panel.js")


class _Verbatim(Element):
    """Text that goes into the page as it is. folium would read it as a template, braces and all."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **_: Any) -> str:
        return self.text


class _Explorer(MacroElement):
    def __init__(self, scene: dict[str, Any]) -> None:
        super().__init__()
        # With no "<" in it, a name cannot end the script.
        self.scene = json.dumps(scene, separators=(",", ":"), default=float).replace("<", r"\u003c")

    def render(self, **_: Any) -> Any:
        page: Any = self.get_root()
        leaflet, ours = files("xstatic.pkg.leaflet") / "data", files("spatialinteract.viz") / "web"
        styles = [leaflet / "leaflet.css", ours / "map.css"]
        head = '<link rel="icon" href="data:,"><style>{}</style><script>{}</script>'.format(
            "".join(style.read_text("utf-8") for style in styles),
            (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
        )
        code = "\n".join((ours / name).read_text("utf-8") for name in _SCRIPTS)
        call = f"explore({self._parent.get_name()}, {self.scene});"  # type: ignore[union-attr]
        page.header.add_child(_Verbatim(head), name="leaflet", index=1)
        page.script.add_child(_Verbatim(f"(() => {{\n{code}\n{call}\n}})();"), name=self.get_name())


def explore(
    *results: Result | Track | xr.DataArray | gpd.GeoDataFrame, tiles: str | None = DEFAULT_TILES
) -> folium.Map:
    """Put results on an interactive map, with a choice of animal and a time slider.

    Layers are grouped by result, and a click gives a shape's figures or a surface's value. The
    slider plays fixes, states, sites, contacts and camera detections together. Large layers and
    surfaces are thinned, and the legend says so. Only the background comes from the web.

    Parameters
    ----------
    *results
        Results, tracks, surfaces or GeoDataFrames, in any coordinate systems. The first surface,
        and the first layer of each result, start switched on.
    tiles
        The background: ``"terrain"``, ``"satellite"``, a provider that folium knows, an address
        with ``{z}``, ``{x}`` and ``{y}``, or None. OpenStreetMap refuses a page that is opened as
        a file, which therefore shows the terrain instead.

    Returns
    -------
    folium.Map
        It shows itself in a notebook; ``.save("map.html")`` writes it.

    Examples
    --------
    >>> import spatialinteract as si
    >>> track = si.Track(name="a", t=[0, 60], xy=[[5e5, 5e6], [5.01e5, 5e6]], crs="EPSG:32633")
    >>> "time-slider" in si.explore(track).get_root().render()
    True
    """
    entries = [entry for result in results for entry in entries_of(result)]
    if not entries:
        raise InputError(
            "There is nothing to map. Give results that have coordinates, such as fixes, home "
            "ranges, or a survey read with its station table."
        )
    first = next((entry for entry in entries if entry.is_surface), None)
    entries = [replace(entry, shown=True) if entry is first else entry for entry in entries]
    return web_map(entries, results, tiles)


def web_map(entries: Sequence[Entry], data: Sequence[Any], tiles: str | None) -> folium.Map:
    """Make the map of these entries, with a slider for the fixes and surveys among `data`."""
    frame = Frame.around(np.reshape(entries[0].bounds, (2, 2)).mean(axis=0), entries[0].crs)
    offered = backgrounds(tiles)
    surfaces = [entry for entry in entries if entry.is_surface]
    left_out = {id(entry) for entry in surfaces[MOST_SURFACES:] if not entry.shown}
    side = min(
        _LONGEST_SIDE, int(math.sqrt(_CELLS_IN_PAGE / max(len(surfaces) - len(left_out), 1)))
    )
    kept = [entry for entry in entries if id(entry) not in left_out]
    layers = parallel_map(partial(_layer, frame, side), kept, label="Making the map")
    scene = {
        "layers": layers,
        "timeline": timeline(data, entries, frame),
        "backgrounds": [] if is_local(frame.crs) else offered,
        "ramp": RAMP_STOPS,
        "fade": FADE,
        "note": f"Only the first {MOST_SURFACES} surfaces are offered." * bool(left_out),
    }
    if is_local(frame.crs):
        page = folium.Map(tiles=None, crs="Simple", prefer_canvas=True, minZoom=-20, maxZoom=15)
    else:
        page = folium.Map(tiles=None, prefer_canvas=True, control_scale=True, maxZoom=22)
    page.options["zoomSnap"] = 0.25
    page.default_js, page.default_css = [], []  # Leaflet is in the page, and nothing else is used
    _Explorer(scene).add_to(page)
    return page


def _layer(frame: Frame, side: int, entry: Entry) -> dict[str, Any]:
    about = {"group": entry.group, "title": entry.title, "shown": entry.shown}
    if entry.is_surface:
        return about | surface_layer(entry, frame, _LONGEST_SIDE if entry.shown else side)
    return about | vector_layer(entry, frame)
