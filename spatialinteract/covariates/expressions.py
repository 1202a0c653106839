"""Arithmetic on covariates. A syntax tree is interpreted here; nothing is ever run as code."""

import ast
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError

Values: TypeAlias = Mapping[str, Floats]
Scales: TypeAlias = dict[str, tuple[float, float]]

_OF_ONE: dict[str, Callable[..., Any]] = {
    "I": np.asarray,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "radians": np.radians,
}
_OF_TWO: dict[str, Callable[..., Any]] = {"minimum": np.minimum, "maximum": np.maximum}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
TERRAIN = ("slope", "northness", "eastness", "ruggedness", "position")
DERIVED = (*TERRAIN, "focal", "density")  # these need the cells round a place, and so are layers
FUNCTIONS = (*_OF_ONE, *_OF_TWO, "isin", "scale", "C", "s", *DERIVED)
_MOST_NODES = 600  # keeps the interpreter's recursion within Python's limit


@lru_cache(maxsize=256)
def syntax_tree(text: str) -> ast.expr:
    """Parse text without running it."""
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the formula {text.replace('@', ':')!r}. Check its brackets and "
            "operators; an example is 'elevation + log(distance + 1) + C(landuse)'."
        ) from None
    if sum(1 for _ in ast.walk(tree)) > _MOST_NODES:
        raise InputError("The formula is too long. Use fewer terms.")
    return tree


def names_in(text: str) -> list[str]:
    """List the covariates that an expression reads. A derived layer is named by its whole call.

    Examples
    --------
    >>> names_in("log(road + 1) * focal(forest, 500)")
    ['road', 'focal(forest, 500)']
    """
    names, nodes = [], [syntax_tree(text)]
    while nodes:
        match node := nodes.pop():
            case ast.Name(id=name):
                names.append(name)
            case ast.Call(func=ast.Name(id=name)) if name in DERIVED:
                names.append(ast.unparse(node))
            case ast.Call(args=arguments):
                nodes += reversed(arguments)
            case _:
                nodes += reversed(
                    [n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr)]
                )
    return names


def check_expression(text: str) -> None:
    """Refuse anything but arithmetic on covariates with the listed functions."""
    evaluate(text, dict.fromkeys(names_in(text), np.ones(1)), {})
    if not names_in(text):
        raise InputError(f"The term {text!r} uses no covariate. Remove it.")


def evaluate(text: str, values: Values, scales: Scales) -> Floats:
    """Compute an expression. ``scale()`` adds its mean and SD to `scales` when first it is met.

    Examples
    --------
    >>> evaluate("I((h - 100) / 10)", {"h": np.array([90.0, 120.0])}, {}).tolist()
    [-1.0, 2.0]
    """
    with np.errstate(all="ignore"):  # callers look for values that are not finite
        return _value(syntax_tree(text), values, scales)


def number(node: ast.expr) -> float:
    """Read a plain number, such as an option of ``s()``."""
    match node:
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
            return float(value)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -number(operand)
    raise InputError(f"The formula needs a plain number in place of {ast.unparse(node)!r}.")


def _value(node: ast.expr, values: Values, scales: Scales) -> Floats:
    found: Any
    match node:
        case ast.Name(id=name):
            found = values[name]
        case ast.Call(func=ast.Name(id=name)) if name in DERIVED:
            found = values[ast.unparse(node)]
        case ast.Constant():
            found = number(node)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            found = _OPERATORS[type(op)](_value(operand, values, scales))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
            type(op) in _OPERATORS
        ):
            found = _OPERATORS[type(op)](*(_value(side, values, scales) for side in (left, right)))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in FUNCTIONS:
            found = _call(name, [_value(part, values, scales) for part in arguments], node, scales)
        case _:
            raise refusal(node)
    return np.asarray(found, dtype=float)


def _call(name: str, arguments: list[Floats], node: ast.expr, scales: Scales) -> Any:
    match arguments:
        case [only] if name in _OF_ONE:
            return _OF_ONE[name](only)
        case [first, second] if name in _OF_TWO:
            return _OF_TWO[name](first, second)
        case [only] if name == "scale":
            key = ast.unparse(node)
            if key not in scales:
                scales[key] = (float(only.mean()), float(only.std()) or 1.0)
            return (only - scales[key][0]) / scales[key][1]
        case [first, *codes] if name == "isin" and codes and all(c.ndim == 0 for c in codes):
            return np.isin(first, codes)
    raise refusal(node)


def refusal(node: ast.expr) -> InputError:
    """Say what a formula may hold in place of `node`."""
    return InputError(
        f"A formula cannot hold {ast.unparse(node).replace(' @ ', ':')!r}. It may use covariates, "
        f"numbers and the functions {', '.join(FUNCTIONS)}. Arithmetic goes inside I(), as in "
        "I(elevation**2); class codes are listed as in isin(landuse, 50, 70); C() and s() cannot "
        "be inside another function."
    )
