"""Sums of Gaussian kernels on a grid of their own, by linear binning and FFT."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from scipy import fft
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.parallel import checkpoint

_CELLS_PER_SD = 6  # at least; rounding the cell down to a power of two gives up to twice as many
_FEWEST_CELLS_PER_SD = 3
_FEWEST_CELLS = 20_000
_AMPLE_CELLS = 250_000
_MOST_CELLS = 4_000_000
_MOST_CELLS_ASKED_FOR = 25_000_000
_ROUNDING = 1e-15  # what the FFT leaves in empty cells, relative to the peak
_WIDTHS_PER_DOUBLING = 6
_LEAST_INSIDE = 1e-4
# Variances in cells: what binning adds, and the least for a kernel not to fall between cells.
_BINNING, _THINNEST = 1 / 6, 0.25
_SMOOTH = 8.0  # the least variance in cells of a kernel that sampling does not change
_UNWRAPPED = 17.0**2  # the least squared side of a grid that holds a kernel, over its variance
_NEGLIGIBLE = 100.0  # a squared distance in standard deviations


@dataclass(frozen=True, eq=False)
class Kernels:
    """Weighted kernels of one `covariance`, each with its width multiplied by its `factors`."""

    xy: Floats
    weights: Floats
    covariance: Floats
    factors: Floats

    @property
    def narrowest(self) -> float:
        """The smallest standard deviation of any kernel in any direction."""
        return math.sqrt(np.linalg.eigvalsh(self.covariance)[0]) * float(self.factors.min())

    def bounds(self, reach: float) -> Floats:
        """Give the box that holds every kernel out to `reach` standard deviations."""
        margins = reach * np.outer(self.factors, np.sqrt(np.diag(self.covariance)))
        return np.r_[(self.xy - margins).min(axis=0), (self.xy + margins).max(axis=0)]


def choose_grid(
    kernels: Kernels,
    crs: CRS,
    *,
    reach: float,
    cell: float | None = None,
    allowed: BaseGeometry | None = None,
) -> Grid:
    """Size a grid from the bandwidth, and bound it before anything is allocated.

    Cell sides are powers of two in metres, so the grids of any two animals nest exactly.
    """
    bounds = kernels.bounds(reach)
    width, height = bounds[2:] - bounds[:2]
    if cell is not None:
        if (width / cell + 2) * (height / cell + 2) > _MOST_CELLS_ASKED_FOR:
            raise AnalysisError(
                f"Cells of {cell:g} m would number over {_MOST_CELLS_ASKED_FOR:,}. "
                "Give a larger cell, or none."
            )
    else:
        fine = min(kernels.narrowest / _CELLS_PER_SD, math.sqrt(width * height / _FEWEST_CELLS))
        ample = math.sqrt(width * height / _AMPLE_CELLS)
        wanted = min(max(fine, ample), kernels.narrowest / _FEWEST_CELLS_PER_SD)
        if allowed is not None:  # a river or a small island needs cells finer than the kernel
            wanted = min(wanted, math.sqrt(allowed.intersection(shapely.box(*bounds)).area) / 100)
        least = max(math.sqrt(width * height / _MOST_CELLS), max(width, height) / 50_000)
        cell = 2.0 ** max(math.floor(math.log2(max(wanted, least))), math.ceil(math.log2(least)))
    return Grid.from_bounds((bounds + cell * np.array([-1, -1, 1, 1])).tolist(), cell, crs)


def cell_masses(kernels: Kernels, grid: Grid, mask: Bools | None = None) -> tuple[Floats, int]:
    """Give each cell's probability, and the number of kernels that miss the mask altogether.

    With a `mask`, each kernel is cut to it and scaled back up to its own weight.
    """
    shape = (fft.next_fast_len(grid.height, True), fft.next_fast_len(grid.width, True))
    cells = cell_positions(kernels.xy, grid)
    open_ground = None if mask is None else fft.rfft2(mask, shape)
    widths = np.round(np.log2(kernels.factors) * _WIDTHS_PER_DOUBLING)
    total, stranded = 0.0, 0
    for width in np.unique(widths):
        checkpoint()
        covariance = kernels.covariance * 4 ** (width / _WIDTHS_PER_DOUBLING) / grid.cell_area
        kernel = _kernel_spectrum(covariance, shape)
        at, weights = cells[widths == width], kernels.weights[widths == width]
        if open_ground is not None:
            inside = interpolate(fft.irfft2(open_ground * kernel, shape), at)
            stranded += int((inside < _LEAST_INSIDE).sum())
            weights = weights * (inside >= _LEAST_INSIDE) / np.maximum(inside, _LEAST_INSIDE)
        total = total + fft.rfft2(bin_points(at, weights, shape)) * kernel
    masses = fft.irfft2(total, shape)[: grid.height, : grid.width]
    masses = np.where((masses > _ROUNDING * masses.max()) & (mask is None or mask), masses, 0)
    if not masses.any():
        raise AnalysisError("No cell near the fixes lies on their side of the barrier.")
    return masses / masses.sum(), stranded


def blur_of_cells(kernels: Kernels, grid: Grid) -> float:
    """Give the factor by which a grid enlarges a normal range, by widening thin kernels."""
    variances, axes = np.linalg.eigh(kernels.covariance)
    added = np.maximum((_BINNING + _THINNEST) * grid.cell_area - variances, 0)
    if not added.any():
        return 1.0
    spread = np.cov(kernels.xy.T, aweights=kernels.weights, bias=True) + kernels.covariance
    return math.sqrt(np.linalg.det(spread + axes * added @ axes.T) / np.linalg.det(spread))


def debias(masses: Floats, inflation: float) -> Floats:
    """Shrink the area of every contour by `inflation`, keeping the cells in the same order."""
    order = np.argsort(masses, axis=None)[masses.size - np.count_nonzero(masses) :]
    # Summed from the faintest cell up, so that the tails keep their precision.
    beyond = np.r_[0, np.cumsum(masses.flat[order])]
    ranks = np.arange(len(order), -1, -1)
    shrunk = np.diff(np.interp(-ranks * inflation, -ranks, beyond))
    debiased = np.zeros(masses.size)
    debiased[order] = shrunk / shrunk.sum()
    return debiased.reshape(masses.shape)


def cell_positions(xy: Floats, grid: Grid) -> Floats:
    """Give each point's fractional (row, column), whole at cell centres."""
    return np.column_stack([grid.top - xy[:, 1], xy[:, 0] - grid.left]) / grid.dx - 0.5


def interpolate(values: Floats, cells: Floats) -> Floats:
    """Read an array at fractional (row, column) positions, which lie within it."""
    places, shares = _corners(cells, values.shape)
    return (values.ravel()[places] * shares).sum(axis=0)


def bin_points(cells: Floats, weights: Floats, shape: tuple[int, int]) -> Floats:
    """Share each weight among the four cells round it, wrapping at the edges.

    Examples
    --------
    >>> bin_points(np.array([[0.5, 0.25]]), np.array([8.0]), (2, 2)).tolist()
    [[3.0, 1.0], [3.0, 1.0]]
    """
    places, shares = _corners(cells, shape)
    binned = np.bincount(places.ravel(), (shares * weights).ravel(), shape[0] * shape[1])
    return np.asarray(binned, dtype=float).reshape(shape)


def _corners(cells: Floats, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    """Give the flat places of the four cells round each point, and their shares of it."""
    places, shares = [], []
    for along, size in zip(cells.T, shape, strict=True):
        whole = np.floor(along)
        place = whole.astype(np.int64) + np.arange(2)[:, None]
        inside = not place.size or 0 <= place.min() <= place.max() < size
        places.append(place if inside else place % size)  # dividing is slow
        shares.append(np.array([1 - (along - whole), along - whole]))
    flat, share = places[0][:, None] * shape[1] + places[1], shares[0][:, None] * shares[1]
    return flat.reshape(4, -1), share.reshape(4, -1)


def _kernel_spectrum(covariance: Floats, shape: tuple[int, int]) -> Floats:
    """Transform a kernel whose covariance is given in cells."""
    variances, axes = np.linalg.eigh(covariance)
    variances = np.maximum(variances - _BINNING, _THINNEST)
    if variances[0] >= _SMOOTH and min(shape) ** 2 >= _UNWRAPPED * variances[1]:
        # Such a kernel has the transform of the normal density itself, to within rounding.
        north, east = -fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
        return _bell(math.tau**2 * axes * variances @ axes.T, east, north)
    north, east = -fft.fftfreq(shape[0], 1 / shape[0])[:, None], fft.fftfreq(shape[1], 1 / shape[1])
    kernel = _bell(axes / variances @ axes.T, east, north)
    return fft.rfft2(kernel / kernel.sum()).real


def _bell(precision: Floats, east: Floats, north: Floats) -> Floats:
    """Give exp(-q / 2) on a lattice, for the quadratic form q; it is zero past 1e-22."""
    (xx, xy), (_, yy) = precision
    reach_east, reach_north = np.sqrt(_NEGLIGIBLE * np.diag(np.linalg.inv(precision)))
    rows, columns = np.abs(north[:, 0]) <= reach_north, np.abs(east) <= reach_east
    bell, east, north = np.zeros((len(rows), len(columns))), east[columns], north[rows]
    squares = xx * east**2 + 2 * xy * east * north + yy * north**2
    bell[np.ix_(rows, columns)] = np.exp(-np.minimum(squares, 200) / 2)
    return bell
