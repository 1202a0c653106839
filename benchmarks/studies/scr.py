"""The simulation study of Dorazio and Karanth (2017): ``python -m benchmarks.studies.scr``.

Each of 300 surveys is fitted with the full model (day and night) and the restricted one. The
paper's lengths are taken as km and its times as days.
"""

import argparse
import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import multivariate_normal

from spatialinteract import SpatialInteractWarning, Survey
from spatialinteract.core.arrays import Floats
from spatialinteract.core.geo.crs import LOCAL
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import make_surface
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.scr import check_scr, fit_scr, simulate_captures

KM = 1000.0
BOUNDS = (-2.5 * KM, -2.5 * KM, 2.5 * KM, 2.5 * KM)
BETA, ALPHA, XI, SIGMA_KM = (1.4, 0.8), (-0.7, 1.0), -1.0, 0.4
# The weight, mean, and (var x, cov, var y) of the Gaussians whose sum is the covariate of density.
MIXTURE = (
    (0.25, (0.75, -0.2), (0.25, 0.25, 1.0)),
    (0.45, (-0.7, 0.6), (1.0, -0.2, 0.25)),
    (0.15, (-1.5, -1.0), (0.15, 0.1, 0.25)),
    (0.15, (1.75, 1.75), (0.15, -0.1, 0.25)),
)
SUN = pd.DataFrame(
    {"date": pd.date_range("2024-01-01", periods=30), "sunrise": "06:00", "sunset": "18:00"}
)
# Each of the paper's parameters: its row in the table, whether that is its exponential, its value.
PARAMETERS = {
    "beta0": ("density:(intercept)", False, BETA[0]),
    "beta1": ("density:v", False, BETA[1]),
    "alpha0": ("rate_per_day", True, ALPHA[0]),
    "alpha1": ("station:w", False, ALPHA[1]),
    "xi": ("day_night_ratio", True, XI),
    "sigma": ("sigma_km", False, SIGMA_KM),
}


def covariate(xy: Floats) -> Floats:
    raw = sum(
        weight * multivariate_normal(mean, [[xx, both], [both, yy]]).pdf(xy / KM)
        for weight, mean, (xx, both, yy) in MIXTURE
    )
    return (raw - 0.03860) / 0.04140


@cache
def landscape(cells: int) -> tuple[Floats, xr.DataArray]:
    grid = Grid.from_bounds(BOUNDS, 5 * KM / cells, LOCAL)
    values = covariate(grid.centres()).reshape(grid.shape)
    return grid.centres(), make_surface(values, grid, quantity="v", unit="1")


def simulate(seed: Seed) -> tuple[Survey, int]:
    """Draw centres in continuous space by thinning, and survey them."""
    centres_seed, survey_seed = spawn_seeds(seed, 2)
    random, most = np.random.default_rng(centres_seed), np.exp(BETA[0] + BETA[1] * 5)
    candidates = random.uniform(BOUNDS[0], BOUNDS[2], (random.poisson(25 * most), 2))
    density = np.exp(BETA[0] + BETA[1] * covariate(candidates))
    assert density.max() < most
    centres = candidates[random.uniform(0, most, len(candidates)) < density]
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 10)] * 2))
    w = -0.1 * x - 0.1 * y + 0.01 * x * y
    stations = pd.DataFrame({"station": range(100), "x": x * KM, "y": y * KM, "w": w - w.mean()})
    survey = simulate_captures(
        stations,
        centres=centres,
        sigma=SIGMA_KM * KM,
        rate=np.exp(ALPHA[0] + ALPHA[1] * stations["w"]),
        effort="30d",
        day_night_ratio=np.exp(XI),
        sun_table=SUN,
        seed=survey_seed,
    )
    return survey, len(centres)


def one_survey(seed: Seed, cells: int, fit: str, draws: int) -> list[dict[str, object]]:
    survey, population = simulate(seed)
    mask, raster = landscape(cells)
    fit_with = partial(
        fit_scr,
        survey,
        mask=mask,
        covariates={"v": raster},
        station_covariates=["w"],
        decoys=0,
        fit=fit,
    )
    rows = []
    for model, sun in (("full", SUN), ("restricted", None)):
        found = fit_with(sun_table=sun, chains=1, draws=draws, warmup=50, seed=seed)
        table = found.table.set_index("parameter")[["estimate", "low", "high"]]
        for name, (row, logged, truth) in {
            **PARAMETERS,
            "N": ("abundance", False, population),
        }.items():
            if row in table.index:
                values = np.log(table.loc[row]) if logged else table.loc[row]
                about = {"model": model, "parameter": name, "converged": found.converged}
                rows.append({**about, "truth": truth, **values})
    return rows


def print_study(surveys: int, cells: int, fit: str, draws: int) -> None:
    seeds = spawn_seeds(0, surveys)
    fits = pd.DataFrame([row for seed in seeds for row in one_survey(seed, cells, fit, draws)])
    margin = 1.96 * np.sqrt(0.95 * 0.05 / surveys)
    print(f"{surveys} surveys, {cells} x {cells} cells, fit {fit}; 95% +- {margin:.1%} is chance")
    print(f"{(~fits['converged'][fits['parameter'] == 'N']).sum()} fits did not converge\n")
    print("| Model | Parameter | Truth | Mean estimate | Its standard error | Coverage |")
    print("|---|---|---|---|---|---|")
    for (model, name), rows in fits.groupby(["model", "parameter"], sort=False):
        covered = rows["truth"].between(rows["low"], rows["high"]).mean()
        error = (rows["estimate"] - rows["truth"]).sem()
        print(
            f"| {model} | {name} | {rows['truth'].mean():.4g} | {rows['estimate'].mean():.4g} "
            f"| {error:.2g} | {covered:.1%} |"
        )


def print_checks(surveys: int) -> None:
    """Count how often `check_scr` objects to a true model, and to two sexes that differ."""
    cameras = [(x, y) for x in range(0, 8000, 1000) for y in range(0, 8000, 1000)]
    print("\n| Population | Surveys flagged by check_scr | Mean density (truth 100) | Coverage |")
    print("|---|---|---|---|")
    for name, sigmas in (("all alike", (600, 600)), ("sigma 400 m and 800 m", (400, 800))):
        flagged, rows = 0, []
        for seed in spawn_seeds(1, surveys):
            halves = [
                simulate_captures(
                    cameras, density=0.5, sigma=sigma, rate=0.05, species=sex, seed=own
                )
                for sex, sigma, own in zip("FM", sigmas, spawn_seeds(seed, 2), strict=True)
            ]
            detections = pd.concat([half.detections for half in halves], ignore_index=True)
            fit = fit_scr(replace(halves[0], detections=detections.assign(species="cat")))
            flagged += bool(check_scr(fit, simulations=199).warnings)
            rows.append(fit.table.iloc[0])
        density = pd.DataFrame(rows)
        covered = ((density["low"] <= 100) & (density["high"] >= 100)).mean()
        print(
            f"| {name} | {flagged} of {surveys} | {density['estimate'].mean():.1f} "
            f"| {covered:.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=300)
    parser.add_argument("--cells", type=int, default=50, help="along each side of the mask")
    parser.add_argument("--fit", choices=["ml", "bayes"], default="ml")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--checks", action="store_true", help="study goodness of fit instead")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SpatialInteractWarning)
    if options.checks:
        print_checks(options.surveys)
    else:
        print_study(options.surveys, options.cells, options.fit, options.draws)


if __name__ == "__main__":
    main()
