"""The result of daily activity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from spatialinteract.activity.density import SMOOTHING
from spatialinteract.comparisons.result import Compared
from spatialinteract.core.errors import (
    counted,
    listing,
)
from spatialinteract.core.findings import Finding, led_by, stated
from spatialinteract.core.result import Digest, Output, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS, joined

Clock: TypeAlias = Literal["clock", "sun"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DailyActivity(Compared):
    """When each species is active, and how much each pair's activity overlaps.

    Attributes
    ----------
    curves
        Each species' share of detections per hour, every five minutes, with pointwise limits.
    overlap
        A row per pair of species, with the test that their curves differ; also the
        main `table`, if there is a pair.
    species
        Each species' records, visits and stations, its peak hour by records and by visits (empty
        for a flat curve), whether a few bursts decide its curve, and its kernel's concentration,
        and its activity level.
    skipped
        The species with too few records.
    shares
        Visits by day, in twilight and by night, beside the cameras' hours in each. It is None if
        the sun's times are unknown and there is no ``by``.
    class_curves
        Each species' curve of visits in each class of ``by``, if it has classes.
    """

    title: ClassVar[str] = "Daily activity"
    description: ClassVar[str] = (
        "Each species' times of day are smoothed with a von Mises kernel. Overlap is the area "
        "under the lower of two such curves: 0 if the species are never active at the same hours, "
        "1 if their curves are the same. It describes timing, and is no evidence of interaction."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Ridout, M. S. and Linkie, M. (2009) Estimating overlap of daily activity patterns from "
        "camera trap data. Journal of Agricultural, Biological, and Environmental Statistics 14: "
        "322-337.",
    )

    curves: pd.DataFrame
    overlap: pd.DataFrame
    species: pd.DataFrame
    skipped: pd.DataFrame
    shares: pd.DataFrame | None = None
    class_curves: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """One row per pair of species, or the only species' row."""
        return self.overlap if len(self.overlap) else self.species

    def outputs(self) -> dict[str, Output]:
        """List the curves, the overlaps, the species, and any shares and classes."""
        optional = {"shares.csv": self.shares, "class_curves.csv": self.class_curves}
        return {
            "activity.csv": self.curves,
            "overlap.csv": self.overlap,
            "species.csv": self.species,
            **{name: table for name, table in optional.items() if table is not None},
            **skipped_output(self.skipped),
        }

    def _findings(self) -> list[Finding]:
        """State the commonest species' peaks, and the pairs that overlap most and least."""
        overlaps = led_by("other", self._overlaps())
        return led_by("other", self._peaks(), 0 if overlaps else 1) + self._unlike() + overlaps

    def _unlike(self) -> list[Finding]:
        tested = self.overlap.dropna(subset="p")
        if tested.empty:
            return []
        if len(tested) == 1:
            row = tested.iloc[0]
            verb = "clearly differ" if row["supported"] else "cannot be told apart"
            return stated("other", f"The curves of {row['a']} and {row['b']} {verb}.")
        alike = [f"{row.a} with {row.b}" for row in tested[~tested["supported"]].itertuples()]
        share = f"{len(tested) - len(alike)} of {counted(len(tested), 'pair')}"
        but = f", but not for {joined(alike, most=3)}" if 0 < len(alike) < len(tested) else ""
        return stated("other", f"The curves clearly differ in {share} of species{but}.")

    def _peaks(self) -> list[str]:
        commonest = self.species.nlargest(MOST_FINDINGS - 3, "detections")
        # Where bursts decide the curve, only the visits say when the species is active.
        peaks = commonest["peak_hour"].mask(
            commonest["bursts_decide"], commonest["peak_hour_visits"]
        )
        sentences = [
            _describe_peak(row, self.settings["time"])
            for row in commonest[peaks.notna()].itertuples()
        ]
        if len(flat := commonest["species"][peaks.isna()]):
            sentences.append(
                f"There is no clear peak for {listing(flat, MOST_FINDINGS)}: activity is even "
                "through the day, or visits are too few to tell."
            )
        return sentences

    def _overlaps(self) -> list[str]:
        sentences, pairs = [], self.overlap.sort_values("overlap", ascending=False)
        # Rare species would take both extremes by chance.
        if (well_seen := pairs["estimator"] == "dhat4").any():
            pairs = pairs[well_seen]
        ranks = {0: ""} if len(pairs) == 1 else {0: " most", -1: " least"}
        for place, rank in ranks.items() if len(pairs) else ():
            row = pairs.iloc[place]
            limits = "" if np.isnan(row["low"]) else f" ({row['low']:.0%} to {row['high']:.0%})"
            sentences.append(
                f"The activity of {row['a']} and {row['b']} overlaps{rank}, by "
                f"{row['overlap']:.0%}{limits}."
            )
        return sentences

    def _digest(self) -> Digest:
        pairs = [(row.a, row.b, f"{row.overlap:.0%} overlap") for row in self.overlap.itertuples()]
        return Digest("meet", 40, self._headlines(), "same hours", pairs)

    def _brief(self) -> pd.DataFrame:
        return self.table.drop(columns=[*SMOOTHING, "p", "supported"], errors="ignore")


def clock_text(hours: float) -> str:
    """Write hours since midnight as a time."""
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour:02}:{minute:02}"


def _describe_peak(row: Any, time: Clock) -> str:
    if row.bursts_decide:
        return (
            f"Visits of {row.species} peak at about {clock_text(row.peak_hour_visits)} {time} "
            f"time ({counted(row.visits, 'visit')}; a few long bursts decide its curve of records)."
        )
    return (
        f"Detections of {row.species} peak at about {clock_text(row.peak_hour)} {time} time "
        f"({row.detections:,} records)."
    )
