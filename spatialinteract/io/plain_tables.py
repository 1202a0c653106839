"""Any table of numbers and labels, in whatever form a person saved it."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatialinteract.io.columns.numbers import read_numbers
from spatialinteract.io.columns.values import as_text
from spatialinteract.io.reading import Reading
from spatialinteract.io.side_tables import open_table

_NAMES = ("individual", "a", "b", "station")  # 007 and 7 may be two animals


def read_plain_table(path: Path) -> pd.DataFrame:
    """Read a column as numbers if all its filled cells are, and otherwise as text."""
    sheet = open_table(path, Reading(crs=None, columns=None))
    columns = {}
    for name in sheet.table.columns:
        text = pd.Series(as_text(sheet.table.columns[name]).to_pylist(), dtype=object)
        text = text.where(sheet.filled(name))
        numeric = (
            name not in _NAMES
            and text.dropna().str.fullmatch(r"[-+\u2212\d.,eE \xa0]+|-?inf").all()
        )
        numbers = read_numbers(sheet.table, name)[0] if numeric else np.full(len(text), np.nan)
        columns[name] = (
            numbers
            if numeric
            and not (np.isnan(numbers) & text.notna() & ~text.isin(["inf", "-inf"])).any()
            else text
        )
    return pd.DataFrame(columns)
