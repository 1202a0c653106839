"""Fitting resource selection functions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from spatialinteract.behaviour.labels import FITTED_LABELS
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, listing
from spatialinteract.core.geo.crs import describe_crs, transform
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import move_area
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import columns_of
from spatialinteract.core.parallel import Seed, map_or_skip, plain_seed
from spatialinteract.core.result import Result, announce
from spatialinteract.core.sentences import report_skipped
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.decoys import DECOYS, check_decoys
from spatialinteract.covariates.design import build_design, code_notes
from spatialinteract.covariates.formula import (
    Smooth,
    Term,
    class_expressions,
    covariates_in,
)
from spatialinteract.covariates.places import PlaceReader
from spatialinteract.covariates.stack import Covariates, Distance, LabelsLike, Predictors, Raster
from spatialinteract.habitat.assembly import FittedAnimals, fit_animal
from spatialinteract.habitat.availability import Domain, find_domain, read_boundaries
from spatialinteract.habitat.classifiers import prepare_classifier
from spatialinteract.habitat.inference.chance import decoys_under
from spatialinteract.habitat.inference.classes import (
    ClassSplit,
    fitted_apart,
    labels_in,
    with_labels_named,
)
from spatialinteract.habitat.inference.fix_success import check_fix_success
from spatialinteract.habitat.options import (
    Availability,
    ModelName,
    RsfOptions,
    StandardErrors,
    Validation,
)
from spatialinteract.habitat.result import Selections
from spatialinteract.habitat.samples import LEAST_FIXES, Animal, read_usage
from spatialinteract.habitat.selected import check_min_step, species_key
from spatialinteract.overlay.uncertainty import Population, PopulationLike


def fit_rsf(
    fixes: Fixes | Track,
    formula: str | None = None,
    *,
    covariates: Mapping[str, SurfaceLike] | None = None,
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
    available: PolygonsLike | None = None,
    availability: Availability | None = None,
    level: float = 95,
    region: PolygonsLike | None = None,
    populations: Mapping[str, PopulationLike] | None = None,
    model: ModelName | Any = "poisson",
    available_weight: float = 1000,
    standard_errors: StandardErrors = "effective",
    decoys: int = DECOYS,
    block: Duration = "1d",
    weights: str = "equal",
    validation: Validation | None = None,
    folds: int = 5,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Selections:
    """Fit a resource selection function to each animal, and average them by species.

    Fixes are a Poisson point process with intensity ``exp(b0 + b'z)`` over every cell of the
    available area (Warton and Shepherd 2010). It assumes that the animal is resident, that
    selection stays the same over time, and that habitat does not affect the chance of a fix.

    Parameters
    ----------
    fixes
        All animals, or one track.
    formula
        Such as ``"s(elevation) + log(road + 10) * C(landuse)"``; by default the sum of all
        covariates. It is never run as code. ``x`` and ``y`` are the coordinates. A label in it,
        as in ``forest:daylight`` or ``road:sex``, is added to `by`.
    covariates
        Rasters by name, in any CRS, each read at the grid's cell centres without interpolation.
    distances
        Vector layers by name; the covariate is the distance to the nearest feature, in metres.
    labels
        For a raster of classes, a CSV file with the columns ``code`` and ``label``. Codes with one
        label are one class. By default they come from the raster's attribute table, if it has one.
        In Python it may be a mapping.
    grid
        A raster whose grid to use in place of the first covariate's.
    cell
        A cell size in metres to use in place of the grid's.
    by
        Fit each class of a label apart, and compare the slopes: a column such as sex; ``"year"``,
        ``"season"`` or ``"month"`` (in UTC); ``"daylight"``, ``"event"`` or ``"zone"``. Join
        several as in ``"sex+season"``.
    seasons, event, zones, replicate
        As in `home_range`.
    min_step
        Leave out each fix that lies within so many metres of the one before, to study where the
        animals travel and not where they rest. About five times the location error will do.
    correct_fix_success
        Correct the slopes for the fixes that collars miss in some habitat, as measured while the
        animals rest.
    available
        Polygons that bound where the animals could be. With an ``individual`` column, each
        animal gets its own. In Python it may be a home-range result.
    availability
        ``"homerange"``: the animal's AKDE home range, within which a Gaussian range is fitted
        along with the habitat. ``"integrated"``: that Gaussian range, over `available` or else a
        generous area (Alston et al. 2023). ``"uniform"``: every cell of `available`, or else of
        the home range, alike. The default is ``"homerange"``, but ``"uniform"`` if there are
        polygons or a classifier.
    level
        Of the home range, in percent.
    region
        Polygons over which all maps are normalised; by default all the available areas together.
    populations
        The number of animals in the region, by species or animal. Without one a map is relative. In
        Python each may take any form that `Selection.intensity` does.
    model
        The Poisson point process, its weighted logistic form, a random forest or boosted trees. In
        Python it may be any scikit-learn classifier that takes sample weights.
    available_weight
        The weight of each available cell in the logistic form, whose slopes tend to the Poisson
        ones as it grows (Fithian and Hastie 2013).
    standard_errors
        ``"effective"`` counts a track as its effective sample size, unless there are `decoys`.
        ``"block"`` is a sandwich over blocks of time, which runs too narrow on real tracks.
        ``"independent"`` takes each fix as new evidence, and is far too narrow for telemetry.
    decoys
        The number of turned and shifted copies of the covariates whose slopes show what chance
        gives. They set the errors of slopes, so that favourite places do not pass for selection.
        With 0, or with block or independent `standard_errors`, there are none.
    block
        The length of those blocks: several times what the animal takes to cross its range.
    weights
        Of the fixes: ``"equal"``, ``"optimal"``, which corrects for uneven
        sampling in time, or the name of a column.
    validation
        Give the Boyce index on held-out parts of each track, or on held-out animals.
    folds
        The number of those parts.
    seed
        Of the decoys, and of a classifier that has none of its own.
    executor
        Where to run the animals and the blocks of large rasters; local threads by default.

    Returns
    -------
    Selections
        The slopes and maps of each animal and each species, by name.

    Examples
    --------
    >>> from spatialinteract.habitat import simulate_landscape, simulate_selection
    >>> layers = {"cover": simulate_landscape((0, 0, 9000, 9000), cell=100, patch=200)}
    >>> track = simulate_selection({"cover": 1}, covariates=layers, centre=(4500, 4500), sigma=800)
    >>> rsf = fit_rsf(track, "cover", covariates=layers)
    >>> slope = rsf.table.set_index("term").loc["cover"]
    >>> bool(0 < slope.low < 1 < slope.high)
    True
    >>> round(float(rsf.intensity().sum()) * 0.01, 6)  # cells of 0.01 km2
    1.0
    """
    tracks = tracks_of(fixes)
    check_decoys(decoys)
    fixes_crs = next(iter(tracks.values())).crs  # also that of polygons that state none
    opened = Covariates.open(covariates, distances, grid, cell, fixes_crs)
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    tracks, of_labels = with_labels_named(tracks, formula, opened.names, labelling, executor)
    if formula and (named := labels_in(formula, tracks, opened.names)):
        formula, labelling = fitted_apart(formula, named, labelling, columns_of(tracks))
    labelling.check_used(columns_of(tracks))
    predictors = opened.with_formula(formula, labels)
    classifier = prepare_classifier(model, seed)
    usual: Availability = "homerange" if available is None and classifier is None else "uniform"
    options = RsfOptions(
        availability=availability or usual,
        level=level,
        classifier=classifier,
        available_weight=available_weight if model == "logistic" else None,
        standard_errors=standard_errors,
        block=to_seconds(block, "block"),
        weights=weights,
        validation=validation,
        folds=folds,
        decoys=decoys if classifier is None and standard_errors == "effective" else 0,
        min_step=check_min_step(min_step),
        correct_fix_success=correct_fix_success,
    )
    split = ClassSplit.of(tracks, labelling)
    sizes = _read_populations(populations or {}, split.groups)
    areas = available, region
    fitted, notes = _fit_animals(tracks, split, predictors, options, *areas, seed, executor)
    notes += of_labels + opened.notes(covariates_in(predictors.terms))
    settings = {
        "formula": predictors.formula,
        "crs": describe_crs(fitted.region.base.crs),
        "cell": [fitted.region.base.dx, fitted.region.base.dy],
        "available": _describe(available),
        "region": _describe(region),
        "populations": {name: size.size for name, size in sizes.items()},
        "model": str(model),
        "seed": plain_seed(seed),
        **options.settings,
        **labelling.settings,
        **fitted.design.settings(),
    }
    notes += _method_notes(options, on_ranges=available is None or isinstance(available, Result))
    notes += code_notes(predictors.terms, [usage.values for _, usage in fitted.animals.values()])
    result = replace(fitted, populations=sizes, settings=settings).result(notes, executor)
    return announce(compare_by(result, labelling))


def _fit_animals(
    whole: Mapping[str, Track],
    split: ClassSplit,
    predictors: Predictors,
    options: RsfOptions,
    available: PolygonsLike | None,
    region: PolygonsLike | None,
    seed: Seed,
    executor: Executor | None,
) -> tuple[FittedAnimals, list[str]]:
    """Find what is available, read the covariates and fit. An animal may drop out at each stage."""
    fixes_crs, terms = next(iter(whole.values())).crs, predictors.terms
    crs = predictors.covariates.working_crs(fixes_crs)
    boundaries, notes = read_boundaries(available, whole, fixes_crs)
    mapped, repairs = (None, []) if region is None else as_area(region, fixes_crs)
    mapped = None if mapped is None else move_area(mapped, fixes_crs, crs)
    skipped = dict(split.skipped)

    def for_each(function: Any, tasks: Mapping[str, Any], label: str) -> dict[str, Any]:
        answers, failed = map_or_skip(function, tasks, executor=executor, label=label)
        skipped.update(failed)
        report_skipped(answers, skipped)
        return answers

    parts = {name: (whole[part.individual], part.rows) for name, part in split.parts.items()}
    tracks = for_each(partial(_moving, min_step=options.min_step), parts, "Choosing fixes")
    domains = for_each(
        partial(
            find_domain, options=options, autocorrelation=_counts_fixes(options, terms), crs=crs
        ),
        {name: (track, boundaries[split.parts[name].individual]) for name, track in tracks.items()},
        "Finding what is available",
    )
    layers = predictors.covariates.layers(covariates_in(terms), crs, fixes_crs)
    animals, map_cells = _lay_grid(tracks, domains, mapped, predictors.covariates, layers, crs)
    categorical = class_expressions(terms)
    usages = for_each(partial(read_usage, categorical=categorical), animals, "Reading covariates")
    offered = {e: set().union(*(u.classes[e] for u in usages.values())) for e in categorical}
    design = build_design(
        terms, [usage.values for usage in usages.values()], offered, predictors.labels
    )
    tasks = {name: (animals[name], usage) for name, usage in usages.items()}
    paths = [animal.xy[usage.usable] for animal, usage in tasks.values()]
    decoys = decoys_under(paths, layers, crs, map_cells.base, options.decoys, seed)
    fit = partial(fit_animal, design=design, options=options, decoys=decoys)
    fits = for_each(fit, tasks, "Fitting selection")
    reader = PlaceReader(layers, crs, map_cells.base)
    missed, doubts = check_fix_success(whole, reader, design, correct=options.correct_fix_success)
    fitted = FittedAnimals(
        split=split,
        missed=missed,
        animals=tasks,
        fits=fits,
        skipped=skipped,
        covariates=covariates_in(terms),
        labels=predictors.labels,
        design=design,
        options=options,
        region=map_cells,
    )
    return fitted, notes + repairs + doubts


def _moving(task: tuple[Track, Ints], *, min_step: float) -> Track:
    """Keep those of a track's rows that end a step of the least length."""
    track, rows = task
    if min_step:
        rows = rows[np.r_[0, np.hypot(*np.diff(track.xy, axis=0).T)][rows] >= min_step]
    if len(rows) == len(track):
        return track
    if len(rows) < LEAST_FIXES:
        raise AnalysisError(f"Fewer than {LEAST_FIXES} of its fixes are left to fit.")
    return track.take(rows)


def _read_populations(
    populations: Mapping[str, Any], species: Mapping[str, str | None]
) -> dict[str, Population]:
    kinds = [kind for kind in dict.fromkeys(species.values()) if kind or not any(species.values())]
    known = [*(species_key(kind, species) for kind in kinds), *species]
    if not isinstance(populations, Mapping):
        raise InputError(f"Name each population, as in populations={{{known[0]!r}: 400}}.")
    if unknown := [name for name in populations if name not in known]:
        raise InputError(
            f"There is a population for {listing(unknown)}, which is no animal or species here. "
            f"Choose from {listing(known, 20)}."
        )
    return {name: Population.of(given) for name, given in populations.items()}


def _counts_fixes(options: RsfOptions, terms: list[Term]) -> bool:
    """Tell whether the effective sample size is needed, for the errors or to choose a penalty."""
    if options.classifier is not None or options.standard_errors == "independent":
        return False
    return options.standard_errors == "effective" or any(isinstance(t[0], Smooth) for t in terms)


def _lay_grid(
    tracks: Mapping[str, Track],
    domains: Mapping[str, Domain],
    region: BaseGeometry | None,
    covariates: Covariates,
    layers: Mapping[str, Raster | Distance],
    crs: CRS,
) -> tuple[dict[str, Animal], Cells]:
    """Put the animals and the region on one grid."""
    ranges = shapely.union_all([domain.area for domain in domains.values()])
    whole = ranges if region is None else ranges.union(region)
    base = covariates.grid_over(whole, crs)
    cells = Cells.over(ranges, base, layers)
    animals = {}
    for name, domain in domains.items():
        xy = transform(tracks[name].xy, tracks[name].crs, crs)
        animals[name] = Animal(tracks[name].t, xy, domain, cells.within(domain.area))
    return animals, cells if region is None else Cells.over(region, base, layers)


def _describe(layer: LayerLike | None) -> str | None:
    if layer is None:
        return None
    return Path(layer).name if isinstance(layer, str | Path) else "polygons"


def _method_notes(options: RsfOptions, *, on_ranges: bool) -> Iterator[str]:
    if on_ranges and not options.has_range:
        yield (
            "All of each home range is taken as equally available, so staying near its centre "
            "can pass for selection of a covariate that varies slowly."
        )
    if options.classifier is not None:
        yield "A classifier gives no standard errors. Judge it on held-out fixes (validation)."
    elif options.standard_errors == "independent":
        yield "Fixes are taken as independent, so standard errors are too small for telemetry."
    elif options.standard_errors == "block":
        yield (
            "Block standard errors run too narrow on real tracks, and often find selection where "
            "there is none. Confirm an animal's slopes with `standard_errors='effective'`."
        )
