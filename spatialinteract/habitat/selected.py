"""What resource and step selection share: their tables of slopes, their words and their shell."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.estimates import estimate_table
from spatialinteract.core.findings import Finding, Role, stated
from spatialinteract.core.inference import verdict_columns
from spatialinteract.core.result import AnyResult, ByAnimal
from spatialinteract.core.sentences import rounded
from spatialinteract.covariates.decoys import DecoyErrors
from spatialinteract.covariates.design import PER_UNIT, Design

POOLED = "all animals"

_TERMS_IN_FINDING = 6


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
class AnimalsAndSpecies(ByAnimal[AnyResult]):
    """The fit of each animal, and then of each species."""

    summary: pd.DataFrame
    _species: Mapping[str, AnyResult]

    def _members(self) -> Mapping[str, AnyResult]:
        return {**self._parts, **self._species}

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal and term."""
        return stacked({name: each.table for name, each in self._parts.items()}, "individual")

    def _estimates(self) -> list[pd.DataFrame]:
        if (table := self.table).empty:
            return []
        rows = table[table["term"].isin(self.settings["terms"]) & (table["scale"] != "spline")]
        animals = rows[["individual"]].merge(self.summary[["individual", "species"]], "left")
        return [
            estimate_table(
                animals,
                rows["term"],
                rows["estimate"],
                rows["se"],
                weights="precision",
                meaning="selection of " + rows["term"],
            )
        ]

    def _only(self, call: str) -> AnyResult:
        """Give the only animal, or else the only species."""
        for members in (self._parts, self._species):
            if len(members) == 1:
                return next(iter(members.values()))
        raise InputError(
            f"There is a map for each of {listing([*self._species, *self._parts])}. Choose one, "
            f"as in {call.format(repr(next(iter(self._species or self._parts))))}."
        )
