"""Fitting one sample: the terms that can be estimated, their slopes and their covariance."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.units import M2_PER_KM2, describe_duration
from spatialinteract.covariates.design import Design, Plain
from spatialinteract.covariates.expressions import names_in
from spatialinteract.covariates.slopes import Penalty, penalties_of, sandwich, total_penalty
from spatialinteract.habitat.classifiers import fit_classifier
from spatialinteract.habitat.likelihood import PenalisedOptimum, SelectionLikelihood
from spatialinteract.habitat.models import LinearModel, SelectionModel
from spatialinteract.habitat.options import RsfOptions
from spatialinteract.habitat.samples import Sample

_FEW_BLOCKS = 10
_STRONG_CORRELATION = 0.9


@dataclass(frozen=True)
class SelectionEstimate:
    """A fitted model, with what is reported beside it."""

    model: SelectionModel
    intercept: tuple[float, float] | None = None  # and its standard error
    log_likelihood: float = np.nan
    smooths: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    penalty: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # over the finite slopes


def estimate(sample: Sample, design: Design, options: RsfOptions) -> SelectionEstimate:
    """Fit a sample; without its range terms if they show no range."""
    if options.classifier is not None:
        return SelectionEstimate(fit_classifier(options.classifier, sample))
    found, last_slope = _fit_linear(sample, design, options)
    if sample.origin is None or last_slope < 0:
        return found
    found, _ = _fit_linear(sample.habitat_only(), design, options)
    note = (
        "Its use does not fall away from a centre, so the data show no range. It was fitted "
        "with all of its available area equally available."
    )
    return replace(found, notes=[*found.notes, note])


def _fit_linear(
    sample: Sample, design: Design, options: RsfOptions
) -> tuple[SelectionEstimate, float]:
    slopes, available, notes = _set_aside(sample)
    kept = np.isfinite(slopes)
    if not kept[: len(design.names)].any():
        raise AnalysisError(" ".join(["No term can be estimated.", *notes]))
    names = np.array(sample.names)[kept].tolist()
    weights = sample.weights / sample.weights.sum()
    likelihood = SelectionLikelihood(
        sample.used[kept], available, weights, names, options.available_weight
    )
    penalties = _penalties(sample, design, kept)
    notes += _correlation_notes(likelihood.correlations(penalties), names, design)
    optimum = likelihood.maximise(sample.count, penalties)
    covariance, dof, intercept_se = optimum.covariance, np.inf, optimum.intercept_se
    if options.standard_errors == "block":
        scores = (sample.used[kept] - likelihood.centre[:, None]) * weights * sample.count
        covariance, dof = _sandwich(covariance, scores, sample.t, options.block)
        intercept_se = np.nan
        if dof + 1 < _FEW_BLOCKS:
            notes.append(f"It has under {_FEW_BLOCKS} blocks of time: standard errors are rough.")
    slopes[kept] = optimum.slopes
    full = np.zeros((len(kept), len(kept)))
    full[np.ix_(kept, kept)] = covariance
    model = LinearModel(slopes, full, np.full(len(kept), dof), sample.origin)
    intercept, log_likelihood = _per_km2(optimum, sample, options)
    smooths = [
        {"term": f"s({spline.expression})", "edf": edf, "penalty": penalty}
        for (spline, _), edf, penalty in zip(
            design.splines, optimum.edf, optimum.penalties, strict=True
        )
    ]
    total = total_penalty(optimum.penalties, penalties, len(names))
    return SelectionEstimate(
        model, (intercept, intercept_se), log_likelihood, smooths, notes, total
    ), slopes[-1]


def _set_aside(sample: Sample) -> tuple[Floats, Floats, list[str]]:
    """Find classes never used, and terms never available; give the other columns and cells.

    A class that is never used has slope minus infinity. In that limit its cells drop out, and
    the other slopes are those fitted to the cells that remain.
    """
    names, available = np.array(sample.names), sample.available
    never_used = np.count_nonzero(sample.used, axis=1) == 0
    for column in np.flatnonzero(never_used):
        never_used[column] = np.array_equal(np.unique(available[column]), [0, 1])
    if never_used.any():
        available = available[:, ~available[never_used].any(axis=0)]
    absent = ~available.any(axis=1) & ~never_used
    if (absent | never_used).any():
        available = available[~(absent | never_used)]
    notes = []
    if never_used.any():
        notes.append(
            "Available but never used (separation), so with no finite estimate and mapped as "
            f"zero: {listing(names[never_used])}. Consider merging classes."
        )
    if absent.any():
        notes.append(f"Absent from its available area, so not estimated: {listing(names[absent])}.")
    return np.select([never_used, absent], [-np.inf, np.nan]), available, notes


def _correlation_notes(correlations: Floats, names: list[str], design: Design) -> list[str]:
    plain = {t[0].expression for t in design.terms if len(t) == 1 and isinstance(t[0], Plain)}
    strong = np.argwhere(np.triu(np.abs(correlations) > _STRONG_CORRELATION, 1))
    return [
        f"{first!r} and {second!r} are nearly collinear (correlation beyond "
        f"{_STRONG_CORRELATION}), so their separate slopes are poorly determined."
        for first, second in ((names[i], names[j]) for i, j in strong)
        if {first, second} <= plain and not set(names_in(first)) & set(names_in(second))
    ]


def _penalties(sample: Sample, design: Design, kept: Bools) -> list[Penalty]:
    penalties = penalties_of(design, kept, sample.names)
    for spline, place in design.splines:
        values = np.clip(sample.used[place.start], spline.knots[0], spline.knots[-1])
        if spline.penalty == 0 and not np.histogram(values, spline.knots)[0].all():
            raise AnalysisError(
                f"A piece of 's({spline.expression})' covers no fixes, so has no finite estimate "
                "(separation). Move the knots, or leave the penalty to be chosen."
            )
    return penalties


def _sandwich(bread: Floats, scores: Floats, t: Floats, block: float) -> tuple[Floats, float]:
    """Give the covariance over blocks of time counted from midnight UTC, and its freedom."""
    if (blocks := len(np.unique(t // block))) < 2:
        raise AnalysisError(
            f"Its fixes fall in one block of {describe_duration(block)}. Use shorter blocks."
        )
    return sandwich(bread, scores, t // block), blocks - 1.0


def _per_km2(optimum: PenalisedOptimum, sample: Sample, options: RsfOptions) -> tuple[float, float]:
    """Give the intercept and log-likelihood, for the Poisson form in fixes per km2."""
    shift = np.log(sample.cell_area / M2_PER_KM2) if options.available_weight is None else 0.0
    return optimum.intercept - shift, optimum.log_likelihood - shift * len(sample.t)
