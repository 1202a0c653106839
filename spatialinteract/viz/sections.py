"""A result as plain values: what ``run.json`` keeps of it, and the report shows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.result import Result, brief_table, digest_of, findings_of, format_number
from spatialinteract.core.sentences import Concern

_ROWS_KEPT = 40


def describe_result(result: Result, spell: Callable[[str], str] = str) -> dict[str, Any]:
    """Describe a result, with the options in its sentences respelt by `spell`."""
    table = brief_table(result)
    rows = table.head(_ROWS_KEPT).astype(object).itertuples(index=False)
    digest, findings = digest_of(result), findings_of(result)
    return {
        "title": result.title,
        "description": " ".join(result.description.split()),
        "references": list(result.references),
        "settings": dict(result.settings),
        "findings": [spell(each.sentence) for each in findings],
        "leading": [spell(each.sentence) for each in findings if each.role != "detail"],
        "digest": digest._replace(headlines=[spell(text) for text in digest.headlines])._asdict(),
        **describe_warnings(result.warnings, spell),
        "table": {
            "columns": [str(name) for name in table.columns],
            "rows": [[cell_text(value) for value in row] for row in rows],
            "length": len(table),
        },
        "figures": [],
    }


def describe_warnings(warnings: Sequence[str], spell: Callable[[str], str]) -> dict[str, Any]:
    """Give warnings as text, and the kind and all the names of those that know them."""
    return {
        "warnings": [spell(text) for text in warnings],
        "concerns": {
            spell(text): {"kind": spell(text.kind), "names": list(text.names)}
            for text in warnings
            if isinstance(text, Concern)
        },
    }


def cell_text(value: Any) -> str:
    """Write one cell of a table for a person to read."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    return format_number(float(value)) if isinstance(value, float | np.floating) else str(value)
