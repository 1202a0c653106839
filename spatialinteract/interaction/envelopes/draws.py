"""Drawing rotations of days: as many as the adjustment for many pairs needs, and no more."""

import math
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import AnalysisError, with_values
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.core.units import HOUR
from spatialinteract.interaction.envelopes.global_tests import Standardised, rank_p
from spatialinteract.interaction.envelopes.nulls import Curves
from spatialinteract.interaction.envelopes.rotation import (
    RotatedCounts,
    count_rotations,
    distance_ladder,
    duty_cycle,
    group_days,
    reach_of,
    slot_pair,
)
from spatialinteract.interaction.options import FIRST_ROTATIONS, EnvelopeOptions
from spatialinteract.interaction.patterns.point_sets import Points

_SETTLED = 10  # draws as extreme as the data, after which more would change little
_GROWTH = 4
_WORTH_A_BOUND = 10_000  # draws
_MOST_VALUES = 20_000_000  # draws x distances
_TILTS = np.geomspace(2, 256, 15)
_FEW_DAYS = 14
_MANY_THIN = 0.25


def rotated_curves(a: Points, b: Points, options: EnvelopeOptions) -> Curves:
    """Give the share of slots in which two animals are within r, as observed and as rotated."""
    pair = slot_pair(a, b, options)
    groups = group_days(pair.days, options)
    if groups.sizes.max() < 2:
        raise AnalysisError(
            "No block has two days of one class with fixes of both animals, so no days can be "
            "swapped. Give a longer `block=`, or `block='none'`."
        )
    r = distance_ladder(reach_of(pair, options), options)
    check_size(options.rotations or FIRST_ROTATIONS, r)
    counts = count_rotations(pair, groups, r)
    if not counts.slots:
        raise AnalysisError("They have no simultaneous fixes on whole days. Give a longer `slot=`.")
    shares, ceilings = _draw(counts, options)
    notes = []
    if len(pair.days) < _FEW_DAYS:
        notes.append(f"With under {_FEW_DAYS} shared days, the time-shift test has little power.")
    if counts.thin > _MANY_THIN:
        notes.append(_gap_note(duty_cycle(pair)))
    floor = 1 / counts.arrangements
    return Curves("proximity", r, shares, tuple(notes), floor=floor, ceilings=ceilings)


def _gap_note(cycle: float | None) -> str:
    harm = "so many swaps of days bring few fixes together, and p may be too small."
    if cycle is None:
        return f"The collars have gaps at the same changing hours, as on a duty cycle, {harm}"
    hours = f"{round(cycle / HOUR)}h"
    return (
        f"The collars share a duty cycle of {hours}, {harm} Shift by that cycle, with "
        f"{with_values(shift=hours)}."
    )


def check_size(draws: int, r: Floats) -> None:
    """Refuse more curves than fit in memory."""
    if draws * len(r) > _MOST_VALUES:
        raise AnalysisError(
            f"{draws:,} rotations at {len(r):,} distances are too many. Give fewer of either."
        )


def random_turns(sizes: Ints, draws: int, seed: Seed) -> Ints:
    """Give each group no rotation, and then a uniform one in each draw."""
    turns = np.zeros((len(sizes), draws + 1), dtype=np.int64)
    turns[:, 1:] = np.random.default_rng(seed).random((len(sizes), draws)) * sizes[:, None]
    return turns


def as_shares(totals: Floats, slots: float) -> Floats:
    """Divide counts by the slots, and round so that equal counts stay tied."""
    return (totals / slots).clip(0, 1).round(12)


def is_settled(shares: Floats, side: int) -> bool:
    """Tell whether so many draws are as extreme as the data that p is known well enough."""
    return largest_deviation(shares, side)[0] * len(shares) > _SETTLED


def largest_deviation(shares: Floats, side: int) -> tuple[float, bool]:
    """Give the p of the MAD test alone, and whether the data depart upwards."""
    z = Standardised.of(shares).z
    excess = side * z if side else np.abs(z)
    return rank_p(excess.max(axis=1)), bool(z[0, excess[0].argmax()] > 0)


def _draw(counts: RotatedCounts, options: EnvelopeOptions) -> tuple[Floats, dict[str, float]]:
    """Draw until p is settled (Besag and Clifford 1991), or is small enough for any adjustment."""
    first, wanted = options.rotations or FIRST_ROTATIONS, options.most_rotations
    if counts.arrangements <= first + 1:
        return _every_arrangement(counts), {}
    shares = _batch(counts, first, options.seed)
    most = min(wanted, _MOST_VALUES // len(counts.fixed))
    while len(shares) <= most and not is_settled(shares, options.side):
        if wanted > _WORTH_A_BOUND and len(shares) == first + 1:
            ceilings = _ceilings(counts, shares, options.side)
            if ceilings["mad"] <= 1 / (wanted + 1):
                return shares, {test: max(p, 1 / (wanted + 1)) for test, p in ceilings.items()}
        total = min(_GROWTH * len(shares), most + 1)
        if counts.arrangements <= total:
            return _every_arrangement(counts), {}
        stage = spawn_seeds(options.seed, len(shares).bit_length())[-1]
        shares = np.vstack([shares, _batch(counts, total - len(shares), stage)[1:]])
    return shares, {}


def _batch(counts: RotatedCounts, draws: int, seed: Seed) -> Floats:
    size = _MOST_VALUES // 10 // len(counts.sizes) + 1
    starts = range(0, draws, size)
    parts = [
        counts.totals(random_turns(counts.sizes, min(size, draws - start), own))[start > 0 :]
        for start, own in zip(starts, spawn_seeds(seed, len(starts)), strict=True)
    ]
    return as_shares(np.vstack(parts), counts.slots)


def _every_arrangement(counts: RotatedCounts) -> Floats:
    sizes = counts.sizes.tolist()
    # Where no rotation matters, the one curve is given twice, to be its own expectation.
    turns = np.indices(sizes).reshape(len(sizes), -1) if sizes else np.zeros((0, 2), np.int64)
    return as_shares(counts.totals(turns), counts.slots)


class _Tail(NamedTuple):
    """Chernoff's bound on one tail of a sum of independent groups, at each distance."""

    tilts: Floats
    log_moments: Floats

    @classmethod
    def of(cls, counts: RotatedCounts, spread: Floats, sign: int) -> "_Tail":
        tilts = sign * _TILTS[:, None] / spread
        tilted = counts.rows[:, None, :] / counts.slots * tilts
        top = np.maximum.reduceat(tilted, counts.starts)
        sums = np.add.reduceat(np.exp(tilted - top.repeat(counts.sizes, axis=0)), counts.starts)
        groups = top + np.log(sums / counts.sizes[:, None, None])
        return cls(tilts, groups.sum(axis=0) + counts.fixed / counts.slots * tilts)

    def beyond(self, share: Floats) -> Floats:
        """Bound the chance that a draw reaches these shares."""
        return np.exp((self.log_moments - self.tilts * share).min(axis=0).clip(max=0))


def _ceilings(counts: RotatedCounts, shares: Floats, side: int) -> dict[str, float]:
    """Bound from above the p that each test would reach with endless draws.

    Without this, each of m clear pairs would need 50 m draws. A draw can match the data's MAD or
    DCLF only by straying that far at some distance, and its ERL only by as rare a rank.
    """
    scale = Standardised.of(shares)
    varies, own = scale.sd > 0, scale.z[0]
    excess = side * own if side else np.abs(own)
    limits = {"mad": excess.max(), "dclf": math.sqrt(max((excess * np.abs(excess)).mean(), 0))}
    ceilings, rarest = dict.fromkeys(limits, 0.0), 1.0
    for sign in (side,) if side else (1, -1):
        tail = _Tail.of(counts, np.where(varies, shares.std(axis=0), 1), sign)
        rarest = min(rarest, tail.beyond(shares[0])[varies].min(initial=1))
        for test, limit in limits.items():
            edge = scale.share_at(sign * limit)
            ceilings[test] += float(tail.beyond(edge)[varies & (edge > -1e-9)].sum())
    return {**ceilings, "erl": 4 * len(own) * float(rarest)}
