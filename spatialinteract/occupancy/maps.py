"""Maps, computed a block at a time, and means over the user's zones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import in_true_metres, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.regrid import cell_areas, move_area, outline
from spatialinteract.core.geo.surface import lazy_surface
from spatialinteract.core.parallel import checkpoint, parallel_map
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.stack import Covariates, Distance, Raster
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.occupancy.models.quantities import MapPart, Quantity

_MOST_CELLS_UNASKED = 4_000_000
_WIDEST_UNASKED = 1e12  # square metres of a raster that has to be projected
_LEAST_MARGIN = 1000.0
_CELLS_ACROSS = 300  # of a grid that no raster gives
_AT_ONCE = 16_384  # cells
_HOLDS = {
    "use": ("occupancy probability", "1", "Occupancy"),
    "abundance": ("abundance index", "1", "Abundance index"),
    "rate": ("detection rate", "per 100 trap days", "Detection rate"),
    "joint": ("joint occupancy probability", "1", "Joint occupancy"),
    "independent": ("joint occupancy probability if independent", "1", "Joint occupancy"),
    "ratio": ("ratio of joint occupancy to independence", "1", "Joint occupancy"),
}
_CONDITIONAL = ("conditional occupancy probability", "1", "Occupancy")
_PARTS = {"se": "standard error", "low": "lower 95% limit", "high": "upper 95% limit"}


def surroundings(xy: Floats, source: CRS, crs: CRS) -> BaseGeometry:
    """Give the stations' bounding box with a margin of a tenth, in `crs`."""
    xy = transform(xy[np.isfinite(xy).all(axis=1)], source, crs)
    margin = max(np.ptp(xy, axis=0).max() / 10, _LEAST_MARGIN)
    return shapely.box(*(xy.min(axis=0) - margin), *(xy.max(axis=0) + margin))


def usual_cell(xy: Floats) -> float:
    """Choose a cell size for maps that have no raster to follow."""
    placed = xy[np.isfinite(xy).all(axis=1)]
    across = np.ptp(placed, axis=0).max() if len(placed) else 0
    return float(f"{(across + 2 * _LEAST_MARGIN) / _CELLS_ACROSS:.1g}")


def whole_raster(covariates: Covariates, crs: CRS) -> BaseGeometry | None:
    """Give the outline of the raster that lends its grid, unless it is too large to map unasked."""
    template = covariates.template
    if template is None:
        return None
    area = cell_areas(template).sum() * template.width
    cells = area / covariates.cell**2 if covariates.cell else template.width * template.height
    if cells > _MOST_CELLS_UNASKED or (area > _WIDEST_UNASKED and not in_true_metres(template.crs)):
        return None
    return move_area(outline(template), template.crs, crs)


@dataclass(frozen=True)
class Mapper:
    """A design over the cells of a region. Covariates that are not `mapped` are at their mean."""

    cells: Cells
    design: StationDesign
    mapped: list[str]

    def surface(self, quantity: Quantity, part: MapPart = "estimate") -> xr.DataArray:
        """Map a quantity, its standard error or one of its limits."""
        holds, unit, title = _HOLDS.get(quantity.kind, _CONDITIONAL)
        if part != "estimate":
            holds, title = f"{_PARTS[part]} of {holds}", f"{title}, {_PARTS[part]}"
        name = quantity.name.removesuffix(" (abundance)")
        return lazy_surface(
            partial(self._block, quantity, part),
            self.cells.grid,
            dtype=np.float32,
            quantity=holds,
            unit=unit,
            title=f"{title}: {name}",
        )

    def flags(self) -> xr.DataArray:
        """Map where the model is extrapolated."""
        return lazy_surface(
            partial(self._block, None, "estimate"),
            self.cells.grid,
            dtype=np.float32,
            quantity="occupancy extrapolation flag",
            unit="1",
            title="Extrapolation: 1 beyond the stations' range, 2 a new combination",
        )

    def _block(
        self, quantity: Quantity | None, part: MapPart, rows: slice, columns: slice
    ) -> Floats:
        cells = self.cells.part(rows, columns)
        block = np.full(cells.count, np.nan)
        for places, matrix in replace(self, cells=cells)._pieces():
            if quantity is None:
                block[places] = self.design.extrapolation(matrix)
            else:
                block[places] = quantity.part_at(matrix, part)
        return block.reshape(cells.grid.shape)

    def _pieces(self) -> Iterator[tuple[Ints, Floats]]:
        """Give the places and design of a few cells at a time, of those that have a prediction."""
        usable, values = self.cells.read()
        places = np.flatnonzero(usable)
        for start in range(0, len(places), _AT_ONCE):
            checkpoint()
            some = slice(start, start + _AT_ONCE)
            given = {name: values[name][some] for name in self.mapped}
            matrix = self.design.matrix(given, len(places[some]))
            known = np.isfinite(matrix).all(axis=0)
            yield (places[some], matrix) if known.all() else (places[some][known], matrix[:, known])

    def blocks(self) -> list[Mapper]:
        """Split it into parts that fit in memory."""
        if not self.cells.count:
            return []
        return [replace(self, cells=self.cells.part(*block)) for block in self.cells.grid.blocks()]

    def add_up(self, quantities: Sequence[Quantity] = ()) -> list[Floats]:
        """Count the cells with a prediction and those flagged; then give each quantity's totals."""
        nowhere = np.empty((len(self.design.names), 0))
        totals = [np.zeros(2), *(quantity.totals(nowhere) for quantity in quantities)]
        for places, matrix in (piece for block in self.blocks() for piece in block._pieces()):
            totals[0] += np.r_[len(places), np.count_nonzero(self.design.extrapolation(matrix))]
            for total, quantity in zip(totals[1:], quantities, strict=True):
                total += quantity.totals(matrix)
        return totals

    def share_extrapolated(self, executor: Executor | None) -> float:
        """Give the flagged share of the cells that have a prediction."""
        parts = parallel_map(Mapper.add_up, self.blocks(), executor=executor, label="Checking maps")
        cells, flagged = sum((part[0] for part in parts), np.zeros(2))
        if not cells:
            raise InputError(
                "No cell of the region has a prediction. Check that `region=` overlaps the "
                "covariates, and its coordinate system."
            )
        return float(flagged / cells)


@dataclass(frozen=True)
class ZoneMeans:
    """Averages quantities over the cells whose centres lie in each zone."""

    design: StationDesign
    mapped: list[str]
    base: Grid
    layers: Mapping[str, Raster | Distance]
    quantities: Sequence[Quantity]

    def over(
        self, zones: list[tuple[str, BaseGeometry]], executor: Executor | None
    ) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
        """Give a row for each zone and quantity, and a layer with a column for each quantity."""
        names, areas = zip(*zones, strict=True)
        found = parallel_map(self._rows, areas, executor=executor, label="Averaging zones")
        columns = ["zone", "quantity", "mean", "se", "low", "high", "cells", "extrapolated"]
        rows = [(name, *row) for name, own in zip(names, found, strict=True) for row in own]
        means = {
            f"mean_{quantity.name}": [own[place][1] for own in found]
            for place, quantity in enumerate(self.quantities)
        }
        wide = pd.DataFrame({"zone": names, "area_km2": shapely.area(areas) / M2_PER_KM2, **means})
        first = next(iter(means), None)
        layer = make_layer(wide, areas, self.base.crs, title="Zone means", colour_by=first)
        return pd.DataFrame(rows, columns=columns), layer

    def _rows(self, area: BaseGeometry) -> list[tuple]:
        (cells, flagged), *totals = self._totals(area)
        if not cells:
            return [(quantity.name, *[np.nan] * 4, 0, np.nan) for quantity in self.quantities]
        return [
            (quantity.name, *map(float, quantity.mean(total)[:4]), int(cells), flagged / cells)
            for quantity, total in zip(self.quantities, totals, strict=True)
        ]

    def _totals(self, area: BaseGeometry) -> list[Floats]:
        if area.is_empty:
            return [np.zeros(2)]
        # A zone too small to hold a cell's centre takes the cell that it lies in.
        x, y = shapely.get_coordinates(area.representative_point())[0]
        half_x, half_y = self.base.dx / 2, self.base.dy / 2
        for shape in (area, shapely.box(x - half_x, y - half_y, x + half_x, y + half_y)):
            mapper = Mapper(Cells.over(shape, self.base, self.layers), self.design, self.mapped)
            if (totals := mapper.add_up(self.quantities))[0][0]:
                break
        return totals
