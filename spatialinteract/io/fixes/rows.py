"""One table's fixes: who, when and where, and which rows the file itself disowns."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import listing
from spatialinteract.io.attributes import take_attributes
from spatialinteract.io.columns.aliases import ALIASES, key_of, squash
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.questions import WrongTableError
from spatialinteract.io.columns.values import is_among, release_memory, to_names
from spatialinteract.io.fixes.animals import better_animals, read_animals
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.places.positions import (
    POSITION_ROLES,
    drop_unplaced,
    has_position,
    read_positions,
)
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times import finding
from spatialinteract.io.times.stamps import Stamps
from spatialinteract.io.times.summer_time import settle_repeated_hour
from spatialinteract.io.times.utc import refuse_skipped, to_utc

QUALITY_ROLES = ("hdop", "accuracy")
_FAILED = [
    "nofix",
    "nosats",
    "failed",
    "unresolvedqfp",
    "timeout",
    "gpstimeout",
    "none",
    "notenoughsats",
    "invalid",
    "nogps",
]
_ARGOS_CLASSES = dict(zip("3210ABZ", "3210ABZ", strict=True)) | {
    "-1": "A",
    "-2": "B",
    "-3": "Z",
    "-9": "Z",
}
_ELLIPSE = ("argos_major_m", "argos_minor_m", "argos_orientation_deg")
_SAYS_ARGOS = re.compile(r"argos|^lc$|^loc(ation)?(class|quality)$")


@dataclass
class FixRows:
    """Every row of a table, dropped or not, in file order."""

    columns: dict[str, Any]
    xy: Floats
    crs: CRS
    ledger: Ledger
    attempted: Bools  # the collar was on an animal and tried for a position
    failed: Bools
    calendar: bool
    origins: pd.Categorical  # the file or GPX track
    titled: Bools  # only its title names the animal


def read_fix_rows(sheet: Sheet, reading: Reading) -> FixRows:
    """Interpret a table as fixes."""
    sheet.require_rows()
    sheet.require_named(("individual", "species", "time", "date", *POSITION_ROLES, *QUALITY_ROLES))
    if sheet.table.format == "GPX routes" and not finding.has_time(sheet):
        raise WrongTableError(
            f"'{sheet.table.name}' holds routes, which are plans and have no times. Export the "
            "tracks from the device instead."
        )
    if has_position(sheet) and not finding.has_time(sheet):
        finding.try_times(sheet)
    found = {"position": has_position(sheet), "time": finding.has_time(sheet)}
    if not all(found.values()):
        raise ask_for(sheet, *(role for role in found if not found[role]))
    ledger, notes = sheet.ledger, len(sheet.table.notes)
    animals, origins, titled = read_animals(sheet)
    ledger.drop(animals.isna(), "no individual")
    ledger.drop(sheet.flagged("predeployment"), "before deployment")
    attempted = ledger.kept
    for status in sheet.candidates("fix_status"):
        ledger.drop(is_among(sheet.table.columns[status], _FAILED), "no position")
    failed = attempted & ~ledger.kept
    xy, crs = read_positions(sheet)
    release_memory()
    unplaced = np.isnan(xy[:, 0])
    attempted &= ~(_drop_other_sensors(sheet, unplaced) | _status_rows(sheet, unplaced))
    failed = attempted & (failed | drop_unplaced(sheet, xy, crs))
    _drop_disowned(sheet)
    argos = _read_argos(sheet)
    stamps = finding.read_times(sheet)
    release_memory()
    finding.warn_of_future(sheet, stamps)
    columns = {"individual": animals, "time": _utc_times(sheet, stamps, animals, xy)}
    if better_animals(sheet, animals, columns["time"], xy, crs):
        sheet.table.notes[notes:-1] = []  # those of the reading that was given up
        return read_fix_rows(sheet.afresh(), reading)
    if name := sheet.find("species", by_words=False):
        columns["species"] = sheet.names("species", name)
    for role in QUALITY_ROLES:
        if name := sheet.find(role):
            sheet.used[role] = name
            (columns[role],) = read_numbers(sheet.table, name)
    columns |= argos
    reading.accept(sheet)
    for name in argos:  # as in our own fixes.gpkg
        sheet.table.columns.pop(name, None)
    columns |= take_attributes(sheet, ("species", "x", "y", *QUALITY_ROLES, *columns))
    return FixRows(
        columns,
        xy,
        crs,
        ledger,
        attempted,
        failed,
        stamps.calendar,
        origins,
        np.full(len(xy), titled),
    )


def _drop_other_sensors(sheet: Sheet, unplaced: Bools) -> Bools:
    """Drop the rows of sensors that never give a position, such as accelerometers."""
    name = sheet.find("sensor")
    if name is None:
        return np.zeros(len(unplaced), dtype=bool)
    sensors = to_names(sheet.table.columns[name])
    placing = sensors[~unplaced & sheet.ledger.kept].dropna().unique()
    if len({re.sub("^gps.*", "gps", sensor.casefold()) for sensor in placing}) > 1:
        sheet.note(
            f"the positions come from several sensors ({listing(sorted(placing))}), which may "
            "differ greatly in accuracy. All were kept."
        )
    other = unplaced & ~sensors.isin(placing) & ~sensors.isna()
    sheet.ledger.drop(other, "not a position sensor")
    return other


def _status_rows(sheet: Sheet, unplaced: Bools) -> Bools:
    """Find the rows in which a collar that logs its attempts at a position made none."""
    logs = [name for name in sheet.table.columns if key_of(name) in ALIASES["attempt"]]
    if not logs:
        return np.zeros(len(unplaced), dtype=bool)
    return unplaced & ~np.any([sheet.filled(name) for name in logs], axis=0)


def _read_argos(sheet: Sheet) -> dict[str, Any]:
    """Give Argos's classes and error ellipses under fixed names, and drop class Z.

    They are empty where the position is from GPS, and the class is only that of its message.
    """
    name, columns = sheet.find("argos_class"), sheet.table.columns
    if "gps" in squash(sheet.used.get("lat", "")) and (name is None or "argos" in squash(name)):
        return {}
    by_gps = np.zeros(len(sheet.table), dtype=bool)
    ellipse = {role: found for role in _ELLIPSE if (found := sheet.find(role))}
    if (name or ellipse) and (sensor := sheet.find("sensor")):
        by_gps = is_among(columns[sensor], ["gps", "fastgps", "fastloc"])
    read: dict[str, Any] = {}
    if name:
        written = to_names(columns[name])
        known = pd.Categorical([_ARGOS_CLASSES.get(text.upper()) for text in written.categories])
        classes = known.take(np.where(by_gps, -1, written.codes), allow_fill=True)
        # GPS collars have a 'quality' or a 'fix' of 1, 2 or 3 too.
        if (
            sheet.named("argos_class")
            or _SAYS_ARGOS.search(squash(name))
            or {"A", "B", "Z"} & set(written.categories)
        ):
            sheet.used["argos_class"], read["argos_class"] = name, classes
            sheet.ledger.drop(classes == "Z", "invalid Argos position (class Z)")
    for role, found in ellipse.items() if _ELLIPSE[0] in ellipse else ():
        size = 1000 if "km" in re.findall("[a-z]+", found.lower()) else 1
        sheet.used[role] = found
        read[role] = np.where(by_gps, np.nan, read_numbers(sheet.table, found)[0] * size)
    return read


def _drop_disowned(sheet: Sheet) -> None:
    outlier = sheet.flagged("outlier") & ~sheet.flagged("valid")
    sheet.ledger.drop(outlier | sheet.flagged("visible", False), "marked as an outlier")
    sheet.ledger.drop(sheet.flagged("junk") | sheet.flagged("sound", False), "marked as junk")
    if sheet.table.format == "Telonics" and (name := sheet.find("error")):
        sheet.ledger.drop(sheet.filled(name), "transmission error")


def _utc_times(sheet: Sheet, stamps: Stamps, animals: pd.Categorical, xy: Floats) -> np.ndarray:
    if not stamps.calendar:
        return stamps.clock
    kept, zone, column = sheet.ledger.kept, sheet.reading.zone, sheet.used["time"]
    zoned = stamps.offset is not None and not np.isnan(stamps.offset[kept]).any()
    if zone is None and not zoned:
        sheet.note(
            f"the times in {column!r} state no time zone and were taken as UTC. If they are "
            "local times, give `timezone=`."
        )
    elif zone not in (None, dt.UTC) and zoned and sheet.table.format == "Movebank":
        sheet.note(f"the times in {column!r} are UTC, as in all Movebank files, not {zone}.")
    if kept.any() and stamps.date_only[kept].all():
        sheet.note(
            f"column {column!r} has dates but no time of day, so an animal keeps one fix a day. "
            "If another column has the times, give `columns={'time': 'NAME'}`."
        )
    earlier, later, skipped = to_utc(stamps, zone or dt.UTC)
    refuse_skipped(sheet, stamps, skipped)
    if doubtful := int((kept & (earlier != later)).sum()):
        sheet.note(
            f"{doubtful:,} fix(es) fall in the hour that repeats when summer time ends, and were "
            "placed by the fixes around them. Times in UTC would leave no doubt."
        )
        return settle_repeated_hour(earlier, later, animals.codes, xy, kept)
    return earlier
