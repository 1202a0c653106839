"""Error rates of step selection: ``python -m benchmarks.studies.step_selection [ANIMALS]``.

Each simulated animal has a fresh landscape. For real tracks, see ``benchmarks.studies.decoys``.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import spatialinteract as si
from spatialinteract.core.parallel import parallel_map, spawn_seeds
from spatialinteract.habitat import simulate_landscape
from spatialinteract.steps import simulate_steps

BOUNDS = (-6400, -6400, 6400, 6400)
SLOPES = {"cover": 0.5, "idle": 0.0}
MOVEMENT = {"shape": 2, "kappa": 0.5, "mean_length_m": 200}


def one_animal(hidden: float, seed: np.random.SeedSequence) -> pd.DataFrame:
    """Fit 960 hourly steps, leaving out a third covariate whose slope is `hidden`."""
    walk, *lands = spawn_seeds(seed, 4)
    layers = {
        name: simulate_landscape(BOUNDS, cell=50, patch=200, seed=land)
        for name, land in zip([*SLOPES, "hidden"], lands, strict=True)
    }
    home = {"centre": (0, 0), "sigma": 900, "duration": "40d", "interval": "1h", "seed": walk}
    track = simulate_steps(SLOPES | {"hidden": hidden}, covariates=layers, mean_length=200, **home)
    fit = si.fit_step_selection(track, "cover + idle", covariates=layers, maps=False)[track.name]
    table = pd.concat([fit.table.set_index("term"), fit.movement().set_index("parameter")])
    truth = pd.Series(SLOPES | MOVEMENT)
    return table.loc[truth.index].assign(truth=truth)


def simulated(animals: int) -> None:
    print(
        "| Unmeasured slope | Quantity | Truth | Mean (SE) | Covers | Excludes 0 |\n"
        + "|---" * 6
        + "|"
    )
    for hidden, seed in zip((0, 1), spawn_seeds(0, 2), strict=True):
        rows = pd.concat(parallel_map(partial(one_animal, hidden), spawn_seeds(seed, animals)))
        for name, own in rows.groupby(level=0, sort=False):
            mean = f"{own['estimate'].mean():.3f} ({own['estimate'].sem():.3f})"
            covers = own["truth"].between(own["low"], own["high"]).mean()
            clear = (own["low"] * own["high"] > 0).mean()
            figures = f"{own['truth'].iloc[0]:g} | {mean} | {covers:.1%} | {clear:.1%}"
            print(f"| {hidden} | {name} | {figures} |", flush=True)


def main(animals: int = 200) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    simulated(animals)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
