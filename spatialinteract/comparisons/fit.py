"""Comparing a table of estimates, a quantity and a species at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spatialinteract.comparisons import traps
from spatialinteract.comparisons.animals import AnimalRows
from spatialinteract.comparisons.contrasts import ContrastDesign, class_name
from spatialinteract.comparisons.differences import ComparedQuantity, Difference
from spatialinteract.comparisons.pairs import PairRows, pair_label
from spatialinteract.comparisons.result import Compared, Comparisons
from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, InputError, TermError, counted, listing
from spatialinteract.core.estimates import DECOY_ERRORS, ESTIMATE_COLUMNS
from spatialinteract.core.labels.labelling import BUILT_IN, Labelling
from spatialinteract.core.result import estimates_of
from spatialinteract.core.sentences import group_notes, some_of
from spatialinteract.covariates.design import MOST_CLASSES
from spatialinteract.covariates.formula import (
    Term,
    class_expressions,
    covariates_in,
    parse_formula,
)
from spatialinteract.covariates.stations import formula_name

ComparedResult = TypeVar("ComparedResult", bound=Compared)

_SIDES = ("a", "b")
_LEAST_IN_CODE = 3  # replicates with each value of a number, which is then a code for classes


def compare_estimates(
    estimates: pd.DataFrame, formula: str, replicate: str | None = None
) -> Comparisons:
    """Compare rows in the form of `Result.estimates`; see `spatialinteract.compare`."""
    spelling = {formula_name(column): column for column in estimates}
    table = estimates.rename(columns=formula_name).reset_index(drop=True)
    table = table.loc[:, ~table.columns.duplicated()]
    terms = parse_formula(formula_name(formula) if formula in estimates else formula)
    packs = replicate and formula_name(replicate)
    for name in [*covariates_in(terms), *filter(None, [packs])]:
        if name not in table and f"{name}_a" not in table:
            others = [column for column in estimates if column not in ESTIMATE_COLUMNS]
            raise InputError(
                f"There is no column {name!r} to compare by. There are {listing(others, 24)}. "
                "Give the animals' attributes with `animals=`."
            )
    classed = class_expressions(terms)
    used = [n + end for n in covariates_in(terms) if n not in classed for end in ("", "_a", "_b")]
    table = table.assign(**{name: _as_numbers(table[name]) for name in used if name in table})
    differences: list[Difference] = []
    notes: list[str] = []
    failed: dict[str, str] = {}
    for quantity, rows in _quantities(table, covariates_in(terms)):
        try:
            with threadpool_limits(1):  # BLAS's threads only slow hundreds of narrow fits
                differences += _compare(quantity, rows, terms, packs, notes)
        except AnalysisError as error:
            failed[
                f"{quantity.name} of {quantity.subject}" if quantity.subject else quantity.name
            ] = str(error)
    if not differences:
        raise TermError(" ".join(dict.fromkeys(failed.values())) or "There is nothing to compare.")
    return Comparisons.of(
        [_respelt(each, spelling) for each in differences],
        settings={"formula": formula, "replicate": replicate},
        warnings=[*notes, *group_notes(failed.items(), "Not compared: ")],
    )


def compare_by(result: ComparedResult, labelling: Labelling) -> ComparedResult:
    """Give a result its `comparisons` by the labels that split it, or else a warning of why not."""
    if labelling.by is None:
        return result
    table = estimates_of(result)
    try:
        formula = formula_for(table, labelling)
        found = compare_estimates(table, formula, labelling.replicate) if formula else None
    except TermError as error:
        return replace(result, warnings=(*result.warnings, f"Nothing was compared. {error}"))
    return replace(result, comparisons=found)


def formula_for(table: pd.DataFrame, labelling: Labelling) -> str:
    """Add up the labels that vary. Numbers give a slope, unless many rows share each value."""
    terms = []
    for name in labelling.names([*table, *(str(column).removesuffix("_a") for column in table)]):
        owned = [
            table[[key, name + end]].set_axis(["owner", "value"], axis=1)
            for key, end in (
                ("individual", ""),
                ("station", ""),
                ("a", ""),
                ("a", "_a"),
                ("b", "_b"),
            )
            if {key, name + end} <= set(table)
        ]
        if (
            not owned
            or (values := pd.concat(owned).dropna().drop_duplicates())["value"].nunique() < 2
        ):
            continue
        shares = values["value"].value_counts()
        is_number = _as_numbers(values["value"]).dtype.kind in "iuf" and name not in BUILT_IN
        if is_number and len(shares) > 2 and shares.min() < _LEAST_IN_CODE:
            terms.append(formula_name(name))
        elif len(shares) <= MOST_CLASSES:
            terms.append(f"C({formula_name(name)})")
    return " + ".join(terms)


def _as_numbers(column: pd.Series) -> pd.Series:
    """Read a column of text as numbers, if that is all it holds."""
    if column.dtype.kind in "iufbmM" or pd.api.types.infer_dtype(column) == "boolean":
        return column
    written = column.astype(object).where(column.notna() & (column.astype(object) != ""))
    numbers = pd.to_numeric(written, errors="coerce")
    return numbers if numbers.count() == written.count() else written


def _quantities(
    table: pd.DataFrame, used: list[str]
) -> Iterator[tuple[ComparedQuantity, pd.DataFrame]]:
    """Keep species apart, unless they are what is compared."""
    subjects = pd.Series("", table.index)
    if "species" not in used:
        if "species_a" in table:
            both = pair_label(table["species_a"], table["species_b"], as_classes=True)
            subjects = table["species_a"].where(table["species_a"] == table["species_b"], both)
        subjects = table.get("species", subjects).fillna(subjects).fillna("")
    for (subject, name), rows in table.groupby([subjects, "quantity"], sort=False):
        first = rows.iloc[0].fillna("")
        meaning, unit = first.get("meaning") or name, first.get("unit", "")
        yield (
            ComparedQuantity(str(subject), name, meaning, unit, first["scale"]),
            rows.dropna(axis=1, how="all"),
        )


def _compare(
    quantity: ComparedQuantity,
    rows: pd.DataFrame,
    terms: list[Term],
    packs: str | None,
    notes: list[str],
) -> list[Difference]:
    of_pairs = set(_SIDES) <= set(rows)
    key = next((name for name in ("individual", "station") if name in rows), packs)
    names = (
        rows["a"] + " and " + rows["b"] if of_pairs else rows.get(key, rows.index.to_series() + 1)
    )
    rows, own_classes = _with_pair_labels(rows, terms) if of_pairs else (rows, [])
    needed = [*covariates_in(terms), *_cluster_columns(rows, packs, of_pairs)]
    rows = _usable(quantity, rows.assign(replicate_=names.map(class_name)), needed, notes)
    varying = [name for name in covariates_in(terms) if rows[name].nunique() > 1]
    if not (terms := [term for term in terms if set(covariates_in([term])) <= set(varying)]):
        raise AnalysisError(
            f"All have the same {' and '.join(covariates_in(terms) or needed[:1])}."
        )
    layout, y = ContrastDesign.of(terms, rows), rows["estimate"].to_numpy(float)
    se = rows["se"].to_numpy(float) if (rows["weights"] == "precision").all() else None
    if quantity.scale == "log":
        y, se = np.log(y), None if se is None else se / y
    unit = packs or ("camera" if key == "station" else "animal" if key or of_pairs else "row")
    clusters = rows[_cluster_columns(rows, packs, of_pairs) or ["replicate_"]].to_numpy().T
    clusters = pd.factorize(clusters.ravel())[0].reshape(clusters.shape)
    members = pd.factorize(rows["replicate_"])[0]
    fit: AnimalRows | PairRows
    if of_pairs:
        own = {n: rows[[f"{n}_a", f"{n}_b"]].to_numpy(str).T for n in own_classes}
        fit = PairRows(layout, y, members, clusters, own, unit)
    elif (pd.Series(clusters[0]).groupby(members).nunique() > 1).any():
        raise InputError(f"Some animals have several values of {packs!r}. Give each one {packs}.")
    else:
        fit = AnimalRows(layout, y, se, members, clusters[0], unit, _decoy_errors(rows))
    shown = _shown(rows, layout)
    return [
        Difference(
            quantity,
            contrast,
            outcome,
            shown,
            unit,
            " ".join(traps.cautions(contrast, layout, rows)),
        )
        for contrast, outcome in fit.outcomes()
    ]


def _decoy_errors(rows: pd.DataFrame) -> Floats | None:
    """Read the (rows, decoys) errors, if there are any. A row that met no decoys has zeros."""
    if DECOY_ERRORS not in rows:
        return None
    try:
        lists = (json.loads(text or "[0]") for text in rows[DECOY_ERRORS].fillna(""))
        return np.array(np.broadcast_arrays(*lists), dtype=float).reshape(len(rows), -1)
    except (TypeError, ValueError):
        raise InputError(
            f"The column {DECOY_ERRORS!r} must hold lists of one length, as one fit of selection "
            "writes them. Compare the rows of one fit, or remove the column."
        ) from None


def _cluster_columns(rows: pd.DataFrame, packs: str | None, of_pairs: bool) -> list[str]:
    if of_pairs:
        return [f"{packs}_{side}" if packs else side for side in _SIDES]
    return [packs] if packs else []


def _with_pair_labels(rows: pd.DataFrame, terms: list[Term]) -> tuple[pd.DataFrame, list[str]]:
    """Make a label of each pair from its animals' own, and list those that are classes."""
    forced = class_expressions(terms)
    made, classes = {}, []
    for name in covariates_in(terms):
        if name not in rows and {f"{name}_a", f"{name}_b"} <= set(rows):
            first, second = rows[f"{name}_a"], rows[f"{name}_b"]
            as_classes = name in forced or first.dtype.kind not in "iuf"
            made[name] = pair_label(first, second, as_classes=as_classes)
            classes += [name] * as_classes
    return rows.assign(**made), classes


def _usable(
    quantity: ComparedQuantity, rows: pd.DataFrame, needed: list[str], notes: list[str]
) -> pd.DataFrame:
    """Leave out the rows that lack a value or a label, and name them."""
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, "estimate", "se", *needed])))
    values = rows["estimate"].to_numpy(float)
    lacking = {f"value of {quantity.name}": ~np.isfinite(values)}
    if quantity.scale == "log":
        lacking[f"{quantity.name} above zero, as a ratio needs"] = values <= 0
    if (rows["weights"] == "precision").all():
        lacking[f"standard error of {quantity.name}"] = ~(rows["se"].to_numpy(float) > 0)
    for name in needed:
        lacking[re.sub("_[ab]$", "", name)] = (rows[name].isna() | (rows[name] == "")).to_numpy()
    lost = np.zeros(len(rows), dtype=bool)
    for what, marked in lacking.items():
        if (new := marked & ~lost).any():
            who = some_of(rows["replicate_"][new].unique())
            notes.append(
                f"The comparison leaves out {counted(int(new.sum()), 'row')} with no {what}: {who}."
            )
        lost |= marked
    if lost.all():
        raise AnalysisError("No row has both a value and all its labels.")
    return rows[~lost].infer_objects()


def _shown(rows: pd.DataFrame, layout: ContrastDesign) -> pd.DataFrame:
    labels = {
        name: np.array(each.classes, object)[each.values] if each.classes else each.values
        for name, each in layout.variables.items()
    }
    effort = rows.filter([traps.DAYS, traps.INTERVAL, traps.CROSSINGS])
    return effort.assign(replicate=rows["replicate_"], value=rows["estimate"], **labels)


def _respelt(difference: Difference, spelling: dict[str, Any]) -> Difference:
    """Give plain variables the names that their columns have."""
    sides = {spelling.get(name, name): two for name, two in difference.contrast.sides.items()}
    shown = difference.shown.rename(columns=spelling)
    return difference._replace(contrast=difference.contrast._replace(sides=sides), shown=shown)
