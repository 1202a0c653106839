"""The area that holds fixes which were left out of its estimate, whatever its shape."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.parallel import checkpoint
from spatialinteract.homerange.density import bin_points, interpolate

LEVEL = 95  # at which the bandwidth is chosen and the shape is checked
LEAST_CROSSINGS = 10  # with fewer, a part lies close to the others, and the area runs small

_PARTS = 10
_BANDWIDTHS = 2.0 ** -np.arange(7)  # in standard deviations of the fixes
_CLEARLY_WORSE = 1.02
_CELLS_PER_BANDWIDTH = 1.5
_WIDEST_CELL = 1 / 5  # standard deviations
_MOST_CELLS = 150_000
_LONGEST_SIDE = 1_500
_MARGIN, _REACH = 3.0, 6.0  # bandwidths
_DISTINCT = 0.6  # with a smaller share of distinct positions, they are taken to be rounded
_POWERS = (0.05, 20.0)


class Holdout(NamedTuple):
    """Circular kernel estimates of one `bandwidth`, each made without one part of the track.

    Lengths are in metres. `scores` holds the density that each fix gets without its own part, in
    rising order, and `shares` the weight of the fixes up to it.
    """

    bandwidth: float
    cell: float
    densities: Floats  # (parts, rows, columns)
    scores: Floats
    shares: Floats

    def area(self, level: float) -> float:
        """Give the mean area above the density that `level` percent of left-out fixes reach."""
        threshold = self._threshold(level)
        if not threshold > 0:
            return math.nan
        return np.count_nonzero(self.densities >= threshold) / len(self.densities) * self.cell**2

    def sharpen(self, masses: Floats, cell_area: float) -> Floats:
        """Raise an estimate from all fixes to the power that puts 95% of it above the threshold.

        Smoothing flattens a normal range by a power, and so this undoes it at every level.
        """
        used = masses[masses > 0]
        inside = used >= self._threshold(LEVEL) * cell_area / self.cell**2
        logs = np.log(used / used.max())

        def excess(power: float) -> float:
            raised = np.exp(power * logs)
            return float(raised[inside].sum() / raised.sum()) - LEVEL / 100

        least, most = _POWERS
        if excess(least) * excess(most) < 0:
            power = scipy.optimize.brentq(excess, least, most, xtol=1e-4)
        else:
            power = least if excess(least) >= 0 else most
        raised = (masses / used.max()) ** power
        return raised / raised.sum()

    def _threshold(self, level: float) -> float:
        return float(np.interp(1 - level / 100, self.shares, self.scores))


def best_holdout(xy: Floats, weights: Floats) -> Holdout | None:
    """Halve the bandwidth for as long as the 95% hold-out area shrinks.

    The track is cut into ten consecutive parts of equal weight. None means that more than 5% of
    the fixes lie beyond the reach of all other parts.
    """
    tenths = np.minimum((weights.cumsum() - weights / 2) * _PARTS, _PARTS - 1).astype(np.int64)
    parts = np.cumsum(np.diff(tenths, prepend=tenths[0]) > 0)  # a few fixes fill fewer parts
    if parts[-1] == 0:
        return None
    xy = xy - weights @ xy
    spread = math.sqrt(weights @ (xy**2).sum(axis=1) / 2)
    low, high = np.array([(axis.min(), axis.max()) for axis in xy.T]).T
    best, least, narrowest = None, math.inf, min(_rounding(xy) / 2, spread)
    for bandwidth in spread * _BANDWIDTHS:
        checkpoint()
        sides = high - low + 2 * _MARGIN * bandwidth
        finest = max(math.sqrt(sides.prod() / _MOST_CELLS), sides.max() / _LONGEST_SIDE)
        cell = max(min(bandwidth / _CELLS_PER_BANDWIDTH, spread * _WIDEST_CELL), finest)
        if bandwidth < max(cell, narrowest):
            break
        cells = (xy - (low - _MARGIN * bandwidth)) / cell
        found = _leave_out(cells, weights, parts, np.ceil(sides / cell) + 1, bandwidth, cell)
        area = found.area(LEVEL)
        if not area < _CLEARLY_WORSE * least:
            break
        if area < least:
            best, least = found, area
    return best


def _rounding(xy: Floats) -> float:
    """Give the spacing of rounded positions, which the narrowest kernel would predict best."""
    places = np.sort(xy[:, 0] + 1j * xy[:, 1])
    places = places[np.append(True, places[1:] != places[:-1])]
    if not 1 < len(places) < _DISTINCT * len(xy):
        return 0.0
    points = np.column_stack([places.real, places.imag])
    return float(np.median(scipy.spatial.KDTree(points).query(points, k=2)[0][:, 1]))


def _leave_out(
    cells: Floats, weights: Floats, parts: Ints, sides: Floats, bandwidth: float, cell: float
) -> Holdout:
    count, (rows, columns) = int(parts[-1]) + 1, map(int, sides)
    stacked = cells + np.outer(parts, [rows, 0])  # the parts' grids lie one under another
    own = bin_points(stacked, weights, (count * rows, columns)).reshape(count, rows, columns)
    others = np.subtract(own.sum(axis=0), own, out=own).astype(np.float32)
    others /= (1 - np.bincount(parts, weights)).astype(np.float32)[:, None, None]
    variance = (bandwidth / cell) ** 2 - 1 / 6  # binning has spread each fix already
    densities = _smoother(rows, variance) @ others @ _smoother(columns, variance)
    scores = interpolate(densities.reshape(-1, columns), stacked)
    order = np.argsort(scores)
    shares = weights[order].cumsum() - weights[order] / 2
    return Holdout(bandwidth, cell, densities, scores[order], shares)


def _smoother(size: int, variance: float) -> Floats:
    """Give the matrix that smooths along one axis."""
    squares = np.arange(size) ** 2 / variance
    kernel = np.where(squares < _REACH**2, np.exp(-np.minimum(squares, _REACH**2) / 2), 0)
    return scipy.linalg.toeplitz((kernel / math.sqrt(math.tau * variance)).astype(np.float32))
