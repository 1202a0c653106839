"""Figures of summaries and of derived layers."""

from typing import Any

import numpy as np

from spatialinteract.core.drawing import style
from spatialinteract.core.drawing.plotting import figure, split_into
from spatialinteract.summaries.layers import DerivedLayers
from spatialinteract.summaries.result import HabitatSummaries

_MOST_PANELS = 9


@figure(HabitatSummaries, "means")
def _means(result: HabitatSummaries, ax: Any) -> Any:
    """Each animal's mean at its fixes, joined to its mean under its range."""
    terms = list(result.table.groupby("term", sort=False))[:_MOST_PANELS]
    axes = split_into(ax, len(terms))
    for panel, (term, rows) in zip(axes, terms, strict=True):
        is_share = term in result._shares
        values = rows[["at_fixes", "in_range"]].to_numpy().T * (100 if is_share else 1)
        panel.plot(np.arange(2), values, "o-", color=style.BLUE, alpha=0.6, ms=3, lw=0.6)
        panel.set_xticks([0, 1], ["At the fixes", "In the range"], fontsize=8)
        panel.set(xlim=(-0.4, 1.4), ylabel="Share (%)" if is_share else "Mean, in its own unit")
        panel.set_title(style.plain(term), fontsize=9)
    return axes


@figure(DerivedLayers, "map")
def _layers(result: DerivedLayers, ax: Any, *, term: str | None = None) -> Any:
    """A derived layer; by default the first."""
    style.draw_surface(ax, result[term or next(iter(result))])
    style.finish_map(ax)
    return ax
