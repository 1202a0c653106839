"""What a map shows: layers and surfaces in groups, a few of them at first."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.track import Track
from spatialinteract.core.data.track_summary import line_of
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.core.result import Output, Result

MOST_FEATURES = 5_000
MOST_VERTICES = 40_000


@dataclass(frozen=True)
class Entry:
    """One layer or surface of a map."""

    group: str
    title: str
    content: Any
    shown: bool = False

    @property
    def is_surface(self) -> bool:
        """Whether it is a raster."""
        return isinstance(self.content, xr.DataArray)

    @property
    def crs(self) -> CRS:
        """Its coordinate system."""
        return grid_of(self.content).crs if self.is_surface else parse_crs(self.content.crs)

    @property
    def bounds(self) -> Any:
        """Its left, bottom, right and top."""
        return grid_of(self.content).bounds if self.is_surface else self.content.total_bounds


def entries_of(result: Any) -> list[Entry]:
    """List what can be mapped of a result. Its first layer starts switched on."""
    if isinstance(result, Track):
        result = Fixes.from_tracks([result])
    if isinstance(result, Fixes):
        outputs = _of_fixes(result)
    elif isinstance(result, Result):
        # Waypoints repeat a layer, for a handset.
        outputs = {name: each for name, each in result.outputs().items() if name[-4:] != ".gpx"}
    elif isinstance(result, xr.DataArray | gpd.GeoDataFrame):
        outputs = {"layer": result}
    elif isinstance(getattr(result, "surface", None), xr.DataArray):
        outputs = {"layer": result.surface}
    else:
        raise InputError(
            f"A {type(result).__name__} cannot be mapped. Give a result, surface or layer."
        )
    group = result.title if isinstance(result, Result) else "Layers"
    found = [entry for name, each in outputs.items() for entry in entries_for(group, name, each)]
    first = next((entry for entry in found if not entry.is_surface), None)
    return [replace(entry, shown=entry is first) for entry in found]


def entries_for(group: str, name: str, output: Output) -> Iterator[Entry]:
    """Make a surface's entry, or a layer's: one for each of its levels, the highest first."""
    if isinstance(output, xr.DataArray):
        yield Entry(group, str(output.attrs.get("long_name") or name), as_surface(output))
    elif isinstance(output, gpd.GeoDataFrame) and np.isfinite(output.total_bounds).all():
        if output.crs is None:
            raise InputError("A layer has no CRS, so it cannot be mapped. Set one with set_crs.")
        if len(output) > MOST_FEATURES and {"site", "kind", "hours"} <= set(output):
            count, output = len(output), output.nlargest(MOST_FEATURES, "hours").sort_index()
            output.attrs["rows"] = count  # even thinning would lose the few long sites
        title, levels = str(output.attrs.get("title") or name), output.get("level")
        nested = levels is not None and pd.api.types.is_numeric_dtype(levels)
        if not nested or not 1 < levels.nunique() <= 5 or output.attrs.get("colour_by") == "level":
            yield Entry(group, title, output)
            return
        for level in sorted(levels.dropna().unique(), reverse=True):
            yield Entry(
                group,
                f"{title} ({level:g}% level)" if "%" in title else f"{title}, {level:g}%",
                output[levels == level],
            )


def spread_rows(count: int, most: int) -> np.ndarray:
    """Choose at most so many evenly spaced rows, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def _of_fixes(fixes: Fixes) -> dict[str, Output]:
    """Make only as many points and vertices as a page can show."""
    count = len(fixes.data)
    rows = fixes.data.iloc[spread_rows(count, MOST_FEATURES)]
    xy, others = rows[["x", "y"]].to_numpy(float), rows.drop(columns=["x", "y"])
    points = make_layer(others, xy, fixes.crs, title="Fixes", colour_by="individual")
    points.attrs["rows"] = count
    lines = [
        line_of(track.take(spread_rows(len(track), 2 + len(track) * MOST_VERTICES // count)))
        for track in fixes.values()
    ]
    tracks = make_layer(fixes.table, lines, fixes.crs, title="Tracks", colour_by="individual")
    tracks.attrs["simplified"] = count > MOST_VERTICES
    return {"fixes": points, "tracks": tracks}
