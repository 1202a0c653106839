"""Selection by class: the parts that are fitted apart, and the labels that a formula names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.behaviour.labels import with_fitted_labels
from spatialinteract.comparisons.contrasts import class_name
from spatialinteract.comparisons.fit import formula_for
from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import InputError, with_values
from spatialinteract.core.labels.labelling import BUILT_IN, Labelling
from spatialinteract.core.labels.rows import Rows, animal_table, columns_of
from spatialinteract.covariates.design import MOST_CLASSES
from spatialinteract.covariates.formula import Term, class_expressions, covariates_in, parse_formula
from spatialinteract.covariates.stations import formula_name

POOLED = "all animals"


class ClassPart(NamedTuple):
    """The fixes of one animal in one class, and that class under each label."""

    individual: str
    rows: Ints
    classes: dict[str, Any]


@dataclass(frozen=True)
class ClassSplit:
    """The parts that are each fitted as if they were an animal. With no label they are the animals.

    Attributes
    ----------
    parts
        By the animal's name, followed by the classes that change within animals.
    groups
        The name of the mean that each part enters: its species, followed by its classes.
    animals
        A row of attributes for each animal.
    skipped
        The animals that have fixes in no class.
    """

    parts: Mapping[str, ClassPart]
    groups: Mapping[str, str | None]
    animals: pd.DataFrame
    skipped: Mapping[str, str]
    _grouping: list[str]

    @classmethod
    def of(cls, tracks: Mapping[str, Track], labelling: Labelling) -> ClassSplit:
        """Split each track. The years of one season stay together."""
        found = [part for track in tracks.values() for part in _parts_of(track, labelling)]
        table = pd.DataFrame([{**part.classes, "individual": part.individual} for part in found])
        labels = labelling.names(columns_of(tracks)) if found else []
        within = [name for name in labels if table.groupby("individual")[name].nunique().max() > 1]
        classes = formula_for(table, labelling)
        compared = class_expressions(parse_formula(classes)) if classes else []
        grouping = [n for n in labels if n in within or formula_name(n) in compared]
        grouping = [name for name in grouping if name != "species"]
        parts = {_joined(part.individual, part, within): part for part in found}
        groups = {}
        for name, part in parts.items():
            species = tracks[part.individual].species
            groups[name] = _joined(species or POOLED, part, grouping) if grouping else species
        placed = dict.fromkeys(tracks, 0)
        for part in found:
            placed[part.individual] += len(part.rows)
        left_out = f"Fixes in no class of {labelling.by!r} were left out."
        skipped = {name: left_out for name in tracks if placed[name] < len(tracks[name])}
        return cls(parts, groups, animal_table(tracks), skipped, grouping)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Turn the names of parts, or of their means, back into animals or species and classes."""
        if table.empty or not (labels := list(next(iter(self.parts.values())).classes)):
            return table
        key, species = table.columns[0], self.animals.set_index("individual").get("species", {})
        if key == "individual":
            parts = [self.parts.get(name, ClassPart(name, np.arange(0), {})) for name in table[key]]
            table = table.assign(individual=[part.individual for part in parts])
        else:
            members = {group: self.parts[name] for name, group in self.groups.items() if group}
            parts, labels = [members.get(name) for name in table[key]], self._grouping  # type: ignore[misc]
        if "species" in table and self._grouping:
            kinds = pd.Series([species.get(part.individual) for part in parts], table.index)
            table = table.assign(species=kinds.fillna(POOLED) if key == "species" else kinds)
        table = table.copy()
        for name in reversed([name for name in labels if name not in ("individual", "species")]):
            classes = [part.classes.get(name) for part in parts]
            table.insert(1, f"{name}_class" if name in table else name, classes)
        return table


def _parts_of(track: Track, labelling: Labelling) -> list[ClassPart]:
    if labelling.by is None:
        return [ClassPart(track.name, np.arange(len(track)), {})]
    parts: dict[tuple, ClassPart] = {}
    for rows, classes, _ in labelling.split(Rows.of_track(track))[0].values():
        if earlier := parts.get(key := tuple(classes.values())):
            rows = np.union1d(earlier.rows, rows)
        parts[key] = ClassPart(track.name, rows, classes)
    if len(parts) > MOST_CLASSES:
        raise InputError(
            f"{labelling.by!r} splits {track.name!r} into {len(parts):,} classes, past the limit "
            f"of {MOST_CLASSES}. Merge them. In step selection, a measurement can also stand in "
            "the formula, as in forest:temperature."
        )
    return sorted(parts.values(), key=lambda part: [*map(class_name, part.classes.values())])


def _joined(name: str, part: ClassPart, labels: list[str]) -> str:
    classes = ", ".join(class_name(part.classes[label]) for label in labels)
    return f"{name} ({classes})" if labels else name


def labels_in(formula: object, tracks: Mapping[str, Track], taken: Collection[str]) -> list[str]:
    """List the labels that a formula names, other than by a name that is `taken`."""
    offered = {*BUILT_IN, *columns_of(tracks)} - {*taken, "x", "y"}
    if not isinstance(formula, str) or offered.isdisjoint(re.findall(r"\w+", formula)):
        return []
    return [name for name in covariates_in(parse_formula(formula)) if name in offered]


def with_labels_named(
    tracks: Mapping[str, Track],
    formula: object,
    taken: Collection[str],
    labelling: Labelling,
    executor: Executor | None,
) -> tuple[dict[str, Track], list[str]]:
    """Fit the states, sites or stays that ``by`` or the formula names; give any warnings too."""
    words = set(re.findall(r"\w+", formula) if isinstance(formula, str) else ()) - set(taken)
    return with_fitted_labels(tracks, {*labelling.names(columns_of(tracks)), *words}, executor)


def fitted_apart(
    formula: str, labels: list[str], labelling: Labelling, columns: Collection[str]
) -> tuple[str, Labelling]:
    """Move labels from a formula to ``by``, so that their classes get separate fits.

    Examples
    --------
    >>> formula, labelling = fitted_apart("a * sex + b:C(sex)", ["sex"], Labelling("year"), [])
    >>> formula, labelling.by
    ('a + b', 'year+sex')
    """
    terms, rest = parse_formula(formula), formula
    wanted = {frozenset(f for f in term if f.expression not in labels) for term in terms}
    for label in labels:
        word = rf"(?:\bC\(\s*{label}\s*\)|\b{label}\b)"
        for sign in ":*+":
            rest = re.sub(rf"\s*\{sign}\s*{word}|{word}\s*\{sign}\s*", "", rest)
        if not any(_interacts(term, label) for term in terms) or _still_names(rest, label):
            raise _not_plain(label)
    if set(map(frozenset, parse_formula(rest))) != wanted - {frozenset()}:
        raise _not_plain(labels[0])
    widened = copy(labelling)
    widened.by = "+".join(dict.fromkeys([*labelling.names(columns), *labels]))
    return rest, widened


def _interacts(term: Term, label: str) -> bool:
    return len(term) > 1 and any(factor.expression == label for factor in term)


def _still_names(formula: str, label: str) -> bool:
    return label in covariates_in(parse_formula(formula))


def _not_plain(label: str) -> InputError:
    return InputError(
        f"{label!r} says nothing of a place, so it must be joined plainly to a covariate, as in "
        f"forest:{label}. Or leave it out of the formula, and give {with_values(by=label)}."
    )
