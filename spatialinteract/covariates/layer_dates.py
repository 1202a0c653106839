"""Finding the dated layers of a folder, of a file of several bands, or of an xarray cube."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.files import PathLike, existing_path, split_suffixes, with_suffixes
from spatialinteract.core.geo.bands import open_raster
from spatialinteract.core.geo.rasters import SurfaceLike, as_surface

DatedLayers: TypeAlias = list[tuple[Any, SurfaceLike]]

_YEAR = r"(?<!\d)(?P<year>(?:19|20)\d\d)"
_CLOCK = r"(?:[T ](?P<hour>\d\d)[-:]?(?P<minute>\d\d)?(?:[-:]?\d\d)?)?"
_ALONE = r"(?<!\d[-_.]){}(?![-_.]\d)"  # not the part of a date in another order
# A cell size or a depth, which would pass for a day or a month, as in ndvi_2021_03_30m.
_MEASURE = re.compile(
    r"(?<![\dT])\d{1,4}(?:k?m|cm|mm|ft|arcsec|arcmin|as|s|sec|min|deg|d|days?|px|bits?)(?![a-z\d])",
    re.IGNORECASE,
)
# Most exact first. The year always leads, so that no order of day and month is guessed.
_DATE_FORMS = [
    re.compile(form + r"(?!\d)")
    for form in (
        _YEAR + r"(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)" + _CLOCK,
        _YEAR + r"[-_.]?(?P<ordinal>[0-3]\d\d)",
        _ALONE.format(_YEAR + r"[-_.]?(?P<month>\d\d)"),
        _ALONE.format(_YEAR),
    )
]


def layers_of(name: str, source: Any) -> DatedLayers | SurfaceLike:
    """List a covariate's (date, raster) layers; or give its one raster, if it does not change."""
    if isinstance(source, xr.DataArray):
        return _slices(name, source) or source
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        return list(source.items())
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        return as_surface(source)
    file, suffixes = split_suffixes(source)
    if existing_path(file).is_dir() and (files := _files(existing_path(file), suffixes)):
        return files
    try:
        return as_surface(source)
    except InputError:
        if "band" not in suffixes and (bands := _bands(source)):
            return bands
        raise


def date_in(text: str) -> dt.datetime | None:
    """Find the one date in the name of a file or band. A month or year stands for its first day.

    Examples
    --------
    >>> [str(date_in(name))[:10] for name in ("snow_2024-01-31", "MOD13Q1.A2024033", "dem")]
    ['2024-01-31', '2024-02-02', 'None']
    """
    text = _MEASURE.sub(lambda found: found[0] if re.match(_YEAR, found[0]) else "", text)
    for form in _DATE_FORMS:
        if dates := {_date_of(found.groupdict()) for found in form.finditer(text)}:
            return dates.pop() if len(dates) == 1 else None
    return None


def _date_of(parts: Mapping[str, str | None]) -> dt.datetime | None:
    given = {key: int(text) for key, text in parts.items() if text and key != "mark"}
    ordinal = given.pop("ordinal", 1)
    try:
        date = dt.datetime(**{"month": 1, "day": 1, **given})  # type: ignore[arg-type]
    except ValueError:
        return None
    date += dt.timedelta(days=ordinal - 1)
    return date if date.year == given["year"] else None


def _slices(name: str, cube: xr.DataArray) -> DatedLayers:
    for dim in cube.dims:
        if cube.sizes[dim] > 1 and pd.api.types.is_datetime64_any_dtype(cube[dim].dtype):
            dates = enumerate(cube.indexes[dim])
            return [(date, cube.isel({dim: index}, drop=True)) for index, date in dates]
    if cube.sizes.get("time", 1) > 1:
        raise InputError(
            f"The times of {name!r} are not dates. Convert them, as with "
            "cube.assign_coords(time=pandas.to_datetime(...))."
        )
    return []


def _files(folder: Path, suffixes: Mapping[str, str]) -> DatedLayers:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    dates = {file: date_in(file.stem) for file in files if file.suffix.lower() in (".tif", ".tiff")}
    if undated := [file.name for file, date in dates.items() if date is None]:
        raise InputError(
            f"In '{folder.name}', the name of {listing(undated, 3)} does not hold one date. "
            "Name each GeoTIFF with its year first, as in ndvi_2024-01-31.tif."
        )
    return [(date, with_suffixes(file, suffixes)) for file, date in dates.items()]


def _bands(source: PathLike) -> DatedLayers:
    """Date the bands of a file by its time dimension, or else by their names."""
    file, suffixes = split_suffixes(source)
    path = existing_path(file)

    def band(number: int) -> Path:
        return with_suffixes(path, {**suffixes, "band": str(number)})

    tags = as_surface(band(1)).attrs  # which also refuses a file that is not safe to open
    dates: Any = _along_time(tags, path)
    if dates is None:
        with open_raster(path) as raster:
            dates = [date_in(text or "") for text in raster.descriptions]
    return [(date, band(number)) for number, date in enumerate(dates, 1)] if all(dates) else []


def _along_time(tags: Mapping[str, Any], path: Path) -> pd.DatetimeIndex | None:
    """Read a NetCDF's time dimension from the tags that GDAL gives each of its bands."""
    dims = re.findall(r"[^{},]+", tags.get("NETCDF_DIM_EXTRA", ""))
    values = {dim: re.findall(r"[^{},]+", tags.get(f"NETCDF_DIM_{dim}_VALUES", "")) for dim in dims}
    time = next((dim for dim in dims if " since " in tags.get(f"{dim}#units", "")), None)
    if time is None:
        return None
    if others := [dim for dim in dims if dim != time and len(values[dim]) != 1]:
        raise InputError(
            f"'{path.name}' has the dimension {listing(others)} as well as time. Save one level "
            "of it as a file of its own."
        )
    units, calendar = tags[f"{time}#units"], tags.get(f"{time}#calendar", "standard")
    stored = xr.Variable("n", np.array(values[time], float), {"units": units, "calendar": calendar})
    try:
        return pd.DatetimeIndex(xr.decode_cf(xr.Dataset({"t": stored}))["t"].to_numpy())
    except (ValueError, TypeError, ImportError, OverflowError):
        raise InputError(
            f"The times of '{path.name}' are in {units!r} on the {calendar} calendar, which cannot "
            "be read as dates. Save them as days since a recent date, on the standard calendar."
        ) from None
