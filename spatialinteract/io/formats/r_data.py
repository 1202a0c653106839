"""R's .rds and .rda files. They are parsed as data, so R is not needed and no code is run."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.errors import InputError, listing
from spatialinteract.io.columns.questions import WrongTableError
from spatialinteract.io.columns.table import Table
from spatialinteract.io.formats.geofiles import typed_table

SUFFIXES = (".rds", ".rda", ".rdata")
_REMEDY = "In R, make it a plain data frame and save that, or use write.csv()."


def read_r_data(path: Path, name: str, stem: str, layer: str | None) -> list[Table]:
    """Read each data frame and matrix, also inside lists, or only the one named `layer`."""
    import rdata

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "POSIXct": _times,
        "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D").strftime("%Y-%m-%d"),
        "sfc": _points,
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # of each class that it does not know
            parsed = rdata.parser.parse_file(path, extension=path.suffix.lower())
            stored = rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")
    except Exception as error:  # the parser raises any kind on a file that it cannot follow
        raise WrongTableError(f"Cannot read '{name}' as R data ({error}). {_REMEDY}") from None
    frames = dict(_frames(stored, ""))
    if not frames:
        raise WrongTableError(f"'{name}' holds no data frame or matrix. {_REMEDY}")
    if len(frames) == 1:
        return [_table(name, stem, frame) for frame in frames.values()]
    chosen = [title for title in frames if layer is None or layer in (title, *title.split("$"))]
    if not chosen:
        raise InputError(f"'{name}' has no {layer!r}. Give `layer=` one of {listing(frames)}.")
    return [_table(f"{name}:{title}", title.split("$")[-1], frames[title]) for title in chosen]


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """R keeps instants, and at most the name of the zone in which to show them."""
    times = pd.to_datetime(_numbers(seconds) * 1e3, unit="ms", utc=True).round("ms")
    try:
        return times.tz_convert(str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC")
    except (KeyError, ValueError):
        return times


def _points(shapes: Any, attributes: Mapping[str, Any]) -> Any:
    """Turn the geometry column of the sf package into points."""
    from geopandas import points_from_xy

    xy = [np.ravel(shape)[:2] if np.ndim(shape) == 1 else (np.nan, np.nan) for shape in shapes]
    crs = next(iter(np.ravel(attributes.get("crs", {}).get("wkt", []))), None)
    return points_from_xy(*np.array(xy, dtype=float).reshape(-1, 2).T, crs=crs and str(crs))


def _frames(value: Any, title: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield title, value
    elif isinstance(value, dict) and len(columns := _columns_of(value)) > 2:
        yield title, pd.DataFrame(columns)
    elif isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value, start=1):
            yield from _frames(part, f"{title}${key}".removeprefix("$"))
    elif getattr(value, "ndim", 0) == 2:
        frame = value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
        if isinstance(frame.columns, pd.RangeIndex):
            frame.columns = [f"V{place + 1}" for place in frame.columns]
        yield title, frame
    elif getattr(value, "ndim", 0) == 3 and value.dims[2] in getattr(value, "coords", ()):
        for part in value.transpose(value.dims[2], ...):  # such as a matrix for each species
            yield from _frames(part, f"{title}${part[value.dims[2]].item()}".removeprefix("$"))


def _columns_of(parts: dict[str, Any]) -> dict[str, Any]:
    """Give a list that is a data frame in all but name, as the telemetry of ctmm is."""
    lengths = {len(part) if getattr(part, "ndim", 0) == 1 else 0 for part in parts.values()}
    return parts if len(lengths) == 1 and min(lengths) > 1 else {}


def _table(name: str, stem: str, frame: pd.DataFrame) -> Table:
    columns = {str(title): frame.iloc[:, place] for place, title in enumerate(frame)}
    if not all(str(row).isdecimal() for row in frame.index[:100]):
        columns = {"column 1": frame.index.astype(str), **columns}  # as write.csv() gives them
    for title, column in columns.items():
        if column.dtype.name == "geometry":
            del columns[title]
            return typed_table(name, stem, columns, len(frame), column.to_numpy(), column.array.crs)
    return typed_table(name, stem, columns, len(frame), None, None)
