"""Tests and errors in which stations are the replicates, and never pictures or visits.

The test is a wild cluster bootstrap of a weighted regression: each station's residuals keep their
pattern, and take one random sign together.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.parallel import Seed, checkpoint, spawn_seeds

_FLIPS_PER_TEST, _FEWEST_FLIPS = 40, 1999  # so that a p can pass Holm's adjustment
_MOST_SIGNS = 20_000_000
_TESTS_AT_ONCE = 20
_TIE = 1 - 1e-9


class Regression(NamedTuple):
    """Each replicate's weighted sums of 1, x, x², y and xy.

    The last two are (replicates, responses), and may be complex.
    """

    w: Floats
    x: Floats
    xx: Floats
    y: np.ndarray
    xy: np.ndarray

    @classmethod
    def of(cls, y: np.ndarray, x: Floats, w: Floats, replicate: Ints, count: int) -> Regression:
        """Add up visits, whose responses `y` are (visits, responses)."""
        x = x - x.mean()
        terms = np.column_stack([np.ones(len(x)), x, x**2, y, x[:, None] * y]) * w[:, None]
        sums = np.zeros((count, terms.shape[1]), terms.dtype)
        np.add.at(sums, replicate, terms)
        return cls(*sums[:, :3].real.T, *np.split(sums[:, 3:], 2, axis=1))

    def parts(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Give each replicate's score, its share of the mean residual, and its centred x."""
        total = self.w.sum()
        mean_x, mean_y = self.x.sum() / total, self.y.sum(axis=0) / total
        x, residuals = self.x - mean_x * self.w, self.y - np.outer(self.w, mean_y)
        return self.xy - mean_x * self.y - np.outer(x, mean_y), residuals / total, x

    def slopes(self) -> Floats:
        """Give the first response's slope, and then that with each replicate left out."""
        w, x, xx, y, xy = (left_out(each) for each in (*self[:3], self.y[:, 0], self.xy[:, 0]))
        with np.errstate(all="ignore"):
            spread = xx - x**2 / w
            return np.where(spread > 1e-9 * spread[0], (xy - x * y / w).real / spread, np.nan)

    def without_strongest(self) -> Regression:
        """Leave out the replicate on which the statistic leans most."""
        scores = self.parts()[0]
        rest = _statistic(left_out(scores), left_out(np.abs(scores) ** 2))[1:]
        kept = np.arange(len(rest)) != np.where(self.w > 0, rest, np.inf).argmin()
        return Regression(*((each.T * kept).T for each in self))


def left_out(parts: np.ndarray) -> np.ndarray:
    """Add up the first axis, and follow that total with the total less each part."""
    total = parts.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - parts])


def jackknife_error(estimates: Floats) -> Floats:
    """Give the standard error from estimates, along the first axis, that each lack a replicate."""
    return np.sqrt((len(estimates) - 1) * estimates.var(axis=0))


class SignFlips:
    """One set of random signs for so many replicates, enough for so many tests."""

    def __init__(self, replicates: int, tests: int, seed: Seed) -> None:
        count = max(_FEWEST_FLIPS, min(_FLIPS_PER_TEST * tests, _MOST_SIGNS // replicates))
        random = np.random.default_rng(spawn_seeds(seed, 1)[0])
        self._signs = random.choice([-1.0, 1.0], (1 + count, replicates))
        self._signs[0] = 1  # the data as they are

    def p(self, regressions: Sequence[Regression]) -> Floats:
        """Test that no response depends on x. All must have equally many responses."""
        starts = range(0, len(regressions), _TESTS_AT_ONCE)
        return np.concatenate([[], *(self._p(regressions[s : s + _TESTS_AT_ONCE]) for s in starts)])

    def _p(self, regressions: Sequence[Regression]) -> Floats:
        checkpoint()
        each = (regression.parts() for regression in regressions)
        scores, shares, x = (np.stack(part, axis=1) for part in zip(*each, strict=True))
        # Flipped residuals have a new mean, which is taken out again before they are scored.
        total, mean, cross = (self._flip(part) for part in (scores, shares, scores * x[..., None]))
        squares = (np.abs(scores) ** 2).sum(axis=0) - 2 * (mean.conj() * cross).real
        statistic = _statistic(total, squares + np.abs(mean) ** 2 * (x**2).sum(axis=0)[:, None])
        return (statistic >= _TIE * statistic[0]).mean(axis=0)

    def _flip(self, part: np.ndarray) -> np.ndarray:
        flat = np.ascontiguousarray(part.reshape(len(part), -1))
        return (self._signs @ flat.view(float)).view(flat.dtype).reshape(-1, *part.shape[1:])


def _statistic(totals: np.ndarray, squares: Floats) -> Floats:
    """Add the squared t of each response. One that never varies adds nothing."""
    return (np.abs(totals) ** 2 / np.where(squares > 1e-20, squares, np.inf)).sum(axis=-1)
