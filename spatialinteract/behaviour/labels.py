"""The labels that must be fitted before anything can be split by them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from spatialinteract.behaviour.sites.central import CentralPlaces, central_places, stays_apart_from
from spatialinteract.behaviour.sites.fit import sites_by_animal
from spatialinteract.behaviour.sites.radius import site_radii
from spatialinteract.behaviour.states.pooled import NoStates, StateOptions, fit_pool, pools_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.portions import Divided, divide
from spatialinteract.core.labels.rows import animal_table, columns_of
from spatialinteract.core.parallel import map_or_skip, parallel_map
from spatialinteract.core.sentences import group_notes
from spatialinteract.movement.location_error import ErrorModel
from spatialinteract.movement.stays import StayOptions

Tracks: TypeAlias = Mapping[str, Track]
# Each animal's classes, and what to say of any animal.
_Labelled: TypeAlias = tuple[dict[str, np.ndarray], list[tuple[str, str]]]

ELSEWHERE = "elsewhere"  # the site of a fix that is at none


def with_fitted_labels(
    tracks: Tracks | Track, names: Collection[str], executor: Executor | None = None
) -> tuple[dict[str, Track], list[str]]:
    """Add the columns ``state``, ``site`` and ``stay``, where they are among `names` and lacking.

    They come from `fit_states`, `find_sites` and `range_shifts` with their defaults. A site's class
    is its kind. A fix that has no state, or is between stays, has no class.

    Returns
    -------
    tracks, warnings
        All the animals, and what the fits have to say. `AnalysisError` says why none has a label.

    Examples
    --------
    >>> from spatialinteract.behaviour import simulate_states
    >>> track = simulate_states(np.arange(500) * 3600, steps=(0, 400), name="a")
    >>> labelled, warnings = with_fitted_labels(track, ["state", "season"])
    >>> sorted(set(labelled["a"].attributes["state"]))
    ['moving', 'still']
    """
    labelled, notes = {tracks.name: tracks} if isinstance(tracks, Track) else dict(tracks), []
    for label, fit in _FITS.items():
        if label not in names or label in columns_of(labelled):
            continue
        classes, said = fit(labelled, executor)
        if not classes:
            why = " ".join(group_notes(said))
            raise AnalysisError(f"No animal can be divided by {label}. {why}")
        notes += group_notes(said, f"The label {label} of ")
        for name, track in labelled.items():
            column = pd.Series(classes.get(name, np.full(len(track), None)), dtype=object)
            columns = track.attributes.reset_index(drop=True).assign(**{label: column})
            labelled[name] = replace(track, attributes=columns)
    return labelled, notes


def divide_by_any(
    tracks: Tracks, labelling: Labelling, executor: Executor | None = None
) -> tuple[dict[str, Track], Divided, list[str]]:
    """Fit the labels that need it and split the tracks; also give what the fits have to say."""
    labelled, notes = with_fitted_labels(tracks, labelling.names(columns_of(tracks)), executor)
    # An animal that was only ever in one state has no such attribute.
    return labelled, replace(divide(labelled, labelling), animals=animal_table(tracks)), notes


def _states(tracks: Tracks, executor: Executor | None) -> _Labelled:
    pools, skipped = pools_of(tracks, options := StateOptions())
    classes, said = {}, list(skipped.items())
    fit = partial(fit_pool, options=options)
    for found in parallel_map(fit, pools, executor=executor, label="Fitting states"):
        for name in found.pool.animals:
            if isinstance(found, NoStates):
                said.append((name, found.reason))
            else:
                classes[name] = found.labels(name)
                said += [(name, note) for note in found.cautions]
    return classes, said


def _sites(tracks: Tracks, executor: Executor | None) -> _Labelled:
    found, skipped = sites_by_animal(tracks, site_radii(tracks, ErrorModel()), executor=executor)
    classes = {name: one.of_fixes("kind", ELSEWHERE) for name, one in found.items()}
    return classes, list(skipped.items())


def _stays(tracks: Tracks, executor: Executor | None) -> _Labelled:
    places = central_places(tracks, executor=executor)
    tasks = {name: (places.get(name), track) for name, track in tracks.items()}
    classes, skipped = map_or_skip(_stays_of, tasks, executor=executor, label="Finding stays")
    return classes, list(skipped.items())


def _stays_of(task: tuple[CentralPlaces | None, Track]) -> np.ndarray:
    found = stays_apart_from(*task, StayOptions())
    if not found.stays:
        raise AnalysisError("No stay was found, and it is not resident.")
    return np.array([None, *(f"range {number}" for number in found.ranges)], object)[found.labels]


_FITS: dict[str, Callable[[Tracks, Executor | None], _Labelled]] = {
    "state": _states,
    "site": _sites,
    "stay": _stays,
}
FITTED_LABELS = tuple(_FITS)
