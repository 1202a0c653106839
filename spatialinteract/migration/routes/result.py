"""A population's corridors and stopovers, as tables and maps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd
import shapely
import xarray as xr

from spatialinteract.core.errors import check_choice, counted
from spatialinteract.core.findings import Finding, stated
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.surface import make_surface
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.migration.paths.painting import Canvas
from spatialinteract.migration.paths.result import Occurrence

USE_COLOURS = {"low use": "#E6B422", "medium use": "#E66100", "high use": "#8B0A1A"}
HALT_COLOURS = {"stopover": "#0050C8", "range edge": "#777777"}


class CorridorPart(NamedTuple):
    """Ground that at least so many animals use, or that holds `level` percent of their time."""

    polygon: shapely.MultiPolygon
    least_animals: int | None = None
    level: float = math.nan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Corridors(Result):
    """Where a population travels between its ranges, and where it halts.

    Attributes
    ----------
    animals, moves
        How many of each the maps rest on.
    stopovers
        One row per patch of the stopovers: its ``area_km2``, ``geometry``, the ``animals`` with a
        fix in it, and its ``kind``. That is ``"range edge"`` if most of those fixes are from before
        departure or after arrival, and otherwise ``"stopover"``.
    skipped
        The moves that were left out, each with its reason.
    """

    title: ClassVar[str] = "Corridors and stopovers"
    description: ClassVar[str] = (
        "Each move between two ranges gets a Brownian bridge. Use is low, medium or high by how "
        "many animals' routes cover the ground, and each class includes those above it. The route "
        "holds nearly all of the population's time on the move, and the stopovers are where that "
        "time is most concentrated. The maps describe the collared animals only."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Sawyer et al. (2009) Ecological Applications 19: 2016-2025.",
        Occurrence.references[0],
    )

    animals: int
    moves: int
    stopovers: pd.DataFrame
    skipped: pd.DataFrame
    _parts: Mapping[str, CorridorPart]
    _counts: Any
    _canvas: Canvas

    @property
    def use(self) -> xr.DataArray:
        """The number of animals whose route covers each cell."""
        return make_surface(
            self._counts.copy(),
            self._canvas.grid,
            quantity="number of animals",
            unit="1",
            title=f"Corridor use, of {counted(self.animals, 'animal')}",
        )

    def polygon(self, part: str = "route") -> shapely.MultiPolygon:
        """Outline one ``part`` of the table, such as ``"high use"``."""
        check_choice("part", part, self._parts)
        return self._parts[part].polygon

    @property
    def table(self) -> pd.DataFrame:
        """One row for each class of use, for the route and for the stopovers."""
        parts = self._parts.values()
        return pd.DataFrame(
            {
                "part": list(self._parts),
                "area_km2": [part.polygon.area / M2_PER_KM2 for part in parts],
                "least_animals": pd.array([part.least_animals for part in parts], dtype="Int64"),
                "level": [part.level for part in parts],
                "animals": self.animals,
                "moves": self.moves,
                "cell_m": self._canvas.grid.dx,
                "cell_grown": self._canvas.grown,
            }
        )

    def outputs(self) -> dict[str, Output]:
        """List the areas, their polygons, the number of animals and the moves left out."""
        table, crs = self.table, self._canvas.grid.crs
        use = table[table["part"].isin(USE_COLOURS) & (table["area_km2"] > 0)].drop(columns="level")
        route = table[table["part"] == "route"].drop(columns="least_animals")
        outline = make_layer(route, [self.polygon()], crs, title="Route", dashed=True)
        return {
            "corridors.csv": table,
            "corridors.gpkg": make_layer(
                use,
                [self.polygon(part) for part in use["part"]],
                crs,
                title="Corridors",
                colour_by="part",
                colours=USE_COLOURS,
            ),
            "stopovers.gpkg": make_layer(
                self.stopovers.drop(columns="geometry"),
                self.stopovers["geometry"],
                crs,
                title="Stopovers",
                colour_by="kind",
                colours=HALT_COLOURS,
            ),
            "route.gpkg": outline,
            "corridor_use.tif": self.use,
            **({"moves_left_out.csv": self.skipped.copy()} if len(self.skipped) else {}),
        }

    def _findings(self) -> list[Finding]:
        """State the ground that the animals cross, the part that many share, and the halts."""
        low, high = self._parts["low use"], self._parts["high use"]
        said = [
            f"The routes of {counted(self.animals, 'animal')}, in {counted(self.moves, 'move')}, "
            f"cover {rounded(low.polygon.area / M2_PER_KM2)} km²."
        ]
        if not high.polygon.is_empty:
            said.append(
                f"Use is high on {rounded(high.polygon.area / M2_PER_KM2)} km², which "
                f"{high.least_animals} or more of them cross. The busiest ground is crossed by "
                f"{self._counts.max():.0f}."
            )
        areas = self.stopovers.groupby("kind")["area_km2"].sum()
        routes = stated("range", *said, role="headline")
        if "stopover" not in areas:
            none = "No stopover was found on the way, only at the edges of the ranges."
            return routes + stated("site", none)
        halts = f"Stopovers on the way cover {rounded(areas['stopover'])} km²."
        if "range edge" in areas:
            halts += f" Another {rounded(areas['range edge'])} km² are only the edges of ranges."
        return routes + stated("site", halts)

    def _digest(self) -> Digest:
        return Digest("live", 2, [" ".join(self._headlines())])

    def _brief(self) -> pd.DataFrame:
        table = self.table
        meaning = [
            f"{counted(part.least_animals, 'animal')} or more"
            if part.least_animals
            else f"{part.level:g}% of the time"
            for part in self._parts.values()
        ]
        return table[["part", "area_km2"]].assign(holds=meaning)
