"""From fixes to slots of one duration, each with a step if both of its ends were fixed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from statistics import median_low

import numpy as np

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.suspect_fixes import find_suspects
from spatialinteract.core.data.thinning import too_soon
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.units import HOUR, describe_duration

LEAST_STEPS = 30
_TOLERANCE = 0.1  # of the interval
_LONGEST_GAP = 48  # slots; a longer one begins a new burst
_LEAST_REGULAR = 0.25  # the share of gaps that must be steps


@dataclass(frozen=True)
class StepSlots:
    """Successive spells of about one interval, of one animal or of several in turn.

    Attributes
    ----------
    t, hour
        When each starts: in seconds, and in local mean solar time.
    fix
        The track's last fix at that time.
    step
        (n, 2) metres moved, or NaN. No position is ever interpolated.
    opens
        Whether a burst begins here, so that its state owes nothing to the slot before.
    """

    t: Floats
    hour: Floats
    fix: Ints
    step: Floats
    opens: Bools

    def __len__(self) -> int:
        return len(self.t)

    @cached_property
    def length(self) -> Floats:
        """Each step's length, or NaN."""
        return np.hypot(*self.step.T)

    @cached_property
    def cosine(self) -> Floats:
        """The cosine of the turn that began each step; NaN unless it and the one before moved."""
        with np.errstate(invalid="ignore"):
            heading = self.step / self.length[:, None]
        cosine = np.append(np.nan, (heading[1:] * heading[:-1]).sum(axis=1))
        return np.where(self.opens, np.nan, cosine)

    def take(self, kept: Bools) -> StepSlots:
        """Keep some slots. A burst begins after each hole."""
        opened = replace(self, opens=self.opens | np.append(True, ~kept[:-1]))
        return StepSlots(*(getattr(opened, field.name)[kept] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[StepSlots]) -> StepSlots:
        """Put several animals' slots together."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def slots_of(track: Track, interval: float) -> StepSlots:
    """Thin a track, and give each gap as many slots as it has intervals.

    Examples
    --------
    >>> track = Track(name="a", t=[0, 60, 120, 300], xy=[[0, 0], [30, 0], [0, 0], [9, 9]])
    >>> slots = slots_of(track, 60)
    >>> slots.length.tolist(), slots.fix.tolist(), float(slots.cosine[1])
    ([30.0, 30.0, nan, nan, nan, nan], [0, 1, 2, 2, 2, 3], -1.0)
    """
    kept = np.flatnonzero(~too_soon(track.t, track.xy, interval))
    t, xy = track.t[kept], track.xy[kept]
    gaps = np.append(np.diff(t), np.inf)
    counts = np.maximum(np.floor(gaps / interval + 0.5), 1)
    closes = counts > _LONGEST_GAP
    counts = np.where(closes, 1, counts).astype(np.int64)
    owner, firsts = np.repeat(np.arange(len(t)), counts), np.cumsum(counts) - counts
    within = np.arange(len(owner)) - firsts[owner]
    times = t[owner] + within * np.where(closes, 0, gaps / counts)[owner]
    timely = np.round(np.abs(gaps - interval), 3) <= round(_TOLERANCE * interval, 3)
    step = np.full((len(owner), 2), np.nan)
    step[firsts[timely]] = np.diff(xy, axis=0)[timely[:-1]]
    hour = (times / HOUR + _longitudes(track, xy)[owner] / 15) % 24
    return StepSlots(times, hour, kept[owner], step, np.append(True, closes[owner[:-1]]))


def _longitudes(track: Track, xy: Floats) -> Floats:
    """Give the mean longitude, and departures from it in whole degrees, which are 4 minutes."""
    if is_local(track.crs):
        return np.zeros(len(xy))
    degrees = np.unwrap(transform(xy, track.crs, WGS84)[:, 0], period=360)
    return degrees.mean() + np.round(degrees - degrees.mean())


def usable_slots(track: Track, interval: float) -> StepSlots:
    """Give a track's slots, or say why it has too few steps."""
    few = f"Fewer than {LEAST_STEPS} steps of {describe_duration(interval)}"
    slots = slots_of(track, interval)
    stepped, gaps = np.isfinite(slots.length), np.count_nonzero(np.diff(slots.fix))
    if gaps <= LEAST_STEPS:
        raise AnalysisError(f"{few}, since there are too few fixes.")
    if (stepped[1:] & stepped[:-1]).sum() < LEAST_STEPS or stepped.sum() < _LEAST_REGULAR * gaps:
        raise AnalysisError(
            f"Too few fixes are {describe_duration(interval)} apart: the schedule is irregular, or "
            "does not divide that time. Try another `interval=`, such as a multiple of every "
            "collar's."
        )
    if np.isfinite(slots.cosine).sum() < LEAST_STEPS:
        raise AnalysisError(f"{few}, since most fixes repeat the last position. Check the collar.")
    return slots


def trusted_fixes(track: Track) -> Bools:
    """Mark the fixes that are neither outliers nor of a collar that was carried or lay still."""
    trusted = np.ones(len(track), dtype=bool)
    for _, rows in find_suspects(track.t, track.xy):
        trusted[rows] = False
    return trusted


def by_schedule(
    tracks: Mapping[str, Track], interval: float | None = None
) -> Iterator[tuple[float, list[str]]]:
    """Group the animals by species, and give each group's interval and names.

    Unless it is given, the interval is the median of a species' median intervals. Animals with
    coarser fixes form further groups, since what a state means depends on the interval.
    """
    species: dict[str | None, dict[str, float]] = defaultdict(dict)
    for name, track in tracks.items():
        species[track.species][name] = interval or _usual_interval(track)
    for left in species.values():
        while left:
            usual = median_low(left.values())
            names = [name for name, own in left.items() if own <= (1 + _TOLERANCE) * usual]
            yield usual, names
            for name in names:
                del left[name]


def _usual_interval(track: Track) -> float:
    seconds = float(np.median(np.diff(track.t)))
    minutes = 60.0 * round(seconds / 60)
    return minutes if abs(minutes - seconds) <= _TOLERANCE / 2 * seconds else seconds
