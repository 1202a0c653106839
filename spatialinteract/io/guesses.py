"""The likeliest columns for roles that none was recognised for, judged by their values."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from spatialinteract.core.errors import listing
from spatialinteract.io.columns.aliases import ALIASES, KNOWN, key_of, squash
from spatialinteract.io.columns.questions import UNKNOWN, MissingColumnError
from spatialinteract.io.columns.values import as_flag, encode, map_distinct
from spatialinteract.io.columns.words import NOT_THE_TIME, words_of
from spatialinteract.io.options import NO_COLUMN
from spatialinteract.io.sheet import Sheet

_WANTED = {
    "time": "column of times",
    "date": "column of dates",
    "lon": "longitude",
    "lat": "latitude",
    "x": "x",
    "y": "y",
    "species": "column of species",
    "individual": "column of animals",
    "station": "column of stations",
    "start": "start date",
    "end": "end date",
}
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _.][a-z]{3,}")
_NORTHWARDS = re.compile(r"la|br|sz|y|n")  # latitude, Breite, szerokość, y, northing
_TRAITS = (
    *("sex", "age", "lifestage", "count", "observer", "notes", "comments", "habitat", "status"),
    *("year", "month", "day", "hour", "minute", "second", "season"),
)
_LEAST_EASTING, _MOST_EASTING = 10_000, 1e6
_NORTHING = {"y", "n", "north", "northing"}


def ask_for(sheet: Sheet, *roles: str) -> MissingColumnError:
    """Make the one error for all the roles that are open. ``position`` stands for a pair."""
    ranked: dict[str, list[str]] = {}
    for role in roles:
        free = [
            n for n in _unclaimed(sheet) if all(n not in other[:1] for other in ranked.values())
        ]
        ranked |= _RANKERS.get(role, _rank_names)(sheet, role, free)
    table = sheet.table
    guesses = {role: [*names, UNKNOWN][0] for role, names in ranked.items()}
    if not table.headed and not sheet.reading.hints.header:
        return _ask_for_header(sheet, guesses)
    options: dict[str, Any] = {"columns": guesses}
    if guesses.get("station") == UNKNOWN and (sheet.candidates("time") or sheet.candidates("date")):
        guesses["station"] = NO_COLUMN
    if guesses.get("species") == UNKNOWN:
        ranked |= _instead_of_species(sheet, options)
    first, *others = ranked
    cause = f"no {_WANTED[first]} was recognised{_likeliest(sheet, ranked[first])}"
    cause += "".join(f", and no {_WANTED[r]}{_likeliest(sheet, ranked[r])}" for r in others)
    if not all(ranked.values()):
        cause += f". The columns are {listing((name[:30] for name in table.columns), 12)}"
    return MissingColumnError.about(table.name, cause, **{k: v for k, v in options.items() if v})


def likeliest(sheet: Sheet, role: str) -> dict[str, str]:
    """Guess the column for a role, and for the role that goes with it, as far as there are any."""
    ranked = _RANKERS.get(role, _rank_names)(sheet, role, _unclaimed(sheet))
    return {role: names[0] for role, names in ranked.items() if names}


def is_trait(sheet: Sheet, name: str) -> bool:
    """Tell a column that describes its rows, such as sex, from one that could name them."""
    return key_of(name) in _TRAITS or sheet.profile(name).is_sex


def _likeliest(sheet: Sheet, names: Sequence[str]) -> str:
    if not names:
        return ""
    others = f"; then {listing(names[1:3])}" if names[1:] else ""
    return f" (likeliest {names[0]!r}: {sheet.sample(names[0], 1).removesuffix(', ...')}{others})"


def _ask_for_header(sheet: Sheet, guesses: dict[str, str]) -> MissingColumnError:
    roles = {name: role for role, name in guesses.items()}
    header = ",".join(roles.get(name, "") for name in sheet.table.columns).rstrip(",")
    row = int(np.argmin(sheet.table.furniture))
    cells = [str(column[row].as_py())[:20] for column in list(sheet.table.columns.values())[:8]]
    cause = f"no header names the columns of rows such as {' | '.join(cells)}"
    return MissingColumnError.about(sheet.table.name, cause, header=header or "time,lat,lon")


def _instead_of_species(sheet: Sheet, options: dict[str, Any]) -> dict[str, list[str]]:
    """Offer the columns of counts, the marked animals, or no species at all."""
    counts = [
        name
        for name in _unclaimed(sheet)
        if key_of(name) not in KNOWN and "," not in name and _is_sparse_count(sheet, name)
    ]
    counts = _likeliest_counts(sheet, counts)
    if len(counts) > 1:
        del options["columns"]["species"]
        options["species_columns"] = ",".join(counts)
    elif animals := [
        name for name in sheet.by_words("label") if name not in options["columns"].values()
    ]:
        del options["columns"]["species"]
        options["columns"]["individual"] = animals[0]
        return {"individual": animals}
    else:
        options["columns"]["species"] = NO_COLUMN
    return {}


def _likeliest_counts(sheet: Sheet, names: list[str]) -> list[str]:
    """Of columns that are written alike, choose those that most often mark one species a row."""
    styles = defaultdict(list)
    for name in (name for name in names if "?" not in name):
        styles[len(sheet.profile(name).numbers) > 0].append(name)

    def once_a_row(group: list[str]) -> float:
        marks = sum(
            map_distinct(sheet.table.columns[n], lambda t: as_flag(t) != 0, False) for n in group
        )
        return float(np.mean(marks == 1)) if group[1:] else 0

    return max([*styles.values(), [n for n in names if "?" not in n]], key=once_a_row)


def _is_sparse_count(sheet: Sheet, name: str) -> bool:
    profile, column = sheet.profile(name), sheet.table.columns[name]
    counts = profile.is_flag or (len(profile.numbers) > 0 and profile.looks_like_names)
    absent = column.null_count > 0 or profile.share(lambda text: squash(text) in ("0", "false"))
    return counts and bool(absent)


def _unclaimed(sheet: Sheet) -> list[str]:
    """List the filled columns that play none of the main roles."""
    claimed = {name for role in _WANTED for name in sheet.candidates(role)[:1]}
    return [
        name for name in sheet.table.columns if name not in claimed and sheet.table.is_filled(name)
    ]


def _distinct(sheet: Sheet, name: str) -> int:
    return len(encode(sheet.table.columns[name])[1]) - 1


def _rank_times(sheet: Sheet, role: str, free: list[str]) -> dict[str, list[str]]:
    def of_kind(*kinds: str) -> list[str]:
        return sorted(
            (n for n in free if sheet.profile(n).kind in kinds), key=lambda n: -_distinct(sheet, n)
        )

    if role == "date":
        return {"date": of_kind("date", "stamp")}
    if not of_kind("stamp") and of_kind("date") and of_kind("clock"):
        return {"date": of_kind("date"), "time": of_kind("clock")}
    numeric = [
        name
        for name in of_kind("number")
        if sheet.profile(name).is_dated and not _counts_rows(sheet, name)
    ]
    worded = [name for name in free if {"time", "date"} & set(words_of(name))]
    ranked = dict.fromkeys(of_kind("stamp") + of_kind("date") + worded + numeric)
    return {"time": sorted(ranked, key=lambda name: bool(NOT_THE_TIME & set(words_of(name))))}


def _counts_rows(sheet: Sheet, name: str) -> bool:
    """Tell row numbers and a database's keys, which may be as large as days or Unix times."""
    steps = np.diff(sheet.profile(name).numbers)
    return "id" in words_of(name) or bool(len(steps) and np.mean(steps == 1) > 0.5)


def _rank_periods(sheet: Sheet, role: str, free: list[str]) -> dict[str, list[str]]:
    dated = [name for name in free if sheet.profile(name).kind in ("date", "stamp")]
    dated += [name for name in sheet.candidates("date") if name not in dated]
    dated = [name for name in dated if name not in sheet.used.get("time", "").split(" + ")]
    dated.sort(key=list(sheet.table.columns).index)
    open_roles = [end for end in ("start", "end") if not sheet.candidates(end)]
    return {end: dated[place:] for place, end in enumerate(open_roles)}


def _rank_positions(sheet: Sheet, role: str, free: list[str]) -> dict[str, list[str]]:
    sizes = {n: np.median(np.abs(v)) for n in free if len(v := sheet.profile(n).numbers)}
    precise = re.compile(r"[.,]\d{3}").search
    angles = [
        n for n, size in sizes.items() if size <= 360 and sheet.profile(n).share(precise) > 0.5
    ]
    metres = [name for name, size in sizes.items() if _LEAST_EASTING < size < 1e7]
    for pair, names in ((("lon", "lat"), angles), (("x", "y"), metres)):
        for known, other in (pair, pair[::-1]):
            if sheet.candidates(known) and key_of(sheet.candidates(known)[0]) != "x":
                return {other: names}
    if len(angles) < 2 <= len(metres):
        pair = _neighbours(sheet, metres)
        northing = [bool(_NORTHING & set(words_of(n))) or sizes[n] > _MOST_EASTING for n in pair]
        x, y = pair[::-1] if northing == [True, False] else pair
        return {"x": [x], "y": [y]}
    if len(angles) < 2:
        return {"lon": [], "lat": []}
    lat, lon = sorted(
        _neighbours(sheet, angles),
        key=lambda name: (sizes[name] > 90, not _NORTHWARDS.match(squash(name))),
    )
    return {"lon": [lon], "lat": [lat]}


def _neighbours(sheet: Sheet, names: list[str]) -> tuple[str, str]:
    """Choose the first two of these columns that stand side by side, as coordinates do."""
    place = list(sheet.table.columns).index
    return min(pairwise(names), key=lambda pair: place(pair[1]) - place(pair[0]))


def _rank_names(sheet: Sheet, role: str, free: list[str]) -> dict[str, list[str]]:
    """Rank the columns of repeated names: species are words, and stations and animals codes."""
    most = (
        max(len(sheet.table) // 2, 3)
        if role != "station" or sheet.candidates("time")
        else len(sheet.table)
    )
    names = [
        name
        for name in free
        if sheet.profile(name).looks_like_names
        and _distinct(sheet, name) <= most
        and not is_trait(sheet, name)
        and not name.isdecimal()
    ]
    coded = {name: sheet.profile(name).share(re.compile(r"\d").search) > 0.5 for name in names}

    def merit(name: str) -> tuple[bool, bool, bool, int]:
        profile, count = sheet.profile(name), _distinct(sheet, name)
        hinted = any(word in ALIASES[role] for word in words_of(name))
        typical = profile.share(_BINOMIAL.fullmatch) > 0.3 if role == "species" else coded[name]
        return hinted, count > 1, typical and profile.looks_like_words, count

    if role == "species":
        names = [name for name in names if not coded[name]]
        names = [name for name in names if name not in sheet.by_words("label") or merit(name)[2]]
    return {role: sorted(names, key=merit, reverse=True)}


_RANKERS = {
    "time": _rank_times,
    "date": _rank_times,
    "position": _rank_positions,
    "period": _rank_periods,
}
