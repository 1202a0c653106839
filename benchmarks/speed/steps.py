"""Step selection beside R's clogit, and reactions among many animals."""

import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import spatialinteract as si
from benchmarks.measuring import SHARED, Measured, cores, cpu_seconds, run_process, tenfold
from spatialinteract.habitat import simulate_landscape
from spatialinteract.steps import simulate_steps

HABITAT = "I((elevation - 100) / 10) + log(popden) + isin(landuse, 50, 70, 100)"
HOME = {"centre": (0, 0), "sigma": 1200}


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    with cores(1) as executor:
        if (SHARED / "data").is_dir():
            yield real_track(partial(si.fit_step_selection, executor=executor))
        yield from growth(executor)
    yield many_animals()


def real_track(fit: Callable[..., object]) -> Measured:
    folder = SHARED / "data" / "fisher"
    fixes = si.read_fixes(folder / "fixes.csv", crs=5070, columns={"x": "x", "y": "y"})
    rasters = {name: folder / f"{name}.tif" for name in ("elevation", "popden", "landuse")}
    options = {"covariates": rasters, "interval": "2min", "range_terms": False, "maps": False}
    took = cpu_seconds(partial(fit, fixes["Ricky T"], HABITAT, **options), repeats=7)
    task = "Step selection, 2,964 steps with 144 available each, from fixes and GeoTIFFs, one core"
    peer = "R with clogit 2.7 s for 100 each (recorded)"
    return Measured(task, f"{took:.2f} CPU s", "under 0.27 s", peer)


def growth(executor: object) -> Iterator[Measured]:
    layers = {"z": simulate_landscape((-9000, -9000, 9000, 9000), cell=50, patch=200)}
    pair = [simulate_steps(name=f"a{n}", duration="900d", seed=n, **HOME) for n in range(2)]
    short, long = (si.Fixes.from_tracks(t.take(slice(12 * n)) for t in pair) for n in (90, 900))
    fit = partial(si.fit_step_selection, covariates=layers, executor=executor)
    for task, run in {
        "Step selection": partial(fit, maps=False),
        "Reactions": partial(si.fit_reactions, executor=executor),
    }.items():
        yield tenfold(f"{task}, two animals, 90 to 900 days", run, short, long, repeats=3)
    took = cpu_seconds(partial(fit, short["a0"]), repeats=1)
    yield Measured("Step selection with a map of long-run use, one animal", f"{took:.1f} CPU s")


def many_animals() -> Measured:
    fixes = si.Fixes.from_tracks(
        simulate_steps(name=f"a{n}", species="ab"[n % 2], duration="365d", seed=n, **HOME)
        for n in range(20)
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "fixes"
        file.write_bytes(pickle.dumps(fixes))
        took, peak = run_process([sys.executable, "-m", __name__, file])
        busy = float(file.read_text())
    task = "Reactions, 20 overlapping animals of 2 species, a year of two-hourly fixes, two cores"
    return Measured(task, f"{took:.0f} s ({busy:.0f} CPU s), {peak:.2f} GB", "under 120 s and 3 GB")


def react(file: Path) -> None:
    with cores(2) as executor:
        found = si.fit_reactions(pickle.loads(file.read_bytes()), executor=executor)
    assert len(found.table) == 20 * 19 * 2
    file.write_text(str(time.process_time()))
    print(*found.findings(), sep="\n", file=sys.stderr)  # none of them reacts


if __name__ == "__main__":
    react(Path(sys.argv[1]))
