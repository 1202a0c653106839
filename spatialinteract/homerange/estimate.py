"""One animal's home range, by each method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.suspect_fixes import NEVER_MOVED, never_moved
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.homerange import density, holdout
from spatialinteract.homerange.autocorrelated import Smoothing, best_smoothing, optimal_weights
from spatialinteract.homerange.bandwidths import (
    adaptive_factors,
    lscv_bandwidth,
    reference_bandwidth,
)
from spatialinteract.homerange.conditions import core_fixes, nearness
from spatialinteract.homerange.limits import calibrated_limits, chi_square_limits, commuter_limits
from spatialinteract.homerange.options import Method, RangeOptions
from spatialinteract.homerange.parts import Part, stated_weights, with_weight
from spatialinteract.homerange.regions import Contours, Distribution, convex_polygon, only_polygons
from spatialinteract.homerange.result import FITS, TOO_WIDE, HomeRange, Region
from spatialinteract.movement.fit import select_model
from spatialinteract.movement.likelihood import Likelihood
from spatialinteract.movement.result import MovementFit, chosen_estimate
from spatialinteract.movement.verdicts import with_suspicions

_LEAST_REACH, _MOST_REACH = 5.0, 8.5  # kernel standard deviations; rounding error rules beyond
_AREA_MISMATCH = 0.005
_WIDEST_RATIO = 1.25  # of AKDE's area to the hold-out area
_MOST_WIDENED = 1.5  # the kernels' mean variance, over what it would be with no location error
_FEWEST_CELLS = 30  # in the 95% range
_MOST_BLUR = 1.1  # the factor by which the cells may enlarge the area
_LEAST_WITH_LIMITS = 90  # a level; a commuter's core comes out too large
_COMMUTES = (
    "AKDE is too small for an animal that commutes from a central place, so cvkde is given. "
    "That has limits from the number of trips, except for the core, which runs large."
)
_INEXACT = "A contour spans too few cells to be exact. Give a smaller cell."
_WIDE_CELLS = (
    "The cells are wider than the kernel, so the area may be too large. Give a smaller cell or a "
    "wider bandwidth, and check for far-off fixes."
)


def estimate_range(
    track: Track, *, method: Method = "akde", levels: Sequence[float] = (95,), **options: Any
) -> HomeRange:
    """Estimate one range for its outline; `AnalysisError` says why it cannot be.

    Nothing is announced, and no time goes on the calibrated interval or on checking the shape
    and the fixes.
    """
    options = {"interval": "ctmm", "check_shape": False, **options}
    return estimate_ranges(Part(track), RangeOptions(methods=(method,), levels=levels, **options))[
        0
    ]


def estimate_ranges(part: Part, options: RangeOptions) -> list[HomeRange]:
    """Estimate the range of a track, or of one part of it, by each method."""
    sample = _weigh(part, options)
    estimations = (_Estimation(sample, options, method) for method in options.methods)
    return [one.polygon() if one.method == "mcp" else one.kernel() for one in estimations]


@dataclass(frozen=True, eq=False)
class _Sample:
    """What all methods share. `counted` and `weights` have an entry for each fix of the part."""

    part: Part
    counted: Bools
    weights: Floats
    fit: MovementFit
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def _weigh(part: Part, options: RangeOptions) -> _Sample:
    weights, notes, doubts = (
        stated_weights(part.track, options.weights),
        list(part.notes),
        list(part.doubts),
    )
    modelled = with_weight(part.track, weights)
    if len(modelled) < len(weights) and not (modelled.xy != modelled.xy[:1]).any():
        raise AnalysisError("Fewer than two places have a weight above zero.")
    if options.given:
        near, lacking = nearness(modelled, options.given)
        weights = weights.copy()
        weights[weights > 0] *= near
        modelled = modelled.take(core_fixes(near))
        if lacking:
            notes.append("Fixes with no value for a given condition were left out.")
    fit = with_suspicions(select_model(modelled, options.search), part.suspicions)
    counted = weights > 0
    if options.weights == "optimal":  # which may be zero for a fix whose neighbours stand for it
        weights[counted] *= optimal_weights(part.track.t[counted], chosen_estimate(fit).process)
    divided = part.period is not None or options.given
    if divided and NEVER_MOVED not in fit.reason and never_moved(modelled.t, modelled.xy):
        doubts.append("no movement")
        notes.append("These fixes differ by no more than their error, as in a den.")
    return _Sample(part, counted, weights / weights.sum(), fit, tuple(notes), tuple(doubts))


def _with_limits(region: Region, contours: Contours, low: float, high: float) -> Region:
    inner, outer = contours.outline(low), contours.outline(high)
    return region._replace(low=low, high=high, inner=inner, outer=outer)


def _too_coarse(kernels: density.Kernels, distribution: Distribution, contours: Contours) -> bool:
    few = contours.area(holdout.LEVEL) < _FEWEST_CELLS * distribution.grid.cell_area
    return few or density.blur_of_cells(kernels, distribution.grid) > _MOST_BLUR


class _Estimation:
    """The steps of one method for one animal, and the notes that they leave."""

    def __init__(self, sample: _Sample, options: RangeOptions, method: Method) -> None:
        self.sample, self.fit, self.options, self.asked = sample, sample.fit, options, method
        commutes = method == "akde" and sample.part.trips and "cvkde" not in options.methods
        self.method: Method = "cvkde" if commutes else method
        self.track = with_weight(sample.part.track, sample.counted)
        self.weights = sample.weights[sample.counted]
        self.levels = options.levels_for(method)
        self.notes, self.doubts = list(sample.notes), list(sample.doubts)
        if method == "akde" and sample.part.trips:
            self.notes.append(_COMMUTES)

    def polygon(self) -> HomeRange:
        xy = self.fit.track.xy
        allowed = self._allowed(xy, np.r_[xy.min(axis=0) - 1, xy.max(axis=0) + 1])
        hulls = {level: convex_polygon(xy, level, allowed) for level in self.levels}
        if any(hull.is_empty for hull in hulls.values()):
            self.notes.append("The innermost fixes enclose no area, so a polygon is empty.")
        regions = {level: Region(hull.area, hull) for level, hull in hulls.items()}
        equal = np.isin(self.sample.part.track.t, self.fit.track.t) / len(xy)
        return self._result(regions, equal, _allowed=allowed)

    def kernel(self) -> HomeRange:
        if self.method == "akde":
            return self._akde()
        held = None
        if self.method == "kde":
            kernels = self._plain()
            distribution = self._spread(kernels)
        else:
            kernels, held = self._cross_validated()
            distribution = self._spread(kernels)
            sharpened = held.sharpen(distribution.masses, distribution.grid.cell_area)
            distribution = replace(distribution, masses=sharpened)
        contours = Contours(distribution)
        regions = {level: self._region(contours, level, held) for level in self.levels}
        if self.method == "cvkde" and (trips := self.sample.part.trips):
            for level in (level for level in regions if level >= _LEAST_WITH_LIMITS):
                limits = commuter_limits(regions[level].area, trips)
                regions[level] = _with_limits(regions[level], contours, *limits)
        return self._kernel_result(regions, kernels, distribution, contours)

    def _akde(self) -> HomeRange:
        kernels, inflation = self._autocorrelated(), self._smoothing.inflation
        distribution = self._spread(kernels)
        if self.options.debias:
            debiased = density.debias(distribution.masses, inflation)
            distribution, inflation = replace(distribution, masses=debiased), 1.0
        contours, held, verdict = Contours(distribution), None, ""
        # Fixes whose error is as wide as their kernels cannot show the range's shape.
        if self.options.check_shape and self.weights @ kernels.factors**2 < _MOST_WIDENED:
            held = holdout.best_holdout(kernels.xy, self.weights)
            if not _too_coarse(kernels, distribution, contours):
                verdict = self._check_shape(contours.area(holdout.LEVEL) / inflation, held)
        regions = {level: self._region(contours, level, held) for level in self.levels}
        if self.options.interval == "calibrated":
            narrow = self._narrow_areas(kernels, distribution)
        for level, region in regions.items():
            if self.options.interval == "calibrated":
                area = contours.area(level) / inflation
                low, high = calibrated_limits(area, narrow[level], self.fit.dof_area, level)
                low, high = min(low, region.area), max(high, region.area)
            else:
                low, high = self._chi_square_limits(region.area)
            regions[level] = _with_limits(region, contours, low, high)
        return self._kernel_result(regions, kernels, distribution, contours, shape_check=verdict)

    def _narrow_areas(
        self, kernels: density.Kernels, distribution: Distribution
    ) -> dict[float, float]:
        """Give the debiased areas at half the bandwidth."""
        grid, allowed = distribution.grid, distribution.allowed
        halved = replace(kernels, covariance=kernels.covariance / 4)
        masses, _ = density.cell_masses(halved, grid, allowed and grid.mask(allowed))
        contours = Contours(Distribution(masses, grid))
        inflation = self._smoothing.inflation - 0.75 * self._smoothing.h_squared
        return {level: contours.area(level) / inflation for level in self.levels}

    def _check_shape(self, area: float, held: holdout.Holdout | None) -> str:
        if held is None or self.fit.dof_area < holdout.LEAST_CROSSINGS:
            return ""
        if area <= _WIDEST_RATIO * held.area(holdout.LEVEL):
            return FITS
        self.notes.append(
            "The AKDE range is too wide: over a quarter larger than the area that holds left-out "
            "fixes (holdout_km2), as when a range has several centres or follows a river. The "
            "method cvkde follows such shapes."
        )
        return TOO_WIDE

    def _cross_validated(self) -> tuple[density.Kernels, holdout.Holdout]:
        xy = self.track.xy
        held = holdout.best_holdout(xy, self.weights)
        if held is None:
            raise AnalysisError("No part of the track predicts the others. Use another method.")
        if self.fit.dof_area < holdout.LEAST_CROSSINGS:
            self.notes.append(
                f"With under {holdout.LEAST_CROSSINGS} range crossings, cvkde areas run small."
            )
        covariance = np.eye(2) * held.bandwidth**2
        return density.Kernels(xy, self.weights, covariance, np.ones(len(xy))), held

    @cached_property
    def _smoothing(self) -> Smoothing:
        return best_smoothing(self.track.t, self.weights, chosen_estimate(self.fit).process)

    def _autocorrelated(self) -> density.Kernels:
        track, best = self.track, chosen_estimate(self.fit)
        xy, errors = track.xy, self.options.search.error.variances(track)
        h_squared, unsure = self._smoothing.h_squared, np.zeros(len(xy))
        if errors is not None:
            if best.dof_area < 1 and np.linalg.eigvalsh(best.sigma)[0] < errors.min():
                raise AnalysisError("Its movement cannot be told from location error.")
            xy, unsure = Likelihood(track.t, xy, errors).smooth(best.process, best.sigma, best.mean)
        # Smoothing draws poor fixes inwards, and their kernels must give that spread back.
        factors = np.sqrt(1 + unsure / h_squared)
        return density.Kernels(xy, self.weights, h_squared * best.sigma, factors)

    def _plain(self) -> density.Kernels:
        xy = self.track.xy
        kernels = density.Kernels(xy, self.weights, self._plain_covariance(), np.ones(len(xy)))
        if self.options.adaptive:
            grid = density.choose_grid(kernels, self.track.crs, reach=_LEAST_REACH)
            near = density.interpolate(
                density.cell_masses(kernels, grid)[0], density.cell_positions(xy, grid)
            )
            kernels = replace(kernels, factors=adaptive_factors(near, self.weights))
        return kernels

    def _plain_covariance(self) -> Floats:
        rule = self.options.bandwidth
        if not isinstance(rule, str):
            return self.options.given_covariance()
        if rule == "reference":
            return np.eye(2) * reference_bandwidth(self.track.xy, self.weights) ** 2
        width, converged = lscv_bandwidth(self.track.xy, self.weights)
        if not converged:
            self.notes.append(
                "LSCV did not converge, as is usual for GPS tracks and for repeated positions, "
                "such as a nest's or rounded coordinates: the bandwidth is only the end of the "
                "range searched. Use akde, cvkde or the reference bandwidth."
            )
        return np.eye(2) * width**2

    def _spread(self, kernels: density.Kernels) -> Distribution:
        # Far enough for the outer confidence contour, even if all fixes were at one place.
        outer = self._chi_square_limits(1.0)[1] if self.method == "akde" else 0.0
        widest = -2 * math.log1p(-max(self.levels) / 100) * outer
        reach = min(max(math.sqrt(widest) + 1, _LEAST_REACH), _MOST_REACH)
        if self.method == "cvkde":  # its threshold may lie far out in the kernels' tails
            reach = _MOST_REACH - 1
        allowed = self._allowed(kernels.xy, kernels.bounds(reach + 1))
        grid = density.choose_grid(
            kernels, self.track.crs, reach=reach, cell=self.options.cell, allowed=allowed
        )
        masses, stranded = density.cell_masses(kernels, grid, allowed and grid.mask(allowed))
        if stranded:
            self.notes.append("Fixes far beyond the barrier were left out.")
        if grid.dx > kernels.narrowest:
            self.notes.append(_WIDE_CELLS)
        return Distribution(masses, grid, allowed)

    def _allowed(self, xy: Floats, bounds: Floats) -> BaseGeometry | None:
        """Give the ground within `bounds` on the side of the barrier that holds most fixes."""
        barrier = self.options.barrier
        if barrier is None:
            return None
        near = only_polygons(barrier & shapely.box(*bounds))
        shapely.prepare(near)
        if near.is_empty:
            self.notes.append("The barrier lies nowhere near the fixes, and had no effect.")
            return None
        inside = shapely.intersects_xy(near, xy).mean()
        if 0 < inside < 1:
            self.notes.append(
                "Some fixes lie beyond the barrier. The range keeps to the side with most fixes."
            )
        return near if inside >= 0.5 else shapely.box(*bounds) - near

    def _chi_square_limits(self, area: float) -> tuple[float, float]:
        pivotal = self.options.interval == "pivotal"
        return chi_square_limits(area, self.fit.dof_area, pivotal=pivotal)

    def _region(self, contours: Contours, level: float, held: holdout.Holdout | None) -> Region:
        area = contours.area(level)
        outline = contours.outline(area)
        if abs(outline.area - area) > _AREA_MISMATCH * area:
            self.notes.append(_INEXACT)
            area = outline.area
        return Region(area, outline, holdout=math.nan if held is None else held.area(level))

    def _kernel_result(
        self,
        regions: dict[float, Region],
        kernels: density.Kernels,
        distribution: Distribution,
        contours: Contours,
        **parts: Any,
    ) -> HomeRange:
        if _too_coarse(kernels, distribution, contours):
            self.doubts.append("cells too coarse")
            self.notes = [note for note in self.notes if note not in (_WIDE_CELLS, _INEXACT)]
            self.notes.append(
                "The cells are too coarse for this range, so its area and shape are doubtful. Give "
                "a smaller cell, and check for far-off fixes."
            )
        parts |= {"bandwidth": kernels.covariance, "_distribution": distribution}
        return self._result(regions, self.sample.weights, **parts)

    def _result(self, regions: dict[float, Region], weights: Floats, **parts: Any) -> HomeRange:
        part, t = self.sample.part, (self.fit.track if self.method == "mcp" else self.track).t
        return HomeRange(
            method=self.method,
            _asked=self.asked,
            _site_share=part.site_share,
            _trips=part.trips,
            period=part.period,
            fit=self.fit,
            weights=weights,
            _regions=regions,
            _fixes=len(t),
            _span=(float(t[0]), float(t[-1])),
            _stays=part.stays,
            _given=" and ".join(map(str, self.options.given)),
            _notes=tuple(dict.fromkeys(self.notes)),
            _doubts=tuple(self.doubts),
            settings=self.options.settings,
            warnings=(*self.fit.warnings, *self.notes),
            **parts,
        )
