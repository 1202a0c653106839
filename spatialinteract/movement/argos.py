"""The error of positions from Argos satellites."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import listing
from spatialinteract.core.newton import maximise
from spatialinteract.core.sentences import rounded

# The metres within which 68% of each class's fixes lay, when tags carried GPS as well: Costa et al.
# (2010) PLoS ONE 5: e8677, doi:10.1371/journal.pone.0008677.
_WITHIN = {"3": 490.0, "2": 1010.0, "1": 1200.0, "0": 4180.0, "A": 6190.0, "B": 10280.0}
_CLASS_VARIANCES = {name: far**2 / (-2 * np.log(1 - 0.68)) for name, far in _WITHIN.items()}
# How far the log of a variance is expected to stray from the stated one, in all kinds and in one.
_SHARED_SPREAD, _OWN_SPREAD = 1.0, 0.5
_LEAST_STEPS = 30


def argos_variances(track: Track) -> Floats | None:
    """Give each fix's error variance per axis: NaN if it is not from Argos, and None if none is.

    The error of a fix's ellipse, or else its class's published one, is scaled to suit the track.
    """
    if (found := _as_stated(track)) is None:
        return None
    stated, kinds = found
    return stated * _factors(track, np.nan_to_num(stated), kinds)[kinds]


def from_argos(track: Track) -> Bools:
    """Mark the fixes that have an Argos error, without fitting its scale."""
    found = _as_stated(track)
    return np.zeros(len(track), dtype=bool) if found is None else ~np.isnan(found[0])


def _as_stated(track: Track) -> tuple[Floats, Ints] | None:
    """Give each fix's unscaled variance, and the number of its class or of all ellipses."""
    if "argos_class" not in track.attributes and "argos_major_m" not in track.attributes:
        return None
    classes = track.attributes.get("argos_class", pd.Series("", range(len(track)))).astype(str)
    ellipses = _ellipse_variances(track.attributes)
    stated = np.where(np.isnan(ellipses), classes.map(_CLASS_VARIANCES).to_numpy(float), ellipses)
    if np.isnan(stated).all():
        return None
    kinds = pd.factorize(np.where(np.isnan(ellipses), classes.fillna(""), "ellipse"))[0]
    return stated, kinds


def _ellipse_variances(columns: pd.DataFrame) -> Floats:
    """Take the circle of the same mean squared error; a semi-axis is √2 standard deviations."""
    axes = columns.reindex(columns=["argos_major_m", "argos_minor_m"])
    lengths = axes.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    major, minor = np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan).T
    return (major**2 + np.where(np.isnan(minor), major, minor) ** 2) / 4


def _factors(track: Track, stated: Floats, kinds: Ints) -> Floats:
    """Find how much larger each kind's variance is than stated, from the lengths of the steps.

    Tags differ severalfold. A step's mean square is the animal's part, a power of its duration,
    plus the errors of its two ends. Where the steps cannot tell, the factors stay near 1.
    """
    count = int(kinds.max()) + 1
    squares, durations = (np.diff(track.xy, axis=0) ** 2).mean(axis=1), np.diff(track.t)
    if len(squares) < _LEAST_STEPS or not squares.any():
        return np.ones(count)
    logged = np.log(durations / np.median(durations))
    spread = np.linalg.inv(_OWN_SPREAD**2 * np.eye(count) + _SHARED_SPREAD**2)

    def likelihood(values: Floats) -> float:
        (size, power), logs = values[:2], values[2:]
        errors = stated * np.exp(logs)[kinds]
        means = squares.mean() * np.exp(size + power * logged) + errors[1:] + errors[:-1]
        prior = logs @ spread @ logs + (power - 1) ** 2
        return -float((np.log(means) + squares / means).sum() + prior / 2)

    start, lower, upper = (
        np.r_[ends, np.full(count, each)]
        for *ends, each in ((-1, 1, 0.0), (-12, 0, -8.0), (3, 2, 8.0))
    )
    return np.exp(maximise(likelihood, start, lower, upper)[2:])


def within_error(tracks: Iterable[Track], distance: float | None = None) -> list[str]:
    """Say which distances between animals are lost in Argos error, unless `distance` is not."""
    errors = {
        track.name: float(np.sqrt(4 * np.median(np.nan_to_num(variances))))
        for track in tracks
        if (variances := argos_variances(track)) is not None
    }
    blurred = {name: error for name, error in errors.items() if error > (distance or 0)}
    if not blurred:
        return []
    lost = "Shorter distances are" if distance is None else f"A distance of {distance:g} m is"
    return [
        f"The Argos fixes of {listing(blurred)} put two animals at one place about "
        f"{rounded(max(blurred.values()), 2)} m apart. {lost} within the fixes' error, so true "
        "meetings are missed and false ones counted."
    ]
