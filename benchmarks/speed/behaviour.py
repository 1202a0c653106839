"""States beside moveHMM's recorded times, the elk's states and sites, and long tracks."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.measuring import SHARED, Measured, cores, cpu_seconds, tenfold
from spatialinteract.behaviour import simulate_states
from spatialinteract.behaviour.states.estimation import fit_chain, with_time_of_day
from spatialinteract.behaviour.states.slots import slots_of
from spatialinteract.core.units import HOUR

REFERENCE = SHARED / "reference" / "states"


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    with cores(1) as one:
        if REFERENCE.exists():
            elk = si.read_fixes(SHARED / "data" / "elk" / "fixes.csv", to_crs=32611)
            yield from _beside_r(elk)
            took = cpu_seconds(partial(_both, elk, executor=one))
            yield Measured(
                "States and sites of 18 elk, with their tables", f"{took:.1f} CPU s", "10 s"
            )
        else:
            yield Measured("States and sites of real animals", "skipped: the data are absent")
        hourly, long, dense = (
            simulate_states(np.arange(count) * seconds, steps=(1, 400 * seconds / HOUR), rhythm=1)
            for count, seconds in ((10_000, HOUR), (100_000, HOUR), (100_000, HOUR / 10))
        )
        yield tenfold("States of 10,000 fixes, then 100,000", si.fit_states, hourly, long, 3)
        yield tenfold("Sites of 10,000 fixes, then 100,000", si.find_sites, hourly, long, 3)
        yield tenfold("Sites, with fixes ten times as often", si.find_sites, hourly, dense, 3)


def _both(fixes: si.Fixes, **options: object) -> None:
    si.fit_states(fixes, **options).outputs()
    si.find_sites(fixes, **options).outputs()


def _beside_r(elk: si.Fixes) -> Iterator[Measured]:
    buffalo = si.read_fixes(SHARED / "data" / "buffalo" / "fixes.csv", to_crs=32736)
    invented = si.read_fixes(REFERENCE / "track.csv", crs="local")["sim"]
    tracks = {
        "track": (invented, HOUR),
        "Cilla": (buffalo["Cilla"], HOUR),
        "YL73": (elk["YL73"], 2 * HOUR),
    }
    recorded = pd.read_csv(REFERENCE / "fits.csv").query("quantity == 'cpu_one_start'")
    for case, theirs in zip(recorded["case"], recorded["value"], strict=True):
        name, states, *daily = case.split("_")
        took = cpu_seconds(partial(_fit, *tracks[name], int(states), len(daily)), 9)
        yield Measured(
            f"{states} states of {name}{', with time of day' * len(daily)}, from all starts",
            f"{took:.3f} CPU s: {theirs / took:.0f} times as fast",
            "50 times",
            f"moveHMM {theirs:g} s for one start, recorded",
        )


def _fit(track: si.Track, interval: float, states: int, harmonics: int) -> None:
    slots = slots_of(track, interval)
    with_time_of_day(fit_chain(slots, states), slots, harmonics)
