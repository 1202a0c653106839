"""From a selection function to a density over a region, one block at a time."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import xarray as xr

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.regrid import BLOCK
from spatialinteract.core.geo.surface import DENSITY, INTENSITY, PER_KM2, lazy_surface
from spatialinteract.core.parallel import checkpoint, parallel_map
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.expressions import Values
from spatialinteract.habitat.models import LinearModel, SelectionModel, critical_value, with_range
from spatialinteract.overlay.uncertainty import LOG_SE, Population, Spread

_RUN = 2**17


@dataclass(frozen=True)
class Totals:
    """Sums over cells of w / exp(top): alone, times each column, and where it is extrapolated."""

    top: float
    mass: float
    columns: Floats
    beyond: float
    blank: int  # cells with covariates but no prediction

    def __add__(self, other: Totals) -> Totals:
        top = max(self.top, other.top)
        a, b = (np.exp(part.top - top) if part.mass else 0.0 for part in (self, other))
        return Totals(
            top,
            a * self.mass + b * other.mass,
            a * self.columns + b * other.columns,
            a * self.beyond + b * other.beyond,
            self.blank + other.blank,
        )


@dataclass(frozen=True)
class Prediction:
    """A model, normalised over a region."""

    region: Cells
    design: Design
    model: SelectionModel
    totals: Totals

    def intensity(self, name: str, population: Population | None, **tags: str) -> xr.DataArray:
        """Give the map; it carries its uncertainty for `cooccurrence`."""
        if tags.get("resident") == "false":
            name += " (doubtful)"
        if population is None:
            title = f"Relative intensity: {name}"
            labels = {"quantity": DENSITY, "title": title, "scaling": "relative"}
        else:
            title = f"Intensity: {name}"
            labels = {"quantity": INTENSITY, "title": title, **population.tags}
        cells = partial(self._density, 1.0 if population is None else population.size)
        grid = self.region.grid
        surface = lazy_surface(cells, grid, unit=PER_KM2, fit=self._digest, **labels, **tags)
        if self.is_uncertain:
            surface.encoding["spread"] = Spread(self._deviations, grid, self._critical, exact=True)
        return surface

    def log_se(self, name: str) -> xr.DataArray:
        """Map the standard error of the log density that the slopes cause."""
        return lazy_surface(
            self._log_se,
            self.region.grid,
            quantity=LOG_SE,
            unit="1",
            title=f"Standard error of log intensity: {name}",
            fit=self._digest,
            critical_value=self._critical,
        )

    @property
    def is_uncertain(self) -> bool:
        """Whether the model has a covariance."""
        return isinstance(self.model, LinearModel) and bool(self.model.covariance.any())

    @property
    def _critical(self) -> float:
        assert isinstance(self.model, LinearModel)
        return float(critical_value(self.model.dof.min()))

    @property
    def _digest(self) -> str:
        """Tells the files of this fit from those of any other."""
        spread = self.model.covariance.ravel() if isinstance(self.model, LinearModel) else 0.0
        figures = np.r_[self.totals.top, self.totals.mass, spread]
        return hashlib.sha256(" ".join(f"{v:.6g}" for v in figures).encode()).hexdigest()[:16]

    def _columns(self, rows: slice, columns: slice) -> tuple[Bools, Floats]:
        usable, values = _read(self.region.part(rows, columns), self.design, [self.model])
        return usable, with_range(self.design.matrix(values), values, self.model.origin)

    def _density(self, animals: float, rows: slice, columns: slice) -> Floats:
        usable, values = _read(self.region.part(rows, columns), self.design, [self.model])
        total = self.totals.mass * self.region.base.cell_area / M2_PER_KM2
        log_scale = self.totals.top + np.log(total / animals)
        whole = usable.all()
        cells = np.empty(usable.shape) if whole else np.full(usable.shape, np.nan)
        found = cells.reshape(-1) if whole else np.empty(np.count_nonzero(usable))
        for place, some in _in_runs(values, self.model):
            matrix = with_range(self.design.matrix(some), some, self.model.origin)
            np.exp(self.model.score(matrix) - log_scale, out=found[place])
        if not whole:
            cells[usable] = found
        return cells

    def _deviations(self, rows: slice, columns: slice) -> Floats:
        assert isinstance(self.model, LinearModel)
        usable, matrix = self._columns(rows, columns)
        known = np.isfinite(self.model.score(matrix))
        usable[usable] = known
        mean = self.totals.columns / self.totals.mass
        loadings = self.model.loadings
        cells = np.full((len(loadings), *usable.shape), np.nan)
        cells[:, usable] = loadings @ (matrix[:, known] - mean[:, None])
        return cells

    def _log_se(self, rows: slice, columns: slice) -> Floats:
        return np.linalg.norm(self._deviations(rows, columns), axis=0)


def predict(
    region: Cells,
    design: Design,
    models: Sequence[tuple[SelectionModel, Floats | None]],
    executor: Executor | None,
) -> list[Prediction]:
    """Normalise all models in one pass. Each may have the (least, greatest) columns it has seen."""
    parts = [region.part(*block) for block in region.grid.blocks(2 * BLOCK)]
    add_up = partial(_add_up, design=design, models=models)
    blocks = parallel_map(add_up, parts, executor=executor, label="Normalising the maps")
    if not blocks or not any(totals.mass for block in blocks for totals in block):
        raise InputError(
            "No cell of the region has a prediction. Check that the region overlaps the "
            "covariates, and its coordinate system."
        )
    return [
        Prediction(region, design, model, reduce(Totals.__add__, each))
        for (model, _), each in zip(models, zip(*blocks, strict=True), strict=True)
    ]


def _add_up(
    part: Cells, design: Design, models: Sequence[tuple[SelectionModel, Floats | None]]
) -> list[Totals]:
    runs = _in_runs(_read(part, design, [model for model, _ in models])[1], models[0][0])
    totals = zip(*(_add_up_run(some, design, models) for _, some in runs), strict=True)
    return [reduce(Totals.__add__, each) for each in totals]


def _read(part: Cells, design: Design, models: Sequence[SelectionModel]) -> tuple[Bools, Values]:
    ranged = any(model.origin is not None for model in models)
    return part.read(placed=ranged or design.reads_coordinates)


def _in_runs(values: Values, model: SelectionModel) -> Iterator[tuple[slice, Values]]:
    """Divide cells into runs that fit the processor's cache. A classifier is quicker on all."""
    count = max(1, len(next(iter(values.values()))))
    size = _RUN if isinstance(model, LinearModel) else count
    for place in (slice(start, start + size) for start in range(0, count, size)):
        yield place, {name: cells[place] for name, cells in values.items()}


def _add_up_run(
    values: Values, design: Design, models: Sequence[tuple[SelectionModel, Floats | None]]
) -> list[Totals]:
    habitat = design.matrix(values)
    finite = np.isfinite(habitat).all(axis=0)
    if not finite.all():
        habitat, values = habitat[:, finite], {name: v[finite] for name, v in values.items()}
    found = []
    for model, seen in models:
        checkpoint()
        matrix = with_range(habitat, values, model.origin)
        scores = model.score(matrix)
        blank = np.isnan(scores)
        scores[blank] = -np.inf
        top = scores.max(initial=-np.inf)
        mass = np.exp(scores - top) if top > -np.inf else np.zeros(len(scores))
        beyond = 0.0
        if seen is not None:
            unseen = (habitat < seen[0, :, None]) | (habitat > seen[1, :, None])
            beyond = float(mass @ unseen.any(axis=0))
        found.append(Totals(top, mass.sum(), matrix @ mass, beyond, blank.sum() + (~finite).sum()))
    return found
