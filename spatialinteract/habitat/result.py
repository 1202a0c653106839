"""The results of fitting or applying a resource selection function."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, SpatialInteractWarning
from spatialinteract.core.findings import Finding, Role, stated
from spatialinteract.core.inference import t_columns
from spatialinteract.core.parallel import Seed
from spatialinteract.core.result import Digest, Output, Result, format_number
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import Duration
from spatialinteract.covariates.decoys import DecoyErrors
from spatialinteract.covariates.design import INTERCEPT
from spatialinteract.habitat.maps import Prediction, predict
from spatialinteract.habitat.models import RANGE_TERMS, LinearModel
from spatialinteract.habitat.responses import Axis, response_curve
from spatialinteract.habitat.selected import (
    AnimalsAndSpecies,
    judged,
    selection_findings,
    slope_phrases,
    stacked,
)
from spatialinteract.habitat.simulate import schedule, walk_on_density
from spatialinteract.overlay.uncertainty import Population

_COLUMNS = ["term", "estimate", "se", "low", "high", "p", "p_adjusted", "supported", "scale"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Selection(Result):
    """The selection function of one animal, or the mean of a species' animals.

    Attributes
    ----------
    name
        The animal or species.
    """

    title: ClassVar[str] = "Resource selection"
    description: ClassVar[str] = """Fixes are modelled as a Poisson point process whose log
        intensity depends on the covariates. A positive slope means more use than availability
        would give. By default the standard errors come from decoys: the same rasters, turned and
        shifted, whose slopes show what chance gives on these tracks. A species' slopes are the mean
        of its animals'. Maps are normalised over one region; without a population size they are
        relative."""
    references: ClassVar[tuple[str, ...]] = (
        "Warton and Shepherd (2010), Annals of Applied Statistics: Poisson point process models.",
        "Alston et al. (2023), Methods in Ecology and Evolution: autocorrelation-informed weights.",
    )

    name: str
    _prediction: Prediction
    _tags: Mapping[str, str] = field(default_factory=dict)
    _population: Population | None = None
    _intercept: tuple[float, float] | None = None
    _axes: Mapping[str, Axis] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """Each term's estimate, standard error, interval and p-value; empty for a classifier."""
        model = self._prediction.model
        if not isinstance(model, LinearModel):
            return pd.DataFrame(columns=_COLUMNS)
        terms, estimate, dof = self._terms, model.slopes, model.dof
        se = np.sqrt(np.diag(model.covariance))
        faced = np.zeros(len(terms)) if model.chance is None else model.chance.counts
        if self._intercept is not None:
            terms, dof = [INTERCEPT, *terms], np.r_[np.inf if faced.any() else dof[0], dof]
            faced = np.r_[0, faced]
            estimate, se = np.r_[self._intercept[0], estimate], np.r_[self._intercept[1], se]
        design = self._prediction.design
        table = pd.DataFrame(
            {"term": terms, **t_columns(estimate, np.where(se > 0, se, np.nan), dof)}
        )
        scales = dict(zip(design.names, design.column_scales(), strict=True))
        table = judged(table, scales, design.names)
        return table.assign(decoys=faced.astype(int)) if "individual" in self._tags else table

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the slopes."""
        model = self._prediction.model
        if not isinstance(model, LinearModel):
            raise AnalysisError("A classifier has no slopes. Use its response curves.")
        return pd.DataFrame(model.covariance, self._terms, self._terms, copy=True)

    @property
    def surface(self) -> xr.DataArray:
        """The map, scaled to the population given with the fit if there was one."""
        return self._prediction.intensity(self.name, self._population, **self._tags)

    def intensity(
        self,
        *,
        population: Any = None,
        habitat_only: bool = False,
        executor: Executor | None = None,
    ) -> xr.DataArray:
        """Map animals per km2 over the region. Cells are computed when they are read.

        Parameters
        ----------
        population
            The number of animals in the region at one moment: a number, a pair of it and its
            standard error, or a capture-recapture fit. Without one the map is relative: it
            integrates to 1.
        habitat_only
            Leave out an animal's Gaussian range, to map what it prefers and not where it lives.
        executor
            Normalises a large habitat-only map.
        """
        made = self._prediction
        if habitat_only and made.model.origin is not None:
            (made,) = predict(
                made.region, made.design, [(made.model.habitat_only(), None)], executor
            )
        size = self._population if population is None else Population.of(population)
        if population is not None and (note := crowding_note(made, size)):
            warnings.warn(note, SpatialInteractWarning, stacklevel=2)
        return made.intensity(self.name, size, **self._tags)

    def response(
        self, covariate: str, *, values: ArrayLike | None = None, reference: float | None = None
    ) -> pd.DataFrame:
        """Give log selection along a covariate, relative to its `reference` value.

        By default the `values` span those at the fixes. The reference, and the value at which
        each other covariate is held, is the median at the fixes or the commonest class.
        """
        if not self._axes:
            raise AnalysisError("Response curves need the fixes of a fit. Use fit_rsf.")
        made = self._prediction
        return response_curve(made.model, made.design, self._axes, covariate, values, reference)

    def simulate(
        self,
        *,
        crossing_time: Duration = "1d",
        duration: Duration = "90d",
        interval: Duration = "2h",
        start: Any = "2024-01-01",
        seed: Seed = 0,
    ) -> Track:
        """Simulate a track whose long-run density is this map, as `simulate_selection` does."""
        t, grid = schedule(start, duration, interval), self._prediction.region.grid
        xy = walk_on_density(self.surface.to_numpy(), grid, t, crossing_time, seed)
        return Track(name=self.name, t=t, xy=xy, crs=grid.crs, species=self._tags.get("species"))

    def outputs(self) -> dict[str, Output]:
        """List the coefficients and the maps."""
        return {"coefficients.csv": self.table, **self._maps()}

    def _findings(self, role: Role = "headline") -> list[Finding]:
        if (table := self.table).empty:
            return []
        design, kind = self._prediction.design, self._tags.get("species", "animal")
        who = self.name if "individual" in self._tags else f"The average {kind}"
        return selection_findings(who, table, slope_phrases(design, design.names), role)

    @property
    def _terms(self) -> list[str]:
        made = self._prediction
        return made.design.names + RANGE_TERMS * (made.model.origin is not None)

    def _maps(self) -> dict[str, Output]:
        maps: dict[str, Output] = {f"intensity/{self.name}.tif": self.surface}
        if self._prediction.is_uncertain:
            maps[f"uncertainty/{self.name}.tif"] = self._prediction.log_se(self.name)
        return maps


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Selections(AnimalsAndSpecies[Selection]):
    """A mapping from the name of each animal, and then of each species, to its `Selection`.

    Attributes
    ----------
    summary
        One row per animal: its fixes used and left out, effective sample size and range.
    validation
        The Boyce index of each held-out part; empty unless it was asked for.
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = Selection.title
    description: ClassVar[str] = Selection.description
    references: ClassVar[tuple[str, ...]] = Selection.references

    validation: pd.DataFrame
    _parts: Mapping[str, Selection]
    _smooths: pd.DataFrame
    _available: gpd.GeoDataFrame

    def intensity(
        self,
        *,
        population: Any = None,
        habitat_only: bool = False,
        executor: Executor | None = None,
    ) -> xr.DataArray:
        """Map the only animal, or else the only species; see `Selection.intensity`."""
        return self._only("rsf[{}].intensity()").intensity(
            population=population, habitat_only=habitat_only, executor=executor
        )

    @property
    def surface(self) -> xr.DataArray:
        """The map of the only animal, or else of the only species."""
        return self._only("rsf[{}].intensity()").surface

    def outputs(self) -> dict[str, Output]:
        """List the tables, the available areas, and the maps of animals and species."""
        species = self._stacked(self._species, "species")
        optional = {
            "species_coefficients.csv": species,
            "smooths.csv": self._smooths,
            "validation.csv": self.validation,
            "skipped.csv": self.skipped,
        }
        outputs: dict[str, Output] = {
            "coefficients.csv": self.table,
            "summary.csv": self.summary,
            "responses.csv": self._responses(),
            "available.gpkg": self._available,
            **{name: table for name, table in optional.items() if len(table)},
        }
        for each in self.values():
            # Animals of no stated species are not a species.
            if each._tags.keys() & {"individual", "species"} or each._population:
                outputs |= each._maps()
        return outputs

    def _findings(self) -> list[Finding]:
        """Give each species' selection, each animal's if they are few, and the fixes used."""
        shown = list(self._species.values()) if len(self._parts) > 1 else []
        room = MOST_FINDINGS - 2  # the fixes and the validation follow
        shown += self._parts.values() if len(shown) + len(self._parts) <= room else []
        leading = list((self._species if len(self._parts) > 1 else self._parts).values())[:3]
        slopes = [
            finding
            for each in shown[:room]
            for finding in each._findings("headline" if each in leading else "detail")
        ]
        found = []
        used, outside, no_data = self.summary[["fixes", "outside", "no_data"]].sum()
        found.append(
            f"{used:,} fixes were used; {outside:,} lay outside the available area and "
            f"{no_data:,} had no covariate data."
        )
        boyce = self.validation["boyce"].dropna() if len(self.validation) else []
        if len(boyce):
            low, middle, high = map(format_number, np.round(np.quantile(boyce, [0, 0.5, 1]), 2))
            found.append(
                f"On held-out fixes the Boyce index was {middle} (median; {low} to {high} over "
                f"{len(boyce)} parts), where 1 ranks habitat perfectly and 0 is chance."
            )
        return slopes + stated("other", *found, role="detail" if slopes else "blank")

    def _digest(self) -> Digest:
        return Digest("live", 20, self._headlines())

    def _chance(self, name: str) -> DecoyErrors | None:
        model = self._parts[name]._prediction.model
        return model.chance if isinstance(model, LinearModel) else None

    def _responses(self) -> pd.DataFrame:
        curves = {
            name: pd.concat([each.response(covariate) for covariate in each._axes])
            for name, each in self.items()
        }
        return stacked(curves, "name")

    def _brief(self) -> pd.DataFrame:
        table = self.table
        if table.empty:
            return self.summary[["individual", "fixes", "outside", "no_data", "available_km2"]]
        return table[~table["term"].isin([INTERCEPT, *RANGE_TERMS])].drop(
            columns=["p", "supported", "decoys"]
        )


def crowding_note(prediction: Prediction, population: Population | None) -> str:
    """Warn of a population placed in one animal's range."""
    if population is None or population.size <= 1 or prediction.model.origin is None:
        return ""
    return (
        "The whole population is placed within one animal's range. To spread it by habitat "
        "alone, scale the species' map, or use intensity(habitat_only=True)."
    )
