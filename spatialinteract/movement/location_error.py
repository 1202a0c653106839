"""Location error: each fix's variance, and its calibration from tags that did not move."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, check_positive, listing
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.result import Output, Result, announce
from spatialinteract.movement.argos import argos_variances, from_argos
from spatialinteract.movement.intervals import chi_square_interval

GPS_ERROR = 20.0  # metres along each axis, where none is stated
_ONE_CLASS = "all"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Result):
    """The root-mean-square error of a fix at HDOP 1 (the UERE), for each class of fix."""

    title: ClassVar[str] = "Location error calibration"
    description: ClassVar[str] = (
        "The user equivalent range error (UERE) is the root-mean-square distance of a fix from "
        "the true position at HDOP 1. It is estimated from tags that did not move."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Fleming et al. (2020) bioRxiv, doi:10.1101/2020.06.12.130195.",
    )

    _uere: pd.Series
    _dof: Floats

    @property
    def table(self) -> pd.DataFrame:
        """One row per class of fix: its UERE, 95% limits and degrees of freedom."""
        uere = self._uere.to_numpy()
        low, high = np.sqrt(chi_square_interval(uere**2, 2 * self._dof))
        columns = {"uere_m": uere, "low": low, "high": high, "dof": self._dof}
        return pd.DataFrame({"fix_class": self._uere.index, **columns})

    def outputs(self) -> dict[str, Output]:
        """List the table."""
        return {"calibration.csv": self.table}

    def _findings(self) -> list[Finding]:
        """State each class's error."""
        return led_by(
            "other",
            [
                f"The UERE of {row.fix_class} fixes is {row.uere_m:.3g} m "
                f"(95% interval {row.low:.3g} to {row.high:.3g})."
                for row in self.table.itertuples()
            ],
        )


def calibrate_uere(
    runs: Fixes | Track, *, fix_class: str | None = None, accuracy: bool = False
) -> Calibration:
    """Estimate location error from tags that lay still (Fleming et al. 2020).

    Errors are taken to be independent, circular, normal and proportional to the ``hdop`` column
    (1 where there is none). Pass the result as `uere` to `fit_movement` or `home_range`.

    Parameters
    ----------
    runs
        One individual for each spell that a tag spent in one place.
    fix_class
        A column, such as the fix type (2D or 3D), whose every value gets a UERE of its own.
    accuracy
        Scale errors by the ``accuracy`` column in place of ``hdop``.

    Returns
    -------
    Calibration
        The location error, which other analyses take as ``uere``.

    Examples
    --------
    >>> still = Track(name="tag", t=[0, 60, 120], xy=[[0, 0], [3, 0], [6, 0]])
    >>> calibrate_uere(still).table["uere_m"].tolist()
    [3.0]
    """
    tracks = list(tracks_of(runs).values())
    xy = np.concatenate([track.xy - track.xy[0] for track in tracks])
    run = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    quality = np.concatenate([_dilution(track, accuracy) for track in tracks]) ** -2
    labels = np.concatenate([_classes(track, fix_class) for track in tracks])
    names, kind = np.unique(labels, return_inverse=True)
    squares = np.ones(len(names))
    for _ in range(200):
        precision = quality / squares[kind]
        share = precision / np.bincount(run, precision)[run]
        centres = np.column_stack([np.bincount(run, share * axis) for axis in xy.T])
        dof = np.bincount(kind, 1 - share).astype(float)
        scatter = np.bincount(kind, quality * ((xy - centres[run]) ** 2).sum(axis=1))
        if (lacking := (dof < 1e-6) | (scatter < 1e-12)).any():
            raise AnalysisError(
                f"The fixes of class {listing(names[lacking])} are too few or too alike to "
                "calibrate. Record longer runs, or merge classes."
            )
        squares, previous = scatter / dof, squares
        if np.allclose(squares, previous, rtol=1e-12, atol=0):
            break
    settings = {"fix_class": fix_class, "accuracy": accuracy}
    return announce(
        Calibration(_uere=pd.Series(np.sqrt(squares), names), _dof=dof, settings=settings)
    )


@dataclass(frozen=True)
class ErrorModel:
    """How large each fix's error is taken to be; by default, negligible unless it is from Argos."""

    uere: float | Calibration | None = None
    accuracy: bool = False
    argos: bool = True

    def __post_init__(self) -> None:
        if self.uere is not None and not isinstance(self.uere, Calibration):
            check_positive("uere", self.uere)

    @property
    def settings(self) -> dict[str, object]:
        """The options, as plain values."""
        uere = self.uere._uere.to_dict() if isinstance(self.uere, Calibration) else self.uere
        return {"uere": uere, "accuracy": self.accuracy, "argos_error": self.argos}

    def variances(self, track: Track) -> Floats | None:
        """Give each fix's error variance per axis, or None without an error model."""
        stated = self._stated(track)
        argos = argos_variances(track) if self._uses_argos(track) else None
        if argos is None:
            return stated
        return np.where(np.isnan(argos), GPS_ERROR**2 if stated is None else stated, argos)

    def _uses_argos(self, track: Track) -> bool:
        """A stated error wins, except that one UERE cannot be meant for both GPS and Argos."""
        if not self.argos or self.accuracy or isinstance(self.uere, Calibration):
            return False
        marked = from_argos(track)
        return bool(marked.any() and (self.uere is None or not marked.all()))

    def _stated(self, track: Track) -> Floats | None:
        if isinstance(self.uere, Calibration):
            classes = _classes(track, self.uere.settings["fix_class"])
            uere = self.uere._uere.reindex(classes).to_numpy()
            if np.isnan(uere).any():
                raise AnalysisError(
                    f"The calibration has no fixes of class {listing(set(classes[np.isnan(uere)]))}"
                    ". Calibrate that class too, or leave its fixes out."
                )
            return (uere * _dilution(track, self.uere.settings["accuracy"])) ** 2 / 2
        if self.uere is None and not self.accuracy:
            return None
        return ((self.uere or 1.0) * _dilution(track, self.accuracy)) ** 2 / 2

    def notes(self, track: Track) -> list[str]:
        """Say if some errors had to be guessed."""
        if self._uses_argos(track):
            return [
                "Argos fixes were given the error of their ellipses, or else the published error "
                "of their classes, scaled to suit the lengths of the animal's steps."
            ]
        calibrated = isinstance(self.uere, Calibration)
        accuracy = self.uere.settings["accuracy"] if calibrated else self.accuracy  # type: ignore[union-attr]
        column = "accuracy" if accuracy else "hdop"
        if column in track.attributes and not (track.attributes[column] > 0).all():
            return [f"Fixes with no usable {column} were given the animal's worst."]
        return []


def _dilution(track: Track, accuracy: bool) -> Floats:
    column = "accuracy" if accuracy else "hdop"
    if column not in track.attributes:
        if accuracy:
            raise InputError(
                "The fixes have no accuracy column. Name it when reading them "
                "(`columns={'accuracy': 'NAME'}`), or give `uere=` alone."
            )
        return np.ones(len(track))
    values = track.attributes[column].to_numpy(float, na_value=np.nan)
    usable = np.isfinite(values) & (values > 0)
    if not usable.any() and accuracy:
        raise AnalysisError("No fix states its accuracy. Give uere alone.")
    return np.where(usable, values, values[usable].max() if usable.any() else 1.0)


def _classes(track: Track, column: str | None) -> np.ndarray:
    if column is None:
        return np.full(len(track), _ONE_CLASS)
    return np.array([str(value) for value in column_of(track, column, "fix_class")])


def column_of(track: Track, column: str, option: str) -> pd.Series:
    """Give the column that an option names, or say which columns there are."""
    if column not in track.attributes:
        others = listing(track.attributes.columns, 20) or "no other columns"
        raise InputError(f"{option} names no column of the fixes: {column!r}. They have {others}.")
    return track.attributes[column]
