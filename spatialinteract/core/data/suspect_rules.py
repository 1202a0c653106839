"""The rules that find suspect fixes. Each compares a stretch with the rest of the same track.

A sound track is cleared from a few hundred of its fixes and one pass over its positions.
"""

from itertools import pairwise

import numpy as np

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.thinning import far_off
from spatialinteract.core.units import DAY, HOUR

_USUAL_ERROR = 25.0  # metres: half the fixes of a still collar are this near it, even under trees
_WORST_ERROR = 300.0  # and all but a few, this near
_ERROR_STEP = 2 * _USUAL_ERROR
_LEAST_STILL_FIXES = 10
_LEAST_STILL_TIME = 2 * DAY
_LEAST_UNMOVED_TIME = 12 * HOUR
_LEAST_DISTANCE = 1_000.0  # of fixes that are called far off
_VEHICLE_SPEED = 5.0  # metres per second
_FLIGHT_SPEED = 25.0  # the most that a journey on the wing keeps up from fix to fix
_LEAST_JOURNEY = 12 * HOUR  # on the move; a collar is driven to its site in less
_LONGEST_PICKUP = DAY
_ROLLOVER = 1024 * 7 * DAY
LEAST_FIXES = 5
_SAMPLE = np.sort(np.arange(256) * (5**0.5 - 1) / 2 % 1)  # even, but in step with no schedule


def rightly_dated(t: Floats) -> slice:
    """Give the fixes on the right side of a gap of years, if those on the other are no track."""
    if t[-1] - t[0] < 365 * DAY:
        return slice(0, len(t))
    cut = int(np.argmax(np.diff(t))) + 1
    early, late, gap = slice(0, cut), slice(cut, len(t)), t[cut] - t[cut - 1]
    if t[cut] - 30 * DAY < t[cut - 1] + _ROLLOVER and t[0] + _ROLLOVER < t[-1] + 30 * DAY:
        return late if gap > _ROLLOVER / 2 else slice(0, len(t))
    most = late if 2 * cut < len(t) else early
    few = min(cut, len(t) - cut) <= 0.05 * len(t)
    return most if few and gap > max(5 * 365 * DAY, np.ptp(t[most])) else slice(0, len(t))


def _sample(count: int) -> Ints:
    return np.arange(count) if count <= len(_SAMPLE) else (_SAMPLE * count).astype(np.int64)


def _quantile(values: Floats, share: float) -> Floats:
    """Give the lower quantile of each column; `np.quantile` takes ten times as long on so few."""
    return np.sort(values, axis=0)[int(share * (len(values) - 1))]


def _lengths(offsets: Floats) -> Floats:
    return np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2)


def _distances_from_middle(xy: Floats) -> Floats:
    return _lengths(xy - _quantile(xy, 0.5))


def _is_error_alone(distances: Floats) -> bool:
    return bool(
        _quantile(distances, 0.5) <= _USUAL_ERROR
        and _quantile(distances, 0.8) <= _ERROR_STEP
        and _quantile(distances, 0.98) <= _WORST_ERROR
    )


def never_moved(t: Floats, xy: Floats) -> bool:
    """Tell whether half a day or more of fixes differ by their errors alone."""
    if len(t) < 2 * _LEAST_STILL_FIXES or t[-1] - t[0] < _LEAST_UNMOVED_TIME:
        return False
    if not _is_error_alone(_distances_from_middle(xy[_sample(len(t))])):
        return False
    # Errors are new within the hour, but a small animal stays near where it last was.
    later = np.searchsorted(t, t + HOUR)
    paired = later < len(t)
    steps, distances = _lengths(xy[later[paired]] - xy[paired]), _distances_from_middle(xy)
    return (
        _is_error_alone(distances)
        and bool(_quantile(steps, 0.5) >= _quantile(distances, 0.5))
        and _first_outing(distances) >= len(t) - 2
    )


def _first_outing(distances: Floats) -> int:
    """Find the first of three fixes in a row that lie farther off than errors do, or the end."""
    far = np.append(distances > _WORST_ERROR, [True] * 3)
    return int(np.argmax(far[2:] & far[1:-1] & far[:-2]))


def core_of(t: Floats, xy: Floats) -> tuple[Floats, float]:
    """Give the middle of the fixes taken on the move, and the radius that holds 90% of them."""
    rows = _sample(len(xy) - 1)
    if len(t) > len(_SAMPLE):  # by time, so that a burst of fixes counts for no more than it lasted
        timed = np.unique(np.searchsorted(t, t[0] + _SAMPLE * (t[-1] - t[0]), side="right") - 1)
        rows = timed if 4 * len(timed) > len(rows) else rows
    moving = rows[_lengths(xy[rows + 1] - xy[rows]) > _ERROR_STEP]
    places = xy[moving if len(moving) >= 2 * _LEAST_STILL_FIXES else rows]
    centre = _quantile(places, 0.5)
    return centre, float(_quantile(_lengths(places - centre), 0.9))


def carried(t: Floats, xy: Floats, centre: Floats, radius: float) -> int:
    """Count the first fixes that lie outside the animal's area, if it did not walk from there."""
    limit = max(3 * radius, _LEAST_DISTANCE)
    if _lengths(xy[:2] - centre).min() <= limit:
        return 0
    distances = _lengths(xy - centre)
    count = int(np.argmax(distances <= limit))
    if count == 0 or len(t) - count < _LEAST_STILL_FIXES:
        return 0
    steps = _lengths(np.diff(xy, axis=0))
    waits, usual = np.diff(t), _quantile(steps[count:], 0.99)
    speeds, jump = steps / waits, steps[:count].max()
    if _is_journey(speeds[:count][(far := steps[:count] > 3 * usual)], waits[:count][far]):
        return 0
    if _flies(steps[count:], speeds[count:]) and speeds[:count].max() < _FLIGHT_SPEED:
        return 0
    fast = speeds > max(3 * float(_quantile(speeds[count:], 0.99)), _VEHICLE_SPEED)
    if jump < 3 * usual and fast[:count].sum() < _LEAST_STILL_FIXES:
        return 0
    if fast[:count].any():
        return count + int(np.argmin(fast[count:]))  # the drive goes on into the animal's area
    lay_still = count > 3 and _quantile(steps[: count - 1], 0.75) <= _ERROR_STEP
    remote = count <= 0.1 * len(t) and jump > 50 * radius
    return count if lay_still or remote else 0


def _flies(steps: Floats, speeds: Floats) -> bool:
    """Tell an animal that has covered kilometres at a vehicle's speed, on three occasions."""
    quick = (steps > 2 * _LEAST_DISTANCE) & (speeds > _VEHICLE_SPEED / 2) & (speeds < _FLIGHT_SPEED)
    return int((np.diff(quick, prepend=False) & quick).sum()) >= 3


def _is_journey(speeds: Floats, waits: Floats) -> bool:
    """Tell an animal's own long steps: there are many, over days, and none at a road's speed."""
    long = len(speeds) >= 6 and waits.sum() > _LEAST_JOURNEY
    return bool(long and _quantile(speeds, 0.9) < _FLIGHT_SPEED)


def between_still_ends(t: Floats, xy: Floats) -> tuple[int, int]:
    """Give the start and stop of the fixes that are left when still ends are taken off."""
    start, stop = 0, len(t)
    while count := _still(t[start:], xy[start:]):  # a collar may lie in one place after another
        start += count
    while count := _still_end(t[start:stop], xy[start:stop]):
        stop -= count
    between = t[start:stop], xy[start:stop]
    if start and _is_habit(*between, xy[:start], t[start - 1] - t[0]):
        start = 0
    if stop < len(t) and _is_habit(*between, xy[stop:], t[-1] - t[stop]):
        stop = len(t)
    return start, stop


def _still_end(t: Floats, xy: Floats) -> int:
    """Count the last fixes that lie still, with any short trip home that follows.

    An animal that leaves a den goes on moving, whereas a collar that is fetched soon stops.
    """
    if (count := _still(-t[::-1], xy[::-1])) or len(t) < 2 * _LEAST_STILL_FIXES:
        return count
    cut = min(int(np.searchsorted(t, t[-1] - _LONGEST_PICKUP)), len(t) - 3)
    if not (count := _still(-t[:cut][::-1], xy[:cut][::-1])):
        return 0
    first = cut - count
    left = cut + _reach(_lengths(xy[cut:] - _quantile(xy[first:cut], 0.5)) <= _ERROR_STEP)
    return len(t) - first if 10 * (t[-1] - t[left - 1]) <= t[left - 1] - t[first] else 0


def _creeps(t: Floats, xy: Floats) -> bool:
    """Tell whether fixes lie ever farther apart as more time passes, which errors do not."""
    rows, lag = _sample(len(t)), max(HOUR, float(_quantile(np.diff(t), 0.5)))
    apart = []
    for wait in (lag, min(24 * lag, (t[-1] - t[0]) / 3)):
        later = np.searchsorted(t, t[rows] + wait)
        paired = later < len(t)
        if not paired.any():
            return False
        apart.append(_quantile(_lengths(xy[later[paired]] - xy[rows[paired]]), 0.5))
    return bool(apart[1] > max(1.5, 1 + 6 / np.sqrt(len(rows))) * apart[0])


def _still(t: Floats, xy: Floats) -> int:
    """Count the first fixes that differ by error alone, if they last longer than a rest."""
    if len(t) < _LEAST_STILL_FIXES:
        return 0
    enough = max(int(np.searchsorted(t, t[0] + _LEAST_STILL_TIME)), _LEAST_STILL_FIXES)
    head = xy[_sample(min(enough, len(t)))]
    place = _quantile(head, 0.5)
    scatter = float(_quantile(_lengths(head - place), 0.5))
    if scatter > _USUAL_ERROR:
        return 0
    distances = _lengths(xy - place)
    distances = distances[: _first_outing(distances)]
    count = _reach(distances <= max(4 * scatter, _ERROR_STEP))
    if not (_lasts(t[:count]) and _is_error_alone(distances[:count])) or _creeps(
        t[:count], xy[:count]
    ):
        return 0
    # Scavengers drag a carcass, and people shift a collar, from one spot to the next.
    further = count + _reach(_lengths(np.diff(xy[count : len(distances)], axis=0)) <= _ERROR_STEP)
    return further + 1 if _lasts(t[count:further]) else count


def _reach(near: Bools) -> int:
    """Count the first fixes of which four in five are near, so that a few errors end nothing."""
    return int(np.argmax(np.cumsum(np.append(0, np.where(near, 1, -4)))))


def _lasts(t: Floats) -> bool:
    return len(t) >= _LEAST_STILL_FIXES and t[-1] - t[0] >= _LEAST_STILL_TIME


def _is_habit(t: Floats, xy: Floats, still: Floats, duration: float) -> bool:
    """Tell whether the animal, at other times, uses this place or rests nearly as long."""
    if len(t) < _LEAST_STILL_FIXES:
        return True  # there is too little else to compare with
    distances = _lengths(xy - _quantile(still, 0.5))
    if (distances <= _ERROR_STEP).mean() > 0.1 or _left_and_came_back(t, distances):
        return True  # a nest or a den
    span = duration / 3
    edges = np.flatnonzero(np.diff((t - t[0]) // span, prepend=-1, append=-1))
    return any(
        stop - start >= 3
        and t[stop - 1] - t[start] >= span / 2
        and _is_error_alone(_distances_from_middle(xy[start:stop]))
        for start, stop in pairwise(edges)
    )


def _left_and_came_back(t: Floats, distances: Floats) -> bool:
    """Tell whether the animal once came to a place, stayed for a day, and left it again."""
    edges = np.flatnonzero(np.diff(distances <= _ERROR_STEP, prepend=False, append=False))
    return any(
        stop - start >= 6
        and t[stop - 1] - t[start] >= DAY
        and _first_outing(distances[:start]) < start - 2
        and _first_outing(distances[stop:]) < len(t) - stop - 2
        for start, stop in edges.reshape(-1, 2)
    )


def outliers(t: Floats, xy: Floats) -> Ints:
    """Find brief jumps far beyond all the fixes, and beyond those taken on the move as well."""
    none = np.arange(0)
    if len(t) < LEAST_FIXES:
        return none
    centre, radius = core_of(t, xy)
    x, y = xy.T
    reach = np.hypot(*np.abs([[x.min(), y.min()], [x.max(), y.max()]] - centre).max(axis=0))
    if reach <= max(10 * radius, _LEAST_DISTANCE):
        return none
    distances = _lengths(xy - centre)
    far = np.flatnonzero(far_off(t, xy) & (distances > 10 * radius))
    return far[~_on_trips(t, xy, distances > max(3 * radius, _LEAST_DISTANCE), far)]


def _on_trips(t: Floats, xy: Floats, away: Bools, far: Ints) -> Bools:
    """Find the far fixes that the animal can have reached, to judge by its trips.

    A trip has two or more fixes away from home, which lie on one route at a possible speed. Errors
    that follow one another scatter, or else repeat one place.
    """
    steps = np.r_[0, _lengths(np.diff(xy, axis=0)), 0]
    speeds = steps / np.r_[1, np.diff(t), 1]
    reached = np.maximum(speeds[:-1], speeds[1:])
    fastest = float(_quantile(speeds, 0.9))  # after a long silence, it may have walked anywhere
    if _flies(steps[1:-1][~(away[:-1] | away[1:])], speeds[1:-1][~(away[:-1] | away[1:])]):
        fastest = _FLIGHT_SPEED / 1.5
    for start, stop in np.flatnonzero(np.diff(away, prepend=False, append=False)).reshape(-1, 2):
        inner, outer = steps[start + 1 : stop], steps[[start, stop]]
        routed = (
            len(inner) > 0
            and _WORST_ERROR < inner.max() < (2 if inner[1:].size else 1) * outer.max()
        )
        if routed and (speed := reached[start:stop].max()) < _FLIGHT_SPEED:
            fastest = max(fastest, speed)
    return reached[far] <= 1.5 * fastest
