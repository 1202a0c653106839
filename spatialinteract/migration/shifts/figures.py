"""Figures of range shifts."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.colours import PALETTE
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.drawing.time_axes import label_time_axis, times_of
from spatialinteract.core.errors import check_choice
from spatialinteract.migration.shifts.result import RangeShifts
from spatialinteract.migration.shifts.tables import is_hidden
from spatialinteract.movement.stays import Itinerary

_MOST_PANELS = 9
_MOST_NAMED = 40
_MOST_FIXES_DRAWN = 30_000
_RANGE_COLOURS = PALETTE[:6]
_ON_THE_MOVE = "#444444"


@figure(RangeShifts, "displacement")
def _displacement(shifts: RangeShifts, ax: Any, *, individual: str | None = None) -> Any:
    """Distance from the first fix, coloured by range and grey on the move; up to nine animals."""
    everyone = _chosen(shifts, individual)
    animals = sorted(everyone, key=lambda one: not one.shifts)[:_MOST_PANELS]
    panels = split_into(ax, len(animals))
    for one, panel in zip(animals, panels, strict=True):
        track, labels = one.track, one.labels
        times, km = times_of(track), np.hypot(*(track.xy - track.xy[0]).T) / 1000
        every = -(-len(track) * len(animals) // _MOST_FIXES_DRAWN)
        for number in (0, *one.ranges):
            own = np.flatnonzero(labels == number)[:: every if number else 1]
            panel.plot(times[own], km[own], ".", color=_colour(number), markersize=1.5)
        panel.set_title(f"{style.plain(track.name)}: {one.tactic}", fontsize=9)
        panel.set_ylim(bottom=0)
        label_time_axis(panel, track, 5 if len(animals) > 1 else 9)
        if panel.get_subplotspec().is_first_col():
            panel.set_ylabel("Displacement (km)", fontsize=8)
    if len(animals) == 1:
        style.add_legend(panels[0], _key(animals))
    return panels


@figure(RangeShifts, "map")
def _map(shifts: RangeShifts, ax: Any, *, individual: str | None = None) -> Any:
    """The fixes of each range, and the moves between them, which are dotted if a gap hides them."""
    animals = _chosen(shifts, individual)
    every = -(-sum(len(one.track) for one in animals) // _MOST_FIXES_DRAWN)
    for one in animals:
        track, labels = one.track, one.labels
        for number in one.ranges:
            x, y = track.xy[labels == number][::every].T
            ax.plot(x, y, ".", color=_colour(number), markersize=2, alpha=0.4, markeredgewidth=0)
            if len(animals) == 1:
                halo = [withStroke(linewidth=3, foreground="white")]
                ax.text(*one.centres[number], number, ha="center", va="center", path_effects=halo)
        for move in one.moves:
            x, y = track.xy[move.first : move.last + 1].T
            dashes = ":" if is_hidden(track, move) else "-"
            ax.plot(x, y, dashes, color=_ON_THE_MOVE, linewidth=0.6, zorder=2.5)
    style.add_legend(ax, _key(animals))
    if len(animals) == 1:
        ax.set_title(f"{style.plain(animals[0].track.name)}: {animals[0].tactic}", fontsize=10)
    style.finish_map(ax)
    return ax


@figure(RangeShifts, "calendar")
def _calendar(shifts: RangeShifts, ax: Any) -> Any:
    """When each animal was in each of its ranges."""
    animals = sorted(_chosen(shifts, None), key=lambda one: (not one.shifts, one.tactic))
    for row, one in enumerate(animals):
        times = times_of(one.track)
        ax.plot(times[[0, -1]], [row, row], color=_ON_THE_MOVE, linewidth=0.6, zorder=0)
        spans = [(times[stay.first], times[stay.last] - times[stay.first]) for stay in one.stays]
        ax.broken_barh(spans, (row - 0.35, 0.7), color=[_colour(stay.range) for stay in one.stays])
    names = [f"{style.plain(one.track.name)}: {one.tactic}" for one in animals]
    shown = names if len(animals) <= _MOST_NAMED else []
    ax.set_yticks(range(len(shown)), shown)
    ax.set_ylim(len(animals), -1)
    label_time_axis(ax, animals[0].track, 9)
    style.add_legend(ax, _key(animals))
    return ax


def _chosen(shifts: RangeShifts, individual: str | None) -> list[Itinerary]:
    if individual is None:
        return list(shifts._itineraries.values())
    check_choice("individual", individual, shifts._itineraries)
    return [shifts._itineraries[individual]]


def _colour(number: int) -> str:
    return _RANGE_COLOURS[(number - 1) % len(_RANGE_COLOURS)] if number else _ON_THE_MOVE


def _key(animals: list[Itinerary]) -> list[Any]:
    numbers = range(1, max(len(one.ranges) for one in animals) + 1)
    ranges = [Patch(color=_colour(number), label=f"Range {number}") for number in numbers]
    return [*ranges, Line2D([], [], color=_ON_THE_MOVE, linewidth=0.8, label="On the move")]
