"""One animal's fixes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import LOCAL, parse_crs


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Track:
    """One animal's fixes in time order, as ``fixes[name]`` gives them.

    Attributes
    ----------
    name, species
        The animal, and its species if known.
    t
        Strictly increasing seconds since 1970-01-01 UTC.
    xy
        (n, 2) positions in metres.
    crs
        Their coordinate system.
    attributes
        The input's other columns, one row per fix; ``hdop`` and ``accuracy`` are numbers.
    calendar
        False when the input gave elapsed times, so that `t` names no real date.

    Examples
    --------
    >>> len(Track(name="a", t=[0, 60], xy=[[0, 0], [3, 4]]))
    2
    """

    name: str
    t: Floats
    xy: Floats
    crs: CRS = LOCAL
    species: str | None = None
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    calendar: bool = True

    def __post_init__(self) -> None:
        # Always a fresh, writable C array: numba compiles again for any other kind.
        t, xy = (np.array(part, dtype=float, order="C") for part in (self.t, self.xy))
        if t.ndim != 1 or xy.shape != (len(t), 2):
            raise InputError(
                f"A track needs n times and (n, 2) positions, not {t.shape} and {xy.shape}."
            )
        if not (np.isfinite(xy).all() and np.isfinite(t).all() and (np.diff(t) > 0).all()):
            raise InputError(
                f"Track {self.name!r} needs finite positions at increasing times. "
                "read_fixes sorts and cleans a table."
            )
        object.__setattr__(self, "t", t)
        object.__setattr__(self, "xy", xy)
        object.__setattr__(self, "crs", parse_crs(self.crs))

    @property
    def times(self) -> pd.DatetimeIndex:
        """The times of the fixes, in UTC."""
        return to_datetimes(self.t)

    def take(self, rows: Any) -> Track:
        """Keep the fixes chosen by a mask, a slice or increasing indices."""
        attributes = self.attributes
        if len(attributes):
            attributes = attributes.iloc[rows].reset_index(drop=True)
        return replace(self, t=self.t[rows], xy=self.xy[rows], attributes=attributes)

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"Track({self.name!r}, {len(self):,} fixes)"


def time_shares(t: Floats) -> Floats:
    """Give the seconds that each fix stands for: half of each interval beside it, but no gap.

    Examples
    --------
    >>> time_shares(np.array([0.0, 10, 20, 30, 1000])).tolist()
    [5.0, 10.0, 10.0, 20.0, 15.0]
    """
    if len(t) < 2:
        return np.ones(len(t))
    halves = np.minimum(intervals := np.diff(t), 3 * np.median(intervals)) / 2
    return np.r_[halves, 0] + np.r_[0, halves]


def to_datetimes(seconds: Floats) -> pd.DatetimeIndex:
    """Turn seconds since 1970 into UTC times, to the microsecond."""
    ticks = np.round(np.asarray(seconds, dtype=float) * 1e6).astype(np.int64)
    return pd.DatetimeIndex(ticks.view("datetime64[us]"), tz="UTC")


def to_epoch_seconds(times: pd.Series | pd.DatetimeIndex) -> Floats:
    """Turn times into seconds since 1970: in UTC if they have a zone, else on their own clock."""
    return pd.DatetimeIndex(times).as_unit("us").asi8 / 1e6
