"""Averaging an uncertain path over time, on a grid."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyproj import CRS
from scipy import sparse

from spatialinteract.core.arrays import Floats
from spatialinteract.core.compiled import compiled
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.parallel import checkpoint
from spatialinteract.migration.paths.positions import UncertainPath

MOST_CELLS = 4_000_000
COARSE_CELLS = (
    "The cells are too coarse: they are wider than the path is uncertain, so the areas may be far "
    "too large. Give a smaller `cell=`, or analyse a shorter period."
)

_REACH = 4.5  # of a kernel, in standard deviations
_FEWEST_SLICES, _MOST_SLICES = 20, 400
_SLICES_AT_ONCE = 50_000
_LEAST_WIDTH = 2.0  # of a kernel that is drawn on coarser cells, in those cells


class Canvas(NamedTuple):
    """A grid, whether its cells had to grow, and whether they then blur the path."""

    grid: Grid
    grown: bool
    coarse: bool


def canvas_for(paths: Sequence[UncertainPath], crs: CRS, cell: float | None) -> Canvas:
    """Choose a grid that holds the paths, with cells that resolve nine steps in ten."""
    bounds = extent_of(paths)
    widths = np.concatenate([path.widths() for path in paths])
    if cell is not None:
        grid = Grid.from_bounds(bounds, cell, crs)
        grid.check_fits_memory()
        return Canvas(grid, grown=False, coarse=cell > 2 * float(np.median(widths)))
    width = float(np.percentile(widths, 10))
    wanted = cell = 2.0 ** math.floor(math.log2(max(width / 2, 1)))
    left, bottom, right, top = bounds
    while ((right - left) / cell + 2) * ((top - bottom) / cell + 2) > MOST_CELLS:
        cell *= 2
    grown = cell > wanted
    return Canvas(Grid.from_bounds(bounds, cell, crs), grown, grown and cell > width)


def extent_of(paths: Sequence[UncertainPath]) -> tuple[float, ...]:
    """Give the left, bottom, right and top of all that the paths may touch."""
    corners = []
    for path in paths:
        for fraction in np.linspace(0, 1, 5):
            mean, variances = path.at(path.steps, np.full(len(path.steps), fraction))
            reach = _REACH * np.sqrt(variances @ path.axes**2)
            corners += [(mean - reach).min(axis=0), (mean + reach).max(axis=0)]
    return (*np.min(corners, axis=0).tolist(), *np.max(corners, axis=0).tolist())


def time_shares(paths: Sequence[UncertainPath], grid: Grid) -> sparse.csr_array:
    """Give each cell's share of the time, with every path counting alike.

    A wide kernel is drawn on cells 2, 4, 8... times as large, which are then divided. So each
    costs about the same, however fine the grid.
    """
    layers = {0: np.zeros(grid.shape)}
    for path in paths:
        for mean, variances, weights in _slices(path, grid.dx):
            places = (mean - (grid.left, grid.top)) / (grid.dx, -grid.dy)
            variances = np.maximum(variances / grid.cell_area, 0.25)
            widths = np.sqrt(np.minimum(*variances.T))
            levels = np.log2(np.maximum(widths / _LEAST_WIDTH, 1)).astype(np.int64)
            for level in np.flatnonzero(np.bincount(levels)).tolist():
                own, scale = levels == level, 2**level
                if level not in layers:
                    layers[level] = np.zeros(_shape_at(grid, level))
                # Dividing the cells will spread a kernel by this much.
                narrowed = (variances[own] - (scale**2 - 1) / 4) / scale**2
                east, north = path.axes.T
                covariances = narrowed @ np.column_stack([east**2, -east * north, north**2])
                _add_kernels(layers[level], places[own] / scale, covariances, weights[own])
    # A path leaves most of its grid empty, so the layers are added up as sparse arrays.
    shares = _without_zeros(layers[max(layers)])
    for level in range(max(layers) - 1, -1, -1):
        height, width = _shape_at(grid, level)
        shares = _halving(height) @ (shares @ _halving(width).T)
        if level in layers:
            shares += _without_zeros(layers.pop(level))
    return shares / shares.data.sum()


def _shape_at(grid: Grid, level: int) -> tuple[int, int]:
    return -(-grid.height // 2**level), -(-grid.width // 2**level)


def _without_zeros(cells: Floats) -> sparse.csr_array:
    filled = np.flatnonzero(cells > 0).astype(np.int32)
    rows, columns = np.divmod(filled, cells.shape[1])
    return sparse.csr_array((cells.ravel()[filled], (rows, columns)), cells.shape)


def _halving(count: int) -> sparse.csr_array:
    """Give the matrix that fills `count` cells from half as many, by linear interpolation."""
    cells, halves = np.arange(count, dtype=np.int32), -(-count // 2)
    parents = cells // 2
    neighbours = (parents + 2 * (cells % 2) - 1).clip(0, halves - 1)
    places = (np.tile(cells, 2), np.concatenate([parents, neighbours]))
    return sparse.csr_array((np.repeat([3 / 8, 1 / 8], count), places), (count, halves))


def _slices(path: UncertainPath, cell: float) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Cut the steps into slices of time; yield their means, variances and weights in batches."""
    lengths = np.hypot(*np.diff(path.xy, axis=0)[path.steps].T)
    counts = np.ceil(4 * lengths / np.maximum(path.widths(), cell))
    counts = counts.clip(_FEWEST_SLICES, _MOST_SLICES).astype(np.int64)
    weights = np.diff(path.t)[path.steps] / counts / path.seconds
    batches = np.cumsum(counts) // _SLICES_AT_ONCE
    for batch in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batches)) + 1):
        checkpoint()
        which = np.repeat(batch, counts[batch])
        position = np.arange(len(which)) - np.searchsorted(which, which)
        yield *path.at(path.steps[which], (position + 0.5) / counts[which]), weights[which]


@compiled
def _add_kernels(shares: Floats, places: Floats, covariances: Floats, weights: Floats) -> None:
    """Add normal kernels, each summing to its weight. Units are cells, and y runs down."""
    height, width = shares.shape
    for k in range(len(weights)):
        x, y = places[k, 0] - 0.5, places[k, 1] - 0.5
        slope, down = covariances[k, 1] / covariances[k, 2], covariances[k, 2]
        across = covariances[k, 0] - slope * covariances[k, 1]  # the variance along one row
        top = max(math.ceil(y - _REACH * math.sqrt(down)), 0)
        rows = min(math.floor(y + _REACH * math.sqrt(down)) + 1, height) - top
        reach = _REACH * math.sqrt(across)
        if rows <= 0:
            continue
        # The rows of a kernel that does not lean are all of one shape.
        profiles = np.zeros((rows if slope else 1, int(2 * reach) + 2))
        spans, sums = np.zeros((len(profiles), 2), np.int64), np.zeros(len(profiles))
        fall = math.exp(-1 / across)
        for row in range(len(profiles)):
            middle = x + slope * (top + row - y)
            left = max(math.ceil(middle - reach), 0)
            count = min(math.floor(middle + reach) + 1, width) - left
            spans[row, 0], spans[row, 1] = left, count
            value = math.exp(-((left - middle) ** 2) / (2 * across))
            ratio = math.exp(-(left - middle + 0.5) / across)
            for column in range(count):
                profiles[row, column] = value
                sums[row] += value
                value *= ratio
                ratio *= fall
        heights, total = np.empty(rows), 0.0
        for row in range(rows):
            heights[row] = math.exp(-((top + row - y) ** 2) / (2 * down))
            total += heights[row] * sums[row if slope else 0]
        for row in range(rows if total > 0 else 0):
            own, factor = row if slope else 0, weights[k] * heights[row] / total
            line, profile = shares[top + row, spans[own, 0] :], profiles[own]
            for column in range(spans[own, 1]):
                line[column] += factor * profile[column]
