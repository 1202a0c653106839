"""Fitting a multivariate Hawkes process to a camera survey."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import as_list, check_count
from spatialinteract.core.geo.layers import LayerLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.parallel import Seed, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.covariates.formula import Term
from spatialinteract.covariates.stack import LabelsLike
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.covariates.stations import SurveyLayers, read_terms
from spatialinteract.hawkes import advice, tables
from spatialinteract.hawkes.events import SECOND_TICKS
from spatialinteract.hawkes.lasso.pooled import fit_pooled
from spatialinteract.hawkes.lasso.stations import fit_stations
from spatialinteract.hawkes.model import rescaled_gaps
from spatialinteract.hawkes.options import (
    DEFAULT_BIN_WIDTH,
    Background,
    HawkesOptions,
    bin_ticks,
    window_ticks,
)
from spatialinteract.hawkes.outages import handle_outages
from spatialinteract.hawkes.preparation import Prepared, Ties, prepare, without_rare_species
from spatialinteract.hawkes.result import HawkesFit
from spatialinteract.hawkes.visits.counts import count_meetings, visits_of
from spatialinteract.hawkes.visits.verdict import judge


def fit_hawkes(
    survey: Survey,
    formula: str | None = None,
    *,
    bins: int = HawkesOptions.bins,
    bin_width: Duration = DEFAULT_BIN_WIDTH,
    test_window: Duration | None = None,
    gamma: float = HawkesOptions.gamma,
    threshold: float = HawkesOptions.threshold,
    background: Background = HawkesOptions.background,
    ties: Ties = "merge",
    covariates: Mapping[str, SurfaceLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    station_covariates: Sequence[str] = (),
    cut_outages: bool = False,
    max_gap: Duration | None = None,
    min_records: int | None = None,
    min_events: int = 50,
    bootstraps: int = 500,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> HawkesFit:
    """Estimate how a detection of one species changes the detection rate of each species.

    At a station, species i is detected at the rate ``max(0, background_i + sum a[j, i, k] *
    n[j, k])``, where ``n[j, k]`` counts the detections of species j in the k-th bin of the recent
    past. The rates ``a`` are selected by a weighted Lasso and refitted by least squares (Nicvert
    et al. 2024, after Hansen et al. 2015 and Lambert et al. 2018).

    Whether a link is ``supported`` is tested apart from those rates. Each visit is compared with
    the same hour on the other days of its week, and the target's excess after the source must
    stand out from its excess before. Seasons, weather, food and outages raise both alike, and
    make a pair only ``associated``. Stations are assumed independent.

    Parameters
    ----------
    survey
        All the records, with no independence gap. If its effort is unknown, a camera is kept if
        it has over one record per 30 days, and runs from its first record to its last.
    formula
        How the background depends on covariates, written as for occupancy; by default their sum.
    bins
        Number of steps in which a response is estimated; at most 10,000.
    bin_width
        Length of each step, such as 6h.
    test_window
        How long after a visit the test looks for a response. By default one bin. Choose it before
        seeing the result.
    gamma
        The weight of the penalty. Higher values select fewer links.
    threshold
        Removes the positive links below the first gap between sorted strengths that exceeds this
        share of the widest gap. 0 removes none.
    background
        ``"station-diel"``: a rate and a daily rhythm for each species at each station.
        ``"station"``: no rhythm. ``"constant"``: one rate per species, the published model.
    ties
        ``"merge"`` counts a species once per station and instant. ``"jitter"`` moves every tied
        record by up to a minute.
    covariates
        Rasters by name. The background, and its rhythm if it has one, is then linear in these
        instead of free at each station.
    distances, labels
        As in `fit_rsf`.
    station_covariates
        Columns of the station table, used in the same way.
    cut_outages
        Take out of the effort the silences that are improbably long for their station.
    max_gap
        Take out of the effort every silence longer than this.
    min_records
        Leave out species with fewer records. By default all of up to 50 species are fitted; of
        more, the 50 commonest that have 30 records.
    min_events
        A species needs this many events at a station to be fitted there separately.
    bootstraps
        Resamples of the stations for the intervals; 0 for none, and at most 100,000.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    HawkesFit
        Its `links` hold the verdict on each ordered pair, and its `rates` the fitted responses.

    Examples
    --------
    >>> from spatialinteract.hawkes import simulate_hawkes
    >>> survey = simulate_hawkes({"hare": 0.5, "fox": 0.3}, links={("hare", "fox"): [0.8]})
    >>> links = fit_hawkes(survey).links
    >>> links.loc[links["supported"], ["source", "target", "direction"]].to_numpy().tolist()
    [['hare', 'fox', 'attraction']]
    """
    width = bin_ticks(bin_width)
    options = HawkesOptions(
        bins=bins, width=width, gamma=gamma, threshold=threshold, background=background
    )
    window = window_ticks(test_window, width)
    if min_records is not None:
        check_count("min_records", min_records, least=0, most=10**9)
    check_count("min_events", min_events, least=1, most=10**9)
    check_count("bootstraps", bootstraps, least=0, most=100_000)
    tie_seed, bootstrap_seed = spawn_seeds(seed, 2)

    prepared = prepare(survey, "A Hawkes fit", ties=ties, seed=tie_seed)
    layers = SurveyLayers.open(survey, covariates, distances, labels)
    names = [*layers.column_names(station_covariates), *layers.covariates.names]
    terms = read_terms(" + ".join(names) or "1" if formula is None else formula)
    prepared, gaps = handle_outages(prepared, survey, cut=cut_outages, max_gap=max_gap)
    design = None
    if terms:
        prepared, design = _designed(prepared, layers, terms)
    scaled = None if design is None else np.ascontiguousarray(design.at_stations[1:].T)
    prepared = without_rare_species(prepared, min_records)
    events, skipped = prepared.events, prepared.skipped_table

    fit = fit_pooled(
        events, options, scaled, bootstraps=bootstraps, seed=bootstrap_seed, executor=executor
    )
    visits = visits_of(events)
    meetings = count_meetings(visits, window, executor)
    verdicts = judge(meetings, visits.counts.sum(axis=0))
    links = tables.link_table(fit, verdicts, events)
    by_station = fit_stations(events, options, fit.model.responses, min_events, executor)
    stations = _with_skipped(tables.station_table(events, links, *by_station), prepared.skipped)
    rescaled = rescaled_gaps(fit.model, events)
    residuals = tables.residual_table(rescaled, events.species)
    result = HawkesFit(
        links=links,
        rates=tables.rate_table(fit, verdicts, events.species),
        station_fits=by_station[0],
        station_links=by_station[1],
        stations=stations,
        residuals=residuals,
        covariates=design and tables.effect_table(fit, events.species, design),
        gaps=gaps,
        skipped=skipped,
        _survey=survey,
        _events=events,
        _model=fit.model,
        _rescaled=rescaled,
        _by_lag=(meetings.observed_by_lag, meetings.expected_by_lag),
        settings={
            "bins": int(bins),
            "bin_width_s": width / SECOND_TICKS,
            "test_window_s": window / SECOND_TICKS,
            "gamma": float(gamma),
            "threshold": float(threshold),
            "background": background,
            "ties": ties,
            "covariates": list(covariates or {}),
            "station_covariates": as_list(station_covariates),
            **({"formula": formula, **design.settings} if design else {}),
            "cut_outages": bool(cut_outages),
            "max_gap_s": max_gap and to_seconds(max_gap),
            "min_records": min_records and int(min_records),
            "min_events": int(min_events),
            "bootstraps": int(bootstraps),
            "seed": plain_seed(seed),
        },
        warnings=(
            *advice.on_test(verdicts, meetings, events.species),
            *prepared.notes,
            *advice.on_model(options, design is not None),
            *(design.notes if design else ()),
            *advice.on_sample(events),
            *advice.on_fit(fit, events, residuals),
            *advice.on_outputs(stations, survey.crs is not None),
        ),
    )
    return announce(result)


def _designed(
    prepared: Prepared, layers: SurveyLayers, terms: list[Term]
) -> tuple[Prepared, StationDesign]:
    """Leave out the stations that lack a covariate, and standardise every column over the rest."""
    values, order = layers.at_stations(terms), pd.Index(layers.survey.stations["station"])
    for name, missing in values.lacking().items():
        marked = missing[order.get_indexer(prepared.events.stations)]
        prepared = prepared.skipping(marked, f"no value of the covariate {name!r}")
    kept = order.get_indexer(prepared.events.stations)
    design = StationDesign.of(terms, values.at(kept), len(kept))
    return prepared, design.standardising(np.ones(len(design.design.names), dtype=bool))


def _with_skipped(stations: pd.DataFrame, skipped: Mapping[str, str]) -> pd.DataFrame:
    """Keep the stations that were left out on the map, with the reason as their status."""
    if not skipped:
        return stations
    left_out = pd.DataFrame(
        {"station": list(skipped), "status": [f"left out: {why}" for why in skipped.values()]}
    )
    counts = dict.fromkeys(stations.select_dtypes("integer"), "Int64")
    return pd.concat([stations.astype(counts), left_out]).sort_values("station", ignore_index=True)
