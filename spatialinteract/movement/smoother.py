"""Where an animal was between its fixes, given all of them and a movement model.

This is the Kalman smoother in the form of Bryson and Frazier, which equals that of Rauch, Tung and
Striebel but inverts no covariance, and so also serves models without a velocity.
"""

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.movement.process import Process, distinct_intervals


class AxisSmoother:
    """One axis of a track, measured from the centre of its range.

    `variance` is the model's along that axis, and `errors` holds each fix's error variance.

    Examples
    --------
    Brownian motion that spreads by 2 square metres a second, halfway between two exact fixes:

    >>> t, z = np.array([0.0, 8]), np.array([0.0, 6])
    >>> smoother = AxisSmoother(Process(np.inf), 1.0, t, z, None)
    >>> [part.tolist() for part in smoother.between(np.array([0]), np.array([0.5]))]
    [[3.0], [4.0]]
    """

    def __init__(
        self, process: Process, variance: float, t: Floats, z: Floats, errors: Floats | None
    ) -> None:
        self._process, self._variance, self._intervals = process, variance, np.diff(t)
        intervals, rows = distinct_intervals(t)
        noise = np.zeros(len(t)) if errors is None else errors / variance
        self._past, self._future = _sweep(
            process.transitions(intervals), rows, np.ascontiguousarray(z), noise, process.has_range
        )

    def between(
        self, steps: Ints, fractions: Floats, *, velocity: bool = False
    ) -> tuple[Floats, Floats]:
        """Give the mean and variance of the position, or velocity, at fractions of these steps."""
        intervals = self._intervals[steps]
        x, v, p11, p12, p22 = self._past[steps].T
        f11, f12, f21, f22, q11, q12, q22 = self._process.transitions(fractions * intervals)[1:].T
        h1, h2, q1, q2 = (f21, f22, q12, q22) if velocity else (f11, f12, q11, q12)
        a, b = h1 * p11 + h2 * p12, h1 * p12 + h2 * p22
        with_position, with_velocity = a * f11 + b * f12 + q1, a * f21 + b * f22 + q2

        # Its covariance with the state at the next fix.
        g11, g12, g21, g22 = self._process.transitions((1 - fractions) * intervals)[1:, :4].T
        c1, c2 = (
            g11 * with_position + g12 * with_velocity,
            g21 * with_position + g22 * with_velocity,
        )
        r1, r2, n11, n12, n22 = self._future[steps + 1].T
        explained = c1 * c1 * n11 + 2 * c1 * c2 * n12 + c2 * c2 * n22
        mean = h1 * x + h2 * v + c1 * r1 + c2 * r2
        spread = with_velocity if velocity else with_position
        return mean, self._variance * np.maximum(spread - explained, 0)


@compiled
def _sweep(
    table: Floats, rows: Ints, z: Floats, noise: Floats, has_range: bool
) -> tuple[Floats, Floats]:
    """Filter forwards, then run back.

    For each fix, give the state and its covariance given the fixes up to it; and the score and
    the information that it and later fixes hold about the predicted state.
    """
    past, future, record = np.zeros((len(z), 5)), np.zeros((len(z), 5)), np.zeros((len(z), 4))
    x = v = p11 = p12 = p22 = 0.0
    for i in range(len(z)):
        row = rows[i]
        if i == 0 and not has_range:
            x, p11, p22 = z[0], noise[0], table[0, 6]
        else:
            f11, f12, f21, f22 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
            x, v = f11 * x + f12 * v, f21 * x + f22 * v
            a, b = f11 * p11 + f12 * p12, f11 * p12 + f12 * p22
            p22 = f21 * (f21 * p11 + 2 * f22 * p12) + f22 * f22 * p22 + table[row, 6]
            p11, p12 = a * f11 + b * f12 + table[row, 4], a * f21 + b * f22 + table[row, 5]
            precision, surprise = 1 / (p11 + noise[i]), z[i] - x
            k1, k2 = p11 * precision, p12 * precision
            x, v = x + k1 * surprise, v + k2 * surprise
            p11, p12, p22 = k1 * noise[i], k2 * noise[i], p22 - k2 * p12
            record[i, 0], record[i, 1] = precision, surprise
            record[i, 2], record[i, 3] = noise[i] * precision, k2
        past[i, 0], past[i, 1], past[i, 2], past[i, 3], past[i, 4] = x, v, p11, p12, p22

    r1 = r2 = n11 = n12 = n22 = 0.0
    for i in range(len(z) - 1, 0, -1):
        precision, surprise, kept, k2 = record[i, 0], record[i, 1], record[i, 2], record[i, 3]
        r1 = precision * surprise + kept * r1 - k2 * r2
        n11 = precision + kept * kept * n11 - 2 * kept * k2 * n12 + k2 * k2 * n22
        n12 = kept * n12 - k2 * n22
        future[i, 0], future[i, 1], future[i, 2], future[i, 3], future[i, 4] = r1, r2, n11, n12, n22
        row = rows[i]
        f11, f12, f21, f22 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
        r1, r2 = f11 * r1 + f21 * r2, f12 * r1 + f22 * r2
        a, b = f11 * n11 + f21 * n12, f11 * n12 + f21 * n22
        n22 = f12 * (f12 * n11 + 2 * f22 * n12) + f22 * f22 * n22
        n11, n12 = a * f11 + b * f21, a * f12 + b * f22
    return past, future
