"""Probabilities and rates from a fitted model, with limits by the delta method on their link."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy.special import betaincinv, expit, log_expit, logit

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.occupancy.models.fitted import FittedSpecies

QuantityKind: TypeAlias = Literal[
    "use", "abundance", "rate", "joint", "independent", "ratio", "given", "given no"
]
MapPart: TypeAlias = Literal["estimate", "se", "low", "high"]
Linked: TypeAlias = tuple[Floats, Floats]  # values on the link, and (features, places) gradients

PARTS = get_args(MapPart)
_OUTERMOST = {"low": np.minimum, "high": np.maximum}
_FAR = 80  # on the link: keeps far extrapolations within single precision


class Estimates(NamedTuple):
    """Values with their standard errors and 95% limits."""

    estimate: Floats
    se: Floats
    low: Floats
    high: Floats
    se_link: Floats

    def enclosing(self, others: Sequence[Estimates]) -> Estimates:
        """Widen the limits to hold those of other fits. Missing ones stay missing."""
        low = reduce(np.minimum, (each.low for each in others), self.low)
        high = reduce(np.maximum, (each.high for each in others), self.high)
        return self._replace(low=low, high=high)


@dataclass(frozen=True)
class Quantity:
    """Something that a model predicts of some of its species, given by position."""

    kind: QuantityKind
    model: FittedSpecies
    members: tuple[int, ...]

    @property
    def name(self) -> str:
        """What tables and maps call it."""
        first, *others = (self.model.species[member] for member in self.members)
        last = others[-1] if others else ""
        return {
            "abundance": f"{first} (abundance)",
            "joint": f"{first} and {last}" if len(others) == 1 else "all species",
            "independent": f"{first} and {last} (independent)",
            "ratio": f"{first} and {last} (ratio)",
            "given": f"{first} given {last}",
            "given no": f"{first} given no {last}",
        }.get(self.kind, first)

    @property
    def is_probability(self) -> bool:
        """Whether it lies between 0 and 1."""
        return self.kind not in ("abundance", "rate", "ratio")

    @cached_property
    def rivals(self) -> list[Quantity]:
        """The same under the other shapes of variation."""
        return [replace(self, model=rival) for rival in self.model.sound_rivals]

    def at(self, design: Floats) -> Estimates:
        """Predict at the places of a (columns, places) design."""
        value, gradient = self._linked(design)
        se_link = self._se_link(gradient)
        own = Estimates._make([*(self._part(part, value, se_link) for part in PARTS), se_link])
        return own.enclosing([rival.at(design) for rival in self.rivals])

    def part_at(self, design: Floats, part: MapPart) -> Floats:
        """Give one part of `at`, for less work."""
        value, gradient = self._linked(design)
        found = self._part(part, value, 0.0 if part == "estimate" else self._se_link(gradient))
        for rival in self.rivals if part in _OUTERMOST else ():
            found = _OUTERMOST[part](found, rival.part_at(design, part))
        return found

    def _se_link(self, gradient: Floats) -> Floats:
        return np.sqrt(np.maximum(np.einsum("kp,kp->p", self._covariance @ gradient, gradient), 0))

    def _part(self, part: MapPart, value: Floats, se_link: Floats | float) -> Floats:
        if part == "estimate":
            return self._inverse(value)
        if part == "se":
            return self._slope(value) * se_link
        return self._inverse(value + (1 if part == "high" else -1) * self.model.critical * se_link)

    def totals(self, design: Floats) -> Floats:
        """Count places, and add up the value and its gradient, for `mean`: a row for each shape."""
        return np.array([each._own_totals(design) for each in (self, *self.rivals)])

    def _own_totals(self, design: Floats) -> Floats:
        if self.kind == "ratio":
            parts = (replace(self, kind="joint"), replace(self, kind="independent"))
            return np.concatenate([part._own_totals(design) for part in parts])
        value, gradient = self._linked(design)
        return np.r_[len(value), self._inverse(value).sum(), gradient @ self._slope(value)]

    def mean(self, totals: Floats) -> Estimates:
        """Give the mean over the places that were added up; for a ratio, that of the means."""
        own, *others = map(Quantity._own_mean, (self, *self.rivals), totals)
        return own.enclosing(others)

    def over_stations(self, design: Floats, seen: int) -> Estimates:
        """Give a species' mean over the stations, of which `seen` recorded it.

        Where blind cameras and empty sites fit alike, a rival's limits are wide on both sides. But
        no shape can put use below the lower binomial limit of the share that saw the species.
        """
        totals = self.totals(design)
        mean, floor = self.mean(totals), betaincinv(seen, design.shape[1] - seen + 1, 0.025)
        low = np.minimum(self._own_mean(totals[0]).low, np.maximum(mean.low, floor))
        return mean._replace(low=low)

    def _own_mean(self, totals: Floats) -> Estimates:
        if self.kind == "ratio":
            above, below = totals.reshape(2, -1)[:, 1:]
            mean = above[0] / below[0]
            gradient = (above[1:] - mean * below[1:]) / below[0]
        else:
            mean, gradient = totals[1] / totals[0], totals[2:] / totals[0]
        se = np.sqrt(np.maximum(gradient @ self._covariance @ gradient, 0))
        inside = np.clip(mean, 1e-15, 1 - 1e-15 if self.is_probability else np.inf)
        if self.is_probability:
            centre, se_link, back = logit(inside), se / (inside * (1 - inside)), expit
        else:
            centre, se_link, back = np.log(inside), se / inside, np.exp
        reach = np.minimum(self.model.critical * se_link, _FAR)
        return Estimates(mean, se, back(centre - reach), back(centre + reach), se_link)

    @property
    def _covariance(self) -> Floats:
        count = len(self.model.presence.feature)
        return self.model.covariance[:count, :count]

    def _inverse(self, value: Floats) -> Floats:
        if self.is_probability and self.model.model != "royle-nichols":
            return 1 / (1 + np.exp(np.minimum(-value, _FAR)))
        mean = np.exp(np.minimum(value, _FAR))
        return -np.expm1(-mean) if self.is_probability else mean

    def _slope(self, value: Floats) -> Floats:
        if self.is_probability and self.model.model != "royle-nichols":
            odds = np.exp(-np.abs(value))
            return odds / (1 + odds) ** 2
        mean = np.exp(np.minimum(value, _FAR))
        return mean * np.exp(-mean) if self.is_probability else mean

    def _linked(self, design: Floats) -> tuple[Floats, Floats]:
        """Give the values on the link, and their (coefficients, places) gradients."""
        presence = self.model.presence
        natural = presence.natural(self.model.estimate, design)
        if len(natural) == 1:
            return natural[0] + (np.log(100) if self.kind == "rate" else 0), design
        value, gradient = self._of_several(presence.features @ natural)
        return value, gradient[presence.feature] * design[presence.column]

    def _of_several(self, odds: Floats) -> Linked:
        features = self.model.presence.features
        has = features[:, self.members].T > 0
        everyone = np.logical_and.reduce(has)

        def log_odds(event: Bools, given: Bools | bool = True) -> Linked:
            yes, no = (
                _log_sum(odds[sets & given], features[sets & given]) for sets in (event, ~event)
            )
            return yes[0] - no[0], yes[1] - no[1]

        def log_chance(event: Bools) -> Linked:
            value, gradient = log_odds(event)
            return log_expit(value), expit(-value) * gradient

        if self.kind in ("use", "joint"):
            return log_odds(everyone)
        if self.kind in ("given", "given no"):
            return log_odds(has[0], has[1] == (self.kind == "given"))
        (first, first_gradient), (second, second_gradient) = map(log_chance, has)
        apart, gradient = first + second, first_gradient + second_gradient
        if self.kind == "ratio":
            joint, joint_gradient = log_chance(everyone)
            return joint - apart, joint_gradient - gradient
        rest = np.maximum(-np.expm1(apart), 1e-300)
        return apart - np.log(rest), gradient / rest


def _log_sum(odds: Floats, features: Floats) -> Linked:
    """Give the log of the summed odds of some sets of species, and its gradient."""
    if len(odds) == 1:
        return odds[0], np.broadcast_to(features.T, (features.size, odds.size))
    top = odds.max(axis=0)
    weights = np.exp(odds - top)
    total = weights.sum(axis=0)
    return top + np.log(total), features.T @ (weights / total)


def of_species(model: FittedSpecies) -> Iterator[Quantity]:
    """List each species' main quantity: its chance of use, or its rate."""
    for member in range(len(model.species)):
        yield Quantity("rate" if model.model == "rate" else "use", model, (member,))


def of_pair(model: FittedSpecies, pair: tuple[int, int]) -> list[Quantity]:
    """List a pair's joint, independent and ratio, then its conditional probabilities."""
    together: tuple[QuantityKind, ...] = ("joint", "independent", "ratio")
    conditional: tuple[QuantityKind, ...] = ("given", "given no")
    return [Quantity(kind, model, pair) for kind in together] + [
        Quantity(kind, model, order) for order in (pair, pair[::-1]) for kind in conditional
    ]
