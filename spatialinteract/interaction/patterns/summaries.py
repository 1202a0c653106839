"""Inhomogeneous cross-type K, L, F, G and J."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.result import Output, Tabulated, announce, format_number
from spatialinteract.interaction import citations
from spatialinteract.interaction.options import (
    DEFAULT_INTENSITY,
    Correction,
    CurveOptions,
    IntensityMethod,
)
from spatialinteract.interaction.patterns.fitted_pair import FittedPair
from spatialinteract.interaction.patterns.point_sets import PointsLike, WindowLike, read_sets

_ROWS_SHOWN = 9


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Summary(Tabulated):
    a: str
    b: str

    def outputs(self) -> dict[str, Output]:
        """List the curves."""
        return {self._file: self.table.assign(a=self.a, b=self.b)[["a", "b", *self._table]]}

    def _describe(self, name: str, independent: Any, sign: int) -> list[str]:
        """Say where a curve lies farthest from that of independent types."""
        excess = (self._table[name] - independent).dropna()
        if not excess.any():
            return [f"{name} from {self.a} to {self.b} shows no departure from independence."]
        row = excess.abs().idxmax()
        side = "closer together" if sign * excess[row] > 0 else "farther apart"
        return [
            f"{name} from {self.a} to {self.b} departs most from independence at "
            f"{format_number(self._table['r'][row])} m, towards lying {side}. This is no test."
        ]

    def _brief(self) -> pd.DataFrame:
        rows = np.linspace(0, len(self._table) - 1, _ROWS_SHOWN).astype(int)
        return self._table.iloc[np.unique(rows)]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossK(_Summary):
    """K and L from the points named `a` to those named `b`; `table` has r, K and L."""

    title: ClassVar[str] = "Cross-type K and L"
    description: ClassVar[str] = (
        "K(r) counts the points of one type within r of a typical point of the other, weighted by "
        "their intensities. L is its square root over pi: it equals r for independent types, and "
        "is larger for associated ones."
    )
    references: ClassVar[tuple[str, ...]] = (citations.MOLLER_WAAGEPETERSEN,)
    _file: ClassVar[str] = "cross_k.csv"

    def _findings(self) -> list[Finding]:
        """Say where L lies farthest from r."""
        return led_by("other", self._describe("L", self._table["r"], 1))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossJ(_Summary):
    """F of the points named `b`, and G and J from those named `a`; `table` has r, F, G and J.

    Attributes
    ----------
    lambda_min
        The intensity, per square metre, on which the values depend.
    """

    title: ClassVar[str] = "Cross-type F, G and J"
    description: ClassVar[str] = (
        "J(r) compares the chance of having no point of one type within r, seen from a point of "
        "the other type and from a random place. It is 1 for independent types, and below 1 for "
        "associated ones."
    )
    references: ClassVar[tuple[str, ...]] = (citations.CRONIE_VAN_LIESHOUT,)
    _file: ClassVar[str] = "cross_j.csv"

    lambda_min: float

    def _findings(self) -> list[Finding]:
        """Say where J lies farthest from 1."""
        return led_by("other", self._describe("J", 1, -1))


def cross_k(
    a: PointsLike,
    b: PointsLike,
    *,
    window: WindowLike | None = None,
    r: ArrayLike | None = None,
    max_distance: float | None = None,
    intensity: IntensityMethod | Any = DEFAULT_INTENSITY,
    bandwidth: float | None = None,
    correction: Correction = CurveOptions.correction,
    executor: Executor | None = None,
) -> CrossK:
    """Estimate the inhomogeneous cross-type K and L functions from `a` to `b`.

    K(r) sums ``1 / (intensity_a * intensity_b)`` over the pairs of points within r, per unit
    area (Moller and Waagepetersen 2004), and ``L = sqrt(K / pi)``. For independent types L is
    close to r; above it they are associated. That reading assumes that the intensities describe
    all the large-scale variation, which is rarely so for fixes: use `envelope_test` for those.

    Parameters
    ----------
    a, b
        Tracks, GeoSeries of points, or (n, 2) arrays in metres. Swap them for the other direction.
    window
        Where points could have been seen: polygons (a shape, a layer or a file), or
        (left, bottom, right, top). By default the bounding box of all the points.
    r, max_distance
        The distances in metres, or the largest of 513 equally spaced from zero. By default that
        is a quarter of the window's short side, or less if 1,000 neighbours would lie within it.
    intensity
        ``"loglinear"`` (a trend in x and y), ``"kernel"``, ``"constant"``, or a pair of
        surfaces, GeoTIFFs or functions ``f(x, y)`` in points per square metre. Home-range and
        habitat surfaces are scaled to the number of points; all others are used as given.
    bandwidth
        The kernel's standard deviation in metres. By default ``SD * n ** (-1/6)`` for each type.
    correction
        The edge correction of K and L: ``"border"``, ``"translation"`` or ``"isotropic"``.
    executor
        Where the work runs. By default on local threads.

    Returns
    -------
    CrossK
        Its table has K and L at each distance.

    Examples
    --------
    One neighbour 5 m away, at one point per 100 square metres:

    >>> flat = [lambda x, y: 0.01] * 2
    >>> found = cross_k([[8, 8]], [[11, 12]], window=(0, 0, 16, 16), r=[4, 5], intensity=flat)
    >>> found.table.K.tolist()
    [0.0, 100.0]
    """
    options = CurveOptions(
        r=r, max_distance=max_distance, bandwidth=bandwidth, correction=correction
    )
    pattern = read_sets((a, b), window, intensity)
    pair = FittedPair.fit(pattern.sets[0], pattern.sets[1], pattern.window, options)
    return announce(k_of(pair, pattern.notes, executor))


def cross_j(
    a: PointsLike,
    b: PointsLike,
    *,
    window: WindowLike | None = None,
    r: ArrayLike | None = None,
    max_distance: float | None = None,
    intensity: IntensityMethod | Any = DEFAULT_INTENSITY,
    bandwidth: float | None = None,
    lambda_min: float | None = None,
    executor: Executor | None = None,
) -> CrossJ:
    """Estimate the inhomogeneous F of `b`, and cross-type G and J from `a` to `b`.

    Take the product of ``1 - lambda_min / intensity_b`` over the points of `b` within r of a
    place. ``1 - F`` is its mean over a 128 x 128 lattice, ``1 - G`` its weighted mean over the
    points of `a`, and ``J = (1 - G) / (1 - F)`` (Cronie and van Lieshout 2016), all with the
    border correction. J is 1 for independent types and below 1 for associated ones, under the
    assumption stated in `cross_k`.

    Parameters
    ----------
    a, b, window, intensity, bandwidth, executor
        As in `cross_k`.
    r, max_distance
        The distances in metres, or the largest of 513 equally spaced from zero. By default that
        is the radius at which one disc in 100,000 would be empty.
    lambda_min
        The intensity on which J depends, in points per square metre: no more than that of the
        second type anywhere in the window. By default that smallest value.

    Returns
    -------
    CrossJ
        Its table has F, G and J at each distance.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> nests = rng.random((200, 2)) * 1000
    >>> kills = nests + rng.normal(0, 5, (200, 2))
    >>> bool(cross_j(nests, kills, r=[20]).table.J[0] < 0.5)
    True
    """
    options = CurveOptions(
        r=r, max_distance=max_distance, bandwidth=bandwidth, lambda_min=lambda_min
    )
    pattern = read_sets((a, b), window, intensity)
    pair = FittedPair.fit(pattern.sets[0], pattern.sets[1], pattern.window, options)
    return announce(j_of(pair, pattern.notes, executor))


def k_of(pair: FittedPair, notes: tuple[str, ...], executor: Executor | None) -> CrossK:
    """Estimate K and L of a fitted pair."""
    estimator = pair.k_estimator()
    centres = estimator.centres(pair.a.xy, pair.intensity_a.values)
    k = estimator.estimate(centres, pair.b.xy, pair.intensity_b.values, executor)
    return CrossK(
        a=pair.a.name,
        b=pair.b.name,
        _table=pd.DataFrame({"r": estimator.r, "K": k, "L": np.sqrt(k / np.pi)}),
        settings={**_settings(pair), "correction": pair.options.correction},
        warnings=(*notes, *pair.notes, *estimator.notes),
    )


def j_of(pair: FittedPair, notes: tuple[str, ...], executor: Executor | None) -> CrossJ:
    """Estimate F, G and J of a fitted pair."""
    estimator = pair.j_estimator()
    centres = estimator.centres(pair.a.xy, pair.intensity_a.values)
    f, g, j = estimator.estimate(centres, pair.b.xy, pair.intensity_b.values, executor)
    return CrossJ(
        a=pair.a.name,
        b=pair.b.name,
        lambda_min=estimator.lambda_min,
        _table=pd.DataFrame({"r": estimator.r, "F": f, "G": g, "J": j}),
        settings={**_settings(pair), "lambda_min": estimator.lambda_min},
        warnings=(*notes, *pair.notes, *estimator.notes),
    )


def _settings(pair: FittedPair) -> dict[str, Any]:
    return {
        "intensity": pair.a.source_name,
        "bandwidth": pair.options.bandwidth,
        "window_bounds": list(pair.window.bounds),
    }
