"""The results of envelope tests, for one pair and for a whole study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialinteract.core.findings import Finding
from spatialinteract.core.inference import SIGNIFICANCE, holm
from spatialinteract.core.result import Digest, Output, Tabulated
from spatialinteract.interaction import citations
from spatialinteract.interaction.envelopes.findings import describe, headlines, leading
from spatialinteract.interaction.envelopes.nulls import NULLS
from spatialinteract.interaction.envelopes.outcomes import Outcome, curve_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Envelopes(Tabulated):
    """Tests of summary curves against a null, with the curves and their bands."""

    description: ClassVar[str] = (
        "A curve that measures closeness at many distances is compared with the same curve under "
        "a null model, by its maximum absolute deviation (MAD), its integrated squared deviation "
        "(DCLF) and its extreme rank length (ERL). Time shifts test interaction between tracked "
        "animals, by default by rotating days within weeks, with weekends apart. Torus shifts test "
        "spatial alignment, which is not interaction between them. Findings rest on MAD for "
        "proximity and on ERL for L and J. Holm's method adjusts for the number of pairs."
    )
    references: ClassVar[tuple[str, ...]] = (
        citations.BAYISA,
        citations.LOTWICK_SILVERMAN,
        citations.MOLLER_WAAGEPETERSEN,
        citations.CRONIE_VAN_LIESHOUT,
        citations.MYLLYMAKI,
        citations.BESAG_CLIFFORD,
        citations.HOLM,
    )

    curves: pd.DataFrame

    def outputs(self) -> dict[str, Output]:
        """List the tests and the curves."""
        return {"tests.csv": self.table, "curves.csv": self.curves}

    def _findings(self) -> list[Finding]:
        """State what the main test of each curve found, after the adjustment for many pairs."""
        return describe(main_tests(self._table))

    def _digest(self) -> Digest:
        return Digest("respond", 60, headlines(main_tests(self._table)))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnvelopeTest(Envelopes):
    """The test of one pair. `table` has a row each for the MAD, DCLF and ERL tests.

    Attributes
    ----------
    curves
        At each distance ``r``: the ``observed`` and ``expected`` curve, and the 95% bands.
    """

    title: ClassVar[str] = "Envelope test"

    @property
    def p(self) -> float:
        """The p-value of the main test: MAD for proximity, and ERL for L and J."""
        return float(main_tests(self._table)["p"].iloc[0])

    @property
    def direction(self) -> str:
        """What the main test found at the 5% level, or ``"none"``."""
        return str(main_tests(self._table)["direction"].iloc[0])

    @property
    def question(self) -> str:
        """What the null asks, in plain words."""
        return NULLS[self._table["null"].iloc[0]].question

    def _brief(self) -> pd.DataFrame:
        return self._table[["a", "b", "null", "statistic", "test", "p", "direction", "ratio"]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PairwiseTests(Envelopes):
    """The tests of every pair of a study that passed the screening.

    Attributes
    ----------
    curves
        At each distance ``r``: the ``observed`` and ``expected`` curve, and the 95% bands.
    skipped
        ``a``, ``b``, ``null`` and ``reason`` for each pair left out; ``null`` is empty for a
        pair left out of all. In a very large study, a row with no ``b`` stands for many pairs.
    network
        A line between the mean positions of each pair of animals, with its main test and the
        ``verdict`` after adjustment. None for plain points.
    meeting_places
        Up to three points where each attracted pair met most, with their ``share`` of its
        encounters. None if there are none.
    species, species_curves
        The time-shift test of each pair of species, and its curves. None unless days were rotated
        within blocks.
    """

    title: ClassVar[str] = "Tests of pairs"

    skipped: pd.DataFrame
    network: gpd.GeoDataFrame | None
    meeting_places: gpd.GeoDataFrame | None = None
    species: pd.DataFrame | None = None
    species_curves: pd.DataFrame | None = None

    def outputs(self) -> dict[str, Output]:
        """List the tests, the curves, the pairs left out, the network and the species."""
        parts = {
            "skipped.csv": self.skipped,
            "network.gpkg": self.network,
            "meeting_places.gpkg": self.meeting_places,
            "species_tests.csv": self.species,
            "species_curves.csv": self.species_curves,
        }
        return super().outputs() | {name: part for name, part in parts.items() if part is not None}

    def _findings(self) -> list[Finding]:
        """State what was found for the species, and then for the pairs."""
        return describe(main_tests(self._table), self.species)

    def _digest(self) -> Digest:
        return Digest("respond", 30, headlines(main_tests(self._table), self.species))

    def _brief(self) -> pd.DataFrame:
        """Show the strongest pairs first, under the null that the findings lead with."""
        rows = leading(main_tests(self._table)).sort_values("p", kind="stable")
        return rows.loc[:, :"direction"].assign(ratio=rows["ratio"])


def main_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Keep the one test of each curve that findings and figures report, fixed beforehand.

    The noise in L and J grows with distance and swamps their MAD, whereas ranks weigh all
    distances alike.
    """
    return tests[tests["test"] == np.where(tests["statistic"] == "proximity", "mad", "erl")]


def tabulate(outcomes: Sequence[Outcome]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the table of tests, with Holm's adjustment across pairs, and the table of curves."""
    tests = pd.DataFrame([{**each.key, **test} for each in outcomes for test in each.tests])
    adjusted = tests.groupby(["null", "statistic", "test"])["p"].transform(holm)
    tests.insert(tests.columns.get_loc("direction"), "p_adjusted", adjusted)
    tests["supported"] = adjusted <= SIGNIFICANCE
    for name in ("p_elsewhere", "share_at_places", "places"):
        if name in tests:
            tests[name] = tests.pop(name)
    return tests, curve_table(outcomes)
