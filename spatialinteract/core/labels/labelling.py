"""The one way from a label's name to a class for each row, and to the parts that those make."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from spatialinteract.core.arrays import Ints
from spatialinteract.core.data.sun import DAYLIGHT_CLASSES, TWILIGHT_S, daylight_classes
from spatialinteract.core.errors import InputError, listing, with_values
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.geo.layers import PolygonsLike
from spatialinteract.core.geo.zones import read_zones
from spatialinteract.core.labels.calendar import calendar_label, event_label, read_seasons
from spatialinteract.core.labels.rows import Rows

OUTSIDE = "outside"  # the zone of a place that is in none
OF_CALENDAR = ("year", "season", "month")
BUILT_IN = (*OF_CALENDAR, "daylight", "event", "zone")


class Portion(NamedTuple):
    """The rows of one period, and its class and period under each label."""

    rows: Ints
    classes: dict[str, Any]
    periods: dict[str, str]


class Labelling:
    """The labels that a user asked for with ``by``, and the options that define them.

    A label is a column, or else one of `BUILT_IN`. Several are joined by ``+``, unless a column has
    that whole name. `others` are those that the caller adds as columns itself, for messages.

    Examples
    --------
    >>> from spatialinteract.core.data.track import Track
    >>> track = Track(name="a", t=np.array([0, 70, 400]) * 86_400, xy=np.zeros((3, 2)))
    >>> portions, unlabelled = Labelling("season").split(Rows.of_track(track))
    >>> {period: each.classes["season"] for period, each in portions.items()}
    {'1969 Dec-Feb': 'Dec-Feb', '1970 Mar-May': 'Mar-May', '1970 Dec-Feb': 'Dec-Feb'}
    """

    def __init__(
        self,
        by: str | None,
        seasons: Mapping[str, str] | None = None,
        event: Any = None,
        zones: PolygonsLike | None = None,
        replicate: str | None = None,
        *,
        twilight: float = TWILIGHT_S,
        others: Collection[str] = (),
    ) -> None:
        if not isinstance(by, str | None):
            raise InputError(f"`by=` names labels, as in 'sex' or 'sex+season', not {by!r}.")
        self.by, self.event, self.zones, self.twilight = by, event, zones, twilight
        self.seasons, self.others = read_seasons(seasons), tuple(others)
        self.replicate = replicate
        self._given = {"seasons": seasons and dict(seasons), "event": event and str(event)}
        self._zones: dict[Any, list[tuple[str, Any]]] = {}  # by CRS

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as plain values."""
        zones = Path(self.zones).name if isinstance(self.zones, str | Path) else "polygons"
        given = {
            **self._given,
            "replicate": self.replicate,
            "zones": None if self.zones is None else zones,
        }
        return {"by": self.by} | {name: value for name, value in given.items() if value}

    def names(self, columns: Collection[str]) -> list[str]:
        """List the labels, given the columns that there are."""
        if self.by is None:
            return []
        if self.by in columns:
            return [self.by]
        return list(dict.fromkeys(part.strip() for part in self.by.split("+")))

    def check_used(self, columns: Collection[str], also: Collection[str] = ()) -> None:
        """Refuse an option that no label uses, `also` counting those in a formula."""
        used = {*self.names(columns), *also} - set(columns)
        for option, label in (("seasons", "season"), ("event", "event"), ("zones", "zone")):
            if option in self.settings and label not in used:
                raise InputError(
                    f"`{option}=` applies only with {with_values(by=label)}, to data with no "
                    "column of that name. Give it, or leave the option out."
                )
        if self.replicate is not None and (self.by is None or self.replicate not in columns):
            raise InputError(
                f"`replicate=` needs `by=`, and must be one of the columns {listing(columns, 20)}."
            )

    def label(self, name: str, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Give each row's class and its period, which are the same but for seasons and months.

        Both are None where a row has no class.
        """
        classes: Any
        if name in rows.table:
            column = rows.table[name]
            known = (column.notna() & (column.astype(object) != "")).to_numpy()
            classes = np.where(known, column.to_numpy(object), None)  # type: ignore[call-overload]
        elif name not in BUILT_IN:
            choices = listing([*BUILT_IN, *self.others, *rows.table.columns], 24)
            raise InputError(f"`by=` cannot be {name!r}. Choose a label or a column: {choices}.")
        elif name == "zone":
            classes = self._zone(rows)
        elif rows.clock is None:
            raise InputError(
                f"The times are not dates, so they have no {name}. Give a column as `by=`."
            )
        elif name in OF_CALENDAR:
            return calendar_label(name, rows.clock, self.seasons)
        elif name == "event":
            classes = event_label(self.event, rows.table, rows.clock)
        else:
            classes = self._daylight(rows)
        return classes, classes

    def split(self, rows: Rows) -> tuple[dict[str, Portion], int]:
        """Give each period's rows, in order of first row, and count the rows that are in none."""
        labels = {name: self.label(name, rows) for name in self.names(rows.table.columns)}
        codes = np.array([pd.factorize(periods)[0] for _, periods in labels.values()])
        known = np.flatnonzero((codes >= 0).all(axis=0))
        joint = np.ravel_multi_index(
            tuple(codes[:, known]), np.maximum(codes.max(axis=1, initial=0), 0) + 1
        )
        portions = {}
        for own in sorted(pd.Series(joint).groupby(joint).indices.values(), key=lambda own: own[0]):
            first = known[own[0]]
            named = {name: str(periods[first]) for name, (_, periods) in labels.items()}
            classes = {name: values[first] for name, (values, _) in labels.items()}
            portions[", ".join(named.values())] = Portion(known[own], classes, named)
        return portions, len(rows.table) - len(known)

    def _daylight(self, rows: Rows) -> np.ndarray:
        if rows.crs is None or is_local(rows.crs):
            raise InputError("Daylight needs the place on Earth. Give the data's real `crs=`.")
        if rows.utc is None:
            raise InputError("Daylight needs the time zone of the clocks. Give `timezone=`.")
        placed, classes = np.isfinite(rows.xy).all(axis=1), np.full(len(rows.xy), None)
        lon, lat = transform(rows.xy[placed], rows.crs, WGS84).T
        codes = daylight_classes(rows.utc[placed], lon, lat, self.twilight)
        classes[placed] = np.array(DAYLIGHT_CLASSES, object)[codes]
        return classes

    def _zone(self, rows: Rows) -> np.ndarray:
        if self.zones is None or rows.crs is None:
            raise InputError("The label zone needs coordinates and polygons. Give `zones=`.")
        if rows.crs not in self._zones:
            self._zones[rows.crs] = read_zones(self.zones, rows.crs)[0]
        classes = np.where(np.isfinite(rows.xy).all(axis=1), OUTSIDE, None)  # type: ignore[call-overload]
        for name, shape in reversed(self._zones[rows.crs]):  # where zones overlap, the first wins
            shapely.prepare(shape)
            classes[shapely.intersects_xy(shape, *rows.xy.T)] = name
        return classes
