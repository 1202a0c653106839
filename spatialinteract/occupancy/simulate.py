"""Simulated surveys of unmarked species, and the precision that a planned one can expect."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import ceil, sqrt
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logit

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import InputError, check_count, check_positive, listing
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.parallel import Seed, parallel_map, plain_seed, spawn_seeds
from spatialinteract.core.result import Tabulated
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.core.units import DAY, DEFAULT_OCCASION, Duration, to_seconds
from spatialinteract.covariates.design import INTERCEPT
from spatialinteract.occupancy.histories import LEAST_STATIONS, why_unfit
from spatialinteract.occupancy.models.detection import Exposure
from spatialinteract.occupancy.models.fitted import Presence
from spatialinteract.occupancy.models.likelihood import HistoryData, fit_histories
from spatialinteract.occupancy.models.quantities import Quantity
from spatialinteract.occupancy.options import MOST_TOGETHER, OccupancyOptions, Shapes

_SPACING_M = 1000.0
_MOST_RECORDS = 20_000_000
_MOST_DAYS, _MOST_SPREAD, _MOST_RATE = 36_500, 5, 1000
_MOST_DESIGNS, _MOST_OCCASIONS = 100, 1000
_MOST_SIMULATED, _MOST_FITS = 500_000_000, 100_000  # camera occasions and surveys, in all


def simulate_occupancy(
    occupancy: Mapping[str, ArrayLike],
    *,
    rates: float | Mapping[str, ArrayLike] = 0.025,
    associations: Mapping[tuple[str, str], float] | None = None,
    shared: float = 0,
    own: float = 0,
    cameras: int | pd.DataFrame = 60,
    days: ArrayLike = 56,
    start: Any = "2024-01-01",
    crs: Any = "local",
    seed: Seed = 0,
) -> Survey:
    """Simulate a camera survey of species that each use only some of the sites.

    Sites are used as in the model of `fit_occupancy`, and visits to a used site are a Poisson
    process with no daily rhythm.

    Parameters
    ----------
    occupancy
        Each species' chance of using a site, where no associated species does: one number, or one
        per station.
    rates
        Visits per day at a median used site: one number for all, or for each species a number or
        one per station.
    associations
        The log odds ratio of each associated pair, among at most 8 species.
    shared, own
        Standard deviations of the log rate between stations: common to all species, and each
        one's own.
    cameras
        The number of stations, on a 1 km grid; or a table with ``station``, ``x``, ``y`` and any
        covariates.
    days
        How long the cameras run: one number, or one per station.
    start
        When they all start. It may have a time zone.
    crs
        Of the coordinates.
    seed
        Of the random numbers.

    Returns
    -------
    Survey
        As `read_cameras` would give it.

    Examples
    --------
    >>> survey = simulate_occupancy({"hare": 0.5, "lynx": 0.2}, associations={("hare", "lynx"): 2})
    >>> survey.species, len(survey.stations)
    (['hare', 'lynx'], 60)
    """
    stations, species = _stations(cameras), list(occupancy)
    each = partial(_per_station, count=len(stations))
    rates = rates if isinstance(rates, Mapping) else dict.fromkeys(species, rates)
    if not species or set(rates) != set(species):
        raise InputError("Give occupancy and rates for the same species, as in {'fox': 0.5}.")
    chances = np.array([each(f"The occupancy of {s!r}", occupancy[s], 1) for s in species])
    visits = np.array([each(f"The rate of {s!r}", rates[s], _MOST_RATE) for s in species])
    seconds = np.round(each("`days=`", days, _MOST_DAYS) * DAY)
    random = np.random.default_rng(spawn_seeds(seed, 1)[0])
    log_quality = each("`shared=`", shared, _MOST_SPREAD) * random.normal(size=len(stations))
    log_quality = log_quality + each("`own=`", own, _MOST_SPREAD) * random.normal(size=visits.shape)
    used = _draw_use(chances, species, associations or {}, random)
    expected = used * visits * np.exp(log_quality) * seconds / DAY
    if expected.sum() > _MOST_RECORDS:
        raise InputError(f"That is over {_MOST_RECORDS:,} records. Lower the rates or the days.")
    counts = random.poisson(expected)
    which, where = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)

    first = pd.Timestamp(start)
    origin = first.tz_convert("UTC") if first.tz else first
    times = pd.Series(
        origin + pd.to_timedelta(random.random(len(where)) * seconds[where] // 1, "s")
    )
    names = stations["station"].to_numpy(str)
    detections = pd.DataFrame(
        {
            "station": names[where],
            "species": np.array(species, dtype=str)[which],
            "individual": pd.Series(index=times.index, dtype="str"),
            "time": times,
            "clock": times.dt.tz_convert(first.tz).dt.tz_localize(None) if first.tz else times,
        }
    )
    effort = {"station": names, "start": origin, "end": origin + pd.to_timedelta(seconds, "s")}
    return Survey(
        stations=stations.sort_values("station", ignore_index=True),
        effort=pd.DataFrame(effort).sort_values("station", ignore_index=True),
        detections=detections.sort_values(["station", "time"], ignore_index=True),
        crs=parse_crs(crs),
    )


def _stations(cameras: int | pd.DataFrame) -> pd.DataFrame:
    if isinstance(cameras, pd.DataFrame):
        if not {"station", "x", "y"} <= set(cameras) or cameras["station"].duplicated().any():
            raise InputError("The table of cameras needs x, y and station, with each station once.")
        return cameras.astype({"station": str})
    check_count("cameras", cameras, least=1)
    names = [f"camera-{number:0{len(str(cameras))}}" for number in range(1, cameras + 1)]
    row, column = np.divmod(np.arange(cameras), ceil(sqrt(cameras)))
    return pd.DataFrame({"station": names, "x": column * _SPACING_M, "y": row * _SPACING_M})


def _per_station(what: str, given: ArrayLike, most: float, count: int) -> Floats:
    values = np.atleast_1d(np.asarray(given))
    numeric = values.dtype.kind in "iuf" and values.shape in ((1,), (count,))
    if not (numeric and ((values >= 0) & (values <= most)).all()):
        each = f": one number, or one for each of the {count} stations" if count > 1 else ""
        raise InputError(f"{what} must lie from 0 to {most:,}{each}.")
    return np.broadcast_to(values.astype(float), count)


def _draw_use(
    chances: Floats,
    species: list[str],
    associations: Mapping[tuple[str, str], float],
    random: np.random.Generator,
) -> Bools:
    used = random.random(chances.shape) < chances
    linked = sorted({name for pair in associations for name in pair})
    proper = all(a != b and abs(value) < 100 for (a, b), value in associations.items())
    if not (proper and set(linked) <= set(species) and len(linked) <= MOST_TOGETHER):
        raise InputError(
            f"Each association needs two of {listing(species)} and a log odds ratio within 100 "
            f"of 0, and at most {MOST_TOGETHER} species can have one."
        )
    if linked:
        pairs = tuple((linked.index(a), linked.index(b)) for a, b in associations)
        sets, rows = Presence.of(len(linked), 1, pairs).features, [*map(species.index, linked)]
        between = np.outer(list(associations.values()), np.ones(chances.shape[1]))
        odds = sets @ np.vstack([np.clip(logit(chances[rows]), -1000, 1000), between])
        drawn = (odds + random.gumbel(size=odds.shape)).argmax(axis=0)
        used[rows] = sets[drawn, : len(linked)].T > 0
    return used


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccupancyPlan(Tabulated):
    """How precisely each design would estimate occupancy.

    A row of `table` has the design's ``cameras``, ``days`` and ``camera_days``; the share of
    surveys ``fitted``; and among those the median ``width`` of the 95% interval, the ``width_90``
    that nine in ten stay within, the median ``estimate``, and the interval's ``coverage``.
    """

    title: ClassVar[str] = "Precision of a planned occupancy survey"
    description: ClassVar[str] = (
        "Surveys of one species are simulated for each design, and fitted with the default model "
        "and no covariate. Stations are independent, and every camera runs throughout."
    )
    _file: ClassVar[str] = "plan.csv"

    def _findings(self) -> list[Finding]:
        """Say how wide each design's interval would be."""
        said = []
        for row in self.table[:MOST_FINDINGS].itertuples():
            design = f"With {row.cameras:,} cameras for {row.days:g} days"
            failed = f"{1 - row.fitted:.0%} of surveys cannot be fitted"
            width = (
                f"the limits of occupancy are about {row.width * 100:.0f} percentage points apart"
            )
            parts = [width] * (row.fitted > 0) + [failed] * (row.fitted < 0.95)
            said.append(f"{design}, {', and '.join(parts)}.")
        return led_by("other", said)


def plan_occupancy(
    *,
    occupancy: float = 0.5,
    rate: float = 0.025,
    spread: float = 0.5,
    cameras: int | Sequence[int] = (30, 60, 120),
    days: float | Sequence[float] = (28, 56),
    occasion: Duration = DEFAULT_OCCASION,
    shapes: Shapes = OccupancyOptions.shapes,
    simulations: int = 200,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> OccupancyPlan:
    """Simulate how wide the interval for occupancy will be, for numbers of cameras and days.

    Parameters
    ----------
    occupancy
        The share of sites that the species is expected to use.
    rate
        Its independent visits per day at a median site that it uses.
    spread
        The standard deviation of the log rate between stations.
    cameras
        Numbers of stations to try.
    days
        Lengths of survey to try, with each number of stations.
    occasion, shapes
        As in `fit_occupancy`.
    simulations
        Surveys of each design.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    OccupancyPlan
        With a row of ``table`` for each design.

    Examples
    --------
    >>> plan = plan_occupancy(cameras=[30, 200], days=56, rate=0.05, simulations=20)
    >>> few, many = plan.table["width"]
    >>> many < 0.3 < few
    True
    """
    for name, value, most in (("occupancy", occupancy, 1), ("rate", rate, _MOST_RATE)):
        check_positive(name, value)
        _per_station(f"`{name}=`", value, most, 1)
    _per_station("`spread=`", spread, _MOST_SPREAD, 1)
    check_count("simulations", simulations, least=1, most=10_000)
    length = to_seconds(occasion, "occasion") / DAY
    designs = list(product(np.atleast_1d(cameras).tolist(), np.atleast_1d(days).tolist()))
    if not 0 < len(designs) <= _MOST_DESIGNS:
        raise InputError(f"`cameras=` and `days=` must make from 1 to {_MOST_DESIGNS} designs.")
    for count, run in designs:
        check_count("cameras", count, least=LEAST_STATIONS, most=10_000)
        check_positive("days", run)
        if not 1 < run / length <= _MOST_OCCASIONS:
            raise InputError(
                f"{run:g} days must hold over 1 and at most {_MOST_OCCASIONS:,} occasions. Change "
                "`days=` or `occasion=`."
            )
    _check_work(designs, length, simulations)
    options = OccupancyOptions(shapes=shapes)
    task = partial(_try_design, occupancy, rate, spread, length, simulations, options)
    tasks = zip(designs, spawn_seeds(seed, len(designs)), strict=True)
    rows = parallel_map(task, tasks, executor=executor, label="Simulating surveys")
    settings: dict[str, Any] = {"occupancy": occupancy, "rate": rate, "spread": spread}
    settings |= {"simulations": simulations, "occasion_s": length * DAY, "shapes": shapes}
    settings["seed"] = plain_seed(seed)
    return OccupancyPlan(_table=pd.DataFrame(rows), settings=settings)


def _check_work(designs: list[tuple[int, float]], length: float, simulations: int) -> None:
    """Refuse counts that are each allowed, but would together take hours."""
    each = sum(count * ceil(run / length) for count, run in designs)
    if each * simulations > _MOST_SIMULATED:
        raise InputError(
            f"{simulations:,} simulations of {each:,} camera occasions make "
            f"{each * simulations:,}, past the limit of {_MOST_SIMULATED:,}. Give fewer "
            "`simulations=`, `cameras=` or `days=`, or a longer `occasion=`."
        )
    if (fits := len(designs) * simulations) > _MOST_FITS:
        raise InputError(
            f"{simulations:,} simulations of {len(designs)} designs make {fits:,} surveys, past "
            f"the limit of {_MOST_FITS:,}. Give fewer `simulations=`, `cameras=` or `days=`."
        )


def _try_design(
    occupancy: float,
    rate: float,
    spread: float,
    length: float,
    simulations: int,
    options: OccupancyOptions,
    task: tuple[tuple[int, float], Seed],
) -> dict[str, float]:
    (cameras, days), seed = task
    random, ones = np.random.default_rng(seed), np.ones((1, cameras))
    effort = np.tile(np.diff(np.r_[np.arange(0, days, length), days]), (cameras, 1))
    exposure = Exposure.of(effort, np.full(effort.shape[1], length), ones.T, [INTERCEPT], "rate")
    fixed: dict[str, Any] = {"exposure": exposure, "design": ones, "names": [INTERCEPT]}
    found = []
    for _ in range(simulations):
        rates = (random.random(cameras) < occupancy) * rate * random.lognormal(0, spread, cameras)
        seen = random.standard_exponential(effort.shape) < rates[:, None] * effort
        if why_unfit(seen, effort) is None:
            data = HistoryData(species=("",), seen=seen[None], options=options, **fixed)
            if (model := fit_histories(data)).is_sound:
                use = Quantity("use", model, (0,))
                found.append(use.over_stations(ones, int(seen.any(axis=1).sum())))
    estimate, _, low, high, _ = np.transpose(found) if found else np.full((5, 1), np.nan)
    return {
        "cameras": cameras,
        "days": days,
        "camera_days": cameras * days,
        "fitted": len(found) / simulations,
        "width": np.median(high - low),
        "width_90": np.quantile(high - low, 0.9),
        "estimate": np.median(estimate),
        "coverage": np.mean((low <= occupancy) & (occupancy <= high)) if found else np.nan,
    }
