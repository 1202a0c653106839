"""From terms to columns. One design serves all animals, so that their slopes can be averaged."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError, InputError, TermError, listing
from spatialinteract.covariates.expressions import Scales, Values, evaluate, names_in
from spatialinteract.covariates.formula import (
    Categorical,
    Factor,
    Numeric,
    Smooth,
    Term,
    covariates_in,
)
from spatialinteract.covariates.splines import spline_basis

Labels: TypeAlias = Mapping[str, Mapping[float, str]]

INTERCEPT = "(Intercept)"
PER_UNIT, PER_SD = "per unit", "per sd"
MOST_CLASSES = 50
_FEW_VALUES = range(3, 16)  # whole numbers that may be class codes
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Plain:
    """One column: the expression's value."""

    expression: str

    @property
    def names(self) -> list[str]:
        """The column's name."""
        return [self.expression]

    def columns(self, values: Floats) -> Sequence[Floats]:
        """Give the column."""
        return [values]


@dataclass(frozen=True)
class Indicators:
    """One column of zeros and ones for each class but the reference; NaN for an unknown class."""

    expression: str
    codes: Mapping[str, list[float]]  # by label
    reference: str | None

    @property
    def names(self) -> list[str]:
        """The columns' names, such as ``landuse[forest]``."""
        return [f"{self.expression}[{label}]" for label in self.codes if label != self.reference]

    def columns(self, values: Floats) -> Sequence[Floats]:
        """Give the columns."""
        found = {label: np.isin(values, codes) for label, codes in self.codes.items()}
        unknown = np.where(np.any(list(found.values()), axis=0), 0.0, np.nan)
        return [unknown + cells for label, cells in found.items() if label != self.reference]


@dataclass(frozen=True)
class Spline:
    """A straight line, then the departure from it at each inner knot, which alone is penalised."""

    expression: str
    knots: Floats
    penalty: float | None

    @property
    def names(self) -> list[str]:
        """The columns' names, which give their knots."""
        parts = ["linear", *(f"{knot:.7g}" for knot in self.knots[1:-1])]
        return [f"s({self.expression})[{part}]" for part in parts]

    def columns(self, values: Floats) -> Sequence[Floats]:
        """Give the columns."""
        return [values, *spline_basis(values, self.knots)[1:-1]]


Basis: TypeAlias = Plain | Indicators | Spline


@dataclass(frozen=True)
class Design:
    """Terms with their classes, knots and scales fixed."""

    terms: list[tuple[Basis, ...]]
    scales: Scales = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The name of each column."""
        return [":".join(parts) for term in self.terms for parts in _crossed_names(term)]

    @property
    def reads_coordinates(self) -> bool:
        """Whether any term is of ``x`` or ``y``."""
        return any({"x", "y"} & set(names_in(b.expression)) for term in self.terms for b in term)

    @property
    def splines(self) -> list[tuple[Spline, slice]]:
        """Each smooth term, with the place of its columns."""
        edges = np.cumsum([0, *(len(_crossed_names(term)) for term in self.terms)])
        return [
            (term[0], slice(start, stop))
            for term, start, stop in zip(self.terms, edges[:-1], edges[1:], strict=True)
            if isinstance(term[0], Spline)
        ]

    @property
    def references(self) -> dict[str, str]:
        """The class that each covariate's others are compared with."""
        bases = (basis for term in self.terms for basis in term if isinstance(basis, Indicators))
        return {basis.expression: basis.reference for basis in bases if basis.reference}

    @property
    def of_classes(self) -> Bools:
        """Mark the columns that involve a class."""
        return np.array([_has(term, Indicators) for term in self.column_terms], dtype=bool)

    @property
    def column_terms(self) -> list[tuple[Basis, ...]]:
        """The term of each column."""
        return [term for term in self.terms for _ in _crossed_names(term)]

    def column_scales(self, measure: str = PER_UNIT) -> list[str]:
        """Say what each coefficient is for: a `measure` of a number, or a contrast of classes."""
        return [_scale_of(term, measure) for term in self.column_terms]

    def settings(self, spell: Callable[[str], str] = str) -> dict[str, Any]:
        """Describe the terms as plain values, with each name as the user would `spell` it."""
        return {
            "terms": [spell(name) for name in self.names],
            "references": {spell(name): label for name, label in self.references.items()},
            "knots": {spell(each.expression): each.knots.tolist() for each, _ in self.splines},
            "scales": {spell(name): list(pair) for name, pair in self.scales.items()},
        }

    def matrix(self, values: Values) -> Floats:
        """Give (columns, cells): one row for each of `names`."""
        matrix = np.empty((len(self.names), len(next(iter(values.values())))))
        rows = iter(matrix)
        with np.errstate(all="ignore"):  # callers look for values that are not finite
            for term in self.terms:
                parts = [b.columns(evaluate(b.expression, values, self.scales)) for b in term]
                for first, *others in product(*parts):
                    next(rows)[:] = math.prod(others, start=first)
        return matrix


def _crossed_names(term: tuple[Basis, ...]) -> list[tuple[str, ...]]:
    return list(product(*(basis.names for basis in term)))


def _has(term: tuple[Basis, ...], kind: type) -> bool:
    return any(isinstance(basis, kind) for basis in term)


def _scale_of(term: tuple[Basis, ...], measure: str) -> str:
    if _has(term, Spline):
        return "spline"
    others = [b.reference for b in term if isinstance(b, Indicators) and b.reference is not None]
    parts = [measure] * _has(term, Plain) + [f"against {':'.join(others)}"] * bool(others)
    return ", ".join(parts) or "class"


def code_notes(
    terms: list[Term], seen: Sequence[Values], spell: Callable[[str], str] = str
) -> Iterator[str]:
    """Warn of covariates that look like class codes, and were fitted as numbers."""
    for name in covariates_in(terms):
        if any(Numeric(name) in term for term in terms):
            values = np.concatenate([each[name] for each in seen])
            distinct = np.unique(values)
            few = len(distinct) in _FEW_VALUES and 2 * len(distinct) <= len(values)
            if few and (distinct == distinct.round()).all():
                yield (
                    f"{spell(name)!r} takes only {len(distinct)} whole values and was fitted as a "
                    f"number. If they are class codes, write C({spell(name)}) in the formula."
                )


def class_label(expression: str, code: float, labels: Labels) -> str:
    """Name a class by the user's label, or else by its code."""
    return labels.get(expression, {}).get(code, f"{code:.10g}")


def build_design(
    terms: list[Term], used: list[Values], classes: Mapping[str, set[float]], labels: Labels
) -> Design:
    """Fix knots and scales from all animals' `used` values, and classes from those available."""
    pooled = {name: np.concatenate([values[name] for values in used]) for name in used[0]}
    scales: Scales = {}
    bases: dict[Factor, Basis] = {}
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        values = evaluate(factor.expression, pooled, scales)
        check_finite(values[None], [factor.expression])
        if isinstance(factor, Smooth):
            bases[factor] = Spline(factor.expression, _knots(factor, values), factor.penalty)
        elif isinstance(factor, Categorical):
            each = [evaluate(factor.expression, animal, scales) for animal in used]
            bases[factor] = _indicators(factor, classes[factor.expression], each, labels)
        else:
            bases[factor] = Plain(factor.expression)
    margins = [set(), *map(set, terms)]
    coded = [tuple(_coded(bases[f], set(term) - {f} in margins) for f in term) for term in terms]
    count = sum(math.prod(len(basis.names) for basis in term) for term in coded)
    if count > _MOST_COLUMNS:
        raise InputError(
            f"The formula has {count} coefficients, past the limit of {_MOST_COLUMNS}. "
            "Merge classes or use fewer interactions."
        )
    return Design(coded, scales)


def check_finite(matrix: Floats, names: list[str]) -> None:
    """Refuse a term that cannot be computed everywhere."""
    finite = np.isfinite(matrix).all(axis=1)
    if not finite.all():
        raise AnalysisError(
            f"The term {names[int(finite.argmin())]!r} is infinite or undefined in some cells. "
            "The logarithm of zero is the usual cause: add an offset, as in log(distance + 10)."
        )


def _coded(basis: Basis, has_margin: bool) -> Basis:
    """Keep every class in an interaction whose other part is not itself a term, as R does."""
    if isinstance(basis, Indicators) and not has_margin:
        return replace(basis, reference=None)
    return basis


def _knots(factor: Smooth, used: Floats) -> Floats:
    if factor.knots is not None:
        return np.array(factor.knots)
    distinct = np.unique(used)
    if len(distinct) < 3:
        raise AnalysisError(
            f"s({factor.expression}) needs at least 3 different values at the fixes. "
            "Use it as a plain term."
        )
    return np.quantile(distinct, np.linspace(0, 1, min(factor.k, len(distinct))))


def _indicators(
    factor: Categorical, available: set[float], used: list[Floats], labels: Labels
) -> Indicators:
    name = factor.expression
    codes: dict[str, list[float]] = {}
    for code in sorted(available):
        codes.setdefault(class_label(name, code, labels), []).append(code)
    if not 2 <= len(codes) <= MOST_CLASSES:
        found = "only one class" if len(codes) < 2 else f"over {MOST_CLASSES} classes"
        raise TermError(
            f"C({name}) has {found} where the animals are. Leave it out, merge classes by their "
            "labels or, if it is a measurement, write it without C()."
        )
    reference = factor.reference
    if reference is None:
        users = Counter(
            label
            for values in used
            for label in {class_label(name, code, labels) for code in np.unique(values)}
        )
        reference = max(codes, key=lambda label: users[label])
    elif not isinstance(reference, str):
        reference = class_label(name, reference, labels)
    if reference not in codes:
        raise InputError(
            f"{name} has no class {reference!r} where the animals are. "
            f"Choose the reference from {listing(codes, 20)}."
        )
    return Indicators(name, codes, reference)
