"""Figures of occupancy and detection rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from spatialinteract.core.drawing.colours import RAMP, colours_for
from spatialinteract.core.drawing.plotting import figure, split_axes, split_into
from spatialinteract.core.drawing.style import (
    BLUE,
    GREY,
    VERMILION,
    add_legend,
    finish_map,
    plain,
)
from spatialinteract.core.errors import AnalysisError, as_list, check_choice
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.geo.surface import grid_of, thinned
from spatialinteract.occupancy.result import OccupancyFit
from spatialinteract.occupancy.simulate import OccupancyPlan

_MOST_ROWS, _MOST_SPECIES, _MOST_COVARIATES = 30, 4, 6
_CELLS_DRAWN = 300


def _label(result: OccupancyFit) -> str:
    counts = result.settings["model"] == "rate"
    return "Records per 100 trap days" if counts else "Chance that a site is used"


def _chosen(result: OccupancyFit, species: str | Sequence[str] | None) -> list[str]:
    """Give the species asked for, or else those with the clearest effects, then the commonest."""
    sound = result.species[~result.species["boundary"]]
    if sound.empty:
        raise AnalysisError("Every fit is on a boundary, so there is nothing to draw.")
    if species is None:
        p = result.coefficients.groupby("species")["p_adjusted"].min()
        ranked = sound.assign(p=sound["species"].map(p).clip(upper=0.05))
        ranked = ranked.sort_values(["p", "stations_seen"], ascending=[True, False])
        return sorted(ranked["species"][:_MOST_SPECIES])
    names = as_list(species)
    for name in names or [""]:
        check_choice("species", name, sound["species"])
    return names


@figure(OccupancyFit, "species")
def _species(result: OccupancyFit, ax: Axes) -> Axes:
    """Each species' mean over the stations, with 95% limits."""
    column = result.species.columns[1]
    table = result.species.nlargest(_MOST_ROWS, "stations_seen").sort_values(column)
    rows = np.arange(len(table))
    ax.hlines(rows, table["low"], table["high"], color=BLUE)
    ax.plot(table[column].mask(table["boundary"]), rows, "o", color=BLUE, label="estimated")
    ax.set_yticks(rows, map(plain, table["species"]), fontsize=9)
    ax.set(xlabel=_label(result), ylim=(-0.7, len(rows) - 0.3))
    if column == "occupancy":
        ax.plot(table["naive_occupancy"], rows, "x", color=VERMILION, label="seen")
        ax.set_xlim(0, 1.02)
        add_legend(ax)
    else:
        ax.set_xscale("log")
    return ax


@figure(OccupancyFit, "map")
def _map(result: OccupancyFit, ax: Axes, *, species: str | Sequence[str] | None = None) -> Any:
    """Maps of species. Large dots are stations that saw the species, and small ones did not."""
    xy, crs, mapper = result._community.histories.xy, result._survey.crs, result._mapper
    if crs is None or not np.isfinite(xy).any():
        raise AnalysisError("A map needs the stations' coordinates (`stations=`).")
    names = _chosen(result, species)
    if mapper is not None:
        xy = transform(xy, crs, mapper.cells.base.crs)
    width, height = np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)
    tall, counts = height > 1.5 * width, result.settings["model"] == "rate"
    panels = split_axes(ax, 1, len(names))[0] if tall else split_into(ax, len(names))
    for panel, name in zip(panels, names, strict=True):
        rows = result.stations[result.stations["species"] == name]
        shades = rows["posterior"]
        scale = {"norm": Normalize(0, shades.max() if counts else 1), "cmap": RAMP}
        if mapper is not None:
            left, bottom, right, top = grid_of(surface := result.map(name)).bounds
            cells = thinned(surface, _CELLS_DRAWN).to_numpy()
            panel.imshow(cells, extent=(left, right, bottom, top), interpolation="nearest", **scale)
        sizes = np.where(rows["occasions_seen"] > 0, 30, 9) * min(1, (60 / len(rows)) ** 0.7)
        edge = "black" if mapper is None else "white"
        dots = panel.scatter(*xy.T, sizes, shades, edgecolors=edge, linewidths=0.4, **scale)
        panel.set_title(plain(name), fontsize=10)
        panel.margins(0.1 if mapper is None else 0)
        if counts:
            panel.figure.colorbar(dots, ax=panel, shrink=0.7, label=_label(result))
        finish_map(panel)
        if len(panels) > 1:
            panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
    if not counts:
        panels[0].figure.colorbar(dots, ax=list(panels), shrink=0.7, label=_label(result))
    return panels


@figure(OccupancyFit, "curves")
def _curves(result: OccupancyFit, ax: Axes, *, species: str | Sequence[str] | None = None) -> Any:
    """Responses to each covariate, with the others at their mean, and 95% limits."""
    if result.curves.empty:
        raise AnalysisError("Response curves need a covariate.")
    colours = colours_for(_chosen(result, species))
    covariates = result.curves["covariate"].unique()[:_MOST_COVARIATES]
    panels = split_into(ax, len(covariates), sharey=True)
    for panel, covariate in zip(panels, covariates, strict=True):
        curves = result.curves[result.curves["covariate"] == covariate]
        for place, (name, colour) in enumerate(colours.items()):
            curve = curves[curves["species"] == name]
            if curve["class"].isna().all():
                panel.plot(curve["value"], curve["estimate"], color=colour)
                band = (curve[column] for column in ("value", "low", "high"))
                panel.fill_between(*band, color=colour, alpha=0.12, lw=0)
            else:
                x = np.arange(len(curve)) + 0.6 * ((place + 0.5) / len(colours) - 0.5)
                panel.vlines(x, curve["low"], curve["high"], color=colour)
                panel.plot(x, curve["estimate"], "o", color=colour, ms=4)
                panel.set_xticks(range(len(curve)), map(plain, curve["class"]), fontsize=8)
        panel.set_xlabel(plain(covariate))
    panels[0].set_ylabel(_label(result))
    panels[0].set(**({"yscale": "log"} if result.settings["model"] == "rate" else {"ylim": (0, 1)}))
    add_legend(panels[-1], [Line2D([], [], color=c, label=plain(n)) for n, c in colours.items()])
    return panels


@figure(OccupancyFit, "pairs")
def _pairs(result: OccupancyFit, ax: Axes) -> Axes:
    """Association of each pair beyond the covariates, with 95% limits; filled if supported."""
    pairs = result.pairs.dropna(subset="se")
    if pairs.empty:
        raise AnalysisError("No pair was tested, or every one is on a boundary.")
    pairs = pairs.nsmallest(_MOST_ROWS, "p").sort_values("log_odds_ratio")
    rows = np.arange(len(pairs))
    ax.axvline(0, color=GREY, lw=0.8)
    ax.hlines(rows, pairs["low"], pairs["high"], color=BLUE)
    filling = np.where(pairs["supported"], BLUE, "white")
    ax.scatter(pairs["log_odds_ratio"], rows, c=filling, edgecolors=BLUE, zorder=3)
    ax.set_yticks(rows, [plain(f"{row.a} and {row.b}") for row in pairs.itertuples()], fontsize=9)
    ax.set(
        xlabel="Log odds ratio (below 0: apart; above 0: together)", ylim=(-0.7, len(rows) - 0.3)
    )
    return ax


@figure(OccupancyPlan, "width")
def _width(result: OccupancyPlan, ax: Axes) -> Axes:
    """Median width of the 95% interval for occupancy."""
    for days, rows in result.table.sort_values("cameras").groupby("days"):
        ax.plot(rows["cameras"], rows["width"], "o-", label=f"{days:g} days")
    ax.set(xlabel="Cameras", ylabel="Width of the 95% interval", ylim=(0, 1))
    add_legend(ax)
    return ax
