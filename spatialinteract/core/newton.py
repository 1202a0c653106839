"""Climbing a likelihood to its peak.

Every fit uses Newton's method, with exact derivatives or with central differences: the estimators
need the curvature at the peak, where it is then already known. A quasi-Newton search needs several
times as many evaluations on the long ridges of these likelihoods. It serves only where a gradient
is cheap and the curvature is not.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.parallel import checkpoint

_STEP = 3e-3
_CLOSE = 0.2
_MOST_STEPS = 150
_MOST_ITERATIONS = 500  # of a search by the gradient alone
_SHORTEST_MOVE = 1e-9


class Height(NamedTuple):
    """A function's value and derivatives at a point, with anything else found on the way."""

    value: float
    gradient: Floats
    hessian: Floats
    found: Any = None


class Pace(NamedTuple):
    """How a climb moves, and when it has arrived.

    It arrives when no gradient exceeds `flat`, or a step promises under `least_gain`. It goes on
    from a level point that bends upwards by over `trough`.
    """

    longest_move: float = np.inf
    least_bend: float = 1e-9
    least_gain: float = -np.inf
    flat: float = 0.0
    trough: float = np.inf


def climb(
    function: Callable[[Floats], Any],
    start: Floats,
    pace: Pace,
    *,
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
    halt: Callable[[Floats, Any], bool] | None = None,
    height: Any = None,
) -> tuple[Floats, Any]:
    """Climb to a local maximum within the bounds, or along a ridge until it is flat.

    `function` gives a `Height`; `height` is that at the start, if it is known. The climb ends early
    where ``halt(point, height)`` is true.

    Examples
    --------
    >>> hill = lambda x: Height(-((x[0] - 3) ** 2), -2 * (x - 3), np.array([[-2.0]]))
    >>> climb(hill, np.zeros(1), Pace(longest_move=1, flat=1e-9))[0].tolist()
    [3.0]
    """
    point, height = start, function(start) if height is None else height
    for _ in range(_MOST_STEPS):
        checkpoint()
        if halt is not None and halt(point, height):
            break
        move = _next_move(point, height, pace, bounds)
        while np.abs(move).max() > _SHORTEST_MOVE and height.gradient @ move > pace.least_gain:
            trial = np.clip(point + move, *bounds)
            if (found := function(trial)).value >= height.value - 1e-13 * abs(height.value):
                point, height = trial, found
                break
            move /= 4
        else:
            break
    return point, height


def _next_move(point: Floats, height: Any, pace: Pace, bounds: tuple[Any, Any]) -> Floats:
    move = np.zeros(len(point))
    free = np.where(height.gradient > 0, point < bounds[1], point > bounds[0])
    if not free.any():
        return move
    bends, directions = np.linalg.eigh(-height.hessian[np.ix_(free, free)])
    if np.abs(height.gradient).max() > pace.flat:
        # Absolute curvatures lead uphill from a saddle too.
        along = height.gradient[free] @ directions / np.maximum(np.abs(bends), pace.least_bend)
        move[free] = directions @ np.clip(along, -pace.longest_move, pace.longest_move)
    elif bends[0] < -pace.trough:
        move[free] = 0.1 * directions[:, 0]
    return move


def jacobian(function: Callable[[Floats], Any], point: Floats, step: float = _STEP) -> Floats:
    """Differentiate a function, giving one row per parameter."""
    steps = np.eye(len(point)) * step
    return np.array([function(point + h) - function(point - h) for h in steps]) / (2 * step)


def derivatives(function: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    """Give the gradient and the curvature (minus the Hessian); zeros where they do not exist."""
    steps = np.eye(len(point)) * _STEP
    centre = function(point)
    ahead, behind = [function(point + h) for h in steps], [function(point - h) for h in steps]
    bends = [2 * centre - up - down for up, down in zip(ahead, behind, strict=True)]
    curvature = np.diag(bends)
    for i, j in combinations(range(len(point)), 2):
        both = steps[i] + steps[j]
        bend = 2 * centre - function(point + both) - function(point - both)
        curvature[i, j] = curvature[j, i] = (bend - bends[i] - bends[j]) / 2
    if not np.isfinite(curvature).all():
        return np.zeros(len(point)), np.zeros_like(steps)
    return np.subtract(ahead, behind) / (2 * _STEP), curvature / _STEP**2


class _Differenced:
    """A `Height` whose derivatives are worked out only if the climb stops to ask for them."""

    def __init__(self, function: Callable[[Floats], float], point: Floats) -> None:
        self.function, self.point, self.value = function, point, function(point)

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        return derivatives(self.function, self.point)

    @property
    def gradient(self) -> Floats:
        return self._derivatives[0]

    @property
    def hessian(self) -> Floats:
        return -self._derivatives[1]


def maximise(
    function: Callable[[Floats], float],
    start: Floats,
    lower: Floats,
    upper: Floats,
    known: Floats | None = None,
) -> Floats:
    """Climb a function of a few parameters on a logarithmic scale, by central differences.

    A climb that comes close to a `known` maximum ends there.
    """
    met = False

    def meets_known(point: Floats, height: _Differenced) -> bool:
        nonlocal met
        if known is not None and np.abs(point - known).max() < _CLOSE:
            met = height.value <= function(known)
        return met

    pace = Pace(longest_move=2, least_gain=1e-7)
    heights = partial(_Differenced, function)
    point = climb(heights, start, pace, bounds=(lower, upper), halt=meets_known)[0]
    return known if met and known is not None else point


def climb_by_gradient(
    function: Callable[[Floats], tuple[float, Floats]], start: Floats, reach: float
) -> tuple[Floats, Height]:
    """Climb a function that gives its own gradient, going at most `reach` from the start."""
    from scipy.optimize import minimize

    # The search's first step is the whole gradient, which with many data lands so far out that it
    # never recovers.
    scale = max(1.0, float(np.linalg.norm(function(start)[1])))

    def downhill(point: Floats) -> tuple[float, Floats]:
        checkpoint()
        value, gradient = function(point)
        return -value / scale, -gradient / scale

    point = minimize(
        downhill,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([start - reach, start + reach]),
        options={"maxiter": _MOST_ITERATIONS, "maxcor": 30, "ftol": 1e-14, "gtol": 1e-6 / scale},
    ).x
    hessian = -scale * jacobian(lambda near: downhill(near)[1], point, 1e-4)
    return point, Height(*function(point), (hessian + hessian.T) / 2)
