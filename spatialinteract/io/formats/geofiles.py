"""GIS layers, Parquet files and data frames: tables whose columns already have types."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.files import refuse_indirect
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.io.columns.questions import WrongTableError
from spatialinteract.io.columns.table import Table, distinct_names
from spatialinteract.io.columns.values import Column, as_text, is_text, tidy
from spatialinteract.io.formats.limits import MOST_ROWS, check_limit

_LINKED_CRS = re.compile(rb'"type"\s*:\s*"(link|url)"', re.IGNORECASE)
_BINOMIAL = r"^[A-Z][a-z]+( [a-z]+){1,2}$"


def read_object(source: Any) -> Table:
    """Take a frame of pandas, polars or Arrow, or trajectories of movingpandas."""
    if isinstance(source, pd.DataFrame):
        return _read_frame(source)
    library = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "movingpandas" in library and hasattr(source, "to_point_gdf"):
        return _read_trajectories(getattr(source, "trajectories", [source]))
    if "polars" in library and hasattr(source, "lazy"):
        source = source.lazy().collect().to_arrow()
    if isinstance(source, pa.Table):
        columns = dict(zip(distinct_names(source.column_names), source.columns, strict=True))
        return typed_table("the table", "animal", columns, len(source), None, None)
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give the path of a file or folder, a DataFrame, "
        "movingpandas trajectories, or a list of those."
    )


def _read_trajectories(trajectories: Sequence[Any]) -> Table:
    """Each is an animal, unless it names the object or the individual that it is a piece of."""
    if not trajectories:
        raise InputError("The collection holds no trajectories. Check what was filtered out.")
    frames = []
    for trajectory in trajectories:
        frame = trajectory.to_point_gdf().drop(columns="timestamp", errors="ignore")
        frame = frame.rename_axis("timestamp")
        if zone := getattr(trajectory, "df_orig_tz", None):  # it keeps local times and their zone
            summer = np.ones(len(frame), dtype=bool)
            frame = frame.tz_localize(zone, ambiguous=summer).tz_convert("UTC")
        if "individual" not in frame:
            owner = getattr(trajectory, "obj_id", None)
            frame = frame.assign(individual=trajectory.id if owner is None else owner)
        frames.append(frame)
    return _read_frame(pd.concat(frames))


def _read_frame(frame: pd.DataFrame) -> Table:
    """Take a DataFrame or GeoDataFrame. A named or time index counts as a column."""
    shapes = crs = None
    if geometry := getattr(frame, "active_geometry_name", None):
        shapes, crs = frame[geometry].to_numpy(), frame.crs
        frame = pd.DataFrame(frame.drop(columns=geometry))
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("timestamp")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    columns = {name: frame.iloc[:, place] for place, name in enumerate(distinct_names(frame))}
    return typed_table("the table", "animal", columns, len(frame), shapes, crs)


def read_parquet(path: Path, name: str, stem: str) -> Table:
    """Read a Parquet or GeoParquet file."""
    from pyarrow import parquet

    try:
        with path.open("rb") as file:
            source = parquet.ParquetFile(file)
            check_limit(name, source.metadata.num_rows, MOST_ROWS, "rows")
            stored = source.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"Cannot read '{name}' as Parquet ({error}). Export it again.") from None
    columns = dict(zip(distinct_names(stored.column_names), stored.columns, strict=True))
    shapes = crs = None
    if description := (stored.schema.metadata or {}).get(b"geo"):
        geo = json.loads(description)
        crs = geo["columns"][geo["primary_column"]].get("crs", "EPSG:4326")
        geometry = columns.pop(geo["primary_column"])
        if pa.types.is_struct(geometry.type):
            shapes = shapely.points(*(np.array(axis) for axis in geometry.flatten()[:2]))
        else:
            shapes = shapely.from_wkb(np.array(geometry), on_invalid="ignore")
    return typed_table(name, stem, columns, len(stored), shapes, crs)


def read_layers(path: Path, name: str, stem: str, layer: str | None) -> list[Table]:
    """Read one layer of a GIS file, or each of its layers that can hold points."""
    import pyogrio

    refuse_indirect(path)
    if path.suffix.lower().endswith("json") and _LINKED_CRS.search(path.read_bytes()):
        raise InputError(
            f"'{name}' links to a coordinate system held elsewhere, and links are not followed. "
            'Remove its "crs" member and give `crs=`.'
        )
    try:
        kinds = {title: str(kind) for title, kind in pyogrio.list_layers(path)}
        if layer is not None and len(kinds) > 1 and layer not in kinds:
            raise InputError(
                f"'{name}' has no layer {layer!r}. Give `layer=` one of {listing(kinds)}."
            )
        usable = [
            title
            for title, kind in kinds.items()
            if not re.search("Line|Polygon", kind) and title != "layer_styles"
        ]
        chosen = [title for title in usable if title == layer or layer not in kinds]
        if not chosen:
            raise WrongTableError(f"'{name}' holds lines or polygons. Give a layer of points.")
        if len(chosen) == 1:
            return [_read_layer(path, chosen[0], name, stem)]
        return [_read_layer(path, title, f"{name}:{title}", title) for title in chosen]
    except RuntimeError as error:
        raise InputError(
            f"Cannot read '{name}' as a GIS layer ({error}). Export it again; a shapefile needs "
            "its .shx and .dbf files beside it."
        ) from None


def _read_layer(path: Path, layer: str, name: str, stem: str) -> Table:
    import pyogrio

    check_limit(name, pyogrio.read_info(path, layer=layer)["features"], MOST_ROWS, "rows")
    # As text, times keep their offsets.
    meta, ids, geometry, fields = pyogrio.raw.read(
        path, layer=layer, datetime_as_string=True, return_fids=True
    )
    columns = dict(zip(distinct_names(meta["fields"]), fields, strict=True))
    shapes = None if geometry is None else shapely.from_wkb(geometry, on_invalid="ignore")
    table = typed_table(name, stem, columns, len(ids), shapes, meta["crs"])
    _restore_taxon(table)
    return table


def _restore_taxon(table: Table) -> None:
    """Tell Movebank's animal from its taxon, when a shapefile has cut both to 'individual'."""
    cut = [name for name in table.columns if name in ("individual", "individu_1", "ind_ident")]
    for name in cut if len(cut) > 1 else ():
        binomial = pc.match_substring_regex(as_text(table.columns[name]), _BINOMIAL)
        if pc.all(binomial).as_py() is not False:
            table.columns["individual-taxon-canonical-name"] = table.columns.pop(name)
            return


def typed_table(
    name: str, stem: str, columns: Mapping[str, Any], count: int, shapes: Any, crs: Any
) -> Table:
    """Make a table of columns that have types, with the points and the system of a layer."""
    undefined = crs is None or re.search("Undefined (geographic|cartesian) SRS", str(crs), re.I)
    return Table(
        name=name,
        stem=stem,
        columns={title: _column(values) for title, values in columns.items()},
        lines=np.arange(count) + 1,
        points=None if shapes is None else point_coordinates(shapes, name),
        crs=None if undefined else parse_crs(crs),
        format="table" if shapes is None else "GIS layer",
    )


def _column(values: Any) -> Column:
    """Make an Arrow column of numbers, times or flags; anything else becomes text."""
    try:
        if isinstance(values, pa.ChunkedArray):
            column = values
        elif pd.api.types.infer_dtype(values) == "datetime":  # objects, whose zones may differ
            raise pa.ArrowInvalid
        else:
            column = pa.array(values, from_pandas=True)
        if pa.types.is_dictionary(column.type) and not is_text(column):
            column = column.cast(column.type.value_type)
        kind = column.type
        typed = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)
        if any(test(kind) for test in (*typed, pa.types.is_boolean, pa.types.is_duration)):
            return column
        return tidy(column if is_text(column) else column.cast(pa.string()))
    except (pa.ArrowException, OverflowError):
        cells = values.to_pylist() if isinstance(values, pa.ChunkedArray) else values
        return tidy(pa.array([None if cell is None else str(cell) for cell in cells], pa.string()))


def point_coordinates(shapes: np.ndarray, name: str) -> Floats:
    """Give the (n, 2) coordinates of points, with NaN for missing and empty ones."""
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        kind = shapes[np.argmax(counts > 1)].geom_type
        raise WrongTableError(f"'{name}' holds a {kind}. Give a layer of single points.")
    xy = np.full((len(shapes), 2), np.nan)
    xy[counts == 1] = shapely.get_coordinates(shapes)
    return xy
