"""Occupancy: three species at 1,437 stations, the fit test, and a large survey with its maps."""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import spatialinteract as si
from benchmarks.measuring import SHARED, Measured, cores, cpu_seconds, run_process
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.habitat import simulate_landscape

CARNIVORES = SHARED / "data" / "mesocarnivores"
CRS, CELL, SPECIES = parse_crs("EPSG:32633"), 100, 30


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    yield from carnivores()
    (small, small_peak), (large, peak) = (
        in_a_process(*size) for size in ((200, 316), (2000, 1000))
    )
    yield Measured(
        "Occupancy, 2,000 stations, 30 species, 10 pairs: fit and write 181 maps of a million "
        "cells, one core",
        f"{large:.0f} CPU s, {peak:.2f} GB",
        "120 s, 2 GB",
    )
    yield Measured(
        "Occupancy, the same against a tenth of the stations and cells",
        f"{large / small:.1f} times the time, {peak / small_peak:.1f} times the memory",
        "12 times",
    )


def carnivores() -> Iterator[Measured]:
    if not CARNIVORES.is_dir():
        yield Measured("Occupancy, three species", "skipped: the reference data are absent")
        return
    survey = si.read_cameras(CARNIVORES)
    with cores(1) as executor:
        fit = partial(
            si.fit_occupancy, survey, detection="trail", link="logit", penalty=0, executor=executor
        )
        three = partial(fit, "log1p(housing)", model="multi")
        yield Measured(
            "Occupancy, three species at 1,437 stations, with three pair tests, one core",
            f"{cpu_seconds(lambda: three().coefficients):.2f} CPU s",
            "0.15 s",
            "unmarked 2.3 s, with no tests (recorded)",
        )
        one = fit("log1p(housing) + disturbed", species="bobcat")
        check = partial(si.occupancy.check_occupancy, one, executor=executor)
        yield Measured(
            "Occupancy, goodness of fit, 199 simulations at 1,437 stations, one core",
            f"{cpu_seconds(check, 3):.1f} CPU s",
            "3 s",
            "AICcmodavg 65 s for 49 (recorded)",
        )


def in_a_process(stations: int, side: int) -> tuple[float, float]:
    """Give the CPU seconds of `fit_and_map`, and its process's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        call = f"fit_and_map({stations}, {side}, {folder!r})"
        script = f"from benchmarks.speed.occupancy import fit_and_map; {call}"
        _, peak = run_process([sys.executable, "-c", script])
        return float(np.loadtxt(f"{folder}/seconds.txt")), peak


def fit_and_map(stations: int, side: int, folder: str) -> None:
    """Every camera runs for a time of its own, so that no two share any work."""
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    random, corner = np.random.default_rng(0), np.array([400_000, 5_000_000])
    bounds = (*corner, *(corner + side * CELL))
    layers = {
        name: simulate_landscape(bounds, cell=CELL, patch=500, crs=CRS, seed=seed)
        for seed, name in enumerate(("forest", "relief", "water"))
    }
    xy = corner + random.uniform(0, side * CELL, (stations, 2))
    habitat = np.array([sample_surface(layer, xy, CRS) for layer in layers.values()])
    cameras = pd.DataFrame(xy, columns=["x", "y"]).reset_index(names="station")
    cameras["trail"] = cameras["station"] % 2
    log_odds = random.normal(0, 0.7, (SPECIES, 1)) + random.normal(0, 0.7, (SPECIES, 3)) @ habitat
    survey = si.occupancy.simulate_occupancy(
        {f"species {number}": expit(each) for number, each in enumerate(log_odds)},
        rates=0.04,
        shared=0.7,
        own=0.5,
        cameras=cameras,
        days=random.uniform(45, 90, stations),
        crs=CRS,
    )
    start = time.process_time()
    with cores(1) as executor:
        fit = si.fit_occupancy(survey, covariates=layers, detection="trail", executor=executor)
        written = si.save(fit, folder, executor=executor)
    np.savetxt(f"{folder}/seconds.txt", [time.process_time() - start])
    assert sum(path.suffix == ".tif" for path in written) == 4 * SPECIES + 6 * 10 + 1
