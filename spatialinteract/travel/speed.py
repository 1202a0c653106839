"""An animal's speed along its unseen path, from its movement model (after Noonan et al. 2019)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ellipe, erf

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.newton import derivatives, jacobian
from spatialinteract.core.parallel import checkpoint
from spatialinteract.movement.estimation import Estimate
from spatialinteract.movement.fit import Search, select_model
from spatialinteract.movement.likelihood import Likelihood, principal_axes
from spatialinteract.movement.process import Process
from spatialinteract.movement.result import chosen_estimate
from spatialinteract.movement.smoother import AxisSmoother

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_ANGLES = np.arange(16) * np.pi / 16
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_COARSEST = 3  # intervals per velocity time scale
_LONGEST_STEP = 3  # usual intervals
_STEPS_AT_ONCE = 4000


class ModelSpeed(NamedTuple):
    """A mean speed in metres a second, and the standard error of its logarithm."""

    speed: float
    log_se: float


def model_speed(track: Track, search: Search) -> ModelSpeed:
    """Average the expected speed over all steps but the gaps, or say why it cannot be known."""
    estimate, errors = chosen_estimate(select_model(track, search)), search.error.variances(track)
    (position, velocity), intervals = estimate.process, np.diff(track.t)
    usual = np.median(intervals)
    if not 0 < velocity < position or usual > _COARSEST * velocity:
        raise AnalysisError(
            "Its fixes are too far apart in time to show its speed between them, so it has no "
            "distance from the model."
        )
    steps = np.flatnonzero(intervals <= _LONGEST_STEP * usual)
    return ModelSpeed(path_speed(track, estimate, errors, steps), _log_se(track, estimate, errors))


def path_speed(track: Track, estimate: Estimate, errors: Floats | None, steps: Ints) -> float:
    """Average the speed that is expected, given every fix, over the time of some steps."""
    variances, axes = principal_axes(estimate.sigma)
    smoothers = [
        AxisSmoother(estimate.process, variance, track.t, (track.xy - estimate.mean) @ axis, errors)
        for variance, axis in zip(variances, axes, strict=True)
    ]
    intervals, distance = np.diff(track.t), 0.0
    for first in range(0, len(steps), _STEPS_AT_ONCE):
        checkpoint()
        some = steps[first : first + _STEPS_AT_ONCE]
        times = some.repeat(len(_NODES)), np.tile((_NODES + 1) / 2, len(some))
        means, spreads = np.stack([one.between(*times, velocity=True) for one in smoothers], 2)
        # A speed is pi / 2 times the mean size of the velocity's part along every direction.
        along, sd = means @ _DIRECTIONS, np.sqrt(spreads @ _DIRECTIONS**2) + 1e-300
        z = np.clip(along / sd, -40, 40)
        sizes = sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + along * erf(z / np.sqrt(2))
        speeds = np.pi / 2 * sizes.mean(axis=1).reshape(len(some), -1)
        distance += intervals[some] @ speeds @ _WEIGHTS / 2
    return distance / intervals[steps].sum()


def stationary_speed(process: Process, sigma: Floats) -> float:
    """Give the model's mean speed, whatever the fixes.

    Examples
    --------
    A velocity with a standard deviation of 1 on each axis has a Rayleigh speed:

    >>> round(stationary_speed(Process(4, 1), 4 * np.eye(2)) ** 2 / np.pi, 9)
    0.5
    """
    least, most = np.linalg.eigvalsh(sigma / (process.tau_position * process.tau_velocity))
    return float(np.sqrt(2 * most / np.pi) * ellipe(1 - least / most))


def _log_se(track: Track, estimate: Estimate, errors: Floats | None) -> float:
    """Carry the parameters' uncertainty over to the stationary speed."""
    likelihood, root = Likelihood(track.t, track.xy, errors), np.linalg.cholesky(estimate.sigma)

    def model(change: Floats) -> tuple[Process, Floats]:
        slow, fast, size, stretch, shear = np.pad(change, (0, 5 - len(change)))
        factor = root @ [[np.exp(size + stretch), 0], [shear, np.exp(size - stretch)]]
        return Process(*np.exp([slow, fast]) * estimate.process), factor @ factor.T

    none = np.zeros(3 if estimate.form.isotropic else 5)
    bends, axes = np.linalg.eigh(
        derivatives(lambda at: likelihood.at(*model(at)).restricted, none)[1]
    )
    slopes = jacobian(lambda at: np.log(stationary_speed(*model(at))), none) @ axes
    # A migrant's range is unknown, but the speed does not change along that ridge.
    return float(np.sqrt(slopes**2 @ (1 / np.maximum(np.abs(bends), 1e-2))))
