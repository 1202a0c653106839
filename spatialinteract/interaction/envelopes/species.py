"""One time-shift test for each pair of species, from the counts of all their pairs of animals.

All animals of one species are rotated together, so a herd counts as the one body that it is. For
a species with itself, each animal has a rotation of its own.
"""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import listing
from spatialinteract.core.inference import verdict_columns
from spatialinteract.core.parallel import parallel_map, parallel_stream, spawn_seeds
from spatialinteract.interaction.envelopes.draws import (
    as_shares,
    check_size,
    is_settled,
    largest_deviation,
    random_turns,
)
from spatialinteract.interaction.envelopes.findings import UNNAMED
from spatialinteract.interaction.envelopes.nulls import Curves
from spatialinteract.interaction.envelopes.outcomes import Outcome, curve_table, judge
from spatialinteract.interaction.envelopes.rotation import (
    DayGroups,
    count_rotations,
    distance_ladder,
    group_days,
    reach_of,
    slot_pair,
)
from spatialinteract.interaction.options import FIRST_ROTATIONS, EnvelopeOptions
from spatialinteract.interaction.patterns.point_sets import Pair

_COLUMNS = [
    *("a", "b", "pairs", "p", "p_adjusted", "direction", "peak_m", "ratio", "observed"),
    *("expected", "animals", "p_without_one", "key_animal", "rotations"),
]
_PAIRS_PER_TASK = 32
_LABEL = "Testing species"


class SpeciesTests(NamedTuple):
    """A row for each pair of species, their curves, and the warnings."""

    table: pd.DataFrame
    curves: pd.DataFrame
    notes: list[str]


class _Plan(NamedTuple):
    """What all pairs of animals of two species share."""

    groups: DayGroups
    r: Floats
    draws: int
    options: EnvelopeOptions


class _Member(NamedTuple):
    """A pair of animals, and the seed of each one's rotations; None for one that stays put."""

    pair: Pair
    seeds: tuple[int | None, int]


class _Sum(NamedTuple):
    """The counts of some pairs in each draw, and the slots that they are out of."""

    totals: Floats
    slots: int

    def plus(self, other: "_Sum") -> "_Sum":
        return _Sum(self.totals + other.totals, self.slots + other.slots)

    def first_draws(self) -> "_Sum":
        return _Sum(self.totals[: FIRST_ROTATIONS + 1], self.slots)


_NOTHING = _Sum(np.zeros((1, 1)), 0)


def species_tests(
    pairs: Sequence[Pair], named: bool, options: EnvelopeOptions, executor: Executor | None
) -> SpeciesTests:
    """Pool the pairs of animals by species. If no species is `named`, all are of one."""
    pooled: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    unknown = {each.name: None for pair in pairs for each in pair if named and not each.species}
    for pair in pairs:
        a, b = sorted(pair, key=lambda each: each.species or "")
        if a.name not in unknown:
            pooled[a.species or UNNAMED, b.species or UNNAMED].append((a, b))
    options = replace(options, tests=len(pooled))
    found = [_test(kinds, pooled[kinds], options, executor) for kinds in sorted(pooled)]
    table = pd.DataFrame([row for row, _ in found], columns=_COLUMNS)
    table = table.assign(**verdict_columns(table["p"]))
    notes = [f"{listing(unknown)}: No species is given, so the tests of species leave them out."]
    curves = curve_table([outcome for _, outcome in found])
    return SpeciesTests(table, curves, notes if unknown else [])


def _test(
    kinds: tuple[str, str], pairs: list[Pair], options: EnvelopeOptions, executor: Executor | None
) -> tuple[dict[str, Any], Outcome]:
    names = sorted({each.name for pair in pairs for each in pair})
    number = {name: at for at, name in enumerate(names)}
    members = [
        _Member((a, b), (number[a.name], number[b.name]) if kinds[0] == kinds[1] else (None, 0))
        for a, b in pairs
    ]
    tasks = [members[at : at + _PAIRS_PER_TASK] for at in range(0, len(pairs), _PAIRS_PER_TASK)]
    days, reaches = zip(
        *parallel_map(partial(_extent, options), tasks, executor=executor, label=_LABEL),
        strict=True,
    )
    groups = group_days(np.unique(np.concatenate(days)), options)
    r = distance_ladder(sum(reaches) / len(pairs), options)
    for draws in dict.fromkeys([options.rotations or FIRST_ROTATIONS, options.most_rotations]):
        check_size(draws, r)
        whole, by_animal = _add_up(_Plan(groups, r, draws, options), tasks, executor)
        shares = as_shares(*whole)
        if is_settled(shares, options.side):
            break
    key = {"a": kinds[0], "b": kinds[1], "null": "time_shift"}
    outcome = judge(key, Curves("proximity", r, shares, floor=1 / len(shares)), options)
    row = {**key, **outcome.tests[0], "pairs": len(pairs), "animals": len(names)}
    row["rotations"] = len(shares) - 1
    return row | _leaving_one_out(whole.first_draws(), by_animal, options.side), outcome


def _extent(options: EnvelopeOptions, members: list[_Member]) -> tuple[Ints, float]:
    """Give the dates that any of these pairs shares, and the sum of their reaches."""
    days, reach = [], 0.0
    for member in members:
        pair = slot_pair(*member.pair, options)
        days.append(pair.days)
        reach += reach_of(pair, options)
    return np.unique(np.concatenate(days)), reach


def _add_up(
    plan: _Plan, tasks: list[list[_Member]], executor: Executor | None
) -> tuple[_Sum, dict[str, _Sum]]:
    whole, work = _NOTHING, partial(_count, plan)
    by_animal: dict[str, _Sum] = {}
    for part, animals in parallel_stream(work, tasks, executor=executor, label=_LABEL):
        whole = whole.plus(part)
        by_animal |= {
            name: own.plus(by_animal.get(name, _NOTHING)) for name, own in animals.items()
        }
    return whole, by_animal


def _count(plan: _Plan, members: list[_Member]) -> tuple[_Sum, dict[str, _Sum]]:
    """Add up some pairs in each draw: all of them, and those of each animal."""
    root = spawn_seeds(plan.options.seed, 1)[0]

    @lru_cache(maxsize=2)
    def turns_of(number: int) -> Ints:
        seed = np.random.SeedSequence(root.entropy, spawn_key=(*root.spawn_key, number))
        return random_turns(plan.groups.sizes, plan.draws, seed)

    whole = _NOTHING
    by_animal: dict[str, _Sum] = {}
    for pair, (first, second) in members:
        counts = count_rotations(slot_pair(*pair, plan.options), plan.groups, plan.r)
        turns = turns_of(second)[counts.groups]
        if first is not None:
            turns -= turns_of(first)[counts.groups]
            turns += (turns < 0) * counts.sizes[:, None]
        own = _Sum(counts.totals(turns), counts.slots)
        whole = whole.plus(own)
        for animal in pair:
            by_animal[animal.name] = own.first_draws().plus(by_animal.get(animal.name, _NOTHING))
    return whole, by_animal


def _leaving_one_out(whole: _Sum, by_animal: dict[str, _Sum], side: int) -> dict[str, Any]:
    """Find the animal without which p is largest; 1 if nothing, or the opposite, is left."""
    _, closer = largest_deviation(as_shares(*whole), side)
    without = dict.fromkeys(sorted(by_animal), 1.0)
    for name, own in by_animal.items():
        if own.slots < whole.slots:
            rest = as_shares(whole.totals - own.totals, whole.slots - own.slots)
            p, upwards = largest_deviation(rest, side)
            without[name] = p if upwards == closer else 1.0
    key = max(without, key=without.__getitem__)
    return {"p_without_one": without[key], "key_animal": key}
