"""The 95% limits of an AKDE area, and of a commuter's."""

import math

import numpy as np

from spatialinteract.movement.intervals import chi_square_interval

_COMMUTER_ERROR = 3.5 / 1.96  # of the log area, after one trip; fitted to simulations


def chi_square_limits(area: float, crossings: float, *, pivotal: bool) -> tuple[float, float]:
    """Give the limits that the uncertainty of the fitted ellipse alone implies."""
    low, high = map(float, chi_square_interval(1.0, 2 * crossings))
    if pivotal:
        return area / high, area / low if low > 1e-12 else math.inf
    return area * low, area * high


def calibrated_limits(
    area: float, narrow: float, crossings: float, level: float
) -> tuple[float, float]:
    """Give limits that allow for a small sample's small area, and for the blur of smoothing.

    `area` and `narrow` are debiased areas at the full and at half the bandwidth. The power 4/3
    carries their ratio on to no smoothing at all. The other constants were fitted to simulations.

    Examples
    --------
    >>> [round(limit) for limit in calibrated_limits(374.2, 316.2, 18.14, 95)]
    [231, 743]
    """
    depth = -math.log1p(-min(level, 99) / 100)
    error = 1 / math.sqrt(max(crossings, 1e-12))
    low = area * min(1, narrow / area) ** (4 / 3) * math.exp(-(1.7 - 0.2 * depth) * error)
    with np.errstate(over="ignore"):
        return low, float(area * np.exp((2.3 + 0.03 * depth**2) * error + 1.5 * error**2))


def commuter_limits(area: float, trips: int) -> tuple[float, float]:
    """Give the limits of a cross-validated area that rests on so many trips from a central place.

    Examples
    --------
    >>> [round(limit) for limit in commuter_limits(100, 49)]
    [61, 165]
    """
    factor = math.exp(1.96 / math.sqrt(commuter_crossings(trips)))
    return area / factor, area * factor


def commuter_crossings(trips: int) -> float:
    """Give the number of range crossings that would measure an area as well as these trips."""
    return trips / _COMMUTER_ERROR**2
