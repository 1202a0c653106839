"""Side tables, which say more of animals or stations, and are found by the names in them."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialinteract.core.errors import InputError, counted, listing
from spatialinteract.io.attributes import plain_text, take_attributes
from spatialinteract.io.columns.aliases import KNOWN, key_of
from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.values import is_text, to_names
from spatialinteract.io.formats.opening import Source
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

_LEAST_MATCH = 0.5
_QUANTITY = re.compile(r"-?\d[\d., ]{0,14}")
_CODE = re.compile(r"0\d")


class Link(NamedTuple):
    """A side table's column, and the known name that it gives each row, or None."""

    column: str
    names: np.ndarray


def loosely(name: str) -> str:
    """Ignore the case, and the point that a spreadsheet may add to a number."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name.casefold())


def open_side(source: Source | None, reading: Reading, things: str) -> list[Sheet]:
    """Open the tables that an option names."""
    if source is None:
        return []
    sheets = [Sheet(table, reading) for table in reading.sources.side_tables(source)]
    if not sheets:
        raise reading.nothing_usable(things)
    return sheets


def find_link(
    sheet: Sheet, known: Iterable[str], roles: Sequence[str], *, asked: bool = False
) -> Link | None:
    """Find the column that holds the most of the `known` names, whatever its heading.

    Numbers are found among any row numbers, so they need a heading of one of the `roles`, unless
    the user `asked` for the table.
    """
    known = list(known)
    spelling = {loosely(name): name for name in known} | {name: name for name in known}
    # A spreadsheet drops leading zeros.
    spelling = {name.lstrip("0"): name for name in known if name.isdecimal()} | spelling
    headed = {name for role in roles for name in sheet.candidates(role)}
    best, most = None, (0, False)
    for column in filter(sheet.table.is_filled, sheet.table.columns):
        if not (asked or column in headed or sheet.profile(column).looks_like_words):
            continue
        own = to_names(sheet.table.columns[column])
        names = [spelling.get(name, spelling.get(loosely(name))) for name in own.categories]
        count = len(set(names) - {None})
        enough = count >= (1 if asked else _LEAST_MATCH * min(len(known), len(names)))
        if count and enough and (merit := (count, column in headed)) > most:
            best, most = Link(column, np.array([*names, None], dtype=object)[own.codes]), merit
    return best


def required_link(sheet: Sheet, known: Collection[str], roles: Sequence[str], things: str) -> Link:
    """Find the column of a table that the user gave, or refuse the table."""
    sheet.require_rows()
    if link := find_link(sheet, known, roles, asked=True):
        return link
    raise InputError(
        f"No column of '{sheet.table.name}' names any of the {things}, which are "
        f"{listing(known, 5)}. Give it a column with those names."
    )


def lists_each_once(link: Link) -> bool:
    """Tell a table with a row for each name from a log or a summary by species."""
    return not pd.Series(link.names).dropna().duplicated().any()


def columns_by_name(
    sheet: Sheet, link: Link, known: Collection[str], taken: Collection[str], things: str
) -> pd.DataFrame:
    """Give a side table's other columns by name, empty where the rows of a name disagree.

    The table is reported as read, and the names that it lacks are warned of.
    """
    sheet.used[f"table of {things}"] = link.column
    sheet.examples[f"table of {things}"] = sheet.table.name
    if missing := sorted(set(known) - set(link.names)):
        sheet.note(f"nothing is said of {counted(len(missing), things[:-1])}: {listing(missing)}.")
    for name in sheet.table.columns.keys() - {link.column}:
        _read_as_numbers(sheet, name)
    sheet.reading.accept(sheet)  # type: ignore[attr-defined]
    columns = take_attributes(sheet, [name.lower() for name in taken])
    rows = pd.DataFrame({name: plain_text(values) for name, values in columns.items()})
    grouped = rows.reindex(range(len(link.names))).groupby(link.names)
    return grouped.first().where(grouped.nunique() <= 1).dropna(axis="columns", how="all")


def _read_as_numbers(sheet: Sheet, name: str) -> None:
    """Read numbers however they are written, since a covariate left as text would be classes."""
    table = sheet.table
    if not is_text(table.columns[name]) or key_of(name) in KNOWN:
        return
    profile = sheet.profile(name)
    if (
        profile.share(_QUANTITY.fullmatch) <= 0.5
        or profile.share(_CODE.match)
        or profile.kind in ("date", "stamp", "clock")
    ):
        return
    (numbers,) = read_numbers(table, name)
    if (unread := sheet.filled(name) & ~np.isfinite(numbers) & sheet.ledger.kept).any():
        sheet.note(f"{table.cite(name, unread)} is not a number, so that column was kept as text.")
    else:
        table.columns[name] = pa.array(numbers, from_pandas=True)


def spread(values: pd.Series, names: pd.Categorical) -> Any:
    """Give each row the value of its name. Text stays categorical, at a byte a row."""
    own = values.reindex(names.categories)
    if pd.api.types.is_numeric_dtype(own):
        return own.array.take(names.codes, allow_fill=True).to_numpy()
    return pd.Categorical(own).take(names.codes, allow_fill=True)
