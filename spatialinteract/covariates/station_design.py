"""The standardised columns that a formula makes of the covariates at stations, or at cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError, TermError, listing
from spatialinteract.covariates.design import INTERCEPT, Design, build_design, code_notes
from spatialinteract.covariates.expressions import Values, evaluate, names_in
from spatialinteract.covariates.formula import (
    Categorical,
    Term,
    class_expressions,
    covariates_in,
    with_classes,
)
from spatialinteract.covariates.stations import StationValues


@dataclass(frozen=True)
class StationDesign:
    """A formula's columns, centred and scaled over the stations, after an intercept.

    Columns of zeros and ones are left as they are, unless `standardising` says otherwise.
    """

    terms: list[Term]
    design: Design
    stations: StationValues
    centre: Floats
    spread: Floats
    count: int  # of stations

    @classmethod
    def of(
        cls, terms: list[Term], stations: StationValues, count: int, place: str = "station"
    ) -> StationDesign:
        """Fix classes, knots and scales; refuse terms that these stations cannot tell apart."""
        terms = _with_classes(terms, stations)
        if not terms:
            return cls(terms, Design([]), stations, np.zeros(1), np.ones(1), count)
        values = stations.values
        if constant := [name for name in covariates_in(terms) if np.ptp(values[name]) == 0]:
            raise TermError(
                f"{listing(map(stations.spelt, constant))} is the same at every {place}. "
                "Leave it out."
            )
        classes = {
            each: set(np.unique(evaluate(each, values, {}))) for each in class_expressions(terms)
        }
        design = build_design(terms, [values], classes, stations.labels)
        raw = design.matrix(values)
        _check_distinct(raw, [stations.spelt(name) for name in design.names], place)
        flags = ((raw == 0) | (raw == 1)).all(axis=1)
        centre = np.r_[0, np.where(flags, 0, raw.mean(axis=1))]
        spread = np.r_[1, np.where(flags, 1, raw.std(axis=1, ddof=1))]
        return cls(terms, design, stations, centre, spread, count)

    def standardising(self, marked: Bools) -> StationDesign:
        """Give the marked columns a mean of 0 and a mean square of 1, and leave the others be."""
        if not self.terms:
            return self
        raw = self.design.matrix(self.stations.values)
        centre, spread = np.where(marked, raw.mean(axis=1), 0), np.where(marked, raw.std(axis=1), 1)
        return replace(self, centre=np.r_[0, centre], spread=np.r_[1, spread])

    @property
    def settings(self) -> dict[str, Any]:
        """The terms, reference classes, knots and scales."""
        return self.design.settings(self.stations.spelt)

    @property
    def notes(self) -> list[str]:
        """Warnings of class codes that were fitted as numbers."""
        return list(code_notes(self.terms, [self.stations.values]))

    @property
    def names(self) -> list[str]:
        """The name of each column."""
        return [INTERCEPT, *map(self.stations.spelt, self.design.names)]

    @property
    def covariates(self) -> list[str]:
        """The covariates that it reads."""
        return covariates_in(self.terms)

    @cached_property
    def at_stations(self) -> Floats:
        """The (columns, stations) matrix."""
        return self.matrix(self.stations.values, self.count)

    def matrix(self, values: Values, count: int) -> Floats:
        """Give (columns, places). A factor whose covariates are not given is at its mean."""
        own = self.stations.values
        filled = {name: np.full(1, each.mean()) for name, each in own.items()} | dict(values)
        matrix = np.ones((len(self.centre), count))
        rows = iter(matrix[1:])
        with np.errstate(all="ignore"):  # callers look for values that are not finite
            for term in self.design.terms:
                parts = []
                for basis in term:
                    given = any(name in values for name in names_in(basis.expression))
                    found = evaluate(basis.expression, filled if given else own, self.design.scales)
                    parts.append([each if given else each.mean() for each in basis.columns(found)])
                for factors in product(*parts):
                    next(rows)[:] = math.prod(factors)
        matrix -= self.centre[:, None]
        matrix /= self.spread[:, None]
        return matrix

    def columns_of(self, terms: list[Term]) -> tuple[int, ...]:
        """Find the intercept and the columns of some of its terms."""
        owners = [
            set(term)
            for term, bases in zip(self.terms, self.design.terms, strict=True)
            for _ in range(math.prod(len(basis.names) for basis in bases))
        ]
        wanted = [set(term) for term in _with_classes(terms, self.stations)]
        if any(term not in owners for term in wanted):
            raise InputError(
                "Each term of `pair_formula=` must be in `formula=` too. Add it there."
            )
        return (0, *(column for column, owner in enumerate(owners, 1) if owner in wanted))

    def extrapolation(self, matrix: Floats) -> Floats:
        """Flag places: 1 beyond the stations in some column, 2 in their combination, else 0."""
        known, slack = self.at_stations, 1e-9
        low, high = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)
        beyond = ((matrix < low - slack) | (matrix > high + slack)).any(axis=0)
        whitening = np.linalg.inv(np.linalg.cholesky(known @ known.T))
        leverage, seen = (((whitening @ each) ** 2).sum(axis=0) for each in (matrix, known))
        return np.where(beyond, 1.0, 2.0 * (leverage > seen.max() + slack))


def _check_distinct(raw: Floats, names: list[str], place: str) -> None:
    if not np.isfinite(raw).all():
        raise TermError("A term of the formula is too large to compute. Rescale its covariate.")
    centred = raw - raw.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
    if len(raw) > raw.shape[1] - 2 or np.linalg.matrix_rank(scaled, rtol=1e-6) < len(raw):
        raise TermError(
            f"The effects of {listing(names)} cannot be told apart at {raw.shape[1]:,} {place}s. "
            "Use fewer covariates, or fewer classes."
        )


def _with_classes(terms: list[Term], stations: StationValues) -> list[Term]:
    """Take a covariate that has labels as classes, and refuse arithmetic on a column of text."""
    terms = with_classes(terms, stations.labels)
    for factor in (factor for term in terms for factor in term):
        plain = isinstance(factor, Categorical) and factor.expression in stations.text
        if not plain and (misused := stations.text.intersection(names_in(factor.expression))):
            raise InputError(
                f"The column {listing(misused)} is text, so {factor.expression!r} cannot be "
                "computed. Name it alone, as classes."
            )
    return terms
