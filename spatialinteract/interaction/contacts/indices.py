"""Indices of dynamic interaction between two animals' simultaneous fixes (Long et al. 2014)."""

import math

import numpy as np
from scipy.special import ndtr

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.inference import mean_ranks
from spatialinteract.core.parallel import checkpoint

_ALL_SHIFTS_UP_TO = 20_000  # simultaneous fixes; beyond that, evenly spaced shifts are used
_FEWEST_SHIFTS = 1000
_PAIRS_PER_CALL = 30_000_000


def pair_fixes(t_a: Floats, t_b: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Give the rows of the fixes that are each other's nearest in time, and within `tolerance`.

    Examples
    --------
    >>> pair_fixes(np.array([0.0, 10, 20]), np.array([9.0, 26]), 5)
    (array([1]), array([0]))
    """
    partner, back = _nearest(t_b, t_a), _nearest(t_a, t_b)
    mutual = back[partner] == np.arange(len(t_a))
    rows = np.flatnonzero(mutual & (np.abs(t_b[partner] - t_a) <= tolerance))
    return rows, partner[rows]


def interaction_indices(
    xy_a: Floats, xy_b: Floats, fixes: int, distance: float
) -> dict[str, float]:
    """Compute the indices of paired positions; `fixes` counts all that the two animals have."""
    apart = np.hypot(*(xy_a - xy_b).T)
    steps_a, steps_b = np.diff(xy_a, axis=0), np.diff(xy_b, axis=0)
    iab, means_a = _shifted_distances(xy_a, xy_b, distance)
    observed, expected = float(apart.mean()), float(means_a.mean())
    return {
        "simultaneous": len(apart),
        "prox": float(np.mean(apart < distance)),
        "ca": 2 * np.count_nonzero(apart <= distance) / fixes,
        "cs": (expected - observed) / (expected + observed) if expected else math.nan,
        "cr": _correlation(steps_a, steps_b),
        **_dynamic_interaction(steps_a, steps_b),
        "iab": float(iab[0]),
        "iab_expected": float(iab[1:].mean()),
        **_shift_p("iab_p_closer", "iab_p_farther", iab),
        "mean_distance_m": observed,
        "expected_distance_m": expected,
        **_signed_rank_p(apart - means_a),
    }


def _nearest(t: Floats, wanted: Floats) -> Ints:
    after = np.minimum(np.searchsorted(t, wanted), len(t) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(np.abs(wanted - t[before]) <= np.abs(t[after] - wanted), before, after)


def _correlation(steps_a: Floats, steps_b: Floats) -> float:
    u, v = steps_a - steps_a.mean(axis=0), steps_b - steps_b.mean(axis=0)
    size = math.sqrt((u * u).sum() * (v * v).sum())
    return float((u * v).sum() / size) if size else math.nan


def _shift_batches(length: int) -> list[Ints]:
    """List circular shifts, from none on, in batches that can be interrupted."""
    count = min(length, max(_ALL_SHIFTS_UP_TO**2 // length, _FEWEST_SHIFTS))
    shifts = np.arange(count) * length // count
    size = _PAIRS_PER_CALL // length + 1
    return [shifts[start : start + size] for start in range(0, count, size)]


def _shifted_distances(xy_a: Floats, xy_b: Floats, distance: float) -> tuple[Floats, Floats]:
    """Give IAB under each shift, and the mean distance from each fix of a to those of b."""
    iab, (squares, totals) = [], np.zeros((2, len(xy_a)))
    (ax, ay), (bx, by) = xy_a.T.copy(), np.tile(xy_b, (2, 1)).T.copy()
    for shifts in _shift_batches(len(xy_a)):
        checkpoint()
        iab.append(np.empty(len(shifts)))
        _sum_distances(ax, ay, bx, by, shifts, float(distance), squares, iab[-1], totals)
    every = np.concatenate(iab)
    return every, totals / len(every)


@compiled
def _sum_distances(
    ax: Floats,
    ay: Floats,
    bx: Floats,
    by: Floats,
    shifts: Ints,
    distance: float,
    squares: Floats,
    iab: Floats,
    totals: Floats,
) -> None:
    for k in range(len(shifts)):
        shift, closeness, least = np.uint64(shifts[k]), 0.0, np.int64(2**63 - 1)
        for i in range(np.uint64(len(ax))):  # a loop of its own is run several fixes at a time
            squares[i] = (ax[i] - bx[i + shift]) ** 2 + (ay[i] - by[i + shift]) ** 2
            totals[i] += math.sqrt(squares[i])
            least = min(least, np.float64(squares[i]).view(np.int64))  # the bits rank the same
        # Farther off, a term of IAB is lost in the rounding of the largest.
        near = np.int64(least).view(np.float64) + 100 * distance * distance
        for square in squares:
            if square <= near:
                closeness += math.exp(-square / (2 * distance * distance))
        iab[k] = closeness / len(ax)


def _dynamic_interaction(steps_a: Floats, steps_b: Floats) -> dict[str, float]:
    (length_a, heading_a), (length_b, heading_b) = _polar(steps_a), _polar(steps_b)
    both = length_a + length_b
    heading = np.where(both > 0, (heading_a * heading_b).sum(axis=1), 1)
    pace = 1 - np.abs(length_a - length_b) / np.where(both > 0, both, 1)
    own, repeated = np.array([length_a, *heading_a.T]), np.tile([length_b, *heading_b.T], 2)
    di = []
    for shifts in _shift_batches(len(steps_a)):
        checkpoint()
        di.append(np.empty(len(shifts)))
        _mean_di(own, repeated, shifts, di[-1])
    return {
        "di": float(di[0][0]),
        "di_direction": float(heading.mean()),
        "di_displacement": float(pace.mean()),
        **_shift_p("di_p_positive", "di_p_negative", np.concatenate(di)),
    }


def _polar(steps: Floats) -> tuple[Floats, Floats]:
    length = np.hypot(*steps.T)
    return length, steps / np.where(length > 0, length, 1)[:, None]


@compiled(allocates=False, fastmath={"reassoc"})
def _mean_di(a: Floats, b: Floats, shifts: Ints, di: Floats) -> None:
    """Fill in DI under each shift. The rows of `a` and `b` are lengths, and headings' x and y."""
    for k in range(len(shifts)):
        total = 0.0
        for i in range(np.uint64(a.shape[1])):
            j = i + np.uint64(shifts[k])
            both, least = a[0, i] + b[0, j], min(a[0, i], b[0, j])
            cosine = a[1, i] * b[1, j] + a[2, i] * b[2, j]
            term = cosine * 2 * least / both
            total += term if both > 0 else 1.0
        di[k] = total / a.shape[1]


def _shift_p(above: str, below: str, values: Floats) -> dict[str, float]:
    """Rank the first value among all. Ties count against it, or no contact at all would reject."""
    return {above: float(np.mean(values >= values[0])), below: float(np.mean(values <= values[0]))}


def _signed_rank_p(differences: Floats) -> dict[str, float]:
    """Test by Wilcoxon's signed ranks that distances are shorter, or longer, than expected."""
    if not differences.any():
        return {"cs_p_closer": math.nan, "cs_p_farther": math.nan}
    if len(differences) < 50 and differences.all():
        from scipy.stats import wilcoxon  # takes half a second to load

        tests = (wilcoxon(differences, alternative=s, method="exact") for s in ("less", "greater"))
        closer, farther = (test.pvalue for test in tests)
    else:
        signed = differences[differences != 0]
        ranks = mean_ranks(np.abs(signed)[:, None])[:, 0]
        excess, spread = ranks @ np.sign(signed) / 2, np.linalg.norm(ranks) / 2
        closer, farther = ndtr((0.5 + np.array([excess, -excess])) / spread)
    return {"cs_p_closer": float(closer), "cs_p_farther": float(farther)}
