"""How many cameras and days it takes to find a link."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from spatialinteract.core.errors import InputError, check_choice, check_count, check_positive
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.inference import Z95
from spatialinteract.core.parallel import Seed, checkpoint, parallel_map, plain_seed, spawn_seeds
from spatialinteract.core.result import Tabulated, announce
from spatialinteract.core.units import Duration, describe_duration
from spatialinteract.hawkes.events import DAY_TICKS, SECOND_TICKS, Events, events_of
from spatialinteract.hawkes.lasso.background import pieces_of
from spatialinteract.hawkes.lasso.estimators import estimate, responses_in
from spatialinteract.hawkes.lasso.moments import station_moments
from spatialinteract.hawkes.lasso.uncertainty import LEAST_STATIONS, jackknife
from spatialinteract.hawkes.model import HawkesModel, simulate_events
from spatialinteract.hawkes.options import (
    DEFAULT_BIN_WIDTH,
    Background,
    HawkesOptions,
    bin_ticks,
    window_ticks,
)
from spatialinteract.hawkes.result import NICVERT
from spatialinteract.hawkes.simulate import empty_survey
from spatialinteract.hawkes.visits.counts import count_meetings, visits_of
from spatialinteract.hawkes.visits.verdict import judge

LinkTest: TypeAlias = Literal["visits", "jackknife"]

ENOUGH_POWER = 0.8
_BATCH = 20
_MOST_CAMERAS = 5_000
_MOST_DAYS = 36_500
_MOST_CAMERA_DAYS = 2_000_000
_MOST_OTHER_SPECIES = 50
_MOST_RATE = 100
_MOST_SURVEYS = 200_000
_MOST_VISITS = 1_000_000_000  # in all surveys together


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HawkesPower(Tabulated):
    """The chance of finding a link, for each number of cameras and of days.

    `table` has one row per design, with a Wilson interval for the simulation's own error.
    """

    title: ClassVar[str] = "Power to find a link between species"
    description: ClassVar[str] = (
        "Surveys were simulated with one link of the given strength and analysed as real ones "
        "would be. Power is the share in which that link was supported."
    )
    references: ClassVar[tuple[str, ...]] = (NICVERT,)
    _file: ClassVar[str] = "power.csv"

    def _findings(self) -> list[Finding]:
        """Name the smallest design with enough power, or else the best."""
        enough = self.table[self.table["power"] >= ENOUGH_POWER]
        if len(enough):
            row = enough.loc[enough["camera_days"].idxmin()]
            opening = f"The smallest design tried with {ENOUGH_POWER:.0%} power is"
        else:
            row = self.table.sort_values(["power", "camera_days"]).iloc[-1]
            opening = f"No design tried has {ENOUGH_POWER:.0%} power. The best is"
        return led_by(
            "other",
            [
                f"{opening} {row['cameras']:g} cameras for {row['days']:g} days. It finds a "
                f"change of {self.settings['strength']:g} detections a day, lasting "
                f"{describe_duration(self.settings['bin_width_s'])}, in {row['power']:.0%} of "
                f"surveys ({row['low']:.0%} to {row['high']:.0%})."
            ],
        )


def hawkes_power(
    *,
    strength: float = 0.2,
    source_rate: float = 0.3,
    target_rate: float = 0.3,
    cameras: Sequence[int] = (10, 25, 50, 100),
    days: Sequence[float] = (30, 90, 365),
    other_species: int = 0,
    bins: int = HawkesOptions.bins,
    bin_width: Duration = DEFAULT_BIN_WIDTH,
    test_window: Duration | None = None,
    test: LinkTest = "visits",
    gamma: float = HawkesOptions.gamma,
    background: Background = HawkesOptions.background,
    simulations: int = 100,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> HawkesPower:
    """Find by simulation how many cameras and days it takes to support a link.

    Stations are alike, and each visit is one detection. Bursts of pictures and uneven stations
    lower the power, so give rates of visits and take the answer as the least that will do.

    Parameters
    ----------
    strength
        The change in the target's rate per day, for one bin after each source event. Negative
        for avoidance. This and the two rates can be at most 100.
    source_rate
        The source's visits per camera and day.
    target_rate
        The target's visits per camera and day.
    cameras
        The numbers of cameras to try, from 3 to 5,000.
    days
        The lengths of survey to try, each with every number of cameras: at most 36,500 days, and
        2 million camera days.
    other_species
        Unrelated species fitted alongside, at the target's rate; at most 50. Each adds tests to
        adjust for.
    bins, bin_width, test_window, gamma, background
        As in `fit_hawkes`.
    test
        ``"visits"`` plans for a supported link. ``"jackknife"`` plans for one that is selected and
        passes the jackknife of the rates; only that depends on bins, gamma and background.
    simulations
        Surveys per design. All designs together can have 200,000, holding a billion visits.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    HawkesPower
        Its `table` has a row for each number of cameras and of days.

    Examples
    --------
    >>> hawkes_power(strength=2, cameras=[20], days=[200], simulations=5).table["power"].item()
    1.0
    """
    options = HawkesOptions(
        bins=bins, width=bin_ticks(bin_width), gamma=gamma, background=background
    )
    window = window_ticks(test_window, options.width)
    check_choice("test", test, get_args(LinkTest))
    check_count("simulations", simulations, least=1, most=_MOST_SURVEYS)
    cameras, days = _checked_designs(cameras, days)
    rates, responses = _truth(strength, source_rate, target_rate, other_species)
    triggered = source_rate * max(strength, 0) * options.width / DAY_TICKS
    _check_work(cameras, days, simulations, rates.sum() + triggered)
    species = [str(index) for index in range(len(rates))]

    layouts = list(product(cameras, days))
    trials = []
    for (count, length), own_seed in zip(layouts, spawn_seeds(seed, len(layouts)), strict=True):
        frame = events_of(empty_survey(count, length), species)
        model = HawkesModel(np.tile(rates, (count, 1, 1)), responses, options.width)
        seeds = spawn_seeds(own_seed, simulations)
        trials += [
            _Trials(model, frame, options, test, window, seeds[first : first + _BATCH])
            for first in range(0, simulations, _BATCH)
        ]
    found = parallel_map(_count_found, trials, executor=executor, label="Simulating surveys")
    table = pd.DataFrame(layouts, columns=["cameras", "days"])
    table["camera_days"] = table["cameras"] * table["days"]
    table["power"] = np.reshape(found, (len(layouts), -1)).sum(axis=1) / simulations
    table["low"], table["high"] = _wilson_interval(table["power"], simulations)
    settings = {
        "strength": float(strength),
        "source_rate": float(source_rate),
        "target_rate": float(target_rate),
        "cameras": cameras,
        "days": days,
        "other_species": int(other_species),
        "bins": int(bins),
        "bin_width_s": options.width / SECOND_TICKS,
        "test_window_s": window / SECOND_TICKS,
        "test": test,
        "gamma": float(gamma),
        "background": background,
        "simulations": int(simulations),
        "seed": plain_seed(seed),
    }
    notes = []
    if strength < -target_rate:
        notes.append(
            f"A rate cannot fall below zero, so a strength of {strength:g} acts as "
            f"{-target_rate:g}, the target's whole rate."
        )
    return announce(HawkesPower(_table=table, settings=settings, warnings=tuple(notes)))


@dataclass(frozen=True)
class _Trials:
    model: HawkesModel
    frame: Events
    options: HawkesOptions
    test: LinkTest
    window: int
    seeds: list[np.random.SeedSequence]


def _checked_designs(
    cameras: Sequence[int], days: Sequence[float]
) -> tuple[list[int], list[float]]:
    """Give the distinct numbers of cameras and of days, in rising order."""
    counts, lengths = np.unique(cameras).tolist(), np.unique(days).tolist()
    if not (counts and lengths):
        raise InputError("`cameras=` and `days=` each need at least one value.")
    for count in counts:
        check_count("cameras", count, least=LEAST_STATIONS, most=_MOST_CAMERAS)
    for length in lengths:
        check_positive("days", length)
    if lengths[-1] > _MOST_DAYS:
        raise InputError(
            f"`days=` can be at most {_MOST_DAYS:,}, not {lengths[-1]:,.0f}. Give fewer."
        )
    if counts[-1] * lengths[-1] > _MOST_CAMERA_DAYS:
        raise InputError(
            f"`cameras=` times `days=` can be at most {_MOST_CAMERA_DAYS:,}, not "
            f"{counts[-1] * lengths[-1]:,.0f}. Give fewer of either."
        )
    return counts, lengths


def _check_work(cameras: list[int], days: list[float], simulations: int, rate: float) -> None:
    """Refuse a plan that would run for hours; `rate` is that of all species together."""
    surveys = len(cameras) * len(days) * simulations
    # A camera that sees nothing still takes time.
    visits = sum(cameras) * sum(max(length * rate, 1) for length in days) * simulations
    if surveys > _MOST_SURVEYS or visits > _MOST_VISITS:
        raise InputError(
            f"This plan would simulate {surveys:,} surveys with {visits:,.0f} visits, and can have "
            f"at most {_MOST_SURVEYS:,} with {_MOST_VISITS:,}. Give fewer `simulations=`, "
            "`cameras=` or `days=`."
        )


def _truth(
    strength: float, source_rate: float, target_rate: float, other_species: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the backgrounds and responses of a model in which species 1 responds to species 0."""
    check_positive("source_rate", source_rate)
    check_positive("target_rate", target_rate)
    check_count("other_species", other_species, least=0, most=_MOST_OTHER_SPECIES)
    given = {"strength": strength, "source_rate": source_rate, "target_rate": target_rate}
    for option, rate in given.items():
        if not abs(rate) <= _MOST_RATE:
            raise InputError(
                f"`{option}=` is in visits per camera and day, and can be at most {_MOST_RATE}, "
                f"not {rate!r}."
            )
    rates = np.array([source_rate, *[target_rate] * (1 + other_species)], float)
    responses = np.zeros((len(rates), len(rates), 1))
    responses[1, 0] = strength
    return rates, responses


def _count_found(trials: _Trials) -> int:
    found = 0
    for seed in trials.seeds:
        checkpoint()
        events = simulate_events(trials.model, trials.frame, seed)
        if trials.test == "visits":
            found += _is_supported(events, trials.window)
        else:
            found += _passes_jackknife(events, trials.options)
    return found


def _is_supported(events: Events, window: int) -> bool:
    visits = visits_of(events)
    return bool(judge(count_meetings(visits, window), visits.counts.sum(axis=0)).supported[1, 0])


def _passes_jackknife(events: Events, options: HawkesOptions) -> bool:
    pieces = pieces_of(station_moments(events, options), options)
    responses = responses_in(estimate(pieces.total(), options).bvl, options.bins)
    return bool(responses[1, 0].any() and jackknife(pieces, options).supports(responses)[1, 0])


def _wilson_interval(share: pd.Series, trials: int) -> tuple[pd.Series, pd.Series]:
    spread = Z95**2 / trials
    middle = (share + spread / 2) / (1 + spread)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return (middle - half).clip(0, share), (middle + half).clip(share, 1)
