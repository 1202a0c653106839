"""Writing a surface, block by block, as a tiled and compressed GeoTIFF with its style."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.windows import Window

from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import extremes_of, grid_of
from spatialinteract.core.parallel import available_cores, parallel_stream
from spatialinteract.io.write.gis_styles import surface_style, write_style

_TILE = 256
_PLACE = ("OFFSET", "SIZE")
_MOST_THREADS = 4
_CACHE_BYTES = 256 * 2**20  # GDAL's default is a share of the machine's memory


def write_geotiff(
    surface: xr.DataArray,
    path: Path,
    provenance: Mapping[str, str],
    executor: Executor | None = None,
) -> None:
    """Write the surface with NaN as nodata, and beside it a ``.qml`` style for QGIS."""
    grid = grid_of(surface)
    dtype = np.float32 if surface.dtype == np.float32 else np.float64
    blocks = grid.blocks()
    pieces = [surface.variable[block] for block in blocks]
    cells = parallel_stream(np.asarray, pieces, executor=executor, label=f"Writing {path.name}")
    labels = {key: str(tag) for key, tag in surface.attrs.items() if key != "_FillValue"}
    # Compressing takes as long as computing, and would otherwise hold up every worker.
    threads = min(available_cores(), _MOST_THREADS) if len(blocks) >= _MOST_THREADS else 1
    factors = [2**step for step in range(1, 20) if max(grid.shape) >= _TILE * 2**step]
    try:
        with rasterio.Env(
            GDAL_CACHEMAX=_CACHE_BYTES,
            ZLEVEL_OVERVIEW=1,
            GDAL_NUM_THREADS=threads,
            GDAL_TIFF_OVR_BLOCKSIZE=_TILE,
        ):
            with _created(path, grid, dtype) as raster:
                raster.update_tags(**{**labels, **provenance})
                raster.set_band_unit(1, labels.get("units", ""))
                raster.set_band_description(1, labels.get("long_name", ""))
                low, high = _write_blocks(raster, zip(blocks, cells, strict=True))
            # First, since GDAL can crash on the overviews of tiles that a full disk lost.
            _check_complete(path, [])
            if factors:
                with rasterio.open(path, "r+") as raster:
                    raster.build_overviews(factors, Resampling.average)
                _check_complete(path, factors)
    except RasterioError as error:
        raise OSError(f"{path.name}: {error}") from error
    unit = labels.get("units", "")
    write_style(surface_style(low, high, "" if unit == "1" else unit), path)


def _created(path: Path, grid: Grid, dtype: type) -> Any:
    return rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=grid.width,
        height=grid.height,
        count=1,
        dtype=dtype,
        nodata=np.nan,
        crs=grid.crs.to_wkt(),
        transform=grid.transform,
        tiled=True,
        blockxsize=_TILE,
        blockysize=_TILE,
        compress="deflate",
        zlevel=1,
        predictor=3,
        bigtiff="if_safer",
    )


def _write_blocks(
    raster: Any, blocks: Iterable[tuple[tuple[slice, slice], Any]]
) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for block, values in blocks:
        cells = values.astype(raster.dtypes[0], copy=False)
        raster.write(cells, 1, window=Window.from_slices(*block))
        least, most = extremes_of(cells)
        if np.isinf([least, most]).any():
            least, most = extremes_of(np.where(np.isfinite(cells), cells, np.nan))
        low, high = np.fmin(low, least), np.fmax(high, most)
    return (float(low), float(high)) if low <= high else (0.0, 1.0)


def _check_complete(path: Path, factors: list[int]) -> None:
    # GDAL writes its last tiles on closing, and then only logs that the disk was full.
    size = path.stat().st_size
    with rasterio.open(path) as raster:
        if len(raster.overviews(1)) != len(factors):
            raise OSError(f"{path.name} was cut short")
        for level, factor in [(None, 1), *enumerate(factors)]:
            rows, columns = (-(-side // (factor * _TILE)) for side in raster.shape)
            tag = partial(raster.get_tag_item, dm="TIFF", bidx=1, ovr=level)
            for row, column in np.ndindex(rows, columns):
                start, length = (int(tag(f"BLOCK_{part}_{column}_{row}") or 0) for part in _PLACE)
                if not start or start + length > size:
                    raise OSError(f"{path.name} was cut short")
