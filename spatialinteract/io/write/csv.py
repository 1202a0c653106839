"""Writing a table as CSV."""

import csv
import math
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialinteract.core.arrays import Floats

# A spreadsheet runs a cell that starts like this, unless it is a plain number.
_FORMULA = re.compile(r"(?![+-]?\d+\.?\d*$)\s*[=+@-]|[\t\r]")
_ROWS_AT_ONCE = 50_000


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with ISO 8601 times, ``true`` and ``false``, and text that stays text."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        # With CRLF, the csv module quotes a cell that holds either of the two characters.
        writer = csv.writer(file, lineterminator="\r\n")
        writer.writerow(_cell(str(name)) for name in table.columns)
        columns = [
            iso_times(column) if pd.api.types.is_datetime64_any_dtype(column) else column
            for _, column in table.items()
        ]
        for start in range(0, len(table), _ROWS_AT_ONCE):
            parts = (_cells(column.iloc[start : start + _ROWS_AT_ONCE]) for column in columns)
            writer.writerows(zip(*parts, strict=True))


def iso_times(times: pd.Series) -> pd.Series:
    """Write times in ISO 8601: in UTC if they have a zone, and no finer than they need."""
    zoned = times.dt.tz is not None
    values = (times.dt.tz_convert(None) if zoned else times).to_numpy("datetime64[us]")
    ticks = values[~np.isnat(values)].view(np.int64)
    unit = "us" if (ticks % 1000).any() else "ms" if (ticks % 1_000_000).any() else "s"
    text = np.datetime_as_string(values, unit=unit, timezone="UTC" if zoned else "naive")  # type: ignore[call-overload]
    return pd.Series(text, index=times.index).where(times.notna())


def _cells(column: pd.Series) -> Sequence[object]:
    """Give what the csv module should write; None is an empty cell."""
    if column.dtype == np.float64:
        return _decimals(column.to_numpy())
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    cells = column.astype(str if numeric else object).to_numpy(object, copy=True)
    cells[column.isna().to_numpy()] = None
    if numeric:
        return cells.tolist()
    if isinstance(column.dtype, pd.StringDtype):  # names repeat, so look at each once
        return list(map(cache(_cell), cells))
    return list(map(_cell, cells))


def _decimals(numbers: Floats) -> list[str]:
    """Spell numbers as Python does. Arrow is far quicker, and agrees on all plain fractions."""
    text = pa.array(numbers).cast(pa.string()).to_numpy(zero_copy_only=False)
    size = np.abs(numbers)
    other = ~((size >= 1e-4) & (size < 1e9) & (size != np.floor(size)))
    text[other] = ["" if math.isnan(each) else repr(each) for each in numbers[other].tolist()]
    return text.tolist()


def _cell(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
