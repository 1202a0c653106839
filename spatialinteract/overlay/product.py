"""Several surfaces on one grid: their product and the chance of all, one block at a time."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, check_positive, listing
from spatialinteract.core.geo.bands import shared_reads
from spatialinteract.core.geo.crs import in_true_metres
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.regrid import (
    BLOCK,
    cell_areas,
    choose_plane,
    move_bounds,
    outline,
    regrid,
    same_cells,
    touching,
    turns,
)
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.overlay import presence
from spatialinteract.overlay.members import Member

_OVERVIEW_SIDE = 1024


@dataclass(frozen=True)
class Overlay:
    """Surfaces, the grid that they share, and the number of animals in the whole of each."""

    sources: list[Member]
    grid: Grid
    totals: list[float]

    @property
    def doubtful(self) -> bool:
        """Whether any of the surfaces is."""
        return any(source.doubtful for source in self.sources)

    def intensity(self, rows: slice, columns: slice) -> Floats:
        """Multiply the surfaces' animals per km2."""
        block = self.grid.window(rows, columns)
        return _multiplied(_animals(self.sources, block), block)

    def intensity_limit(self, side: str, rows: slice, columns: slice) -> Floats:
        """Give the ``"low"`` or ``"high"`` limit of `intensity`."""
        limit = getattr(presence.product(self._counts(self.grid.window(rows, columns))), side)
        return limit / (self.grid.cell_area / M2_PER_KM2) ** len(self.sources)

    @shared_reads()
    def log_se(self, rows: slice, columns: slice) -> Floats:
        """Give the standard error of the logarithm of `intensity`."""
        block = self.grid.window(rows, columns)
        variance = np.zeros(block.shape)
        for source in self.sources:
            amounts = regrid(source.animals_and_errors, source.grid, block)
            variance += np.where(amounts[0] > 0, presence.log_se(amounts), np.nan) ** 2
        return np.sqrt(variance + sum(source.cv**2 for source in self.sources))

    def probability(self, grid: Grid, rows: slice, columns: slice) -> Floats:
        """Give the chance that a cell of `grid` holds all. Numbers are added up first."""
        animals = _animals(self.sources, grid.window(rows, columns))
        return np.prod(list(map(presence.chance, self.sources, animals)), axis=0)

    def probability_limit(self, side: str, grid: Grid, rows: slice, columns: slice) -> Floats:
        """Give the ``"low"`` or ``"high"`` limit of `probability`."""
        return getattr(self.probability_interval(grid.window(rows, columns)), side)

    def probability_interval(self, block: Grid) -> presence.Interval:
        """Give `probability` with both its limits."""
        return presence.chance_of_all(self.sources, self._counts(block))

    @shared_reads()
    def _counts(self, block: Grid) -> list[presence.Interval]:
        return [
            presence.expected(source, regrid(source.animals_and_errors, source.grid, block), total)
            for source, total in zip(self.sources, self.totals, strict=True)
        ]


@dataclass(frozen=True)
class Summary:
    """Figures over the cells where every surface has data. `integral` is of their product."""

    area_km2: float
    animals: Floats
    integral: float
    peak: float
    peak_xy: Floats
    overview: Floats  # the integral of the product within each cell of `overview_grid`
    overview_grid: Grid


def common_grid(sources: list[Member]) -> Grid:
    """Give the finest grid in metres, cut to where all the surfaces overlap."""
    metric = [source.grid for source in sources if in_true_metres(source.grid.crs)]
    grid = min(metric, key=lambda grid: round(grid.cell_area, 6)) if metric else _projected(sources)
    for other in (source.grid for source in sources):
        # There and back, because a world-wide raster has no bounds in a local projection.
        there = shapely.box(*move_bounds(grid.bounds, grid.crs, other.crs))
        shared = shapely.union_all([there & shapely.box(*turn.bounds) for turn in turns(other)])
        if shared.area > 0:
            grid = grid.window(*touching(grid, move_bounds(shared.bounds, other.crs, grid.crs)))
        if not shared.area > 0 or 0 in grid.shape:
            raise _apart(sources)
    return grid


def _projected(sources: list[Member]) -> Grid:
    smallest = min((source.grid for source in sources), key=lambda g: cell_areas(g).sum() * g.width)
    edge = outline(smallest)
    crs = choose_plane(edge, smallest.crs)
    bounds = move_bounds(smallest.bounds, smallest.crs, crs)
    side = math.sqrt(min(np.median(cell_areas(source.grid)) for source in sources))
    return Grid.from_bounds(bounds, float(f"{side:.2g}"), crs)


def _apart(sources: list[Member]) -> AnalysisError:
    return AnalysisError(
        f"The surfaces {listing(source.name for source in sources)} have no area in common. "
        "Check their coordinate systems, or predict them over one region."
    )


def resized(grid: Grid, cell: float | tuple[float, float] | None) -> Grid:
    """Cover a grid with cells of another size, counted from its top left corner."""
    if cell is None:
        return grid
    dx, dy = cell if isinstance(cell, tuple | list) and len(cell) == 2 else (cell, cell)
    check_positive("cell", dx)
    check_positive("cell", dy)
    spans = grid.width * grid.dx / dx, grid.height * grid.dy / dy
    width, height = (max(1, math.ceil(span - 1e-6)) for span in spans)
    return replace(grid, dx=float(dx), dy=float(dy), width=width, height=height)


def summarise(
    sources: list[Member], grid: Grid, executor: Executor | None
) -> tuple[Overlay, Summary]:
    """Read the surfaces once, for their totals and a coarse copy of their product."""
    step = 2 ** max(0, math.ceil(math.log2(max(grid.shape) / _OVERVIEW_SIDE)))
    coarse = resized(grid, (grid.dx * step, grid.dy * step))
    side = max(2 * BLOCK, step)
    blocks = [grid.window(*block) for block in grid.blocks(side)]
    add_up = partial(_add_up, sources, step)
    parts = parallel_map(add_up, blocks, executor=executor, label="Multiplying the surfaces")
    overview = np.zeros(coarse.shape)
    for place, (_, part) in zip(coarse.blocks(side // step), parts, strict=True):
        overview[place] = part.overview
    area = sum(part.area_km2 for _, part in parts)
    if not area:
        raise _apart(sources)
    best = max((part for _, part in parts), key=lambda part: part.peak)
    animals = np.sum([part.animals for _, part in parts], axis=0)
    summary = Summary(area, animals, overview.sum(), best.peak, best.peak_xy, overview, coarse)
    on_grid = np.sum([totals for totals, _ in parts], axis=0)
    totals = [
        total if same_cells(source.grid, grid) else source.total(executor)
        for source, total in zip(sources, on_grid, strict=True)
    ]
    for source, total in zip(sources, totals, strict=True):
        source.checked(total, single=source.single)
    return Overlay(sources, grid, totals), summary


@shared_reads()
def _animals(sources: list[Member], block: Grid) -> list[Floats]:
    return [regrid(source.animals, source.grid, block)[0] for source in sources]


def _multiplied(animals: list[Floats], block: Grid) -> Floats:
    """Multiply numbers in cells as numbers per km2, in one new array."""
    product = animals[0] * (M2_PER_KM2 / block.cell_area) ** len(animals)
    for cells in animals[1:]:
        product *= cells
    return product


def _add_up(sources: list[Member], step: int, block: Grid) -> tuple[Floats, Summary]:
    animals, km2 = _animals(sources, block), block.cell_area / M2_PER_KM2
    product = _multiplied(animals, block)
    blank = np.isnan(product)
    if blank.any():
        totals = np.array([np.nansum(cells) for cells in animals])
        shared = np.array([cells.sum(where=~blank) for cells in animals])
        product[blank] = -1.0
    else:
        totals = shared = np.array([cells.sum() for cells in animals])
    row, column = np.unravel_index(product.argmax(), product.shape)
    peak = product[row, column]
    product[blank] = 0.0
    overview = product
    for axis in (1, 0):  # along rows first, which is the quick way through memory
        overview = np.add.reduceat(overview, np.arange(0, block.shape[axis], step), axis=axis)
    overview *= km2
    return totals, Summary(
        area_km2=(blank.size - np.count_nonzero(blank)) * km2,
        animals=shared,
        integral=overview.sum(),
        peak=peak,
        peak_xy=np.array([block.x[column], block.y[row]]),
        overview=overview,
        overview_grid=block,
    )
