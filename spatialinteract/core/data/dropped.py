"""Telling the user how the input was read, and which of its rows were left out."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from spatialinteract.core.data.suspect_fixes import MEANINGS

# Reasons that the user asked for. They are reported, but are no cause for a warning.
OTHER_INDIVIDUAL = "individual not chosen"
OTHER_SPECIES = "species not chosen"
OTHER_PERIOD = "outside the chosen period"
OTHER_AREA = "outside the chosen area"
OTHER_SESSION = "session not chosen"
RESAMPLED = "thinned by resampling"
NOT_INDEPENDENT = "within the independence gap"
_ASKED_FOR = (
    OTHER_INDIVIDUAL,
    OTHER_SPECIES,
    OTHER_PERIOD,
    OTHER_AREA,
    OTHER_SESSION,
    RESAMPLED,
    NOT_INDEPENDENT,
    *MEANINGS,
)


def nothing_dropped() -> pd.DataFrame:
    """Make an empty list of dropped rows."""
    return pd.DataFrame(columns=["file", "line", "reason"])


def describe_dropped(dropped: pd.DataFrame, rows_read: int | None) -> str:
    """Count the dropped rows by reason, in a sentence.

    Examples
    --------
    >>> describe_dropped(pd.DataFrame({"reason": ["no time", "duplicate", "no time"]}), 10)
    '3 of 10 rows were dropped: no time (2), duplicate (1).'
    """
    counts = dropped["reason"].value_counts().sort_index()
    counts = counts.sort_values(ascending=False, kind="stable")
    reasons = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items())
    total = f" of {rows_read:,}" if rows_read else ""
    return f"{len(dropped):,}{total} rows were dropped: {reasons}."


def dropped_warnings(dropped: pd.DataFrame, rows_read: int) -> list[str]:
    """Warn of dropped rows, unless the user asked for all of them to go."""
    return (
        [] if dropped["reason"].isin(_ASKED_FOR).all() else [describe_dropped(dropped, rows_read)]
    )


def dropped_findings(dropped: pd.DataFrame, rows_read: int | None) -> list[str]:
    """Report the dropped rows that no warning has."""
    if dropped.empty or dropped_warnings(dropped, rows_read or 0):
        return []
    return [describe_dropped(dropped, rows_read)]


def read_as_text(settings: Mapping[str, Any]) -> str:
    """Give the lines to put below a result's text; nothing if it was not read from a table."""
    lines = settings.get("read_as", ())
    return "\nRead as" + "".join(f"\n  {line}" for line in lines) if lines else ""


def read_as_html(settings: Mapping[str, Any]) -> str:
    """Give the same for a notebook."""
    items = "".join(f"<li>{escape(line)}</li>" for line in settings.get("read_as", ()))
    return f"<div>Read as<ul>{items}</ul></div>" if items else ""
