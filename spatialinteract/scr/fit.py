"""`fit_scr`: from a survey and the user's options to a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from spatialinteract.core.data.survey import Survey, check_time_of_day
from spatialinteract.core.errors import (
    InputError,
    as_list,
    check_choice,
    check_count,
    check_positive,
)
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.inference import chain_faults
from spatialinteract.core.parallel import Seed, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.covariates.decoys import DECOYS, check_decoys
from spatialinteract.covariates.stack import LabelsLike
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.covariates.stations import SurveyLayers
from spatialinteract.scr import estimates
from spatialinteract.scr.chance import face_decoys
from spatialinteract.scr.fitted import Fitted
from spatialinteract.scr.inputs.captures import Captures, select_captures
from spatialinteract.scr.inputs.daylight import survey_daylight
from spatialinteract.scr.inputs.landscape import MaskPlan
from spatialinteract.scr.inputs.mask import PointsLike, mask_from_points
from spatialinteract.scr.inputs.predictors import DensityTerms, usable_cameras
from spatialinteract.scr.inputs.timeline import MOST_HARMONICS, Timeline
from spatialinteract.scr.likelihood import CaptureModel
from spatialinteract.scr.optimum import maximise_likelihood, starting_values
from spatialinteract.scr.population import count_animals, take_census
from spatialinteract.scr.posterior import sample_posterior
from spatialinteract.scr.result import ScrFit, count_in_area

_MOST_MASKS = 3
_MOST_CHAINS = 100
_MOST_STEPS = 2_000_000  # of all chains together
Fit: TypeAlias = Literal["ml", "bayes"]


def fit_scr(
    survey: Survey,
    formula: str | None = None,
    *,
    species: str | None = None,
    buffer: float | None = None,
    spacing: float | None = None,
    habitat: PolygonsLike | None = None,
    mask: PointsLike | None = None,
    covariates: Mapping[str, SurfaceLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    categorical: Sequence[str] = (),
    station_covariates: Sequence[str] = (),
    daynight: bool = False,
    sun_table: pd.DataFrame | None = None,
    harmonics: int = 0,
    region: PolygonsLike | None = None,
    decoys: int = DECOYS,
    fit: Fit = "ml",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> ScrFit:
    """Estimate density and abundance from photographs of animals that can be told apart.

    This is the continuous-time spatial capture-recapture model of Dorazio and Karanth (2017).
    Activity centres s form a Poisson process of density ``exp(beta . v(s))``, and camera k detects
    an animal as a Poisson process of rate
    ``exp(alpha . w_k + xi . z(t) - |s - x_k|**2 / (2 * sigma**2))``. With no covariate of time
    it is their restricted model. It assumes a closed population, fixed circular ranges, correct
    identities, independent detections, and animals that are all equally easy to detect.

    Parameters
    ----------
    survey
        With station coordinates and individual identities.
    formula
        How density depends on the rasters, the distances, ``x`` and ``y``, written as for
        occupancy; by default the sum of all covariates.
    species
        Which one, if the survey holds several.
    buffer
        How far from the cameras animals may be centred, in metres. By default 5 sigma, or 10 with a
        habitat.
    spacing
        The side of the mask's cells, in metres. By default under half of sigma.
    habitat
        Polygons outside which no animal is centred.
    mask
        The centres of the mask's square cells, in place of a buffer: a layer, or a table of ``x``
        and ``y`` in the survey's CRS. In Python it may be an array.
    covariates
        A raster on which density depends.
    distances, labels
        As in `fit_rsf`.
    categorical
        The name of a covariate that holds classes. One with class names in its attribute table
        does so anyway.
    station_covariates
        Columns of the station table, or terms, on which the detection rate depends. A station that
        lacks a value is left out.
    daynight
        Give day and night their own rates. Sun times are computed at the array's centre.
    sun_table
        A table of date, sunrise and sunset to use in place of computed times. Implies daynight.
    harmonics
        The number of sine and cosine pairs in a smooth daily curve of the rate, up to 6.
    region
        Polygons whose abundance joins the table and the outputs; see also `ScrFit.abundance`.
    decoys
        The number of turned and shifted copies of the rasters and distances whose slopes show what
        chance gives in this survey. They widen the errors of slopes, so that a patchy population
        does not seem to follow any smooth layer. With 0, or in the Bayesian fit, there are none.
    fit
        Maximum likelihood, or the posterior under the paper's priors.
    chains
        The number of chains of the Bayesian fit, up to 100.
    draws
        Posterior draws kept from each chain, up to 100,000.
    warmup
        Draws discarded at the start of each chain, up to 100,000.
    seed
        Seed of the random numbers; it fixes the results.
    executor
        Where the chains run.

    Returns
    -------
    ScrFit
        The density, abundance and movement scale with their intervals, and the maps.

    Examples
    --------
    >>> from spatialinteract.scr import simulate_captures
    >>> cameras = [(x, y) for x in range(0, 8000, 1000) for y in range(0, 8000, 1000)]
    >>> fit = fit_scr(simulate_captures(cameras, density=1, sigma=600, rate=0.05))
    >>> fit.converged, fit.table["parameter"][:3].tolist()
    (True, ['density_per_100km2', 'sigma_km', 'rate_per_day'])
    """
    check_choice("fit", fit, get_args(Fit))
    sampler = {"chains": chains, "draws": draws, "warmup": warmup}
    _check_sampler(**sampler)
    check_decoys(decoys)
    chain_seed, count_seed, decoy_seed = spawn_seeds(seed, 3)
    captures, notes = select_captures(survey, species)
    opened = replace(SurveyLayers.open(survey, covariates, distances, labels), crs=captures.crs)
    usable, cameras, left_out = usable_cameras(opened, station_covariates)
    if left_out:
        captures, notes = select_captures(usable, captures.species)
    density = DensityTerms.of(opened, formula, categorical, captures.effort.xy)
    plan, repairs = _plan_mask(captures, buffer, spacing, habitat, mask, density)
    notes += repairs + left_out + cameras.notes
    timeline = _make_timeline(captures, daynight, sun_table, harmonics)
    fitted = _maximise(captures, plan, cameras, timeline)
    if fit == "bayes":
        sample = sample_posterior(
            fitted.model, fitted.theta, **sampler, seed=chain_seed, executor=executor
        )
        fitted = replace(fitted, draws=sample)
    elif decoys and not estimates.optimum_faults(fitted):
        fitted = face_decoys(fitted, opened.layers(cameras.covariates), decoys, decoy_seed)
    settings = {
        **_model_settings(fitted),
        "covariates": list(covariates or {}),
        "station_covariates": as_list(station_covariates),
        "sun_table": sun_table is not None,
        "decoys": int(decoys) if fit == "ml" else 0,
        "fit": fit,
        "seed": plain_seed(seed),
        **(sampler if fit == "bayes" else {}),
    }
    result = _summarise(fitted, region, settings, notes, count_seed, executor)
    cautions = estimates.decoy_notes(fitted) if decoys else []
    return announce(replace(result, warnings=(*result.warnings, *cautions)))


def _check_sampler(chains: int, draws: int, warmup: int) -> None:
    check_count("chains", chains, least=1, most=_MOST_CHAINS)
    check_count("draws", draws, least=10)
    check_count("warmup", warmup, least=0)
    if (steps := chains * (draws + warmup)) > _MOST_STEPS:
        raise InputError(
            f"The chains would take {steps:,} steps in all, past the limit of {_MOST_STEPS:,}. "
            "Give fewer `chains=`, `draws=` or `warmup=`."
        )


def _plan_mask(
    captures: Captures,
    buffer: float | None,
    spacing: float | None,
    habitat: PolygonsLike | None,
    mask: PointsLike | None,
    density: DensityTerms,
) -> tuple[MaskPlan, list[str]]:
    for option, length in (("buffer", buffer), ("spacing", spacing)):
        if length is not None:
            check_positive(option, length)
    area, repairs = (None, []) if habitat is None else as_area(habitat, captures.crs)
    given = None if mask is None else mask_from_points(mask, spacing, captures.crs)
    return MaskPlan(buffer, spacing, area, given, density), repairs


def _make_timeline(
    captures: Captures, daynight: bool, sun_table: pd.DataFrame | None, harmonics: int
) -> Timeline:
    check_choice("harmonics", harmonics, range(MOST_HARMONICS + 1))
    survey, daylight = captures.survey, None
    daynight = daynight or sun_table is not None
    if daynight or harmonics:
        check_time_of_day(survey, "A rate that changes over the day")
    if daynight:
        daylight = survey_daylight(survey, captures.effort, sun_table)
    return Timeline(captures.effort.span, daylight, int(harmonics), survey.utc_offset or 0.0)


def _maximise(
    captures: Captures, plan: MaskPlan, cameras: StationDesign, timeline: Timeline
) -> Fitted:
    """Fit by maximum likelihood, and again on a new mask if sigma outgrows a default one."""
    exposure, sigma = timeline.exposure(captures.effort), captures.rough_sigma()
    for _ in range(_MOST_MASKS):
        landscape = plan.lay_out(captures, sigma)
        model = CaptureModel(
            mask=landscape.mask,
            density_design=landscape.design,
            cameras=captures.effort.xy,
            camera_design=np.ascontiguousarray(cameras.at_stations.T),
            camera_counts=np.bincount(captures.station, minlength=cameras.count),
            exposure=exposure,
            time_design=timeline.states,
            time_totals=timeline.covariates(captures.time).sum(axis=0),
            counts=captures.counts,
            centroids=captures.spread.centroids,
            scatter=float(captures.spread.squares.sum()),
        )
        optimum = maximise_likelihood(model, starting_values(model, sigma))
        fitted = Fitted(captures, landscape, cameras, timeline, model, optimum)
        sigma = fitted.sigma
        # A sigma wider than the array is not limited by the data, and no mask would hold it.
        if sigma > captures.effort.width or not landscape.can_improve(captures, sigma):
            break
    return fitted


def _model_settings(fitted: Fitted) -> dict[str, Any]:
    landscape, plan = fitted.landscape, fitted.landscape.plan
    return {
        "species": fitted.captures.species,
        "buffer": float(landscape.buffer) if np.isfinite(landscape.buffer) else None,
        "spacing": float(landscape.mask.spacing),
        "habitat": plan.habitat is not None,
        "mask": plan.given is not None,
        "formula": plan.density.formula,
        **landscape.terms.settings,
        "categorical": [plan.density.named.spelt(name) for name in plan.density.named.labels],
        "daynight": fitted.timeline.daylight is not None,
        "harmonics": fitted.timeline.harmonics,
    }


def _summarise(
    fitted: Fitted,
    region: PolygonsLike | None,
    settings: dict[str, Any],
    notes: list[str],
    seed: Seed,
    executor: Executor | None,
) -> ScrFit:
    if fitted.draws is None:
        draws, table, faults = None, estimates.wald_table(fitted), estimates.optimum_faults(fitted)
    else:
        draws = estimates.draws_table(fitted, fitted.draws)
        table = estimates.posterior_table(draws)
        faults = chain_faults(table)
    mask, captures = fitted.model.mask, fitted.captures
    notes = faults + notes + fitted.landscape.cautions(captures, fitted.sigma)
    if 3 * fitted.sigma > captures.effort.width:
        notes.append(
            f"The camera array is {captures.effort.width:,.0f} m across, less than a home range "
            f"(sigma is {fitted.sigma:,.0f} m). Sigma and density are then poorly determined."
        )
    everywhere, nowhere = np.ones(len(mask), dtype=bool), fitted.landscape.design[:0]
    counts = {"mask": (len(mask) * mask.cell_km2, count_animals(fitted, everywhere, nowhere, seed))}
    if region is not None:
        km2, count, about_region = count_in_area(fitted, region, seed)
        counts["region"], notes = (km2, count), notes + about_region
    mean, variance = take_census(fitted, executor)
    return ScrFit(
        settings=settings,
        warnings=tuple(notes),
        converged=not faults,
        draws=None if draws is None else draws.reset_index(),
        _fitted=fitted,
        _parameters=table,
        _mean=mean,
        _variance=variance,
        _counts=counts,
        _seed=seed,
    )
