"""The one form in which results list their estimates, so that any of them can be compared."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Scale: TypeAlias = Literal["log", "linear"]
Weights: TypeAlias = Literal["equal", "precision"]

SHARE = "share"  # the unit of a quantity from 0 to 1
LOG_RATIO = "log ratio"  # the unit of one whose differences are logarithms of ratios
ESTIMATES_NAME = "estimates.csv"  # in a tool's folder, for comparing later
# Optional: the error that each decoy gives a row, as a JSON list, which a CSV file keeps whole.
DECOY_ERRORS = "decoy_errors"
ESTIMATE_COLUMNS = ("quantity", "estimate", "se", "scale", "weights", "unit", "meaning")


def estimate_table(
    replicates: pd.DataFrame,
    quantity: str | ArrayLike,
    estimate: ArrayLike,
    se: ArrayLike = np.nan,
    *,
    scale: Scale = "linear",
    weights: Weights = "equal",
    unit: str | ArrayLike = "",
    meaning: str | ArrayLike = "",
) -> pd.DataFrame:
    """Put estimates beside their replicates and labels.

    `replicates` has ``individual``, or ``a`` and ``b``, or ``station``, and then any labels. The
    estimate and its standard error are in the quantity's own unit, whatever the `scale` on which
    they are to be compared. `meaning` names the quantity in a sentence.

    Examples
    --------
    >>> animals = pd.DataFrame({"individual": ["a", "b"], "sex": ["F", "M"]})
    >>> estimate_table(animals, "area_95", [4.0, 9.0], scale="log").iloc[1:, :4].to_dict("records")
    [{'individual': 'b', 'sex': 'M', 'quantity': 'area_95', 'estimate': 9.0}]
    """
    values = (np.asarray(each) for each in (quantity, estimate, se, scale, weights, unit, meaning))
    columns = (np.broadcast_to(each, len(replicates)).copy() for each in values)
    own = replicates.drop(columns=list(ESTIMATE_COLUMNS), errors="ignore").reset_index(drop=True)
    return own.assign(**dict(zip(ESTIMATE_COLUMNS, columns, strict=True)))


def with_attributes(rows: pd.DataFrame, animals: pd.DataFrame) -> pd.DataFrame:
    """Add the columns of a table of animals that the rows lack; for pairs, as ``sex_a``, ``sex_b``.

    Examples
    --------
    >>> animals = pd.DataFrame({"individual": ["x", "y"], "sex": ["F", "M"]})
    >>> with_attributes(pd.DataFrame({"a": ["y"], "b": ["x"]}), animals).to_dict("records")
    [{'a': 'y', 'b': 'x', 'sex_a': 'M', 'sex_b': 'F'}]
    """
    known, added = animals.set_index(animals.columns[0]), {}
    for key, suffix in ((animals.columns[0], ""), ("a", "_a"), ("b", "_b")):
        for name in known if key in rows else ():
            if f"{name}{suffix}" not in rows:
                added[f"{name}{suffix}"] = known[name].reindex(rows[key]).to_numpy()
    return pd.concat([rows, pd.DataFrame(added, rows.index)], axis=1)
