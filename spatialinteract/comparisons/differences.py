"""One slope or difference with what it rests on, and the table of several."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.comparisons.contrasts import Contrast
from spatialinteract.core.estimates import Scale
from spatialinteract.core.inference import t_columns, verdict_columns

WEIGHT = "weight in its class"  # a column of `Difference.shown`, if replicates count unequally


class ComparedQuantity(NamedTuple):
    """What is compared, and for which species. `meaning` names it in a sentence."""

    subject: str
    name: str
    meaning: str
    unit: str = ""
    scale: Scale = "linear"


class ContrastTest(NamedTuple):
    """The test of one contrast. One that is only described has no `se`, and a `note` on why.

    Attributes
    ----------
    replicates, fewest
        The independent units behind it, and those of its smallest class.
    p
        If it does not come from the estimate, its error and Student's t.
    robust
        Whether it holds with any one replicate left out.
    """

    estimate: float
    replicates: int
    fewest: int
    se: float = math.nan
    df: float = math.nan
    p: float = math.nan
    robust: bool = False
    note: str = ""


class Difference(NamedTuple):
    """A row of ``comparisons.csv``.

    Attributes
    ----------
    shown
        Each replicate's ``replicate``, ``value`` and a column for each variable, to be drawn.
    unit
        What a replicate is, such as an animal or a camera.
    caution
        A known way in which it could mislead.
    drawn
        False if the replicates have no values of their own, but only their class's.
    """

    quantity: ComparedQuantity
    contrast: Contrast
    outcome: ContrastTest
    shown: pd.DataFrame
    unit: str = "animal"
    caution: str = ""
    drawn: bool = True


def difference_table(differences: Sequence[Difference]) -> pd.DataFrame:
    """Give the limits and the tests, which are adjusted together."""
    outcomes = pd.DataFrame([each.outcome for each in differences], columns=ContrastTest._fields)
    estimate, se, df, given = outcomes[["estimate", "se", "df", "p"]].to_numpy(float).T
    figures = t_columns(estimate, se, df)
    logged = np.array([each.quantity.scale == "log" for each in differences], dtype=bool)
    with np.errstate(over="ignore"):
        ratios = {
            name: np.where(logged, np.exp(figures[column]), np.nan)
            for name, column in (
                ("ratio", "estimate"),
                ("ratio_low", "low"),
                ("ratio_high", "high"),
            )
        }
    return pd.DataFrame(
        {
            "subject": [each.quantity.subject for each in differences],
            "quantity": [each.quantity.name for each in differences],
            "term": [each.contrast.term for each in differences],
            "contrast": [each.contrast.name for each in differences],
            "estimate": estimate,
            "se": se,
            "df": df,
            "low": figures["low"],
            "high": figures["high"],
            **verdict_columns(np.where(np.isnan(given), figures["p"], given)),
            "replicates": outcomes["replicates"].to_numpy(int),
            **ratios,
            "note": [f"{each.outcome.note} {each.caution}".strip() for each in differences],
        }
    )
