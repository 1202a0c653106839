"""Figures of sites."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from spatialinteract.behaviour.sites.kinds import KINDS, LONG_KINDS
from spatialinteract.behaviour.sites.result import KIND_COLOURS, STILL_COLLAR, Sites
from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.plotting import figure
from spatialinteract.core.drawing.time_axes import label_time_axis, times_of
from spatialinteract.core.errors import check_choice
from spatialinteract.core.units import DAY

_MOST_FIXES_DRAWN = 30_000
_MOST_NAMED = 40
_COLOURS = KIND_COLOURS | {STILL_COLLAR: "#000000"}


@figure(Sites, "map")
def _map(sites: Sites, ax: Any, *, individual: str | None = None) -> Any:
    """The sites over the tracks. A larger mark holds more hours."""
    if individual is not None:
        check_choice("individual", individual, sites._found)
    animals = [one for name, one in sites._found.items() if individual in (None, name)]
    every = -(-sum(len(one.track) for one in animals) // _MOST_FIXES_DRAWN)
    for one in animals:
        ax.plot(*one.track.xy[::every].T, color="#dddddd", linewidth=0.4, zorder=0)
    table = pd.concat([one.table for one in animals])
    for kind in [*KINDS[::-1], STILL_COLLAR]:
        own, long = table[_kinds(table) == kind], kind in (*LONG_KINDS, STILL_COLLAR)
        size = np.minimum((5 if long else 1.5) * np.sqrt(own["hours"]), 150)
        look = {"color": _COLOURS[kind], "edgecolor": "white", "linewidth": 0.5 * long}
        ax.scatter(own["x"], own["y"], size, **look)
    ax.set_title(style.plain(individual or ""), fontsize=10)
    style.add_legend(ax, _key(_kinds(table)))
    style.finish_map(ax)
    return ax


@figure(Sites, "calendar")
def _calendar(sites: Sites, ax: Any) -> Any:
    """When each animal used its long sites. The grey line is its tracking."""
    shown = []
    for row, one in enumerate(sites._found.values()):
        times = times_of(one.track)
        ax.plot(times[[0, -1]], [row, row], color="#bbbbbb", linewidth=0.8, zorder=0)
        long = one.table[one.table["kind"].isin(LONG_KINDS)].sort_values("kind", kind="stable")
        starts = times[0] + (long["first"] - one.track.t[0]) / DAY
        spans = list(zip(starts, (long["last"] - long["first"]) / DAY, strict=True))
        shown += list(kinds := _kinds(long))
        ax.broken_barh(spans, (row - 0.3, 0.6), facecolor=[_COLOURS[kind] for kind in kinds])
    names = [style.plain(name) for name in sites._found] * (len(sites._found) <= _MOST_NAMED)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(sites._found), -1)
    label_time_axis(ax, sites._track, 9)
    style.add_legend(ax, _key(shown))
    return ax


def _kinds(table: pd.DataFrame) -> Any:
    return np.where(table["collar_still"], STILL_COLLAR, table["kind"])


def _key(kinds: Any) -> list[Line2D]:
    shown = {kind: colour for kind, colour in _COLOURS.items() if kind in set(kinds)}
    return [Line2D([], [], color=own, marker="o", ls="", label=kind) for kind, own in shown.items()]
