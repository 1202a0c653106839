"""How wide a site must be to hold the fixes of an animal that does not move."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from spatialinteract.behaviour.states.chain import Chain
from spatialinteract.behaviour.states.checks import REVERSING, STILL, state_names
from spatialinteract.behaviour.states.estimation import fit_quickly, refit
from spatialinteract.behaviour.states.slots import LEAST_STEPS, StepSlots, by_schedule, usable_slots
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.movement.location_error import ErrorModel

LEAST_RADIUS = 50.0
_ERRORS_IN_RADIUS = 3
_ERROR_PER_STEP = 0.8  # the root-mean-square error, over the mean step that it alone would make
_SAMPLE = 10_000  # fixes of a species, in stretches spread along every track
_STRETCH = 100


def site_radii(tracks: Mapping[str, Track], errors: ErrorModel) -> dict[str, float]:
    """Give each animal three times its location error, and at least 50 m.

    An error that is not stated is judged from the steps of the species' still state, if it has one.
    """
    typical = dict.fromkeys(tracks, 0.0)
    if errors == ErrorModel():
        long = {name: track for name, track in tracks.items() if len(track) > LEAST_STEPS}
        of_species: dict[str | None, float] = {}
        for interval, names in by_schedule(long):
            own = [long[name] for name in names]
            if own[0].species not in of_species:  # coarser fixes would mix error with movement
                of_species[own[0].species] = _error_when_still(own, interval)
        typical = {name: of_species.get(track.species, 0.0) for name, track in tracks.items()}
    for name, track in tracks.items():
        with suppress(AnalysisError):
            if len(track) and (variances := errors.variances(track)) is not None:
                typical[name] = float(np.sqrt(2 * variances.mean()))
    return {name: max(LEAST_RADIUS, _ERRORS_IN_RADIUS * own) for name, own in typical.items()}


def _error_when_still(tracks: list[Track], interval: float) -> float:
    every, slots = -(-sum(map(len, tracks)) // _SAMPLE), []
    for track in tracks:
        sampled = np.arange(len(track)) // _STRETCH % every == 0
        with suppress(AnalysisError):
            slots.append(usable_slots(track.take(sampled), interval))
    if not slots:
        return 0.0
    chain = fit_quickly(sample := StepSlots.joined(slots)).chain
    if _rests_show_error(chain):
        chain = refit(chain, sample).chain
    return _ERROR_PER_STEP * float(chain.pace[0, 0]) if _rests_show_error(chain) else 0.0


def _rests_show_error(chain: Chain) -> bool:
    """Short steps that do not clearly turn back are partly real, as when a grazer drifts."""
    return state_names(chain)[0] == STILL and bool(chain.mean_cosine[0, 0] < REVERSING)
