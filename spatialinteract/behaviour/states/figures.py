"""Figures of behavioural states."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter, StrMethodFormatter
from scipy.special import gammainc

from spatialinteract.behaviour.states.pooled import PooledStates
from spatialinteract.behaviour.states.result import STATE_COLOURS, States, name_of
from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.errors import AnalysisError, check_choice
from spatialinteract.core.units import HOUR, describe_duration

_MOST_PANELS = 4
_MOST_STEPS_DRAWN = 20_000


@figure(States, "steps")
def _steps(states: States, ax: Any, *, individual: str | None = None) -> Any:
    """The lengths of the steps in grey, and each state's fitted share of them."""
    found = _chosen(states, individual)
    panels = split_into(ax, len(found))
    for each, panel in zip(found, panels, strict=True):
        length, chain = each.pool.slots.length, each.fitted.chain
        moved = length > 0
        edges = np.geomspace(np.quantile(length[moved], 0.002) / 2, length[moved].max() * 1.2, 50)
        panel.stairs(np.histogram(length[moved], edges)[0], edges, fill=True, color="#d5d5d5")
        counts = each.fitted.expected.probabilities[moved].sum(axis=0)
        for name, count, shape, mean in zip(
            each.names, counts, chain.shape[0], chain.mean[0], strict=True
        ):
            fitted = count * np.diff(gammainc(shape, edges * shape / mean))
            panel.plot(np.sqrt(edges[1:] * edges[:-1]), fitted, color=STATE_COLOURS[name])
        panel.set(xscale="log", xlabel="Step length (m)", ylabel="Steps")
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    return _titled(found, panels)


@figure(States, "day")
def _day(states: States, ax: Any, *, individual: str | None = None) -> Any:
    """The share of time in each state through the day. Pale hours have hardly any steps."""
    if not (found := [each for each in _chosen(states, individual) if each.shows_hours]):
        raise AnalysisError("A time of day needs dated steps of at most 12 h.")
    panels = split_into(ax, len(found))
    for each, panel in zip(found, panels, strict=True):
        hours, shares, seen = each.day
        round_the_clock = np.r_[hours[-1] - 24, hours, hours[0] + 24]
        shares = np.vstack([shares[-1], shares, shares[0]])
        colours = [STATE_COLOURS[name] for name in each.names]
        panel.stackplot(round_the_clock, shares.T[::-1], colors=colours[::-1])
        half = max(each.pool.interval / HOUR, 1) / 2
        for hour in round_the_clock[~np.r_[seen[-1], seen, seen[0]]]:
            panel.axvspan(hour - half, hour + half, color="white", alpha=0.75, linewidth=0)
        panel.set(xlim=(0, 24), ylim=(0, 1), xticks=range(0, 25, 6))
        panel.set(xlabel="Local solar time (h)", ylabel="Share of time")
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    return _titled(found, panels)


@figure(States, "map")
def _map(states: States, ax: Any, *, individual: str | None = None) -> Any:
    """One animal's track, coloured by state; dots are the fixes of the slowest."""
    found = _chosen(states, individual)[0]
    name = individual or next(iter(found.pool.animals))
    track = found.pool.animals[name].track
    xy, labels = track.xy[:_MOST_STEPS_DRAWN], found.labels(name)[:_MOST_STEPS_DRAWN]
    steps = np.stack([xy[:-1], xy[1:]], axis=1)
    for state in found.names[::-1]:
        own = steps[labels[:-1] == state]
        ax.add_collection(LineCollection(list(own), color=STATE_COLOURS[state], linewidth=0.6))
    slowest = found.names[0]
    ax.plot(*xy[labels == slowest].T, ".", color=STATE_COLOURS[slowest], markersize=2.5)
    shown = f", first {len(xy):,} fixes" * (len(xy) < len(track))
    ax.set_title(style.plain(name) + shown, fontsize=10)
    style.add_legend(ax, _key([found]))
    style.finish_map(ax)
    return ax


def _chosen(states: States, individual: str | None) -> list[PooledStates]:
    if not states._found:
        raise AnalysisError("No animal shows states, so there is nothing to draw.")
    if individual is None:
        return list(states._found[:_MOST_PANELS])
    pools = {name: each for each in states._found for name in each.pool.animals}
    check_choice("individual", individual, pools)
    return [pools[individual]]


def _titled(found: list[PooledStates], panels: Any) -> Any:
    for each, panel in zip(found, panels, strict=True):
        title = f"Steps of {describe_duration(each.pool.interval)} by {name_of(each.pool)}"
        panel.set_title(style.plain(title), fontsize=9)
    style.add_legend(panels[-1], _key(found))
    return panels


def _key(found: list[PooledStates]) -> list[Patch]:
    used = {name for each in found for name in each.names}
    return [Patch(color=own, label=name) for name, own in STATE_COLOURS.items() if name in used]
