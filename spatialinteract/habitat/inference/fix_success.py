"""Whether collars miss fixes in some habitat, which then passes for being avoided.

A fix that was due between two others was made or missed, in about the habitat of those two. If
they are close the animal was resting there, and so it calibrates its own collar.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.comparisons.least_squares import centred, sums_by
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.inference import holm, t_columns
from spatialinteract.core.sentences import joined
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.covariates.decoys import columns_reading
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.expressions import names_in
from spatialinteract.covariates.places import PlaceReader

_RESTING_M = 100  # between the two neighbours
_TOLERANCE = 0.1  # of the interval
_SLOWER_SCHEDULE = 5  # so many alternate fixes missed in a row were never due
_FEWEST_MISSES = 20
_LEVEL = 0.01  # below the usual, since two sets of times are tested
_SLIGHT = 0.02  # of log success, per standard deviation of a term
_NEWTON_STEPS = 8


class FixSuccess(NamedTuple):
    """The slopes of log fix success on the design's columns, which are the bias in selection's."""

    slopes: Floats
    covariance: Floats

    def padded(self, size: int) -> FixSuccess:
        """Add zeros for the terms of a range."""
        more = (0, size - len(self.slopes))
        return FixSuccess(np.pad(self.slopes, more), np.pad(self.covariance, more))


class _Due(NamedTuple):
    """Fixes that were due, with the (fixes, columns) habitat of their neighbours."""

    made: Bools
    habitat: Floats
    resting: Bools
    hour: Ints  # of one animal: collars differ, and so do their schedules by day and night
    day: Ints

    def take(self, rows: Bools) -> _Due:
        return _Due._make(each[rows] for each in self)


def check_fix_success(
    tracks: Mapping[str, Track], reader: PlaceReader, design: Design, *, correct: bool
) -> tuple[FixSuccess | None, list[str]]:
    """Warn if fix success depends on the habitat terms; give its slopes if asked to `correct`."""
    of_place = ~columns_reading(design, _variables(design) - set(reader.layers))
    for _, curve in design.splines:  # few misses can show no more than a straight line
        of_place[curve.start + 1 : curve.stop] = False
    columns = np.flatnonzero(of_place)
    due = _due_fixes(tracks, reader, design, columns) if len(columns) else None
    fits = [] if due is None else [_regress(due.take(due.resting)), _regress(due)]
    if correct and fits and fits[0] is not None:
        place = np.eye(len(design.names))[columns]
        return FixSuccess(fits[0][0] @ place, place.T @ fits[0][1] @ place), []
    notes = [
        "Too few fixes were missed during rests to measure fix success, so no slope was corrected."
    ] * correct
    for slopes, _, clear in filter(None, fits):
        if clear.any():
            names = np.array(design.names)[columns]
            ways = [
                f"{'rises' if slope > 0 else 'falls'} with {name!r}"
                for name, slope in zip(names[clear].tolist(), slopes[clear], strict=True)
            ]
            remedy = "Test the collars in each habitat."
            if fits[0] is not None:
                remedy = "`correct_fix_success=` allows for it, by the fixes missed during rests."
            notes.append(
                f"The collars' fix success {joined(ways)}. Habitat where fixes are missed passes "
                f"for being avoided. {remedy}"
            )
            break
    return None, notes


def _variables(design: Design) -> set[str]:
    return {name for term in design.terms for basis in term for name in names_in(basis.expression)}


def _neighbours(t: Floats) -> tuple[Ints, Ints]:
    """Give the fixes before and after each that was due, whether it was made or missed."""
    gaps = np.diff(t) / np.median(np.diff(t))
    single, double = (np.abs(gaps - size) <= _TOLERANCE * size for size in (1, 2))
    run = np.cumsum(~double)
    missed = np.flatnonzero(double & (np.bincount(run, double)[run] < _SLOWER_SCHEDULE))
    made = np.flatnonzero(single[:-1] & single[1:])
    return np.r_[missed, made], np.r_[missed + 1, made + 2]


def _due_fixes(
    tracks: Mapping[str, Track], reader: PlaceReader, design: Design, columns: Ints
) -> _Due | None:
    around = {name: _neighbours(track.t) for name, track in tracks.items() if len(track) > 2}
    if sum((after - before == 1).sum() for before, after in around.values()) < _FEWEST_MISSES:
        return None
    parts = []
    for animal, (name, (before, after)) in enumerate(around.items()):
        t, xy = tracks[name].t, transform(tracks[name].xy, tracks[name].crs, reader.crs)
        values = dict.fromkeys(_variables(design), np.zeros(len(t)))
        read = reader.at(values.keys() & reader.layers.keys(), xy[:, :1], xy[:, 1:], t)
        habitat = design.matrix(values | {n: cells[:, 0] for n, cells in read.items()})[columns].T
        habitat[~np.isfinite(habitat)] = np.nan
        # At the edge of a class, location error leaves it unknown on which side the animal lay.
        two_valued = (np.isin(habitat, (0, 1)) | np.isnan(habitat)).all(axis=0)
        sure = (habitat[before] == habitat[after])[:, two_valued].all(axis=1)
        when = (t[before] + t[after]) / 2
        parts.append(
            _Due(
                after - before == 2,
                (habitat[before] + habitat[after]) / 2,
                sure & (np.hypot(*(xy[after] - xy[before]).T) <= _RESTING_M),
                (np.rint(when / HOUR) % 24).astype(int) + 24 * animal,
                (when // DAY).astype(int) * len(around) + animal,
            )
        )
    due = _Due(*map(np.concatenate, zip(*parts, strict=True)))
    return due.take(np.asarray(np.isfinite(due.habitat).all(axis=1)))


def _regress(due: _Due) -> tuple[Floats, Floats, Bools] | None:
    """Fit log success within each animal's hour, with errors over its days; mark clear slopes."""
    due = due.take(np.asarray(np.isin(due.hour, due.hour[due.made])))
    if (~due.made).sum() < _FEWEST_MISSES:
        return None
    hours, days = pd.factorize(due.hour)[0], pd.factorize(due.day)[0]
    spread = centred(due.habitat, np.ones(len(hours)), hours).std(axis=0)
    spread[spread <= 1e-9 * np.abs(due.habitat).max(axis=0)] = np.inf
    habitat, slopes = (due.habitat - due.habitat.mean(axis=0)) / spread, np.zeros(len(spread))
    for _ in range(_NEWTON_STEPS):
        chances = np.exp(np.clip(habitat @ slopes, -20, 20))
        chances *= (np.bincount(hours, due.made) / np.bincount(hours, chances))[hours]
        within = centred(habitat, chances, hours)
        bread = np.linalg.pinv(within.T * chances @ within, 1e-9, hermitian=True)
        scores = sums_by(days, within * (due.made - chances)[:, None]) @ bread
        slopes += scores.sum(axis=0)
    covariance = scores.T @ scores
    p = t_columns(slopes, np.sqrt(np.diag(covariance)), max(days.max(), 1))["p"]
    clear = (holm(p) <= _LEVEL) & (np.abs(slopes) >= _SLIGHT)
    return slopes / spread, covariance / np.outer(spread, spread), clear
