"""Which species are associated in time, and which follows or avoids which.

Errors come from the spread between stations, so whatever happens within a station (bursts, a
fruiting tree, an outage) is allowed for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.inference import SIGNIFICANCE, holm
from spatialinteract.hawkes.visits.counts import AFTER, BEFORE, CONTROLS, EARLIER, LATER, Meetings

LEAST_VISITS = 30
TOO_FEW_VISITS = f"a species has fewer than {LEAST_VISITS} visits"
TOO_FEW_MEETINGS = "they meet too seldom, or at too few stations"

_FULL_SHARE = 30  # expected meetings that earn a pair its full share of the test's level
_HINT_OF_A_CAUSE = 1.0  # the z of the excess on the side that no response can reach
_OTHER_DAYS = 1 - 1 / CONTROLS  # a visit's own day is among its controls


@dataclass(frozen=True, kw_only=True)
class Verdicts:
    """The tests of all pairs, as (target, source). A p is NaN where `reason` says why.

    Attributes
    ----------
    observed, expected
        The source's visits within the window before the target's, and the count on usual days.
    ratio_before
        Observed over expected on the other side, where the target came first.
    p, p_adjusted
        Of the link, without and with Holm's adjustment.
    p_associated
        Of the excess alone, with Holm's adjustment.
    """

    observed: Floats
    expected: Floats
    ratio_before: Floats
    p: Floats
    p_adjusted: Floats
    p_associated: Floats
    reason: np.ndarray

    @property
    def ratio(self) -> Floats:
        """How many times as often as usual the target came after the source."""
        return _divide(self.observed, self.expected, np.nan)

    @property
    def supported(self) -> Bools:
        """Mark the pairs in which the target follows or avoids the source."""
        return self.p_adjusted <= SIGNIFICANCE

    @property
    def associated(self) -> Bools:
        """Mark the pairs that meet more or less often than usual, for whatever reason."""
        return self.p_associated <= SIGNIFICANCE


def judge(meetings: Meetings, visits: Floats) -> Verdicts:
    """Test every pair that has enough data; `visits` is each species' total."""
    observed, expected = meetings.observed.sum(axis=1), meetings.expected.sum(axis=1)
    excess = observed - expected
    # The Poisson floor matters where a few meetings happen to agree at every station.
    spread = ((meetings.observed - meetings.expected) ** 2).sum(axis=1)
    error = np.sqrt(np.maximum(spread, _OTHER_DAYS * expected))
    z = _divide(excess, error, 0)
    sign = np.sign(z[BEFORE])

    # A lasting response the other way round changes the next day's control, and would pass for a
    # link of the opposite sign.
    echo = np.maximum(-sign * excess[AFTER], 0) / (CONTROLS - 1)
    z_link = _divide(np.abs(excess[BEFORE]) - echo, error[BEFORE], 0)
    z_link = np.minimum(z_link, sign * _contrast(meetings, {BEFORE: 1, AFTER: -1}))
    # If one species merely comes to a shared cause a day after the other, the excess slopes
    # through lag zero, and is three times as uneven in the outer windows. A response is a step.
    step = _contrast(meetings, {BEFORE: 1, AFTER: -1, EARLIER: -1 / 3, LATER: 1 / 3})
    z_link = np.where(sign * z[AFTER] > _HINT_OF_A_CAUSE, np.minimum(z_link, sign * step), z_link)

    weights = np.minimum(expected[BEFORE] / _FULL_SHARE, 1) ** 2
    reason = _reasons_not_to_test((meetings.expected[BEFORE] > 0).sum(axis=0), weights, visits)
    p, p_excess = (
        np.where(reason == "", 2 * ndtr(-np.maximum(score, 0)), np.nan)
        for score in (z_link, np.abs(z[BEFORE]))
    )
    return Verdicts(
        observed=observed[BEFORE],
        expected=expected[BEFORE],
        ratio_before=_divide(observed[AFTER], expected[AFTER], np.nan),
        p=p,
        p_adjusted=holm(p, weights),
        p_associated=holm(p_excess, weights),
        reason=reason,
    )


def _contrast(meetings: Meetings, weights: dict[int, float]) -> Floats:
    """Give the z of a weighted sum of the windows' excesses.

    A shared cause multiplies the rates, so it adds most in the window where the two daily rhythms
    meet most. Each excess is therefore taken relative to that window's usual count.
    """
    windows = list(weights)
    usual = meetings.rhythm[windows] + 1
    scale = np.array(list(weights.values()))[:, None, None] / usual
    observed = meetings.observed[windows]
    by_station = ((observed - meetings.expected[windows]) * scale[:, None]).sum(axis=0)
    if_alike = usual * observed.sum(axis=(0, 1)) / usual.sum(axis=0)
    poisson = _OTHER_DAYS**2 * (scale**2 * if_alike).sum(axis=0)
    # Half, so that the floor acts only where a window is almost empty.
    variance = np.maximum((by_station**2).sum(axis=0), poisson / 2)
    return _divide(by_station.sum(axis=0), np.sqrt(variance), 0)


def _reasons_not_to_test(stations: Floats, weights: Floats, visits: Floats) -> np.ndarray:
    """Keep the most pairs that could all pass the adjustment, after Tarone (1990).

    A pair's z is at most the root of the number of `stations` at which it is expected to meet.
    Expected counts do not tell on which day a meeting fell, so the choice is blind to the outcome.
    """
    common = visits >= LEAST_VISITS
    eligible = np.outer(common, common) & ~np.eye(len(visits), dtype=bool)
    best = _divide(2 * ndtr(-np.sqrt(stations)), weights, np.inf)
    order = np.argsort(best[eligible])
    rivals = np.append(0, np.cumsum(weights[eligible][order]))
    competing = rivals[np.searchsorted(best[eligible][order], best, side="right")]
    able = best <= _divide(np.full(best.shape, SIGNIFICANCE), competing, 0)
    return np.select([~eligible, ~able], [TOO_FEW_VISITS, TOO_FEW_MEETINGS], "")


def _divide(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)
