"""`compare`: from a result, an output folder or a table to the comparison of its estimates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.comparisons.contrasts import class_name
from spatialinteract.comparisons.fit import compare_estimates, formula_for
from spatialinteract.comparisons.result import Comparisons
from spatialinteract.core.errors import InputError, check_choice, listing
from spatialinteract.core.estimates import (
    ESTIMATE_COLUMNS,
    ESTIMATES_NAME,
    estimate_table,
    with_attributes,
)
from spatialinteract.core.files import TablePath, existing_path, split_suffixes
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.result import Result, announce, estimates_of
from spatialinteract.core.sentences import some_of
from spatialinteract.io.plain_tables import read_plain_table

_OUR_VALUES = ("estimate", "area_km2", "straight_km_per_day")
_AS_RATIOS = re.compile(r"\w*(km2|km_per_day)")  # our own columns of areas and distances
_KINDS_OF_ROW = ("quantity", "term", "method", "level")  # rows that differ in these are unlike
_ANIMAL_NAMES = ("individual", "animal", "animal_id", "individual_id", "id", "name")


def compare(
    estimates: Result | Sequence[Result] | TablePath | pd.DataFrame,
    formula: str | None = None,
    *,
    value: str | None = None,
    se: str | None = None,
    replicate: str | None = None,
    animals: TablePath | pd.DataFrame | None = None,
) -> Comparisons:
    """Test whether estimates differ between classes, or change with a number.

    Animals are the replicates, and a label that changes within animals is compared within them.
    The errors are cluster-robust (CR2; Bell and McCaffrey 2002), which in the simplest designs is
    the paired or Welch's t test. For pairs, each animal is left out in turn with all its pairs. It
    assumes that replicates are independent and a fair sample. With too few it only describes.

    Parameters
    ----------
    estimates
        A result or several, the folder that a tool wrote, or any table. A table names its animals
        in a column ``individual``, or its pairs in ``a`` and ``b``.
    formula
        The labels to compare by, such as ``"sex"``, ``"sex + age"`` or ``"sex * season"``. Text is
        classes, and so is a number inside C(). For a table it may name the value too, as in
        ``"log(area) ~ age"``. In Python it is by default the ``by`` of the result.
    value
        The table's column to compare, or log(column) to compare ratios. For a result or a folder,
        the one quantity to compare; by default all.
    se
        The table's column of standard errors, to weigh the rows by their precision.
    replicate
        A column, such as the pack or the site, whose animals are not independent of one another.
    animals
        A table of the animals' attributes, with a row for each.

    Returns
    -------
    Comparisons
        A row for each quantity and contrast, with its 95% limits and adjusted p.

    Examples
    --------
    >>> areas = pd.DataFrame({"individual": list("abcdef"), "sex": list("FFFMMM")})
    >>> row = compare(areas.assign(area=[2, 4, 8, 8, 16, 32]), "log(area) ~ sex").table.iloc[0]
    >>> row.contrast, round(float(row.ratio), 6), round(float(row.p), 2)
    ('M - F', 4.0, 0.07)
    """
    if isinstance(formula, str) and "~" in formula:
        left, _, formula = (part.strip() for part in formula.partition("~"))
        value = value or left or None
    rows, by, files = _open(estimates)
    notes: list[str] = []
    if set(ESTIMATE_COLUMNS[:5]) <= set(rows):
        rows = _chosen(rows, value, se)
    else:
        rows = _as_estimates(rows, value, se, replicate, formula or "", notes)
    if animals is not None:
        names = rows.filter(["individual", "a", "b"]).map(class_name, na_action="ignore")
        rows = with_attributes(rows.assign(**names), _attributes(animals, rows))
        files += [] if isinstance(animals, pd.DataFrame) else [str(animals)]
    if not (formula := formula or (by and formula_for(rows, Labelling(by)))):
        raise InputError("Say what to compare by, as in `formula='sex'`.")
    found = compare_estimates(rows, formula, replicate)
    settings = {**found.settings, "value": value, "se": se, "files": files}
    return announce(replace(found, settings=settings, warnings=(*found.warnings, *notes)))


def _open(source: object) -> tuple[pd.DataFrame, str | None, list[str]]:
    """Give the rows, the labels that a result was split by, and the file that was read."""
    if isinstance(source, pd.DataFrame):
        return source, None, []
    if isinstance(source, str | Path):
        given = existing_path(split_suffixes(source)[0])
        path = given / ESTIMATES_NAME if given.is_dir() else Path(source)
        if given.is_dir() and not path.is_file():
            raise InputError(
                f"'{given}' holds no {ESTIMATES_NAME}. Give the folder of one tool, or one of its "
                "tables with `value=`."
            )
        return read_plain_table(path), None, [str(path)]
    results: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(each, Result) for each in results):
        raise InputError("Give a result, the folder that a tool wrote, or a table to compare.")
    if (rows := estimates_of(*results)).empty:
        raise InputError("That result has no estimate for each animal. Give a table, and `value=`.")
    return rows, results[0].settings.get("by"), []


def _chosen(rows: pd.DataFrame, quantity: str | None, se: str | None) -> pd.DataFrame:
    if quantity not in (None, "estimate"):
        check_choice("value", quantity, rows["quantity"].unique())
        rows = rows[rows["quantity"] == quantity]
    return rows if se is None else rows.assign(se=_numbers(rows, se, "se"), weights="precision")


def _as_estimates(
    table: pd.DataFrame,
    value: str | None,
    se: str | None,
    replicate: str | None,
    formula: str,
    notes: list[str],
) -> pd.DataFrame:
    """Put any table in the form in which results list their estimates."""
    if (value := value or next((name for name in _OUR_VALUES if name in table), None)) is None:
        raise InputError(f"Choose the column to compare with `value=`: {listing(table, 24)}.")
    logged = None if value in table else re.fullmatch(r"log\((.+)\)", value)
    column = logged[1].strip() if logged else value
    estimate = _numbers(table, column, "value")
    if not ({"a", "b"} <= set(table) or "station" in table):
        if name := _animal_column(table):
            table = table.assign(individual=table[name])
        elif replicate is None:
            notes.append(
                "No column names the animals, so each row is taken as an independent one. If "
                "some are of one animal, give that column as `replicate=`."
            )
    kinds = [
        name
        for name in _KINDS_OF_ROW
        if name in table and table[name].nunique() > 1 and not re.search(rf"\b{name}\b", formula)
    ]
    quantity = pd.Series(column, table.index)
    for name in kinds:
        quantity += " " + table[name].map(class_name)
    if _AS_RATIOS.fullmatch(column) and {"start", "end"} <= set(table) and "days" not in table:
        start, end = (
            pd.to_datetime(table[each], format="ISO8601", errors="coerce")
            for each in ("start", "end")
        )
        table = table.assign(days=(end - start) / pd.Timedelta(days=1))
    return estimate_table(
        table,
        quantity,
        estimate,
        np.nan if se is None else _numbers(table, se, "se"),
        scale="log" if logged or _AS_RATIOS.fullmatch(column) else "linear",
        weights="equal" if se is None else "precision",
    )


def _numbers(table: pd.DataFrame, column: str, option: str) -> np.ndarray:
    check_choice(option, column, table.columns)
    numbers = pd.to_numeric(table[column], errors="coerce")
    if (text := numbers.isna() & table[column].notna()).any():
        raise InputError(
            f"The column {column!r} must hold numbers, but has {listing(table[column][text], 3)}. "
            "Correct those cells, or leave them empty."
        )
    return numbers.to_numpy(float, na_value=np.nan)


def _animal_column(table: pd.DataFrame) -> str | None:
    by_key = {re.sub(r"\W+", "_", str(column).lower()): column for column in table}
    return next((by_key[name] for name in _ANIMAL_NAMES if name in by_key), None)


def _attributes(source: TablePath | pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Read a table of animals, whose key is the column that holds most of their names."""
    table = source if isinstance(source, pd.DataFrame) else read_plain_table(Path(source))
    names = set(rows.filter(["individual", "a", "b"]).stack().dropna().map(class_name))
    written = table.map(class_name)
    key = written.isin(names).sum().idxmax()
    if not names.intersection(written[key]):
        raise InputError(
            f"No column of the table of animals holds their names, such as {listing(names, 3)}. "
            "Spell them alike in both."
        )
    table = table.drop(columns=[key, "individual"], errors="ignore")
    table.insert(0, "individual", written[key])
    table = table[written[key].isin(names)].drop_duplicates()
    if len(twice := table["individual"][table["individual"].duplicated()].unique()):
        raise InputError(f"The table of animals has several rows for {some_of(twice)}. Keep one.")
    return table
