"""Reading a block of a raster file's band, as true values with NaN for no data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.grid import RASTERIO_WARNINGS

_Stored: TypeAlias = tuple[Any, list[Bools]]  # a block as the file holds it, and its masks

_last_reads: ContextVar[dict["Band", tuple[Window, _Stored]]] = ContextVar("last_reads")


@contextmanager
def shared_reads() -> Iterator[None]:
    """Let surfaces that are computed from the same files read a block of each only once."""
    token = _last_reads.set({})
    try:
        yield
    finally:
        _last_reads.reset(token)


@dataclass(frozen=True)
class Band:
    """One band of a file, and all that marks its cells as holding no data."""

    address: str
    path: Path
    band: int
    masked: bool
    alpha: int | None
    nodata: float | None
    tiles: list[tuple[float, ...]] | None = field(compare=False)
    scale: float
    offset: float
    south_up_height: int | None

    def read(self, rows: slice, columns: slice) -> Floats:
        """Give a block of the north-up raster, as a new array."""
        if height := self.south_up_height:
            rows = slice(height - rows.stop, height - rows.start)
        window, last = Window.from_slices(rows, columns), _last_reads.get(None)
        if last is not None and (self not in last or last[self][0] != window):
            last[self] = window, self._stored(window)
        stored, masks = self._stored(window) if last is None else last[self][1]
        cells = stored.real.astype(float, copy=last is not None)
        for blank in masks:
            cells[blank] = np.nan
        if self.nodata is not None:
            cells[cells == self.nodata] = np.nan
        if self.tiles is not None:
            cells[~_covered(self.tiles, window)] = np.nan
        if (self.scale, self.offset) != (1, 0):
            cells = cells * self.scale + self.offset
        return cells[::-1] if height else cells

    def _stored(self, window: Window) -> _Stored:
        # Opened per block: safe in threads, easy to pickle, and no handle stays open on Windows.
        try:
            with open_raster(self.address) as raster:
                cells = raster.read(self.band, window=window)
                masks = [raster.read_masks(self.band, window=window) == 0] if self.masked else []
                if self.alpha is not None:
                    masks.append(raster.read(self.alpha, window=window) == 0)
        except RasterioError as error:
            raise InputError(
                f"Cannot read the cells of '{self.path}' ({error}). It may be damaged: copy it "
                "again."
            ) from None
        return cells, masks


def _covered(tiles: list[tuple[float, ...]], window: Window) -> Bools:
    covered = np.zeros((window.height, window.width), bool)
    for left, top, width, height in tiles:
        x, y = left - window.col_off, top - window.row_off
        edges = [max(0, round(edge)) for edge in (y, y + height, x, x + width)]
        covered[edges[0] : edges[1], edges[2] : edges[3]] = True
    return covered


def open_raster(address: str | Path) -> rasterio.DatasetReader:
    """Open a raster, in any thread, without rasterio's warning that it has no position."""
    with (
        RASTERIO_WARNINGS,
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        return rasterio.open(address)
