"""Fitting step selection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from shapely.geometry.base import BaseGeometry

from spatialinteract.behaviour.labels import FITTED_LABELS
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import InputError, check_count
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import move_area
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import columns_of
from spatialinteract.core.parallel import Seed, map_or_skip, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import Duration
from spatialinteract.covariates.dated import DatedLike, describe_moment, to_moment
from spatialinteract.covariates.decoys import DECOYS, check_decoys
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.stack import LabelsLike
from spatialinteract.habitat.inference.chance import decoys_under
from spatialinteract.habitat.inference.classes import (
    ClassSplit,
    fitted_apart,
    labels_in,
    with_labels_named,
)
from spatialinteract.habitat.inference.fix_success import check_fix_success
from spatialinteract.habitat.selected import check_min_step
from spatialinteract.steps.choices import UsedSteps, covariate_notes, read_animals
from spatialinteract.steps.lattice import fibonacci
from spatialinteract.steps.regular import LEAST_STEPS, choose_interval
from spatialinteract.steps.selection.assembly import FittedSteps
from spatialinteract.steps.selection.models import fit_steps, keeps_its_families
from spatialinteract.steps.selection.rests import rest_notes
from spatialinteract.steps.selection.result import StepSelections
from spatialinteract.steps.selection.use import WalkSettings
from spatialinteract.steps.step_labels import StepLabel
from spatialinteract.steps.terms import HOUR_OF_DAY, LENGTH, TURN, StepTerms, as_written, internal

_MOST_WALKED = 10**9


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
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    min_step: float | None = None,
    correct_fix_success: bool = False,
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
        ``length`` is in km, ``turn`` in radians, and ``hour`` is local solar time. A label may
        interact, as in ``forest:daylight``; an animal's own, as in ``road:sex``, joins `by`.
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
    by
        As in `fit_rsf`.
    seasons, event, zones, replicate
        As in `home_range`.
    min_step
        Leave out steps shorter than so many metres, taken or available, since rests shrink slopes.
        About five times the location error will do.
    correct_fix_success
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
    if walkers * walk_steps > _MOST_WALKED:
        raise InputError(
            f"`walkers=` times `walk_steps=` is {walkers * walk_steps:,}, past the limit of "
            f"{_MOST_WALKED:,} steps, which take hours. Lower one of them."
        )
    check_decoys(decoys)
    spawn_seeds(seed, 0)  # refuses a bad seed before any work
    layers = {"covariates": covariates, "dated": dated, "distances": distances, "labels": labels}
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    taken = [*(covariates or ()), *(dated or ()), *(distances or ())]
    tracks, of_labels = with_labels_named(tracks, formula, taken, labelling, executor)
    formula, labelling, own = _read_labels(formula, tracks, taken, labelling)
    terms = StepTerms.open(tracks, formula, grid=grid, cell=cell, step_labels=own, **layers)  # type: ignore[arg-type]
    terms, split = (
        replace(terms, min_step=check_min_step(min_step)),
        ClassSplit.of(tracks, labelling),
    )
    area, repairs = _read_region(region, tracks, terms)
    seconds, notes = choose_interval(tracks, interval)
    count = fibonacci(available_steps)[0]
    used, skipped, design = read_animals(tracks, terms, seconds, count, executor)
    date = _map_date(map_date, terms, used)
    reader, times = terms.reader, np.concatenate([each.steps.t for each in used.values()])
    paths = [each.steps.end for each in used.values()]
    laid = decoys_under(paths, reader.layers, reader.crs, reader.base, decoys, seed, times)
    parts, few = _divided(used, tracks, split)
    models, failed = map_or_skip(
        partial(
            fit_steps, terms=terms, design=design, count=count, ranged=range_terms, decoys=laid
        ),
        {name: each.steps for name, each in parts.items()},
        executor=executor,
        label="Fitting steps",
    )
    skipped = {**split.skipped, **skipped, **few, **failed}
    notes += report_skipped(models, skipped) + repairs + covariate_notes(terms, used)
    notes += [*of_labels, *terms.notes]
    missed, doubts = check_fix_success(tracks, reader, design, correct=correct_fix_success)
    if missed is not None:
        models = {name: model.less(missed.slopes) for name, model in models.items()}
    if not terms.min_step and terms.at_end:
        doubts += rest_notes({name: each.steps for name, each in used.items()})
    settings = {
        **terms.settings(design),
        "interval_s": seconds,
        "available_steps": count,
        "range_terms": range_terms,
        "decoys": decoys,
        "min_step": terms.min_step,
        "correct_fix_success": correct_fix_success,
        **labelling.settings,
        "maps": maps,
        "region": Path(region).name if isinstance(region, str | Path) else area and "polygons",
        "map_date": describe_moment(date) if terms.dated else None,
        "walkers": walkers,
        "walk_steps": walk_steps,
        "seed": plain_seed(seed),
    }
    fitted = FittedSteps(
        split.groups, {name: parts[name] for name in models}, models, terms, design, missed
    )
    members = fitted.members(settings)
    if maps:
        walking = WalkSettings(terms, design, seconds, date, walkers, walk_steps)
        members = fitted.mapped(members, walking, area, seed, executor)
    each = ((name, note) for name, member in members.items() for note in member.warnings)
    result = StepSelections(
        summary=split.labelled(fitted.summary()),
        _split=split,
        skipped=split.labelled(skipped_table(skipped)),
        _parts={name: member for name, member in members.items() if name in models},
        _species={name: member for name, member in members.items() if name not in models},
        settings=settings,
        warnings=(*notes, *doubts, *_design_notes(design), *group_notes(each)),
    )
    return announce(compare_by(result, labelling))


def _divided(
    used: Mapping[str, UsedSteps], tracks: Mapping[str, Track], split: ClassSplit
) -> tuple[dict[str, UsedSteps], dict[str, str]]:
    """Give each part the steps that start in it, or the reason that it is not fitted."""
    parts = {
        name: used[animal].starting_at(tracks[animal].t[rows])
        for name, (animal, rows, _) in split.parts.items()
        if animal in used
    }
    few = [name for name, each in parts.items() if len(each.steps) < LEAST_STEPS]
    reason = f"Fewer than {LEAST_STEPS} of its steps start in this class."
    return {name: each for name, each in parts.items() if name not in few}, dict.fromkeys(
        few, reason
    )


def _read_labels(
    formula: str | None, tracks: Mapping[str, Track], taken: list[str], labelling: Labelling
) -> tuple[str | None, Labelling, dict[str, StepLabel]]:
    """Keep in the formula the labels that change within animals, and move the others to ``by``."""
    columns, text = columns_of(tracks), internal(formula) if isinstance(formula, str) else ""
    named = labels_in(text, tracks, [*taken, LENGTH, TURN, HOUR_OF_DAY])
    own = {
        n: StepLabel.of(n, tracks, labelling) for n in named if n not in labelling.names(columns)
    }
    own = {name: label for name, label in own.items() if label.changes_within_animals}
    if apart := [name for name in named if name not in own]:
        text, labelling = fitted_apart(text, apart, labelling, columns)
        formula = as_written(text)
    labelling.check_used(columns, own)
    return formula, labelling, own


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
