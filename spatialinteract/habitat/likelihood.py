"""Maximising the Poisson or weighted logistic likelihood, with penalties chosen by REML.

The intercept is profiled out, and columns are centred and scaled on the fixes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.newton import Height
from spatialinteract.covariates.slopes import Penalty, SlopeSearch, check_distinct, total_penalty

_CONVERGED = 1e-17  # Newton's decrement, per fix
_NO_INFORMATION = 1e-12  # least eigenvalue of the information, per fix
_CHUNK = 16_384  # cells; keeps the products in the processor's cache


class _Intercept(NamedTuple):
    """The intercept that was profiled out, and the columns' mean as the information weighs it."""

    value: float
    information: float
    mean: Floats


@dataclass(frozen=True)
class PenalisedOptimum:
    """A fit, in the columns' own units. The Poisson intercept is in log fixes per cell."""

    slopes: Floats
    covariance: Floats
    intercept: float
    intercept_se: float
    log_likelihood: float
    penalties: list[float]
    edf: list[float]


class SelectionLikelihood:
    """(columns, fixes) against (columns, cells); the fixes' `weights` add up to 1."""

    def __init__(
        self,
        used: Floats,
        available: Floats,
        weights: Floats,
        names: list[str],
        available_weight: float | None = None,
    ) -> None:
        self.centre = used @ weights
        varies = np.ptp(used, axis=1) > 0
        self.scale = np.where(varies, used.std(axis=1), np.ptp(available, axis=1))
        self.scale[self.scale == 0] = 1
        self.used = (used - self.centre[:, None]) / self.scale[:, None]
        self.available = available - self.centre[:, None]
        self.available /= self.scale[:, None]
        self.weights, self.names, self.available_weight = weights, names, available_weight

    def correlations(self, penalties: list[Penalty]) -> Floats:
        """Give the columns' correlations over the cells; refuse collinear columns, by name."""
        constant = np.ptp(self.available, axis=1) < 1e-12
        if constant.any():
            raise AnalysisError(
                f"{listing(np.array(self.names)[constant])} does not vary within its available "
                "area, so is collinear with the intercept. Leave it out, or widen the area."
            )
        covariance = _moments(self.available, np.ones(self.available.shape[1]))[1]
        sd = np.sqrt(np.diag(covariance))
        correlations = covariance / np.outer(sd, sd)
        # A penalty pins down the parts of a spline that the animal's cells do not reach.
        pinned = sum((p.columns for p in penalties if p.weight != 0), np.zeros(len(sd)))
        check_distinct(correlations + np.diag(pinned), self.names, "its available area")
        return correlations

    def maximise(self, count: float, penalties: list[Penalty]) -> PenalisedOptimum:
        """Fit as if the fixes were `count` independent ones."""
        unit, size = np.outer(self.scale, self.scale), len(self.scale)
        scaled = [Penalty(roughness / unit, weight) for roughness, weight in penalties]
        search = SlopeSearch(
            self._at, self.names, np.eye(size), _NO_INFORMATION, _CONVERGED, "its fixes all lie"
        )
        even = [count / np.median(np.diag(each.roughness)[each.columns]) for each in scaled]
        level = self._at(np.zeros(size))
        weights = search.weights(scaled, even, count, level)
        total = total_penalty(weights, scaled, size)
        slopes, height = search.peak(total / count, np.zeros(size), level)
        covariance, intercept = np.linalg.inv(total - count * height.hessian), height.found
        influence = -np.diag(covariance @ height.hessian) * count
        mean = intercept.mean + self.centre / self.scale
        return PenalisedOptimum(
            slopes=slopes / self.scale,
            covariance=covariance / unit,
            intercept=intercept.value - slopes @ (self.centre / self.scale),
            intercept_se=np.sqrt(1 / (count * intercept.information) + mean @ covariance @ mean),
            log_likelihood=height.value * len(self.weights),
            penalties=weights,
            edf=[1 + float(influence[penalty.columns].sum()) for penalty in penalties],
        )

    def _at(self, slopes: Floats) -> Height:
        scores = slopes @ self.available
        top = scores.max()
        mass = np.exp(scores - top)
        intercept = np.log(len(self.weights) / mass.sum()) - top
        if self.available_weight is not None:
            return self._logistic(slopes @ self.used, scores, intercept, self.available_weight)
        mean, covariance = _moments(self.available, mass)
        # The fixes' mean is zero, so their own part of the likelihood is the intercept.
        return Height(intercept - 1, -mean, -covariance, _Intercept(intercept, 1.0, mean))

    def _logistic(self, used: Floats, available: Floats, poisson: float, weight: float) -> Height:
        from scipy.optimize import brentq

        share = weight / len(used)

        def excess(intercept: float) -> float:
            missed = self.weights @ expit(-used - intercept)
            return share * expit(available + intercept).sum() - missed

        start = poisson - np.log(weight)
        reach = 50 + np.ptp(available) + np.ptp(used)
        intercept = brentq(excess, start - reach, start + reach, xtol=1e-14, maxiter=2000)
        scores = np.r_[used, available] + intercept
        signs = np.r_[np.ones(len(used)), -np.ones(len(available))]
        weights = np.r_[self.weights, np.full(len(available), share)]
        columns = np.hstack([self.used, self.available])
        spread = weights * expit(scores) * expit(-scores) + 1e-300
        mean, covariance = _moments(columns, spread)
        gradient = columns @ (weights * signs * expit(-signs * scores))
        value = weights @ log_expit(signs * scores)
        found = _Intercept(intercept, spread.sum(), mean)
        return Height(value, gradient, -spread.sum() * covariance, found)


def _moments(columns: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Give the weighted mean and covariance of (columns, cells)."""
    mean = columns @ mass / mass.sum()
    products = np.zeros((len(mean), len(mean)))
    for start in range(0, len(mass), _CHUNK):
        part = columns[:, start : start + _CHUNK] - mean[:, None]
        part *= np.sqrt(mass[start : start + _CHUNK])
        products += part @ part.T
    return mean, products / mass.sum()
