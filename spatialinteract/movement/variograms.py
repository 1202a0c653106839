"""The empirical variogram of irregularly sampled tracks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.result import Tabulated, announce
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import describe_duration
from spatialinteract.movement.intervals import chi_square_interval
from spatialinteract.movement.lags import MOST_NODES, bin_linearly, lagged_products

_EVERY_LAG = 1000  # beyond this many lags, those kept are spaced in proportion
_LAG_RATIO = 1.002


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Variogram(Tabulated):
    """Semivariance per axis against time lag, with its pointwise 95% band.

    `table` has one row per animal and lag.
    """

    title: ClassVar[str] = "Variogram"
    description: ClassVar[str] = (
        "The variogram shows how far apart an animal's positions are, on average, against the "
        "time between them. It levels off if the animal keeps to a range."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Fleming et al. (2014) American Naturalist, doi:10.1086/675504.",
    )
    _file: ClassVar[str] = "variogram.csv"

    def _findings(self) -> list[Finding]:
        """Say how soon each animal's variogram nears its height over the first half of the lags."""
        said = []
        for name, curve in self._table.groupby("individual", sort=False):
            early = curve[curve["lag_s"] <= max(curve["lag_s"].max() / 2, curve["lag_s"].min())]
            risen = early["semivariance_m2"] >= 0.9 * early["semivariance_m2"].max()
            said.append(
                f"Over lags up to {describe_duration(early['lag_s'].max())}, the variogram of "
                f"{name} reaches 90% of its height at "
                f"{describe_duration(early['lag_s'][risen].min())}."
            )
        return led_by("other", said[:MOST_FINDINGS])


def variogram(fixes: Fixes | Track) -> Variogram:
    """Estimate a quarter of the mean squared displacement at each lag (Fleming et al. 2014).

    Lags are multiples of the median interval: each of the first 1,000, then one every 0.2%.
    Irregular fixes are shared between the nearest multiples, which biases the first few lags
    low. Use it to see whether a track levels off; models are fitted to the fixes themselves.

    Parameters
    ----------
    fixes
        One track, or all animals.

    Returns
    -------
    Variogram
        The semivariance at each lag, for each animal.

    Examples
    --------
    >>> walk = Track(name="a", t=[0, 60, 120], xy=[[0, 0], [2, 0], [4, 0]])
    >>> variogram(walk).table["semivariance_m2"].round(9).tolist()
    [0.0, 1.0, 4.0]
    """
    tracks = tracks_of(fixes)
    single = [name for name, track in tracks.items() if len(track) < 2]
    if len(single) == len(tracks):
        raise AnalysisError("A variogram needs two or more fixes of one animal.")
    tables = [semivariances(track) for track in tracks.values() if len(track) > 1]
    notes = [f"Skipped {listing(single)}: a variogram needs two or more fixes."] if single else []
    return announce(Variogram(_table=pd.concat(tables, ignore_index=True), warnings=tuple(notes)))


def semivariances(track: Track) -> pd.DataFrame:
    """Tabulate the variogram of one track of two or more fixes."""
    t, intervals = track.t, np.diff(track.t)
    duration, median = t[-1] - t[0], float(np.median(intervals))
    step = median * np.ceil(duration / median / MOST_NODES)
    # Fixes in a burst share one fix's weight.
    spacing = np.r_[1, np.minimum(1, intervals / step), 1]
    weights = (spacing[1:] + spacing[:-1]) / 2
    nodes = (t - np.floor(t[0] / step) * step).clip(min=0) / step
    mass = bin_linearly(nodes, weights)
    occupied = (mass > 1e-9).astype(float)

    pairs = lagged_products(occupied).round()
    squares = np.zeros(len(mass))
    for axis in (track.xy - track.xy.mean(axis=0)).T:
        position = occupied * bin_linearly(nodes, weights * axis) / np.maximum(mass, 1e-9)
        squares += lagged_products(position**2, occupied) - lagged_products(position)
    squares[0] = 0

    lags = _thin(np.flatnonzero(pairs))
    gamma = squares[lags].clip(min=0) / (2 * pairs[lags])
    independent = np.r_[len(t), duration / (lags[1:] * step)]
    dof = 2 * np.minimum(lagged_products(np.minimum(mass, 1))[lags], independent).clip(min=0)
    low, high = chi_square_interval(gamma, dof)
    columns = {"lag_s": lags * step, "semivariance_m2": gamma, "low": low, "high": high, "dof": dof}
    return pd.DataFrame({"individual": track.name, **columns})


def _thin(lags: np.ndarray) -> np.ndarray:
    later = lags[_EVERY_LAG:]
    _, firsts = np.unique(np.floor(np.log(later) / np.log(_LAG_RATIO)), return_index=True)
    return np.r_[lags[:_EVERY_LAG], later[firsts]]
