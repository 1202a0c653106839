"""The names of a raster's classes, from its attribute table or its list of categories."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import pandas as pd
import rasterio
import rasterio.shutil

from spatialinteract.core.errors import InputError, listing

_NAME, _RANGE, _VALUE, _TEXT = "2", ("3", "4"), "5", "2"  # GDAL's codes for a column's use and type
_CODE_COLUMNS = ("value", "code", "id")  # likeliest first: an ID often only numbers the rows
_LIKE_A_NAME = re.compile("name|class|label|categor|cover|type|descr", re.IGNORECASE)
_COLOUR = re.compile("colou?r|^hex|^rgb", re.IGNORECASE)


def read_class_names(
    raster: rasterio.DatasetReader, band: int, path: Path, column: str | None
) -> dict[float, str]:
    """Map each code to its name: from `column`, or the column of text that is most like names."""
    if column == "none":
        return {}
    # A NetCDF holds no table itself, and may have thousands of bands to describe.
    bare = raster.driver == "netCDF" and not Path(f"{path}.aux.xml").is_file()
    table = pd.DataFrame() if bare else _own_table(raster, band)
    if table.empty:
        table = _table_beside(path)
    columns = [name for name in table if not _COLOUR.search(name)]
    if column is not None and column not in table:
        offered = f"Choose from {listing(columns)}" if columns else "It has no table of classes"
        raise InputError(f"'{path.name}' has no class names in a column {column!r}. {offered}.")
    likely = [*table.attrs.get("names", ()), *filter(_LIKE_A_NAME.search, columns), *columns]
    if not (column or likely):
        return {}
    names = table[column or likely[0]].dropna().str.strip()
    return {float(code): name for code, name in names.items() if name}


def _own_table(raster: rasterio.DatasetReader, band: int) -> pd.DataFrame:
    """Give the text columns by code. Rasterio has no reader for them, but a VRT copy holds them."""
    with rasterio.MemoryFile(ext=".vrt") as copy:
        rasterio.shutil.copy(raster, copy.name, driver="VRT")
        text = copy.read().decode("utf-8", errors="replace")
    described = re.findall(r"<VRTRasterBand.*?</VRTRasterBand>", text, re.DOTALL)[band - 1]
    if found := re.search(
        "<GDALRasterAttributeTable.*</GDALRasterAttributeTable>", described, re.S
    ):
        table = _attribute_table(fromstring(found[0]))
        if not table.empty:
            return table
    if found := re.search("<CategoryNames>.*</CategoryNames>", described, re.DOTALL):
        return pd.DataFrame({"category": [name.text or "" for name in fromstring(found[0])]})
    return pd.DataFrame()


def _attribute_table(table: Element) -> pd.DataFrame:
    fields = [
        (field.findtext("Name", ""), field.findtext("Type"), field.findtext("Usage"))
        for field in table.findall("FieldDefn")
    ]
    rows = [[cell.text or "" for cell in row] for row in table.findall("Row")]
    values = [
        place
        for place, (name, _, usage) in enumerate(fields)
        if usage == _VALUE or name.lower() in _CODE_COLUMNS
    ]
    if values:
        by_name = {fields[place][0].lower(): place for place in values}
        marked = [place for place in values if fields[place][2] == _VALUE]
        place = next(iter(marked or [by_name[name] for name in _CODE_COLUMNS if name in by_name]))
        codes = pd.to_numeric(pd.Series([row[place] for row in rows]), errors="coerce").tolist()
    elif any(usage in _RANGE for _, _, usage in fields):
        return pd.DataFrame()  # ranges of a measurement, named for a legend
    else:
        first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
        codes = [first + step * row for row in range(len(rows))]
    texts = {
        name: [row[place] for row in rows]
        for place, (name, kind, _) in enumerate(fields)
        if kind == _TEXT and place not in values
    }
    found = pd.DataFrame(texts, index=codes)
    found.attrs["names"] = [name for name, _, usage in fields if usage == _NAME and name in texts]
    return found[found.index.notna()]


def _table_beside(path: Path) -> pd.DataFrame:
    """Read the table that ArcGIS and QGIS keep beside a raster."""
    file = Path(f"{path}.vat.dbf")
    if not file.is_file():
        return pd.DataFrame()
    import pyogrio

    try:
        table = pyogrio.read_dataframe(file, read_geometry=False)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Cannot read the class names in '{file.name}' ({error}). Copy it again, or do "
            f"without them: '{path.name}|labels=none'."
        ) from None
    codes = [name for name in table if name.lower() == "value"]
    if not codes:
        return pd.DataFrame()
    texts = [name for name in table if pd.api.types.infer_dtype(table[name]) == "string"]
    return table.set_index(codes[0]).filter(texts)
