"""Coverage of the limits of a rate of visits: ``python -m benchmarks.studies.survey_rates``.

Simulated stations run for 20 to 120 days, and their rates are lognormal. Real stations are drawn
with replacement from a published survey, whose own rate is then the truth.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.effort import trap_days
from spatialinteract.core.data.survey import visit_counts
from spatialinteract.core.data.survey_rates import rate_limits
from spatialinteract.core.inference import Z95

STATIONS, RUNS = (6, 12, 30, 100), 2000
Draw = Callable[[np.random.Generator, int], tuple[Floats, Floats]]


def simulated(
    rate: float, spread: float, random: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    days = random.uniform(20, 120, count)
    own = rate * random.lognormal(-(spread**2) / 2, spread, count)
    return random.poisson(own * days)[:, None], days


def resampled(
    visits: Floats, days: Floats, random: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    drawn = random.integers(len(days), size=count)
    return visits[drawn], days[drawn]


def coverage(draw: Draw, truth: Floats, count: int, runs: int = RUNS) -> tuple[float, float]:
    """Give the shares covered by our limits and by Poisson's, of the species that were seen."""
    random, covered = np.random.default_rng(count), []
    for _ in range(runs):
        visits, days = draw(random, count)
        (low, high), total = rate_limits(visits, days), visits.sum(axis=0)
        poisson = abs(total - truth * days.sum()) <= Z95 * np.sqrt(truth * days.sum())
        covered += np.transpose([(low <= truth) & (truth <= high), poisson])[total > 0].tolist()
    return tuple(np.mean(covered, axis=0))


def main() -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    cases = {
        f"{100 * rate:g} per 100 days, log SD {spread}": (partial(simulated, rate, spread), rate)
        for rate, spread in ((0.1, 0), (0.1, 1), (0.005, 1), (0.1, 2))
    }
    for path in ("algar", "snapshot_safari/detections.csv"):
        survey = si.read_cameras(SHARED / "data" / path)
        visits = visit_counts(survey).to_numpy()
        days = trap_days(survey.effort, survey.stations["station"])
        visits, days = visits[days > 0], days[days > 0]
        cases[path] = partial(resampled, visits, days), visits.sum(axis=0) / days.sum()
    for name, (draw, truth) in cases.items():
        cells = ("{:.0%} ({:.0%})".format(*coverage(draw, truth, count)) for count in STATIONS)
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
