"""From a formula and a table of replicates to a design, and to the contrasts that are reported."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import InputError, listing
from spatialinteract.covariates.design import MOST_CLASSES
from spatialinteract.covariates.expressions import evaluate, names_in
from spatialinteract.covariates.formula import Categorical, Factor, Smooth, Term

_MOST_COLUMNS = 500


class Variable(NamedTuple):
    """A number for each row or, if it has `classes`, the place of each row's class among them."""

    values: np.ndarray
    classes: tuple[str, ...] = ()

    @property
    def columns(self) -> Floats:
        """A column for each class, or the number less its mean, in standard deviations."""
        if self.classes:
            return np.eye(len(self.classes))[self.values]
        return ((self.values - self.values.mean()) / self.spread)[:, None]

    @property
    def spread(self) -> float:
        """The standard deviation of a number."""
        return float(self.values.std()) or 1.0

    def varies_within(self, groups: Ints) -> Ints:
        """List the groups in which it takes more than one value."""
        return np.flatnonzero(pd.Series(self.values).groupby(groups).nunique().to_numpy() > 1)


class Contrast(NamedTuple):
    """A slope or a difference. Each variable of its term has two classes, or None if a number."""

    sides: Mapping[str, tuple[str, str] | None]

    @property
    def term(self) -> str:
        """The variables, joined as in a formula."""
        return ":".join(self.sides)

    @property
    def name(self) -> str:
        """The later class less the earlier, or the word slope."""
        parts = ["slope" if two is None else f"{two[1]} - {two[0]}" for two in self.sides.values()]
        return parts[0] if len(parts) == 1 else ":".join(f"({part})" for part in parts)


def _kron(first: Floats, second: Floats) -> Floats:
    return np.outer(first, second).ravel()


def class_name(value: object) -> str:
    """Write a class, so that 2 and 2.0 are one."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def as_classes(values: pd.Series) -> Variable:
    """Number the classes in sorted order, which for numbers is that of their size."""
    is_number = pd.api.types.is_numeric_dtype(values)
    codes, classes = pd.factorize(values if is_number else values.map(class_name), sort=True)
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"{values.name!r} has {len(classes):,} classes, past the limit of {MOST_CLASSES}. "
            "Merge them, or give it as numbers."
        )
    return Variable(codes, tuple(map(class_name, classes)))


def variable_of(factor: Factor, rows: pd.DataFrame) -> Variable:
    """Compute one factor of a formula from rows that hold all its columns."""
    if isinstance(factor, Smooth):
        raise InputError("A comparison takes no s(). Use the number, its logarithm or classes.")
    names = names_in(factor.expression)
    text = [name for name in names if rows[name].dtype.kind not in "iuf"]
    if factor.expression in text:
        return as_classes(rows[factor.expression])
    if text:
        raise InputError(
            f"The column {listing(text)} is text, so {factor.expression!r} cannot be computed. "
            "Name it alone, as classes."
        )
    values = evaluate(factor.expression, {name: rows[name].to_numpy(float) for name in names}, {})
    if not np.isfinite(values).all():
        raise InputError(
            f"{factor.expression!r} is infinite or undefined in some rows. Rewrite it."
        )
    is_class = isinstance(factor, Categorical)
    return as_classes(pd.Series(values, name=factor.expression)) if is_class else Variable(values)


@dataclass(frozen=True)
class ContrastDesign:
    """The terms of a model, each a product of `variables`.

    Every class has a column, so the design is redundant. A contrast that the data can give is the
    same under any coding, and one that they cannot is then plain to see.
    """

    terms: list[tuple[str, ...]]
    variables: Mapping[str, Variable]

    @classmethod
    def of(cls, terms: Sequence[Term], rows: pd.DataFrame) -> ContrastDesign:
        """Compute the variables."""
        variables = {f.expression: variable_of(f, rows) for term in terms for f in term}
        names = list(dict.fromkeys(tuple(f.expression for f in term) for term in terms))
        widths = (np.prod([len(variables[name].classes) or 1 for name in term]) for term in names)
        if sum(widths) > _MOST_COLUMNS:
            raise InputError("The formula has too many classes together. Use fewer interactions.")
        return cls(names, variables)

    @property
    def matrix(self) -> Floats:
        """The (rows, columns) design, led by an intercept."""
        count = len(next(iter(self.variables.values())).values)

        def crossed(first: Floats, second: Floats) -> Floats:
            return (first[:, :, None] * second[:, None]).reshape(count, -1)

        parts = ([self.variables[name].columns for name in term] for term in self.terms)
        return np.hstack([np.ones((count, 1)), *(reduce(crossed, each) for each in parts)])

    def contrasts(self, term: tuple[str, ...]) -> Iterator[Contrast]:
        """Give the slope of a number, or every difference between two classes."""
        classes = (self.variables[name].classes for name in term)
        choices = (list(combinations(each, 2)) if each else [None] for each in classes)
        for sides in product(*choices):
            yield Contrast(dict(zip(term, sides, strict=True)))

    def vector(self, contrast: Contrast) -> Floats:
        """Weigh the design's columns: other classes equally, and other numbers at their mean."""

        def weights(name: str) -> Floats:
            classes = self.variables[name].classes
            if name not in contrast.sides:
                return np.full(len(classes), 1 / len(classes)) if classes else np.zeros(1)
            if (two := contrast.sides[name]) is None:
                return np.array([1 / self.variables[name].spread])
            return (np.array(classes) == two[1]) * 1.0 - (np.array(classes) == two[0])

        parts = [
            reduce(_kron, map(weights, term)) * (contrast.sides.keys() <= set(term))
            for term in self.terms
        ]
        return np.concatenate([[0], *parts])

    def rows_of(self, name: str, one_class: str) -> np.ndarray:
        """Mark the rows of one class."""
        variable = self.variables[name]
        return variable.values == variable.classes.index(one_class)
