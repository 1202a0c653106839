"""The formula of a step model: the RSF's, with the step's own length, turn, start and hour."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import InputError, listing
from spatialinteract.core.geo.crs import describe_crs, transform
from spatialinteract.core.geo.layers import LayerLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.covariates.dated import DatedLike, DatedRaster, describe_moment, split_dated
from spatialinteract.covariates.derived import Derivation
from spatialinteract.covariates.design import Design, Labels, build_design
from spatialinteract.covariates.expressions import Values, names_in
from spatialinteract.covariates.formula import (
    Numeric,
    Term,
    class_expressions,
    covariates_in,
    parse_formula,
    with_classes,
)
from spatialinteract.covariates.places import PlaceReader
from spatialinteract.covariates.stack import Covariates, LabelsLike
from spatialinteract.steps.step_labels import StepLabel

LENGTH, TURN, HOUR_OF_DAY = "length", "turn", "hour"
MOVEMENT_TERMS = ["length", "log(length)", "cos(turn)"]  # the first columns of every design
# Inside the package start(a) is the plain name a__start, which any formula can hold.
AT_START = "__start"


def internal(text: str) -> str:
    """Spell each ``start(a)`` as one name."""
    return re.sub(r"\bstart\s*\(\s*(\w+)\s*\)", rf"\1{AT_START}", text)


def as_written(text: str) -> str:
    """Undo `internal`.

    Examples
    --------
    >>> as_written(internal("start( forest ):log(length)"))
    'start(forest):log(length)'
    """
    return re.sub(rf"\b(\w+){AT_START}\b", r"start(\1)", text)


def is_fixed_in_step(names: Iterable[str], labels: Collection[str]) -> bool:
    """Tell whether these variables are the same wherever a step ends."""
    return all(name in (HOUR_OF_DAY, *labels) or name.endswith(AT_START) for name in names)


@dataclass(frozen=True)
class StepTerms:
    """A checked formula, led by the movement terms, and the covariates that it reads.

    The last `added` terms let step lengths depend on the `step_labels`. No step is shorter than
    `min_step`, whether taken or available.
    """

    formula: str
    terms: list[Term]
    labels: Labels
    reader: PlaceReader
    step_labels: Mapping[str, StepLabel] = field(default_factory=dict)
    added: int = 0
    min_step: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def open(
        cls,
        tracks: Mapping[str, Track],
        formula: str | None,
        *,
        covariates: Mapping[str, SurfaceLike] | None,
        dated: Mapping[str, DatedLike] | None,
        distances: Mapping[str, LayerLike] | None,
        labels: LabelsLike | None,
        grid: SurfaceLike | None = None,
        cell: float | None = None,
        step_labels: Mapping[str, StepLabel] | None = None,
    ) -> StepTerms:
        """Open the covariates and check the formula, which by default is the sum of all."""
        first = next(iter(tracks.values()))
        rasters, changing = split_dated(covariates, dated)
        gridded = bool(rasters) or grid is not None or cell is not None
        # Distances alone need no grid, so any cell size will do to open them.
        opened = Covariates.open(rasters, distances, grid, cell if gridded else 1.0, first.crs)
        _check_names(opened.names)
        classes = dict(opened.class_labels(labels))
        classes |= {name + AT_START: codes for name, codes in classes.items()}
        formula = " + ".join(opened.names) if formula is None else formula
        own = step_labels or {}
        classes |= {name: label.classes for name, label in own.items() if label.classes}
        terms = _parse(formula, classes, own)
        added = _lengths_by_label(terms, own)
        read = {name.removesuffix(AT_START) for name in covariates_in(terms)}
        opened.check_known(sorted(read - {LENGTH, TURN, HOUR_OF_DAY, *own}))
        if not first.calendar and (undatable := read & changing.keys()):
            raise InputError(
                f"{listing(undatable)} changes with the date, but the fixes have only elapsed "
                "times. Give the fixes dates, or give one raster."
            )
        for derived in filter(None, map(Derivation.of, sorted(read))):
            if moving := changing.keys() & set(names_in(derived.inner)):
                raise InputError(
                    f"{derived.term} cannot be derived from {listing(moving)}, which changes with "
                    "the date. Derive each date's layer first, and give those."
                )
        crs = opened.working_crs(first.crs)
        middle = shapely.Point(transform(np.median(first.xy, axis=0)[None], first.crs, crs)[0])
        base = opened.grid_over(middle, crs) if gridded else None
        layers = {
            name: changing.get(name, layer)
            for name, layer in opened.layers(read, crs, first.crs).items()
        }
        reader, notes = PlaceReader(layers, crs, base), tuple(opened.notes(read))
        return cls(formula, terms + added, classes, reader, own, len(added), notes=notes)

    @property
    def variables(self) -> list[str]:
        """All that the terms read."""
        return covariates_in(self.terms)

    @property
    def at_end(self) -> list[str]:
        """The covariates that are read where a step ends."""
        return [name for name in self.variables if name in self.reader.layers]

    @property
    def at_start(self) -> list[str]:
        """The covariates that are read where it starts."""
        return [name for name in self.reader.layers if name + AT_START in self.variables]

    @property
    def categorical(self) -> list[str]:
        """The expressions that give classes."""
        return class_expressions(self.terms)

    @property
    def dated(self) -> dict[str, DatedRaster]:
        """The covariates that change with time."""
        layers = self.reader.layers
        return {name: layer for name, layer in layers.items() if isinstance(layer, DatedRaster)}

    def design(self, used: list[Values], classes: Mapping[str, set[float]]) -> Design:
        """Fix the knots, scales and classes, for all animals alike."""
        # What is fixed within a step acts as an intercept: classes beside it need a reference.
        parts = (tuple(f for f in term if f != each) for term in self.terms for each in term)
        fixed = partial(is_fixed_in_step, labels=self.step_labels)
        margins = [p for p in dict.fromkeys(parts) if p and fixed(covariates_in([p]))]
        design = build_design([*self.terms, *margins], used, classes, self.labels)
        return replace(design, terms=design.terms[: len(self.terms)])

    def settings(self, design: Design) -> dict[str, Any]:
        """Describe the formula, the grid and the dates, as plain values."""
        base, asked = self.reader.base, slice(len(MOVEMENT_TERMS), len(design.terms) - self.added)
        return {
            "formula": self.formula,
            "crs": describe_crs(self.reader.crs),
            "cell": base and [base.dx, base.dy],
            **replace(design, terms=design.terms[asked]).settings(as_written),
            "dated": {
                name: [describe_moment(t) for t in layers.times[[0, -1]]]
                for name, layers in self.dated.items()
            },
        }


def _check_names(names: Collection[str]) -> None:
    for name in names:
        if name in (LENGTH, TURN, HOUR_OF_DAY) or name.endswith(AT_START):
            raise InputError(
                f"{name!r} means part of a step in a formula. Give the covariate another name."
            )


def _parse(formula: str, classes: Collection[str], labels: Collection[str]) -> list[Term]:
    movement: list[Term] = [(Numeric(name),) for name in MOVEMENT_TERMS]
    if formula == "":
        return movement
    text = internal(formula) if isinstance(formula, str) else formula
    if re.search(rf"\bstart\s*\(|\b({LENGTH}|{TURN}|{HOUR_OF_DAY}|x|y){AT_START}\b", str(text)):
        raise InputError(
            "start() takes the name of one covariate, as in start(forest):log(length) or "
            "log(start(road) + 10):length."
        )
    try:
        parsed = parse_formula(text)
    except InputError as error:
        raise InputError(as_written(str(error))) from None
    terms = with_classes(parsed, classes)
    # In forest * daylight, daylight alone is harmless: each step has its own intercept.
    joined = {f for term in terms for f in term if len(term) > 1 and f.expression in labels}
    terms = [term for term in terms if not (len(term) == 1 and term[0] in joined)]
    for term in terms:
        if is_fixed_in_step(covariates_in([term]), labels):
            name = as_written(":".join(factor.expression for factor in term))
            raise InputError(
                f"{name!r} is the same wherever a step ends, so alone it explains no choice. Use "
                f"it only in an interaction, written with : and not *, as in {name}:log(length)."
            )
    return movement + [term for term in terms if term not in movement]


def _lengths_by_label(terms: list[Term], labels: Collection[str]) -> list[Term]:
    """Let lengths differ with each label, lest short steps by day pass for weaker selection."""
    factors = (f for term in terms for f in term if set(names_in(f.expression)) <= set(labels))
    wanted = [(Numeric(name), f) for f in dict.fromkeys(factors) for name in MOVEMENT_TERMS[:2]]
    return [term for term in wanted if set(term) not in map(set, terms)]
