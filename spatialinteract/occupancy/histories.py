"""A survey as arrays, and the stations and species that cannot be fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.units import DAY, Duration
from spatialinteract.core.visits import VISIT_GAP_S, starts_visit

LEAST_STATIONS = 10
_LEAST_STATIONS_SEEN = 3


@dataclass(frozen=True)
class Histories:
    """What each station saw on each occasion, and for how long it looked."""

    stations: list[str]
    species: list[str]
    xy: Floats  # NaN where unknown
    seen: Bools  # (species, stations, occasions)
    days: Floats  # (stations, occasions)
    lengths: Floats  # of the occasions, in days
    records: Floats  # (species, stations): the independent ones, if they were counted

    @classmethod
    def of(cls, survey: Survey, occasion: Duration, *, counted: bool) -> Histories:
        """Tabulate all of a survey's stations and species."""
        history = survey.detection_history(occasion)
        days = history.effort.iloc[:, 1:].to_numpy(float)
        cells = history.history.iloc[:, 2:].to_numpy(np.int8, na_value=0)
        stations, species = survey.stations["station"].tolist(), survey.species
        start, end = (to_epoch_seconds(history.occasions[name]) for name in ("start", "end"))
        return cls(
            stations,
            species,
            survey.stations.reindex(columns=["x", "y"]).to_numpy(float),
            (cells.reshape(len(species), *days.shape) > 0) & (days > 0),
            days,
            (end - start) / DAY,
            _count(survey, stations, species) if counted else np.zeros((len(species), len(days))),
        )

    def at(self, kept: Bools) -> Histories:
        """Keep some stations."""
        return replace(
            self,
            stations=[name for name, keep in zip(self.stations, kept, strict=True) if keep],
            xy=self.xy[kept],
            seen=self.seen[:, kept],
            days=self.days[kept],
            records=self.records[:, kept],
        )

    def occasions_seen(self, species: str) -> Ints:
        """Count the occasions on which each station recorded a species."""
        return self.seen[self.species.index(species)].sum(axis=1)

    def stations_seen(self, species: str) -> int:
        """Count the stations that recorded a species."""
        return int(np.count_nonzero(self.occasions_seen(species)))

    @property
    def span(self) -> float:
        """The days from the first occasion with effort to the last, but for their idle ends."""
        first, last = np.flatnonzero(self.days.any(axis=0))[[0, -1]]
        ends = self.days[:, sorted({first, last})].max(axis=0).sum()
        return float(ends + self.lengths[first + 1 : last].sum())


def independence_gap(survey: Survey) -> float:
    """Give the seconds that part two records: as the survey was read, or else the usual."""
    return survey.settings.get("independence_s") or float(VISIT_GAP_S)


def _count(survey: Survey, stations: list[str], species: list[str]) -> Floats:
    rows = survey.detections
    if not survey.settings.get("independence_s"):
        rows = rows[starts_visit(rows)]
    counts = np.zeros((len(species), len(stations)))
    which = pd.Index(species).get_indexer(rows["species"])
    np.add.at(counts, (which, pd.Index(stations).get_indexer(rows["station"])), 1)
    return counts


def why_unfit(seen: Bools, days: Floats, *, counts: bool = False) -> str | None:
    """Say why a (stations, occasions) history cannot be fitted, if it cannot."""
    occasions = seen.sum(axis=1)
    ever = occasions > 0
    if ever.sum() < _LEAST_STATIONS_SEEN:
        return f"Seen at fewer than {_LEAST_STATIONS_SEEN} stations."
    if counts:
        return None
    if ever.all():
        return (
            "Seen at every station, so occupancy is complete. Map the detection rate instead "
            "(`model='rate'`)."
        )
    if occasions.max() < 2:
        return (
            "Never seen on two occasions at one station, so absence cannot be told from a miss. "
            "The detection rate can still be fitted (`model='rate'`)."
        )
    if (seen == (days > 0))[ever].all():
        return "Seen on every occasion wherever it was seen. Give a shorter `occasion=`."
    return None
