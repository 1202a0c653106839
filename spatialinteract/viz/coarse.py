"""Positions made coarse, for pages about sensitive species."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.viz.scene import Entry

_ORIGIN_STEP = 10  # degrees


def coarse_entries(data: Sequence[Any], cell: float) -> list[Entry]:
    """Map only the square cells that hold any position, with the number of animals or cameras."""
    entries = []
    for each in data:
        if isinstance(each, Survey) and each.crs is not None:
            rows, things, by = each.stations.dropna(subset=["x", "y"]), "cameras", "station"
        elif isinstance(each, Fixes):
            rows, things, by = each.data, "animals", "individual"
        elif isinstance(each, MarkedPoints):
            rows, things, by = each.data, "types", "type"
        else:
            continue
        xy, crs = _on_public_grid(rows[["x", "y"]].to_numpy(float), each.crs)
        counts = rows.groupby(list(np.floor(xy.T / cell) * cell))[by].nunique()
        left, bottom = (counts.index.get_level_values(axis).to_numpy() for axis in (0, 1))
        title = f"Cells of {cell / 1000:g} km with {things}"
        layer = make_layer(
            pd.DataFrame({things: counts.to_numpy()}),
            shapely.box(left, bottom, left + cell, bottom + cell),
            crs,
            title=title,
            colour_by=things,
        )
        entries.append(Entry(each.title, title, layer, shown=True))
    return entries


def _on_public_grid(xy: Floats, crs: CRS) -> tuple[Floats, CRS]:
    """Leave a CRS that may be centred on the animals, as its origin is a corner of four cells."""
    if is_local(crs) or crs.to_authority(min_confidence=100) or not len(xy):
        return xy, crs
    lon, lat = np.round(transform(xy[:1], crs, WGS84)[0] / _ORIGIN_STEP) * _ORIGIN_STEP
    public = ProjectedCRS(LambertAzimuthalEqualAreaConversion(lat, lon), name="Equal-area")
    return transform(xy, crs, public), public
