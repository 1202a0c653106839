"""Figures of the data themselves: fixes, camera surveys and marked points."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatialinteract.core.data.detection_history import DetectionHistory
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.data.survey import Survey, visit_counts, visit_rates
from spatialinteract.core.data.survey_rates import VISIT_RATE
from spatialinteract.core.data.track import Track, to_epoch_seconds
from spatialinteract.core.data.track_summary import steps_of
from spatialinteract.core.drawing.colours import RAMP, colours_for
from spatialinteract.core.drawing.plotting import figure, split_axes
from spatialinteract.core.drawing.style import (
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    finish_map,
    finish_maps,
    plain,
)
from spatialinteract.core.errors import AnalysisError, check_choice
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import DAY, describe_duration

_MOST_DRAWN = 60_000
_MOST_LABELS = 40
_MOST_BARS = 25
_MOST_HISTORIES = 4
_MOST_MAPS = 6
_LARGEST_DOT = 160  # square points
_GAP_FACTOR = 5  # usual intervals without a fix that count as a gap
_PALE = "#DDDDDD"


@figure(Fixes, "map")
@figure(Track, "map")
def _map(source: Fixes | Track, ax: Axes, individual: str | None = None) -> Axes:
    """Tracks, with a dot at each fix."""
    tracks, colours = _chosen(source, individual), colours_for(tracks_of(source))
    stride = _stride(ax, sum(map(len, tracks.values())), "fixes")
    for name, track in tracks.items():
        x, y = track.xy[::stride].T
        ax.plot(x, y, color=colours[name], linewidth=0.4, alpha=0.35, rasterized=True)
        ax.plot(x, y, ".", color=colours[name], markersize=2, alpha=0.6, rasterized=True)
    add_legend(ax, [_key(name, colours[name]) for name in tracks])
    finish_map(ax)
    return ax


@figure(Fixes, "schedule")
@figure(Track, "schedule")
def _schedule(source: Fixes | Track, ax: Axes) -> Axes:
    """When each animal was tracked; a break is a gap of over five usual intervals."""
    tracks = tracks_of(source)
    colours = colours_for(tracks)
    for row, (name, track) in enumerate(tracks.items()):
        intervals = np.diff(track.t)
        gaps = np.flatnonzero(
            intervals > _GAP_FACTOR * np.median(intervals if len(intervals) else 0)
        )
        starts, ends = track.t[[0, *gaps + 1]], track.t[[*gaps, -1]]
        _draw_spans(ax, np.full(len(starts), row), starts, ends, colours[name], len(tracks))
    _label_rows(ax, list(tracks), "Animals")
    _label_time(ax, source.calendar)
    return ax


@figure(Fixes, "displacement")
@figure(Track, "displacement")
def _displacement(source: Fixes | Track, ax: Axes, individual: str | None = None) -> Axes:
    """Distance from each animal's first fix. A lasting shift speaks against a home range."""
    tracks, colours = _chosen(source, individual), colours_for(tracks_of(source))
    stride = _stride(ax, sum(map(len, tracks.values())), "fixes")
    for name, track in tracks.items():
        distance = np.hypot(*(track.xy[::stride] - track.xy[0]).T) / 1000
        ax.plot(
            track.t[::stride] / DAY, distance, color=colours[name], linewidth=0.7, rasterized=True
        )
    ax.set(ylabel="Net displacement (km)", ylim=(0, None))
    _label_time(ax, source.calendar)
    add_legend(ax, [_key(name, colours[name]) for name in tracks])
    return ax


@figure(Fixes, "steps")
@figure(Track, "steps")
def _steps(source: Fixes | Track, ax: Axes, individual: str | None = None) -> Any:
    """Step lengths, speeds and turning angles."""
    steps = pd.concat([steps_of(track) for track in _chosen(source, individual).values()])
    moving = steps[steps["step_m"] > 0]
    if moving.empty:
        raise AnalysisError("There are no steps to draw: no animal moved.")
    panels = split_axes(ax, 3, 1)[:, 0]
    for panel, column, label in zip(
        panels, ("step_m", "speed_m_s"), ("Step length (m)", "Speed (m/s)"), strict=False
    ):
        values = moving[column].to_numpy()
        panel.hist(values, np.geomspace(values.min() / 1.1, values.max() * 1.1, 50), color=BLUE)
        panel.set(xscale="log", xlabel=label, ylabel="Steps")
    panels[2].hist(moving["turn_deg"].dropna(), np.linspace(-180, 180, 25), color=BLUE)
    panels[2].set(xlabel="Turning angle (degrees, left is positive)", ylabel="Turns")
    panels[2].set_xticks(range(-180, 181, 90))
    return panels


@figure(Survey, "rates")
def _rates(survey: Survey, ax: Axes) -> Axes:
    """Visits per 100 trap days by species, with 95% limits across stations."""
    table = survey.table.sort_values("visits", ascending=False, kind="stable")
    shown = table.head(_MOST_BARS)
    rates = shown[VISIT_RATE].fillna(0)
    ax.barh(range(len(shown)), rates, color=BLUE)
    ax.hlines(range(len(shown)), shown["low"], shown["high"], color="black", linewidth=1)
    _label_rows(ax, list(shown["species"]), "Species")
    ax.set_xlabel(_rate_label(survey))
    if len(shown) < len(table):
        ax.set_title(f"The commonest {len(shown)} of {len(table)} species", loc="right", fontsize=8)
    return ax


@figure(Survey, "map")
def _stations(survey: Survey, ax: Axes, species: str | None = None) -> Axes:
    """Camera stations, coloured by their detection rate."""
    _check_placed(survey)
    stations = (survey if species is None else survey.subset(species=species)).station_summary()
    seen, silent = stations[stations["detections"] > 0], stations[stations["detections"] == 0]
    rates = seen["detections_per_100_trap_days"]
    dots = ax.scatter(
        seen["x"], seen["y"], c=rates, cmap=RAMP, vmin=0, edgecolors="black", linewidths=0.4
    )
    ax.figure.colorbar(dots, ax=ax, shrink=0.8, label="Detections per 100 trap days")
    if len(silent):
        ax.scatter(silent["x"], silent["y"], marker="x", s=18, color=GREY, label="No detections")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    ax.set_title(plain(species or ""), loc="left")
    ax.margins(0.1)
    finish_map(ax)
    return ax


@figure(Survey, "species_maps")
def _species_maps(survey: Survey, ax: Axes, species: str | None = None) -> Any:
    """Rates of visits by station, as the areas of circles on each map's scale; a cross is none."""
    _check_placed(survey)
    visits = visit_counts(survey)
    names = list(visits.sum().nlargest(_MOST_MAPS).index)
    if species is not None:
        check_choice("species", species, survey.species)
        names = [species]
    rates, (x, y) = visit_rates(survey, visits), survey.stations[["x", "y"]].to_numpy(float).T
    panels = _map_panels(ax, len(names), x, y)
    largest = min(_LARGEST_DOT, 8 * _LARGEST_DOT / np.sqrt(len(x) * len(names)))
    for panel, name in zip(panels, names, strict=True):
        rate, most = rates[name].to_numpy(), rates[name].max()
        seen, silent = rate > 0, rate == 0
        panel.scatter(x[silent], y[silent], marker="x", s=8, color=GREY, linewidths=0.6)
        sizes = np.maximum(largest * rate[seen] / most, 2)
        panel.scatter(x[seen], y[seen], sizes, BLUE, alpha=0.6, edgecolors="black", linewidths=0.4)
        panel.set_title(plain(fill(name, 18)), fontsize=8)
    finish_maps(list(panels))
    for panel, most in zip(panels, rates[names].max(), strict=True):
        panel.set_xlabel(
            fill(f"Up to {rounded(most)} {_rate_label(survey).lower()}", 20), fontsize=7
        )
    return panels


@figure(Survey, "accumulation")
def _accumulation(survey: Survey, ax: Axes) -> Axes:
    """Species found as stations are added; the band is two SDs among the possible orders."""
    curve = survey.species_accumulation()
    stations, species, spread = (
        np.append(0, curve[name]) for name in ("stations", "species", "sd")
    )
    if len(curve) < 2 or species[-1] < 2:
        raise AnalysisError("Species accumulation needs at least two stations and two species.")
    band = np.clip([species - 2 * spread, species + 2 * spread], 0, species[-1])
    ax.fill_between(stations, *band, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(stations, species, color=BLUE)
    ax.set(xlim=(0, None), ylim=(0, None), ylabel="Species")
    ax.set_xlabel(f"Stations ({rounded(curve['trap_days'][0])} trap days each, on average)")
    ax.locator_params(integer=True)
    return ax


@figure(Survey, "effort")
def _effort(survey: Survey, ax: Axes) -> Axes:
    """When each station ran, with a mark at each detection."""
    stations = pd.Index(survey.stations["station"])
    starts, ends = (to_epoch_seconds(survey.effort[name]) for name in ("start", "end"))
    _draw_spans(
        ax, stations.get_indexer(survey.effort["station"]), starts, ends, _PALE, len(stations)
    )
    seen = survey.detections.iloc[:: _stride(ax, len(survey.detections), "detections")]
    days, rows = to_epoch_seconds(seen["time"]) / DAY, stations.get_indexer(seen["station"])
    ax.plot(
        days,
        rows,
        "|",
        color=BLUE,
        markersize=_thickness(len(stations)),
        markeredgewidth=0.6,
        rasterized=True,
    )
    _label_rows(ax, list(stations), "Stations")
    _label_time(ax, calendar=True)
    return ax


@figure(DetectionHistory, "history")
def _history(result: DetectionHistory, ax: Axes, species: str | None = None) -> Any:
    """Detection histories of the species seen on most occasions."""
    history = result.history.set_index(["species", "station"]).astype(float)
    names = history.sum(axis=1).groupby("species").sum().nlargest(_MOST_HISTORIES).index
    if species is not None:
        check_choice("species", species, history.index.unique("species"))
        names = [species]
    panels = split_axes(ax, 1, len(names), sharey=True)[0]
    for panel, name in zip(panels, names, strict=True):
        cells = history.loc[name]
        extent = (0.5, cells.shape[1] + 0.5, len(cells) - 0.5, -0.5)
        colours = ListedColormap([_PALE, ORANGE])
        panel.imshow(
            cells,
            cmap=colours,
            vmin=0,
            vmax=1,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        panel.set_title(plain(fill(name, 56 // len(names))), fontsize=8)
        panel.set_xlabel(
            f"Occasion ({describe_duration(result.settings['occasion_s'])})", fontsize=8
        )
        panel.locator_params(axis="x", integer=True, nbins=4)
    _label_rows(panels[0], list(result.effort["station"]), "Stations")
    key = {"Seen": ORANGE, "Not seen": _PALE, "Not running": "white"}
    add_legend(
        panels[-1], [Patch(fc=colour, ec=GREY, label=label) for label, colour in key.items()]
    )
    return panels


@figure(MarkedPoints, "map")
def _points(points: MarkedPoints, ax: Axes) -> Axes:
    """Points by type."""
    colours = colours_for(points.types)
    shown = points.data.iloc[:: _stride(ax, len(points.data), "points")]
    for name, rows in shown.groupby("type", observed=True):
        ax.plot(rows["x"], rows["y"], ".", color=colours[str(name)], markersize=5, rasterized=True)
    add_legend(ax, [_key(name, colour) for name, colour in colours.items()])
    finish_map(ax)
    return ax


def _map_panels(ax: Axes, count: int, x: Any, y: Any) -> Any:
    """Lay out small maps of the same places, in fewer rows the taller the area is."""
    width, height = (np.nanmax(each) - np.nanmin(each) for each in (x, y))
    columns = min(count, 6 if height > 2 * width else 2 if width > 2 * height else 3)
    panels = split_axes(ax, -(-count // columns), columns, sharex=True, sharey=True).ravel()
    for spare in panels[count:]:
        spare.remove()
    margin = 0.08 * max(width, height) or 100
    panels[0].set_xlim(np.nanmin(x) - margin, np.nanmax(x) + margin)
    panels[0].set_ylim(np.nanmin(y) - margin, np.nanmax(y) + margin)
    return panels[:count]


def _check_placed(survey: Survey) -> None:
    if survey.crs is None:
        raise AnalysisError("The stations have no coordinates. Give them with `stations=`.")


def _rate_label(survey: Survey) -> str:
    return f"{'Detections' if survey.occasion_s else 'Visits'} per 100 trap days"


def _chosen(source: Fixes | Track, individual: str | None) -> Mapping[str, Track]:
    tracks = tracks_of(source)
    if individual is None:
        return tracks
    check_choice("individual", individual, tracks)
    return {individual: tracks[individual]}


def _stride(ax: Axes, count: int, things: str) -> int:
    """Choose how many to step over so that drawing stays quick, and say so on the figure."""
    stride = -(-count // _MOST_DRAWN) or 1
    if stride > 1:
        ax.set_title(f"1 in {stride} of {count:,} {things} drawn", loc="right", fontsize=8)
    return stride


def _key(name: str, colour: str) -> Line2D:
    return Line2D([], [], color=colour, marker="o", linestyle="", label=plain(name))


def _thickness(rows: int) -> float:
    return float(np.clip(200 / rows, 0.4, 12))


def _draw_spans(ax: Axes, rows: Any, starts: Any, ends: Any, colour: str, count: int) -> None:
    ax.hlines(rows, starts / DAY, ends / DAY, colour, linewidth=_thickness(count), rasterized=True)
    # A span too short to see still gets a mark.
    ax.plot(starts / DAY, rows, "|", color=colour, markersize=_thickness(count), rasterized=True)


def _label_rows(ax: Axes, names: list[str], things: str) -> None:
    if len(names) <= _MOST_LABELS:
        ax.set_yticks(range(len(names)), [plain(name) for name in names], fontsize=8)
    else:
        ax.set(yticks=[], ylabel=f"{things} ({len(names):,}, in order of name)")
    ax.set_ylim(len(names) - 0.5, -0.5)


def _label_time(ax: Axes, calendar: bool) -> None:
    """Label an axis of days since 1970, which is how matplotlib counts dates."""
    if calendar:
        locator = dates.AutoDateLocator()
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    ax.set_xlabel("Date" if calendar else "Elapsed time (days)")
