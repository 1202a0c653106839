"""A large fit beside R's glm.fit, and a co-occurrence map that is larger than memory.

The map needs about 8 GB of temporary disk. HABITAT_MAP_SIDE sets a smaller one.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.enums import Resampling
from rasterio.windows import Window

import spatialinteract as si
from benchmarks.measuring import ROOT, Measured, beside_baseline, run_process, seconds
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.habitat import simulate_landscape, simulate_selection
from spatialinteract.movement.fit import forget_fits

CRS = parse_crs("EPSG:32633")
LEFT, TOP, CELL = 400_000, 5_400_000, 10
MAP_LAYERS = ("a", "b", "c")
GLM = """
files <- commandArgs(TRUE)
counts <- readBin(files[2], "double", 1e6)
design <- cbind(1, matrix(readBin(files[1], "double", 1e7), ncol = 10))
took <- system.time(fit <- glm.fit(design, counts, family = poisson()))[["elapsed"]]
cat(took, sprintf("%.12g", fit$coefficients[-1]))
"""


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    with tempfile.TemporaryDirectory() as folder:
        yield large_map(Path(folder), int(os.environ.get("HABITAT_MAP_SIDE", 20_000)))
        yield from large_fit(Path(folder))


def large_fit(folder: Path) -> Iterator[Measured]:
    bounds = (LEFT, TOP - 1000 * CELL, LEFT + 1000 * CELL, TOP)
    layers = {
        f"z{k}": simulate_landscape(bounds, cell=CELL, patch=100, crs=CRS, seed=k)
        for k in range(10)
    }
    track = simulate_selection(
        dict(zip(layers, np.linspace(-0.3, 0.3, 10), strict=True)),
        covariates=layers,
        centre=(LEFT + 5000, TOP - 5000),
        sigma=1500,
        duration="100000h",
        interval="1h",
    )

    def fit(**options: str) -> si.Result:
        forget_fits()
        return si.fit_rsf(track, covariates=layers, available=shapely.box(*bounds), **options)

    plain = partial(fit, standard_errors="independent")
    grid = Grid.from_bounds(bounds, CELL, CRS)
    rows, columns, _ = grid.locate(track.xy)
    counts = np.bincount(rows * grid.width + columns, minlength=10**6).astype(float)
    peer = glm_fit(folder, np.array(list(layers.values())), counts, plain().table["estimate"][1:])
    task = "RSF, 100,000 fixes, 1 million cells, 10 terms"
    yield Measured(f"{task}, plain errors", f"{seconds(plain):.2f} s", "under 3 s", peer)
    yield Measured(
        f"{task}, with its movement model (default)", f"{seconds(fit):.2f} s", "under 3 s"
    )


def glm_fit(folder: Path, design: np.ndarray, counts: np.ndarray, ours: np.ndarray) -> str:
    if not shutil.which("Rscript"):
        return "skipped: Rscript is not installed"
    design.tofile(folder / "design")
    counts.tofile(folder / "counts")
    (folder / "glm.R").write_text(GLM)
    command = ["Rscript", *(str(folder / name) for name in ("glm.R", "design", "counts"))]
    took, *slopes = map(float, subprocess.check_output(command, text=True).split())
    return f"R glm.fit {took:.1f} s; slopes differ by {np.abs(ours - slopes).max():.0e}"


def large_map(folder: Path, side: int) -> Measured:
    for index, name in enumerate(MAP_LAYERS):
        write_covariate(folder / f"{name}.tif", side, index)

    def cost_in(checkout: Path) -> tuple[float, float]:
        shutil.rmtree(folder / "map", ignore_errors=True)
        return run_process([sys.executable, "-m", __name__, folder, side], checkout)

    took, peak = cost_in(ROOT)
    floor = gdal_seconds(folder)
    peers = [f"GDAL alone {floor:.0f} s", beside_baseline(took, lambda old: cost_in(old)[0])]
    return Measured(
        f"Two RSFs on 3 covariates to a {side:,} x {side:,} co-occurrence GeoTIFF",
        f"{took:.0f} s, {peak:.2f} GB",
        "2 times faster than 0.1, or 1.5 times GDAL's time; under 2 GB",
        "; ".join(filter(None, peers)),
    )


def gdal_seconds(folder: Path) -> float:
    """Time GDAL, on two threads, reading the covariates and writing the map with its overviews."""
    made = folder / "map" / "cooccurrence.tif"

    def read(path: Path, use: Callable[..., object] = lambda *_, **__: None) -> None:
        with rasterio.open(path) as raster:
            for block in Grid(0, 0, 1, 1, raster.width, raster.height, CRS).blocks():
                window = Window.from_slices(*block)
                use(raster.read(window=window), window=window)

    def copy() -> None:
        for name in MAP_LAYERS:
            read(folder / f"{name}.tif")
        with rasterio.open(made) as raster:
            layout, factors = {**raster.profile, "predictor": 3, "zlevel": 1}, raster.overviews(1)
        with rasterio.open(folder / "copy.tif", "w", bigtiff="if_safer", **layout) as raster:
            read(made, raster.write)
            raster.build_overviews(factors, Resampling.average)

    once = partial(seconds, repeats=1, warm_up=False)
    with rasterio.Env(GDAL_CACHEMAX=2**28, GDAL_NUM_THREADS=2):
        took = once(copy) - once(partial(read, made))  # the map's cells should cost nothing
    (folder / "copy.tif").unlink()
    return took


def write_covariate(path: Path, side: int, index: int) -> None:
    grid = Grid(LEFT, TOP, CELL, CELL, side, side, CRS)
    layout = {"width": side, "height": side, "count": 1, "tiled": True, "compress": "deflate"}
    place = {"crs": CRS.to_wkt(), "transform": grid.transform}
    with (
        rasterio.Env(GDAL_CACHEMAX=64),
        rasterio.open(path, "w", dtype="uint8", zlevel=1, **layout, **place) as raster,
    ):
        for block in grid.blocks():
            part = grid.window(*block)
            waves = np.outer(
                np.sin(part.y / (130 + 70 * index)), np.cos(part.x / (290 - 60 * index))
            )
            raster.write((50 + 50 * waves).astype("uint8"), 1, window=Window.from_slices(*block))


def make_map(folder: Path, side: int) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    layers = {name: folder / f"{name}.tif" for name in MAP_LAYERS}
    region = shapely.box(LEFT, TOP - side * CELL, LEFT + side * CELL, TOP)
    surfaces = []
    for seed, slopes in enumerate([{"a": 0.02, "b": -0.01}, {"b": 0.01, "c": 0.02}]):
        place = {"centre": region.centroid.coords[0], "sigma": 700}
        track = simulate_selection(slopes, covariates=layers, seed=seed, **place)
        rsf = si.fit_rsf(
            track, covariates=layers, region=region, available=region.centroid.buffer(3000)
        )
        surfaces.append(rsf.intensity(population=400))
    si.save(si.cooccurrence(*surfaces).surface.rename("cooccurrence"), folder / "map")


if __name__ == "__main__":
    make_map(Path(sys.argv[1]), int(sys.argv[2]))
