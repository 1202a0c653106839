"""Surfaces: every map is a DataArray with a CRS, a quantity and a unit. NaN means no data."""

from collections.abc import Callable, Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS
from xarray.backends import BackendArray
from xarray.core import indexing

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import is_local, parse_crs, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.rio_accessor import offer_rio

offer_rio()

# Two quantities pass between analyses, and are always per km2.
DENSITY = "probability density"  # of one animal's position; integrates to 1
INTENSITY = "intensity"  # expected animals; integrates to the population
PER_KM2 = "km-2"

_NODATA_CODES = (-999, -9999, -99999, -999999, -32767, -32768, -(2**31), 32767, 65535, 2**32 - 1)
_HUGE = 1e36  # the fill values of floating-point rasters lie beyond this


def make_surface(
    values: Any, grid: Grid, *, quantity: str, unit: str, title: str = "", **tags: str | float
) -> xr.DataArray:
    """Put a (rows, columns) array on a grid.

    `quantity` says what a cell holds, `title` labels legends, and `tags` travel into the GeoTIFF.

    Examples
    --------
    >>> grid = Grid.from_bounds((0, 0, 20, 10), 10, parse_crs("EPSG:32633"))
    >>> surface = make_surface(np.ones(grid.shape), grid, quantity=DENSITY, unit=PER_KM2)
    >>> grid_of(surface) == grid
    True
    """
    georeference = {
        "crs_wkt": grid.crs.to_wkt(),
        "GeoTransform": " ".join(repr(float(term)) for term in grid.transform.to_gdal()),
    }
    # The plain way to give these would make xarray import Dask, to ask if they are its arrays.
    reference = xr.Variable((), np.array(0), georeference, fastpath=True)
    surface = xr.DataArray(
        xr.Variable(("y", "x"), values, fastpath=type(values) is np.ndarray),
        coords={"y": pd.Index(grid.y), "x": pd.Index(grid.x), "spatial_ref": reference},
        attrs={"quantity": quantity, "units": unit, "long_name": title or quantity, **tags},
    )
    surface.encoding.update(grid_mapping="spatial_ref", _FillValue=np.nan)
    return surface


def lazy_surface(
    compute: Callable[[slice, slice], Any], grid: Grid, *, dtype: Any = np.float64, **labels: Any
) -> xr.DataArray:
    """Make a surface whose cells are computed only when, and only where, they are read.

    ``compute(rows, columns)`` returns that block, as a new array or a view. It is called from
    threads and is pickled for a cluster. The writer reads block by block, so the surface may be
    larger than memory. `labels` are those of `make_surface`.
    """
    cells = _ComputedCells(compute, grid, np.dtype(dtype))
    return make_surface(indexing.LazilyIndexedArray(cells), grid, **labels)


class _ComputedCells(BackendArray):
    def __init__(self, compute: Callable[[slice, slice], Any], grid: Grid, dtype: Any) -> None:
        self.compute, self.grid, self.shape, self.dtype = compute, grid, grid.shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Any:
        rows, columns = (np.arange(size)[part] for part, size in zip(key, self.shape, strict=True))
        shape = rows.shape + columns.shape
        rows, columns = np.atleast_1d(rows), np.atleast_1d(columns)
        Grid(
            0, 0, self.grid.dx, self.grid.dy, len(columns), len(rows), self.grid.crs
        ).check_fits_memory()
        cells = np.empty((len(rows), len(columns)), self.dtype)
        # Block by block, so that a thinned view of a huge surface needs little memory.
        for at_rows, block_rows, in_rows in _runs(rows):
            for at_columns, block_columns, in_columns in _runs(columns):
                block = self.compute(block_rows, block_columns)
                if block.shape == cells.shape == shape and in_rows.step == in_columns.step == 1:
                    return np.require(block, self.dtype, ["OWNDATA", "WRITEABLE"])
                cells[at_rows, at_columns] = block[in_rows, in_columns]
        return cells.reshape(shape)


def _runs(wanted: Any, side: int = 1024) -> list[tuple[slice, slice, slice]]:
    """Split evenly spaced indices into runs: place in the answer, span to compute, step in it."""
    step = int(wanted[1] - wanted[0]) if len(wanted) > 1 else 1
    count = max(1, side // step)
    places = [slice(start, start + count) for start in range(0, len(wanted), count)]
    return [
        (place, slice(int(wanted[place][0]), int(wanted[place][-1]) + 1), slice(None, None, step))
        for place in places
    ]


def grid_of(surface: xr.DataArray) -> Grid:
    """Read the grid of a north-up surface, such as `as_surface` returns."""
    reference = surface.coords.variables.get("spatial_ref")
    if reference is None or "crs_wkt" not in reference.attrs:
        raise InputError("The surface has no CRS. Set one with surface.rio.write_crs(...).")
    crs = _parsed(reference.attrs["crs_wkt"])
    height, width = surface.shape
    x, y = (np.asarray(surface.coords.variables[axis]) for axis in "xy")
    stored = [float(term) for term in reference.attrs.get("GeoTransform", "").split()]
    if stored:
        # The stored transform is exact, but goes stale when the array is sliced.
        grid = Grid(stored[0], stored[3], abs(stored[1]), abs(stored[5]), width, height, crs)
        if max(np.abs(grid.x - x).max() / grid.dx, np.abs(grid.y - y).max() / grid.dy) < 1e-6:
            return grid
    dx, dy = _spacing(x, stored[1:2]), _spacing(y, stored[5:6])
    return Grid(float(x[0]) - dx / 2, float(y[0]) + dy / 2, dx, dy, width, height, crs)


_parsed = lru_cache(maxsize=32)(parse_crs)


def _spacing(centres: Floats, stored: list[float]) -> float:
    if len(centres) == 1 and stored:
        return abs(stored[0])
    steps = np.diff(centres)
    if len(centres) == 1 or np.ptp(steps) > 0.01 * abs(steps[0]):
        raise InputError(
            "The surface's cells are not evenly spaced. Resample it to a regular grid."
        )
    return abs(float(centres[-1] - centres[0])) / len(steps)


def sample_surface(surface: xr.DataArray, xy: Floats, crs: CRS) -> Floats:
    """Read the cell under each point, without interpolation; NaN off the surface.

    Only the blocks that hold a point are read.
    """
    check_placed([surface], crs)
    grid = grid_of(surface)
    rows, columns, inside = grid.locate(onto_grid(xy, crs, grid))
    values = np.full(len(xy), np.nan)
    on_grid = np.flatnonzero(inside)
    block = rows[on_grid] // 1024 * grid.width + columns[on_grid] // 1024
    order = np.argsort(block, kind="stable")
    for points in np.split(on_grid[order], np.flatnonzero(np.diff(block[order])) + 1):
        if len(points):
            row, column = rows[points], columns[points]
            top, left = row.min(), column.min()
            cells = surface.variable[top : row.max() + 1, left : column.max() + 1].to_numpy()
            check_nodata(cells, surface)
            values[points] = cells[row - top, column - left]
    return values


def onto_grid(xy: Floats, crs: CRS, grid: Grid) -> Floats:
    """Move points to a grid's CRS, with longitudes counted as it counts them, such as 0 to 360."""
    xy = transform(xy, crs, grid.crs)
    if not grid.crs.is_geographic:
        return xy
    turns = np.floor((np.nan_to_num(xy[:, 0], posinf=0, neginf=0) - grid.left) / 360)
    return np.column_stack([xy[:, 0] - 360 * turns, xy[:, 1]])


def check_placed(surfaces: Collection[xr.DataArray], crs: CRS | None = None) -> None:
    """Refuse a raster that states no CRS, unless `crs` or another surface is known to be local."""
    unplaced = [each for each in surfaces if each.encoding.get("unplaced")]
    stated = (grid_of(each).crs for each in surfaces if not each.encoding.get("unplaced"))
    if unplaced and not any(map(is_local, stated if crs is None else [crs])):
        raise InputError(
            f"{_name(unplaced[0])} states no coordinate system. "
            "Assign one in a GIS, or give it after the path, as in 'dem.tif|crs=EPSG:32633'."
        )


def check_nodata(cells: Floats, surface: xr.DataArray) -> None:
    """Refuse a block of a surface that holds a usual code for no data, far from its other values.

    A depth of -999 among depths of -998 is real, and passes.
    """
    for code in extremes_of(cells):
        alone = (
            code in _NODATA_CODES
            and cells.size > 1
            and not ((cells != code) & (np.abs(cells - code) < abs(code) / 2)).any()
        )
        if alone or _HUGE < abs(code) < np.inf:
            raise InputError(
                f"{_name(surface)} holds {code:.10g}, which looks like a code for no data but is "
                f"not declared as one. Put '|nodata={code:.17g}' after its path, or set it as the "
                f"nodata value in a GIS or with gdal_translate -a_nodata {code:.17g}."
            )


def extremes_of(cells: Floats) -> tuple[float, float]:
    """Give the least and greatest value that is not NaN, or NaN if there is none."""
    return float(np.fmin.reduce(cells, axis=None)), float(np.fmax.reduce(cells, axis=None))


def _name(surface: xr.DataArray) -> str:
    file = surface.encoding.get("source")
    return f"'{Path(file).name}'" if file else "A raster"


def thinned(surface: xr.DataArray, side: int = 1000) -> xr.DataArray:
    """Keep every k-th row and column, so that at most `side` of each are left to draw."""
    step = -(-max(surface.shape) // side)
    return surface[::step, ::step]
