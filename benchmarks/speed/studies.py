"""Whole studies, as a user waits for them."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measuring import (
    BASELINE,
    PROGRAM,
    ROOT,
    SHARED,
    Measured,
    beside_baseline,
    run_process,
)

SEVEN_TOOLS = """
inputs.fixes = "collars.csv"
inputs.cameras = "cameras"
inputs.covariates = { elevation = "elevation.tif", forest = "forest.tif" }
homerange = {}
rsf = { region = "reserve.gpkg", population = { "red deer" = 300, lynx = 10 } }
cooccurrence = { cell = 500 }
interaction = { species = "lynx" }
hawkes = {}
activity = {}
scr = { species = "lynx" }
"""
THREE_TOOLS = """
inputs.fixes = "elk.csv"
homerange = {}
cooccurrence = {}
interaction = {}
"""


def measure() -> Iterator[Measured]:
    with TemporaryDirectory() as name:
        folder = shutil.copytree(ROOT / "data", Path(name, "data"))
        (folder / "seven.toml").write_text(SEVEN_TOOLS)
        (folder / "three.toml").write_text(THREE_TOOLS)
        pd.read_csv(folder / "collars.csv").head(500).to_csv(folder / "one.csv", index=False)
        task = "`homerange` for one animal of 500 fixes, whole command"
        yield timed(task, ["homerange", folder / "one.csv"], 1.5, runs=8)
        task = "Seven tools on the demo's data, with report and map"
        yield timed(task, ["run", folder / "seven.toml"], 2, runs=4)
        task = "18 elk: `homerange`, `cooccurrence` and `interaction`, with report and map"
        if not (elk := SHARED / "data" / "elk" / "fixes.csv").exists():
            yield Measured(task, "skipped: the elk data are absent")
            return
        shutil.copy(elk, folder / "elk.csv")
        yield timed(task, ["run", folder / "three.toml"], 3, runs=1)  # compiled by the last study


def timed(task: str, words: Sequence[object], speed_up: float, runs: int) -> Measured:
    """Time a command in each version. The first of several runs compiles, and is not counted."""
    checkouts = [ROOT, Path(BASELINE)] if BASELINE else [ROOT]
    # The versions take turns, so that a machine's slow spells fall on both.
    rounds = [{each: wall_time(each, words) for each in checkouts} for _ in range(runs)]
    times = {each: median(one[each] for one in rounds[1:] or rounds) for each in checkouts}
    peer = beside_baseline(times[ROOT], times.__getitem__)
    return Measured(task, f"{times[ROOT]:.1f} s", f"{speed_up} times faster than 0.1", peer)


def wall_time(checkout: Path, words: Sequence[object]) -> float:
    with TemporaryDirectory() as out:
        return run_process([*PROGRAM, *words, "-o", out, "--quiet"], checkout)[0]
