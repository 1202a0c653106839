"""Where two attracted animals met, and whether they also keep together elsewhere.

A feeder or a carcass draws independent animals together, which no shift in time can tell from
attraction. The retest leans against attraction, since it leaves out real meetings too.
"""

from dataclasses import replace

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.units import HOUR
from spatialinteract.interaction.envelopes.outcomes import Outcome, examine
from spatialinteract.interaction.envelopes.time_shift import simultaneous_rows
from spatialinteract.interaction.options import MEETING_M, EnvelopeOptions
from spatialinteract.interaction.patterns.point_sets import Points

_PLACES = 3
_COMING_AND_GOING = 3 * HOUR
_MOST_CENTRES = 300  # that are tried for each place


def with_places(outcome: Outcome, a: Points, b: Points, options: EnvelopeOptions) -> Outcome:
    """Give a time-shift test that found attraction its places, and its ``p_elsewhere``."""
    if outcome.key["null"] != "time_shift":
        return outcome
    attracted = outcome.tests[0]["direction"] == "attraction"
    places = meeting_places(a, b, options) if attracted else []
    elsewhere = [np.nan] * len(outcome.tests)
    if places:
        centres = np.array([[place["x"], place["y"]] for place in places])
        same = replace(options, r=outcome.curves["r"], max_distance=None, tests=1)
        elsewhere = _retest(a, b, centres, same) or elsewhere
    share = sum(place["share"] for place in places) if places else np.nan
    tests = [
        {**test, "p_elsewhere": p, "places": len(places), "share_at_places": share}
        for test, p in zip(outcome.tests, elsewhere, strict=True)
    ]
    return outcome._replace(tests=tests, places=tuple(places))


def meeting_places(a: Points, b: Points, options: EnvelopeOptions) -> list[dict[str, float]]:
    """Find in turn the midpoint of an encounter that has most of the others near it."""
    rows_a, rows_b = simultaneous_rows(a, b, options)
    close = np.hypot(*(a.xy[rows_a] - b.xy[rows_b]).T) <= MEETING_M
    left = ((a.xy[rows_a] + b.xy[rows_b]) / 2)[close]
    places: list[dict[str, float]] = []
    while len(left) and len(places) < _PLACES:
        centres = left[:: len(left) // _MOST_CENTRES + 1]
        near = _near(left, centres)
        best = near.sum(axis=0).argmax()
        (x, y), count = centres[best], int(near[:, best].sum())
        share = count / int(close.sum())
        places.append(
            {"place": len(places) + 1, "encounters": count, "share": share, "x": x, "y": y}
        )
        left = left[~near[:, best]]
    return places


def _near(xy: Floats, centres: Floats) -> Bools:
    from scipy.spatial.distance import cdist

    return cdist(xy, centres, "sqeuclidean") <= MEETING_M**2


def _retest(a: Points, b: Points, centres: Floats, options: EnvelopeOptions) -> list[float]:
    """Give each test's p away from the places, 1 if they were apart there; none if untestable."""
    a, b = _away(a, centres), _away(b, centres)
    if min(len(a.xy), len(b.xy)) < 2:
        return []
    try:
        (found,) = examine(a, b, None, "time_shift", ["proximity"], options)
    except AnalysisError:
        return []
    return [test["p"] if test["observed"] > test["expected"] else 1.0 for test in found.tests]


def _away(animal: Points, centres: Floats) -> Points:
    """Leave out an animal's own visits to the places, with its coming and going."""
    visits, t = animal.times[_near(animal.xy, centres).any(axis=1)], animal.times
    until = np.searchsorted(visits, t + _COMING_AND_GOING, "right")
    kept = np.searchsorted(visits, t - _COMING_AND_GOING) == until
    return replace(animal, xy=animal.xy[kept], t=t[kept])
