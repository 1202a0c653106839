"""Drawing a result's figures as PNG files for the report."""

import inspect
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from pyproj import CRS

from spatialinteract.core.drawing.plotting import FIGURE_SIZE, figures_of
from spatialinteract.core.drawing.style import MAP
from spatialinteract.core.errors import AnalysisError, describe_fault
from spatialinteract.core.result import digest_of
from spatialinteract.viz.backdrop import Backdrop

_ONE_AT_A_TIME = threading.RLock()  # matplotlib is not safe in threads
_MARGIN = 8  # pixels
_FONT_WARNINGS = ("Glyph ", "Matplotlib currently does not support")
_MISSING_LETTERS = (
    "The figures' font lacks some letters of the names, which are drawn as boxes; the tables have "
    "them in full. To draw them, set font.family in a matplotlibrc file to a font that has them."
)


class Picture(NamedTuple):
    """A drawn figure. `is_map` says whether it gives places away."""

    kind: str
    caption: str
    is_map: bool
    png: bytes


def draw_pictures(
    result: Any, backdrop: Backdrop, crs: CRS | None
) -> tuple[list[Picture], list[str]]:
    """Draw each figure that a result supports; also give any warning about them."""
    pictures, faults = [], []
    with drawing_alone() as notes:
        for kind, draw in figures_of(result).items():
            figure = Figure(figsize=FIGURE_SIZE, layout="compressed")
            try:
                draw(result, figure.add_subplot())
                maps = [ax for ax in figure.axes if ax.get_gid() == MAP]
                for ax in maps:
                    backdrop.draw(ax, crs)
                caption = (inspect.getdoc(draw) or kind).partition("\n")[0]
                pictures.append(Picture(kind, caption, bool(maps), as_png(figure)))
            except AnalysisError:
                continue
            except Exception as error:  # the results are worth more than one of their figures
                faults.append(f"The figure {kind!r} was not drawn. {describe_fault(error)}")
    leading = digest_of(result).figure
    return sorted(pictures, key=lambda picture: picture.kind != leading), notes + faults


def as_png(figure: Figure) -> bytes:
    """Render once and trim the white margin; a tight bounding box would lay it all out twice."""
    for spine in (spine for ax in figure.axes for spine in ax.spines.values()):
        spine.set_in_layout(False)  # measuring one works out the ticks again; labels reach farther
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    rows, columns = (np.flatnonzero(inked.any(axis=axis)) for axis in (1, 0))
    top, left = max(rows[0] - _MARGIN, 0), max(columns[0] - _MARGIN, 0)
    file = io.BytesIO()
    trimmed = pixels[top : rows[-1] + _MARGIN, left : columns[-1] + _MARGIN, :3]
    Image.fromarray(trimmed).save(file, "PNG", compress_level=4)
    return file.getvalue()


@contextmanager
def drawing_alone() -> Iterator[list[str]]:
    """Draw in one thread at a time, and turn the warnings of missing letters into one sentence."""
    notes: list[str] = []
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "|".join(_FONT_WARNINGS))
        yield notes
    for each in caught:
        if str(each.message).startswith(_FONT_WARNINGS):
            notes[:] = [_MISSING_LETTERS]
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
