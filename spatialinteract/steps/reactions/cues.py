"""What an animal could know of others at the start of a step, on the true day and shifted ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.units import DAY
from spatialinteract.steps.choices import StepEnds
from spatialinteract.steps.reactions.options import ReactionOptions
from spatialinteract.steps.regular import RegularSteps

Singles = NDArray[np.float32]  # a cue needs few digits, and these are twice as quick

_JITTER = 1 / 50  # of the interval: a fix this much after a step's start is of the same moment
_FAR = 20.0  # reaches, beyond which proximity is as good as zero


@dataclass(frozen=True)
class Sightlines:
    """A focal animal's steps, and the others' fixes, on a period that wraps round.

    Times count from the period's start. Ends are in reaches from the start of their step.
    """

    now: Floats
    start: Floats
    east: Singles
    north: Singles
    others: Sequence[tuple[Floats, Floats]]
    period: float
    reach: float
    options: ReactionOptions

    @classmethod
    def of(
        cls,
        steps: RegularSteps,
        ends: StepEnds,
        others: Sequence[tuple[Floats, Floats]],
        first: float,
        days: int,
        options: ReactionOptions,
    ) -> Sightlines:
        """Keep the fixes in the `days` from `first`, and repeat the last ones before its start."""
        period, reach = float(days * DAY), options.reach or float(steps.length.mean())
        wrapped = []
        for times, xy in others:
            t = times - first
            inside = np.flatnonzero((t >= 0) & (t < period))
            again = inside[t[inside] > period - options.look_back]
            wrapped.append((np.r_[t[again] - period, t[inside]], xy[np.r_[again, inside]] / reach))
        east, north = ends.x - steps.start[:, :1], ends.y - steps.start[:, 1:]
        offsets = (east / reach).astype(np.float32), (north / reach).astype(np.float32)
        now = steps.t - first + _JITTER * options.interval
        return cls(now, steps.start / reach, *offsets, wrapped, period, reach, options)

    def moments(self, some: slice, shifts: Ints) -> Floats:
        """Give the (steps, shifts) times at which the others are read."""
        return (self.now[some, None] + shifts * float(DAY)) % self.period

    def cues(self, some: slice, shifts: Ints) -> tuple[Singles, Bools]:
        """Give the (cues, steps, shifts, rows) values, and the (cues, steps, shifts) known."""
        return self._cues(some, shifts, self.east[some], self.north[some])

    def seen(self, shift: int) -> int:
        """Count the steps at whose start some other animal's place is known, under a shift."""
        moments = self.moments(slice(None), np.array([shift]))[:, 0]
        known = np.zeros(len(moments), dtype=bool)
        for t, _ in self.others:
            before = np.searchsorted(t, [moments - self.options.interval, moments], side="right")
            known |= before[1] > before[0]
        return int(known.sum())

    def together(self) -> tuple[int, int]:
        """Count the steps that start within reach of another, and those when that is known."""
        here = np.zeros((len(self.now), 1), np.float32)
        values, known = self._cues(slice(None), np.zeros(1, np.int64), here, here)
        return int((values[0] >= np.exp(-1)).sum()), int(known[0].sum())

    def _cues(
        self, some: slice, shifts: Ints, east: Singles, north: Singles
    ) -> tuple[Singles, Bools]:
        moments, options = self.moments(some, shifts), self.options
        values = np.zeros((2, *moments.shape, east.shape[1]), np.float32)
        known = np.zeros((2, *moments.shape), dtype=bool)
        nearness = values[0]
        nearness[:] = _FAR**2
        ages = options.interval, options.memory
        for t, xy in self.others:
            _add_other(moments, self.start[some], east, north, t, xy, *ages, values, known)
        np.sqrt(nearness, out=nearness)
        np.exp(np.negative(nearness, out=nearness), out=nearness)
        return values[: len(options.cues)], known[: len(options.cues)]


@compiled(fastmath=True)
def _add_other(
    moments: Floats,
    start: Floats,
    east: Singles,
    north: Singles,
    t: Floats,
    xy: Floats,
    interval: float,
    memory: float,
    values: Singles,
    known: Bools,
) -> None:
    """Lower the squared distances in ``values[0]``, and raise the trail in ``values[1]``.

    The other animal is never interpolated: its next fix may already be its own reaction.
    """
    rows, zero, one = east.shape[1], np.float32(0), np.float32(1)
    for step in range(len(moments)):
        furthest = zero
        for row in range(rows):
            furthest = max(furthest, east[step, row] ** 2 + north[step, row] ** 2)
        felt = (np.sqrt(furthest) + 1) ** 2
        for shift in range(moments.shape[1]):
            youngest = np.searchsorted(t, moments[step, shift], side="right") - 1
            for fix in range(youngest, -1, -1):
                age = moments[step, shift] - t[fix]
                x, y = (
                    np.float32(xy[fix, 0] - start[step, 0]),
                    np.float32(xy[fix, 1] - start[step, 1]),
                )
                if age >= interval:
                    if age >= memory:
                        break
                    known[1, step, shift] = True
                    if x * x + y * y < felt:
                        fresh = np.float32(1 - age / memory)
                        for row in range(rows):
                            dx, dy = east[step, row] - x, north[step, row] - y
                            near = max(zero, one - dx * dx - dy * dy)
                            best = values[1, step, shift, row]
                            values[1, step, shift, row] = max(best, fresh * near * near)
                elif fix == youngest:
                    known[0, step, shift] = True
                    for row in range(rows):
                        dx, dy = east[step, row] - x, north[step, row] - y
                        least = values[0, step, shift, row]
                        values[0, step, shift, row] = min(least, dx * dx + dy * dy)
