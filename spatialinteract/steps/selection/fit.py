"""Fitting step selection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, check_count
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import move_area
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, make_surface
from spatialinteract.core.parallel import Seed, map_or_skip, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import DAY, Duration
from spatialinteract.covariates.dated import DatedLike, describe_moment, to_moment
from spatialinteract.covariates.decoys import DECOYS, check_decoys, columns_reading
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.stack import LabelsLike
from spatialinteract.habitat.inference.chance import decoys_under
from spatialinteract.habitat.responses import find_axes
from spatialinteract.habitat.selected import species_groups, undecoyed_notes
from spatialinteract.steps.choices import UsedSteps, covariate_notes, read_animals
from spatialinteract.steps.lattice import fibonacci
from spatialinteract.steps.regular import RegularSteps, choose_interval
from spatialinteract.steps.selection.models import StepModel, fit_steps, keeps_its_families
from spatialinteract.steps.selection.result import StepSelection, StepSelections
from spatialinteract.steps.selection.use import UseMap, WalkPlan, WalkSettings, map_use
from spatialinteract.steps.selection.walks import is_held, species_rule, surroundings
from spatialinteract.steps.terms import StepTerms, as_written


def fit_step_selection(
    fixes: Fixes | Track,
    formula: str | None = None,
    *,
    covariates: Mapping[str, SurfaceLike] | None = None,
    dated: Mapping[str, DatedLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    grid: SurfaceLike | None = None,
    cell: float | None = None,
    interval: Duration | None = None,
    available_steps: int = 144,
    range_terms: bool = True,
    decoys: int = DECOYS,
    maps: bool = True,
    region: PolygonsLike | None = None,
    map_date: str | None = None,
    walkers: int = 200,
    walk_steps: int = 5000,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> StepSelections:
    """Find which habitat each animal steps into, of all that it could reach, and map its use.

    This is integrated step selection analysis (Avgar et al. 2016): the next step has a gamma
    length and a von Mises turn, weighted by ``exp(b'x)``. The available steps lie on a lattice, so
    the estimates need no seed. It assumes that fixes are regular and much more accurate than a
    step is long, and that habitat does not affect the chance of a fix.

    Parameters
    ----------
    fixes
        All animals, or one track.
    formula
        Such as ``"forest + s(elevation) + start(forest):log(length)"``; by default the sum of all
        covariates. A covariate is read at the end of a step, and ``start(a)`` at its start.
        ``length`` is in km, ``turn`` in radians, and ``hour`` is local solar time.
    covariates
        Rasters by name, in any CRS, each read at the grid's cell centres without interpolation.
        One that changes with time may be given here too, in any form that `dated` takes.
    dated
        Covariates that change with time, by name: a folder of GeoTIFFs named with their dates, a
        GeoTIFF whose bands are, or a NetCDF file with a time dimension. A step reads the latest
        layer at or before its start. In Python it may be an xarray cube, or a mapping from dates
        to rasters.
    distances, labels, grid, cell
        As in `fit_rsf`.
    interval
        The duration of a step, to within a tenth; finer fixes are thinned. By default the longest
        of the animals' median intervals.
    available_steps
        The number of steps compared at each start, the one taken included. It is rounded up to a
        Fibonacci number.
    range_terms
        Let each animal be drawn to a centre, so that staying home does not pass for selection.
    decoys
        The number of turned and shifted copies of the covariates whose slopes show what chance
        gives. They widen the errors, so that favourite places do not pass for selection. With 0
        there are none.
    maps
        Simulate the long-run use of each animal and species, which takes a second or so each.
    region
        Polygons that bound the maps. By default the surroundings of an animal's steps, and for a
        species those of all animals.
    map_date
        The date at which the maps hold the dated covariates; by default that of the middle step.
    walkers
        The number of animals simulated for each map.
    walk_steps
        The steps recorded of each of them, after 500 that are not.
    seed
        Of the decoys and the maps.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    StepSelections
        Its `table` has each animal's coefficients and `species_table` their means. Indexed by an
        animal or species, it gives the movement, response curves and map.

    Examples
    --------
    >>> from spatialinteract.habitat import simulate_landscape
    >>> from spatialinteract.steps import simulate_steps
    >>> layers = {"cover": simulate_landscape((0, 0, 9000, 9000), cell=100, patch=200)}
    >>> track = simulate_steps({"cover": 1}, covariates=layers, centre=(4500, 4500), sigma=800)
    >>> steps = fit_step_selection(track, covariates=layers, maps=False)
    >>> slope = steps.table.set_index("term").loc["cover"]
    >>> bool(0 < slope.low < 1 < slope.high)
    True
    """
    tracks = tracks_of(fixes)
    check_count("available_steps", available_steps, least=5, most=10_946)
    check_count("walkers", walkers, least=2, most=100_000)
    check_count("walk_steps", walk_steps, least=1, most=1_000_000)
    check_decoys(decoys)
    spawn_seeds(seed, 0)  # refuses a bad seed before any work
    layers = {"covariates": covariates, "dated": dated, "distances": distances, "labels": labels}
    terms = StepTerms.open(tracks, formula, grid=grid, cell=cell, **layers)  # type: ignore[arg-type]
    area, repairs = _read_region(region, tracks, terms)
    seconds, notes = choose_interval(tracks, interval)
    count = fibonacci(available_steps)[0]
    used, skipped, design = read_animals(tracks, terms, seconds, count, executor)
    date = _map_date(map_date, terms, used)
    reader, times = terms.reader, np.concatenate([each.steps.t for each in used.values()])
    paths = [each.steps.end for each in used.values()]
    laid = decoys_under(paths, reader.layers, reader.crs, reader.base, decoys, seed, times)
    models, failed = map_or_skip(
        partial(
            fit_steps, terms=terms, design=design, count=count, ranged=range_terms, decoys=laid
        ),
        {name: each.steps for name, each in used.items()},
        executor=executor,
        label="Fitting steps",
    )
    notes += report_skipped(models, skipped | failed) + repairs + covariate_notes(terms, used)
    settings = {
        **terms.settings(design),
        "interval_s": seconds,
        "available_steps": count,
        "range_terms": range_terms,
        "decoys": decoys,
        "maps": maps,
        "region": Path(region).name if isinstance(region, str | Path) else area and "polygons",
        "map_date": describe_moment(date) if terms.dated else None,
        "walkers": walkers,
        "walk_steps": walk_steps,
        "seed": plain_seed(seed),
    }
    species = {name: track.species for name, track in tracks.items()}
    fitted = _Fitted(species, {name: used[name] for name in models}, models, terms, design)
    members = fitted.members(settings)
    if maps:
        walking = WalkSettings(terms, design, seconds, date, walkers, walk_steps)
        members = fitted.mapped(members, walking, area, seed, executor)
    each = ((name, note) for name, member in members.items() for note in member.warnings)
    result = StepSelections(
        summary=fitted.summary(),
        skipped=skipped_table(skipped | failed),
        _parts={name: member for name, member in members.items() if name in models},
        _species={name: member for name, member in members.items() if name not in models},
        settings=settings,
        warnings=(*notes, *_design_notes(design), *group_notes(each)),
    )
    return announce(result)


@dataclass(frozen=True)
class _Fitted:
    """The animals that were fitted. `species` covers every animal, fitted or not."""

    species: Mapping[str, str | None]
    used: Mapping[str, UsedSteps]
    models: Mapping[str, StepModel]
    terms: StepTerms
    design: Design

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


def _read_region(
    region: PolygonsLike | None, tracks: Mapping[str, Track], terms: StepTerms
) -> tuple[BaseGeometry | None, list[str]]:
    if region is None:
        return None, []
    crs = next(iter(tracks.values())).crs  # also that of polygons that state none
    area, repairs = as_area(region, crs)
    return move_area(area, crs, terms.reader.crs), repairs


def _map_date(given: str | None, terms: StepTerms, used: Mapping[str, UsedSteps]) -> float:
    if given is None:
        starts = np.concatenate([each.steps.t for each in used.values()])
        return float(np.quantile(starts, 0.5, method="lower"))
    date = to_moment(given, "`map_date=`")
    if not terms.dated:
        raise InputError("No covariate changes with time, so `map_date=` has no use. Leave it out.")
    for name, layers in terms.dated.items():
        if date < layers.times[0]:
            raise InputError(
                f"`map_date=` is before {describe_moment(layers.times[0])}, the first date of "
                f"{name!r}. Give a later one."
            )
    return date


def _design_notes(design: Design) -> Iterator[str]:
    if not keeps_its_families(design):
        yield (
            "The formula holds length or turn other than as length, log(length) or cos(turn), so "
            "the movement parameters cannot be updated and are left blank."
        )
