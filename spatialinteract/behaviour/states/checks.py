"""Whether there are states at all, what to call them, and whether lost fixes bias them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spatialinteract.behaviour.states.chain import Chain
from spatialinteract.behaviour.states.slots import StepSlots
from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import mean_ranks

STILL = "still"
ERROR_ONLY = "only location error"
ONE_STATE = "one behaviour"

REVERSING = -0.25  # a mean cosine; independent errors give about -0.4
_LEAST_CORRELATION = 0.05
_SURE = 3.0  # standard errors
_LONGEST_STILL_STEP = 100.0  # metres


def why_no_states(two_states: Chain, animals: Sequence[StepSlots]) -> str | None:
    """Give `ERROR_ONLY`, `ONE_STATE`, or None if the pace really changes.

    An information criterion cannot tell: a second state also patches skew and location error. In a
    correlated walk, successive lengths are unrelated. In a smooth path the speed persists, but what
    the last two steps do not foretell is again unrelated. With states, both persist.
    """
    if two_states.mean_cosine[0, -1] < REVERSING:
        return ERROR_ONLY
    steps = [_without_spikes(own) for own in animals]
    for series in ([np.hypot(*own.T) for own in steps], [_surprises(own) for own in steps]):
        ranks = np.concatenate([_ranks(values) for values in series])  # each ends in NaN
        r, pairs = _correlation(ranks[:-1], ranks[1:])
        if not r >= max(_LEAST_CORRELATION, _SURE / math.sqrt(max(pairs, 1))):
            return ONE_STATE
    return None


def loses_fixes_by_pace(animals: Sequence[StepSlots]) -> bool:
    """Tell whether a step's length foretells the loss of the fix after its end."""
    ranks = np.concatenate([_ranks(own.length)[:-2] for own in animals])
    lost = np.concatenate([np.isnan(own.length)[1:-1] for own in animals])
    r, pairs = _correlation(ranks, lost * 1.0)
    return abs(r) * math.sqrt(pairs) > _SURE


def state_names(chain: Chain) -> tuple[str, ...]:
    """Name the states, slowest first, for what was measured."""
    slowest, *_, fastest = chain.pace[0]
    still = slowest < min(_LONGEST_STILL_STEP, fastest / 5) and (
        chain.kappa[0, 0] < 0 or chain.zero[0, 0] > 0.5
    )
    if chain.pace.size == 2:
        return (STILL, "moving") if still else ("local", "travelling")
    return STILL if still else "slow", "local", "travelling"


def _without_spikes(slots: StepSlots) -> Floats:
    """Blank each long step out and straight back: one wrong fix makes two long steps in a row."""
    shorter = np.minimum(slots.length[:-1], slots.length[1:])
    net = np.hypot(*(slots.step[:-1] + slots.step[1:]).T)
    spike = (shorter > np.nanquantile(slots.length, 0.9)) & (net < shorter / 2)
    return np.where(
        (np.append(spike, False) | np.append(False, spike))[:, None], np.nan, slots.step
    )


def _surprises(steps: Floats) -> Floats:
    """Give the length of what is left of each step, after regression on the two before it."""
    windows = sliding_window_view(steps, (3, 2)).reshape(-1, 6)
    whole = np.flatnonzero(np.isfinite(windows).all(axis=1))
    before, step = np.column_stack([windows[whole, :4], np.ones(len(whole))]), windows[whole, 4:]
    lengths = np.full(len(steps), np.nan)
    if len(whole) > before.shape[1]:
        lengths[whole + 2] = np.hypot(*(step - before @ np.linalg.lstsq(before, step)[0]).T)
    return lengths


def _ranks(values: Floats) -> Floats:
    """Rank within one animal, from 0 to 1, lest animals that differ in pace pass for states."""
    ranks, known = np.full(len(values), np.nan), np.isfinite(values)
    if known.any():
        ranks[known] = (mean_ranks(values[known, None])[:, 0] - 0.5) / known.sum()
    return ranks


def _correlation(a: Floats, b: Floats) -> tuple[float, int]:
    both = np.isfinite(a + b)
    if not (both.any() and np.ptp(a[both]) and np.ptp(b[both])):
        return 0.0, int(both.sum())
    return float(np.corrcoef(a[both], b[both])[0, 1]), int(both.sum())
