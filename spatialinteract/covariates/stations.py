"""Covariates at camera stations, from the station table or from layers.

Every camera model reads them here. Text and labelled rasters are classes, and a station that lacks
a value is left out with that reason.
"""

from __future__ import annotations

import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import AnalysisError, InputError, as_list, listing
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.geo.layers import LayerLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.covariates.design import MOST_CLASSES, Labels
from spatialinteract.covariates.expressions import Values
from spatialinteract.covariates.formula import Smooth, Term, covariates_in, parse_formula
from spatialinteract.covariates.stack import Covariates, Distance, LabelsLike, Raster


@dataclass(frozen=True)
class SurveyLayers:
    """A survey with the user's layers, opened in `crs`, which is None if it has no coordinates."""

    survey: Survey
    covariates: Covariates
    labels: Labels
    spellings: Mapping[str, str]  # the user's own, of each layer's name in formulas
    crs: CRS | None

    @classmethod
    def open(
        cls,
        survey: Survey,
        rasters: Mapping[str, SurfaceLike] | None,
        distances: Mapping[str, LayerLike] | None,
        labels: LabelsLike | None,
        grid: SurfaceLike | None = None,
        cell: float | None = 1.0,
    ) -> Self:
        """Open the layers. Only a model that is mapped on their grid needs a `grid` or `cell`."""
        if survey.crs is None and (rasters or distances):
            raise AnalysisError(
                "A raster or a distance needs the stations' coordinates. Give a station table "
                "that has them (`stations=`)."
            )
        given = [each or {} for each in (rasters, distances, labels)]
        if not all(isinstance(each, Mapping) for each in given):
            raise InputError("Name each covariate, as in {'elevation': 'dem.tif'}.")
        renamed: list[Any] = [
            {formula_name(name): layer for name, layer in each.items()} for each in given
        ]
        spellings = {formula_name(name): name for each in given[:2] for name in each}
        if len(renamed[0]) + len(renamed[1]) < len(given[0]) + len(given[1]):
            raise InputError("Two layers have names that read alike in a formula. Rename one.")
        opened = Covariates.open(renamed[0], renamed[1], grid, cell, survey.crs)
        crs = survey.crs and opened.working_crs(survey.crs)
        return cls(survey, opened, opened.class_labels(renamed[2]), spellings, crs)

    def column_names(self, columns: str | Sequence[str]) -> list[str]:
        """Check columns of the station table, and spell them for a formula."""
        names = [formula_name(column) for column in as_list(columns)]
        if repeated := [name for name in names if name in self.covariates.names]:
            raise InputError(
                f"{listing(repeated)} names both a layer and a column. Rename the layer."
            )
        for name in names:
            if name not in ("x", "y"):
                _column_for(name, self.survey.stations)
        return names

    def terms_of(self, entries: str | Sequence[str]) -> list[Term]:
        """Read entries that are each a column of the station table, a layer or a formula."""
        named = {*self.survey.stations, *self.spellings.values()}
        written = (formula_name(each) if each in named else each for each in as_list(entries))
        return [term for formula in written for term in read_terms(formula)]

    def layers(self, wanted: Sequence[str]) -> dict[str, Raster | Distance]:
        """Give those of the `wanted` covariates that are layers."""
        return {} if self.crs is None else self.covariates.layers(wanted, self.crs, self.survey.crs)

    def at_stations(
        self, terms: list[Term], layers: Mapping[str, Raster | Distance] | None = None
    ) -> StationValues:
        """Read each covariate from its layer, or else from the station table; NaN if missing."""
        table, source, wanted = self.survey.stations, self.survey.crs, covariates_in(terms)
        layers = self.layers(wanted) if layers is None else layers
        xy = table.reindex(columns=["x", "y"]).to_numpy(float, copy=True)
        placed = np.isfinite(xy).all(axis=1)
        if self.crs is not None and source is not None:
            xy[placed] = transform(xy[placed], source, self.crs)
        values, labels, spellings, text = {}, dict(self.labels), dict(self.spellings), set()
        for name in wanted:
            if not name.isidentifier() and name not in layers:
                raise AnalysisError(f"{name} needs the stations' coordinates. Give `stations=`.")
            if name in layers and self.crs is not None:
                values[name] = np.full(len(table), np.nan)
                values[name][placed] = layers[name].at(xy[placed], self.crs)
            elif name in ("x", "y"):
                values[name] = xy[:, "xy".index(name)]
            else:
                spellings[name] = _column_for(name, table)
                values[name], classes = _as_numbers(table[spellings[name]])
                if classes:
                    labels[name] = classes
                    text.add(name)
        return StationValues(values, labels, spellings, frozenset(text))


def formula_name(column: object) -> str:
    """Spell a column's name as a formula must.

    Examples
    --------
    >>> formula_name("Dist. to road"), formula_name("class")
    ('Dist__to_road', 'class_')
    """
    name = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in str(column))
    name = name if name.isidentifier() else f"_{name}"
    return f"{name}_" if keyword.iskeyword(name) else name


def read_terms(formula: str) -> list[Term]:
    """Read a formula, which may be 1 for no covariate."""
    if isinstance(formula, str) and re.fullmatch(r"\s*(\w*\s*~)?\s*1\s*", formula):
        return []
    terms = parse_formula(formula)
    if any(isinstance(term[0], Smooth) and term[0].penalty is not None for term in terms):
        raise InputError("Here s() takes no penalty of its own. Give it fewer knots, as in k=3.")
    return terms


@dataclass(frozen=True)
class StationValues:
    """Covariates by their names in formulas. Text is held as codes, which `labels` name."""

    values: Values
    labels: Labels
    spellings: Mapping[str, str]  # the user's own
    text: frozenset[str] = frozenset()

    def lacking(self) -> dict[str, Bools]:
        """Mark the stations that have no value, for each covariate under the user's spelling."""
        return {self.spelt(name): ~np.isfinite(each) for name, each in self.values.items()}

    def at(self, kept: Bools | Ints) -> StationValues:
        """Keep some stations."""
        return replace(self, values={name: each[kept] for name, each in self.values.items()})

    def spelt(self, name: str) -> str:
        """Give a plain covariate or one of its classes under the user's own name."""
        covariate, bracket, rest = name.partition("[")
        return f"{self.spellings.get(covariate, covariate)}{bracket}{rest}"

    def coded(self, table: pd.DataFrame) -> Values:
        """Read a user's table of new values."""
        known = list(self.values)
        if unknown := [column for column in table if formula_name(column) not in known]:
            raise InputError(
                f"The fit has no covariate {listing(unknown)}. It has {listing(known) or 'none'}."
            )
        values = {}
        for column, given in table.items():
            name = formula_name(column)
            codes = {label: code for code, label in self.labels.get(name, {}).items()}
            numbers = pd.to_numeric(
                given.astype(object).map(lambda v, c=codes: c.get(v, v)), "coerce"
            )
            if (unread := numbers.isna() & given.notna()).any():
                raise InputError(
                    f"{column!r} cannot be {listing(given[unread].unique())}. Give "
                    f"{f'one of {listing(codes, 20)}' if codes else 'a number'}."
                )
            values[name] = numbers.to_numpy(float)
        return values


def _column_for(name: str, table: pd.DataFrame) -> str:
    others = [column for column in table if column not in ("station", "x", "y")]
    found = [name] if name in table else [c for c in others if formula_name(c) == name]
    if len(found) > 1:
        raise InputError(f"The columns {listing(found)} read alike in a formula. Rename one.")
    if not found:
        raise InputError(
            f"{name!r} is neither a covariate layer nor a column of the station table, which has "
            f"{listing(others, 20) or 'no other columns'}. Check the spelling, or add it."
        )
    return found[0]


def _as_numbers(column: pd.Series) -> tuple[Floats, dict[float, str]]:
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("Float64").to_numpy(float, na_value=np.nan), {}
    text = column.astype("string").str.strip().replace("", pd.NA)
    numbers = pd.to_numeric(text, errors="coerce")
    words = text[numbers.isna()].dropna()
    if words.empty:
        return numbers.to_numpy(float, na_value=np.nan), {}
    if numbers.nunique() > 2 * words.nunique():
        raise InputError(
            f"The column {column.name!r} holds numbers, but also {listing(words.unique(), 4)}. "
            "Correct those cells, or leave them empty."
        )
    codes, classes = pd.factorize(text, sort=True)
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"The column {column.name!r} is text with {len(classes):,} different values, past the "
            f"limit of {MOST_CLASSES} classes. Merge them, or leave it out."
        )
    return np.where(codes < 0, np.nan, codes), {float(n): name for n, name in enumerate(classes)}
