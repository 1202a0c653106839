"""Occurrence distributions beside R's recorded times, the elk's migration, and long tracks."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import spatialinteract as si
from benchmarks.measuring import PROGRAM, SHARED, Measured, cores, run_process, seconds, tenfold
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.migration import simulate_migration
from spatialinteract.movement.fit import forget_fits

ELK, BUFFALO = (SHARED / "data" / name / "fixes.csv" for name in ("elk", "buffalo"))


def measure() -> Iterator[Measured]:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    if ELK.exists() and BUFFALO.exists():
        yield from _real_tracks()
    else:
        yield Measured("Occurrence and migration of real animals", "skipped: the data are absent")
    yield from _long_migration()
    yield from _ten_times()


def _real_tracks() -> Iterator[Measured]:
    elk = si.read_fixes(ELK, individuals="YL29", start="2003-05-20", end="2003-06-29", to_crs=32611)
    cilla = si.read_fixes(
        BUFFALO, individuals="Cilla", start="2005-07-15", end="2005-07-28", to_crs=32736
    )
    pieces = [
        ("Dynamic bridge, elk YL29 (446 fixes)", elk, "dynamic", "0.1 s", "move 4.7 s"),
        ("Dynamic bridge, Cilla (336 fixes)", cilla, "dynamic", "0.1 s", "move 2.9 s"),
        ("Model fit and occurrence, Cilla (336 fixes)", cilla, "model", "0.2 s", "ctmm 17 s"),
    ]
    with cores(1) as one:
        for task, fixes, method, target, peer in pieces:
            estimate = partial(_afresh, fixes, method=method, max_gap="5h", executor=one)
            outlined = seconds(lambda estimate=estimate: estimate().outputs())
            took = f"{seconds(estimate):.2f} s; {outlined:.2f} s with polygons"
            yield Measured(task, took, target, f"{peer}, recorded")
    took, _ = _command("migration", ELK)
    yield Measured("Migration of 18 elk, whole command on one core", f"{took:.1f} s", "15 s")


def _afresh(fixes: si.Fixes, **options: object) -> si.Result:
    forget_fits()
    return si.occurrence(fixes, **options)


def _command(*words: object) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        return run_process([*PROGRAM, *words, "-o", folder, "--jobs", 1, "--quiet"])


def _migrant(fixes: int, metres: float, number: int = 0) -> si.Track:
    """A year in which it travels north-east for a month, and later back."""
    far = metres / np.sqrt(2)
    return simulate_migration(
        1.7e9 + np.linspace(0, 365 * DAY, fixes).round(),
        [(90, 0, 0), (120, far, far), (240, far, far), (270, 0, 0)],
        tau_velocity=HOUR,
        name=f"animal-{number}",
        seed=number,
    )


def _long_migration() -> Iterator[Measured]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "fixes.csv")
        si.Fixes.from_tracks([_migrant(100_000, 3e6)]).data.to_csv(file, index=False)
        tools = ["migration", *(f"occurrence --method {m}" for m in ("bridge", "dynamic", "model"))]
        for tool in tools:
            took, memory = _command(*tool.split(), file, "--crs", "local")
            task = f"`{tool}`, 3,000 km and 100,000 fixes, whole command"
            yield Measured(task, f"{took:.1f} s, {memory:.2f} GB", "2 GB")


def _ten_times() -> Iterator[Measured]:
    herds = [si.Fixes.from_tracks(_migrant(4400, 5e4, n) for n in range(size)) for size in (5, 50)]
    tracks = [_migrant(size, 5e4) for size in (4400, 44_000)]
    with cores(1) as one:

        def shifts(fixes: si.Fixes) -> si.Result:
            forget_fits()
            return si.range_shifts(fixes, executor=one)

        def migration(fixes: si.Fixes) -> object:
            return si.migration.corridors(shifts(fixes), executor=one)

        yield tenfold("Shifts and corridors, 5 to 50 animals", migration, *herds)
        yield tenfold("Range shifts, 4,400 to 44,000 fixes", shifts, *tracks, repeats=3)
        for method in ("bridge", "dynamic", "model"):
            work = partial(_afresh, method=method, executor=one)
            yield tenfold(
                f"Occurrence by `{method}`, 4,400 to 44,000 fixes", work, *tracks, repeats=3
            )
