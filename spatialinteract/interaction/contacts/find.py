"""Contacts between tracked animals, and the classical indices of their interaction."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialinteract.behaviour.labels import FITTED_LABELS, divide_by_any
from spatialinteract.comparisons.fit import compare_by
from spatialinteract.comparisons.pairs import MOST_PAIRED, TOO_MANY_TO_PAIR
from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.intervals import common_interval
from spatialinteract.core.data.thinning import too_soon
from spatialinteract.core.data.track import to_datetimes
from spatialinteract.core.errors import AnalysisError, InputError, check_positive
from spatialinteract.core.estimates import with_attributes
from spatialinteract.core.geo.layers import PolygonsLike, make_layer
from spatialinteract.core.inference import verdict_columns
from spatialinteract.core.labels.labelling import Labelling
from spatialinteract.core.labels.rows import columns_of
from spatialinteract.core.parallel import Seed, map_or_skip, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import group_notes
from spatialinteract.core.units import HOUR, Duration, describe_duration, to_seconds
from spatialinteract.interaction.contacts.indices import interaction_indices, pair_fixes
from spatialinteract.interaction.contacts.indirect import Lag, indirect_contact
from spatialinteract.interaction.contacts.network import (
    LEAST_SIMULTANEOUS,
    rates_by_class,
    rates_with_zeros,
    strengths,
    usual_tolerance,
)
from spatialinteract.interaction.contacts.result import Contacts
from spatialinteract.interaction.patterns.point_sets import Points, read_pattern
from spatialinteract.interaction.screening import describe_skipped, nothing_left, screen
from spatialinteract.movement.argos import within_error

_LONGEST_GAP = 2.5  # usual intervals: one missed fix does not end a contact


class _Events(NamedTuple):
    start: Floats
    end: Floats
    fixes: Floats
    distance: Floats
    xy: Floats


def find_contacts(
    fixes: Fixes,
    *,
    distance: float = 50.0,
    tolerance: Duration | None = None,
    contact_lag: str | None = None,
    by: str | None = None,
    seasons: Mapping[str, str] | None = None,
    event: str | None = None,
    zones: PolygonsLike | None = None,
    replicate: str | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Contacts:
    """Find where and when animals met, and compute the indices Prox, Ca, Cs, Cr, DI and IAB.

    Fixes are simultaneous when they are each other's nearest in time, within `tolerance`. The
    indices are those reviewed by Long et al. (2014). They describe; for a test that holds its
    error rate, use `envelope_test`.

    Parameters
    ----------
    fixes
        Two or more animals. Pairs that cannot have met are left out.
    distance
        How near is a contact, in metres. Allow for location error.
    tolerance
        How far apart in time simultaneous fixes may be. By default half the median interval of
        the pair's finer track.
    contact_lag
        Also find indirect contact: being within the distance of where another animal was this long
        before, as in ``"2h..24h"``. It must start at least one fix interval back.
    by
        Compare contact rates, and each animal's strength, by a label: a column such as sex, or
        year, season, month, daylight, event or zone. Join several as in sex+season.
    seasons, event, zones, replicate
        As in `home_range`.
    seed
        Of the rotations of days, which give the indirect contact that chance would.
    executor
        Where the pairs are analysed. By default on local threads.

    Returns
    -------
    Contacts
        The indices of each pair, and each contact as an event.

    Examples
    --------
    >>> from spatialinteract.interaction import simulate_pair
    >>> fixes = simulate_pair(range(0, 20 * 86_400, 3600), potential=-5)
    >>> met = find_contacts(fixes, distance=200)
    >>> bool(met.table.iab[0] > met.table.iab_expected[0]), list(met.events.columns)
    (True, ['a', 'b', 'start', 'end', 'fixes', 'distance_m', 'geometry'])
    """
    if not isinstance(fixes, Fixes):
        raise InputError(
            f"Expected the fixes of several animals, not a {type(fixes).__name__}. "
            "Use read_fixes, or Fixes.from_tracks([a, b])."
        )
    check_positive("The contact distance", distance)
    seconds = None if tolerance is None else to_seconds(tolerance, "the contact tolerance")
    lag = None if contact_lag is None else Lag.of(contact_lag)
    labelling = Labelling(by, seasons, event, zones, replicate, others=FITTED_LABELS)
    labelling.check_used(columns_of(fixes))
    _, divided, of_labels = divide_by_any(fixes, labelling, executor)
    animals = read_pattern(fixes, None).sets
    boxes = [
        shapely.box(*(each.xy.min(axis=0) - distance / 2), *(each.xy.max(axis=0) + distance / 2))
        for each in animals
    ]
    screened = screen(animals, boxes, 0, f"Their tracks never come within {distance:g} m.")
    pairs = {(a.name, b.name): (a, b) for a, b in screened.pairs}
    work = partial(_examine, distance, seconds)
    found, failed = map_or_skip(work, pairs, executor=executor, label="Finding contacts")
    rows = screened.skipped + [(a, b, reason) for (a, b), reason in failed.items()]
    skipped = pd.DataFrame(rows, columns=["a", "b", "reason"])
    left_out = screened.left_out + len(failed)
    if not found:
        raise nothing_left(skipped)
    indices = pd.DataFrame([{"a": a, "b": b, **row} for (a, b), (row, _) in found.items()])
    rates = rates_with_zeros(fixes, indices, pd.DataFrame(list(failed), columns=["a", "b"]))
    indirect, notes = (
        (pd.DataFrame(), [])
        if lag is None
        else _indirect(fixes, list(pairs), indices, distance, lag, seed, executor)
    )
    listed = len(fixes) <= MOST_PAIRED[by is not None]
    notes += [TOO_MANY_TO_PAIR] * (by is not None and not listed)
    result = Contacts(
        animals=with_attributes(
            strengths(rates), divided.animals.filter(["individual", "species"])
        ),
        indirect=indirect,
        _rates=rates_by_class(fixes, divided, rates if listed else rates[:0], distance, seconds),
        _attributes=divided.animals,
        events=_layer(indices, [events for _, events in found.values()], fixes),
        skipped=skipped,
        _table=indices,
        settings={
            "distance": distance,
            "tolerance_s": seconds,
            **({"contact_lag_s": list(lag), "seed": plain_seed(seed)} if lag else {}),
            **(labelling.settings if by else {}),
        },
        warnings=(
            *([describe_skipped(skipped, left_out, "the contacts")] if left_out else []),
            *of_labels,
            *notes,
            *within_error(fixes.values(), distance),
        ),
    )
    return announce(compare_by(result, labelling))


def _indirect(
    fixes: Fixes,
    pairs: list[tuple[str, str]],
    indices: pd.DataFrame,
    distance: float,
    lag: Lag,
    seed: Seed,
    executor: Executor | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Test both directions of each pair at one interval, as more fixes leave more trail."""
    interval, notes = common_interval(fixes, None)
    if lag.least < 0.9 * interval:
        raise InputError(
            f"The contact lag must start at least one interval back, here "
            f"{describe_duration(interval)}, or direct contact would count too. Start it later."
        )
    thinned = {
        name: each.take(~too_soon(each.t, each.xy, interval)) for name, each in fixes.items()
    }
    directions = [direction for a, b in pairs for direction in ((a, b), (b, a))]
    seeds = spawn_seeds(seed, len(directions))
    # Schedules drift by seconds, which must not move a fix out of the lag.
    slack = Lag(lag.least - 0.1 * interval, lag.most + 0.1 * interval)
    found, failed = map_or_skip(
        partial(indirect_contact, distance, slack, min(max(999, 60 * len(directions)), 50_000)),
        {
            (a, b): (thinned[a], thinned[b], own)
            for (a, b), own in zip(directions, seeds, strict=True)
        },
        executor=executor,
        label="Finding indirect contact",
    )
    notes += group_notes(((f"{a} before {b}", why) for (a, b), why in failed.items()), "Skipped ")
    if not found:
        return pd.DataFrame(), notes
    table = pd.DataFrame({"source": a, "target": b, **row} for (a, b), row in found.items())
    direct = {frozenset(row[:2]): row[2] for row in indices[["a", "b", "prox"]].to_numpy()}
    prox = [direct.get(frozenset(direction), np.nan) for direction in found]
    return table.assign(**verdict_columns(table["p"]), prox=prox, interval_h=interval / HOUR), notes


def _examine(
    distance: float, tolerance: float | None, pair: tuple[Points, Points]
) -> tuple[dict[str, float], _Events]:
    a, b = pair
    rows_a, rows_b = pair_fixes(a.times, b.times, tolerance or usual_tolerance(a.times, b.times))
    if len(rows_a) < LEAST_SIMULTANEOUS:
        raise AnalysisError(
            "They have fewer than 3 simultaneous fixes. If their collars run on offset "
            "schedules, give a longer tolerance."
        )
    xy_a, xy_b = a.xy[rows_a], b.xy[rows_b]
    events = _events((a.times[rows_a] + b.times[rows_b]) / 2, xy_a, xy_b, distance)
    indices = interaction_indices(xy_a, xy_b, len(a.xy) + len(b.xy), distance)
    return {"contacts": len(events.start), **indices}, events


def _events(t: Floats, xy_a: Floats, xy_b: Floats, distance: float) -> _Events:
    """Merge successive close fixes into contacts."""
    apart = np.hypot(*(xy_a - xy_b).T)
    close = np.flatnonzero(apart <= distance)
    longest = _LONGEST_GAP * np.median(np.diff(t))
    begins = (np.diff(close, prepend=-2) > 1) | (np.diff(t[close], prepend=-np.inf) > longest)
    first = np.flatnonzero(begins)
    sizes = np.diff(first, append=len(close))
    closest = close[np.lexsort((apart[close], np.cumsum(begins)))][first]
    middle = (xy_a[closest] + xy_b[closest]) / 2
    return _Events(t[close[first]], t[close[first + sizes - 1]], sizes, apart[closest], middle)


def _layer(indices: pd.DataFrame, events: list[_Events], fixes: Fixes) -> gpd.GeoDataFrame:
    every = _Events(*(np.concatenate(field) for field in zip(*events, strict=True)))
    table = indices.loc[indices.index.repeat(indices["contacts"]), ["a", "b"]].assign(
        start=to_datetimes(every.start),
        end=to_datetimes(every.end),
        fixes=every.fixes,
        distance_m=every.distance,
    )
    return make_layer(table, every.xy, fixes.crs, title="Contacts", colour_by="distance_m")
