"""Figures of Hawkes fits, their power, and the inter-event test."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from spatialinteract.core.arrays import Ints
from spatialinteract.core.drawing.colours import colours_for
from spatialinteract.core.drawing.plotting import figure, split_axes, split_into
from spatialinteract.core.drawing.style import BLUE, GREY, VERMILION, add_legend, plain
from spatialinteract.core.errors import AnalysisError, as_list, check_choice, check_positive
from spatialinteract.core.inference import SIGNIFICANCE, Z95
from spatialinteract.core.units import HOUR
from spatialinteract.hawkes import HawkesFit, HawkesPower, InterEventTest
from spatialinteract.hawkes.events import DAY_TICKS, Events
from spatialinteract.hawkes.model import intensity_at
from spatialinteract.hawkes.power import ENOUGH_POWER
from spatialinteract.hawkes.visits.counts import CONTROLS

_COLOURS = {"attraction": BLUE, "avoidance": VERMILION, "none": GREY}
_MOST_PANELS = 5
_MOST_LINES = 10
_MOST_PAIRS = 25
_MOST_LINKS = 6
_MOST_ARROWS = 60


@figure(HawkesFit, "responses")
def _responses(fit: HawkesFit, ax: Axes, *, species: Sequence[str] | None = None) -> Any:
    """How each row's rate changes after each column's detection, with 95% bootstrap limits."""
    names = _chosen_species(fit, species, _MOST_PANELS)
    panels = split_axes(ax, len(names), len(names), sharex=True)
    rates = fit.rates[fit.rates["bin"] > 0].groupby(["source", "target"])
    supported = fit.links[fit.links["supported"]].set_index(["source", "target"])["direction"]
    for (row, column), panel in np.ndenumerate(panels):
        pair = names[column], names[row]
        bins, is_supported = rates.get_group(pair), pair in supported.index
        edges = [0, *bins["lag_to_h"]]
        colour = _COLOURS[supported[pair]] if is_supported else GREY
        if bins["low"].notna().all():
            band = {"baseline": bins["low"], "fill": True, "alpha": 0.25, "linewidth": 0}
            panel.stairs(bins["high"], edges, color=colour, **band).sticky_edges.y.clear()
        panel.plot([0, edges[-1]], [0, 0], color="black", linewidth=0.4)
        panel.stairs(bins["rate_per_day"], edges, baseline=None, color=colour, linewidth=1.4)
        if is_supported:
            corner = {"transform": panel.transAxes, "ha": "right", "va": "top"}
            panel.text(0.97, 0.98, "supported", color=colour, fontsize=7, **corner)
        panel.tick_params(labelsize=6, pad=1, length=2)
        panel.locator_params(nbins=3)
        panel.margins(y=0.2)
    # One scale for a row's other species, so that noise looks small; self-responses dwarf them.
    for row, in_row in enumerate(panels):
        others = np.delete(in_row, row)
        limits = [limit for panel in others for limit in panel.get_ylim()]
        for panel in others:
            panel.set_ylim(min(limits), max(limits))
    for name, top, bottom, left in zip(names, panels[0], panels[-1], panels[:, 0], strict=True):
        letters = 75 // len(names)  # that fit along one panel
        top.set_title(plain(fill(f"after {name}", letters)), fontsize=7)
        bottom.set_xlabel("Lag (h)", fontsize=8)
        left.set_ylabel(f"{plain(fill(name, letters))}\n(per day)", fontsize=7)
    return panels


@figure(HawkesFit, "excess")
def _excess(fit: HawkesFit, ax: Axes, *, species: Sequence[str] | None = None) -> Any:
    """Visits before and after another species', against usual days; grey is the range of chance."""
    links = _clearest_pairs(fit, species)
    if links.empty:
        raise AnalysisError("No such pair of species has enough visits to be tested.")
    window, index = fit.settings["test_window_s"] / HOUR, fit._events.species.index
    panels = split_into(ax, len(links))
    for link, panel in zip(links.itertuples(), panels, strict=True):
        observed, expected = (part[index(link.target), index(link.source)] for part in fit._by_lag)
        expected = np.where(expected > 0, expected, np.nan)
        edges = np.linspace(-2 * window, 2 * window, len(observed) + 1)
        chance = np.nan_to_num(Z95 * np.sqrt((1 - 1 / CONTROLS) / expected))
        band = {"baseline": np.maximum(1 - chance, 0), "fill": True, "alpha": 0.2, "linewidth": 0}
        panel.stairs(1 + chance, edges, color=GREY, **band)
        panel.axhline(1, color="black", linewidth=0.4)
        panel.axvline(0, color="black", linewidth=0.4)
        colour = _COLOURS[link.direction] if link.supported else "black"
        panel.stairs(observed / expected, edges, baseline=None, color=colour, linewidth=1.6)
        verdict = (
            "supported" if link.supported else "associated" if link.associated else "may be chance"
        )
        letters = 80 // min(len(links), 3)  # that fit along one panel
        panel.set_title(plain(f"{fill(link.target, letters)}\n({verdict})"), fontsize=9)
        panel.set_xlabel(plain(fill(f"Hours since {link.source}", letters)), fontsize=8)
        panel.set_ylabel("Visits / usual", fontsize=8)
        panel.tick_params(labelsize=7)
        panel.set(xlim=edges[[0, -1]], xticks=window * np.arange(-2, 3), ylim=(0, None))
    return panels


@figure(HawkesFit, "network")
def _network(fit: HawkesFit, ax: Axes) -> Axes:
    """Links between species; an arrow points at the one that responds, wider if stronger."""
    names = fit._events.species
    angles = np.pi / 2 - np.linspace(0, 2 * np.pi, len(names), endpoint=False)
    places = dict(zip(names, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    links = fit.links[fit.links["selected"] | fit.links["supported"]]
    links = links[: max(_MOST_ARROWS, links["supported"].sum())]
    strongest = links["extra_events"].abs().max() or 1.0
    for link in links[::-1].itertuples():
        arrow = FancyArrowPatch(
            places[link.source],
            places[link.target],
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.12",
            shrinkA=9,
            shrinkB=9,
            mutation_scale=14,
            color=_COLOURS[link.direction],
            linewidth=0.6 + 2.6 * abs(link.extra_events) / strongest,
            alpha=1 if link.supported else 0.25,
        )
        ax.add_patch(arrow)
    crowded = len(names) > _MOST_LINES
    for name, (x, y) in places.items():
        ax.plot(x, y, "o", color="black", markersize=4 if crowded else 9)
        side = "center" if abs(x) < 0.01 else "left" if x > 0 else "right"
        style: dict[str, Any] = {
            "ha": side,
            "va": "center",
            "rotation_mode": "anchor",
            "fontsize": 9,
        }
        if crowded:  # along the spokes
            turn = (np.degrees(np.arctan2(y, x)) + 90) % 180 - 90
            outward = np.cos(np.radians(turn)) * x + np.sin(np.radians(turn)) * y > 0
            style |= {"ha": "left" if outward else "right", "rotation": turn, "fontsize": 6}
        ax.text(1.1 * x, 1.12 * y, plain(name), **style)
    key = ((BLUE, 1, "follows"), (VERMILION, 1, "avoids"), (GREY, 0.3, "faint: not supported"))
    handles = [Line2D([], [], color=c, alpha=alpha, label=text) for c, alpha, text in key]
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "ncols": len(handles),
    }
    ax.legend(handles=handles, frameon=False, fontsize=8, **below)
    # Names along the spokes reach further up and down, by about a thirtieth for each letter.
    reach = min(1.2 + max(map(len, names)) / 30, 2.5) if crowded else 1.3
    ax.set(xlim=(-2, 2), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


@figure(HawkesFit, "intensity")
def _intensity(
    fit: HawkesFit,
    ax: Axes,
    *,
    station: str | None = None,
    start: str | None = None,
    days: float = 7,
    species: Sequence[str] | None = None,
) -> Any:
    """Fitted detection rates through time at one station, with its detections as ticks."""
    check_positive("days", days)
    if station is None:
        station = fit._events.stations[fit._events.counts.sum(axis=1).argmax()]
    check_choice("station", station, fit._events.stations)
    index, length = fit._events.stations.index(station), round(days * DAY_TICKS)
    events = fit._events.at_stations(index)
    first = _typical_start(events) if start is None else pd.Timestamp(start).value // 1000
    times = np.linspace(first, first + length, 2000).astype(np.int64)
    rates = np.full((len(times), len(events.species)), np.nan)  # blank while the camera was off
    for window in np.flatnonzero(fit._events.station == index).tolist():
        running = (fit._events.start[window] <= times) & (times <= fit._events.end[window])
        rates[running] = intensity_at(fit._model, fit._events, window, times[running])
    names, colours = _chosen_species(fit, species, _MOST_PANELS), colours_for(events.species)
    panels = split_axes(ax, len(names), 1, sharex=True)
    for name, panel in zip(names, panels[:, 0], strict=True):
        kind = events.species.index(name)
        seen = events.time[
            (events.kind == kind) & (events.time >= first) & (events.time <= times[-1])
        ]
        panel.plot(_dates(times), rates[:, kind], color=colours[name], linewidth=1)
        panel.plot(_dates(seen), np.zeros(len(seen)), "|", color="black", markersize=14)
        panel.set(xlim=_dates(times[[0, -1]]), ylim=(0, None))
        panel.set_ylabel("per day", fontsize=8)
        panel.set_title(plain(name), loc="left", fontsize=8, pad=2)
        panel.tick_params(labelsize=7)
    panels[0, 0].set_title(f"Station {plain(station)}", fontsize=10, pad=2)
    panels[-1, 0].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    return panels


@figure(HawkesFit, "residuals")
def _residuals(fit: HawkesFit, ax: Axes, *, species: Sequence[str] | None = None) -> Axes:
    """Q-Q plot of the rescaled gaps between detections; a good fit lies on the diagonal."""
    colours = colours_for(fit._events.species)
    for name in _chosen_species(fit, species, _MOST_LINES):
        gaps = fit._rescaled[fit._events.species.index(name)]
        if count := min(len(gaps), 200):
            shares = (np.arange(count) + 0.5) / count
            quantiles = np.quantile(gaps, shares, method="hazen")
            ax.plot(-np.log1p(-shares), quantiles, ".-", color=colours[name], label=plain(name))
    ax.axline((0, 0), slope=1, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel="Exponential(1) quantile", ylabel="Rescaled gap (expected detections)")
    add_legend(ax)
    return ax


@figure(HawkesPower, "power")
def _power(result: HawkesPower, ax: Axes) -> Axes:
    """The chance of finding the link, by number of cameras and length of survey."""
    designs = result.table.groupby("days")
    colours = colours_for(designs.groups)
    for days, rows in designs:
        errors = np.array([rows["power"] - rows["low"], rows["high"] - rows["power"]])
        colour, label = colours[str(days)], f"{days:g} days"
        ax.errorbar(rows["cameras"], rows["power"], errors, marker="o", color=colour, label=label)
    ax.axhline(ENOUGH_POWER, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel="Cameras", ylabel="Power", ylim=(-0.02, 1.02))
    add_legend(ax)
    return ax


@figure(InterEventTest, "medians")
def _medians(test: InterEventTest, ax: Axes) -> Axes:
    """Median time from one species to the next, against chance, for the clearest pairs."""
    pairs = test.table.dropna(subset="p").nsmallest(_MOST_PAIRS, "p")[::-1]
    rows, clear = np.arange(len(pairs)), (pairs["p_adjusted"] <= SIGNIFICANCE).to_numpy()
    ax.hlines(rows, pairs["median_h"], pairs["null_median_h"], color=GREY, linewidth=1)
    ax.plot(pairs["null_median_h"], rows, "|", color="black", markersize=9, label="by chance")
    for shown, colour, label in ((clear, VERMILION, "differs"), (~clear, GREY, "may be chance")):
        ax.plot(pairs["median_h"][shown], rows[shown], "o", color=colour, label=label)
    labels = [plain(f"{row.source} → {row.target}") for row in pairs.itertuples()]
    ax.set_yticks(rows, labels, fontsize=8)
    ax.set(xlabel="Median time between detections (h)", xlim=(0, None))
    add_legend(ax)
    return ax


def _chosen_species(fit: HawkesFit, species: Sequence[str] | None, most: int) -> list[str]:
    """Check the user's choice, or else take those in the best links, then the commonest."""
    events = fit._events
    if species is None:
        linked = fit.links.loc[fit.links["supported"], ["source", "target"]].to_numpy().ravel()
        commonest = [events.species[index] for index in np.argsort(-events.counts.sum(axis=0))]
        return sorted(list(dict.fromkeys([*linked, *commonest]))[:most])
    names = as_list(species)
    for name in names or [""]:
        check_choice("species", name, events.species)
    return names


def _clearest_pairs(fit: HawkesFit, species: Sequence[str] | None) -> pd.DataFrame:
    """Take the supported links; failing those, the clearest pairs, each one way round."""
    links = fit.links.dropna(subset="p")
    if species is not None:
        names = _chosen_species(fit, species, _MOST_PANELS)
        named = links[["source", "target"]].isin(names)
        return links[named.all(axis=1) if len(names) > 1 else named.any(axis=1)][:_MOST_LINKS]
    if links["supported"].any():
        return links[links["supported"]][:_MOST_LINKS]
    links = links.sort_values(["p_associated", "p"])
    pairs = pd.DataFrame(np.sort(links[["source", "target"]], axis=1))
    return links[~pairs.duplicated().to_numpy()][:_MOST_LINKS]


def _typical_start(events: Events) -> int:
    """Give the midnight a day before the station's middle event."""
    if not len(events.time):
        raise AnalysisError("This station saw nothing. Give a start date, or another station.")
    return int(events.time[len(events.time) // 2] // DAY_TICKS - 1) * DAY_TICKS


def _dates(ticks: Ints) -> Any:
    return ticks.astype("datetime64[us]")
