"""The results of step selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, InputError, check_choice, counted, listing
from spatialinteract.core.findings import Finding, Role, stated
from spatialinteract.core.result import Digest, Output, Result
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import describe_duration
from spatialinteract.covariates.decoys import DecoyErrors
from spatialinteract.covariates.design import Design, Indicators
from spatialinteract.covariates.expressions import names_in
from spatialinteract.habitat.inference.fix_success import FixSuccess
from spatialinteract.habitat.models import RANGE_TERMS
from spatialinteract.habitat.responses import Axis
from spatialinteract.habitat.selected import (
    AnimalsAndSpecies,
    judged,
    selection_findings,
    slope_phrases,
    stacked,
)
from spatialinteract.steps.choices import KM
from spatialinteract.steps.selection.models import (
    MOVEMENT,
    StepModel,
    columns_at,
    estimate_of_animal,
    estimate_of_species,
    keeps_its_families,
    movement_vectors,
)
from spatialinteract.steps.terms import (
    LENGTH,
    MOVEMENT_TERMS,
    TURN,
    as_written,
    internal,
)

_BRIEF = ["term", "estimate", "se", "low", "high", "p_adjusted", "scale"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepSelection(Result):
    """The step selection of one animal, or the mean of a species' animals.

    Values are given by name, as in ``{"hour": 6, "daylight": "night"}``. Whatever is not given is
    held at its typical value: the median over all animals' steps, or the commonest class.

    Attributes
    ----------
    name
        The animal or species.
    """

    title: ClassVar[str] = "Step selection"
    description: ClassVar[str] = """Each step is compared with the steps that the animal could have
        taken from the same place. A positive slope means that it steps into that habitat more than
        its way of moving would give. A species' slopes are the mean of its animals', with the
        variation between them. Maps of long-run use come from simulating the fitted steps. Animals
        return to places for reasons that are not among the covariates, so by default each slope
        must stand out from those of decoys: the same rasters, turned and shifted."""
    references: ClassVar[tuple[str, ...]] = (
        "Avgar et al. (2016), Methods in Ecology and Evolution: integrated step selection.",
        "Signer, Fieberg and Avgar (2017), Ecosphere: utilization distributions from fitted steps.",
    )

    name: str
    _models: Sequence[StepModel]
    _is_animal: bool
    _design: Design
    _axes: Mapping[str, Axis]
    _typical: Mapping[str, float]
    _missed: FixSuccess | None = None  # already taken from the slopes
    _use: xr.DataArray | None = None

    @property
    def table(self) -> pd.DataFrame:
        """Each term's estimate, standard error, 95% interval and p-value.

        An animal's ``se`` is the largest of ``se_model``, ``se_days`` and ``se_decoys``. A species
        has ``tau``, the SD between its animals, and from ``new_low`` to ``new_high`` the interval
        for a new one.
        """
        return self._coefficients

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        terms = [as_written(name) for name in self._design.names]
        scales = dict(zip(terms, self._design.column_scales(), strict=True))
        if self._is_animal and self._models[0].origin is not None:
            terms += RANGE_TERMS
        first = 0 if self._is_animal else len(MOVEMENT_TERMS)  # see `movement` for a species'
        table = self._estimate(np.eye(len(terms))[:, first:])
        table.insert(0, "term", pd.Series(terms[first:], dtype=str))
        return judged(table, scales, self.settings["terms"])

    @property
    def surface(self) -> xr.DataArray:
        """The map of long-run use, per km2. It integrates to 1, and `cooccurrence` takes it."""
        if self._use is None:
            raise AnalysisError(
                f"{self.name!r} has no map of long-run use. Fit with `maps=True`, and see the "
                "warnings."
            )
        return self._use.copy()

    def movement(self, at: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Give the movement without selection, at these values of what it interacts with.

        Lengths are gamma, with a ``shape``, a ``rate_per_km`` and so a ``mean_length_m``. Turns
        are von Mises; a negative ``kappa`` is a tendency to reverse.
        """
        vectors = movement_vectors(self._design, self._values(at))
        if not keeps_its_families(self._design):
            vectors = np.full(vectors.shape, np.nan)
        table = self._estimate(vectors, [model.unadjusted for model in self._models])
        shape, rate, _ = table["estimate"]
        mean = KM * shape / rate if shape > 0 and rate > 0 else np.nan
        length = pd.DataFrame({"estimate": [mean]})
        if self._is_animal:  # by the delta method
            gradient = mean * vectors @ [[1 / shape], [-1 / rate], [0]]
            length = self._estimate(gradient, [mean - self._models[0].contrast(gradient)[0]])
        table = pd.concat([table, length], ignore_index=True).drop(columns="p")
        table.insert(0, "parameter", [*MOVEMENT, "mean_length_m"])
        return table

    def relative_selection(
        self,
        first: Mapping[str, float],
        second: Mapping[str, float],
        at: Mapping[str, float] | None = None,
    ) -> pd.Series:
        """Give the log odds of stepping to one place rather than another as easy to reach.

        `first` and `second` describe the places, and `at` whatever they share.
        """
        one, other = (self._values({**(at or {}), **place}) for place in (first, second))
        difference = columns_at(self._design, one) - columns_at(self._design, other)
        return self._estimate(difference[:, None]).iloc[0].rename(self.name)

    def response(
        self,
        covariate: str,
        *,
        values: ArrayLike | None = None,
        reference: float | None = None,
        at: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Give log selection along a covariate, relative to its `reference` value.

        By default the `values` span those at the ends of steps, and the reference is typical.
        """
        check_choice("covariate", covariate, self._axes)
        axis, held = self._axes[covariate], self._values(at)
        along = axis.values if values is None else np.asarray(values, dtype=float).ravel()
        reference = held[covariate] if reference is None else reference
        steps = {name: np.full(len(along) + 1, value) for name, value in held.items()}
        matrix = self._design.matrix({**steps, covariate: np.r_[reference, along]})
        curve = self._estimate(matrix[:, 1:] - matrix[:, :1])[["estimate", "se", "low", "high"]]
        if len(self._models) > 1 or self._is_animal:
            curve.loc[(matrix[:, 1:] == matrix[:, :1]).all(axis=0)] = 0.0
        labels = [(axis.labels or {}).get(value, "") for value in along]
        places = {"covariate": covariate, "value": along, "label": labels, "reference": reference}
        return pd.DataFrame(places).join(curve)

    def outputs(self) -> dict[str, Output]:
        """List the coefficients, the movement and the map."""
        return {"coefficients.csv": self.table, "movement.csv": self.movement(), **self._maps()}

    def _findings(self, role: Role = "headline") -> list[Finding]:
        design, mean = self._design, f"The average of {counted(len(self._models), 'animal')}"
        names = [as_written(name) for name in design.names]
        moving = [
            name
            for name, term in zip(names, design.column_terms, strict=True)
            if {LENGTH, TURN} & set(names_in(term[0].expression))
        ]
        mean += f" of {self.name}" if self.settings["by"] else f" ({self.name})"
        who = self.name if self._is_animal else mean
        return selection_findings(who, self.table, slope_phrases(design, names, moving), role)

    def _estimate(self, vectors: Floats, offsets: Sequence[Floats] | None = None) -> pd.DataFrame:
        added = list(zip(self._models, offsets or [np.zeros(1)] * len(self._models), strict=True))
        common = np.zeros(vectors.shape[1])
        if self._missed is not None:
            common = (self._missed.padded(len(vectors)).covariance @ vectors * vectors).sum(axis=0)
        if self._is_animal:
            return estimate_of_animal(added[0][0], vectors, added[0][1], common)
        tables = [estimate_of_animal(model, vectors, offset) for model, offset in added]
        chance = [model.against_decoys(vectors)[0] for model in self._models]
        return estimate_of_species(tables, chance, common)

    def _values(self, given: Mapping[str, float] | None) -> dict[str, float]:
        values = {internal(name): value for name, value in (given or {}).items()}
        if unknown := values.keys() - self._typical.keys():
            raise InputError(
                f"The formula does not use {listing(map(as_written, sorted(unknown)))}. "
                f"It uses {listing(map(as_written, self._typical), 20)}."
            )
        classes = {
            b.expression: b.codes
            for t in self._design.terms
            for b in t
            if isinstance(b, Indicators)
        }
        for name, value in values.items():
            if isinstance(value, str):
                check_choice(as_written(name), value, classes.get(name, ()))
                values[name] = classes[name][value][0]
        return {**self._typical, **values}

    def _maps(self) -> dict[str, Output]:
        return {} if self._use is None else {f"use/{self.name}.tif": self.surface}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepSelections(AnimalsAndSpecies[StepSelection]):
    """A mapping from the name of each animal, and then of each species, to its `StepSelection`.

    Attributes
    ----------
    summary
        One row per animal: its steps used, those left out by reason, and its tentative movement.
    skipped
        The animals that were left out, each with its reason.
    """

    title: ClassVar[str] = StepSelection.title
    description: ClassVar[str] = StepSelection.description
    references: ClassVar[tuple[str, ...]] = StepSelection.references

    _parts: Mapping[str, StepSelection]

    @property
    def species_table(self) -> pd.DataFrame:
        """One row per term, for each species with two or more animals."""
        return self._stacked(self._means, "species")

    @property
    def surface(self) -> xr.DataArray:
        """The map of the only animal, or else of the only species."""
        return self._only("steps[{}].surface").surface

    def outputs(self) -> dict[str, Output]:
        """List the tables, and the maps of animals and species."""
        fits = {**self._parts, **self._means}
        curves = {
            name: pd.concat([each.response(covariate) for covariate in each._axes])
            for name, each in fits.items()
            if each._axes
        }
        optional = {
            "species_coefficients.csv": self.species_table,
            "curves.csv": stacked(curves, "name"),
            "skipped.csv": self.skipped,
        }
        outputs: dict[str, Output] = {
            "coefficients.csv": self.table,
            "movement.csv": stacked({name: fit.movement() for name, fit in fits.items()}, "name"),
            "summary.csv": self.summary,
            **{name: table for name, table in optional.items() if len(table)},
        }
        for each in self.values():
            # Animals of no stated species are not a species.
            if each._use is not None and each._use.attrs.keys() & {"individual", "species"}:
                outputs |= each._maps()
        return outputs

    def _findings(self) -> list[Finding]:
        """Give each species' selection, each animal's if they are few, and the steps used."""
        shown = list(self._means.values())
        if len(self._parts) + len(shown) < MOST_FINDINGS or not shown:
            shown += self._parts.values()
        leading = list((self._means or self._parts).values())[:2]
        found = [
            finding
            for each in shown
            for finding in each._findings("headline" if each in leading else "detail")
        ]
        steps = self.summary["steps"]
        used = (
            f"{steps.sum():,} steps of {describe_duration(self.settings['interval_s'])} were used, "
            f"from {counted(self.summary['individual'].nunique(), 'animal')}; they average "
            f"{np.average(self.summary['mean_length_m'], weights=steps):,.0f} m."
        )
        return found[: MOST_FINDINGS - 1] + stated(
            "other", used, role="detail" if found else "blank"
        )

    def _digest(self) -> Digest:
        return Digest("live", 25, [f"Step by step: {text}" for text in self._headlines()])

    def _chance(self, name: str) -> DecoyErrors | None:
        return self._parts[name]._models[0].chance

    @property
    def _first_term(self) -> int:
        return len(MOVEMENT_TERMS)

    @property
    def _means(self) -> dict[str, StepSelection]:
        return {name: each for name, each in self._species.items() if len(each._models) > 1}

    def _brief(self) -> pd.DataFrame:
        table = self.table[["individual", *self._labels, *_BRIEF]]
        habitat = table[~table["term"].isin([*MOVEMENT_TERMS, *RANGE_TERMS])]
        return habitat if len(habitat) else table
