"""The states of a study's animals, and their time budgets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from spatialinteract.behaviour.states.checks import STILL
from spatialinteract.behaviour.states.pooled import NoStates, Pool, PooledStates
from spatialinteract.behaviour.states.tables import BUDGET_COLUMNS, STATE_COLUMNS, StateTables
from spatialinteract.comparisons.result import Compared
from spatialinteract.comparisons.traps import INTERVAL
from spatialinteract.core.drawing.colours import PALETTE
from spatialinteract.core.estimates import SHARE, estimate_table, with_attributes
from spatialinteract.core.findings import Evidence, Finding, Role, stated
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.result import Digest, Output, skipped_output
from spatialinteract.core.sentences import MOST_FINDINGS, joined, metres, percent
from spatialinteract.core.units import describe_duration

STATE_COLOURS = dict(
    zip(
        (STILL, "slow", "local", "moving", "travelling"),
        [PALETTE[k] for k in (0, 5, 2, 1, 3)],
        strict=True,
    )
)
_BRIEF = ["individual", "species", "interval_h", "state", "mean_m", "kappa", "share", "low", "high"]
_HEADLINES = 3
_UNSURE = 0.85  # the mean probability of the likeliest state


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class States(Compared):
    """The states of each species, the animals' time budgets, and the state at each fix.

    Attributes
    ----------
    skipped
        The animals that have no states, each with its reason.
    comparisons
        How the budgets differ between the classes of ``by``; None unless there are two or more.
    """

    title: ClassVar[str] = "Behavioural states"
    description: ClassVar[str] = (
        "A hidden Markov model divided the steps between fixes into states that differ in step "
        "length and turning. States were given only where the pace changes more than in a plain "
        "walk. They describe movement at this interval between fixes, and are no proof of what "
        "the animal was doing. A time budget is the mean probability of each state, with limits "
        "from refitting without each tenth of the track."
    )

    _found: Sequence[PooledStates]
    _tables: Sequence[StateTables]
    _lacking: Sequence[NoStates]
    _animals: pd.DataFrame
    skipped: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """One row per species and state: its steps and turns, and its mean share of the time."""
        parts = [tables.states for tables in self._tables]
        if self.settings["pool"] or not parts:
            return _stacked(parts, STATE_COLUMNS)
        names = [next(iter(each.pool.animals)) for each in self._found]
        named = [part.assign(individual=name) for part, name in zip(parts, names, strict=True)]
        return _stacked(named, ["individual", *STATE_COLUMNS])

    @property
    def budgets(self) -> pd.DataFrame:
        """One row per animal, period and state: the share of the time, with 95% limits."""
        columns = ["individual", *["period"] * bool(self.settings["by"]), *BUDGET_COLUMNS[1:]]
        return _stacked([tables.budgets for tables in self._tables], columns)

    @property
    def fixes(self) -> pd.DataFrame:
        """One row per fix of the animals with states: the likeliest, and each one's probability.

        ``has_step`` is false where the next fix was lost, so that the state is less sure.
        """
        parts = []
        for each in self._found:
            for name, (track, _, _) in each.pool.animals.items():
                chances, has_step = each.at_fixes(name)
                x, y = track.xy.T
                own = {"individual": name, "time": track.times, "x": x, "y": y}
                own |= {"state": each.labels(name), "has_step": has_step}
                own |= {f"p_{state}": p for state, p in zip(each.names, chances.T, strict=True)}
                parts.append(pd.DataFrame(own))
        first = ["individual", "time", "x", "y", "state", "has_step"]
        table = _stacked(parts, list(dict.fromkeys([*first, *(c for p in parts for c in p)])))
        return table.sort_values("individual", kind="stable", ignore_index=True)

    def outputs(self) -> dict[str, Output]:
        """List the states, the budgets and the labelled fixes."""
        files: dict[str, Output] = {"states.csv": self.table, "budgets.csv": self.budgets}
        if self._found:
            fixes, used = self.fixes, {name for each in self._found for name in each.names}
            files["fixes.gpkg"] = make_layer(
                fixes.drop(columns=["x", "y"]),
                fixes[["x", "y"]].to_numpy(float),
                next(iter(self._found[0].pool.animals.values())).track.crs,
                title="Fixes by state",
                colour_by="state",
                colours={name: colour for name, colour in STATE_COLOURS.items() if name in used},
            )
        return files | skipped_output(self.skipped)

    def _brief(self) -> pd.DataFrame:
        table = self.table.filter(_BRIEF)
        return table.dropna(axis="columns", how="all") if len(table) else table

    def _estimates(self) -> list[pd.DataFrame]:
        parts = []
        for each, (_, budgets, classes) in zip(self._found, self._tables, strict=True):
            # Of two states, one's share says all.
            kept = budgets["state"].isin(each.names[len(each.names) == 2 :])
            if len(rows := budgets[kept]):
                about = classes[kept].assign(**{INTERVAL: rows["interval_h"]})
                parts.append(
                    estimate_table(
                        with_attributes(about, self._animals),
                        rows["state"] + "_share",
                        rows["share"],
                        rows["se"],
                        unit=SHARE,
                        meaning=rows["state"].replace("local", "local-movement") + " time",
                    )
                )
        return parts

    def _findings(self) -> list[Finding]:
        budgets, details = [], []
        for place, (each, tables) in enumerate(zip(self._found, self._tables, strict=True)):
            role: Role = "headline" if place < _HEADLINES else "detail"
            budgets.append(_budget(each, tables.states, role))
            details += stated(
                "other", *_description(each, tables.states), subject=name_of(each.pool)
            )
        blanks = [
            Finding(
                "other",
                f"No states shown for {name_of(pool)}",
                f"steps of {describe_duration(pool.interval)} show {verdict}",
                name_of(pool),
                role="detail" if budgets or place else "blank",
            )
            for place, (pool, verdict, _) in enumerate(self._lacking)
        ]
        return [*budgets, *blanks, *details][:MOST_FINDINGS]

    def _digest(self) -> Digest:
        return Digest("live" if self._found else None, 30, self._headlines())


def name_of(pool: Pool) -> str:
    """Name a pool by its one animal, or else by its species or its size."""
    count = len(pool.animals)
    return next(iter(pool.animals)) if count == 1 else pool.species or f"{count:,} animals"


def _stacked(parts: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    if not (parts := [part for part in parts if len(part)]):
        return pd.DataFrame(columns=columns)
    return pd.concat(parts, ignore_index=True)[columns]


def _budget(found: PooledStates, states: pd.DataFrame, role: Role) -> Finding:
    """The evidence has no limits, so it stays tentative: only the field can confirm a state."""
    slowest, who = states.iloc[0], name_of(found.pool)
    share, low, high = (percent(slowest[column]) for column in ("share", "low", "high"))
    return Finding(
        "other",
        f"Movement of {who} has {'two' if len(found.names) == 2 else 'three'} states",
        f"{found.names[0]} for {share} of the time, with limits from {low} to {high}",
        who,
        Evidence(len(found.pool.animals)),
        " ".join(found.cautions),
        role,
    )


def _description(found: PooledStates, states: pd.DataFrame) -> Iterator[str]:
    paces = zip(found.fitted.chain.pace[0], found.names, strict=True)
    text = (
        f"In {describe_duration(found.pool.interval)}, the mean step of {name_of(found.pool)} is "
        f"{joined(f'{metres(pace)} when {name}' for pace, name in paces)}."
    )
    if found.names[0] == STILL:
        text += " The still steps are mostly location error."
    if len(found.pool.animals) > 1:
        text += " An animal's budget partly reflects its own pace."
    if (sure := found.fitted.expected.probabilities.max(axis=1).mean()) < _UNSURE:
        text += f" The states overlap: a fix's label has a mean probability of {percent(sure)}."
    yield text
    if found.fitted.chain.harmonics and found.shows_hours:
        hours, shares = (values[found.day.seen] for values in found.day[:2])
        most, least = shares[:, -1].argmax(), shares[:, -1].argmin()
        yield (
            f"Time spent {found.names[-1]} by {name_of(found.pool)} peaks at "
            f"{percent(shares[most, -1])} around {hours[most]:02.0f}:00 solar time, and falls to "
            f"{percent(shares[least, -1])} around {hours[least]:02.0f}:00."
        )
