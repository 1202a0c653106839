"""False selection on real tracks: ``python -m benchmarks.studies.habitat_real_tracks``.

Random rasters that no animal can have responded to are laid under six buffalo and four jaguars,
so every slope that is called significant is a false alarm. It needs the outside data. An optional
argument gives the number of rasters for each animal and size of patch.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.habitat import simulate_landscape

STUDIES = ("buffalo", "jaguar")
PATCHES = {"fine": 1 / 8, "coarse": 3 / 4}  # of the standard deviation of the animal's fixes
METHODS = {
    "effective, no decoys": {"decoys": 0},
    "blocks of 1 day": {"standard_errors": "block", "block": "1d"},
    "blocks of 5 days": {"standard_errors": "block", "block": "5d"},
}


def false_alarms(track: si.Track, rasters: int, seed: Seed) -> list[dict[str, object]]:
    """Fit one meaningless raster at a time, within the animal's home range."""
    spread = float(track.xy.std(axis=0).mean())
    # The default's own availability, found once.
    within = {"available": si.home_range(track, levels=[95]), "availability": "integrated"}
    outline = within["available"][track.name].polygon(95)
    cases = list(product(PATCHES, range(rasters)))
    rows = []
    for (patch, _), each in zip(cases, spawn_seeds(seed, len(cases)), strict=True):
        size = {"cell": spread / 16, "patch": spread * PATCHES[patch]}
        bounds = outline.buffer(3 * spread).bounds
        layers = {"z": simulate_landscape(bounds, **size, crs=track.crs, seed=each)}
        for method, options in METHODS.items():
            table = si.fit_rsf(track, covariates=layers, **within, **options).table
            p = table.set_index("term").loc["z", "p"]
            rows.append({"method": method, "patch": patch, "rejected": p < 0.05})
    return rows


def main(rasters: int = 12) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    studies = [si.read_fixes(SHARED / "data" / name / "fixes.csv") for name in STUDIES]
    tracks = [track for fixes in studies for track in fixes.values()]
    seeds = spawn_seeds(0, len(tracks))
    found = pd.DataFrame(
        row
        for track, seed in zip(tracks, seeds, strict=True)
        for row in false_alarms(track, rasters, seed)
    )
    print(f"| Standard errors | {' | '.join(PATCHES)} | All {len(found) // len(METHODS)} fits |")
    print("|---|---|---|---|")
    for method, rows in found.groupby("method", sort=False):
        rates = [*rows.groupby("patch", sort=False)["rejected"].mean(), np.mean(rows["rejected"])]
        print(f"| {method} | {' | '.join(f'{rate:.1%}' for rate in rates)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
