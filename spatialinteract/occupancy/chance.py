"""Setting the errors of every model's slopes by decoy rasters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.parallel import Seed
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.covariates.station_chance import DecoyDesign, ScoredSlopes, widened
from spatialinteract.occupancy.community import Community
from spatialinteract.occupancy.models.fitted import FittedSpecies


def face_decoys(
    community: Community,
    layers: Mapping[str, Raster | Distance],
    xy: Floats,
    crs: CRS,
    count: int,
    seed: Seed,
) -> Community:
    """Widen the errors of the slopes that read a layer. All species face the same decoys."""
    habitat, detection = (
        DecoyDesign.lay(design, layers, xy, crs, count=count, seed=seed)
        for design in (community.habitat, community.detection)
    )
    ridge = 0.0 if community.options.model == "rate" else community.options.penalty
    faced = {
        model.species: _widened(model, list(_scored(model, habitat, detection)), ridge)
        for model in community.every_model
    }
    return replace(
        community,
        models=[faced[model.species] for model in community.models],
        tests=[test._replace(model=faced[test.model.species]) for test in community.tests],
    )


def _scored(
    model: FittedSpecies, habitat: DecoyDesign | None, detection: DecoyDesign | None
) -> Iterator[ScoredSlopes | None]:
    counted = model.covariance if model.model == "rate" else None
    for (part, species), scores in model.scores.items():
        laid = detection if part == "detection" else habitat
        if laid is None or not model.is_sound:
            continue
        terms = laid.design.names
        slopes = {
            place: terms.index(name.term)
            for place, name in enumerate(model.names)
            if (name.part, name.species) == (part, species) and name.term in terms[1:]
        }
        if slopes:
            yield laid.score(scores, np.array([*slopes.values()]), np.array([*slopes]), counted)


def _widened(
    model: FittedSpecies, scored: list[ScoredSlopes | None], ridge: float
) -> FittedSpecies:
    if not (scored and model.is_sound):
        return model
    errors = widened(model.covariance, scored, ridge)
    rivals = tuple(_widened(rival, scored, ridge) for rival in model.rivals)
    return replace(
        model, covariance=errors.covariance, decoys=errors.counts, dof=errors.dof, rivals=rivals
    )
