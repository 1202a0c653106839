"""The occurrence distribution of one animal, and those of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.track import Track, to_datetimes
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, lazy_surface
from spatialinteract.core.result import ByAnimal, Digest, Output, Result, skipped_output
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import HOUR, M2_PER_KM2
from spatialinteract.homerange.regions import Contours, Distribution
from spatialinteract.migration.paths.options import PathMethod, check_percentage
from spatialinteract.migration.paths.painting import Canvas
from spatialinteract.migration.wording import spread_of

_BRIEF = ["individual", "method", "level", "area_km2", "time_kept", "cell_m"]
_MOST_NAMED = 6
_CAUTION = "These areas describe the tracked path and the fix schedule. They are not home ranges."
_PRODUCT = (
    "An occurrence distribution says where an animal was while it was tracked. A product of such "
    "maps shows ground that both used, perhaps at different times; it predicts neither meetings "
    "nor future use."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Occurrence(Result):
    """Where one animal was while it was tracked.

    Attributes
    ----------
    track
        The fixes.
    method
        The method used: a track too short for ``"dynamic"`` gets ``"bridge"``.
    time_kept
        The share of the tracked time that is not in gaps, and that the distribution describes.
    """

    title: ClassVar[str] = "Occurrence distribution"
    description: ClassVar[str] = (
        "An occurrence distribution says where the animal was while it was tracked, between its "
        "fixes as well as at them. Long gaps are left out. It is not a home range: it shrinks "
        "towards the path as fixes become more frequent, so its area has no interval and cannot "
        "be compared between fix schedules."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Horne et al. (2007) Ecology 88: 2354-2363.",
        "Kranstauber et al. (2012) Journal of Animal Ecology 81: 738-746.",
        "Fleming et al. (2016) Ecology 97: 576-582.",
    )

    track: Track
    method: PathMethod
    time_kept: float
    _model: str
    _max_gap: float
    _steps: Ints
    _rates: Floats | None
    _canvas: Canvas
    _shares: sparse.csr_array
    _areas: Mapping[float, float]

    @property
    def surface(self) -> xr.DataArray:
        """The distribution: a density per square kilometre that integrates to 1."""
        grid = self._canvas.grid
        return lazy_surface(
            partial(_block, self._shares, M2_PER_KM2 / grid.cell_area),
            grid,
            quantity=DENSITY,
            unit=PER_KM2,
            title=f"Occurrence of {self.track.name}",
            kind="occurrence",
            note=_PRODUCT,
            **self._identity(),
        )

    def polygon(self, level: float = 95) -> shapely.MultiPolygon:
        """Outline the smallest area that holds `level` percent of the time."""
        check_percentage("level", level)
        if level in self._areas:
            return self._polygons[level]
        contours = self._contours()
        return contours.outline(contours.area(level))

    @property
    def motion_variance(self) -> pd.DataFrame:
        """Each bridged step's start and variance along one axis; no rows for ``"model"``."""
        steps = self._steps[:0] if self._rates is None else self._steps
        return pd.DataFrame(
            {
                "individual": self.track.name,
                "time": to_datetimes(self.track.t[steps]),
                "variance_m2_s": np.zeros(0) if self._rates is None else self._rates,
            }
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row per level."""
        about = {
            "fixes": len(self.track),
            "steps_used": len(self._steps),
            "time_kept": self.time_kept,
            "max_gap_h": self._max_gap / HOUR,
            "variance_m2_s": np.nan if self._rates is None else self._rates.mean(),
            "model": self._model,
            "cell_m": self._canvas.grid.dx,
            "cell_grown": self._canvas.grown,
            "cells_too_coarse": self._canvas.coarse,
        }
        return pd.DataFrame(
            self._identity() | {"level": level, "area_km2": area / M2_PER_KM2} | about
            for level, area in self._areas.items()
        )

    def outputs(self) -> dict[str, Output]:
        """List the areas, their polygons and the distribution."""
        return _outputs(self, [self])

    def _findings(self) -> list[Finding]:
        """State the area at the highest level."""
        return led_by("range", [self._finding(), _CAUTION])

    def _finding(self) -> str:
        level = max(self._areas)
        area = rounded(self._areas[level] / M2_PER_KM2, 3)
        doubt = " This is doubtful: cells too coarse." * self._canvas.coarse
        return f"{self.track.name} spent {level:g}% of the tracked time within {area} km².{doubt}"

    @cached_property
    def _polygons(self) -> dict[float, shapely.MultiPolygon]:
        contours = self._contours()
        return {level: contours.outline(area) for level, area in self._areas.items()}

    def _contours(self) -> Contours:
        return Contours(Distribution(self._shares.toarray(), self._canvas.grid))

    def _identity(self) -> dict[str, Any]:
        species = {} if self.track.species is None else {"species": self.track.species}
        return {"individual": self.track.name, **species, "method": self.method}

    def _brief(self) -> pd.DataFrame:
        return self.table[_BRIEF]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Occurrences(ByAnimal[Occurrence]):
    """A mapping from each animal's name to its `Occurrence`.

    Attributes
    ----------
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = "Occurrence distributions"
    description: ClassVar[str] = Occurrence.description
    references: ClassVar[tuple[str, ...]] = Occurrence.references

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal and level."""
        return pd.concat([one.table for one in self.values()], ignore_index=True)

    def outputs(self) -> dict[str, Output]:
        """List the areas, polygons, distributions, dynamic variances and skipped animals."""
        return _outputs(self, list(self.values())) | skipped_output(self.skipped)

    def _findings(self) -> list[Finding]:
        """State each animal's area at the highest level, or sum up many."""
        if len(self) <= _MOST_NAMED:
            return led_by("range", [*(one._finding() for one in self.values()), _CAUTION])
        return led_by("range", [self._summary(), _CAUTION])

    def _brief(self) -> pd.DataFrame:
        return self.table[_BRIEF]

    def _digest(self) -> Digest:
        return Digest("live", 70, [f"{self._summary()} That is no home range."])

    def _summary(self) -> str:
        level, table = max(self.settings["levels"]), self.table
        areas = spread_of(table.loc[table["level"] == level, "area_km2"], "km²", 3)
        return f"Each animal spent {level:g}% of its tracked time within {areas}."


def _block(shares: sparse.csr_array, factor: float, rows: slice, columns: slice) -> Floats:
    return np.asarray(shares[rows, columns].toarray() * factor)


def _outputs(result: Result, animals: list[Occurrence]) -> dict[str, Output]:
    table, crs = result.table, animals[0].track.crs
    polygons = [polygon for one in animals for polygon in one._polygons.values()]
    files: dict[str, Output] = {
        "occurrence.csv": table,
        "occurrence.gpkg": make_layer(
            table, polygons, crs, title="Occurrence", colour_by="individual"
        ),
    }
    if result.settings["method"] == "dynamic":
        variances = [one.motion_variance for one in animals]
        files["motion_variance.csv"] = pd.concat(variances, ignore_index=True)
    return files | {f"ud/{one.track.name}.tif": one.surface for one in animals}
