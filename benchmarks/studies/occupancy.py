"""Occupancy's coverage and false pairs: ``python -m benchmarks.studies.occupancy [TRUTH ...]``.

Two species both favour one measured habitat (slope 1), and use half the sites at its mean. A
typical used site has 0.025 visits a day, over eight weeks. Stations lie on a 1 km grid.
"""

import sys
import warnings
from functools import partial
from math import ceil, sqrt

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialinteract as si
from spatialinteract.core.parallel import parallel_map, spawn_seeds
from spatialinteract.occupancy import simulate_occupancy

RATE, SPECIES, SIZES, SURVEYS = 0.025, ("a", "b"), (60, 200), 200
FIELD_SD, FIELD_RANGE_M, LOG_ODDS = 1.5, 3000, 1.5
TRUTHS = {
    "own": "Lognormal rates (SD 1), each species' own",
    "published": "The same, fitted with no variation or penalty",
    "shared": "Lognormal rates (SD 1), shared",
    "gamma": "Gamma rates (shape 1), shared",
    "trails": "Half the cameras on trails, at 6 times the rate",
    "few good": "A quarter of the cameras at 8 times the rate",
    "many poor": "30% of the cameras at a tenth of the rate",
    "known trails": "The same, with trails as a detection covariate",
    "patchy": "Spatially correlated occupancy",
    "associated": "A true association (log odds ratio 1.5)",
}
COMPARED = (
    "shared",
    "gamma",
    "trails",
    "few good",
    "many poor",
    "associated",
)  # with the lognormal alone


def true_occupancy(truth: str, habitat: np.ndarray) -> np.ndarray:
    """Give a species' chance of using a site, whatever the other does and wherever it lies."""
    if truth == "patchy":
        nodes, weights = np.polynomial.hermite_e.hermegauss(30)
        return expit(habitat[:, None] + FIELD_SD * nodes) @ weights / weights.sum()
    if truth == "associated":
        alone, both = np.exp(habitat - LOG_ODDS / 2), np.exp(2 * habitat)
        return (alone + both) / (1 + 2 * alone + both)
    return expit(habitat)


def simulate(truth: str, count: int, seed: np.random.SeedSequence) -> si.Survey:
    layout_seed, survey_seed = spawn_seeds(seed, 2)
    random = np.random.default_rng(layout_seed)
    xy = 1000.0 * np.column_stack(np.divmod(np.arange(count), ceil(sqrt(count))))
    habitat, trail = random.normal(size=count), random.permutation(count) % 2
    stations = pd.DataFrame(xy, columns=["x", "y"]).assign(habitat=habitat, trail=trail)
    log_odds = np.tile(habitat - (LOG_ODDS / 2 if truth == "associated" else 0), (2, 1))
    if truth == "patchy":
        root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / FIELD_RANGE_M))
        log_odds += FIELD_SD * random.normal(size=(2, count)) @ root.T
    rank = random.permutation(count) / count
    quality = {
        "gamma": random.gamma(1, size=count),
        "few good": 8 ** ((rank < 0.25) - 0.5),
        "many poor": np.where(rank < 0.3, 0.2, 2),
        **dict.fromkeys(("trails", "known trails"), 6 ** (trail - 0.5)),
    }.get(truth, 1)
    return simulate_occupancy(
        dict(zip(SPECIES, expit(log_odds), strict=True)),
        rates=dict.fromkeys(SPECIES, RATE * quality),
        associations={SPECIES: LOG_ODDS} if truth == "associated" else None,
        own=float(truth in ("own", "published")),
        shared=float(truth == "shared"),
        cameras=stations.assign(station=[f"{number:03}" for number in range(count)]),
        seed=survey_seed,
    )


def replicate(task: tuple[str, int, np.random.SeedSequence]) -> dict[str, float]:
    """Fit one survey, and score the first species and the pair."""
    truth, survey = task[0], simulate(*task)
    options = {"variation": False, "penalty": 0} if truth == "published" else {}
    fitted = partial(si.fit_occupancy, survey, "habitat", detection=["trail"] * ("known" in truth))
    compared = truth in COMPARED and task[1] == SIZES[-1]
    try:
        fit = fitted(**options)
        plain = fitted(**options, shapes="lognormal") if compared else fit
    except si.AnalysisError:
        return {"fitted": False}
    scores = {"supported": fit.pairs["supported"].mean()}
    scores["plain supported"] = plain.pairs["supported"].mean()
    scores["warned"] = any("Near stations" in text for text in fit.warnings)
    mean = fit.species.iloc[0]
    if mean["species"] != SPECIES[0] or mean["boundary"]:
        return scores | {"fitted": False}
    habitat = np.array([0, 1.5])
    at, real = fit.predict(pd.DataFrame({"habitat": habitat}))[:2], true_occupancy(truth, habitat)
    middle, good = (at["low"].to_numpy() <= real) & (real <= at["high"].to_numpy())
    overall = true_occupancy(truth, survey.stations["habitat"].to_numpy()).mean()
    low, high = plain.species.iloc[0][["low", "high"]]
    return scores | {
        "plain mean": low <= overall <= high,
        "widening": (mean["high"] - mean["low"]) / (high - low),
        "fitted": True,
        "middle": middle,
        "good": good,
        "mean": mean["low"] <= overall <= mean["high"],
        "bias": mean["occupancy"] - overall,
    }


def main(chosen: list[str]) -> None:
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    headings = {
        "fitted": "Have limits",
        "middle": "Cover, average site",
        "good": "Cover, good site",
        "mean": "Cover, mean",
        "bias": "Bias of the mean",
        "supported": "Pair supported",
        "warned": "Spatial warning",
    }
    print(f"At {' / '.join(map(str, SIZES))} stations, in percent of {SURVEYS} surveys each:\n")
    print(f"| Truth | {' | '.join(headings.values())} |\n{'|---' * (len(headings) + 1)}|")
    seeds = dict(zip(TRUTHS, spawn_seeds(0, len(TRUTHS)), strict=True))
    largest = {}
    for truth in chosen or TRUTHS:
        means = []
        for count, own in zip(SIZES, spawn_seeds(seeds[truth], len(SIZES)), strict=True):
            tasks = [(truth, count, each) for each in spawn_seeds(own, SURVEYS)]
            means.append(pd.DataFrame(parallel_map(replicate, tasks)).astype(float).mean())
        cells = [" / ".join(f"{100 * each[name]:z.0f}" for each in means) for name in headings]
        print(f"| {TRUTHS[truth]} | {' | '.join(cells)} |", flush=True)
        if truth in COMPARED:
            largest[TRUTHS[truth]] = means[-1]
    print(f"\nAt {SIZES[-1]} stations, the lognormal alone / all three shapes:\n")
    print("| Truth | Cover, mean | Pair supported | Ratio of widths |\n|---|---|---|---|")
    for name, each in largest.items():
        cells = [
            f"{100 * each[f'plain {c}']:.0f} / {100 * each[c]:.0f}" for c in ("mean", "supported")
        ]
        print(f"| {name} | {' | '.join(cells)} | {each['widening']:.1f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
