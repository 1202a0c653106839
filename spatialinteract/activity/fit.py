"""Daily activity curves and their overlap."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import combinations
from typing import Any, get_args

import numpy as np
import pandas as pd

from spatialinteract.activity.bootstrap import POINTS, interval, resample
from spatialinteract.activity.classes import compare_classes
from spatialinteract.activity.density import SMOOTHING, Curve, overlaps, smoothing_bias
from spatialinteract.activity.differences import level_table, species_tests
from spatialinteract.activity.peaks import ANGLES, HOURS, describe_peak
from spatialinteract.activity.result import Clock, DailyActivity, clock_text
from spatialinteract.activity.shares import share_table
from spatialinteract.activity.time_of_day import Sky, clock_angles, sun_angles
from spatialinteract.activity.visits import Visits
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.survey import Survey, check_time_of_day
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.errors import (
    AnalysisError,
    InputError,
    check_choice,
    check_count,
    listing,
)
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows
from spatialinteract.core.parallel import Seed, plain_seed
from spatialinteract.core.result import announce
from spatialinteract.core.visits import starts_visit, visit_lengths

_LEAST_RECORDS = 5

_SMALL_SAMPLE = 50  # below this Dhat1 is the better estimator, and above it Dhat4
_LEAST_STATIONS = 20  # to resample stations; with fewer, their days are resampled
_FEW_UNITS = 10
_MOST_RESAMPLED_CURVES = 300_000
_BURSTS_NAMED = 4
_RADIANS_PER_HOUR = 2 * np.pi / 24


def daily_activity(
    survey: Survey,
    *,
    time: Clock = "clock",
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    bootstraps: int = 1000,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> DailyActivity:
    """Estimate each species' daily activity curve, and the overlap of each pair of curves.

    Curves are von Mises kernel densities, and overlap is the integral of the lower of two
    (Ridout and Linkie 2009). Every record counts, and cameras are assumed to detect equally well
    at all hours. Intervals come from resampling whole stations, or station-days where fewer than
    20 stations have records, so bursts of pictures do not make them too narrow. A warning says
    when a few long bursts decide a curve, and a curve that may be flat is given no peak.

    Activity levels, shares and tests count visits. A test flips the signs of whole stations, so it
    speaks of these sites, and needs no station to be like another.

    Parameters
    ----------
    survey
        Detections with their time of day.
    time
        ``"clock"`` is local clock time. ``"sun"`` puts every sunrise at 6 h and sunset at 18 h,
        and needs the stations' coordinates and time zone.
    by
        Compare activity by a label, with stations as the replicates: a column of classes or
        numbers, or ``"year"``, ``"season"``, ``"month"``, ``"event"`` or ``"zone"``. Join several
        as in ``"trail+season"``.
    seasons, zones
        As in `home_range`.
    event
        The date that divides before from after, or a column with each station's own.
    replicate
        A column, such as the site, whose stations are not independent of one another.
    bootstraps
        Resamples for the intervals; 0 for none. At most 100,000, and 300,000 over all species.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    DailyActivity
        The `curves`, each pair's `overlap`, and each of the `species` with its peak and activity
        level; the `shares` of day and night; and with `by`, the `comparisons`.

    Examples
    --------
    >>> from spatialinteract.hawkes import simulate_hawkes
    >>> survey = simulate_hawkes({"deer": 1, "fox": 1}, peak_hours={"deer": 12, "fox": 0})
    >>> round(daily_activity(survey).overlap["overlap"].item(), 1)
    0.4
    """
    check_choice("time", time, get_args(Clock))
    check_count("bootstraps", bootstraps, least=0, most=100_000)
    if not isinstance(survey, Survey):
        raise InputError("Daily activity needs a camera survey. Read one with read_cameras.")
    check_time_of_day(survey, "Daily activity")
    species, skipped = _choose_species(survey)
    _check_resamples(bootstraps, len(species))
    rows = survey.detections[survey.detections["species"].isin(species["species"])]
    rows = rows.sort_values(["station", "time"], kind="stable")
    kind = pd.Index(species["species"]).get_indexer(rows["species"])
    angles = (clock_angles if time == "clock" else sun_angles)(replace(survey, detections=rows))
    unit, resampled = _units(rows)

    labelling, first, sky = (
        Labelling(by, seasons, event, zones, replicate),
        starts_visit(rows),
        Sky(survey),
    )
    firsts = Rows.of_records(survey, rows[first])
    labelling.check_used(firsts.table.columns)
    visits = Visits.of(firsts, angles[first], sky, time == "sun", replicate or "station")
    of_each = [visits.where(kind[first] == index) for index in range(len(species))]
    members: dict[str, Any]
    notes: list[str]
    if by is None:
        members, notes = {"shares": share_table(survey, visits, sky) if sky.is_known else None}, []
    else:
        members, notes = compare_classes(survey, visits, firsts, sky, labelling, time, seed)

    curves = [Curve(angles[kind == index]) for index in range(len(species))]
    densities = np.array([curve.density(ANGLES) for curve in curves])
    species = species.join(_peak_table(curves, rows, kind)).join(level_table(of_each))
    small = (species["detections"] < _SMALL_SAMPLE).to_numpy()
    pairs = [
        (a, b, "dhat1" if small[a] or small[b] else "dhat4")
        for a, b in combinations(range(len(species)), 2)
    ]
    overlap = _overlap_table(curves, pairs, list(species["species"]))
    overlap = overlap.assign(**species_tests(of_each, [pair[:2] for pair in pairs], seed))
    limits = np.full((2, *densities.shape), np.nan)
    if bootstraps:
        drawn = resample(
            angles, kind, unit, pairs, bootstraps=bootstraps, seed=seed, executor=executor
        )
        limits = np.maximum(interval(densities, drawn.densities, unit.max() + 1), 0)
        low, high = interval(overlap["overlap"].to_numpy(float), drawn.overlaps, unit.max() + 1)
        bias = smoothing_bias(curves, pairs)  # which no resample shows, as all of them share it
        overlap["low"] = np.clip(low - np.maximum(bias, 0), 0, 1)
        overlap["high"] = np.clip(high - np.minimum(bias, 0), 0, 1)
    units = pd.Series(unit).groupby(kind).nunique().to_numpy()
    result = DailyActivity(
        curves=_curve_table(species["species"], densities, limits),
        overlap=overlap,
        species=species,
        skipped=skipped,
        **members,
        settings={
            "time": time,
            "bootstraps": int(bootstraps),
            "resampled": resampled,
            "seed": plain_seed(seed),
            **labelling.settings,
        },
        warnings=(
            *_notes(species, species["species"][units < _FEW_UNITS], skipped, resampled),
            *notes,
        ),
    )
    return announce(result)


def _choose_species(survey: Survey) -> tuple[pd.DataFrame, pd.DataFrame]:
    counts = survey.table[["species", "detections", "stations"]]
    enough = counts["detections"] >= _LEAST_RECORDS
    if not enough.any():
        raise AnalysisError(
            f"Daily activity needs at least {_LEAST_RECORDS} records of a species, and none has "
            "as many."
        )
    skipped = counts.loc[~enough, ["species"]].assign(reason=f"fewer than {_LEAST_RECORDS} records")
    return counts[enough].reset_index(drop=True), skipped.reset_index(drop=True)


def _check_resamples(bootstraps: int, species: int) -> None:
    if bootstraps * species > _MOST_RESAMPLED_CURVES:
        raise InputError(
            f"With {species:,} species, `bootstraps=` can be at most "
            f"{_MOST_RESAMPLED_CURVES // species:,}, not {bootstraps:,}. Give fewer, or choose "
            "fewer species."
        )


def _curve_table(names: pd.Series, densities: Floats, limits: Floats) -> pd.DataFrame:
    per_hour = np.array([densities, *limits]).reshape(3, -1) * _RADIANS_PER_HOUR
    return pd.DataFrame(
        {
            "species": names.to_numpy().repeat(POINTS),
            "hour": np.tile(HOURS, len(names)),
            **dict(zip(("density", "low", "high"), per_hour, strict=True)),
        }
    )


def _peak_table(curves: list[Curve], rows: pd.DataFrame, kind: Ints) -> pd.DataFrame:
    station = pd.factorize(rows["station"])[0]
    lengths = visit_lengths(station * len(curves) + kind, to_epoch_seconds(rows["time"]))
    days = _station_days(rows)
    return pd.DataFrame(
        describe_peak(curve, lengths[kind == index], days[kind == index])
        for index, curve in enumerate(curves)
    )


def _station_days(detections: pd.DataFrame) -> Ints:
    keys = [detections["station"], detections["clock"].dt.normalize()]
    return detections.groupby(keys, observed=True).ngroup().to_numpy()


def _units(detections: pd.DataFrame) -> tuple[Ints, str]:
    """Number the groups of records that are resampled together, and say what they are."""
    if detections["station"].nunique() < _LEAST_STATIONS:
        return _station_days(detections), "station-days"
    return detections.groupby("station", observed=True).ngroup().to_numpy(), "stations"


def _overlap_table(
    curves: list[Curve], pairs: list[tuple[int, int, str]], names: list[str]
) -> pd.DataFrame:
    rows = []
    for a, b, estimator in pairs:
        found = overlaps(curves[a], curves[b])
        rows.append([names[a], names[b], found[estimator], np.nan, np.nan, estimator])
        rows[-1] += found.values()
    return pd.DataFrame(rows, columns=["a", "b", "overlap", "low", "high", "estimator", *SMOOTHING])


def _burst_note(decided: pd.DataFrame) -> str:
    named = []
    for row in decided.nlargest(_BURSTS_NAMED, "detections").itertuples():
        hour = row.peak_hour_visits
        peak = "no clear peak" if np.isnan(hour) else f"a peak at {clock_text(hour)}"
        named.append(
            f"{row.species!r} (one visit has {row.longest_visit:,} of {row.detections:,} records; "
            f"by visits there is {peak})"
        )
    more = f" and {len(decided) - len(named)} more" if len(decided) > len(named) else ""
    return (
        f"A few long bursts of pictures decide the curve and overlaps of {', '.join(named)}{more}. "
        "To count visits, read the survey with `independence='30min'`."
    )


def _notes(
    species: pd.DataFrame, scarce: pd.Series, skipped: pd.DataFrame, resampled: str
) -> Iterator[str]:
    if species["bursts_decide"].any():
        yield _burst_note(species[species["bursts_decide"]])
    if len(skipped):
        yield f"Left out with fewer than {_LEAST_RECORDS} records: {listing(skipped['species'])}."
    if len(scarce):
        yield (
            f"The records of {listing(scarce)} come from fewer than {_FEW_UNITS} {resampled}, so "
            "the curves are rough and the intervals too narrow."
        )
