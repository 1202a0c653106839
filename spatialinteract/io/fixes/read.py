"""`read_fixes`: from collar files to checked, projected and sorted fixes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.dropped import (
    OTHER_AREA,
    RESAMPLED,
    describe_dropped,
    dropped_warnings,
)
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.subset import Moment, Names, Subset
from spatialinteract.core.data.suspect_fixes import suspect_rows, suspect_warnings
from spatialinteract.core.data.thinning import far_off, per_animal, too_fast, too_soon
from spatialinteract.core.errors import InputError, check_positive, listing
from spatialinteract.core.geo.crs import CrsLike, describe_crs, same_crs, transform
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.io.attributes import join_columns, plain_text, row_hashes
from spatialinteract.io.fixes.animals import part_namesakes
from spatialinteract.io.fixes.deployments import apply_side_tables
from spatialinteract.io.fixes.outcomes import check_tracks, why_senseless
from spatialinteract.io.fixes.rows import QUALITY_ROLES, FixRows, read_fix_rows
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.joins import open_side
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.places.positions import (
    analysis_crs,
    gather,
    in_rough_metres,
    project,
    warn_of_distortion,
)
from spatialinteract.io.reading import Reading, warn_of_lookalikes


def read_fixes(
    source: Source,
    *,
    animals: Source | None = None,
    deployments: Source | None = None,
    crs: CrsLike = None,
    to_crs: CrsLike = None,
    columns: Mapping[str, str] | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    layer: str | None = None,
    header: str | list[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    individuals: Names = None,
    species: Names = None,
    start: Moment = None,
    end: Moment = None,
    within: PolygonsLike | None = None,
    max_speed: float | None = None,
    resample: Duration | None = None,
    drop_suspect: bool = False,
) -> Fixes:
    """Read animals' positions from the files that collars, Movebank and GIS programs write.

    Columns are recognised by their names and checked by their values; ``settings["read_as"]``
    shows the outcome. Every row that is left out is listed with its reason in ``dropped``, and
    whatever is ambiguous is refused with the options that settle it. Of two positions of one
    animal at one instant, the one with the lower ``hdop``, then ``accuracy``, then x, then y is
    kept.

    Parameters
    ----------
    source
        A text table, workbook, GPX, KML or NMEA file, GIS layer, Parquet or R data file, archive
        or folder; a pandas, GeoPandas or polars frame; movingpandas trajectories; or a list.
    animals
        A table with a row for each animal. Its columns, such as sex, are added to the fixes. Such
        a table in the folder, or Movebank's reference data, is found.
    deployments
        A table of tag, animal, start and end, which says who wore each tag and when. A tag's
        other fixes are dropped.
    crs
        The coordinate system of a file that states none. ``"local"`` means metres on a plane
        with no place on Earth.
    to_crs
        The projection of the analysis. By default an input in true metres keeps its own, and
        any other gets its UTM zone or a centred equal-area projection.
    columns
        Column names by role, where they are not recognised: ``individual``, ``species``,
        ``time``, ``date``, ``lon``, ``lat``, ``x``, ``y``, ``hdop``, ``accuracy``,
        ``argos_class``, ``junk``. The name ``none`` gives the role to no column.
    timezone
        The zone of times that state none, as ``"Europe/Vienna"`` or ``"UTC+2"``. By default
        UTC, with a warning.
    dayfirst
        Whether 03/04/2021 is 3 April (True) or 4 March (False). By default the dates must tell.
    date_format
        How the dates are written, in the codes of strptime, such as ``"%y/%m/%d"``.
    time_unit
        The unit of times that are bare numbers: ``"ms"``, ``"s"``, ``"min"``, ``"h"`` or ``"d"``.
    layer
        The layer of a GIS file, or the sheet of a workbook.
    header
        Names for the columns of a file with no header, such as ``"time,lat,lon"``. Roles are
        names, and later columns may go unnamed. In Python it may also be a list.
    separator
        The character between the fields of a text file, or ``tab`` or ``space``. By default it
        is guessed.
    encoding
        The encoding of a text file, such as ``"cp1250"``. By default it is guessed.
    individuals
        Keep only these animals.
    species
        Keep only these species.
    start
        Keep only fixes from this date or time on, such as 2024-03-01. It is in `timezone`, or UTC,
        unless it states an offset.
    end
        Keep only fixes up to this time, or to the end of this date.
    within
        Keep only the fixes inside these polygons.
    max_speed
        Drop the fewest fixes that leave no step faster than this, in metres per second.
    resample
        Thin each track to about this interval, such as ``"4h"``.
    drop_suspect
        Drop the fixes that are otherwise warned of as not the animal's: those from before
        deployment or after retrieval, those of a collar that lies still, and gross outliers.

    Returns
    -------
    Fixes

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({
    ...     "Animal": ["007", "007", "007"],
    ...     "Time (UTC)": ["2024-03-01 06:00", "2024-03-01 08:00", "2024-03-01 10:00"],
    ...     "Longitude": [15.01, None, 15.02],
    ...     "Latitude": [48.20, None, 48.21],
    ... })
    >>> fixes = read_fixes(table)
    >>> fixes["007"], fixes.crs.to_epsg(), list(fixes.dropped["reason"])
    (Track('007', 2 fixes), 32633, ['no position'])
    """
    reading = Reading(
        crs=crs,
        columns=columns,
        timezone=timezone,
        dayfirst=dayfirst,
        date_format=date_format,
        time_unit=time_unit,
        header=header,
        separator=separator,
        encoding=encoding,
    )
    selection = Subset(individuals, species, start, end, within)
    interval = None if resample is None else to_seconds(resample, "the resampling interval")
    if max_speed is not None:
        check_positive("max_speed", max_speed)
    rows = reading.asking_once(
        partial(_read_rows, source, layer, animals, deployments), why_senseless
    )
    reading.check_options_applied()
    order = _sorted_without_repeats(rows, reading)
    _give_each_animal_one_species(rows, order)
    for reason, left_out in selection.of_rows(_identity(rows, order), reading.zone or dt.UTC):
        rows.ledger.drop(order[left_out], reason)
    order = _remaining(rows.ledger, order)
    target = analysis_crs(rows.xy[order], rows.crs, to_crs)
    rules: list[tuple[str, Callable[[Ints, Floats], Bools]]] = []
    if within is not None:
        rules.append((OTHER_AREA, lambda _, xy: selection.outside(xy, target, reading.note)))
    if max_speed is not None:
        rules.append(("faster than the speed limit", _by_track(rows, too_fast, max_speed)))
    if interval is not None:
        rules.append((RESAMPLED, _by_track(rows, too_soon, interval)))
    order, xy = _filter_in_metres(rows, order, project(rows.xy[order], rows.crs, target), rules)
    if drop_suspect:
        for reason, suspect in suspect_rows(*_animals_and_seconds(rows, order), xy).items():
            rows.ledger.drop(order[suspect], reason)
        order, xy = _remaining(rows.ledger, order), xy[rows.ledger.kept[order]]
        doubts = []
    else:
        names = list(rows.columns["individual"].categories)
        doubts = suspect_warnings(
            names, *_animals_and_seconds(rows, order), xy, calendar=rows.calendar
        )
    xy, target = _settle_crs(rows, order, xy, target, to_crs, reading)
    success = _fix_success(rows)
    data = _assemble(rows.columns, order, xy)
    warn_of_lookalikes(reading, "animals", data["individual"].unique())
    dropped = rows.ledger.dropped()
    settings = {
        **reading.settings(),
        "input_crs": describe_crs(rows.crs),
        "crs": describe_crs(target),
        "rows_read": len(rows.ledger),
        **selection.settings(),
        "max_speed_m_s": max_speed,
        "resample_s": interval,
        "drop_suspect": drop_suspect,
    }
    return announce(
        Fixes(
            data=data,
            crs=target,
            dropped=dropped,
            calendar=rows.calendar,
            _success=success,
            settings=settings,
            warnings=(*doubts, *dropped_warnings(dropped, len(rows.ledger)), *reading.warnings()),
        )
    )


def _read_rows(
    source: Source,
    layer: str | None,
    animals: Source | None,
    deployments: Source | None,
    reading: Reading,
) -> FixRows:
    """Read every table of fixes in the source, and put them end to end."""
    described = open_side(animals, reading, "animals")
    deployed = open_side(deployments, reading, "deployments")
    parts, others = reading.read_each(source, layer, read_fix_rows, "fixes", described + deployed)
    names = pd.Series([name for part in parts for name in part.columns["individual"].categories])
    shared = set(names[names.duplicated()])
    if len({part.calendar for part in parts}) > 1:
        raise InputError("Some files have dates and others elapsed times. Read them separately.")
    xy, crs = gather([(part.xy, part.crs) for part in parts])
    rows = FixRows(
        join_columns([part.columns for part in parts], [len(part.xy) for part in parts]),
        xy,
        crs,
        Ledger.joined([part.ledger for part in parts]),
        np.concatenate([part.attempted for part in parts]),
        np.concatenate([part.failed for part in parts]),
        parts[0].calendar,
        union_categoricals([part.origins for part in parts]),
        np.concatenate([part.titled for part in parts]),
    )
    if len(rows.origins.categories) > 1 and "individual" not in reading.columns:
        own = rows.columns["individual"]
        at = np.flatnonzero(rows.ledger.kept & (rows.titled | own.isin(shared)))
        fixes = pd.DataFrame(in_rough_metres(xy[at], crs), at, ["x", "y"])
        fixes = fixes.assign(time=rows.columns["time"][at], title=rows.titled[at])
        rows.columns["individual"] = part_namesakes(reading, own, rows.origins, fixes)
    if described or deployed or others:
        apply_side_tables(rows, described, deployed, others, reading)
    reading.warn_of_passed_over("fixes")
    return rows


def _remaining(ledger: Ledger, order: Ints) -> Ints:
    order = order[ledger.kept[order]]
    if not len(order):
        raise InputError(
            f"No fixes are left. {describe_dropped(ledger.dropped(), len(ledger))} Check the "
            "columns (`columns=`) and any subset that you asked for."
        )
    return order


def _sorted_without_repeats(rows: FixRows, reading: Reading) -> Ints:
    """Order the kept rows by animal and time, and keep one of those that share both."""
    animals, times = rows.columns["individual"].codes, rows.columns["time"].view(np.int64)
    order = _remaining(rows.ledger, np.arange(len(times)))
    order = order[np.argsort(animals[order], kind="stable")]
    if ((np.diff(times[order]) < 0) & (np.diff(animals[order]) == 0)).any():  # most are in order
        order = order[np.lexsort((times[order], animals[order]))]
    repeat = np.append(False, (np.diff(times[order]) == 0) & (np.diff(animals[order]) == 0))
    lost = _drop_repeats(rows, order, repeat) if repeat.any() else order[:0]
    order = order[~repeat]
    check_tracks(reading, rows, order, lost)
    return order


def _drop_repeats(rows: FixRows, order: Ints, repeat: Bools) -> Ints:
    """Put the best of each tie first in `order`, drop the rest, and give those placed elsewhere."""
    involved = repeat | np.append(repeat[1:], False)
    tied, first = order[involved], ~repeat[involved]
    group = np.cumsum(first) - 1
    quality = [rows.columns[role][tied] for role in QUALITY_ROLES if role in rows.columns]
    keys = (group, *quality, *rows.xy[tied].T, row_hashes(rows.columns.values(), tied))
    order[involved] = tied = tied[np.lexsort(keys[::-1])]
    same_place = (rows.xy[tied] == rows.xy[tied[first]][group]).all(axis=1)
    rows.ledger.drop(tied[~first & same_place], "duplicate")
    rows.ledger.drop(tied[~first], "another position at the same time")
    rows.attempted[tied[~first]] = False
    return tied[~first & ~same_place]


def _give_each_animal_one_species(rows: FixRows, order: Ints) -> None:
    if "species" not in rows.columns:
        return
    animals, species = rows.columns["individual"], rows.columns["species"]
    named = order[species.codes[order] >= 0]
    width = len(species.categories)
    pairs, counts = np.unique(
        animals.codes[named].astype(np.int64) * width + species.codes[named], return_counts=True
    )
    chosen = np.full(len(animals.categories), -1, species.codes.dtype)
    for pair in pairs[np.argsort(counts, kind="stable")]:  # the commonest spelling comes last
        animal, kind = divmod(int(pair), width)
        both = species.categories[[chosen[animal], kind]]
        if chosen[animal] >= 0 and both[0].casefold() != both[1].casefold():
            raise InputError(
                f"The animal {animals.categories[animal]!r} has two species, {listing(both)}. "
                "Correct the species column, or give different animals different names."
            )
        chosen[animal] = kind
    rows.columns["species"] = pd.Categorical.from_codes(chosen[animals.codes], dtype=species.dtype)


def _identity(rows: FixRows, order: Ints) -> pd.DataFrame:
    names = [name for name in ("individual", "species") if name in rows.columns]
    frame = pd.DataFrame({name: rows.columns[name][order] for name in names})
    return frame.assign(time=pd.DatetimeIndex(rows.columns["time"][order], tz="UTC"))


def _filter_in_metres(
    rows: FixRows,
    order: Ints,
    xy: Floats,
    rules: list[tuple[str, Callable[[Ints, Floats], Bools]]],
) -> tuple[Ints, Floats]:
    """Drop, rule by rule, the fixes that ``rule(order, xy)`` marks."""
    for reason, rule in rules:
        left_out = rule(order, xy)
        rows.ledger.drop(order[left_out], reason)
        order, xy = _remaining(rows.ledger, order), xy[~left_out]
    return order, xy


def _by_track(
    rows: FixRows, rule: Callable[..., Bools], *options: float
) -> Callable[[Ints, Floats], Bools]:
    """Apply a rule on one track to all animals' sorted fixes."""

    def apply(order: Ints, xy: Floats) -> Bools:
        return per_animal(rule, *_animals_and_seconds(rows, order), xy, *options)

    return apply


def _animals_and_seconds(rows: FixRows, order: Ints) -> tuple[Ints, Floats]:
    return rows.columns["individual"].codes[order], rows.columns["time"][order].view(np.int64) / 1e6


def _settle_crs(
    rows: FixRows, order: Ints, xy: Floats, crs: CRS, to_crs: Any, reading: Reading
) -> tuple[Floats, CRS]:
    """Choose the projection again, so that no dropped or stray fix decides it for the others."""
    far = _by_track(rows, far_off)(order, xy)
    better = analysis_crs(rows.xy[order[~far]], rows.crs, to_crs)
    if not same_crs(better, crs):
        moved = transform(rows.xy[order], rows.crs, better)
        if np.isfinite(moved).all():
            xy, crs = moved, better
    warn_of_distortion(reading, xy[~far], crs)
    return xy, crs


def _fix_success(rows: FixRows) -> dict[str, float]:
    """Give each animal's share of attempts that gave a position, if failures were logged."""
    if not rows.failed.any():
        return {}
    animals = rows.columns["individual"]
    attempts, failures = (
        np.bincount(animals.codes[mask], minlength=len(animals.categories))
        for mask in (rows.attempted, rows.failed)
    )
    return dict(zip(animals.categories, 1 - failures / np.maximum(attempts, 1), strict=True))


def _assemble(columns: dict[str, Any], order: Ints, xy: Floats) -> pd.DataFrame:
    """Sort the columns one at a time, so that the table is never held twice."""
    data = {"individual": plain_text(columns.pop("individual")[order])}
    data["time"] = pd.DatetimeIndex(columns.pop("time")[order], tz="UTC").array
    data["x"], data["y"] = xy[:, 0].copy(), xy[:, 1].copy()
    if "species" in columns:
        data["species"] = plain_text(columns.pop("species")[order])
    for name in list(columns):
        data[name] = columns.pop(name)[order]
    return pd.DataFrame(data, copy=False)
