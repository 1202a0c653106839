"""The bandwidth and weights that minimise a kernel estimate's error under a movement model.

Fleming et al. (2015) for the bandwidth, (2017) for its bias and (2018) for the weights.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from spatialinteract.core.arrays import Floats
from spatialinteract.core.newton import maximise
from spatialinteract.core.parallel import checkpoint
from spatialinteract.movement.lags import MOST_NODES, bin_linearly, lagged_products
from spatialinteract.movement.process import Process

_MEMORY = 25  # position time scales after which the correlation is below 1e-9
_FINE, _COARSE = 0.001, 0.01  # steps of the time grid, in position time scales
_AMPLE_NODES = 2**16
_WEIGHT_ROUNDS = 6
_MAGNIFIED = 1e7  # the error is tiny beside the log likelihoods that the search is made for


class Smoothing(NamedTuple):
    """The kernel's covariance as a multiple of the range's, and how much it inflates the area."""

    h_squared: float
    inflation: float


def best_smoothing(t: Floats, weights: Floats, process: Process) -> Smoothing:
    """Minimise the mean integrated squared error over the bandwidth, for weights that sum to 1."""
    shares, correlations = _pairs_by_correlation(t, weights, process)

    def merit(point: Floats) -> float:
        h_squared = math.exp(point[0])
        error = (shares / (1 - correlations + h_squared)).sum() / 2 - 2 / (2 + h_squared)
        return -_MAGNIFIED * error

    # Not SciPy's search, which takes longer to load than a short track takes to analyse.
    (best,) = maximise(merit, np.array([-2.0]), np.array([-12.0]), np.array([math.log(2)]))
    h_squared = math.exp(best)
    return Smoothing(h_squared, 1 - float(shares @ correlations) + h_squared)


def optimal_weights(t: Floats, process: Process) -> Floats:
    """Minimise the same error over the weights too, so that crowded times count for less.

    Fixes are pooled on a time grid, where the problem's matrix is Toeplitz and is applied by FFT.
    """
    if process.tau_position == 0:
        return np.full(len(t), 1 / len(t))
    positions, step = _time_grid(t, process)
    nodes, node_of, counts = np.unique(
        positions.round().astype(np.int64), return_inverse=True, return_counts=True
    )
    size = fft.next_fast_len(2 * int(nodes[-1]) + 2, real=True)
    correlations = process.correlation(np.minimum(np.arange(size), np.arange(size, 0, -1)) * step)

    pooled, h_squared = np.full(len(nodes), 1 / len(nodes)), 0.0
    for _ in range(_WEIGHT_ROUNDS):
        previous = h_squared
        h_squared = best_smoothing(t, (pooled / counts)[node_of], process).h_squared
        if abs(h_squared - previous) < 1e-3 * h_squared:
            break
        # The value at long lags adds a constant to the error, and would spoil the conditioning.
        excess = 1 / (1 - correlations + h_squared) - 1 / (1 + h_squared)
        pooled = _least_quadratic(fft.rfft(excess).real, size, nodes, pooled)
    return (pooled / counts)[node_of]


def _least_quadratic(spectrum: Floats, size: int, nodes: np.ndarray, start: Floats) -> Floats:
    """Minimise w'Gw over shares w, as the rescaled minimum of v'Gv/2 - sum(v) over v >= 0."""

    def product(values: Floats) -> Floats:
        checkpoint()
        spread = np.zeros(size)
        spread[nodes] = values
        return fft.irfft(fft.rfft(spread) * spectrum, size)[nodes]

    scale = product(np.ones(len(nodes))) ** -0.5  # evens out crowded and lone fixes

    def objective(scaled: Floats) -> tuple[float, Floats]:
        values = scale * scaled
        pull = product(values)
        return values @ pull / 2 - values.sum(), scale * (pull - 1)

    found = scipy.optimize.minimize(
        objective,
        start / (start @ product(start)) / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(0, np.inf),
        options={"maxiter": 150, "ftol": 1e-9, "gtol": 0},
    )
    return scale * found.x / (scale @ found.x)


def _pairs_by_correlation(t: Floats, weights: Floats, process: Process) -> tuple[Floats, Floats]:
    """Give the shares of all weighted pairs of fixes, and the correlation within each share."""
    own = float(weights @ weights)
    if process.tau_position == 0:
        return np.array([own, 1 - own]), np.array([1.0, 0.0])
    positions, step = _time_grid(t, process)
    shares = lagged_products(bin_linearly(positions, weights))
    # Binning smears each fix's pairing with itself into the first lag: move that back.
    smeared = float(weights**2 @ (positions % 1 * (1 - positions % 1)))
    shares[:2] += 2 * smeared, -smeared
    shares[1:] *= 2
    near = shares[: math.ceil(_MEMORY * process.tau_position / step) + 1]
    extra, extra_lag = _conventional_excess(t) if np.ptp(weights) == 0 else (0.0, 0.0)
    others = np.r_[near[0] - own, near[1:], extra, 1 - near.sum()]
    correlations = process.correlation(np.r_[0, np.arange(len(near)) * step, extra_lag])
    return np.r_[own, others * (1 - own) / others.sum()], np.r_[correlations, 0.0]


def _conventional_excess(t: Floats) -> tuple[float, float]:
    """Give the share of pairs that ctmm adds at its first lag under equal weights, and that lag.

    Its bins are about as wide as the shortest interval, and it resets the share at lag zero but
    keeps what binning moved from there to lag one. That is of order 1/n, and widens the bandwidth
    by 1% at 80 fixes; it is reproduced so that the two programs agree on short tracks.
    """
    intervals = np.diff(t)
    step = float(np.median(intervals) / np.ceil(np.median(intervals) / intervals.min()))
    nodes, beyond = np.divmod((t - t[0]) / step, 1)
    # No two fixes share a bin, so a node gathers from at most the two fixes beside it.
    beside = np.diff(nodes) == 1
    upper, lower = beyond / len(t), (1 - beyond) / len(t)
    return 2 * float(upper @ lower - upper[:-1] @ (lower[1:] * beside)), step


def _time_grid(t: Floats, process: Process) -> tuple[Floats, float]:
    """Place the fixes on a grid of bounded length, closing up gaps that the animal forgets.

    The step follows the crossing time, not the shortest interval, so that a pair of
    near-duplicate times costs nothing.
    """
    intervals = np.minimum(np.diff(t), _MEMORY * process.tau_position)
    span, tau = float(intervals.sum()), process.tau_position
    most = min(MOST_NODES, max(_AMPLE_NODES, 4 * len(t)))
    step = max(_FINE * tau, min(span / _AMPLE_NODES, _COARSE * tau), span / most)
    median = float(np.median(intervals))
    # Regular fixes then fall on the nodes.
    step = median / (median // step) if step <= median else median * (step // median)
    return np.r_[0, np.cumsum(intervals)] / step, step
