"""Detections by station and occasion, as occupancy software takes them."""

import datetime as dt
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import to_datetimes, to_epoch_seconds
from spatialinteract.core.errors import InputError, counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.result import Output, Result
from spatialinteract.core.units import DAY, HOUR, describe_duration

MOST_CELLS = 50_000_000
MOST_OCCASIONS = 16_000  # a spreadsheet has 16,384 columns
_CELLS_AT_ONCE = 1_000_000
_SHORTEST_BY_THE_CLOCK = 3 * HOUR  # a change of the clocks could swallow a shorter occasion


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DetectionHistory(Result):
    """Whether each species was seen at each station on each occasion.

    Attributes
    ----------
    history
        ``species``, ``station``, then ``o1``, ``o2`` and so on: 1 if seen, 0 if not, and missing
        where the station did not run.
    effort
        ``station``, then the trap days in each occasion.
    occasions
        ``occasion``, ``start`` and ``end``.
    """

    title: ClassVar[str] = "Detection history"

    history: pd.DataFrame
    effort: pd.DataFrame
    occasions: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The history: one row per species and station."""
        return self.history

    def _brief(self) -> pd.DataFrame:
        cells = self.history.iloc[:, 2:].to_numpy(float, na_value=np.nan)
        counts = pd.DataFrame(
            {"occasions_run": (cells >= 0).sum(axis=1), "occasions_seen": (cells > 0).sum(axis=1)}
        )
        return counts.groupby(self.history["species"]).sum().reset_index()

    def _findings(self) -> list[Finding]:
        """Say how the survey was divided."""
        return led_by(
            "other",
            [
                f"The survey makes {counted(len(self.occasions), 'occasion')} of "
                f"{describe_duration(self.settings['occasion_s'])} at "
                f"{counted(len(self.effort), 'station')}."
            ],
        )

    def outputs(self) -> dict[str, Output]:
        """List the history, the effort in each occasion, and the occasions' dates."""
        return {
            "detection_history.csv": self.history,
            "occasion_effort.csv": self.effort,
            "occasions.csv": self.occasions,
        }


def history_of(
    stations: pd.Index,
    effort: pd.DataFrame,
    detections: pd.DataFrame,
    zone: dt.tzinfo,
    length: float,
    origin: float | None = None,
) -> DetectionHistory:
    """Cut a survey into occasions of `length` seconds, from `origin` or the midnight before it."""
    species = pd.Index(sorted(detections["species"].unique()))
    starts, ends = (to_epoch_seconds(effort[name]) for name in ("start", "end"))
    times = to_epoch_seconds(detections["time"])
    first, last = _on_clock(np.array([starts.min(), ends.max()]), zone)
    origin = first // DAY * DAY if origin is None else origin
    count = int(np.ceil((last - origin) / length))
    if count > MOST_OCCASIONS or count * len(stations) * len(species) > MOST_CELLS:
        raise InputError(
            f"Occasions of {describe_duration(length)} make {count:,} columns, past the limit of "
            f"{MOST_OCCASIONS:,} occasions or {MOST_CELLS:,} cells. Give a longer `occasion=`."
        )
    steps = length * np.arange(count + 2 + HOUR // length)  # with some to spare
    if length >= _SHORTEST_BY_THE_CLOCK:
        edges = _from_clock(origin + steps, zone)
    else:
        edges = _from_clock(np.array([origin]), zone) + steps
    occasion = np.searchsorted(edges, times, side="right") - 1
    count = int(max(np.searchsorted(edges, ends.max()), occasion.max(initial=0) + 1))
    edges = edges[: count + 1]
    days = _days_run(stations.get_indexer(effort["station"]), starts, ends, edges, len(stations))
    seen = np.zeros((len(species), len(stations), count), dtype=np.int8)
    where = (stations.get_indexer(detections["station"]), occasion)
    seen[species.get_indexer(detections["species"]), *where] = 1
    idle = (days == 0) & ~seen.any(axis=0)
    names = [f"o{number}" for number in range(1, count + 1)]
    cells = {
        name: pd.arrays.IntegerArray(
            seen[..., place].ravel(), np.tile(idle[:, place], len(species))
        )
        for place, name in enumerate(names)
    }
    keys = {"species": species.repeat(len(stations)), "station": np.tile(stations, len(species))}
    bounds = to_datetimes(edges).tz_convert(effort["start"].dt.tz)
    return DetectionHistory(
        history=pd.DataFrame(keys | cells),
        effort=pd.DataFrame({"station": stations} | dict(zip(names, days.T, strict=True))),
        occasions=pd.DataFrame({"occasion": names, "start": bounds[:-1], "end": bounds[1:]}),
        settings={"occasion_s": length},
    )


def _on_clock(seconds: Floats, zone: dt.tzinfo) -> Floats:
    return to_epoch_seconds(to_datetimes(seconds).tz_convert(zone).tz_localize(None))


def _from_clock(seconds: Floats, zone: dt.tzinfo) -> Floats:
    clock, earlier = to_datetimes(seconds).tz_localize(None), np.ones(len(seconds), dtype=bool)
    return to_epoch_seconds(clock.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward"))


def _days_run(
    stations: np.ndarray, starts: Floats, ends: Floats, edges: Floats, count: int
) -> Floats:
    days = np.zeros((count, len(edges) - 1))
    step = max(1, _CELLS_AT_ONCE // len(edges))
    for first in range(0, len(stations), step):
        some = slice(first, first + step)
        run = np.diff(np.clip(edges, starts[some, None], ends[some, None])) / DAY
        np.add.at(days, stations[some], run)
    return days
