"""Decoys: the covariates' own layers, turned and shifted to where nothing can have chosen them.

A decoy keeps a layer's grain, so the slope that it earns shows what chance gives at these very
places. `Decoys` reads them at any places, and `decoy_errors` turns their scores into errors.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.errors import InputError, check_count
from spatialinteract.core.geo.crs import same_crs
from spatialinteract.core.parallel import Seed, checkpoint, spawn_seeds
from spatialinteract.covariates.dated import DatedRaster
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.expressions import names_in
from spatialinteract.covariates.stack import Distance, Raster

DECOYS = 40
FEWEST_DECOYS = 5

_MARGIN = 0.05  # of the box round the places
_MOST_CELLS, _MOST_IN_ALL = 4_000_000, 16_000_000  # of one layer's copy, and of them all
_MOST_DATES = 24
_DISTANCES = (10_000, 100_000)  # measured exactly, two for each place; the rest are interpolated
_EXPLAINED = 1e-4  # a decoy with no more of its variance left is one of the model's own columns
_ROUNDING = 1e-11


def check_decoys(count: int) -> None:
    """Refuse a number of decoys that could give no error."""
    check_count("decoys", count, least=0, most=1000)
    if 0 < count < FEWEST_DECOYS:
        raise InputError(f"`decoys=` must be 0, for none, or at least {FEWEST_DECOYS}.")


@dataclass(frozen=True)
class Decoys:
    """Copies of layers, mirrored without end at their edges, and the moves that all of them share.

    Attributes
    ----------
    copies
        Of each layer, the times from which its (dates, rows, columns) cells are in force, and
        those cells. A layer that does not change has one date.
    moves
        (decoys, 2, 3) affine maps from a place to a row and a column of the copies.
    """

    copies: Mapping[str, tuple[Floats, Floats]]
    moves: Floats

    @classmethod
    def lay(
        cls,
        layers: Mapping[str, Raster | Distance | DatedRaster],
        xy: Floats,
        crs: CRS,
        *,
        cell: float | None,
        coarsest: float = math.inf,
        t: Floats | None = None,
        count: int = DECOYS,
        seed: Seed = 0,
    ) -> Decoys:
        """Copy the layers in the box round a whole study's places `xy`, and draw the moves.

        The copies have cells of side `cell`. If that makes too many, they grow to at most
        `coarsest`, and then only the middle is copied. Dated layers need the times `t`.

        Examples
        --------
        >>> from spatialinteract.covariates.stack import Covariates
        >>> from spatialinteract.habitat import simulate_landscape
        >>> cover = simulate_landscape((0, 0, 900, 900), cell=10, patch=50)
        >>> layers = Covariates.open({"cover": cover}).rasters
        >>> xy = np.array([[100.0, 100], [800, 800], [400, 500]])
        >>> decoys = Decoys.lay(layers, xy, layers["cover"].grid.crs, cell=10)
        >>> np.shape([each["cover"] for each in decoys.at(["cover"], *xy.T)])
        (40, 3)
        """
        dated = {name: _in_force(layer, t) for name, layer in layers.items()}
        most = min(_MOST_CELLS, _MOST_IN_ALL // max(1, sum(map(len, dated.values()))))
        x, y, side = _window(xy, cell, coarsest, most)
        copy = partial(_copy, x=x, y=y, crs=crs, exact=int(np.clip(2 * len(xy), *_DISTANCES)))
        copies = {
            name: (np.array(list(each)), np.array([copy(layer) for layer in each.values()]))
            for name, each in dated.items()
        }
        drawn = np.random.default_rng(spawn_seeds(seed, 1)[0]).random((count, 3))
        cos, sin = (turn(2 * np.pi * drawn[:, 0]) / side for turn in (np.cos, np.sin))
        turns = np.array([[sin, -cos], [cos, sin]]).transpose(2, 0, 1)
        shifts = 2 * drawn[:, 1:] * [len(y), len(x)] - turns @ [x[0], y[0]]
        return cls(copies, np.dstack([turns, shifts]))

    def __len__(self) -> int:
        return len(self.moves)

    def at(
        self, names: Collection[str], x: Floats, y: Floats, t: Floats | float = 0.0
    ) -> Iterator[dict[str, Floats]]:
        """Read each decoy in turn, at places of any shape. The times `t` must broadcast to it."""
        rows, columns = next(iter(self.copies.values()))[1].shape[1:]
        dates = {
            name: np.maximum(np.searchsorted(times, t, "right") - 1, 0) * rows * columns
            for name, (times, _) in self.copies.items()
            if name in names and len(times) > 1
        }
        east, north = (np.ascontiguousarray(each, dtype=float).ravel() for each in (x, y))
        cells = np.empty(np.shape(x), dtype=np.int64)
        for move in self.moves:
            checkpoint()
            _find_cells(east, north, move, rows, columns, cells.reshape(-1))
            yield {
                name: self.copies[name][1].take(cells + dates[name] if name in dates else cells)
                for name in names
            }


@compiled(allocates=False)
def _find_cells(x: Floats, y: Floats, move: Floats, rows: int, columns: int, out: Ints) -> None:
    a, b, c = move[0, 0] / (2 * rows), move[0, 1] / (2 * rows), move[0, 2] / (2 * rows)
    d, e, f = move[1, 0] / (2 * columns), move[1, 1] / (2 * columns), move[1, 2] / (2 * columns)
    for i in range(len(x)):
        down, across = a * x[i] + b * y[i] + c, d * x[i] + e * y[i] + f
        row = min(int(abs(down - np.rint(down)) * 2 * rows), rows - 1)
        column = min(int(abs(across - np.rint(across)) * 2 * columns), columns - 1)
        out[i] = row * columns + column


def _in_force(
    layer: Raster | Distance | DatedRaster, t: Floats | None
) -> dict[float, Raster | Distance]:
    """Give a layer by date. Of many dates a few are kept, which errs on the cautious side."""
    if not isinstance(layer, DatedRaster):
        return {-math.inf: layer}
    latest = np.searchsorted(layer.times, layer.times if t is None else t, "right") - 1
    dates = layer.times[np.unique(np.maximum(latest, 0))]
    dates = dates[:: math.ceil(len(dates) / _MOST_DATES)]
    return {float(dates[rows[0]]): raster for raster, rows in layer.in_force(dates)}


def _window(
    xy: Floats, cell: float | None, coarsest: float, most: int
) -> tuple[Floats, Floats, float]:
    """Give the rising x and falling y of the centres of at most `most` cells, and their side."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    margin = _MARGIN * np.maximum(high - low, max((high - low).max() / 10, 1))
    low, high = low - margin, high + margin
    side = max(cell or 0, min(math.sqrt((high - low).prod() / most), coarsest))
    counts = np.maximum(np.ceil((high - low) / side), 2)
    if counts.prod() > 1.1 * most:
        counts = np.minimum(counts, int(max(math.sqrt(most), most / counts.min())))
        middle = xy[np.hypot(*(xy - np.median(xy, axis=0)).T).argmin()]
        low = np.clip(middle - counts * side / 2, low, np.maximum(low, high - counts * side))
    x, y = (start + side * (np.arange(size) + 0.5) for start, size in zip(low, counts, strict=True))
    return x, y[::-1], side


def _copy(layer: Raster | Distance, x: Floats, y: Floats, crs: CRS, exact: int) -> Floats:
    """Read a layer at every pair of `x` and `y`. No data takes the value of the nearest cell."""
    from scipy import ndimage

    def read(x: Floats, y: Floats) -> Floats:
        return layer.at(np.dstack(np.meshgrid(x, y)).reshape(-1, 2), crs).reshape(len(y), len(x))

    if isinstance(layer, Distance):
        share = min(1, math.sqrt(exact / (len(x) * len(y))))
        few = read(*(np.linspace(v[0], v[-1], max(2, round(share * len(v)))) for v in (x, y)))
        return ndimage.zoom(few, np.divide((len(y), len(x)), few.shape), order=1, mode="nearest")
    cells = layer.crossing(x, y) if same_crs(layer.grid.crs, crs) else read(x, y)
    if (blank := ~np.isfinite(cells)).any() and not blank.all():
        nearest = ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True)
        cells = cells[tuple(nearest)]
    return cells


def columns_reading(design: Design, names: Collection[str]) -> Bools:
    """Mark the design's columns that read any of these variables."""
    read = (
        {n for basis in term for n in names_in(basis.expression)} for term in design.column_terms
    )
    return np.array([not each.isdisjoint(names) for each in read], dtype=bool)


class DecoyErrors(NamedTuple):
    """What chance does to the slopes of one fit.

    Attributes
    ----------
    errors
        (decoys, slopes): the error that each decoy stands for. Fits that face the same `Decoys`
        err together as far as they share places, so sums and differences of these are errors too.
    covariance
        Of the slopes.
    counts
        The decoys that bear on each slope; zero if it has none.
    dof
        The degrees of freedom of each slope's error; infinite if it has no decoys.
    """

    errors: Floats
    covariance: Floats
    counts: Floats
    dof: Floats

    def among(self, kept: Bools) -> DecoyErrors:
        """Make room for the slopes that were not `kept` in the fit."""
        place, dof = np.eye(len(kept))[kept], np.full(len(kept), np.inf)
        dof[kept] = self.dof
        covariance = place.T @ self.covariance @ place
        return DecoyErrors(self.errors @ place, covariance, self.counts @ place, dof)


def decoy_scores(
    decoys: Iterable[Floats], columns: Floats, observed: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats]:
    """Score each decoy's columns as additions to a fitted model, with nothing refitted.

    The model shares each group's `observed` total among its rows as `expected`. Both are (groups,
    rows), and its `columns` and each decoy's are (columns, groups, rows). Gives the (decoys,
    columns) scores, their covariance if the model were true, and the share of each decoy column's
    variance that each of the model's columns explains, given the others.
    """
    totals = expected.sum(axis=1)
    chances, residuals = expected / totals[:, None], (observed - expected).ravel()
    own = (columns - (columns * chances).sum(axis=2, keepdims=True)).reshape(len(columns), -1)
    weighted = own * expected.ravel()
    unit, root, _ = _roots(weighted @ own.T, -0.5)
    whiten = root / unit
    known = np.vstack([whiten @ weighted, residuals])
    left = whiten @ (own @ residuals)  # not quite zero, if these rows are a sample of the fit's
    alone = whiten / np.maximum(np.linalg.norm(whiten, axis=0), 1e-300)
    ones, scores, covariances, likeness = np.ones(expected.shape[1]), [], [], []
    for decoy in decoys:
        flat = _made_finite(decoy.reshape(len(decoy), -1))
        spread = flat * expected.ravel()
        sums = (spread.reshape(-1, len(ones)) @ ones).reshape(len(flat), -1)
        squares, products = spread @ flat.T, known @ flat.T
        whole = squares - sums / totals @ sums.T
        rest = whole - products[:-1].T @ products[:-1]
        varies = np.diag(rest) > _EXPLAINED * np.diag(whole) + _ROUNDING * np.diag(squares)
        scores.append((products[-1] - left @ products[:-1]) * varies)
        covariances.append(rest * np.outer(varies, varies))
        explained = (products[:-1].T @ alone) ** 2
        likeness.append(explained / (explained + np.where(varies, np.diag(rest), np.inf)[:, None]))
    return np.array(scores), np.array(covariances), np.array(likeness)


def _made_finite(columns: Floats) -> Floats:
    """Give its column's median to a place where a term is undefined, as in a class met nowhere."""
    if np.isfinite(columns.sum()):
        return columns
    known = np.isfinite(columns)
    usual = [np.median(row[ok]) if ok.any() else 0 for row, ok in zip(columns, known, strict=True)]
    return np.where(known, columns, np.array(usual)[:, None])


def decoy_errors(
    scored: tuple[Floats, Floats, Floats],
    moved: Bools,
    covariance: Floats,
    penalty: Floats,
    least: float = 0.0,
) -> DecoyErrors:
    """Turn the `decoy_scores` of a fit's `moved` columns into errors of its slopes.

    Each decoy's scores are standardised, and then scaled as the real columns' are. For one column
    that is the model's standard error times the decoy's z. No variance falls below `least` times
    the model's `covariance`.
    """
    scores, spreads, likeness = scored
    counts, alike, dof = np.zeros(len(moved)), np.zeros(len(moved)), np.full(len(moved), np.inf)
    alike[moved] = likeness[:, :, moved].sum(axis=0).diagonal()
    counts[moved] = np.count_nonzero(np.diagonal(spreads, axis1=1, axis2=2), axis=0)
    counts[counts < FEWEST_DECOYS] = 0
    if not (faced := counts > 0).any():
        return DecoyErrors(np.zeros((len(scores), len(moved))), covariance, counts, dof)
    # A coarse layer offers few patterns. If its decoys explain 1/n of it, there are about n, and
    # the fit has used one of them.
    dof[faced] = np.maximum(1 / (1 / counts[faced] + (alike / (counts - alike + 1e-300))[faced]), 1)
    some, block = faced[moved], np.ix_(faced, faced)
    roots = [_roots(spread[np.ix_(some, some)], -0.5) for spread in spreads]
    z = np.array(
        [root @ (u[some] / unit) for u, (unit, root, _) in zip(scores, roots, strict=True)]
    )
    # A decoy says nothing of a class that it does not bring, so the others speak for it.
    z = z @ _power(np.mean([spanned for *_, spanned in roots], axis=0), -0.5)[0]
    unit, root, _ = _roots(np.linalg.inv(covariance[block]) - penalty[block], 0.5)
    effect = covariance[:, faced] * unit @ root
    sizes, axes = np.linalg.eigh(z.T @ z / len(z))
    change = axes * (np.maximum(sizes, least) - 1) @ axes.T
    return DecoyErrors(z @ effect.T, covariance + effect @ change @ effect.T, counts, dof)


def _roots(covariance: Floats, power: float) -> tuple[Floats, Floats, Floats]:
    """Give the standard deviations, and the `_power` of the correlations, which have no unit."""
    varies = np.diag(covariance) > 0
    unit = np.sqrt(np.where(varies, np.diag(covariance), 1))
    return unit, *_power(covariance * np.outer(varies / unit, varies / unit), power)


def _power(matrix: Floats, power: float) -> tuple[Floats, Floats]:
    """Raise a symmetric matrix to a power where it has rank; give the projection on that too."""
    sizes, axes = np.linalg.eigh(matrix)
    sizes, axes = sizes[sizes > _EXPLAINED**2], axes[:, sizes > _EXPLAINED**2]
    return axes * sizes**power @ axes.T, axes @ axes.T
