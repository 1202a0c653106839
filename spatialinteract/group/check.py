"""The K*(d) check of whether a model spaces the animals as they were seen."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.parallel import Seed, checkpoint, parallel_map, spawn_seeds
from spatialinteract.group.gathering import Group
from spatialinteract.group.kalman import transitions
from spatialinteract.group.sampling.chains import Posterior
from spatialinteract.group.simulate import SWEEPS
from spatialinteract.group.stepping import PsiTable, walk_forward

_DISTANCES = 50
_BATCH = 10


def simulate_sightings(posterior: Posterior, seed: Seed) -> Floats:
    """Walk the group again under one posterior draw, from where each animal entered."""
    rng = np.random.default_rng(seed)
    model, layout = posterior.model, posterior.model.layout
    scores, entries = posterior.snapshot(rng)
    walk = model.walk(scores)
    states = np.zeros((len(layout.nodes.t), 4))
    states[layout.entries] = entries
    table, sweeps = PsiTable(np.array([[1.0, 0.0]]), 1.0), np.zeros_like(layout.moves.arrival)
    if model.interaction:
        # Simulated animals may stray much further apart than the real ones did.
        wide = replace(model.interaction, longest=100 * model.interaction.longest)
        table, sweeps = wide.table(model.theta(scores)), sweeps + SWEEPS
    free = transitions(layout.step_lags, walk.beta, walk.sigma2)
    walk_forward(states, layout.moves, free, np.array(walk[1:3]), *table, sweeps, rng)
    return rng.normal(states[layout.sightings.node, :2], math.sqrt(walk.sigma2_error))


def k_star(pair_distances: Floats, distances: Floats) -> Floats:
    """Count the pairs, over all steps, that are closer than each of `distances`."""
    return np.searchsorted(np.sort(pair_distances), distances).astype(float)


def check_spacing(
    group: Group, posterior: Posterior, simulations: int, seed: Seed, executor: Executor | None
) -> pd.DataFrame:
    """Compare the observed K*(d) with the pointwise 95% band of simulations from a posterior."""
    seen = group.distances()
    distances = np.linspace(0, np.quantile(seen, 0.95), _DISTANCES + 1)[1:]
    seeds = spawn_seeds(seed, simulations)
    batches = [seeds[start : start + _BATCH] for start in range(0, simulations, _BATCH)]
    simulate = partial(_simulated_curves, group, posterior, distances)
    curves = np.vstack(parallel_map(simulate, batches, executor=executor, label="Checking spacing"))
    observed = k_star(seen, distances)
    low, median, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame(
        {
            "model": "interacting" if posterior.model.interaction else "independent",
            "distance_m": distances,
            "observed": observed,
            "simulated": median,
            "low": low,
            "high": high,
            "outside": (observed < low) | (observed > high),
            "p": (p := deviation_p(observed, curves)),
            "supported": p <= SIGNIFICANCE,
        }
    )


def deviation_p(observed: Floats, simulated: Floats) -> float:
    """Rank the observed curve's largest standardised deviation among those of the simulations.

    A true model leaves a pointwise band somewhere quite often; this judges the whole curve.
    """
    roots = np.sqrt(np.vstack([observed, simulated]))
    # A quarter is the variance of a Poisson count's root: it keeps a stray pair from deciding.
    deviations = np.abs(roots - roots.mean(axis=0)) / np.sqrt(roots.var(axis=0) + 0.25)
    largest = deviations.max(axis=1)
    return float(np.mean(largest >= largest[0]))


def _simulated_curves(
    group: Group, posterior: Posterior, distances: Floats, seeds: list[np.random.SeedSequence]
) -> list[Floats]:
    curves = []
    for seed in seeds:
        checkpoint()
        curves.append(k_star(group.distances(simulate_sightings(posterior, seed)), distances))
    return curves
