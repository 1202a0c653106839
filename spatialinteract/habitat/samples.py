"""One animal's used and available covariates, as columns ready to fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError
from spatialinteract.covariates.cells import MOST_CELLS, Cells
from spatialinteract.covariates.design import MOST_CLASSES, Design, check_finite
from spatialinteract.covariates.expressions import Values, evaluate
from spatialinteract.habitat.availability import Domain
from spatialinteract.habitat.models import RANGE_TERMS, with_range
from spatialinteract.habitat.options import RsfOptions

LEAST_FIXES = 5
_MOST_FOR_CLASSIFIER = 50_000


@dataclass(frozen=True)
class Animal:
    """What a task needs of one animal: times, positions in the grid's CRS, and its own cells."""

    t: Floats
    xy: Floats
    domain: Domain
    cells: Cells


@dataclass(frozen=True)
class Usage:
    """An animal's usable fixes, their covariates, and the classes that it had available."""

    usable: Bools
    values: Values
    outside: int
    no_data: int
    classes: dict[str, set[float]]


def read_usage(animal: Animal, categorical: list[str]) -> Usage:
    """Read the covariates at the fixes, and count the fixes that cannot be used."""
    inside, usable, values = animal.cells.at(animal.xy)
    outside, no_data = int((~inside).sum()), int((inside & ~usable).sum())
    if usable.sum() < LEAST_FIXES:
        raise AnalysisError(
            f"Fewer than {LEAST_FIXES} of its fixes can be used: {outside} are outside its "
            f"available area and {no_data} have no covariate data. Check the layers' extent and "
            "coordinate system, and that the cells are much smaller than its range."
        )
    classes: dict[str, set[float]] = {}
    available = animal.cells.quadrature()[0] if categorical else {}
    for expression in categorical:
        codes = np.concatenate([evaluate(expression, part, {}) for part in (values, available)])
        check_finite(codes[None], [expression])
        classes[expression] = set(np.unique(codes)[: 10 * MOST_CLASSES].tolist())
    return Usage(usable, values, outside, no_data, classes)


@dataclass(frozen=True)
class Sample:
    """(columns, fixes) and (columns, cells). With an `origin`, the range terms come last.

    `values` are the covariates behind them, at the fixes and then at the cells.
    """

    names: list[str]
    used: Floats
    available: Floats
    cell_area: float
    t: Floats
    weights: Floats
    worth: float
    origin: tuple[float, float] | None
    values: tuple[Values, Values]

    @property
    def count(self) -> float:
        """The number of independent fixes that these are worth."""
        return self.worth * len(self.t)

    def take(self, fixes: Bools) -> Sample:
        """Keep some of the fixes."""
        values = {name: each[fixes] for name, each in self.values[0].items()}, self.values[1]
        used, t, weights = self.used[:, fixes], self.t[fixes], self.weights[fixes]
        return replace(self, used=used, t=t, weights=weights, values=values)

    def habitat_only(self) -> Sample:
        """Drop the range terms."""
        if self.origin is None:
            return self
        names, used, available = self.names[:-3], self.used[:-3], self.available[:-3]
        return replace(self, names=names, used=used, available=available, origin=None)


def draw_sample(animal: Animal, usage: Usage, design: Design, options: RsfOptions) -> Sample:
    """Compute the design's columns at the fixes and at the quadrature points."""
    most = MOST_CELLS if options.classifier is None else _MOST_FOR_CLASSIFIER
    values, cell_area = animal.cells.quadrature(most)
    left, bottom, right, top = animal.domain.area.bounds
    origin = ((left + right) / 2, (bottom + top) / 2) if options.has_range else None
    names = design.names + RANGE_TERMS * options.has_range
    used, available = (with_range(design.matrix(v), v, origin) for v in (usage.values, values))
    if available.shape[1] <= len(names) + 1:
        raise AnalysisError(
            "Its available area holds too few cells for the formula. Put the finest raster "
            "first, or give a smaller cell size."
        )
    check_finite(used, names)
    check_finite(available, names)
    t, weights = animal.t[usage.usable], animal.domain.weights[usage.usable]
    worth, both = animal.domain.worth, (usage.values, values)
    return Sample(names, used, available, cell_area, t, weights, worth, origin, both)
