"""Daily distance for all the animals of a study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spatialinteract.behaviour.labels import FITTED_LABELS, divide_by_any
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.intervals import LEAST_TIMELY, common_interval, timely_steps
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.inference import Z95
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import columns_of
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes
from spatialinteract.core.units import DAY, HOUR, Duration, describe_duration
from spatialinteract.movement.fit import Search
from spatialinteract.movement.location_error import Calibration, ErrorModel
from spatialinteract.travel.result import DailyDistance
from spatialinteract.travel.speed import model_speed

_KM_PER_DAY = DAY / 1000  # in one metre a second
_USUAL_ERROR = 10.0  # metres
_RESTING = 0.15  # of steps under a fifth of the usual length; the model expects 4%


class _Task(NamedTuple):
    track: Track
    rows: Ints  # the fixes of one period
    steps: tuple[Ints, Ints]  # of the whole track


def daily_distance(
    fixes: Fixes | Track,
    *,
    interval: Duration | None = None,
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    argos_error: bool = True,
    executor: Executor | None = None,
) -> DailyDistance:
    """Estimate how far each animal travels in a day.

    The straight distance adds up the steps of one interval, and divides by their time, so that
    gaps do not count. It is too short, the more so the longer the interval, but it is comparable
    between animals. The model's distance is the expected length of the path given the fixes (after
    Noonan et al. 2019). It assumes steady movement, so rests inflate it, and it is refused where
    the fixes are too coarse to show a velocity.

    Parameters
    ----------
    fixes
        All animals, or one track.
    interval
        The duration of the straight steps, to within a tenth; finer fixes are thinned. By default
        the shortest that serves the most animals.
    by
        Split the steps by the label at their start, and compare the classes: a column such as sex,
        or year, season, month, daylight, event, zone or state. Join several as in sex+season.
    seasons, event, zones, replicate
        As in `home_range`.
    uere, accuracy, argos_error
        As in `fit_movement`.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    DailyDistance
        A row for each animal and period, and the `comparisons` of the straight distances.

    Examples
    --------
    >>> t = np.arange(50) * 3600.0
    >>> walker = Track(name="a", t=t, xy=np.column_stack([np.arange(50) * 100, np.zeros(50)]))
    >>> daily_distance(walker).table["straight_km_per_day"].round(6).tolist()
    [2.4]
    """
    tracks, search = tracks_of(fixes), Search(error=ErrorModel(uere, accuracy, argos_error))
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    labelling.check_used(columns_of(tracks))
    seconds, notes = common_interval(tracks, interval)
    _, divided, of_labels = divide_by_any(tracks, labelling, executor)
    steps = {name: timely_steps(track, seconds) for name, track in tracks.items()}
    found, skipped = map_or_skip(
        partial(_travel, seconds, search, "daylight" not in divided.labels),
        {
            key: _Task(tracks[key[0]], own.rows, steps[key[0]])
            for key, own in divided.portions.items()
        },
        executor=executor,
        label="Measuring travel",
    )
    notes += of_labels + divided.report(found, skipped)
    notes += group_notes(
        (divided.name(key), note) for key, (_, own) in found.items() for note in own
    )
    result = DailyDistance(
        _table=divided.table({key: [row] for key, (row, _) in found.items()}),
        _divided=divided.without_rows(),
        skipped=divided.skipped_table(skipped),
        settings={"interval_s": seconds, **labelling.settings, **search.error.settings},
        warnings=tuple(notes),
    )
    return announce(compare_by(result, labelling))


def _travel(
    interval: float, search: Search, all_day: bool, task: _Task
) -> tuple[dict[str, Any], list[str]]:
    track, own = task.track, np.isin(task.steps[0], task.rows)
    first, last = task.steps[0][own], task.steps[1][own]
    if len(first) < LEAST_TIMELY:
        raise AnalysisError(
            f"Fewer than {LEAST_TIMELY} of its steps last {describe_duration(interval)}. Try "
            "another `interval=`, such as a multiple of every collar's."
        )
    lengths, durations = (
        np.hypot(*(track.xy[last] - track.xy[first]).T),
        track.t[last] - track.t[first],
    )
    errors = search.error.variances(track)
    notes = list(
        _on_steps(lengths, _USUAL_ERROR if errors is None else np.sqrt(2 * np.median(errors)))
    )
    if all_day and _misses_hours(track.t[first], durations):
        notes.append(
            "Some hours of the day are seldom sampled, so its steps are not a whole day's."
        )
    speed, log_se, reason = np.nan, np.nan, ""
    try:
        speed, log_se = model_speed(track.take(task.rows), search)
        if np.mean(lengths**2 < np.mean(lengths**2) / 25) > _RESTING:
            notes.append(
                "It often rests, which makes the model's distance too long by up to a third."
            )
    except AnalysisError as error:
        notes.append(reason := str(error))
    row = {
        "straight_km_per_day": _KM_PER_DAY * lengths.sum() / durations.sum(),
        "model_km_per_day": _KM_PER_DAY * speed,
        "low": _KM_PER_DAY * speed * np.exp(-Z95 * log_se),
        "high": _KM_PER_DAY * speed * np.exp(Z95 * log_se),
        "interval_h": interval / HOUR,
        "steps": len(first),
        "covered_days": durations.sum() / DAY,
        "median_step_m": np.median(lengths),
        "reason": reason,
    }
    return row, notes


def _on_steps(lengths: Floats, error: float) -> Iterator[str]:
    if lengths.mean() < 5 * error:
        yield (
            "Its steps are so short that location error adds much to the straight distance. Give "
            "a longer `interval=`, and `uere=` for the model."
        )


def _misses_hours(starts: Floats, durations: Floats) -> bool:
    """Tell whether some sixth of the day has under half of its share of the steps' time."""
    if durations.mean() > 12 * HOUR:
        return False
    moments = starts[:, None] + durations[:, None] * (np.arange(6) + 0.5) / 6
    counts = np.bincount((moments.ravel() % DAY // (4 * HOUR)).astype(int), minlength=6)
    return bool(counts.min() < counts.mean() / 2)
