"""The user's covariates: opening them, choosing one grid, and reading each at given places."""

from __future__ import annotations

import keyword
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.files import PathLike, TablePath, existing_path
from spatialinteract.core.geo.crs import in_true_metres, same_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.layers import LayerLike, as_layer
from spatialinteract.core.geo.rasters import SurfaceLike, as_surface
from spatialinteract.core.geo.regrid import cell_areas, lies_in
from spatialinteract.core.geo.surface import (
    check_nodata,
    check_placed,
    grid_of,
    onto_grid,
    sample_surface,
)
from spatialinteract.core.parallel import checkpoint
from spatialinteract.covariates.derived import Derivation, height_unit, sources_of
from spatialinteract.covariates.design import Labels
from spatialinteract.covariates.expressions import TERRAIN, names_in
from spatialinteract.covariates.formula import (
    Term,
    covariates_in,
    parse_formula,
    with_classes,
)

LabelsLike: TypeAlias = Mapping[str, TablePath | Mapping[float, str]]

_TILE = 1024
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Raster:
    """A raster, read from the cell that holds each place: never interpolated."""

    surface: xr.DataArray
    grid: Grid

    def at(self, xy: Floats, crs: CRS) -> Floats:
        """Read at points; NaN off the raster."""
        return sample_surface(self.surface, xy, crs)

    def crossing(self, x: Floats, y: Floats) -> Floats:
        """Read at every pair of rising `x` and falling `y`, in the raster's own CRS."""
        rows = np.floor((self.grid.top - y) / self.grid.dy).astype(np.int64)
        columns = np.floor((x - self.grid.left) / self.grid.dx).astype(np.int64)
        tiles = list(product(_tiles(rows, self.grid.height), _tiles(columns, self.grid.width)))
        if tiles == [(slice(0, len(y)), slice(0, len(x)))]:
            return self._tile(rows, columns)
        values = np.full((len(y), len(x)), np.nan)
        for down, across in tiles:
            values[down, across] = self._tile(rows[down], columns[across])
        return values

    def _tile(self, rows: Ints, columns: Ints) -> Floats:
        checkpoint()
        tile = self.surface.variable[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        cells = np.asarray(tile, dtype=float)
        check_nodata(cells, self.surface)
        return cells[_picks(rows)][:, _picks(columns)]


def _picks(indices: Ints) -> Ints | slice:
    """Index a tile by these rows or columns, without a copy if they are all of its own."""
    return slice(None) if (np.diff(indices) == 1).all() else indices - indices[0]


def _tiles(indices: Ints, size: int) -> list[slice]:
    """Split rising indices into runs that lie on the raster and span at most one tile."""
    edges = np.searchsorted(indices, [*range(max(0, indices[0]), size, _TILE), size])
    return [slice(a, b) for a, b in pairwise(edges) if b > a]


@dataclass(frozen=True)
class Distance:
    """The exact distance in metres to the nearest feature of a layer; zero inside its polygons."""

    pieces: shapely.STRtree
    polygons: BaseGeometry

    @classmethod
    def to(cls, source: LayerLike, crs: CRS) -> Distance:
        """Index a layer's points and straight segments, so that long lines stay quick."""
        parts = shapely.get_parts(shapely.get_parts(as_layer(source, crs).geometry.to_numpy()))
        points, lines, polygons = (parts[shapely.get_dimensions(parts) == d] for d in range(3))
        xy, line = shapely.get_coordinates(
            [*lines, *shapely.get_rings(polygons)], return_index=True
        )
        ends = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]]
        tree = shapely.STRtree([*points, *shapely.linestrings(ends)])
        solid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
        return cls(tree, shapely.union_all(solid))

    def at(self, xy: Floats, crs: CRS) -> Floats:
        """Measure from points, which are in the CRS that the layer was opened in."""
        distances = np.zeros(len(xy))
        outside = np.flatnonzero(~lies_in(self.polygons, xy[:, 0], xy[:, 1]))
        for start in range(0, len(outside), _POINTS_AT_ONCE):
            checkpoint()
            some = outside[start : start + _POINTS_AT_ONCE]
            distances[some] = self.pieces.query_nearest(
                shapely.points(xy[some]), return_distance=True, all_matches=False
            )[1]
        return distances


@dataclass(frozen=True)
class Density(Distance):
    """The km of a layer's lines and outlines, or else its points, per km2 within a radius."""

    radius: float

    def at(self, xy: Floats, crs: CRS) -> Floats:
        """Measure round points, which are in the CRS that the layer was opened in."""
        from spatialinteract.covariates.neighbourhoods import density_at

        return density_at(self.pieces, self.radius, xy)


@dataclass(frozen=True)
class Covariates:
    """Opened rasters and named vector layers, before a grid is laid over them."""

    rasters: Mapping[str, Raster]
    distances: Mapping[str, LayerLike]
    template: Grid | None
    cell: float | None

    @classmethod
    def open(
        cls,
        covariates: Mapping[str, SurfaceLike] | None,
        distances: Mapping[str, LayerLike] | None = None,
        grid: SurfaceLike | None = None,
        cell: float | None = None,
        crs: CRS | None = None,
    ) -> Covariates:
        """Check the names and open the rasters. The first gives the grid, unless `grid` does.

        `crs` is that of the fixes, if there are any.
        """
        covariates, distances = covariates or {}, distances or {}
        if not (isinstance(covariates, Mapping) and isinstance(distances, Mapping)):
            raise InputError("Name each covariate, as in {'elevation': 'dem.tif'}.")
        _check_names([*covariates, *distances])
        surfaces = {name: as_surface(source) for name, source in covariates.items()}
        rasters = {name: Raster(surface, grid_of(surface)) for name, surface in surfaces.items()}
        every = [*([] if grid is None else [as_surface(grid)]), *surfaces.values()]
        check_placed(every, crs)
        opened = cls(rasters, distances, grid_of(every[0]) if every else None, cell)
        if cell is None:
            opened.required_template()
        return opened

    def required_template(self) -> Grid:
        """Give the grid of the first raster, or the one given in its place."""
        if self.template is None:
            raise InputError(
                "There is no raster to take a grid from. Give a covariate raster "
                "(`covariates=`); distances alone can be fitted with a cell size."
            )
        return self.template

    @property
    def names(self) -> list[str]:
        """The names of all covariates."""
        return [*self.rasters, *self.distances]

    def check_known(self, wanted: Collection[str]) -> None:
        """Refuse a name that is neither a covariate nor a coordinate."""
        sources = dict.fromkeys(source for name in wanted for source in sources_of(name))
        if unknown := [name for name in sources if name not in [*self.names, "x", "y"]]:
            raise InputError(
                f"The formula uses {listing(unknown)}, but the covariates are "
                f"{listing(self.names, 20)}. Check the spelling, or add the covariate."
            )

    def class_labels(self, given: LabelsLike | None) -> Labels:
        """Name the rasters' classes: as given, or else as their attribute tables do."""
        own = {name: each.surface.encoding.get("labels") for name, each in self.rasters.items()}
        named = {name: labels for name, labels in own.items() if labels}
        return read_labels({**named, **(given or {})}, self.rasters)

    def with_formula(self, formula: str | None, labels: LabelsLike | None) -> Predictors:
        """Check a formula, by default the sum of all. A covariate with labels holds classes."""
        classes = self.class_labels(labels)
        formula = " + ".join(self.names) if formula is None else formula
        terms = with_classes(parse_formula(formula), classes)
        self.check_known(covariates_in(terms))
        return Predictors(self, formula, terms, classes)

    def working_crs(self, fallback: CRS) -> CRS:
        """Give the CRS of the grid: the template's own if it is in metres."""
        for raster in self.rasters.values():
            same_crs(raster.grid.crs, fallback)  # refuses a local plane beside a real place
        usable = self.template is not None and in_true_metres(self.template.crs)
        return self.template.crs if self.template is not None and usable else fallback

    def grid_over(self, area: BaseGeometry, crs: CRS) -> Grid:
        """Give the template if it will do, or else a grid like it over an area in `crs`."""
        template, cell = self.template, self.cell
        if template is not None and cell is None:
            if in_true_metres(template.crs):
                return template
            middle = onto_grid(shapely.get_coordinates(area.centroid), crs, template)
            side = math.sqrt(cell_areas(template)[template.locate(middle)[0][0]])
            cell = float(f"{side:.2g}")
        return Grid.from_bounds(area.bounds, cell or 0.0, crs)

    def layers(
        self, wanted: Collection[str], crs: CRS, assumed: CRS | None = None
    ) -> dict[str, Raster | Distance]:
        """Give the layers that a formula reads. A vector layer with no CRS is in `assumed`."""
        rasters = {name: raster for name, raster in self.rasters.items() if name in wanted}
        near = {
            name: Distance.to(as_layer(layer, assumed or crs), crs)
            for name, layer in self.distances.items()
            if name in wanted
        }
        derived = filter(None, map(Derivation.of, wanted))
        return {**rasters, **near, **{d.term: self._derived(d, crs, assumed) for d in derived}}

    def _derived(self, derivation: Derivation, crs: CRS, assumed: CRS | None) -> Raster | Distance:
        names = names_in(derivation.inner)
        self.check_known(names)
        layers = self.layers(names, crs, assumed)
        if derivation.function == "density":
            if not isinstance(lines := layers.get(derivation.inner), Distance):
                raise InputError(
                    f"{derivation.term} needs a vector layer. Give it in `distances=`."
                )
            return Density(lines.pieces, lines.polygons, derivation.size or 0.0)
        sources = {name: each.surface for name, each in layers.items() if isinstance(each, Raster)}
        if sources.keys() != set(names):
            raise InputError(f"{derivation.term} needs rasters. Give them in `covariates=`.")
        if (classes := sources.get(derivation.inner)) is not None and classes.encoding.get(
            "labels"
        ):
            codes = listing(
                (f"{code:g} {name}" for code, name in classes.encoding["labels"].items()), 20
            )
            raise InputError(
                f"{derivation.inner!r} holds classes, which have no mean or slope. For the share "
                f"of one, write focal({derivation.inner} == CODE, 500). The codes are {codes}."
            )
        surface = derivation.surface(sources)
        return Raster(surface, grid_of(surface))

    def notes(self, wanted: Collection[str]) -> list[str]:
        """Say where the unit of a raster's heights had to be guessed."""
        derived = filter(None, map(Derivation.of, wanted))
        return [
            f"{each.inner!r} states no unit of height, which was taken as feet like its coordinates"
            f". If it is metres, write {each.function}({each.inner}, 1)."
            for each in derived
            if each.function in TERRAIN and each.size is None and each.inner in self.rasters
            if height_unit(self.rasters[each.inner].surface)[1]
        ]


class Predictors(NamedTuple):
    """Covariates with the checked formula that combines them."""

    covariates: Covariates
    formula: str
    terms: list[Term]
    labels: Labels


def _check_names(names: list[str]) -> None:
    for name in names:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(
                f"{name!r} cannot name a covariate in a formula. Use letters, digits and "
                "underscores, starting with a letter, as in 'land_use'."
            )
        if names.count(name) > 1:
            raise InputError(f"{name!r} names both a raster and a distance. Rename one.")


def read_labels(labels: LabelsLike | None, rasters: Collection[str]) -> Labels:
    """Give the label of each class code, from mappings or from CSV files of codes and labels."""
    found = {}
    for name, source in (labels or {}).items():
        if name not in rasters:
            raise InputError(f"There are labels for {name!r}, which is not a covariate raster.")
        pairs = source if isinstance(source, Mapping) else read_pairs(source, "code", "label")
        try:
            found[name] = {float(code): str(label) for code, label in pairs.items()}
        except (TypeError, ValueError):
            raise InputError(
                f"The labels of {name!r} must go from numeric codes to text, as in 50: forest."
            ) from None
    return found


def read_pairs(source: PathLike | pd.DataFrame, key: str, value: str) -> dict[str, str]:
    """Read two named columns of a small table as a mapping."""
    name = "The table" if isinstance(source, pd.DataFrame) else f"'{source}'"
    needs = f"{name} needs the columns {key} and {value}, with each {key} once."
    try:
        table = source if isinstance(source, pd.DataFrame) else _read_csv(source)
    except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeError, OSError):
        raise InputError(f"{needs} Save it as CSV in UTF-8.") from None
    table = table.rename(columns=lambda column: str(column).strip().lower())
    if not {key, value} <= set(table) or table[key].duplicated().any():
        raise InputError(needs)
    return dict(zip(table[key].map(str), table[value].map(str), strict=True))


def _read_csv(source: PathLike) -> pd.DataFrame:
    path = existing_path(source)
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
