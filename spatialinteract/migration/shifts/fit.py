"""Range shifts for all the animals of a study."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from concurrent.futures import Executor
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from spatialinteract.behaviour.sites.central import (
    CentralPlaces,
    SiteRule,
    central_places,
    stays_apart_from,
)
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.suspect_fixes import OUTLIER, find_suspects
from spatialinteract.core.data.time_zones import stated_zone
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import check_choice, with_values
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import Duration
from spatialinteract.migration.shifts.result import RangeShifts
from spatialinteract.migration.shifts.tables import is_hidden
from spatialinteract.movement.stays import (
    Itinerary,
    StayOptions,
    stays_from_table,
    with_verdict,
)

_SET_APART = (
    "A central place, as at a den or a nest, was set apart, so that it counts as no range of its "
    f"own. Give {with_values(sites='keep')} to count it."
)


def range_shifts(
    fixes: Fixes | Track,
    *,
    min_stay: Duration = StayOptions.min_stay,
    min_distance: float = StayOptions.min_distance,
    stays: pd.DataFrame | None = None,
    sites: SiteRule = "apart",
    executor: Executor | None = None,
) -> RangeShifts:
    """Divide each track into stays and moves, and name the animal's tactic.

    The track is cut into stationary spells and Brownian moves by optimal partitioning (Jackson et
    al. 2005), and spells in one place are gathered into a range. A ``migrant`` comes back to a
    range and a ``disperser`` does not; a ``resident`` keeps to one and a ``nomad`` shows none that
    lasts. Tactics describe the tracked period only. A wanderer that pauses and comes back can
    pass for a migrant, so look at the figures.

    Parameters
    ----------
    fixes
        All animals, or one track.
    min_stay
        The shortest spell that counts as a stay. Briefer halts are part of a move, and briefer
        excursions part of the stay.
    min_distance
        Ranges whose centres are closer than this many metres are one range.
    stays
        A corrected table of stays, with the columns individual, range, start and end, as in
        stays.csv. Animals that it does not name are divided as usual.
    sites
        ``"apart"`` looks for stays without the fixes at central places, such as dens and nests,
        which would pass for ranges of their own. ``"keep"`` uses every fix.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    RangeShifts
        Its ``table`` has each animal's tactic, and ``stays`` and ``moves`` the dates and distances.

    Examples
    --------
    >>> import numpy as np
    >>> from spatialinteract.migration import simulate_migration
    >>> there_and_back = [(40, 0, 0), (43, 30_000, 0), (90, 30_000, 0), (93, 0, 0)]
    >>> shifts = range_shifts(simulate_migration(np.arange(520) * 21_600, there_and_back))
    >>> shifts.table["tactic"].tolist(), shifts.stays["range"].tolist()
    (['migrant'], [1, 2, 1])
    """
    tracks, options = tracks_of(fixes), StayOptions(min_stay, min_distance)
    zone = stated_zone(fixes.settings) if isinstance(fixes, Fixes) else None
    given = {} if stays is None else stays_from_table(tracks, stays, zone or dt.UTC)
    check_choice("sites", sites, get_args(SiteRule))
    undivided = {name: track for name, track in tracks.items() if name not in given}
    places = central_places(undivided, executor=executor) if sites == "apart" else {}
    found, skipped = map_or_skip(
        partial(_itinerary, options=options),
        {name: (given.get(name, track), places.get(name)) for name, track in tracks.items()},
        executor=executor,
        label="Finding stays",
    )
    notes = report_skipped(found, skipped) + _among_nomads(list(found.values()))
    notes += group_notes(
        (name, note) for name, one in found.items() for note in _doubts(one, options)
    )
    notes += group_notes((name, _SET_APART) for name in places if name in found)
    return announce(
        RangeShifts(
            _itineraries=found,
            skipped=skipped_table(skipped),
            settings=options.settings | {"corrected": sorted(given), "sites": sites},
            warnings=tuple(notes),
        )
    )


def _itinerary(
    task: tuple[Track | Itinerary, CentralPlaces | None], options: StayOptions
) -> Itinerary:
    source, places = task
    if isinstance(source, Track):
        return stays_apart_from(places, source, options)
    return with_verdict(source, options)


def _among_nomads(itineraries: list[Itinerary]) -> list[str]:
    """Doubt the shifts of a species of which many wander."""
    animals = Counter(one.track.species for one in itineraries)
    nomads = Counter(one.track.species for one in itineraries if one.tactic == "nomad")
    wandering = {kind for kind, count in nomads.items() if count >= max(2, animals[kind] / 4)}
    note = (
        "Many of the other animals are nomads, so these may be too: a wanderer that pauses can "
        "pass for a migrant or a disperser. Look at the figures before using their corridor."
    )
    doubted = [one for one in itineraries if one.shifts and one.track.species in wandering]
    return group_notes((one.track.name, note) for one in doubted)


def _rests_on_suspects(itinerary: Itinerary) -> bool:
    suspect = np.zeros(len(itinerary.track), dtype=bool)
    for reason, rows in find_suspects(itinerary.track.t, itinerary.track.xy):
        suspect[rows] = reason != OUTLIER
    return any(suspect[stay.first : stay.last + 1].mean() > 0.5 for stay in itinerary.stays)


def _doubts(itinerary: Itinerary, options: StayOptions) -> list[str]:
    track, notes = itinerary.track, []
    if itinerary.shifts and _rests_on_suspects(itinerary):
        notes.append(
            "A stay is mostly of fixes that are probably not the animal's, as from a collar that "
            "was carried or lay still, so the shift may be false. Read with `drop_suspect=True`."
        )
    if not itinerary.shifts and track.t[-1] - track.t[0] < 2 * options.seconds:
        notes.append(
            "The track is too short to hold two stays, so no shift could have been found. Give a "
            "shorter `min_stay=` to look for briefer ones."
        )
    if itinerary.shifts and any(is_hidden(track, move) for move in itinerary.moves):
        notes.append(
            "A move spans a gap of days in the fixes, so its dates and its route are uncertain. "
            "See longest_gap_h among the moves."
        )
    return notes
