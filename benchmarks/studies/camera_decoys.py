"""False slopes at cameras: ``python -m benchmarks.studies.camera_decoys [FITS] [CASE ...]``.

Each fit has one meaningless layer, of five kinds in turn, so every slope with p <= 0.05 is a false
alarm. Each is fitted with and without decoys. Cases named for a study need the outside data. In
the cases of power the layer is the true cause, with a slope of 0.7 per SD (0.4 for density).
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.special import expit

import spatialinteract as si
from benchmarks.measuring import SHARED
from spatialinteract.core.geo.crs import LOCAL
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.habitat import simulate_landscape

KINDS = ("fine", "medium", "coarse", "patches", "roads")
GRID = 1000.0 * np.column_stack(np.divmod(np.arange(100), 10))
HIDDEN_PATCH_M = 1500


def field(xy: np.ndarray, crs: Any, share: float, seed: Seed) -> xr.DataArray:
    """Make noise whose patches are a share of the array's width, to well beyond the array."""
    width = np.ptp(xy, axis=0).max()
    bounds = (*(xy.min(axis=0) - width / 2), *(xy.max(axis=0) + width / 2))
    return simulate_landscape(bounds, cell=width / 80, patch=share * width, crs=crs, seed=seed)


def layer_of(kind: str, xy: np.ndarray, crs: Any, seed: Seed) -> dict[str, Any]:
    """Give the arguments for one layer named v."""
    if kind == "roads":
        ends = np.random.default_rng(seed).uniform(xy.min(axis=0), xy.max(axis=0), (4, 2, 2))
        return {"distances": {"v": gpd.GeoDataFrame(geometry=shapely.linestrings(ends), crs=crs)}}
    noise = field(xy, crs, {"fine": 0.03, "coarse": 0.3}.get(kind, 0.1), seed)
    if kind == "patches":
        noise = noise.copy(data=(noise.to_numpy() > 0).astype(float))
    return {"covariates": {"v": noise}}


@cache
def real(name: str) -> si.Survey:
    folder = SHARED / "data" / name
    if name == "algar":
        return si.read_cameras(folder, start="2018-04-07", end="2018-07-31")
    if name == "mesocarnivores":
        return si.read_cameras(folder)
    crs = "EPSG:32643" if name == "nagarahole" else "EPSG:32616"
    return si.read_cameras(folder / "detections.csv", stations=folder / "deployments.csv", crs=crs)


def under(name: str, kind: str, seed: Seed) -> tuple[si.Survey, dict[str, Any]]:
    survey = real(name)
    return survey, layer_of(kind, survey.stations[["x", "y"]].to_numpy(), survey.crs, seed)


def simulated(
    marked: bool, hidden: float, slope: float, kind: str, seed: Seed
) -> tuple[si.Survey, dict[str, Any]]:
    """Survey 100 stations, 1 km apart, with a hidden field of this SD on the link's scale."""
    layer_seed, hidden_seed, survey_seed = spawn_seeds(seed, 3)
    layer = layer_of("medium" if slope else kind, GRID, LOCAL, layer_seed)
    cause = hidden * field(GRID, LOCAL, HIDDEN_PATCH_M / np.ptp(GRID), hidden_seed)
    if slope:
        cause += slope * layer["covariates"]["v"]
    cause = field(GRID, LOCAL, 0.1, 0).copy(data=cause.to_numpy())
    if marked:
        density = cause.copy(data=0.6 * np.exp(cause.to_numpy() - (hidden**2 + slope**2) / 2))
        options = {"density": density, "sigma": 600, "rate": 0.04}
        return si.scr.simulate_captures(GRID, **options, seed=survey_seed), layer
    use = {"a": expit(sample_surface(cause, GRID, LOCAL))}
    cameras = pd.DataFrame(GRID, columns=["x", "y"]).reset_index(names="station")
    options = {"rates": 0.05, "own": 0.5, "cameras": cameras}
    return si.occupancy.simulate_occupancy(use, **options, seed=survey_seed), layer


def occupancy(survey: si.Survey, model: str = "single", **options: Any) -> pd.Series:
    fit = si.fit_occupancy(survey, model=model, commonest=0, **options)
    return fit.coefficients.query("term == 'v'")["p"]


def density(survey: si.Survey, **options: Any) -> pd.Series:
    return si.fit_scr(survey, **options).slopes["p"]


def detection(survey: si.Survey, **options: Any) -> pd.Series:
    return si.fit_scr(survey, "1", station_covariates=["v"], **options).slopes["p"]


rate = partial(occupancy, model="rate")
CASES: dict[str, tuple[Callable[..., Any], Callable[..., pd.Series]]] = {
    "occupancy, even": (partial(simulated, False, 0, 0), occupancy),
    "occupancy, patchy": (partial(simulated, False, 1.5, 0), occupancy),
    "rate, patchy": (partial(simulated, False, 1.5, 0), rate),
    "occupancy, Algar": (partial(under, "algar"), occupancy),
    "rate, Algar": (partial(under, "algar"), rate),
    "occupancy, mesocarnivores": (partial(under, "mesocarnivores"), occupancy),
    "occupancy, power, even": (partial(simulated, False, 0, 0.7), occupancy),
    "occupancy, power, patchy": (partial(simulated, False, 1.5, 0.7), occupancy),
    "density, even": (partial(simulated, True, 0, 0), density),
    "density, patchy": (partial(simulated, True, 0.8, 0), density),
    "density, Nagarahole": (partial(under, "nagarahole"), density),
    "detection, Nagarahole": (partial(under, "nagarahole"), detection),
    "density, Belize": (partial(under, "belize_jaguar"), density),
    "detection, Belize": (partial(under, "belize_jaguar"), detection),
    "density, power, even": (partial(simulated, True, 0, 0.4), density),
    "density, power, patchy": (partial(simulated, True, 0.8, 0.4), density),
}


def p_values(case: str, fits: int) -> Iterator[pd.DataFrame]:
    draw, fit = CASES[case]
    for run, seed in enumerate(spawn_seeds(0, fits)):
        survey, layer = draw(kind := KINDS[run % len(KINDS)], seed)
        try:
            both = {n: fit(survey, **layer, decoys=n, seed=run) for n in (0, 40)}
        except (si.AnalysisError, si.InputError):  # such as patches that miss every station
            continue
        yield pd.DataFrame(both).dropna().assign(kind=kind, run=run)


def main(fits: int = 200, *cases: str) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    print("| Case | Fits | Slopes | No decoys | Decoys | Worst kind |\n" + "|---" * 6 + "|")
    for case in cases or CASES:
        found = pd.concat(p_values(case, fits), ignore_index=True)
        alarms = found[[0, 40]] <= 0.05
        kinds = alarms[40].groupby(found["kind"]).mean()
        worst = "" if "power" in case else f"{kinds.max():.0%} ({kinds.idxmax()})"
        cells = [
            case,
            found["run"].nunique(),
            len(found),
            *map("{:.1%}".format, alarms.mean()),
            worst,
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
