"""False selection on real tracks: ``python -m benchmarks.studies.decoys [FITS] [STUDY...]``.

Each fit lays five kinds of meaningless layer under a whole study, so every slope with p <= 0.05 is
a false alarm. To be cheap, steps have 21 available steps, and each animal's home range is found
once. It needs the outside data.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.habitat import simulate_landscape
from spatialinteract.habitat.availability import find_domain

# The side of a cell, and the sizes of fine and coarse patches, in metres.
STUDIES = {
    "elk": (200, 200, 1000),
    "does": (20, 60, 300),
    "buffalo": (200, 300, 2000),
    "gazelle": (1500, 2500, 15_000),
}
FORMULA = "fine + coarse + terrain + roads + patches"


def read_study(name: str) -> si.Fixes:
    crs = "local" if name == "gazelle" else None
    return si.read_fixes(SHARED / "data" / name / "fixes.csv", crs=crs)


def meaningless(fixes: si.Fixes, sizes: tuple[int, int, int], seed: Seed) -> dict[str, Any]:
    """Make noise of two grains, rugged terrain, patches that thin out eastwards, and roads."""
    (cell, fine, coarse), xy = sizes, fixes.data[["x", "y"]].to_numpy()
    low, high = xy.min(axis=0) - 5 * coarse, xy.max(axis=0) + 5 * coarse
    patches = [fine, coarse, 2 * fine, fine, coarse / 2, 2 * coarse, 8 * coarse]
    last, *seeds = spawn_seeds(seed, len(patches) + 1)
    noise = [
        simulate_landscape((*low, *high), cell=cell, patch=patch, crs=fixes.crs, seed=each)
        for patch, each in zip(patches, seeds, strict=True)
    ]
    terrain = sum(each.to_numpy() * size for each, size in zip(noise[3:], patches[3:], strict=True))
    cover = noise[2].to_numpy() > np.linspace(-1, 1, noise[2].shape[1])
    ends = np.random.default_rng(last).uniform(low, high, (12, 2, 2))
    return {
        "covariates": {
            "fine": noise[0],
            "coarse": noise[1],
            "terrain": noise[0].copy(data=terrain / terrain.std()),
            "patches": noise[0].copy(data=cover.astype(float)),
        },
        "distances": {"roads": gpd.GeoDataFrame(geometry=shapely.linestrings(ends), crs=fixes.crs)},
    }


def keeping_domains() -> Any:
    """Let `fit_rsf` find each animal's home range once, since no layer bears on it."""
    found = {}

    def once(task: Any, **options: Any) -> Any:
        key = task[0].name, task[0].t.tobytes()
        if key not in found:
            found[key] = find_domain(task, **options)
        return found[key]

    return mock.patch("spatialinteract.habitat.fit.find_domain", once)


def p_values(name: str, fits: int) -> Iterator[pd.DataFrame]:
    """Give the p of every animal and of their mean. Every fourth fit is repeated with no decoys."""
    fixes = read_study(name)
    for run, seed in enumerate(spawn_seeds(0, fits)):
        layers = meaningless(fixes, STUDIES[name], seed)
        for decoys in (40, 0)[: 1 + (run % 4 == 0)]:
            options = {**layers, "decoys": decoys, "seed": run}
            results = {
                "steps": si.fit_step_selection(fixes, available_steps=21, maps=False, **options),
                "rsf": si.fit_rsf(fixes, **options),
            }
            for tool, result in results.items():
                for fit, each in result.items():
                    rows = each.table.query("term in @FORMULA.split()")[["term", "p"]].dropna()
                    level = "animal" if fit in fixes else "mean"
                    yield rows.assign(tool=tool, decoys=decoys, level=level)


def main(fits: int = 40, *studies: str) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    print(
        "| Tracks | Tool | Decoys | Of each | Tests | False alarms | Kinds |\n" + "|---" * 7 + "|"
    )
    for name in studies or STUDIES:
        with keeping_domains():
            found = pd.concat(p_values(name, fits)).eval("alarm = p <= 0.05")
        for key, rows in found.groupby(["tool", "decoys", "level"]):
            kinds = rows.groupby("term")["alarm"].mean()
            spread = f"{kinds.min():.0%} to {kinds.max():.0%} ({kinds.idxmax()})"
            cells = [name, *key, len(rows), f"{rows['alarm'].mean():.1%}", spread]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
