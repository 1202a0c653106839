"""Newton's method with central differences, for a few parameters on a logarithmic scale.

The estimators need these same derivatives at the maximum, where they are then already known. A
quasi-Newton search needs several times as many filter runs on the long ridges of these likelihoods.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from spatialinteract.core.arrays import Floats

_STEP = 3e-3
_LONGEST_MOVE = 2.0
_CLOSE = 0.2
_LEAST_GAIN = 1e-7
_MOST_ITERATIONS = 60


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


def maximise(
    function: Callable[[Floats], float],
    start: Floats,
    lower: Floats,
    upper: Floats,
    known: Floats | None = None,
) -> Floats:
    """Climb from `start` to a local maximum within the bounds.

    A climb that comes close to a `known` maximum ends there.
    """
    point, value = start, function(start)
    for _ in range(_MOST_ITERATIONS):
        if known is not None and np.abs(point - known).max() < _CLOSE and value <= function(known):
            return known
        gradient, curvature = derivatives(function, point)
        free = np.where(gradient > 0, point < upper, point > lower)
        if not free.any():
            break
        # Absolute curvatures lead uphill from a saddle too.
        bends, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
        along = gradient[free] @ directions / np.maximum(np.abs(bends), 1e-9)
        move = np.zeros(len(point))
        move[free] = directions @ np.clip(along, -_LONGEST_MOVE, _LONGEST_MOVE)
        while gradient @ move > _LEAST_GAIN:
            trial = np.clip(point + move, lower, upper)
            if (found := function(trial)) > value:
                point, value = trial, found
                break
            move /= 4
        else:
            break
    return point
