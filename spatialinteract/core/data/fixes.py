"""The fixes of a study's animals."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.data.dropped import (
    dropped_findings,
    nothing_dropped,
    read_as_html,
    read_as_text,
)
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.thinning import too_soon
from spatialinteract.core.data.time_zones import stated_zone
from spatialinteract.core.data.track import Track, to_epoch_seconds
from spatialinteract.core.data.track_summary import line_of, steps_of, summary_of
from spatialinteract.core.errors import AnalysisError, InputError, counted, listing
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.crs import same_crs
from spatialinteract.core.geo.layers import PolygonsLike, make_layer
from spatialinteract.core.result import Named, Output, Result
from spatialinteract.core.units import DAY, HOUR, Duration, describe_duration, to_seconds

_OWN_COLUMNS = ["individual", "species", "time", "x", "y"]
_BRIEF = ["individual", "species", "fixes", "start", "end", "median_interval_h", "fix_success"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fixes(Result, Named[Track]):
    """Checked, projected and sorted fixes: a mapping from each animal's name to its `Track`.

    Attributes
    ----------
    data
        One row per fix, sorted by ``individual`` and ``time`` (UTC), with ``x`` and ``y`` in
        metres, ``species`` if known, and the input's other columns.
    crs
        The coordinate system of ``x`` and ``y``.
    dropped
        One row per input row left out: ``file``, ``line`` and ``reason``.
    calendar
        False when the input gave elapsed times, not dates.
    """

    title: ClassVar[str] = "Fixes"
    description: ClassVar[str] = (
        "The positions that were read, after dropping rows without an animal, a time or a "
        "position, flagged outliers and repeats. Fix success is the share of logged attempts "
        "that gave a position."
    )
    _guards_tables: ClassVar[bool] = False

    data: pd.DataFrame
    crs: CRS
    dropped: pd.DataFrame = field(default_factory=nothing_dropped)
    calendar: bool = True
    _success: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def from_tracks(cls, tracks: Iterable[Track]) -> Fixes:
        """Gather tracks that share a coordinate system, such as simulated ones."""
        ordered = sorted(tracks, key=lambda track: track.name)
        if not ordered or len({track.name for track in ordered}) < len(ordered):
            raise InputError("Give at least one track, and each track a name of its own.")
        if not all(same_crs(track.crs, ordered[0].crs) for track in ordered):
            raise InputError("The tracks differ in CRS. Read them with the same to_crs.")
        data = pd.concat([_rows_of(track) for track in ordered], ignore_index=True)
        calendar = all(track.calendar for track in ordered)
        return cls(data=data, crs=ordered[0].crs, calendar=calendar)

    @cached_property
    def _tracks(self) -> dict[str, Track]:
        data = self.data
        animals = data["individual"].array
        changes = np.asarray(animals[1:] != animals[:-1])
        edges = np.flatnonzero(np.r_[True, changes, True][: len(data) + 1])
        names = animals[edges[:-1]]
        t, xy = to_epoch_seconds(data["time"]), data[["x", "y"]].to_numpy(float)
        others = data.drop(columns=_OWN_COLUMNS, errors="ignore")
        species = data["species"].iloc[edges[:-1]] if "species" in data else [None] * len(names)
        return {
            str(name): Track(
                name=str(name),
                t=t[start:stop],
                xy=xy[start:stop],
                crs=self.crs,
                species=None if pd.isna(kind) else str(kind),
                attributes=others.iloc[start:stop].reset_index(drop=True),
                calendar=self.calendar,
            )
            for name, kind, start, stop in zip(names, species, edges[:-1], edges[1:], strict=True)
        }

    def _members(self) -> Mapping[str, Track]:
        return self._tracks

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal: its dates, interval, fix success and distances."""
        return summary_of(self, self._success)

    def _brief(self) -> pd.DataFrame:
        table = self.table.filter(
            _BRIEF if self.calendar else [*_BRIEF[:3], "duration_days", *_BRIEF[5:]]
        )
        dates = {name: table[name].dt.date for name in ("start", "end") if name in table}
        return table.assign(**dates).dropna(axis="columns", how="all")

    def steps(self) -> pd.DataFrame:
        """Give each fix's step length, interval, speed, turning angle and net displacement.

        The step leads to the fix. The turn is made at it, in degrees, positive to the left.

        Examples
        --------
        >>> track = Track(name="a", t=[0, 10, 30], xy=[[0, 0], [30, 0], [30, 40]])
        >>> Fixes.from_tracks([track]).steps()["displacement_m"].tolist()
        [0.0, 30.0, 50.0]
        """
        steps = pd.concat([steps_of(track) for track in self.values()], ignore_index=True)
        return self.data[["individual", "time"]].reset_index(drop=True).join(steps)

    def subset(
        self,
        *,
        individuals: Names = None,
        species: Names = None,
        start: Moment = None,
        end: Moment = None,
        within: PolygonsLike | None = None,
    ) -> Fixes:
        """Keep some animals, species, a period or an area, as the options of `read_fixes` do.

        Examples
        --------
        >>> track = Track(name="a", t=[0, 86_400], xy=[[0, 0], [30, 0]])
        >>> Fixes.from_tracks([track]).subset(start="1970-01-02")["a"]
        Track('a', 1 fixes)
        """
        selection, notes = Subset(individuals, species, start, end, within), list(self.warnings)
        keep = np.ones(len(self.data), dtype=bool)
        for _, left_out in selection.of_rows(self.data, stated_zone(self.settings) or dt.UTC):
            keep &= ~left_out
        if within is not None:
            xy = self.data[["x", "y"]].to_numpy(float)
            keep &= ~selection.outside(xy, self.crs, notes.append)
        if not keep.any():
            raise InputError("No fixes are left in this subset. Widen the period or the area.")
        data, settings = (
            self.data[keep].reset_index(drop=True),
            {**self.settings, **selection.settings()},
        )
        return replace(self, data=data, settings=settings, warnings=tuple(notes))

    def resample(self, interval: Duration) -> Fixes:
        """Thin each track to about one fix per `interval`. No position is interpolated.

        After each kept fix, the one nearest to an interval later is kept, if it is no more than
        a tenth of the interval early.

        Examples
        --------
        >>> track = Track(name="a", t=[0, 3600, 7190, 10_800], xy=np.zeros((4, 2)))
        >>> Fixes.from_tracks([track]).resample("2h")["a"].t
        array([   0., 7190.])
        """
        seconds = to_seconds(interval, "the resampling interval")
        keep = ~np.concatenate([too_soon(track.t, track.xy, seconds) for track in self.values()])
        settings = {**self.settings, "resample_s": seconds}
        return replace(self, data=self.data[keep].reset_index(drop=True), settings=settings)

    def to_movingpandas(self) -> Any:
        """Give the tracks as a ``TrajectoryCollection`` of movingpandas, which must be installed.

        Times are in UTC, with no zone. An animal with one fix makes no trajectory, and is refused.
        """
        try:
            import movingpandas
        except ImportError as error:
            raise ImportError("This needs movingpandas: pip install movingpandas") from error
        if short := [name for name, track in self.items() if len(track) < 2]:
            raise AnalysisError(
                f"A trajectory needs two fixes, and there is only one of {listing(short)}. Leave "
                "those animals out with `individuals=`."
            )
        rows = self.data.drop(columns=["x", "y"]).assign(
            time=self.data["time"].dt.tz_localize(None)
        )
        points = make_layer(rows, self.data[["x", "y"]].to_numpy(float), self.crs, title="Fixes")
        return movingpandas.TrajectoryCollection(points.set_index("time"), "individual")

    def __repr__(self) -> str:
        return super().__repr__() + read_as_text(self.settings)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + read_as_html(self.settings)

    def _findings(self) -> list[Finding]:
        """Say how much was read, and how often the animals were located."""
        table = self.table
        first, last = table["start"].min(), table["end"].max()
        period = f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        if not self.calendar:
            period = f"over up to {describe_duration(table['duration_days'].max() * DAY)}"
        said = [f"There are {len(self.data):,} fixes of {counted(len(table), 'animal')}, {period}."]
        if len(intervals := table["median_interval_h"].dropna() * HOUR):
            ends = dict.fromkeys(map(describe_duration, (intervals.min(), intervals.max())))
            said.append(f"The usual interval between an animal's fixes is {' to '.join(ends)}.")
        return led_by(
            "other", said + dropped_findings(self.dropped, self.settings.get("rows_read"))
        )

    def outputs(self) -> dict[str, Output]:
        """List the fixes with their steps, the track lines, the summary and the dropped rows."""
        xy, summary = self.data[["x", "y"]].to_numpy(float), self.table
        steps = self.steps().iloc[:, 2:]
        stale = [name for name in self.data if str(name).lower() in ("x", "y", *steps)]
        rows = self.data.drop(columns=stale).reset_index(drop=True).join(steps)
        lines = [line_of(track) for track in self.values()]
        return {
            "fixes.gpkg": make_layer(rows, xy, self.crs, title="Fixes", colour_by="individual"),
            "tracks.gpkg": make_layer(
                summary, lines, self.crs, title="Tracks", colour_by="individual"
            ),
            "summary.csv": summary,
            "dropped.csv": self.dropped,
        }


def tracks_of(source: Fixes | Track) -> Mapping[str, Track]:
    """Let an analysis take all animals or one."""
    if isinstance(source, Track):
        return {source.name: source}
    if not isinstance(source, Fixes):
        raise InputError(
            f"Expected fixes or one track, not a {type(source).__name__}. "
            "Read it with read_fixes first."
        )
    return source


def _rows_of(track: Track) -> pd.DataFrame:
    x, y = track.xy.T
    rows = pd.DataFrame({"individual": track.name, "time": track.times, "x": x, "y": y})
    if track.species is not None:
        rows["species"] = track.species
    return rows.join(track.attributes.reset_index(drop=True))
