"""Sunrise and sunset."""

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.survey import Survey, station_positions
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.geo.crs import WGS84, is_local, transform
from spatialinteract.core.units import DAY

DAYLIGHT_CLASSES = ("day", "twilight", "night")
TWILIGHT_S = 3600.0

_DAYS_TO_2000 = 10_957
_HORIZON = np.radians(-0.833)  # refraction and the sun's radius


def sun_times(days: Floats, lon: Floats | float, lat: Floats | float) -> tuple[Floats, Floats]:
    """Compute sunrise and sunset, in seconds since 1970 UTC, for dates given as days since 1970.

    The low-precision solar formulas used are good to about a minute away from the poles. In
    polar night both times are noon; in polar day they are 24 h apart.

    Examples
    --------
    >>> rise, _ = sun_times(np.array([16375.0]), 76.1356, 12.0351)
    >>> str(np.datetime64(round(rise[0]), "s"))
    '2014-11-01T00:48:06'
    """
    n = days - _DAYS_TO_2000 - np.asarray(lon) / 360
    mean_longitude = 280.460 + 0.9856474 * n
    anomaly = np.radians(357.528 + 0.9856003 * n)
    ecliptic = np.radians(mean_longitude + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * n)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.degrees(np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic)))
    equation_of_time = (mean_longitude - ascension + 180) % 360 - 180
    latitude = np.radians(lat)
    cosine = (np.sin(_HORIZON) - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    half_day = np.arccos(np.clip(cosine, -1, 1)) / (2 * np.pi) * DAY
    noon = (days + (180 - lon - equation_of_time) / 360) * DAY
    return noon - half_day, noon + half_day


def daylight_classes(t: Floats, lon: Floats, lat: Floats, twilight: float = TWILIGHT_S) -> Ints:
    """Class UTC times as day (0), twilight (1) or night (2).

    Twilight lasts so many seconds each side of sunrise and sunset. Polar day and night have none.

    Examples
    --------
    >>> hours = 19_802 * DAY + np.array([0, 6, 12]) * 3600.0  # an equinox
    >>> daylight_classes(hours, np.zeros(3), np.zeros(3)).tolist()
    [2, 1, 0]
    """
    rise, sets = sun_times(np.floor(t / DAY + lon / 360), lon, lat)
    polar = np.isclose(sets, rise, rtol=0) | np.isclose(sets - rise, DAY, rtol=0)
    # The neighbouring days' sunset and sunrise may be the nearest, in a short summer night.
    edges = np.array([rise, sets, sets - DAY, rise + DAY])
    dim = (np.abs(edges - t).min(axis=0) < twilight) & ~polar
    light = (t >= rise) & (t < sets) | (polar & (sets > rise + 1))
    return np.where(dim, 1, np.where(light, 0, 2))


def station_lonlat(survey: Survey, purpose: str) -> pd.DataFrame:
    """Give ``lon`` and ``lat`` by station, or refuse a survey whose sun times cannot be known."""
    xy = station_positions(survey, purpose)
    if survey.crs is None or is_local(survey.crs):
        raise AnalysisError(
            f"{purpose} needs the stations' place on Earth. Give their real `crs=`."
        )
    if survey.utc_offset is None:
        raise AnalysisError(
            f"{purpose} needs the time zone of the cameras' clocks. Give `timezone=`."
        )
    degrees = transform(xy, survey.crs, WGS84)
    return pd.DataFrame(degrees, index=survey.stations["station"], columns=["lon", "lat"])
