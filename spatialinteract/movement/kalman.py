"""The compiled kernels: transitions, Kalman filter, smoother and simulation, all O(n).

They describe one axis of a process of unit scale, whose state is (position, velocity). A table of
transitions has one row per distinct interval: F11, F12, F21, F22, Q11, Q12, Q22. `rows[i]` names
the row that leads to fix i, and row 0 leads from nothing to the first fix.
"""

import math

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled

# Below this many velocity time scales the closed form of Q11 cancels, and its series is used.
_SHORT = 0.25
_TERMS = 16


@compiled
def fill_smooth_transitions(table: Floats, intervals: Floats, a: float, b: float) -> None:
    """Fill rows 1 onwards for a process with a velocity, whose decay rates are a <= b."""
    # g solves g'' + (a + b) g' + ab g = 0. In u = b * lag, `slope` is the series of b * g and
    # `square` that of the integral of its square, divided by u cubed.
    slope, square = np.zeros(_TERMS + 1), np.zeros(_TERMS)
    slope[1] = 1.0
    for k in range(2, _TERMS + 1):
        slope[k] = -((1 + a / b) * (k - 1) * slope[k - 1] + a / b * slope[k - 2]) / (k * (k - 1))
    for k in range(_TERMS):
        for j in range(k + 1):
            square[k] += slope[j + 1] * slope[k - j + 1] / (k + 3)

    q = 2 * a * b * (a + b) if a > 0 else 2 * b * b
    for i in range(len(intervals)):
        lag = intervals[i]
        slow, apart = math.expm1(-a * lag), math.expm1((a - b) * lag)
        g = (1 + slow) * (apart / (a - b) if a < b else lag)
        lost = a * g - slow - apart - slow * apart  # 1 - F22, without cancellation
        u = b * lag
        if u < _SHORT:
            series = 0.0
            for k in range(_TERMS - 1, -1, -1):
                series = series * u + square[k]
            integral = series * lag * lag * lag
        else:
            span = -slow * (2 + slow) / (2 * a) if a > 0 else lag
            integral = (span - (1 + slow) * g - (a + b) * g * g / 2) / (b * (a + b))
        table[i + 1, 0] = 1 + slow + a * g
        table[i + 1, 1] = g
        table[i + 1, 2] = -a * b * g
        table[i + 1, 3] = 1 - lost
        table[i + 1, 4] = q * integral
        table[i + 1, 5] = q * g * g / 2
        table[i + 1, 6] = q * (lost * (2 - lost) - a * b * g * g) / (2 * (a + b))


@compiled
def filter_sums(
    table: Floats, rows: Ints, xy: Floats, noise: Floats, first: int, record: Floats
) -> tuple[float, float, float, float, float, float, float]:
    """Filter the series 1, x and y together, and sum the products of their scaled innovations.

    `noise` is each fix's error variance, or empty. With `first` = 1 the filter conditions on the
    first fix. Unless `record` is empty, it receives what `smoothing_residuals` needs.

    Returns the sum of the log innovation variances, then the sums 11, 1x, 1y, xx, xy and yy.
    """
    u = du = x = dx = y = dy = p11 = p12 = p22 = 0.0
    logs = uu = ux = uy = xx = cross = yy = 0.0
    product = 1.0
    if first:
        x, y, p22 = xy[0, 0], xy[0, 1], table[0, 6]
        p11 = noise[0] if len(noise) else 0.0
    for i in range(first, len(rows)):
        row = rows[i]
        f11, f12, f21, f22 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
        u, du = f11 * u + f12 * du, f21 * u + f22 * du
        x, dx = f11 * x + f12 * dx, f21 * x + f22 * dx
        y, dy = f11 * y + f12 * dy, f21 * y + f22 * dy
        m11, m12 = f11 * p11 + f12 * p12, f11 * p12 + f12 * p22
        p22 = f21 * (f21 * p11 + 2 * f22 * p12) + f22 * f22 * p22 + table[row, 6]
        p11 = m11 * f11 + m12 * f12 + table[row, 4]
        p12 = m11 * f21 + m12 * f22 + table[row, 5]

        error = noise[i] if len(noise) else 0.0
        variance = p11 + error
        precision = 1 / variance
        gain, velocity_gain = p11 * precision, p12 * precision
        eu, ex, ey = 1 - u, xy[i, 0] - x, xy[i, 1] - y
        u, du = u + gain * eu, du + velocity_gain * eu
        x, dx = x + gain * ex, dx + velocity_gain * ex
        y, dy = y + gain * ey, dy + velocity_gain * ey
        p11, p12, p22 = gain * error, velocity_gain * error, p22 - velocity_gain * p12

        uu += eu * eu * precision
        ux += eu * ex * precision
        uy += eu * ey * precision
        xx += ex * ex * precision
        cross += ex * ey * precision
        yy += ey * ey * precision
        product *= variance  # a logarithm per fix would cost as much as all the rest
        if not 1e-150 < product < 1e150:
            logs += math.log(product)
            product = 1.0
        if len(record):
            record[i, 0], record[i, 1], record[i, 2] = ex * precision, gain, velocity_gain
            record[i, 3] = precision
    return logs + math.log(product), uu, ux, uy, xx, cross, yy


@compiled(fastmath={"contract"})
def exact_filter_sums(
    table: Floats, rows: Ints, xy: Floats, first: int
) -> tuple[float, float, float, float, float, float, float]:
    """Give `filter_sums` of fixes with no error, twice as fast: only the velocity is unknown."""
    x = y = du = dx = dy = p22 = 0.0
    logs = uu = ux = uy = xx = cross = yy = 0.0
    product = 1.0
    if first:
        x, y, p22 = xy[0, 0], xy[0, 1], table[0, 6]
    for i in range(first, len(rows)):
        row = rows[i]
        f11, f12, f21, f22 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
        variance, shared = f12 * f12 * p22 + table[row, 4], f12 * f22 * p22 + table[row, 5]
        precision = 1 / variance
        p22 = f22 * f22 * p22 + table[row, 6] - shared * shared * precision
        gain = shared * precision
        eu = 1 - f11 - f12 * du
        ex, ey = xy[i, 0] - f11 * x - f12 * dx, xy[i, 1] - f11 * y - f12 * dy
        du = f21 + f22 * du + gain * eu
        dx, dy = f21 * x + f22 * dx + gain * ex, f21 * y + f22 * dy + gain * ey
        x, y = xy[i, 0], xy[i, 1]

        uu += eu * eu * precision
        ux += eu * ex * precision
        uy += eu * ey * precision
        xx += ex * ex * precision
        cross += ex * ey * precision
        yy += ey * ey * precision
        product *= variance
        if not 1e-150 < product < 1e150:
            logs += math.log(product)
            product = 1.0
    return logs + math.log(product), uu, ux, uy, xx, cross, yy


@compiled
def smoothing_residuals(table: Floats, rows: Ints, record: Floats) -> tuple[Floats, Floats]:
    """Run back through a filter's record, for each fix's residual and that residual's variance.

    Times its error variance, the residual is the fix's expected error.
    """
    residuals, variances = np.zeros(len(rows)), np.zeros(len(rows))
    position = velocity = n11 = n12 = n22 = 0.0
    for i in range(len(rows) - 1, -1, -1):
        gain, velocity_gain = record[i, 1], record[i, 2]
        residuals[i] = record[i, 0] - gain * position - velocity_gain * velocity
        position += residuals[i]
        with_position, with_velocity = (
            n11 * gain + n12 * velocity_gain,
            n12 * gain + n22 * velocity_gain,
        )
        variances[i] = record[i, 3] + gain * with_position + velocity_gain * with_velocity
        n11, n12 = n11 - 2 * with_position + variances[i], n12 - with_velocity

        row = rows[i]
        f11, f12, f21, f22 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
        position, velocity = f11 * position + f21 * velocity, f12 * position + f22 * velocity
        m11, m12 = f11 * n11 + f21 * n12, f11 * n12 + f21 * n22
        n22 = f12 * (f12 * n11 + 2 * f22 * n12) + f22 * f22 * n22
        n11, n12 = m11 * f11 + m12 * f21, m11 * f12 + m12 * f22
    return residuals, variances


@compiled
def propagate(table: Floats, rows: Ints, shocks: Floats) -> Floats:
    """Turn (n, 2) standard normal draws into n positions along one axis."""
    positions = np.zeros(len(rows))
    position = velocity = 0.0
    for i in range(len(rows)):
        row = rows[i]
        spread = math.sqrt(table[row, 4])
        shared = table[row, 5] / spread if spread > 0 else 0.0
        rest = table[row, 6] - shared * shared
        kick = shared * shocks[i, 0] + (math.sqrt(rest) * shocks[i, 1] if rest > 0 else 0.0)
        position, velocity = (
            table[row, 0] * position + table[row, 1] * velocity + spread * shocks[i, 0],
            table[row, 2] * position + table[row, 3] * velocity + kick,
        )
        positions[i] = position
    return positions
