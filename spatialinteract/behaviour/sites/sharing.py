"""Sites that two animals used, and who came first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialinteract.behaviour.sites.kinds import LONG_KINDS, AnimalSites
from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.units import DAY, HOUR

UNKNOWN = "unknown"
_LONGEST_LAG = 30 * DAY
_SIDES = ("a", "b")


def shared_sites(found: Mapping[str, AnimalSites], table: pd.DataFrame) -> pd.DataFrame:
    """Pair different animals' sites that lie within a radius and 30 days of each other.

    `table` has all the sites, with times in seconds. One of a pair must be a long site: in a herd,
    brief stops are shared all day. In each row ``a`` is the animal that was first seen there.
    """
    xy, radius = table[["x", "y"]].to_numpy(float), table["radius_m"].to_numpy(float)
    first, last = table["first"].to_numpy(float), table["last"].to_numpy(float)
    animal = pd.factorize(table["individual"])[0]
    long = np.flatnonzero(table["kind"].isin(LONG_KINDS))
    near = KDTree(xy[long]).sparse_distance_matrix(
        KDTree(xy), radius.max(initial=0), output_type="ndarray"
    )
    a, b = long[near["i"]], near["j"]
    overlap = np.minimum(last[a], last[b]) - np.maximum(first[a], first[b])
    kept = (animal[a] != animal[b]) & (overlap >= -_LONGEST_LAG)
    kept &= (near["v"] <= np.maximum(radius[a], radius[b])) & ((a < b) | ~np.isin(b, long))
    a, b, overlap = a[kept], b[kept], overlap[kept]
    a, b = np.where(first[a] <= first[b], [a, b], [b, a])
    pairs = pd.DataFrame(
        {
            f"{column}_{side}".removeprefix("individual_"): table[column].to_numpy()[rows]
            for column in ("individual", "site", "kind")
            for side, rows in zip(_SIDES, (a, b), strict=True)
        }
    )
    sure = [
        _was_elsewhere(found[name], place, start, end).any()
        for name, place, start, end in zip(pairs["b"], xy[b], first[a], first[b], strict=True)
    ]
    x, y = ((xy[a] + xy[b]) / 2).T
    return pairs.assign(
        x=x,
        y=y,
        first_a=first[a],
        first_b=first[b],
        came_first=np.where(sure, pairs["a"], UNKNOWN),
        lag_h=(first[b] - first[a]) / HOUR,
        overlap_h=np.maximum(overlap, 0) / HOUR,
    ).sort_values(["first_a", "first_b", "a", "b"], ignore_index=True)


def _was_elsewhere(later: AnimalSites, place: Floats, start: float, end: float) -> Bools:
    """Mark its fixes between the two arrivals that show it not to have been there all along."""
    t = later.track.t
    between = later.track.xy[np.searchsorted(t, start) : np.searchsorted(t, end)]
    return np.hypot(*(between - place).T) > 2 * later.radius
