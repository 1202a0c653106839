"""Figures of occurrence distributions."""

from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.colours import colours_for
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.drawing.time_axes import label_time_axis, times_of
from spatialinteract.core.errors import AnalysisError
from spatialinteract.migration.paths.result import Occurrence, Occurrences

_MOST_PANELS = 9


@figure(Occurrence, "map")
def _one_map(one: Occurrence, ax: Any) -> Any:
    """Where the animal was while it was tracked, and the outline at each level."""
    style.draw_surface(ax, one.surface, cmap="Blues", norm=PowerNorm(0.5, vmin=0))
    handles = []
    colours = [style.VERMILION, *["black"] * len(one._areas)]
    for level, colour in zip(sorted(one._areas, reverse=True), colours, strict=False):
        look: dict[str, Any] = {"color": colour, "linewidth": 0.6}
        style.draw_area(ax, one.polygon(level), fill=False, zorder=3, **look)
        handles.append(Line2D([], [], label=f"{level:g}% of the time", **look))
    ax.legend(handles=handles, fontsize=8)
    ax.set_title(f"Occurrence of {style.plain(one.track.name)} ({one.method})", fontsize=10)
    style.finish_map(ax)
    return ax


@figure(Occurrence, "variance")
def _one_variance(one: Occurrence, ax: Any) -> Any:
    """The dynamic bridge's motion variance through time, which is high when travelling."""
    if one.method != "dynamic" or one._rates is None:
        raise AnalysisError("Only the method dynamic has a variance that changes.")
    rates = np.full(len(one.track) - 1, np.nan)
    rates[one._steps] = one._rates
    ax.plot(times_of(one.track)[:-1], rates, color=style.BLUE, linewidth=0.8)
    ax.set_ylim(bottom=0)
    ax.set_title(style.plain(one.track.name), fontsize=9)
    ax.set_ylabel("Variance (m²/s)", fontsize=8)
    label_time_axis(ax, one.track)
    return ax


@figure(Occurrences, "map")
def _map(found: Occurrences, ax: Any, *, individual: str | None = None) -> Any:
    """Where each animal was while it was tracked, darker where it spent most time."""
    if individual is not None or len(found) == 1:
        return _one_map(found[next(iter(found)) if individual is None else individual], ax)
    colours = colours_for(found)
    for name, one in found.items():
        for polygon in one._polygons.values():
            style.draw_area(ax, polygon, facecolor=colours[name], alpha=0.35, linewidth=0)
    style.add_legend(
        ax, [Patch(color=colours[name], alpha=0.6, label=style.plain(name)) for name in found]
    )
    levels = ", ".join(f"{level:g}%" for level in found.settings["levels"])
    ax.set_title(f"Occurrence ({found.settings['method']}; {levels})", fontsize=10)
    style.finish_map(ax)
    return ax


@figure(Occurrences, "variance")
def _variances(found: Occurrences, ax: Any, *, individual: str | None = None) -> Any:
    """The dynamic bridge's motion variance through time, for up to nine animals."""
    animals = found.values() if individual is None else [found[individual]]
    dynamic = [one for one in animals if one.method == "dynamic"][:_MOST_PANELS]
    if not dynamic:
        raise AnalysisError("Only the method dynamic has a variance that changes.")
    panels = split_into(ax, len(dynamic))
    for one, panel in zip(dynamic, panels, strict=True):
        _one_variance(one, panel)
    return panels
