"""Contacts between tracked animals, and the classical indices of their interaction."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.fixes import Fixes
from spatialinteract.core.data.track import to_datetimes
from spatialinteract.core.errors import AnalysisError, InputError, check_positive
from spatialinteract.core.findings import Finding, led_by, stated
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import Digest, Output, Tabulated, announce
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.interaction import citations
from spatialinteract.interaction.contacts.indices import interaction_indices, pair_fixes
from spatialinteract.interaction.patterns.point_sets import Points, read_pattern
from spatialinteract.interaction.screening import describe_skipped, nothing_left, screen

_LONGEST_GAP = 2.5  # usual intervals: one missed fix does not end a contact


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Contacts(Tabulated):
    """Contacts and indices of interaction. `table` has one row of indices per pair.

    Attributes
    ----------
    events
        One point per contact, midway between the animals when they were closest: ``a``, ``b``,
        ``start``, ``end``, the number of simultaneous ``fixes`` and the least ``distance_m``.
    skipped
        ``a``, ``b`` and ``reason`` for each pair left out.
    """

    title: ClassVar[str] = "Contacts"
    description: ClassVar[str] = (
        "A contact is a run of simultaneous fixes at which two animals are within a set distance. "
        "The indices Prox, Ca, Cs, Cr, DI and IAB describe how closely they keep and move "
        "together. Their p-values allow for no daily rhythm, and those of Cs for no "
        "autocorrelation, so interaction is better judged by the time-shift test."
    )
    references: ClassVar[tuple[str, ...]] = (citations.LONG,)

    events: gpd.GeoDataFrame
    skipped: pd.DataFrame

    def outputs(self) -> dict[str, Output]:
        """List the indices, the contacts and the pairs left out."""
        return {
            "indices.csv": self.table,
            "contacts.gpkg": self.events,
            "contacts_skipped.csv": self.skipped,
        }

    def _findings(self) -> list[Finding]:
        """Count the contacts, and name the pair with the most."""
        within = f"within {self.settings['distance']:g} m"
        unseen = "Meetings between fixes go unseen."
        if self.events.empty:
            return stated(
                "response",
                f"No two animals were recorded {within} of each other. {unseen}",
                role="blank",
            )
        most = self._table.loc[self._table["contacts"].idxmax()]
        return led_by(
            "response",
            [
                f"Of all the contacts {within} ({len(self.events):,}), {most['a']} and "
                f"{most['b']} had the most ({most['contacts']:,}), covering {most['prox']:.1%} of "
                f"their simultaneous fixes. {unseen}"
            ],
        )

    def _digest(self) -> Digest:
        return Digest("meet", 55, self._headlines())

    def _brief(self) -> pd.DataFrame:
        return self._table[["a", "b", "contacts", "prox", "cs", "cr", "di", "iab"]]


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
    result = Contacts(
        events=_layer(indices, [events for _, events in found.values()], fixes),
        skipped=skipped,
        _table=indices,
        settings={"distance": distance, "tolerance_s": seconds},
        warnings=(describe_skipped(skipped, left_out, "the contacts"),) if left_out else (),
    )
    return announce(result)


def _examine(
    distance: float, tolerance: float | None, pair: tuple[Points, Points]
) -> tuple[dict[str, float], _Events]:
    a, b = pair
    if tolerance is None:
        tolerance = min(float(np.median(np.diff(each.times))) for each in pair) / 2
    rows_a, rows_b = pair_fixes(a.times, b.times, tolerance)
    if len(rows_a) < 3:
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
