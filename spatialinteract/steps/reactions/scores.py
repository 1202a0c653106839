"""One animal's reaction to others: a score at every shift, from one fit of its steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.day_classes import longitude_of
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.parallel import checkpoint
from spatialinteract.core.units import DAY
from spatialinteract.covariates.design import Design
from spatialinteract.steps.choices import Choices, StepEnds, blocks
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.likelihood import ChoiceFit, fit_choices
from spatialinteract.steps.reactions.cues import Sightlines, Singles
from spatialinteract.steps.reactions.options import LEAST_SHIFTS, ROWS, ReactionOptions
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.terms import StepTerms

_LEAST_MEETINGS = 50  # steps that end where the other goes
_LEAST_OVERLAP = 1 / 3  # of the steps at which the others are seen on the true days
_LEAST_NEW_INFORMATION = 1e-4  # share of a cue's, beyond what the base model holds
_CUES_AT_ONCE = 150_000
_MOST_CUES_KEPT = 50_000_000  # of 4 bytes; more are computed a second time


@dataclass(frozen=True)
class Encounter:
    """The focal animal's steps, the times of its first and last fix, and the others' (t, xy)."""

    steps: RegularSteps
    span: tuple[float, float]
    others: Sequence[tuple[Floats, Floats]]


@dataclass(frozen=True)
class ShiftScores:
    """The (cues, shifts) scores `z`, and each cue's slope on the true days with its error."""

    shifts: Ints
    z: Floats
    estimate: Floats
    se: Floats
    steps: int
    days: int
    reach: float
    near: int  # steps that start within reach, of the `seen` ones when the other's place is known
    seen: int
    log_likelihood: float


class _Block(NamedTuple):
    some: slice
    excess: Singles  # (cues, steps, shifts, rows)
    usual: Singles  # (cues, steps, rows), for the class of the step's own day
    met: int


def score_shifts(
    encounter: Encounter, *, terms: StepTerms, design: Design, options: ReactionOptions
) -> ShiftScores:
    """Fit the focal animal's steps with the others' usual presence, and score what is left."""
    first, days = _shared_period(encounter, options)
    steps = encounter.steps
    steps = steps.take((steps.t >= first) & (steps.t < first + days * DAY))
    if len(steps) < _LEAST_MEETINGS:
        raise AnalysisError(f"Under {_LEAST_MEETINGS} of its steps fall in the time they shared.")
    ends = StepEnds.around(steps, Tentative.of(steps.length, steps.turn), ROWS)
    origin = steps.start.mean(axis=0)
    sight = Sightlines.of(steps, ends, encounter.others, first, days, options)
    shifts, longitude = _tracked_shifts(sight, days), longitude_of(origin[None], terms.reader.crs)
    kept: list[_Block] = []
    keep = len(options.cues) * len(shifts) * ends.x.size <= _MOST_CUES_KEPT
    usual, actual = np.empty((2, len(options.cues), *ends.x.shape))
    met, today = 0, int(np.searchsorted(shifts, 0))
    for block in _excesses(sight, shifts, first, longitude):
        usual[:, block.some], actual[:, block.some] = block.usual, block.excess[:, :, today]
        met += block.met
        kept += [block] * keep
    if met < _LEAST_MEETINGS:
        raise AnalysisError(
            f"They hardly meet: under {_LEAST_MEETINGS} steps end within reach of where the other "
            "goes at that time of day. A longer `reach=` may find more."
        )
    controls = {f"usual {cue}": cells for cue, cells in zip(options.cues, usual, strict=True)}
    base = fit_choices(Choices.of(steps, ends, terms, design, origin).adding(controls), design)
    z = _scores(base, kept or _excesses(sight, shifts, first, longitude))
    estimate, se = np.array([base.slope_of(cue) for cue in actual]).T
    se *= np.maximum(1, z[:, options.compared(shifts, days)].std(axis=1, ddof=1))
    counts = len(steps), days, sight.reach, *sight.together()
    return ShiftScores(shifts, z, estimate, se, *counts, base.log_likelihood)


def _shared_period(encounter: Encounter, options: ReactionOptions) -> tuple[float, int]:
    first = max(encounter.span[0], min(t[0] for t, _ in encounter.others))
    last = min(encounter.span[1], max(t[-1] for t, _ in encounter.others))
    days = int((last - first) // DAY)
    if days < options.least_days:
        raise AnalysisError(f"They were tracked together for under {options.least_days} days.")
    return first, days


def _tracked_shifts(sight: Sightlines, days: int) -> Ints:
    """List the nearest shifts each way that land where the others were tracked.

    One that lands in a gap scores zero whatever the animals do, and would make chance look small.
    """
    options, least = sight.options, _LEAST_OVERLAP * sight.seen(0)
    ways = range(-1, -((days - 1) // 2) - 1, -1), range(1, days // 2 + 1)
    tracked = (
        islice((s for s in way if sight.seen(s) >= least), options.max_shift) for way in ways
    )
    shifts = np.sort([0, *chain(*tracked)])
    if options.compared(shifts, days).sum() < LEAST_SHIFTS:
        raise AnalysisError(
            f"Gaps in their tracks leave under {LEAST_SHIFTS} shifts that bring their fixes "
            "together."
        )
    return shifts


def _excesses(sight: Sightlines, shifts: Ints, first: float, longitude: float) -> Iterator[_Block]:
    """Take from each cue its usual value: its mean over the shifts that land on like days."""
    today = int(np.searchsorted(shifts, 0))
    for some in blocks(len(sight.now), len(shifts) * ROWS, _CUES_AT_ONCE):
        checkpoint()
        values, known = sight.cues(some, shifts)
        # With no trail, a meeting is an end within reach of the other on some day.
        near = values[-1, :, :, 0] > (0 if len(values) > 1 else np.exp(-1))
        classes = sight.options.classes.of_times(first + sight.moments(some, shifts), longitude)
        kinds = np.flatnonzero(np.bincount(classes.ravel()))
        member = ((classes[..., None] == kinds) & known[..., None]).astype(np.float32)
        shares = member / np.maximum(member.sum(axis=2, keepdims=True), 1)
        usual = shares.swapaxes(2, 3) @ values  # (cues, steps, classes, rows)
        values -= member @ usual
        if not known.all():
            values[~known] = 0
        own = np.searchsorted(kinds, classes[:, today])
        met = (near & (classes == classes[:, today, None])).any(axis=1).sum()
        yield _Block(some, values, usual[:, np.arange(len(own)), own], int(met))


def _scores(base: ChoiceFit, excesses: Iterable[_Block]) -> Floats:
    """Give the score test of each cue at each shift, as if it were added to the base model."""
    totals: Floats = np.zeros(())
    for some, excess, _, _ in excesses:
        checkpoint()
        chances = base.probabilities(some)
        centred = base.choices.columns[:, some] + base.scores[:, some, None]
        weights = np.concatenate([chances[None], chances * centred]).transpose(1, 2, 0)
        weights = np.ascontiguousarray(weights, np.float32)
        sums = excess @ weights  # each step's mean excess, then its covariance with each column
        mean = sums[..., 0]
        variance = (np.square(excess) @ weights[..., :1])[..., 0] - mean**2
        sums[..., 0] = excess[..., 0] - mean
        totals = totals + np.concatenate([variance[..., None], sums], axis=3).sum(
            axis=1, dtype=float
        )
    information, score, shared = totals[..., 0], totals[..., 1], totals[..., 2:]
    left = information - ((shared @ base.covariance) * shared).sum(axis=2)
    informative = (left > _LEAST_NEW_INFORMATION * information) & (information > 0)
    return np.where(informative, score / np.sqrt(np.where(informative, left, 1)), 0)
