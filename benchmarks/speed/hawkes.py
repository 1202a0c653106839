"""Speed of the Hawkes fit and of daily activity. tick is timed too if it is installed."""

import sys
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

import spatialinteract as si
from benchmarks.measuring import SHARED, Measured, cores, run_process, seconds, tenfold
from spatialinteract.hawkes import simulate_hawkes
from spatialinteract.hawkes.events import DAY_TICKS, Events
from spatialinteract.hawkes.lasso.estimators import estimate
from spatialinteract.hawkes.lasso.moments import station_moments
from spatialinteract.hawkes.options import HawkesOptions, bin_ticks
from spatialinteract.hawkes.preparation import prepare
from spatialinteract.hawkes.visits.counts import count_meetings, visits_of
from spatialinteract.hawkes.visits.verdict import judge

SNAPSHOT = SHARED / "data" / "snapshot_safari" / "detections.csv"
FROM_ARRAYS = "Hawkes, Snapshot Safari: the published estimates, from arrays, one core"


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    if SNAPSHOT.exists():
        yield from snapshot_safari()
    else:
        yield Measured(FROM_ARRAYS, "skipped: the outside data are absent", "0.04 s")
    si.fit_hawkes(simulate_hawkes({"a": 1}), bootstraps=0)  # so that no compilation is timed
    yield tenfold_test()
    yield long_list_of_taxa()
    time, memory = run_process([sys.executable, "-m", __name__])
    yield Measured(
        "Hawkes, 40 species, 1,000 cameras, 2 million events: simulation and the whole default "
        "analysis, one core",
        f"{time:.0f} s, {memory:.1f} GB",
        "120 s, 4 GB",
    )


def snapshot_safari() -> Iterator[Measured]:
    survey = si.read_cameras(SNAPSHOT)
    events = prepare(survey, "The benchmark", ties="jitter", seed=0).events
    design = HawkesOptions(bins=6, width=bin_ticks("6h"), background="constant")
    with cores(1) as executor:
        time = seconds(lambda: estimate(station_moments(events, design).total(), design), repeats=9)
        peers = f"UnitEvents 0.39 s (recorded); {time_tick(events)}"
        yield Measured(FROM_ARRAYS, f"{time:.3f} s", "0.04 s", peers)
        time = seconds(lambda: si.fit_hawkes(survey, executor=executor))
        task = "Hawkes, Snapshot Safari: with jackknife, bootstrap and station fits, one core"
        yield Measured(task, f"{time:.2f} s")
        time = seconds(lambda: si.daily_activity(survey, bootstraps=0, executor=executor))
        task = "Activity overlap, Snapshot Safari: ten pairs, three estimators"
        yield Measured(task, f"{time:.2f} s", peer="overlap 5.7 s (recorded)")


def tenfold_test() -> Measured:
    rates = dict.fromkeys("abcdefghij", 0.1)
    surveys = (simulate_hawkes(rates, cameras=cameras, days=365) for cameras in (60, 600))
    events = [prepare(each, "The benchmark", ties="merge", seed=0).events for each in surveys]
    with cores(1) as executor:

        def test(found: Events) -> None:
            visits = visits_of(found)
            judge(count_meetings(visits, bin_ticks("6h"), executor), visits.counts.sum(axis=0))

        task = "Test of camera links, 10 species for a year, 60 to 600 cameras"
        return tenfold(task, test, *events, repeats=3)


def many_taxa() -> si.Survey:
    rates = {f"taxon-{rank:03}": 0.5 / rank**1.3 for rank in range(1, 131)}
    return simulate_hawkes(rates, links={("taxon-001", "taxon-002"): [0.3]}, cameras=90, days=120)


def long_list_of_taxa() -> Measured:
    survey = many_taxa()
    with cores(1) as executor:
        time = seconds(lambda: si.fit_hawkes(survey, executor=executor), repeats=1, warm_up=False)
    return Measured(
        "Hawkes, 130 taxa at 90 cameras: the default analysis, one core", f"{time:.0f} s"
    )


def time_tick(events: Events) -> str:
    """Time tick's two nearest estimators; neither allows inhibition."""
    if not all(map(find_spec, ("tick", "numpydoc", "six"))):  # tick needs both, undeclared
        return "tick skipped: pip install tick numpydoc six"
    from tick.hawkes import HawkesEM, HawkesSumExpKern

    window = events.window
    days = (events.time - events.start[window]) / DAY_TICKS
    series = [
        [days[(window == at) & (events.kind == kind)] for kind in range(len(events.species))]
        for at in range(len(events.start))
    ]
    ends, decays = events.trap_days, 1 / np.linspace(0.25, 1.5, 6)
    steps = seconds(
        lambda: HawkesEM(1.5, kernel_size=6).fit(series, ends), repeats=1, warm_up=False
    )
    sums = seconds(lambda: HawkesSumExpKern(decays, penalty="l1").fit(series))
    return f"tick {version('tick')} HawkesEM {steps:.2f} s, HawkesSumExpKern {sums:.2f} s"


def fit_a_whole_programme() -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    random = np.random.default_rng(0)
    names = [f"species-{number:02}" for number in range(40)]
    abundance = np.geomspace(1, 30, len(names))
    liking = random.lognormal(-0.32, 0.8, 1000)
    links = {(name, name): [1.2] for name in names}
    links |= {pair: [0.2] for pair in zip(names[::2], names[1::2], strict=True)}
    survey = simulate_hawkes(
        dict(zip(names, np.outer(3.5 * abundance / abundance.sum(), liking), strict=True)),
        links=links,
        peak_hours=dict(zip(names, random.uniform(0, 24, len(names)), strict=True)),
        cameras=1000,
        days=410,
    )
    if len(survey.detections) < 2_000_000:
        raise RuntimeError("the simulated programme is smaller than the task says")
    with cores(1) as executor:
        print(si.fit_hawkes(survey, executor=executor).findings()[0])


if __name__ == "__main__":
    fit_a_whole_programme()
