"""Time budgets: the share of slots in each state, with errors from a jackknife over time."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.behaviour.states.chain import Chain
from spatialinteract.behaviour.states.estimation import FittedChain, refit
from spatialinteract.behaviour.states.slots import StepSlots
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.inference import t_columns
from spatialinteract.core.parallel import parallel_map

_PARTS = 10


class Budgets(NamedTuple):
    """The (1 + parts, group, state) expected slots: in all, then with each part left out."""

    slots: Floats

    def merged(self, owners: Ints) -> Budgets:
        """Add up the groups that have one owner, such as an animal's seasons."""
        own = owners == np.arange(owners.max() + 1)[:, None]
        return Budgets(own.astype(float) @ self.slots)

    def each(self) -> dict[str, Floats]:
        """Give every group's shares, with standard errors and 95% limits."""
        shares = self._shares()
        se = _jackknife_error(shares[1:])
        return _columns(shares[0], se, _half_width(se, _PARTS - 1))

    def mean(self) -> dict[str, Floats]:
        """Give the groups' mean, whose limits also allow for the differences between them."""
        shares, count = self._shares(), self.slots.shape[1]
        means = shares.mean(axis=1)
        se = _jackknife_error(means[1:])
        half = _half_width(se, _PARTS - 1)
        if count > 1:
            between = shares[0].std(axis=0, ddof=1) / np.sqrt(count)
            se, half = np.hypot(se, between), np.hypot(half, _half_width(between, count - 1))
        return _columns(means[0], se, half)

    def _shares(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.slots / self.slots.sum(axis=2, keepdims=True)


def time_budgets(fitted: FittedChain, slots: StepSlots, groups: Ints) -> Budgets:
    """Cut each group's slots into ten consecutive parts, and fit again without each in turn.

    Empty slots count, so that a budget is of time and not of successful fixes.
    """
    place = pd.Series(groups).groupby(groups).cumcount().to_numpy()
    parts = place * _PARTS // np.bincount(groups)[groups]
    without = partial(_without_part, fitted.chain, slots, groups, parts)
    whole = _totals(fitted.expected.probabilities, groups, groups.max() + 1)
    return Budgets(np.array([whole, *parallel_map(without, range(_PARTS), label="Time budgets")]))


def _without_part(chain: Chain, slots: StepSlots, groups: Ints, parts: Ints, part: int) -> Floats:
    kept = parts != part
    probabilities = refit(chain, slots.take(kept)).expected.probabilities
    return _totals(probabilities, groups[kept], groups.max() + 1)


def _totals(probabilities: Floats, groups: Ints, count: int) -> Floats:
    return np.column_stack([np.bincount(groups, own, count) for own in probabilities.T])


def _jackknife_error(shares: Floats) -> Floats:
    return np.sqrt((_PARTS - 1) * shares.var(axis=0))


def _half_width(se: Floats, dof: int) -> Floats:
    return t_columns(0, se, dof)["high"]


def _columns(share: Floats, se: Floats, half: Floats) -> dict[str, Floats]:
    low, high = np.clip([share - half, share + half], 0, 1)
    return {"share": share, "se": se, "low": low, "high": high}
