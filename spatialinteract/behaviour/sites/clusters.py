"""The loops that gather fixes into clusters, and measure each against the fixes of its period."""

import math

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.units import DAY

_STRIDE = 2_654_435_761  # scatters a grid's columns over a hash table


@compiled
def gather(clock: Floats, xy: Floats, radius: float, window: float) -> Ints:
    """Name each fix's cluster by the fix that founded it.

    In time order, a fix joins the largest cluster whose mean is within `radius`, and whose last fix
    within `window`. Each cluster's last fix is chained into a hash table by the grid cell of the
    mean, so that a fix meets only the clusters around it.
    """
    count = len(clock)
    cluster, size, latest = np.arange(count), np.zeros(count, np.int64), np.arange(count)
    means, heads, chained = xy.copy(), np.full(count, -1), np.full(count, -1)
    for i in range(count):
        column, row, best = int(xy[i, 0] // radius), int(xy[i, 1] // radius), i
        for cell in range(9):
            bucket = ((column + cell // 3 - 1) * _STRIDE + row + cell % 3 - 1) % count
            before, fix = -1, heads[bucket]
            while fix >= 0:
                own = cluster[fix]
                if latest[own] == fix and clock[i] - clock[fix] <= window:
                    before = fix
                    near = math.hypot(xy[i, 0] - means[own, 0], xy[i, 1] - means[own, 1]) <= radius
                    if near and (size[own], -own) > (size[best], -best):
                        best = own
                elif before < 0:
                    heads[bucket] = chained[fix]
                else:
                    chained[before] = chained[fix]
                fix = chained[fix]
        cluster[i], latest[best] = best, i
        size[best] += 1
        for axis in range(2):
            means[best, axis] += (xy[i, axis] - means[best, axis]) / size[best]
        bucket = (int(means[best, 0] // radius) * _STRIDE + int(means[best, 1] // radius)) % count
        chained[i], heads[bucket] = heads[bucket], i
    return cluster


@compiled
def survey_periods(
    clock: Floats,
    xy: Floats,
    weights: Floats,
    cluster: Ints,
    ends: Ints,
    centres: Floats,
    radius: float,
) -> Floats:
    """Go through the fixes from each cluster's first to its last, which `ends` gives.

    Returns
    -------
    numpy.ndarray
        For each cluster: the days with a member, the days with any fix, the visits, the weight of
        all fixes, that of those within three radii, and the greatest distance.
    """
    found = np.zeros((len(ends), 6))
    for own in range(len(ends)):
        first, member_day, any_day, away = ends[own, 0], -1, -1, True
        for i in range(first, ends[own, 1] + 1):
            day = int((clock[i] - clock[first]) / DAY)
            east, north = xy[i, 0] - centres[own, 0], xy[i, 1] - centres[own, 1]
            distance = math.sqrt(east**2 + north**2)
            if cluster[i] == own:
                found[own, 0] += day != member_day
                found[own, 2] += away
                member_day, away = day, False
            elif distance > 2 * radius:
                away = True
            found[own, 1] += day != any_day
            found[own, 3] += weights[i]
            if cluster[i] == own or distance <= 3 * radius:
                found[own, 4] += weights[i]
            found[own, 5] = max(found[own, 5], distance)
            any_day = day
    return found
