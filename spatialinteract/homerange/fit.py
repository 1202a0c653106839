"""Home ranges for all the animals of a study."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.behaviour.labels import FITTED_LABELS, with_fitted_labels
from spatialinteract.behaviour.sites.central import SiteRule, central_places
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.time_zones import stated_zone
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.layers import PolygonsLike, as_area
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import animal_table, columns_of
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.homerange.conditions import read_conditions
from spatialinteract.homerange.dens import with_central_places
from spatialinteract.homerange.estimate import estimate_ranges
from spatialinteract.homerange.options import Interval, Method, RangeOptions, Raster
from spatialinteract.homerange.parts import (
    STAY,
    parts_by_period,
    parts_by_stay,
    parts_by_window,
    stated_weights,
    with_weight,
)
from spatialinteract.homerange.result import HomeRanges, label_of
from spatialinteract.movement.estimation import RANGE_FAMILIES, Estimator
from spatialinteract.movement.fit import Search
from spatialinteract.movement.location_error import Calibration, ErrorModel
from spatialinteract.movement.stays import StayOptions, stays_from_table
from spatialinteract.movement.verdicts import ADVICE, warnings_of

_GIVEN = "given weights"
_ADVICE_BY_STAY = "Look at the variogram: the stay may be too short, or hold more than one range."


def home_range(
    fixes: Fixes | Track,
    *,
    method: Method | Sequence[Method] = "akde",
    levels: Sequence[float] = (50, 95),
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    sliding: Duration | None = None,
    sites: SiteRule = RangeOptions.sites,
    min_stay: Duration = StayOptions.min_stay,
    min_distance: float = StayOptions.min_distance,
    stays: pd.DataFrame | None = None,
    given: Mapping[str, float] | None = None,
    given_width: Mapping[str, float] | None = None,
    weights: str | ArrayLike = RangeOptions.weights,
    barrier: PolygonsLike | None = None,
    bandwidth: str | float | ArrayLike = RangeOptions.bandwidth,
    adaptive: bool = RangeOptions.adaptive,
    debias: bool = RangeOptions.debias,
    interval: Interval = RangeOptions.interval,
    cell: float | None = None,
    raster: Raster = RangeOptions.raster,
    models: str | Sequence[str] = RANGE_FAMILIES,
    estimator: Estimator = Search.estimator,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    argos_error: bool = True,
    executor: Executor | None = None,
) -> HomeRanges:
    """Estimate each animal's home range, and say whether it has one.

    The default is the autocorrelated kernel density estimate of Fleming et al. (2015), with its
    area debiased (Fleming & Calabrese 2017). It assumes that the animal keeps to one range
    throughout, and that one ellipse can set how much to smooth. The columns ``resident`` and
    ``shape_check`` say whether the track bears these out. An animal that cannot be analysed is
    skipped, with its reason in the warnings.

    Parameters
    ----------
    fixes
        All animals, or one track.
    method
        Autocorrelated kernel density (``"akde"``); cross-validated kernel density (``"cvkde"``),
        for a range with several centres or along a river; kernel density that takes fixes as
        independent (``"kde"``); the convex polygon (``"mcp"``); or several of them.
    levels
        The percentages of time to enclose. Only ``"mcp"`` has a 100.
    by
        Split the fixes by a label, and compare the classes: a column such as sex; ``"year"``,
        ``"season"`` or ``"month"`` (in UTC); ``"daylight"``, ``"event"`` or ``"zone"``;
        ``"state"`` or ``"site"``, for what the animal was doing; or ``"stay"``, for each place
        where it settled. Join several as in ``"sex+season"``.
    seasons
        Your own seasons by name, each with its first and last month and day, as 11-01..04-30.
    event
        The date that divides before from after, or a column with each animal's own.
    zones
        The polygons of the label zone. What lies in none is outside.
    replicate
        A column, such as the pack or the site, whose animals are not independent of one another.
    sliding
        Estimate a range in each window of this length, such as 30d, to show change through time.
    sites
        ``"apart"`` leaves out the fixes at central places, such as dens and nests, and gives the
        range of the active time. ``"keep"`` marks a range that one dominates as doubtful.
    min_stay
        For ranges by stay: the shortest spell in one place that counts as a stay.
    min_distance
        For ranges by stay: ranges whose centres are closer than this many metres are one.
    stays
        For ranges by stay: a table of stays (individual, range, start, end), such as a corrected
        stays.csv. The stays of animals that it does not name are found as usual.
    given
        The range under these conditions: a value for each column, such as snow depth, or for
        ``day_of_year``. Fixes count for less the farther their own value is from it.
    given_width
        The standard deviation of those weights, for each column. By default it is a fifth of the
        column's own, or 10 days for the day of the year.
    weights
        ``"equal"``; ``"optimal"``, which corrects for uneven sampling in time (Fleming et al.
        2018); or the name of a column, where zero leaves a fix out. In Python it may be one
        number for each fix.
    barrier
        Polygons whose edge cannot be crossed, such as a fenced reserve or a lake. Each animal
        keeps to the side that holds most of its fixes.
    bandwidth
        For ``"kde"``: ``"reference"``, ``"lscv"``, a standard deviation in metres, or a covariance
        in square metres, as XX,XY,YY. In Python the covariance is a 2 x 2 array.
    adaptive
        For ``"kde"``: widen the kernels where fixes are sparse and narrow them where dense.
    debias
        For ``"akde"``: remove the area that smoothing adds.
    interval
        For ``"akde"``: ``"calibrated"`` limits cover the true area about 95% of the time.
        ``"ctmm"`` gives that program's, and ``"pivotal"`` their mirror image; both cover less.
    cell
        The cell size in metres. By default each animal's follows its bandwidth.
    raster
        What saved rasters hold: ``"density"`` per square kilometre, each cell's
        ``"probability"``, or the ``"cumulative"`` level in percent.
    models, estimator, uere, accuracy, argos_error
        As in `fit_movement`.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    HomeRanges
        A mapping from each animal's name to its `HomeRange`, with a table of all the areas.

    Examples
    --------
    >>> from spatialinteract.movement import simulate_track
    >>> t = np.arange(2000) * 7200
    >>> deer = simulate_track(t, covariance=1e6, tau_position="1d", name="deer")
    >>> found = home_range(deer)["deer"]
    >>> found.fit.resident, found.polygon(95).contains(found.polygon(50)), found.surface.units
    (True, True, 'km-2')
    """
    tracks = tracks_of(fixes)
    if not isinstance(weights, str):
        tracks, weights = _with_weights(tracks, weights), _GIVEN
    crs = fixes.crs
    area, notes = (None, []) if barrier is None else as_area(barrier, crs)
    options = RangeOptions(
        methods=method,  # type: ignore[arg-type]
        levels=levels,
        weights=weights,
        bandwidth=bandwidth,
        adaptive=adaptive,
        debias=debias,
        interval=interval,
        barrier=area,
        cell=cell,
        raster=raster,
        sites=sites,
        search=Search(models, estimator, ErrorModel(uere, accuracy, argos_error)),
        given=read_conditions(tracks.values(), given, given_width),
    )
    staying = StayOptions(min_stay, min_distance)
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    labelling.check_used(columns_of(tracks))
    if sliding is not None and by is not None:
        raise InputError("Windows overlap, so they cannot be compared. Give `sliding=` or `by=`.")
    width = None if sliding is None else to_seconds(sliding, "sliding")
    by_stay = by == STAY and not any(STAY in track.attributes for track in tracks.values())
    fitted = [] if by_stay else labelling.names(columns_of(tracks))
    animals, places = animal_table(tracks), central_places(tracks, options.search.error, executor)
    tracks, of_labels = with_fitted_labels(tracks, fitted, executor)
    notes += of_labels
    if by_stay:
        counted = {
            name: with_weight(track, stated_weights(track, weights))
            for name, track in tracks.items()
        }
        zone = stated_zone(getattr(fixes, "settings", {})) or dt.UTC
        corrected = {} if stays is None else stays_from_table(counted, stays, zone)
        apart = places if sites == "apart" else {}
        parts, unplaced = parts_by_stay(counted, corrected, staying, options, apart, executor)
    elif stays is not None or staying.settings != StayOptions().settings:
        raise InputError(
            "`stays=`, `min_stay=` and `min_distance=` apply only with `by='stay'`, to fixes with "
            "no column of that name. Give it, or leave them out."
        )
    elif width is not None:
        parts, unplaced = parts_by_window(tracks, width, weights), {}
    else:
        parts, unplaced = parts_by_period(tracks, labelling, weights)
    parts, emptied = with_central_places(parts, places, options)
    found, skipped = map_or_skip(
        partial(estimate_ranges, options=options), parts, executor=executor, label="Home ranges"
    )
    skipped |= unplaced | emptied
    several = len(options.methods) > 1
    ranges = {
        label_of(*part, one.method if several else None): one
        for part, by_method in found.items()
        for one in by_method
    }
    notes += report_skipped(ranges, {label_of(*part): why for part, why in skipped.items()})
    notes += warnings_of(
        {one._name: one.fit for one in ranges.values()},
        alone=len(tracks) == 1,
        advice=_ADVICE_BY_STAY if by_stay else ADVICE,
    )
    notes += group_notes((one._name, note) for one in ranges.values() for note in one._notes)
    reasons = pd.DataFrame(
        [(*part, why) for part, why in skipped.items()], columns=["individual", "period", "reason"]
    )
    own = staying.settings if by_stay else {"sliding_s": width} if width else {}
    result = HomeRanges(
        _parts=ranges,
        _portions={key: part.portion for key, part in parts.items() if part.portion},
        _animals=animals,
        _labelling=labelling,
        skipped=reasons if by or width else reasons.drop(columns="period"),
        settings=options.settings | labelling.settings | own,
        warnings=tuple(notes),
    )
    return announce(compare_by(result, labelling))


def ranges_of_stays(fixes: Fixes, stays: pd.DataFrame, **options: Any) -> HomeRanges:
    """Estimate the range of each place in a table of stays, for the animals that it names."""
    rows = fixes.data[fixes.data["individual"].isin(stays["individual"])]
    # A column named stay would be taken in place of these stays.
    settled = replace(fixes, data=rows.drop(columns=STAY, errors="ignore").reset_index(drop=True))
    return home_range(settled, by=STAY, stays=stays, **options)


def _with_weights(tracks: Mapping[str, Track], weights: ArrayLike) -> dict[str, Track]:
    ends = np.cumsum([len(track) for track in tracks.values()])
    if np.shape(weights) != (ends[-1],):
        raise InputError(
            f"`weights=` must hold one number for each of the {ends[-1]:,} fixes, in the order of "
            f"fixes.data, but has the shape {np.shape(weights)}."
        )
    return {
        name: replace(track, attributes=track.attributes.assign(**{_GIVEN: own}))
        for (name, track), own in zip(
            tracks.items(), np.split(np.asarray(weights), ends[:-1]), strict=True
        )
    }
