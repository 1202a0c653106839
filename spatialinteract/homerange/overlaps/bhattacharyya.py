"""The Bhattacharyya coefficient of two ranges, corrected for bias (Winner et al. 2018).

Everything here takes many pairs at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.movement.estimation import Estimate
from spatialinteract.movement.intervals import chi_square_interval

# With fewer, the correction more than halves the distance, and makes overlap of ranges far apart.
_LEAST_DOF = 6


class GaussianDistance(NamedTuple):
    """The Bhattacharyya distance between fitted Gaussian ranges, its expectation and variance."""

    plug_in: Floats
    expected: Floats
    variance: Floats
    correctable: Bools

    def coefficient(self, observed: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Give the corrected coefficient and its limits.

        `observed` is the plug-in coefficient of two kernel estimates; where it is absent or zero,
        that of the Gaussian ranges is used. A pair with very few range crossings is not corrected,
        and its limits hold both values.
        """
        distance = self.plug_in
        if observed is not None:
            distance = np.where(observed > 0, -np.log(observed.clip(1e-300, 1)), distance)
        corrected = distance * self.plug_in / self.expected
        dof = 2 * corrected**2 / np.maximum(self.variance, 1e-300)
        low, high = chi_square_interval(corrected, dof)
        given = np.where(self.correctable, corrected, distance)
        return np.exp(-given), np.exp(-np.maximum(high, given)), np.exp(-np.minimum(low, given))


def gaussian_distance(fits: Sequence[Estimate], pairs: Ints) -> GaussianDistance:
    """Compare the fits named by each row of `pairs`, taking the animals to be independent."""
    mean, sigma, mean_covariance, sigma_covariance, dof = (
        np.array([getattr(fit, name) for fit in fits])[pairs.T]
        for name in ("mean", "sigma", "mean_covariance", "sigma_covariance", "dof_area")
    )
    gap, pooled = mean[0] - mean[1], sigma.mean(axis=0)
    precision, uncertain_gap = np.linalg.inv(pooled), mean_covariance.sum(axis=0)
    pull = np.einsum("pij,pj->pi", precision, gap)
    separation = (gap * pull).sum(axis=1)
    shape = np.linalg.slogdet(pooled)[1] / 2 - np.linalg.slogdet(sigma)[1].sum(axis=0) / 4

    slope = (precision - np.linalg.inv(sigma)) / 4 - pull[:, :, None] * pull[:, None, :] / 16
    terms = slope[..., [0, 0, 1], [0, 1, 1]] * [1, 2, 1]
    variance = np.einsum("pi,pij,pj->p", pull, uncertain_gap, pull) / 16
    variance += np.einsum("api,apij,apj->p", terms, sigma_covariance, terms)

    dof, size = np.maximum(dof, 1), np.trace(sigma, axis1=2, axis2=3)
    pooled_dof = _keep_finite(np.maximum(size.sum(axis=0) ** 2 / (size**2 / dof).sum(axis=0), 2))
    shape_bias = _log_bias(pooled_dof) / 2 - _log_bias(_keep_finite(dof)).sum(axis=0) / 4
    expected = pooled_dof / (pooled_dof - 3) * separation / 8 + np.maximum(shape + shape_bias, 0)
    expected += np.einsum("pij,pji->p", uncertain_gap, precision) / 8
    plug_in = np.maximum(separation / 8 + shape, 0)
    return GaussianDistance(plug_in, expected, variance, pooled_dof >= _LEAST_DOF)


def _log_bias(dof: Floats) -> Floats:
    """Give the bias of the log determinant of a 2 x 2 Wishart estimate."""
    return digamma(dof / 2) + digamma((dof - 1) / 2) - 2 * np.log(dof / 2)


def _keep_finite(dof: Floats) -> Floats:
    """Move sample sizes under 4 above 3, where the inverse of a Wishart matrix has a mean."""
    small = np.minimum(dof, 4)
    ratio = 1 + 3 / small - 72 / small**2 + 432 / small**3
    return np.where(dof < 4, 3 * ratio / (ratio - 1), dof)
