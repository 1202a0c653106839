"""What side tables say of the animals: which wore each tag and when, and their attributes."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.errors import InputError, listing
from spatialinteract.io.columns.aliases import ALIASES, key_of, squash
from spatialinteract.io.columns.values import to_names
from spatialinteract.io.fixes.rows import FixRows
from spatialinteract.io.guesses import ask_for
from spatialinteract.io.joins import (
    Link,
    columns_by_name,
    find_link,
    lists_each_once,
    required_link,
    spread,
)
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.finding import state_offset
from spatialinteract.io.times.stamps import read_stamps
from spatialinteract.io.times.utc import to_utc

_NAMING = ("individual", "label", "tag")
_DAY = np.timedelta64(1, "D")
_OPEN = {"start": np.datetime64("1800", "us"), "end": np.datetime64("2260", "us")}


class _Worn(NamedTuple):
    """Each fix's tag, and the side table's column of those tags."""

    tags: pd.Categorical
    link: Link


def apply_side_tables(
    rows: FixRows,
    animals: list[Sheet],
    deployments: list[Sheet],
    found: list[Sheet],
    reading: Reading,
) -> None:
    """Name and trim the tracks by their deployments, and then add the animals' attributes.

    Of the tables `found` beside the fixes, those are used that hold the tags' or animals' names.
    """
    for sheet in deployments:
        sheet.require_rows()
        if not (sheet.find("start") or sheet.find("end")):
            raise ask_for(sheet, "period")
        _deploy(rows, sheet, _worn(rows, sheet, asked=True), reading)
    described = list(deployments)
    for sheet in found if not deployments else ():
        listed = sheet.candidates("tag") and _animal_column(sheet) and sheet.candidates("start")
        # Fixes that name their animals have had their deployments applied.
        if listed and (worn := _worn(rows, sheet)) and worn.tags is rows.columns["individual"]:
            _deploy(rows, sheet, worn, reading)
            described.append(sheet)
            break
    known = list(rows.columns["individual"].categories)
    links = {sheet: required_link(sheet, known, _NAMING, "animals") for sheet in animals}
    for sheet in dict.fromkeys([*described, *found]):
        link = find_link(sheet, known, _NAMING, asked=sheet in described)
        by_deployment = sheet in described or (
            sheet.candidates("tag") and sheet.candidates("start")
        )
        if link and (by_deployment or lists_each_once(link)):
            links[sheet] = link
            reading.sources.passed_over.pop(sheet.table.name, None)
    for sheet, link in links.items():
        _add_attributes(rows, sheet, link, known)


def _add_attributes(rows: FixRows, sheet: Sheet, link: Link, known: list[str]) -> None:
    taken = [*rows.columns, "x", "y"]
    species = None if "species" in rows.columns else sheet.find("species", by_words=False)
    present = {squash(name) for name in rows.columns}
    new = {name: "sex" for name in sheet.table.columns if squash(name) == "animalsex"}
    new |= {species: "species"} if species else {}
    sheet.table.columns = {
        new.get(name, name): cells
        for name, cells in sheet.table.columns.items()
        if name == link.column
        or not (key_of(name) in ALIASES["species"] and squash(name) in present)
    }
    for name, values in columns_by_name(sheet, link, known, taken, "animals").items():
        rows.columns[str(name)] = spread(
            values.astype("string") if name == "species" else values, rows.columns["individual"]
        )


def _animal_column(sheet: Sheet) -> str | None:
    rings = [name for name in sheet.candidates("tag") if key_of(name) in ALIASES["ring"]]
    names = [*sheet.candidates("individual"), *sheet.candidates("label"), *rings]
    return next(iter(names), None)


def _worn(rows: FixRows, sheet: Sheet, asked: bool = False) -> _Worn | None:
    """Find the fixes' tags: the names that they go by, or a column of tags beside those."""
    own = [rows.columns["individual"]] + [
        values
        for name, values in rows.columns.items()
        if key_of(name) in ALIASES["tag"] and isinstance(values, pd.Categorical)
    ]
    for tags in own:
        link = find_link(sheet, tags.categories, ["tag"], asked=asked)
        if link and link.column != _animal_column(sheet):
            return _Worn(tags, link)
    if not asked:
        return None
    return _Worn(own[0], required_link(sheet, list(own[0].categories), _NAMING, "tags or animals"))


def _deploy(rows: FixRows, sheet: Sheet, worn: _Worn | None, reading: Reading) -> None:
    assert worn is not None
    tags, link = worn
    periods = _periods(sheet, link, reading)
    before, times = rows.columns["individual"], rows.columns["time"]
    names = pd.Index(sorted({*before.categories, *periods["animal"]}))
    codes = np.append(names.get_indexer(before.categories), -1)[before.codes]
    outside = np.zeros(len(codes), dtype=bool)
    rows_of = pd.Series(tags).groupby(tags, observed=True).indices
    for tag, own in periods.groupby("tag"):
        at = rows_of.get(tag, np.arange(0))
        latest = np.searchsorted(own["start"].to_numpy(), times[at], side="right") - 1
        outside[at] = (latest < 0) | ~(times[at] <= own["end"].to_numpy()[latest])
        codes[at] = names.get_indexer(own["animal"])[np.maximum(latest, 0)]
    rows.ledger.drop(outside, "outside its tag's deployments")
    rows.attempted &= ~outside
    rows.failed &= ~outside
    rows.columns["individual"] = pd.Categorical.from_codes(codes, names).remove_unused_categories()
    if not any(values is tags for values in rows.columns.values()) and "tag" not in map(
        str.lower, rows.columns
    ):
        rows.columns["tag"] = tags
    if unlisted := sorted(rows_of.keys() - set(periods["tag"])):
        sheet.note(f"no deployment is listed for {listing(unlisted)}, whose fixes were all kept.")
    reading.accept(sheet)


def _periods(sheet: Sheet, link: Link, reading: Reading) -> pd.DataFrame:
    """List the deployments by tag and start, in UTC. A date alone means that whole day."""
    table, animal = sheet.table, _animal_column(sheet)
    periods = pd.DataFrame({"tag": link.names, "animal": link.names, **_OPEN})
    if animal and animal != link.column:
        periods["animal"] = np.asarray(to_names(table.columns[animal]), object)
    ends = {role: name for role in _OPEN if (name := sheet.find(role))}
    sheet.used["deployments"], sheet.examples["deployments"] = (
        " + ".join([link.column, *ends.values()]),
        table.name,
    )
    stamps, sheet.strict = read_stamps(table, ends.values(), reading.dayfirst), True
    for role, name in ends.items():
        read = stamps[name]
        sheet.drop_faulty(
            sheet.filled(name) & np.isnat(read.clock),
            name,
            "unreadable date",
            "Write it as 2024-01-31 18:30.",
        )
        state_offset(sheet, read, name)
        zone = dt.UTC if table.format == "Movebank" else reading.zone or dt.UTC
        whole_day = read.date_only * (role == "end") * (_DAY - np.timedelta64(1, "us"))
        periods[role] = pd.Series(to_utc(read, zone)[0] + whole_day).fillna(_OPEN[role])
    periods = periods[sheet.ledger.kept].dropna().drop_duplicates().sort_values(["tag", "start"])
    following = periods.groupby("tag")["start"].shift(-1)
    # A tag may change animals within a day, and an open end is closed by the next start.
    clash = (periods["end"] - following > _DAY) & (periods["end"] < _OPEN["end"])
    if (
        wrong := clash | (periods["start"] == following) | (periods["end"] < periods["start"])
    ).any():
        raise InputError(
            f"In '{table.name}', a deployment of tag {periods['tag'][wrong].iloc[0]!r} ends before "
            "it starts, or overlaps the next. Correct its dates."
        )
    return periods
