"""Trying a way of sorting fixes into animals, by the tracks that it makes of a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Bools, Floats, Ints

FASTEST = 60.0  # metres per second, which no animal keeps up
LEAST_JUMP = 1_000.0  # metres; a shorter step may be the error of a fix
_SAMPLE = 20_000
_STRETCHES = 4
_BREAK = 5  # times the usual step or interval


class Trial(NamedTuple):
    """What a sorting makes of some fixes.

    Attributes
    ----------
    animals
        How many it makes.
    fixes, wait
        An animal's mean number of fixes, and the usual seconds between them.
    impossible
        The share of fixes at the time of the one before but elsewhere, or reached too fast.
    length
        The geometric mean of the steps, in metres. Each track's first fix costs a step across
        the whole area, so that more animals must earn their place.
    jumps, gaps
        Where one animal gives way to another in time, the share of such seams that lie far
        apart, and the share that do so or break the schedule.
    switching
        The share of fixes, in order of time, that are such seams.
    """

    animals: int
    fixes: float
    wait: float
    impossible: float
    length: float
    jumps: float
    gaps: float
    switching: float

    @property
    def is_seamless(self) -> bool:
        """Whether the animals join end to end into one track, as the pieces of one would."""
        return self.animals > 1 and self.gaps < 0.2

    @property
    def is_sound(self) -> bool:
        """Whether the steps are possible, and there are more fixes to an animal than animals."""
        return self.impossible <= 0.02 and self.animals <= self.fixes

    def cuts_at_breaks(self, coarser: Trial) -> bool:
        """Tell whether it cuts another's tracks into animals that follow one another."""
        added_seams = (self.switching - coarser.switching) * self.animals * self.fixes
        return self.animals > coarser.animals and self.gaps > 0.8 and added_seams < 2 * self.animals


def sample_rows(rows: Ints, times: np.ndarray) -> Ints:
    """Choose all fixes of a few stretches of time, so that the tracks in them are whole."""
    if len(rows) <= _SAMPLE:
        return rows
    ticks = times.view(np.int64)[rows]
    marks = np.sort(ticks[:: max(len(rows) // _SAMPLE, 1)])
    firsts = (np.arange(_STRETCHES) + 0.5) / _STRETCHES * len(marks)
    width = _SAMPLE / _STRETCHES / len(rows) * len(marks)
    chosen = np.zeros(len(rows), dtype=bool)
    for first in firsts:
        last = min(int(first + width), len(marks) - 1)
        chosen |= (ticks >= marks[int(first)]) & (ticks <= marks[last])
    return rows[chosen][: 5 * _SAMPLE]


def seconds_of(times: np.ndarray) -> Floats:
    """Give times as seconds since 1970."""
    return times.view(np.int64) / 1e6


def try_animals(animals: Ints, t: Floats, xy: Floats) -> Trial:
    """Make tracks of fixes in any order, with positions in rough metres."""
    order = np.lexsort((xy[:, 0], t, animals))
    within = np.diff(animals[order]) == 0
    steps, waits = (values[within] for values in _steps(t[order], xy[order]))
    count = len(t) - len(steps)
    across = np.hypot(*np.ptp(xy, axis=0))
    length = np.exp((np.log(steps + 1).sum() + count * np.log(across + 1)) / len(t))
    by_time = np.lexsort((animals, t))
    seams = np.diff(animals[by_time]) != 0
    apart, silence = (values[seams] for values in _steps(t[by_time], xy[by_time]))
    usual_step, usual_wait = (np.quantile(v, 0.75) if len(v) else 0 for v in (steps, waits))
    jumps = (apart > _BREAK * max(usual_step, 10)) | (silence == 0)
    early = silence < 0.6 * np.median(waits if len(waits) else 0)  # two schedules run side by side
    gaps = jumps | early | (silence > _BREAK * usual_wait)
    shares = (mask.sum() / max(len(mask), 1) for mask in (jumps, gaps, seams))
    return Trial(
        count,
        len(t) / count,
        usual_wait,
        is_impossible(steps, waits).sum() / len(t),
        length,
        *shares,
    )


def is_impossible(steps: Floats, waits: Floats) -> Bools:
    """Find the steps that one animal cannot have made."""
    return ((waits == 0) & (steps > 0)) | ((steps > LEAST_JUMP) & (steps > FASTEST * waits))


def is_clearly_better(first: Trial, second: Trial) -> bool:
    """Tell whether a sorting does away with another's impossible steps, or has far shorter ones."""
    mends = second.impossible > 0.02 and first.impossible < second.impossible / 5
    shorter = 3 * first.length < second.length and first.impossible <= second.impossible
    # Numbers that start again with each animal make many tracks, of few fixes far apart in time.
    whole = second.animals > second.fixes and 10 * first.wait < second.wait
    no_worse = first.length < 1.2 * second.length and first.impossible <= second.impossible
    return shorter or (mends and second.impossible > 0.3) or ((mends or whole) and no_worse)


def _steps(t: Floats, xy: Floats) -> tuple[Floats, Floats]:
    return np.hypot(*np.diff(xy, axis=0).T), np.diff(t)
