"""Missed fixes, rests and classes: ``python -m benchmarks.studies.selection_traps [RUNS] [PART]``.

PART is missed, rests, classes or elk; by default all. Animals have 45 days of fixes 2 h apart, with
20 m of error. To be cheap, steps have 21 available steps. The elk need the outside data.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.studies.decoys import STUDIES, keeping_domains, meaningless, read_study
from benchmarks.studies.shared_causes import wander
from spatialinteract.comparisons.fit import compare_estimates
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.habitat import simulate_landscape
from spatialinteract.steps import simulate_steps

Random = np.random.Generator
BOUNDS = (-5000, -5000, 5000, 5000)
FIXES, ERROR = 540, 20
TIMES = 7200.0 * np.arange(FIXES)
fit_steps = partial(si.fit_step_selection, available_steps=21, maps=False)


def landscape(rng: Random) -> Any:
    return simulate_landscape(BOUNDS, cell=50, patch=200, seed=int(rng.integers(2**32)))


def located(path: np.ndarray, rng: Random, rests: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the true and recorded places. Rests and journeys each last four steps on average."""
    moving = np.cumsum(rng.random(FIXES) < 0.25) % 2 if rests else np.ones(FIXES, dtype=int)
    true = path[np.minimum(np.cumsum(moving), len(path) - 1)]
    return true, true + ERROR * rng.standard_normal(true.shape)


def says(result: si.Result, words: str) -> bool:
    return any(words in note for note in result.warnings)


def missed(rng: Random, success: float, rests: bool) -> dict[str, float]:
    """Five indifferent animals, whose collars make 98% of their fixes outside forest."""
    forest, tracks = landscape(rng), []
    forest = forest.copy(data=1.0 * (forest.to_numpy() > 0))
    for name in "abcde":
        true, xy = located(wander(rng, FIXES, 12, 900), rng, rests)
        track = si.Track(name=name, t=TIMES, xy=xy, species="deer")
        inside = sample_surface(forest, true, track.crs) == 1
        tracks.append(track.take(rng.random(FIXES) < np.where(inside, success, 0.98)))
    fit = partial(fit_steps, si.Fixes.from_tracks(tracks), covariates={"forest": forest})
    plain, corrected = fit(min_step=100), fit(min_step=100, correct_fix_success=True)
    found = {"warned": says(plain, "fix success")}
    for name, each in (("", plain), ("corrected ", corrected)):
        animals, mean = each.table.query("term == 'forest'"), each.species_table.iloc[0]
        found |= {
            f"{name}slope": mean["estimate"],
            f"{name}animals": (animals["p"] <= 0.05).mean(),
            f"{name}means": mean["p"] <= 0.05,
        }
    return found


def resting(rng: Random, rests: bool) -> dict[str, float]:
    """One animal with a slope of 0.5 while it travels, and twice as many fixes."""
    layers = {"cover": landscape(rng)}
    home = {"centre": (0, 0), "sigma": 900, "duration": "90d", "seed": int(rng.integers(2**32))}
    path = simulate_steps({"cover": 0.5}, covariates=layers, **home).xy
    xy = np.vstack([located(part, rng, rests)[1] for part in (path, path[FIXES:])])
    t = np.r_[TIMES, TIMES + TIMES[-1] + 86_400]
    fit = partial(fit_steps, si.Track(name="a", t=t, xy=xy), covariates=layers)
    plain = fit()
    found: dict[str, float] = {"warned": says(plain, "Rests shrink")}
    for name, each in (("", plain), ("from 100 m: ", fit(min_step=100))):
        row = each.table.set_index("term").loc["cover"]
        found |= {f"{name}slope": row.estimate, f"{name}covers": row.low < 0.5 < row.high}
    return found


def classes(rng: Random, night: float) -> dict[str, float]:
    """Six animals that live together, with a slope of 0.5 by day and another by night."""
    layers, tracks = {"cover": landscape(rng)}, []
    for name in "abcdef":
        walk = partial(simulate_steps, covariates=layers, centre=(0, 0), sigma=900, duration="20d")
        day, dark = (
            walk({"cover": slope}, mean_length=length, seed=int(rng.integers(2**32))).xy
            for slope, length in ((0.5, 150), (night, 400))
        )
        shift = pd.DataFrame({"shift": ["day"] * len(day) + ["night"] * len(dark)})
        t = 7200.0 * np.r_[: len(day), 2 + len(day) : 2 + len(shift)]
        tracks.append(si.Track(name=name, t=t, xy=np.vstack([day, dark]), attributes=shift))
    fit = partial(fit_steps, si.Fixes.from_tracks(tracks), covariates=layers)
    row = fit(by="shift").comparisons.table.iloc[0]
    mean = fit("cover * shift").species_table.set_index("term").loc["cover:shift[night]"]
    return {"difference": row.estimate, "by": row.p <= 0.05, "formula": mean.p <= 0.05}


def elk(fits: int) -> None:
    """Day against night under meaningless layers, five to a fit, for the elk's first 90 days."""
    whole = read_study("elk")
    fixes = si.Fixes.from_tracks(t.take(t.t < t.t[0] + 90 * 86_400) for t in whole.values())
    rows = []
    with keeping_domains():
        for run in range(fits):
            options = {**meaningless(fixes, STUDIES["elk"], run), "by": "daylight", "seed": run}
            for tool, fit in (("steps", fit_steps), ("rsf", si.fit_rsf)):
                estimates = fit(fixes, **options).estimates.query("daylight != 'twilight'")
                for shared in (True, False):
                    table = estimates if shared else estimates.drop(columns="decoy_errors")
                    found = compare_estimates(table, "daylight").table
                    rows += [(tool, shared, p <= 0.05) for p in found["p"]]
    table = pd.DataFrame(rows, columns=["tool", "shared moves", "differs"])
    print(table.groupby(["tool", "shared moves"])["differs"].agg(["size", "mean"]))


CASES: dict[str, dict[str, Callable[[Random], dict[str, float]]]] = {
    "missed": {
        "70% in forest": partial(missed, success=0.7, rests=True),
        "98% in forest": partial(missed, success=0.98, rests=True),
        "70% in forest, no rests": partial(missed, success=0.7, rests=False),
    },
    "rests": {"rests": partial(resting, rests=True), "no rests": partial(resting, rests=False)},
    "classes": {"same": partial(classes, night=0.5), "0.9 by night": partial(classes, night=0.9)},
}


def main(runs: int = 200, *parts: str) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    for part in parts or [*CASES, "elk"]:
        for key, (name, case) in enumerate(CASES.get(part, {}).items()):
            found = pd.DataFrame(case(np.random.default_rng([key, run])) for run in range(runs))
            print(f"{name} ({runs} runs): {found.mean().round(3).to_dict()}", flush=True)
        if part == "elk":
            elk(runs // 5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
