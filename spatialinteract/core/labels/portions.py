"""All the tracks of a study, divided by labels, and the tables that are made of the portions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatialinteract.core.data.track import Track
from spatialinteract.core.estimates import with_attributes
from spatialinteract.core.labels.labelling import Labelling, Portion
from spatialinteract.core.labels.rows import Rows, animal_table, columns_of
from spatialinteract.core.sentences import group_notes, report_skipped

PortionKey: TypeAlias = tuple[str, str | None]  # an animal and a period


@dataclass(frozen=True)
class Divided:
    """Each animal's portions in order of first fix; with no label, one of all its fixes."""

    labelling: Labelling
    labels: list[str]
    animals: pd.DataFrame
    portions: Mapping[PortionKey, Portion]
    unlabelled: list[str]  # the animals with fixes that are in no class

    @staticmethod
    def name(key: PortionKey) -> str:
        """Name a portion in a message."""
        return key[0] if key[1] is None else f"{key[0]} ({key[1]})"

    def report(
        self, found: Mapping[PortionKey, Any], skipped: Mapping[PortionKey, str]
    ) -> list[str]:
        """Warn of what was left out, or raise that if nothing is left."""
        lost = f"Fixes in no class of {self.labelling.by!r} were left out."
        named = (
            {self.name(key): value for key, value in each.items()} for each in (found, skipped)
        )
        return report_skipped(*named) + group_notes((name, lost) for name in self.unlabelled)

    def table(self, rows: Mapping[PortionKey, Sequence[Mapping[str, Any]]]) -> pd.DataFrame:
        """Lead each portion's rows with its animal, species, period and classes."""
        table = pd.DataFrame(
            self._about(key) | dict(row) for key, own in rows.items() for row in own
        )
        if "species" in self.animals:
            species = self.animals.set_index("individual")["species"]
            table.insert(1, "species", table["individual"].map(species))
        return table

    def _about(self, key: PortionKey) -> dict[str, Any]:
        named = {"individual": key[0]} | ({} if key[1] is None else {"period": key[1]})
        classes = self.portions[key].classes
        return named | {
            label: classes[label] for label in classes if label not in (*named, "species")
        }

    def skipped_table(self, skipped: Mapping[PortionKey, str]) -> pd.DataFrame:
        """List the portions that were left out."""
        rows = [(*key, reason) for key, reason in skipped.items()]
        table = pd.DataFrame(rows, columns=["individual", "period", "reason"])
        return table if self.labels else table.drop(columns="period")

    def replicates(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give the rows of a `table` their classes and their animals' attributes."""
        names = table.filter(["individual", "period"]).reset_index(drop=True)
        keys = zip(names["individual"], names.get("period", [None] * len(names)), strict=True)
        classes = pd.DataFrame([self.portions[key].classes for key in keys], names.index)
        classes = classes.drop(columns=names.columns, errors="ignore")
        return with_attributes(names.join(classes), self.animals)

    def without_rows(self) -> Divided:
        """Keep only what a result needs."""
        bare = {key: each._replace(rows=each.rows[:0]) for key, each in self.portions.items()}
        return replace(self, portions=bare)


def divide(tracks: Mapping[str, Track], labelling: Labelling) -> Divided:
    """Split every track by the labels."""
    columns = columns_of(tracks)
    portions: dict[PortionKey, Portion] = {}
    unlabelled = []
    for name, track in tracks.items():
        if labelling.by is None:
            portions[name, None] = Portion(np.arange(len(track)), {}, {})
            continue
        own, lost = labelling.split(Rows.of_track(track))
        portions |= {(name, period): portion for period, portion in own.items()}
        unlabelled += [name] * bool(lost)
    return Divided(labelling, labelling.names(columns), animal_table(tracks), portions, unlabelled)
