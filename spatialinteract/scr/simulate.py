"""Simulated camera surveys of animals that can be told apart."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS
from scipy.spatial.distance import cdist

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import InputError, check_positive
from spatialinteract.core.geo.crs import in_true_metres, parse_crs
from spatialinteract.core.geo.layers import PolygonsLike, as_area
from spatialinteract.core.geo.rasters import SurfaceLike, as_surface
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.scr.inputs.captures import Effort
from spatialinteract.scr.inputs.daylight import survey_daylight
from spatialinteract.scr.inputs.mask import Mask, mask_around
from spatialinteract.scr.inputs.timeline import Timeline

_START = pd.Timestamp("2024-01-01", tz="UTC")
_BUFFER_SIGMAS = 6
_MOST_EXPECTED = 20_000_000  # animals or detections
_ANIMALS_AT_ONCE = 2000


def simulate_captures(
    stations: pd.DataFrame | ArrayLike,
    *,
    sigma: float,
    rate: float | ArrayLike,
    density: float | SurfaceLike | None = None,
    centres: ArrayLike | None = None,
    effort: pd.DataFrame | Duration = "60d",
    habitat: PolygonsLike | None = None,
    day_night_ratio: float = 1.0,
    sun_table: pd.DataFrame | None = None,
    species: str = "animal",
    crs: Any = "local",
    seed: Seed = 0,
) -> Survey:
    """Simulate a camera survey from the model of Dorazio and Karanth (2017).

    Activity centres form a Poisson process. A camera at distance d from an animal's centre
    detects it as a Poisson process in time, at ``rate * exp(-d**2 / (2 * sigma**2))``.

    Parameters
    ----------
    stations
        A table of ``station``, ``x`` and ``y``, or an (n, 2) array, in metres.
    sigma
        The scale of movement, in metres.
    rate
        Detections per day of an animal centred on the camera (by night, if `day_night_ratio`
        is not 1): one number, or one for each station.
    density
        Animals per km2, as a number or a raster. They are placed within 6 sigma of a camera.
    centres
        In place of `density`, the (n, 2) centres themselves. The first is ``"<species>-1"``.
    effort
        A table of ``station``, ``start`` and ``end``, whose time zone becomes that of the
        cameras' clocks; or how long all cameras run from 2024-01-01 UTC.
    habitat
        Polygons outside which `density` places no centre.
    day_night_ratio, sun_table
        The rate by day over that by night. Sun times are computed unless a table gives them.
    species, crs, seed
        The species' name, the stations' coordinate system, and the random seed.

    Returns
    -------
    Survey
        The stations, their effort, and the detections of named individuals.

    Examples
    --------
    >>> cameras = [(x, y) for x in range(0, 5000, 1000) for y in range(0, 5000, 1000)]
    >>> survey = simulate_captures(cameras, density=1, sigma=600, rate=0.1, species="lynx")
    >>> survey.species, len(survey.stations)
    (['lynx'], 25)
    """
    check_positive("sigma", sigma)
    check_positive("day_night_ratio", day_night_ratio)
    crs = parse_crs(crs)
    if not in_true_metres(crs):
        raise InputError("crs must be a projection in metres, such as a UTM zone, or 'local'.")
    table = _station_table(stations, rate)
    survey = _empty_survey(table.drop(columns="_rate"), effort, crs)
    running = Effort.of(survey)
    timeline, slopes = Timeline(running.span), np.zeros(0)
    if day_night_ratio != 1:
        # Sun times need to know the clocks' zone, which a survey learns from its detections.
        opening = np.zeros(len(running.start), dtype=np.int64), running.station, running.start
        daylight = survey_daylight(with_detections(survey, "", *opening), running, sun_table)
        timeline, slopes = Timeline(running.span, daylight), np.log([day_night_ratio])
    random = np.random.default_rng(spawn_seeds(seed, 1)[0])
    if (density is None) == (centres is None):
        raise InputError("Give either density or centres.")
    if density is not None:
        centres = _populate(running.xy, sigma, density, habitat, crs, random)
    drawn = draw_detections(
        _as_xy(centres, "centres"),
        sigma,
        table["_rate"].to_numpy(),
        running,
        timeline,
        slopes,
        random,
    )
    return with_detections(survey, species, *drawn)


def draw_centres(mask: Mask, expected: Floats, random: np.random.Generator) -> Floats:
    """Place a Poisson number of centres in each cell."""
    check_expected(expected.sum(), "animals")
    return place_within(mask, np.repeat(np.arange(len(expected)), random.poisson(expected)), random)


def place_within(mask: Mask, cells: Ints, random: np.random.Generator) -> Floats:
    """Put a centre anywhere in each of these cells."""
    return mask.xy[cells] + random.uniform(-0.5, 0.5, (len(cells), 2)) * (
        mask.grid.dx,
        mask.grid.dy,
    )


def draw_items(ladder: Floats, random: np.random.Generator) -> Ints:
    """Draw a Poisson number of each item, given the running total of their means."""
    return np.searchsorted(ladder, random.uniform(0, ladder[-1], random.poisson(ladder[-1])))


def draw_visits(
    centres: Floats, sigma: float, places: Floats, visits: Floats, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Draw each detection's animal and place; an animal centred on a place makes `visits`."""
    pairs, total = [np.zeros(0, dtype=np.int64)], 0.0
    for first in range(0, len(centres), _ANIMALS_AT_ONCE):
        squares = cdist(centres[first : first + _ANIMALS_AT_ONCE], places, "sqeuclidean")
        ladder = np.cumsum(visits * np.exp(np.maximum(squares / (-2 * sigma**2), -100)))
        total += ladder[-1]
        check_expected(total, "detections")
        pairs.append(first * len(places) + draw_items(ladder, random))
    return np.divmod(np.concatenate(pairs), len(places))


def draw_detections(
    centres: Floats,
    sigma: float,
    rates: Floats,
    effort: Effort,
    timeline: Timeline,
    slopes: Floats,
    random: np.random.Generator,
) -> tuple[Ints, Ints, Floats]:
    """Draw each detection's animal, station and time."""
    edges, exposure = timeline.cumulative(slopes)
    opened, closed = (np.interp(times, edges, exposure) for times in (effort.start, effort.end))
    visits = rates[effort.station] * (closed - opened)
    animal, interval = draw_visits(centres, sigma, effort.xy[effort.station], visits, random)
    time = np.interp(random.uniform(opened[interval], closed[interval]), exposure, edges)
    time = np.clip(np.round(time), effort.start[interval], effort.end[interval])
    return animal, effort.station[interval], time


def with_detections(
    survey: Survey, species: str, animal: Ints, station: Ints, time: Floats
) -> Survey:
    """Give a survey these detections in place of its own."""
    order = np.lexsort((animal, time, station))
    moments = pd.Series(np.rint(time[order] * 1e6).astype("datetime64[us]"))
    zone = survey.effort["start"].dt.tz
    if zone is None:
        clock = moments
    elif survey.utc_offset is None:
        clock = moments.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    else:
        clock = moments + pd.Timedelta(seconds=survey.utc_offset)
    detections = pd.DataFrame(
        {
            "station": survey.stations["station"].array[station[order]],
            "species": species,
            "individual": f"{species}-" + pd.Series(animal[order] + 1).astype(str),
            "time": moments if zone is None else moments.dt.tz_localize("UTC"),
            "clock": clock,
        }
    )
    effort = survey.effort
    if zone is not None:
        effort = effort.assign(
            **{edge: effort[edge].dt.tz_convert("UTC") for edge in ("start", "end")}
        )
    return Survey(stations=survey.stations, effort=effort, detections=detections, crs=survey.crs)


def check_expected(number: float, what: str) -> None:
    """Refuse a simulation that would not fit in memory."""
    if not number <= _MOST_EXPECTED:
        raise InputError(
            f"The simulation would hold {number:,.0f} {what} or more, past the limit of "
            f"{_MOST_EXPECTED:,}. Check the units: density per km², rate per day, sigma in metres."
        )


def _as_xy(points: Any, option: str) -> Floats:
    xy = np.asarray(points, dtype=float)
    if xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise InputError(f"{option} must be finite coordinates of the shape (n, 2).")
    return xy


def _station_table(stations: Any, rate: Any) -> pd.DataFrame:
    if not isinstance(stations, pd.DataFrame):
        stations = pd.DataFrame(_as_xy(stations, "stations"), columns=["x", "y"])
        digits = len(str(len(stations)))
        stations.insert(0, "station", [f"C{k + 1:0{digits}}" for k in range(len(stations))])
    if not {"station", "x", "y"} <= set(stations.columns) or not stations["station"].is_unique:
        raise InputError("stations needs the columns station, x and y, and one row a station.")
    rates = np.asarray(rate, dtype=float)
    if rates.shape not in ((), (len(stations),)) or not (rates >= 0).all():
        raise InputError("rate must be one number, zero or more, or one for each station.")
    table = stations.assign(station=stations["station"].astype(str), _rate=rates)
    return table.sort_values("station", ignore_index=True)


def _empty_survey(stations: pd.DataFrame, effort: pd.DataFrame | Duration, crs: CRS) -> Survey:
    if not isinstance(effort, pd.DataFrame):
        end = _START + pd.Timedelta(seconds=to_seconds(effort, "effort"))
        effort = pd.DataFrame({"station": stations["station"], "start": _START, "end": end})
    if not {"station", "start", "end"} <= set(effort.columns) or effort.empty:
        raise InputError("effort needs the columns station, start and end, and at least one row.")
    edges = {edge: pd.to_datetime(effort[edge]).dt.as_unit("us") for edge in ("start", "end")}
    effort = pd.DataFrame({"station": effort["station"].astype(str), **edges})
    effort = effort.sort_values(["station", "start"], ignore_index=True)
    overlap = effort["start"] < effort.groupby("station")["end"].shift()
    if overlap.any() or not (effort["start"] < effort["end"]).all():
        raise InputError("Each interval of effort must end after it starts, and before the next.")
    never = pd.Series(dtype="datetime64[us]")
    detections = pd.DataFrame({"time": never, "clock": never})
    return Survey(stations=stations, effort=effort, detections=detections, crs=crs)


def _populate(
    cameras: Floats,
    sigma: float,
    density: float | SurfaceLike,
    habitat: PolygonsLike | None,
    crs: CRS,
    random: np.random.Generator,
) -> Floats:
    if isinstance(density, int | float | np.number):
        check_positive("density", float(density))
        mask = mask_around(cameras, _BUFFER_SIGMAS * sigma, sigma, crs)
        per_km2 = np.full(len(mask), float(density))
    else:
        mask = mask_around(cameras, _BUFFER_SIGMAS * sigma, sigma / 5, crs)
        per_km2 = np.nan_to_num(sample_surface(as_surface(density), mask.xy, crs))
        if per_km2.min() < 0 or not per_km2.any():
            raise InputError("The density raster must cover the cameras, with no negative value.")
    centres = draw_centres(mask, per_km2 * mask.cell_km2, random)
    if habitat is None:
        return centres
    return centres[shapely.intersects_xy(as_area(habitat, crs)[0], centres)]
