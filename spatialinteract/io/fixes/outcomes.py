"""Checks of the tracks that a reading made, whoever chose its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import listing, with_values
from spatialinteract.io.columns.aliases import ALIASES, key_of
from spatialinteract.io.columns.table import is_repeated
from spatialinteract.io.fixes.rows import FixRows
from spatialinteract.io.fixes.trials import (
    LEAST_JUMP,
    is_impossible,
    sample_rows,
    seconds_of,
    try_animals,
)
from spatialinteract.io.places.positions import in_rough_metres
from spatialinteract.io.reading import Reading

_IDENTIFIERS = {alias for role in ("individual", "label", "tag") for alias in ALIASES[role]}
_REMEDY = "If they are several animals, give the column that tells them apart:"
_FEWEST_STEPS = 10


def why_senseless(rows: FixRows) -> str | None:
    """Say what is wrong with the tracks of a reading that is only a guess, if anything is."""
    kept = np.flatnonzero(rows.ledger.kept)
    if not len(kept):
        return "no fix is left"
    some = sample_rows(kept, rows.columns["time"])
    trial = try_animals(*_of(rows, some))
    if trial.impossible > 0.3:
        return f"{trial.impossible:.0%} of the fixes repeat a time or are reached impossibly fast"
    return None


def _of(rows: FixRows, some: Ints) -> tuple[Ints, Floats, Floats]:
    animals, times = rows.columns["individual"].codes[some], rows.columns["time"][some]
    return animals, seconds_of(times), in_rough_metres(rows.xy[some], rows.crs)


def check_tracks(reading: Reading, rows: FixRows, order: Ints, lost: Ints) -> None:
    """Name the animals that are several, that are pieces of one, or that repeat another.

    `order` has the kept rows by animal and time, and `lost` those that lost a clash of times.
    """
    animals = rows.columns["individual"]
    names, codes = animals.categories, animals.codes[order]
    fixes = np.bincount(codes, minlength=len(names))
    clashes = np.bincount(animals.codes[lost], minlength=len(names))
    own, t, xy = _of(rows, sample_rows(order, rows.columns["time"]))
    ask = with_values(columns={"individual": "NAME"})
    if (many := clashes >= np.maximum(2, fixes / 10)).any():
        reading.note(
            f"{listing(names[many], 5)} often had two positions at one time, of which one was "
            f"kept. {_REMEDY} {ask}."
        )
    if len(restless := names[_jumping(own, t, xy, len(names)) & ~many]):
        reading.note(
            f"{listing(restless, 5)} keeps jumping between distant places, as no one animal "
            f"would. {_REMEDY} {ask}."
        )
    _warn_of_switching(reading, rows.columns, order, codes)
    _warn_of_copies(reading, names[own], t, xy)
    present = fixes[fixes > 0]
    numbered = set(names) >= set(map(str, range(1, len(names))))
    scraps = len(present) >= 20 and np.median(present) <= (len(present) / 2 if numbered else 2)
    if scraps or (len(present) > 2 and try_animals(own, t, xy).is_seamless):
        how = "have only a few fixes each" if scraps else "join end to end into one track"
        reading.note(
            f"The {len(present):,} animals ({listing(names[fixes > 0], 3)}) {how}, so they may be "
            f"pieces of fewer. Give {ask}, or {with_values(columns={'individual': 'none'})} for "
            "one."
        )


def _jumping(animals: Ints, t: Floats, xy: Floats, count: int) -> np.ndarray:
    """Find the animals of which many steps are impossible, or fast and at once undone."""
    if len(t) <= _FEWEST_STEPS:
        return np.zeros(count, dtype=bool)
    step, two, three = (np.hypot(*(xy[lag:] - xy[:-lag]).T)[: len(t) - 3] for lag in (1, 2, 3))
    waits, own = np.diff(t)[:-2], animals[:-3] == animals[3:]
    undone = (step > LEAST_JUMP) & (step > 2 * waits) & (np.minimum(two, three) < step / 10)
    wrong = is_impossible(step, waits) | undone
    steps, faults = (
        np.bincount(animals[:-3][mask], minlength=count) for mask in (own, own & wrong)
    )
    return (steps >= _FEWEST_STEPS) & (faults > 0.2 * steps)


def _warn_of_switching(
    reading: Reading, columns: Mapping[str, Any], order: Ints, codes: Ints
) -> None:
    animals = columns["individual"]
    for name, ids in columns.items():
        if name == "individual" or key_of(name) not in _IDENTIFIERS or is_repeated(name, columns):
            continue
        if not isinstance(ids, pd.Categorical) or 2 * len(ids.categories) > len(ids):
            continue
        named = ids.codes[order] >= 0
        own, values = codes[named], ids.codes[order][named]
        starts = np.flatnonzero(np.diff(values, prepend=-1) | np.diff(own, prepend=-1))
        runs = pd.Series(values[starts]).groupby(own[starts]).agg(["size", "nunique"])
        if len(mixed := runs.index[runs["size"] > 2 * runs["nunique"]]):
            reading.note(
                f"The fixes of {listing(animals.categories[mixed], 5)} keep switching between "
                f"values of column {name!r}. {_REMEDY} {with_values(columns={'individual': name})}."
            )


def _warn_of_copies(reading: Reading, animals: pd.Index, t: Floats, xy: Floats) -> None:
    fixes = pd.DataFrame({"t": t, "x": xy[:, 0].round(), "y": xy[:, 1].round(), "animal": animals})
    # Receivers and stations give many animals one position, but then at few places.
    fixes["again"] = fixes.duplicated(["t", "x", "y"], keep=False) & ~fixes.duplicated(
        ["animal", "x", "y"]
    )
    tally = fixes.groupby("animal")["again"].agg(["mean", "sum"])
    if len(copies := tally.index[(tally["mean"] > 0.5) & (tally["sum"] >= _FEWEST_STEPS)]):
        reading.note(
            f"{listing(copies, 6)} have the same positions at the same times as another animal, as "
            "when one table repeats another. Give only one of them, or choose with `individuals=`."
        )
