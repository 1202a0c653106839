"""What chance gives step selection: its errors, from decoy rasters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.covariates.decoys import (
    DecoyErrors,
    Decoys,
    columns_reading,
    decoy_errors,
    decoy_scores,
)
from spatialinteract.covariates.design import Design
from spatialinteract.steps.choices import Choices, StepEnds
from spatialinteract.steps.likelihood import ChoiceFit
from spatialinteract.steps.regular import RegularSteps
from spatialinteract.steps.terms import AT_START, StepTerms

DECOY_ROWS = 21  # available steps; the ratio of two errors needs far fewer than a slope does


def face_decoys(
    fit: ChoiceFit,
    steps: RegularSteps,
    ends: StepEnds,
    terms: StepTerms,
    design: Design,
    origin: Floats | None,
    decoys: Decoys,
) -> DecoyErrors | None:
    """Score the decoys at these `ends`, under the fitted slopes. None if no slope reads a layer."""
    kept, moved = fit.limits == 0, np.zeros(len(fit.limits), dtype=bool)
    layers = [*terms.at_end, *(name + AT_START for name in terms.at_start)]
    moved[: len(design.names)] = columns_reading(design, layers)
    if not (moved := moved & kept).any():
        return None
    choices = Choices.of(steps, ends, terms, design, origin)
    possible = choices.possible & ~choices.columns[np.isinf(fit.limits)].any(axis=0)
    columns, taken = choices.columns[kept], np.zeros(possible.shape)
    taken[:, 0] = 1
    few = replace(fit, choices=Choices(fit.choices.names, columns, possible))
    matrices = _decoy_columns(steps, ends, terms, design, decoys, np.flatnonzero(moved))
    scored = decoy_scores(matrices, columns, taken, few.probabilities(slice(None)))
    return decoy_errors(scored, moved[kept], fit.covariance, fit.penalty).among(kept)


def _decoy_columns(
    steps: RegularSteps,
    ends: StepEnds,
    terms: StepTerms,
    design: Design,
    decoys: Decoys,
    moved: Ints,
) -> Iterator[Floats]:
    owners = [design.column_terms[column] for column in moved]
    wanted = replace(design, terms=[t for t in design.terms if any(t is each for each in owners)])
    names = wanted.names
    rows = [names.index(design.names[column]) for column in moved]
    values = {name: cells.ravel() for name, cells in ends.own_variables(steps, terms).items()}
    at_ends = decoys.at(terms.at_end, ends.x, ends.y, steps.t[:, None])
    at_starts = decoys.at(terms.at_start, steps.start[:, 0], steps.start[:, 1], steps.t)
    for at_end, at_start in zip(at_ends, at_starts, strict=True):
        values |= {name: cells.ravel() for name, cells in at_end.items()}
        values |= {n + AT_START: cells.repeat(ends.x.shape[1]) for n, cells in at_start.items()}
        matrix = wanted.matrix(values)
        yield (matrix if len(rows) == len(names) else matrix[rows]).reshape(-1, *ends.x.shape)
