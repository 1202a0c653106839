"""The result of a capture-recapture fit."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import InputError, SpatialInteractWarning
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import PolygonsLike, as_area
from spatialinteract.core.geo.surface import INTENSITY, PER_KM2, make_surface
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.core.sentences import rounded
from spatialinteract.scr.centres import ActivityCentres
from spatialinteract.scr.estimates import slope_names, slope_table
from spatialinteract.scr.fitted import Fitted
from spatialinteract.scr.population import Abundance, Census, count_animals
from spatialinteract.scr.simulate import draw_centres, draw_detections, with_detections


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScrFit(Result):
    """A fitted spatial capture-recapture model.

    Attributes
    ----------
    converged
        False if the search or the chains failed; `warnings` then says how.
    draws
        For a Bayesian fit, the posterior draws of the table's parameters; otherwise None.
    """

    title: ClassVar[str] = "Spatial capture-recapture"
    description: ClassVar[str] = (
        "Animals' activity centres are taken to form a Poisson process over the habitat. Each "
        "camera detects an animal as a Poisson process in time, at a rate that falls with the "
        "distance from its centre as a Gaussian of scale sigma. Where the same animals were and "
        "were not seen tells how many were missed. The population is assumed closed."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Dorazio, R. M. & Karanth, K. U. (2017). A hierarchical model for estimating the spatial "
        "distribution and abundance of animals detected by continuous-time recorders. "
        "PLoS ONE 12: e0176966.",
        "Borchers, D. L. & Efford, M. G. (2008). Spatially explicit maximum likelihood methods "
        "for capture-recapture studies. Biometrics 64: 377-385.",
    )

    converged: bool
    draws: pd.DataFrame | None
    _fitted: Fitted
    _parameters: pd.DataFrame
    _mean: Census
    _variance: Census
    _counts: dict[str, tuple[float, Abundance]]  # km2 and animals, of the mask and the region
    _seed: Seed

    @property
    def table(self) -> pd.DataFrame:
        """One row per parameter, with its standard error and 95% interval."""
        rows = {"abundance": self.abundance()}
        if "region" in self._counts:
            rows["region_abundance"] = self._counts["region"][1]
        counts = pd.DataFrame(list(rows.values())).assign(parameter=list(rows))
        slopes = self._parameters["parameter"].str.contains(":")
        parts = [self._parameters[~slopes], counts, self._parameters[slopes]]
        return pd.concat([part for part in parts if len(part)], ignore_index=True)

    @property
    def slopes(self) -> pd.DataFrame:
        """The covariates' rows of `table`, with their tests and the ``decoys`` that each met."""
        return slope_table(self._fitted, self._parameters)

    @property
    def log_likelihood(self) -> float:
        """The maximised log-likelihood of the detections and their times."""
        return self._fitted.optimum.value

    @property
    def aic(self) -> float:
        """Akaike's criterion, comparable between models of the same detections and mask."""
        return 2 * (len(self._fitted.theta) - self.log_likelihood)

    @property
    def surface(self) -> xr.DataArray:
        """The abundance surface: this survey's activity centres, seen and unseen, per km2."""
        return self._map(self._mean.present, INTENSITY, "Density")

    @property
    def surface_sd(self) -> xr.DataArray:
        """The standard deviation of the number of centres in each cell of `surface`, per km2."""
        sd = np.sqrt(self._variance.present)
        return self._map(sd, "standard deviation", "Uncertainty of the density")

    @property
    def expected_surface(self) -> xr.DataArray:
        """The density that the covariates predict, per km2; flat if there are none."""
        return self._map(self._mean.expected, INTENSITY, "Expected density")

    @property
    def centres(self) -> ActivityCentres:
        """The seen animals' activity centres."""
        return ActivityCentres(_fitted=self._fitted, _mean=self._mean, _variance=self._variance)

    def abundance(self, area: PolygonsLike | None = None) -> Abundance:
        """Estimate how many animals were centred in some polygons, or in the whole mask.

        This is the realised number, seen and unseen. A cell counts if its centre is in `area`.
        Habitat beyond the buffer adds the animals that the fitted density predicts there.
        """
        if area is None:
            return self._counts["mask"][1]
        _, count, notes = count_in_area(self._fitted, area, self._seed)
        for note in notes:
            warnings.warn(note, SpatialInteractWarning, stacklevel=2)
        return count

    def simulate(self, *, seed: Seed = 0) -> Survey:
        """Simulate a new population from the estimates, and survey it with the same effort."""
        fitted, random = self._fitted, np.random.default_rng(spawn_seeds(seed, 1)[0])
        model, captures = fitted.model, fitted.captures
        state = model.at(fitted.theta)
        centres = draw_centres(model.mask, state.expected, random)
        rates, slopes = np.exp(state.log_rate), state.parameters.time
        drawn = draw_detections(
            centres, fitted.sigma, rates, captures.effort, fitted.timeline, slopes, random
        )
        return with_detections(captures.survey, captures.species, *drawn)

    def outputs(self) -> dict[str, Output]:
        """List the estimates, the summary of the fit, the maps and the centres."""
        counts = [
            {"area": name, "area_km2": km2, **count._asdict()}
            for name, (km2, count) in self._counts.items()
        ]
        return {
            "scr.csv": self._with_scales(),
            "model.csv": self._summary(),
            "abundance.csv": pd.DataFrame(counts),
            "density.tif": self.surface,
            "density_sd.tif": self.surface_sd,
            "expected_density.tif": self.expected_surface,
            "centres.gpkg": self.centres.layer,
            **({} if self.draws is None else {"draws.csv": self.draws}),
        }

    def _findings(self) -> list[Finding]:
        """State the density, the abundance, the home range and the covariates' effects."""
        table, captures = self.table.set_index("parameter"), self._fitted.captures
        if table["se"].isna().any():
            return led_by(
                "number",
                [f"The model of {captures.species} did not converge, so gives no density."],
                1 if self.converged else 2,
            )

        def quote(name: str, unit: str) -> str:
            estimate, low, high = (
                rounded(value, 3) for value in table.loc[name, ["estimate", "low", "high"]]
            )
            return f"{estimate} {unit} (95% interval {low} to {high})"

        sentences = [
            f"The density of {captures.species} is {quote('density_per_100km2', 'per 100 km²')}.",
            f"{len(captures.names)} animals were identified, of an estimated "
            f"{quote('abundance', 'centred in the mapped area')}, which covers "
            f"{rounded(self._counts['mask'][0], 3)} km².",
            f"A 95% home range covers {quote('home_range_km2', 'km²')}.",
        ]
        if not self.converged:
            sentences.insert(0, "The fit did not converge: read the warnings before these figures.")
        if "region_abundance" in table.index:
            sentences.append(f"The region holds {quote('region_abundance', 'animals')}.")
        if "day_night_ratio" in table.index:
            sentences.append(
                f"By day they are seen at {quote('day_night_ratio', 'times the night rate')}."
            )
        supported = self.slopes.set_index("parameter")["supported"]
        for prefix, subject, terms in (
            ("density", "Density", self._fitted.landscape.terms),
            ("station", "Detection", self._fitted.camera_terms),
        ):
            for term in terms.names[1:]:
                name = f"{prefix}:{term}"
                low, high = table.loc[name, ["low", "high"]]
                verb, slope = "rises" if low > 0 else "falls", quote(name, "on the log scale")
                if not supported[name]:
                    verb = "does not clearly change"
                    if low * high > 0:
                        slope += f", which chance could give among {len(supported)} slopes"
                sentences.append(f"{subject} {verb} with {term}: a slope of {slope}.")
        return led_by("number", sentences, 1 if self.converged else 2)

    def _digest(self) -> Digest:
        return Digest("live", 15, self._headlines())

    def _brief(self) -> pd.DataFrame:
        aic = pd.DataFrame({"parameter": ["aic"], "estimate": [self.aic]})
        return pd.concat([self.table, aic], ignore_index=True)

    def _with_scales(self) -> pd.DataFrame:
        """Add the slopes' scales and tests. `table` holds only numbers, as programs expect."""
        scales = {
            name: scale
            for part, each in self._fitted.designs.items()
            for name, scale in zip(
                slope_names(part, each), each.design.column_scales(), strict=True
            )
        }
        table = self.table.assign(scale=lambda table: table["parameter"].map(scales))
        tests = self.slopes.drop(columns=["estimate", "se", "low", "high"])
        tests = tests.astype({"supported": "boolean", "decoys": "Int64"})
        return table.merge(tests, how="left", on="parameter")

    def _map(self, per_cell: Floats, quantity: str, title: str) -> xr.DataArray:
        mask, species = self._fitted.model.mask, self._fitted.captures.species
        return make_surface(
            mask.paint(per_cell / mask.cell_km2),
            mask.grid,
            quantity=quantity,
            unit=PER_KM2,
            title=f"{title} of {species}",
            species=species,
        )

    def _summary(self) -> pd.DataFrame:
        captures, mask = self._fitted.captures, self._fitted.model.mask
        row = {
            "species": captures.species,
            "animals": len(captures.names),
            "detections": len(captures.time),
            "stations": len(captures.effort.xy),
            "trap_days": captures.effort.days.sum(),
            "cells": len(mask),
            "area_km2": self._counts["mask"][0],
            "spacing_m": mask.spacing,
            "buffer_m": self.settings["buffer"],
            "parameters": len(self._fitted.theta),
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "converged": self.converged,
        }
        return pd.DataFrame([row])


def count_in_area(
    fitted: Fitted, area: PolygonsLike, seed: Seed
) -> tuple[float, Abundance, list[str]]:
    """Give the habitat in the user's polygons in km2, the animals centred there, and warnings."""
    mask = fitted.model.mask
    shape, repairs = as_area(area, mask.grid.crs)
    cells = mask.inside(shape)
    if not cells.any():
        raise InputError(
            f"The area holds the centre of no mask cell (they are {mask.spacing:g} m apart). "
            "Check its coordinate system, or give a smaller spacing or a wider buffer."
        )
    beyond, notes = fitted.landscape.beyond(shape)
    km2 = float(cells.sum() + len(beyond)) * mask.cell_km2
    return km2, count_animals(fitted, cells, beyond, seed), repairs + notes
