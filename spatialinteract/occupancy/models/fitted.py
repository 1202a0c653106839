"""A fitted model of one species, or of several together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.inference import Z95
from spatialinteract.occupancy.models.shapes import Shape
from spatialinteract.occupancy.options import OccupancyModel


class Coefficient(NamedTuple):
    """What one parameter is called."""

    part: str
    species: str
    term: str


@dataclass(frozen=True)
class Presence:
    """How the first coefficients give the odds of each set of species.

    A set has a feature for each species in it, then one for each associated pair in it. Each
    coefficient multiplies one `feature` by one `column` of the design.
    """

    features: Floats  # (sets, features)
    feature: Ints
    column: Ints

    @classmethod
    def of(
        cls,
        species: int,
        columns: int,
        pairs: tuple[tuple[int, int], ...] = (),
        pair_columns: tuple[int, ...] = (0,),
    ) -> Presence:
        """Give each species every column, and each pair those listed."""
        sets = np.array(list(product((0.0, 1.0), repeat=species)))
        features = np.column_stack([sets, *(sets[:, a] * sets[:, b] for a, b in pairs)])
        places = [
            *product(range(species), range(columns)),
            *product(range(species, features.shape[1]), pair_columns),
        ]
        return cls(features, *np.array(places).T)

    def natural(self, estimate: Floats, design: Floats) -> Floats:
        """Give the (features, places) linear predictors of a (columns, places) design."""
        slopes = np.zeros((self.features.shape[1], len(design)))
        slopes[self.feature, self.column] = estimate[: len(self.feature)]
        return slopes @ design

    def chances(self, estimate: Floats, design: Floats) -> Floats:
        """Give the (sets, places) probability of each set."""
        odds = self.features @ self.natural(estimate, design)
        weights = np.exp(odds - odds.max(axis=0))
        return weights / weights.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class FittedSpecies:
    """Estimates on the standardised scale.

    Attributes
    ----------
    loose
        Marks the coefficients on a boundary. If there is one, `covariance` is missing.
    posterior, residuals
        (stations, species): the chance of use, or the rate, given the station's records; and what
        was seen less what was expected, in standard deviations.
    scores
        For each part and species, the derivative of each station's log likelihood by that linear
        predictor.
    decoys, dof
        The decoys that set each coefficient's error, and the degrees of freedom that they leave it.
    critical
        Standard errors each side of a 95% interval.
    rivals
        The same model under other shapes of variation. They widen its limits and do no more.
    """

    model: OccupancyModel
    species: tuple[str, ...]
    presence: Presence
    names: list[Coefficient]
    estimate: Floats
    covariance: Floats
    penalised: Bools
    loose: Bools
    loglik: float
    objective: float
    posterior: Floats
    residuals: Floats
    scores: Mapping[tuple[str, str], Floats]
    decoys: Floats | float = 0.0
    dof: Floats | float = np.inf
    critical: float = Z95
    shape: Shape = "lognormal"
    rivals: tuple[FittedSpecies, ...] = ()

    @property
    def name(self) -> str:
        """Its species, joined by colons."""
        return ":".join(self.species)

    @property
    def is_sound(self) -> bool:
        """Whether the data fix every coefficient."""
        return not self.loose.any()

    @property
    def sound_rivals(self) -> list[FittedSpecies]:
        """The rivals that have limits."""
        return [rival for rival in self.rivals if rival.is_sound]
