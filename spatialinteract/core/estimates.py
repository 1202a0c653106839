"""The one form in which results list their estimates, so that any of them can be compared."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Scale: TypeAlias = Literal["log", "linear"]
Weights: TypeAlias = Literal["equal", "precision"]

ESTIMATE_COLUMNS = ("quantity", "estimate", "se", "scale", "weights")


def estimate_table(
    replicates: pd.DataFrame,
    quantity: str | ArrayLike,
    estimate: ArrayLike,
    se: ArrayLike = np.nan,
    *,
    scale: Scale = "linear",
    weights: Weights = "equal",
) -> pd.DataFrame:
    """Put estimates beside their replicates and labels.

    `replicates` has ``individual``, or ``a`` and ``b``, or ``station``, and then any labels. The
    estimate and its standard error are in the quantity's own unit, whatever the `scale` on which
    they are to be compared.

    Examples
    --------
    >>> animals = pd.DataFrame({"individual": ["a", "b"], "sex": ["F", "M"]})
    >>> estimate_table(animals, "area_95", [4.0, 9.0], scale="log").iloc[1:, :4].to_dict("records")
    [{'individual': 'b', 'sex': 'M', 'quantity': 'area_95', 'estimate': 9.0}]
    """
    values = (np.asarray(each) for each in (quantity, estimate, se, scale, weights))
    columns = (np.broadcast_to(each, len(replicates)).copy() for each in values)
    own = replicates.drop(columns=list(ESTIMATE_COLUMNS), errors="ignore").reset_index(drop=True)
    return own.assign(**dict(zip(ESTIMATE_COLUMNS, columns, strict=True)))
