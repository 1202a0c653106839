"""The pace at which these likelihoods are climbed, and the judging of where a climb stops."""

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.newton import Height, Pace

_NEARLY_FLAT = 1e-3
_LARGEST_SE = 5

# A spread of zero is always level, but may be a trough.
EXACT = Pace(longest_move=1, flat=1e-6, trough=_NEARLY_FLAT)
ROUGH = EXACT._replace(flat=_NEARLY_FLAT)  # when the height is wanted, but not quite the point


def judge(estimate: Floats, height: Height, judged: Bools) -> tuple[Floats, Bools]:
    """Give the covariance, and mark those of the `judged` coefficients that the data do not fix.

    If any is marked, the covariance is missing.
    """
    bends, directions = np.linalg.eigh(-height.hessian)
    covariance = directions / np.maximum(bends, 1e-12) @ directions.T
    se = np.sqrt(np.diag(covariance))
    loose = judged & (se > _LARGEST_SE) & (se > np.abs(estimate) / 2)
    if not loose.any() and (bends[0] <= 0 or np.abs(height.gradient).max() > _NEARLY_FLAT):
        loose[np.abs(directions[:, 0]).argmax()] = True
    return np.full_like(covariance, np.nan) if loose.any() else covariance, loose
