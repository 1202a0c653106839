"""Fixes that are probably not the animal's: a collar in transit, a still one, and outliers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.data.suspect_rules import (
    LEAST_FIXES,
    between_still_ends,
    carried,
    core_of,
    outliers,
    rightly_dated,
)
from spatialinteract.core.data.suspect_rules import never_moved as never_moved
from spatialinteract.core.errors import with_values
from spatialinteract.core.units import DAY

NEVER_MOVED = "collar never moved"
BEFORE_DEPLOYMENT = "before deployment"
AFTER_RETRIEVAL = "after retrieval"
STILL_AT_START = "collar still at the start"
STILL_AT_END = "collar still at the end"
OUTLIER = "gross outlier"
WRONG_DATE = "dated years from the rest"

# What each reason means, worst first.
MEANINGS = {
    WRONG_DATE: "Some fixes are dated years from the rest, as when a GPS week number rolls over",
    NEVER_MOVED: "The collar never moved farther than a fix's error",
    BEFORE_DEPLOYMENT: "The first fixes lie far from the rest, as if taken before deployment",
    AFTER_RETRIEVAL: "The last fixes lie far from the rest, as if taken after retrieval",
    STILL_AT_END: "The collar lies still at the end, as after a death or a drop-off, or in a den",
    STILL_AT_START: "The collar lies still at the start, as before deployment, or in a den",
    OUTLIER: "A few fixes lie over ten times as far out as nine in ten of the others",
}

_MOST_NAMED = 4


class Suspect(NamedTuple):
    """Some fixes of one track, by their places in it, and why they are doubted."""

    reason: str
    rows: Ints


def find_suspects(t: Floats, xy: Floats) -> list[Suspect]:
    """Find the fixes of one track that are probably not the animal's. None is listed twice.

    Examples
    --------
    >>> xy = np.random.default_rng(1).normal(0, 500, (100, 2))
    >>> xy[80:] = xy[80]
    >>> [(reason, int(rows[0])) for reason, rows in find_suspects(np.arange(100.0) * DAY, xy)]
    [('collar still at the end', 80)]
    """
    if len(t) < LEAST_FIXES:
        return []
    dated = rightly_dated(t)
    if dated.stop - dated.start < len(t):
        others = [
            Suspect(why, dated.start + rows)
            for why, rows in find_suspects(t[dated], xy[dated])
            if why != WRONG_DATE
        ]
        return [Suspect(WRONG_DATE, np.r_[: dated.start, dated.stop : len(t)]), *others]
    if never_moved(t, xy):
        return [Suspect(NEVER_MOVED, np.arange(len(t)))]
    centre, radius = core_of(t, xy)
    first = carried(t, xy, centre, radius)
    last = len(t) - carried(-t[first:][::-1], xy[first:][::-1], centre, radius)
    start, stop = (first + edge for edge in between_still_ends(t[first:last], xy[first:last]))
    found = [
        Suspect(BEFORE_DEPLOYMENT, np.arange(first)),
        Suspect(AFTER_RETRIEVAL, np.arange(last, len(t))),
        Suspect(STILL_AT_END, np.arange(stop, last)),
        Suspect(STILL_AT_START, np.arange(first, start)),
        Suspect(OUTLIER, start + outliers(t[start:stop], xy[start:stop])),
    ]
    return [suspect for suspect in found if len(suspect.rows)]


def suspect_rows(animals: Ints, t: Floats, xy: Floats) -> dict[str, Bools]:
    """Mark, for each reason that applies, the suspect ones of fixes sorted by animal and time."""
    masks: dict[str, Bools] = {}
    for rows, (reason, found) in _of_each_animal(animals, t, xy):
        if reason not in masks:
            masks[reason] = np.zeros(len(t), dtype=bool)
        masks[reason][rows.start + found] = True
    return masks


def suspect_warnings(
    names: Sequence[str], animals: Ints, t: Floats, xy: Floats, *, calendar: bool = True
) -> list[str]:
    """Give one warning for each kind of suspect fix, with the options that remove them.

    The fixes are sorted by animal and time, and `animals` holds each one's place in `names`.

    Examples
    --------
    >>> t, xy = np.arange(30.0) * 3600, np.zeros((30, 2))
    >>> suspect_warnings(["bench"], np.zeros(30, dtype=int), t, xy)[0][:60]
    "The collar never moved farther than a fix's error: 'bench'. "
    """
    cases: dict[str, dict[str, tuple[Floats, Ints]]] = {reason: {} for reason in MEANINGS}
    for rows, (reason, found) in _of_each_animal(animals, t, xy):
        cases[reason][str(names[animals[rows.start]])] = t[rows], found
    alone = len(t) > 0 and animals[0] == animals[-1]
    return [
        describe_suspects(reason, of, calendar=calendar, alone=alone)
        for reason, of in cases.items()
        if of
    ]


def describe_suspects(
    reason: str, cases: Mapping[str, tuple[Floats, Ints]], *, calendar: bool, alone: bool
) -> str:
    """Word one kind of suspect fix, from each animal's times and the rows that are doubted.

    `start=` and `end=` cut every track, so they name the animal unless it was read `alone`.
    """
    shown = list(cases.items())[:_MOST_NAMED]
    who = ", ".join(f"{name!r}{_extent(reason, t[rows], calendar)}" for name, (t, rows) in shown)
    if len(cases) > len(shown):
        who += f" and {len(cases) - len(shown):,} more"
    name, (t, rows) = shown[0]
    cut: dict[str, object] = {}
    if reason in (BEFORE_DEPLOYMENT, STILL_AT_START) and rows[-1] + 1 < len(t):
        cut = {"start": _as_option(floor(t[rows[-1] + 1]), calendar)}
    elif reason in (AFTER_RETRIEVAL, STILL_AT_END) and rows[0] > 0:
        cut = {"end": _as_option(ceil(t[rows[0] - 1]), calendar)}
    remedy = with_values(drop_suspect=True)
    if cut:
        remedy += " or " + with_values(**({} if alone else {"individuals": [name]}), **cut)
    elif reason == OUTLIER:
        remedy += " or `max_speed=`"
    return f"{MEANINGS[reason]}: {who}. To leave these fixes out, read with {remedy}."


def _extent(reason: str, t: Floats, calendar: bool) -> str:
    if reason == NEVER_MOVED:
        return ""
    leading = reason in (BEFORE_DEPLOYMENT, STILL_AT_START)
    moment = t[-1] if leading else t[0]
    when = f"day {moment / DAY:.1f}"
    if calendar:
        when = f"{pd.Timestamp(round(moment), unit='s'):%Y-%m-%d %H:%M} UTC"
    if len(t) == 1:
        return f" (1 fix, at {when})"
    return f" ({len(t):,} fixes {'up to' if leading else 'from'} {when})"


def _as_option(seconds: int, calendar: bool) -> str:
    if not calendar:
        return f"{seconds}s"
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%dT%H:%M:%S}".removesuffix(":00") + "Z"


def _of_each_animal(animals: Ints, t: Floats, xy: Floats) -> Iterator[tuple[slice, Suspect]]:
    edges = [0, *(np.flatnonzero(animals[1:] != animals[:-1]) + 1), len(animals)]
    for start, stop in pairwise(edges):
        rows = slice(start, stop)
        for suspect in find_suspects(t[rows], xy[rows]):
            yield rows, suspect
