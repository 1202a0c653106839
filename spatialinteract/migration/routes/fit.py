"""A population's corridors and stopovers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import (
    AnalysisError,
    InputError,
    check_percentage,
    counted,
    listing,
)
from spatialinteract.core.geo.contours import polygons_above
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.parallel import parallel_stream
from spatialinteract.core.result import announce
from spatialinteract.core.units import M2_PER_KM2, Duration, to_seconds
from spatialinteract.homerange.regions import Contours, Distribution
from spatialinteract.migration.paths.options import PathOptions
from spatialinteract.migration.paths.painting import (
    COARSE_CELLS,
    canvas_for,
    extent_of,
    time_shares,
)
from spatialinteract.migration.routes.journeys import Journey, journey_of
from spatialinteract.migration.routes.result import CorridorPart, Corridors
from spatialinteract.migration.routes.season import DepartureDays
from spatialinteract.migration.shifts.result import RangeShifts, itineraries_of
from spatialinteract.migration.shifts.tables import changes_of_range
from spatialinteract.movement.fit import Search
from spatialinteract.movement.location_error import Calibration, ErrorModel
from spatialinteract.movement.stays import Itinerary

_FEW_ANIMALS = 10


def corridors(
    shifts: RangeShifts,
    *,
    route_level: float = 99,
    stopover_level: float = 25,
    medium_use: float = 10,
    high_use: float = 20,
    padding: Duration = "24h",
    moves_from: str | None = None,
    moves_until: str | None = None,
    max_gap: Duration | None = None,
    location_error: float | None = None,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    argos_error: bool = True,
    cell: float | None = None,
    executor: Executor | None = None,
) -> Corridors:
    """Map the routes that migrants and dispersers take between their ranges, and where they halt.

    Each move gets its own Brownian bridge. An animal's moves are averaged, and then the animals,
    so that each counts once (Sawyer et al. 2009). The map describes the collared animals: ground
    outside it may be used by others.

    Parameters
    ----------
    shifts
        The result of `range_shifts`.
    route_level
        The percentage of the time on the move that the route encloses, for each animal and for
        the population.
    stopover_level
        The percentage of the population's time on the move that the stopovers enclose.
    medium_use
        Use is medium on the routes of more than this percentage of the animals, and at least two.
    high_use
        Use is high on the routes of more than this percentage of the animals, and at least two.
    padding
        How long before departure and after arrival the fixes still belong to a move.
    moves_from
        Use only moves that start on this day or later: a date, or a month and day of every year
        such as 04-15.
    moves_until
        Use only moves that start on this day or earlier.
    max_gap, location_error
        As in `occurrence`.
    uere, accuracy, argos_error
        As in `fit_movement`.
    cell
        The corridor's cell size in metres. By default it follows the uncertainty of the paths.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    Corridors
        The polygons of each class of use, the route and the stopovers, and the number of animals
        in each cell.

    Examples
    --------
    >>> from spatialinteract.migration import range_shifts, simulate_migration
    >>> import warnings
    >>> track = simulate_migration(np.arange(1000) * 7200, [(40, 0, 0), (43, 30_000, 0)])
    >>> with warnings.catch_warnings(action="ignore"):  # that one animal is too few
    ...     found = corridors(range_shifts(track))
    >>> found.polygon("route").intersects(shapely.LineString([(15e3, -5e3), (15e3, 5e3)]))
    True
    """
    if not isinstance(shifts, RangeShifts):
        raise InputError(
            f"Corridors are drawn from range shifts, not from a {type(shifts).__name__}. "
            "Call range_shifts first."
        )
    levels = {
        "route_level": route_level,
        "stopover_level": stopover_level,
        "medium_use": medium_use,
        "high_use": high_use,
    }
    for option, level in levels.items():
        check_percentage(option, level)
    for lower, upper in (("stopover_level", "route_level"), ("medium_use", "high_use")):
        if levels[lower] >= levels[upper]:
            raise InputError(f"`{lower}=` must be below `{upper}=`, which is {levels[upper]:g}.")
    search = Search(error=ErrorModel(uere, accuracy, argos_error))
    options = PathOptions(max_gap=max_gap, location_error=location_error, cell=cell, search=search)
    seconds, days = to_seconds(padding, "padding"), DepartureDays.read(moves_from, moves_until)

    shifting = [one for one in itineraries_of(shifts).values() if one.shifts]
    by_animal, skipped = _journeys(shifting, days, seconds, options)
    journeys = [journey for own in by_animal for journey in own]
    canvas = canvas_for([one.bridge for one in journeys], shifting[0].track.crs, cell)
    shares, counts = _overlay(by_animal, canvas.grid, route_level, executor)

    parts = _classes_of_use(counts, canvas.grid, len(by_animal), medium_use, high_use)
    contours = Contours(Distribution(shares, canvas.grid))
    parts["route"] = CorridorPart(contours.outline(contours.area(route_level)), level=route_level)
    halts = contours.outline(contours.area(stopover_level))
    parts["stopovers"] = CorridorPart(halts, level=stopover_level)

    used = {journey.individual for journey in journeys}
    species = {one.track.species for one in shifting if one.track.name in used} - {None}
    chosen = {"padding_s": seconds, "moves_from": moves_from, "moves_until": moves_until}
    return announce(
        Corridors(
            animals=len(by_animal),
            moves=len(journeys),
            stopovers=_describe_halts(halts, journeys),
            skipped=skipped,
            _parts=parts,
            _counts=counts,
            _canvas=canvas,
            settings={**shifts.settings, **levels, **chosen, **options.settings},
            warnings=tuple([COARSE_CELLS] * canvas.coarse + _doubts(used, species, skipped)),
        )
    )


def _journeys(
    shifting: list[Itinerary], days: DepartureDays, padding: float, options: PathOptions
) -> tuple[list[list[Journey]], pd.DataFrame]:
    """Give each animal's bridged moves, and the table of those that were left out."""
    if not shifting:
        raise AnalysisError("No animal is a migrant or a disperser, so there is no corridor.")
    by_animal, left_out = defaultdict(list), []
    for one in shifting:
        for move in changes_of_range(one):
            if not days.holds(one.track, move.first):
                continue
            try:
                by_animal[one.track.name].append(journey_of(one, move, padding, options))
            except AnalysisError as error:
                ends = one.track.times[[move.first, move.last]]
                left_out.append((one.track.name, *ends, str(error)))
    if not any(by_animal.values()):
        raise AnalysisError(
            "There is no corridor, since every move has too few fixes or too many gaps. Give a "
            "longer `padding=` or `max_gap=`."
            if left_out
            else "There is no corridor, since no move starts between `moves_from=` and "
            "`moves_until=`. Widen them."
        )
    skipped = pd.DataFrame(left_out, columns=["individual", "start", "end", "reason"])
    return [own for own in by_animal.values() if own], skipped


def _overlay(
    by_animal: list[list[Journey]], grid: Grid, level: float, executor: Executor | None
) -> tuple[Floats, Any]:
    """Give the population's share of time in each cell, and how many animals' routes cover it."""
    shares, counts = np.zeros(grid.shape), np.zeros(grid.shape, dtype=np.float32)
    task = partial(_animal_route, grid=grid, level=level)
    for window, own, route in parallel_stream(
        task, by_animal, executor=executor, label="Drawing corridors"
    ):
        shares[window] += own / len(by_animal)
        counts[window] += route
    return shares, counts


def _animal_route(
    journeys: list[Journey], grid: Grid, level: float
) -> tuple[tuple[slice, slice], Floats, Bools]:
    bridges = [journey.bridge for journey in journeys]
    window = grid.slices(extent_of(bridges))
    own = grid.window(*window)
    shares = time_shares(bridges, own).toarray()
    contours = Contours(Distribution(shares, own))
    return window, shares, shares >= contours.threshold(contours.area(level))


def _classes_of_use(
    counts: Floats, grid: Grid, animals: int, medium: float, high: float
) -> dict[str, CorridorPart]:
    fewest = {"low use": 1} | {
        name: max(2, math.floor(animals * percent / 100) + 1)
        for name, percent in (("medium use", medium), ("high use", high))
    }
    return {
        name: CorridorPart(polygons_above((counts >= least).astype(float), grid, 0.5), least)
        for name, least in fewest.items()
    }


def _describe_halts(halts: shapely.MultiPolygon, journeys: list[Journey]) -> pd.DataFrame:
    """Describe each patch of the stopovers by the fixes in it, the largest first."""
    patches = sorted(halts.geoms, key=lambda patch: -patch.area)
    points = shapely.points(np.concatenate([journey.bridge.xy for journey in journeys]))
    en_route = np.concatenate([journey.en_route for journey in journeys])
    names = np.concatenate([[one.individual] * len(one.en_route) for one in journeys])
    tree, rows = shapely.STRtree(points), []
    for patch in patches:
        # A patch between two fixes takes after the nearer one.
        inside = tree.query_nearest(patch)
        kind = "stopover" if en_route[inside].mean() >= 0.5 else "range edge"
        rows.append((kind, patch.area / M2_PER_KM2, len(set(names[inside])), patch))
    return pd.DataFrame(rows, columns=["kind", "area_km2", "animals", "geometry"])


def _doubts(used: set[str], species: Iterable[str | None], skipped: pd.DataFrame) -> list[str]:
    notes = []
    if len(kinds := sorted(map(str, species))) > 1:
        notes.append(
            f"The corridor pools the species {listing(kinds)}. For that of one, read the fixes "
            "with `species=`."
        )
    if len(used) < _FEW_ANIMALS:
        notes.append(
            f"The corridor rests on {counted(len(used), 'animal')}, so it may miss routes that "
            "much of the population takes."
        )
    if len(skipped):
        notes.append(
            f"The corridor leaves out {counted(len(skipped), 'move')} with too few fixes or too "
            f"many gaps, of {listing(skipped['individual'].unique())}. `max_gap=` sets what is a "
            "gap."
        )
    return notes
