"""The chance of a station's history where the species is present, with two derivatives.

An occasion is missed with probability exp(-hazard). Under the rate link the hazard is visits per
day times days run; under the logit link it is -log(1 - p).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.special import expit

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.occupancy.models.shapes import normal_nodes
from spatialinteract.occupancy.options import DetectionLink

_FAR = 40  # a log hazard beyond this changes no probability
_WHOLE = 1 - 1e-4  # an occasion that lacks a minute of a week is not partial
_AT_ONCE = 50_000  # values that stay in the processor's cache
_FEW_KINDS = 32  # below this a dense product is quicker than a sparse one


class StationEvidence(NamedTuple):
    """A history's chance F at each (node, station): log F, F'/F and F''/F.

    The derivatives, on the first axes, are by the species' detection predictor, then by whichever
    the model has of the effect of effort, the shared variation and its own.
    """

    log: Floats
    first: Floats
    second: Floats


@dataclass(frozen=True)
class Exposure:
    """The effort and detection covariates that all species share.

    Occasions with equal covariates and effort are of one kind, whose hazard is computed once.
    """

    days: Floats  # (stations, occasions)
    design: Floats  # (stations, columns)
    names: list[str]
    link: DetectionLink
    offset: Floats  # log effort, on the link's terms
    kinds: Floats  # each kind's columns of `design`, then its offset
    kind_if_seen: Ints
    kind_if_missed: Ints

    @classmethod
    def of(
        cls, days: Floats, lengths: Floats, design: Floats, names: list[str], link: DetectionLink
    ) -> Exposure:
        """Sort the occasions into kinds. `lengths` are the occasions' own, in days."""
        effort = days if link == "rate" else np.where(days > _WHOLE * lengths, 1, days / lengths)
        offset = np.log(np.where(days > 0, effort, 1))
        # Under the rate link all the time in which nothing was seen adds up, as so many days.
        both = np.stack([offset, offset * (link != "rate")])
        levels, level = np.unique(both.ravel(), return_inverse=True)
        rows, row = np.unique(design, axis=0, return_inverse=True)
        pairing = row.reshape(-1, 1) * len(levels) + level.reshape(both.shape)
        used, kind = np.unique(pairing.ravel(), return_inverse=True)
        kinds = np.column_stack([rows[used // len(levels)], levels[used % len(levels)]])
        return cls(days, design, names, link, offset, kinds, *kind.reshape(both.shape))

    @property
    def fits_effort(self) -> bool:
        """Whether partial occasions need a coefficient."""
        return self.link == "logit" and bool(self.offset.any())

    def hazards(self, coefficients: Floats) -> Floats:
        """Give the hazard of each station and occasion, for one animal at an average station."""
        slopes = self.slopes(coefficients)
        predictor = (self.design @ slopes[:-1])[:, None] + slopes[-1] * self.offset
        predictor = np.clip(predictor, -_FAR, _FAR)
        hazard = np.exp(predictor) if self.link == "rate" else np.logaddexp(0, predictor)
        return np.where(self.days > 0, hazard, 0)

    def slopes(self, coefficients: Floats) -> Floats:
        """Complete a species' coefficients with that of the offset, where it is not fitted."""
        return coefficients if self.fits_effort else np.append(coefficients, 1.0)


@dataclass(frozen=True)
class Tally:
    """One species' distinct histories, as counts of each kind of occasion seen, then missed."""

    exposure: Exposure
    counts: Any  # (histories, kinds), dense or sparse
    kinds: Floats
    kinds_seen: int
    history: Ints  # of each station

    @classmethod
    def of(cls, seen: Bools, exposure: Exposure) -> Tally:
        """Count the occasions of a (stations, occasions) history."""
        ran, total = exposure.days > 0, len(exposure.kinds)
        code = np.where(seen, exposure.kind_if_seen, exposure.kind_if_missed + total)[ran]
        weight = np.where(seen, 1.0, exposure.days if exposure.link == "rate" else 1.0)[ran]
        used, kind = np.unique(code, return_inverse=True)
        counts = coo_array((weight, (np.nonzero(ran)[0], kind)), shape=(len(seen), len(used)))
        counts = counts.toarray() if len(used) <= _FEW_KINDS else counts.tocsr()
        # Only equal rows have equal sums under arbitrary weights.
        fingerprint = counts @ np.random.default_rng(0).random(len(used))
        _, first, history = np.unique(fingerprint, return_index=True, return_inverse=True)
        kinds = exposure.kinds[used % total]
        return cls(exposure, counts[first], kinds, int((used < total).sum()), history)

    def even(self, coefficients: Floats, animals: Floats) -> StationEvidence:
        """Weigh the histories with no variation, for each number of animals at the station."""
        predictor = self._predictor(coefficients)[:, None]
        if self.exposure.link == "rate":
            value, slope, bend = self._occasions(np.exp(predictor) * animals)
        else:
            hazard, chance = np.logaddexp(0, predictor), expit(predictor)
            value, slope, bend = self._occasions(hazard * animals)
            gain = chance / hazard
            slope, bend = slope * gain, bend * gain**2 + slope * gain * (1 - chance - gain)
        powers = np.arange(1 + self.exposure.fits_effort)
        offset = self.kinds[:, -1:]
        first = np.stack([self.counts @ (slope * offset**power) for power in powers], axis=-1)
        bends = [self.counts @ (bend * offset**power) for power in range(2 * len(powers) - 1)]
        second = np.stack(bends, axis=-1)[..., powers[:, None] + powers]
        second += first[..., None] * first[..., None, :]
        return self._by_station(self.counts @ value, first, second)

    def shifted(self, coefficients: Floats, spread: float, nodes: Floats) -> StationEvidence:
        """Weigh the histories at each node of a variation that is the only one."""
        log, first, second = self.even(coefficients, np.exp(np.clip(spread * nodes, -_FAR, _FAR)))
        factor = nodes[:, None] ** np.arange(2)[:, None, None]
        return StationEvidence(log, first * factor, second * factor * factor[:, None])

    def varying(
        self, coefficients: Floats, spreads: Floats, count: int, shared: Floats
    ) -> StationEvidence:
        """Average over the species' own variation, at each `shared` node.

        `spreads` holds the shared standard deviation, if there is one, and then the own.
        """
        nodes, weights = normal_nodes(count)
        factors = np.exp(np.clip(spreads[0] * shared[:, None] + spreads[-1] * nodes, -_FAR, _FAR))
        hazard = np.exp(self._predictor(coefficients))
        powers = weights[:, None] * nodes[:, None] ** np.arange(3)
        step = max(1, _AT_ONCE // (max(self.counts.shape) * count))
        parts = [
            self._moments(hazard, factors[start : start + step], powers)
            for start in range(0, len(shared), step)
        ]
        log, first, second = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
        # A spread's derivative is the predictor's, times the node that the spread multiplies.
        if len(spreads) == 2:
            power, factor = np.array([0, 0, 1]), shared[:, None] ** np.array([0, 1, 0])
        else:
            power, factor = np.array([0, 1]), np.ones((1, 2))
        second = second[..., power[:, None] + power] * (factor[:, :, None] * factor[:, None])
        return self._by_station(log, first[..., power] * factor, second)

    def _moments(
        self, hazard: Floats, factors: Floats, powers: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Sum the chance and its two derivatives over the own nodes, times powers of the node."""
        tables = self._occasions(np.outer(hazard, factors))
        chance, slope, bend = ((self.counts @ each).reshape(-1, len(powers)) for each in tables)
        top = chance.max(axis=1, keepdims=True)
        chance -= top
        np.exp(np.maximum(chance, -300, out=chance), out=chance)  # underflow is slow
        total = chance @ powers[:, :1]
        bend += slope * slope
        bend *= chance
        slope *= chance
        shape = (-1, len(factors), 3)
        first, second = ((each @ powers / total).reshape(shape) for each in (slope, bend))
        return (top + np.log(total)).reshape(shape[:2]), first, second

    def _predictor(self, coefficients: Floats) -> Floats:
        return np.clip(self.kinds @ self.exposure.slopes(coefficients), -_FAR, _FAR)

    def _occasions(self, hazard: Floats) -> tuple[Floats, Floats, Floats]:
        """Give each kind of occasion's log chance, and its two derivatives by log hazard."""
        value, slope, bend = -hazard, -hazard, -hazard
        seen = slice(self.kinds_seen)
        hazard = np.minimum(hazard[seen], _FAR)
        chance = -np.expm1(-hazard)
        value[seen] = np.log(chance)
        slope[seen] = hazard / chance - hazard
        bend[seen] = slope[seen] * (1 - hazard - slope[seen])
        return value, slope, bend

    def _by_station(self, *parts: Floats) -> StationEvidence:
        return StationEvidence(*(part.T.take(self.history, axis=-1) for part in parts))
