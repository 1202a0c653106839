"""What to simulate for the map of each animal and species."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.pooling import pool
from spatialinteract.covariates.design import Design
from spatialinteract.steps.choices import KM
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.selection.models import StepModel, movement_vectors
from spatialinteract.steps.terms import MOVEMENT_TERMS

_MARGIN_STEPS = 3
_MARGIN_SHARE = 0.15  # of the side of a square as large as the animal's hull


def surroundings(steps: RegularSteps) -> BaseGeometry:
    """Give the convex hull of an animal's steps, with a margin for where it might yet go."""
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([steps.start, steps.end])))
    margin = max(_MARGIN_STEPS * steps.length.mean(), _MARGIN_SHARE * math.sqrt(hull.area))
    return hull.buffer(margin)


def is_held(model: StepModel) -> bool:
    """Tell whether the animal's range terms draw it towards a centre."""
    return model.origin is not None and bool(model.slopes[-1] < 0)


def species_rule(
    models: Sequence[StepModel], design: Design, typical: Mapping[str, float]
) -> tuple[Tentative, Floats]:
    """Give the movement and slopes of a species' mean animal, which has no range."""
    count, vectors = len(design.names), movement_vectors(design, typical)
    slopes = _means([model.contrast(np.eye(count)) for model in models])
    moves = [(model, *model.contrast(vectors)) for model in models]
    shape, rate, kappa = _means([(m.unadjusted + change, se) for m, change, se in moves])
    if not (shape > 0 and rate > 0 and np.isfinite([shape, rate, kappa]).all()):
        raise AnalysisError(
            "Its mean step lengths follow no gamma distribution. Simplify the terms that hold "
            "length, or use the maps of its animals."
        )
    # The pooled movement holds the interactions at their typical values, so take those out.
    slopes[: len(MOVEMENT_TERMS)] = 0
    more_shape, more_rate, more_kappa = np.nan_to_num(slopes, posinf=0, neginf=0) @ vectors
    slopes[: len(MOVEMENT_TERMS)] = more_rate, -more_shape, min(kappa, 0) - more_kappa
    return Tentative(shape, KM / rate, max(kappa, 0)), slopes


def _means(contrasts: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Pool each contrast. Failing that, take what the animals that have it agree on."""
    estimates = np.array([estimate for estimate, _ in contrasts]).T
    errors = np.array([both.max(axis=0) for _, both in contrasts]).T
    means = []
    for values, se in zip(estimates, errors, strict=True):
        finite, known = values[np.isfinite(values)], pd.unique(values[~np.isnan(values)])
        if len(finite):
            means.append(pool(values, se).estimate if len(finite) > 1 else finite[0])
        else:
            means.append(known[0] if len(known) == 1 else np.nan)
    return np.array(means)
