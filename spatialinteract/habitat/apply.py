"""Turning coefficients fitted elsewhere into a surface."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor

import pandas as pd

from spatialinteract.core.files import PathLike
from spatialinteract.core.geo.crs import describe_crs
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import choose_plane, move_area, outline
from spatialinteract.core.result import announce
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.formula import covariates_in
from spatialinteract.covariates.stack import Covariates, LabelsLike, read_pairs
from spatialinteract.habitat.assembly import map_notes
from spatialinteract.habitat.maps import predict
from spatialinteract.habitat.models import given_model
from spatialinteract.habitat.result import Selection
from spatialinteract.overlay.uncertainty import Population, PopulationLike


def apply_rsf(
    coefficients: Mapping[str, float] | pd.Series | pd.DataFrame | PathLike,
    *,
    covariates: Mapping[str, SurfaceLike],
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    grid: SurfaceLike | None = None,
    cell: float | None = None,
    region: PolygonsLike | None = None,
    population: PopulationLike | None = None,
    name: str = "species",
    executor: Executor | None = None,
) -> Selection:
    """Map a selection function, ``w = exp(b'z)``, whose slopes were fitted elsewhere.

    The slopes may be those of a used-available logistic regression; its intercept is ignored.
    They are taken as exact, and the covariates must be in the units of that fit.

    Parameters
    ----------
    coefficients
        The slope of each term: a mapping, or a table or CSV file with the columns ``term`` and
        ``estimate``. Terms read like ``elevation``, ``I((elevation - 300) / 50)``,
        ``landuse[50]`` or ``elevation:slope``.
    covariates, distances, labels, grid, cell
        As in `fit_rsf`.
    region
        Polygons over which the map is normalised; by default the whole grid.
    population
        The number of animals in the region. Without one the map is relative. In Python it may
        take any form that `Selection.intensity` does.
    name
        Of the species.
    executor
        Where to run the blocks of large rasters; local threads by default.

    Returns
    -------
    Selection
        The selection function, which gives maps as a fitted one does.

    Examples
    --------
    >>> from spatialinteract.habitat import simulate_landscape
    >>> cover = simulate_landscape((0, 0, 100_000, 100_000), cell=1000, patch=5000)
    >>> deer = apply_rsf({"cover": 0.8}, covariates={"cover": cover}, population=400)
    >>> round(float(deer.surface.mean()), 6)  # animals per km2
    0.04
    """
    opened = Covariates.open(covariates, distances, grid, cell)
    if not isinstance(coefficients, Mapping | pd.Series):
        coefficients = read_pairs(coefficients, "term", "estimate")  # type: ignore[assignment]
    classes = opened.class_labels(labels)
    terms, design, model = given_model(dict(coefficients), classes)  # type: ignore[arg-type]
    opened.check_known(covariates_in(terms))
    size = None if population is None else Population.of(population)
    template = opened.required_template()
    area, notes = (outline(template), []) if region is None else as_area(region, template.crs)
    crs = choose_plane(area, template.crs)
    area = move_area(area, template.crs, crs)
    cells = Cells.over(area, opened.grid_over(area, crs), opened.layers(covariates_in(terms), crs))
    (prediction,) = predict(cells, design, [(model, None)], executor)
    return announce(
        Selection(
            name=name,
            _prediction=prediction,
            _tags={"species": name},
            _population=size,
            settings={"crs": describe_crs(crs), "population": size and size.size},
            warnings=(*notes, *map_notes(prediction, size)),
        )
    )
