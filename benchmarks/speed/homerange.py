"""Model selection and AKDE, beside ctmm's recorded times."""

from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import spatialinteract as si
from benchmarks.measuring import PROGRAM, SHARED, Measured, cores, run_process, seconds, tenfold
from benchmarks.speed.programme import collar, run_command
from spatialinteract.core.units import HOUR
from spatialinteract.movement.fit import forget_fits

BUFFALO = SHARED / "data" / "buffalo" / "fixes.csv"


def measure() -> Iterator[Measured]:
    if BUFFALO.exists():
        yield from _buffalo()
    else:
        yield Measured("Home ranges of buffalo", "skipped: the buffalo data are absent")
    yield from _ten_times_the_fixes()
    took, memory = run_command([collar(0, 1_000_000, 60)], jobs=1)
    yield Measured(
        "AKDE for a track of 1 million fixes, whole command",
        f"{took:.1f} s, {memory:.2f} GB",
        "60 s, 1 GB",
    )


def _afresh(track: si.Track, **options: Any) -> None:
    forget_fits()
    si.home_range(track, **options)


def _ten_times_the_fixes() -> Iterator[Measured]:
    tracks = [collar(0, fixes, HOUR) for fixes in (5_000, 50_000)]
    asked = {
        "AKDE with its shape check": {},
        "Cross-validated KDE": {"method": "cvkde"},
        "AKDE given the day of the year": {"given": {"day_of_year": 350}},
    }
    with cores(1) as one:
        for name, options in asked.items():
            work = partial(_afresh, executor=one, **options)
            yield tenfold(f"{name}, 5,000 to 50,000 fixes", work, *tracks, repeats=3)


def _buffalo() -> Iterator[Measured]:
    fixes = si.read_fixes(BUFFALO)
    with cores(1) as one:
        plain = seconds(lambda: _afresh(fixes["Cilla"], executor=one))
        weighted = seconds(lambda: _afresh(fixes["Pepper"], weights="optimal", executor=one))
    yield Measured(
        "Model selection and AKDE, Cilla (3,527 fixes)",
        f"{plain:.2f} s",
        "0.5 s",
        "ctmm 215 s, recorded",
    )
    yield Measured(
        "Model selection and optimally weighted AKDE, Pepper (1,725 fixes)",
        f"{weighted:.2f} s",
        "2 s",
        "ctmm 67 s without the selection, recorded",
    )
    with TemporaryDirectory() as folder:
        command = [*PROGRAM, "homerange", BUFFALO, "-o", folder, "--overwrite", "--quiet"]
        whole = seconds(lambda: run_process(command), repeats=1)
    yield Measured(
        "Home ranges and overlap of six buffalo, whole command", f"{whole:.1f} s", "10 s"
    )
