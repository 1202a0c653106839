"""A pool's states and time budgets, as tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.behaviour.states.budgets import time_budgets
from spatialinteract.behaviour.states.pooled import Pool, PooledStates, SlottedTrack
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import Rows
from spatialinteract.core.units import HOUR

STATE_COLUMNS = ["species", "interval_h", "state", "mean_m", "sd_m", "zero_share", "kappa"]
STATE_COLUMNS += ["bout_h", "share", "se", "low", "high", "certainty", "animals", "steps"]
STATE_COLUMNS += ["harmonics", "log_likelihood"]
BUDGET_COLUMNS = ["individual", "species", "interval_h", "state", "share", "se", "low", "high"]
BUDGET_COLUMNS += ["hours", "steps"]
LEAST_SLOTS = 20  # in a period that has a budget


class BudgetPeriods(NamedTuple):
    """Each slot's group, and for each group its animal's number and its names and classes.

    A group with no names holds an animal's slots that are in no class, or in too brief a period.
    """

    groups: Ints
    owners: Ints
    about: list[dict[str, Any]]


class StateTables(NamedTuple):
    """A pool's rows of the two tables, with the classes of each row of its budgets."""

    states: pd.DataFrame
    budgets: pd.DataFrame
    classes: pd.DataFrame


def periods_of(pool: Pool, labelling: Labelling) -> BudgetPeriods:
    """Divide each animal's slots by the labels. An empty slot has the place of the fix before."""
    groups = np.full(len(pool.slots), -1)
    owners: list[int] = []
    about: list[dict[str, Any]] = []
    for number, (name, animal) in enumerate(pool.animals.items()):
        own = groups[pool.firsts[number] : pool.firsts[number + 1]]
        portions = labelling.split(_rows_of(animal))[0] if labelling.by else {}
        for period, portion in portions.items():
            if len(portion.rows) >= LEAST_SLOTS:
                own[portion.rows] = len(about)
                about.append({**portion.classes, "individual": name, "period": period})
        if (own < 0).any():
            own[own < 0] = len(about)
            about.append({} if labelling.by else {"individual": name})
        owners += [number] * (len(about) - len(owners))
    return BudgetPeriods(groups, np.array(owners), about)


def _rows_of(animal: SlottedTrack) -> Rows:
    fixes, slots = Rows.of_track(animal.track.take(animal.trusted)), animal.slots
    times = slots.t if animal.track.calendar else None
    table = fixes.table.iloc[slots.fix].reset_index(drop=True)
    return Rows(table, fixes.xy[slots.fix], fixes.crs, times, times)


def tables_of(found: PooledStates, periods: BudgetPeriods) -> StateTables:
    """Tabulate the states, with the animals' mean budget, and the budget of each period."""
    pool, names = found.pool, found.names
    budgets = time_budgets(found.fitted, pool.slots, periods.groups)
    shared = {"species": pool.species, "interval_h": pool.interval / HOUR}
    mean = budgets.merged(periods.owners).mean()
    states = pd.DataFrame(shared | {"state": names} | _parameters(found) | mean)[STATE_COLUMNS]

    named = np.flatnonzero([bool(each) for each in periods.about])
    rows = named.repeat(len(names))
    classes = pd.DataFrame([periods.about[row] for row in rows])
    own = {
        "state": np.tile(names, len(named)),
        **{column: values[named].ravel() for column, values in budgets.each().items()},
        "hours": budgets.slots[0, named].ravel() * pool.interval / HOUR,
        "steps": np.bincount(periods.groups, np.isfinite(pool.slots.length))[rows].astype(int),
    }
    return StateTables(
        states, classes.filter(["individual", "period"]).assign(**shared, **own), classes
    )


def _parameters(found: PooledStates) -> dict[str, Floats | float]:
    chain, chances = found.fitted.chain, found.fitted.expected.probabilities
    likeliest, size = chances.argmax(axis=1), len(found.names)
    certainty = pd.Series(chances.max(axis=1)).groupby(likeliest).mean().reindex(range(size))
    return {
        "mean_m": chain.mean[0],
        "sd_m": chain.mean[0] / np.sqrt(chain.shape[0]),
        "zero_share": chain.zero[0].round(9),
        "kappa": chain.kappa[0],
        "bout_h": found.fitted.bouts * found.pool.interval / HOUR,
        "certainty": certainty.to_numpy(),
        "animals": len(found.pool.animals),
        "steps": int(np.isfinite(found.pool.slots.length).sum()),
        "harmonics": chain.harmonics,
        "log_likelihood": found.fitted.log_likelihood,
    }
