"""What a survey says before any model: rates of visits, and how its list of species grew."""

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.inference import Z95

VISIT_RATE = "visits_per_100_trap_days"


def rate_limits(counts: Ints | Floats, days: Floats) -> tuple[Floats, Floats]:
    """Give the 95% limits of each column's total per day, with the rows as replicates.

    A total is worth as many independent events as would have its relative variance, which comes
    from leaving out each station. The limits are the exact Poisson limits of that number, which
    reach far upwards where a few stations have most of the visits.

    Examples
    --------
    >>> even, uneven = [10, 10, 10, 10, 10, 10], [55, 1, 1, 1, 1, 1]
    >>> np.round(rate_limits(np.transpose([even, uneven]), np.full(6, 10.0)), 2).T.tolist()
    [[0.7, 1.39], [0.01, 7.07]]
    """
    from scipy.special import gammaincinv, stdtrit

    counts, days = counts[days > 0], days[days > 0]
    stations, total = len(days), counts.sum(axis=0)
    if stations < 2:
        return np.full(len(total), np.nan), np.full(len(total), np.nan)
    rate = total / days.sum()
    without = (total - counts) / (days.sum() - days)[:, None]
    variance = np.maximum((stations - 1) * without.var(axis=0), rate / days.sum())
    with np.errstate(invalid="ignore"):  # a species that no running station saw has no limits
        events = rate**2 / variance * (Z95 / stdtrit(stations - 1, 0.975)) ** 2
    low, high = gammaincinv(events, 0.025), gammaincinv(events + 1, 0.975)
    return rate * low / events, rate * high / events


def accumulation(seen: Bools, days: Floats) -> pd.DataFrame:
    """Give the mean and SD of the number of species over all sets of 1, 2, ... stations.

    `seen` is (stations, species). Both figures are exact: a set misses a species, or both of two,
    if it is drawn wholly from the stations that saw neither.

    Examples
    --------
    >>> seen = np.array([[True, True], [True, False], [False, False]])
    >>> accumulation(seen, np.full(3, 10.0))["species"].round(2).tolist()
    [1.0, 1.67, 2.0]
    """
    count, absent = len(seen), 1.0 - seen
    neither = (absent.T @ absent).astype(int)
    sizes, kinds = np.unique(neither, return_inverse=True)
    kinds, drawn = kinds.reshape(neither.shape), np.arange(count)[:, None]
    chance = np.cumprod(np.maximum(sizes - drawn, 0) / (count - drawn), axis=0)
    missed = chance @ np.bincount(kinds.diagonal(), minlength=len(sizes))
    squared = chance @ np.bincount(kinds.ravel(), minlength=len(sizes))
    stations = np.arange(1, count + 1)
    return pd.DataFrame(
        {
            "stations": stations,
            "trap_days": stations * days.sum() / count,
            "species": seen.shape[1] - missed,
            "sd": np.sqrt(np.maximum(squared - missed**2, 0)),
        }
    )
