"""Overlap between home ranges: which pairs to compare, and all that is said of each."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import InputError, counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.parallel import checkpoint, parallel_map
from spatialinteract.core.result import Digest, Output, Tabulated, announce
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import DAY, M2_PER_KM2
from spatialinteract.homerange.options import check_level
from spatialinteract.homerange.overlaps.bhattacharyya import gaussian_distance
from spatialinteract.homerange.overlaps.indices import INDICES, Extent, Footprint, overlap_indices
from spatialinteract.homerange.regions import only_polygons
from spatialinteract.homerange.result import FITS, TOO_WIDE, HomeRange, HomeRanges
from spatialinteract.movement.result import chosen_estimate

_EVERY_PAIR_UP_TO = 50  # ranges; among more, only those that meet are listed
_CORES_PER_RANGE = 25
_BLOCK = 64  # ranges on each side of a task
_SHAPES_PER_TASK = 500
_SHORTEST_BREAK = 7 * DAY
_COEFFICIENTS = ["bhattacharyya", "low", "high", "gaussian", "gaussian_low", "gaussian_high"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Overlap(Tabulated):
    """How much each pair of ranges overlaps.

    `table` has one row per pair and method.
    """

    title: ClassVar[str] = "Home-range overlap"
    description: ClassVar[str] = (
        "The Bhattacharyya coefficient runs from 0, for animals that share no ground, to 1, for "
        "animals that use the same ground in the same proportions. For AKDE it is corrected for "
        "bias and has a 95% interval. Overlap says that animals could meet, not that they do."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Winner et al. (2018) Methods in Ecology and Evolution, doi:10.1111/2041-210X.13027.",
        "Fieberg & Kochanny (2005) Journal of Wildlife Management 69: 1346-1359.",
    )

    _cores: gpd.GeoDataFrame

    def outputs(self) -> dict[str, Output]:
        """List the indices, and the shared core areas if there are any."""
        cores = {"shared_cores.gpkg": self._cores.copy()} if len(self._cores) else {}
        return {"overlap.csv": self.table, **cores}

    def _findings(self) -> list[Finding]:
        """State the largest overlaps."""
        table, level = self._table, self.settings["level"]
        if table.empty:
            return []
        table = table[table["method"] == table["method"].iloc[0]]
        meeting = table[table["hr_ab"] > 0].sort_values(
            ["resident", "bhattacharyya", "ba", "hr_ab"]
        )
        sentences = [f"The {level:g}% ranges overlap for {counted(len(meeting), 'pair')}."]
        for row in meeting[::-1].head(MOST_FINDINGS // 2).to_dict("records"):
            a, b = (name_in(row, side) for side in "ab")
            text = (
                f"{a} shares {row['hr_ab']:.0%} of its range with {b}, and {b} {row['hr_ba']:.0%}"
            )
            if row["method"] == "akde":
                text += (
                    f"; their Bhattacharyya overlap is {row['bhattacharyya']:.2f} "
                    f"(95% interval {row['low']:.2f} to {row['high']:.2f})"
                )
            fault = TOO_WIDE if row["shape_check"] == TOO_WIDE else ""
            fault = fault if row["resident"] else "doubtful"
            sentences.append(f"{text}, but a range is {fault}." if fault else f"{text}.")
        return led_by("range", sentences)

    def _digest(self) -> Digest:
        return Digest("meet" if len(self._table) else None, 60, self._headlines())

    def _brief(self) -> pd.DataFrame:
        table = self._table.assign(**{side: name_in(self._table, side) for side in "ab"})
        return table.filter(["a", "b", "method", *_COEFFICIENTS[:3], "hr_ab", "resident"])


def name_in(rows: Any, side: str) -> Any:
    """Name side ``"a"`` or ``"b"`` of a row, or of the table, with its period if it has one."""
    period = f"period_{side}"
    return rows[side] + " (" + rows[period] + ")" if period in rows else rows[side]


def overlap(
    ranges: HomeRanges,
    *,
    level: float = 95,
    core_level: float = 50,
    conditional: bool = False,
    executor: Executor | None = None,
) -> Overlap:
    """Measure the overlap of each pair of home ranges.

    AKDE ranges get the bias-corrected Bhattacharyya coefficient of Winner et al. (2018), whose
    interval assumes that the animals move independently. Kernel ranges get the indices of Fieberg
    & Kochanny (2005), and convex polygons only the share of area. With periods, different animals
    are compared within each period, and each animal with itself between periods. Ranges by stay
    are compared if they were in use at the same time. Among more than 50 ranges, pairs whose
    regions do not meet are left out.

    Parameters
    ----------
    ranges
        The result of `home_range`.
    level
        The level of the regions in the indices HR, PHR and UDOI.
    core_level
        The level of the core areas whose shared parts are outlined.
    conditional
        Take each distribution as zero outside its own region, without rescaling it.
    executor
        Where to run the pairs; local threads by default.

    Returns
    -------
    Overlap
        One row for each pair of ranges and method.

    Examples
    --------
    >>> import spatialinteract as si
    >>> t, model = np.arange(1000) * 7200, {"covariance": 1e6, "tau_position": "6h"}
    >>> a = si.movement.simulate_track(t, name="a", seed=1, **model)
    >>> b = si.movement.simulate_track(t, name="b", seed=2, centre=(2000, 0), **model)
    >>> row = overlap(si.home_range(si.Fixes.from_tracks([a, b]))).table.iloc[0]
    >>> round(float(row.bhattacharyya), 1)  # truly exp(-1/2)
    0.6
    """
    if not isinstance(ranges, HomeRanges):
        raise InputError(f"overlap needs the result of home_range, not a {type(ranges).__name__}.")
    tables, shapes, notes = [], [], []
    for method in ranges.settings["method"]:
        check_level(level, method)
        check_level(core_level, method)
        members = [one for one in ranges.values() if one.method == method]
        regions = _outlines(members, level, executor)
        pairs = _choose_pairs(members, regions)
        table = _describe(members, pairs)
        if method == "mcp":
            table[["hr_ab", "hr_ba"]] = _shares_of_area(regions, pairs, executor)
        else:
            table[list(INDICES)] = _indices(members, pairs, level, conditional, executor)
        if method == "akde" and len(pairs):
            whole = _indices(members, pairs, level, False, executor) if conditional else table
            table[_COEFFICIENTS] = _coefficients(members, pairs, whole["ba"].to_numpy())
        cores, complete = _shared_cores(
            _outlines(members, core_level, executor), pairs, table, executor
        )
        if not complete:
            notes.append(
                f"So many core areas overlap that only each range's {_CORES_PER_RANGE} closest "
                "matches are outlined. Analyse fewer animals at a time to get them all."
            )
        tables.append(table.assign(shared_core_km2=shapely.area(cores) / M2_PER_KM2))
        shapes.append(cores)
    table, cores = pd.concat(tables, ignore_index=True), np.concatenate(shapes)
    shared = (table["shared_core_km2"] > 0).to_numpy()
    columns = ["a", "b", "period_a", "period_b", "method", "shared_core_km2"]
    layer = make_layer(
        table[shared].filter([*columns, "resident", "shape_check"]),
        [only_polygons(core) for core in cores[shared]],
        members[0].fit.track.crs,
        title="Shared core areas",
    )
    settings = {"level": level, "core_level": core_level, "conditional": conditional}
    return announce(Overlap(_table=table, _cores=layer, settings=settings, warnings=tuple(notes)))


def _outlines(members: list[HomeRange], level: float, executor: Executor | None) -> np.ndarray:
    if level in members[0]._regions:
        return np.array([one.polygon(level) for one in members])
    outline = partial(HomeRange.polygon, level=level)
    return np.array(parallel_map(outline, members, executor=executor, label="Outlining ranges"))


def _choose_pairs(members: list[HomeRange], regions: np.ndarray) -> Ints:
    """List the pairs to compare as (pairs, 2), without looking at any fix or cell."""
    if len(members) <= _EVERY_PAIR_UP_TO:
        first, second = np.triu_indices(len(members), 1)
    else:
        first, second = shapely.STRtree(regions).query(regions, "intersects")
    animals = pd.factorize(np.array([one._individual for one in members]))[0]
    periods = pd.factorize(np.array([str(one.period) for one in members]))[0]
    pairs = np.column_stack([first, second])[first < second]
    stays = [one._stays for one in members if one._stays is not None]
    if not stays:
        related = (np.diff(animals[pairs]) == 0) | (np.diff(periods[pairs]) == 0)
        pairs = pairs[related.ravel()]
    else:
        pairs = pairs[np.array([_at_once(stays[a], stays[b]) for a, b in pairs], bool)]
    return pairs[np.lexsort(pairs.T[::-1])]


def _at_once(a: Floats, b: Floats) -> bool:
    """Tell whether any stay of one range shares time with any stay of another."""
    return bool((np.maximum.outer(a[:, 0], b[:, 0]) < np.minimum.outer(a[:, 1], b[:, 1])).any())


def _describe(members: list[HomeRange], pairs: Ints) -> pd.DataFrame:
    """Name the pairs, and leave room for the figures that their method may not have."""
    columns = {}
    columns["a"], columns["b"] = np.array([one._individual for one in members], object)[pairs.T]
    if members[0].period is not None:
        periods = np.array([one.period for one in members], object)
        columns["period_a"], columns["period_b"] = periods[pairs.T]
    spells = [_tracked_spells(one.fit.track.t, one._stays) for one in members]
    verdicts = np.array([FITS, "", TOO_WIDE], object)  # a pair gets the worse of its two
    ranks = np.array([verdicts.tolist().index(one.shape_check) for one in members])
    return pd.DataFrame(columns).assign(
        method=members[0].method,
        **dict.fromkeys([*_COEFFICIENTS, *INDICES, "shared_core_km2"], np.nan),
        together_days=np.array([_time_together(spells[a], spells[b]) for a, b in pairs]) / DAY,
        resident=np.array([one.resident for one in members])[pairs].all(axis=1),
        shape_check=verdicts[ranks[pairs].max(axis=1)],
    )


def _tracked_spells(t: Floats, stays: Floats | None) -> tuple[Floats, Floats]:
    """Give the alternate starts and ends of tracking, and the time tracked up to each."""
    intervals = np.diff(t)
    broken = intervals > max(_SHORTEST_BREAK, 10 * np.median(intervals))
    breaks = np.flatnonzero(broken if stays is None else broken | np.isin(t[:-1], stays[:, 1]))
    edges = t[np.sort(np.r_[0, breaks, breaks + 1, len(t) - 1])]
    return edges, np.r_[0, np.cumsum(np.diff(edges) * (np.arange(1, len(edges)) % 2))]


def _time_together(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> float:
    tracked = np.interp(b[0], *a).tolist()
    return sum(tracked[1::2]) - sum(tracked[::2])


def _intersections(shapes: np.ndarray, pairs: Ints, executor: Executor | None) -> np.ndarray:
    batches = np.array_split(shapes[pairs], len(pairs) // _SHAPES_PER_TASK + 1)
    intersect = partial(shapely.intersection_all, axis=1)
    return np.concatenate(parallel_map(intersect, batches, executor=executor, label="Shared areas"))


def _shares_of_area(regions: np.ndarray, pairs: Ints, executor: Executor | None) -> Floats:
    shared = shapely.area(_intersections(regions, pairs, executor))
    return shared[:, None] / np.maximum(shapely.area(regions)[pairs], 1e-300)


def _indices(
    members: list[HomeRange],
    pairs: Ints,
    level: float,
    conditional: bool,
    executor: Executor | None,
) -> pd.DataFrame:
    """Compare distributions in tasks that each hold the cells of two blocks of ranges."""
    paired = np.unique(pairs).tolist()
    extent_of = partial(Extent.of, level=level, conditional=conditional)
    # In local threads, so that they stay views and take no memory.
    found = parallel_map(extent_of, (members[k]._distribution for k in paired), label="Overlap")  # type: ignore[misc]
    extents = dict(zip(paired, found, strict=True))
    blocks = pairs[:, 0] // _BLOCK * len(members) + pairs[:, 1] // _BLOCK
    batches = list(pd.Series(blocks).groupby(blocks).indices.values())
    tasks = [({k: extents[k] for k in np.unique(pairs[rows])}, pairs[rows]) for rows in batches]
    answers = parallel_map(_compare, tasks, executor=executor, label="Overlap")
    values = np.zeros((len(pairs), len(INDICES)))
    for rows, answer in zip(batches, answers, strict=True):
        values[rows] = answer
    return pd.DataFrame(values, columns=INDICES)


def _compare(task: tuple[dict[int, Extent], Ints]) -> Sequence[tuple[float, ...]]:
    extents, pairs = task
    footprints = {member: Footprint.of(extent) for member, extent in extents.items()}
    answers = []
    for a, b in pairs.tolist():
        checkpoint()
        answers.append(overlap_indices(footprints[a], footprints[b]))
    return answers


def _coefficients(members: list[HomeRange], pairs: Ints, observed: Floats) -> Floats:
    distance = gaussian_distance([chosen_estimate(one.fit) for one in members], pairs)
    return np.column_stack([*distance.coefficient(observed), *distance.coefficient()])


def _shared_cores(
    cores: np.ndarray, pairs: Ints, table: pd.DataFrame, executor: Executor | None
) -> tuple[np.ndarray, bool]:
    """Intersect the cores of each pair, and tell whether that could be done for all.

    Polygons are costly to make and to store, so their number grows only with that of the ranges;
    a pair that is passed over gets None.
    """
    left, bottom, right, top = shapely.bounds(cores)[pairs].T
    near = (left.max(axis=0) < right.min(axis=0)) & (bottom.max(axis=0) < top.min(axis=0))
    wanted = near.copy()
    if near.sum() > _CORES_PER_RANGE * len(cores):
        closeness = table["ba"].fillna(table["hr_ab"] * table["hr_ba"])[near].repeat(2)
        ranks = closeness.groupby(pairs[near].ravel()).rank(method="first", ascending=False)
        wanted[near] = ranks.to_numpy().reshape(-1, 2).min(axis=1) <= _CORES_PER_RANGE
    shared = np.array([shapely.MultiPolygon(), None])[near.astype(int)]
    shared[wanted] = _intersections(cores, pairs[wanted], executor)
    return shared, bool((wanted == near).all())
