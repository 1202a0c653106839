"""Ways in which classes can differ falsely, which no test of their values can see."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialinteract.comparisons.contrasts import Contrast, ContrastDesign
from spatialinteract.core.errors import TermError
from spatialinteract.core.sentences import rounded
from spatialinteract.core.units import HOUR, describe_duration
from spatialinteract.covariates.expressions import names_in

# A row that has one of these columns holds a quantity that depends on it.
DAYS, INTERVAL, CROSSINGS = "days", "interval_h", "crossings"
DOUBTFUL = "doubtful"

_LONGER = 1.5  # between the classes' median days
_LONGER_ON_AVERAGE = 1.25
_COARSER = 1.1
_RELATED = 0.5  # a correlation with a number


def cautions(contrast: Contrast, layout: ContrastDesign, rows: pd.DataFrame) -> Iterator[str]:
    """Warn of unequal tracking times and of one date for all; refuse unequal fix intervals."""
    allowed = {name for expression in layout.variables for name in names_in(expression)}
    for column in {DAYS, INTERVAL}.intersection(rows) - allowed:
        measure = pd.to_numeric(rows[column], errors="coerce").to_numpy(float)
        if not (measure > 0).all():
            continue
        for name, two in contrast.sides.items():
            (first, low), (second, high) = _sides(layout, name, two, np.log(measure))
            medians = np.exp([np.median(low), np.median(high)])
            means = np.exp([low.mean(), high.mean()])
            apart = means.max() / means.min()
            if column == INTERVAL and apart > _COARSER:
                one, other = (describe_duration(each * HOUR) for each in means)
                raise TermError(
                    f"Fixes are about {one} apart for {first} and {other} for {second}, which "
                    "alone makes distances and step slopes differ. Estimate all at one `interval=`."
                )
            uneven = medians.max() >= _LONGER * medians.min()
            if column == DAYS and (uneven or apart >= _LONGER_ON_AVERAGE):
                kind, days = ("median", medians) if uneven else ("geometric mean", means)
                yield (
                    f"Tracking time differs: a {kind} of {rounded(days[0])} days for {first} "
                    f"and {rounded(days[1])} for {second}. Ranges grow with it, so cut all to "
                    "one length, or compare with log(days) in the formula."
                )
    if DOUBTFUL in rows and (doubtful := rows[DOUBTFUL].astype(str).str.lower() == "true").any():
        yield f"Doubtful ranges are among those compared: {doubtful.sum():,} of {len(rows):,}."
    if list(contrast.sides) == ["event"]:
        yield (
            "Animals share the weather and the season, so a change at one date need not be the "
            "event's doing. Compare it with the change in animals that were not exposed."
        )


def _sides(
    layout: ContrastDesign, name: str, two: tuple[str, str] | None, logs: np.ndarray
) -> list[tuple[str, np.ndarray]]:
    """Divide a measure between two classes, or between a number's halves if it follows that."""
    if two is not None:
        return [(each, logs[layout.rows_of(name, each)]) for each in two]
    values = layout.variables[name].values
    upper = values > values.mean()
    if not np.ptp(logs) or abs(np.corrcoef(values, logs)[0, 1]) < _RELATED:
        return [("", logs)] * 2
    return [(f"low {name}", logs[~upper]), (f"high {name}", logs[upper])]
