"""Home ranges for a whole programme, from CSV to GeoPackage and GeoTIFFs, on two workers.

``python -m benchmarks.speed.programme 20 100`` tries other numbers of animals.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import PROGRAM, ROOT, Measured, beside_baseline, run_process
from spatialinteract import Track
from spatialinteract.core.geo.crs import WGS84, transform
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.movement import simulate_track

FIXES = 10_000
AREA_EACH = 10e6  # square metres, in which an animal meets some 15 others
START = 1_700_000_000
COLUMNS = pa.schema(
    {
        "individual": pa.string(),
        "timestamp": pa.timestamp("s", "UTC"),
        "longitude": pa.float64(),
        "latitude": pa.float64(),
    }
)


def collar(number: int, fixes: int, interval: float, spread: float = 0.0) -> Track:
    """Simulate an animal somewhere in a square of side `spread`, with late and failed fixes."""
    random = np.random.default_rng(number)
    slots = np.cumsum(random.geometric(0.95, fixes))
    scale = random.lognormal(0, 0.4)
    return simulate_track(
        START + slots * interval + random.integers(0, interval // 30, fixes),
        covariance=np.array([[2e6, 5e5], [5e5, 1e6]]) * scale,
        tau_position=2 * DAY * scale,
        tau_velocity=HOUR,
        centre=np.array([500_000, 5_500_000]) + random.uniform(-0.5, 0.5, 2) * spread,
        name=f"animal-{number:04}",
        crs="EPSG:32633",
        seed=number,
    )


def run_command(tracks: Iterable[Track], jobs: int, checkout: Path = ROOT) -> tuple[float, float]:
    """Write the tracks as a CSV file and run the command on it; give its seconds and GB."""
    with TemporaryDirectory() as scratch:
        file, folder = Path(scratch, "collars.csv"), Path(scratch, "out")
        count = 0
        with csv.CSVWriter(str(file), COLUMNS) as writer:
            for track in tracks:
                lon, lat = transform(track.xy, track.crs, WGS84).round(7).T
                columns = [[track.name] * len(track), track.t.astype(np.int64), lon, lat]
                writer.write(pa.table(columns, schema=COLUMNS))
                count += 1
        cost = run_process(
            [*PROGRAM, "homerange", file, "-o", folder, "--jobs", jobs, "--quiet"], checkout
        )
        if len(list(folder.glob("ud/*.tif"))) != count:
            raise RuntimeError("Some animals got no range.")
        return cost


def cost_of(count: int, area_each: float, checkout: Path = ROOT) -> tuple[float, float]:
    run_command((collar(number, 200, HOUR) for number in range(2)), 2, checkout)  # compiles
    spread = math.sqrt(count * area_each)
    return run_command((collar(n, FIXES, HOUR, spread) for n in range(count)), 2, checkout)


def measure(fewer: int = 100, more: int = 1000) -> Iterator[Measured]:
    for layout, area_each in (("spread out", AREA_EACH), ("all overlapping", 0.0)):
        (short, _), (long, memory) = (cost_of(count, area_each) for count in (fewer, more))
        yield Measured(
            f"AKDE and overlap, {more:,} animals x {FIXES:,} fixes, {layout}, CSV to GIS files",
            f"{long:.0f} s, {memory:.2f} GB",
            "2 times faster than 0.1, and 2.5 GB" if area_each else "600 s, 6 GB",
            beside_baseline(long, lambda old: cost_of(more, AREA_EACH, old)[0])
            if area_each
            else "",
        )
        yield Measured(
            f"The same, against {fewer:,} animals ({short:.0f} s)",
            f"{long / short:.1f} times as long",
            f"{1.2 * more / fewer:g} times",
        )


if __name__ == "__main__":
    for row in measure(*map(int, sys.argv[1:])):
        print(row)
