"""A study's co-occurrence step: it reads back the surfaces that earlier steps wrote."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import xarray as xr

from spatialinteract.core.errors import AnalysisError, InputError, check_count
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.result import Result
from spatialinteract.io.write.geopackage import read_geopackage
from spatialinteract.overlay.pairs import SurfacePair, map_pairs, pair_up
from spatialinteract.toolbox.record import fingerprint_of, read_record
from spatialinteract.toolbox.registry import Tool
from spatialinteract.toolbox.step import Step, quietly

# The folder in which each tool keeps its surfaces. The first that the study has is the default.
_FOLDERS = {"rsf": "intensity", "homerange": "ud", "steps": "use", "migration": "ud"}
_OF_THE_STUDY = ("maps_of", "most_pairs")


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
        study = folder.parent
        maker = self.options.get("maps_of") or next(
            name for name in _FOLDERS if name in self.makers
        )
        if not self._surfaces(study, maker):
            raise AnalysisError(f"[{maker}] made no surfaces to multiply.")
        pairs = to_sum = self._pairs(study, maker)
        # A migrant's one range over its whole track is doubtful; those of its stays are not.
        whole = maker == "homerange" and "by" not in self.makers[maker].options
        if whole and "maps_of" not in self.options and self._surfaces(study, "migration"):
            to_sum = self._pairs(study, "migration")
        options = {name: value for name, value in self.options.items() if name not in _OF_THE_STUDY}
        with quietly():
            mapped = map_pairs(
                pairs,
                to_sum,
                partial(_map_pair, self.tool, options | {"seed": self.seed}),
                levels=self.settings["level"],
                most=self.options.get("most_pairs"),
                executor=executor,
            )
        return [(label and _folder(label), result) for label, result in mapped.items()]

    def _pairs(self, study_folder: Path, maker: str) -> list[SurfacePair]:
        layer, outlines = study_folder / "homerange" / "homeranges.gpkg", None
        if layer in self._outputs(study_folder, "homerange"):
            ranges = read_geopackage(layer)
            outlines = ranges["individual"].to_numpy(), ranges.geometry.to_numpy()
        step = self.makers[maker]
        by_stay = maker == "migration" or step.options.get("by") == "stay"
        surfaces = map(as_surface, self._surfaces(study_folder, maker))
        return pair_up(surfaces, step.data, outlines, by_stay=by_stay)

    def _outputs(self, study_folder: Path, maker: str) -> list[Path]:
        record = read_record(study_folder / maker, maker) if maker in self.makers else {}
        fresh = record and record["fingerprint"] == self.makers[maker].fingerprint
        return [study_folder / maker / name for name in record["outputs"]] if fresh else []

    def _surfaces(self, study_folder: Path, maker: str) -> list[Path]:
        files = self._outputs(study_folder, maker)
        return [
            each for each in files if (each.parent.name, each.suffix) == (_FOLDERS[maker], ".tif")
        ]


def _map_pair(
    tool: Tool,
    given: Mapping[str, Any],
    surfaces: Sequence[xr.DataArray],
    executor: Executor | None,
) -> Result:
    return tool.call([list(surfaces)], {**given, "executor": executor})


def _folder(label: str) -> str:
    """Name a pair's folder. A slash would end the name, so it takes its URL form."""
    return label.replace("%", "%25").replace("/", "%2F") + "/"
