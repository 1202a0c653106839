"""False differences in activity: ``python -m benchmarks.studies.activity_differences [RUNS]``.

Simulated stations have a median of 15 visits (log SD 1), and harmonics of their own (SD 0.4 and
0.24), for each of two species that are otherwise alike. Real stations get random labels; those
cases need the outside data. Each cell is the percentage of unadjusted p at or under 0.05.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.data.sun import daylight_classes
from spatialinteract.core.geo.crs import parse_crs

START, LON, LAT = pd.Timestamp("2023-01-01", tz="UTC"), 15.0, 45.0
SEASONS = {"summer": "05-07..08-06", "winter": "11-06..02-05"}
TESTS = ["curve", "night_share", "activity_level", "overlap", "species"]
Drawn = tuple[si.Survey, dict]


def simulated(
    count: int, random: np.random.Generator, design: str = "groups", species: int = 2
) -> Drawn:
    """Thin even visits by each station's rhythm. In seasons, that follows the sun."""
    treated = np.arange(count) < (4 if design == "busy" else count // 2)
    usual = 15 * np.where(treated & (design == "busy"), 8, 1) * (1 + (design == "seasons"))
    visits = np.ceil(usual * random.lognormal(0, 1, (species, count))).astype(int).ravel()
    cell = np.repeat(np.arange(len(visits)), visits)
    first, second = (sd * random.normal(size=(len(visits), 2)) @ [1, 1j] for sd in (0.4, 0.24))
    first += 0.5 + 0.6 * (design == "power") * np.r_[treated, np.zeros(len(visits) - count)]
    days = random.integers(0, 365, (len(cell), 1))
    seconds = (days + random.random((len(cell), 24))) * 86_400  # candidates for each visit
    turn = np.exp(-2j * np.pi * (seconds / 86_400 + LON / 360))
    liking = (first[cell, None] * turn + second[cell, None] * turn**2).real
    if design == "seasons":
        night = daylight_classes(START.timestamp() + seconds, LON, LAT, 0) == 2
        liking = (0.5 + first.real[cell, None]) * night
    seconds = seconds[np.arange(len(cell)), (liking + random.gumbel(size=liking.shape)).argmax(1)]
    names = np.array([f"{number:03}" for number in range(count)])
    times = pd.Series(START + pd.to_timedelta(seconds.round(), "s"))
    rows = {"station": names[cell % count], "species": (cell // count).astype(str), "time": times}
    label = random.lognormal(size=count) if design == "number" else treated
    survey = si.Survey(
        stations=pd.DataFrame({"station": names, "x": 5e5, "y": 4_982_950.0, "label": label}),
        effort=pd.DataFrame(
            {"station": names, "start": START, "end": START + pd.Timedelta("365D")}
        ),
        detections=pd.DataFrame(rows).assign(clock=times.dt.tz_localize(None), individual=None),
        crs=parse_crs("EPSG:32633"),
    )
    by_season = {"by": "season", "seasons": SEASONS, "time": "sun"}
    return survey, by_season if design == "seasons" else {"by": "label"}


@cache
def real(name: str) -> si.Survey:
    if name == "algar":
        return si.read_cameras(SHARED / "data/algar", timezone="Etc/GMT+7", independence="30min")
    return si.read_cameras(SHARED / "data/snapshot_safari/detections.csv", independence="30min")


def relabelled(name: str, count: int, random: np.random.Generator) -> Drawn:
    """Split some stations at random, and keep two species that have 100 visits or more."""
    survey = real(name)
    rows, common = survey.detections, survey.table.query("detections >= 100")["species"]
    chosen = random.choice(rows["station"].unique(), count, replace=False)
    label = survey.stations["station"].map(dict(zip(chosen, np.arange(count) % 2, strict=True)))
    kept = rows["station"].isin(chosen) & rows["species"].isin(random.choice(common, 2, False))
    stations = survey.stations.assign(label=label)
    return replace(survey, stations=stations, detections=rows[kept]), {"by": "label"}


CASES: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "Simulated, 12 stations": partial(simulated, 12),
    "Simulated, 60": partial(simulated, 60),
    "4 busy stations against 12": partial(simulated, 16, design="busy"),
    "Summer against winter, 30": partial(simulated, 30, design="seasons"),
    "A skewed number, 30": partial(simulated, 30, design="number"),
    "Algar, 36": partial(relabelled, "algar", 36),
    "Snapshot Safari, 12": partial(relabelled, "safari", 12),
    "Snapshot Safari, 60": partial(relabelled, "safari", 60),
    "Power, 30": partial(simulated, 30, design="power"),
    "Power, 60": partial(simulated, 60, design="power"),
}


def p_values(case: str, run: int) -> pd.Series:
    survey, options = CASES[case](np.random.default_rng([len(case), run]))
    try:
        result = si.daily_activity(survey, **options, bootstraps=0, seed=run)
    except si.AnalysisError:
        return pd.Series(dtype=float)
    if result.comparisons is None:
        return pd.Series(dtype=float)
    table = result.comparisons.table
    if "Power" in case:
        table = table[table["subject"] != "1"]
    alike = not case.startswith(("Algar", "Snapshot", "Power"))
    of_species = pd.Series(result.overlap["p"].to_list() * alike, dtype=float)
    return pd.concat([table.set_index("quantity")["p"], of_species.rename(lambda _: "species")])


def main(runs: int = 200, *cases: str) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    print(f"| Case | {' | '.join(TESTS)} | Tests of curves |\n" + "|---" * 7 + "|")
    for case in cases or CASES:
        p = pd.concat(p_values(case, run) for run in range(runs)).dropna()
        rates = (p <= 0.05).groupby(level=0).mean()
        cells = [f"{100 * rates[name]:.0f}" if name in rates else "" for name in TESTS]
        print(f"| {case} | {' | '.join(cells)} | {len(p['curve'])} |", flush=True)
    survey, options = simulated(200, np.random.default_rng(0), species=30)
    for bootstraps in (0, 1000):
        start = time.process_time()
        si.daily_activity(survey, **options, bootstraps=bootstraps)
        print(
            f"30 species, 200 stations, {len(survey.detections):,} records, {bootstraps} "
            f"resamples: {time.process_time() - start:.1f} CPU s"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
