"""The auxiliary draws that cancel each step's normalising constant.

With free positions ``centre + spread * z``, a step's constant is the mean over standard normal z
of its weight W, the product of psi. Double Metropolis-Hastings (Liang 2010) draws z under the
proposal and puts ``W(z) / W'(z)`` in place of the ratio of constants. Exchanging z, not positions,
leaves the normal densities out of that ratio, and with them nearly all of its noise.

What is left comes mostly from the two interactions pulling z different ways. So z is shifted by the
difference of their pulls as it is exchanged. The reverse move shifts it back, so the ratio needs
only the two normal densities of z, and the posterior is the same however poor the pulls are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.parallel import checkpoint
from spatialinteract.group.kalman import Walk, transitions
from spatialinteract.group.layout import Layout
from spatialinteract.group.stepping import (
    FRESH_SWEEPS,
    PsiTable,
    landings,
    log_weights,
    pulls,
    settle,
)

_MEMORY_AIMED_AT = 0.05
# Ever longer runs: the sweeps of the easiest landing, and those added for each unit of difficulty.
_LENGTHS = ((1, 4), (1, 6), (1, 9), (2, 9), (2, 13), (4, 13), (8, 16), (16, 16))
_LARGEST_DIFFERENCE = 5.0  # in log weight; keeps one forbidden pair from drowning all others


class _Drawn(NamedTuple):
    xy: Floats
    accepted: Ints  # moves of each row
    gains: Floats  # of each step's log weight, since the start


@dataclass(frozen=True)
class Steps:
    """Every step of the true paths: where animals landed, where they were heading, and psi."""

    xy: Floats
    centres: Floats
    spreads: Floats
    edges: Ints
    table: PsiTable

    @classmethod
    def of(cls, layout: Layout, states: Floats, walk: Walk, table: PsiTable) -> Steps:
        """Work out the steps that these states and parameters imply."""
        free = transitions(layout.step_lags, walk.beta, walk.sigma2)
        xy, centres, spreads = landings(states, layout.moves, free, walk.gamma_x, walk.gamma_y)
        return cls(xy, centres, spreads, layout.moves.edges, table)

    @cached_property
    def log_weights(self) -> Floats:
        """Each step's log weight, which a proposal needs only once it is accepted."""
        return self.weigh(self.xy)

    @cached_property
    def pulls(self) -> Floats:
        """Roughly where the interaction puts each landing, in spreads from its centre."""
        return pulls(self.centres, self.spreads, self.edges, *self.table)

    def under(self, table: PsiTable) -> Steps:
        """Weigh the same steps by another interaction."""
        return replace(self, table=table)

    def weigh(self, xy: Floats) -> Floats:
        """Give each step's log weight, had the animals landed at `xy`."""
        return log_weights(xy, self.edges, *self.table)

    def free_draw(self, rng: np.random.Generator) -> Floats:
        """Draw landings without interaction."""
        return self.centres + self.spreads[:, None] * rng.standard_normal(self.xy.shape)

    def draw(self, start: Floats, sweeps: Ints, rng: np.random.Generator) -> _Drawn:
        """Draw landings with interaction, from `start`."""
        xy, accepted = start.copy(), np.zeros(len(start), dtype=np.int64)
        free = self.centres, self.spreads, self.edges
        return _Drawn(xy, accepted, settle(xy, *free, *self.table, sweeps, accepted, rng))


class InnerLength:
    """How many sweeps each animal gets at each step.

    Most landings are forgotten in a sweep or two, but an animal pressed against a steep part of
    psi needs dozens. Warm-up finds those animals, so that the others need not pay for them.
    """

    def __init__(self, rows: int, fixed: int | None) -> None:
        self._choices = ((fixed, fixed),) if fixed else _LENGTHS
        self._difficulty = np.ones(rows)
        self._surveys, self._last = 0, self._choices[0]
        self.sweeps = np.full(rows, self._choices[0][0])

    def survey(self, steps: Steps, rng: np.random.Generator) -> None:
        """Note whose proposals are often rejected, weighing recent surveys most."""
        accepted = steps.draw(steps.xy, np.full(len(self.sweeps), FRESH_SWEEPS), rng).accepted
        found = ((FRESH_SWEEPS + 1) / (accepted + 1)) ** 1.5
        self._surveys += 1
        self._difficulty += (found - self._difficulty) * 2 / (self._surveys + 1)

    def choose(self, steps: Steps, rng: np.random.Generator) -> None:
        """Find the shortest run that forgets its start."""
        for length in self._choices:
            if inner_memory(steps, self._sweeps_for(*length), rng, repeats=6) <= _MEMORY_AIMED_AT:
                break
        # One state of the chain may happen to be easy, so the last choice counts too.
        self.sweeps, self._last = self._sweeps_for(*max(length, self._last)), length

    def _sweeps_for(self, least: int, added: int) -> Ints:
        return np.round(least + added * (self._difficulty - 1)).astype(np.int64)


def log_ratios(current: Steps, proposed: Steps, sweeps: Ints, rng: np.random.Generator) -> Floats:
    """Give what interaction adds, at each step, to the log acceptance ratio of a proposal."""
    drawn, _, gains = proposed.draw(proposed.xy, sweeps, rng)
    noise = (drawn - proposed.centres) / proposed.spreads[:, None]
    moved = noise + (current.pulls - proposed.pulls)
    exchanged = current.centres + current.spreads[:, None] * moved
    normal = np.diff(np.append(0, np.cumsum(noise**2 - moved**2))[2 * current.edges]) / 2
    return current.weigh(exchanged) - current.log_weights - gains + normal


def inner_memory(steps: Steps, sweeps: Ints, rng: np.random.Generator, repeats: int) -> float:
    """Measure the correlation between the start and the end of the inner sampler.

    Two runs share their random numbers, one from the true landings and one from an independent
    draw. Their difference at the end is regressed on that at the start, in log weight and in
    position, and the larger slope is returned. An exact draw has memory 0, and a sampler
    that never moves has memory 1, which would cancel all that the data say of the interaction.
    """
    before, after = np.zeros(2), np.zeros(2)
    for _ in range(repeats):
        checkpoint()
        starts = steps.xy, steps.draw(steps.free_draw(rng), 2 * sweeps + 10, rng).xy
        seed = rng.integers(2**63)
        ends = [steps.draw(start, sweeps, np.random.default_rng(seed)).xy for start in starts]
        first, last = _differences(steps, *starts), _differences(steps, *ends)
        before += [np.sum(part**2) for part in first]
        after += [np.sum(one * other) for one, other in zip(first, last, strict=True)]
    # A hard core gives every allowed landing the same weight: no difference, nothing to forget.
    return float(np.max(after / (before + repeats * 1e-6)))


def ranking_score(steps: Steps, free_draws: list[Floats]) -> float:
    """Score an interaction by how well it picks out the true landings among free ones.

    This conditional likelihood needs no normalising constant. It only chooses starting values.
    """
    weights = [steps.log_weights, *map(steps.weigh, free_draws)]
    return float(np.maximum(weights[0] - logsumexp(weights, axis=0), -20).sum())


def _differences(steps: Steps, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    weights = steps.weigh(first) - steps.weigh(second)
    places = (first - second) / steps.spreads[:, None]
    return np.clip(weights, -_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE), places
