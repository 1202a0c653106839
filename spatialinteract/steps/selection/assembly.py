"""Gathering the fitted animals into species, and mapping them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, make_surface
from spatialinteract.core.parallel import Seed, map_or_skip, spawn_seeds
from spatialinteract.core.units import DAY
from spatialinteract.covariates.decoys import columns_reading
from spatialinteract.covariates.design import Design
from spatialinteract.habitat.inference.fix_success import FixSuccess
from spatialinteract.habitat.responses import find_axes
from spatialinteract.habitat.selected import species_groups, undecoyed_notes
from spatialinteract.steps.choices import UsedSteps
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.selection.models import StepModel, keeps_its_families
from spatialinteract.steps.selection.result import StepSelection
from spatialinteract.steps.selection.use import UseMap, WalkPlan, WalkSettings, map_use
from spatialinteract.steps.selection.walks import is_held, species_rule, surroundings
from spatialinteract.steps.terms import StepTerms, as_written


@dataclass(frozen=True)
class FittedSteps:
    """The animals that were fitted. `species` covers every animal, fitted or not."""

    species: Mapping[str, str | None]
    used: Mapping[str, UsedSteps]
    models: Mapping[str, StepModel]
    terms: StepTerms
    design: Design
    missed: FixSuccess | None

    @property
    def groups(self) -> dict[str, list[str]]:
        """The animals behind each animal and species. Where none has a species, all are pooled."""
        alone = len(self.models) == 1 and not any(self.species.values())
        species = {} if alone else species_groups(self.models, self.species)
        return {name: [name] for name in self.models} | species

    def summary(self) -> pd.DataFrame:
        """Count each animal's steps, and describe them."""
        return pd.DataFrame(
            {
                "individual": name,
                "species": self.species[name],
                **self.used[name].counts,
                "days": len(np.unique(self.used[name].steps.t // DAY)),
                "available": model.available,
                "mean_length_m": self.used[name].steps.length.mean(),
                "median_length_m": np.median(self.used[name].steps.length),
                "tentative_shape": model.tentative.shape,
                "tentative_scale_m": model.tentative.scale,
                "tentative_kappa": model.tentative.kappa,
                "log_likelihood": model.log_likelihood,
            }
            for name, model in self.models.items()
        )

    def members(self, settings: Mapping[str, Any]) -> dict[str, StepSelection]:
        """Make the result of each animal and species, as yet without a map."""

        def axes(animals: list[str], variables: list[str]) -> dict[str, Any]:
            values = {
                name: np.concatenate([self.used[animal].values[name] for animal in animals])
                for name in variables
            }
            return find_axes(values, self.design, self.terms.labels)

        everyone = axes(list(self.models), self.terms.variables)
        members = {}
        for name, animals in self.groups.items():
            member = StepSelection(
                name=name,
                _models=[self.models[animal] for animal in animals],
                _is_animal=name in self.models,
                _design=self.design,
                _missed=self.missed,
                _axes=axes(animals, self.terms.at_end),
                _typical={variable: float(axis.typical) for variable, axis in everyone.items()},
                settings=settings,
            )
            members[name] = replace(member, warnings=tuple(self._notes(member)))
        return members

    def _notes(self, member: StepSelection) -> Iterator[str]:
        if member._is_animal:
            model = member._models[0]
            yield from model.notes
            if member.settings["decoys"]:
                names = [as_written(name) for name in self.design.names]
                placed = columns_reading(self.design, [*self.terms.at_end, "x", "y"])
                yield from undecoyed_notes(names, model.slopes, model.chance, placed)
            if keeps_its_families(self.design) and np.isnan(member.movement()["estimate"][3]):
                yield "Its adjusted step lengths follow no gamma distribution, so have no mean."
        elif len(member._models) == 1 and len(self.species) > 1:
            yield "It has one animal, so it has no mean, and its map rests on that animal alone."

    def mapped(
        self,
        members: Mapping[str, StepSelection],
        walking: WalkSettings,
        region: BaseGeometry | None,
        seed: Seed,
        executor: Executor | None,
    ) -> dict[str, StepSelection]:
        """Give each member its map, or the reason that it has none."""
        areas = {name: region or surroundings(each.steps) for name, each in self.used.items()}
        whole = region or shapely.union_all(list(areas.values()))
        walks, failed = {}, {}
        seeds = spawn_seeds(seed, len(members))
        for (name, animals), own_seed in zip(self.groups.items(), seeds, strict=True):
            starts = RegularSteps.joined([self.used[animal].steps for animal in animals])
            if model := self.models.get(name):
                origin = model.origin if is_held(model) else None
                rule = model.tentative, model.slopes
                walks[name] = WalkPlan(*rule, origin, starts, areas[name], own_seed)
                continue
            try:
                rule = species_rule(members[name]._models, self.design, members[name]._typical)
                walks[name] = WalkPlan(*rule, None, starts, whole, own_seed)
            except AnalysisError as error:
                failed[name] = str(error)
        simulate = partial(map_use, settings=walking)
        made, stopped = map_or_skip(simulate, walks, executor=executor, label="Simulating use")
        found = dict(members)
        for name, reason in (failed | stopped).items():
            notes = [*found[name].warnings, f"It has no map. {reason}"]
            found[name] = replace(found[name], warnings=tuple(notes))
        for name, use in made.items():
            notes = [*found[name].warnings, *self._map_notes(name), *use.notes]
            found[name] = replace(found[name], warnings=tuple(notes), _use=self._surface(name, use))
        return found

    def _map_notes(self, name: str) -> Iterator[str]:
        model = self.models.get(name)
        if model and model.origin is not None and not is_held(model):
            yield "Its steps are drawn to no centre, so its map shows habitat and not a range."

    def _surface(self, name: str, use: UseMap) -> xr.DataArray:
        tags = {
            "individual": name if name in self.models else None,
            "species": self.species[self.groups[name][0]],
            "scaling": "relative",
        }
        return make_surface(
            use.density,
            use.grid,
            quantity=DENSITY,
            unit=PER_KM2,
            title=f"Long-run use: {name}",
            **{key: text for key, text in tags.items() if text},
        )
