"""Finding the most likely chain with no starting values from the user."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from spatialinteract.behaviour.states.chain import Chain, Expected, Observed, logits_of
from spatialinteract.behaviour.states.slots import StepSlots
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.parallel import checkpoint

MOST_HARMONICS = 2
_GAIN = 1e-4  # in log-likelihood, below which a round is the last
_TRIAL_ROUNDS = 30
_MOST_ROUNDS = 2000
_FINALISTS = 5
_ROUNDS_BETWEEN_LOOKS = 5
_ALIKE = 0.05
_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)
_SEASON = 49  # slots
_BRIEF, _LASTING = 0.8, 0.98  # how likely a start's states are to persist


class FittedChain(NamedTuple):
    """One chain, slowest state first, with what it expects of its slots."""

    chain: Chain
    expected: Expected

    @property
    def log_likelihood(self) -> float:
        """Of lengths in metres and turns in radians."""
        return float(self.expected.log_likelihood[0])

    @property
    def bouts(self) -> Floats:
        """The mean number of slots for which each state lasts."""
        switches = self.expected.switches[0].sum(axis=0)
        totals = switches.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return totals / (totals - switches.diagonal())


def fit_chain(slots: StepSlots, states: int) -> FittedChain:
    """Fit a chain with no time of day: try every start briefly, and finish the best few."""
    seen = Observed.of(slots)
    chains, heights = _climb(_starts(seen, _labellings(slots, states), states), seen, _TRIAL_ROUNDS)
    return _finished(chains.take(np.argsort(-heights)[:_FINALISTS]), seen)


def fit_quickly(slots: StepSlots) -> FittedChain:
    """Climb briefly from one start, which is enough to tell whether there is a still state."""
    seen = Observed.of(slots)
    labels = (slots.length > np.nanquantile(slots.length, _CUTS[1])).astype(np.int64)
    return _finished(_starts(seen, iter([(labels, _BRIEF)]), 2), seen, _TRIAL_ROUNDS)


def refit(chain: Chain, slots: StepSlots) -> FittedChain:
    """Climb from a chain to the nearest top for these slots."""
    return _finished(chain, Observed.of(slots, chain.harmonics))


def with_time_of_day(plain: FittedChain, slots: StepSlots, harmonics: int | None) -> FittedChain:
    """Let the switches follow so many daily harmonics or, with None, as many as BIC prefers."""
    if harmonics is not None:
        return refit(plain.chain.with_harmonics(harmonics), slots) if harmonics else plain
    fits = [plain]
    for count in range(1, MOST_HARMONICS + 1):
        fits.append(refit(fits[-1].chain.with_harmonics(count), slots))
    size = plain.chain.mean.shape[1]
    price = size * (size - 1) * np.log(np.isfinite(slots.length).sum())
    return max(fits, key=lambda fit: fit.log_likelihood - price * fit.chain.harmonics)


def _finished(chains: Chain, seen: Observed, rounds: int = _MOST_ROUNDS) -> FittedChain:
    chains, heights = _climb(chains, seen, rounds)
    best = chains.take([heights.argmax()]).slowest_first()
    return FittedChain(best, best.expect(seen))


def _climb(chains: Chain, seen: Observed, rounds: int) -> tuple[Chain, Floats]:
    """Run EM on all the chains, each until it gains next to nothing."""
    reached = Chain(*(values.copy() for values in chains))
    heights = np.full(len(chains.mean), -np.inf)
    climbing = np.arange(len(heights))
    for left in reversed(range(rounds)):
        checkpoint()
        expected = chains.expect(seen)
        now = expected.log_likelihood - chains.penalty
        goes_on = (np.abs(now - heights[climbing]) >= _GAIN) & (left > 0)
        if len(now) > 1 and left % _ROUNDS_BETWEEN_LOOKS == 0:
            goes_on &= ~_followers(chains, int(now.argmax()))
        heights[climbing], chains = now, chains.improved(seen, expected)
        if not goes_on.all():
            for kept, values in zip(reached, chains, strict=True):
                kept[climbing] = values
            if not len(climbing := climbing[goes_on]):
                break
            chains = chains.take(goes_on)
    return reached, np.nan_to_num(heights, nan=-np.inf)


def _followers(chains: Chain, leader: int) -> Bools:
    """Mark the chains that have come so near the leader that they would end where it does."""
    switches = chains.transitions(np.ones((1, 1))).reshape(len(chains.mean), -1)
    features = np.hstack([np.log(chains.mean), np.log(chains.shape), chains.kappa, switches])
    near = np.abs(features - features[leader]).max(axis=1) < _ALIKE
    near[leader] = False
    return near


def _starts(seen: Observed, labellings: Iterator[tuple[Ints, float]], states: int) -> Chain:
    """Fit a chain to each hard labelling of the slots."""
    sums, switches, own = [], [], np.eye(states)
    for labels, persistence in labellings:
        sums.append((own[labels] + 0.001).T @ seen.terms)
        switches.append(persistence * own + (1 - persistence) / states)
    openings = np.ones((len(sums), states))
    return Chain.fitting(np.array(sums), openings, logits_of(np.array(switches)))


def _labellings(slots: StepSlots, states: int) -> Iterator[tuple[Ints, float]]:
    """Divide the slots by length, by turn, and by the pace of the surrounding days."""
    length, known = slots.length, np.isfinite(slots.length)
    cuts = np.quantile(length[known], _CUTS)
    for edges in combinations(cuts, states - 1):
        yield np.searchsorted(edges, length), _BRIEF

    logged = np.log(np.fmax(length, length[length > 0].min()))
    near = uniform_filter1d(known * 1.0, _SEASON)
    pace = uniform_filter1d(logged * known, _SEASON) / np.maximum(near, 1 / _SEASON)
    splits: list[tuple[Bools, float]] = [(slots.cosine > 0, _BRIEF)]
    splits += [(pace > edge, _LASTING) for edge in np.quantile(pace[known], _CUTS[::2])]
    long = length > cuts[2]
    for split, persistence in splits:
        if states == 2:
            yield split.astype(np.int64), persistence
        else:
            yield np.where(long, 2, split), persistence
            yield np.where(long, 1 + split, 0), persistence
