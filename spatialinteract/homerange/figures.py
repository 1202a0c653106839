"""Figures of home ranges, their overlap and their mean area."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.colours import RAMP, colours_for
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.errors import AnalysisError, check_choice, counted
from spatialinteract.core.units import Duration
from spatialinteract.homerange import HomeRange, HomeRanges, MeanArea, Overlap
from spatialinteract.homerange.overlaps.indices import INDICES
from spatialinteract.homerange.overlaps.result import name_in
from spatialinteract.homerange.result import TOO_WIDE
from spatialinteract.movement.figures import draw_variograms

_MOST_FIXES_DRAWN = 5000
_MOST_NAMED = 40
_MOST_NUMBERED = 12
_MOST_PANELS = 9


@figure(HomeRange, "map")
def _range_map(one: HomeRange, ax: Any) -> Any:
    """The range at each level, the 95% confidence contours of the highest, and the fixes."""
    if one.method != "mcp":
        style.draw_surface(ax, one.surface, cmap="Blues")
    track, top = one.fit.track, max(one._regions)
    x, y = track.xy[:: -(-len(track) // _MOST_FIXES_DRAWN)].T
    ax.plot(x, y, ".", color="black", markersize=1.5, alpha=0.35)
    handles = []
    look: dict[str, Any]
    for level, region in sorted(one._regions.items(), reverse=True):
        look = {"color": style.VERMILION, "linewidth": 1.8 if level == top else 0.9}
        style.draw_area(ax, region.polygon, fill=False, zorder=3, **look)
        handles.append(Line2D([], [], label=f"{level:g}% range", **look))
    widest = one._regions[top]
    if widest.inner and widest.outer:
        look = {"color": style.GREY, "linewidth": 0.9, "linestyle": "--"}
        for contour in (widest.inner, widest.outer):
            style.draw_area(ax, contour, fill=False, zorder=3, **look)
        handles.insert(1, Line2D([], [], label="its 95% limits", **look))
    if outline := widest.outer or widest.polygon:
        left, bottom, right, upper = outline.bounds
        margin = 0.15 * max(right - left, upper - bottom)
        ax.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, upper + margin))
    ax.legend(handles=handles, loc="upper right", fontsize=8)
    doubt = "" if one.resident else f"\nDoubtful: {one.reason}"
    if one.shape_check == TOO_WIDE:
        doubt += "\nToo wide for the shape of the range"
    ax.set_title(f"{style.plain(one._title)}, {one.method.upper()}{doubt}", fontsize=10)
    style.finish_map(ax)
    return ax


@figure(HomeRanges, "map")
def _ranges_map(
    ranges: HomeRanges, ax: Any, *, individual: str | None = None, method: str | None = None
) -> Any:
    """Home ranges, darker towards their cores; dashes mark a doubtful one, dots one too wide."""
    members = _members(ranges, method, individual)
    if len(members) == 1:
        return _range_map(members[0], ax)
    by_stay = members[0]._stays is not None
    names = [one._individual if by_stay else one._name for one in members]
    colours, handles = colours_for(names), []
    for one, name in zip(members, names, strict=True):
        for region in one._regions.values():
            style.draw_area(ax, region.polygon, facecolor=colours[name], alpha=0.18, linewidth=0)
        outline: dict[str, Any] = {"edgecolor": colours[name], "linestyle": _dashes(one)}
        style.draw_area(ax, one.polygon(max(one._regions)), fill=False, linewidth=1.2, **outline)
        label = style.plain(name) + one._flags
        handles.append(Patch(facecolor=(colours[name], 0.18), label=label, **outline))
    if by_stay:
        handles = _number_ranges(ax, members, colours)
    style.add_legend(ax, handles)
    levels = ", ".join(f"{level:g}%" for level in members[0]._regions)
    given = f" with {style.plain(members[0]._given)}" if members[0]._given else ""
    ax.set_title(f"{_methods(members)} ranges ({levels}){given}", fontsize=10)
    style.finish_map(ax)
    return ax


@figure(HomeRanges, "areas")
def _areas(ranges: HomeRanges, ax: Any, *, method: str | None = None) -> Any:
    """Area of each range at the highest level, with 95% intervals; open marks are doubtful."""
    members = _members(ranges, method)
    level = max(members[0]._regions)
    rows = [row for one in members for row in one._rows() if row["level"] == level]
    table = pd.DataFrame(rows).assign(name=[one._name for one in members]).sort_values("area_km2")
    _draw_intervals(ax, table.rename(columns={"low_km2": "low", "high_km2": "high"}))
    if (wide := (table["shape_check"] == TOO_WIDE).to_numpy()).any():
        look = {"color": style.VERMILION, "label": "Too wide: its hold-out area", "zorder": 4}
        ax.plot(table["holdout_km2"][wide], np.flatnonzero(wide), "x", markersize=5, **look)
        ax.legend(loc="upper right", fontsize=8)
    ax.set_xlabel(f"Area of the {level:g}% {_methods(members)} range (km²)")
    return ax


@figure(HomeRanges, "classes")
def _class_maps(ranges: HomeRanges, ax: Any, *, method: str | None = None) -> Any:
    """The ranges of each class side by side, at one scale."""
    by_class: dict[str, list[HomeRange]] = {}
    for one in _members(ranges, method):
        by_class.setdefault(", ".join(map(str, ranges._classes(one).values())), []).append(one)
    if not 2 <= len(by_class) <= _MOST_PANELS:
        raise AnalysisError(f"Maps side by side need 2 to {_MOST_PANELS} classes. Give `by=`.")
    colours = colours_for([one._individual for one in ranges.values()])
    axes = split_into(ax, len(by_class), sharex=True, sharey=True)
    for panel, (name, members) in zip(axes, sorted(by_class.items()), strict=True):
        for one in members:
            colour = colours[one._individual]
            look = {"facecolor": (colour, 0.18), "edgecolor": colour, "linestyle": _dashes(one)}
            style.draw_area(panel, one.polygon(max(one._regions)), linewidth=0.8, **look)
        panel.set_title(f"{style.plain(name)} ({counted(len(members), 'range')})", fontsize=9)
    style.finish_maps(axes)
    return axes


@figure(HomeRanges, "windows")
def _windows(ranges: HomeRanges, ax: Any, *, method: str | None = None) -> Any:
    """The area of each animal's range through time; open marks are doubtful."""
    if "sliding_s" not in ranges.settings:
        raise AnalysisError("Areas through time need windows. Give `sliding=`.")
    members = _members(ranges, method)
    level, colours = max(members[0]._regions), colours_for([one._individual for one in members])
    table = ranges._table_of(members[0]._asked)
    table = table[table["level"] == level]
    for name, rows in table.groupby("individual"):
        middle, area = rows["start"] + (rows["end"] - rows["start"]) / 2, rows["area_km2"]
        look = {"color": colours[name], "ms": 3}
        ax.plot(middle, area, "o-", mfc="w", lw=1, label=style.plain(name), **look)
        ax.plot(middle[rows["resident"]], area[rows["resident"]], "o", **look)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    style.log_axis(ax, "y", float(np.ptp(np.log10(np.maximum(ax.dataLim.intervaly, 1e-9)))))
    ax.set(xlabel="Middle of the window", ylabel=f"Area of the {level:g}% range (km²)")
    style.add_legend(ax)
    return ax


@figure(HomeRanges, "variogram")
def _variograms(
    ranges: HomeRanges, ax: Any, *, individual: str | None = None, max_lag: Duration | None = None
) -> Any:
    """Variograms (grey) and fitted models (blue), which level off for a resident; up to nine."""
    fits = {one._name: one.fit for one in _members(ranges, None, individual)}
    return draw_variograms(fits, ax, max_lag=max_lag)


@figure(MeanArea, "areas")
def _mean_areas(result: MeanArea, ax: Any) -> Any:
    """Mean area with its 95% interval; an open mark rests on doubtful or too wide ranges."""
    table = result.table
    groups = table.filter(["species", "period"]).assign(level=table["level"].map("{:g}%".format))
    names = [", ".join(filter(None, row)) for row in groups.to_numpy()]
    _draw_intervals(
        ax, table.assign(name=names, resident=table["doubtful"] + table["too_wide"] == 0)
    )
    ax.set_xlabel("Mean area (km²)")
    return ax


@figure(Overlap, "matrix")
def _overlap_matrix(
    result: Overlap, ax: Any, *, index: str | None = None, method: str | None = None
) -> Any:
    """Overlap of each pair of ranges; an asterisk marks one that is doubtful or too wide."""
    table = result.table
    if table.empty:
        raise AnalysisError("There is no pair of ranges to draw.")
    method = _chosen("method", method, table["method"])
    table = table[table["method"] == method]
    known = [name for name in ("bhattacharyya", "ba", "gaussian", *INDICES) if table[name].count()]
    index = _chosen("index", index, known)
    mirror = {"ab": index[:-2] + "ba", "ba": index[:-2] + "ab"}.get(index.partition("_")[2], index)
    sides = [name_in(table, side) for side in "ab"]
    codes, names = pd.factorize(pd.concat(sides), sort=True)
    a, b = codes.reshape(2, -1)
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[a, b], matrix[b, a] = table[index], table[mirror]
    image = ax.imshow(matrix, cmap=RAMP, vmin=0, vmax=max(1, np.nanmax(matrix)))
    label = "Bhattacharyya coefficient" if index == "bhattacharyya" else index
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label=f"{label} ({method.upper()})")
    ax.set(xlabel="Range b", ylabel="Range a")
    if len(names) <= _MOST_NAMED:
        ax.set_xticks(
            range(len(names)), map(style.plain, names), rotation=45, ha="right", fontsize=8
        )
        ax.set_yticks(range(len(names)), map(style.plain, names), fontsize=8)
    if len(names) <= _MOST_NUMBERED:
        sounds = table["resident"] & (table["shape_check"] != TOO_WIDE)
        for i, j, sound in zip([*a, *b], [*b, *a], [*sounds] * 2, strict=True):
            text, ink = f"{matrix[i, j]:.2f}" + "*" * (not sound), "wk"[int(matrix[i, j] > 0.6)]
            ax.text(j, i, text, color=ink, ha="center", va="center", fontsize=8)
    return ax


def _number_ranges(ax: Any, members: list[HomeRange], colours: dict[str, str]) -> list[Any]:
    """Write each range's number on it, and give a legend of the animals and the outlines."""
    for one in members if len(members) <= _MOST_NAMED else ():
        number, colour = str(one.period).split()[-1], colours[one._individual]
        ax.text(*one.fit.centre, number, color=colour, weight="bold", ha="center", va="center")
    animals = [Patch(color=colour, label=style.plain(name)) for name, colour in colours.items()]
    drawn = set(map(_dashes, members))
    faults: dict[Any, str] = {"--": "doubtful", ":": TOO_WIDE}
    return animals + [
        Patch(fill=False, linestyle=dashes, label=fault)
        for dashes, fault in faults.items()
        if dashes in drawn
    ]


def _dashes(one: HomeRange) -> str:
    if not one.resident:
        return "--"
    return ":" if one.shape_check == TOO_WIDE else "-"


def _chosen(option: str, value: str | None, choices: Iterable[str]) -> str:
    """Check a choice, or take the first."""
    distinct = list(dict.fromkeys(choices))
    check_choice(option, value or distinct[0], distinct)
    return value or distinct[0]


def _members(
    ranges: HomeRanges, method: str | None, individual: str | None = None
) -> list[HomeRange]:
    method = _chosen("method", method, ranges.settings["method"])
    members = ranges._by_method(method)
    if individual is None:
        return members
    _chosen("individual", individual, (one._individual for one in members))
    return [one for one in members if one._individual == individual]


def _draw_intervals(ax: Any, table: pd.DataFrame) -> None:
    places, named = np.arange(len(table)), len(table) <= _MOST_NAMED
    ax.hlines(places, table["low"], table["high"], color=style.BLUE, alpha=1 if named else 0.3)
    faces = np.where(table["resident"], style.BLUE, "white")
    ax.scatter(
        table["area_km2"], places, 30 if named else 8, faces, edgecolors=style.BLUE, zorder=3
    )
    ax.set_ylim(len(table), -1)
    if named:
        ax.set_yticks(places, map(style.plain, table["name"]), fontsize=8)
    else:
        ax.set_ylabel("Rank")
    if table[["area_km2", "high"]].max(axis=None) > 50 * table["area_km2"].min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.set_xlim(left=0)


def _methods(members: list[HomeRange]) -> str:
    return " or ".join(sorted({one.method.upper() for one in members}))
