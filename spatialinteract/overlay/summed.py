"""The co-occurrence of many pairs in one map, and the pairs in order of their overlap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.regrid import move_bounds, regrid, touching
from spatialinteract.core.geo.surface import make_surface
from spatialinteract.core.parallel import parallel_stream
from spatialinteract.core.result import Digest, Output, Tabulated
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import DAY, M2_PER_KM2
from spatialinteract.overlay.members import Member
from spatialinteract.overlay.product import Summary, common_grid, summarise
from spatialinteract.overlay.result import Cooccurrence
from spatialinteract.overlay.zones import find_hotspots

_MOST_SIDE = 1500
_PAIRS_NAMED = 3


class Meeting(NamedTuple):
    """Two surfaces, their animals or species, and the seconds for which both held."""

    a: str
    b: str
    surfaces: tuple[xr.DataArray, xr.DataArray]
    seconds: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SummedCooccurrence(Tabulated):
    """Where any of the pairs that were tracked together could meet.

    `table` ranks the pairs by their overlap, the integral of the product of their densities.
    """

    title: ClassVar[str] = "Co-occurrence of all pairs"
    description: ClassVar[str] = """For each pair that was tracked at the same time, the two
        surfaces were scaled to one animal each and multiplied, and the products were added up. A
        pair with several ranges counts once, each two ranges weighted by the time for which both
        were in use. This is what to expect without interaction, and is no evidence of it."""
    references: ClassVar[tuple[str, ...]] = Cooccurrence.references

    surface: xr.DataArray
    hotspots: gpd.GeoDataFrame

    def outputs(self) -> dict[str, Output]:
        """List the map, its hotspots and the ranked pairs."""
        return {
            "summed.tif": self.surface,
            "summed_hotspots.gpkg": self.hotspots,
            "pairs.csv": self.table,
        }

    def _findings(self) -> list[Finding]:
        """Say how concentrated the meetings would be, and which pairs are likeliest to meet."""
        pairs, spot = self._table[self._table["overlap"] > 0], self.hotspots.iloc[-1]
        sound = pairs[~pairs["doubtful"]]
        named = (sound if len(sound) else pairs).head(_PAIRS_NAMED)
        leading = ", ".join(f"{r.a} with {r.b} ({r.share:.0%})" for r in named.itertuples())
        among = " among pairs with sound ranges" * (0 < len(sound) < len(pairs))
        doubt = pairs.loc[pairs["doubtful"], "share"].sum()
        return led_by(
            "range",
            [
                f"{spot['share']:.0%} of the chance meetings expected of "
                f"{counted(len(pairs), 'pair')} tracked together would fall in "
                f"{rounded(spot['area_km2'])} km²."
                + f" {doubt:.0%} of this rests on doubtful ranges."
                * bool(doubt >= 0.005),
                f"The largest shares{among} are those of {leading}."
                if len(pairs) > 1
                else f"That pair is {named['a'].iloc[0]} and {named['b'].iloc[0]}.",
            ],
            2,
        )

    def _digest(self) -> Digest:
        return Digest("meet", 10, self._headlines())


def sum_pairs(
    meetings: Sequence[Meeting], levels: Sequence[float], executor: Executor | None
) -> SummedCooccurrence:
    """Add up the products of surfaces that held at the same time."""
    surfaces = {id(each): each for meeting in meetings for each in meeting.surfaces}
    members = {key: replace(Member.open(each, 0), spread=None) for key, each in surfaces.items()}
    grid = _covering(list(members.values()))
    table = pd.DataFrame([meeting[:2] for meeting in meetings], columns=["a", "b"])
    table["days_together"] = [meeting.seconds / DAY for meeting in meetings]
    weights = table["days_together"] / table.groupby(["a", "b"])["days_together"].transform("sum")
    pairs = [[members[id(each)] for each in meeting.surfaces] for meeting in meetings]
    total, overlaps = np.zeros(grid.shape), np.zeros(len(pairs))
    products = parallel_stream(
        partial(_product, grid), pairs, executor=executor, label="Adding up pairs"
    )
    for index, (window, cells) in enumerate(products):
        total[window] += weights[index] * cells
        overlaps[index] = weights[index] * cells.sum()
    if not total.any():
        raise AnalysisError("No two that were tracked together share any ground.")
    doubtful = np.array([any(member.doubtful for member in pair) for pair in pairs])
    table = table.assign(overlap=overlaps, doubtful=doubtful & (overlaps > 0))
    table = table.groupby(["a", "b"]).agg(
        {"days_together": "sum", "overlap": "sum", "doubtful": "any"}
    )
    table.insert(2, "share", table["overlap"] / overlaps.sum())
    mostly_doubtful = bool(overlaps[doubtful].sum() > overlaps.sum() / 2)
    summary = Summary(np.nan, np.empty(0), total.sum(), total.max(), np.empty(0), total, grid)
    surface = make_surface(
        total / (grid.cell_area / M2_PER_KM2),
        grid,
        quantity="co-occurrence intensity",
        unit="km-4",
        title="Where they could meet: all pairs tracked together",
        **({"resident": "false"} if mostly_doubtful else {}),
    )
    return SummedCooccurrence(
        _table=table.sort_values("overlap", ascending=False, kind="stable").reset_index(),
        surface=surface,
        hotspots=find_hotspots(summary, levels, doubtful=mostly_doubtful),
        settings={"levels": list(levels), "cell": grid.dx},
    )


def _covering(members: Sequence[Member]) -> Grid:
    """Lay one grid over all the surfaces, as fine as the finest unless that is too large."""
    finest = min((common_grid([member]) for member in members), key=lambda grid: grid.cell_area)
    boxes = [shapely.box(*move_bounds(m.grid.bounds, m.grid.crs, finest.crs)) for m in members]
    left, bottom, right, top = shapely.total_bounds(boxes)
    cells_across = max(right - left, top - bottom) / finest.dx
    cell = finest.dx * 2 ** max(0, math.ceil(math.log2(cells_across / _MOST_SIDE)))
    return Grid.from_bounds((left, bottom, right, top), cell, finest.crs)


def _product(target: Grid, pair: list[Member]) -> tuple[tuple[slice, slice], Floats]:
    """Multiply a pair on its own fine grid, then share the product among the target's cells."""
    try:
        overlay, summary = summarise(pair, common_grid(pair), None)
    except AnalysisError:  # they have no ground in common
        return (slice(0), slice(0)), np.zeros((0, 0))
    source, amounts = summary.overview_grid, summary.overview / np.prod(overlay.totals)
    window = touching(target, move_bounds(source.bounds, source.crs, target.crs))
    moved = regrid(
        lambda rows, columns: amounts[None, rows, columns], source, target.window(*window)
    )
    return window, np.nan_to_num(moved[0])
