"""The tactic of a track that was not divided, from its movement model."""

from dataclasses import replace

from spatialinteract.core.data.track import Track
from spatialinteract.movement.fit import Search, select_model
from spatialinteract.movement.residency import NO_PLATEAU
from spatialinteract.movement.stays.divide import StayOptions, divide_track
from spatialinteract.movement.stays.itinerary import Itinerary, Stay, is_undivided

_STAYS_TO_SHOW_WANDERING = 3


def find_stays(
    track: Track, options: StayOptions | None = None, search: Search | None = None
) -> Itinerary:
    """Divide one track into stays, and name its tactic; `AnalysisError` says why it cannot be.

    A resident has one stay that holds every fix, however short its track. A movement model is
    fitted, with `search`, only to a track that is not divided.

    Examples
    --------
    >>> import numpy as np
    >>> from spatialinteract.movement import simulate_track
    >>> track = simulate_track(np.arange(480) * 21_600, covariance=1e6, tau_position="1d")
    >>> track.xy[240:] += 20_000
    >>> itinerary = find_stays(track)
    >>> itinerary.tactic, itinerary.ranges, len(itinerary.moves)
    ('disperser', [1, 2], 1)
    """
    return with_verdict(divide_track(track, options), options, search)


def with_verdict(
    itinerary: Itinerary, options: StayOptions | None = None, search: Search | None = None
) -> Itinerary:
    """Settle whether an undivided track is a resident's or a nomad's; others pass unchanged."""
    track = itinerary.track
    if itinerary.tactic != "unclear" or not is_undivided(track, itinerary.stays):
        return itinerary
    fit = select_model(track, search)
    if fit.resident:
        centres = itinerary.centres or {1: track.xy.mean(axis=0)}
        return Itinerary(track, (Stay(1, 0, len(track) - 1),), centres, "resident")
    least = _STAYS_TO_SHOW_WANDERING * (options or StayOptions()).seconds
    if NO_PLATEAU in fit._doubts and track.t[-1] - track.t[0] >= least:
        return replace(itinerary, tactic="nomad")
    return itinerary
