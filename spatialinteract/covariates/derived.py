"""Reading a derived layer's call, such as ``slope(dem)`` or ``focal(forest, 500)``."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import xarray as xr

from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.covariates.expressions import (
    DERIVED,
    TERRAIN,
    check_expression,
    names_in,
    number,
    syntax_tree,
)

_FOOT = 0.3048
_FEET = re.compile(r"(us[ _-]?)?(survey[ _-]?)?(ft|foot|feet)\w*", re.IGNORECASE)
_METRES = re.compile(r"m|met(er|re)s?", re.IGNORECASE)


class Derivation(NamedTuple):
    """A `function` of an `inner` expression. `size` is a radius, or the metres in a height unit."""

    term: str
    function: str
    inner: str
    size: float | None

    @classmethod
    def of(cls, term: str) -> Derivation | None:
        """Check a derived layer's name; None for any other name."""
        match None if term.isidentifier() else syntax_tree(term):
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]) if (
                function in DERIVED
            ):
                pass
            case None:
                return None
            case _:
                function, arguments = "", []
        size = number(arguments[1]) if len(arguments) == 2 else None
        complete = len(arguments) == 2 or (len(arguments) == 1 and function in TERRAIN)
        plain = complete and (function == "focal" or isinstance(arguments[0], ast.Name))
        if not plain or (size is not None and size <= 0) or "scale(" in term:
            raise InputError(
                f"Cannot derive {term!r}. Write slope(dem), or slope(dem, 0.3048) for heights in "
                "feet; focal(forest, 500) or focal(cover == 3, 500); or density(roads, 500). A "
                "radius is in metres."
            )
        check_expression(inner := ast.unparse(arguments[0]))
        return cls(term, function, inner, size)

    def surface(self, sources: Mapping[str, xr.DataArray]) -> xr.DataArray:
        """Make the layer of rasters, whose cells are computed when they are read."""
        from spatialinteract.covariates.neighbourhoods import focal_mean, terrain

        if self.function == "focal":
            return focal_mean(self.inner, sources, self.size or 0.0, self.term)
        elevation = sources[self.inner]
        return terrain(elevation, self.function, self.size or height_unit(elevation)[0], self.term)


def sources_of(name: str) -> Iterator[str]:
    """List the user's own layers behind a name."""
    if (derivation := Derivation.of(name)) is None:
        yield name
    else:
        for inner in names_in(derivation.inner):
            yield from sources_of(inner)


def height_unit(elevation: xr.DataArray) -> tuple[float, bool]:
    """Give the metres in a raster's unit of height, and whether that is only assumed from feet."""
    stated, crs = str(elevation.attrs.get("units", "")).strip(), grid_of(elevation).crs
    if _FEET.fullmatch(stated) or _METRES.fullmatch(stated):
        return (_FOOT if _FEET.fullmatch(stated) else 1.0), False
    if up := [axis for axis in crs.axis_info if axis.direction == "up"]:
        return up[0].unit_conversion_factor, False
    in_feet = crs.is_projected and abs(crs.axis_info[0].unit_conversion_factor - _FOOT) < 1e-3
    return (_FOOT, True) if in_feet else (1.0, False)
