"""The result of looking for contacts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from spatialinteract.comparisons.result import Compared
from spatialinteract.core.errors import InputError, counted
from spatialinteract.core.estimates import SHARE, estimate_table, with_attributes
from spatialinteract.core.findings import Evidence, Finding, led_by, stated
from spatialinteract.core.result import Digest, Output, Tabulated
from spatialinteract.core.sentences import percent
from spatialinteract.interaction import citations
from spatialinteract.interaction.contacts.network import RATE, groups_of, strengths
from spatialinteract.interaction.envelopes.findings import leading
from spatialinteract.interaction.envelopes.result import PairwiseTests, main_tests

_MOST_NAMED = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contacts(Tabulated, Compared):
    """Contacts and indices of interaction. `table` has one row of indices per pair.

    Attributes
    ----------
    events
        One point per contact, midway between the animals when they were closest: ``a``, ``b``,
        ``start``, ``end``, the number of simultaneous ``fixes`` and the least ``distance_m``.
    skipped
        ``a``, ``b`` and ``reason`` for each pair left out.
    animals
        Each animal's ``strength``, its mean contact rate over the ``partners`` tracked with it.
    indirect
        With a lag: the ``share`` of each ``target``'s fixes near where a ``source`` had been.
    comparisons
        How contact rates and strengths differ between the classes of ``by``, or None.
    """

    title: ClassVar[str] = "Contacts"
    description: ClassVar[str] = (
        "A contact is a run of simultaneous fixes at which two animals are within a set distance. "
        "The indices Prox, Ca, Cs, Cr, DI and IAB describe how closely they keep and move "
        "together. Their p-values allow for no daily rhythm, and those of Cs for no "
        "autocorrelation, so interaction is better judged by the time-shift test."
    )
    references: ClassVar[tuple[str, ...]] = (citations.LONG,)

    events: gpd.GeoDataFrame
    skipped: pd.DataFrame
    animals: pd.DataFrame
    indirect: pd.DataFrame
    _rates: pd.DataFrame
    _attributes: pd.DataFrame

    def grouped(self, tests: PairwiseTests) -> Contacts:
        """Give `animals` a ``group``: the sets that supported attractions connect."""
        if not isinstance(tests, PairwiseTests):
            raise InputError("Groups need the result of pairwise_tests for the same fixes.")
        main = leading(main_tests(tests.table))
        attracted = main[main["supported"] & (main["direction"] == "attraction")]
        group = groups_of(self.animals["individual"], attracted)
        return replace(self, animals=self.animals.assign(group=group))

    def outputs(self) -> dict[str, Output]:
        """List the indices, the contacts and the pairs left out."""
        optional = {"animals.csv": self.animals, "indirect.csv": self.indirect}
        return {
            "indices.csv": self.table,
            "contacts.gpkg": self.events,
            "contacts_skipped.csv": self.skipped,
            **{name: table for name, table in optional.items() if len(table)},
        }

    def _estimates(self) -> list[pd.DataFrame]:
        pairs, animals = self._rates, strengths(self._rates).drop(columns="partners")
        rates, means = pairs.pop(RATE), animals.pop("strength")
        pairs, animals = (with_attributes(each, self._attributes) for each in (pairs, animals))
        return [
            estimate_table(pairs, "contact_rate", rates, unit=SHARE, meaning="the contact rate"),
            estimate_table(
                animals, "strength", means, unit=SHARE, meaning="an animal's mean contact rate"
            ),
        ]

    def _findings(self) -> list[Finding]:
        found = self._direct()
        if len(indirect := self.indirect):
            clear = indirect[indirect["supported"]].sort_values(
                ["p", "share"], ascending=[True, False]
            )
            found += [self._follows(row) for row in clear[:_MOST_NAMED].itertuples()]
            found += stated(
                "other",
                f"Indirect contact is above chance in {len(clear):,} of "
                f"{counted(len(indirect), 'direction')}.",
            )
        return found

    def _follows(self, row: Any) -> Finding:
        return Finding(
            "response",
            f"{row.target} goes where {row.source} has been",
            f"{percent(row.share)} of its fixes, against {percent(row.expected)} by chance",
            f"{row.source} and {row.target}",
            Evidence(1, "pair", row.p_adjusted),
            "They are also together at times, and companions pass for followers." * bool(row.prox),
        )

    def _direct(self) -> list[Finding]:
        """Count the contacts, and name the pair with the most."""
        within = f"within {self.settings['distance']:g} m"
        unseen = "Meetings between fixes go unseen."
        if self.events.empty:
            return stated(
                "response",
                f"No two animals were recorded {within} of each other. {unseen}",
                role="blank",
            )
        most = self._table.loc[self._table["contacts"].idxmax()]
        return led_by(
            "response",
            [
                f"Of all the contacts {within} ({len(self.events):,}), {most['a']} and "
                f"{most['b']} had the most ({most['contacts']:,}), covering {most['prox']:.1%} of "
                f"their simultaneous fixes. {unseen}"
            ],
        )

    def _digest(self) -> Digest:
        return Digest("meet", 55, self._headlines())

    def _brief(self) -> pd.DataFrame:
        return self._table[["a", "b", "contacts", "prox", "cs", "cr", "di", "iab"]]
