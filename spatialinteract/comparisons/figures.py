"""Figures of comparisons: every replicate, beside the difference and its interval."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatialinteract.comparisons.differences import Difference
from spatialinteract.comparisons.result import Comparisons, class_mean
from spatialinteract.core.drawing.plotting import figure, split_axes
from spatialinteract.core.drawing.style import BLUE, GREY, log_axis, plain
from spatialinteract.core.errors import check_choice
from spatialinteract.core.estimates import LOG_RATIO, SHARE

_MOST_PANELS = 3
_MOST_LINES = 60


@figure(Comparisons, "differences")
def _differences(result: Comparisons, ax: Axes, *, quantity: str | None = None) -> Any:
    """Each replicate's value, beside the differences and their 95% limits."""
    if quantity is not None:
        check_choice(
            "quantity", quantity, {d.quantity.name: d for d in result._differences if d.drawn}
        )
    panels: dict[tuple[Any, str], list[tuple[Difference, Any]]] = {}
    for each, row in result._ranked():
        if each.drawn and quantity in (None, row.quantity):
            panels.setdefault((each.quantity, row.term), []).append((each, row))
    shown = list(panels.values())[:_MOST_PANELS]
    axes = split_axes(ax, len(shown), 2, widths=(3, 2))
    for (values, limits), rows in zip(axes, shown, strict=True):
        _draw_values(values, *rows[0])
        _draw_limits(limits, sorted(rows, key=lambda row: row[1].Index))
    return axes


def _draw_values(ax: Axes, difference: Difference, row: Any) -> None:
    quantity, shown, sides = difference.quantity, difference.shown, difference.contrast.sides
    if number := next((name for name, two in sides.items() if two is None), None):
        ax.plot(shown[number], shown["value"], "o", color=BLUE, alpha=0.7, ms=4)
        if len(sides) == 1:
            span = np.linspace(shown[number].min(), shown[number].max(), 50)
            rise, middle = (
                row.estimate * (span - shown[number].mean()),
                class_mean(shown, quantity.scale),
            )
            ax.plot(span, middle * np.exp(rise) if quantity.scale == "log" else middle + rise, "k")
        ax.set_xlabel(plain(number))
    else:
        _draw_classes(ax, shown, list(sides), quantity.scale)
    if quantity.scale == "log":
        log_axis(ax, "y", np.ptp(np.log10(shown["value"])))
    unit = {SHARE: "share", LOG_RATIO: "log scale"}.get(quantity.unit, quantity.unit)
    ax.set_ylabel(plain(unit))
    title = ": ".join(filter(None, [quantity.subject, quantity.meaning]))
    ax.set_title(plain(title[0].upper() + title[1:]), loc="left", fontsize=10)


def _draw_classes(ax: Axes, shown: pd.DataFrame, names: list[str], scale: str) -> None:
    groups = shown.groupby(names, sort=True)
    replicates = pd.factorize(shown["replicate"])[0]
    places = groups.ngroup().to_numpy() + 0.3 * ((replicates * 0.618) % 1 - 0.5)
    rows = shown.assign(place=places).sort_values("place")
    if replicates.max(initial=0) < _MOST_LINES:
        for _, own in rows.groupby("replicate"):
            if own["place"].round().nunique() > 1:
                ax.plot(own["place"], own["value"], color=GREY, lw=0.5, alpha=0.5)
    ax.plot(rows["place"], rows["value"], "o", color=BLUE, alpha=0.7, ms=4)
    labels = []
    for place, (classes, own) in enumerate(groups):
        ax.hlines(class_mean(own, scale), place - 0.3, place + 0.3, color="k")
        labels.append("\n".join([*map(plain, classes), f"n = {own['replicate'].nunique()}"]))
    ax.set_xticks(range(len(labels)), labels, fontsize=8)
    ax.set_xlim(-0.6, len(labels) - 0.4)


def _draw_limits(ax: Axes, rows: list[tuple[Difference, Any]]) -> None:
    quantity, is_slope = rows[0][0].quantity, None in rows[0][0].contrast.sides.values()
    logged = quantity.scale == "log"
    columns = ["ratio", "ratio_low", "ratio_high"] if logged else ["estimate", "low", "high"]
    figures = np.array([[getattr(row, name) for name in columns] for _, row in rows])
    for place, ((estimate, low, high), (_, row)) in enumerate(zip(figures, rows, strict=True)):
        ax.hlines(place, low, high, color="k")
        ax.plot(estimate, place, "o", color="k", mfc="k" if row.supported else "w")
    names = [row.contrast.replace(" - ", " / ") if logged else row.contrast for _, row in rows]
    ax.set_yticks(
        range(len(rows)), [plain(name.replace("):(", ") by\n(")) for name in names], fontsize=8
    )
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.axvline(int(logged), color=GREY, lw=0.8)
    if logged:
        log_axis(
            ax, "x", np.ptp(np.log10(np.append(figures[np.isfinite(figures) & (figures > 0)], 1)))
        )
    unit = f" ({quantity.unit})" if quantity.unit and not logged else ""
    per = f" per unit of {rows[0][1].term}" if is_slope else ""
    ax.set_xlabel(plain(f"{'Ratio' if logged else 'Difference'}{per}{unit}"))
    if np.isnan(figures[:, 1]).all():
        ax.set_title("No limits: see the note", fontsize=8)
