"""Coordinate systems: reading one, choosing one for analysis, and moving between two."""

from typing import Any, TypeAlias

import numpy as np
from pyproj import CRS, Geod, Proj, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion
from pyproj.exceptions import CRSError

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError

CrsLike: TypeAlias = Any  # all that `parse_crs` reads

WGS84 = CRS.from_epsg(4326)
LOCAL = CRS.from_wkt(
    'LOCAL_CS["Local plane",LOCAL_DATUM["Unknown",32767],UNIT["metre",1],'
    'AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
)

_UTM_AREA_ERROR = 0.005  # reached about 480 km from a zone's central meridian


def parse_crs(crs: Any) -> CRS:
    """Read anything that pyproj reads, or ``"local"``: metres on a plane with no place on Earth."""
    if isinstance(crs, str) and crs.strip().lower() == "local":
        return LOCAL
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"{crs!r} is not a known coordinate system. Give a code such as EPSG:32633, "
            "or 'local' for metres on a plane with no place on Earth."
        ) from None
    return LOCAL if is_local(parsed) else parsed


def is_local(crs: CRS | None) -> bool:
    """Tell whether coordinates have no place on Earth."""
    return crs is None or crs.is_engineering


def describe_crs(crs: CRS) -> str:
    """Name a CRS briefly, in a form that `parse_crs` reads back."""
    if is_local(crs):
        return "local"
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else crs.to_wkt()


def in_true_metres(crs: CRS) -> bool:
    """Tell whether distances and areas can be measured directly in this CRS."""
    if is_local(crs):
        return True
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        return False
    horizontal = crs.sub_crs_list[0] if crs.is_compound else crs
    unbound = horizontal.source_crs if horizontal.is_bound else None
    operation = (unbound or horizontal).coordinate_operation
    method = operation.method_name.lower() if operation else ""
    return not ("pseudo mercator" in method or method.startswith(("mercator", "equidistant cyl")))


def choose_crs(xy: Floats, source: CRS) -> CRS:
    """Choose the CRS in which to analyse these points.

    A projection in metres is kept (but not a Mercator). Anything else gets its UTM zone, or a
    centred equal-area projection where one zone would distort areas by over 0.5%, near the
    poles, and across the date line.

    Examples
    --------
    >>> choose_crs(np.array([[31.9, -25.0]]), WGS84).to_epsg()
    32736
    """
    if in_true_metres(source):
        return source
    lon, lat = transform(xy, source, WGS84).T
    if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
        raise InputError(f"Some coordinates lie nowhere on Earth in {source.name}. Check `crs=`.")
    lon = np.where(lon > 180, lon - 360, lon)
    # Extremes, not means: the choice must not depend on row order, even by rounding.
    crosses_date_line = np.ptp(lon % 360) < np.ptp(lon) - 1e-6
    unwrapped = lon % 360 if crosses_date_line else lon
    west, east, south, north = unwrapped.min(), unwrapped.max(), lat.min(), lat.max()
    centre_lon, centre_lat = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    if not crosses_date_line and south > -80 and north < 84 and east - west < 30:
        zone = CRS.from_epsg((32601 if centre_lat >= 0 else 32701) + int((centre_lon + 180) // 6))
        corners = Proj(zone).get_factors([west, west, east, east], [south, north, south, north])
        if np.abs(np.asarray(corners.areal_scale) - 1).max() <= _UTM_AREA_ERROR:
            return zone
    if east - west > 180 and min(abs(south), abs(north)) > 60 and south * north > 0:
        centre_lon, centre_lat = 0.0, np.sign(north) * 90.0
    centre_lon, centre_lat = round(float(centre_lon), 2), round(float(centre_lat), 2)
    return ProjectedCRS(
        LambertAzimuthalEqualAreaConversion(centre_lat, centre_lon),
        name=f"Equal-area centred on latitude {centre_lat:g}, longitude {centre_lon:g}",
    )


def area_distortion(xy: Floats, crs: CRS) -> float:
    """Give the largest share by which a projection changes areas at the outermost points."""
    if is_local(crs):
        return 0.0
    outermost = xy[[*xy.argmin(axis=0), *xy.argmax(axis=0)]]
    # Measured on the ellipsoid, because PROJ's own factors need a PROJ string, which not all have.
    side = 100.0
    square = side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    corners = transform((outermost[:, None] + square).reshape(-1, 2), crs, WGS84).reshape(4, 4, 2)
    if not np.isfinite(corners).all():
        return np.inf
    areas = np.abs([Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0] for ring in corners])
    return float(np.abs(side**2 / areas - 1).max()) if areas.all() else np.inf


def same_crs(first: CRS, second: CRS) -> bool:
    """Tell whether coordinates mean the same in both, and refuse a pair that cannot be related."""
    if first is second:
        return True
    if is_local(first) != is_local(second):
        raise InputError(
            "One input lies on a local plane and another has a place on Earth, so they cannot be "
            "laid over each other. Give both a real coordinate system, or both 'local'."
        )
    return is_local(first) or first.equals(second, ignore_axis_order=True)


def transform(xy: Floats, source: CRS, target: CRS) -> Floats:
    """Move (n, 2) points, easting or longitude first, from one CRS to another."""
    if same_crs(source, target):
        return xy
    mover = Transformer.from_crs(source, target, always_xy=True)
    if len(xy) == 1:  # pyproj takes a one-element array for a scalar
        return np.array([mover.transform(float(xy[0, 0]), float(xy[0, 1]))])
    return np.column_stack(mover.transform(xy[:, 0], xy[:, 1]))
