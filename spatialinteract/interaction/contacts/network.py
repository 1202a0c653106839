"""Contacts as a network: each pair's rate, each animal's strength, and the groups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialinteract.comparisons.pairs import MOST_PAIRED
from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.track import Track
from spatialinteract.core.labels.portions import Divided
from spatialinteract.interaction.contacts.indices import pair_fixes

LEAST_SIMULTANEOUS = 3
RATE = "@rate"


def usual_tolerance(t_a: np.ndarray, t_b: np.ndarray) -> float:
    """Give half the median interval of the finer track."""
    return min(float(np.median(np.diff(t))) if len(t) > 1 else 0.0 for t in (t_a, t_b)) / 2


def rates_with_zeros(
    tracks: Mapping[str, Track], indices: pd.DataFrame, unknown: pd.DataFrame
) -> pd.DataFrame:
    """Give each pair's contacts per simultaneous fix, which are 0 for those that stayed apart."""
    rates = indices[["a", "b"]].assign(**{RATE: indices["prox"]})
    if len(tracks) > MOST_PAIRED[True]:
        return rates[:0]
    names, (first, second) = np.array(list(tracks), object), np.triu_indices(len(tracks), 1)
    starts, ends = np.array([track.t[[0, -1]] for track in tracks.values()]).T
    together = (starts[first] < ends[second]) & (starts[second] < ends[first])
    every = pd.DataFrame({"a": names[first[together]], "b": names[second[together]], RATE: 0.0})
    rows = pd.concat([rates, unknown[["a", "b"]], every]).drop_duplicates(["a", "b"])
    return rows.dropna(subset=RATE).reset_index(drop=True)


def rates_by_class(
    tracks: Mapping[str, Track],
    divided: Divided,
    pairs: pd.DataFrame,
    distance: float,
    tolerance: float | None,
) -> pd.DataFrame:
    """Divide each pair's rate by the labels that change, over the fixes with the same class."""
    changing = [name for name in divided.labels if name not in divided.animals]
    if not changing:
        return pairs
    classes: dict[tuple[Any, ...], int] = {}
    codes: dict[str, Ints] = {name: np.full(len(track), -1) for name, track in tracks.items()}
    for (name, _), portion in divided.portions.items():
        own = tuple(portion.classes[label] for label in changing)
        codes[name][portion.rows] = classes.setdefault(own, len(classes))
    rows = []
    for a, b in zip(pairs["a"], pairs["b"], strict=True):
        one, other = tracks[a], tracks[b]
        first, second = pair_fixes(one.t, other.t, tolerance or usual_tolerance(one.t, other.t))
        near = np.hypot(*(one.xy[first] - other.xy[second]).T) < distance
        shared = np.where(codes[a][first] == codes[b][second], codes[a][first], -1)
        for own, code in classes.items():
            if (chosen := shared == code).sum() >= LEAST_SIMULTANEOUS:
                rows.append((a, b, *own, near[chosen].mean()))
    return pd.DataFrame(rows, columns=["a", "b", *changing, RATE])


def strengths(rates: pd.DataFrame) -> pd.DataFrame:
    """Give each animal's mean rate over the partners tracked with it; a sum would count collars.

    Examples
    --------
    >>> rates = pd.DataFrame({"a": ["x", "x"], "b": ["y", "z"], RATE: [0.5, 0.0]})
    >>> strengths(rates).to_numpy().tolist()
    [['x', 2, 0.25], ['y', 1, 0.5], ['z', 1, 0.0]]
    """
    sides = (
        rates.drop(columns=other).rename(columns={own: "individual"}) for own, other in ("ab", "ba")
    )
    rows = pd.concat(sides)
    labels = [name for name in rows if name != RATE]
    return rows.groupby(labels)[RATE].agg(partners="size", strength="mean").reset_index()


def groups_of(names: pd.Series, attracted: pd.DataFrame) -> pd.Series:
    """Number the connected sets of attracted pairs, the largest first; a lone animal has none."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array([pd.Index(names).get_indexer(attracted[side]) for side in "ab"])
    ends = ends[:, (ends >= 0).all(axis=0)]
    links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(names), len(names)))
    sets = pd.Series(connected_components(links, directed=False)[1], names.index)
    sizes = sets.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    return sets.map({each: rank for rank, each in enumerate(sizes.index[sizes > 1], 1)}).astype(
        "Int64"
    )
