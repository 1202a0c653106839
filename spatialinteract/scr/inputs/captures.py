"""The identified detections of one species, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.survey import Survey, station_positions
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.data.unidentified import is_unidentified
from spatialinteract.core.errors import AnalysisError, InputError, check_choice, counted, listing
from spatialinteract.core.units import DAY, describe_duration

PURPOSE = "Capture-recapture"

_BURST_SECONDS = 300
_FEW_MOVES = 10


@dataclass(frozen=True, eq=False)
class Effort:
    """Where the cameras stood, and the intervals in which they ran, in seconds since 1970."""

    xy: Floats
    station: Ints
    start: Floats
    end: Floats

    @classmethod
    def of(cls, survey: Survey) -> Effort:
        """Take the effort of a survey; `station` numbers the rows of its station table."""
        effort = survey.effort
        return cls(
            station_positions(survey, PURPOSE),
            station_numbers(survey, effort["station"]),
            to_epoch_seconds(effort["start"]),
            to_epoch_seconds(effort["end"]),
        )

    @property
    def span(self) -> tuple[float, float]:
        """The first start and the last end."""
        return float(self.start.min()), float(self.end.max())

    @property
    def width(self) -> float:
        """The diagonal of the box round the cameras, in metres."""
        return float(np.hypot(*np.ptp(self.xy, axis=0)))

    @cached_property
    def days(self) -> Floats:
        """How long each camera ran."""
        return np.bincount(self.station, self.end - self.start, len(self.xy)) / DAY


class Scatter(NamedTuple):
    """The mean position of each animal's detections, and each one's squared distance from it."""

    centroids: Floats
    squares: Floats


def scatter_of(animal: Ints, xy: Floats) -> Scatter:
    """Summarise the positions of detections; animals are numbered from zero, with no gaps."""
    sums = np.column_stack([np.bincount(animal, axis) for axis in xy.T])
    centroids = sums / np.bincount(animal)[:, None]
    return Scatter(centroids, ((xy - centroids[animal]) ** 2).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Captures:
    """Who was seen where and when: `animal`, `station` and `time` have one entry a detection."""

    survey: Survey
    crs: CRS
    species: str
    names: list[str]
    effort: Effort
    animal: Ints
    station: Ints
    time: Floats

    @cached_property
    def counts(self) -> Ints:
        """The number of detections of each animal."""
        return np.bincount(self.animal)

    @cached_property
    def spread(self) -> Scatter:
        """Where each animal's detections lie."""
        return scatter_of(self.animal, self.effort.xy[self.station])

    @cached_property
    def places(self) -> Ints:
        """The number of places at which each animal was seen; paired cameras are one place."""
        place = np.unique(self.effort.xy, axis=0, return_inverse=True)[1].ravel()
        visits = np.unique(np.column_stack([self.animal, place[self.station]]), axis=0)
        return np.bincount(visits[:, 0])

    def rough_sigma(self) -> float:
        """Guess the scale of movement from the spread of each animal's detections."""
        pooled = np.sqrt(self.spread.squares.sum() / (2 * (self.counts - 1).sum()))
        # Where cameras are far apart most recaptures have no spread, and `pooled` is too small.
        moved = self.places[self.animal] > 1
        return float(max(pooled, np.sqrt(np.median(self.spread.squares[moved])) / 2))


def station_numbers(survey: Survey, names: pd.Series) -> Ints:
    """Find stations' rows in the survey's station table."""
    numbers = pd.Index(survey.stations["station"]).get_indexer(names)
    if (numbers < 0).any():
        raise InputError(
            f"The stations {listing(names[numbers < 0].unique())} are not in the station table. "
            "Add them, with their coordinates."
        )
    return numbers.astype(np.int64)


def select_captures(survey: Survey, species: str | None) -> tuple[Captures, list[str]]:
    """Take one species' identified detections, with warnings, or refuse data that cannot serve."""
    if not isinstance(survey, Survey):
        raise InputError(
            f"{PURPOSE} needs a camera survey, not a {type(survey).__name__}. "
            "Read one with read_cameras."
        )
    detections = survey.detections
    labels = detections["individual"].astype("string").fillna("")
    named = ~labels.isin(list(filter(is_unidentified, labels.unique())))
    species = _choose_species(survey, species, sorted(set(detections["species"][named])))
    wanted = detections["species"] == species
    kept = detections[wanted & named]
    animal, names = pd.factorize(labels[wanted & named], sort=True)
    effort = Effort.of(survey)
    if not effort.days.any():
        raise AnalysisError("No camera ran for any time. Give their start and end (`stations=`).")
    assert survey.crs is not None  # stations with coordinates have a CRS
    captures = Captures(
        replace(survey, detections=kept),
        survey.crs,
        species,
        list(names),
        effort,
        animal.astype(np.int64),
        station_numbers(survey, kept["station"]),
        to_epoch_seconds(kept["time"]),
    )
    if captures.places.max() < 2:
        raise AnalysisError(
            f"No animal was seen at two places ({len(names)} were identified), so the scale of "
            "movement, and with it density, cannot be estimated. The cameras must stand closer "
            "together than the width of a home range, or run for longer."
        )
    return captures, _cautions(captures, unnamed=int((wanted & ~named).sum()))


def _choose_species(survey: Survey, species: str | None, identified: list[str]) -> str:
    if not identified:
        raise AnalysisError(
            f"{PURPOSE} needs individual identities, and no detection has one. Add a column of "
            "the animals' names, or point to it with `columns={'individual': 'NAME'}`."
        )
    if species is None:
        if len(survey.species) > 1:
            raise InputError(
                f"The survey holds several species ({listing(survey.species)}). Choose one with "
                f"`species=`; individuals are identified in "
                f"{listing(identified)}."
            )
        return identified[0]
    check_choice("species", species, survey.species)
    if species not in identified:
        raise AnalysisError(
            f"No detection of {species!r} has an individual identity. "
            f"Choose from {listing(identified)}."
        )
    return species


def _cautions(captures: Captures, unnamed: int) -> list[str]:
    notes = []
    if unnamed:
        notes.append(
            f"The fit leaves out {counted(unnamed, 'detection')} of {captures.species} with no "
            "individual identity. That lowers the detection rate, and biases density only if some "
            "animals are harder to identify than others."
        )
    if not captures.survey.effort_known:
        notes.append(
            "The cameras' effort was guessed from their records, and cameras that saw nothing "
            "may be missing, which biases density. Give their start and end (`stations=`)."
        )
    moves = int((captures.places - 1).sum())
    if moves < _FEW_MOVES:
        notes.append(
            f"Animals were recaptured at a new place only {counted(moves, 'time')}, so the scale "
            "of movement and the density rest on very little."
        )
    order = np.lexsort((captures.time, captures.station, captures.animal))
    same = (np.diff(captures.animal[order]) == 0) & (np.diff(captures.station[order]) == 0)
    bursts = int((same & (np.diff(captures.time[order]) < _BURST_SECONDS)).sum())
    if bursts > 0.05 * len(order) and not captures.survey.occasion_s:
        notes.append(
            f"{bursts} of {len(order)} detections follow one of the same animal at the same "
            f"camera within {describe_duration(_BURST_SECONDS)}. The model takes each for a new "
            "visit, which shrinks sigma and inflates density. Thin them (`independence='30min'`)."
        )
    first, last = captures.effort.span
    if last - first > 366 * DAY:
        notes.append(
            f"The survey spans {describe_duration(last - first)}, but the model assumes that no "
            "animal arrives, leaves or dies. Fit one season at a time (`start=`, `end=`)."
        )
    return notes
