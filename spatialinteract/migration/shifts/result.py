"""The stays, moves and tactics of a study's animals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from spatialinteract.core.data.track import to_datetimes
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.result import Digest, Output, Result, skipped_output
from spatialinteract.migration.shifts.findings import describe_shifts
from spatialinteract.migration.shifts.tables import (
    Row,
    move_lines,
    move_rows,
    stay_rows,
    tactic_row,
)
from spatialinteract.movement.stays import Itinerary

_IDENTITY = ["individual", "species", "tactic"]
_STAYS = [*_IDENTITY, "range", "start", "end", "days", "fixes", "x", "y"]
_MOVES = [*_IDENTITY, "from_range", "to_range", "start", "end", "days"]
_MOVES += ["distance_km", "path_km", "fixes", "longest_gap_h"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RangeShifts(Result):
    """Each animal's tactic, with its stays and the moves between them.

    Attributes
    ----------
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = "Range shifts"
    description: ClassVar[str] = (
        "Each track is divided into stays, in which the animal keeps to one place, and moves. "
        "Stays in the same place make one range. A migrant comes back to a range and a disperser "
        "does not; a resident keeps to one, and a nomad shows none that lasts. These names "
        "describe the tracked period only, and a wanderer that pauses and comes back can pass for "
        "a migrant."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Bunnefeld et al. (2011) Journal of Animal Ecology 80: 466-476.",
        "Jackson et al. (2005) IEEE Signal Processing Letters 12: 105-108.",
    )

    _itineraries: Mapping[str, Itinerary]
    skipped: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """One row per animal: its tactic, how far its ranges lie apart, and when it moved."""
        rows = [tactic_row(one) for one in self._itineraries.values()]
        return self._frame(rows, list(rows[0]), times=("left", "returned"))

    @property
    def stays(self) -> pd.DataFrame:
        """One row per stay, with the centre of its range. Correct it and give it as ``stays``."""
        rows = [row for one in self._itineraries.values() for row in stay_rows(one)]
        return self._frame(rows, _STAYS)

    @property
    def moves(self) -> pd.DataFrame:
        """One row per move. Its range is missing where the track starts or ends on the move."""
        rows = [row for one in self._itineraries.values() for row in move_rows(one)]
        numbers = dict.fromkeys(_MOVES[-5:], float) | {"fixes": int}
        return self._frame(rows, _MOVES).astype(
            numbers | {"from_range": "Int64", "to_range": "Int64"}
        )

    def outputs(self) -> dict[str, Output]:
        """List the tactics, the stays, and the moves as a table and as lines."""
        itineraries, moves = list(self._itineraries.values()), self.moves
        lines = [line for one in itineraries for line in move_lines(one)]
        crs = itineraries[0].track.crs
        return {
            "tactics.csv": self.table,
            "stays.csv": self.stays,
            "moves.csv": moves,
            "moves.gpkg": make_layer(moves, lines, crs, title="Moves", colour_by="individual"),
            **skipped_output(self.skipped),
        }

    def _findings(self) -> list[Finding]:
        """Count the tactics, and say how far and when the animals moved."""
        return led_by("range", describe_shifts(list(self._itineraries.values())), 3)

    def _frame(
        self, rows: list[Row], columns: list[str], times: tuple[str, ...] = ("start", "end")
    ) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=columns)
        for name in times:
            seconds = table[name].astype(float)
            table[name] = pd.Series(to_datetimes(seconds.fillna(0))).where(seconds.notna())
        named = any(one.track.species is not None for one in self._itineraries.values())
        return table if named else table.drop(columns="species")

    def _digest(self) -> Digest:
        # Ranges of whole tracks mean little if the animals shift, so this comes before them.
        return Digest("live", 1, self._headlines())

    def _brief(self) -> pd.DataFrame:
        table = self.table
        brief = table.filter([*_IDENTITY, "ranges"]).assign(
            distance_km=table["distance_km"].round(1)
        )
        if all(one.track.calendar for one in self._itineraries.values()):
            for name in ("left", "returned"):
                brief[name] = table[name].dt.strftime("%Y-%m-%d").fillna("")
        return brief


def itineraries_of(shifts: RangeShifts) -> Mapping[str, Itinerary]:
    """Give the analyses that build on the shifts each animal's track and stays."""
    return shifts._itineraries
