"""Rests, whose steps are location error: they choose no habitat, and so shrink every slope."""

from collections.abc import Iterator, Mapping

import numpy as np

from spatialinteract.core.errors import with_values
from spatialinteract.core.sentences import concern, some_of
from spatialinteract.steps.regular import RegularSteps

_SHARES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)  # of the steps, that may be the short ones
_FEWEST_PAIRS = 15
_CLEAR = 3.0  # standard errors
_MEDIANS = 3  # of the steps at rest, which make five times the location error
_KIND = "Many short steps double back, as location error does during rests. Rests shrink slopes."


def resting_length(steps: RegularSteps) -> float | None:
    """Give the median of the steps taken at rest; None if the turns show no rests.

    Error about a fixed place makes each step undo the last. So two short steps in a row reverse,
    and do so more than two long ones.
    """
    follows = np.flatnonzero((steps.start[1:] == steps.end[:-1]).all(axis=1))
    lengths, straight = steps.length[[follows, follows + 1]], np.cos(steps.turn[follows + 1])
    found, clearest = None, _CLEAR
    for limit in np.quantile(steps.length, _SHARES):
        short, long = straight[(lengths <= limit).all(0)], straight[(lengths > limit).all(0)]
        if min(len(short), len(long)) >= _FEWEST_PAIRS:
            # The cosine of an aimless turn has a variance of a half.
            reverses = -short.mean() * np.sqrt(2 * len(short))
            more = (long.mean() - short.mean()) / np.sqrt(0.5 / len(short) + 0.5 / len(long))
            if min(reverses, more) > clearest:
                found = float(np.median(steps.length[steps.length <= limit]))
                clearest = min(reverses, more)
    return found


def rest_notes(steps: Mapping[str, RegularSteps]) -> Iterator[str]:
    """Name the animals that rest, and a least step that would leave their rests out."""
    resting = {name: length for name, each in steps.items() if (length := resting_length(each))}
    if resting:
        least = max(1, round(float(f"{_MEDIANS * np.median(list(resting.values())):.1g}")))
        remedy = f"To study travel alone, give {with_values(min_step=least)}."
        yield concern(f"{some_of(resting)}: {_KIND} {remedy}", _KIND, resting)
