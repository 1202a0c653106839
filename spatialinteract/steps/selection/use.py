"""Long-run use, by letting many walkers step as a fitted model does (Signer et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.parallel import checkpoint
from spatialinteract.core.units import HOUR, M2_PER_KM2
from spatialinteract.covariates.cells import MOST_CELLS
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.expressions import Values, names_in
from spatialinteract.steps.choices import KM, blocks, range_columns
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.terms import AT_START, HOUR_OF_DAY, LENGTH, TURN, StepTerms

_ROWS = 34
_LATTICES = 4096  # laid in advance; each step takes one at random
_WARM_UP = 500
_CELLS_ACROSS = 300  # of a map with no raster to take its cells from
_CERTAIN = 40.0  # stands for an infinite slope
_LEAST_AGREEMENT = 0.9


@dataclass(frozen=True)
class WalkPlan:
    """Whose steps to simulate, and where. The slopes are of the design, then of any range."""

    tentative: Tentative
    slopes: Floats
    origin: Floats | None
    starts: RegularSteps
    area: BaseGeometry
    seed: np.random.SeedSequence


@dataclass(frozen=True)
class UseMap:
    """The density per km2 on a grid, with what makes it doubtful."""

    density: Floats
    grid: Grid
    notes: list[str]


@dataclass(frozen=True)
class WalkSettings:
    """What all the walks of a fit share. Dated rasters are held at `date`."""

    terms: StepTerms
    design: Design
    interval: float
    date: float
    walkers: int
    steps: int


def map_use(walk: WalkPlan, settings: WalkSettings) -> UseMap:
    """Map the share of time spent in each cell."""
    grid, coarsened = _grid_over(walk.area, settings.terms)
    ground = _Ground.of(grid, walk, settings)
    halves = _visits(ground, walk, settings)
    if not halves.sum(axis=1).all():
        raise AnalysisError("No step could be taken within the region. Use a larger one.")
    halves /= halves.sum(axis=1, keepdims=True)
    notes = []
    if np.sqrt(halves[0] * halves[1]).sum() < _LEAST_AGREEMENT:
        notes.append(
            "Its map of long-run use is rough: two halves of the walkers disagree. Raise "
            "`walkers=` or `walk_steps=`, or give a smaller `region=`."
        )
    if coarsened:
        notes.append(
            f"Its map would pass {MOST_CELLS:,} cells, so it was made on larger ones, which miss "
            "small patches. Give a smaller `region=`."
        )
    density = np.where(ground.usable, halves.mean(axis=0) * M2_PER_KM2 / grid.cell_area, np.nan)
    return UseMap(density[:-1].reshape(grid.shape).astype(np.float32), grid, notes)


def _grid_over(area: BaseGeometry, terms: StepTerms) -> tuple[Grid, bool]:
    """Give the cells of the covariates' grid round an area, or larger ones if they are too many."""
    left, bottom, right, top = area.bounds
    base = terms.reader.base
    if base is None:
        cell = float(f"{max(right - left, top - bottom) / _CELLS_ACROSS:.2g}")
        return Grid.from_bounds(area.bounds, cell, terms.reader.crs), False
    factor = math.ceil(math.sqrt((right - left) * (top - bottom) / base.cell_area / MOST_CELLS))
    shifted = left - base.left, bottom - base.top, right - base.left, top - base.top
    grid = Grid.from_bounds(shifted, (base.dx * factor, base.dy * factor), base.crs)
    return replace(grid, left=grid.left + base.left, top=grid.top + base.top), factor > 1


@dataclass(frozen=True)
class _Part:
    """Some of the design's terms, with their slopes."""

    design: Design
    slopes: Floats

    @classmethod
    def split(cls, design: Design, slopes: Floats, of_cell: set[str]) -> tuple[_Part, ...]:
        """Part the terms that read only the end's cell, or only the step, from all others."""

        def kind(term: tuple) -> int:
            read = {name for basis in term for name in names_in(basis.expression)}
            return 0 if read <= of_cell else 1 if read <= {LENGTH, TURN} else 2

        kinds = np.array([kind(term) for term in design.terms for _ in Design([term]).names])
        finite = np.nan_to_num(slopes[: len(kinds)], posinf=_CERTAIN, neginf=-_CERTAIN)
        return tuple(
            cls(
                replace(design, terms=[t for t in design.terms if kind(t) == k]), finite[kinds == k]
            )
            for k in range(3)
        )

    def score(self, values: Values) -> Floats:
        """Give the log weight at flat values; minus infinity where it cannot be computed."""
        with np.errstate(invalid="ignore"):
            scores = self.slopes @ self.design.matrix(values)
        return np.where(np.isfinite(scores), scores, -np.inf)


@dataclass(frozen=True)
class _Ground:
    """Flat arrays over a grid's cells, with one more at the end for all that is off it."""

    grid: Grid
    usable: Bools
    scores: Floats
    values: Mapping[str, Floats]
    of_step: _Part
    mixed: _Part

    @classmethod
    def of(cls, grid: Grid, walk: WalkPlan, settings: WalkSettings) -> _Ground:
        reader = settings.terms.reader
        cells = np.flatnonzero(grid.mask(walk.area))
        x, y = grid.centres()[cells].T
        found = reader.at(reader.layers, x[None], y[None], np.array([settings.date]))
        found = {"x": x, "y": y} | {name: layer[0] for name, layer in found.items()}
        of_cell, of_step, mixed = _Part.split(settings.design, walk.slopes, set(found))
        scores = np.full(grid.width * grid.height + 1, -np.inf)
        for some in blocks(len(cells), 1):
            scores[cells[some]] = of_cell.score({name: v[some] for name, v in found.items()})
        scores[cells[~np.isfinite(list(found.values())).all(axis=0)]] = -np.inf
        if walk.origin is not None:
            scores[cells] += walk.slopes[-3:] @ range_columns(x, y, walk.origin)
        values = {name: np.full(len(scores), np.nan) for name in found}
        for name, layer in found.items():
            values[name][cells] = layer
        return cls(grid, np.isfinite(scores), scores, values, of_step, mixed)

    def cells_at(self, places: np.ndarray) -> Ints:
        """Give the cell of each place, written as the complex number x + iy."""
        grid = self.grid
        row, column = (grid.top - places.imag) / grid.dy, (places.real - grid.left) / grid.dx
        inside = (row >= 0) & (row < grid.height) & (column >= 0) & (column < grid.width)
        cells = row.astype(np.int64) * grid.width + column.astype(np.int64)
        return np.where(inside, cells, len(self.scores) - 1)

    def mixed_scores(self, ends: Ints, starts: Ints, own: Values) -> Floats:
        """Score the terms that join the end, the start, the step and the hour."""
        bases = (basis for term in self.mixed.design.terms for basis in term)
        values = {}
        for name in {name for basis in bases for name in names_in(basis.expression)}:
            if name in own:
                found = own[name]
            else:
                cells = starts[:, None] if name.endswith(AT_START) else ends
                found = self.values[name.removesuffix(AT_START)][cells]
            values[name] = np.broadcast_to(found, ends.shape).ravel()
        return self.mixed.score(values).reshape(ends.shape)


def _visits(ground: _Ground, walk: WalkPlan, settings: WalkSettings) -> Floats:
    """Add up, for each half of the walkers, the chance that each step ends in each cell.

    That has the same mean as a count of the steps taken, and less noise.
    """
    random, count = np.random.default_rng(walk.seed), settings.walkers
    # Each lattice repeats itself along the first axis, so one strip of the square holds them all.
    along = (np.arange(_LATTICES) + random.random(_LATTICES)) / (_LATTICES * _ROWS)
    length, turn = walk.tentative.lattices(along, random.random(_LATTICES), _ROWS)
    own = {LENGTH: length / KM, TURN: turn}
    own_scores = ground.of_step.score({k: v.ravel() for k, v in own.items()}).reshape(turn.shape)
    own_scores[length < settings.terms.min_step] = -np.inf
    turned = np.exp(1j * turn)
    moves = length * turned
    first = _first_steps(ground, walk.starts, count, random)
    place, heading = first.start @ [1, 1j], np.exp(1j * first.heading)
    hour, labels = first.hours(ground.grid.crs), {k: v[:, None] for k, v in first.labels.items()}
    everyone, size = np.arange(count), len(ground.scores)
    half, visits = (everyone % 2 * size)[:, None], np.zeros(2 * size)
    for step in range(-_WARM_UP, settings.steps):
        checkpoint()
        drawn = random.integers(_LATTICES, size=count)
        ends = place[:, None] + heading[:, None] * moves[drawn]
        cells = ground.cells_at(ends)
        scores = ground.scores[cells] + own_scores[drawn]
        if ground.mixed.design.terms:
            now = {k: v[drawn] for k, v in own.items()} | {HOUR_OF_DAY: hour[:, None]} | labels
            scores += ground.mixed_scores(cells, ground.cells_at(place), now)
            hour = (hour + settings.interval / HOUR) % 24
        top = scores.max(axis=1)
        stuck = np.isinf(top)
        weights = np.exp(scores - np.where(stuck, 0, top)[:, None])
        totals = weights.cumsum(axis=1)
        chosen = (totals > (random.random(count) * totals[:, -1])[:, None]).argmax(axis=1)
        if step >= 0:
            weights /= (totals[:, -1] + stuck)[:, None]
            np.add.at(visits, (cells + half).ravel(), weights.ravel())
        place = np.where(stuck, place, ends[everyone, chosen])
        heading *= turned[drawn, chosen]
        if stuck.any():
            heading[stuck] = np.exp(2j * np.pi * random.random(stuck.sum()))
            np.add.at(visits, ground.cells_at(place[stuck]) + half[stuck, 0], float(step >= 0))
    return visits.reshape(2, size)


def _first_steps(
    ground: _Ground, starts: RegularSteps, count: int, random: np.random.Generator
) -> RegularSteps:
    """Draw from the steps that were seen to start on usable ground."""
    usable = np.flatnonzero(ground.usable[ground.cells_at(starts.start @ [1, 1j])])
    if not len(usable):
        raise AnalysisError(
            "None of its steps starts within the region. Check it and its coordinate system."
        )
    return starts.take(random.choice(usable, count))
