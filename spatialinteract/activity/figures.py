"""Figures of daily activity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatialinteract.activity import DailyActivity
from spatialinteract.core.drawing.colours import colours_for
from spatialinteract.core.drawing.plotting import figure
from spatialinteract.core.drawing.style import BLUE, add_legend, plain
from spatialinteract.core.errors import AnalysisError, check_choice

_MOST_CURVES = 6
_MOST_PAIRS = 28


@figure(DailyActivity, "curves")
def _curves(result: DailyActivity, ax: Axes, *, species: Sequence[str] | None = None) -> Axes:
    """Daily activity of the commonest species, with pointwise 95% limits."""
    if species is None:
        species = sorted(result.species.nlargest(_MOST_CURVES, "detections")["species"])
    names = [species] if isinstance(species, str) else species
    colours = colours_for(names)
    for name in names:
        check_choice("species", name, result.species["species"])
        _draw_curve(ax, result.curves[result.curves["species"] == name], name, colours[name])
    return _label_day(ax, result, "detections")


@figure(DailyActivity, "classes")
def _classes(result: DailyActivity, ax: Axes, *, species: str | None = None) -> Axes:
    """One species' visits through the day in each class, with pointwise 95% limits."""
    curves = result.class_curves
    if curves is None or result.comparisons is None:
        raise AnalysisError("Curves by class need a label with classes. Give `by=`.")
    if species is None:  # the one whose curves differ most clearly
        tests = result.comparisons.table.query("quantity == 'curve'")
        species = tests.sort_values(["p", "replicates"], ascending=[True, False])["subject"].iloc[0]
    check_choice("species", species, curves["species"].unique())
    own = curves[curves["species"] == species]
    colours = colours_for(list(own["class"].unique()))
    for name, curve in own.groupby("class", sort=False):
        _draw_curve(ax, curve, name, colours[name])
    ax.set_title(plain(f"{species}, by {result.settings['by']}"), loc="left", fontsize=10)
    return _label_day(ax, result, "visits")


def _draw_curve(ax: Axes, curve: pd.DataFrame, name: str, colour: Any) -> None:
    closed, hours = curve.iloc[[*range(len(curve)), 0]], [*curve["hour"], 24]
    ax.plot(hours, closed["density"], color=colour, label=plain(name))
    ax.fill_between(hours, closed["low"], closed["high"], color=colour, alpha=0.2, lw=0)


def _label_day(ax: Axes, result: DailyActivity, counted: str) -> Axes:
    by_sun = result.settings["time"] == "sun"
    ticks = ["0", "sunrise", "12", "sunset", "24"] if by_sun else None
    ax.set_xticks(range(0, 25, 6), ticks)
    ax.set(xlim=(0, 24), ylim=(0, None), ylabel=f"Share of {counted} per hour")
    ax.set_xlabel("Sun time (h)" if by_sun else "Clock time (h)")
    add_legend(ax)
    return ax


@figure(DailyActivity, "overlap")
def _overlap(result: DailyActivity, ax: Axes) -> Axes:
    """Overlap of daily activity between the commonest species, with 95% limits."""
    if result.overlap.empty:
        raise AnalysisError("Overlap needs at least two species.")
    records = result.species.set_index("species")["detections"]
    rarer = np.minimum(*(result.overlap[side].map(records) for side in "ab"))
    pairs = result.overlap.loc[rarer.nlargest(_MOST_PAIRS).index].sort_values("overlap")
    rows = np.arange(len(pairs))
    ax.hlines(rows, pairs["low"], pairs["high"], color=BLUE)
    ax.plot(pairs["overlap"], rows, "o", color=BLUE)
    ax.set_yticks(rows, [plain(f"{row.a} and {row.b}") for row in pairs.itertuples()], fontsize=8)
    ax.set(xlim=(0, 1), xlabel="Overlap (0 = none, 1 = the same curve)")
    return ax
