"""`plot`, and the register of the figures that each kind of result has."""

from __future__ import annotations

import importlib
import inspect
import math
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from spatialinteract.core.drawing.style import IMAGE_OPTIONS, draw_surface, finish_map, plain
from spatialinteract.core.errors import InputError, check_choice, listing
from spatialinteract.core.geo.rasters import as_surface

Draw = TypeVar("Draw", bound=Callable[..., Any])

_FIGURES: dict[type, dict[str, Callable[..., Any]]] = {}
FIGURE_SIZE = (7.0, 5.0)


def figure(result_type: type, kind: str) -> Callable[[Draw], Draw]:
    """Register ``draw(result, ax, **options) -> ax``; a type's first figure is its default.

    The first line of the docstring is the caption in the report. A figure of several panels
    divides its axes with `split_axes` and returns the array. One that this result cannot
    support raises `AnalysisError`, and the report leaves it out.
    """

    def register(draw: Draw) -> Draw:
        _FIGURES.setdefault(result_type, {})[kind] = draw
        return draw

    return register


def figures_of(result: object) -> dict[str, Callable[..., Any]]:
    """Find the figures that can be drawn of a result, by kind."""
    for kind in type(result).__mro__:
        _load_figures(kind.__module__)
        if kind in _FIGURES:
            return _FIGURES[kind]
    return {}


def _load_figures(module: str) -> None:
    """Import the ``figures`` module that lies nearest above one of ours."""
    package = module.rpartition(".")[0]
    while package.startswith("spatialinteract."):
        if find_spec(f"{package}.figures"):
            importlib.import_module(f"{package}.figures")
            return
        package = package.rpartition(".")[0]


def split_axes(ax: Any, rows: int, columns: int, **options: Any) -> Any:
    """Replace axes by a (rows, columns) array of axes in the same place."""
    grid = ax.get_subplotspec().subgridspec(rows, columns, width_ratios=options.pop("widths", None))
    panels = grid.subplots(squeeze=False, **options)
    ax.remove()
    return panels


def split_into(ax: Any, count: int, **options: Any) -> Any:
    """Replace axes by a flat array of `count` panels, laid out near a square."""
    if count == 1:
        return np.array([ax])
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    panels = split_axes(ax, math.ceil(count / columns), columns, **options).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def plot(result: Any, *, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
    """Draw the figure that a result's field expects.

    Parameters
    ----------
    result
        Any result, a track or a surface.
    kind
        Which of the result's figures; an unknown name lists them. By default its main one.
    ax
        The matplotlib axes to draw on. By default a new figure is made.
    **options
        Options of that figure, such as ``individual`` or ``station``.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of axes, which take the place of `ax`, for a figure of several panels.

    Examples
    --------
    >>> import spatialinteract as si
    >>> track = si.Track(name="a", t=[0, 60, 120], xy=[[0, 0], [30, 40], [50, 10]])
    >>> si.plot(track).get_xlabel()
    'Easting (m)'
    """
    choices = figures_of(result)
    if not choices:
        raise InputError(
            f"There is no figure of a {type(result).__name__}. Plot a result or surface."
        )
    kind = kind or next(iter(choices))
    check_choice("kind", kind, choices)
    _check_options(kind, choices[kind], options)
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=FIGURE_SIZE, layout="compressed")
    drawn = choices[kind](result, ax, **options)
    return drawn.item() if isinstance(drawn, np.ndarray) and drawn.size == 1 else drawn


def _check_options(kind: str, draw: Callable[..., Any], options: dict[str, Any]) -> None:
    _, _, *declared = inspect.signature(draw).parameters.values()
    known = [each.name for each in declared if each.kind != each.VAR_KEYWORD]
    if len(known) < len(declared):  # it passes the rest on to `draw_surface`
        known += IMAGE_OPTIONS
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"The figure {kind!r} has no option {listing(unknown)}. "
            f"It takes {listing(known, 20) or 'none'}."
        )


@figure(xr.DataArray, "map")
def _surface_map(surface: xr.DataArray, ax: Any, **options: Any) -> Any:
    """Map of the surface."""
    surface = as_surface(surface)
    draw_surface(ax, surface, **options)
    ax.set_title(plain(surface.attrs.get("long_name", "")))
    finish_map(ax)
    return ax
