"""What chance gives a resource selection function: its errors, from decoy rasters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pyproj import CRS

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.parallel import Seed
from spatialinteract.covariates.cells import EASTING, NORTHING
from spatialinteract.covariates.dated import DatedRaster
from spatialinteract.covariates.decoys import Decoys, columns_reading, decoy_errors, decoy_scores
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.habitat.models import LinearModel
from spatialinteract.habitat.samples import Sample

_CELLS_PER_FIX, _FEWEST_CELLS = 6, 4000


def decoys_under(
    paths: Sequence[Floats],
    layers: Mapping[str, Raster | Distance | DatedRaster],
    crs: CRS,
    base: Grid | None,
    count: int,
    seed: Seed,
    t: Floats | None = None,
) -> Decoys | None:
    """Lay one set of decoys under all animals' paths, in cells that a usual step crosses."""
    if not (count and layers):
        return None
    lengths = np.concatenate([np.hypot(*np.diff(xy, axis=0).T) for xy in paths])
    coarsest = max(float(np.median(lengths)) / 2, 1)
    cell = min(base.dx, base.dy) if base else coarsest / 2
    xy = np.concatenate(paths)
    return Decoys.lay(layers, xy, crs, cell=cell, coarsest=coarsest, t=t, count=count, seed=seed)


def face_decoys(
    model: LinearModel, penalty: Floats, sample: Sample, design: Design, decoys: Decoys
) -> LinearModel:
    """Replace the errors of the slopes that read a layer. None falls below independent fixes'."""
    sample = sample if model.origin else sample.habitat_only()
    kept = np.isfinite(model.slopes)
    moved = np.zeros(len(kept), dtype=bool)
    moved[: len(design.names)] = columns_reading(design, decoys.copies)
    if not (moved := moved & kept).any():
        return model
    cells, chances = _likely_cells(model.score(sample.available), len(sample.t))
    weights = sample.weights / sample.weights.sum()
    observed, expected = np.r_[weights, 0 * chances], np.r_[0 * weights, chances]
    used, available = sample.values
    values = {name: np.r_[used[name], available[name][cells]] for name in used}
    scored = decoy_scores(
        (
            design.matrix(values | layers)[np.flatnonzero(moved), None]
            for layers in decoys.at(decoys.copies, values[EASTING], values[NORTHING])
        ),
        np.hstack([sample.used, sample.available[:, cells]])[kept, None],
        sample.count * observed[None],
        sample.count * expected[None],
    )
    covariance, least = model.covariance[np.ix_(kept, kept)], sample.count * weights @ weights
    found = decoy_errors(scored, moved[kept], covariance, penalty, least).among(kept)
    return replace(model, covariance=found.covariance, dof=found.dof, chance=found)


def _likely_cells(scores: Floats, fixes: int) -> tuple[Ints, Floats]:
    """Give the cells with their shares of the fitted use; of many, an even sample by that use."""
    mass = np.nan_to_num(np.exp(scores - np.nanmax(scores)))
    most = max(_CELLS_PER_FIX * fixes, _FEWEST_CELLS)
    if len(mass) <= most:
        return np.arange(len(mass)), mass / mass.sum()
    # One from each equal share. Golden-ratio offsets keep them from lining up down the rows.
    marks = (np.arange(most) + np.arange(1, most + 1) * (5**0.5 - 1) / 2 % 1) / most
    total = np.cumsum(mass)
    cells, counts = np.unique(np.searchsorted(total, marks * total[-1]), return_counts=True)
    return cells, counts / most
