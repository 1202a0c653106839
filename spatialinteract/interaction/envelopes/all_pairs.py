"""The envelope tests of every pair in a study."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.data.day_classes import DEFAULT_WEEKEND, DayTable, Weekend
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.errors import AnalysisError, InputError, as_list, check_choice, listing
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.parallel import Seed, map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.interaction.envelopes.findings import leading, verdicts
from spatialinteract.interaction.envelopes.nulls import NULLS, check_null, default_null
from spatialinteract.interaction.envelopes.one_pair import with_model
from spatialinteract.interaction.envelopes.outcomes import Outcome, examine, out_of_reach
from spatialinteract.interaction.envelopes.places import with_places
from spatialinteract.interaction.envelopes.result import PairwiseTests, main_tests, tabulate
from spatialinteract.interaction.envelopes.species import species_tests
from spatialinteract.interaction.options import (
    DEFAULT_INTENSITY,
    Alternative,
    Correction,
    CurveOptions,
    EnvelopeOptions,
    IntensityMethod,
    NullName,
    Reference,
    Screen,
    Statistic,
)
from spatialinteract.interaction.patterns.point_sets import (
    Pair,
    Pattern,
    Points,
    WindowLike,
    read_pattern,
)
from spatialinteract.interaction.patterns.window import Window
from spatialinteract.interaction.screening import (
    Screened,
    describe_skipped,
    nothing_left,
    screen_by_range,
)
from spatialinteract.movement.argos import within_error

_FEW_PAIRS = 16  # with fewer, the cores are kept busier by sharing out each pair's simulations
_PAIRS_IN_FULL = 200
_THINNED_ROWS = 32
_MOST_TYPES = 100


def pairwise_tests(
    data: Fixes | MarkedPoints,
    *,
    nulls: Sequence[NullName] | None = None,
    statistics: Sequence[Statistic] | None = None,
    simulations: int = EnvelopeOptions.simulations,
    alternative: Alternative = EnvelopeOptions.alternative,
    reference: Reference = EnvelopeOptions.reference,
    both_directions: bool = False,
    overlap: Screen = "mcp",
    level: float = 95,
    min_shared: Duration | None = None,
    shift: Duration = EnvelopeOptions.shift,
    slot: Duration | None = None,
    block: Duration = EnvelopeOptions.block,
    weekend: Weekend = DEFAULT_WEEKEND,
    day_classes: DayTable | None = None,
    rotations: int | None = None,
    window: WindowLike | None = None,
    max_distance: float | None = None,
    intensity: IntensityMethod | Any = DEFAULT_INTENSITY,
    bandwidth: float | None = None,
    correction: Correction = CurveOptions.correction,
    lambda_min: float | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> PairwiseTests:
    """Run `envelope_test` on every pair of animals that could have met, or every pair of types.

    Animals are screened by shared time and range overlap, which ignores when they were close and
    so does not bias the time-shift test. Each pair gets the result that `envelope_test` gives it
    with the same seed, but for further rotations if it stands out, and p is adjusted across the
    pairs by Holm's method (1979). Time shifts within blocks also test each pair of species.

    Parameters
    ----------
    data
        Fixes, or marked points with no times.
    nulls
        What the pairs are tested against. By default, for fixes, ``"time_shift"`` for interaction
        and beside it ``"torus"`` for spatial alignment; for plain points, ``"torus"`` in a
        rectangle and otherwise ``"poisson"``.
    statistics
        Any of ``"proximity"``, ``"L"`` and ``"J"``; each null uses those that apply to it. By
        default proximity for time shifts, L for movement, and L and J for the others.
    both_directions
        Test L and J from b to a as well as from a to b.
    overlap
        The home ranges that must overlap for a pair to be tested, or none.
    level
        The level of those ranges, in percent; 50 asks for a shared core.
    min_shared
        Test only animals tracked together for this long, such as ``"150d"``. In Python, the screen
        of Bayisa et al. (2024) is ``min_shared="150d", overlap="akde", level=50``.
    intensity
        How each intensity is estimated for L and J. In Python it may be a mapping from each name to
        its surface, GeoTIFF or function, such as the result of `home_range`.
    window
        Polygons within which L and J are estimated. By default each pair's bounding box.
    max_distance
        The longest distance tested, in metres.
    simulations, alternative, reference, shift, slot, seed, executor
        As in `envelope_test`.
    block, weekend, day_classes, rotations
        As in `envelope_test`.
    bandwidth, correction
        As in `cross_k`.
    lambda_min
        As in `cross_j`.

    Returns
    -------
    PairwiseTests
        The tests of each pair and of each pair of species, their curves, and the network.

    Examples
    --------
    >>> from spatialinteract.interaction import simulate_pair
    >>> fixes = simulate_pair(range(0, 40 * 86_400 + 1, 3600), potential=3)
    >>> pairwise_tests(fixes, nulls=["time_shift"]).network[["a", "b", "direction"]]
       a  b  direction
    0  a  b  avoidance
    """
    pattern, days = read_pattern(data, window, intensity).dated(weekend, day_classes)
    options = EnvelopeOptions(
        simulations=simulations,
        alternative=alternative,
        reference=reference,
        shift=shift,
        slot=slot,
        block=block,
        days=days,
        rotations=rotations,
        max_distance=max_distance,
        bandwidth=bandwidth,
        correction=correction,
        lambda_min=lambda_min,
        seed=seed,
    )
    plan = _plan(pattern, nulls, statistics)
    settings: dict[str, Any] = {
        "nulls": list(plan),
        "questions": [NULLS[null].question for null in plan],
    }
    settings |= {"both_directions": both_directions, "intensity": pattern.sets[0].source_name}
    if pattern.tracked:
        check_choice("overlap", overlap, get_args(Screen))
        shared = 0.0 if min_shared is None else to_seconds(min_shared, "min_shared")
        screened = screen_by_range(pattern.sets, shared, overlap, level, executor)
        settings |= {"overlap": overlap, "level": level, "min_shared_s": shared}
    else:
        screened = _all_types(pattern.sets)
    outcomes, failed = _run_plan(
        screened.pairs, pattern.window, plan, both_directions, options, executor
    )
    result = _gather(pattern, screened, outcomes, failed, options, settings | options.settings())
    if isinstance(data, Fixes):
        result = replace(result, warnings=(*result.warnings, *within_error(data.values())))
    rotated = {(each.key["a"], each.key["b"]) for each in outcomes if each.floor is not None}
    if rotated:
        pairs = [(a, b) for a, b in screened.pairs if (a.name, b.name) in rotated]
        named = any(animal.species for animal in pattern.sets)
        table, curves, notes = species_tests(pairs, named, options, executor)
        warnings = (*result.warnings, *notes)
        result = replace(result, species=table, species_curves=curves, warnings=warnings)
    return announce(result)


def _plan(
    pattern: Pattern, nulls: Sequence[str] | None, statistics: Sequence[str] | None
) -> dict[str, list[str]]:
    """List the statistics to test under each null."""
    asked = as_list(statistics)
    chosen = as_list(nulls)
    for statistic in asked:
        check_choice("statistics", statistic, get_args(Statistic))
    if not chosen:
        chosen = [default_null(pattern.tracked, pattern.window)]
        if pattern.tracked and default_null(False, pattern.window) == "torus":
            chosen += ["torus"] * (asked != ["proximity"])
    plan = {}
    for null in chosen:
        check_null(null, pattern.tracked, pattern.window)
        offered = NULLS[null].statistics
        usual = offered[:1] if null == "movement" else offered
        plan[null] = [name for name in offered if name in asked] or list(usual)
    if unused := set(asked).difference(*plan.values()):
        raise InputError(
            f"The statistic {listing(sorted(unused))} does not go with the null {listing(plan)}. "
            "Proximity needs 'time_shift' or 'movement'; L and J need any null but 'time_shift'."
        )
    return plan


def _all_types(sets: Sequence[Points]) -> Screened:
    if not 2 <= len(sets) <= _MOST_TYPES:
        raise AnalysisError(
            f"Cross-type tests need from 2 to {_MOST_TYPES} types of point, but there are "
            f"{len(sets):,}: {listing(points.name for points in sets)}. Check the type column."
        )
    return Screened(list(combinations(sets, 2)), [], 0)


def _run_plan(
    pairs: list[Pair],
    window: Window | None,
    plan: Mapping[str, list[str]],
    both_directions: bool,
    options: EnvelopeOptions,
    executor: Executor | None,
) -> tuple[list[Outcome], list[tuple[str, str, str, str]]]:
    """Give the outcomes, and (a, b, null, reason) for the pairs that have none."""
    outcomes, failed = [], []
    for null, statistics in plan.items():
        tasks = {(a.name, b.name): (a, b) for a, b in pairs}
        if both_directions and statistics != ["proximity"]:
            tasks |= {(b.name, a.name): (b, a) for a, b in pairs}
        reasons: dict[tuple[str, str], str] = {}
        if null == "movement":
            tasks, reasons = _with_models(tasks, executor)
        own = replace(options, tests=len(tasks))
        work = partial(_examine, window, null, statistics, own, len(tasks) > _PAIRS_IN_FULL)
        if len(tasks) < _FEW_PAIRS and null != "time_shift":
            answers, errors = map_or_skip(partial(work, executor=executor), tasks, in_turn=True)
        else:
            answers, errors = map_or_skip(work, tasks, executor=executor, label=NULLS[null].title)
        outcomes += [outcome for found in answers.values() for outcome in found]
        failed += [(a, b, null, reason) for (a, b), reason in (reasons | errors).items()]
    return outcomes, failed


def _with_models(
    tasks: Mapping[tuple[str, str], Pair], executor: Executor | None
) -> tuple[dict[tuple[str, str], Pair], dict[tuple[str, str], str]]:
    """Fit each animal's movement once, and set aside the pairs of those that have no model."""
    animals = {animal.name: animal for pair in tasks.values() for animal in pair}
    fitted, failed = map_or_skip(with_model, animals, executor=executor, label="Fitting movement")
    reasons = {key: failed[name] for key in tasks for name in key if name in failed}
    return {(a, b): (fitted[a], fitted[b]) for a, b in tasks if (a, b) not in reasons}, reasons


def _examine(
    window: Window | None,
    null: str,
    statistics: Sequence[str],
    options: EnvelopeOptions,
    thin: bool,
    pair: Pair,
    executor: Executor | None = None,
) -> list[Outcome]:
    outcomes = examine(*pair, window, null, statistics, options, executor)
    outcomes = [with_places(outcome, *pair, options) for outcome in outcomes]
    return [_thinned(outcome) for outcome in outcomes] if thin else outcomes


def _thinned(outcome: Outcome) -> Outcome:
    """Keep fewer distances of a curve that has been tested, so that a large study stays small."""
    step = max(len(outcome.curves["r"]) // _THINNED_ROWS, 1)
    return outcome._replace(
        curves={name: row[::step].copy() for name, row in outcome.curves.items()}
    )


def _gather(
    pattern: Pattern,
    screened: Screened,
    outcomes: list[Outcome],
    failed: list[tuple[str, str, str, str]],
    options: EnvelopeOptions,
    settings: dict[str, Any],
) -> PairwiseTests:
    rows = [(a, b, "", reason) for a, b, reason in screened.skipped] + failed
    skipped = pd.DataFrame(rows, columns=["a", "b", "null", "reason"])
    if not outcomes:
        raise nothing_left(skipped.drop_duplicates(["a", "b", "reason"]))
    tests, curves = tabulate(outcomes)
    notes = [*pattern.notes, *pattern.unused_window(tests["statistic"].unique())]
    notes += options.unused(settings["nulls"])
    rotated = replace(options, tests=sum(each.floor is not None for each in outcomes) or 1)
    outcomes = [
        each._replace(notes=(*each.notes, *out_of_reach(each, rotated))) for each in outcomes
    ]
    whole = tests[tests["null"] != "time_shift"] if options.block_days else tests
    for null, reasons in skipped.groupby("null", sort=False):
        count, what = (
            (len(reasons), f"the {null} test") if null else (screened.left_out, "the tests")
        )
        notes.append(describe_skipped(reasons, count, what))
    return PairwiseTests(
        curves=curves,
        _table=tests,
        skipped=skipped,
        network=_network(pattern, tests) if pattern.tracked else None,
        meeting_places=_meeting_places(pattern, outcomes),
        settings=settings,
        warnings=(*notes, *_grouped_notes(outcomes), *_holm_notes(whole)),
    )


def _grouped_notes(outcomes: Sequence[Outcome], most: int = 12) -> list[str]:
    """Give each warning once, with the pairs that it concerns unless that is all of a null's."""
    concerned: dict[str, dict[str, None]] = defaultdict(dict)
    tested: dict[str, set[str]] = defaultdict(set)
    for outcome in outcomes:
        pair = f"{outcome.key['a']} and {outcome.key['b']}"
        tested[outcome.key["null"]].add(pair)
        for note in outcome.notes:
            concerned[note][pair] = None
    notes = [
        note if set(pairs) in tested.values() else f"{note} This concerns {listing(pairs, 3)}."
        for note, pairs in sorted(concerned.items(), key=lambda item: -len(item[1]))
    ]
    if len(notes) > most:
        notes[most:] = [f"{len(notes) - most:,} more warnings each concern fewer pairs."]
    return notes


def _holm_notes(tests: pd.DataFrame) -> list[str]:
    notes = []
    for (null, _), rows in main_tests(tests).groupby(["null", "statistic"], sort=False):
        curves, needed = rows["simulations"].max() + 1, round(len(rows) / SIGNIFICANCE)
        if len(rows) > 1 and curves < needed:
            remedy = "shared days" if null == "time_shift" else "simulations"
            notes.append(
                f"Under the null {null!r} the smallest possible p is 1/{curves}, so after Holm's "
                f"adjustment for {len(rows):,} pairs none can reach 5%. That takes {needed:,} "
                f"{remedy}, or fewer pairs."
            )
    return notes


def _network(pattern: Pattern, tests: pd.DataFrame) -> gpd.GeoDataFrame:
    """Draw each pair's first main test, under the null that best speaks to interaction."""
    rows = leading(main_tests(tests)).drop_duplicates(["a", "b"])
    null = rows["null"].iloc[0]
    centres = {animal.name: animal.xy.mean(axis=0) for animal in pattern.sets}
    ends = np.array([[centres[a], centres[b]] for a, b in zip(rows["a"], rows["b"], strict=True)])
    table = rows.drop(columns=["value", "lambda_min"])
    table["verdict"] = verdicts(table)
    lines = shapely.linestrings(ends)
    return make_layer(table, lines, pattern.crs, title=NULLS[null].title, colour_by="verdict")


def _meeting_places(pattern: Pattern, outcomes: Sequence[Outcome]) -> gpd.GeoDataFrame | None:
    table = pd.DataFrame(
        {
            "a": each.key["a"],
            "b": each.key["b"],
            **place,
            "p_elsewhere": each.tests[0]["p_elsewhere"],
        }
        for each in outcomes
        for place in each.places
    )
    if table.empty:
        return None
    xy, table = table[["x", "y"]].to_numpy(), table.drop(columns=["x", "y"])
    return make_layer(table, xy, pattern.crs, title="Meeting places", colour_by="share")
