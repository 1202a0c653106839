"""Finding each row's position and its coordinate system, and moving all into one for analysis."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pyarrow.compute as pc
import shapely
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import InputError, listing, with_values
from spatialinteract.core.geo.crs import (
    WGS84,
    area_distortion,
    choose_crs,
    in_true_metres,
    is_local,
    parse_crs,
    same_crs,
    transform,
)
from spatialinteract.core.parallel import parallel_map
from spatialinteract.io.columns.aliases import key_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.columns.values import as_text
from spatialinteract.io.columns.words import NOT_THE_PLACE, words_of
from spatialinteract.io.formats.geofiles import point_coordinates
from spatialinteract.io.places.labels import (
    apply_hemispheres,
    apply_units,
    check_utm_zones,
    stated_utm_zone,
)
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

POSITION_ROLES = ("x", "y", "lon", "lat")
_POINTS_PER_TASK = 500_000
_ANTARCTIC = -60
_MOST_DISTORTION = 0.02
_GROUPED = r"^\d{3}[.,]\d{3}$"
_WHICH_CRS = (
    "(best give `crs=` their system, such as EPSG:32633; 'local' is metres with no place on Earth)"
)
_REMEDY = "Correct the values, or name the right columns with `columns=`."


def has_position(sheet: Sheet) -> bool:
    """Tell whether a table has a geometry or a pair of coordinate columns."""
    return sheet.table.points is not None or bool(_pair(sheet) or _wkt_column(sheet))


def rough_metres(sheet: Sheet) -> Floats | None:
    """Give positions well enough to tell near from far, before their system is known."""
    pair, xy = _pair(sheet), sheet.table.points
    if xy is None and pair:
        xy = np.column_stack(read_numbers(sheet.table, *pair.values(), degrees="lon" in pair))
    if xy is None:
        return None
    return np.where((xy == 0).all(axis=1)[:, None], np.nan, xy) * (
        1e5 if _mostly_degrees(xy) else 1
    )


def in_rough_metres(xy: Floats, crs: CRS) -> Floats:
    """Give positions well enough to judge steps, without the time that projecting takes."""
    if not crs.is_geographic or not len(xy):
        return xy
    east = (xy[:, 0] - xy[0, 0] + 180) % 360 - 180
    return np.column_stack([east * np.cos(np.radians(np.median(xy[:, 1]))), xy[:, 1]]) * 111_200


def read_positions(sheet: Sheet) -> tuple[Floats, CRS]:
    """Read (n, 2) coordinates, NaN where a row has none, and tell their coordinate system."""
    table = sheet.table
    pair = _pair(sheet)
    if pair is None or (table.points is not None and not any(map(sheet.named, POSITION_ROLES))):
        return _read_geometry(sheet)
    for role, name in pair.items():
        sheet.check_no_rival(role, name)
    sheet.used.update(pair)
    names = list(pair.values())
    crs = sheet.reading.crs
    in_degrees = "lon" in pair or (crs is not None and crs.is_geographic)
    xy = np.column_stack(read_numbers(table, *names, degrees=in_degrees))
    for name, values in zip(names, xy.T, strict=True):
        unreadable = sheet.filled(name) & ~np.isfinite(values)
        sheet.drop_faulty(unreadable, name, "unreadable position", _REMEDY)
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if "lon" in pair and crs is not None and not crs.is_geographic and not _mostly_degrees(xy):
        xy = np.column_stack(read_numbers(table, *names))  # eastings under the wrong name
    elif "lon" in pair:
        if crs is not None and not crs.is_geographic:
            sheet.note(
                "longitude and latitude were used, so `crs=` was not. It applies to the columns "
                "named with `columns={'x': 'NAME', 'y': 'NAME'}`."
            )
        crs = crs if crs is not None and crs.is_geographic else WGS84
    else:
        crs = crs or table.crs or _refuse_no_crs(sheet, xy, f"columns {listing(names)}")
    if crs.is_geographic:
        apply_hemispheres(sheet, xy, names)
        _check_degrees(sheet, xy, names)
        return xy, crs
    apply_units(sheet, xy, names, crs)
    check_utm_zones(sheet, xy, crs)
    if not is_local(crs) and not (np.abs(xy) >= 1000).any():
        _question_small_values(sheet, names, crs)
    return xy, crs


def drop_unplaced(sheet: Sheet, xy: Floats, crs: CRS) -> Bools:
    """Drop, and give, the rows with no position or with the 0, 0 that stands for none."""
    missing = np.isnan(xy[:, 0])
    sheet.ledger.drop(missing, "no position")
    zero = at_origin(xy, crs)
    sheet.ledger.drop(zero, "position 0, 0")
    return missing | zero


def at_origin(xy: Floats, crs: CRS) -> Bools:
    """Find the positions of 0, 0 that stand for none."""
    zero = (xy[:, 0] == 0) & (xy[:, 1] == 0) & (not is_local(crs))
    if crs.is_geographic or not zero.any():
        return zero
    # A projection centred on the study area has real positions around its origin.
    others = xy[~np.isnan(xy[:, 0]) & ~zero]
    return zero & (len(others) > 0 and np.abs(others).max(axis=1).min() > 100_000)


def gather(parts: Sequence[tuple[Floats, CRS]]) -> tuple[Floats, CRS]:
    """Join several tables' coordinates: in their own system if they share one, else in degrees."""
    crs = parts[0][1]
    if not all(same_crs(other, crs) for _, other in parts):
        crs = WGS84
    moved = [transform(xy, source, crs) for xy, source in parts]
    return moved[0] if len(moved) == 1 else np.concatenate(moved), crs


def analysis_crs(xy: Floats, source: CRS, to_crs: Any) -> CRS:
    """Check the CRS that the user asked for, or choose one for these points."""
    if to_crs is None:
        return choose_crs(xy, source)
    crs = parse_crs(to_crs)
    if not in_true_metres(crs):
        raise InputError(
            f"Distances and areas cannot be measured in {crs.name}. Give `to_crs=` a projection "
            "in metres, such as a UTM zone, or leave it out to have one chosen."
        )
    return crs


def project(xy: Floats, source: CRS, target: CRS) -> Floats:
    """Move points into the CRS of the analysis, and refuse those that it cannot hold."""
    parts = np.array_split(xy, len(xy) // _POINTS_PER_TASK + 1)
    move = partial(transform, source=source, target=target)
    moved = np.vstack(parallel_map(move, parts, label="Projecting")) if parts[1:] else move(xy)
    if not (finite := np.isfinite(moved).all(axis=1)).all():
        x, y = xy[np.argmin(finite)]
        raise InputError(
            f"The position {x:g}, {y:g} in {source.name} has no place in {target.name}. "
            "Check `crs=` and `to_crs=`."
        )
    return moved


def warn_of_distortion(reading: Reading, xy: Floats, crs: CRS) -> None:
    """Warn where a projection that was kept or asked for is far from true to area."""
    distortion = area_distortion(xy, crs)
    if not np.isfinite(distortion):
        raise InputError(
            f"The coordinates, such as {xy[0, 0]:g}, {xy[0, 1]:g}, lie nowhere on Earth in "
            f"{crs.name}. Check `crs=`."
        )
    if distortion > _MOST_DISTORTION:
        reading.note(
            f"{crs.name} distorts areas here by up to {distortion:.0%}. Check the coordinate "
            "system and the order of x and y, or give `to_crs=` an equal-area projection."
        )


def _pair(sheet: Sheet) -> dict[str, str] | None:
    pairs = [("lon", "lat"), ("x", "y")]
    if sheet.named("x") or sheet.named("y"):
        pairs.reverse()
    has_geometry = sheet.table.points is not None or _wkt_column(sheet)
    named = any(map(sheet.named, POSITION_ROLES))
    searches = [False] if has_geometry and not named else [False, True]
    tries = list(product(searches, pairs))
    if sheet.reading.crs is None:  # x and y would need one, and may be axes of acceleration
        tries.sort(key=lambda each: pairs.index(each[1]))
    for by_words, roles in tries:
        choices = list(product(*(sheet.candidates(role, by_words=by_words) for role in roles)))
        if choices := [names for names in choices if names[0] != names[1]]:
            best = max(choices, key=lambda names: _belong_together(*names))
            return dict(zip(roles, best, strict=True))
    return None if has_geometry or sheet.reading.unplayed & {"x", "y"} else _twins(sheet)


def _twins(sheet: Sheet) -> dict[str, str] | None:
    """Find the one pair of headings that differ only in an x and a y, and that hold metres."""
    by_words = {tuple(words_of(name)): name for name in sheet.table.columns}
    pairs = []
    for words, name in by_words.items():
        y, z = (
            by_words.get(tuple(axis if word == "x" else word for word in words)) for axis in "yz"
        )
        if "x" in words and y and not z and not NOT_THE_PLACE & set(words):
            sizes = [np.abs(sheet.profile(axis).numbers) for axis in (name, y)]
            if all(len(size) and np.median(size) > 1000 for size in sizes):
                pairs.append({"x": name, "y": y})
    return pairs[0] if len(pairs) == 1 else None


def _belong_together(first: str, second: str) -> tuple[bool, bool]:
    """Keep R's column of row numbers, X, from being paired with y or with Northing."""
    return (key_of(first) == "x") == (key_of(second) == "y"), first.islower() == second.islower()


def _wkt_column(sheet: Sheet) -> str | None:
    for name in sheet.candidates("wkt"):
        if str(sheet.table.columns[name].drop_null()[0]).upper().startswith("POINT"):
            return name
    return None


def _read_geometry(sheet: Sheet) -> tuple[Floats, CRS]:
    table, given = sheet.table, sheet.reading.crs
    xy, stated = table.points, table.crs
    if xy is None:
        name = sheet.used["geometry"] = str(_wkt_column(sheet))
        shapes = shapely.from_wkt(np.array(as_text(table.columns[name])), on_invalid="ignore")
        unreadable = sheet.filled(name) & shapely.is_missing(shapes)
        sheet.drop_faulty(unreadable, name, "unreadable position", _REMEDY)
        xy = point_coordinates(shapes, table.name)
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    # GeoJSON claims WGS 84 whatever it holds.
    claimed = stated is not None and stated.is_geographic and given is not None
    if (
        claimed
        and table.name.lower().endswith("json")
        and (is_local(given) or not _mostly_degrees(xy))
    ):
        stated = None
    if (
        stated is not None
        and given is not None
        and not stated.equals(given, ignore_axis_order=True)
    ):
        sheet.note(
            f"the layer states its coordinate system, {stated.name}, so `crs=` was not used."
        )
    crs = stated or given or _refuse_no_crs(sheet, xy, "geometry")
    if crs.is_geographic:
        _check_degrees(sheet, xy, [])
    return xy, crs


def _within_degrees(lon: Floats, lat: Floats) -> Bools:
    return (lon >= -180) & (lon <= 360) & (np.abs(lat) <= 90)


def _mostly_degrees(xy: Floats) -> bool:
    return 2 * (np.abs(xy) <= 360).all(axis=1).sum() >= np.isfinite(xy[:, 0]).sum()


def _check_degrees(sheet: Sheet, xy: Floats, names: list[str]) -> None:
    """Drop a few impossible positions; refuse many, which are swapped or not degrees."""
    lon, lat = xy.T
    placed = ~np.isnan(lon) & sheet.ledger.kept
    impossible = ~_within_degrees(lon, lat)
    xy[impossible & ~placed] = np.nan
    if not (outside := placed & impossible).any():
        return
    row = int(np.argmax(outside))
    where = f"columns {listing(names)}" if names else "geometry"
    example = f"longitude {lon[row]:.10g}, latitude {lat[row]:.10g} ({sheet.ledger.cite(row)})"
    if sheet.tolerates(int(outside.sum()), int(placed.sum())):
        # A warning goes into the report, where even a swapped position would give a place away.
        first = sheet.ledger.cite(row)
        sheet.note(f"{outside.sum()} impossible position(s) were dropped, the first in {first}.")
        sheet.ledger.drop(outside, "impossible position")
        xy[outside] = np.nan
    elif _within_degrees(lat[row], lon[row]):
        cause = f"latitude and longitude look swapped in the {where}: {example}"
        if not names:
            raise InputError(f"In '{sheet.table.name}', {cause}. Swap them in the layer.")
        roles = ("lon", "lat") if "lon" in sheet.used else ("x", "y")
        swapped = dict(zip(roles, names[::-1], strict=True))
        raise OpenQuestionError.about(sheet.table.name, cause, columns=swapped)
    else:
        cause = f"the values in the {where} are not degrees: {example}"
        if sheet.reading.crs is None and names and not _mostly_degrees(xy):
            raise OpenQuestionError.about(sheet.table.name, f"{cause} {_WHICH_CRS}", crs="local")
        raise InputError(
            f"In '{sheet.table.name}', {cause}. If they are eastings and northings, give their "
            "coordinate system with `crs=`, such as EPSG:32633."
        )


def _question_small_values(sheet: Sheet, names: list[str], crs: CRS) -> None:
    """Eastings and northings that are all below 1,000 are seldom metres."""
    texts = [as_text(sheet.table.columns[name]) for name in names]
    grouped = all(pc.all(pc.match_substring_regex(text, _GROUPED)).as_py() for text in texts)
    if grouped and not sheet.table.comma_separated:
        raise InputError(
            f"In '{sheet.table.name}', {sheet.table.cite(names[0], sheet.filled(names[0]))} may "
            "have decimals or grouped thousands. Save the numbers without thousands separators."
        )
    sheet.note(
        f"the values in {listing(names)} are very small for metres in {crs.name}. If they are "
        "longitude and latitude, give `crs='EPSG:4326'`."
    )


def _refuse_no_crs(sheet: Sheet, xy: Floats, where: str) -> CRS:
    x, y = xy[np.argmax(np.isfinite(xy[:, 0]))]
    if (
        _mostly_degrees(xy)
        and np.nanmedian(xy[:, 1]) < _ANTARCTIC < np.nanmedian(xy[:, 0]) < 90
        and "x" in sheet.used
    ):
        swapped = with_values(columns={"lon": sheet.used["y"], "lat": sheet.used["x"]})
        raise InputError(
            f"In '{sheet.table.name}', the {where} hold {x:.10g}, {y:.10g}. As degrees that is in "
            f"the far south (`crs='EPSG:4326'`), unless x is the latitude ({swapped}). Give one."
        )
    if _mostly_degrees(xy):
        hint, guess = "may be degrees or metres (for those, give `crs=` their system)", "EPSG:4326"
    elif zone := stated_utm_zone(sheet):
        hint, guess = "seem to be in UTM (EPSG:326.. is north, and 327.. south)", f"EPSG:{zone}"
    else:
        hint, guess = f"are not degrees {_WHICH_CRS}", "local"
    raise OpenQuestionError.about(
        sheet.table.name,
        f"no coordinate system is stated for its {where}, whose values, such as {x:.10g}, "
        f"{y:.10g}, {hint}",
        crs=guess,
    )
