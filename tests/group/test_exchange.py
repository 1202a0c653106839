"""The exchange of auxiliary draws, against normalising constants found by plain averaging."""

import numpy as np
import pytest
from scipy.special import logsumexp

from spatialinteract.group.interactions import Interaction
from spatialinteract.group.sampling import exchange

COPIES = 40_000
CENTRES = np.array([[0.0, 0], [4, 0], [1, 11]])


def copies_of_one_step(theta, spread, rng):
    table = Interaction("attraction-repulsion", 1.0, 0.01, 300).table(theta)
    centres = np.tile(CENTRES, (COPIES, 1))
    edges = np.r_[0, 0, np.arange(1, COPIES + 1) * 3]  # the first step is empty
    steps = exchange.Steps(centres, centres, np.full(len(centres), spread), edges, table)
    return steps, logsumexp(steps.weigh(steps.free_draw(rng))[1:])


def test_the_ratio_has_the_right_mean_and_the_pulls_take_out_most_of_its_noise():
    rng, sweeps = np.random.default_rng(0), np.full(3 * COPIES, 30)
    current, log_constant = copies_of_one_step((20, 9, 0.3), 0.6, rng)
    proposed, new_log_constant = copies_of_one_step((8, 4, 0.3), 0.65, rng)
    exact = proposed.log_weights[1] - current.log_weights[1] + log_constant - new_log_constant

    pulled = exchange.log_ratios(current, proposed, sweeps, rng)
    for steps in (current, proposed):
        steps.pulls[:] = 0
    plain = exchange.log_ratios(current, proposed, sweeps, rng)

    assert pulled[0] == 0
    for ratios in (pulled[1:], plain[1:]):  # each mean has a standard error under 0.005
        assert logsumexp(ratios) - np.log(COPIES) == pytest.approx(exact, abs=0.02)
    assert pulled[1:].var() < plain[1:].var() / 2
