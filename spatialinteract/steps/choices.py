"""Each step beside those that the animal might have taken, as columns ready to fit."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.parallel import checkpoint, map_or_skip
from spatialinteract.core.sentences import group_notes, report_skipped
from spatialinteract.covariates.dated import describe_moment
from spatialinteract.covariates.design import (
    MOST_CLASSES,
    Design,
    check_finite,
    code_notes,
)
from spatialinteract.covariates.expressions import Values, evaluate
from spatialinteract.habitat.models import RANGE_TERMS
from spatialinteract.steps.lattice import Tentative, fibonacci
from spatialinteract.steps.regular import LEAST_STEPS, RegularSteps, find_steps, require_steps
from spatialinteract.steps.terms import AT_START, HOUR_OF_DAY, LENGTH, TURN, StepTerms, as_written

KM = 1000.0
_ROWS_AT_ONCE = 16_384  # keeps the work in the processor's cache
_MOST_VALUES = 500_000_000  # 4 GB


def blocks(steps: int, rows: int, most: int = _ROWS_AT_ONCE) -> list[slice]:
    """Divide steps of so many rows each into runs of about `most` rows."""
    size = max(1, most // rows)
    return [slice(first, first + size) for first in range(0, steps, size)]


@dataclass(frozen=True)
class UsedSteps:
    """An animal's usable steps with their variables, and the classes that it had available."""

    steps: RegularSteps
    values: Values
    counts: Mapping[str, int]
    classes: Mapping[str, set[float]]

    def starting_at(self, times: Floats) -> UsedSteps:
        """Keep the steps that start at these times. The other counts stay the whole animal's."""
        rows = np.isin(self.steps.t, times)
        values = {name: each[rows] for name, each in self.values.items()}
        counts = {**self.counts, "steps": int(rows.sum())}
        return UsedSteps(self.steps.take(rows), values, counts, self.classes)


@dataclass(frozen=True)
class StepEnds:
    """(steps, rows) ends, lengths and turns. Row 0 is the step that was taken."""

    x: Floats
    y: Floats
    length: Floats
    turn: Floats

    @classmethod
    def taken(cls, steps: RegularSteps) -> StepEnds:
        """Give the steps that were taken, alone."""
        return cls(steps.end[:, :1], steps.end[:, 1:], steps.length[:, None], steps.turn[:, None])

    @classmethod
    def around(cls, steps: RegularSteps, tentative: Tentative, count: int) -> StepEnds:
        """Lay a lattice through each step."""
        x, y, length, turn = np.empty((4, len(steps), fibonacci(count)[0]))
        for some in blocks(*x.shape):
            length[some], turn[some] = tentative.through(
                steps.length[some], steps.turn[some], count
            )
            bearing = turn[some] + steps.heading[some, None]
            x[some] = steps.start[some, :1] + length[some] * np.cos(bearing)
            y[some] = steps.start[some, 1:] + length[some] * np.sin(bearing)
        x[:, 0], y[:, 0] = steps.end.T
        return cls(x, y, length, turn)

    def variables(self, steps: RegularSteps, terms: StepTerms) -> dict[str, Floats]:
        """Give all that the terms read, as (steps, rows)."""
        reader, start = terms.reader, steps.start
        values = self.own_variables(steps, terms) | reader.at(terms.at_end, self.x, self.y, steps.t)
        before = reader.at(terms.at_start, start[:, :1], start[:, 1:], steps.t)
        values |= {name + AT_START: cells for name, cells in before.items()}
        return {name: np.broadcast_to(values[name], self.x.shape) for name in terms.variables}

    def own_variables(self, steps: RegularSteps, terms: StepTerms) -> dict[str, Floats]:
        """Give what is known of the steps without any layer, as (steps, rows)."""
        values = {LENGTH: self.length / KM, TURN: self.turn, "x": self.x, "y": self.y}
        values |= {name: each[:, None] for name, each in steps.labels.items()}
        if HOUR_OF_DAY in terms.variables:
            values[HOUR_OF_DAY] = steps.hours(terms.reader.crs)[:, None]
        return {name: np.broadcast_to(each, self.x.shape) for name, each in values.items()}


def _known(values: Values) -> Bools:
    return np.logical_and.reduce([np.isfinite(cells) for cells in values.values()])


def read_steps(track: Track, terms: StepTerms, interval: float, count: int) -> UsedSteps:
    """Find the steps whose covariates are known."""
    steps, counts = find_steps(track.t, transform(track.xy, track.crs, terms.reader.crs), interval)
    require_steps(steps, counts, interval)
    if terms.min_step:
        short = steps.length < terms.min_step
        steps, counts = steps.take(~short), {**counts, "short": int(short.sum())}
        if len(steps) < LEAST_STEPS:
            raise AnalysisError(f"Fewer than {LEAST_STEPS} steps are as long as `min_step=`.")
    starts, labels = np.searchsorted(track.t, steps.t), terms.step_labels.items()
    steps = replace(steps, labels={name: each.values[track.name][starts] for name, each in labels})
    values = StepEnds.taken(steps).variables(steps, terms)
    known = _known(values)[:, 0]
    if known.sum() < LEAST_STEPS:
        dates = ", dates" if terms.dated else ""
        raise AnalysisError(
            f"Fewer than {LEAST_STEPS} steps have all their covariates. Check the rasters' "
            f"extent{dates} and coordinate system."
        )
    steps = steps.take(known)
    return UsedSteps(
        steps,
        {name: cells[known, 0] for name, cells in values.items()},
        {**counts, "no_data": int((~known).sum()), "steps": len(steps)},
        _available_classes(steps, terms, count),
    )


def _available_classes(steps: RegularSteps, terms: StepTerms, count: int) -> dict[str, set[float]]:
    if not terms.categorical:
        return {}
    ends = StepEnds.around(steps, Tentative.of(steps.length, steps.turn), count)
    values = ends.variables(steps, terms)
    known = _known(values)
    classes = {}
    for expression in terms.categorical:
        codes = np.unique(evaluate(expression, values, {})[known])
        check_finite(codes[None], [as_written(expression)])
        classes[expression] = set(codes[: 10 * MOST_CLASSES].tolist())
    return classes


def read_animals(
    tracks: Mapping[str, Track],
    terms: StepTerms,
    interval: float,
    count: int,
    executor: Executor | None,
) -> tuple[dict[str, UsedSteps], dict[str, str], Design]:
    """Give each animal's steps or the reason that it has none, and the design that all share."""
    read = partial(read_steps, terms=terms, interval=interval, count=count)
    used, skipped = map_or_skip(read, dict(tracks), executor=executor, label="Finding steps")
    report_skipped(used, skipped)
    offered = {e: set().union(*(u.classes[e] for u in used.values())) for e in terms.categorical}
    return used, skipped, terms.design([each.values for each in used.values()], offered)


def covariate_notes(terms: StepTerms, used: Mapping[str, UsedSteps]) -> list[str]:
    """Warn of steps that lack a covariate, of class codes taken as numbers, and of old layers."""
    early = ", or before a covariate's first date" * bool(terms.dated)
    also = early + ", or with no label" * bool(terms.step_labels)
    lost = f"Steps off the rasters or on no data{also}{',' * bool(also)} were left out."
    notes = group_notes((name, lost) for name, each in used.items() if each.counts["no_data"])
    notes += code_notes(terms.terms, [each.values for each in used.values()], as_written)
    last = max(each.steps.t[-1] for each in used.values())
    return notes + [
        f"The last layer of {name!r} is dated {describe_moment(layers.times[-1])}, long before the "
        "last step, and was used for all later steps. Add layers, or end the fixes sooner."
        for name, layers in terms.dated.items()
        if layers.is_stale_at(last)
    ]


@dataclass(frozen=True)
class Choices:
    """(columns, steps, rows) of each available step less the one taken, which is row 0.

    Rows that are not `possible` hold zeros.
    """

    names: list[str]
    columns: Floats
    possible: Bools

    @classmethod
    def of(
        cls,
        steps: RegularSteps,
        ends: StepEnds,
        terms: StepTerms,
        design: Design,
        origin: Floats | None,
    ) -> Choices:
        """Compute the design's columns and, with an `origin`, those of a range about it."""
        own = [as_written(name) for name in design.names]
        names = own + RANGE_TERMS * (origin is not None)
        if len(names) * ends.x.size > _MOST_VALUES:
            raise AnalysisError(
                f"Its steps times their available steps and terms are over {_MOST_VALUES:,}. "
                "Use a longer `interval=`, fewer terms or fewer available steps."
            )
        values = ends.variables(steps, terms)
        possible, classes = _known(values), np.flatnonzero(design.of_classes)
        possible &= ends.length >= terms.min_step
        columns = np.empty((len(names), *possible.shape))
        for some in blocks(*possible.shape):
            checkpoint()
            part = columns[:, some]
            matrix = design.matrix({name: cells[some].ravel() for name, cells in values.items()})
            part[: len(own)] = matrix.reshape(len(own), *part.shape[1:])
            if origin is not None:
                part[len(own) :] = range_columns(ends.x[some], ends.y[some], origin)
            if not (possible[some].all() and np.isfinite(matrix).all()):
                possible[some] &= ~np.isnan(part[classes]).any(axis=0)  # a class met nowhere else
                check_finite(part[:, possible[some]], names)
                np.copyto(part, part[..., :1].copy(), where=~possible[some])
            part -= part[..., :1].copy()
        return cls(names, columns, possible)

    def adding(self, extra: Mapping[str, Floats]) -> Choices:
        """Append named (steps, rows) columns."""
        columns = [(cells - cells[:, :1]) * self.possible for cells in extra.values()]
        return replace(
            self, names=[*self.names, *extra], columns=np.concatenate([self.columns, columns])
        )


def range_columns(x: Floats, y: Floats, origin: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the terms of a Gaussian range, in km from `origin`."""
    east, north = (x - origin[0]) / KM, (y - origin[1]) / KM
    return east, north, east**2 + north**2
