"""Behavioural states for all the animals of a study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

from spatialinteract.behaviour.states.pooled import (
    NoStates,
    Pool,
    PooledStates,
    StateOptions,
    fit_pool,
    pools_of,
)
from spatialinteract.behaviour.states.result import States
from spatialinteract.behaviour.states.tables import (
    LEAST_SLOTS,
    BudgetPeriods,
    StateTables,
    periods_of,
    tables_of,
)
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import animal_table, columns_of
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes, report_skipped, skipped_table
from spatialinteract.core.units import Duration, describe_duration, to_seconds


def fit_states(
    fixes: Fixes | Track,
    *,
    states: int = StateOptions.states,
    interval: Duration | None = None,
    harmonics: int | None = None,
    pool: bool = StateOptions.pool,
    force: bool = StateOptions.force,
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    executor: Executor | None = None,
) -> States:
    """Label each fix with a state of movement, and give the share of time in each state.

    The model is a hidden Markov chain whose states differ in their gamma step lengths and von Mises
    turns, and whose switches may follow the time of day. It assumes that an animal keeps to one
    state from fix to fix, and that fixes are lost alike in all states. The states are named for
    what was measured, such as ``still`` and ``moving``. Animals that show only one behaviour, or
    only location error, get no labels. Outliers and collars lying still are set aside.

    Parameters
    ----------
    fixes
        All animals, or one track.
    states
        How many states: 2 or 3.
    interval
        The duration of a step, to which finer fixes are thinned. By default it is each species'
        usual interval, and animals with coarser fixes get a model of their own.
    harmonics
        The daily cycles that switches follow: 0 for none, 1 for one peak a day, or 2 for two. By
        default the data choose, given a week or more.
    pool
        Fit one model to all of a species' animals, so that a label means the same for each.
    force
        Give states even where the data show only one behaviour or only location error.
    by
        Give a budget for each class of a label, and compare the classes: a column such as sex;
        ``"year"``, ``"season"`` or ``"month"`` (in UTC); ``"daylight"``, ``"event"`` or ``"zone"``.
        Join several as in ``"sex+season"``.
    seasons
        Your own seasons by name, each with its first and last month and day, as 11-01..04-30.
    event
        The date that divides before from after, or a column with each animal's own.
    zones
        The polygons of the label zone. What lies in none is outside.
    replicate
        A column, such as the pack or the site, whose animals are not independent of one another.
    executor
        Where to run the species; local threads by default.

    Returns
    -------
    States
        Its ``table`` describes the states, ``budgets`` the animals and ``fixes`` each fix.

    Examples
    --------
    >>> import numpy as np
    >>> from spatialinteract.behaviour import simulate_states
    >>> found = fit_states(simulate_states(np.arange(1000) * 3600, steps=(0, 400)))
    >>> found.table["state"].tolist(), found.table["mean_m"].round(-2).tolist()
    (['still', 'moving'], [0.0, 400.0])
    """
    tracks, labelling = tracks_of(fixes), Labelling(by, seasons, event, zones, replicate)
    labelling.check_used(columns_of(tracks))
    seconds = None if interval is None else to_seconds(interval, "interval")
    options = StateOptions(states, seconds, harmonics, pool, force)
    pools, skipped = pools_of(tracks, options)
    notes = report_skipped({name: each for each in pools for name in each.animals}, skipped)
    tasks = [(each, periods_of(each, labelling)) for each in pools]
    work = partial(_fit_and_tabulate, options)
    outcomes = parallel_map(work, tasks, executor=executor, label="Fitting states")
    found = [each for each in outcomes if not isinstance(each, NoStates)]
    lacking = [each for each in outcomes if isinstance(each, NoStates)]
    unlabelled = {name: each.reason for each in lacking for name in each.pool.animals}
    notes += group_notes(unlabelled.items(), "No states for ")
    notes += group_notes(_cautions([fitted for fitted, _ in found], options))
    notes += group_notes(_outside_periods(tasks))
    settings = {"states": states, "interval_s": seconds, "harmonics": harmonics, "pool": pool}
    result = States(
        _found=tuple(fitted for fitted, _ in found),
        _tables=tuple(tables for _, tables in found),
        _lacking=tuple(lacking),
        _animals=animal_table(tracks),
        skipped=skipped_table(skipped | unlabelled),
        settings=settings | {"force": force} | labelling.settings,
        warnings=tuple(notes),
    )
    return announce(compare_by(result, labelling) if len(result.budgets) else result)


def _fit_and_tabulate(
    options: StateOptions, task: tuple[Pool, BudgetPeriods]
) -> tuple[PooledStates, StateTables] | NoStates:
    found = fit_pool(task[0], options)
    return found if isinstance(found, NoStates) else (found, tables_of(found, task[1]))


def _cautions(found: Sequence[PooledStates], options: StateOptions) -> Iterator[tuple[str, str]]:
    seen: Counter[str | None] = Counter()
    for each in found:
        notes = list(each.cautions)
        seen[each.pool.species] += 1
        if options.pool and seen[each.pool.species] > 1:
            notes.append(
                f"Their fixes are {describe_duration(each.pool.interval)} apart, so their states "
                "were fitted apart, and differ from the others' in meaning. Give `interval=` to "
                "fit all alike."
            )
        for name, animal in each.pool.animals.items():
            yield from ((name, note) for note in notes)
            if not animal.trusted.all():
                yield (
                    name,
                    "Outliers, and fixes of a collar that was carried or lay still, have no state.",
                )


def _outside_periods(tasks: Sequence[tuple[Pool, BudgetPeriods]]) -> Iterator[tuple[str, str]]:
    note = f"Time in no class, or in a period of under {LEAST_SLOTS} intervals, is in no budget."
    for pool, periods in tasks:
        names = list(pool.animals)
        owned = zip(periods.owners, periods.about, strict=True)
        yield from ((names[owner], note) for owner, about in owned if not about)
