"""A study's co-occurrence step: which of the surfaces just made are multiplied together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, InputError, check_count
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.parallel import map_or_skip, parallel_map
from spatialinteract.core.result import Result
from spatialinteract.core.sentences import concern, group_notes
from spatialinteract.io.write.geopackage import read_geopackage
from spatialinteract.overlay.spells import shared_seconds, spells_of
from spatialinteract.overlay.summed import Meeting, sum_pairs
from spatialinteract.toolbox.record import fingerprint_of, read_record
from spatialinteract.toolbox.registry import Tool
from spatialinteract.toolbox.step import Step, quietly

# The folder in which each tool keeps its surfaces. The first that the study has is the default.
_FOLDERS = {"rsf": "intensity", "homerange": "ud", "steps": "use", "migration": "ud"}
_OF_THE_STUDY = ("maps_of", "most_pairs")
_SMALL_CELLS = 1_000_000
_MOST_HELD_CELLS = 50_000_000
_NEVER_TOGETHER = (
    "never tracked at the same time. Their map holds only if both still used space in the same way."
)


class _Surface(NamedTuple):
    name: str
    period: str
    cells: xr.DataArray
    spells: Floats


class _Pair(NamedTuple):
    first: _Surface
    second: _Surface

    @property
    def label(self) -> str:
        first, second = self
        if first.period == second.period:
            return f"{first.name} + {second.name}" + f" ({first.period})" * bool(first.period)
        return f"{first.name} ({first.period}) + {second.name} ({second.period})"

    @property
    def meeting(self) -> Meeting:
        first, second = self
        seconds = shared_seconds(first.spells, second.spells)
        return Meeting(first.name, second.name, (first.cells, second.cells), seconds)

    @property
    def caveats(self) -> list[str]:
        if self.meeting.seconds:
            return []
        names = f"{self.first.name} and {self.second.name}"
        return [
            concern(f"{names} were {_NEVER_TOGETHER}", f"These were {_NEVER_TOGETHER}", [names])
        ]


@dataclass(frozen=True)
class PairMaps(Step):
    """Maps of each pair of species or, with one species, of animals whose ranges overlap."""

    makers: Mapping[str, Step]

    @classmethod
    def after(cls, earlier: Sequence[Step], step: Step) -> PairMaps:
        """Make the step that follows these."""
        makers = {each.tool.name: each for each in earlier}
        if (chosen := step.options.get("maps_of")) and chosen not in makers:
            raise InputError(f"[{step.tool.name}] takes the maps of [{chosen}]. Add that table.")
        check_count("most_pairs", step.options.get("most_pairs", 0), least=0, most=10**9)
        return cls(step.tool, None, step.options, step.seed, step.readings, makers)

    @cached_property
    def fingerprint(self) -> str:
        """It follows from the makers' own, so it is known before they have run."""
        return fingerprint_of(
            super().fingerprint, [step.fingerprint for step in self.makers.values()]
        )

    def compute(self, folder: Path, executor: Executor | None) -> list[tuple[str, Result]]:
        """Map each pair. Several get a folder each, and their sum leads."""
        maker = self.options.get("maps_of") or next(
            name for name in _FOLDERS if name in self.makers
        )
        pairs = self._pairs(folder.parent, maker)
        if not pairs:
            raise AnalysisError(
                "There are no two species, nor two animals with overlapping ranges, to map."
            )
        _hold_in_memory(pairs)
        summed = self._summed(folder.parent, maker, pairs, executor) if pairs[1:] else []
        ranks = {(row.a, row.b): row.Index for each in summed for row in each.table.itertuples()}
        ranked = sorted(pairs, key=lambda pair: ranks.get(pair.meeting[:2], len(ranks)))
        chosen = {pair.label: pair for pair in ranked[: self.options.get("most_pairs")]}
        options = {name: value for name, value in self.options.items() if name not in _OF_THE_STUDY}
        with quietly():
            mapped, failed = map_or_skip(
                partial(
                    _map_pair,
                    self.tool,
                    options
                    | {"seed": self.seed, "executor": executor if len(chosen) == 1 else None},
                ),
                {label: pair.meeting.surfaces for label, pair in chosen.items()},
                executor=executor,
                label="Mapping pairs",
                in_turn=len(chosen) == 1,
            )
        skipped = group_notes(failed.items(), "Skipped ")
        if not (mapped or summed):
            raise AnalysisError(" ".join(skipped) or "`most_pairs=0` leaves nothing to map.")
        found = [("", result) for result in summed]
        for label, result in mapped.items():
            caveats = (*result.warnings, *chosen[label].caveats)
            found.append((_folder(label) if pairs[1:] else "", replace(result, warnings=caveats)))
        prefix, first = found[0]
        return [(prefix, replace(first, warnings=(*first.warnings, *skipped))), *found[1:]]

    def _summed(
        self, study_folder: Path, maker: str, pairs: list[_Pair], executor: Executor | None
    ) -> list[Result]:
        # A migrant's one range over its whole track is doubtful; those of its stays are not.
        by_stay = (
            maker == "homerange"
            and "maps_of" not in self.options
            and "by" not in self.makers[maker].options
        )
        if by_stay and self._surfaces(study_folder, "migration")[1]:
            pairs = self._pairs(study_folder, "migration")
            _hold_in_memory(pairs)
        meetings = [pair.meeting for pair in pairs if pair.meeting.seconds]
        levels = self.settings["level"]
        try:
            return [sum_pairs(meetings, levels, executor)] if meetings else []
        except AnalysisError:  # none of them shares any ground
            return []

    def _pairs(self, study_folder: Path, maker: str) -> list[_Pair]:
        species, animals = self._surfaces(study_folder, maker)
        if len(species) > 1:
            return [_Pair(*two) for two in combinations(species, 2)]
        if not (species or animals):
            raise AnalysisError(f"[{maker}] made no surfaces to multiply.")
        by_name: dict[str, list[_Surface]] = {}
        for surface in animals:
            by_name.setdefault(surface.name, []).append(surface)
        pairs = [
            _Pair(first, second)
            for a, b in self._overlapping(study_folder, maker)
            for first in by_name.get(a, ())
            for second in by_name.get(b, ())
        ]
        if maker == "migration" or self.makers[maker].options.get("by") == "stay":
            return [pair for pair in pairs if pair.meeting.seconds]
        return [pair for pair in pairs if pair.first.period == pair.second.period]

    def _outputs(self, study_folder: Path, maker: str) -> list[Path]:
        record = read_record(study_folder / maker, maker) if maker in self.makers else {}
        fresh = record and record["fingerprint"] == self.makers[maker].fingerprint
        return [study_folder / maker / name for name in record["outputs"]] if fresh else []

    def _surfaces(self, study_folder: Path, maker: str) -> tuple[list[_Surface], list[_Surface]]:
        """Give a tool's surfaces of species, and of animals."""
        species: list[_Surface] = []
        animals: dict[tuple[str, str], _Surface] = {}
        for file in self._outputs(study_folder, maker):
            if file.parent.name != _FOLDERS[maker] or file.suffix != ".tif":
                continue
            cells = as_surface(file)
            tags, fixes = cells.attrs, self.makers[maker].data
            if "individual" not in tags:
                spans = [t.t[[0, -1]] for t in fixes.values() if t.species == tags["species"]]
                species.append(_Surface(tags["species"], "", cells, _merged(spans)))
                continue
            key, spells = (tags["individual"], tags.get("period", "")), spells_of(tags)
            if key not in animals or tags.get("method") == "akde":
                whole = fixes[key[0]].t[None, [0, -1]]
                animals[key] = _Surface(*key, cells, whole if spells is None else spells)
        return species, list(animals.values())

    def _overlapping(self, study_folder: Path, maker: str) -> list[tuple[str, str]]:
        layer = study_folder / "homerange" / "homeranges.gpkg"
        if layer in self._outputs(study_folder, "homerange"):
            ranges = read_geopackage(layer)
            names, shapes = ranges["individual"].to_numpy(), ranges.geometry.to_numpy()
        else:
            fixes = self.makers[maker].data
            names = list(fixes)
            shapes = [shapely.multipoints(track.xy).convex_hull for track in fixes.values()]
        meetings = shapely.STRtree(shapes).query(shapes, predicate="intersects").T
        return sorted({(names[i], names[j]) for i, j in meetings if names[i] < names[j]})


def _map_pair(tool: Tool, given: Mapping[str, Any], surfaces: Sequence[xr.DataArray]) -> Result:
    return tool.call([list(surfaces)], given)


def _hold_in_memory(pairs: Sequence[_Pair]) -> None:
    """Read the most used surfaces once, and not several times for each of their pairs."""
    surfaces = {id(each): each.cells for pair in pairs for each in pair}
    uses = Counter(id(each) for pair in pairs for each in pair)
    small = [surfaces[key] for key, _ in uses.most_common() if surfaces[key].size <= _SMALL_CELLS]
    fitting = np.searchsorted(np.cumsum([each.size for each in small]), _MOST_HELD_CELLS)
    # Local threads, since each surface takes in its own cells.
    parallel_map(xr.DataArray.load, small[:fitting], label="Reading the surfaces")


def _merged(spans: Sequence[Floats]) -> Floats:
    """Join spells that overlap. With none, a surface is taken to hold at all times."""
    merged: list[list[float]] = []
    for start, end in sorted(map(tuple, spans)):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged or [[-1e11, 1e11]])


def _folder(label: str) -> str:
    """Name a pair's folder. A slash would end the name, so it takes its URL form."""
    return label.replace("%", "%25").replace("/", "%2F") + "/"
