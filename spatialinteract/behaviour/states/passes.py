"""The forward and backward passes of a hidden Markov model, for several models at once."""

import math

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled

TERMS = 6  # of a slot's log density
_TINY = 1e-150


@compiled(fastmath={"contract", "reassoc", "nsz", "arcp"})
def forward_backward(  # noqa: C901
    terms: Floats,
    phase: Ints,
    slopes: Floats,
    transitions: Floats,
    initial: Floats,
    states: tuple[int, ...],
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Give each model's log-likelihood and expected counts, and the last one's probabilities.

    In model m, slot i has the log density ``terms[i] @ slopes[m, k]`` in state k. It is entered by
    ``transitions[m, phase[i]]``, or by ``initial[m]`` where the phase is negative. `states` is a
    tuple so that the compiler knows their number, and unrolls the loops over them.

    Returns
    -------
    log_likelihood, sums, switches, openings, probabilities
        The sums are those of the terms, weighted by each state's probability.
    """
    count, size = len(terms), len(states)
    log_likelihood, openings = np.zeros(len(slopes)), np.zeros(initial.shape)
    sums, switches = np.zeros(slopes.shape), np.zeros(transitions.shape)
    chances, density = np.empty((count, size)), np.empty((count, size))
    behind, ahead = np.empty(size), np.empty(size)
    for m in range(len(slopes)):
        logged = 0.0
        for i in range(count):
            top = -np.inf
            for k in range(size):
                value = 0.0
                for term in range(TERMS):
                    value += terms[i, term] * slopes[m, k, term]
                density[i, k] = value
                top = max(top, value)
            for k in range(size):
                density[i, k] = math.exp(density[i, k] - top)
            logged += top

        product = 1.0  # of the scale factors, so that few logarithms are taken
        for i in range(count):
            total, at = 0.0, phase[i]
            for k in range(size):
                if at < 0:
                    value = initial[m, k]
                else:
                    value = 0.0
                    for j in range(size):
                        value += chances[i - 1, j] * transitions[m, at, j, k]
                ahead[k] = value * density[i, k]
                total += ahead[k]
            for k in range(size):
                chances[i, k] = ahead[k] / total
                density[i, k] /= total
            product *= total
            if product < _TINY:
                logged, product = logged + math.log(product), 1.0
        log_likelihood[m] = logged + math.log(product)

        behind[:] = 1.0
        for i in range(count - 1, -1, -1):
            at = phase[i]
            for k in range(size):
                ahead[k] = behind[k] * density[i, k]
                chance = chances[i, k] * behind[k]
                chances[i, k] = chance
                for term in range(TERMS):
                    sums[m, k, term] += chance * terms[i, term]
            for j in range(size):
                if at < 0:
                    openings[m, j] += chances[i, j]
                    behind[j] = 1.0
                else:
                    total = 0.0
                    for k in range(size):
                        value = transitions[m, at, j, k] * ahead[k]
                        switches[m, at, j, k] += chances[i - 1, j] * value
                        total += value
                    behind[j] = total
    return log_likelihood, sums, switches, openings, chances
