"""The inhomogeneous cross-type estimators, on arrays.

An estimator is set up for one window and one set of distances. The centres (the first type) are
prepared apart from their neighbours, because a torus shift moves only the neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.parallel import checkpoint, parallel_map
from spatialinteract.interaction.patterns.corrections import Isotropic, Translation
from spatialinteract.interaction.patterns.neighbours import (
    Buckets,
    Classes,
    TiledCentres,
    border_sums,
    close_pairs,
    distance_classes,
    product_sums,
    sort_into_buckets,
    sort_into_tiles,
)
from spatialinteract.interaction.patterns.window import Window

_PAIRS_PER_TASK = 200_000_000  # under a second even if every pair is close


class Centres(NamedTuple):
    """Points from which distances are measured, in tiles; the deepest in the window first."""

    xy: Floats
    weight: Floats
    margin: Floats
    last: Ints  # the last r that is within the margin, or -1
    tile: Ints
    deep_weight: Floats  # at each r, of all the centres that are at least r inside

    def part(self, rows: slice) -> Centres:
        """Take some of the centres, for a share of a sum."""
        return Centres._make([*(each[rows] for each in self[:-1]), self.deep_weight])


def k_reach(window: Window, neighbours: int) -> float:
    """Give the default largest r of K: a quarter of the short side, or 1,000 neighbours."""
    return min(window.sides.min() / 4, math.sqrt(1000 * window.area / (math.pi * neighbours)))


def j_reach(window: Window, points: int) -> float:
    """Give the default largest r of J: where one disc in 100,000 would be empty."""
    empty = math.sqrt(math.log(1e5) * window.area / (math.pi * points))
    return min(math.hypot(*window.sides) / 2, empty)


class _Estimator:
    lambda_min = math.nan
    tile_side = 0.15  # of the largest r: wider tiles search less often, but farther
    notes: tuple[str, ...] = ()

    def __init__(self, window: Window, r: Floats) -> None:
        self.window, self.r, self.classes = window, r, distance_classes(r)

    def centres(self, xy: Floats, intensity: Floats) -> Centres:
        """Prepare the points of the first type, given their intensities."""
        margin = self.window.margins(xy)
        last = np.searchsorted(self.r, margin, side="right") - 1
        order, tile = sort_into_tiles(xy, last, self.tile_side * float(self.r[-1]))
        weight, last = 1 / intensity[order], last[order]
        by_last = np.bincount(last + 1, weight, minlength=len(self.r) + 1)
        deep_weight = np.cumsum(by_last[:0:-1], dtype=float)[::-1]
        return Centres(xy[order], weight, margin[order], last, tile, deep_weight)

    def _cells(self, xy: Floats, value: Floats) -> Buckets:
        return sort_into_buckets(xy, value, self.window.bounds, float(self.r[-1]))

    def _border_mean(
        self,
        sums: Callable[..., Floats],
        centres: Centres,
        cells: Buckets,
        executor: Executor | None,
    ) -> Floats:
        """Average a sum over neighbours across the centres that are at least r inside."""
        total = _in_parts(partial(_inner_sums, sums, cells, self.classes), centres, cells, executor)
        return _ratio(total, centres.deep_weight)


class KEstimator(_Estimator):
    """Cross-type K (Moller and Waagepetersen 2004).

    `pairs` is the number of pairs of points, close or not, that will be examined in all.
    """

    def __init__(self, window: Window, r: Floats, correction: str, pairs: float) -> None:
        super().__init__(window, r)
        self.correction, self.pairs = correction, pairs
        self.weigh: Isotropic | Translation | None = None
        if correction == "isotropic":
            self.weigh = Isotropic(window)
        elif correction == "translation":
            reach = float(r[-1])
            close = pairs * min(1, math.pi * reach**2 / window.area)
            self.weigh = Translation(window, reach, close)
            if self.weigh.table is not None:
                self.notes = (
                    "With this many pairs of points and window edges, the translation weights "
                    "were interpolated. K is typically within 0.1% of its exact value.",
                )

    def on(self, window: Window) -> KEstimator:
        """Set up the same estimator on another window."""
        return KEstimator(window, self.r, self.correction, self.pairs)

    def estimate(
        self, centres: Centres, xy: Floats, intensity: Floats, executor: Executor | None = None
    ) -> Floats:
        """Estimate K from the centres to the points `xy`."""
        cells = self._cells(xy, 1 / intensity)
        if self.weigh is None:
            return self._border_mean(border_sums, centres, cells, executor)
        total = _in_parts(partial(self._weighted_sums, cells), centres, cells, executor)
        return np.where(self.r < self.window.diameter / 2, total / self.window.area, np.nan)

    def curve(self, centres: Centres, xy: Floats, intensity: Floats) -> Floats:
        """Estimate L, the form of K that is tested."""
        return np.sqrt(self.estimate(centres, xy, intensity) / np.pi)

    def _weighted_sums(self, cells: Buckets, centres: Centres) -> Floats:
        assert self.weigh is not None
        sums, start = np.zeros(len(self.r)), 0
        room = min(30_000, 20_000_000 // len(self.window.edges) + 1)
        x, y = centres.xy.T
        while start < len(centres.xy):
            checkpoint()
            i, j, k, start = close_pairs(cells, self.classes, centres.xy, start, room)
            edge = self.weigh(centres.xy, centres.margin, i, cells.x[j] - x[i], cells.y[j] - y[i])
            sums += np.bincount(k, edge * centres.weight[i] * cells.value[j], len(self.r))
        return np.cumsum(sums)


class JEstimator(_Estimator):
    """Cross-type F, G and J (Cronie and van Lieshout 2016), with the border correction."""

    tile_side = 0.7  # its discs hold few points

    def __init__(self, window: Window, r: Floats, lambda_min: float) -> None:
        super().__init__(window, r)
        self.lambda_min = lambda_min
        self._test_points = self.centres(window.test_points, np.ones(len(window.test_points)))

    def on(self, window: Window) -> JEstimator:
        """Set up the same estimator on another window."""
        return JEstimator(window, self.r, self.lambda_min)

    def estimate(
        self, centres: Centres, xy: Floats, intensity: Floats, executor: Executor | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Estimate F of the points `xy`, and G and J from the centres to them."""
        # An intensity refitted to a simulation can dip below the fixed lambda_min.
        cells = self._cells(xy, np.maximum(1 - self.lambda_min / intensity, 0))
        empty = self._border_mean(product_sums, self._test_points, cells, executor)
        alone = self._border_mean(product_sums, centres, cells, executor)
        return np.abs(1 - empty).round(14), np.abs(1 - alone).round(14), _ratio(alone, empty)

    def curve(self, centres: Centres, xy: Floats, intensity: Floats) -> Floats:
        """Estimate J, rounded so that curves with no neighbour yet are tied at exactly 1."""
        return self.estimate(centres, xy, intensity)[2].round(11)


def _inner_sums(
    sums: Callable[..., Floats], cells: Buckets, classes: Classes, part: Centres
) -> Floats:
    count = np.count_nonzero(part.last >= 0)
    inner = part.xy[:count], part.weight[:count], part.last[:count], part.tile[:count]
    return sums(cells, classes, TiledCentres(*inner))


def _in_parts(
    work: Callable[[Centres], Floats], centres: Centres, cells: Buckets, executor: Executor | None
) -> Floats:
    """Add up `work` over parts of the centres, each short enough to be interrupted."""
    size = _PAIRS_PER_TASK // max(len(cells.x), 1) + 1
    if len(centres.xy) <= size:
        return work(centres)
    starts = range(0, len(centres.xy), size)
    parts = [centres.part(slice(at, at + size)) for at in starts]
    return np.sum(parallel_map(work, parts, executor=executor, label="Summing pairs"), axis=0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 1e-200)
