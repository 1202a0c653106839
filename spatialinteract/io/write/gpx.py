"""Writing points as GPX waypoints, for a handset."""

import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import shapely

from spatialinteract import __version__
from spatialinteract.core.geo.crs import WGS84, parse_crs, transform

_FIELDS = ("time", "name", "desc", "type")  # in the order that the schema demands
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_gpx(points: gpd.GeoDataFrame, path: Path) -> None:
    """Write GPX 1.1, from the columns time (in UTC), name, desc and type."""
    root = ElementTree.Element("gpx", version="1.1", creator=f"spatialinteract {__version__}")
    root.set("xmlns", "http://www.topografix.com/GPX/1/1")
    degrees = transform(shapely.get_coordinates(points.geometry), parse_crs(points.crs), WGS84)
    for (lon, lat), row in zip(degrees, points.to_dict("records"), strict=True):
        waypoint = ElementTree.SubElement(root, "wpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
        for field in (field for field in _FIELDS if pd.notna(row.get(field))):
            text = f"{row[field]:%Y-%m-%dT%H:%M:%SZ}" if field == "time" else str(row[field])
            ElementTree.SubElement(waypoint, field).text = _NOT_IN_XML.sub("\ufffd", text)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
