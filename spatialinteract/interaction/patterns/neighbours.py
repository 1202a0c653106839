"""Exact sums over close pairs of points, in memory that is linear in the number of points.

The kernels share a cell list and a table of distance classes, so they share a file. Centres that
lie close together share one list of candidates, so that the inner loops are long. Indices in those
loops are unsigned, which spares numba its check for negative ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled

_LOOKUP_PER_CLASS = 16
_CELLS_PER_POINT = 8
_LANES = 32  # candidates are classed in whole vectors
_BAND = 64  # centres whose last classes are this close may share a tile
_ROUNDING = 6 * 2.0**-24  # of a single-precision distance within a tile, relative to the largest r
# Times a lone bit, De Bruijn's number has leading bits that tell the bit's place.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_PLACE = np.argsort(_DE_BRUIJN << np.arange(64, dtype=np.uint64) >> 58).astype(np.uint64)


class Classes(NamedTuple):
    """Distance classes: a distance belongs to the first r that is not below it."""

    limits: Floats  # the largest squared distance in each class
    lookup: NDArray[np.uint32]  # from a scaled squared distance, a class at or below its own
    scale: float
    per_step: float  # as if r rose from zero in equal steps
    slack: float  # by how many steps that can be out


class Buckets(NamedTuple):
    """Points and a value of each, sorted into rows of cells."""

    x: Floats
    y: Floats
    value: Floats
    starts: NDArray[np.uint64]
    left: float
    bottom: float
    height: float
    per_width: float
    per_height: float
    columns: int
    rows: int


class TiledCentres(NamedTuple):
    """Points to measure from, in the order that `sort_into_tiles` gives."""

    xy: Floats
    weight: Floats
    last: Ints  # the last class that each may count in
    tile: Ints


class _Candidates(NamedTuple):
    """Room for the points near one tile of centres."""

    place: NDArray[np.uint32]  # in the buckets
    x: NDArray[np.float32]  # from the tile's middle, in steps of r
    y: NDArray[np.float32]
    value: Floats
    distance_class: NDArray[np.int32]  # from one centre; past the last for those out of reach

    @classmethod
    def among(cls, cells: Buckets) -> "_Candidates":
        room = len(cells.x) + _LANES
        x, y = np.zeros((2, room), np.float32)
        return cls(np.empty(room, np.uint32), x, y, np.empty(room), np.empty(room, np.int32))


def distance_classes(r: Floats) -> Classes:
    """Prepare to classify squared distances just as comparing their roots with `r` would."""
    limits = r * r
    for _ in range(3):  # at most three neighbouring squares share one rounded root
        above = np.nextafter(limits, np.inf)
        limits = np.where(np.sqrt(above) <= r, above, limits)
    size = _LOOKUP_PER_CLASS * max(len(r), 64)
    scale = size / limits[-1] if limits[-1] > 0 else 1.0
    lookup = np.searchsorted(limits, np.arange(size + 1) / scale * (1 - 1e-12))
    step = r[-1] / (len(r) - 1) if len(r) > 1 else 1.0
    slack = np.abs(r / step - np.arange(len(r))).max()
    return Classes(limits, lookup.astype(np.uint32), float(scale), float(1 / step), float(slack))


def sort_into_buckets(xy: Floats, value: Floats, bounds: Sequence[float], reach: float) -> Buckets:
    """Index points inside `bounds` for searches of up to `reach`."""
    left, bottom, right, top = bounds
    count = max(len(xy), 1)
    area_per_point = (right - left) * (top - bottom) / count
    # Thin rows hug the search disc, but each costs as much as a dozen points.
    rows_in_reach = max(1.0, 0.3 * reach / math.sqrt(area_per_point))
    height = max(
        reach / min(rows_in_reach, 16),
        math.sqrt(6 * area_per_point / _CELLS_PER_POINT),
        max(right - left, top - bottom) / count,
    )
    width = height / 6
    columns, rows = int((right - left) / width) + 1, int((top - bottom) / height) + 1
    x, y, carried = np.empty((3, len(xy)))
    starts = np.zeros(rows * columns + 2, dtype=np.uint64)
    cells = Buckets(
        x, y, carried, starts, left, bottom, height, 1 / width, 1 / height, columns, rows
    )
    _fill_cells(cells, xy, value, np.empty(len(xy), dtype=np.int64))
    return cells


def sort_into_tiles(xy: Floats, last: Ints, side: float) -> tuple[Ints, Ints]:
    """Order centres so that those close together can share one search; number their tiles.

    `last` is the last class that each may count in, and `side` at most 0.7 of the largest r.
    """
    keys = np.vstack([np.floor(xy.T / (side or 1.0)), -(last // _BAND)])
    order = np.lexsort(keys)
    keys = keys[:, order]
    return order, np.cumsum(np.diff(keys, prepend=keys[:, :1]).any(axis=0))


@compiled(allocates=False)
def _fill_cells(cells: Buckets, xy: Floats, value: Floats, home: Ints) -> None:
    one = np.uint64(1)
    for i in range(len(xy)):
        column = min(max(int((xy[i, 0] - cells.left) * cells.per_width), 0), cells.columns - 1)
        row = min(max(int((xy[i, 1] - cells.bottom) * cells.per_height), 0), cells.rows - 1)
        home[i] = row * cells.columns + column
        cells.starts[home[i] + 2] += one
    for cell in range(1, len(cells.starts)):
        cells.starts[cell] += cells.starts[cell - 1]
    for i in range(len(xy)):
        place = cells.starts[home[i] + 1]
        cells.starts[home[i] + 1] += one
        cells.x[place], cells.y[place], cells.value[place] = xy[i, 0], xy[i, 1], value[i]


@compiled(inline="always")
def _rows_near(cells: Buckets, y: float, limit: float) -> tuple[float, int, int]:
    """Give the radius to search for a squared distance, and the range of rows that it meets."""
    reach = math.sqrt(limit) + 1e-6 * cells.height  # the margin covers rounding at cell edges
    lowest = max(int((y - cells.bottom - reach) * cells.per_height), 0)
    return reach, lowest, min(int((y - cells.bottom + reach) * cells.per_height) + 1, cells.rows)


@compiled(inline="always")
def _run_near(cells: Buckets, row: int, x: float, y: float, reach: float) -> tuple[int, int]:
    """Give the range of points in the cells of one row that a disc meets."""
    gap = max(abs(y - cells.bottom - (row + 0.5) * cells.height) - 0.5 * cells.height, 0.0)
    half, across = math.sqrt(max(reach * reach - gap * gap, 0.0)), x - cells.left
    first = row * cells.columns + max(int((across - half) * cells.per_width), 0)
    stop = row * cells.columns + min(int((across + half) * cells.per_width) + 1, cells.columns)
    return cells.starts[np.uint64(first)], cells.starts[np.uint64(stop)]


@compiled(inline="always")
def _class_of(classes: Classes, square: float) -> np.uint64:
    k = np.uint64(classes.lookup[np.uint64(np.int64(square * classes.scale))])
    while square > classes.limits[k]:
        k += np.uint64(1)
    return k


@compiled(inline="always")
def _survey_tile(
    cells: Buckets, classes: Classes, centres: TiledCentres, start: int, near: _Candidates
) -> tuple[int, float, float, np.uint64]:
    """List the candidates of the tile at `start`; give its end, its middle and their number."""
    xy, _, last, tile = centres
    left = right = xy[start, 0]
    bottom = top = xy[start, 1]
    stop, deepest = start + 1, last[start]
    while stop < len(tile) and tile[stop] == tile[start]:
        left, right = min(left, xy[stop, 0]), max(right, xy[stop, 0])
        bottom, top = min(bottom, xy[stop, 1]), max(top, xy[stop, 1])
        stop, deepest = stop + 1, max(deepest, last[stop])
    x, y = (left + right) / 2, (bottom + top) / 2
    radius = math.sqrt((right - left) ** 2 + (top - bottom) ** 2) / 2
    reach, lowest, above = _rows_near(cells, y, (math.sqrt(classes.limits[deepest]) + radius) ** 2)
    count = np.uint64(0)
    for row in range(lowest, above):
        first, after = _run_near(cells, row, x, y, reach)
        for j in range(first, after):
            near.place[count], near.value[count] = j, cells.value[j]
            near.x[count] = (cells.x[j] - x) * classes.per_step
            near.y[count] = (cells.y[j] - y) * classes.per_step
            count += np.uint64(1)
    return stop, x, y, count


@compiled(inline="always")
def _classify(
    cells: Buckets,
    classes: Classes,
    centre: tuple[float, float],
    middle: tuple[float, float],
    near: _Candidates,
    count: np.uint64,
) -> None:
    """Class the candidates by their distance from a centre of the tile with this `middle`."""
    x, y = centre
    own_x = np.float32((x - middle[0]) * classes.per_step)
    own_y = np.float32((y - middle[1]) * classes.per_step)
    size, lanes = len(classes.limits), np.uint64(_LANES)
    slack = min(classes.slack + _ROUNDING * (size + 1), 1.0)
    below, above, beyond = np.float32(1 - slack), np.float32(1 + slack), np.float32(2 * size - 0.5)
    # Single precision finds most classes several at a time, and makes the doubtful ones negative.
    found, signs = near.distance_class, np.int32(0)
    for n in range((count + lanes - np.uint64(1)) // lanes * lanes):
        dx, dy = near.x[n] - own_x, near.y[n] - own_y
        steps = np.sqrt(dx * dx + dy * dy)
        steps = steps if steps < beyond else beyond
        least = np.int32(steps + below)
        found[n] = guess = np.int32(least | np.int32(least - np.int32(steps + above)))
        signs = np.int32(signs | guess)
    for n in range(count if signs < 0 else np.uint64(0)):
        if found[n] < 0:
            j = near.place[n]
            square = (cells.x[j] - x) ** 2 + (cells.y[j] - y) ** 2
            within = square <= classes.limits[-1]
            found[n] = _class_of(classes, square) if within else np.uint64(size)


def border_sums(cells: Buckets, classes: Classes, centres: TiledCentres) -> Floats:
    """Sum weight x value over the pairs within each r, for centres at least r inside the window."""
    size = len(classes.limits)
    # Pairs out of reach land in many spare classes, as additions to one place wait for each other.
    by_last, (running, sums) = np.zeros((_BAND, 2 * size + 1)), np.zeros((2, size))
    _border_sums(cells, classes, centres, _Candidates.among(cells), by_last, running, sums)
    return sums


@compiled(allocates=False)
def _border_sums(
    cells: Buckets,
    classes: Classes,
    centres: TiledCentres,
    near: _Candidates,
    by_last: Floats,
    running: Floats,
    sums: Floats,
) -> None:
    # Centres join as r falls, a band at a time, so nothing is subtracted and no digits cancel.
    xy, weight, last, _ = centres
    start = 0
    for band in range((len(sums) - 1) // _BAND, -1, -1):
        while start < len(last) and last[start] // _BAND == band:
            stop, x, y, count = _survey_tile(cells, classes, centres, start, near)
            for i in range(start, stop if count else start):
                _classify(cells, classes, (xy[i, 0], xy[i, 1]), (x, y), near, count)
                own, row = weight[i], np.uint64(last[i] % _BAND)
                for n in range(count):
                    by_last[row, np.uint32(near.distance_class[n])] += own * near.value[n]
            start = stop
        for k in range(min((band + 1) * _BAND, len(sums)) - 1, band * _BAND - 1, -1):
            sums[k] = _join(by_last[k % _BAND], running, k + 1)


@compiled(allocates=False, fastmath={"reassoc"})
def _join(added: Floats, running: Floats, count: int) -> float:
    """Move the first classes of `added` into `running`, and total them there."""
    total = 0.0
    for k in range(np.uint64(count)):
        running[k] += added[k]
        added[k] = 0.0
        total += running[k]
    return total


def product_sums(cells: Buckets, classes: Classes, centres: TiledCentres) -> Floats:
    """Sum, over the centres at least r inside, weight x the product of the values within r.

    Values lie between 0 and 1, so each product only falls as r grows. Adding up the falls from
    the far end keeps a sum of zero exactly zero.
    """
    size, near = len(classes.limits), _Candidates.among(cells)
    falls, factors, used = np.zeros(size + 1), np.ones(size), np.zeros(size // 64 + 1, np.uint64)
    _product_falls(cells, classes, centres, near, np.empty_like(near.value), factors, used, falls)
    return np.cumsum(falls[:0:-1])[::-1]


@compiled(allocates=False)
def _product_falls(
    cells: Buckets,
    classes: Classes,
    centres: TiledCentres,
    near: _Candidates,
    values: Floats,
    factors: Floats,
    used: NDArray[np.uint64],
    falls: Floats,
) -> None:
    xy, weight, last, _ = centres
    start, found = 0, near.distance_class
    while start < len(last):
        stop, x, y, count = _survey_tile(cells, classes, centres, start, near)
        for i in range(start, stop):
            left, own_last, kept = weight[i], last[i], np.uint64(0)
            if count:
                _classify(cells, classes, (xy[i, 0], xy[i, 1]), (x, y), near, count)
            for n in range(count):
                k = found[n]
                found[kept], values[kept] = k, near.value[n]
                kept += np.uint64(k <= own_last)  # no branch to mispredict
            if kept:
                left = _multiply_out(left, found, values, kept, factors, used, falls)
            falls[np.uint64(own_last + 1)] += left
        start = stop


@compiled(inline="always")
def _multiply_out(
    product: float,
    found: NDArray[np.int32],
    values: Floats,
    count: np.uint64,
    factors: Floats,
    used: NDArray[np.uint64],
    falls: Floats,
) -> float:
    """Multiply by the values, nearest class first, noting each fall; give what is left."""
    one, bits = np.uint64(1), np.uint64(64)
    for n in range(count):
        k = np.uint64(np.uint32(found[n]))
        factors[k] *= values[n]
        used[k // bits] |= one << (k % bits)
    # One bit per class visits the few that hold a neighbour in order, with no sorting.
    for word in range(np.uint64(len(used))):
        marks, used[word] = used[word], 0
        while marks:
            rest = marks & (marks - one)
            k = word * bits + _BIT_PLACE[(marks ^ rest) * _DE_BRUIJN >> np.uint64(58)]
            falls[k] += product * (1 - factors[k])
            product *= factors[k]
            factors[k], marks = 1.0, rest
    return product


def close_pairs(
    cells: Buckets, classes: Classes, xy: Floats, start: int, room: int
) -> tuple[Ints, Ints, Ints, int]:
    """List about `room` close pairs, from centre `start` on.

    Returns
    -------
    centre, neighbour, distance_class, following
        `neighbour` indexes `cells`; `following` is the centre at which to go on.
    """
    pairs = np.empty((3, room + len(cells.x)), dtype=np.int64)
    count, following = _close_pairs(cells, classes, xy, start, room, pairs)
    return pairs[0, :count], pairs[1, :count], pairs[2, :count], following


@compiled(allocates=False)
def _close_pairs(
    cells: Buckets, classes: Classes, xy: Floats, i: int, room: int, pairs: Ints
) -> tuple[int, int]:
    count, limit = 0, classes.limits[-1]
    while i < len(xy) and count < room:
        x, y = xy[i, 0], xy[i, 1]
        reach, lowest, stop = _rows_near(cells, y, limit)
        for row in range(lowest, stop):
            first, after = _run_near(cells, row, x, y, reach)
            for j in range(first, after):
                square = (cells.x[j] - x) ** 2 + (cells.y[j] - y) ** 2
                if square <= limit:
                    pairs[0, count], pairs[1, count] = i, j
                    pairs[2, count] = _class_of(classes, square)
                    count += 1
        i += 1
    return count, i


@compiled(allocates=False)
def count_by_lag(
    classes: Classes,
    xy_a: Floats,
    turn_a: Ints,
    first: Ints,
    stop: Ints,
    xy_b: Floats,
    turn_b: Ints,
    counts: Ints,
) -> None:
    """Pair each fix of a with b's fixes `first` to `stop`; count by lag and distance class.

    Lags, in turns, wrap round the rows of `counts`. Its last column takes the pairs beyond all r.
    """
    farthest = classes.limits[-1]
    for i in range(len(xy_a)):
        for j in range(first[i], stop[i]):
            dx, dy = xy_b[j, 0] - xy_a[i, 0], xy_b[j, 1] - xy_a[i, 1]
            square = dx * dx + dy * dy
            k = _class_of(classes, min(square, farthest)) + np.uint64(square > farthest)
            counts[turn_b[j] - turn_a[i], k] += 1
