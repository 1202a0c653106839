"""The result of measuring daily distance."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from spatialinteract.comparisons.result import Compared
from spatialinteract.comparisons.traps import INTERVAL
from spatialinteract.comparisons.wording import mean_finding
from spatialinteract.core.estimates import estimate_table
from spatialinteract.core.findings import Finding, Role
from spatialinteract.core.labels.portions import Divided
from spatialinteract.core.result import Digest, Output, Tabulated, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import describe_duration


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DailyDistance(Tabulated, Compared):
    """How far each animal travels in a day.

    `table` has ``straight_km_per_day``, and ``model_km_per_day`` with its ``low`` and ``high``
    limits or the ``reason`` that it cannot be known.

    Attributes
    ----------
    skipped
        The animals and periods that were left out, each with its reason.
    comparisons
        How the straight distance differs between the classes of ``by``, or None.
    """

    title: ClassVar[str] = "Daily distance"
    description: ClassVar[str] = (
        "The straight distance adds up steps of one duration, and so is too short but comparable "
        "between animals. The model's distance is the expected length of the path through the "
        "fixes under a continuous-time movement model, which rests inflate."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Noonan et al. (2019) Movement Ecology 7: 35, doi:10.1186/s40462-019-0177-1.",
    )
    _file: ClassVar[str] = "travel.csv"

    skipped: pd.DataFrame
    _divided: Divided

    def outputs(self) -> dict[str, Output]:
        """List the distances, and what was left out."""
        return {self._file: self.table, **skipped_output(self.skipped)}

    def _estimates(self) -> list[pd.DataFrame]:
        table = self._table
        rows = self._divided.replicates(table).assign(**{INTERVAL: table[INTERVAL]})
        name = "straight_km_per_day"
        return [
            estimate_table(
                rows, name, table[name], scale="log", unit="km a day", meaning="daily distance"
            )
        ]

    def _findings(self) -> list[Finding]:
        table, found = self._table, []
        steps = f"in straight steps of {describe_duration(self.settings['interval_s'])}"
        for species, rows in table.groupby(table.get("species", table["steps"] * 0).fillna(0)):
            for column, how in (
                ("straight_km_per_day", steps),
                ("model_km_per_day", "by the model"),
            ):
                known = rows.dropna(subset=column)
                totals = known.assign(km=known[column] * known["covered_days"]).groupby(
                    "individual"
                )
                each = totals["km"].sum() / totals["covered_days"].sum()
                if len(each):
                    role: Role = "headline" if how == steps else "detail"
                    found.append(
                        mean_finding("Daily distance", species or "", each, f"km {how}", role)
                    )
        return found[:MOST_FINDINGS]

    def _digest(self) -> Digest:
        return Digest("live", 30, self._headlines()[:3])

    def _brief(self) -> pd.DataFrame:
        return self._table.drop(columns=[INTERVAL, "steps", "median_step_m", "reason"])
