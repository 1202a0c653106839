"""Finding the peak of the likelihood or the posterior, and its curvature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.newton import climb_by_gradient, jacobian
from spatialinteract.scr.likelihood import M_PER_KM, CaptureModel

_STEP = 1e-4
_RANGE = 30.0  # how far a parameter may go from its start, on the log scale
_AT_PEAK = 1e-5  # twice the log-likelihood still to be gained


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best parameters found. `covariance` is NaN if they are not at a peak."""

    theta: Floats
    value: float
    covariance: Floats


def starting_values(model: CaptureModel, sigma: float) -> Floats:
    """Match the numbers of animals and of detections, at this sigma and with no covariate."""
    theta = np.zeros(model.sigma_index + 1 + model.time_design.shape[1])
    theta[model.sigma_index] = np.log(sigma / M_PER_KM)
    reach = model.at(theta).hazard
    detections_each = model.counts.mean()
    rate = detections_each / reach.max()
    for _ in range(20):
        cells_covered = -np.expm1(-rate * reach).sum()
        rate = detections_each * cells_covered / reach.sum()
    theta[0] = np.log(len(model.counts) / (cells_covered * model.mask.cell_km2))
    theta[model.density_design.shape[1]] = np.log(rate)
    return theta


def maximise_likelihood(model: CaptureModel, start: Floats) -> Optimum:
    """Find the maximum-likelihood estimates."""
    return maximise(lambda theta: model.at(theta).log_likelihood_and_gradient(), start)


def maximise(objective: Callable[[Floats], tuple[float, Floats]], start: Floats) -> Optimum:
    """Climb a function that gives its own gradient, and invert its Hessian at the top."""
    theta, (value, slope, hessian, _) = climb_by_gradient(objective, start, _RANGE)
    covariance = np.full(hessian.shape, np.nan)
    if np.isfinite(hessian).all():
        curvatures, axes = np.linalg.eigh(-hessian)
        if curvatures.min() > -1e-6:
            # A flat direction gets a huge variance, and leaves the others their own.
            inverse = axes / np.maximum(curvatures, 1e-8) @ axes.T
            covariance = inverse if slope @ inverse @ slope < _AT_PEAK else covariance
    return Optimum(theta, float(value), covariance)


def delta_variance(function: Callable[[Floats], Floats], optimum: Optimum) -> Floats:
    """Carry the estimates' covariance over to each value of a function of them."""
    slopes = jacobian(function, optimum.theta, _STEP).reshape(len(optimum.theta), -1).T
    return np.maximum(((slopes @ optimum.covariance) * slopes).sum(axis=1), 0)
