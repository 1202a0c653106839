"""What the user has said of the input, checked."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np

from spatialinteract.core.data.time_zones import parse_zone
from spatialinteract.core.errors import InputError, check_choice
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.io.columns.aliases import ROLES
from spatialinteract.io.columns.stated_format import check_date_format
from spatialinteract.io.columns.table import Hints
from spatialinteract.io.formats.decoding import parse_encoding

NO_COLUMN = "none"
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadingOptions:
    """The options that say how to read a table, under the readers' names for them.

    Attributes
    ----------
    given
        The options as they came.
    unplayed
        The roles that no column is to have.
    first_day
        The day on which numbered occasions begin, if it is known.
    applied
        Which of ``header``, ``date_format`` and ``species_columns`` some table had a use for.
    """

    def __init__(self, **options: Any) -> None:
        self.given, option = options, options.get
        columns = {role.strip().lower(): str(n) for role, n in (option("columns") or {}).items()}
        for role in columns:
            check_choice("A column's role", role, ROLES)
        self.columns = {role: name for role, name in columns.items() if name != NO_COLUMN}
        self.unplayed = columns.keys() - self.columns.keys()
        self.crs = None if option("crs") is None else parse_crs(options["crs"])
        self.zone = None if option("timezone") is None else parse_zone(options["timezone"])
        self.dayfirst: bool | None = option("dayfirst")
        self.time_unit: str | None = option("time_unit")
        self.date_format: str | None = option("date_format")
        if self.date_format is not None:
            check_date_format(self.date_format)
        self.species_columns = _listed(option("species_columns"))
        self.hints = Hints(
            named=(*self.columns.values(), *self.species_columns),
            header=_listed(option("header")),
            separator=_separator(option("separator")),
            encoding=None if option("encoding") is None else parse_encoding(options["encoding"]),
        )
        self.applied: set[str] = set()
        self.session: str | None = None if option("session") is None else str(options["session"])
        self.first_day = _day(option("start"))


def _listed(names: str | Iterable[str] | None) -> tuple[str, ...]:
    parts = names.split(",") if isinstance(names, str) and names else names or ()
    return tuple(str(part).strip() for part in parts)


def _separator(given: str | None) -> str | None:
    mark = None if given is None else _SEPARATOR_WORDS.get(given.lower(), given)
    if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
        raise InputError(f"`separator=` cannot be {given!r}. Give one character, tab or space.")
    return mark


def _day(moment: object) -> np.datetime64 | None:
    try:
        return np.datetime64(dt.datetime.fromisoformat(str(moment)).replace(tzinfo=None))
    except ValueError:
        return None
