"""Error rates of slopes on autocorrelated tracks: ``python -m benchmarks.studies.habitat``.

Each animal has 1,200 hourly fixes, a range of sigma 1 km that it crosses in a day, and a fresh
landscape. An optional argument gives the number of animals per row.
"""

import sys
import warnings
from itertools import product

import numpy as np

import spatialinteract as si
from spatialinteract.core.parallel import spawn_seeds
from spatialinteract.habitat import simulate_landscape, simulate_selection

PATCHES = {"fine (125 m)": 125, "coarse (750 m)": 750}
SLOPES = (0.0, 0.5)
METHODS = {
    "default": {},
    "no decoys": {"decoys": 0},
    "uniform within the home range, no decoys": {"availability": "uniform", "decoys": 0},
    "integrated, blocks of 5 days": {
        "availability": "integrated",
        "standard_errors": "block",
        "block": "5d",
    },
    "integrated, independent": {"availability": "integrated", "standard_errors": "independent"},
}


def one_animal(slope: float, patch: float, seed: np.random.SeedSequence) -> list[list[float]]:
    """Give each method's estimate, and whether its interval holds the truth and excludes zero."""
    land, walk = spawn_seeds(seed, 2)
    layers = {"z": simulate_landscape((-6400, -6400, 6400, 6400), cell=80, patch=patch, seed=land)}
    options = {"centre": (0, 0), "sigma": 1000, "duration": "50d", "interval": "1h", "seed": walk}
    track = simulate_selection({"z": slope}, covariates=layers, **options)
    rows = []
    for method in METHODS.values():
        row = si.fit_rsf(track, covariates=layers, **method).table.set_index("term").loc["z"]
        rows.append([row.estimate, row.low <= slope <= row.high, row.p < 0.05])
    return rows


def main(animals: int = 300) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    print("| True slope | Covariate | Method | Mean slope | Interval covers | Rejects zero |")
    print("|---|---|---|---|---|---|")
    cases = list(product(SLOPES, PATCHES))
    for (slope, patch), seed in zip(cases, spawn_seeds(0, len(cases)), strict=True):
        found = [one_animal(slope, PATCHES[patch], each) for each in spawn_seeds(seed, animals)]
        for method, (mean, covers, rejects) in zip(METHODS, np.mean(found, axis=0), strict=True):
            figures = f"{mean:.2f} | {covers:.1%} | {rejects:.1%}"
            print(f"| {slope:g} | {patch} | {method} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
