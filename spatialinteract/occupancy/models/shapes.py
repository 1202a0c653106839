"""Shapes that the differences between good and poor stations may have.

Several shapes can fit the same histories alike and imply different occupancy (Link 2003), so no
check can choose among them. Each is a sum over nodes u, at which the log rate is shifted by the
spread times u.
"""

from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit, log_expit, log_softmax

from spatialinteract.core.arrays import Floats

Shape: TypeAlias = Literal["lognormal", "gamma", "two classes"]

RIVAL_SHAPES: tuple[Shape, ...] = ("gamma", "two classes")
NODES = 51  # of a normal; the gamma's grow in step with them
# The precisions of normal priors on the classes' spread, and on the logit of the upper one's share.
CLASS_PRIORS = (1 / 2**2, 1 / 1.4**2)

_REACH = 5  # standard deviations
_GAMMA_REACH, _GAMMA_GAPS = (-12, 4), 32
_NEARLY_NORMAL = 1e-3  # below this spread, the gamma's closed forms lose their digits
_FAR = 40


class ShapeNodes(NamedTuple):
    """Values of u, and their weights w as log w, w'/w and w''/w.

    The derivatives, on the first axes, are by the parameters that the weights depend on.
    """

    values: Floats
    log: Floats
    first: Floats
    second: Floats

    @classmethod
    def fixed(cls, values: Floats, weights: Floats) -> "ShapeNodes":
        """Give nodes whose weights depend on nothing."""
        count = len(values)
        return cls(values, np.log(weights), np.empty((0, count)), np.empty((0, 0, count)))


@cache
def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """Give evenly spaced values of a standard normal, and weights that sum to 1."""
    nodes = np.linspace(-_REACH, _REACH, count)
    density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum()


def node_gap(shape: Shape, count: int) -> float:
    """Give the widest gap between nodes, if a normal has `count`."""
    gamma = np.ptp(_GAMMA_REACH) / _GAMMA_GAPS * (NODES - 1)
    return float(gamma if shape == "gamma" else 2 * _REACH) / (count - 1)


def gamma_nodes(spread: float, count: int) -> ShapeNodes:
    """Lay out rates that are gamma with a mean of 1 and a standard deviation of `spread`."""
    values = np.linspace(*_GAMMA_REACH, _GAMMA_GAPS * (count - 1) // (NODES - 1) + 1)
    u = values if spread >= 0 else -values  # the long tail is always that of poor stations
    if abs(spread) < _NEARLY_NORMAL:
        log = -(u**2) / 2 - spread * u**3 / 6 - spread**2 * u**4 / 24
        slope, bend = -(u**3) / 6 - spread * u**4 / 12, -(u**4) / 12
    else:
        rise = np.expm1(np.minimum(spread * u, _FAR))
        log = (spread * u - rise) / spread**2
        slope = -u * rise / spread**2 - 2 * log / spread
        bend = -(u**2 * (rise + 1) + 2 * log) / spread**2 - 4 * slope / spread
    log = log_softmax(log)
    weights = np.exp(log)
    slope = slope - weights @ slope
    bend = bend + slope**2
    return ShapeNodes(u, log, slope[None], (bend - weights @ bend)[None, None])


def class_nodes(log_odds: float) -> ShapeNodes:
    """Lay out poor and good stations, with these odds of a good one."""
    values, share = np.array([-1.0, 1.0]), expit(log_odds)
    slope = np.array([-share, 1 - share])
    second = slope**2 - share * (1 - share)
    return ShapeNodes(values, log_expit(values * log_odds), slope[None], second[None, None])
