"""Covariates of density at the mask's cells, and of the detection rate at the cameras."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.survey import Survey, at_stations
from spatialinteract.core.errors import InputError, as_list
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.sentences import group_notes
from spatialinteract.covariates.formula import Term, covariates_in
from spatialinteract.covariates.stack import Distance, Raster
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.covariates.stations import (
    StationValues,
    SurveyLayers,
    formula_name,
    read_terms,
)


@dataclass(frozen=True)
class DensityTerms:
    """The formula of density, with the layers that it reads. `named` holds no values."""

    formula: str
    terms: list[Term]
    layers: Mapping[str, Raster | Distance]
    named: StationValues
    crs: CRS

    @classmethod
    def of(
        cls, opened: SurveyLayers, formula: str | None, categorical: Sequence[str], cameras: Floats
    ) -> DensityTerms:
        """Check the formula, by default the sum of all layers, and that these cover the cameras."""
        assert opened.crs is not None  # captures have coordinates
        labels = dict(opened.labels)
        for name in as_list(categorical):
            if formula_name(name) not in opened.covariates.rasters:
                raise InputError(
                    f"{name!r} is categorical but is not a covariate. Give its raster."
                )
            labels.setdefault(formula_name(name), {})
        formula = " + ".join(opened.covariates.names) or "1" if formula is None else formula
        terms = read_terms(formula)
        opened.covariates.check_known(covariates_in(terms))
        named, layers = (
            StationValues({}, labels, opened.spellings),
            opened.layers(covariates_in(terms)),
        )
        for name, layer in layers.items():
            if not np.isfinite(layer.at(cameras, opened.crs)).any():
                raise InputError(
                    f"The covariate {named.spelt(name)!r} has no value at any camera. Check that "
                    "its raster covers the survey, and its coordinate system."
                )
        return cls(formula, terms, layers, named, opened.crs)

    def at(self, xy: Floats) -> tuple[StationValues, Bools, list[str]]:
        """Read the cells, mark those that have every value, and warn of a raster that is too small.

        A cell beyond a raster takes the value at its edge. To drop the cell would be to declare
        that no animal lives there, which biases density far more.
        """
        values, notes = {"x": xy[:, 0], "y": xy[:, 1]}, []
        for name, layer in self.layers.items():
            if not isinstance(layer, Raster):
                values[name] = layer.at(xy, self.crs)
                continue
            grid = layer.grid
            points = transform(xy, self.crs, grid.crs)
            edge = np.clip(points, (grid.x[0], grid.y[-1]), (grid.x[-1], grid.y[0]))
            values[name] = layer.at(edge, grid.crs)
            if off := int((~grid.locate(points)[2]).sum()):
                notes.append(
                    f"{off:,} of {len(xy):,} cells lie beyond the raster of "
                    f"{self.named.spelt(name)!r}, and took the values at its edge. A larger raster "
                    "would be better."
                )
        known = np.logical_and.reduce([np.isfinite(each) for each in values.values()])
        return replace(self.named, values=values), known, notes


def standard_design(
    terms: list[Term], values: StationValues, count: int, place: str
) -> StationDesign:
    """Standardise every column but those of classes; the priors and the rates rest on that."""
    design = StationDesign.of(terms, values, count, place)
    return design.standardising(~design.design.of_classes)


def usable_cameras(
    opened: SurveyLayers, station_covariates: Sequence[str]
) -> tuple[Survey, StationDesign, list[str]]:
    """Leave out the stations that lack a covariate of detection, and give the others' design."""
    survey, terms = opened.survey, opened.terms_of(station_covariates)
    stations = survey.stations
    # True and False are classes here, so that the rate is that of a real kind of camera.
    flags = dict.fromkeys(stations.select_dtypes(["bool", "boolean"]), "string")
    values = replace(opened, survey=replace(survey, stations=stations.astype(flags))).at_stations(
        terms
    )
    reasons = {
        station: f"The station has no value of {name!r}."
        for name, missing in values.lacking().items()
        for station in stations["station"][missing]
    }
    kept = ~stations["station"].isin(reasons).to_numpy()
    notes = group_notes(reasons.items(), "Left out ")
    if not kept.any():
        raise InputError(" ".join(["No station has all its covariates. Fill them in.", *notes]))
    design = standard_design(terms, values.at(kept), int(kept.sum()), "station")
    return at_stations(survey, kept) if reasons else survey, design, notes
