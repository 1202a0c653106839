"""Whether a track shows a settled range, and if not, why."""

import math

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.movement.estimation import Estimate, Fitter, Form
from spatialinteract.movement.likelihood import Likelihood
from spatialinteract.movement.process import Process

NO_PLATEAU = "no plateau"

_LEAST_DOF = 5
_PLATEAU_RATIO = 3.84  # the 2.5% point of a likelihood ratio tested on a boundary
_LEAST_DRIFT = 2.0  # in standard deviations of the range, from first fix to last
_DRIFT_P = 0.005


def doubts_about(likelihood: Likelihood, estimate: Estimate) -> tuple[str, ...]:
    """List the reasons not to take a fitted range for a home range; none for a resident."""
    if not estimate.form.has_range:
        return ("the model has no range",)
    checks = {
        NO_PLATEAU: _lacks_plateau(likelihood, estimate),
        "drifting centre": _drifts(likelihood, estimate),
        f"effective sample size under {_LEAST_DOF}": estimate.dof_area < _LEAST_DOF,
    }
    return tuple(reason for reason, failed in checks.items() if failed)


def _lacks_plateau(likelihood: Likelihood, estimate: Estimate) -> bool:
    """Tell whether movement without a range explains the steps about as well.

    Full likelihoods with and without a range cannot be compared. The restricted one can: as the
    crossing time grows it tends to that of BM or IOU, less a constant.
    """
    if estimate.process.tau_position == 0:
        return False
    free = Form("IOU" if estimate.process.tau_velocity else "BM", estimate.form.isotropic)
    unbounded = Fitter(likelihood, "ml").peak(free) - math.log(math.tau)
    settled = likelihood.at(estimate.process, estimate.sigma).restricted
    return 2 * (settled - unbounded) < _PLATEAU_RATIO


def _drifts(likelihood: Likelihood, estimate: Estimate) -> bool:
    """Tell whether the centre moves both far and by more than chance would move it."""
    t, xy = likelihood.t, likelihood.xy
    elapsed = (t - t.mean()) / (t[-1] - t[0])
    travel = elapsed @ xy / (elapsed @ elapsed)
    rest = xy - np.outer(elapsed, travel)
    scatter = np.cov(rest.T) + 1e-9 * np.trace(estimate.sigma) * np.eye(2)
    if travel @ np.linalg.solve(scatter, travel) < _LEAST_DRIFT**2:
        return False
    if np.linalg.det(scatter) < 1e-8 * np.trace(estimate.sigma) ** 2:
        return True  # nothing but the drift is left
    # Drift inflates the fitted range and hides behind it, so refit to what it leaves.
    steady = Fitter(Likelihood(t, rest, likelihood.errors)).fit(estimate.form)
    distance = _squared_trend(likelihood, steady.process, steady.sigma)
    return (1 + distance / steady.dof_area) ** (-steady.dof_area / 2) < _DRIFT_P  # an F test


def _squared_trend(likelihood: Likelihood, process: Process, sigma: Floats) -> float:
    """Give the Wald statistic of a linear trend, estimated by generalised least squares."""
    t, total = likelihood.t, 0.0
    variances, axes = np.linalg.eigh(sigma)
    for variance, axis in zip(variances, axes.T, strict=True):
        pair = Likelihood(t, np.column_stack([t, likelihood.xy @ axis]), likelihood.errors)
        scatter = pair.sums(process, variance).scatter
        total += scatter[0, 1] ** 2 / scatter[0, 0] / variance
    return total
