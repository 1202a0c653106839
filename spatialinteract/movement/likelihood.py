"""The exact Gaussian likelihood of a track (Fleming et al. 2017), with or without error."""

import math
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.parallel import checkpoint
from spatialinteract.movement.kalman import exact_filter_sums, filter_sums, smoothing_residuals
from spatialinteract.movement.process import Process, distinct_intervals

_NO_RECORD = np.zeros((0, 3))


class Sums(NamedTuple):
    """What one run of the filter leaves: all that the likelihood needs at any covariance."""

    terms: int
    log_variances: float
    mean_weight: float  # 0 for a process that has no mean
    mean: Floats
    scatter: Floats


class Evaluation(NamedTuple):
    """The likelihood at one process and covariance, with the mean at its best value."""

    log_likelihood: float
    restricted: float
    sigma: Floats
    mean: Floats
    mean_covariance: Floats


class Likelihood:
    """One track, ready to be evaluated under many models. Filter runs are remembered.

    `errors` holds each fix's error variance per axis, in square metres.
    """

    def __init__(self, t: Floats, xy: Floats, errors: Floats | None = None) -> None:
        self.t, self.errors = t, errors
        self.centre = xy.mean(axis=0)
        self.xy = np.ascontiguousarray(xy - self.centre)
        self.intervals, self._rows = distinct_intervals(t)
        self._remembered: dict[tuple[Process, float], Sums] = {}

    def sums(self, process: Process, variance: float = math.inf) -> Sums:
        """Filter along an axis of this variance; an infinite one makes the errors negligible."""
        key = (process, math.inf if self.errors is None else variance)
        if key not in self._remembered:
            checkpoint()
            first = int(not process.has_range)
            table = process.transitions(self.intervals)
            if self.errors is None:
                found = exact_filter_sums(table, self._rows, self.xy, first)
            else:
                noise = self.errors / variance
                found = filter_sums(table, self._rows, self.xy, noise, first, _NO_RECORD)
            logs, weight, ux, uy, xx, xy, yy = found
            weight = 0.0 if first else weight
            x, y = (ux / weight, uy / weight) if weight else (0.0, 0.0)
            scatter = np.array([[xx - ux * x, xy - ux * y], [xy - ux * y, yy - uy * y]])
            terms = len(self.t) - first
            self._remembered[key] = Sums(terms, logs, weight, np.array([x, y]), scatter)
        return self._remembered[key]

    def best_sigma(self, process: Process, *, isotropic: bool, restricted: bool) -> Floats:
        """Give the covariance that maximises the likelihood when errors are left out."""
        sums = self.sums(process)
        sigma = sums.scatter / (sums.terms - (restricted and process.has_range))
        return np.eye(2) * (sigma[0, 0] + sigma[1, 1]) / 2 if isotropic else sigma

    def profile(self, process: Process, *, isotropic: bool) -> float:
        """Give the full likelihood at `best_sigma`, in closed form, when there are no errors."""
        sums = self.sums(process)
        (xx, xy), (_, yy) = sums.scatter.tolist()
        determinant = ((xx + yy) / 2) ** 2 if isotropic else xx * yy - xy * xy
        if not (determinant > 0 and xx + yy > 0 and math.isfinite(sums.log_variances)):
            return -math.inf
        log_variance = math.log(determinant) / 2 + math.log(math.tau / sums.terms)
        return -sums.terms * (log_variance + 1) - sums.log_variances

    def at(self, process: Process, sigma: Floats) -> Evaluation:
        """Evaluate along the two principal axes of `sigma`, which move independently."""
        variances, axes = principal_axes(sigma)
        if not variances[1] > 0:
            return Evaluation(-math.inf, -math.inf, sigma, self.centre, sigma)
        total = correction = 0.0
        mean, mean_variances = np.zeros(2), np.zeros(2)
        for k, (variance, axis) in enumerate(zip(variances, axes, strict=True)):
            sums = self.sums(process, variance)
            misfit = float(axis @ sums.scatter @ axis) / variance
            total -= (sums.terms * math.log(math.tau * variance) + sums.log_variances + misfit) / 2
            if sums.mean_weight:
                mean[k], mean_variances[k] = axis @ sums.mean, variance / sums.mean_weight
                correction += math.log(mean_variances[k]) / 2
        if not math.isfinite(total):
            total = -math.inf
        return Evaluation(
            total,
            total + correction,
            sigma,
            self.centre + mean @ axes,
            axes.T * mean_variances @ axes,
        )

    def smooth(self, process: Process, sigma: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Give the expected true position at each fix of a range-resident animal.

        With it comes its variance, as a share of the range's, averaged over the two axes.
        """
        positions, unsure = self.xy + self.centre, np.zeros(len(self.t))
        if self.errors is None:
            return positions, unsure
        table, record = process.transitions(self.intervals), np.zeros((len(self.t), 4))
        for variance, axis in zip(*principal_axes(sigma), strict=True):
            along = np.outer((self.xy + self.centre - mean) @ axis, [1.0, 0.0])
            noise = self.errors / variance
            filter_sums(table, self._rows, along, noise, 0, record)
            residuals, explained = smoothing_residuals(table, self._rows, record)
            positions -= np.outer(noise * residuals, axis)
            unsure += (noise - noise**2 * explained).clip(0, 1) / 2
        return positions, unsure


def principal_axes(sigma: Floats) -> tuple[tuple[float, float], Floats]:
    """Give a 2 x 2 covariance's major and minor variance, and their directions as rows.

    Examples
    --------
    >>> principal_axes(np.array([[2.0, 1.0], [1.0, 2.0]]))[0]
    (3.0, 1.0)
    """
    (xx, xy), (_, yy) = sigma.tolist()
    middle, radius = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    angle = math.atan2(2 * xy, xx - yy) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    return (middle + radius, middle - radius), np.array([[cos, sin], [-sin, cos]])
