"""Choosing the pairs worth analysing, from one summary per animal and never from pairs' fixes."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.sentences import Concern, concern
from spatialinteract.core.units import describe_duration
from spatialinteract.interaction.patterns.point_sets import Points

_MOST_LISTED = 10_000
_NOT_TOGETHER = "They were not tracked at the same time."


class Screened(NamedTuple):
    """The pairs kept, and (a, b, reason) for the `left_out` others; b may be empty."""

    pairs: list[tuple[Points, Points]]
    skipped: list[tuple[str, str, str]]
    left_out: int


def screen_by_range(
    animals: Sequence[Points],
    min_shared: float,
    method: str,
    level: float,
    executor: Executor | None,
) -> Screened:
    """Keep the pairs that share enough time and whose home ranges overlap."""
    if method == "none":
        return screen(animals, [shapely.Point(0, 0)] * len(animals), min_shared, "")
    named = {animal.name: Points(animal.name, animal.xy, animal.t) for animal in animals}
    outline = partial(_outline, method, level)
    ranges, failed = map_or_skip(outline, named, executor=executor, label="Screening pairs")
    reasons = {
        name: f"{name!r} has no home range to screen by. {why}" for name, why in failed.items()
    }
    apart = f"Their {level:g}% {method.upper()} home ranges do not overlap."
    return screen(animals, [ranges.get(name) for name in named], min_shared, apart, reasons)


def screen(
    animals: Sequence[Points],
    areas: Sequence[BaseGeometry | None],
    min_shared: float,
    apart: str,
    failed: Mapping[str, str] | None = None,
) -> Screened:
    """Keep the pairs whose areas meet and that share at least `min_shared` seconds.

    A spatial index finds them. The others are listed one by one, or, if that would take over
    10,000 rows, counted for each animal.
    """
    if len(animals) < 2:
        raise AnalysisError(
            f"Pairs need at least two animals, not only {listing(a.name for a in animals)}. "
            "Check the column that names the individuals."
        )
    failed = failed or {}
    shapes = np.array(areas, dtype=object)
    starts, ends = np.array([animal.times[[0, -1]] for animal in animals]).T
    meeting = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    meeting = meeting[:, meeting[0] < meeting[1]]
    meeting = meeting[:, np.lexsort(meeting[::-1])]
    shared = ends[meeting].min(axis=0) - starts[meeting].max(axis=0)
    kept = meeting[:, (shared > 0) & (shared >= min_shared)]
    pairs = [(animals[i], animals[j]) for i, j in kept.T]
    left_out = len(animals) * (len(animals) - 1) // 2 - len(pairs)
    brief = f"They were tracked together for under {describe_duration(min_shared)}."
    brief = brief if min_shared else _NOT_TOGETHER
    names = [animal.name for animal in animals]
    if left_out > _MOST_LISTED:
        met, used = (np.bincount(each.ravel(), minlength=len(names)) for each in (meeting, kept))
        counts = {apart: len(names) - 1 - met, brief: met - used}
        return Screened(pairs, _by_animal(names, counts, failed), left_out)
    unused = np.triu(np.ones((len(names), len(names)), dtype=bool), 1)
    unused[kept[0], kept[1]] = False
    skipped = []
    for i, j in np.argwhere(unused):
        together = min(ends[i], ends[j]) - max(starts[i], starts[j])
        reason = failed.get(names[i]) or failed.get(names[j]) or apart
        if together <= 0 or together < min_shared:
            reason = brief if together > 0 else _NOT_TOGETHER
        skipped.append((names[i], names[j], reason))
    return Screened(pairs, skipped, left_out)


def describe_skipped(skipped: pd.DataFrame, left_out: int, what: str) -> str:
    """Sum up in a few sentences why pairs were left out."""
    if skipped["b"].eq("").any():
        return f"{left_out:,} pairs were left out of {what}; the reasons are listed by animal."
    pairs = "One pair was" if left_out == 1 else f"{left_out:,} pairs were"
    return f"{pairs} left out of {what}. {_reasons(skipped)}"


def nothing_left(skipped: pd.DataFrame) -> AnalysisError:
    """Make the error for a study in which no pair can be analysed."""
    return AnalysisError(f"No pair can be analysed. {_reasons(skipped)}")


def _reasons(skipped: pd.DataFrame, most: int = 4) -> str:
    counts = skipped["reason"].value_counts()
    parts = [f"{count:,} of them: {reason}" for reason, count in counts.head(most).items()]
    if len(counts) > most:
        parts.append(f"The other {counts.iloc[most:].sum():,} have other reasons.")
    return " ".join(parts) if len(counts) > 1 else str(counts.index[0])


def _outline(method: Any, level: float, animal: Points) -> BaseGeometry:
    from spatialinteract.homerange.estimate import estimate_range
    from spatialinteract.homerange.options import check_level
    from spatialinteract.homerange.regions import convex_polygon

    check_level(level, method)
    if method == "mcp":  # needs no movement model, which would take most of the time
        hull = convex_polygon(animal.xy, level)
        if hull.is_empty:
            raise AnalysisError("Its fixes enclose no area.")
        return hull
    return estimate_range(animal.track(), method=method, levels=(level,)).polygon(level)


def kind_of(reason: str) -> str:
    """Give a reason without the number of pairs that a large study's rows put before it."""
    return reason.kind if isinstance(reason, Concern) else reason


def _by_animal(
    names: Sequence[str], counts: Mapping[str, np.ndarray], failed: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    rows = [(name, "", reason) for name, reason in failed.items()]
    for at, name in enumerate(names):
        rows += [
            (name, "", concern(f"With {others[at]:,} other animal(s): {reason}", reason, [name]))
            for reason, others in counts.items()
            if others[at] and name not in failed
        ]
    return rows
