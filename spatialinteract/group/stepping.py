"""Compiled loops of one step of the group: its weight, its sampler, and forward simulation.

Left alone, an animal would land at a normal distance from a centre set by its last state. The
group lands at such free positions weighted by the product of psi over all pairs. Rows are
animals, grouped by step: those of step t are ``edges[t]`` to ``edges[t + 1]``.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled

# Stands for psi = 0, so that ratios exist and a sampler that starts in a hard core can leave it.
FORBIDDEN = 1e-100

_KNOT_BITS = 7  # 128 knots for each doubling of the squared distance: under 0.4% apart
_SHIFT = 52 - _KNOT_BITS
_BITS_OF_ONE = 1023 << 52
_PULL_REACH = 1.7  # spreads each side of a distance, over which the slope of psi is taken
FRESH_SWEEPS = 6  # after these every other sweep takes small steps, which can climb a steep psi


class PsiTable(NamedTuple):
    """Psi as straight lines in the squared distance, which `scale` makes 1 at the first knot.

    `lines` holds an intercept and a slope below the first knot, from each knot to the next, and
    beyond the last.
    """

    lines: Floats
    scale: float

    @classmethod
    def through(cls, knots: Floats, values: Floats, inside: float) -> "PsiTable":
        """Join the values at `table_distances`; psi is `inside` at shorter ones."""
        squares, lines = _squares(len(knots)), np.zeros((len(knots) + 1, 2))
        lines[1:-1, 1] = (values[1:] - values[:-1]) / (squares[1:] - squares[:-1])
        lines[0, 0], lines[1:, 0] = inside, values - lines[1:, 1] * squares
        return cls(lines, knots[0] ** -2)


class Moves(NamedTuple):
    """Which node each row arrives at and leaves from, and each step's rows and lag."""

    arrival: Ints
    departure: Ints
    edges: Ints
    lag: Ints


def table_distances(shortest: float, longest: float) -> Floats:
    """Place knots so that the leading bits of a squared distance are its index in the table.

    A look-up then needs no root or logarithm, is equally fine at every scale, and serves any
    function written in Python.
    """
    doublings = max(1, math.ceil(2 * math.log2(longest / shortest)))
    count = (doublings << _KNOT_BITS) + 1
    return shortest * (1 + 1e-12) * np.sqrt(_squares(count))  # just outside a hard core


@cache
def _squares(count: int) -> Floats:
    return (_BITS_OF_ONE + (np.arange(count, dtype=np.int64) << _SHIFT)).view(np.float64)


@compiled(inline="always")
def _psi(dx: float, dy: float, lines: Floats, scale: float) -> float:
    square = (dx * dx + dy * dy) * scale
    below_first = (_BITS_OF_ONE >> _SHIFT) - 1
    leading = int(np.float64(square).view(np.int64)) >> _SHIFT
    line = np.uint64(min(max(leading - below_first, 0), len(lines) - 1))
    psi = lines[line, 0] + lines[line, 1] * square
    return psi if psi > FORBIDDEN else FORBIDDEN


@compiled(fastmath={"contract"})
def log_weights(xy: Floats, edges: Ints, lines: Floats, scale: float) -> Floats:
    """Sum log psi over the pairs of each step."""
    totals = np.empty(len(edges) - 1)
    for step in range(len(totals)):
        total, product = 0.0, 1.0
        for i in range(edges[step], edges[step + 1]):
            x, y = xy[i, 0], xy[i, 1]
            for j in range(np.uint64(edges[step]), np.uint64(i)):
                product *= _psi(x - xy[j, 0], y - xy[j, 1], lines, scale)
                if product < 1e-200:
                    total, product = total + math.log(product), 1.0
        totals[step] = total + math.log(product)
    return totals


@compiled(fastmath={"contract"})
def pulls(centres: Floats, spreads: Floats, edges: Ints, lines: Floats, scale: float) -> Floats:
    """Guess how far psi draws each landing from its centre, in units of its spread."""
    pulled = np.zeros(centres.shape)
    for step in range(len(edges) - 1):
        for i in range(np.uint64(edges[step]), np.uint64(edges[step + 1])):
            reach = _PULL_REACH * spreads[i]
            for j in range(np.uint64(edges[step]), i):
                dx, dy = centres[i, 0] - centres[j, 0], centres[i, 1] - centres[j, 1]
                apart = math.sqrt(dx * dx + dy * dy)
                farther = _psi(apart + reach, 0.0, lines, scale)
                nearer = _psi(max(apart - reach, 0.0), 0.0, lines, scale)
                # The slope of log psi, in a form that stays bounded at a hard core.
                slope = (farther - nearer) / ((farther + nearer) * _PULL_REACH * apart)
                if apart > 0:
                    pulled[i, 0] += slope * dx
                    pulled[i, 1] += slope * dy
                    pulled[j, 0] -= slope * dx
                    pulled[j, 1] -= slope * dy
    return pulled


@compiled
def settle(
    xy: Floats,
    centres: Floats,
    spreads: Floats,
    edges: Ints,
    lines: Floats,
    scale: float,
    sweeps: Ints,
    accepted: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Move `xy` towards a draw of each step, by Metropolis updates of one animal at a time.

    Each row gets its own number of `sweeps`, and its moves are added to `accepted`. Proposals
    keep the free distribution, so only psi decides. The random numbers used do not depend on
    `xy`: runs from different starts with one seed meet once they have forgotten those starts.

    Returns what each step has gained in log weight.
    """
    gains, most = np.zeros(len(edges) - 1), 0
    for step in range(len(gains)):
        most = max(most, edges[step + 1] - edges[step])
    room = np.empty((most, most)), np.empty(most)
    _settle(xy, centres, spreads, edges, lines, scale, sweeps, accepted, rng, room, gains)
    return gains


@compiled(allocates=False, fastmath={"contract"})
def _settle(
    xy: Floats,
    centres: Floats,
    spreads: Floats,
    edges: Ints,
    lines: Floats,
    scale: float,
    sweeps: Ints,
    accepted: Ints,
    rng: np.random.Generator,
    room: tuple[Floats, Floats],
    gains: Floats,
) -> None:
    pairs, tried = room
    for step in range(len(gains)):
        first, size = np.uint64(edges[step]), np.uint64(edges[step + 1] - edges[step])
        gain, longest = 1.0, 0
        for i in range(size):
            x, y, longest = xy[first + i, 0], xy[first + i, 1], max(longest, sweeps[first + i])
            for j in range(i):
                weight = _psi(x - xy[first + j, 0], y - xy[first + j, 1], lines, scale)
                pairs[i, j] = pairs[j, i] = weight
        for sweep in range(longest):
            kept, fresh = (0.8, 0.6) if sweep >= FRESH_SWEEPS and sweep % 2 else (0.0, 1.0)
            for i in range(size):
                row = first + i
                if sweep >= sweeps[row]:
                    continue
                x = centres[row, 0] + kept * (xy[row, 0] - centres[row, 0])
                y = centres[row, 1] + kept * (xy[row, 1] - centres[row, 1])
                x += fresh * spreads[row] * rng.standard_normal()
                y += fresh * spreads[row] * rng.standard_normal()
                needed, ratio = rng.random(), 1.0
                pairs[i, i] = _psi(x - xy[row, 0], y - xy[row, 1], lines, scale)  # cancels below
                for j in range(size):
                    tried[j] = weight = _psi(
                        x - xy[first + j, 0], y - xy[first + j, 1], lines, scale
                    )
                    ratio *= weight / pairs[i, j]
                if needed < ratio:
                    xy[row, 0], xy[row, 1] = x, y
                    accepted[row] += 1
                    for j in range(size):
                        pairs[i, j] = pairs[j, i] = tried[j]
                    gain *= ratio
                    if not 1e-50 < gain < 1e50:
                        gains[step], gain = gains[step] + math.log(gain), 1.0
        gains[step] += math.log(gain)


@compiled
def landings(
    states: Floats, moves: Moves, transitions: Floats, gamma_x: float, gamma_y: float
) -> tuple[Floats, Floats, Floats]:
    """Give each row's position, and the centre and standard deviation of its free position."""
    count = len(moves.arrival)
    xy, centres, spreads = np.empty((count, 2)), np.empty((count, 2)), np.empty(count)
    for step in range(len(moves.lag)):
        lag = moves.lag[step]
        carry, drift = transitions[lag, 0], transitions[lag, 2]
        spread = math.sqrt(transitions[lag, 3])
        for row in range(moves.edges[step], moves.edges[step + 1]):
            before, after = moves.departure[row], moves.arrival[row]
            centres[row, 0] = states[before, 0] + carry * states[before, 2] + drift * gamma_x
            centres[row, 1] = states[before, 1] + carry * states[before, 3] + drift * gamma_y
            xy[row, 0], xy[row, 1], spreads[row] = states[after, 0], states[after, 1], spread
    return xy, centres, spreads


@compiled
def walk_forward(
    states: Floats,
    moves: Moves,
    transitions: Floats,
    gamma: Floats,
    lines: Floats,
    scale: float,
    sweeps: Ints,
    rng: np.random.Generator,
) -> None:
    """Fill in the `states` of all arrivals, step by step, from those that animals enter with."""
    count = len(moves.arrival)
    accepted = np.zeros(count, dtype=np.int64)
    xy, centres, spreads = np.empty((count, 2)), np.empty((count, 2)), np.empty(count)
    for step in range(len(moves.lag)):
        lag = moves.lag[step]
        carry, keep, drift = transitions[lag, 0], transitions[lag, 1], transitions[lag, 2]
        slope = transitions[lag, 4] / transitions[lag, 3]
        scatter = math.sqrt(transitions[lag, 5] - slope * transitions[lag, 4])
        for row in range(moves.edges[step], moves.edges[step + 1]):
            before = moves.departure[row]
            spreads[row] = math.sqrt(transitions[lag, 3])
            for axis in range(2):
                centre = states[before, axis] + carry * states[before, axis + 2]
                centres[row, axis] = centre + drift * gamma[axis]
                # A free draw: from its last position, a sampler that rejects would freeze it.
                xy[row, axis] = centres[row, axis] + spreads[row] * rng.standard_normal()
        edges = moves.edges[step : step + 2]
        settle(xy, centres, spreads, edges, lines, scale, sweeps, accepted, rng)
        for row in range(moves.edges[step], moves.edges[step + 1]):
            before, after = moves.departure[row], moves.arrival[row]
            for axis in range(2):
                velocity = keep * states[before, axis + 2] + (1 - keep) * gamma[axis]
                velocity += slope * (xy[row, axis] - centres[row, axis])
                states[after, axis] = xy[row, axis]
                states[after, axis + 2] = velocity + scatter * rng.standard_normal()
