"""Weighted least squares with errors that hold for a few unequal clusters (CR2).

The errors are those of Bell and McCaffrey (2002), with Satterthwaite's degrees of freedom.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.pooling import Residuals, between_variance

_NO_RANK = 1e-9  # of the largest singular value
_NO_VARIANCE = 1e-10  # an eigenvalue of a cluster's residual operator


class ContrastSpread(NamedTuple):
    """A contrast's estimate, each cluster's part in its error, and the design's freedom."""

    estimate: float
    parts: Floats
    df: float


def sums_by(groups: Ints, values: Floats) -> Floats:
    """Add up the rows of each group."""
    totals = np.zeros((groups.max(initial=-1) + 1, *values.shape[1:]))
    np.add.at(totals, groups, values)
    return totals


def centred(values: Floats, weights: Floats, groups: Ints) -> Floats:
    """Take each group's weighted mean from its (rows, columns) values, as its intercept would."""
    means = sums_by(groups, values * weights[:, None]) / sums_by(groups, weights)[:, None]
    return values - means[groups]


class ClusteredFit:
    """A fit of `y` on a `design`, with an intercept for each of the `animals` if they are given."""

    def __init__(
        self, design: Floats, y: Floats, weights: Floats, clusters: Ints, animals: Ints | None
    ) -> None:
        self.weights, self.clusters, self.animals = weights, clusters, animals
        both = np.column_stack([design, y])
        # The intercepts are taken out, and not fitted: there may be thousands.
        both = both if animals is None else centred(both, weights, animals)
        both = both * np.sqrt(weights)[:, None]
        left, sizes, right = np.linalg.svd(both[:, :-1], full_matrices=False)
        kept = sizes > _NO_RANK * np.sqrt(weights.sum())
        self.basis, self.sizes, self.axes = left[:, kept], sizes[kept], right[kept]
        self.y = both[:, -1]
        self.residuals = self.y - self.basis @ (self.basis.T @ self.y)

    def can_estimate(self, vector: Floats) -> bool:
        """Tell whether the data determine a contrast."""
        missed = vector - self.axes.T @ (self.axes @ vector)
        return bool(np.abs(missed).max() < 1e-6 * np.abs(vector).max())

    def spread(self, vector: Floats) -> ContrastSpread:
        """Estimate a contrast. Its variance is the sum of the squares of the parts."""
        influence, adjusted = self._influence(vector)
        own = np.zeros(len(influence))
        for rows, centring, _ in self._blocks:
            own[rows] = adjusted[rows] * np.einsum("cij,cj->ci", centring, adjusted[rows])
        alone = sums_by(self.clusters, own)
        shared = sums_by(self.clusters, self.basis * adjusted[:, None])
        lengths = (shared**2).sum(axis=1)
        squares = alone @ alone - 2 * alone @ lengths + ((shared.T @ shared) ** 2).sum()
        df = (alone - lengths).sum() ** 2 / squares if squares > 0 else np.nan
        parts = sums_by(self.clusters, adjusted * self.residuals)
        return ContrastSpread(float(influence @ self.y), parts, float(df))

    def unseen(self, vector: Floats, errors: Floats) -> float:
        """Give the variance of a contrast that clusters cannot show, because they err together.

        `errors` holds (rows, draws) of the rows' joint error. The result is their variance in the
        contrast, less what `spread` would make of them.
        """
        errors = errors if self.animals is None else centred(errors, self.weights, self.animals)
        errors = errors * np.sqrt(self.weights)[:, None]
        influence, adjusted = self._influence(vector)
        residuals = errors - self.basis @ (self.basis.T @ errors)
        seen = (sums_by(self.clusters, adjusted[:, None] * residuals) ** 2).sum(axis=0)
        return max(0.0, float(np.mean((influence @ errors) ** 2 - seen)))

    def _influence(self, vector: Floats) -> tuple[Floats, Floats]:
        """Give each row's weight in a contrast, and that weight adjusted for its leverage."""
        influence = self.basis @ (self.axes @ vector / self.sizes)
        adjusted = np.zeros(len(influence))
        for rows, _, root in self._blocks:
            adjusted[rows] = np.einsum("cij,cj->ci", root, influence[rows])
        return influence, adjusted

    @cached_property
    def _blocks(self) -> list[tuple[Ints, Floats, Floats]]:
        """For the clusters of each size: their rows, centring, and inverse root of residuals."""
        members = list(pd.Series(self.clusters).groupby(self.clusters).indices.values())
        blocks = []
        for size in set(map(len, members)):
            rows = np.array([each for each in members if len(each) == size])
            centring = np.broadcast_to(np.eye(size), (len(rows), size, size))
            if self.animals is not None:
                same = self.animals[rows][:, :, None] == self.animals[rows][:, None]
                share = np.sqrt(self._shares[rows])
                centring = centring - same * share[:, :, None] * share[:, None]
            basis = self.basis[rows]
            values, vectors = np.linalg.eigh(centring - basis @ basis.transpose(0, 2, 1))
            roots = np.where(values > _NO_VARIANCE, values, np.inf) ** -0.5
            blocks.append((rows, centring, vectors * roots[:, None] @ vectors.transpose(0, 2, 1)))
        return blocks

    @cached_property
    def _shares(self) -> Floats:
        """Each row's share of its animal's weight, which is the leverage of its intercept."""
        if self.animals is None:
            return np.zeros(len(self.weights))
        return self.weights / sums_by(self.animals, self.weights)[self.animals]

    def as_residuals(self) -> Residuals:
        """Give what REML needs of this fit."""
        totals = np.ones(1) if self.animals is None else sums_by(self.animals, self.weights)
        volume = 2 * np.log(self.sizes).sum() + np.log(totals).sum()
        leverage = self._shares + (self.basis**2).sum(axis=1)
        return Residuals(self.residuals / np.sqrt(self.weights), leverage, float(volume))


def precision_weights(design: Floats, y: Floats, se: Floats, animals: Ints | None) -> Floats:
    """Weigh rows by their own variance and that between them, which REML takes from this design."""

    def fitted(weights: Floats) -> Residuals:
        return ClusteredFit(design, y, weights, np.arange(len(y)), animals).as_residuals()

    return 1 / (between_variance(y, se**2, fitted) + se**2)
