"""Fitted selection functions: each turns columns of covariates into the logarithm of w."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.special import logit, stdtrit

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.pooling import plain_mean
from spatialinteract.covariates.cells import EASTING, NORTHING
from spatialinteract.covariates.decoys import DecoyErrors
from spatialinteract.covariates.design import Design, Labels, Plain
from spatialinteract.covariates.expressions import Values
from spatialinteract.covariates.formula import Numeric, Term, parse_formula

RANGE_TERMS = ["(range x)", "(range y)", "(range q)"]
_SUREST = 1e-6  # a classifier's 0 or 1 would give infinite odds


def with_range(matrix: Floats, values: Values, origin: tuple[float, float] | None) -> Floats:
    """Append x, y and x**2 + y**2, in km from `origin`: the terms of a Gaussian range."""
    if origin is None:
        return matrix
    x, y = (values[EASTING] - origin[0]) / 1000, (values[NORTHING] - origin[1]) / 1000
    return np.vstack([matrix, x, y, x**2 + y**2])


def critical_value(dof: Any) -> Any:
    """Give the multiple of a standard error that makes a 95% interval."""
    return stdtrit(dof, 0.975)


@dataclass(frozen=True)
class LinearModel:
    """Slopes, which are NaN for a class never available and minus infinity for one never used.

    `covariance` is zero for those, and `dof` gives each slope's degrees of freedom. With an
    `origin`, the last three slopes are those of the range. `chance` is what the decoys gave.
    """

    slopes: Floats
    covariance: Floats
    dof: Floats
    origin: tuple[float, float] | None = None
    chance: DecoyErrors | None = None

    def score(self, matrix: Floats) -> Floats:
        """Give log w for (columns, cells)."""
        with np.errstate(invalid="ignore", over="ignore"):
            scores = np.where(np.isfinite(self.slopes), self.slopes, 0) @ matrix
        scores[np.isinf(scores)] = np.nan
        if not np.isfinite(self.slopes).all():
            scores[matrix[np.isnan(self.slopes)].any(axis=0)] = np.nan
            scores[matrix[np.isneginf(self.slopes)].any(axis=0)] = -np.inf
        return scores

    def habitat_only(self) -> LinearModel:
        """Drop the range terms."""
        if self.origin is None:
            return self
        covariance, chance = self.covariance[:-3, :-3], self.chance
        if chance is not None:
            chance = DecoyErrors(
                chance.errors[:, :-3], covariance, chance.counts[:-3], self.dof[:-3]
            )
        return LinearModel(self.slopes[:-3], covariance, self.dof[:-3], chance=chance)

    @property
    def loadings(self) -> Floats:
        """L such that L'L is the covariance: the length of L z is the standard error of z."""
        se = np.sqrt(np.diag(self.covariance))
        unit = np.where(se > 0, se, 1)  # slopes in unlike units would swamp one another
        variances, axes = np.linalg.eigh(self.covariance / np.outer(unit, unit))
        kept = variances > 1e-14
        return (axes[:, kept] * np.sqrt(variances[kept])).T * se

    @property
    def gaussian_range(self) -> tuple[float, float, float]:
        """The range's centre and its standard deviation on each axis, in metres."""
        if self.origin is None:
            return np.nan, np.nan, np.nan
        variance = -0.5 / self.slopes[-1]
        x, y = self.origin + 1000 * variance * self.slopes[-3:-1]
        return x, y, 1000 * np.sqrt(variance)


@dataclass(frozen=True)
class ClassifierModel:
    """Classifiers of used against available; their mean log odds is log w."""

    classifiers: list[Any]
    origin: None = None

    def score(self, matrix: Floats) -> Floats:
        """Give log w for (columns, cells)."""
        scores = np.full(matrix.shape[1], np.nan)
        known = np.isfinite(matrix).all(axis=0)
        if known.any():
            used = [fitted.predict_proba(matrix.T[known])[:, 1] for fitted in self.classifiers]
            scores[known] = logit(np.clip(np.array(used, float), _SUREST, 1 - _SUREST)).mean(axis=0)
        return scores

    def habitat_only(self) -> ClassifierModel:
        """Give the same model: a classifier has no range terms."""
        return self


SelectionModel: TypeAlias = LinearModel | ClassifierModel


def average(models: list[Any]) -> SelectionModel:
    """Average animals' habitat slopes. The covariance is their spread, and the error they share."""
    if isinstance(models[0], ClassifierModel):
        return ClassifierModel([fitted for model in models for fitted in model.classifiers])
    models = [model.habitat_only() for model in models]
    slopes = np.array([model.slopes for model in models])
    mean, covariance, count = plain_mean(slopes)
    known, dof = np.isfinite(slopes), np.maximum(count - 1.0, 1)
    for model, own in zip(models, known & (count == 1), strict=True):  # no replicate to compare
        covariance[np.ix_(own, own)] = model.covariance[np.ix_(own, own)]
        dof[own] = model.dof[own]
    covariance += _shared_error(models, known & (count > 1))
    dof[count == 0] = np.inf
    mean[count == 0] = np.where(np.isneginf(slopes).any(axis=0), -np.inf, np.nan)[count == 0]
    return replace(models[0], slopes=mean, covariance=covariance, dof=dof, chance=None)


def _shared_error(models: list[LinearModel], known: Bools) -> Floats:
    """Give the covariance of the mean that the animals' spread cannot show, by their decoys.

    Animals that favour the same places err alike, and so agree with one another by chance.
    """
    faced = [model.chance for model in models if model.chance is not None]
    if not faced:
        return np.zeros((known.shape[1],) * 2)
    errors = [0 * faced[0].errors if each.chance is None else each.chance.errors for each in models]
    each = [plain_mean(np.where(known, one, np.nan)) for one in np.swapaxes(errors, 0, 1)]
    means = np.array([mean for mean, _, _ in each])
    unseen = means.T @ means / len(means) - np.mean([spread for _, spread, _ in each], axis=0)
    unit = np.sqrt(np.mean(means**2, axis=0))
    scale = np.outer(unit, unit)
    sizes, axes = np.linalg.eigh(np.divide(unseen, scale, out=0 * scale, where=scale > 0))
    return axes * np.maximum(sizes, 0) @ axes.T * scale


def given_model(
    slopes: Mapping[str, Any], labels: Labels
) -> tuple[list[Term], Design, LinearModel]:
    """Make a model of known slopes, each named by its term. An intercept is ignored."""
    slopes = {
        name: v for name, v in slopes.items() if str(name).strip("() ").lower() != "intercept"
    }
    terms = [_single_column(str(name), labels) for name in slopes]
    try:
        values = np.array([float(value) for value in slopes.values()])
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not terms or not np.isfinite(values).all():
        raise InputError("Give a finite number for each term, as in {'elevation': 0.02}.")
    design = Design([tuple(Plain(factor.expression) for factor in term) for term in terms])
    count = len(values)
    return terms, design, LinearModel(values, np.zeros((count, count)), np.full(count, np.inf))


def _single_column(name: str, labels: Labels) -> Term:
    def as_codes(found: re.Match[str]) -> str:
        codes = [str(code) for code, text in labels.get(found[1], {}).items() if text == found[2]]
        return f"isin({found[1]}, {', '.join(codes) or found[2]})"

    refused = name in RANGE_TERMS or re.search(r"\b(scale|s|C)\s*\(", name)
    terms = [] if refused else parse_formula(re.sub(r"(\w+)\[([^\]]*)\]", as_codes, name))
    if len(terms) != 1 or not all(isinstance(factor, Numeric) for factor in terms[0]):
        raise InputError(
            f"{name!r} is not one coefficient that can be applied as it stands. Write terms such "
            "as elevation, I((elevation - 300) / 50), landuse[50] or elevation:slope."
        )
    return terms[0]
