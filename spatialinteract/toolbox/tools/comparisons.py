"""Tools that measure something of each animal, and compare the measures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

import spatialinteract as si
from spatialinteract.toolbox.declarations import Arguments, InStudy, Of
from spatialinteract.toolbox.options import RasterFile, TableFile
from spatialinteract.toolbox.registry import tool


@tool
def compare(
    estimates: TableFile, *, test: Annotated[Arguments, Of("io.comparing.compare")]
) -> si.Result:
    """Test whether estimates differ by sex, season or any other label.

    Parameters
    ----------
    estimates
        The folder that a tool wrote, or any table with a row for each animal or pair.
    """
    return si.compare(estimates, **test)


@tool
def travel(fixes: si.Fixes, *, fit: Annotated[Arguments, Of("travel.daily_distance")]) -> si.Result:
    """Measure how far each animal travels in a day."""
    return si.daily_distance(fixes, **fit)


@tool
@InStudy(covariates=True)
def summarise(
    fixes: si.Fixes, *, means: Annotated[Arguments, Of("summaries.summarise")]
) -> si.Result:
    """Average rasters, classes and polygons at each animal's fixes and under its range."""
    return si.summarise(fixes, **means)


@tool
@InStudy(covariates=True)
def derive(
    *,
    covariate: Mapping[str, RasterFile] | None = None,
    layers: Annotated[Arguments, Of("summaries.derive_layers")],
) -> si.Result:
    """Write slope, aspect, ruggedness, focal means and line density as rasters.

    Parameters
    ----------
    covariate
        Rasters by name. A term lies on the grid of the first raster that it reads.
    """
    return si.derive_layers(covariate, **layers)
