"""The model of steps, turns and switches, and one round of its EM algorithm.

Every array has a first axis of models, so that all the starts of a fit advance together.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, i0e, i1e

from spatialinteract.behaviour.states.passes import forward_backward
from spatialinteract.behaviour.states.slots import StepSlots
from spatialinteract.core.arrays import Floats, Ints

_PRIOR_VARIANCE = 9.0  # of a harmonic's coefficient
_LEAST = 1e-12  # of a chance or a weight, so that no slot is impossible
_LONGEST_MOVE = 2.0  # of a logit in one round
_MINUTES = 1440

# The likelihood equations of the gamma shape and of kappa are solved by table. Both stop at 100,
# since rounded coordinates would let a state collapse on one length or one angle.
_SHAPES = np.geomspace(100, 0.01, 8000)
_SPREADS = np.log(_SHAPES) - digamma(_SHAPES)
_KAPPAS = np.sinh(np.linspace(-1, 1, 8001) * np.arcsinh(100))
_MEAN_COSINES = i1e(_KAPPAS) / i0e(_KAPPAS)


class Observed(NamedTuple):
    """Slots as the likelihood takes them.

    Attributes
    ----------
    terms
        For each slot: whether it moved, the length and its logarithm, whether the step is zero,
        whether there is a turn, and its cosine. What is missing is zero.
    phase, basis
        Each slot's row of the basis, or -1 where a burst opens. The basis has a constant, then the
        cosine and sine of each harmonic, at each minute of the day that occurs.
    """

    terms: Floats
    phase: Ints
    basis: Floats

    @classmethod
    def of(cls, slots: StepSlots, harmonics: int = 0) -> Observed:
        """Lay out the slots."""
        moved, cosine = slots.length > 0, slots.cosine
        length = np.where(moved, slots.length, 1)
        columns = moved, length * moved, np.log(length), slots.length == 0, np.isfinite(cosine)
        terms = np.column_stack([*columns, np.nan_to_num(cosine)])
        if not harmonics:
            return cls(terms, -slots.opens.astype(np.int64), np.ones((1, 1)))
        minutes, phase = np.unique(np.round(slots.hour * 60), return_inverse=True)
        angles = np.outer(2 * np.pi * minutes / _MINUTES, np.arange(1, harmonics + 1))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(minutes), -1)
        basis = np.column_stack([np.ones(len(minutes)), waves])
        return cls(terms, np.where(slots.opens, -1, phase).astype(np.int64), basis)


class Expected(NamedTuple):
    """What `forward_backward` returns."""

    log_likelihood: Floats
    sums: Floats
    switches: Floats
    openings: Floats
    probabilities: Floats


class Chain(NamedTuple):
    """The parameters, by model and state.

    Attributes
    ----------
    zero, mean, shape
        The share of steps that are zero, and the gamma distribution of the others.
    kappa
        Of von Mises turns about straight on. It is negative where the path tends to reverse.
    logits
        (model, from, to, basis) coefficients of the log odds of a switch against staying.
    """

    zero: Floats
    mean: Floats
    shape: Floats
    kappa: Floats
    initial: Floats
    logits: Floats

    @classmethod
    def fitting(cls, sums: Floats, openings: Floats, logits: Floats) -> Chain:
        """Give the steps and turns that are most likely, given the weighted sums of the terms."""
        moved, length, logged, still, turns, cosine = sums.transpose(2, 0, 1)
        moved, openings = moved + _LEAST, openings + _LEAST
        mean = (length + _LEAST) / moved
        return cls(
            zero=np.minimum((still + _LEAST**2) / (still + moved), 1 - _LEAST),
            mean=mean,
            shape=np.interp(np.log(mean) - logged / moved, _SPREADS, _SHAPES),
            kappa=np.interp(cosine / (turns + _LEAST), _MEAN_COSINES, _KAPPAS),
            initial=openings / openings.sum(axis=1, keepdims=True),
            logits=logits,
        )

    @property
    def pace(self) -> Floats:
        """The mean step, zeros included."""
        return (1 - self.zero) * self.mean

    @property
    def mean_cosine(self) -> Floats:
        """The mean cosine of the turns."""
        return i1e(self.kappa) / i0e(self.kappa)

    @property
    def harmonics(self) -> int:
        """The number of daily harmonics."""
        return self.logits.shape[3] // 2

    @property
    def penalty(self) -> Floats | float:
        """What a weak prior on the harmonics takes from the log-likelihood."""
        if not self.harmonics:
            return 0.0
        return (self.logits[..., 1:] ** 2).sum(axis=(1, 2, 3)) / (2 * _PRIOR_VARIANCE)

    def take(self, models: Any) -> Chain:
        """Keep some of the models."""
        return Chain(*(values[models] for values in self))

    def slowest_first(self) -> Chain:
        """Order the states of a single model."""
        order = np.argsort(self.pace[0])
        ordered = Chain(*(np.ascontiguousarray(values[:, order]) for values in self))
        return ordered._replace(logits=ordered.logits[:, :, order])

    def with_harmonics(self, harmonics: int) -> Chain:
        """Add harmonics, whose coefficients start at zero."""
        more = 2 * (harmonics - self.harmonics)
        return self._replace(logits=np.pad(self.logits, [(0, 0)] * 3 + [(0, more)]))

    def transitions(self, basis: Floats) -> Floats:
        """Give the (model, phase, from, to) chances of each switch."""
        odds = np.exp((self.logits @ basis.T).transpose(0, 3, 1, 2), order="C")
        return odds / odds.sum(axis=3, keepdims=True)

    def expect(self, seen: Observed) -> Expected:
        """Take the E step."""
        rate, kappa = self.shape / self.mean, self.kappa
        slopes = np.empty((*rate.shape, seen.terms.shape[1]))
        slopes[..., 0] = np.log1p(-self.zero) + self.shape * np.log(rate) - gammaln(self.shape)
        slopes[..., 1], slopes[..., 2], slopes[..., 3] = -rate, self.shape - 1, np.log(self.zero)
        slopes[..., 4], slopes[..., 5] = -np.log(2 * np.pi * i0e(kappa)) - np.abs(kappa), kappa
        states, transitions = tuple(range(rate.shape[1])), self.transitions(seen.basis)
        return Expected(
            *forward_backward(seen.terms, seen.phase, slopes, transitions, self.initial, states)
        )

    def improved(self, seen: Observed, expected: Expected) -> Chain:
        """Take the M step. With harmonics, the switches take one step of Newton's method."""
        if self.harmonics:
            logits = self.logits + self._newton_step(seen.basis, expected.switches)
        else:
            logits = logits_of(expected.switches[:, 0] + _LEAST)
        return Chain.fitting(expected.sums, expected.openings, logits)

    def _newton_step(self, basis: Floats, switches: Floats) -> Floats:
        """Fit a multinomial regression for each state that is left."""
        (_, size, _, width), chances = self.logits.shape, self.transitions(basis)
        prior = np.tile(np.append(0, np.full(width - 1, 1 / _PRIOR_VARIANCE)), size - 1)
        squares = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        step = np.zeros_like(self.logits)
        for model, state in np.ndindex(step.shape[:2]):
            others = np.arange(size) != state
            counts, p = switches[model, :, state], chances[model, :, state][:, others]
            totals = counts.sum(axis=1, keepdims=True)
            score = (counts[:, others] - totals * p).T @ basis
            score -= prior[:width] * self.logits[model, state, others]
            spread = (totals * p)[:, :, None] * (np.eye(size - 1) - p[:, None])
            blocks = spread.reshape(len(basis), -1).T @ squares
            curvature = blocks.reshape(size - 1, size - 1, width, width).transpose(0, 2, 1, 3)
            curvature = curvature.reshape(len(prior), -1) + np.diag(prior + 1e-6)
            move = np.linalg.solve(curvature, score.ravel()).reshape(score.shape)
            step[model, state, others] = move / max(1, np.abs(move).max() / _LONGEST_MOVE)
        return step


def logits_of(switches: Floats) -> Floats:
    """Give the logits, with no harmonics, of (model, from, to) counts or chances."""
    return np.log(switches / switches.diagonal(axis1=1, axis2=2)[:, :, None])[..., None]
