"""Fitting occupancy, detection rates and co-occurrence to a camera survey."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import (
    AnalysisError,
    InputError,
    as_list,
    check_choice,
    check_count,
)
from spatialinteract.core.geo.crs import describe_crs, transform
from spatialinteract.core.geo.layers import LayerLike, PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.geo.regrid import move_area
from spatialinteract.core.geo.zones import read_zones
from spatialinteract.core.parallel import Seed, plain_seed
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes
from spatialinteract.core.units import DEFAULT_OCCASION, Duration, to_seconds
from spatialinteract.covariates.cells import Cells
from spatialinteract.covariates.decoys import DECOYS, check_decoys
from spatialinteract.covariates.formula import Term, covariates_in
from spatialinteract.covariates.stack import Distance, LabelsLike, Raster
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.covariates.stations import StationValues, SurveyLayers, read_terms
from spatialinteract.occupancy import advice, maps, tables
from spatialinteract.occupancy.chance import face_decoys
from spatialinteract.occupancy.community import Community, fit_community, read_pairs
from spatialinteract.occupancy.histories import LEAST_STATIONS, Histories, independence_gap
from spatialinteract.occupancy.options import (
    DetectionLink,
    OccupancyModel,
    OccupancyOptions,
    Shapes,
)
from spatialinteract.occupancy.result import OccupancyFit, mapped_quantities


def fit_occupancy(
    survey: Survey,
    formula: str | None = None,
    *,
    model: OccupancyModel = OccupancyOptions.model,
    species: str | Sequence[str] | None = None,
    occasion: Duration = DEFAULT_OCCASION,
    covariates: Mapping[str, SurfaceLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    station_covariates: Sequence[str] = (),
    detection: Sequence[str] = (),
    pairs: Sequence[str | tuple[str, str]] = (),
    commonest: int = 5,
    pair_formula: str | None = None,
    variation: bool = OccupancyOptions.variation,
    shapes: Shapes = OccupancyOptions.shapes,
    penalty: float = OccupancyOptions.penalty,
    link: DetectionLink = OccupancyOptions.link,
    decoys: int = DECOYS,
    grid: SurfaceLike | None = None,
    cell: float | None = None,
    region: PolygonsLike | None = None,
    zones: PolygonsLike | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> OccupancyFit:
    """Estimate and map which sites each species uses, and test which are found together.

    A species uses a site with a probability whose logit is linear in covariates (MacKenzie et al.
    2002). Where it does, it visits the camera at a steady rate, which differs between stations.
    A pair's association is a log odds ratio, given the covariates (Rota et al. 2016).

    It assumes that stations are independent, that use does not change during the survey, and
    that no species is misidentified. An association is no evidence of interaction: habitat that
    was not measured gives one too.

    Parameters
    ----------
    survey
        The records, with each station's deployment dates.
    formula
        Such as ``"forest + log1p(road) + C(landuse)"``, or 1 for no covariate; by default the sum
        of all covariates. It may name any column of the station table, and is never run as code.
    model
        ``"single"``: occupancy of each species alone, and of each pair for its test. ``"multi"``:
        up to 8 species in one model. ``"royle-nichols"``: occupancy from an index of abundance.
        ``"rate"``: independent records per 100 trap days, by negative binomial regression.
    species
        The species to fit; by default all.
    occasion
        The length of the periods in which a species counts as seen or not.
    covariates
        Rasters by name, in any CRS, each read in the cell that holds the station.
    distances, labels
        As in `fit_rsf`.
    station_covariates
        Columns of the station table to use as covariates. Text is taken as classes.
    detection
        Columns, covariates or terms on which detection depends, such as whether a camera is on a
        trail. They play no part in the maps.
    pairs
        Pairs to test and map, each as ``"hare:lynx"``.
    commonest
        If no pair is named, test those among this many of the most widespread species; 0 for
        none. The multi model tests all of its pairs, unless this is 0.
    pair_formula
        Terms of the formula on which each association depends; by default it is constant.
    variation
        Let detection vary between good and poor stations. Without it, such variation makes
        occupancy too low and its limits too narrow. Only the single and multi models have it,
        and only under the rate link.
    shapes
        ``"all"``: limits and tests must hold whether that variation is lognormal, gamma or of two
        classes, which the records can seldom tell apart. ``"lognormal"``: they assume that shape,
        and are too narrow under the others. The estimates are the lognormal's either way.
    penalty
        The ridge penalty on standardised coefficients: 0.25 is a normal prior with SD 2, and 0
        is plain maximum likelihood. The rate model has none.
    link
        ``"rate"``: visits per day, which uses each occasion's exact effort. ``"logit"``: the
        chance of detection on an occasion, as in the R package unmarked.
    decoys
        The number of turned and shifted copies of the rasters and distances whose slopes show what
        chance gives at these stations. They widen the errors of slopes, so that a patchy species
        does not seem to follow any smooth layer. With 0, stations are taken as independent.
    grid, cell
        As in `fit_rsf`.
    region
        Polygons to map. By default the whole grid or, if that has over 4 million cells, the
        stations' surroundings.
    zones
        Polygons over each of which to average the maps.
    seed
        Of the decoys.
    executor
        Where to run the species, pairs and zones; local threads by default.

    Returns
    -------
    OccupancyFit
        With the tables ``species``, ``coefficients``, ``pairs`` and ``stations``, and the methods
        ``map`` and ``predict``.

    Examples
    --------
    >>> from spatialinteract.occupancy import simulate_occupancy
    >>> survey = simulate_occupancy({"marten": 0.6}, rates=0.03, cameras=200)
    >>> marten = fit_occupancy(survey).species.iloc[0]
    >>> bool(marten.naive_occupancy < marten.occupancy and marten.low < 0.6 < marten.high)
    True
    """
    if not isinstance(survey, Survey):
        raise InputError("Occupancy needs a camera survey. Read one with read_cameras.")
    options = OccupancyOptions(
        model=model, link=link, variation=variation, shapes=shapes, penalty=penalty
    )
    check_count("commonest", commonest, least=0, most=30)
    check_decoys(decoys)
    chosen = _chosen_species(survey, species)
    named = read_pairs(pairs, chosen)
    if (named or pair_formula) and not options.has_pairs:
        raise InputError(
            f"The {model} model has no pairs. Leave them out, or give `model='single'`."
        )
    if cell is None and grid is None and not covariates:
        cell = maps.usual_cell(survey.stations.reindex(columns=["x", "y"]).to_numpy(float))
    landscape = _Landscape.open(survey, covariates, distances, labels, grid, cell)
    columns = landscape.column_names(station_covariates)
    if formula is None:
        formula = " + ".join([*landscape.covariates.names, *columns]) or "1"
    terms = read_terms(formula)
    seeing = landscape.terms_of(detection)
    layers = landscape.layers(covariates_in(terms + seeing))

    histories = Histories.of(survey, occasion, counted=model == "rate")
    values = landscape.at_stations(terms + seeing, layers)
    histories, values, left_out = _usable_stations(histories, values)
    community = _designed(
        histories, values, terms, seeing, read_terms(pair_formula or "1"), options
    )
    community, skipped = fit_community(community, chosen, named, commonest, executor)
    if layers and survey.crs and landscape.crs:
        xy = transform(histories.xy, survey.crs, landscape.crs)
        community = face_decoys(community, layers, xy, landscape.crs, decoys, seed)
    summary = tables.species_table(community)

    mapped = [name for name in covariates_in(terms) if name in (*layers, "x", "y")]
    layers = {name: layer for name, layer in layers.items() if name in mapped}
    made, notes = landscape.mapped(community, mapped, layers, region, zones, executor)
    settings = {
        **options.settings,
        "formula": formula,
        "detection": as_list(detection),
        "pair_formula": pair_formula,
        "decoys": int(decoys),
        "seed": plain_seed(seed),
        "occasion_s": to_seconds(occasion),
        "stations": len(histories.stations),
        **({"independence_s": independence_gap(survey)} if model == "rate" else {}),
        **_design_settings(community, made),
    }
    warnings = (
        *advice.on_effort(community, survey.effort_known),
        *advice.on_models(community, summary),
        *(advice.on_decoys(community) if decoys else ()),
        *advice.on_skipped(skipped, left_out),
        *advice.on_survey(community, summary),
        *notes,
    )
    rows = [
        *((name, None, why) for name, why in skipped.items()),
        *((None, name, why) for name, why in left_out.items()),
    ]
    return announce(
        OccupancyFit(
            species=summary,
            skipped=pd.DataFrame(rows, columns=["species", "station", "reason"]),
            _survey=survey,
            _community=community,
            settings=settings,
            warnings=warnings,
            **made,
        )
    )


def _chosen_species(survey: Survey, species: str | Sequence[str] | None) -> list[str]:
    if survey.detections.empty:
        raise AnalysisError("Occupancy needs detections, and the survey has none.")
    known = survey.species
    for name in as_list(species):
        check_choice("species", name, known)
    return sorted(set(as_list(species))) or known


def _usable_stations(
    histories: Histories, values: StationValues
) -> tuple[Histories, StationValues, dict[str, str]]:
    """Keep the stations that ran and have every covariate; give the reason for each other."""
    lacking = {"The station has no time in operation.": (histories.days > 0).sum(axis=1) == 0}
    for name, marked in values.lacking().items():
        lacking[f"The station has no value of {name!r}."] = marked
    left_out: dict[str, str] = {}
    for reason, marked in lacking.items():
        for place in np.flatnonzero(marked):
            left_out.setdefault(histories.stations[place], reason)
    kept = ~np.any(list(lacking.values()), axis=0)
    if kept.sum() < LEAST_STATIONS:
        refusal = f"Occupancy and rates need {LEAST_STATIONS} usable stations, not {kept.sum()}."
        raise AnalysisError(" ".join([refusal, *group_notes(left_out.items(), "Left out ")]))
    return histories.at(kept), values.at(kept), left_out


def _designed(
    histories: Histories,
    values: StationValues,
    terms: list[Term],
    detection: list[Term],
    pair_terms: list[Term],
    options: OccupancyOptions,
) -> Community:
    if options.model == "rate":  # a count cannot tell habitat from detection
        terms, detection = terms + detection, []
    elif (histories.days > 0).sum(axis=1).max() < 2:
        raise AnalysisError(
            "No station ran for more than one occasion, so absence cannot be told from a miss. "
            "Give a shorter `occasion=`."
        )
    habitat = StationDesign.of(terms, values, len(histories.stations))
    return Community(
        histories=histories,
        habitat=habitat,
        detection=StationDesign.of(detection, values, len(histories.stations)),
        pair_columns=habitat.columns_of(pair_terms),
        options=options,
    )


def _design_settings(community: Community, made: Mapping[str, Any]) -> dict[str, Any]:
    settings = community.habitat.settings
    settings["references"] |= community.detection.settings["references"]
    if (mapper := made["_mapper"]) is not None:
        base = mapper.cells.base
        settings |= {"crs": describe_crs(base.crs), "cell": [base.dx, base.dy]}
        settings["extrapolated"] = made["extrapolated"]
    return settings


@dataclass(frozen=True)
class _Landscape(SurveyLayers):
    """The user's layers, from which the maps are made."""

    def mapped(
        self,
        community: Community,
        names: list[str],
        layers: Mapping[str, Raster | Distance],
        region: PolygonsLike | None,
        zones: PolygonsLike | None,
        executor: Executor | None,
    ) -> tuple[dict[str, Any], list[str]]:
        """Give the result's members that rest on a grid, and the warnings about them."""
        made: dict[str, Any] = dict.fromkeys(("_mapper", "extrapolated", "zones", "_zone_layer"))
        source, crs, habitat = self.survey.crs, self.crs, community.habitat
        if not names or source is None or crs is None:
            if region is not None or zones is not None:
                raise InputError(
                    "`region=` and `zones=` need a map, but the formula uses no raster or "
                    "distance. Give one with `covariates=` or `distances=`."
                )
            return made, []
        area, cropped, notes = self._region(region, community.histories.xy, source, crs)
        named, repairs = ([], []) if zones is None else read_zones(zones, source)
        named = [(name, move_area(shape, source, crs)) for name, shape in named]
        extent = shapely.GeometryCollection([area, *(shape for _, shape in named)]).envelope
        base = self.covariates.grid_over(extent, crs)
        made["_mapper"] = mapper = maps.Mapper(Cells.over(area, base, layers), habitat, names)
        made["extrapolated"] = mapper.share_extrapolated(executor)
        if named:
            means = maps.ZoneMeans(habitat, names, base, layers, mapped_quantities(community))
            made["zones"], made["_zone_layer"] = means.over(named, executor)
            empty = made["zones"].loc[made["zones"]["cells"] == 0, "zone"]
            repairs += group_notes(
                (name, "The zone has no cell with a prediction.") for name in empty
            )
        held = [habitat.stations.spelt(name) for name in habitat.covariates if name not in names]
        return made, [*advice.on_maps(held, made["extrapolated"], cropped), *notes, *repairs]

    def _region(
        self, region: PolygonsLike | None, xy: Floats, source: CRS, crs: CRS
    ) -> tuple[BaseGeometry, bool, list[str]]:
        """Give the area to map, whether we cut it from a larger raster, and any warning."""
        if region is not None:
            area, notes = as_area(region, source)
            return move_area(area, source, crs), False, notes
        if (whole := maps.whole_raster(self.covariates, crs)) is not None:
            return whole, False, []
        return maps.surroundings(xy, source, crs), self.covariates.template is not None, []
