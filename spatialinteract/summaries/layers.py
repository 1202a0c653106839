"""The terms of a formula as rasters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, counted
from spatialinteract.core.findings import Finding, stated
from spatialinteract.core.geo.crs import describe_crs, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.layers import LayerLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import choose_plane, outline
from spatialinteract.core.geo.surface import grid_of, lazy_surface
from spatialinteract.core.result import Named, Output, Result, announce
from spatialinteract.core.sentences import joined
from spatialinteract.covariates.expressions import evaluate, names_in
from spatialinteract.covariates.formula import (
    Factor,
    Numeric,
    Smooth,
    Term,
    covariates_in,
    parse_formula,
)
from spatialinteract.covariates.neighbourhoods import ground_sides
from spatialinteract.covariates.stack import Covariates, Distance, Raster


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DerivedLayers(Result, Named[xr.DataArray]):
    """A mapping from each term to its surface, whose cells are computed when they are read."""

    title: ClassVar[str] = "Derived layers"
    description: ClassVar[str] = (
        "Terrain was derived from each cell's eight neighbours on the elevation's own grid, with "
        "distances on the ground in metres. A focal mean covers the cell centres within its "
        "radius, and a density is the exact length of line within it."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Horn (1981) Proceedings of the IEEE 69: 14-47.",
        "Riley, DeGloria & Elliot (1999) Intermountain Journal of Sciences 5: 23-27.",
    )

    _surfaces: Mapping[str, xr.DataArray]

    def _members(self) -> Mapping[str, xr.DataArray]:
        return self._surfaces

    @property
    def table(self) -> pd.DataFrame:
        """Each ``term`` with its ``file``, its unit, and the cell size on which terrain depends."""
        rows, files = [], set()
        for term, surface in self.items():
            file = "_".join(re.findall(r"[A-Za-z0-9.]+", term))[:60] or "layer"
            while file.lower() in files:
                file += "_"
            files.add(file.lower())
            width, height = map(np.median, ground_sides(grid_of(surface)))
            rows.append((term, f"{file}.tif", surface.attrs["units"], width, height))
        return pd.DataFrame(rows, columns=["term", "file", "unit", "cell_width_m", "cell_height_m"])

    def outputs(self) -> dict[str, Output]:
        """List the table and a raster for each term."""
        table = self.table
        return {"layers.csv": table, **dict(zip(table["file"], self.values(), strict=True))}

    def _findings(self) -> list[Finding]:
        text = f"The formula gives {counted(len(self), 'layer')}: {joined(self)}."
        return stated("other", text, role="headline")


def derive_layers(
    covariates: Mapping[str, SurfaceLike] | None,
    formula: str,
    *,
    distances: Mapping[str, LayerLike] | None = None,
    grid: SurfaceLike | None = None,
) -> DerivedLayers:
    """Make a raster of each term of a formula, such as slope or the share of forest nearby.

    Any model's formula can hold these terms itself; this is for looking at them, or for other
    programs. Heights are in the unit that the raster states, or else in metres, but in feet if its
    coordinates are.

    Parameters
    ----------
    covariates
        Rasters by name. A term lies on the grid of the first raster that it reads.
    formula
        Such as ``"slope(dem) + focal(cover == 3, 500) + density(roads, 1000)"``.
    distances
        Vector layers by name, for their distance or their density.
    grid
        A raster whose grid to use for terms of vector layers, in place of the first covariate's.

    Returns
    -------
    DerivedLayers
        A mapping from each term to its surface.

    Examples
    --------
    >>> from spatialinteract.habitat import simulate_landscape
    >>> flat = 0 * simulate_landscape((0, 0, 500, 500), cell=100, patch=200)
    >>> ramp = flat + flat["x"]  # rises a metre for each metre east
    >>> float(derive_layers({"dem": ramp}, "slope(dem)")["slope(dem)"][2, 2])
    45.0
    """
    opened, terms = Covariates.open(covariates, distances, grid), parse_formula(formula)
    factors, wanted, template = (
        single_factors(terms),
        covariates_in(terms),
        opened.required_template(),
    )
    opened.check_known(wanted)
    if not all(isinstance(factor, Numeric) for factor in factors) or "scale(" in formula:
        raise InputError("C() and scale() make no raster. For one class, write I(cover == 3).")
    plane = choose_plane(outline(template), template.crs) if opened.distances else template.crs
    layers = opened.layers(wanted, plane, template.crs)
    surfaces = {}
    for term in (factor.expression for factor in factors):
        own = {name: layers[name] for name in names_in(term) if name in layers}
        if isinstance(whole := own.get(term), Raster):
            surfaces[term] = whole.surface
            continue
        cells = next((each.grid for each in own.values() if isinstance(each, Raster)), template)
        unit = "" if whole is None else "km km-2" if term.startswith("density(") else "m"
        compute = partial(_block, term, own, cells, plane)
        surfaces[term] = lazy_surface(compute, cells, quantity=term, unit=unit)
    settings = {"formula": formula, "crs": describe_crs(template.crs)}
    return announce(
        DerivedLayers(_surfaces=surfaces, settings=settings, warnings=tuple(opened.notes(wanted)))
    )


def single_factors(terms: list[Term]) -> list[Factor]:
    """Refuse what only a model can use."""
    if any(len(term) > 1 or isinstance(term[0], Smooth) for term in terms):
        raise InputError("Here terms are only added, with no s(). Write a product as I(a * b).")
    return [term[0] for term in terms]


def values_at(
    expression: str, layers: Mapping[str, Raster | Distance], xy: Floats, crs: CRS, plane: CRS
) -> Floats:
    """Compute an expression at points in `crs`; NaN where a layer has no data.

    Vector layers were opened on the `plane`, which also gives ``x`` and ``y``.
    """
    names = names_in(expression)
    on_plane = (
        xy if all(isinstance(layers.get(n), Raster) for n in names) else transform(xy, crs, plane)
    )
    values = {"x": on_plane[:, 0], "y": on_plane[:, 1]}
    for name in layers.keys() & set(names):
        layer = layers[name]
        values[name] = layer.at(xy, crs) if isinstance(layer, Raster) else layer.at(on_plane, plane)
    found = evaluate(expression, values, {})
    return np.where(
        np.isfinite([found, *(values[name] for name in names)]).all(axis=0), found, np.nan
    )


def _block(
    term: str,
    layers: Mapping[str, Raster | Distance],
    grid: Grid,
    plane: CRS,
    rows: slice,
    columns: slice,
) -> Floats:
    window = grid.window(rows, columns)
    return values_at(term, layers, window.centres().reshape(-1, 2), grid.crs, plane).reshape(
        window.shape
    )
