"""Global tests and envelopes for a set of curves, of which the first is the observed one."""

from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.inference import SIGNIFICANCE, mean_ranks

_ONE_IN = round(1 / SIGNIFICANCE)  # whole numbers keep multiples of the level exact
_OFFSET = 0.25


class Verdict(NamedTuple):
    """The outcome of one test. `low` and `high` are NaN where it sets no bound."""

    value: float
    p: float
    side: int  # 1 if the observed curve departs upwards, -1 if downwards
    peak: int  # where it departs most
    low: Floats
    high: Floats


class Standardised(NamedTuple):
    """Shares of time as `z`, which varies alike at every distance.

    A root evens out the skew of rare meetings. It is taken of the share plus a quarter of its
    mean: else, for two animals that are always together, the draws that part them entirely would
    lie farther out than the data.
    """

    z: Floats
    offset: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, shares: Floats) -> "Standardised":
        """Standardise (curves, distances) by the mean and SD of all the curves."""
        shares = np.asfortranarray(shares)  # much quicker to reduce, with so few distances
        offset = shares.mean(axis=0) * _OFFSET
        roots = np.sqrt(shares + offset)
        mean, sd = roots.mean(axis=0), roots.std(axis=0)
        sd[sd < 1e-10] = 0
        return cls((roots - mean) / np.where(sd > 0, sd, np.inf), offset, mean, sd)

    def share_at(self, z: Floats | float) -> Floats:
        """Turn z back into a share, which is negative if no share gives so low a z."""
        root = self.mean + z * self.sd
        return root * np.abs(root) - self.offset


def global_tests(
    curves: Floats, r: Floats, side: int = 0, theory: Floats | None = None
) -> dict[str, Verdict]:
    """Run the MAD, DCLF and extreme-rank-length tests on (curves, distances).

    `side` is 1 to look only for high curves, -1 for low ones and 0 for both. Deviations are
    from `theory`, or else from the mean of the other curves. Ties count against rejection.

    Examples
    --------
    >>> curves = np.array([[0.0, 9.0], [1.0, 2.0], [2.0, 1.0], [0.0, 0.0]])
    >>> mad = global_tests(curves, np.array([1.0, 2.0]))["mad"]
    >>> mad.value, mad.p
    (8.0, 0.25)
    """
    count = len(curves)
    if theory is None:
        deviations = (curves - curves.mean(axis=0)) * (count / (count - 1))
    else:
        deviations = curves - theory
    excess = side * deviations if side else np.abs(deviations)
    own, centre = deviations[0], curves[0] - deviations[0]
    return {
        "mad": _mad(excess, own, centre, side),
        "dclf": _dclf(excess, own, float(r[-1] - r[0]) or 1.0, side),
        "erl": _erl(curves, own, side),
    }


def pointwise_band(simulated: Floats, rank: int | None = None) -> tuple[Floats, Floats]:
    """Give the rank-th smallest and largest value at each distance; by default about 95%."""
    rank = rank or max((len(simulated) + 1) // (2 * _ONE_IN), 1)
    ordered = np.sort(simulated, axis=0)
    return ordered[rank - 1], ordered[-rank]


def extreme_rank_measure(curves: Floats, side: int = 0) -> tuple[Floats, Floats]:
    """Order curves by their sorted pointwise ranks (Myllymaki et al. 2017).

    Returns
    -------
    measure, ranks
        Each curve's place in that order over the number of curves, small for extreme ones; and
        its rank at each distance, counted from the end that `side` looks at.
    """
    count = len(curves)
    upwards = mean_ranks(curves)
    downwards = count + 1 - upwards
    ranks = {0: np.minimum(upwards, downwards), 1: downwards, -1: upwards}[side]
    # As big-endian bytes, whole numbers compare one after another, like the letters of a word.
    profiles = np.sort((2 * ranks).astype(np.uint32, order="C"), axis=1).astype(">u4")
    words = profiles.view(f"S{profiles[0].nbytes}")
    return mean_ranks(words)[:, 0] / count, ranks


def _mad(excess: Floats, own: Floats, centre: Floats, side: int) -> Verdict:
    values, peak = excess.max(axis=1), int(excess[0].argmax())
    rank = len(values) // _ONE_IN
    width = np.sort(values[1:])[-rank] if rank else np.nan
    low, high = _bounds(centre - width, centre + width, side)
    return Verdict(float(values[0]), rank_p(values), side or _sign(own[peak]), peak, low, high)


def _dclf(excess: Floats, own: Floats, span: float, side: int) -> Verdict:
    values = span * (excess * np.abs(excess)).mean(axis=1)
    side = side or _sign(float(own @ np.abs(own)))
    unbounded = np.full(len(own), np.nan)
    return Verdict(
        float(values[0]), rank_p(values), side, int((side * own).argmax()), unbounded, unbounded
    )


def _erl(curves: Floats, own: Floats, side: int) -> Verdict:
    measure, ranks = extreme_rank_measure(curves, side)
    count = len(curves)
    kept = curves[measure >= np.sort(measure)[-max(count * (_ONE_IN - 1) // _ONE_IN, 1)]]
    low, high = _bounds(kept.min(axis=0), kept.max(axis=0), side)
    if count < _ONE_IN:
        low = high = np.full(len(own), np.nan)
    peak = int(np.where(ranks[0] == ranks[0].min(), np.abs(own), -1).argmax())
    departure = curves[0, peak] - np.median(curves[:, peak])
    return Verdict(float(measure[0]), rank_p(-measure), side or _sign(departure), peak, low, high)


def rank_p(values: Floats) -> float:
    """Give the share of values that reach the first. Those that differ by rounding are ties."""
    return float(np.mean(values >= values[0] - 1e-12 * abs(values[0])))


def _sign(value: float) -> int:
    return 1 if value >= 0 else -1


def _bounds(low: Floats, high: Floats, side: int) -> tuple[Floats, Floats]:
    return np.where(side > 0, np.nan, low), np.where(side < 0, np.nan, high)
