"""Writing a layer as a GeoPackage that carries its provenance, with its style beside it."""

import json
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from spatialinteract.io.write.gis_styles import layer_style, write_style

_LABELS = {"title": "DESCRIPTION", "colour_by": "colour_by", "dashed": "dashed", "arrows": "arrows"}


def write_geopackage(layer: gpd.GeoDataFrame, path: Path, provenance: Mapping[str, str]) -> None:
    """Write one layer, named as the file, and beside it a ``.qml`` style for QGIS."""
    labels = {tag: str(layer.attrs[key]) for key, tag in _LABELS.items() if layer.attrs.get(key)}
    if layer.attrs.get("colours"):
        labels["colours"] = json.dumps(layer.attrs["colours"])
    try:
        pyogrio.write_dataframe(
            _storable(layer),
            path,
            layer=path.stem,
            driver="GPKG",
            use_arrow=True,  # three times as fast
            layer_metadata={**provenance, **labels},
            dataset_options={"VERSION": "1.2"},  # older QGIS and ArcGIS complain of newer ones
        )
        _check_complete(path, len(layer), tagged=bool(provenance or labels))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"{path.name}: {error}") from error
    # Not in the file's own table of styles, which GeoPandas warns of as a second layer.
    write_style(layer_style(layer), path)


def _check_complete(path: Path, features: int, *, tagged: bool) -> None:
    # GDAL writes the spatial index and the tags on closing, and then only logs a full disk.
    found = pyogrio.read_info(path, layer=path.stem)
    indexed = found["capabilities"]["fast_spatial_filter"]
    if not (indexed and bool(found["layer_metadata"]) == tagged and found["features"] == features):
        raise OSError(f"{path.name} was cut short")


def read_geopackage(path: Path) -> gpd.GeoDataFrame:
    """Read back a layer that `write_geopackage` wrote, with its title and colouring."""
    layer = gpd.read_file(path, layer=path.stem)
    labels = pyogrio.read_info(path, layer=path.stem)["layer_metadata"] or {}
    layer.attrs = {
        "title": labels.get("DESCRIPTION"),
        "colour_by": labels.get("colour_by"),
        "colours": json.loads(labels.get("colours", "null")),
        "dashed": "dashed" in labels,
        "arrows": "arrows" in labels,
    }
    return layer


def _storable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    taken = {"fid", "geom", "geometry"}  # field names are compared without case
    shapes, fields = layer.geometry, {}
    for label, column in pd.DataFrame(layer).reset_index(drop=True).items():
        if label == shapes.name:
            continue
        name = str(label) or "unnamed"
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        fields[name] = _storable_column(column)
    return gpd.GeoDataFrame({**fields, "geometry": shapes.array})


def _storable_column(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert("UTC")
    if pd.api.types.is_timedelta64_dtype(column):
        return column.dt.total_seconds()
    if column.dtype != object:
        return column
    typed = column.convert_dtypes()
    return typed.map(str, na_action="ignore").astype("string") if typed.dtype == object else typed
