"""Statistics that several subjects share: ranks, Holm's adjustment and chain diagnostics."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import listing

Z95 = 1.959963984540054  # standard errors each side of a 95% interval
SIGNIFICANCE = 0.05  # the level of every test
# The most R-hat and least effective sample size for sound limits (Vehtari et al. 2021), and for
# estimates that can be used at all.
_SOUND, _USABLE = (1.01, 400), (1.05, 100)


def holm(p: ArrayLike, weights: ArrayLike = 1.0) -> Floats:
    """Adjust p-values for their number (Holm 1979). Missing ones stay missing and do not count.

    The tests share the level in proportion to their `weights`.

    Examples
    --------
    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    >>> holm([0.01, 0.01, np.nan], [1, 0.1, 1]).round(3).tolist()
    [0.011, 0.011, nan]
    """
    values = np.asarray(p, dtype=float)
    tested = np.isfinite(values)
    shares = np.broadcast_to(np.asarray(weights, dtype=float), values.shape)[tested]
    scaled = values[tested] / shares
    order = np.argsort(scaled)
    remaining = np.cumsum(shares[order][::-1])[::-1]
    scaled[order] = np.minimum(np.maximum.accumulate(scaled[order] * remaining), 1)
    adjusted = np.full(values.shape, np.nan)
    adjusted[tested] = scaled
    return adjusted


def verdict_columns(p: ArrayLike, among: ArrayLike = True) -> dict[str, np.ndarray]:
    """Give the columns that every table of tests has. Only the rows marked `among` are judged.

    Examples
    --------
    >>> verdict_columns([0.01, 0.04, 0.03])["supported"].tolist()
    [True, False, False]
    """
    values = np.asarray(p, dtype=float)
    adjusted = holm(np.where(among, values, np.nan))
    return {"p": values, "p_adjusted": adjusted, "supported": adjusted <= SIGNIFICANCE}


def tail_chances(observed: ArrayLike, simulated: np.ndarray) -> tuple[Floats, Floats]:
    """Give the rank p-values of so low, and of so high, a value; one simulation is a row.

    The observed value counts as one of the simulations, and ties count against rejection.

    Examples
    --------
    >>> [float(p) for p in tail_chances(3, np.array([1, 2, 3, 9]))]
    [0.8, 0.6]
    """
    below, above = ((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    return (1 + below) / (1 + len(simulated)), (1 + above) / (1 + len(simulated))


def t_columns(estimate: ArrayLike, se: ArrayLike, dof: ArrayLike = np.inf) -> dict[str, Floats]:
    """Give estimates with their 95% limits and two-sided p-values, by Student's t.

    Examples
    --------
    >>> {name: round(float(value), 3) for name, value in t_columns(2, 1, 10).items()}
    {'estimate': 2.0, 'se': 1.0, 'low': -0.228, 'high': 4.228, 'p': 0.073}
    """
    from scipy.special import stdtr, stdtrit

    value, error = np.asarray(estimate, dtype=float), np.asarray(se, dtype=float)
    half = stdtrit(dof, 0.975) * error
    with np.errstate(invalid="ignore", divide="ignore"):  # a value against itself has no test
        p = 2 * stdtr(dof, -np.abs(value / error))
    return {"estimate": value, "se": error, "low": value - half, "high": value + half, "p": p}


def diagnose_chains(draws: Floats) -> tuple[float, float]:
    """Give the bulk effective sample size and rank-normalised split R-hat of (chains, draws).

    Both are those of Vehtari et al. (2021), and NaN for a quantity that never moved.
    """
    from arviz_stats.base import array_stats

    if np.ptp(draws) == 0:
        return np.nan, np.nan
    half = draws.shape[1] // 2
    compared = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half)
    return float(array_stats.ess(draws)), float(array_stats.rhat(compared))


def chain_faults(table: pd.DataFrame) -> list[str]:
    """Judge the chains behind a table of ``parameter``, ``rhat`` and ``ess``."""
    for (most, least), verdict in (
        (_USABLE, "did not converge for {}, whose estimates have not settled"),
        (_SOUND, "are short for {}, whose limits are rough"),
    ):
        poor = table[~((table["rhat"] <= most) & (table["ess"] >= least))]
        if len(poor):
            return [
                f"The chains {verdict.format(listing(poor['parameter'], 10))}: R-hat is up to "
                f"{poor['rhat'].max():.3f} and the effective sample size down to "
                f"{poor['ess'].min():.0f} (wanted: at most {_SOUND[0]}, at least {_SOUND[1]}). "
                "Raise `warmup=` and `draws=`; if that does not help, several answers fit the data."
            ]
    return []


def mean_ranks(values: np.ndarray) -> Floats:
    """Rank each column upwards from 1, giving ties their mean rank."""
    count, columns = len(values), np.ascontiguousarray(values.T)
    order = (np.argsort(columns) + count * np.arange(len(columns))[:, None]).ravel()
    ordered = columns.take(order)
    begins = np.ones(len(order), dtype=bool)
    begins[1:] = ordered[1:] != ordered[:-1]
    begins[::count] = True
    starts = np.flatnonzero(begins)
    sizes = np.diff(starts, append=len(order))
    ranks = np.empty(len(order))
    ranks[order] = np.repeat(starts % count + (sizes + 1) / 2, sizes)
    return ranks.reshape(columns.shape).T
