"""Points that have a type and no time."""

from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd
from pyproj import CRS

from spatialinteract.core.data.dropped import nothing_dropped, read_as_html, read_as_text
from spatialinteract.core.errors import counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.result import Output, Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MarkedPoints(Result):
    """Checked and projected points of one or more types, such as nests, dens or trees.

    Attributes
    ----------
    data
        One row per point, sorted by ``type``, with ``x`` and ``y`` in metres and the input's
        other columns.
    crs
        The coordinate system of ``x`` and ``y``.
    dropped
        One row per input row left out: ``file``, ``line`` and ``reason``.
    """

    title: ClassVar[str] = "Marked points"
    _guards_tables: ClassVar[bool] = False

    data: pd.DataFrame
    crs: CRS
    dropped: pd.DataFrame = field(default_factory=nothing_dropped)

    @property
    def types(self) -> list[str]:
        """The types, sorted."""
        return sorted(self.data["type"].unique())

    @property
    def table(self) -> pd.DataFrame:
        """One row per type."""
        return self.data.groupby("type", observed=True).size().reset_index(name="points")

    def __repr__(self) -> str:
        return super().__repr__() + read_as_text(self.settings)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + read_as_html(self.settings)

    def _findings(self) -> list[Finding]:
        """Say how much was read."""
        return led_by(
            "other",
            [
                f"There are {counted(len(self.data), 'point')} of "
                f"{counted(len(self.types), 'type')}."
            ],
        )

    def outputs(self) -> dict[str, Output]:
        """List the points and the dropped rows."""
        xy, others = self.data[["x", "y"]].to_numpy(float), self.data.drop(columns=["x", "y"])
        points = make_layer(others, xy, self.crs, title="Points", colour_by="type")
        return {"points.gpkg": points, "dropped.csv": self.dropped}
