"""Moving amounts between grids, and into polygons, without changing their total."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import shapely
from pyproj import CRS, Transformer
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import WGS84, choose_crs, in_true_metres, same_crs, transform
from spatialinteract.core.geo.grid import RASTERIO_WARNINGS, Grid
from spatialinteract.core.parallel import checkpoint

# Gives the (bands, rows, columns) amounts in a block's cells; NaN in band 0 means no data.
Reader: TypeAlias = Callable[[slice, slice], Floats]

BLOCK = 512
_SLIVER = 1e-6  # of a cell: edges this close are the same edge
_HEMISPHERE = 18e6  # metres across, in an azimuthal equal-area projection


def cell_areas(grid: Grid) -> Floats:
    """Give the area in square metres of a cell of each row, in any CRS."""
    if in_true_metres(grid.crs):
        return np.full(grid.height, grid.cell_area)
    centres = np.column_stack([np.full(grid.height, grid.x[grid.width // 2]), grid.y])

    def length(half: Sequence[float]) -> Floats:
        start, end = (transform(centres + np.multiply(s, half), grid.crs, WGS84) for s in (-1, 1))
        return np.nan_to_num(WGS84.get_geod().inv(*start.T.tolist(), *end.T.tolist())[2])  # type: ignore[union-attr]

    return length((grid.dx / 2, 0)) * length((0, grid.dy / 2))


def move_bounds(bounds: Sequence[float], source: CRS, target: CRS) -> Sequence[float]:
    """Give bounds in `target` that hold the bounds in `source`; longitudes may pass 180."""
    if same_crs(source, target):
        return bounds
    mover = Transformer.from_crs(source, target, always_xy=True)
    left, bottom, right, top = mover.transform_bounds(*bounds, densify_pts=359)  # type: ignore[arg-type, misc]
    return left, bottom, right if left <= right else right + 360, top


def turns(grid: Grid) -> list[Grid]:
    """Give a grid in degrees under each way of counting its longitudes, and any other as it is."""
    shifts = (-360, 0, 360) if grid.crs.is_geographic else (0,)
    return [replace(grid, left=grid.left + shift) for shift in shifts]


def choose_plane(area: BaseGeometry, crs: CRS) -> CRS:
    """Choose a CRS in metres that holds the whole of an area, or refuse if there is none."""
    if in_true_metres(crs):
        return crs
    edge = shapely.get_coordinates(area)
    plane = choose_crs(edge, crs)
    # Inner points too: the edge of a map of the world is only its poles and one meridian.
    x, y = np.meshgrid(*np.linspace(edge.min(axis=0), edge.max(axis=0), 50).T)
    inner = np.column_stack([x.ravel(), y.ravel()])[lies_in(area, x, y).ravel()]
    if not np.ptp(transform(np.vstack([edge, inner]), crs, plane), axis=0).max() < _HEMISPHERE:
        raise InputError(
            "The area to map spans more than a hemisphere, which no one local projection can "
            "hold. Crop the rasters, or warp them to an equal-area projection of the world "
            "(gdalwarp -t_srs EPSG:6933)."
        )
    return plane


def move_area(area: BaseGeometry, source: CRS, target: CRS) -> BaseGeometry:
    """Give an area in another CRS."""
    if same_crs(source, target):
        return area
    moved = shapely.transform(area, lambda xy: transform(xy, source, target))
    if target.is_geographic and not area.is_empty:
        moved = shapely.transform(moved, _unwrapped)
    return shapely.make_valid(moved, method="structure", keep_collapsed=False)


def _unwrapped(degrees: Floats) -> Floats:
    """Count longitudes on from the first, so that an area on the date line stays in one piece."""
    lon = degrees[:, 0] - 360 * np.round((degrees[:, 0] - degrees[0, 0]) / 360)
    if not np.ptp(lon) < 270:
        raise InputError(
            "A zone reaches round a pole or most of the Earth, so cannot be laid over a raster "
            "in degrees. Clip the zone, or warp the raster to a projection in metres."
        )
    return np.column_stack([lon, degrees[:, 1]])


def outline(grid: Grid) -> BaseGeometry:
    """Give a grid's edge, with enough corners to bend into another CRS."""
    edge = shapely.box(*grid.bounds)
    return edge.segmentize(edge.length / 200)


def lies_in(area: BaseGeometry, x: Floats, y: Floats) -> Bools:
    """Tell which points, after broadcasting, lie in an area or on its edge."""
    shape = np.broadcast_shapes(x.shape, y.shape)
    if 0 in shape or area.is_empty:
        return np.zeros(shape, dtype=bool)
    own = shapely.from_wkb(area.wkb)  # a prepared geometry cannot be shared between threads
    shapely.prepare(own)
    extent = shapely.envelope(shapely.multipoints([[x.min(), y.min()], [x.max(), y.max()]]))
    if extent.area and (own.covers(extent) or own.disjoint(extent)):
        return np.full(shape, own.covers(extent))
    return shapely.intersects_xy(own, x, y)


def touching(grid: Grid, bounds: Sequence[float]) -> tuple[slice, slice]:
    """Find the rows and columns that share more than a rounding error with `bounds`."""
    return grid.slices(np.add(bounds, _SLIVER * np.array([grid.dx, grid.dy, -grid.dx, -grid.dy])))


def regrid(read: Reader, source: Grid, target: Grid) -> Floats:
    """Share each source cell's amounts among the target cells by the area that they overlap.

    A target cell that overlaps no data is NaN. Only one source block is in memory at a time.
    """
    bounds = move_bounds(target.bounds, target.crs, source.crs)
    window = touching(source, bounds)
    if same_cells(source.window(*window), target):
        return read(*window)
    totals = np.zeros((1 + len(read(slice(0, 1), slice(0, 1))), *target.shape))
    for block, amounts in _blocks(read, source, bounds):
        rows, columns = target.slices(move_bounds(block.bounds, source.crs, target.crs))
        part = target.window(rows, columns)
        if 0 not in part.shape:
            bands = np.concatenate([np.isfinite(amounts[:1]), np.nan_to_num(amounts)])
            share = _share_by_axis if same_crs(source.crs, target.crs) else _share_by_warping
            totals[:, rows, columns] += share(bands, block, part)
    return np.where(totals[0] > 0, totals[1:], np.nan)


def same_cells(first: Grid, second: Grid) -> bool:
    """Tell whether two grids differ by no more than rounding."""
    return (
        first.shape == second.shape
        and same_crs(first.crs, second.crs)
        and np.allclose(first.bounds, second.bounds, 0, _SLIVER * min(first.dx, first.dy))
    )


def total_in(read: Reader, source: Grid, area: BaseGeometry) -> Floats:
    """Add up each band within an area, counting a cut cell by its part inside."""
    total = np.zeros(len(read(slice(0, 1), slice(0, 1))))
    for block, amounts in () if area.is_empty else _blocks(read, source, area.bounds):
        total += np.nansum(amounts * coverage(area, block), axis=(1, 2))
    return total


def _blocks(read: Reader, source: Grid, bounds: Sequence[float]) -> Iterator[tuple[Grid, Floats]]:
    for grid in turns(source):
        rows, columns = touching(grid, bounds)
        for top in range(rows.start, rows.stop, BLOCK):
            for left in range(columns.start, columns.stop, BLOCK):
                checkpoint()
                down = slice(top, min(top + BLOCK, rows.stop))
                across = slice(left, min(left + BLOCK, columns.stop))
                yield grid.window(down, across), read(down, across)


def _share_by_axis(bands: Floats, source: Grid, target: Grid) -> Floats:
    top, left = (source.top - target.top) / source.dy, (target.left - source.left) / source.dx
    down = _overlaps(top, target.dy / source.dy, target.height, source.height)
    across = _overlaps(left, target.dx / source.dx, target.width, source.width)
    return np.array([(across @ (down @ band).T).T for band in bands])


def _overlaps(start: float, size: float, targets: int, sources: int) -> Any:
    """Give the share of each source cell in each target cell, along one axis, in source cells."""
    from scipy.sparse import csr_array

    edges = start + size * np.arange(targets + 1)
    edges = np.where(np.abs(edges - edges.round()) < _SLIVER, edges.round(), edges)
    cuts = np.union1d(edges, np.arange(sources + 1))
    cuts = cuts[(cuts >= max(0, edges[0])) & (cuts <= min(sources, edges[-1]))]
    place = np.searchsorted(edges, cuts[:-1], "right") - 1, cuts[:-1].astype(np.int64)
    return csr_array((np.diff(cuts), place), shape=(targets, sources))


def _share_by_warping(bands: Floats, source: Grid, target: Grid) -> Floats:
    from rasterio.warp import Resampling, reproject

    shared = np.zeros((len(bands), *target.shape))
    with RASTERIO_WARNINGS:
        reproject(
            bands,
            shared,
            src_transform=source.transform,
            src_crs=source.crs.to_wkt(),
            dst_transform=target.transform,
            dst_crs=target.crs.to_wkt(),
            resampling=Resampling.sum,
        )
    return shared


def coverage(area: BaseGeometry, grid: Grid) -> Floats:
    """Give the share of each cell that lies in an area."""
    part = area.intersection(shapely.box(*grid.bounds)).buffer(0)
    shares = lies_in(part, grid.x[None], grid.y[:, None]).astype(float)
    x, y = shapely.get_coordinates(part.segmentize(min(grid.dx, grid.dy) / 2)).T
    rows = np.clip((grid.top - y) // grid.dy, 0, grid.height - 1).astype(int)
    columns = np.clip((x - grid.left) // grid.dx, 0, grid.width - 1).astype(int)
    cut = np.zeros(grid.shape, dtype=bool)
    for shift in (-1, 0, 1):  # between two corners, the edge may clip a diagonal neighbour
        cut[rows, np.roll(columns, shift)] = True
    rows, columns = np.nonzero(cut)
    left, top = grid.left + columns * grid.dx, grid.top - rows * grid.dy
    boxes = shapely.box(left, top - grid.dy, left + grid.dx, top)
    shares[cut] = shapely.area(shapely.intersection(boxes, part)) / grid.cell_area
    return shares
