"""The result of comparing classes, and the part that it plays in other results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialinteract.comparisons import traps
from spatialinteract.comparisons.differences import WEIGHT, Difference, difference_table
from spatialinteract.comparisons.wording import finding_of
from spatialinteract.core.findings import Finding
from spatialinteract.core.result import Digest, Output, Result, Tabulated
from spatialinteract.core.sentences import MOST_FINDINGS

_HEADLINES = 2
_BRIEF = ["subject", "quantity", "contrast", "estimate", "low", "high", "ratio", "p_adjusted"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparisons(Tabulated):
    """Differences between classes, and slopes along numbers.

    `table` has a row for each ``subject``, ``quantity`` and ``contrast``. A row with too few
    replicates has no limits and no p, and its ``note`` says so.
    """

    title: ClassVar[str] = "Comparisons"
    description: ClassVar[str] = (
        "Classes were compared with animals, groups or cameras as the replicates, and never fixes "
        "or pictures. A label that changes within a replicate was compared within it. Areas and "
        "distances were compared as ratios of geometric means. The p-values were adjusted by "
        "Holm's method."
    )
    _file: ClassVar[str] = "comparisons.csv"

    _differences: Sequence[Difference]

    @classmethod
    def of(
        cls,
        differences: Sequence[Difference],
        *,
        settings: Mapping[str, Any],
        warnings: Iterable[str] = (),
    ) -> Comparisons:
        """Gather differences, adjust their p-values, and warn of their cautions."""
        # An interaction repeats the cautions of its parts.
        plain = [each for each in differences if len(each.contrast.sides) == 1] or differences
        cautions = filter(None, (each.caution for each in plain))
        return cls(
            _table=difference_table(differences),
            _differences=tuple(differences),
            settings=settings,
            warnings=(*cautions, *warnings),
        )

    @property
    def classes(self) -> pd.DataFrame:
        """Each class's replicates and mean, with the median effort behind its values."""
        rows = {}
        for each in self._differences:
            for name in (name for name, two in each.contrast.sides.items() if two):
                for label, own in each.shown.groupby(name):
                    rows[*each.quantity[:2], name, label] = {
                        "replicates": own["replicate"].nunique(),
                        "mean": class_mean(own, each.quantity.scale),
                        **own.filter([traps.DAYS, traps.INTERVAL, traps.CROSSINGS]).median(),
                    }
        names = pd.DataFrame(list(rows), columns=["subject", "quantity", "term", "class"])
        return names.join(pd.DataFrame(list(rows.values())))

    def outputs(self) -> dict[str, Output]:
        """List the comparisons, and the classes that they compare."""
        classes = self.classes
        return {self._file: self.table, **({"classes.csv": classes} if len(classes) else {})}

    def _ranked(self) -> list[tuple[Difference, Any]]:
        """Put the clearest first."""
        rows = list(zip(self._differences, self._table.itertuples(), strict=True))
        return sorted(rows, key=lambda row: (not row[1].supported, np.nan_to_num(row[1].p, nan=2)))

    def _findings(self) -> list[Finding]:
        return [
            finding_of(
                each, row, "headline" if place < (_HEADLINES if row.supported else 1) else "detail"
            )
            for place, (each, row) in enumerate(self._ranked()[:MOST_FINDINGS])
        ]

    def _digest(self) -> Digest:
        return Digest("differ", 10, self._headlines())

    def _brief(self) -> pd.DataFrame:
        table = self._table[[*_BRIEF, "replicates"]]
        return table.loc[:, (table.notna() & (table != "")).any()]


def class_mean(rows: pd.DataFrame, scale: str) -> float:
    """Average each replicate's values and then the replicates, on the scale of the comparison."""
    values = np.log(rows["value"]) if scale == "log" else rows["value"]
    mean = values.groupby(rows["replicate"]).mean().mean()
    if WEIGHT in rows:
        mean = np.average(values, weights=rows[WEIGHT])
    return float(np.exp(mean) if scale == "log" else mean)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Compared(Result):
    """A result that compares its own classes.

    Attributes
    ----------
    comparisons
        The differences between the classes of ``by``; None unless there are two or more.
    """

    comparisons: Comparisons | None = None

    def _companions(self) -> list[Result]:
        return [] if self.comparisons is None else [self.comparisons]
