"""What resource and step selection share: their tables of slopes, their words and their shell."""

from __future__ import annotations

import json
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.comparisons.result import Compared
from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, check_positive, listing
from spatialinteract.core.estimates import DECOY_ERRORS, estimate_table, with_attributes
from spatialinteract.core.findings import Finding, Role, stated
from spatialinteract.core.inference import verdict_columns
from spatialinteract.core.result import AnyResult, ByAnimal
from spatialinteract.core.sentences import rounded
from spatialinteract.covariates.decoys import DecoyErrors
from spatialinteract.covariates.design import PER_UNIT, Design
from spatialinteract.habitat.inference.classes import POOLED, ClassSplit

_TERMS_IN_FINDING = 6


def check_min_step(min_step: float | None) -> float:
    """Give the least step in metres, which is zero if there is none."""
    if min_step:
        check_positive("min_step", min_step)
    return float(min_step or 0)


def judged(table: pd.DataFrame, scales: Mapping[str, str], tested: Collection[str]) -> pd.DataFrame:
    """Adjust the p-values of one fit's `tested` terms, and state each coefficient's scale."""
    stated_scales = table["term"].map(scales)
    p = np.where(stated_scales == "spline", np.nan, table["p"])  # a spline is read from its curve
    return table.assign(**verdict_columns(p, table["term"].isin(tested)), scale=stated_scales)


def undecoyed_notes(
    names: Sequence[str], slopes: Floats, chance: DecoyErrors | None, placed: ArrayLike = True
) -> Iterator[str]:
    """Name the slopes, of those that depend on where the animal is `placed`, that met no decoys."""
    bare = np.isfinite(slopes) & (True if chance is None else chance.counts == 0)
    if (bare := bare[: len(names)] & np.asarray(placed)).any():
        yield (
            f"No decoys could test {listing(np.array(names)[bare])}, as for a coordinate or a rare "
            "class. Those errors leave out favourite places, and may be too small."
        )


def slope_phrases(
    design: Design, names: Sequence[str], moving: Collection[str] = ()
) -> dict[str, tuple[str, str]]:
    """Give, for each column, what a positive and a negative slope say that the animal does."""
    phrases = {}
    for name, term, scale in zip(names, design.column_terms, design.column_scales(), strict=True):
        if len(term) > 1 or name in moving:
            phrases[name] = ("has a positive", "has a negative")
        elif scale != PER_UNIT or term[0].expression.startswith("isin("):
            phrases[name] = ("selects", "avoids")
        else:
            phrases[name] = ("selects higher", "selects lower")
    return phrases


def selection_findings(
    who: str, table: pd.DataFrame, phrases: Mapping[str, tuple[str, str]], role: Role
) -> list[Finding]:
    """Say which terms are selected or avoided, with their intervals."""
    rows = table.dropna(subset="p_adjusted")
    said = [
        f"{phrases[row.term][bool(row.estimate < 0)]} {row.term} (slope {rounded(row.estimate)}, "
        f"95% interval {rounded(row.low)} to {rounded(row.high)})"
        for row in rows[rows["supported"]].nsmallest(_TERMS_IN_FINDING, "p").itertuples()
    ]
    if unclear := rows["term"][~rows["supported"]].tolist():
        said.append(f"shows no clear response to {listing(unclear, _TERMS_IN_FINDING)}")
    return stated("habitat", f"{who} {'; '.join(said)}.", role=role) if said else []


def species_key(species: str | None, individuals: Mapping[str, Any]) -> str:
    """Name a species' fit so that it cannot be taken for an animal's."""
    key = species or POOLED
    while key in individuals:
        key += " (species)"
    return key


def species_groups(
    fitted: Collection[str], species: Mapping[str, str | None]
) -> dict[str, list[str]]:
    """List each species' fitted animals. Where none has a species, all are pooled."""
    groups: dict[str, list[str]] = {}
    unnamed = not any(species.values())
    for name in fitted:
        if species[name] or unnamed:
            groups.setdefault(species_key(species[name], species), []).append(name)
    return groups


def stacked(tables: Mapping[str, pd.DataFrame], key: str) -> pd.DataFrame:
    """Put tables one under another, each row led by its table's name."""
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AnimalsAndSpecies(ByAnimal[AnyResult], Compared):
    """The fit of each animal, and then of each species."""

    summary: pd.DataFrame
    _species: Mapping[str, AnyResult]
    _split: ClassSplit

    def _members(self) -> Mapping[str, AnyResult]:
        return {**self._parts, **self._species}

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal and term, and per class if it was fitted by class."""
        return self._stacked(self._parts, "individual")

    def _stacked(self, fits: Mapping[str, AnyResult], key: str) -> pd.DataFrame:
        return self._split.labelled(stacked({name: fit.table for name, fit in fits.items()}, key))

    @property
    def _labels(self) -> list[str]:
        """The columns of `table` that hold classes."""
        return list(self.table.loc[:, "individual":"term"].columns[1:-1])

    @abstractmethod
    def _chance(self, name: str) -> DecoyErrors | None:
        """What the decoys gave one part."""

    @property
    def _first_term(self) -> int:
        """The number of slopes that come before those of the formula."""
        return 0

    def _estimates(self) -> list[pd.DataFrame]:
        terms, tables = self.settings["terms"], []
        for name, fit in self._parts.items():
            if (table := fit.table).empty:
                continue
            part, own = self._split.parts[name], table.set_index("term").loc[terms].reset_index()
            labels = {"individual": part.individual, **part.classes}
            if (chance := self._chance(name)) is not None:
                errors = chance.errors.T[self._first_term :][: len(terms)].tolist()
                labels[DECOY_ERRORS] = [json.dumps([float(f"{e:.5g}") for e in v]) for v in errors]
            rows = estimate_table(
                with_attributes(pd.DataFrame(labels, own.index), self._split.animals),
                own["term"],
                own["estimate"],
                own["se"],
                weights="precision",
                meaning="selection of " + own["term"],
            )
            tables.append(rows[own["scale"] != "spline"])
        return tables

    def _only(self, call: str) -> AnyResult:
        """Give the only animal, or else the only species."""
        for members in (self._parts, self._species):
            if len(members) == 1:
                return next(iter(members.values()))
        raise InputError(
            f"There is a map for each of {listing([*self._species, *self._parts])}. Choose one, "
            f"as in {call.format(repr(next(iter(self._species or self._parts))))}."
        )
