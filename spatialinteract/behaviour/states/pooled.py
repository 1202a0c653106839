"""The states of animals that share one model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.behaviour.states.checks import (
    ERROR_ONLY,
    ONE_STATE,
    loses_fixes_by_pace,
    state_names,
    why_no_states,
)
from spatialinteract.behaviour.states.estimation import FittedChain, fit_chain, with_time_of_day
from spatialinteract.behaviour.states.slots import (
    StepSlots,
    by_schedule,
    trusted_fixes,
    usable_slots,
)
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, check_choice
from spatialinteract.core.units import DAY, HOUR, describe_duration

_LEAST_FOR_RHYTHM = 7 * DAY
_LEAST_SEEN = 0.1  # of the share of slots with a step, in the best hour
_LONG_BOUT = 10  # slots
_NONE_SHOWN = {
    ERROR_ONLY: "The steps of {} show only location error: even the longer ones turn back. The "
    "collar lay still, there are outliers, or the fixes are too far apart to show a path.",
    ONE_STATE: "Only one behaviour is shown by steps of {}: the pace changes no more than in a "
    "plain walk. Finer fixes may show more.",
}


@dataclass(frozen=True)
class StateOptions:
    """The options of `fit_states` that shape a model."""

    states: int = 2
    interval: float | None = None
    harmonics: int | None = None
    pool: bool = True
    force: bool = False

    def __post_init__(self) -> None:
        check_choice("states", self.states, (2, 3))
        if self.harmonics is not None:
            check_choice("harmonics", self.harmonics, (0, 1, 2))


class SlottedTrack(NamedTuple):
    """A whole track, the fixes of it that are `trusted`, and the slots that those make."""

    track: Track
    trusted: Bools
    slots: StepSlots


@dataclass(frozen=True, eq=False)
class Pool:
    """Animals of one species and interval, which share a model so that a label means one thing."""

    interval: float
    animals: Mapping[str, SlottedTrack]

    @property
    def species(self) -> str | None:
        """Their species, if it is known."""
        return next(iter(self.animals.values())).track.species

    @cached_property
    def slots(self) -> StepSlots:
        """The slots of each animal in turn."""
        return StepSlots.joined([one.slots for one in self.animals.values()])

    @cached_property
    def firsts(self) -> Ints:
        """Where each animal's slots begin, and then their number."""
        return np.cumsum([0, *(len(one.slots) for one in self.animals.values())])


class DailyShares(NamedTuple):
    """Hours of the day, the states' shares in each, and whether enough steps were `seen` in it."""

    hours: Floats
    shares: Floats
    seen: Bools


@dataclass(frozen=True, eq=False)
class PooledStates:
    """A pool's fitted states. `doubt` says why there may be none, if they were forced."""

    pool: Pool
    fitted: FittedChain
    doubt: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        """The states, slowest first."""
        return state_names(self.fitted.chain)

    def at_fixes(self, name: str) -> tuple[Floats, Bools]:
        """Give each fix its slot's probabilities, or NaN, and say whether the slot has a step."""
        track, trusted, slots = self.pool.animals[name]
        own = np.searchsorted(slots.t, track.t, side="right") - 1
        first = self.pool.firsts[list(self.pool.animals).index(name)]
        chances = np.where(
            trusted[:, None], self.fitted.expected.probabilities[first + own], np.nan
        )
        return chances, trusted & np.isfinite(slots.length[own])

    def labels(self, name: str) -> np.ndarray:
        """Give each fix its most probable state, or None if it was set aside."""
        chances = np.column_stack([self.at_fixes(name)[0], ~self.pool.animals[name].trusted])
        return np.array([*self.names, None], object)[np.nan_to_num(chances).argmax(axis=1)]

    @property
    def shows_hours(self) -> bool:
        """Whether the steps are dated, and brief enough to have a time of day."""
        dated = all(one.track.calendar for one in self.pool.animals.values())
        return dated and self.pool.interval <= DAY / 2

    @cached_property
    def day(self) -> DailyShares:
        """The states' shares by the solar hour in which a slot has its middle."""
        slots = self.pool.slots
        middle = np.floor(slots.hour + self.pool.interval / HOUR / 2 + 0.5) % 24
        by_hour = pd.DataFrame(self.fitted.expected.probabilities).groupby(middle)
        usual = by_hour.size() >= by_hour.size().max() / 10  # the others are off the schedule
        stepped = pd.Series(np.isfinite(slots.length)).groupby(middle).mean()[usual]
        seen = stepped >= _LEAST_SEEN * stepped.max()
        return DailyShares(seen.index.to_numpy(), by_hour.mean()[usual].to_numpy(), seen.to_numpy())

    @cached_property
    def cautions(self) -> list[str]:
        """Say what may make the states or their budgets wrong."""
        found = [f"{self.doubt} The states were forced."] * bool(self.doubt)
        if loses_fixes_by_pace([one.slots for one in self.pool.animals.values()]):
            found.append(
                "Fixes are lost more often in one state than in another, so the budgets give too "
                "little time to that state."
            )
        if self.shows_hours and not self.day.seen.all():
            found.append(
                "Some hours of the day have hardly any steps, as when a collar is off. The budgets "
                "include those hours, for which they are a guess."
            )
        if (self.fitted.bouts > max(DAY / self.pool.interval, _LONG_BOUT)).any():
            found.append(
                "A state lasts for days on end, so it may be a season, a den or a dropped collar, "
                "and not a part of the day's routine."
            )
        return found


def pools_of(
    tracks: Mapping[str, Track], options: StateOptions
) -> tuple[list[Pool], dict[str, str]]:
    """Gather the animals into pools, and give the reason for each that is in none."""
    if options.harmonics and not all(track.calendar for track in tracks.values()):
        raise InputError("The times are not dates, so have no time of day. Leave out `harmonics=`.")
    trusted = {name: trusted_fixes(track) for name, track in tracks.items()}
    kept = {name: tracks[name].take(own) for name, own in trusted.items() if own.sum() > 1}
    skipped = {
        name: "There are too few fixes." if own.all() else "The collar never moved. Check it."
        for name, own in trusted.items()
        if name not in kept
    }
    pools = []
    for together in [kept] if options.pool else [{name: one} for name, one in kept.items()]:
        for interval, names in by_schedule(together, options.interval):
            animals = {}
            for name in names:
                try:
                    slots = usable_slots(kept[name], interval)
                except AnalysisError as error:
                    skipped[name] = str(error)
                else:
                    animals[name] = SlottedTrack(tracks[name], trusted[name], slots)
            pools += [Pool(interval, animals)] * bool(animals)
    return pools, skipped


class NoStates(NamedTuple):
    """A pool that shows none: the `verdict` of `why_no_states`, and the same in sentences."""

    pool: Pool
    verdict: str
    reason: str


def fit_pool(pool: Pool, options: StateOptions) -> PooledStates | NoStates:
    """Check that a pool has states at all, and then fit them."""
    fitted, animals = fit_chain(pool.slots, 2), pool.animals.values()
    verdict = why_no_states(fitted.chain, [one.slots for one in animals])
    reason = _NONE_SHOWN[verdict].format(describe_duration(pool.interval)) if verdict else ""
    if verdict and not options.force:
        return NoStates(pool, verdict, reason)
    if options.states > 2:
        fitted = fit_chain(pool.slots, int(options.states))
    dated = any(one.track.calendar and np.ptp(one.slots.t) >= _LEAST_FOR_RHYTHM for one in animals)
    harmonics = options.harmonics if dated else options.harmonics or 0
    return PooledStates(pool, with_time_of_day(fitted, pool.slots, harmonics), reason)
