"""Turning a user's raster, on disk or in memory, into a surface."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
import rasterio
import xarray as xr
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError

from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.files import PathLike, existing_part
from spatialinteract.core.geo.bands import Band, open_raster
from spatialinteract.core.geo.class_names import read_class_names
from spatialinteract.core.geo.crs import LOCAL, WGS84, parse_crs, same_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.mosaics import raster_files, tiles_of
from spatialinteract.core.geo.netcdf_axes import check_axis_order
from spatialinteract.core.geo.raster_arrays import STORAGE_TAGS, tidy_array
from spatialinteract.core.geo.surface import lazy_surface

SurfaceLike: TypeAlias = xr.DataArray | PathLike

_PARTS = ("variable", "layername", "band")
_SUFFIXES = (*_PARTS, "crs", "nodata", "labels")


def as_surface(source: SurfaceLike) -> xr.DataArray:
    """Give a north-up (y, x) surface of true values, with NaN for no data.

    A file is read only where needed, and its path may end in suffixes such as ``|band=2``
    (docs/rasters-and-layers.md). Its tags are kept in ``surface.attrs``. ``surface.encoding`` has
    the file as ``source``, the band or variable that was chosen as ``part``, and any names of its
    classes as ``labels``, by code. One with a position but no CRS is put on the local plane,
    subject to `check_placed`.
    """
    if isinstance(source, xr.DataArray):
        return tidy_array(source)
    if isinstance(source, xr.Dataset):
        raise InputError(
            f"A Dataset is not one raster. Choose from its variables {listing(source.data_vars)}, "
            "as in dataset[name]."
        )
    if not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise InputError(
            f"A {type(source).__name__} is not a raster. Give a GeoTIFF's path or a surface, "
            "such as ranges[name].surface."
        )
    path, suffixes = existing_part(source, _SUFFIXES)
    raster_files(path)
    with _opened(str(path), path) as whole:
        address = _address_of_part(whole, path, suffixes)
        if address is None:
            return _surface_of(whole, str(path), path, suffixes)
    with _opened(address, path) as part:
        return _surface_of(part, address, path, suffixes)


@contextmanager
def _opened(address: str, path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with open_raster(address) as raster:
            yield raster
    except RasterioError as error:
        raise InputError(f"Cannot read '{path}' as a raster ({error}). Give a GeoTIFF.") from None


def _address_of_part(
    whole: rasterio.DatasetReader, path: Path, suffixes: Mapping[str, str]
) -> str | None:
    """Give GDAL's name for the variable or layer that was asked for; None for the file itself."""
    wanted = suffixes.get("variable") or suffixes.get("layername")
    if wanted is None and whole.count:
        return None
    listed = (name for key, name in whole.tags(ns="SUBDATASETS").items() if key.endswith("_NAME"))
    parts = {name.rpartition(":")[2].strip('/"'): name for name in listed}
    if not parts and whole.count:  # a lone one is not listed
        own = _lone_layer(path) if whole.driver == "GPKG" else whole.tags(1).get("NETCDF_VARNAME")
        parts = {own: str(path)} if own else {}
    spelt = {name.casefold(): address for name, address in parts.items()} | parts
    for name in () if wanted is None else (wanted.strip("/"), wanted.strip("/").casefold()):
        if name in spelt:
            return spelt[name]
    if not parts:
        raise InputError(f"'{path.name}' has no variables or raster layers to choose from.")
    noun, key = (
        ("raster layers", "layername") if whole.driver == "GPKG" else ("variables", "variable")
    )
    raise InputError(
        f"'{path.name}' has the {noun} {listing(parts)}. "
        f"Name one, as in '{path.name}|{key}={next(iter(parts))}'."
    )


def _lone_layer(path: Path) -> str:
    rasters = "SELECT table_name FROM gpkg_tile_matrix_set"
    with closing(sqlite3.connect(path)) as database:
        return database.execute(rasters).fetchone()[0]


def _surface_of(
    raster: rasterio.DatasetReader, address: str, path: Path, suffixes: Mapping[str, str]
) -> xr.DataArray:
    crs = parse_crs(suffixes["crs"]) if "crs" in suffixes else _stated_crs(raster)
    if raster.driver == "netCDF":
        check_axis_order(raster, path)
    grid = _grid_of_file(raster, path, crs or LOCAL)
    alpha = _alpha_band(raster)
    band = _choose_band(raster, path, suffixes.get("band"), alpha)
    flags, nodata = raster.mask_flag_enums[band - 1], raster.nodatavals[band - 1]
    cells = Band(
        address=address,
        path=path,
        band=band,
        masked=not (
            {MaskFlags.all_valid, MaskFlags.alpha} & set(flags)
            or (MaskFlags.nodata in flags and np.isnan(nodata))
        ),
        alpha=None if alpha == band else alpha,
        nodata=_nodata_given(suffixes.get("nodata"), raster.dtypes[band - 1]),
        # GDAL fills the gaps of a mosaic with zeros, unless each level has a nodata value.
        tiles=tiles_of(path, band) if raster.driver == "VRT" else None,
        scale=raster.scales[band - 1],
        offset=raster.offsets[band - 1],
        south_up_height=raster.height if raster.transform.e > 0 else None,
    )
    tags = {**raster.tags(), **raster.tags(band)}
    part = " ".join(
        f"band {band}" if key == "band" else suffixes[key] for key in _PARTS if key in suffixes
    )
    title = raster.descriptions[band - 1] or f"{path.stem} {part}".strip()
    unit = raster.units[band - 1] or ""
    surface = lazy_surface(cells.read, grid, quantity="unknown", unit=unit, title=title)
    surface.attrs.update({key: tag for key, tag in tags.items() if key not in STORAGE_TAGS})
    surface.encoding.update(source=str(path), part=part, unplaced=crs is None)
    may_hold_codes = (
        "quantity" not in tags or "labels" in suffixes or "int" in raster.dtypes[band - 1]
    )
    if may_hold_codes and (names := read_class_names(raster, band, path, suffixes.get("labels"))):
        surface.encoding["labels"] = names
    return surface


def _stated_crs(raster: rasterio.DatasetReader) -> CRS | None:
    if raster.crs is None:
        # A NetCDF of longitudes and latitudes seldom names its datum.
        units = {tag for key, tag in raster.tags().items() if key.endswith("#units")}
        return WGS84 if {"degrees_east", "degrees_north"} <= units and _on_a_globe(raster) else None
    return _named(raster.crs.to_wkt(version="WKT2_2019"))


@lru_cache(maxsize=32)  # the search takes a tenth of a second
def _named(wkt: str) -> CRS:
    crs = parse_crs(wkt)
    if crs.name == "unknown" and (code := crs.to_epsg()) and same_crs(crs, parse_crs(code)):
        return parse_crs(code)  # so that a GIS can name the maps made on this grid
    return crs


def _on_a_globe(raster: rasterio.DatasetReader) -> bool:
    left, bottom, right, top = np.abs(raster.bounds)
    regular = not raster.tags(ns="GEOLOCATION")  # else the degrees only annotate another grid
    return (
        regular
        and max(left, right) <= 360 + raster.res[0]
        and max(bottom, top) <= 90 + raster.res[1]
    )


def _grid_of_file(raster: rasterio.DatasetReader, path: Path, crs: CRS) -> Grid:
    affine = raster.transform
    if affine.is_identity:
        raise InputError(
            f"'{path.name}' states no position. Give it a position and a coordinate system in a "
            "GIS, or with gdal_translate -a_ullr and -a_srs."
        )
    if affine.b or affine.d or affine.a < 0:
        raise InputError(f"'{path.name}' is rotated or mirrored. Make it north-up with gdalwarp.")
    top = max(affine.f, affine.f + affine.e * raster.height)
    return Grid(affine.c, top, affine.a, abs(affine.e), raster.width, raster.height, crs)


def _alpha_band(raster: rasterio.DatasetReader) -> int | None:
    """Find the band that says where the others have data."""
    if raster.count < 2 or raster.colorinterp[-1] != ColorInterp.alpha:
        return None
    # GDAL calls the last of any four bands of bytes alpha, though it may be one more covariate.
    if raster.count == 4 and not np.isin(raster.read(4, out_shape=(256, 256)), (0, 255)).all():
        return None
    return raster.count


def _choose_band(
    raster: rasterio.DatasetReader, path: Path, wanted: str | None, alpha: int | None
) -> int:
    count = raster.count - (alpha is not None)
    if wanted is None and count == 1:
        return 1
    bands = {name: index for index, name in enumerate(raster.descriptions, 1) if name}
    named = f" ({listing(bands)})" if bands else ""
    bands |= {str(index): index for index in raster.indexes}
    if wanted in bands:
        return bands[wanted]
    lacking = "" if wanted is None else f", and none is {wanted!r}"
    raise InputError(
        f"'{path.name}' has {count} band{'s' * (count > 1)}{named}{lacking}. Choose one by its "
        "number or name, with '|band=1' at the end of the path."
    )


def _nodata_given(text: str | None, dtype: str) -> float | None:
    if text is None:
        return None
    try:
        return float(np.float32(text)) if dtype == "float32" else float(text)
    except ValueError:
        raise InputError(f"In a raster's path, |nodata= takes a number, not {text!r}.") from None
