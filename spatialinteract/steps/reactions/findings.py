"""Reactions in plain sentences."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.errors import counted
from spatialinteract.core.findings import Finding, led_by, stated
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.sentences import MOST_FINDINGS, describe_p, joined, metres
from spatialinteract.core.units import describe_duration
from spatialinteract.steps.reactions.verdicts import COMPANIONS

_MOST_NAMED = 4


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Give each direction's stronger cue, the most certain first."""
    rows = table[table["stronger"].astype(bool)]
    return rows.sort_values(["supported", "p_either", "p_t"], ascending=[False, True, True])


def describe_reactions(
    animals: pd.DataFrame, species: pd.DataFrame, memory: float
) -> list[Finding]:
    """Say what species do, then animals, then what is doubtful and what was not found."""
    pairs, kinds = ranked(animals), ranked(species)
    of_species = [_sentence(row, memory, True) for row in kinds.itertuples() if row.supported]
    of_animals = [_sentence(row, memory, False) for row in pairs.itertuples() if row.supported]
    said = led_by("response", of_species, 2) + led_by(
        "response", of_animals, 0 if of_species else 2
    )
    closing = []
    if together := _in_step(pairs):
        named = joined(together, most=_MOST_NAMED + 1)
        closing.append(
            f"These travel together, with neither shown to follow the other: {named}. "
            "Moves made within one step do not show as reactions; the test of proximity sees them."
        )
    if len(weak := _doubtful(kinds)):
        closing.append(
            f"Between species there are hints of {_named(weak)}, which could be chance given the "
            "number of tests."
        )
    if len(quiet := kinds[kinds["direction"] == "none"]) and said:
        closing.append(
            "No reaction was found of "
            f"{joined(quiet['focal'] + ' to ' + quiet['other'], 'or', _MOST_NAMED + 1)}."
        )
    if len(weak := _doubtful(pairs)):
        closing.append(
            f"Of {counted(len(pairs), 'direction')} between animals, {len(weak):,} passed only "
            f"before allowing for the number of tests (chance gives about "
            f"{SIGNIFICANCE * len(pairs):.2g}): {_named(weak)}."
        )
    if not said:
        blank = (
            f"No animal was shown to step towards or away from another, in "
            f"{counted(len(pairs), 'direction')} tested."
        )
        said = stated("response", blank, role="blank")
    room = MOST_FINDINGS - len(closing)
    if len(said) > room:
        said[room - 1 :] = stated(
            "other", f"The tables hold {len(said) - room + 1:,} more clear reactions."
        )
    return said + stated("other", *closing)


def _in_step(pairs: pd.DataFrame) -> list[str]:
    """Name the companions of whom neither was found to react to the other."""
    names = [
        " with ".join(sorted(both)) for both in zip(pairs["focal"], pairs["other"], strict=True)
    ]
    close = pairs["together"].groupby(np.array(names)).max() > COMPANIONS
    return list(close.index[close & ~pairs["supported"].groupby(np.array(names)).any()])


def _doubtful(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["direction"] != "none") & ~rows["supported"].astype(bool)]


def _named(rows: pd.DataFrame) -> str:
    verbs = {"attraction": "drawn to", "avoidance": "avoiding", "leads": "leading"}
    phrases = (f"{row.focal} {verbs[row.direction]} {row.other}" for row in rows.itertuples())
    return joined(phrases, most=_MOST_NAMED + 1)


def _sentence(row: Any, memory: float, of_species: bool) -> str:
    who, whom, s = row.focal, row.other, "s"
    if of_species:
        who, s = f"Collared {row.focal} ({counted(row.animals, 'animal')})", ""
        whom = "each other" if row.focal == row.other else row.other
    p = describe_p(row.p_either)
    if row.direction == "leads":
        return (
            f"{who} travel{s} with {whom} ({row.together:.0%} of the time) and step{s} away "
            f"({p}): that is what a leader does, and is no sign of avoidance."
        )
    way = "towards" if row.direction == "attraction" else "away from"
    if row.cue == "proximity":
        # At one reach, since an animal that avoids another is never seen right beside it.
        what, strength, limit = (
            whom,
            np.exp(-1),
            f"the effect is slight beyond {metres(3 * row.reach_m)}",
        )
        place = f"a place {metres(row.reach_m)} from {'one' if of_species else whom}"
    else:
        what, strength = f"{whom}'s trail of the last {describe_duration(memory)}", 1
        place, limit = (
            "a place on a fresh trail",
            f"the effect ends {metres(row.reach_m)} from the trail",
        )
    if not np.isfinite(row.estimate):
        return f"{who} step{s} {way} {what}, within about {metres(row.reach_m)} ({p})."
    times, low, high = (_times(strength * slope) for slope in (row.estimate, row.low, row.high))
    return (
        f"{who} step{s} {way} {what}: {place} is chosen {times} times as often as one far off "
        f"(95% interval {low} to {high}; {p}), and {limit}."
    )


def _times(slope: float) -> str:
    ratio = float(f"{np.exp(np.clip(slope, -20, 20)):.2g}")
    return "under 0.001" if ratio < 0.001 else "over 1,000" if ratio > 1000 else f"{ratio:g}"
