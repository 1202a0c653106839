"""Indirect contact: being where another animal was, some time before."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.data.day_classes import (
    DEFAULT_WEEKEND,
    DayClasses,
    local_days,
    longitude_of,
)
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, with_values
from spatialinteract.core.inference import tail_chances
from spatialinteract.core.parallel import Seed, checkpoint
from spatialinteract.core.units import DAY, to_seconds


class Lag(NamedTuple):
    """The least and most seconds by which one animal's fix may follow another's."""

    least: float
    most: float

    @classmethod
    def of(cls, given: Any) -> Lag:
        """Read ``"2h..24h"``, or two durations."""
        ends = given.split("..") if isinstance(given, str) else given
        if not (isinstance(ends, list | tuple) and len(ends) == 2):
            raise InputError(
                f"Give the lag's two ends, as in {with_values(contact_lag='2h..24h')}."
            )
        lag = cls(*(to_seconds(end, "the contact lag") for end in ends))
        if not lag.least < lag.most <= 60 * DAY:
            raise InputError("The contact lag must end after it starts, and within 60 days.")
        return lag

    @property
    def block_days(self) -> int:
        """Whole weeks that are much longer than the lag, or rotating them would change little."""
        return 7 * math.ceil(3 * self.most / DAY / 7)


def indirect_contact(
    distance: float, lag: Lag, draws: int, task: tuple[Track, Track, Seed]
) -> dict[str, float]:
    """Give the share of the target's fixes near where the source lately was, and that by chance.

    Days are rotated within blocks and classes of day, and the source's look-back moves with them.
    """
    source, target, seed = task

    def exposures(rows: Any, shifts: Floats | float) -> Floats:
        t = target.t[rows] + shifts * DAY
        first = np.searchsorted(source.t, t - lag.most)
        stop = np.searchsorted(source.t, t - lag.least, "right")
        near = _any_near(source.xy, np.ascontiguousarray(target.xy[rows]), first, stop, distance)
        return np.array([near, stop > first], dtype=float)

    rows = np.flatnonzero(exposures(slice(None), 0.0)[1])
    if not len(rows):
        raise AnalysisError("The source was never tracked within the lag before the target.")
    days, day = np.unique(
        local_days(target.t[rows], longitude_of(target.xy, target.crs)), return_inverse=True
    )
    classes = DayClasses.from_options(DEFAULT_WEEKEND, None, calendar=target.calendar).of_days(days)
    keys = np.column_stack([(days - days[0]) // lag.block_days, classes])
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    place = np.argsort(order) - starts[group]
    totals = np.zeros((sizes.max(), len(sizes), 2))  # hits and fixes, by rotation and group
    for turn, counts in enumerate(totals):
        checkpoint()
        shifts = days[order[starts[group] + (place + turn) % sizes[group]]] - days
        np.add.at(counts, group[day], exposures(rows, shifts[day]).T)
    random, rotated = np.random.default_rng(seed), np.zeros((draws, 2))
    for index, size in enumerate(sizes):
        rotated += totals[random.integers(size, size=draws), index]
    (hits, fixes), shares = totals[0].sum(axis=0), rotated[:, 0] / np.maximum(rotated[:, 1], 1)
    return {
        "fixes": int(fixes),
        "share": hits / fixes,
        "expected": shares.mean(),
        "ratio": hits / fixes / shares.mean() if shares.any() else np.nan,
        "p": float(tail_chances(hits / fixes, shares)[1]),
    }


@compiled
def _any_near(earlier: Floats, later: Floats, first: Ints, stop: Ints, distance: float) -> Floats:
    near = np.zeros(len(later))
    for i in range(len(later)):
        for j in range(first[i], stop[i]):
            if (earlier[j, 0] - later[i, 0]) ** 2 + (
                earlier[j, 1] - later[i, 1]
            ) ** 2 <= distance**2:
                near[i] = 1.0
                break
    return near
