"""Reading a formula into terms. formulaic expands the operators, and evaluates nothing."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

from spatialinteract.core.errors import InputError
from spatialinteract.covariates import expressions

_QUOTED = r"""("[^"\\]*"|'[^'\\]*')"""
_MOST_TERMS = 300
_MOST_KNOTS = 30


@dataclass(frozen=True)
class Numeric:
    """A covariate, or arithmetic on covariates."""

    expression: str


@dataclass(frozen=True)
class Categorical:
    """``C(expression, reference=...)``: one coefficient per class but the reference."""

    expression: str
    reference: str | float | None = None


@dataclass(frozen=True)
class Smooth:
    """``s(expression, k=..., knots=[...], penalty=...)``: a penalised natural cubic spline."""

    expression: str
    k: int = 6
    knots: tuple[float, ...] | None = None
    penalty: float | None = None


Factor: TypeAlias = Numeric | Categorical | Smooth
Term: TypeAlias = tuple[Factor, ...]


def parse_formula(formula: str) -> list[Term]:
    """Check a formula and expand it into terms, each a product of factors.

    Examples
    --------
    >>> [[factor.expression for factor in term] for term in parse_formula("a * log(b)")]
    [['a'], ['log(b)'], ['a', 'log(b)']]
    """
    text = _normalise(formula)
    if _most_terms(expressions.syntax_tree(_replace(text, ":", "@"))) > _MOST_TERMS:
        raise InputError(f"The formula has over {_MOST_TERMS} terms. Use fewer interactions.")
    terms = [
        tuple(_factor(expressions.syntax_tree(part)) for part in term) for term in _expand(text)
    ]
    if not terms:
        raise InputError(f"The formula {formula!r} has no terms. Name at least one covariate.")
    if any(len(term) > 1 and isinstance(factor, Smooth) for term in terms for factor in term):
        raise InputError("A smooth term, s(), cannot be part of an interaction. Add it with +.")
    return terms


def covariates_in(terms: list[Term]) -> list[str]:
    """List the covariates that terms read, in order of first use."""
    names = (
        name
        for term in terms
        for factor in term
        for name in expressions.names_in(factor.expression)
    )
    return list(dict.fromkeys(names))


def with_classes(terms: list[Term], labelled: Collection[str]) -> list[Term]:
    """Take each covariate that has labels as classes, wherever it stands alone."""
    bare: dict[Factor, Factor] = {Numeric(name): Categorical(name) for name in labelled}
    return list(dict.fromkeys(tuple(bare.get(part, part) for part in term) for term in terms))


def class_expressions(terms: list[Term]) -> list[str]:
    """List the expressions that give classes."""
    factors = (factor for term in terms for factor in term)
    return list(dict.fromkeys(f.expression for f in factors if isinstance(f, Categorical)))


def _replace(text: str, old: str, new: str) -> str:
    """Replace outside quoted class labels."""
    return re.sub(f"{_QUOTED}|{re.escape(old)}", lambda found: found[1] or new, text)


def _normalise(formula: str) -> str:
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text, such as 'elevation', not {formula!r}.")
    text = re.sub(r"^\s*\w*\s*~", "", re.sub(r"[\r\n\t]", " ", formula))  # R's "used ~"
    if odd := re.search(r"[^\w +\-*/^:().,<>=!\[\]]", re.sub(_QUOTED, "", text)):
        raise InputError(
            f"A formula cannot hold the character {odd[0]!r}. "
            "An example is 'elevation + log(distance + 1) + C(landuse)'."
        )
    return _replace(text, "^", "**")


def _most_terms(node: ast.expr) -> int:
    """Check every part of a formula, and bound the number of terms that it expands to."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _most_terms(left) + _most_terms(right)
        case ast.BinOp(left, ast.Mult() | ast.MatMult() as op, right):
            first, second = _most_terms(left), _most_terms(right)
            if first and second:
                return first * second + (first + second) * isinstance(op, ast.Mult)
        case ast.BinOp(ast.BinOp() as left, ast.Pow(), ast.Constant(value=2 | 3) as order):
            return _most_terms(left) ** int(expressions.number(order))
        case ast.Constant(value=0 | 1):  # the intercept is always there
            return 0
        case ast.Name() | ast.Call():
            _factor(node)
            return 1
    raise expressions.refusal(node)


def _expand(text: str) -> list[list[str]]:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        terms = [[factor.expr for factor in term.factors] for term in Formula(text)]
    except FormulaicError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"Cannot read the formula {text!r}: {reason}") from None
    return [term for term in terms if term != ["1"]]


def _factor(node: ast.expr) -> Factor:
    factor: Factor
    match node:
        case ast.Call(func=ast.Name(id="C" | "s" as name), args=[inner], keywords=keywords):
            options = {str(keyword.arg): keyword.value for keyword in keywords}
            factor = (_categorical if name == "C" else _smooth)(ast.unparse(inner), options)
        case _:
            factor = Numeric(ast.unparse(node))
    expressions.check_expression(factor.expression)
    return factor


def _categorical(expression: str, options: dict[str, ast.expr]) -> Categorical:
    if set(options) - {"reference"}:
        raise InputError("C() has one option, as in C(landuse, reference=50).")
    match options.get("reference"):
        case None:
            return Categorical(expression)
        case ast.Constant(value=str() as label):
            return Categorical(expression, label)
        case code:
            return Categorical(expression, expressions.number(code))


def _smooth(expression: str, options: dict[str, ast.expr]) -> Smooth:
    listed = options.pop("knots", None)
    knots = (
        tuple(sorted(set(map(expressions.number, listed.elts))))
        if isinstance(listed, ast.List)
        else None
    )
    k = expressions.number(options.pop("k")) if "k" in options else Smooth.k
    penalty = expressions.number(options.pop("penalty")) if "penalty" in options else None
    count = k if listed is None else len(knots or ())
    if options or count not in range(3, _MOST_KNOTS + 1) or (penalty or 0) < 0:
        raise InputError(
            f"s() takes 3 to {_MOST_KNOTS} knots and a penalty of zero or more, as in "
            "s(elevation, k=8) or s(elevation, knots=[100, 150, 300], penalty=0)."
        )
    return Smooth(expression, int(count), knots, penalty)
