"""Tools for animals that do not stay put."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import spatialinteract as si
from spatialinteract.core.errors import AnalysisError
from spatialinteract.toolbox.declarations import Arguments, InStudy, Of
from spatialinteract.toolbox.registry import tool


def _some_animal_shifts(step: Any) -> bool:
    from spatialinteract.behaviour.sites.central import central_places, fixes_apart
    from spatialinteract.movement.stays import StayOptions, divide_track

    def shifts(track: si.Track) -> bool:
        with suppress(AnalysisError):
            return divide_track(track).shifts
        return False

    shifting = {name: track for name, track in step.data.items() if shifts(track)}
    places = central_places(shifting)
    return any(
        name not in places or shifts(track.take(~fixes_apart(places[name], track, StayOptions())))
        for name, track in shifting.items()
    )


@tool
@InStudy(place=5, when=_some_animal_shifts, layers_shown=("corridors.gpkg",), stands_alone=True)
def migration(
    fixes: si.Fixes,
    *,
    division: Annotated[Arguments, Of("migration.range_shifts")],
    routes: Annotated[Arguments, Of("migration.corridors")],
    home_ranges: bool = True,
) -> list[si.Result]:
    """Find migrations and dispersals, and map their corridors, stopovers and seasonal ranges.

    Parameters
    ----------
    home_ranges
        Also estimate the home range of each place where an animal stayed. The tool homerange has
        more options for these.
    """
    import pandas as pd

    from spatialinteract.homerange.fit import ranges_of_stays

    if division["stays"] is not None:
        from spatialinteract.io.side_tables import read_stays

        division["stays"] = read_stays(division["stays"], fixes.settings.get("dayfirst"))
    shifts = si.range_shifts(fixes, **division)
    results: list[si.Result] = []
    notes, skipped = list(shifts.warnings), shifts.skipped
    try:
        results.append(si.migration.corridors(shifts, **routes))
    except AnalysisError as error:
        if shifts.table["tactic"].isin(["migrant", "disperser"]).any():
            notes.append(str(error))
    if home_ranges and len(shifts.stays):
        try:
            shared = {
                name: routes[name] for name in ("uere", "accuracy", "argos_error", "executor")
            }
            ranges = ranges_of_stays(fixes, shifts.stays, sites=division["sites"], **shared)
        except AnalysisError as error:
            notes.append(f"There are no home ranges. {error}")
        else:  # the two share one skipped.csv
            skipped = pd.concat([ranges.skipped, skipped]) if len(ranges.skipped) else skipped
            results.append(replace(ranges, skipped=ranges.skipped[:0]))
    return [replace(shifts, skipped=skipped, warnings=tuple(notes)), *results]


@tool
def occurrence(
    fixes: si.Fixes, *, paths: Annotated[Arguments, Of("migration.occurrence")]
) -> si.Result:
    """Map where each animal was between its fixes, by Brownian bridges or its movement model."""
    return si.occurrence(fixes, **paths)
