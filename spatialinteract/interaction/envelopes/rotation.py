"""How often two animals are close when the days of one are rotated within each week.

Counts add up over groups of days, so each group is counted once under each of its rotations.
"""

import math
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.day_classes import local_days
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.parallel import checkpoint
from spatialinteract.core.units import DAY, describe_duration
from spatialinteract.interaction.envelopes.time_shift import (
    check_simultaneous,
    fill_slots,
    pooled_spread,
    shared_period,
    slot_step,
)
from spatialinteract.interaction.options import EnvelopeOptions
from spatialinteract.interaction.patterns.neighbours import count_by_lag, distance_classes
from spatialinteract.interaction.patterns.point_sets import Points

_THIN = 1 / 3  # of the observed slots
_FEWEST_CYCLES = 4
_LADDER = 2 ** np.arange(-5, 0.5, 0.5)


class Daily(NamedTuple):
    """One animal's fixes, each with its local date and its slot in that day."""

    day: Ints
    slot: Ints
    xy: Floats


class SlottedPair(NamedTuple):
    """Two animals in the same slots, and the dates on which both were located."""

    a: Daily
    b: Daily
    per_day: int
    days: Ints


class DayGroups(NamedTuple):
    """Dates in groups, each of one block and one class, within which they are rotated."""

    days: Ints
    group: Ints  # of each date
    place: Ints  # of each date in its group
    sizes: Ints  # of each group


class RotatedCounts(NamedTuple):
    """The slots spent within each distance, for the groups of days in which rotation matters."""

    rows: Floats  # (rotations of each group in turn, distances)
    groups: Ints
    sizes: Ints
    fixed: Floats  # from the other groups
    slots: int  # that hold both animals
    thin: float = 0.0  # the share of rotations that bring far fewer fixes together

    @property
    def starts(self) -> Ints:
        """The row of each group as it was observed."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def arrangements(self) -> int:
        """The number of ways to rotate those groups."""
        return math.prod(self.sizes.tolist())

    def totals(self, turns: Ints) -> Floats:
        """Add up the counts of each draw, given the (groups, draws) rotations."""
        total = np.tile(self.fixed, (turns.shape[1], 1))
        for rows in turns + self.starts[:, None]:
            checkpoint()
            total += self.rows.take(rows, axis=0)
        return total


def slot_pair(a: Points, b: Points, options: EnvelopeOptions) -> SlottedPair:
    """Lay slots through the later first fix, and cut them into days at local midnight."""
    start, span = shared_period(a, b)
    step, longitude = slot_step(a, b, options), min(a.longitude, b.longitude)
    per_day = round(DAY / step)
    # The days of which the shared period covers at least half.
    first, stop = local_days([start + DAY / 2 - 1, start + span + DAY / 2], longitude).tolist()
    # A species' blocks may reach beyond the days that this pair shares.
    margin = 2 * options.block_days
    midnight = (first - margin - longitude / 360) * DAY
    origin = start - (start - midnight) // step * step
    count = (stop - first + 2 * margin) * per_day
    slots = [fill_slots(each, origin, step, count) for each in (a, b)]
    check_simultaneous(slots[0], slots[1], step)
    one, other = (
        Daily(own.slot // per_day + first - margin, own.slot % per_day, each.xy.take(own.row, 0))
        for each, own in zip((a, b), slots, strict=True)
    )
    days = np.arange(first, stop)
    for each in (one, other):
        days = days[np.searchsorted(each.day, days) < np.searchsorted(each.day, days, "right")]
    if len(days) < 2 or span < 2 * DAY:
        raise AnalysisError(
            f"The tracks share {describe_duration(span)}, with fixes of both on under two days: "
            "too little for shifts of a day. Give a shorter `shift=`."
        )
    return SlottedPair(one, other, per_day, days)


def group_days(days: Ints, options: EnvelopeOptions) -> DayGroups:
    """Cut dates into blocks, of which the last takes the remainder, and those by class."""
    classes = options.days.of_days(days)
    key = _blocks(days, options) * (classes.max() + 1) + classes
    _, group, sizes = np.unique(key, return_inverse=True, return_counts=True)
    place = np.empty(len(days), dtype=np.int64)
    place[np.argsort(group, kind="stable")] = _places(sizes)
    return DayGroups(days, group, place, sizes)


def reach_of(pair: SlottedPair, options: EnvelopeOptions) -> float:
    """Give the longest distance to test: the pooled SD, or less if they roam little in a block.

    A migration inflates the pooled SD, and at such distances closeness tells only who has left.
    """
    shared = [slice(*np.searchsorted(each.day, pair.days[[0, -1]] + [0, 1])) for each in pair[:2]]
    animals = [
        (each.day[rows], np.asfortranarray(each.xy[rows]))  # quicker to reduce by column
        for each, rows in zip(pair[:2], shared, strict=True)
    ]
    pooled = pooled_spread(animals[0][1], animals[1][1])
    usual = math.sqrt(np.mean([_block_variance(_blocks(day, options), xy) for day, xy in animals]))
    return min(pooled, usual) if usual > 1e-6 else pooled


def distance_ladder(reach: float, options: EnvelopeOptions) -> Floats:
    """Give the distances asked for, or else eleven from a 32nd of `reach` up to it."""
    if options.r is not None:
        return np.asarray(options.r)
    return (options.max_distance or reach) * _LADDER


def count_rotations(pair: SlottedPair, groups: DayGroups, r: Floats) -> RotatedCounts:
    """Count the slots within each r when a's i-th day of a group meets b's (i + k)-th."""
    sizes = groups.sizes
    starts, group = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    counts = _count_lags(pair, groups, r).cumsum(axis=1)
    behind = 2 * starts[group] + _places(sizes)
    counts = counts[behind] + counts[behind + sizes[group]]
    rows = _as_if_complete(counts, np.add.reduceat(counts, starts)[group], starts[group])
    differs = (np.abs(rows - rows[starts][group]) > 1e-9).any(axis=1)
    matters = np.logical_or.reduceat(differs, starts)
    thin = counts[:, -1] < _THIN * counts[starts[group], -1]
    return RotatedCounts(
        rows[matters[group]],
        np.flatnonzero(matters),
        sizes[matters],
        rows[starts[~matters]].sum(axis=0),
        int(counts[starts, -1].sum()),
        float(thin.sum() / max(len(thin) - len(sizes), 1)),
    )


def duty_cycle(pair: SlottedPair) -> float | None:
    """Give the seconds after which both collars come on again, if that is regular."""
    one, other = (each.day * pair.per_day + each.slot for each in pair[:2])
    both = np.intersect1d(one, other)
    gaps = np.diff(both)
    cycles = np.diff(both[1:][gaps > pair.per_day / 4])
    if len(cycles) < _FEWEST_CYCLES:
        return None
    regular = np.abs(cycles - np.median(cycles)) <= max(1, np.median(cycles) / 20)
    return float(cycles[regular].mean() * DAY / pair.per_day) if regular.mean() > 0.5 else None


def _as_if_complete(counts: Ints, sums: Ints, observed: Ints) -> Floats:
    """Give each rotation the mean and spread that it would have with the observed one's slots.

    Missing fixes leave each its own number of slots, in the last column. If both collars rest at
    the same times, the observed rotation has the most, and would otherwise stray the farthest.
    """
    slots, total = counts[:, -1:], np.maximum(sums[:, -1:], 1)
    rate, variance = sums[:, :-1] / total, slots * (total - slots)
    scale = np.sqrt(variance[observed] / np.maximum(variance, 1))
    return np.asarray(counts[:, :-1] * scale + (slots[observed] - slots * scale) * rate, float)


def _count_lags(pair: SlottedPair, groups: DayGroups, r: Floats) -> Ints:
    """Count by distance class in 2L rows for a group of L days: its lags from -L to L - 1."""
    (key_a, day_a, xy_a), (key_b, day_b, xy_b) = (
        _keyed(each, groups, pair.per_day) for each in pair[:2]
    )
    first, stop = np.searchsorted(key_b, key_a), np.searchsorted(key_b, key_a, "right")
    no_lag = 2 * np.cumsum(groups.sizes) - groups.sizes
    turn_a, turn_b = groups.place[day_a], (no_lag[groups.group] + groups.place)[day_b]
    counts = np.zeros((2 * len(groups.days), len(r) + 1), dtype=np.int64)
    count_by_lag(distance_classes(r), xy_a, turn_a, first, stop, xy_b, turn_b, counts)
    return counts


def _keyed(animal: Daily, groups: DayGroups, per_day: int) -> tuple[Ints, Ints, Floats]:
    """Sort the fixes on the groups' dates by a key of group and slot; give their dates' rows."""
    day = np.searchsorted(groups.days, animal.day).clip(max=len(groups.days) - 1)
    key = groups.group[day] * per_day + animal.slot
    rows = np.flatnonzero(groups.days[day] == animal.day)
    rows = rows[np.argsort(key[rows], kind="stable")]
    return key[rows], day[rows], animal.xy.take(rows, axis=0)


def _blocks(days: Ints, options: EnvelopeOptions) -> Ints:
    whole = (days[-1] - days[0] + 1) // options.block_days
    return np.minimum((days - days[0]) // options.block_days, max(whole - 1, 0))


def _block_variance(block: Ints, xy: Floats) -> float:
    """Take the upper quartile over the blocks, which neither journeys nor a winter's sleep set."""
    starts = np.flatnonzero(np.diff(block, prepend=-1))
    sizes = np.diff(starts, append=len(block))
    offsets = xy.T - np.repeat(np.add.reduceat(xy.T, starts, axis=1) / sizes, sizes, axis=1)
    variances = np.add.reduceat((offsets**2).mean(axis=0), starts) / np.maximum(sizes - 1, 1)
    return float(np.sort(variances)[3 * (len(variances) - 1) // 4])


def _places(sizes: Ints) -> Ints:
    """Count from 0 within each of several runs."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
