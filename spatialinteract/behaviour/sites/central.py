"""Central places, such as dens and nests, and setting their fixes apart from a track's others."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from spatialinteract.behaviour.sites.fit import RETURN_WITHIN, sites_by_animal
from spatialinteract.behaviour.sites.kinds import (
    CENTRAL,
    CENTRAL_DAYS,
    AnimalSites,
    fix_weights,
    may_have_central_place,
)
from spatialinteract.behaviour.sites.radius import site_radii
from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.units import DAY, to_seconds
from spatialinteract.movement.fit import Search
from spatialinteract.movement.location_error import ErrorModel
from spatialinteract.movement.stays import (
    Itinerary,
    Stay,
    StayOptions,
    divide_track,
    find_stays,
)

SiteRule: TypeAlias = Literal["keep", "apart"]

_WITHIN = 2  # radii from a centre, inside which fixes are set apart
_WELL_AWAY = 4
_MARGIN = 1.5  # times the distance within which 95% of a range's fixes lie
_LEAST_AWAY = 30  # fixes


@dataclass(frozen=True, eq=False)
class CentralPlaces:
    """One animal's central places: their centres, the ends of their use, and their radius."""

    centres: Floats
    periods: Floats
    radius: float

    def distances(self, track: Track) -> Floats:
        """Give each fix's distance from the nearest, in radii."""
        return KDTree(self.centres).query(track.xy)[0] / self.radius

    def holds(self, track: Track) -> Bools:
        """Mark the fixes at these places, whenever they were taken."""
        return self.distances(track) <= _WITHIN

    def in_use(self, track: Track) -> Bools:
        """Mark, in a row for each place, the fixes between its first use and its last."""
        return (track.t >= self.periods[:, :1]) & (track.t <= self.periods[:, 1:])

    def share(self, track: Track, weights: Floats) -> float:
        """Give the share of a track's weighted time that it spends there."""
        time = weights * (fix_weights(track, self.radius) if len(track) > 1 else 1)
        return float(time[self.holds(track)].sum() / time.sum()) if time.any() else 0.0

    def trips(self, track: Track) -> int:
        """Count the outings that go well away from them, while they are in use."""
        distances = self.distances(track)
        in_use = self.in_use(track).any(axis=0)
        outing = np.cumsum(distances <= _WITHIN)
        return len(np.unique(outing[in_use & (distances > _WELL_AWAY)]))


def central_places(
    tracks: Mapping[str, Track], errors: ErrorModel | None = None, executor: Executor | None = None
) -> dict[str, CentralPlaces]:
    """Find the central places of the animals that have any, and that also range well beyond."""
    long = {
        name: track
        for name, track in tracks.items()
        if len(track) > _LEAST_AWAY and np.ptp(track.t) >= (CENTRAL_DAYS - 1) * DAY
    }
    radii, window = site_radii(long, errors or ErrorModel()), to_seconds(RETURN_WITHIN)
    likely = {n: one for n, one in long.items() if may_have_central_place(one, radii[n], window)}
    found = sites_by_animal(likely, radii, window, executor)[0]
    return {name: own for name, one in found.items() if (own := _central_places(one))}


def _central_places(found: AnimalSites) -> CentralPlaces | None:
    """A still collar is left to its own warning, and a range no wider than a site is no den."""
    rows = found.table[(found.table["kind"] == CENTRAL) & ~found.table["collar_still"]]
    if rows.empty:
        return None
    places = CentralPlaces(
        rows[["x", "y"]].to_numpy(float), rows[["first", "last"]].to_numpy(float), found.radius
    )
    away = (distances := places.distances(found.track))[distances > _WITHIN]
    return places if len(away) >= _LEAST_AWAY and np.median(away) > _WELL_AWAY else None


def stays_apart_from(
    places: CentralPlaces | None, track: Track, options: StayOptions, search: Search | None = None
) -> Itinerary:
    """Divide a track without the fixes at its central places, and then put them back.

    A stay takes in those that lie in its range, so that it does not end where denning begins.
    """
    if places is None:
        return find_stays(track, options, search)
    apart = fixes_apart(places, track, options)
    rest = np.flatnonzero(~apart)
    found = find_stays(track.take(rest), options, search)
    if found.tactic == "resident":
        return replace(found, track=track, stays=(Stay(1, 0, len(track) - 1),))
    stays = [s._replace(first=int(rest[s.first]), last=int(rest[s.last])) for s in found.stays]
    for place, stay in enumerate(stays):
        inside = np.flatnonzero(apart & _in_range(found, stay.range, track.xy))
        start = stays[place - 1].last + 1 if place else 0
        stop = stays[place + 1].first if place + 1 < len(stays) else len(track)
        own = np.r_[stay.first, stay.last, inside[(inside >= start) & (inside < stop)]]
        stays[place] = stay._replace(first=int(own.min()), last=int(own.max()))
    return replace(found, track=track, stays=tuple(stays))


def fixes_apart(places: CentralPlaces, track: Track, options: StayOptions) -> Bools:
    """Mark the fixes that would pass for a range of their own.

    Those are the fixes at the places, and the trips from any that lies in a range used at other
    times. Trips from one that lies elsewhere do make a range, as for a migrant's nest.
    """
    apart, in_use = places.holds(track), places.in_use(track)
    otherwise = ~(apart | in_use.any(axis=0))
    if otherwise.sum() < _LEAST_AWAY:
        return apart
    usual = divide_track(track.take(otherwise), options)
    for number in usual.ranges:
        apart |= in_use[_in_range(usual, number, places.centres)].any(axis=0)
    return apart


def _in_range(itinerary: Itinerary, number: int, xy: Floats) -> Bools:
    centre = itinerary.centres[number]
    usual = np.quantile(np.hypot(*(itinerary.track_in(number).xy - centre).T), 0.95)
    return np.hypot(*(xy - centre).T) <= _MARGIN * usual
