"""The smallest regions that hold a given share of an animal's time: their areas and outlines."""

from dataclasses import dataclass

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats
from spatialinteract.core.geo.contours import polygons_above
from spatialinteract.core.geo.grid import Grid

_AREA_TOLERANCE = 5e-4
_MOST_TRACINGS = 25


@dataclass(frozen=True, eq=False)
class Distribution:
    """Cell probabilities on a grid, and the ground that a barrier leaves open on it."""

    masses: Floats
    grid: Grid
    allowed: BaseGeometry | None = None

    def cumulative(self) -> Floats:
        """Give each cell the level, in percent, of the smallest region that holds it."""
        order = np.argsort(-self.masses, axis=None)
        levels = np.empty(self.masses.size)
        levels[order] = np.minimum(100 * np.cumsum(self.masses.flat[order]), 100)
        return levels.reshape(self.masses.shape)


class Contours:
    """The cells of a distribution in order of use. Areas are in square metres."""

    def __init__(self, distribution: Distribution) -> None:
        self._distribution, masses = distribution, distribution.masses
        self._ranked = np.sort(masses[masses > 0])[::-1]
        self._held = np.r_[0, np.cumsum(self._ranked)]

    def area(self, level: float) -> float:
        """Give the area that holds `level` percent."""
        after = int(np.searchsorted(self._held, level / 100))
        near = np.arange(max(after - 1, 0), min(after + 1, len(self._held)))
        cells = np.interp(level / 100, self._held[near], near)
        return float(cells) * self._distribution.grid.cell_area

    def threshold(self, area: float) -> float:
        """Give the probability above which the cells cover `area`."""
        rank = area / self._distribution.grid.cell_area - 0.5
        before = int(min(max(rank, 0), len(self._ranked) - 1))
        near = np.arange(before, min(before + 2, len(self._ranked)))
        return float(np.interp(rank, near, self._ranked[near]))

    def outline(self, area: float) -> shapely.MultiPolygon:
        """Trace the contour that encloses `area`, or the outermost one if none does."""
        low, high = self._ranked[-1], self._ranked[0]
        area = min(area, self._distribution.masses.size * self._distribution.grid.cell_area)
        threshold, aim = self.threshold(area), area
        for _ in range(_MOST_TRACINGS):
            outline = self._trace(threshold)
            if abs(outline.area - area) <= _AREA_TOLERANCE * area:
                break
            # Contours run between cell centres, and enclose a little more or less than the cells.
            low, high = (threshold, high) if outline.area > area else (low, threshold)
            if low >= high:
                break
            aim += area - outline.area
            threshold = self.threshold(aim)
            if not low < threshold < high:
                threshold = (low + high) / 2
        return outline

    def _trace(self, threshold: float) -> shapely.MultiPolygon:
        masses, grid = self._distribution.masses, self._distribution.grid
        window = window_round(masses >= threshold, margin=3)
        values, allowed = masses[window], self._distribution.allowed
        if allowed is None:
            return polygons_above(values, grid.window(*window), threshold)
        # Carry the values across the barrier and cut there, so the outline follows it exactly.
        carried = np.where(values > 0, values, scipy.ndimage.maximum_filter(values, 3))
        return only_polygons(polygons_above(carried, grid.window(*window), threshold) & allowed)


def window_round(marked: np.ndarray, margin: int = 0) -> tuple[slice, slice]:
    """Find the rows and columns that hold all marked cells, with a margin."""
    rows, columns = (np.flatnonzero(marked.any(axis=axis)).tolist() for axis in (1, 0))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + margin + 1),
        slice(max(columns[0] - margin, 0), columns[-1] + margin + 1),
    )


def convex_polygon(
    xy: Floats, level: float, allowed: BaseGeometry | None = None
) -> shapely.MultiPolygon:
    """Give the convex hull of the `level` percent of fixes nearest their mean (Mohr 1947).

    Examples
    --------
    >>> convex_polygon(np.array([[0.0, 0], [2, 0], [2, 2], [0, 2], [9, 9]]), 80).area
    4.0
    """
    distances = np.hypot(*(xy - xy.mean(axis=0)).T)
    kept = xy[distances <= np.percentile(distances, level)]
    hull = shapely.linestrings(np.r_[kept, kept[:1]]).convex_hull  # far cheaper than points
    return only_polygons(hull if allowed is None else hull & allowed)


def only_polygons(shape: BaseGeometry) -> shapely.MultiPolygon:
    """Drop the points and lines that an intersection or a flat hull leaves."""
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if part.area > 0])
