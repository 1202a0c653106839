"""The result of multiplying surfaces."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import lazy_surface
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.overlay.members import Member
from spatialinteract.overlay.product import Overlay, Summary
from spatialinteract.overlay.uncertainty import LOG_SE

_LEFT_OUT = "which leaves out unmeasured habitat and so is too narrow"
_LIMITS_NOTE = "Allows for errors of slopes and populations only, not for unmeasured habitat."
_ASSUMPTION = "expected without interaction"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Cooccurrence(Result):
    """The co-occurrence of several surfaces that is expected without interaction.

    Attributes
    ----------
    hotspots
        For each level, the smallest area that holds that percentage of all co-occurrence.
    zones
        If zones were given, the probability that each holds all, and its share of co-occurrence.
    zone_totals
        If zones were given, the expected number of animals of each surface in each.
    """

    title: ClassVar[str] = "Co-occurrence expected without interaction"
    description: ClassVar[str] = """The co-occurrence intensity is the product of the surfaces.
        The probability is that of finding all in one cell at one instant. Both assume that the
        animals place themselves independently given the habitat, and do not group. They are what
        to expect without interaction, and are no evidence for or against it. Their limits allow for
        the errors of slopes and population sizes only, and not for habitat that was not measured
        or for a wrong model."""
    references: ClassVar[tuple[str, ...]] = (
        "Gurarie (2020), What is co-occurrence in continuous space?",
    )

    hotspots: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame | None
    zone_totals: pd.DataFrame | None
    _overlay: Overlay
    _summary: Summary
    _cells: Grid

    @property
    def surface(self) -> xr.DataArray:
        """The co-occurrence intensity, on the finest of the grids: pairs per km4 for two."""
        return self._intensity(self._overlay.intensity, "Co-occurrence")

    @property
    def probability(self) -> xr.DataArray:
        """The probability that a cell holds all of them at one instant."""
        return self._probability(partial(self._overlay.probability, self._cells), "Probability")

    @property
    def table(self) -> pd.DataFrame:
        """One row, over the area where every surface has data."""
        summary, totals = self._summary, self._overlay.totals
        row = {
            "surfaces": self._names,
            "area_km2": summary.area_km2,
            "mean": summary.integral / summary.area_km2,
            "maximum": summary.peak,
            "unit": self._unit,
            "overlap": summary.integral / np.prod(totals),
            "ratio_to_uniform": self._ratio_to_uniform,
            "doubtful": self._overlay.doubtful,
        }
        return pd.DataFrame([row])

    def outputs(self) -> dict[str, Output]:
        """List the two maps, their limits where errors are known, the hotspots and the zones."""
        overlay = self._overlay
        outputs: dict[str, Output] = {
            "cooccurrence.tif": self.surface,
            "probability.tif": self.probability,
            "cooccurrence.csv": self.table,
        }
        if len(self.hotspots):
            outputs["hotspots.gpkg"] = self.hotspots
        if self.zones is not None and self.zone_totals is not None:
            outputs |= {"zones.gpkg": self.zones, "zone_totals.csv": self.zone_totals}
        if self._is_uncertain:
            title = "Standard error of log co-occurrence"
            outputs["cooccurrence_log_se.tif"] = self._map(
                overlay.log_se, overlay.grid, LOG_SE, "1", title
            )
            for side, word in (("low", "Lower"), ("high", "Upper")):
                outputs[f"cooccurrence_{side}.tif"] = self._intensity(
                    partial(overlay.intensity_limit, side), f"{word} 95% limit of co-occurrence"
                )
                outputs[f"probability_{side}.tif"] = self._probability(
                    partial(overlay.probability_limit, side, self._cells),
                    f"{word} 95% limit of probability",
                )
        return outputs

    def _findings(self) -> list[Finding]:
        """Say how much co-occurrence is expected, and where."""
        summary = self._summary
        if self.hotspots.empty:
            return led_by("range", [f"{self._names} are not expected together anywhere."])
        ratio, spot = self._ratio_to_uniform, self.hotspots.iloc[0]
        estimate, low, high = self._chance_at_peak
        interval = f" (95% interval {low:.2g} to {high:.2g}, {_LEFT_OUT})" * self._is_uncertain
        return led_by(
            "range",
            [
                f"Without any interaction, {self._names} are expected together {ratio:.2g} times "
                f"as often as if spread evenly over the {_km2(summary.area_km2)} mapped; "
                f"{spot['share']:.0%} of that falls in {_km2(spot['area_km2'])}.",
                f"Where it peaks, the chance that a cell of {self._cell_size} holds {self._names} "
                f"at one instant is {estimate:.2g}{interval}.",
            ],
        )

    def _digest(self) -> Digest:
        return Digest("meet", 20, self._headlines())

    @property
    def _ratio_to_uniform(self) -> float:
        summary = self._summary
        evenly = (summary.animals / summary.area_km2).prod()
        return summary.integral / summary.area_km2 / evenly if evenly else np.nan

    @cached_property
    def _chance_at_peak(self) -> list[float]:
        (row,), (column,), _ = self._cells.locate(self._summary.peak_xy[None])
        cell = self._cells.window(slice(row, row + 1), slice(column, column + 1))
        return [part.item() for part in self._overlay.probability_interval(cell)]

    @property
    def _is_uncertain(self) -> bool:
        return any(source.is_uncertain for source in self._overlay.sources)

    @property
    def _names(self) -> str:
        *others, last = (source.label for source in self._overlay.sources)
        return f"{', '.join(others)} and {last}"

    @property
    def _unit(self) -> str:
        return f"km-{2 * len(self._overlay.sources)}"

    @property
    def _cell_size(self) -> str:
        return f"{self._cells.dx:.6g} x {self._cells.dy:.6g} m"

    def _intensity(self, compute: Callable[..., Any], title: str) -> xr.DataArray:
        return self._map(compute, self._overlay.grid, "co-occurrence intensity", self._unit, title)

    def _probability(self, compute: Callable[..., Any], title: str) -> xr.DataArray:
        quantity = f"probability of all in a cell of {self._cell_size}"
        return self._map(compute, self._cells, quantity, "1", title)

    def _map(
        self, compute: Callable[..., Any], grid: Grid, quantity: str, unit: str, title: str
    ) -> xr.DataArray:
        tags = {"scaling": "relative"} if relative_names(self._overlay.sources) else {}
        if self._overlay.doubtful:
            tags["resident"] = "false"
        if "limit" in title or quantity == LOG_SE:
            tags["note"] = _LIMITS_NOTE
        title = f"{title}, {_ASSUMPTION}: {self._names}"
        return lazy_surface(compute, grid, quantity=quantity, unit=unit, title=title, **tags)


def relative_names(sources: list[Member]) -> list[str]:
    """Name the species whose numbers are unknown."""
    return [
        s.name
        for s in sources
        if s.tags.get("scaling") == "relative" and "individual" not in s.tags
    ]


def _km2(area: float) -> str:
    return f"{area:,.0f} km²" if area >= 100 else f"{area:.3g} km²"
