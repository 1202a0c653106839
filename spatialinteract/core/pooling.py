"""The mean of several animals' estimates: by their precision, or plain."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from spatialinteract.core.arrays import Floats, Ints

POOLED_COLUMNS = ["estimate", "se", "low", "high", "p", "tau", "new_low", "new_high", "animals"]


class PooledMean(NamedTuple):
    """A mean with its 95% interval, the SD between animals, and the interval for a new animal."""

    estimate: float
    se: float
    low: float
    high: float
    p: float
    tau: float
    new_low: float
    new_high: float
    animals: int


def pool(
    estimates: ArrayLike, errors: ArrayLike, shared: Floats | None = None, common: float = 0.0
) -> PooledMean:
    """Give the random-effects mean of the finite estimates; NaN if there are under two.

    The variance between animals is by REML. The standard error is that of Knapp and Hartung
    (2003), but never less than the plain one. Where the animals' errors are not independent,
    `shared` holds (animals, draws) of them, and it is never less than those draws imply.
    `common` is the variance of a further error that is the same for all.

    Examples
    --------
    >>> mean = pool([1.0, 2.0, 3.0], [0.6, 0.6, 0.6])
    >>> round(mean.estimate, 6), round(mean.tau, 6)
    (2.0, 0.8)
    """
    values, variances = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float) ** 2
    usable = np.isfinite(values) & np.isfinite(variances) & (variances > 0)
    values, variances, count = values[usable], variances[usable], int(usable.sum())
    if count < 2:
        return PooledMean._make([*[np.nan] * 8, count])
    between = between_variance(values, variances)
    weights = 1 / (variances + between)
    mean = weights @ values / weights.sum()
    se = np.sqrt(max(1, weights @ (values - mean) ** 2 / (count - 1)) / weights.sum())
    if shared is not None and shared.any():
        shares = weights / weights.sum()
        se = max(se, np.sqrt(np.mean((shares @ shared[usable]) ** 2) + between * shares @ shares))
    se = np.sqrt(se**2 + common)
    half, new = stdtrit(count - 1, 0.975) * np.array([se, np.sqrt(se**2 + between)])
    p = 2 * stdtr(count - 1, -abs(mean / se))
    figures = mean, se, mean - half, mean + half, p, np.sqrt(between), mean - new, mean + new
    return PooledMean._make([*map(float, figures), count])


class Residuals(NamedTuple):
    """A weighted fit's residuals and leverages, and the log determinant of X'WX."""

    values: Floats
    leverage: Floats
    volume: float


def between_variance(
    values: Floats, variances: Floats, fitted: Callable[[Floats], Residuals] | None = None
) -> float:
    """Estimate by REML the variance between true values, about their mean or a `fitted` model."""

    def about_mean(weights: Floats) -> Residuals:
        total = weights.sum()
        return Residuals(values - weights @ values / total, weights / total, np.log(total))

    def loss(between: float) -> float:
        weights = 1 / (variances + between)
        residuals, _, volume = (fitted or about_mean)(weights)
        return float(volume - np.log(weights).sum() + weights @ residuals**2)

    def slope(between: float) -> float:
        weights = 1 / (variances + between)
        residuals, leverage, _ = (fitted or about_mean)(weights)
        return float(weights @ (1 - leverage) - weights**2 @ residuals**2)

    # The criterion can have several minima, so each is bracketed on a grid first.
    most = 4 * (np.ptp(values) ** 2 + variances.max())
    grid = np.r_[0, np.geomspace(variances.min() / 100, most, 24)]
    rising = np.array([slope(between) > 0 for between in grid])
    turns = np.flatnonzero(~rising[:-1] & rising[1:])
    minima = [brentq(slope, grid[i], grid[i + 1], xtol=1e-12 * grid[i + 1]) for i in turns]
    return float(min([0.0, *minima], key=loss))


def plain_mean(estimates: Floats) -> tuple[Floats, Floats, Ints]:
    """Average (animals, terms) estimates with equal weights, leaving out those that are not finite.

    Gives the means, their covariance from the spread between animals, and the number behind each.

    Examples
    --------
    >>> mean, covariance, count = plain_mean(np.array([[1.0], [3.0], [np.nan]]))
    >>> mean.tolist(), covariance.round(9).tolist(), count.tolist()
    ([2.0], [[1.0]], [2])
    """
    known = np.isfinite(estimates)
    count = known.sum(axis=0)
    mean = np.where(known, estimates, 0).sum(axis=0) / np.maximum(count, 1)
    spread = np.where(known, estimates - mean, 0) / np.sqrt(np.maximum(count * (count - 1), 1))
    return mean, spread.T @ spread, count
