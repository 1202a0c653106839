"""Means of covariates, and shares of classes and zones, at the fixes and under a range."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.regrid import coverage, move_area
from spatialinteract.core.geo.surface import grid_of, sample_surface
from spatialinteract.covariates.design import MOST_CLASSES, Labels, class_label
from spatialinteract.covariates.expressions import names_in
from spatialinteract.covariates.formula import Categorical, Factor
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.homerange.regions import only_polygons
from spatialinteract.summaries.layers import values_at

WAYS = ("at_fixes", "in_range", "by_use")
_MOST_CELLS = 1_000_000  # under one range; a finer raster is sampled
_LEAST_ACROSS = 100  # cells across a range, where no raster says how fine they are


class SpaceUse(NamedTuple):
    """An animal's places and the time that each stands for, with its range if it has one."""

    xy: Floats
    seconds: Floats
    outline: BaseGeometry | None
    density: xr.DataArray | None


@dataclass(frozen=True)
class Summariser:
    """What is to be summarised, in the CRS of the fixes."""

    factors: Sequence[Factor]
    layers: Mapping[str, Raster | Distance]
    labels: Labels
    zones: Mapping[str, BaseGeometry]
    crs: CRS

    def __call__(self, use: SpaceUse) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
        """Give a row for each term, class and zone, and each term's value at each fix."""
        rows, at_fixes = [], {}
        for factor in self.factors:
            name = factor.expression
            values = values_at(name, self.layers, use.xy, self.crs, self.crs)
            samples = {"at_fixes": (values, use.seconds), **self._under(name, use)}
            known = {
                f"known_{way}": _mean(np.isfinite(v), w)
                for way, (v, w) in samples.items()
                if way != "by_use"
            }
            if isinstance(factor, Categorical):
                classes = self._classes(name, np.concatenate([v for v, _ in samples.values()]))
                rows += [
                    {"term": f"{name}[{label}]", "@of": name, **_shares(samples, codes), **known}
                    for label, codes in classes.items()
                ]
                named = {code: label for label, codes in classes.items() for code in codes}
                at_fixes[name] = pd.Series(values).map(named).to_numpy(object)
            else:
                rows.append(
                    {"term": name, **{way: _mean(*each) for way, each in samples.items()}, **known}
                )
                at_fixes[name] = values
        return rows + list(self._in_zones(use)), at_fixes

    def _classes(self, name: str, values: Floats) -> dict[str, list[float]]:
        classes: dict[str, list[float]] = {}
        for code in np.unique(values[np.isfinite(values)])[: 10 * MOST_CLASSES]:
            classes.setdefault(class_label(name, code, self.labels), []).append(code)
        if len(classes) > MOST_CLASSES:
            raise InputError(
                f"C({name}) has over {MOST_CLASSES} classes. Merge them by their labels, or write "
                "it without C()."
            )
        return classes

    def _under(self, expression: str, use: SpaceUse) -> dict[str, tuple[Floats, Floats]]:
        """Give the values in a range, weighted by each cell's area in it and by its use."""
        if use.outline is None:
            return {}
        layers = (self.layers.get(name) for name in names_in(expression))
        grids = [layer.grid for layer in layers if isinstance(layer, Raster)]
        xy, crs, areas = self._cells(use.outline, use, grids)
        values = values_at(expression, self.layers, xy, crs, self.crs)
        found = {"in_range": (values, areas)}
        if use.density is not None:
            density = sample_surface(use.density, transform(xy, crs, self.crs), self.crs)
            found["by_use"] = values, areas * np.nan_to_num(density)
        return found

    def _cells(
        self, area: BaseGeometry, use: SpaceUse, grids: list[Grid]
    ) -> tuple[Floats, CRS, Floats]:
        """Lay the finest raster's cells over an area, divided to be as fine as the use."""
        side = (
            grid_of(use.density).dx
            if use.density is not None
            else math.sqrt(area.area) / _LEAST_ACROSS
        )
        grids = grids or [Grid.from_bounds(area.bounds, side, self.crs)]
        shapes = [move_area(area, self.crs, grid.crs) for grid in grids]
        grid, shape = max(
            zip(grids, shapes, strict=True), key=lambda both: both[1].area / both[0].cell_area
        )
        left, bottom, right, top = shape.bounds
        parts = math.ceil(math.sqrt(area.area * grid.cell_area / shape.area) / side - 1e-6)
        spare = math.sqrt(_MOST_CELLS * grid.cell_area / ((right - left) * (top - bottom)))
        scale = 1 / min(parts, int(spare)) if spare >= 1 else math.ceil(1 / spare) // 2 * 2 + 1
        dx, dy = grid.dx * scale, grid.dy * scale
        left, top = left - (left - grid.left) % dx, top + (grid.top - top) % dy
        window = Grid(
            left,
            top,
            dx,
            dy,
            math.ceil((right - left) / dx),
            math.ceil((top - bottom) / dy),
            grid.crs,
        )
        shares = coverage(shape, window)
        rows, columns = np.nonzero(shares > 0)
        xy, areas = np.column_stack([window.x[columns], window.y[rows]]), shares[rows, columns]
        return (
            xy,
            grid.crs,
            areas * np.cos(np.radians(xy[:, 1])) if grid.crs.is_geographic else areas,
        )

    def _in_zones(self, use: SpaceUse) -> Iterator[dict[str, Any]]:
        def amount(area: BaseGeometry) -> float:
            if not area.area or use.density is None:
                return 0.0
            xy, _, shares = self._cells(area, use, [grid_of(use.density)])
            return (
                _mean(np.nan_to_num(sample_surface(use.density, xy, self.crs)), shares) * area.area
            )

        whole = amount(use.outline) if self.zones and use.outline is not None else 0.0
        for name, zone in self.zones.items():
            row = {"term": f"zone[{name}]", "@of": "zone", "known_at_fixes": 1.0}
            row["at_fixes"] = _mean(shapely.intersects_xy(zone, *use.xy.T), use.seconds)
            if use.outline is not None:
                inside = only_polygons(use.outline.intersection(zone))
                row |= {"in_range": min(1, inside.area / use.outline.area), "known_in_range": 1.0}
                row["by_use"] = min(1, amount(inside) / whole) if whole else np.nan
            yield row


def _mean(values: np.ndarray, weights: Floats) -> float:
    known = np.isfinite(values)
    total = weights[known].sum()
    # Rounding must not take a mean beyond its values, such as a share above 1.
    return (
        float(
            np.clip(
                values[known] @ weights[known] / total, values[known].min(), values[known].max()
            )
        )
        if total
        else np.nan
    )


def _shares(samples: Mapping[str, tuple[Floats, Floats]], codes: list[float]) -> dict[str, float]:
    return {
        way: _mean(np.where(np.isfinite(values), np.isin(values, codes), np.nan), weights)
        for way, (values, weights) in samples.items()
    }
