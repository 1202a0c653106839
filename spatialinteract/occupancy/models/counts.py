"""The negative binomial regression of a species' records on its stations' covariates."""

from functools import partial

import numpy as np
from scipy.special import digamma, gammaln, polygamma, stdtrit, xlogy

from spatialinteract.core.arrays import Floats
from spatialinteract.core.newton import Height, climb
from spatialinteract.occupancy.models.fitted import Coefficient, FittedSpecies, Presence
from spatialinteract.occupancy.models.optimum import EXACT, judge

_POISSON_THETA = 1e4


def fit_counts(
    species: str, counts: Floats, days: Floats, design: Floats, names: list[str]
) -> FittedSpecies:
    """Fit records per day; with no more scatter than a Poisson's, theta is infinite."""
    start = np.r_[np.log(counts.sum() / days.sum()), np.zeros(len(names) - 1)]
    slopes, height = climb(partial(_poisson, counts, days, design), start, EXACT)
    theta, theta_variance = np.inf, np.nan
    if ((counts - height.found) ** 2 - counts).sum() > 0:
        point, wider = climb(
            partial(_negative_binomial, counts, days, design), np.r_[slopes, 0], EXACT
        )
        if np.exp(point[-1]) <= _POISSON_THETA:
            slopes, theta, height = point[:-1], np.exp(point[-1]), wider
            theta_variance = theta**2 / abs(wider.hessian[-1, -1])
    mean = height.found
    information = (design * (mean / (1 + mean / theta))) @ design.T
    at_peak = Height(height.value, height.gradient[: len(names)], -information)
    covariance = np.zeros((len(names) + 1, len(names) + 1))
    covariance[:-1, :-1], loose = judge(slopes, at_peak, np.ones(len(names), dtype=bool))
    covariance[-1, -1] = np.nan if loose.any() else theta_variance
    terms = [Coefficient("rate", species, name) for name in names]
    return FittedSpecies(
        model="rate",
        species=(species,),
        presence=Presence.of(1, len(names)),
        names=[*terms, Coefficient("dispersion", species, "theta")],
        estimate=np.r_[slopes, theta],
        covariance=covariance,
        penalised=np.zeros(len(names) + 1, dtype=bool),
        loose=np.r_[loose, False],
        loglik=height.value,
        objective=height.value,
        posterior=(100 * mean / days * (1 + counts / theta) / (1 + mean / theta))[:, None],
        residuals=_deviance_residuals(counts, mean, min(theta, _POISSON_THETA))[:, None],
        scores={("rate", species): (counts - mean) / (1 + mean / theta)},
        critical=float(stdtrit(len(counts) - len(names), 0.975)),
    )


def _mean(days: Floats, design: Floats, slopes: Floats) -> Floats:
    return days * np.exp(np.clip(slopes @ design, -100, 100))


def _poisson(counts: Floats, days: Floats, design: Floats, slopes: Floats) -> Height:
    mean = _mean(days, design, slopes)
    value = (xlogy(counts, mean) - mean - gammaln(counts + 1)).sum()
    return Height(float(value), design @ (counts - mean), -(design * mean) @ design.T, mean)


def _negative_binomial(counts: Floats, days: Floats, design: Floats, point: Floats) -> Height:
    """Give the log likelihood of the slopes and log theta."""
    mean, theta = _mean(days, design, point[:-1]), np.exp(min(point[-1], 15))
    total, gap, log_share = mean + theta, counts - mean, -np.log1p(mean / theta)
    ways = gammaln(counts + theta) - gammaln(theta) - gammaln(counts + 1)
    value = (ways + theta * log_share + xlogy(counts, mean / total)).sum()
    slope = theta * (digamma(counts + theta) - digamma(theta) + log_share - gap / total).sum()
    bends = polygamma(1, counts + theta) - polygamma(1, theta) + mean / theta / total
    hessian = np.empty((len(point), len(point)))
    hessian[:-1, :-1] = -(design * (theta * mean * (counts + theta) / total**2)) @ design.T
    hessian[-1, :-1] = hessian[:-1, -1] = design @ (theta * mean * gap / total**2)
    hessian[-1, -1] = slope + theta**2 * (bends + gap / total**2).sum()
    return Height(float(value), np.r_[design @ (theta * gap / total), slope], hessian, mean)


def _deviance_residuals(counts: Floats, mean: Floats, theta: float) -> Floats:
    half = xlogy(counts, counts / mean) - (counts + theta) * np.log(
        (counts + theta) / (mean + theta)
    )
    return np.sign(counts - mean) * np.sqrt(np.maximum(2 * half, 0))
