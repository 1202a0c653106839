"""One interval between fixes that all the animals of a study can be thinned to."""

from collections.abc import Mapping

import numpy as np

from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.thinning import too_soon
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.units import Duration, describe_duration, to_seconds

LEAST_TIMELY = 10
_TOLERANCE = 0.1


def timely_steps(track: Track, interval: float) -> tuple[Ints, Ints]:
    """Thin a track, and give the first and last fix of each step within a tenth of the interval.

    Examples
    --------
    >>> track = Track(name="a", t=[0, 30, 60, 121, 300, 360], xy=np.zeros((6, 2)))
    >>> [ends.tolist() for ends in timely_steps(track, 60)]
    [[0, 2, 4], [2, 3, 5]]
    """
    kept = np.flatnonzero(~too_soon(track.t, track.xy, interval))
    timely = np.abs(np.diff(track.t[kept]) - interval) <= _TOLERANCE * interval
    return kept[:-1][timely], kept[1:][timely]


def common_interval(tracks: Mapping[str, Track], given: Duration | None) -> tuple[float, list[str]]:
    """Give the shortest usual interval that covers the most animals well, and any warning."""
    if given is not None:
        return to_seconds(given, "interval"), []
    long = [track for track in tracks.values() if len(track) > LEAST_TIMELY]
    if not long:
        raise AnalysisError(f"No animal has over {LEAST_TIMELY} fixes.")
    medians = np.array([whole_minutes(float(np.median(np.diff(track.t)))) for track in long])
    candidates = np.unique(medians)
    if len(candidates) > 1:
        candidates = np.unique(np.quantile(medians, np.linspace(0, 1, 9), method="higher"))
        served = [sum(_serves(track, each) for track in long) for each in candidates]
        candidates = candidates[[int(np.argmax(served))]]
    chosen, usual = float(candidates[0]), float(np.median(medians))
    note = (
        f"All tracks were thinned to {describe_duration(chosen)}, to include the coarsest collars, "
        f"though most are {describe_duration(usual)} apart. Give `interval=` to choose."
    )
    return chosen, [note] * (chosen > 1.5 * usual)


def _serves(track: Track, interval: float) -> bool:
    """Tell whether steps of this length cover a fair part of a track, and are not a lucky few."""
    steps = len(timely_steps(track, interval)[0])
    possible = min(len(track) - 1, (track.t[-1] - track.t[0]) / interval)
    return steps >= max(LEAST_TIMELY, possible / 10)


def whole_minutes(seconds: float) -> float:
    """Round a schedule's interval to minutes, unless that changes it much."""
    minutes = 60.0 * round(seconds / 60)
    return minutes if abs(minutes - seconds) <= _TOLERANCE / 2 * seconds else seconds
