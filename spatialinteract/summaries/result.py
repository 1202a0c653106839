"""The result of summarising covariates and zones."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.comparisons.result import Compared
from spatialinteract.comparisons.wording import mean_finding
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.estimates import SHARE, estimate_table
from spatialinteract.core.findings import Finding
from spatialinteract.core.labels.portions import Divided
from spatialinteract.core.result import Digest, Output, Tabulated
from spatialinteract.core.sentences import MOST_FINDINGS


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HabitatSummaries(Tabulated, Compared):
    """What lies under each animal's fixes and range.

    `table` has each ``term``'s mean ``at_fixes``, ``in_range`` and ``by_use``, and the shares of
    the time and of the range that have data.

    Attributes
    ----------
    fixes
        The fixes, with a column for each term, for the zone and for each label.
    comparisons
        How the means differ between the classes of ``by``, or None.
    """

    title: ClassVar[str] = "Habitat at the fixes and in the ranges"
    description: ClassVar[str] = (
        "Covariates, classes and zones were averaged at each animal's fixes, weighted by the time "
        "that each stands for, and under its home range, weighted by area and by use. These "
        "describe use, and say nothing of what was available."
    )
    _file: ClassVar[str] = "summaries.csv"

    fixes: Fixes
    _shares: frozenset[str]
    _divided: Divided

    def outputs(self) -> dict[str, Output]:
        """List the means, and the fixes with their values."""
        return {self._file: self.table, "fixes.gpkg": self.fixes.outputs()["fixes.gpkg"]}

    def _estimates(self) -> list[pd.DataFrame]:
        parts = []
        for way, where in (("at_fixes", "at the fixes"), ("in_range", "in the range")):
            rows = self._table.dropna(subset=way)
            is_share = rows["term"].isin(self._shares)
            parts.append(
                estimate_table(
                    self._divided.replicates(rows),
                    rows["term"] + f"_{way}",
                    rows[way],
                    unit=np.where(is_share, SHARE, ""),
                    meaning=np.where(is_share, "the share of ", "the mean ")
                    + rows["term"].to_numpy(object)
                    + f" {where}",
                )
            )
        return parts

    def _findings(self) -> list[Finding]:
        table = self._table.dropna(subset="at_fixes")
        found: list[Finding] = []
        species = table["species"].fillna("") if "species" in table else np.full(len(table), "")
        for (term, kind), rows in table.groupby(["term", species], sort=False):
            each = rows.groupby("individual")["at_fixes"].mean()
            what = f"Time in {term}" if term in self._shares else f"Mean {term} at the fixes"
            unit = SHARE if term in self._shares else ""
            found.append(mean_finding(what, kind, each, unit, "detail" if found else "headline"))
        return found[:MOST_FINDINGS]

    def _digest(self) -> Digest:
        return Digest("live", 40, self._headlines())

    def _brief(self) -> pd.DataFrame:
        return self._table.iloc[:, :-2].dropna(axis=1, how="all")
