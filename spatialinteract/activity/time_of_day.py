"""The time of day of each detection, as an angle by the clock or the sun, and its daylight."""

from contextlib import suppress

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats
from spatialinteract.core.data.sun import TWILIGHT_S, daylight_classes, station_lonlat, sun_times
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.data.track import to_epoch_seconds
from spatialinteract.core.errors import AnalysisError, counted, listing
from spatialinteract.core.labels.rows import Rows
from spatialinteract.core.units import DAY, HOUR


def clock_angles(survey: Survey) -> Floats:
    """Give the local clock time, with midnight at 0."""
    return to_epoch_seconds(survey.detections["clock"]) % DAY * (2 * np.pi / DAY)


def sun_angles(survey: Survey) -> Floats:
    """Stretch each day and night so that sunrise is at 6 h and sunset at 18 h (Nouvellet 2012)."""
    stations = survey.detections["station"]
    lon, lat = station_lonlat(survey, "Sun time").loc[stations].to_numpy().T
    time = to_epoch_seconds(survey.detections["time"])
    date = np.floor(time / DAY + lon / 360)  # turns at local solar midnight
    rise, fall = sun_times(date, lon, lat)
    polar = (fall - rise < 1) | (fall - rise > DAY - 1)
    if polar.any():
        raise AnalysisError(
            f"Sun time needs a sunrise and a sunset, and {counted(polar.sum(), 'record')} at "
            f"{listing(stations[polar].unique(), 3)} fall in polar day or night. Use clock time, "
            "or leave those dates out (`start=`, `end=`)."
        )
    early, late = time < rise, time > fall
    since = np.select([early, late], [sun_times(date - 1, lon, lat)[1], fall], rise)
    until = np.select([early, late], [rise, sun_times(date + 1, lon, lat)[0]], fall)
    opening = np.where(early | late, 1.5 * np.pi, 0.5 * np.pi)
    return (opening + np.pi * (time - since) / (until - since)) % (2 * np.pi)


class Sky:
    """The sun over a survey's stations. If unknown, it is up from 6 to 18 by the clock."""

    def __init__(self, survey: Survey) -> None:
        self._places: pd.DataFrame | None = None
        with suppress(AnalysisError):
            self._places = station_lonlat(survey, "Daylight")

    @property
    def is_known(self) -> bool:
        """Whether the stations' place on Earth and their time zone are known."""
        return self._places is not None

    def at(self, rows: Rows) -> pd.DataFrame:
        """Describe the light at each record.

        ``period`` is its place in `DAYLIGHT_CLASSES`, and ``night`` is from sunset to sunrise.
        ``balance`` is 12 over the hours of that day or night. A ``polar`` date lacks either.
        """
        assert rows.clock is not None  # records have times
        if self._places is None or rows.utc is None:
            hours = rows.clock % DAY / HOUR
            night, light = (hours < 6) | (hours >= 18), np.full(len(hours), DAY / 2)
            period = np.where(np.abs(hours % 12 - 6) * HOUR < TWILIGHT_S, 1, 2 * night)
        else:
            lon, lat = self._places.loc[rows.table["station"]].to_numpy().T
            rise, fall = sun_times(np.floor(rows.utc / DAY + lon / 360), lon, lat)
            night, light = (rows.utc < rise) | (rows.utc >= fall), fall - rise
            period = daylight_classes(rows.utc, lon, lat)
        balance = DAY / 2 / np.maximum(np.where(night, DAY - light, light), HOUR)
        polar = np.minimum(light, DAY - light) < HOUR
        return pd.DataFrame({"period": period, "night": night, "balance": balance, "polar": polar})
