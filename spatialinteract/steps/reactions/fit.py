"""Testing who reacts to whom."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TypeAlias, get_args

import numpy as np
import pandas as pd
from pyproj import CRS

from spatialinteract.core.data.day_classes import DEFAULT_WEEKEND, DayClasses, DayTable, Weekend
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import as_list, check_choice, listing
from spatialinteract.core.geo.crs import transform
from spatialinteract.core.geo.layers import LayerLike
from spatialinteract.core.geo.rasters import SurfaceLike
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes
from spatialinteract.core.units import DAY, Duration, describe_duration, to_seconds
from spatialinteract.covariates.dated import DatedLike
from spatialinteract.covariates.stack import LabelsLike
from spatialinteract.interaction.options import Screen
from spatialinteract.interaction.patterns.point_sets import Points
from spatialinteract.interaction.screening import kind_of, nothing_left, screen_by_range
from spatialinteract.steps.choices import UsedSteps, covariate_notes, read_animals
from spatialinteract.steps.reactions.options import (
    LEAST_SHIFTS,
    ROWS,
    ReactionOptions,
    read_max_shift,
)
from spatialinteract.steps.reactions.result import Reactions
from spatialinteract.steps.reactions.scores import Encounter, ShiftScores, score_shifts
from spatialinteract.steps.reactions.verdicts import COMPANIONS, ShiftTest, tabulate
from spatialinteract.steps.regular import choose_interval
from spatialinteract.steps.terms import StepTerms

_Direction: TypeAlias = tuple[str, str]  # from a focal animal to another, or to a species
_Task: TypeAlias = tuple[str, tuple[str, ...]]  # a focal animal and all whom it is tested against

_MOST_REASONS = 3
_FAR_SHIFTS = 1.5  # times those asked for


def fit_reactions(
    fixes: Fixes,
    formula: str | None = None,
    *,
    focal: str | Sequence[str] = (),
    others: str | Sequence[str] = (),
    covariates: Mapping[str, SurfaceLike] | None = None,
    dated: Mapping[str, DatedLike] | None = None,
    distances: Mapping[str, LayerLike] | None = None,
    labels: LabelsLike | None = None,
    interval: Duration | None = None,
    reach: float | None = None,
    memory: Duration = "1d",
    max_shift: Duration | None = "20d",
    weekend: Weekend | None = None,
    day_classes: DayTable | None = None,
    overlap: Screen = "mcp",
    level: float = 95,
    executor: Executor | None = None,
) -> Reactions:
    """Test whether each animal steps towards or away from each other animal, and each species.

    Two cues enter a step selection model of the focal animal: where the other is at the start of
    the step, and where it has lately been (after Schlägel et al. 2019). Their scores are ranked
    among those got by shifting the other's track by whole days. That allows for shared habitat
    and routines, measured or not, but takes a shared attraction that changes over days, such as a
    carcass, for a reaction. Nothing is random.

    Parameters
    ----------
    fixes
        Two or more animals, tracked together for three weeks or more.
    formula
        The habitat to allow for, written as for step selection; by default the sum of all
        covariates. None is needed.
    focal
        The animals or species whose reactions to test; by default all.
    others
        The animals or species that they may react to; by default all. Fewer tests have more power.
    covariates, dated
        As in `fit_step_selection`.
    distances, labels
        As in `fit_rsf`.
    interval
        As in `fit_step_selection`.
    reach
        The distance in metres over which a cue fades; by default the focal animal's mean step.
        Too long a reach costs less power than too short a one.
    memory
        How long a trail lasts. One no longer than a step leaves the trail out.
    max_shift
        The longest shift each way, in whole days, not counting those that land in gaps. With
        ``"none"``, every shift is used, at a cost that grows with the square of the days.
    weekend
        The days of the weekend, which are compared with their like. By default Saturday and
        Sunday, but none if `max_shift` is none.
    day_classes
        A table with the columns ``date`` and ``class``, for other days that differ, such as those
        of a hunt. In Python it may be a mapping.
    overlap
        The home ranges that must overlap for a pair to be tested, or none.
    level
        The level of those ranges, in percent.
    executor
        Where to run the directions; local threads by default.

    Returns
    -------
    Reactions
        Its `table` has a row for each direction and cue, and `species_table` likewise.

    Examples
    --------
    >>> from spatialinteract.steps import simulate_steps
    >>> home = {"centre": (0, 0), "sigma": 600, "duration": "45d"}
    >>> wolf = simulate_steps(name="wolf", seed=1, **home)
    >>> deer = simulate_steps(name="deer", others=[wolf], proximity=-8, seed=2, **home)
    >>> found = fit_reactions(Fixes.from_tracks([wolf, deer])).table
    >>> found.groupby("focal")["direction"].first().to_dict()
    {'deer': 'avoidance', 'wolf': 'none'}
    """
    tracks = tracks_of(fixes)
    check_choice("overlap", overlap, get_args(Screen))
    reacting, watched = _chosen("focal", focal, tracks), _chosen("others", others, tracks)
    tracks = {name: track for name, track in tracks.items() if name in reacting or name in watched}
    terms = StepTerms.open(
        tracks, formula, covariates=covariates, dated=dated, distances=distances, labels=labels
    )
    longest = read_max_shift(max_shift)
    classes = _day_classes(tracks, weekend, day_classes, longest)
    seconds, notes = choose_interval(tracks, interval)
    options = ReactionOptions(seconds, reach, to_seconds(memory, "memory"), longest, classes)
    placed = [Points(name, track.xy, track.t) for name, track in tracks.items()]
    screened = screen_by_range(placed, options.least_days * DAY, overlap, level, executor)
    used, stepless, design = read_animals(reacting, terms, seconds, ROWS, executor)

    def directions(a: str, b: str) -> list[_Direction]:
        return [(one, other) for one, other in ((a, b), (b, a)) if one in used and other in watched]

    pairs = sorted(each for a, b in screened.pairs for each in directions(a.name, b.name))
    species = {name: track.species for name, track in tracks.items()}
    to_animals: dict[_Direction, _Task] = {(a, b): (a, (b,)) for a, b in pairs}
    to_species = _against_species(pairs, species)
    scored, failed = map_or_skip(
        partial(score_shifts, terms=terms, design=design, options=options),
        _encounters([*to_animals.values(), *to_species.values()], tracks, used, terms.reader.crs),
        executor=executor,
        label="Testing reactions",
    )
    left_out = [
        (*each, why)
        for a, b, why in screened.skipped
        for each in (directions(a, b) if b else [(a, b)])
    ]
    left_out += _failures(to_animals, to_species, failed)
    skipped = pd.DataFrame(
        [(name, "", why) for name, why in stepless.items()] + left_out,
        columns=["focal", "other", "reason"],
    )
    if not scored:
        raise nothing_left(skipped)
    of_animals, of_each = _tests(to_animals, scored, options), _tests(to_species, scored, options)
    summed = _summed(of_each, species, options)
    of_species = {key: test for key, test in summed.items() if test.compared.sum() >= LEAST_SHIFTS}
    table = tabulate(of_animals, options.cues)
    screen = {"focal": list(reacting), "others": list(watched), "overlap": overlap, "level": level}
    result = Reactions(
        _table=table,
        species_table=tabulate(of_species, options.cues),
        animals_to_species=tabulate(of_each, options.cues).drop(columns="animals"),
        scores=_score_table({"animal": of_animals, "species": of_species}, options.cues),
        skipped=skipped,
        _centres={name: np.median(track.xy, axis=0) for name, track in tracks.items()},
        _species=species,
        _crs=fixes.crs,
        settings={**terms.settings(design), **options.settings, **screen},
        warnings=(
            *group_notes(stepless.items(), "Skipped the reactions of "),
            *notes,
            *_test_notes(table, species, options),
            *_gap_notes(scored, [key for key in summed if key not in of_species], longest),
            *covariate_notes(terms, used),
            *_skipped_notes([why for _, _, why in left_out]),
        ),
    )
    return announce(result)


def _chosen(
    option: str, given: str | Sequence[str], tracks: Mapping[str, Track]
) -> dict[str, Track]:
    names = as_list(given)
    kinds = dict.fromkeys(track.species for track in tracks.values() if track.species)
    for name in names:
        check_choice(option, name, [*kinds, *tracks])
    return {n: t for n, t in tracks.items() if not names or n in names or t.species in names}


def _day_classes(
    tracks: Mapping[str, Track],
    weekend: Weekend | None,
    table: DayTable | None,
    longest: int | None,
) -> DayClasses:
    if weekend is None and longest is not None:
        weekend = DEFAULT_WEEKEND
    calendar = all(track.calendar for track in tracks.values())
    classes = DayClasses.from_options(weekend, table, calendar=calendar)
    classes.check_period(
        min(t.t[0] for t in tracks.values()), max(t.t[-1] for t in tracks.values())
    )
    return classes


def _against_species(
    pairs: Sequence[_Direction], species: Mapping[str, str | None]
) -> dict[_Direction, _Task]:
    """Gather, by species, the animals that each focal animal may meet."""
    met: dict[_Direction, list[str]] = {}
    for focal, other in pairs:
        if kind := species[other]:
            met.setdefault((focal, kind), []).append(other)
    return {(focal, kind): (focal, tuple(others)) for (focal, kind), others in met.items()}


def _encounters(
    tasks: Sequence[_Task], tracks: Mapping[str, Track], used: Mapping[str, UsedSteps], crs: CRS
) -> dict[_Task, Encounter]:
    """Give each task its data. A species of one animal is the same task as that animal."""
    fixes = {name: (t.t, transform(t.xy, t.crs, crs)) for name, t in tracks.items()}
    spans = {name: (track.t[0], track.t[-1]) for name, track in tracks.items()}
    return {
        (focal, others): Encounter(used[focal].steps, spans[focal], [fixes[n] for n in others])
        for focal, others in tasks
    }


def _failures(
    to_animals: Mapping[_Direction, _Task],
    to_species: Mapping[_Direction, _Task],
    failed: Mapping[_Task, str],
) -> list[tuple[str, str, str]]:
    several = {
        (a, f"{kind} (species)"): task for (a, kind), task in to_species.items() if task[1][1:]
    }
    tasks = {**to_animals, **several}
    return [(*direction, failed[task]) for direction, task in tasks.items() if task in failed]


def _tests(
    tasks: Mapping[_Direction, _Task], scored: Mapping[_Task, ShiftScores], options: ReactionOptions
) -> dict[_Direction, ShiftTest]:
    done = {direction: scored[task] for direction, task in tasks.items() if task in scored}
    return {direction: ShiftTest.of([scores], options) for direction, scores in done.items()}


def _summed(
    of_each: Mapping[_Direction, ShiftTest],
    species: Mapping[str, str | None],
    options: ReactionOptions,
) -> dict[_Direction, ShiftTest]:
    members: dict[_Direction, list[ShiftScores]] = {}
    for (focal, other), test in of_each.items():
        if kind := species[focal]:
            members.setdefault((kind, other), []).extend(test.animals)
    return {direction: ShiftTest.of(each, options) for direction, each in sorted(members.items())}


def _score_table(
    levels: Mapping[str, Mapping[_Direction, ShiftTest]], cues: Sequence[str]
) -> pd.DataFrame:
    rows = [
        (level, focal, other, cue, *entry)
        for level, tests in levels.items()
        for (focal, other), test in tests.items()
        for cue, z in zip(cues, test.z.tolist(), strict=True)
        for entry in zip(test.shifts.tolist(), z, test.compared.tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["level", "focal", "other", "cue", "shift", "z", "compared"])


def _test_notes(
    table: pd.DataFrame, species: Mapping[str, str | None], options: ReactionOptions
) -> Iterator[str]:
    if len(options.cues) == 1:
        yield (
            f"Trails were not tested, since a step lasts {describe_duration(options.interval)}. "
            "Give a longer `memory=`."
        )
    close = table.loc[table["together"] > COMPANIONS, ["focal", "other"]].to_numpy()
    if herds := {species[a] for a, b in close if species[a] and species[a] == species[b]}:
        yield (
            f"Some animals of {listing(sorted(map(str, herds)))} travel together, so the intervals "
            "of their species' reactions are too narrow. The p-values allow for it."
        )


def _gap_notes(
    scored: Mapping[_Task, ShiftScores], untested: Sequence[_Direction], longest: int | None
) -> Iterator[str]:
    farthest = max(int(np.abs(each.shifts).max()) for each in scored.values())
    if longest is not None and farthest > _FAR_SHIFTS * longest:
        yield (
            f"Shifts that land in gaps of the tracks were replaced by longer ones, of up to "
            f"{farthest} days. Ranges that drift together over that time can pass for attraction."
        )
    if untested:
        yield (
            "Their animals' gaps leave too few shifts in common to test the reactions of "
            f"{listing(f'{focal} to {other}' for focal, other in untested)}."
        )


def _skipped_notes(reasons: list[str]) -> Iterator[str]:
    plain = [kind_of(reason) for reason in reasons]
    if plain:
        why = " ".join(pd.Series(plain).value_counts().index[:_MOST_REASONS])
        yield f"Some directions were not tested, and are listed as skipped. {why}"
