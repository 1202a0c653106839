"""What chance gives the slopes of a camera model: their errors, from decoy rasters.

Near stations share much that no covariate describes, and a smooth layer picks some of it up. So
does a decoy of that layer, and the errors are widened by as much as the decoys' slopes scatter.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS
from scipy.spatial import KDTree

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import listing
from spatialinteract.core.parallel import Seed
from spatialinteract.covariates.decoys import Decoys, columns_reading, decoy_errors, decoy_scores
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.covariates.station_design import StationDesign

_CELLS_BETWEEN = 4  # a station and its nearest, so that the two seldom share a decoy's cell
_FEW_PATTERNS = 4  # degrees of freedom, below which t limits are over 1.4 times the normal's


class ScoredSlopes(NamedTuple):
    """The `decoy_scores` of one linear predictor, whose slopes have these `places` in a model."""

    places: Ints
    moved: Bools
    scored: tuple[Floats, Floats, Floats]


class SlopeErrors(NamedTuple):
    """A model's covariance, with the decoys and the degrees of freedom of each coefficient."""

    covariance: Floats
    counts: Floats
    dof: Floats


@dataclass(frozen=True)
class DecoyDesign:
    """A design whose layers can be swapped for their decoys, at its own places `xy`."""

    design: StationDesign
    decoys: Decoys
    xy: Floats

    @classmethod
    def lay(
        cls,
        design: StationDesign,
        layers: Mapping[str, Raster | Distance],
        xy: Floats,
        crs: CRS,
        *,
        count: int,
        seed: Seed,
        cell: float | None = None,
    ) -> DecoyDesign | None:
        """Lay decoys of the layers that the design reads, if there are any."""
        layers = {name: layers[name] for name in design.covariates if name in layers}
        if not (count and layers):
            return None
        if cell is None:
            distinct = np.unique(xy, axis=0)
            cell = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])) / _CELLS_BETWEEN
        return cls(design, Decoys.lay(layers, xy, crs, cell=cell, count=count, seed=seed), xy)

    @property
    def moved(self) -> Bools:
        """Mark the design's columns that read a layer. The first is the intercept."""
        return np.r_[False, columns_reading(self.design.design, self.decoys.copies)]

    def matrices(self) -> Iterator[Floats]:
        """Give each decoy's (columns, places) matrix. An undefined term is at its centre."""
        values = dict(self.design.stations.values)
        for layers in self.decoys.at(self.decoys.copies, *self.xy.T):
            matrix = self.design.matrix(values | layers, len(self.xy))
            yield np.where(np.isfinite(matrix), matrix, 0)

    def score(
        self, scores: Floats, columns: Ints, places: Ints, covariance: Floats | None = None
    ) -> ScoredSlopes | None:
        """Score the decoys of some `columns`, whose slopes have these `places` in a model.

        `scores` are the derivatives of each station's log likelihood by the linear predictor. Their
        own scatter is the yardstick, so a decoy's z is standard if the stations are independent.
        Counts can scatter more than their model allows, so theirs comes from its `covariance`.
        """
        moved, residuals = self.moved[columns], scores - scores.mean()
        if not (moved.any() and residuals.any()):
            return None
        own, variance = self.design.at_stations[columns], residuals.var()
        if covariance is not None:
            squares = np.atleast_2d(np.cov(own, ddof=0)) * len(scores)
            variance = np.mean(
                (np.diag(np.linalg.inv(squares)) / np.diag(covariance)[places])[moved]
            )
        usual = np.full((1, len(scores)), variance)
        decoys = (matrix[columns[moved], None] for matrix in self.matrices())
        scored = decoy_scores(decoys, own[:, None], usual + residuals, usual)
        return ScoredSlopes(places, moved, scored)


def widened(
    covariance: Floats, predictors: Iterable[ScoredSlopes | None], ridge: float = 0.0
) -> SlopeErrors:
    """Widen a model's covariance for each predictor's decoys. No error is ever narrowed.

    Other coefficients widen as far as they follow those slopes.
    """
    size = len(covariance)
    errors = SlopeErrors(covariance.copy(), np.zeros(size), np.full(size, np.inf))
    for places, moved, scored in filter(None, predictors):
        own = covariance[np.ix_(places, places)]
        found = decoy_errors(scored, moved, own, ridge * np.eye(len(places)), least=1)
        follows = np.linalg.solve(own, covariance[places]).T
        errors.covariance[:] += follows @ (found.covariance - own) @ follows.T
        errors.counts[places], errors.dof[places] = found.counts, found.dof
    return errors


def decoy_cautions(terms: Sequence[str], counts: ArrayLike, dof: ArrayLike) -> Iterator[str]:
    """Warn of slopes that met no decoys, and of layers too coarse for their decoys to differ."""
    names = np.array(terms, dtype=object)
    if len(bare := names[np.equal(counts, 0)]):
        yield (
            f"No decoys could test {listing(dict.fromkeys(bare))}, as for a column of the station "
            "table, a coordinate or a rare class. Those errors leave out what near places share, "
            "and may be too small. If the covariate has a raster, give that with `covariates=`."
        )
    if len(coarse := names[np.less(dof, _FEW_PATTERNS)]):
        yield (
            f"The survey spans few patches of {listing(dict.fromkeys(coarse))}, so any other broad "
            "trend would fit about as well, and the limits are wide. `decoys=0` gives those that "
            "hold if nothing else varies across the survey."
        )
