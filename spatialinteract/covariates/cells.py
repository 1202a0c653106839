"""The cells of one grid that lie in an area, and their covariates.

Fixes, quadrature points and maps all get their covariates here, at cell centres.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.geo.crs import same_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.regrid import lies_in
from spatialinteract.covariates.expressions import Values
from spatialinteract.covariates.stack import Distance, Raster

# The coordinates, under names that no covariate can hide.
EASTING, NORTHING = "@x", "@y"
MOST_CELLS = 2_000_000  # held in memory at once, or used as quadrature points
_ALL = slice(None)


@dataclass(frozen=True)
class Cells:
    """A window of `base` round `area`. A small one keeps its aligned layers in `held`."""

    base: Grid
    layers: Mapping[str, Raster | Distance]
    area: BaseGeometry
    rows: range
    columns: range
    held: Values | None = None

    @classmethod
    def over(cls, area: BaseGeometry, base: Grid, layers: Mapping[str, Raster | Distance]) -> Cells:
        """Find the window, and align the layers now if it is small."""
        cells = cls(base, layers, area, range(base.height), range(base.width)).within(area)
        if not 0 < cells.count <= MOST_CELLS:
            return cells
        held = {name: layer.copy() for name, layer in cells._aligned(_ALL, _ALL)[1].items()}
        return replace(cells, held=held, layers={})

    @property
    def count(self) -> int:
        """The number of cells in the window."""
        return len(self.rows) * len(self.columns)

    @property
    def grid(self) -> Grid:
        """The window as a grid."""
        return self.base.window(*(slice(r.start, r.stop) for r in (self.rows, self.columns)))

    def within(self, area: BaseGeometry) -> Cells:
        """Narrow the window to the cell centres within the bounds of a part of the area."""
        left, bottom, right, top = area.bounds
        x, y = self._centres(np.array(self.rows), np.array(self.columns))
        rows = slice(np.searchsorted(-y, -top), np.searchsorted(-y, -bottom, "right"))
        columns = slice(np.searchsorted(x, left), np.searchsorted(x, right, "right"))
        return replace(self.part(rows, columns), area=area)

    def part(self, rows: slice, columns: slice) -> Cells:
        """Cut out a block, which a task can carry without the rest."""
        held = self.held and {name: cells[rows, columns] for name, cells in self.held.items()}
        return replace(self, rows=self.rows[rows], columns=self.columns[columns], held=held)

    def read(
        self, rows: slice = _ALL, columns: slice = _ALL, *, placed: bool = True
    ) -> tuple[Bools, Values]:
        """Mark a block's cells that are in the area and have every covariate; give their values.

        Unless they are to be `placed`, their coordinates may be left out.
        """
        usable, layers = self._aligned(rows, columns)
        for cells in layers.values():
            with np.errstate(over="ignore", invalid="ignore"):
                if not np.isfinite(cells.sum()):  # quicker to ask than of each cell
                    usable &= np.isfinite(cells)
        some = _ALL if usable.all() else usable  # a whole block needs no copy
        values = {name: cells[some].ravel() for name, cells in layers.items()}
        if values and not placed:
            return usable, values
        x, y = self._centres(np.array(self.rows[rows]), np.array(self.columns[columns]))
        x, y = np.broadcast_arrays(x, y[:, None])
        return usable, _with_coordinates(values, x[some].ravel(), y[some].ravel())

    def quadrature(self, most: int = MOST_CELLS) -> tuple[Values, float]:
        """Give every usable cell, or a regular subgrid of them, and the area each stands for."""
        filled = min(self.count, self.area.area / self.base.cell_area)
        step = max(1, math.ceil(math.sqrt(max(filled, self.count / 8) / most)))
        some = slice(step // 2, None, step)
        return self.read(some, some)[1], self.base.cell_area * step**2

    def at(self, xy: Floats) -> tuple[Bools, Bools, Values]:
        """Mark the points in the area, and the usable ones among them; give the latter's values."""
        rows, columns, on_grid = self.base.locate(xy)
        centres = np.column_stack(self._centres(rows, columns))
        inside = lies_in(self.area, *np.where(on_grid[:, None], centres, xy).T)
        usable = inside & on_grid
        if self.held is None:
            found = {
                n: layer.at(centres[usable], self.base.crs) for n, layer in self.layers.items()
            }
        else:
            place = rows[usable] - self.rows.start, columns[usable] - self.columns.start
            found = {name: cells[place] for name, cells in self.held.items()}
        values = _with_coordinates(found, *centres[usable].T)
        complete = np.isfinite(list(values.values())).all(axis=0)
        usable[usable] = complete
        return inside, usable, {name: cells[complete] for name, cells in values.items()}

    def _centres(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        # Always from the base grid, so that a centre on a layer's cell edge falls the same way.
        base = self.base
        return base.left + (columns + 0.5) * base.dx, base.top - (rows + 0.5) * base.dy

    def _aligned(self, rows: slice, columns: slice) -> tuple[Bools, Values]:
        x, y = self._centres(np.array(self.rows[rows]), np.array(self.columns[columns]))
        inside = lies_in(self.area, x[None], y[:, None])
        if self.held is not None:
            return inside, {name: cells[rows, columns] for name, cells in self.held.items()}
        layers = {}
        for name, layer in self.layers.items():
            if (
                isinstance(layer, Raster)
                and same_crs(layer.grid.crs, self.base.crs)
                and inside.any()
            ):
                layers[name] = layer.crossing(x, y)
            else:
                row, column = np.nonzero(inside)
                layers[name] = np.full(inside.shape, np.nan)
                layers[name][inside] = layer.at(np.column_stack([x[column], y[row]]), self.base.crs)
        return inside, layers


def _with_coordinates(values: Values, x: Floats, y: Floats) -> Values:
    return {"x": x, "y": y, **values, EASTING: x, NORTHING: y}
