"""Occurrence distributions for all the animals of a study."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import Duration
from spatialinteract.homerange.regions import Contours, Distribution
from spatialinteract.migration.paths.options import PathMethod, PathOptions, checked_levels
from spatialinteract.migration.paths.painting import COARSE_CELLS, canvas_for, time_shares
from spatialinteract.migration.paths.positions import Bridge, ModelledPath, UncertainPath
from spatialinteract.migration.paths.result import Occurrence, Occurrences
from spatialinteract.migration.paths.variances import dynamic_variances, motion_variance
from spatialinteract.movement.estimation import RANGE_FAMILIES
from spatialinteract.movement.fit import Search, select_model
from spatialinteract.movement.location_error import Calibration, ErrorModel
from spatialinteract.movement.result import chosen_estimate

_LEAST_FIXES = 5
_MOSTLY_KEPT = 0.8  # of the tracked time


def occurrence(
    fixes: Fixes | Track,
    *,
    method: PathMethod = PathOptions.method,
    levels: Sequence[float] = (50, 95),
    max_gap: Duration | None = None,
    location_error: float | None = None,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    argos_error: bool = True,
    window: int = PathOptions.window,
    margin: int = PathOptions.margin,
    models: str | Sequence[str] = RANGE_FAMILIES,
    cell: float | None = None,
    executor: Executor | None = None,
) -> Occurrences:
    """Map where each animal was while it was tracked, between its fixes as well as at them.

    An occurrence distribution is the time average of the animal's uncertain position. It needs no
    settled range, and it is not a home range: it shrinks towards the path as fixes become more
    frequent, so its area has no interval and cannot be compared between fix schedules.

    Parameters
    ----------
    fixes
        All animals, or one track.
    method
        Brownian bridges with one motion variance (``"bridge"``; Horne et al. 2007), bridges whose
        variance follows the animal's behaviour (``"dynamic"``; Kranstauber et al. 2012), or the
        fitted movement model, which allows for persistent headings (``"model"``; Fleming et al.
        2016).
    levels
        The percentages of the tracked time to enclose.
    max_gap
        A longer step is a gap, and is left out. By default 4.5 times the animal's median interval.
    location_error
        The standard deviation of every fix along each axis, in metres. Unless an error is given
        in some way, bridges take 20 m and the movement model takes none.
    uere, accuracy, argos_error
        As in `fit_movement`.
    window
        For ``"dynamic"``: the odd number of fixes from which each variance is estimated.
    margin
        For ``"dynamic"``: the odd number of fixes at each end of a window in which behaviour
        cannot change.
    models
        As in `fit_movement`.
    cell
        The cell size in metres. By default each animal's follows the uncertainty of its path.
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    Occurrences
        A mapping from each animal's name to its `Occurrence`. An animal that cannot be analysed
        is in ``skipped``.

    Examples
    --------
    >>> from spatialinteract.movement import simulate_track
    >>> track = simulate_track(np.arange(200) * 3600, covariance=1e6, tau_position="1d", name="a")
    >>> found = occurrence(track)["a"]
    >>> found.polygon(95).contains(found.polygon(50)), found.surface.kind
    (True, 'occurrence')
    """
    options = PathOptions(
        method=method,
        max_gap=max_gap,
        location_error=location_error,
        window=window,
        margin=margin,
        cell=cell,
        search=Search(models, error=ErrorModel(uere, accuracy, argos_error)),
    )
    levels = checked_levels(levels)
    found, skipped = map_or_skip(
        partial(_estimate, options=options, levels=levels),
        tracks_of(fixes),
        executor=executor,
        label="Occurrence distributions",
    )
    notes = report_skipped(found, skipped)
    notes += group_notes((name, note) for name, one in found.items() for note in one.warnings)
    return announce(
        Occurrences(
            _parts=found,
            skipped=skipped_table(skipped),
            settings=options.settings | {"levels": list(levels)},
            warnings=tuple(notes),
        )
    )


def _estimate(track: Track, options: PathOptions, levels: Sequence[float]) -> Occurrence:
    if len(track) < _LEAST_FIXES:
        raise AnalysisError(f"There are fewer than {_LEAST_FIXES} fixes.")
    method, notes = options.method, []
    if method == "dynamic" and len(track) < options.window:
        method = "bridge"
        notes.append("There are fewer fixes than one window holds, so the plain bridge was used.")
    path, model = _path_of(track, method, options)
    canvas = canvas_for([path], track.crs, options.cell)
    shares = time_shares([path], canvas.grid)

    if canvas.coarse:
        notes.append(COARSE_CELLS)
    if path.share_kept < _MOSTLY_KEPT:
        notes.append(
            f"Gaps take up over {1 - _MOSTLY_KEPT:.0%} of the tracked time, and the map says "
            "nothing of it. See time_kept in the table; `max_gap=` sets what is a gap."
        )
    if options.search.error.variances(track) is not None:
        notes += options.search.error.notes(track)
    contours = Contours(Distribution(shares.data, canvas.grid))  # areas need no empty cells
    return Occurrence(
        track=track,
        method=method,
        time_kept=path.share_kept,
        _model=model,
        _max_gap=options.longest_step(track),
        _steps=path.steps,
        _rates=path.rates[path.steps] if isinstance(path, Bridge) else None,
        _canvas=canvas,
        _shares=shares,
        _areas={level: contours.area(level) for level in levels},
        settings=options.settings | {"levels": list(levels)},
        warnings=tuple(notes),
    )


def _path_of(track: Track, method: PathMethod, options: PathOptions) -> tuple[UncertainPath, str]:
    """Give the path, and the name of the movement model if one was fitted."""
    kept = np.diff(track.t) <= options.longest_step(track)
    if method == "model":
        fitted, search = options.for_fitting(track)
        fit = select_model(fitted, search)
        process, noise = chosen_estimate(fit).process, search.error.variances(fitted)
        return ModelledPath(track, kept, noise, process, fit.covariance, fit.centre), fit.model
    errors = options.bridge_errors(track)
    if method == "bridge":
        return Bridge(track, kept, errors, motion_variance(track.t, track.xy, errors, kept)), ""
    rates = dynamic_variances(track.t, track.xy, errors, options.window, options.margin)
    return Bridge(track, kept, errors, rates), ""
