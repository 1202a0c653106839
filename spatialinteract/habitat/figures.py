"""Figures of habitat selection."""

from collections.abc import Mapping
from typing import Any

from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.colours import colours_for
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.result import Result
from spatialinteract.habitat import Selection, Selections
from spatialinteract.habitat.selected import AnimalsAndSpecies

_MOST_PANELS = 9
_MOST_ROWS = 20
_MOST_MAPS = 4


def _shown(result: Selections | Selection, individual: str | None) -> Mapping[str, Selection]:
    """Choose the species, or the animals where there are no species to average."""
    if isinstance(result, Selection):
        return {result.name: result}
    if individual is not None:
        return {individual: result[individual]}
    return result._species if len(result._parts) > 1 and result._species else result._parts


@figure(Selections, "coefficients")
def _coefficients(result: Selections | Selection, ax: Any) -> Any:
    """Selection slopes with 95% intervals. To the right of zero is more use than availability."""
    fits = dict(result) if isinstance(result, Selections) else {result.name: result}
    if isinstance(result, Selections) and len(fits) > _MOST_ROWS:
        fits = dict([*result._parts.items()][: _MOST_ROWS - 4] + [*result._species.items()][:4])
    tables = [fit.table.set_index("term") for fit in fits.values()]
    names = next(iter(fits.values()))._prediction.design.names
    terms = [term for term in names if term in tables[0].index and not term.startswith("s(")]
    if not terms:
        raise AnalysisError("This model has no slopes to draw. Plot its responses.")
    panels = split_into(ax, len(terms[:_MOST_PANELS]), sharey=True)
    for panel, term in zip(panels, terms, strict=False):
        panel.axvline(0, color=style.GREY, linewidth=0.8)
        for row, (fit, table) in enumerate(zip(fits.values(), tables, strict=True)):
            estimate, low, high = table.loc[term, ["estimate", "low", "high"]]
            colour, marker = (
                (style.BLUE, "o") if "individual" in fit._tags else (style.VERMILION, "D")
            )
            panel.plot([low, high], [row, row], color=colour)
            panel.plot(estimate, row, marker, color=colour, markersize=5)
        panel.set_title(style.plain(term), fontsize=9)
        panel.set_xlabel("Log selection per unit", fontsize=8)
        panel.set_yticks(range(len(fits)), [style.plain(name) for name in fits])
        panel.set_ylim(len(fits) - 0.5, -0.5)
        panel.tick_params(labelsize=8)
        panel.locator_params(axis="x", nbins=4)
    return panels


@figure(Selections, "responses")
def _responses(result: Selections | Selection, ax: Any, *, individual: str | None = None) -> Any:
    """Selection along each covariate, relative to its typical value, with 95% intervals."""
    fits = dict([*_shown(result, individual).items()][:_MOST_PANELS])
    axes = next(iter(fits.values()))._axes
    covariates = list(axes)[:_MOST_PANELS]
    if not covariates:
        raise AnalysisError("Response curves need the fixes of a fit. Plot the map.")
    colours = colours_for(fits)
    panels = split_into(ax, len(covariates))
    for panel, covariate in zip(panels, covariates, strict=True):
        reference = axes[covariate].typical
        curves = {name: fit.response(covariate, reference=reference) for name, fit in fits.items()}
        draw = _draw_classes if all(c["label"].all() for c in curves.values()) else _draw_curves
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        draw(panel, curves, colours)
        panel.set_xlabel(style.plain(covariate))
        panel.tick_params(labelsize=8)
    for panel in panels[:: 2 if len(panels) == 4 else 3]:
        panel.set_ylabel("Log relative selection")
    keys = [Line2D([], [], color=colours[name], label=style.plain(name)) for name in fits]
    style.add_legend(panels[-1], keys)
    return panels


def _draw_curves(ax: Any, curves: Mapping[str, Any], colours: Mapping[str, str]) -> None:
    for name, curve in curves.items():
        ax.plot(curve["value"], curve["estimate"], color=colours[name])
        band = curve["value"], curve["low"], curve["high"]
        ax.fill_between(*band, color=colours[name], alpha=0.15, linewidth=0)


def _draw_classes(ax: Any, curves: Mapping[str, Any], colours: Mapping[str, str]) -> None:
    labels = list(dict.fromkeys(label for curve in curves.values() for label in curve["label"]))
    for index, (name, curve) in enumerate(curves.items()):
        places = curve["label"].map(labels.index) + 0.5 * ((index + 0.5) / len(curves) - 0.5)
        ax.vlines(places, curve["low"], curve["high"], color=colours[name])
        ax.plot(places, curve["estimate"], "o", color=colours[name], markersize=4)
    ax.set_xticks(
        range(len(labels)), map(style.plain, labels), rotation=90 if len(labels) > 4 else 0
    )


@figure(Selections, "map")
@figure(Selection, "map")
def _intensity(result: Selections | Selection, ax: Any, *, individual: str | None = None) -> Any:
    """Predicted intensity. A relative map adds up to one animal."""
    if individual is None and has_class_maps(result):
        return draw_class_maps(result, ax)
    fits = list(_shown(result, individual).values())[:_MOST_MAPS]
    panels = split_into(ax, len(fits))
    for panel, fit in zip(panels, fits, strict=True):
        style.draw_density_map(panel, fit.surface)
        if len(panels) > 1:
            _make_compact(panel)
    return panels


def has_class_maps(result: Result) -> bool:
    """Tell whether a result was fitted by class, and has few enough means to draw together."""
    means = len(result._species) if isinstance(result, AnimalsAndSpecies) else 0
    return bool(result.settings.get("by")) and 2 <= means <= _MOST_PANELS


def draw_class_maps(result: Any, ax: Any) -> Any:
    """Draw the map of each species in each class, with one colour bar."""
    surfaces = {name: fit.surface for name, fit in sorted(result._species.items())}
    top = max(float(style.thinned(surface).quantile(0.999)) for surface in surfaces.values())
    norm, panels = PowerNorm(0.5, 0, top), split_into(ax, len(surfaces), sharex=True, sharey=True)
    for panel, (name, surface) in zip(panels, surfaces.items(), strict=True):
        style.draw_surface(panel, surface, norm=norm)
        panel.set_title(style.plain(name), fontsize=9)
        label = panel.images[0].colorbar.ax.get_ylabel()
        panel.images[0].colorbar.remove()
    style.finish_maps(panels)
    bar = panels[-1].inset_axes((1.04, 0, 0.05, 1))
    panels[-1].figure.colorbar(panels[-1].images[0], cax=bar, label=label)
    return panels


figure(Selection, "coefficients")(_coefficients)
figure(Selection, "responses")(_responses)


def _make_compact(ax: Any) -> None:
    """Leave the scale bar to stand for the axes, and put the colour bar below."""
    (image,) = ax.images
    label = image.colorbar.ax.get_ylabel()
    image.colorbar.remove()
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    bar = ax.figure.colorbar(
        image, cax=ax.inset_axes((0, -0.08, 1, 0.05)), orientation="horizontal"
    )
    bar.set_label(label, fontsize=8)
    bar.ax.locator_params(nbins=3)
    bar.ax.tick_params(labelsize=8)
