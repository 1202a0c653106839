"""From fixes to steps of one duration, each with the turn that began it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pyproj import CRS

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.intervals import whole_minutes
from spatialinteract.core.data.thinning import too_soon
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.units import HOUR, Duration, describe_duration, to_seconds

LEAST_STEPS = 30
_TOLERANCE = 0.1  # of the interval
_ARRAYS = ("t", "start", "end", "length", "turn", "heading")


@dataclass(frozen=True)
class RegularSteps:
    """Steps that follow another. `heading` is that of the one before; turns are to the left."""

    t: Floats  # of the start
    start: Floats
    end: Floats
    length: Floats
    turn: Floats
    heading: Floats
    labels: Mapping[str, Floats] = field(default_factory=dict)  # of the formula, at the start

    def __len__(self) -> int:
        return len(self.t)

    def take(self, rows: Any) -> RegularSteps:
        """Keep the steps chosen by a mask or a slice."""
        labels = {name: values[rows] for name, values in self.labels.items()}
        return RegularSteps(**{name: getattr(self, name)[rows] for name in _ARRAYS}, labels=labels)

    def hours(self, crs: CRS) -> Floats:
        """Give the local mean solar time of each start; on a local plane, the timestamp's hour."""
        longitude = 0 if is_local(crs) else transform(self.start, crs, WGS84)[:, 0]
        return (self.t / HOUR + longitude / 15) % 24

    @classmethod
    def joined(cls, parts: Sequence[RegularSteps]) -> RegularSteps:
        """Put several animals' steps together."""
        arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _ARRAYS}
        labels = {name: np.concatenate([p.labels[name] for p in parts]) for name in parts[0].labels}
        return cls(**arrays, labels=labels)


def find_steps(t: Floats, xy: Floats, interval: float) -> tuple[RegularSteps, dict[str, int]]:
    """Thin the fixes and link them; count the fixes, and the links that are no steps by reason.

    Examples
    --------
    >>> xy = np.array([[0.0, 0], [30, 0], [30, 40], [90, 40]])
    >>> steps, counts = find_steps(np.array([0.0, 60, 120, 600]), xy, 60)
    >>> steps.length.tolist(), np.degrees(steps.turn).tolist(), counts["irregular"]
    ([40.0], [90.0], 1)
    """
    kept = ~too_soon(t, xy, interval)
    t, xy = t[kept], xy[kept]
    east, north = np.diff(xy, axis=0).T
    length, heading = np.hypot(east, north), np.arctan2(north, east)
    timely = np.round(np.abs(np.diff(t) - interval), 3) <= round(_TOLERANCE * interval, 3)
    regular = timely & (length > 0)
    used = 1 + np.flatnonzero(regular[1:] & regular[:-1])
    turn = np.pi - (np.pi - heading[used] + heading[used - 1]) % (2 * np.pi)
    counts = {
        "fixes": len(kept),
        "fixes_kept": len(t),
        "irregular": int((~timely).sum()),
        "stationary": int((timely & ~regular).sum()),
        "no_turn": int(regular.sum()) - len(used),
    }
    return RegularSteps(
        t[used], xy[used], xy[used + 1], length[used], turn, heading[used - 1]
    ), counts


def require_steps(steps: RegularSteps, counts: Mapping[str, int], interval: float) -> None:
    """Say why an animal has too few steps."""
    if len(steps) >= LEAST_STEPS:
        return
    few = f"Fewer than {LEAST_STEPS} steps of {describe_duration(interval)}"
    if counts["fixes_kept"] < LEAST_STEPS + 2:
        raise AnalysisError(f"{few}, since there are too few fixes.")
    if counts["stationary"] > counts["irregular"]:
        raise AnalysisError(f"{few}, since most fixes repeat the last position. Check the collar.")
    raise AnalysisError(
        f"{few} follow another: the schedule is irregular, or does not divide that time. "
        "Try another `interval=`, such as a multiple of every collar's."
    )


def choose_interval(tracks: Mapping[str, Track], given: Duration | None) -> tuple[float, list[str]]:
    """Give the duration of a step, and any warning about it.

    By default it is the longest median interval of a regular collar, unless a shorter one
    gives more animals enough steps: one odd collar must not cost the study all the others.
    """
    if given is not None:
        return to_seconds(given, "interval"), []
    medians = {
        name: whole_minutes(float(np.median(np.diff(track.t))))
        for name, track in tracks.items()
        if len(track) >= LEAST_STEPS + 2
    }
    if not medians:
        raise AnalysisError(f"No animal has the {LEAST_STEPS + 2} fixes that its steps need.")
    if len(set(medians.values())) == 1:
        return max(medians.values()), []

    @cache
    def suits(name: str, interval: float) -> bool:
        return len(find_steps(tracks[name].t, tracks[name].xy, interval)[0]) >= LEAST_STEPS

    regular = {median for name, median in medians.items() if suits(name, median)}
    best = max(
        regular or medians.values(),
        key=lambda interval: (sum(suits(name, interval) for name in medians), interval),
    )
    return best, list(_interval_notes(best, medians))


def _interval_notes(interval: float, medians: Mapping[str, float]) -> Iterator[str]:
    usual = float(np.median(list(medians.values())))
    if interval >= 3 * usual:
        slow = listing(name for name, median in medians.items() if median == interval)
        yield (
            f"Steps last {describe_duration(interval)} to suit {slow}, though most animals have "
            f"a fix every {describe_duration(usual)} or less. Give `interval=` for shorter steps."
        )
