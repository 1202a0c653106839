"""Gaps and shared places: ``python -m benchmarks.studies.gaps_and_places [RUNS] [PART]``.

PART is places, shifts or reactions; by default all. The pairs are independent unless they meet.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.studies.shared_causes import (
    HOME,
    Animals,
    Random,
    elapsed,
    heat,
    residents,
    wander,
)
from spatialinteract.core.units import HOUR


def visiting(animals: Animals, rng: Random, when: np.ndarray, where: np.ndarray) -> Animals:
    """Put each animal within about 40 m of a place at the marked fixes."""
    there = [where + wander(rng, len(when), 1, 40) for _ in animals]
    return [
        replace(each, xy=np.where(when[:, None], own, each.xy))
        for each, own in zip(animals, there, strict=True)
    ]


def drawn(animals: Animals, rng: Random, days: np.ndarray, places: np.ndarray) -> Animals:
    """On each of these days, each animal comes with chance 0.6, for three hours near dusk."""
    day, hour = np.divmod(np.arange(len(animals[0])), 24)
    moved = []
    for each in animals:
        comes, arrives = days & (rng.random(len(days)) < 0.6), rng.integers(16, 20, len(days))
        when = comes[day] & (hour >= arrives[day]) & (hour < arrives[day] + 3)
        moved += visiting([each], rng, when, places[day])
    return moved


def feeder(animals: Animals, rng: Random) -> Animals:
    return drawn(animals, rng, rng.random(84) < 0.3, np.tile(HOME + 500, (84, 1)))


def hot_water(animals: Animals, rng: Random) -> Animals:
    return drawn(animals, rng, heat(animals[0].t, rng)[::24], np.tile(HOME + 500, (84, 1)))


def carcasses(animals: Animals, rng: Random) -> Animals:
    """Seven of them, each lasting three days."""
    places = (HOME + rng.normal(0, 1000, (7, 2))).repeat(12, axis=0)
    return drawn(
        animals, rng, (np.arange(84) - rng.integers(10, size=7).repeat(12)) % 12 < 3, places
    )


def meetings(animals: Animals, rng: Random) -> Animals:
    """Twice a week, the second joins the first for three hours, wherever it is."""
    when = np.convolve(rng.random(len(animals[0])) < 2 / 168, np.ones(3), "same") > 0
    return [animals[0], *visiting(animals[1:], rng, when, animals[0].xy)]


def places(rng: Random, cause: Callable[[Animals, Random], Animals]) -> dict[str, bool]:
    row = si.envelope_test(*cause(residents(rng, ["a", "b"], days=84), rng)).table.iloc[0]
    return {"attraction": row.direction == "attraction", "elsewhere": row.p_elsewhere <= 0.05}


SCHEDULES: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "no gaps": (60, lambda day: day >= 0),
    "one week a month": (250, lambda day: day % 30 < 7),
    "two winters": (395, lambda day: day % 365 < 30),
    "8 h in 51": (120, lambda day: np.round(day * 24) % 51 < 8),
}


def scheduled(rng: Random, schedule: str, step: float) -> Animals:
    days, on = SCHEDULES[schedule]
    return [
        each.take(on(elapsed(each))) for each in residents(rng, ["a", "b"], days=days, step=step)
    ]


def shifts(rng: Random, schedule: str) -> dict[str, bool]:
    test = partial(si.envelope_test, *scheduled(rng, schedule, HOUR))
    found = test()
    alarms = {"rotated": found.p <= 0.05, "whole": test(block="none").p <= 0.05}
    if schedule == "8 h in 51":
        alarms["by the cycle"] = test(shift="51h").p <= 0.05
    return alarms | {"warned": any("duty cycle" in note for note in found.warnings)}


def reactions(rng: Random, schedule: str) -> dict[str, float]:
    fixes = si.Fixes.from_tracks(scheduled(rng, schedule, HOUR if "51" in schedule else 4 * HOUR))
    try:
        row = si.fit_reactions(fixes, focal="a", overlap="none").table.iloc[0]
    except si.AnalysisError:
        return {"refused": True}
    return {"refused": False, "p_either": row.p_either <= 0.05, "p_t": row.p_t <= 0.05}


CASES = {
    "places": {
        each.__name__: partial(places, cause=each)
        for each in (feeder, hot_water, carcasses, meetings)
    },
    "shifts": {name: partial(shifts, schedule=name) for name in SCHEDULES},
    "reactions": {name: partial(reactions, schedule=name) for name in SCHEDULES},
}


def main(runs: int = 200, *parts: str) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    for part in parts or CASES:
        for key, (name, case) in enumerate(CASES[part].items()):
            found = pd.DataFrame(case(np.random.default_rng([key, run])) for run in range(runs))
            rates = found.astype(float).mean().round(3).to_dict()
            print(f"{part}, {name} ({runs} runs): {rates}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
