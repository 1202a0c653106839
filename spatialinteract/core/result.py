"""The base of every result."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias, TypeVar

import spatialinteract  # loads on use, so no floor above is imported with this module
from spatialinteract.core.errors import SpatialInteractWarning, UnknownNameError, listing

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr

    from spatialinteract.core.findings import Finding

Output: TypeAlias = "pd.DataFrame | gpd.GeoDataFrame | xr.DataArray"
Member = TypeVar("Member")
AnyResult = TypeVar("AnyResult", bound="Result")

_ROWS_SHOWN = 40
_MUTABLE = frozenset(("DataFrame", "GeoDataFrame", "Series", "DataArray", "ndarray"))


class Named(Mapping[str, Member]):
    """A read-only mapping by name, for results that hold one part per animal or species."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @abstractmethod
    def _members(self) -> Mapping[str, Member]: ...

    def __getitem__(self, name: str) -> Member:
        members = self._members()
        if name not in members:
            raise UnknownNameError(f"There is no {name!r} here. Choose from {listing(members)}.")
        return members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members())

    def __len__(self) -> int:
        return len(self._members())


class _Settings(Named[Any]):
    """Settings that cannot be changed afterwards and, unlike a mapping proxy, can be pickled."""

    __eq__ = Mapping.__eq__

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def _members(self) -> Mapping[str, Any]:
        return self._values

    def __repr__(self) -> str:
        return repr(self._values)


class Digest(NamedTuple):
    """What a result adds to the first screen of a study's report.

    Attributes
    ----------
    question
        The one that it answers: where they ``live``, where they could ``meet``, who responds, or
        what differs. None keeps it off the first screen.
    rank
        Lower comes first: answers about species lie below 50, and about individuals above.
    headlines
        Its few sentences; none if it looked and found nothing.
    aspect, pairs
        A heading, and a few words under it for each pair of species, to set beside other results'.
    figure
        The kind of figure that leads its section, if not the default.
    """

    question: Literal["live", "meet", "respond", "differ", "other"] | None
    rank: int
    headlines: Sequence[str]
    aspect: str = ""
    pairs: Sequence[tuple[str, str, str]] = ()
    figure: str = ""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ABC):
    """An immutable answer that carries its settings and warnings, and lists its outputs.

    Subclasses are declared with ``@dataclass(frozen=True, kw_only=True, eq=False, repr=False)``.
    The writer, the web map and the report need nothing but the members below.

    Attributes
    ----------
    settings
        The options that produced it, as plain values.
    warnings
        Sentences on what may make it untrustworthy, and on what was skipped.
    title, description, references
        Class-level: a heading, a paragraph on the method, and its citations, for the report.
    """

    title: ClassVar[str] = "Result"
    description: ClassVar[str] = ""
    references: ClassVar[tuple[str, ...]] = ()
    _guards_tables: ClassVar[bool] = True  # not so for inputs, which are large, and the user's

    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", _Settings(self.settings))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main figures, as a tidy table."""

    @abstractmethod
    def outputs(self) -> dict[str, Output]:
        """Map file names to tables (``.csv``), layers (``.gpkg``) and surfaces (``.tif``).

        A name may lie in one folder, as in ``"ud/Cilla.tif"``. All that follows the first slash
        may be the user's text: the writer makes it a safe and distinct file name.
        """

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each replicate and quantity that can be compared; empty if there is none."""
        return estimates_of(self)

    def findings(self) -> list[str]:
        """State each finding in a plain sentence, with its uncertainty."""
        return [finding.sentence for finding in self._findings()]

    def plot(self, *, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw one of its figures and return the axes, as `spatialinteract.plot` does."""
        return spatialinteract.plot(self, kind=kind, ax=ax, **options)

    def explore(self, *others: Any, **options: Any) -> Any:
        """Return a web map of it and any others, as `spatialinteract.explore` does."""
        return spatialinteract.explore(self, *others, **options)

    def _brief(self) -> pd.DataFrame:
        """The columns of `table` that fit a terminal or a printed page."""
        return self.table

    def _estimates(self) -> list[pd.DataFrame]:
        """Its estimates, as `estimate_table` makes them."""
        return []

    def _companions(self) -> list[Result]:
        """Results that are written and shown with it."""
        return []

    def _findings(self) -> Iterable[Finding]:
        return ()

    def _headlines(self) -> list[str]:
        return [each.sentence for each in findings_of(self) if each.role == "headline"]

    def _digest(self) -> Digest:
        return Digest("other", 90, self._headlines())

    if not TYPE_CHECKING:  # a checker would then let any name pass

        def __getattribute__(self, name: str) -> Any:
            # What a result stores is handed out as a copy, so that no caller can change it.
            value = object.__getattribute__(self, name)
            if type(value).__name__ not in _MUTABLE or not type(self)._guards_tables:
                return value
            stored = name in object.__getattribute__(self, "__dict__")
            return (
                value.copy() if stored and (hasattr(value, "columns") or name[0] != "_") else value
            )

    def __repr__(self) -> str:
        table = self._brief().to_string(
            index=False, max_rows=_ROWS_SHOWN, float_format=format_number
        )
        return "\n".join([self.title, table, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        table = self.table.to_html(
            index=False, max_rows=_ROWS_SHOWN, float_format=format_number, na_rep="", border=0
        )
        notes = "".join(f"<li>&#9888; {escape(text)}</li>" for text in self.warnings)
        return f"<div><strong>{escape(self.title)}</strong>{table}<ul>{notes}</ul></div>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tabulated(Result):
    """A result that holds its table ready made, and writes it as `_file`."""

    _table: pd.DataFrame
    _file: ClassVar[str]

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the main figures, which the class describes."""
        return self._table

    def outputs(self) -> dict[str, Output]:
        """List the table."""
        return {self._file: self.table}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ByAnimal(Result, Named[AnyResult]):
    """A result that holds one for each animal, and lists the animals that it ``skipped``."""

    _parts: Mapping[str, AnyResult]
    skipped: pd.DataFrame

    def _members(self) -> Mapping[str, AnyResult]:
        return self._parts


def findings_of(result: Result) -> list[Finding]:
    """Give a result's findings as data. Those of a plug-in are its sentences."""
    from spatialinteract.core.findings import led_by

    if type(result).findings is Result.findings:
        return list(result._findings())
    return led_by("other", result.findings())


def estimates_of(*results: Result) -> pd.DataFrame:
    """Give results' estimates as one table."""
    import pandas as pd

    from spatialinteract.core.estimates import ESTIMATE_COLUMNS

    if not (parts := [part for each in results for part in each._estimates() if len(part)]):
        return pd.DataFrame(columns=ESTIMATE_COLUMNS)
    table = pd.concat(parts, ignore_index=True)
    return table[[*table.columns.drop(list(ESTIMATE_COLUMNS)), *ESTIMATE_COLUMNS]]


def with_companions(results: Iterable[Any]) -> list[Any]:
    """List results, each followed by those that are written and shown with it."""
    return [
        each
        for result in results
        for each in (result, *(result._companions() if isinstance(result, Result) else ()))
    ]


def digest_of(result: Result) -> Digest:
    """Give what a result adds to the first screen of a report."""
    return result._digest()


def brief_table(result: Result) -> pd.DataFrame:
    """Give the part of a result's table that fits a terminal or a printed page."""
    return result._brief()


def format_number(value: float) -> str:
    """Round to four digits for display, without turning large values into powers of ten.

    Examples
    --------
    >>> format_number(374.43476), format_number(7232296.47)
    ('374.4', '7232296')
    """
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def skipped_output(skipped: pd.DataFrame) -> dict[str, Output]:
    """List what a result left out as a file, if it left out anything."""
    return {"skipped.csv": skipped.copy()} if len(skipped) else {}


def announce(result: AnyResult) -> AnyResult:
    """Raise a result's warnings at the caller of a public function, and hand it back."""
    for text in (text for each in with_companions([result]) for text in each.warnings):
        warnings.warn(text, SpatialInteractWarning, stacklevel=3)
    return result
