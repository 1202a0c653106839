"""One animal's sites: their measures, and the rules that give each its kind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialinteract.behaviour.sites.clusters import gather, survey_periods
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.sun import daylight_classes
from spatialinteract.core.data.suspect_fixes import (
    MEANINGS,
    NEVER_MOVED,
    STILL_AT_END,
    STILL_AT_START,
    find_suspects,
)
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.units import DAY, HOUR

CENTRAL, DAYS_LONG, REVISITED, BRIEF = "central place", "days-long stay", "revisited", "brief stop"
KINDS = (CENTRAL, DAYS_LONG, REVISITED, BRIEF)
LONG_KINDS = (CENTRAL, DAYS_LONG)
CENTRAL_DAYS = 14

_LEAST_FIXES = 10
_SHARP = 0.5  # an animal that merely passes by gives about 1/9
_HALF_DAY = 12 * HOUR
_LEAST_STOPS = 3


@dataclass(frozen=True)
class AnimalSites:
    """The sites of one track.

    Attributes
    ----------
    table
        A row for each site, in order of first fix. ``first`` and ``last`` are in seconds.
    rows
        Each fix's row of the table, or -1.
    """

    track: Track
    radius: float
    table: pd.DataFrame
    rows: Ints

    @property
    def interval(self) -> float:
        """The median time between fixes."""
        return float(np.median(np.diff(self.track.t)))

    @property
    def tracked(self) -> float:
        """The time from first fix to last, less the outages."""
        return float(_shortened_clock(self.track.t)[-1])

    @property
    def reach(self) -> float:
        """The median, over days, of the farthest distance from the day's first fix.

        A den says nothing of how the animal moves, so central places are left out if they can be.
        """
        out = self.of_fixes("kind", "") != CENTRAL
        rows = out if out.sum() >= _LEAST_FIXES else np.s_[:]
        t, xy = self.track.t[rows], self.track.xy[rows]
        _, firsts, day = np.unique((t - t[0]) // DAY, return_index=True, return_inverse=True)
        if not (several := np.bincount(day) > 1).any():
            return float(np.median(np.hypot(*np.diff(xy, axis=0).T)))
        farthest = np.maximum.reduceat(np.hypot(*(xy - xy[firsts[day]]).T), firsts)
        return float(np.median(farthest[several]))

    def of_fixes(self, column: str, elsewhere: object) -> np.ndarray:
        """Give each fix its site's value in a column."""
        return np.append(self.table[column].to_numpy(object), np.array([elsewhere]))[self.rows]


def sites_of(whole: Track, radius: float, window: float) -> AnimalSites:
    """Find a track's sites. Outliers, and the fixes of a collar in transit, are in none."""
    used, lay_still = _screened(whole)
    track = whole.take(used)
    clock, weights = _shortened_clock(track.t), fix_weights(track, radius)
    cluster = _without_strays(gather(clock, track.xy, radius, window), clock)
    lasting = (np.bincount(cluster) > 1) & (np.bincount(cluster, weights) >= HOUR)
    cluster = _renumbered(cluster, lasting)
    table = _measures(track, clock, weights, cluster, radius)
    table["collar_still"] = _sums(cluster, lay_still[used]) > table["fixes"] / 2
    table.insert(0, "kind", _kinds(table, track, weights, cluster, radius))
    rows = np.full(len(whole), -1)
    rows[used] = _renumbered(cluster, kept := (table["kind"] != "").to_numpy())
    table = table[kept].drop(columns=["span", "days_seen"]).reset_index(drop=True)
    table.insert(0, "site", np.arange(1, len(table) + 1))
    return AnimalSites(whole, radius, table, rows)


def may_have_central_place(track: Track, radius: float, window: float) -> bool:
    """Clear most tracks in a tenth of the time that measuring their sites would take."""
    clock = _shortened_clock(track.t)
    cluster = gather(clock, track.xy, radius, window)
    late = clock - clock[cluster] >= (CENTRAL_DAYS - 1) * DAY
    return bool((np.bincount(cluster)[cluster[late]] >= CENTRAL_DAYS).any())


def fix_weights(track: Track, radius: float) -> Floats:
    """Give each fix half of the gaps beside it. A long gap counts for more if it ends nearby.

    Examples
    --------
    >>> track = Track(name="a", t=[0, 10, 20, 90], xy=[[0, 0], [0, 0], [0, 0], [99, 0]])
    >>> fix_weights(track, 50).tolist()
    [5.0, 10.0, 15.0, 10.0]
    """
    gaps = np.diff(track.t)
    usual, stayed = 2 * np.median(gaps), np.hypot(*np.diff(track.xy, axis=0).T) <= radius
    halves = np.minimum(gaps, np.where(stayed, max(_HALF_DAY, usual), usual)) / 2
    return np.append(halves, 0) + np.append(0, halves)


def _screened(track: Track) -> tuple[Bools, Bools]:
    """Mark the fixes to use, and those of a collar that lay still, which someone may fetch."""
    used, lay_still = np.ones(len(track), dtype=bool), np.zeros(len(track), dtype=bool)
    for reason, rows in find_suspects(track.t, track.xy):
        if reason == NEVER_MOVED:
            raise AnalysisError(f"{MEANINGS[reason]}. Check the collar.")
        used[rows] = lay_still[rows] = reason in (STILL_AT_START, STILL_AT_END)
    if used.sum() < _LEAST_FIXES:
        raise AnalysisError(f"Sites need at least {_LEAST_FIXES} fixes.")
    return used, lay_still


def _shortened_clock(t: Floats) -> Floats:
    """Shorten the long gaps, so that an outage does not end a site."""
    gaps = np.diff(t)
    return np.append(0, np.cumsum(np.minimum(gaps, max(DAY, 2 * np.median(gaps)))))


def _without_strays(cluster: Ints, clock: Floats) -> Ints:
    """Part a cluster from end fixes that are a day from the rest: the animal merely passed by."""
    order = np.argsort(cluster, kind="stable")
    same = np.diff(cluster[order]) == 0
    apart = same & (np.diff(clock[order]) > DAY) & (np.diff(order) > 1)
    edges, cluster = np.flatnonzero(np.r_[True, ~same, True]), cluster.copy()
    for group in np.unique(np.searchsorted(edges, np.flatnonzero(apart), side="right") - 1):
        first, last = edges[group], edges[group + 1] - 1
        while last - first > 1 and (apart[first] or apart[last - 1]):
            first, last = (first + 1, last) if apart[first] else (first, last - 1)
        members = order[edges[group] : edges[group + 1]]
        cluster[members] = members
        cluster[order[first : last + 1]] = order[first]
    return cluster


def _renumbered(cluster: Ints, kept: Bools) -> Ints:
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[cluster]


def _sums(cluster: Ints, values: np.ndarray) -> Floats:
    return np.bincount(cluster + 1, values)[1:].astype(float)


def _measures(
    track: Track, clock: Floats, weights: Floats, cluster: Ints, radius: float
) -> pd.DataFrame:
    members, seconds = np.flatnonzero(cluster >= 0), _sums(cluster, weights)
    own = cluster[members]
    centres = np.column_stack([_sums(cluster, weights * axis) / seconds for axis in track.xy.T])
    ends = pd.Series(members).groupby(own).agg(["min", "max"]).to_numpy(np.int64).copy(order="C")
    days, days_seen, visits, everywhere, around, farthest = survey_periods(
        clock, track.xy, weights, cluster, ends, centres, radius
    ).T
    distances = pd.Series(np.hypot(*(track.xy[members] - centres[own]).T))
    return pd.DataFrame(
        {
            "x": centres[:, 0],
            "y": centres[:, 1],
            "first": track.t[ends[:, 0]],
            "last": track.t[ends[:, 1]],
            "hours": seconds / HOUR,
            "fixes": np.bincount(own),
            "days": days.astype(int),
            "visits": visits.astype(int),
            "night_share": _sums(cluster, weights * _sun_is_down(track)) / seconds,
            "spread_m": distances.groupby(own).quantile(0.95).to_numpy(),
            "farthest_m": farthest,
            "attendance": seconds / everywhere,
            "sharpness": seconds / around,
            "cut_short": (ends[:, 0] == 0) | (ends[:, 1] == len(track) - 1),
            "span": clock[ends[:, 1]] - clock[ends[:, 0]],
            "days_seen": days_seen,
        }
    )


def _sun_is_down(track: Track) -> Floats:
    if is_local(track.crs) or not track.calendar:
        return np.full(len(track), np.nan)
    lon, lat = transform(track.xy, track.crs, WGS84).T
    return (daylight_classes(track.t, lon, lat, twilight=0) > 0).astype(float)


def _kinds(
    table: pd.DataFrame, track: Track, weights: Floats, cluster: Ints, radius: float
) -> np.ndarray:
    """Give each cluster the first kind that fits, or an empty one."""
    sharp, days = table["sharpness"] >= _SHARP, table["days"]
    central = sharp & (days >= CENTRAL_DAYS) & (days >= table["days_seen"] / 2)
    days_long = sharp & (table["span"] >= DAY) & (table["hours"] >= 12) & (table["fixes"] >= 3)
    days_long &= table["attendance"] >= 0.25
    stops = _stops(track.t, cluster)
    stopped = np.isin(np.arange(len(table)), stops["cluster"])
    revisited = _at_revisited_places(table[stopped], stops, track, weights, radius)
    rules = [central, days_long, np.isin(np.arange(len(table)), revisited), stopped]
    return np.select(rules, KINDS, "")


def _stops(t: Floats, cluster: Ints) -> pd.DataFrame:
    """List the runs of two or more consecutive fixes in one cluster."""
    edges = np.flatnonzero(np.r_[True, np.diff(cluster) != 0, True])
    first, last = edges[:-1], edges[1:] - 1
    runs = pd.DataFrame({"cluster": cluster[first], "start": t[first], "end": t[last]})
    return runs[(last > first) & (cluster[first] >= 0)]


def _at_revisited_places(
    sites: pd.DataFrame, stops: pd.DataFrame, track: Track, weights: Floats, radius: float
) -> Ints:
    """Gather the sites into places, the longest first, and give those of the revisited places."""
    centres, place = sites[["x", "y"]].to_numpy(), np.full(len(sites), -1)
    neighbours = KDTree(centres).query_ball_point(centres, radius)
    for leader in np.argsort(-sites["hours"].to_numpy(), kind="stable"):
        if place[leader] < 0:
            place[[other for other in neighbours[leader] if place[other] < 0]] = leader
    at = place[sites.index.get_indexer(stops["cluster"])]
    afresh = ~(stops["start"] - stops["end"].groupby(at).shift() < _HALF_DAY)
    leaders = np.flatnonzero(np.bincount(at[afresh.to_numpy()]) >= _LEAST_STOPS)
    if not len(leaders):
        return leaders
    seconds = np.bincount(place, sites["hours"] * HOUR)[leaders]
    around = KDTree(track.xy).query_ball_point(centres[leaders], 3 * radius)
    sharp = seconds >= _SHARP * np.array([weights[fixes].sum() for fixes in around])
    return sites.index[np.isin(place, leaders[sharp])].to_numpy()
