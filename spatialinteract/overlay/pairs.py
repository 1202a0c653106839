"""Co-occurrence of many surfaces, two at a time: which pairs to map, and their sum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.parallel import map_or_skip, parallel_map
from spatialinteract.core.result import Result
from spatialinteract.core.sentences import concern, group_notes
from spatialinteract.overlay.spells import shared_seconds, spells_of
from spatialinteract.overlay.summed import Meeting, sum_pairs

_SMALL_CELLS = 1_000_000
_MOST_HELD_CELLS = 50_000_000
_NEVER_TOGETHER = (
    "never tracked at the same time. Their map holds only if both still used space in the same way."
)


class _Surface(NamedTuple):
    name: str
    period: str
    cells: xr.DataArray
    spells: Floats


class SurfacePair(NamedTuple):
    """Two surfaces to multiply."""

    first: _Surface
    second: _Surface

    @property
    def label(self) -> str:
        """The two names, with their periods."""
        first, second = self
        if first.period == second.period:
            return f"{first.name} + {second.name}" + f" ({first.period})" * bool(first.period)
        return f"{first.name} ({first.period}) + {second.name} ({second.period})"

    @property
    def meeting(self) -> Meeting:
        """The two, with the time for which both held."""
        first, second = self
        seconds = shared_seconds(first.spells, second.spells)
        return Meeting(first.name, second.name, (first.cells, second.cells), seconds)

    @property
    def caveats(self) -> list[str]:
        """A warning if they never held at once."""
        if self.meeting.seconds:
            return []
        names = f"{self.first.name} and {self.second.name}"
        return [
            concern(f"{names} were {_NEVER_TOGETHER}", f"These were {_NEVER_TOGETHER}", [names])
        ]


def pair_up(
    surfaces: Iterable[xr.DataArray],
    tracks: Mapping[str, Track],
    outlines: tuple[ArrayLike, ArrayLike] | None,
    *,
    by_stay: bool,
) -> list[SurfacePair]:
    """Pair the species or, if there is only one, the animals whose `outlines` overlap.

    The outlines are (names, polygons), by default the tracks' convex hulls. Ranges `by_stay` are
    paired if they were in use at one time, and others within each period.
    """
    species, animals = _sorted_out(surfaces, tracks)
    if len(species) > 1:
        return [SurfacePair(*two) for two in combinations(species, 2)]
    if outlines is None:
        outlines = list(tracks), [shapely.multipoints(t.xy).convex_hull for t in tracks.values()]
    names, shapes = map(np.asarray, outlines)
    meetings = shapely.STRtree(shapes).query(shapes, predicate="intersects").T
    pairs = [
        SurfacePair(first, second)
        for a, b in sorted({(names[i], names[j]) for i, j in meetings if names[i] < names[j]})
        for first in animals.get(a, {}).values()
        for second in animals.get(b, {}).values()
    ]
    if by_stay:
        return [pair for pair in pairs if pair.meeting.seconds]
    return [pair for pair in pairs if pair.first.period == pair.second.period]


def _sorted_out(
    surfaces: Iterable[xr.DataArray], tracks: Mapping[str, Track]
) -> tuple[list[_Surface], dict[str, dict[str, _Surface]]]:
    """Give the surfaces of species, and those of each animal by period.

    One that names neither is of all the animals together, which has no other to meet.
    """
    species: list[_Surface] = []
    animals: dict[str, dict[str, _Surface]] = {}
    for cells in surfaces:
        tags = cells.attrs
        if "individual" in tags:
            name, period, spells = tags["individual"], tags.get("period", ""), spells_of(tags)
            if period not in animals.setdefault(name, {}) or tags.get("method") == "akde":
                held = tracks[name].t[None, [0, -1]] if spells is None else spells
                animals[name][period] = _Surface(name, period, cells, held)
        elif "species" in tags:
            spans = [t.t[[0, -1]] for t in tracks.values() if t.species == tags["species"]]
            species.append(_Surface(tags["species"], "", cells, _merged(spans)))
    return species, animals


def map_pairs(
    pairs: Sequence[SurfacePair],
    to_sum: Sequence[SurfacePair],
    multiply: Callable[..., Result],
    *,
    levels: Sequence[float],
    most: int | None,
    executor: Executor | None,
) -> dict[str, Result]:
    """Map the `most` pairs that overlap most, by label. The sum of several leads, with no label."""
    if not pairs:
        raise AnalysisError(
            "There are no two species, nor two animals with overlapping ranges, to map."
        )
    _hold_in_memory([*pairs, *to_sum])
    found: dict[str, Result] = {}
    if pairs[1:] and (meetings := [pair.meeting for pair in to_sum if pair.meeting.seconds]):
        with suppress(AnalysisError):  # none of them shares any ground
            found[""] = sum_pairs(meetings, levels, executor)
    ranks = {
        (row.a, row.b): row.Index for each in found.values() for row in each.table.itertuples()
    }
    ranked = sorted(pairs, key=lambda pair: ranks.get(pair.meeting[:2], len(ranks)))
    chosen = {pair.label: pair for pair in ranked[:most]}
    mapped, failed = map_or_skip(
        partial(multiply, executor=executor if len(chosen) == 1 else None),
        {label: pair.meeting.surfaces for label, pair in chosen.items()},
        executor=executor,
        label="Mapping pairs",
        in_turn=len(chosen) == 1,
    )
    skipped = group_notes(failed.items(), "Skipped ")
    for label, result in mapped.items():
        caveats = (*result.warnings, *chosen[label].caveats)
        found[label if pairs[1:] else ""] = replace(result, warnings=caveats)
    if not found:
        raise AnalysisError(" ".join(skipped) or "`most_pairs=0` leaves nothing to map.")
    label, first = next(iter(found.items()))
    return found | {label: replace(first, warnings=(*first.warnings, *skipped))}


def _hold_in_memory(pairs: Sequence[SurfacePair]) -> None:
    """Read the most used surfaces once, and not several times for each of their pairs."""
    surfaces = {id(each): each.cells for pair in pairs for each in pair}
    uses = Counter(id(each) for pair in pairs for each in pair)
    small = [surfaces[key] for key, _ in uses.most_common() if surfaces[key].size <= _SMALL_CELLS]
    fitting = np.searchsorted(np.cumsum([each.size for each in small]), _MOST_HELD_CELLS)
    # Local threads, since each surface takes in its own cells.
    parallel_map(xr.DataArray.load, small[:fitting], label="Reading the surfaces")


def _merged(spans: Sequence[Floats]) -> Floats:
    """Join spells that overlap. With none, a surface is taken to hold at all times."""
    merged: list[list[float]] = []
    for start, end in sorted(map(tuple, spans)):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged or [[-1e11, 1e11]])
