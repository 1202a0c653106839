"""The activity centres of the animals that were seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, lazy_surface
from spatialinteract.core.result import Digest, Named, Output, Result
from spatialinteract.scr.fitted import Fitted
from spatialinteract.scr.likelihood import ModelState
from spatialinteract.scr.population import Census

_DRAWS = 100  # of the parameters, which matter little to where one animal is


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ActivityCentres(Result, Named[xr.DataArray]):
    """Where each seen animal is centred; ``centres[name]`` is the map of its probability.

    The map shows the uncertainty of one point, the centre. It is not the animal's home range.
    """

    title: ClassVar[str] = "Activity centres"
    description: ClassVar[str] = (
        "The mean position of each identified animal's activity centre, given where it was and "
        "was not detected, and its root-mean-square error."
    )

    _fitted: Fitted
    _mean: Census
    _variance: Census

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal; ``error_m`` is the root-mean-square error of its position."""
        captures = self._fitted.captures
        return pd.DataFrame(
            {
                "individual": captures.names,
                "species": captures.species,
                "detections": captures.counts,
                "places": captures.places,
                "x": self._mean.x,
                "y": self._mean.y,
                "error_m": np.sqrt(self._variance.x + self._variance.y),
            }
        )

    @property
    def layer(self) -> gpd.GeoDataFrame:
        """The table as a layer of points."""
        xy, crs = np.column_stack([self._mean.x, self._mean.y]), self._fitted.captures.crs
        return make_layer(self.table, xy, crs, title=self.title, colour_by="detections")

    def _findings(self) -> list[Finding]:
        """Say how well the centres are placed."""
        errors = self.table["error_m"]
        return led_by(
            "other",
            [
                f"The centres of {counted(len(errors), 'animal')} are placed to within "
                f"{errors.median():,.0f} m (median; {errors.min():,.0f} to {errors.max():,.0f} m)."
            ],
        )

    def _digest(self) -> Digest:
        return Digest(None, 90, [])

    def outputs(self) -> dict[str, Output]:
        """List a map for each animal."""
        return {f"centres/{name}.tif": surface for name, surface in self.items()}

    def _members(self) -> Mapping[str, xr.DataArray]:
        return self._surfaces

    @cached_property
    def _surfaces(self) -> dict[str, xr.DataArray]:
        model, captures = self._fitted.model, self._fitted.captures
        states = [model.at(theta) for theta in self._fitted.sample(_DRAWS)]
        return {
            name: lazy_surface(
                partial(_centre_map, states, animal),
                model.mask.grid,
                quantity=DENSITY,
                unit=PER_KM2,
                title=f"Activity centre of {name}",
                individual=name,
                species=captures.species,
            )
            for animal, name in enumerate(captures.names)
        }


def _centre_map(states: list[ModelState], animal: int, rows: slice, columns: slice) -> Floats:
    mask = states[0].model.mask
    chances = np.mean([state.centre_of(animal)[0] for state in states], axis=0)
    return mask.paint(chances / mask.cell_km2)[rows, columns]
