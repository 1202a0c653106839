"""The sites of a study's animals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.behaviour.sites.kinds import (
    BRIEF,
    CENTRAL,
    DAYS_LONG,
    KINDS,
    LONG_KINDS,
    REVISITED,
    AnimalSites,
)
from spatialinteract.behaviour.sites.sharing import UNKNOWN, shared_sites
from spatialinteract.core.data.track import Track, to_datetimes
from spatialinteract.core.drawing.colours import PALETTE
from spatialinteract.core.errors import counted
from spatialinteract.core.findings import Evidence, Finding, stated
from spatialinteract.core.geo.crs import is_local
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.result import Digest, Output, Result, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS, rounded
from spatialinteract.core.units import DAY

KIND_COLOURS = dict(zip(KINDS, [PALETTE[k] for k in (3, 1, 2, 5)], strict=True))
STILL_COLLAR = "collar lay still"
_TIMES = ("first", "last", "first_a", "first_b")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sites(Result):
    """The places where each animal stayed. Its findings and warnings never give a position.

    Attributes
    ----------
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = "Sites"
    description: ClassVar[str] = (
        "Fixes that lie close together, with no long absence between them, were gathered into "
        "sites. A central place was used on most days for two weeks or more. A days-long stay "
        "spans at least a day, and holds 12 hours. A brief stop holds an hour, and is called "
        "revisited if the animal stopped there three times. Only a visit can show what a site "
        "was, and one event may leave several."
    )

    _found: Mapping[str, AnimalSites]
    skipped: pd.DataFrame

    @cached_property
    def _sites(self) -> pd.DataFrame:
        parts = []
        for name, one in self._found.items():
            about = pd.DataFrame(
                {"individual": name, "species": one.track.species}, one.table.index
            )
            parts.append(about.join(one.table).assign(radius_m=one.radius))
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

    @cached_property
    def _shared(self) -> pd.DataFrame:
        return shared_sites(self._found, self._sites)

    @property
    def _track(self) -> Track:
        return next(iter(self._found.values())).track

    @property
    def table(self) -> pd.DataFrame:
        """One row per site: its kind, centre, first and last fix, hours and other measures."""
        return _dated(self._sites)

    @property
    def shared(self) -> pd.DataFrame:
        """One row per pair of animals' sites in one place, at least one of which is a long site."""
        return _dated(self._shared)

    def outputs(self) -> dict[str, Output]:
        """List the sites, the shared sites, and the long sites as waypoints for a field crew."""
        table, crs = self.table, self._track.crs
        files: dict[str, Output] = {
            "sites.csv": table,
            "sites.gpkg": make_layer(
                table.drop(columns=["x", "y"]),
                table[["x", "y"]].to_numpy(float),
                crs,
                title="Sites",
                colour_by="kind",
                colours=KIND_COLOURS,
            ),
            "shared_sites.csv": self.shared,
        }
        if not is_local(crs):
            long = table[table["kind"].isin(LONG_KINDS)]
            long = long.sort_values("hours", ascending=False, kind="stable")
            xy = long[["x", "y"]].to_numpy(float)
            files["to_visit.gpx"] = make_layer(_waypoints(long), xy, crs, title="Sites to visit")
        return files | skipped_output(self.skipped)

    def _brief(self) -> pd.DataFrame:
        """Count each animal's sites, which gives no place away."""
        return pd.DataFrame(
            {"individual": name, "radius_m": one.radius}
            | {
                kind: int((one.table["kind"][~one.table["collar_still"]] == kind).sum())
                for kind in KINDS
            }
            for name, one in self._found.items()
        )

    def _findings(self) -> list[Finding]:
        sites = self._sites[~self._sites["collar_still"]]
        found: list[Finding] = []
        for species in dict.fromkeys(one.track.species for one in self._found.values()):
            animals = {n: one for n, one in self._found.items() if one.track.species == species}
            who = next(iter(animals)) if len(animals) == 1 else species or "the animals"
            found += _long_sites(sites[sites["individual"].isin(animals)], animals, who)
        if not found:
            found = stated("site", "No animal stayed at one site for a day or more.", role="blank")
        kinds = sites["kind"].value_counts().reindex(KINDS, fill_value=0)
        details = [
            f"There are also {counted(kinds[BRIEF] + kinds[REVISITED], 'brief stop')}, of which "
            f"{kinds[REVISITED]:,} are at revisited places. A brief stop alone shows little, since "
            "any animal makes them by chance."
        ]
        if len(shared := self._shared):
            details.append(
                f"Two animals used one place, at least one of them for days, in "
                f"{counted(len(shared), 'case')}. Who came first is known in "
                f"{(shared['came_first'] != UNKNOWN).sum():,}. Sharing a place is no test of "
                "attraction."
            )
        return found[: MOST_FINDINGS - len(details)] + stated("site", *details)

    def _digest(self) -> Digest:
        return Digest("live" if (headlines := self._headlines()) else None, 31, headlines)


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(**{c: to_datetimes(table[c].to_numpy()) for c in _TIMES if c in table})
    unnamed = "species" in table and table["species"].isna().all()
    return table.drop(columns="species") if unnamed else table


def _long_sites(
    sites: pd.DataFrame, animals: Mapping[str, AnimalSites], who: str
) -> Iterator[Finding]:
    """The evidence has no limits, so these stay tentative: only a visit can confirm a site."""
    if len(central := sites[sites["kind"] == CENTRAL]):
        effect = f"{counted(len(central), 'site')}, used on up to {central['days'].max():,} days"
        users = central["individual"].unique()
        claim = f"Central places found for {users[0] if len(users) == 1 else who}"
        yield Finding("site", claim, effect, who, Evidence(len(users)), role="headline")
    if len(stays := sites[sites["kind"] == DAYS_LONG]):
        days = sum(one.tracked for one in animals.values()) / DAY
        effect = (
            f"{counted(len(stays), 'site')}, or {rounded(100 * len(stays) / days)} in 100 days of "
            f"tracking, holding a median of {rounded(float(np.median(stays['hours'])))} h"
        )
        claim = f"Days-long stays found for {who}"
        yield Finding("site", claim, effect, who, Evidence(len(animals)), role="headline")


def _waypoints(sites: pd.DataFrame) -> pd.DataFrame:
    """Name each by its rank first, since a handset sorts names and cuts them short."""
    width = len(str(len(sites)))
    rows = [
        (
            f"{rank:0{width}d} {site.individual} site {site.site}",
            f"{site.hours:.0f} h in {counted(site.visits, 'visit')}, from {site.first:%Y-%m-%d} to "
            f"{site.last:%Y-%m-%d} UTC. Most fixes lie within {site.spread_m:.0f} m.",
            STILL_COLLAR if site.collar_still else site.kind,
            site.last,
        )
        for rank, site in enumerate(sites.itertuples(), start=1)
    ]
    return pd.DataFrame(rows, columns=["name", "desc", "type", "time"])
