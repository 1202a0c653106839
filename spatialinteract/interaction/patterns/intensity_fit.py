"""The fitted intensities of a pattern's types, as coefficients and maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

import numpy as np
import pandas as pd
import xarray as xr

from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.errors import AnalysisError, check_choice, check_positive
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import INTENSITY, PER_KM2, make_surface
from spatialinteract.core.inference import Z95
from spatialinteract.core.result import Named, Output, Tabulated, announce, format_number
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.interaction import citations
from spatialinteract.interaction.options import (
    DEFAULT_INTENSITY,
    IntensityMethod,
)
from spatialinteract.interaction.patterns.intensity import Model, fit_model
from spatialinteract.interaction.patterns.point_sets import (
    PointsLike,
    WindowLike,
    place,
    read_pattern,
    read_sets,
)
from spatialinteract.interaction.patterns.smoothing import Smoother
from spatialinteract.interaction.patterns.window import Window

_CELLS = 200  # along the window's longer side


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IntensityFit(Tabulated, Named[xr.DataArray]):
    """A mapping from each type to its surface, in points per square kilometre.

    `table` holds for each type either the kernel's ``bandwidth_m``, or the terms of
    ``log intensity = intercept + x (x - x0) + y (y - y0)`` in points per square metre, where
    (x0, y0) is the lower left corner of the window's bounding box.
    """

    title: ClassVar[str] = "Intensities"
    description: ClassVar[str] = (
        "The expected number of points per unit area, as a log-linear trend fitted by Poisson "
        "likelihood or as an edge-corrected Gaussian kernel estimate. Standard errors assume "
        "independent points."
    )
    references: ClassVar[tuple[str, ...]] = (citations.BERMAN_TURNER,)

    _surfaces: Mapping[str, xr.DataArray]

    def _members(self) -> Mapping[str, xr.DataArray]:
        return self._surfaces

    def outputs(self) -> dict[str, Output]:
        """List the terms and the surfaces."""
        surfaces = {f"intensity/{name}.tif": surface for name, surface in self.items()}
        return {"intensity.csv": self.table, **surfaces}

    def _findings(self) -> list[Finding]:
        """Give the range of each type's intensity."""
        return led_by(
            "other",
            [
                f"The intensity of {name} runs from {format_number(float(surface.min()))} to "
                f"{format_number(float(surface.max()))} points per km²."
                for name, surface in list(self.items())[:MOST_FINDINGS]
            ],
        )

    def _brief(self) -> pd.DataFrame:
        return self._table.drop(columns=["x0", "y0"], errors="ignore")


def fit_intensity(
    points: MarkedPoints | Fixes | PointsLike,
    *,
    window: WindowLike | None = None,
    method: IntensityMethod = DEFAULT_INTENSITY,
    bandwidth: float | None = None,
    cell: float | None = None,
) -> IntensityFit:
    """Fit the intensity of each type of point, as `cross_k` and `envelope_test` do.

    The log-linear trend maximises the Poisson likelihood, with the integral taken over 128 x 128
    tiles of the window (Berman and Turner 1992). Its standard errors assume independent points.

    Parameters
    ----------
    points
        Marked points, fixes, or one set of points as in `cross_k`, which is named ``"a"``.
    window, bandwidth
        As in `cross_k`.
    method
        ``"loglinear"``, ``"kernel"``, or ``"constant"``, which holds the slopes at zero.
    cell
        The surfaces' cell size in metres. By default 1/200 of the window's longer side.

    Returns
    -------
    IntensityFit
        The fitted intensity of each type, as a table and as maps.

    Examples
    --------
    >>> even = [[x, y] for x in (5, 15) for y in (5, 15)]
    >>> fit = fit_intensity(even, window=(0, 0, 20, 20))
    >>> round(float(np.exp(fit.table.estimate[0])), 6), round(float(fit["a"].mean()))
    (0.01, 10000)
    """
    check_choice("method", method, get_args(IntensityMethod))
    if bandwidth is not None:
        check_positive("bandwidth", bandwidth)
    marked = isinstance(points, MarkedPoints | Fixes)
    pattern = read_pattern(points, window) if marked else read_sets([points], window)  # type: ignore[arg-type]
    area = pattern.window or Window.around(*(each.xy for each in pattern.sets))
    notes, rows, surfaces = list(pattern.notes), [], {}
    grid = Grid.from_bounds(
        area.bounds, area.sides.max() / _CELLS if cell is None else cell, pattern.crs
    )
    for each in pattern.sets:
        try:
            (inside,), _, dropped = place([each], area)
            model = fit_model(inside.name, inside.xy, method, area, bandwidth)
        except AnalysisError as error:
            notes.append(f"No intensity was fitted for {each.name!r}. {error}")
            continue
        notes += dropped
        rows += [{"type": each.name, **term} for term in _terms(model)]
        surfaces[each.name] = _surface(each.name, model, area, grid)
    if not surfaces:
        raise AnalysisError(" ".join(notes[len(pattern.notes) :][:3]))
    if pattern.tracked and method != "kernel":
        notes.append(
            "The standard errors assume independent points, so for fixes they are far too small."
        )
    settings = {"method": method, "bandwidth": bandwidth, "cell": float(grid.dx)}
    fit = IntensityFit(
        _table=pd.DataFrame(rows), _surfaces=surfaces, settings=settings, warnings=tuple(notes)
    )
    return announce(fit)


def _terms(model: Model) -> list[dict[str, Any]]:
    if isinstance(model, Smoother):
        return [{"term": "bandwidth_m", "estimate": model.bandwidth}]
    origin = dict(zip(("x0", "y0"), model.origin, strict=True))
    errors = np.sqrt(np.diag(model.covariance))
    return [
        {"term": term, "estimate": value, "se": se}
        | {"low": value - Z95 * se, "high": value + Z95 * se, **origin}
        for term, value, se in zip(("intercept", "x", "y"), model.coefficients, errors, strict=True)
    ]


def _surface(name: str, model: Model, window: Window, grid: Grid) -> xr.DataArray:
    # Every cell that the window touches has a value, so that every point lies on one.
    touched = grid.mask(window.shape.buffer(0.75 * grid.dx))
    centres = np.clip(grid.centres()[touched.ravel()], window.corner, window.corner + window.sides)
    values = np.full(grid.shape, np.nan)
    values[touched] = model(centres) * M2_PER_KM2
    return make_surface(
        values, grid, quantity=INTENSITY, unit=PER_KM2, title=f"Intensity of {name}"
    )
