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


def holm(p: ArrayLike) -> Floats:
    """Adjust p-values for their number (Holm 1979). Missing ones stay missing and do not count.

    Examples
    --------
    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    values = np.asarray(p, dtype=float)
    flat = values.ravel()
    count = int(np.isfinite(flat).sum())
    order = np.argsort(flat)[:count]
    adjusted = np.full(flat.shape, np.nan)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(flat[order] * np.arange(count, 0, -1)))
    return adjusted.reshape(values.shape)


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
