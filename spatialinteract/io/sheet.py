"""A table being read: which of its columns play which role, and what becomes of its rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from difflib import get_close_matches
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialinteract.core.arrays import Bools
from spatialinteract.core.errors import InputError, listing, with_values
from spatialinteract.io.columns.aliases import ALIASES, key_of, squash
from spatialinteract.io.columns.questions import (
    UNKNOWN,
    MissingColumnError,
    OpenQuestionError,
    WrongTableError,
)
from spatialinteract.io.columns.stated_format import in_iso_format
from spatialinteract.io.columns.table import Table, is_repeated
from spatialinteract.io.columns.values import as_flag, as_text, map_distinct, to_mask, to_names
from spatialinteract.io.columns.words import alias_among_words
from spatialinteract.io.ledger import Ledger
from spatialinteract.io.options import ReadingOptions
from spatialinteract.io.roles import Profile, bears_out, suits

_DATED_ROLES = ("time", "date", "start", "end")
_LONGEST_SAMPLE = 26


class Sheet:
    """A table being read: finds the columns that play each role, and accounts for its rows."""

    def __init__(self, table: Table, reading: ReadingOptions) -> None:
        self.table, self.reading = table, reading
        self.ledger = Ledger.of(table)
        self.used: dict[str, str] = {}
        self.examples: dict[str, str] = {}  # by role, where the cells alone would not tell
        self.chosen: dict[str, str | None] = {}  # by role, where a trial has overruled the headings
        self.strict = False  # refuse even one faulty value
        self._profiles: dict[str, Profile] = {}
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for name in table.columns:
            self._by_key[key_of(name)].append(name)
        if reading.date_format:
            self._apply_date_format(reading.date_format)

    def _apply_date_format(self, date_format: str) -> None:
        named = set(map(self.named, _DATED_ROLES))
        for name, column in self.table.columns.items():
            key = key_of(name)
            dated = any(key in ALIASES[r] or alias_among_words(name, r) for r in _DATED_ROLES)
            if dated or name in named or key.startswith(("problem", "failure")) or "date" in key:
                rewritten = in_iso_format(column, date_format)
                if rewritten is not None:
                    self.table.columns[name] = rewritten
                    self.reading.applied.add("date_format")

    def profile(self, name: str) -> Profile:
        """Describe a column's values."""
        if name not in self._profiles:
            self._profiles[name] = Profile(self.table.columns[name])
        return self._profiles[name]

    def named(self, role: str) -> str | None:
        """Find the column that the user gave this role, if this table has it."""
        if role in self.chosen:
            return self.chosen[role]
        wanted = self.reading.columns.get(role)
        if wanted is None or wanted in self.table.columns:
            return wanted
        return next((name for name in self.table.columns if squash(name) == squash(wanted)), None)

    def is_settled(self, role: str) -> bool:
        """Tell whether the user or a trial has given a role to a column, or to none."""
        return role in self.chosen or role in self.reading.unplayed or bool(self.named(role))

    def choose(self, role: str, name: str | None, why: str) -> bool:
        """Give a role to the column that a trial has shown to suit it, and say so."""
        self.chosen[role] = name
        what = f"column {name!r}" if name else "no column"
        self.note(
            f"{what} was taken to give the {role}, since {why}. If that is wrong, give "
            f"{with_values(columns={role: 'NAME'})}."
        )
        return True

    def afresh(self) -> Sheet:
        """Start again on the table, keeping only what trials have chosen."""
        sheet = copy(self)
        sheet.ledger, sheet.used, sheet.examples = Ledger.of(self.table), {}, {}
        return sheet

    def candidates(self, role: str, *, by_words: bool = True) -> list[str]:
        """List the filled columns whose names and values suit a role, best first.

        Failing a column with one of the role's names, those are given that have it among words.
        """
        if named := self.named(role):
            return [named]
        known = [
            name
            for alias in ALIASES[role]
            for name in self._by_key.get(alias, ())
            if self._is_free(name, role) and suits(role, alias, partial(self.profile, name))
        ]
        return known or (self.by_words(role) if by_words else [])

    def by_words(self, role: str) -> list[str]:
        """List the columns that have a role's name among their words, and values to match."""
        aliases = {name: alias_among_words(name, role) for name in self.table.columns}
        found = [
            name
            for name, alias in aliases.items()
            if alias and self._is_free(name, role) and bears_out(role, self.profile(name))
        ]
        return (
            [] if self.named(role) else sorted(found, key=lambda n: ALIASES[role].index(aliases[n]))
        )

    def _is_free(self, name: str, role: str) -> bool:
        if role in self.reading.unplayed or name not in self.table.columns:
            return False
        taken = {self.named(other) for other in self.reading.columns if other != "type"}
        return name not in taken and self.table.is_filled(name)

    def find(self, role: str, *, by_words: bool = True) -> str | None:
        """Find the best column for a role, and refuse two that fit as well and disagree."""
        name = next(iter(self.candidates(role, by_words=by_words)), None)
        if name is not None:
            self.check_no_rival(role, name)
        return name

    def check_no_rival(self, role: str, name: str) -> None:
        """Refuse to choose between columns of one name, or with the same name among their words."""
        if self.named(role):
            return
        alias, columns = alias_among_words(name, role), self.table.columns
        alike = (
            [n for n in self.by_words(role) if alias_among_words(n, role) == alias] if alias else []
        )
        for rival in (f"{name} (2)", *alike):
            if rival in columns and not as_text(columns[rival]).equals(as_text(columns[name])):
                raise self.choice(role, name, rival)

    def choice(self, role: str, name: str, rival: str) -> OpenQuestionError:
        """Make the error for two columns that could play a role, and disagree."""
        both = " and ".join(f"{n!r} ({self.sample(n)})" for n in (name, rival))
        cause = f"two different columns could give the {role}: {both}"
        return OpenQuestionError.about(self.table.name, cause, columns={role: name})

    def sample(self, name: str, most: int = 2) -> str:
        """Give a few of a column's values, for a message."""
        kept = self.ledger.kept
        rows = slice(first := int(np.argmax(kept)), first + 100)
        cells = as_text(self.table.columns[name][rows].filter(pa.array(kept[rows])).drop_null())
        texts = list(dict.fromkeys(cells.to_pylist() or self.profile(name).texts))
        shown = [" ".join(text.split())[:_LONGEST_SAMPLE] for text in texts[:most]]
        return ", ".join(shown) + (", ..." if len(texts) > most else "")

    def show(self, role: str) -> str:
        """Name the columns that played a role, with some of their values."""
        joined = self.used[role]
        names = [joined] if joined in self.table.columns else joined.split(" + ")
        example = self.examples.get(role)
        if example is None and names[0] in self.table.columns:
            example = self.sample(names[0])
        return " + ".join(map(repr, names)) + (f" ({example})" if example else "")

    def require_named(self, roles: Iterable[str]) -> None:
        """Refuse a table that lacks a column which the user named for one of these roles."""
        for role in roles:
            if role in self.reading.columns and not self.named(role):
                wanted, names = self.reading.columns[role], list(self.table.columns)
                nearest = [*get_close_matches(wanted, names, 1), UNKNOWN][0]
                cause = f"there is no column {wanted!r} among {listing(names, 12)}"
                raise MissingColumnError.about(self.table.name, cause, columns={role: nearest})

    def require_rows(self) -> None:
        """Refuse a table that is a header and nothing more."""
        if not len(self.table):
            raise WrongTableError(f"'{self.table.name}' has no rows of data. Export it again.")

    def note(self, text: str) -> None:
        """Add a warning about this table. It continues the words "In 'file', "."""
        self.table.notes.append(text)

    def names(self, role: str, name: str) -> pd.Categorical:
        """Read a column as the identifiers of a role."""
        self.used[role] = name
        names = to_names(self.table.columns[name])
        self.examples[role] = some_of(names)
        return names

    def filled(self, name: str) -> Bools:
        """Find the rows that have a value in a column."""
        return to_mask(self.table.columns[name].is_valid())

    def flagged(self, role: str, value: bool = True) -> Bools:
        """Find the rows in which any column of a yes-or-no role has this value."""
        found = np.zeros(len(self.table), dtype=bool)
        for name in self.candidates(role):
            flags = map_distinct(self.table.columns[name], as_flag, -1.0)
            if (unknown := np.isnan(flags) & self.ledger.kept).any():
                raise InputError(
                    f"In '{self.table.name}', {self.table.cite(name, unknown)} is neither true "
                    "nor false. Correct it, or rename the column to have it ignored."
                )
            found |= flags == value
            if self.named(role) or (flags == value).any():
                self.used[role] = name
        return found

    def tolerates(self, faulty: int, total: int) -> bool:
        """Tell whether faulty values are slips, to drop and report, or a misread column."""
        return not self.strict and faulty <= max(2, total // 20) and 2 * faulty < total

    def drop_faulty(self, rows: Bools, name: str, reason: str, remedy: str) -> None:
        """Drop and report a few rows with faulty values; refuse the table if there are more."""
        kept = self.ledger.kept
        rows = rows & kept
        if count := int(rows.sum()):
            example = self.table.cite(name, rows)
            if not self.tolerates(count, int(kept.sum())):
                raise InputError(
                    f"In '{self.table.name}', {count:,} row(s) have an {reason}, such as "
                    f"{example}. {remedy}"
                )
            self.note(f"{count:,} row(s) with an {reason} were dropped, such as {example}.")
            self.ledger.drop(rows, reason)

    def labels(self, *, by_words: bool = False) -> list[str]:
        """Find the columns such as 'id' or 'name' that name animals, not rows or satellites."""
        found = []
        for name in (
            self.by_words("label") if by_words else self.candidates("label", by_words=False)
        ):
            column = self.table.columns[name]
            if pa.types.is_dictionary(column.type):
                column = column.cast(column.type.value_type)
            filled = len(column) - column.null_count
            repeated = is_repeated(name, self.table.columns)
            sparse = by_words and 2 * filled < len(column)
            if not (repeated or sparse) and (
                filled <= 3 or pc.count_distinct(column).as_py() < filled
            ):
                found.append(name)
        return found


def some_of(names: pd.Categorical) -> str:
    """Show the first few of some names, and count the rest."""
    shown = ", ".join(" ".join(name.split())[:_LONGEST_SAMPLE] for name in names.categories[:3])
    more = len(names.categories) - 3
    return f"{shown} and {more:,} more" if more > 0 else shown


def is_one_of(table: Table, sheets: Iterable[Sheet]) -> bool:
    """Tell whether a table was opened before, by way of another option."""

    def file(table: Table) -> tuple[str, int]:
        return PurePosixPath(table.name).name, len(table)

    return any(file(table) == file(sheet.table) for sheet in sheets)
