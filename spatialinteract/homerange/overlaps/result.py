"""The overlap of each pair of ranges, as a result."""

from dataclasses import dataclass
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from spatialinteract.comparisons.result import Compared
from spatialinteract.core.errors import counted
from spatialinteract.core.estimates import estimate_table
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.result import Digest, Output, Result, Tabulated
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.homerange.result import TOO_WIDE

COEFFICIENTS = ["bhattacharyya", "low", "high", "gaussian", "gaussian_low", "gaussian_high"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Overlap(Tabulated, Compared):
    """How much each pair of ranges overlaps.

    `table` has one row per pair and method.

    Attributes
    ----------
    between
        As `table`, for the pairs that differ in a label of the animal, such as males with females.
    comparisons
        How overlap differs between the classes of the ranges' ``by``, or None.
    """

    title: ClassVar[str] = "Home-range overlap"
    description: ClassVar[str] = (
        "The Bhattacharyya coefficient runs from 0, for animals that share no ground, to 1, for "
        "animals that use the same ground in the same proportions. For AKDE it is corrected for "
        "bias and has a 95% interval. Overlap says that animals could meet, not that they do."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Winner et al. (2018) Methods in Ecology and Evolution, doi:10.1111/2041-210X.13027.",
        "Fieberg & Kochanny (2005) Journal of Wildlife Management 69: 1346-1359.",
    )

    between: pd.DataFrame
    _cores: gpd.GeoDataFrame
    _pairs: pd.DataFrame  # those tracked together, with their labels and their overlap

    def outputs(self) -> dict[str, Output]:
        """List the indices, and the shared core areas if there are any."""
        cores = {"shared_cores.gpkg": self._cores.copy()} if len(self._cores) else {}
        between = {"overlap_between.csv": self.between} if len(self.between) else {}
        return {"overlap.csv": self.table, **between, **cores}

    def _companions(self) -> list[Result]:
        return []  # ranges and their overlap can be saved to one folder, one after the other

    def _estimates(self) -> list[pd.DataFrame]:
        pairs = self._pairs
        overlap = pairs.pop("@overlap")
        return [estimate_table(pairs, "overlap", overlap, meaning="range overlap")]

    def _findings(self) -> list[Finding]:
        """State the largest overlaps."""
        table, level = self._table, self.settings["level"]
        if table.empty:
            return []
        table = table[table["method"] == table["method"].iloc[0]]
        meeting = table[table["hr_ab"] > 0].sort_values(
            ["resident", "bhattacharyya", "ba", "hr_ab"]
        )
        sentences = [f"The {level:g}% ranges overlap for {counted(len(meeting), 'pair')}."]
        for row in meeting[::-1].head(MOST_FINDINGS // 2).to_dict("records"):
            a, b = (name_in(row, side) for side in "ab")
            text = (
                f"{a} shares {row['hr_ab']:.0%} of its range with {b}, and {b} {row['hr_ba']:.0%}"
            )
            if row["method"] == "akde":
                text += (
                    f"; their Bhattacharyya overlap is {row['bhattacharyya']:.2f} "
                    f"(95% interval {row['low']:.2f} to {row['high']:.2f})"
                )
            fault = TOO_WIDE if row["shape_check"] == TOO_WIDE else ""
            fault = fault if row["resident"] else "doubtful"
            sentences.append(f"{text}, but a range is {fault}." if fault else f"{text}.")
        return led_by("range", sentences)

    def _digest(self) -> Digest:
        return Digest("meet" if len(self._table) else None, 60, self._headlines())

    def _brief(self) -> pd.DataFrame:
        table = self._table.assign(**{side: name_in(self._table, side) for side in "ab"})
        return table.filter(["a", "b", "method", *COEFFICIENTS[:3], "hr_ab", "resident"])


def name_in(rows: Any, side: str) -> Any:
    """Name side ``"a"`` or ``"b"`` of a row, or of the table, with its period if it has one."""
    period = f"period_{side}"
    return rows[side] + " (" + rows[period] + ")" if period in rows else rows[side]
