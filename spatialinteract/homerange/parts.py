"""Dividing a track into the parts that each get a range: periods, a column's values or stays."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from spatialinteract.behaviour.sites.central import CentralPlaces, stays_apart_from
from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.track import Track, time_shares
from spatialinteract.core.errors import AnalysisError, InputError
from spatialinteract.core.labels.labelling import Labelling, Portion
from spatialinteract.core.labels.rows import Rows
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.units import DAY
from spatialinteract.covariates.dated import describe_moment
from spatialinteract.homerange.options import RangeOptions
from spatialinteract.movement.location_error import column_of
from spatialinteract.movement.result import Suspicion
from spatialinteract.movement.stays import Itinerary, StayOptions, divide_track, with_verdict
from spatialinteract.movement.verdicts import suspicions_of

Key: TypeAlias = tuple[str, str | None]  # an animal and a period

STAY = "stay"
_STEPS_IN_WINDOW = 4
_MOST_WINDOWS = 20_000
_COVERED = 0.8
_PART_COVERED = f"under {_COVERED:.0%} of the window was tracked"
_WANDERS = "The animal mostly wanders, so this range may be no more than a long halt."


@dataclass(frozen=True, eq=False)
class Part:
    """The fixes of one range, and what the whole track says of them.

    `stays` holds the start and end of each stay there, if the track was divided by stay.
    """

    track: Track
    period: str | None = None
    suspicions: tuple[Suspicion, ...] = ()
    stays: Floats | None = None
    notes: tuple[str, ...] = ()
    portion: Portion | None = None
    doubts: tuple[str, ...] = ()
    site_share: float = 0.0
    trips: int = 0  # of a commuter whose central places were set apart


def stated_weights(track: Track, rule: str) -> Floats:
    """Give each fix's weight from the column that `rule` names, or 1 if it names none."""
    if rule in ("equal", "optimal"):
        return np.ones(len(track))
    column = pd.to_numeric(column_of(track, rule, "weights"), errors="coerce")
    weights = column.to_numpy(float, na_value=np.nan)
    if (unusable := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"Weights must be numbers, zero or more, but {unusable.sum():,} of {track.name!r} "
            f"are not (column {rule!r}). Fill them in, or leave those fixes out."
        )
    return weights


def with_weight(track: Track, weights: Floats | Bools) -> Track:
    """Leave out the fixes of zero weight."""
    return track if weights.all() else track.take(weights > 0)


def parts_by_period(
    tracks: Mapping[str, Track], labelling: Labelling, rule: str
) -> tuple[dict[Key, Part], dict[Key, str]]:
    """Give each animal's periods in order of first fix, and say which fixes are in none."""
    parts: dict[Key, Part] = {}
    unplaced: dict[Key, str] = {}
    for name, track in tracks.items():
        suspicions = suspicions_of(with_weight(track, stated_weights(track, rule)))
        if labelling.by is None:
            parts[name, None] = Part(track, None, suspicions)
            continue
        portions, unlabelled = labelling.split(Rows.of_track(track))
        for period, own in portions.items():
            parts[name, period] = Part(track.take(own.rows), period, suspicions, portion=own)
        if unlabelled:
            unplaced[name, "no period"] = f"Fixes in no class of {labelling.by!r} were left out."
    return parts, unplaced


def parts_by_window(tracks: Mapping[str, Track], width: float, rule: str) -> dict[Key, Part]:
    """Give each animal's part of windows that share one calendar, a quarter of their width apart.

    An animal has those windows that lie mostly within its tracking.
    """
    unit = DAY if width >= _STEPS_IN_WINDOW * DAY else width / _STEPS_IN_WINDOW
    step = unit * round(width / _STEPS_IN_WINDOW / unit)
    parts: dict[Key, Part] = {}
    origin = min(track.t[0] for track in tracks.values()) // unit * unit
    spans = {name: (track.t[[0, -1]] - origin - width / 2) / step for name, track in tracks.items()}
    if (count := sum(last - first for first, last in spans.values())) > _MOST_WINDOWS:
        raise InputError(
            f"That makes {count:,.0f} windows, past the limit of {_MOST_WINDOWS:,}. Give a longer "
            "`sliding=`, or fewer animals."
        )
    for name, track in tracks.items():
        suspicions = suspicions_of(with_weight(track, stated_weights(track, rule)))
        held = time_shares(track.t)
        for start in origin + step * np.arange(max(0, np.ceil(spans[name][0])), spans[name][1]):
            rows = slice(*np.searchsorted(track.t, [start, start + width]))
            if rows.stop > rows.start:
                period = " to ".join(map(describe_moment, (start, start + width)))
                doubts = (_PART_COVERED,) * bool(held[rows].sum() < _COVERED * width)
                parts[name, period] = Part(track.take(rows), period, suspicions, doubts=doubts)
    if not parts:
        raise AnalysisError("No animal was tracked for half a window. Give a shorter `sliding=`.")
    return parts


def parts_by_stay(
    tracks: Mapping[str, Track],
    corrected: Mapping[str, Itinerary],
    staying: StayOptions,
    options: RangeOptions,
    apart: Mapping[str, CentralPlaces],
    executor: Executor | None,
) -> tuple[dict[Key, Part], dict[Key, str]]:
    """Give each animal's settled ranges, and the reason for each animal that has none."""
    found, skipped = map_or_skip(
        partial(_ranges_of, staying=staying, options=options),
        {name: (corrected.get(name, track), apart.get(name)) for name, track in tracks.items()},
        executor=executor,
        label="Finding stays",
    )
    parts = {(name, part.period): part for name, own in found.items() for part in own}
    return parts, {(name, None): why for name, why in skipped.items()}


def _ranges_of(
    task: tuple[Track | Itinerary, CentralPlaces | None],
    staying: StayOptions,
    options: RangeOptions,
) -> list[Part]:
    source, places = task
    if isinstance(source, Track) and places is not None and len(source):
        source = stays_apart_from(places, source, staying, options.search)
    if isinstance(source, Track):
        if not len(source):
            raise AnalysisError("No fix has a weight above zero.")
        source = divide_track(source, staying)
        if not source.stays:  # a resident's track may be shorter than a stay
            source = with_verdict(source, staying, options.search)
    if not source.stays:
        raise AnalysisError("No stay was found, and it is not resident. Try a shorter `min_stay=`.")
    suspicions, notes = suspicions_of(source.track), (_WANDERS,) * (source.tactic == "nomad")
    return [
        Part(source.track_in(number), f"range {number}", suspicions, source.periods(number), notes)
        for number in source.ranges
    ]
