"""The figure of daily distance."""

import numpy as np
from matplotlib.axes import Axes

from spatialinteract.core.drawing.plotting import figure
from spatialinteract.core.drawing.style import BLUE, VERMILION, plain
from spatialinteract.core.units import describe_duration
from spatialinteract.travel.result import DailyDistance

_MOST_NAMED = 40


@figure(DailyDistance, "distances")
def _distances(result: DailyDistance, ax: Axes) -> Axes:
    """Daily distance in straight steps, and by the model with its 95% limits."""
    table = result.table.sort_values("straight_km_per_day")
    rows, steps = np.arange(len(table)), describe_duration(result.settings["interval_s"])
    ax.plot(table["straight_km_per_day"], rows, "o", color=BLUE, ms=4, label=f"Steps of {steps}")
    if table["model_km_per_day"].notna().any():
        ax.hlines(rows, table["low"], table["high"], color=VERMILION, lw=1)
        ax.plot(table["model_km_per_day"], rows, "D", color=VERMILION, ms=3, label="Model")
    names = table["individual"] + (" (" + table["period"] + ")" if "period" in table else "")
    named = len(table) <= _MOST_NAMED
    ax.set_yticks(rows if named else [], map(plain, names) if named else [], fontsize=8)
    ax.set(
        xlim=(0, None), xlabel="Distance (km a day)", ylabel="" if named else "In order of distance"
    )
    ax.legend(loc="lower right", fontsize=8)
    return ax
