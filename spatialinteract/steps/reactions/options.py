"""The checked options that say how each direction is tested."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.day_classes import DayClasses
from spatialinteract.core.errors import InputError, check_positive
from spatialinteract.core.units import DAY, Duration, describe_duration, to_seconds

CUES = ("proximity", "trail")
ROWS = 34  # available steps at each start
LEAST_SHIFTS = 20  # so that a rank can be as rare as 1 in 20
_MOST_DAYS = 3650


def read_max_shift(given: Duration | None) -> int | None:
    """Give the longest shift in days; None for no limit."""
    if given is None or str(given).strip().lower() == "none":
        return None
    days = to_seconds(given, "max_shift") / DAY
    if not days.is_integer() or days > _MOST_DAYS:
        raise InputError(
            f"`max_shift=` must be whole days, up to {_MOST_DAYS}d, or 'none'; not {given!r}."
        )
    return int(days)


@dataclass(frozen=True)
class ReactionOptions:
    """See `fit_reactions`. `interval` and `memory` are in seconds, and `max_shift` in days."""

    interval: float
    reach: float | None
    memory: float
    max_shift: int | None
    classes: DayClasses

    def __post_init__(self) -> None:
        if self.reach is not None:
            check_positive("reach", self.reach)
        if self.max_shift is not None and 2 * self.max_shift + 1 < self.least_days:
            raise InputError(
                f"A test that looks back {describe_duration(self.look_back)} needs `max_shift=` of "
                f"{self.least_days // 2}d or more. Raise it, or shorten `memory=`."
            )

    @property
    def cues(self) -> tuple[str, ...]:
        """The cues tested. A memory no longer than a step holds no trail."""
        return CUES if self.memory > self.interval else CUES[:1]

    @property
    def look_back(self) -> float:
        """The age from which a fix is no cue."""
        return max(self.memory, self.interval)

    @property
    def discarded(self) -> int:
        """The shifts from 1 to this would show a companion's future, and are not compared."""
        return math.ceil(self.look_back / DAY)

    @property
    def least_days(self) -> int:
        """The shortest shared period that can be tested."""
        return LEAST_SHIFTS + self.discarded

    def compared(self, shifts: Ints, days: int) -> np.ndarray:
        """Mark the shifts that enter a test."""
        return (shifts == 0) | (shifts % days > self.discarded)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as plain values."""
        return {
            "interval_s": self.interval,
            "reach_m": self.reach,
            "memory_s": self.memory,
            "max_shift_days": self.max_shift,
            **self.classes.settings(),
        }
