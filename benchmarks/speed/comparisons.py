"""Comparisons, daily distance and terrain."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

import spatialinteract as si
from benchmarks.measuring import PROGRAM, SHARED, Measured, cpu_seconds, run_process
from spatialinteract.movement.fit import forget_fits

SIDE = 10_000


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    yield from comparisons()
    yield from distances()
    yield from slope()


def comparisons() -> Iterator[Measured]:
    random, names = np.random.default_rng(0), np.arange(1000).astype(str)
    animals = pd.DataFrame(
        {"individual": names, "sex": ["F", "M"] * 500, "age": random.random(1000)}
    )
    rows = pd.concat([animals.assign(season=season) for season in "abcd"])
    rows = rows.assign(
        estimate=random.normal((rows["sex"] == "M") + rows["age"]), se=random.random(4000)
    )
    for se in (None, "se"):
        took = cpu_seconds(partial(si.compare, rows, "sex + age + season", se=se))
        weights = "by precision" if se else "equally"
        yield Measured(
            f"Compare 1,000 animals in 4 seasons, weighted {weights}", f"{took:.2f} CPU s", "2 s"
        )
    a, b = np.triu_indices(201, 1)
    pairs = pd.DataFrame({"a": names[a], "b": names[b], "estimate": random.random(len(a))})
    took = cpu_seconds(partial(si.compare, pairs, "sex + age", animals=animals))
    yield Measured("Compare 20,100 pairs", f"{took:.2f} CPU s", "10 s")


def distances() -> Iterator[Measured]:
    if not (SHARED / "data" / "buffalo").is_dir():
        yield Measured("Model distance", "skipped: the buffalo are absent")
        return
    track = si.read_fixes(SHARED / "data" / "buffalo" / "fixes.csv")["Cilla"].take(slice(300))
    whole = cpu_seconds(lambda: (forget_fits(), si.daily_distance(track)))
    yield Measured(
        "Model distance of 300 fixes, with the choice of model",
        f"{whole:.3f} CPU s",
        "0.31 s",
        "ctmm 12.7 s to fit and 18.2 s for the speed (recorded)",
    )


def slope() -> Iterator[Measured]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_dem(folder / "dem.tif")
        ours = [
            *PROGRAM,
            "derive",
            "--covariate",
            f"dem={folder / 'dem.tif'}",
            "--formula",
            "slope(dem)",
        ]
        took, peak = run_process([*ours, "-o", folder / "out", "--quiet"])
        peer = ""
        if shutil.which("gdaldem"):
            theirs = ["gdaldem", "slope", "-q", folder / "dem.tif", folder / "slope.tif"]
            alike = ["-co", "TILED=YES", "-co", "COMPRESS=DEFLATE", "-co", "ZLEVEL=1"]
            plain, packed = (run_process(theirs + options)[0] for options in ([], alike))
            peer = f"gdaldem {plain:.1f} s, or {packed:.1f} s when it too compresses"
    yield Measured(
        "Slope of a 10,000 x 10,000 DEM, to a GeoTIFF",
        f"{took:.1f} s, {peak:.2f} GB",
        "2 times gdaldem, 1 GB",
        peer,
    )


def write_dem(path: Path) -> None:
    random, across = np.random.default_rng(0), np.sin(np.arange(SIDE) / 90)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 4e5, 0, -10, 5.1e6)}
    with rasterio.open(
        path, "w", "GTiff", SIDE, SIDE, 1, dtype="float32", tiled=True, **place
    ) as dem:
        for top in range(0, SIDE, 500):
            hills = 200 * np.outer(np.cos(np.arange(top, top + 500) / 70), across)
            dem.write(
                800 + hills + random.random(hills.shape), 1, window=((top, top + 500), (0, SIDE))
            )
