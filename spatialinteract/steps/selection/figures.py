"""Figures of step selection."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.colours import colours_for
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.core.errors import AnalysisError
from spatialinteract.habitat.figures import draw_class_maps, has_class_maps
from spatialinteract.steps.selection.result import StepSelection, StepSelections
from spatialinteract.steps.terms import MOVEMENT_TERMS, as_written

_MOST_PANELS = 9
_MOST_ROWS = 20
_MOST_MAPS = 4


def _shown(
    result: StepSelections | StepSelection, individual: str | None
) -> Mapping[str, StepSelection]:
    """Choose the species' means, and the animals of species that have none."""
    if isinstance(result, StepSelection):
        return {result.name: result}
    if individual is not None:
        return {individual: result[individual]}
    pooled = {id(model) for mean in result._means.values() for model in mean._models}
    alone = {n: fit for n, fit in result._parts.items() if id(fit._models[0]) not in pooled}
    return result._means | alone


@figure(StepSelections, "coefficients")
@figure(StepSelection, "coefficients")
def _coefficients(result: StepSelections | StepSelection, ax: Any) -> Any:
    """Selection slopes with 95% intervals. To the right of zero, steps end there more often."""
    if isinstance(result, StepSelection):
        fits = [result]
    else:
        means = list(result._means.values())[: _MOST_ROWS // 2]
        fits = [*list(result._parts.values())[: _MOST_ROWS - len(means)], *means]
    names = [as_written(name) for name in fits[0]._design.names[len(MOVEMENT_TERMS) :]]
    terms = [term for term in names if not term.startswith("s(")][:_MOST_PANELS]
    if not terms:
        raise AnalysisError(
            "This model has no slopes of habitat to draw. Plot its map or responses."
        )
    panels = split_into(ax, len(terms), sharey=True)
    for row, fit in enumerate(fits):
        table = fit.table.set_index("term")
        colour, marker = (style.BLUE, "o") if fit._is_animal else (style.VERMILION, "D")
        for panel, term in zip(panels, terms, strict=True):
            panel.plot(table.loc[term, ["low", "high"]], [row, row], color=colour)
            panel.plot(table.loc[term, "estimate"], row, marker, color=colour, markersize=5)
    for panel, term in zip(panels, terms, strict=True):
        panel.axvline(0, color=style.GREY, linewidth=0.8)
        panel.set_title(style.plain(term).replace(":", ":\n"), fontsize=9)
        panel.set_xlabel("Log selection per unit", fontsize=8)
        panel.set_yticks(range(len(fits)), [style.plain(fit.name) for fit in fits])
        panel.set_ylim(len(fits) - 0.5, -0.5)
        panel.tick_params(labelsize=8)
        panel.locator_params(axis="x", nbins=4)
    return panels


@figure(StepSelections, "responses")
@figure(StepSelection, "responses")
def _responses(
    result: StepSelections | StepSelection,
    ax: Any,
    *,
    individual: str | None = None,
    at: Mapping[str, float] | None = None,
) -> Any:
    """Selection along each covariate, relative to its typical value, with 95% intervals."""
    fits = list(_shown(result, individual).values())[:_MOST_PANELS]
    covariates = list(fits[0]._axes)[:_MOST_PANELS]
    if not covariates:
        raise AnalysisError("This model has no covariates to draw. Plot its map.")
    colours = colours_for(fit.name for fit in fits)
    panels = split_into(ax, len(covariates))
    for panel, covariate in zip(panels, covariates, strict=True):
        curves = [fit.response(covariate, at=at) for fit in fits]
        classes = list(dict.fromkeys(label for c in curves for label in c["label"] if label))
        for index, (fit, curve) in enumerate(zip(fits, curves, strict=True)):
            aside = 0.5 * ((index + 0.5) / len(fits) - 0.5)
            _draw_response(panel, curve, classes, aside, colours[fit.name])
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        panel.set_xlabel(style.plain(covariate))
        panel.tick_params(labelsize=8)
        if panel.get_subplotspec().is_first_col():
            panel.set_ylabel("Log relative selection")
    keys = [Line2D([], [], color=colours[fit.name], label=style.plain(fit.name)) for fit in fits]
    style.add_legend(panels[-1], keys)
    return panels


def _draw_response(ax: Any, curve: Any, classes: list[str], aside: float, colour: str) -> None:
    if curve["label"].astype(bool).all():
        places = curve["label"].map(classes.index) + aside
        ax.errorbar(places, curve["estimate"], curve["high"] - curve["estimate"], fmt="o", c=colour)
        ax.set_xticks(np.arange(len(classes)), map(style.plain, classes))
        ax.tick_params(axis="x", rotation=90 if len(classes) > 4 else 0)
    else:
        ax.plot("value", "estimate", data=curve, color=colour)
        ax.fill_between("value", "low", "high", data=curve, color=colour, alpha=0.15, linewidth=0)


@figure(StepSelections, "map")
@figure(StepSelection, "map")
def _use(result: StepSelections | StepSelection, ax: Any, *, individual: str | None = None) -> Any:
    """Long-run use, simulated from the fitted steps. Each map adds up to one animal."""
    fits = list(_shown(result, individual).values())
    means = result._species.values() if isinstance(result, StepSelections) else ()
    if individual is None and has_class_maps(result) and all(m._use is not None for m in means):
        return draw_class_maps(result, ax)
    mapped = [fit for fit in fits if fit._use is not None][:_MOST_MAPS] or fits[:1]
    surfaces = [fit.surface for fit in mapped]
    panels = split_into(ax, len(surfaces))
    for panel, surface in zip(panels, surfaces, strict=True):
        style.draw_density_map(panel, surface)
        if len(panels) > 1:
            panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
    return panels
