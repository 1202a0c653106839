"""Sites for all the animals of a study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial

from spatialinteract.behaviour.sites.kinds import AnimalSites, sites_of
from spatialinteract.behaviour.sites.radius import site_radii
from spatialinteract.behaviour.sites.result import Sites
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import InputError, check_positive
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import HOUR, Duration, to_seconds
from spatialinteract.movement.location_error import Calibration, ErrorModel

RETURN_WITHIN = "72h"
_LEAST_REACH = 10  # radii in a day; a slower animal makes sites by chance
_COARSE = 6 * HOUR
_SMALLEST_RADIUS = 0.01


def find_sites(
    fixes: Fixes | Track,
    *,
    radius: float | None = None,
    return_within: Duration = RETURN_WITHIN,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    executor: Executor | None = None,
) -> Sites:
    """Find the places where each animal stayed, and those that animals shared.

    In time order, each fix joins a nearby cluster that was used lately, or founds one. A cluster is
    a ``central place`` if it was used on 14 days or more, and on most days of its period. A
    ``days-long stay`` spans a day and holds 12 hours. A ``brief stop`` holds an hour, and is
    ``revisited`` if its place has three stops. The kinds say what was measured: only a visit can
    show what a site was.

    Parameters
    ----------
    fixes
        All animals, or one track.
    radius
        How far a site's fixes may lie from its centre, in metres. By default it is three times the
        location error, and at least 50. An error that is not given is judged from the rests.
    return_within
        The longest absence after which an animal still comes back to the same site.
    uere, accuracy
        As in `fit_movement`.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    Sites
        Its ``table`` has a row for each site, and ``shared`` the sites of two animals.

    Examples
    --------
    >>> import numpy as np
    >>> from spatialinteract.movement import simulate_track
    >>> track = simulate_track(np.arange(500) * 3600, covariance=1e7, tau_position="1d")
    >>> track.xy[100:140] = track.xy[100]
    >>> find_sites(track).table.query("hours > 5")[["kind", "hours"]].to_dict("records")
    [{'kind': 'days-long stay', 'hours': 40.0}]
    """
    tracks, errors = tracks_of(fixes), ErrorModel(uere, accuracy)
    window = to_seconds(return_within, "return_within")
    if radius is None:
        radii = site_radii(tracks, errors)
    elif errors != ErrorModel():
        raise InputError("The location error only sets the radius. Give it or `radius=`, not both.")
    else:
        check_positive("radius", radius)
        if radius < _SMALLEST_RADIUS:
            raise InputError(f"`radius=` is in metres, and {radius:g} is too small. Try 50.")
        radii = dict.fromkeys(tracks, float(radius))
    found, skipped = sites_by_animal(tracks, radii, window, executor)
    notes = report_skipped(found, skipped)
    notes += group_notes((name, note) for name, one in found.items() for note in _doubts(one))
    return announce(
        Sites(
            _found=found,
            skipped=skipped_table(skipped),
            settings={"radius_m": radius, "return_within_s": window, **errors.settings},
            warnings=tuple(notes),
        )
    )


def sites_by_animal(
    tracks: Mapping[str, Track],
    radii: Mapping[str, float],
    window: float | None = None,
    executor: Executor | None = None,
) -> tuple[dict[str, AnimalSites], dict[str, str]]:
    """Find each animal's sites quietly, and give the reason for each that is skipped."""
    work = partial(_sites_of, window or to_seconds(RETURN_WITHIN))
    tasks = {name: (track, radii[name]) for name, track in tracks.items()}
    return map_or_skip(work, tasks, executor=executor, label="Finding sites")


def _sites_of(window: float, task: tuple[Track, float]) -> AnimalSites:
    return sites_of(*task, window)


def _doubts(found: AnimalSites) -> Iterator[str]:
    if found.reach < _LEAST_REACH * found.radius:
        yield (
            f"On a usual day the animal goes under {_LEAST_REACH} times the radius of a site, so "
            "some of its stays may be no more than slow movement. Give a smaller `radius=` if the "
            "fixes are exact enough."
        )
    if found.interval > _COARSE:
        yield "Fixes are over 6 h apart, so most brief stops and some days-long stays are missed."
    if found.table["collar_still"].any():
        yield (
            "The collar lies still at a site at the start or the end of the track, as after a "
            "death or a drop-off. Such sites are marked in collar_still, and are not counted."
        )
