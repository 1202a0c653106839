"""Setting the errors of the slopes of density and detection by decoy rasters."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.covariates.decoys import decoy_scores
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.covariates.station_chance import DecoyDesign, ScoredSlopes, widened
from spatialinteract.scr.fitted import Fitted
from spatialinteract.scr.likelihood import ModelState

_STAND_INS = 400  # simulated animals, which give a decoy's variance to about 7%


def face_decoys(
    fitted: Fitted, camera_layers: Mapping[str, Raster | Distance], count: int, seed: Seed
) -> Fitted:
    """Widen the errors of the slopes that read a layer."""
    model, landscape, crs = fitted.model, fitted.landscape, fitted.captures.crs
    state, (moves, draws) = model.at(fitted.theta), spawn_seeds(seed, 2)
    mask, layers = model.mask, landscape.plan.density.layers
    density = DecoyDesign.lay(
        landscape.terms, layers, mask.xy, crs, count=count, seed=moves, cell=mask.spacing
    )
    cameras = DecoyDesign.lay(
        fitted.camera_terms, camera_layers, model.cameras, crs, count=count, seed=moves
    )
    scored = [
        _score_density(state, density, np.random.default_rng(draws)) if density else None,
        _score_cameras(state, cameras, fitted.optimum.covariance) if cameras else None,
    ]
    errors = widened(fitted.optimum.covariance, scored)
    optimum = replace(fitted.optimum, covariance=errors.covariance)
    return replace(fitted, optimum=optimum, decoys=errors.counts, dof=errors.dof)


def _score_cameras(state: ModelState, laid: DecoyDesign, covariance: Floats) -> ScoredSlopes | None:
    model = state.model
    seen = model.lattice.gather(np.sum([block.by_cell() for block in state.centres()], axis=0))
    scores = model.camera_counts - state.expected_counts(seen + state.unseen)
    columns = np.arange(1, model.camera_design.shape[1])
    return laid.score(scores, columns, model.density_design.shape[1] + columns, covariance)


def _score_density(
    state: ModelState, laid: DecoyDesign, random: np.random.Generator
) -> ScoredSlopes:
    """Compare the decoys where the seen animals live with what the model expects of such animals.

    A centre is known only roughly, which blurs a fine layer. Animals simulated from the fit are
    blurred alike, so they give the variance of a score where the cells themselves would not.
    """
    model, found = state.model, len(state.model.counts)
    chances = state.expected * -np.expm1(-state.hazard)
    chances /= chances.sum()
    counts, centroids = _stand_ins(state, chances, random)
    both = replace(
        model, counts=np.r_[model.counts, counts], centroids=np.vstack([model.centroids, centroids])
    )
    at_centres = _reader(ModelState(both, state.parameters))

    def rows(matrix: Floats) -> Floats:
        means = np.array([at_centres(column) for column in matrix])
        means[:, found:] += (matrix @ chances - means[:, found:].mean(axis=1))[:, None]  # is exact
        return means[:, None]

    observed = np.r_[np.ones(found), np.zeros(_STAND_INS)][None]
    own, moved = rows(model.density_design.T[1:]), laid.moved
    decoys = (rows(matrix[moved]) for matrix in laid.matrices())
    scored = decoy_scores(decoys, own, observed, (1 - observed) * found / _STAND_INS)
    return ScoredSlopes(np.arange(1, len(moved)), moved[1:], scored)


def _stand_ins(
    state: ModelState, chances: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Simulate animals that were seen; give their numbers of detections, and their centroids."""
    model = state.model
    cells = random.choice(len(chances), _STAND_INS, p=chances)
    squares = ((model.mask.xy[cells, None] - model.cameras) ** 2).sum(axis=2)
    rates = state.visits * np.exp(-squares / (2 * state.parameters.sigma**2))
    hazard = rates.sum(axis=1)
    # Given one detection, the rest are Poisson in the part of the survey that follows it.
    before = -np.log1p(random.random(_STAND_INS) * np.expm1(-hazard))
    counts = 1 + random.poisson(np.maximum(hazard - before, 0))
    at_cameras = random.multinomial(counts, rates / hazard[:, None])
    return counts, at_cameras @ model.cameras / counts[:, None]


def _reader(state: ModelState) -> Callable[[Floats], Floats]:
    """Make a function that averages the cells' values over each seen animal's likely centres."""
    blocks, model = list(state.centres()), state.model

    def at_centres(values: Floats) -> Floats:
        means, spread = np.empty(len(model.counts)), model.lattice.spread(values)
        for block in blocks:
            means[block.animals] = block.by_column(spread).sum(axis=1)
        return means

    return at_centres
