"""Layers that depend on the ground round each place: terrain, focal means and line density."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
import shapely
import xarray as xr

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import WGS84, in_true_metres, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import check_nodata, grid_of, lazy_surface
from spatialinteract.core.parallel import checkpoint
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.covariates.expressions import TERRAIN, evaluate

_UNITS = dict(zip(TERRAIN, ("degree", "1", "1", "m", "m"), strict=True))
_WIDEST_DISC = 1000  # cells of radius
_MOST_PRECISE_CELLS = 4_000_000  # a larger layer is kept in single precision
_PAIRS_AT_ONCE = 2_000_000


def ground_sides(grid: Grid) -> tuple[Floats, Floats]:
    """Give the width and height in metres on the ground of the cells of each row."""
    if in_true_metres(grid.crs):
        return np.full(grid.height, grid.dx), np.full(grid.height, grid.dy)
    middle = np.column_stack([np.full(grid.height, grid.x[grid.width // 2]), grid.y])

    def length(half: list[float]) -> Floats:
        ends = (transform(middle + side * np.array(half), grid.crs, WGS84).T for side in (-1, 1))
        return WGS84.get_geod().inv(*np.vstack(list(ends)))[2]  # type: ignore[union-attr]

    return length([grid.dx / 2, 0]), length([0, grid.dy / 2])


def _with_margin(
    surface: xr.DataArray, rows: slice, columns: slice, down: int, across: int
) -> Floats:
    """Read a block and the cells round it, which are NaN beyond the raster."""
    top, left = rows.start - down, columns.start - across
    block = np.full((rows.stop + down - top, columns.stop + across - left), np.nan)
    part = surface.variable[max(top, 0) : rows.stop + down, max(left, 0) : columns.stop + across]
    check_nodata(cells := np.asarray(part), surface)
    block[max(-top, 0) :, max(-left, 0) :][: len(cells), : cells.shape[1]] = cells
    return block


def _layer(compute: partial[Floats], grid: Grid, term: str, unit: str) -> xr.DataArray:
    dtype = np.float64 if grid.width * grid.height <= _MOST_PRECISE_CELLS else np.float32
    return lazy_surface(compute, grid, dtype=dtype, quantity=term, unit=unit)


def terrain(elevation: xr.DataArray, measure: str, metres: float, term: str) -> xr.DataArray:
    """Derive a measure from each cell's eight neighbours; one height unit is so many `metres`.

    The gradient is Horn's (1981), and ruggedness that of Riley et al. (1999).
    """
    grid = grid_of(elevation)
    compute = partial(_terrain_block, elevation, TERRAIN.index(measure), metres, ground_sides(grid))
    return _layer(compute, grid, term, _UNITS[measure])


def _terrain_block(
    elevation: xr.DataArray,
    measure: int,
    metres: float,
    sides: tuple[Floats, Floats],
    rows: slice,
    columns: slice,
) -> Floats:
    heights = _with_margin(elevation, rows, columns, 1, 1)
    found = _terrain(heights, measure, metres, sides[0][rows], sides[1][rows])
    if TERRAIN[measure] == "slope":  # NumPy's arctangent takes several cells at once
        np.degrees(np.arctan(found, out=found), out=found)
    return found


@compiled
def _terrain(z: Floats, measure: int, metres: float, dx: Floats, dy: Floats) -> Floats:
    found = np.empty((z.shape[0] - 2, z.shape[1] - 2))
    for row in range(found.shape[0]):
        per_east, per_north = metres / (8 * dx[row]), metres / (8 * dy[row])
        for column in range(found.shape[1]):
            e = z[row + 1, column + 1]
            a, b, c = z[row, column] - e, z[row, column + 1] - e, z[row, column + 2] - e
            d, f = z[row + 1, column] - e, z[row + 1, column + 2] - e
            g, h, i = z[row + 2, column] - e, z[row + 2, column + 1] - e, z[row + 2, column + 2] - e
            if measure == 3:
                value = metres * math.sqrt(
                    a * a + b * b + c * c + d * d + f * f + g * g + h * h + i * i
                )
            elif measure == 4:
                value = -metres * (a + b + c + d + f + g + h + i) / 8
            else:
                east = (c + 2 * f + i - a - 2 * d - g) * per_east
                north = (a + 2 * b + c - g - 2 * h - i) * per_north
                value = math.sqrt(east * east + north * north)
                if measure and value > 0:
                    value = -(north if measure == 1 else east) / value
            found[row, column] = value
    return found


def focal_mean(
    expression: str, surfaces: Mapping[str, xr.DataArray], radius: float, term: str
) -> xr.DataArray:
    """Average an expression over the cell centres within a radius; half of them must have data."""
    grid = grid_of(next(iter(surfaces.values())))
    if any(grid_of(each) != grid for each in surfaces.values()):
        raise InputError(f"The rasters in {term} lie on different grids. Use one, or align them.")
    sides = ground_sides(grid)
    if radius > _WIDEST_DISC * min(np.median(sides[0]), np.median(sides[1])):
        raise InputError(
            f"The radius of {term} is over {_WIDEST_DISC:,} cells. Coarsen the raster."
        )
    unit = surfaces[expression].attrs.get("units", "") if expression in surfaces else ""
    return _layer(partial(_focal_block, expression, surfaces, radius, sides), grid, term, unit)


def _focal_block(
    expression: str,
    surfaces: Mapping[str, xr.DataArray],
    radius: float,
    sides: tuple[Floats, Floats],
    rows: slice,
    columns: slice,
) -> Floats:
    checkpoint()
    dx, dy = sides[0][rows, None], sides[1][rows, None]
    down = int(radius * (1 + 1e-9) / dy.min())
    # For each row, how far its disc reaches along each row near it; -1 where it misses that row.
    left = radius**2 * (1 + 1e-9) - (np.arange(-down, down + 1) * dy) ** 2
    reach = np.where(left >= 0, np.minimum(np.sqrt(np.abs(left)) // dx, 4 * _WIDEST_DISC), -1)
    across = int(reach.max())
    cells = {
        name: _with_margin(each, rows, columns, down, across) for name, each in surfaces.items()
    }
    values = evaluate(expression, cells, {})
    known = np.isfinite(values) & np.logical_and.reduce([np.isfinite(c) for c in cells.values()])
    running = np.pad(
        np.cumsum([np.where(known, values, 0), known], axis=2), ((0, 0), (0, 0), (1, 0))
    )
    totals, counts = (_disc_sums(each, reach.astype(np.int64), across) for each in running)
    whole = np.maximum(2 * reach + 1, 0).sum(axis=1, keepdims=True)
    return np.where(2 * counts >= whole, totals / np.maximum(counts, 1), np.nan)


@compiled
def _disc_sums(running: Floats, reach: Ints, across: int) -> Floats:
    sums = np.zeros((len(reach), running.shape[1] - 1 - 2 * across))
    for row in range(len(reach)):
        for near in range(reach.shape[1]):
            if reach[row, near] >= 0:
                ends = running[row + near, across + reach[row, near] + 1 :]
                starts = running[row + near, across - reach[row, near] :]
                for column in range(sums.shape[1]):
                    sums[row, column] += ends[column] - starts[column]
    return sums


def density_at(pieces: shapely.STRtree, radius: float, xy: Floats) -> Floats:
    """Give the km of line, or else the number of points, per km2 within a radius of places.

    Examples
    --------
    A line through the centre has two radii inside the disc:

    >>> road = shapely.STRtree([shapely.LineString([(-5000, 0), (5000, 0)])])
    >>> round(float(density_at(road, 1000, np.zeros((1, 2)))[0] * np.pi), 9)
    2.0
    """
    totals, start, size = np.zeros(len(xy)), 0, 2000
    has_lines = bool(len(pieces)) and shapely.get_dimensions(pieces.geometries[-1]) == 1
    while start < len(xy):
        checkpoint()
        some = xy[start : start + size]
        place, piece = pieces.query(shapely.box(*(some - radius).T, *(some + radius).T))
        used, piece = np.unique(piece, return_inverse=True)
        corners, owner = shapely.get_coordinates(pieces.geometries[used], return_index=True)
        first = corners[np.searchsorted(owner, piece)]
        along = corners[np.searchsorted(owner, piece, "right") - 1] - first
        offset, length = some[place] - first, np.hypot(*along.T)
        if has_lines:
            nearest = (offset * along).sum(axis=1) / np.where(length > 0, length, 1)
            half = np.sqrt(np.maximum(radius**2 - (offset**2).sum(axis=1) + nearest**2, 0))
            amounts = (
                np.clip(nearest + half, 0, length) - np.clip(nearest - half, 0, length)
            ) / 1000
        else:
            amounts = np.hypot(*offset.T) <= radius
        totals[start : start + size] = np.bincount(place, amounts, len(some))
        start, size = (
            start + size,
            int(np.clip(size * _PAIRS_AT_ONCE / (len(place) + 1), 50, 50_000)),
        )
    return totals / (np.pi * radius**2 / M2_PER_KM2)
