"""Choosing among movement models by AICc."""

from __future__ import annotations

import hashlib
import math
import threading
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, get_args, overload

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, check_choice
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import report_skipped, skipped_table
from spatialinteract.movement.estimation import (
    FREE_FAMILIES,
    RANGE_FAMILIES,
    Estimate,
    Estimator,
    Fitter,
    Form,
)
from spatialinteract.movement.likelihood import Likelihood, principal_axes
from spatialinteract.movement.location_error import Calibration, ErrorModel
from spatialinteract.movement.residency import doubts_about
from spatialinteract.movement.result import MovementFit, MovementFits
from spatialinteract.movement.verdicts import (
    not_resident,
    suspicions_of,
    warnings_of,
    with_suspicions,
)

_LEAST_FIXES = 5
_LEAST_SPREAD = 1e-6  # metres
_THINNEST = 1e-4  # width over length
_CROWDED = 0.01  # of the median interval
_MOST_REMEMBERED = 2_000  # fits of about 10 kB each; no fix is kept

# One study fits each track for its range, its available habitat, its stays and its pairs.
_Ranking: TypeAlias = tuple[tuple[Estimate, ...], tuple[str, ...]]
_remembered: OrderedDict[tuple[object, ...], _Ranking] = OrderedDict()
_remembering = threading.Lock()


@dataclass(frozen=True)
class Search:
    """Which models to fit, and how."""

    models: str | Sequence[str] = RANGE_FAMILIES
    estimator: Estimator = "phreml"
    error: ErrorModel = field(default_factory=ErrorModel)

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, get_args(Estimator))
        if len({form.has_range for form in self.forms}) != 1:
            raise InputError(
                "Name models with a range (IID, OU, OUf, OUF) or models without (BM, IOU): "
                "the likelihoods of the two kinds cannot be compared."
            )

    @property
    def forms(self) -> list[Form]:
        """The forms that `models` names; a family alone stands for both of its shapes."""
        families = (*RANGE_FAMILIES, *FREE_FAMILIES)
        known = [Form(family, isotropic) for family in families for isotropic in (True, False)]
        names = [self.models] if isinstance(self.models, str) else list(self.models)
        for name in names:
            check_choice("models", name, [*families, *map(str, known)])
        return [form for form in known if form.family in names or str(form) in names]

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as plain values."""
        models = [str(form) for form in self.forms]
        return {"models": models, "estimator": self.estimator, **self.error.settings}


@overload
def fit_movement(fixes: Track, **options: Any) -> MovementFit: ...
@overload
def fit_movement(fixes: Fixes, **options: Any) -> MovementFits: ...
def fit_movement(  # type: ignore[misc]
    fixes: Fixes | Track,
    *,
    models: str | Sequence[str] = RANGE_FAMILIES,
    estimator: Estimator = Search.estimator,
    uere: float | Calibration | None = None,
    accuracy: bool = False,
    argos_error: bool = True,
    executor: Executor | None = None,
) -> MovementFit | MovementFits:
    """Fit continuous-time movement models, choose one by AICc, and judge residency.

    The position is a Gaussian process about a fixed centre (Fleming et al. 2014). Fixes may be
    spaced in any way, so long as their timing does not depend on where the animal is.

    Parameters
    ----------
    fixes
        One track, which gives a `MovementFit`, or all animals, which gives a mapping of them.
    models
        The candidates: any of ``"IID"``, ``"OU"``, ``"OUf"`` and ``"OUF"``, or else of the two
        with no range, ``"BM"`` and ``"IOU"``. Each is tried with a circular and an elliptical
        covariance, unless named like ``"OU isotropic"`` or ``"OU anisotropic"``.
    estimator
        ``"phreml"`` (Fleming et al. 2019), ``"ml"``, which underestimates the area of a briefly
        tracked animal, or ``"reml"``, which is unstable for one.
    uere
        Allow for location error: the root-mean-square error in metres at HDOP 1. It is multiplied
        by the ``hdop`` column if there is one. In Python it may be the result of `calibrate_uere`.
    accuracy
        Allow for location error, taking the ``accuracy`` column as each fix's root-mean-square
        error in metres (times `uere`, if that is given).
    argos_error
        Give each Argos fix the error of its ellipse, or else that of its class (Costa et al. 2010).
    executor
        Where to run the animals; local threads by default.

    Returns
    -------
    MovementFit or MovementFits
        The fit of one track, or a mapping from each animal's name to its fit.

    Examples
    --------
    >>> from spatialinteract.movement import simulate_track
    >>> track = simulate_track(np.arange(2000) * 3600, covariance=1e6, tau_position="1d")
    >>> fit = fit_movement(track, models=["IID", "OU"])
    >>> fit.model.split()[0], round(fit.tau_position / 86400), fit.resident
    ('OU', 1, True)
    """
    search = Search(models, estimator, ErrorModel(uere, accuracy, argos_error))
    if isinstance(fixes, Track):
        return announce(_vetted_model(fixes, search))
    fits, skipped = map_or_skip(
        partial(_vetted_model, search=search),
        tracks_of(fixes),
        executor=executor,
        label="Fitting movement models",
    )
    notes = report_skipped(fits, skipped)
    notes += warnings_of(fits, alone=len(fixes) == 1)
    return announce(
        MovementFits(
            _parts=fits,
            skipped=skipped_table(skipped),
            settings=search.settings,
            warnings=tuple(notes),
        )
    )


def select_model(track: Track, search: Search | None = None) -> MovementFit:
    """Fit one track without announcing warnings; `AnalysisError` says why it cannot be done.

    The verdict is the model's alone: `with_suspicions` adds that on the fixes themselves.
    """
    search = search or Search()
    _check_spread(track)
    errors = search.error.variances(track)
    ranked, doubts = _recall_or_rank(track, errors, search)
    notes = _timing_notes(track) if errors is None else search.error.notes(track)
    if ranked[0].collapsed:
        notes.append("The model asked for collapses to a simpler one, whose estimates are given.")
    verdict = [not_resident(doubts)] if doubts and ranked[0].form.has_range else []
    return MovementFit(
        track=track,
        _ranked=ranked,
        _doubts=doubts,
        _mean_error=0.0 if errors is None else float(errors.mean()),
        _notes=tuple(notes),
        settings=search.settings,
        warnings=(*notes, *verdict),
    )


def forget_fits() -> None:
    """Empty the store of recent fits, so that a benchmark times the fitting itself."""
    with _remembering:
        _remembered.clear()


def _vetted_model(track: Track, search: Search) -> MovementFit:
    return with_suspicions(select_model(track, search), suspicions_of(track))


def _recall_or_rank(track: Track, errors: Floats | None, search: Search) -> _Ranking:
    digest = hashlib.sha256()
    for values in (track.t, track.xy, *(() if errors is None else (errors,))):
        digest.update(np.ascontiguousarray(values).data)
    key = (digest.digest(), len(track), search.estimator, *search.forms)
    with _remembering:
        if key in _remembered:
            _remembered.move_to_end(key)
            return _remembered[key]
    ranking = _rank(Likelihood(track.t, track.xy, errors), search)
    with _remembering:
        _remembered[key] = ranking
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return ranking


def _rank(likelihood: Likelihood, search: Search) -> _Ranking:
    """Fit every form, best first, and list the doubts about the best."""
    forms = [form for form in search.forms if form.penalty(len(likelihood.t), "ml") < math.inf]
    if not forms:
        raise AnalysisError("The fixes are too few for that model. Choose a simpler one.")
    fitter = Fitter(likelihood, search.estimator)
    fitted = [fit for fit in map(fitter.fit, forms) if math.isfinite(fit.aicc)]
    if not fitted:
        raise AnalysisError("No model has a finite likelihood. Allow for location error (uere).")
    ranked = tuple(sorted(fitted, key=lambda fit: fit.aicc))
    return ranked, doubts_about(likelihood, ranked[0])


def _check_spread(track: Track) -> None:
    if len(track) < _LEAST_FIXES:
        raise AnalysisError(f"There are fewer than {_LEAST_FIXES} fixes.")
    (major, minor), _ = principal_axes(np.cov((track.xy - track.xy[0]).T))
    if major < _LEAST_SPREAD**2:
        raise AnalysisError("All fixes are at one place, as from a dropped collar.")
    if minor < major * _THINNEST**2:
        raise AnalysisError(
            "The fixes lie along one straight line and enclose no area. Check for a far-off fix."
        )


def _timing_notes(track: Track) -> list[str]:
    intervals = np.diff(track.t)
    if intervals.min() >= _CROWDED * np.median(intervals):
        return []
    return [
        "Some fixes are over 100 times closer in time than is usual, so location error may "
        "distort the time scales. Allow for it (uere), or resample the fixes."
    ]
