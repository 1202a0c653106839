"""The result of testing who reacts to whom."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.drawing.colours import NO_VALUE, PALETTE
from spatialinteract.core.findings import Finding
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.steps.reactions.findings import describe_reactions, ranked

DIRECTION_COLOURS = {"attraction": PALETTE[0], "avoidance": PALETTE[3], "leads": PALETTE[2]}
_ROWS_SHOWN = (4, 20)  # the least and most directions
_BRIEF = ["focal", "other", "cue", "estimate", "se", "p_either", "p_adjusted", "direction"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reactions(Result):
    """Who steps towards or away from whom.

    Attributes
    ----------
    species_table
        As `table`, for the collared animals of one species against those of another, or their own.
    animals_to_species
        As `table`, for each animal against a whole species.
    scores
        The score ``z`` of each direction and cue at every ``shift``, in days. ``level`` is
        ``animal`` or ``species``, and ``compared`` marks the shifts that enter the test.
    skipped
        The directions that were not tested, each with its reason. An empty ``other`` stands for
        all others.
    """

    title: ClassVar[str] = "Reactions"
    description: ClassVar[str] = """Each step of a focal animal is compared with those that it
        could have taken, to see whether it ends nearer to or further from where another animal is
        (proximity) or has lately been (trail). The score is ranked among those got by shifting the
        other's track by whole days, so that shared habitat and daily routines do not count. An
        attraction that both share and that changes from day to day, such as a carcass, does."""
    references: ClassVar[tuple[str, ...]] = (
        "Avgar et al. (2016), Methods in Ecology and Evolution: integrated step selection.",
        "Schlägel et al. (2019), Methods in Ecology and Evolution: interactions from movements.",
    )

    species_table: pd.DataFrame
    animals_to_species: pd.DataFrame
    scores: pd.DataFrame
    skipped: pd.DataFrame
    _table: pd.DataFrame
    _centres: Mapping[str, Floats]
    _species: Mapping[str, str | None]
    _crs: CRS

    @property
    def table(self) -> pd.DataFrame:
        """One row for each ``focal`` animal, ``other`` animal and ``cue``.

        ``p_either`` is the test of both cues together, and gives the ``direction``. That is
        ``supported`` if it stands after allowing for the number of tests. ``estimate`` is the log
        of the relative selection where the cue is strongest.
        """
        return self._table.drop(columns="animals")

    @property
    def network(self) -> gpd.GeoDataFrame:
        """An arrow for each direction found, from the focal animal's centre to the other's."""
        rows = ranked(self.table).query("direction != 'none'").drop(columns="stronger")
        ends = [[self._centres[row.focal], self._centres[row.other]] for row in rows.itertuples()]
        doubtful = {f"{direction} (doubtful)": NO_VALUE for direction in DIRECTION_COLOURS}
        verdict = rows["direction"].where(rows["supported"], rows["direction"] + " (doubtful)")
        return make_layer(
            rows.assign(verdict=verdict),
            shapely.linestrings(np.reshape(ends, (-1, 2, 2))),
            self._crs,
            title="Reactions",
            colour_by="verdict",
            colours={k: v for k, v in (DIRECTION_COLOURS | doubtful).items() if k in set(verdict)},
            arrows=True,
        )

    def outputs(self) -> dict[str, Output]:
        """List the tables and the network."""
        optional = {
            "species_reactions.csv": self.species_table,
            "animals_to_species.csv": self.animals_to_species,
            "skipped.csv": self.skipped,
        }
        return {
            "reactions.csv": self.table,
            "network.gpkg": self.network,
            "scores.csv": self.scores,
            **{name: table for name, table in optional.items() if len(table)},
        }

    def _findings(self) -> list[Finding]:
        """Say who steps towards or away from whom, within what reach and by how much."""
        return describe_reactions(self._table, self.species_table, self.settings["memory_s"])

    def _digest(self) -> Digest:
        rank = 20 if self.species_table["supported"].any() else 55
        return Digest("respond", rank, self._headlines())

    def _brief(self) -> pd.DataFrame:
        rows = ranked(self._table)
        return rows.head(int(np.clip((rows["direction"] != "none").sum(), *_ROWS_SHOWN)))[_BRIEF]
