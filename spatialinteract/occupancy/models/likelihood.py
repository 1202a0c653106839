"""Fitting detection histories: one species, several together, or Royle and Nichols's model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import pdtrc

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.newton import Height, climb
from spatialinteract.occupancy.models.detection import (
    Exposure,
    StationEvidence,
    Tally,
)
from spatialinteract.occupancy.models.fitted import (
    Coefficient,
    FittedSpecies,
    Presence,
)
from spatialinteract.occupancy.models.mixtures import (
    Mixed,
    mix_numbers,
    mix_states,
    poisson_log_chances,
)
from spatialinteract.occupancy.models.optimum import EXACT, ROUGH, judge
from spatialinteract.occupancy.models.shapes import (
    CLASS_PRIORS,
    NODES,
    RIVAL_SHAPES,
    Shape,
    ShapeNodes,
    class_nodes,
    gamma_nodes,
    node_gap,
    normal_nodes,
)
from spatialinteract.occupancy.options import OccupancyOptions

_FIRST_SPREAD = 0.5
_CLASS_STARTS = ((1.5, 1.0), (1.0, -1.0))  # a spread, and the log odds of a good station
_MOST_NODES = 401
_NODE_ERROR = 0.1  # in the log likelihood
_FIRST_ANIMALS, _MOST_ANIMALS = 25, 400
_ANIMALS_LEFT_OUT = 1e-6


@dataclass(frozen=True, kw_only=True)
class HistoryData:
    """All that one model is fitted to. `pairs` are those with an association, by position."""

    species: tuple[str, ...]
    seen: Bools  # (species, stations, occasions)
    exposure: Exposure
    design: Floats  # (columns, stations)
    names: list[str]
    options: OccupancyOptions
    pairs: tuple[tuple[int, int], ...] = ()
    pair_columns: tuple[int, ...] = (0,)
    shape: Shape = "lognormal"  # of the shared variation, or of a lone species' own


class Hazards(NamedTuple):
    """One species' model as a mixture: with chance `weights`, `base` is times one of `factors`."""

    base: Floats  # (stations, occasions)
    factors: Floats  # the first is 0, for absence
    weights: Floats  # (stations, factors)

    def chance_seen(self) -> Floats:
        """Give the chance that each station records the species at all."""
        return (self.weights * -np.expm1(-np.outer(self.base.sum(axis=1), self.factors))).sum(
            axis=1
        )

    def draw(self, random: np.random.Generator) -> Bools:
        """Simulate a history."""
        below = self.weights.cumsum(axis=1)[:, :-1] < random.random((len(self.base), 1))
        factor = self.factors[below.sum(axis=1)]
        return random.standard_exponential(self.base.shape) < self.base * factor[:, None]


class HistoryLikelihood:
    """The penalised log likelihood. Coefficients are of presence, detection, then variation."""

    def __init__(self, data: HistoryData) -> None:
        self.data, self.nodes, self.most_animals = data, NODES, _FIRST_ANIMALS
        self.counts_animals = data.options.model == "royle-nichols"
        self.presence = Presence.of(
            len(data.species), len(data.names), data.pairs, data.pair_columns
        )
        self.tallies = [Tally.of(seen, data.exposure) for seen in data.seen]
        self.ever: Bools = data.seen.sum(axis=2) > 0
        self.names = _names(data, self.presence)
        parts = np.array([name.part for name in self.names])
        self.detection = np.flatnonzero(parts == "detection").reshape(len(data.species), -1)
        variation = np.flatnonzero(parts == "variation")
        self.spreads = variation[: min(len(data.species), 2)]
        # The coefficients on which the nodes' weights depend.
        self.shaping = {"gamma": variation[:1], "two classes": variation[-1:]}.get(
            data.shape, variation[:0]
        )
        self.penalised = parts != "variation"
        self.penalised[self.detection[:, 0]] = data.exposure.link == "logit"
        self.ridge = data.options.penalty * self.penalised.astype(float)
        if data.shape == "two classes":
            self.ridge[variation[[0, -1]]] = CLASS_PRIORS
        self._lay_out()

    def _lay_out(self) -> None:
        """List the columns that each linear predictor has, and the coefficient of each."""
        exposure, presence = self.data.exposure, self.presence
        columns = [*self.data.design[presence.column]]
        owners, coefficients = [*presence.feature], [*range(len(columns))]
        width = len(exposure.names)
        for own in self.detection:
            constants, first = [*own[width:], *self.spreads], owners[-1] + 1
            columns += [*exposure.design.T, *[exposure.design[:, 0]] * len(constants)]
            owners += [first] * width + [*range(first + 1, first + 1 + len(constants))]
            coefficients += [*own[:width], *constants]
        for coefficient in self.shaping:
            columns.append(exposure.design[:, 0])
            owners.append(owners[-1] + 1)
            coefficients.append(coefficient)
        self._columns, self._owners = np.array(columns), np.array(owners)
        self._ties = np.eye(len(self.names))[coefficients]

    def start(self) -> Floats:
        """Start at zero, but for detection at its crude rate and some variation."""
        point, days = np.zeros(len(self.names)), self.data.exposure.days
        effort = days if self.data.exposure.link == "rate" else days > 0
        for own, seen, ever in zip(self.detection, self.data.seen, self.ever, strict=True):
            point[own[0]] = np.log((seen.sum() + 0.5) / (effort[ever].sum() + 1))
        point[self.spreads] = _FIRST_SPREAD
        return point

    def __call__(self, point: Floats) -> Height:
        """Give the objective with its derivatives, and the stations' own parts."""
        mixed, columns, owners = self._mixed(point), self._columns, self._owners
        gradient = np.vecdot(columns, mixed.score[owners])
        hessian = np.vstack(
            [
                columns[owners == owner] @ (columns * mixed.hessian[owner, owners]).T
                for owner in range(owners[-1] + 1)
            ]
        )
        ridge = self.ridge
        return Height(
            float(mixed.log.sum() - ridge @ point**2 / 2),
            gradient @ self._ties - ridge * point,
            self._ties.T @ hessian @ self._ties - np.diag(ridge),
            mixed,
        )

    def station_scores(self, mixed: Mixed) -> dict[tuple[str, str], Floats]:
        """Give the stations' derivatives by each linear predictor, which are its intercept's."""
        owners = self._owners[self._ties.argmax(axis=0)]
        return {
            (name.part, name.species): mixed.score[owner]
            for name, owner in zip(self.names, owners, strict=True)
            if name.term == self.data.names[0]
        }

    def _mixed(self, point: Floats) -> Mixed:
        natural = self.presence.natural(point, self.data.design)
        nodes = self._shared_nodes(point)
        evidence = [
            self._evidence(tally, point[own], point[self.spreads], nodes.values)
            for tally, own in zip(self.tallies, self.detection, strict=True)
        ]
        if self.counts_animals:
            return mix_numbers(natural[0], self.ever[0], evidence[0])
        return mix_states(natural, self.presence.features, self.ever, evidence, nodes)

    def _shared_nodes(self, point: Floats) -> ShapeNodes:
        if self.data.shape == "gamma":
            return gamma_nodes(point[self.shaping[0]], self.nodes)
        if self.data.shape == "two classes":
            return class_nodes(point[self.shaping[0]])
        if len(self.spreads) == 2:
            return ShapeNodes.fixed(*normal_nodes(self.nodes))
        return ShapeNodes.fixed(np.zeros(1), np.ones(1))

    def _evidence(
        self, tally: Tally, coefficients: Floats, spreads: Floats, shared: Floats
    ) -> StationEvidence:
        if len(spreads) == 1 and self.data.shape != "lognormal":
            return tally.shifted(coefficients, spreads[0], shared)
        if len(spreads):
            return tally.varying(coefficients, spreads, self.nodes, shared)
        most = self.most_animals if self.counts_animals else 1
        return tally.even(coefficients, np.arange(1.0, most + 1))

    def maximum(self, start: Floats | None = None, *, rough: bool = False) -> tuple[Floats, Height]:
        """Find the maximum, with as many nodes or animals as its sums turn out to need."""
        pace = ROUGH if rough else EXACT
        point, height = climb(self, self.start() if start is None else start, pace)
        while self._refined(point, height):
            point, height = climb(self, point, pace)
        return point, height

    def highest(self, start: Floats | None = None, *, rough: bool = False) -> tuple[Floats, Height]:
        """Find the `maximum`. Two classes have several: none, a rare poor one, a rare good one."""
        peaks = [self.maximum(start, rough=rough)]
        for spread, log_odds in _CLASS_STARTS if self.data.shape == "two classes" else ():
            point = self.start()
            point[self.spreads[0]], point[self.shaping] = spread, log_odds
            point[self.detection[:, 0]] -= spread * (log_odds > 0)  # good ones at the crude rate
            peaks.append(self.maximum(point, rough=rough))
        return max(peaks, key=lambda peak: peak[1].value)

    def _refined(self, point: Floats, height: Height) -> bool:
        if self.counts_animals:
            if self.most_animals == _MOST_ANIMALS or not self.is_cut_short(point):
                return False
            self.most_animals *= 2
            return True
        # A station with k detections fixes its log rate to about 1 / sqrt(k). Nodes much further
        # apart than that would miss the peak.
        spacing = np.abs(point[self.spreads]).max(initial=0) * node_gap(self.data.shape, self.nodes)
        if self.nodes == _MOST_NODES or spacing**2 * self.data.seen.sum(axis=(0, 2)).max() < 2:
            return False
        coarse, self.nodes = self.nodes, 2 * self.nodes - 1
        if np.abs(self._mixed(point).log - height.found.log).sum() > _NODE_ERROR:
            return True
        self.nodes = coarse
        return False

    def is_cut_short(self, point: Floats) -> bool:
        """Tell whether some station may hold more animals than are summed over."""
        if not self.counts_animals:
            return False
        greatest = np.exp(min(self.presence.natural(point, self.data.design).max(), 20))
        return bool(pdtrc(self.most_animals, greatest) > _ANIMALS_LEFT_OUT)

    def hazards(self, point: Floats, species: int = 0) -> Hazards:
        """Give one species' part of the lognormal model, whatever the others do."""
        base = self.data.exposure.hazards(point[self.detection[species]])
        if self.counts_animals:
            mean = np.exp(np.minimum(self.presence.natural(point, self.data.design)[0], 20))
            numbers = np.arange(self.most_animals + 1.0)
            return Hazards(base, numbers, np.exp(poisson_log_chances(mean, numbers)).T)
        used = self.presence.features[:, species] @ self.presence.chances(point, self.data.design)
        nodes, weights = normal_nodes(self.nodes) if len(self.spreads) else ([0.0], [1.0])
        factors = np.exp(min(np.linalg.norm(point[self.spreads]), 10) * np.asarray(nodes))
        return Hazards(
            base, np.r_[0, factors], np.column_stack([1 - used, np.outer(used, weights)])
        )


def fit_histories(data: HistoryData, start: Floats | None = None) -> FittedSpecies:
    """Fit the model, with any rival shapes of variation, and judge whether the data fix it."""
    likelihood = HistoryLikelihood(data)
    point, height = likelihood.maximum(start)
    expected = [likelihood.hazards(point, s).chance_seen() for s in range(len(data.species))]
    chance = np.clip(np.transpose(expected), 0.01, 0.99)  # lest one surprise outweigh the rest
    fitted = FittedSpecies(
        model=data.options.model,
        species=data.species,
        presence=likelihood.presence,
        residuals=(likelihood.ever.T - chance) / np.sqrt(chance * (1 - chance)),
        scores=likelihood.station_scores(height.found),
        **_at_peak(likelihood, point, height),
    )
    if not data.options.has_envelope:
        return fitted
    return replace(fitted, rivals=tuple(fit_rival(data, fitted, each) for each in RIVAL_SHAPES))


def fit_rival(
    data: HistoryData, fitted: FittedSpecies, shape: Shape, start: Floats | None = None
) -> FittedSpecies:
    """Refit with another shape of variation, by default from where the lognormal fit ended."""
    likelihood = HistoryLikelihood(replace(data, shape=shape))
    if start is None:
        start = likelihood.start()
        if fitted.is_sound:
            start[: len(fitted.estimate)] = fitted.estimate
            start[likelihood.spreads] = np.maximum(start[likelihood.spreads], _FIRST_SPREAD)
    peak = _at_peak(likelihood, *likelihood.highest(start))
    return replace(fitted, shape=shape, rivals=(), **peak)


def _at_peak(likelihood: HistoryLikelihood, point: Floats, height: Height) -> dict[str, Any]:
    """Give the members of a fitted model that differ between shapes."""
    variation = np.array([name.part == "variation" for name in likelihood.names])
    covariance, loose = judge(point, height, ~variation)
    if likelihood.is_cut_short(point):
        covariance, loose[0] = covariance * np.nan, True
    signs = np.where(variation & (point < 0), -1, 1)
    if likelihood.data.shape == "two classes":  # a spread below zero swaps the classes
        signs[-1] = signs[likelihood.spreads[0]]
    return {
        "names": likelihood.names,
        "estimate": point * signs,
        "covariance": covariance * np.outer(signs, signs),
        "penalised": likelihood.penalised & (likelihood.data.options.penalty > 0),
        "loose": loose,
        "loglik": float(height.found.log.sum()),
        "objective": height.value,
        "posterior": height.found.posterior.T,
    }


def fit_apart(
    data: HistoryData, fitted: FittedSpecies, pair: tuple[int, int]
) -> tuple[float, Floats]:
    """Refit with no association of one pair; give the objective, and the estimate with zeros."""
    feature = len(data.species) + data.pairs.index(pair)
    kept = np.ones(len(fitted.estimate), dtype=bool)
    kept[np.flatnonzero(fitted.presence.feature == feature)] = False
    others = tuple(each for each in data.pairs if each != pair)
    likelihood = HistoryLikelihood(replace(data, pairs=others, shape=fitted.shape))
    # Variation can give several peaks, and a fit on a boundary is no guide to any.
    afresh = data.options.varies or not fitted.is_sound
    point, height = likelihood.highest(None if afresh else fitted.estimate[kept], rough=not afresh)
    estimate = np.zeros(len(kept))
    estimate[kept] = point
    return height.value, estimate


def _names(data: HistoryData, presence: Presence) -> list[Coefficient]:
    part = "abundance" if data.options.model == "royle-nichols" else "occupancy"
    owners = [(part, name) for name in data.species]
    owners += [("interaction", f"{data.species[a]}:{data.species[b]}") for a, b in data.pairs]
    names = [
        Coefficient._make([*owners[feature], data.names[column]])
        for feature, column in zip(presence.feature, presence.column, strict=True)
    ]
    terms = [*data.exposure.names, *["log_effort"] * data.exposure.fits_effort]
    names += [Coefficient("detection", name, term) for name in data.species for term in terms]
    spreads = ["shared", "own"] if len(data.species) > 1 else ["own"]
    spreads += ["good stations"] * (data.shape == "two classes")
    return names + [Coefficient("variation", "", term) for term in spreads * data.options.varies]
