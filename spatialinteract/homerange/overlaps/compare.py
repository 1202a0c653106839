"""Overlap between home ranges: which pairs to compare, and all that is said of each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
import shapely

from spatialinteract.comparisons.fit import compare_by
from spatialinteract.comparisons.pairs import MOST_PAIRED, TOO_MANY_TO_PAIR
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import InputError
from spatialinteract.core.estimates import with_attributes
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.parallel import checkpoint, parallel_map
from spatialinteract.core.result import announce
from spatialinteract.core.units import DAY, M2_PER_KM2
from spatialinteract.homerange.options import check_level
from spatialinteract.homerange.overlaps.bhattacharyya import gaussian_distance
from spatialinteract.homerange.overlaps.indices import INDICES, Extent, Footprint, overlap_indices
from spatialinteract.homerange.overlaps.result import COEFFICIENTS, Overlap
from spatialinteract.homerange.regions import only_polygons
from spatialinteract.homerange.result import FITS, TOO_WIDE, HomeRange, HomeRanges
from spatialinteract.movement.result import chosen_estimate

_EVERY_PAIR_UP_TO = 50  # ranges; among more, only those that meet are listed
_CORES_PER_RANGE = 25
_BLOCK = 64  # ranges on each side of a task
_SHAPES_PER_TASK = 500
_SHORTEST_BREAK = 7 * DAY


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
    are compared if they were in use at the same time. Pairs that differ in a label of the animal,
    such as sex, are in ``between``. Among more than 50 ranges, pairs whose regions do not meet are
    left out.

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
    tables, between, shapes, notes = [], [], [], []
    for method in ranges.settings["method"]:
        check_level(level, method)
        check_level(core_level, method)
        members = ranges._by_method(method)
        regions = _outlines(members, level, executor)
        pairs, across = _choose_pairs(ranges, members, regions)
        table = _describe(members, pairs)
        if method == "mcp":
            table[["hr_ab", "hr_ba"]] = _shares_of_area(regions, pairs, executor)
        else:
            table[list(INDICES)] = _indices(members, pairs, level, conditional, executor)
        if method == "akde" and len(pairs):
            whole = _indices(members, pairs, level, False, executor) if conditional else table
            table[COEFFICIENTS] = _coefficients(members, pairs, whole["ba"].to_numpy())
        cores, complete = _shared_cores(
            _outlines(members, core_level, executor),
            pairs[~across],
            table[~across].reset_index(drop=True),
            executor,
        )
        if not complete:
            notes.append(
                f"So many core areas overlap that only each range's {_CORES_PER_RANGE} closest "
                "matches are outlined. Analyse fewer animals at a time to get them all."
            )
        tables.append(table[~across].assign(shared_core_km2=shapely.area(cores) / M2_PER_KM2))
        between.append(table[across].drop(columns="shared_core_km2"))
        if method == ranges.settings["method"][0]:
            compared = _compared_pairs(ranges, members, pairs, table)
            notes += [TOO_MANY_TO_PAIR] * (
                bool(ranges._portions) and len(members) > MOST_PAIRED[True]
            )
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
    result = Overlap(
        _table=table,
        between=pd.concat(between, ignore_index=True),
        _cores=layer,
        _pairs=compared,
        settings=settings | ({"by": ranges.settings["by"]} if ranges._portions else {}),
        warnings=tuple(notes),
    )
    return announce(compare_by(result, ranges._labelling) if ranges._portions else result)


def _outlines(members: list[HomeRange], level: float, executor: Executor | None) -> np.ndarray:
    if level in members[0]._regions:
        return np.array([one.polygon(level) for one in members])
    outline = partial(HomeRange.polygon, level=level)
    return np.array(parallel_map(outline, members, executor=executor, label="Outlining ranges"))


def _choose_pairs(
    ranges: HomeRanges, members: list[HomeRange], regions: np.ndarray
) -> tuple[Ints, Bools]:
    """List the pairs to compare as (pairs, 2), and mark those that differ in an animal's label."""
    if len(members) <= _EVERY_PAIR_UP_TO:
        first, second = np.triu_indices(len(members), 1)
    else:
        first, second = shapely.STRtree(regions).query(regions, "intersects")
    pairs = np.column_stack([first, second])[first < second]
    pairs = pairs[np.lexsort(pairs.T[::-1])]

    def alike(values: Iterable[object]) -> Bools:
        codes = pd.factorize(np.array(list(map(str, values)), object))[0]
        return codes[pairs[:, 0]] == codes[pairs[:, 1]]

    if stays := [one._stays for one in members if one._stays is not None]:
        kept = np.array([_at_once(stays[a], stays[b]) for a, b in pairs], bool)
        return pairs[kept], np.zeros(kept.sum(), bool)
    own = alike(one._individual for one in members) & ("sliding_s" not in ranges.settings)
    usual = own | alike(one.period for one in members)
    across = ~usual & alike(_occasion(ranges, one) for one in members)
    return pairs[usual | across], across[usual | across]


def _occasion(ranges: HomeRanges, one: HomeRange) -> object:
    """Give a range's period without the labels that belong to its animal."""
    if (portion := ranges._portions.get((one._individual, one.period))) is None:
        return one.period
    return [period for name, period in portion.periods.items() if name not in ranges._animal_labels]


def _compared_pairs(
    ranges: HomeRanges, members: list[HomeRange], pairs: Ints, table: pd.DataFrame
) -> pd.DataFrame:
    """List the pairs that were tracked together, with zeros for those left out for not meeting."""
    values = (
        table["bhattacharyya"].fillna(table["ba"]).fillna((table["hr_ab"] + table["hr_ba"]) / 2)
    )
    if len(members) > MOST_PAIRED[bool(ranges._portions)]:
        return pd.DataFrame({"@overlap": []})
    overlaps = np.zeros((len(members), len(members)))
    overlaps[pairs[:, 0], pairs[:, 1]] = values.where(table["together_days"] > 0)
    first, second = np.triu_indices(len(members), 1)
    names = np.array([one._individual for one in members], object)
    occasions = pd.factorize(np.array([str(_occasion(ranges, one)) for one in members]))[0]
    starts, ends = np.array([one._span for one in members]).T
    kept = (starts[first] < ends[second]) & (starts[second] < ends[first])
    kept &= (names[first] != names[second]) & np.isfinite(overlaps[first, second])
    kept &= (occasions[first] == occasions[second]) | (not ranges._portions)
    first, second = first[kept], second[kept]
    labels = pd.DataFrame([ranges._classes(one) for one in members])
    labels = labels.drop(columns=ranges._animal_labels).iloc[first].reset_index(drop=True)
    rows = labels.assign(a=names[first], b=names[second], **{"@overlap": overlaps[first, second]})
    return with_attributes(rows, ranges._animals)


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
        method=members[0]._asked,
        **dict.fromkeys([*COEFFICIENTS, *INDICES, "shared_core_km2"], np.nan),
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
