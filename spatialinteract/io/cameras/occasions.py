"""Captures and effort by numbered occasion, as secr, DENSITY and SPACECAP keep them."""

import re
from itertools import takewhile

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError
from spatialinteract.core.units import DAY
from spatialinteract.io.cameras.grids import grids_of
from spatialinteract.io.columns.aliases import ALIASES, key_of, squash
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.questions import OpenQuestionError
from spatialinteract.io.columns.table import Table
from spatialinteract.io.columns.values import as_text
from spatialinteract.io.roles import Profile
from spatialinteract.io.sheet import Sheet
from spatialinteract.io.times.finding import unit_seconds
from spatialinteract.io.times.stamps import Stamps

_UNNAMED = re.compile(r"column \d+")
_MOST_OCCASIONS = 10_000


def name_secr_columns(table: Table) -> None:
    """Name the columns of a file with no header, if it has the shape of one of secr's.

    Captures are session, animal, occasion and detector. Traps are detector, x and y.
    """
    names = [name for name in table.columns if table.is_filled(name)]
    if len(names) < 3 or not all(map(_UNNAMED.fullmatch, names)):
        return
    profiles = [Profile(table.columns[name]) for name in names[:4]]
    first, second, third = profiles[:3]
    if any(profile.kind in ("stamp", "date", "clock") for profile in profiles):
        return
    distinct = len(first.texts) > 1 and len(set(first.texts)) == len(first.texts)
    counted = len(third.numbers) and third.looks_like_names and third.numbers.min() >= 1
    if distinct and len(second.numbers) and len(third.numbers):
        roles = ["detector", "x", "y"]
    elif counted and len(names) > 3:
        roles = ["session", "individual", "occasion", "detector"]
    else:
        return
    new = dict(zip(names, roles, strict=False))
    table.columns = {new.get(name, name): cells for name, cells in table.columns.items()}
    table.format = "secr"


def name_sex(table: Table) -> None:
    """Name the covariate that follows a capture under no heading, if it holds sexes."""
    for name in filter(_UNNAMED.fullmatch, list(table.columns)[4:]):
        if Profile(table.columns[name]).is_sex and "sex" not in map(squash, table.columns):
            table.columns["sex"] = table.columns.pop(name)


def read_occasions(sheet: Sheet) -> Stamps:
    """Put each capture in the middle of its occasion, in time elapsed since the first began."""
    name = sheet.used["occasion"] = str(sheet.find("occasion"))
    if sheet.reading.time_unit is None:
        cause = "the occasions are numbered, and nothing tells their length (put in the true one)"
        raise OpenQuestionError.about(
            sheet.table.name, cause, time_unit="7d" if "week" in squash(name) else "d"
        )
    (numbers,) = read_numbers(sheet.table, name)
    sound = (numbers >= 1) & (numbers <= _MOST_OCCASIONS) & (numbers == np.round(numbers))
    remedy = f"Number the occasions from 1 to at most {_MOST_OCCASIONS:,}."
    sheet.drop_faulty(~sound, name, "unreadable occasion", remedy)
    middles = np.where(sound, numbers - 0.5, np.nan)
    return Stamps.of_seconds(middles * unit_seconds(sheet.reading.time_unit), calendar=False)


def occasion_column(sheet: Sheet) -> str | None:
    """Give the column of occasions that timed a table's captures, even if named as the time."""
    time = sheet.used.get("time", "")
    named = key_of(time) in ALIASES["occasion"] and sheet.reading.time_unit
    return time if named else sheet.used.get("occasion")


def read_usage(sheet: Sheet, last: int) -> Floats | None:
    """Take from a station table its usage on each occasion, of which there are at least `last`."""
    table = sheet.table
    headed = [g for g in grids_of(sheet) if (g.is_plain or g.is_effort) and g.prefix != "column"]
    if headed:
        grid = max(headed, key=lambda grid: (grid.is_effort, len(grid.names)))
        names, usage = grid.names, grid.cells
    else:
        unnamed = (
            n
            for n in table.columns
            if table.is_filled(n) and (_UNNAMED.fullmatch(n) or squash(n) == "usage")
            if n != next(iter(table.columns))
        )
        # Covariates follow a slash.
        names = list(takewhile(lambda name: len(sheet.profile(name).numbers) > 0, unnamed))
        names = names or sheet.candidates("total")[:1]
        if not names:
            return None
        usage = (
            np.column_stack(read_numbers(table, *names))
            if names[1:]
            else _one_column(sheet, names[0], last)
        )
    sheet.used["usage"] = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    for name in names:
        del table.columns[name]
    return usage


def _one_column(sheet: Sheet, name: str, last: int) -> Floats:
    """Read secr's string of a digit for each occasion, or else a total of the time in use."""
    codes = [text or "" for text in as_text(sheet.table.columns[name]).to_pylist()]
    widths = set(map(len, codes)) - {0}
    digits = len(widths) == 1 and all(re.fullmatch("[0-9]*", code) for code in codes)
    binary = set("".join(codes)) <= {"0", "1"}
    if digits and ((binary and max(widths) > 2) or 1 < last <= max(widths)):
        return np.array([list(code.ljust(max(widths), "0")) for code in codes], dtype=float)
    (totals,) = read_numbers(sheet.table, name)
    if last == 1 and not (totals < 0).any() and np.nanmax(totals) <= _MOST_OCCASIONS:
        return totals[:, None]
    if name in sheet.candidates("total") and 0 < np.nanmax(totals) <= _MOST_OCCASIONS:
        sheet.note(
            f"column {name!r} gives only totals, which were spread evenly over the occasions."
        )
        days = totals * DAY / unit_seconds(str(sheet.reading.time_unit))
        count = max(last, int(np.ceil(np.nanmax(days))))
        return np.tile(days[:, None] / count, count)
    raise InputError(
        f"In '{sheet.table.name}', column {name!r} does not hold one digit for each occasion. "
        "Correct it, head it 'days' if it holds totals, or put a slash before covariates."
    )
