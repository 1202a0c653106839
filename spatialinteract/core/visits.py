"""Visits: the runs of records that one animal or herd leaves while it stays at a camera."""

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.track import to_epoch_seconds

VISIT_GAP_S = 1800  # a species' record this long after its last at the station starts a new visit


def visit_lengths(series: Ints, seconds: Floats, gap: float = VISIT_GAP_S) -> Ints:
    """Give the first record of each visit the number of its records, and all others 0.

    `series` numbers each combination of station and species. Records may come in any order.

    Examples
    --------
    >>> visit_lengths(np.array([0, 0, 1, 0, 0]), np.array([0.0, 1500, 1600, 3000, 4800])).tolist()
    [3, 0, 1, 0, 1]
    """
    order = np.lexsort((seconds, series))
    other_series = np.diff(series[order], prepend=-1) != 0
    # To the millisecond, so that rounding does not decide a gap of exactly half an hour.
    gaps = np.diff(seconds[order], prepend=0).round(3)
    firsts = np.flatnonzero(other_series | (gaps >= gap))
    lengths = np.zeros(len(order), np.int64)
    lengths[order[firsts]] = np.diff(firsts, append=len(order))
    return lengths


def starts_visit(detections: pd.DataFrame, gap: float = VISIT_GAP_S) -> Bools:
    """Mark the records that are independent. Two animals that were told apart make two visits."""
    series = detections.groupby(["station", "species", "individual"], dropna=False, observed=True)
    return visit_lengths(series.ngroup().to_numpy(), to_epoch_seconds(detections["time"]), gap) > 0
