"""The options of the summary functions and tests, checked once."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.day_classes import DayClasses
from spatialinteract.core.errors import InputError, check_choice, check_count, check_positive
from spatialinteract.core.parallel import Seed, plain_seed, spawn_seeds
from spatialinteract.core.units import DAY, Duration, describe_duration, to_seconds

NullName: TypeAlias = Literal["time_shift", "torus", "movement", "poisson"]
Statistic: TypeAlias = Literal["proximity", "L", "J"]
Alternative: TypeAlias = Literal["two-sided", "closer", "farther"]
Reference: TypeAlias = Literal["mean", "theory"]
Correction: TypeAlias = Literal["border", "translation", "isotropic"]
IntensityMethod: TypeAlias = Literal["loglinear", "kernel", "constant"]
Screen: TypeAlias = Literal["mcp", "kde", "akde", "none"]

DEFAULT_INTENSITY: IntensityMethod = "loglinear"
DEFAULT_STEPS = 512
FIRST_ROTATIONS = 999
MEETING_M = 200  # between two animals that meet, and round a place where they do
_ROTATIONS_PER_TEST = 50
_MOST_DISTANCES = 100_000
_LONGEST_BLOCK = 366
_SIDES = {"two-sided": 0, "closer": 1, "farther": -1}


@dataclass(frozen=True, kw_only=True)
class CurveOptions:
    """How the curves are estimated."""

    r: ArrayLike | None = None
    max_distance: float | None = None
    bandwidth: float | None = None
    correction: Correction = "border"
    lambda_min: float | None = None

    def __post_init__(self) -> None:
        check_choice("correction", self.correction, get_args(Correction))
        for name in ("max_distance", "bandwidth", "lambda_min"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        if self.r is not None:
            if self.max_distance is not None:
                raise InputError("Give either `r=` or `max_distance=`, not both.")
            object.__setattr__(self, "r", _checked_distances(self.r))

    def distances(self, reach: float, steps: int = DEFAULT_STEPS, first: int = 0) -> Floats:
        """Give the distances asked for, or else equal steps up to `reach`."""
        if self.r is not None:
            return np.asarray(self.r)
        return np.linspace(0, self.max_distance or reach, steps + 1)[first:]


@dataclass(frozen=True, kw_only=True)
class EnvelopeOptions(CurveOptions):
    """How the curves are estimated, simulated and compared; `tests` are adjusted together."""

    simulations: int = 99
    alternative: Alternative = "two-sided"
    reference: Reference = "mean"
    shift: Duration = "1d"
    slot: Duration | None = None
    block: Duration = "7d"
    days: DayClasses = field(default_factory=DayClasses)
    rotations: int | None = None
    tests: int = 1
    seed: Seed = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("alternative", self.alternative, get_args(Alternative))
        check_choice("reference", self.reference, get_args(Reference))
        spawn_seeds(self.seed, 0)
        check_count("simulations", self.simulations, least=1)
        if self.rotations is not None:
            check_count("rotations", self.rotations, least=1)
        _days_in_block(self.block)
        shift, slot = self.shift_seconds, self.slot_seconds
        if shift != round(shift):
            raise InputError("`shift=` must be a whole number of seconds.")
        if slot is not None and abs(shift / slot - max(round(shift / slot), 1)) > 1e-9:
            raise InputError(
                f"The slot ({describe_duration(slot)}) must divide the shift "
                f"({describe_duration(shift)}) exactly."
            )

    @property
    def shift_seconds(self) -> float:
        """The unit by which tracks are shifted."""
        return to_seconds(self.shift, "shift")

    @property
    def slot_seconds(self) -> float | None:
        """The step of the slots in which fixes count as simultaneous, if it was given."""
        return None if self.slot is None else to_seconds(self.slot, "slot")

    @property
    def whole_days(self) -> bool:
        """Whether a shift keeps every fix's time of day."""
        return self.shift_seconds % DAY == 0

    @cached_property
    def block_days(self) -> int:
        """The length of the blocks within which days are rotated; 0 to shift the whole record."""
        return _days_in_block(self.block) if self.shift_seconds == DAY else 0

    @property
    def most_rotations(self) -> int:
        """The draws that were asked for, or else enough to pass Holm's adjustment."""
        return int(self.rotations or max(FIRST_ROTATIONS, _ROTATIONS_PER_TEST * self.tests))

    @property
    def side(self) -> int:
        """1 to look only for closeness, -1 only for distance, and 0 for both."""
        return _SIDES[self.alternative]

    def unused(self, nulls: Collection[str]) -> list[str]:
        """Warn of options that were given, and that only rotation within blocks uses."""
        given = {"`day_classes=`": self.days.listed, "`rotations=`": self.rotations}
        if self.block_days and "time_shift" in nulls:
            return []
        return [
            f"{option} had no effect: it applies only to time shifts of one day within blocks."
            for option, value in given.items()
            if value
        ]

    def settings(self) -> dict[str, Any]:
        """Give the options as plain values."""
        return {
            "simulations": int(self.simulations),
            "alternative": self.alternative,
            "reference": self.reference,
            "max_distance": self.max_distance,
            "bandwidth": self.bandwidth,
            "correction": self.correction,
            "lambda_min": self.lambda_min,
            "shift_s": self.shift_seconds,
            "slot_s": self.slot_seconds,
            "block_s": self.block_days * DAY or None,
            **self.days.settings(),
            "rotations": self.rotations and int(self.rotations),
            "seed": plain_seed(self.seed),
        }


def _days_in_block(block: Duration | None) -> int:
    if str(block).strip().lower() == "none":
        return 0
    try:
        days = to_seconds(block or "") / DAY
    except InputError:
        days = 0
    if days != round(days) or not 2 <= days <= _LONGEST_BLOCK:
        raise InputError(
            f"`block=` must be a whole number of days from 2 to {_LONGEST_BLOCK}, such as 7d, or "
            f"none; not {block!r}."
        )
    return round(days)


def _checked_distances(r: ArrayLike) -> Floats:
    try:
        distances = np.atleast_1d(np.array(r, dtype=float))
    except (TypeError, ValueError):
        distances = np.empty(0)
    usable = distances.ndim == 1 and 0 < len(distances) <= _MOST_DISTANCES
    if not (usable and distances[0] >= 0 and distances[-1] < 1e12 and all(np.diff(distances) > 0)):
        raise InputError(
            f"r must list up to {_MOST_DISTANCES:,} increasing distances in metres, none of them "
            "negative or missing."
        )
    return distances
