"""The options of an occurrence distribution, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_percentage,
    check_positive,
)
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.movement.fit import Search
from spatialinteract.movement.location_error import GPS_ERROR, ErrorModel

PathMethod: TypeAlias = Literal["bridge", "dynamic", "model"]

_GAP_INTERVALS = 4.5
_WIDEST_WINDOW = 201


@dataclass(frozen=True, kw_only=True, eq=False)
class PathOptions:
    """All that decides where an animal is put between its fixes; `occurrence` describes each."""

    method: PathMethod = "bridge"
    max_gap: Duration | None = None
    location_error: float | None = None
    window: int = 31
    margin: int = 11
    cell: float | None = None
    search: Search = field(default_factory=Search)

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(PathMethod))
        if self.max_gap is not None:
            to_seconds(self.max_gap, "max_gap")
        if self.cell is not None:
            check_positive("cell", self.cell)
        if self.location_error is not None:
            check_positive("location_error", self.location_error)
            if self.search.error.uere is not None or self.search.error.accuracy:
                raise InputError(
                    "`location_error=` gives every fix the same error, while `uere=` and "
                    "`accuracy=` give each its own. Give one kind."
                )
        check_count("window", self.window, least=7, most=_WIDEST_WINDOW)
        check_count("margin", self.margin, least=3, most=_WIDEST_WINDOW)
        if not (self.window % 2 and self.margin % 2 and self.window > 2 * self.margin):
            raise InputError(
                "`window=` and `margin=` must be odd, and the window more than twice the margin, "
                f"not {self.window} and {self.margin}."
            )
        self._refuse_unused()

    def _refuse_unused(self) -> None:
        users = {
            "window": (self.window != PathOptions.window, "dynamic"),
            "margin": (self.margin != PathOptions.margin, "dynamic"),
            "models": (self.search.forms != Search().forms, "model"),
        }
        for option, (given, method) in users.items():
            if given and self.method != method:
                raise InputError(
                    f"`{option}=` applies only to the method {method}. Choose that method, or "
                    "leave the option out."
                )

    def longest_step(self, track: Track) -> float:
        """Give the seconds beyond which a step of this track is a gap."""
        if self.max_gap is not None:
            return to_seconds(self.max_gap, "max_gap")
        return _GAP_INTERVALS * float(np.median(np.diff(track.t))) if len(track) > 1 else 0.0

    def bridge_errors(self, track: Track) -> Floats:
        """Give each fix's error variance along one axis, for a bridge."""
        own = self.search.error.variances(track)
        usual = np.full(len(track), float(self.location_error or GPS_ERROR) ** 2)
        return usual if own is None or self.location_error else own

    def for_fitting(self, track: Track) -> tuple[Track, Search]:
        """Give the track and the search from which to fit a movement model."""
        if self.location_error is None:
            return track, self.search
        error = ErrorModel(math.sqrt(2) * self.location_error)
        return replace(track, attributes=pd.DataFrame()), replace(self.search, error=error)

    @property
    def settings(self) -> dict[str, Any]:
        """The options that apply, as plain values."""
        own: dict[str, dict[str, Any]] = {
            "dynamic": {"window": self.window, "margin": self.margin},
            "model": self.search.settings,
        }
        return {
            "method": self.method,
            "max_gap_s": self.max_gap and to_seconds(self.max_gap),
            "location_error": self.location_error,
            "cell": self.cell,
            **self.search.error.settings,
            **own.get(self.method, {}),
        }


def checked_levels(levels: Any) -> tuple[float, ...]:
    """Give the distinct levels; 95 and 95.0 are one, and are written alike."""
    given = list(levels) if isinstance(levels, Iterable) else [levels]
    if not given:
        raise InputError("Give at least one level.")
    for level in given:
        check_percentage("A level", level)
    return tuple(dict.fromkeys(int(one) if one == int(one) else float(one) for one in given))
