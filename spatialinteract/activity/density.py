"""Von Mises kernel densities of times of day, and their overlap (Ridout and Linkie 2009).

Times are angles in radians. A density is summed as its Fourier series, so the records are read
once, however many points it is wanted at.
"""

from functools import cached_property

import numpy as np
from scipy.special import i0e, ive, logit

from spatialinteract.core.arrays import Floats

MOMENTS = 3  # that the bandwidth rule looks at
# Each estimator divides the kernel's concentration by its own factor.
SMOOTHING = {"dhat1": 0.8, "dhat4": 1.0, "dhat5": 4.0}

_GRID = np.linspace(0, 2 * np.pi, 128)  # the estimators' usual grid, with both ends
_MOST_CONCENTRATED = 2000.0  # a kernel of about five minutes; identical times would give infinity
_LEAST_DENSITY = 1e-12  # below this, the series is rounding error
# A von Mises distribution's moments, on scales so nearly linear that a table inverts them to 1e-6.
_LOG_KAPPAS = np.linspace(np.log(1e-4), np.log(1e3), 4096)
_LOGIT_LENGTHS = logit(
    ive(np.arange(1, MOMENTS + 1)[:, None], np.exp(_LOG_KAPPAS)) / i0e(np.exp(_LOG_KAPPAS))
)


class Curve:
    """One species' times of day, and the densities made of them."""

    def __init__(self, angles: Floats, concentration: float | None = None) -> None:
        self.angles = angles
        if concentration is None:
            lengths = np.abs(self._moments(MOMENTS + 1)[1:])
            concentration = float(kernel_concentration(lengths, np.array(len(angles))))
        self.concentration = concentration

    def density(self, at: Floats, smoothing: float = 1.0) -> Floats:
        """Evaluate the density per radian."""
        orders = np.arange(len(self._series))
        kernel = ive(orders, self.concentration / smoothing)
        terms = self._series * kernel / kernel[0]
        values = (2 * (np.exp(1j * np.outer(at, orders)) @ terms).real - 1) / (2 * np.pi)
        return np.maximum(values, _LEAST_DENSITY)

    @cached_property
    def on_grid(self) -> dict[str, Floats]:
        """The density that each estimator of overlap uses."""
        return {name: self.density(_GRID, factor) for name, factor in SMOOTHING.items()}

    @cached_property
    def _series(self) -> Floats:
        return self._moments(series_length(self.concentration))

    def _moments(self, count: int) -> Floats:
        turn, power = np.exp(-1j * self.angles), np.ones(len(self.angles), complex)
        moments = []
        for _ in range(count):
            moments.append(power.mean())
            power *= turn
        return np.array(moments)


def series_length(concentration: float) -> int:
    """Count the terms that any estimator needs: they fall as exp(-p² / 2c), here to 1e-16."""
    return 20 + int(9 * np.sqrt(concentration / min(SMOOTHING.values())))


def kernel_concentration(lengths: Floats, records: Floats) -> Floats:
    """Apply Taylor's (2008) rule to the most concentrated von Mises that matches a moment.

    `lengths` are those of the first trigonometric moments, along the last axis.
    """
    matching = [
        np.interp(logit(np.clip(lengths[..., index], 1e-15, 1 - 1e-15)), table, _LOG_KAPPAS)
        for index, table in enumerate(_LOGIT_LENGTHS)
    ]
    kappa = np.exp(np.max(matching, axis=0))
    roughness = kappa**2 * ive(2, 2 * kappa) / i0e(kappa) ** 2
    return np.minimum((3 * records * roughness / (4 * np.sqrt(np.pi))) ** 0.4, _MOST_CONCENTRATED)


def overlaps(a: Curve, b: Curve) -> dict[str, float]:
    """Estimate in three ways the area that two densities share."""
    first, second = (curve.on_grid["dhat1"][:-1] for curve in (a, b))
    ratios = [np.minimum(1, _ratio(one, other, "dhat4")).mean() for one, other in ((a, b), (b, a))]
    return {
        "dhat1": np.minimum(first / first.sum(), second / second.sum()).sum(),
        "dhat4": sum(ratios) / 2,
        "dhat5": (_ratio(a, b, "dhat5") > 1).mean() + (_ratio(b, a, "dhat5") >= 1).mean(),
    }


def smoothing_bias(curves: list[Curve], pairs: list[tuple[int, int, str]]) -> Floats:
    """Estimate what smoothing adds to each overlap: as much as twice the smoothing adds again."""
    blurred = [Curve(curve.angles, curve.concentration / 2) for curve in curves]
    return np.array(
        [
            overlaps(blurred[a], blurred[b])[estimator] - overlaps(curves[a], curves[b])[estimator]
            for a, b, estimator in pairs
        ]
    )


def _ratio(own: Curve, other: Curve, estimator: str) -> Floats:
    """Divide the other species' density by a species' own, at that species' times."""
    above, below = (np.interp(own.angles, _GRID, c.on_grid[estimator]) for c in (other, own))
    return above / below
