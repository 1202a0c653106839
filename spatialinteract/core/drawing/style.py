"""What all figures share: colours safe for colour-blind readers, map axes and legends."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.drawing.colours import PALETTE, RAMP
from spatialinteract.core.geo.surface import grid_of, thinned

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = PALETTE[:6]
GREY = "#777777"
# All that `imshow` takes, by name or as a property of the image.
IMAGE_OPTIONS = sorted(
    {"vmin", "vmax", "origin", "aspect"}
    | {name.removeprefix("set_") for name in dir(AxesImage) if name.startswith("set_")}
)
_MOST_IN_LEGEND = 14
MAP = "map"  # marks the axes that show places
_BAR_INCHES = 0.3
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plain(text: object) -> str:
    """Keep a user's text as text: matplotlib reads ``$...$`` as maths and hides ``_name``."""
    safe = str(text).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def readable_unit(unit: str) -> str:
    """Raise the powers of a unit that is stored in ASCII.

    Examples
    --------
    >>> readable_unit("km-2")
    'km⁻²'
    """
    return re.sub(r"\b(k?m|ha)(-?\d+)\b", lambda m: m[1] + m[2].translate(_RAISED), unit)


def add_legend(ax: Axes, handles: Iterable[Any] | None = None) -> None:
    """Put a legend beside the axes, unless it would be too long to read."""
    entries = list(ax.get_legend_handles_labels()[0] if handles is None else handles)
    if 0 < len(entries) <= _MOST_IN_LEGEND:
        ax.legend(
            handles=entries, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8
        )


def finish_map(ax: Axes) -> None:
    """Give axes in metres an equal aspect, labels and a scale bar. Call it last."""
    ax.autoscale_view()
    ax.set_gid(MAP)
    _make_room_below(ax)
    ax.set_aspect("equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    narrow = np.ptp(ax.get_xlim()) < 0.7 * np.ptp(ax.get_ylim())
    ax.locator_params(axis="x", nbins=2 if narrow else 4, min_n_ticks=1)
    ax.locator_params(axis="y", nbins=4)
    ax.tick_params(labelsize=8)
    ax.set(xlabel="Easting (m)", ylabel="Northing (m)")
    quarter = abs(float(np.ptp(ax.get_xlim()))) / 4
    power = 10.0 ** math.floor(math.log10(quarter))
    length = max(step * power for step in (1, 2, 5) if step * power <= quarter * (1 + 1e-9))
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    thickness = float(np.ptp(ax.get_ylim())) / 150
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        label,
        "lower left",
        borderpad=0.4,
        frameon=False,
        size_vertical=thickness,
        fontproperties=FontProperties(size=8),
    )
    ax.add_artist(bar)


def finish_maps(axes: Sequence[Axes]) -> None:
    """Finish small maps that share their limits. The first has the scale bar for all."""
    finish_map(axes[0])
    for ax in axes:
        ax.set_gid(MAP)
        ax.set_aspect("equal", "box")
        ax.set(xlabel="", ylabel="", xticks=[], yticks=[])


def _make_room_below(ax: Axes) -> None:
    """Add an empty strip under the data, as high on the page as the scale bar."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    # The layout is not settled yet: labels and legends may still take some of this room.
    width, height = 0.8 * np.array(box.size) / ax.figure.dpi
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    per_inch = max((right - left) / width, (top - bottom) / max(height - _BAR_INCHES, _BAR_INCHES))
    ax.set_ylim(bottom - _BAR_INCHES * per_inch, top)


def draw_surface(ax: Axes, surface: xr.DataArray, **options: Any) -> None:
    """Draw a surface of any size, with a colour bar that gives its quantity and unit."""
    left, bottom, right, top = grid_of(surface).bounds
    options = {"cmap": RAMP, "interpolation": "nearest", **options}
    image = ax.imshow(thinned(surface).to_numpy(), extent=(left, right, bottom, top), **options)
    unit = surface.attrs.get("units")
    quantity = surface.attrs.get("quantity", "")
    label = f"{quantity} ({readable_unit(str(unit))})" if unit and unit != "1" else quantity
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label=plain(label))


def cropped_to_mass(surface: xr.DataArray, share: float = 0.995) -> xr.DataArray:
    """Cut a density down to the box that holds nearly all of it, with a margin."""
    surface = thinned(surface).compute()
    cells, window = np.nan_to_num(surface.to_numpy()), []
    if not (cells.min() >= 0 and cells.any()):
        return surface
    for axis in (1, 0):
        cumulative = np.cumsum(cells.sum(axis=axis)) / cells.sum()
        first, last = np.searchsorted(cumulative, [(1 - share) / 2, (1 + share) / 2])
        margin = 2 + (last - first) // 10
        window.append(slice(max(first - margin, 0), last + 1 + margin))
    return surface[window[0], window[1]]


def draw_density_map(ax: Axes, surface: xr.DataArray) -> None:
    """Draw a finished map on a square-root scale, lest a few high cells leave the rest black."""
    draw_surface(ax, surface, norm=PowerNorm(0.5, vmin=0))
    ax.set_title(plain(surface.attrs["long_name"]).replace(": ", ":\n", 1), fontsize=10)
    finish_map(ax)


def draw_area(ax: Axes, area: BaseGeometry, **options: Any) -> None:
    """Draw polygons with their holes; `options` are those of a matplotlib patch."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    if len(rings):
        paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
        # `add_patch` would find the limits by walking along the outline, in Python.
        ax.add_artist(PathPatch(Path.make_compound_path(*paths), **options))
        ax.update_datalim(np.reshape(area.bounds, (2, 2)))


def log_axis(ax: Axes, which: str, decades: float) -> None:
    """Use a logarithmic axis with plain numbers, few enough to read."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    steps = (1,) if decades > 2.5 else (1, 3) if decades > 1.5 else (1, 2, 5)
    axis.set_major_locator(
        LogLocator(subs=steps) if decades > 0.7 else MaxNLocator(4, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())
