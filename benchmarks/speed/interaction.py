"""Envelopes beside spatstat, large patterns, time shifts of large studies, and screening."""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.measuring import SHARED, Measured, cores, peak_bytes, run_process, seconds, tenfold
from benchmarks.studies.shared_causes import residents, wander
from spatialinteract.core.units import HOUR
from spatialinteract.interaction import fit_intensity, pairwise_tests
from spatialinteract.interaction.patterns.point_sets import Points
from spatialinteract.interaction.screening import screen_by_range

WINDOW = (379_900, 7_216_400, 398_000, 7_245_600)
SIMULATIONS = 499
TARGETS = {"L": 100, "J": 80}
RECORDED = {"L": 0.235, "J": 0.96}  # seconds per curve, spatstat.explore 3.0-6
SPATSTAT = """
suppressMessages({library(spatstat.geom); library(spatstat.explore)})
given <- commandArgs(TRUE)
rows <- read.csv(given[1]); v <- as.numeric(given[-1])
box <- owin(v[c(1, 3)], v[c(2, 4)]); moved <- rows$type == "b"
shifted <- function(by) {
  x <- ifelse(moved, v[1] + (rows$x - v[1] + by[1] * (v[3] - v[1])) %% (v[3] - v[1]), rows$x)
  y <- ifelse(moved, v[2] + (rows$y - v[2] + by[2] * (v[4] - v[2])) %% (v[4] - v[2]), rows$y)
  ppp(x, y, window = box, marks = factor(rows$type), check = FALSE)
}
la <- rows$intensity[!moved]; lb <- rows$intensity[moved]
L <- function(X, ...) Lcross.inhom(X, "a", "b", lambdaI = la, lambdaJ = lb,
                                   r = seq(0, v[5], length.out = 513), correction = "border")
J <- function(X, ...) {
  r <- seq(0, v[6], length.out = 513)
  G <- GmultiInhom(X, !moved, moved, lambdaI = la, lambdaJ = lb, lambdamin = v[7], r = r)
  F <- Finhom(unmark(X[moved]), lambda = lb, lmin = v[7], r = r, warn.bias = FALSE)
  fv(data.frame(r = r, J = (1 - G$bord) / (1 - F$bord)), valu = "J", fname = "J")
}
per_curve <- function(curve, count) {
  set.seed(1)
  patterns <- lapply(seq_len(count - 1), function(k) shifted(runif(2)))
  invisible(curve(shifted(c(0, 0))))
  took <- system.time(envelope(shifted(c(0, 0)), curve, nsim = count - 1, simulate = patterns,
                               verbose = FALSE))
  (took[["user.self"]] + took[["sys.self"]]) / count
}
cat(per_curve(L, 20), per_curve(J, 10))
"""
LARGE = """
import sys, numpy as np, spatialinteract as si
a, b = np.random.default_rng(0).random((2, int(sys.argv[1]), 2)) * 10_000
si.cross_k(a, b), si.cross_j(a, b)
"""


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    yield from large_patterns()
    yield screening()
    yield from time_shifts()
    file = SHARED / "data/buffalo/fixes.csv"
    if not file.exists():
        yield Measured("Envelopes of Cilla and Mvubu", "skipped: the buffalo data are absent")
        return
    fixes = si.read_fixes(file)
    yield from envelopes(fixes["Cilla"], fixes["Mvubu"])
    elk = si.read_fixes(SHARED / "data/elk/fixes.csv")
    yield Measured("Time shifts of 18 elk, pairs and species", shifted(elk))


def time_shifts() -> Iterator[Measured]:
    with cores(1) as executor:
        test = partial(pairwise_tests, nulls=["time_shift"], executor=executor)
        task = "Time shifts of pairs and species, 120 days of hourly fixes, 20 to 200 animals"
        yield tenfold(task, test, herds(20), herds(200))


def herds(count: int) -> si.Fixes:
    """Simulate valleys that do not meet, each with two herds of four prey, and two predators."""
    rng = np.random.default_rng(0)
    animals = residents(rng, (["prey"] * 8 + ["predator"] * 2) * (count // 10 + 1))[:count]
    moved = []
    for n, each in enumerate(animals):
        in_herd = animals[n - n % 10 + n % 2].xy + wander(rng, len(each), 3, 150)
        xy = in_herd if each.species == "prey" else each.xy
        moved.append(replace(each, xy=xy + np.array([0, 10_000 * (n // 10)])))
    return si.Fixes.from_tracks(moved)


def shifted(fixes: si.Fixes) -> str:
    with cores(1) as executor:
        run = partial(pairwise_tests, fixes, nulls=["time_shift"], executor=executor)
        start = time.process_time()
        verdicts = run().network["verdict"]
        took = time.process_time() - start
        peak = peak_bytes(run)
    found = f"{(verdicts != 'none').sum():,} of {len(verdicts):,} pairs pass"
    return f"{took:.1f} CPU s, {peak / 1e6:.0f} MB; {found}"


def envelopes(a: si.Track, b: si.Track) -> Iterator[Measured]:
    peer = spatstat_seconds(a, b)
    for statistic, target in TARGETS.items():
        test = partial(si.envelope_test, a, b, null="torus", statistic=statistic, window=WINDOW)
        test(simulations=1)
        with cores(1) as executor:
            start = time.process_time()
            run = partial(test, simulations=SIMULATIONS, executor=executor)
            one = seconds(run, warm_up=False)
            per_curve = (time.process_time() - start) / (3 * (SIMULATIONS + 1))
        with cores(2) as executor:
            two = seconds(partial(run, executor=executor), warm_up=False)
        theirs = (peer or RECORDED)[statistic]
        task = f"{statistic} envelope of Cilla and Mvubu, {SIMULATIONS} torus shifts, 513 distances"
        yield Measured(
            task,
            f"{1000 * per_curve:.2f} CPU ms a curve: {theirs / per_curve:.0f} times faster",
            f"{target} times",
            f"spatstat {1000 * theirs:.0f} ms" + ("" if peer else " (recorded)"),
        )
        yield Measured("The same on two cores", f"{one / two:.2f} times faster again", "1.7 times")


def spatstat_seconds(a: si.Track, b: si.Track) -> dict[str, float] | None:
    """Time spatstat on the same points, intensities and distances, if it is installed."""
    probe = ["Rscript", "-e", "library(spatstat.explore)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    rows = []
    for kind, track in zip("ab", (a, b), strict=True):
        level, *slopes = fit_intensity(track, window=WINDOW).table["estimate"]
        intensity = np.exp(level + (track.xy - WINDOW[:2]) @ slopes)
        rows.append(
            pd.DataFrame(track.xy, columns=["x", "y"]).assign(type=kind, intensity=intensity)
        )
    k, j = si.cross_k(a, b, window=WINDOW), si.cross_j(a, b, window=WINDOW)
    numbers = [*WINDOW, k.table["r"].max(), j.table["r"].max(), j.lambda_min]
    with tempfile.TemporaryDirectory() as folder:
        script, points = Path(folder, "envelopes.R"), Path(folder, "points.csv")
        script.write_text(SPATSTAT)
        pd.concat(rows).to_csv(points, index=False)
        printed = subprocess.check_output(
            ["Rscript", script, points, *map(str, numbers)], text=True
        )
    return dict(zip("LJ", map(float, printed.split()), strict=True))


def large_patterns() -> Iterator[Measured]:
    run_process([sys.executable, "-c", LARGE, 100])  # compiles, if need be
    for count in (1000, 100_000, 400_000):
        took, peak = run_process([sys.executable, "-c", LARGE, count])
        task = f"K and J of {count:,} points per type, start-up included"
        yield Measured(task, f"{took:.1f} s, {peak:.2f} GB", "memory linear in the points")


def screening() -> Measured:
    rng, t = np.random.default_rng(0), np.arange(10_000.0) * HOUR
    animals = [
        Points(f"{k:04}", rng.uniform(0, 100_000, 2) + rng.normal(0, 1000, (len(t), 2)), t)
        for k in range(1000)
    ]
    start = time.perf_counter()
    kept = screen_by_range(animals, 0, "mcp", 95, None).pairs
    result = f"{time.perf_counter() - start:.1f} s; {len(kept):,} of 499,500 pairs kept"
    return Measured("Pair screening, 1,000 animals of 10,000 fixes", result)
