"""Fitting each animal, and gathering the fits into species, maps and one result."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import M2_PER_KM2
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.decoys import Decoys
from spatialinteract.covariates.design import Design, Labels
from spatialinteract.habitat.estimation import SelectionEstimate, estimate
from spatialinteract.habitat.inference.chance import face_decoys
from spatialinteract.habitat.inference.classes import POOLED, ClassSplit
from spatialinteract.habitat.inference.fix_success import FixSuccess
from spatialinteract.habitat.maps import Prediction, predict
from spatialinteract.habitat.models import LinearModel, SelectionModel, average
from spatialinteract.habitat.options import RsfOptions
from spatialinteract.habitat.responses import find_axes
from spatialinteract.habitat.result import Selection, Selections, crowding_note
from spatialinteract.habitat.samples import Animal, Usage, draw_sample
from spatialinteract.habitat.selected import species_groups, undecoyed_notes
from spatialinteract.habitat.validation import validate_in_time, validate_on_animal
from spatialinteract.overlay.uncertainty import Population

_MUCH_EXTRAPOLATED = 0.2


@dataclass(frozen=True)
class AnimalFit:
    """One animal's estimate, the (least, greatest) of each column that it had, and its figures."""

    estimate: SelectionEstimate
    seen: Floats
    summary: dict[str, Any]
    folds: list[dict[str, Any]]


def fit_animal(
    task: tuple[Animal, Usage], *, design: Design, options: RsfOptions, decoys: Decoys | None
) -> AnimalFit:
    """Fit one animal, and validate it on its own later and earlier fixes if asked to."""
    animal, usage = task
    sample = draw_sample(animal, usage, design, options)
    found = estimate(sample, design, options)
    if decoys and isinstance(found.model, LinearModel):
        found = replace(
            found, model=face_decoys(found.model, found.penalty, sample, design, decoys)
        )
    model, habitat = found.model, sample.habitat_only().available
    gaussian = model.gaussian_range if isinstance(model, LinearModel) else [np.nan] * 3
    summary = {
        "fixes": len(sample.t),
        "outside": usage.outside,
        "no_data": usage.no_data,
        "effective_fixes": sample.count,
        "cells": habitat.shape[1],
        "available_km2": habitat.shape[1] * sample.cell_area / M2_PER_KM2,
        "log_likelihood": found.log_likelihood,
        **dict(zip(("centre_x_m", "centre_y_m", "sigma_m"), gaussian, strict=True)),
    }
    folds = validate_in_time(sample, design, options) if options.validation == "time" else []
    return AnimalFit(found, np.array([habitat.min(axis=1), habitat.max(axis=1)]), summary, folds)


@dataclass(frozen=True)
class FittedAnimals:
    """All that the fits of one call share. Each part of the `split` counts as an animal."""

    split: ClassSplit
    animals: Mapping[str, tuple[Animal, Usage]]
    fits: Mapping[str, AnimalFit]
    skipped: Mapping[str, str]
    covariates: list[str]
    labels: Labels
    design: Design
    options: RsfOptions
    region: Cells
    missed: FixSuccess | None
    populations: Mapping[str, Population] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def species(self) -> Mapping[str, str | None]:
        """The species of every animal, fitted or not."""
        return self.split.groups

    def result(self, notes: list[str], executor: Executor | None) -> Selections:
        """Average the species, normalise every map, and word the warnings."""
        groups = self._groups()
        members = {name: [name] for name in self.fits} | groups
        models = [self._model(name, animals) for name, animals in members.items()]
        made = predict(self.region, self.design, models, executor)
        selections = {
            name: self._selection(name, animals, prediction)
            for (name, animals), prediction in zip(members.items(), made, strict=True)
        }
        validation = pd.DataFrame(self._validation(groups, executor))
        if self.options.validation == "individual" and validation.empty:
            notes = [*notes, "No species has two fitted animals, so none could be held out."]
        each = ((name, note) for name, one in selections.items() for note in one.warnings)
        rows = [
            {"individual": name, "species": self.species[name], **fit.summary}
            for name, fit in self.fits.items()
        ]
        smooths = [
            {"individual": n} | s for n, fit in self.fits.items() for s in fit.estimate.smooths
        ]
        labelled = self.split.labelled
        summary = labelled(pd.DataFrame(rows))
        return Selections(
            summary=summary,
            validation=labelled(validation),
            _split=self.split,
            _parts={name: selections[name] for name in self.fits},
            _species={name: selections[name] for name in groups},
            skipped=labelled(skipped_table(self.skipped)),
            _smooths=labelled(pd.DataFrame(smooths)),
            _available=make_layer(
                labelled(pd.DataFrame(rows)[["individual", "available_km2"]]),
                [self.animals[name][0].domain.area for name in self.fits],
                self.region.base.crs,
                title="Available areas",
                colour_by="individual",
            ),
            settings=self.settings,
            warnings=(*notes, *report_skipped(self.fits, self.skipped), *group_notes(each)),
        )

    def _groups(self) -> dict[str, list[str]]:
        lone = len(self.fits) == 1 and POOLED not in self.populations
        groups = species_groups(self.fits, self.species)
        return {key: names for key, names in groups.items() if not (lone and key == POOLED)}

    def _model(self, name: str, animals: list[str]) -> tuple[SelectionModel, Floats]:
        models = [self.fits[animal].estimate.model for animal in animals]
        seen = np.array([self.fits[animal].seen for animal in animals])
        span = np.array([seen[:, 0].min(axis=0), seen[:, 1].max(axis=0)])
        model = models[0] if name in self.fits else average(models)
        if self.missed and isinstance(model, LinearModel):  # one error, which no mean lessens
            bias, error = self.missed.padded(len(model.slopes))
            error = error * np.outer(*[np.isfinite(model.slopes)] * 2)
            model = replace(model, slopes=model.slopes - bias, covariance=model.covariance + error)
        return model, span

    def _selection(self, name: str, animals: list[str], prediction: Prediction) -> Selection:
        species = self.species[animals[0]]
        tags = {"individual": name if name in self.fits else None, "species": species}
        if all(self.animals[animal][0].domain.doubtful for animal in animals):
            tags["resident"] = "false"
        used = {
            covariate: np.concatenate([self.animals[a][1].values[covariate] for a in animals])
            for covariate in self.covariates
        }
        notes = self._animal_notes(name) if name in self.fits else self._mean_notes(name, animals)
        population = self.populations.get(name)
        return Selection(
            name=name,
            _prediction=prediction,
            _tags={key: text for key, text in tags.items() if text},
            _population=population,
            _intercept=self.fits[name].estimate.intercept if name in self.fits else None,
            _axes=find_axes(used, self.design, self.labels),
            settings=self.settings,
            warnings=(*notes, *map_notes(prediction, population)),
        )

    def _animal_notes(self, name: str) -> Iterator[str]:
        animal, usage = self.animals[name]
        if animal.domain.doubtful:
            yield (
                "Not shown to be range-resident, so its available area and standard errors are "
                "unreliable. Analyse settled periods apart."
            )
        yield from self.fits[name].estimate.notes
        if self.options.decoys and isinstance(model := self.fits[name].estimate.model, LinearModel):
            yield from undecoyed_notes(self.design.names, model.slopes, model.chance)
        if usage.no_data:
            yield "Fixes off the rasters or on no data were left out; the summary counts them."
        if usage.outside and self.settings["available"]:  # a home range always leaves some out
            yield "Fixes outside the available area were left out; the summary counts them."

    def _mean_notes(self, name: str, animals: list[str]) -> Iterator[str]:
        if len(animals) == 1 and (len(self.species) > 1 or name in self.populations):
            yield "It rests on one animal, so its errors leave out how animals differ."
        elif len(animals) == 2 and self.species[animals[0]]:
            yield "It rests on two animals, so its intervals are very uncertain."

    def _validation(
        self, groups: Mapping[str, list[str]], executor: Executor | None
    ) -> list[dict[str, Any]]:
        if self.options.validation != "individual":
            return [{"individual": n} | row for n, fit in self.fits.items() for row in fit.folds]
        models = {name: fit.estimate.model for name, fit in self.fits.items()}
        tasks = {
            name: (
                *self.animals[name],
                models[name],
                average([models[n] for n in names if n != name]),
            )
            for names in groups.values()
            for name in names
            if len(names) > 1
        }
        judge = partial(validate_on_animal, design=self.design, options=self.options)
        rows = parallel_map(judge, tasks.values(), executor=executor, label="Validating")
        return [{"individual": name} | row for name, row in zip(tasks, rows, strict=True)]


def map_notes(prediction: Prediction, population: Population | None) -> Iterator[str]:
    """Say what makes a map doubtful."""
    totals = prediction.totals
    if totals.blank:
        yield "Its map is blank where a class has no estimate or a term cannot be computed."
    if totals.beyond > _MUCH_EXTRAPOLATED * totals.mass:
        yield (
            f"Over {_MUCH_EXTRAPOLATED:.0%} of its map's total lies at covariate values beyond "
            "those that were available, and is extrapolated. Consider a smaller region."
        )
    if note := crowding_note(prediction, population):
        yield note
