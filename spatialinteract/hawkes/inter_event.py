"""The permutation test of times between two species' detections (Murphy et al. 2021)."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import permutations
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.compiled import compiled
from spatialinteract.core.data.survey import Survey
from spatialinteract.core.errors import AnalysisError, check_count, counted
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.inference import SIGNIFICANCE, holm, tail_chances
from spatialinteract.core.parallel import Seed, checkpoint, map_or_skip, plain_seed, spawn_seeds
from spatialinteract.core.result import Tabulated, announce
from spatialinteract.core.units import HOUR
from spatialinteract.hawkes.events import SECOND_TICKS, Events
from spatialinteract.hawkes.preparation import prepare
from spatialinteract.hawkes.result import NICVERT

_HOUR_TICKS = HOUR * SECOND_TICKS
_WAITS_HELD = 8_000_000
_CAUTION = (
    "The inter-event test also finds indirect and reversed links, and takes every picture of a "
    "burst for an independent event. Use it to compare with published work."
)
_LEAST_RUNNING = 0.8
_STAGGERED = (
    "The cameras ran in different weeks. The inter-event test then deals pictures to cameras that "
    "were off, and finds links between independent species. Rely on the test of visits."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InterEventTest(Tabulated):
    """Whether each species comes sooner or later after another than chance would have it.

    `table` has one row per ordered pair; ``reason`` says why one could not be tested.
    """

    title: ClassVar[str] = "Times between species' detections"
    description: ClassVar[str] = (
        "The median time from one species to the next detection of another is compared with the "
        "medians found when the commoner species' detections are dealt to other stations."
    )
    references: ClassVar[tuple[str, ...]] = (
        "Murphy, A. et al. (2021) Threading the needle: how humans influence predator-prey "
        "spatiotemporal interactions in a multiple-predator system. Journal of Animal Ecology 90: "
        "2377-2390.",
        NICVERT,
    )
    _file: ClassVar[str] = "inter_event.csv"

    def _findings(self) -> list[Finding]:
        """Count the pairs that differ from chance."""
        found = self.table.loc[self.table["p_adjusted"] <= SIGNIFICANCE, "direction"]
        return led_by(
            "response",
            [
                f"Of {self.table['p'].notna().sum()} ordered pairs of species, "
                f"{(found == 'attraction').sum()} follow sooner than by chance and "
                f"{(found == 'avoidance').sum()} later (adjusted p at most {SIGNIFICANCE})."
            ],
        )

    def _brief(self) -> pd.DataFrame:
        return self.table.drop(columns=["intervals", "reason"])


def inter_event_test(
    survey: Survey,
    *,
    simulations: int = 999,
    published_p: bool = False,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> InterEventTest:
    """Test whether one species follows another sooner or later than by chance.

    This is the test of Murphy et al. (2021) as Nicvert et al. (2024) ran it. Each event of the
    commoner species of a pair gives one interval. Under the null it keeps its time but moves to
    a station drawn from those then recording that species, in proportion to their events. Events
    are assumed independent, which bursts of pictures are not. Cameras are filtered and ties
    merged as in `fit_hawkes`.

    Parameters
    ----------
    survey
        Detections of at least two species at two stations.
    simulations
        Draws from the inter-event test's null, per ordered pair; at most 100,000.
    published_p
        In the inter-event test, do not double the smaller tail, as published. This doubles the
        false alarms.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    InterEventTest
        Its `table` has a row for each ordered pair of species.

    Examples
    --------
    >>> from spatialinteract.hawkes import simulate_hawkes
    >>> survey = simulate_hawkes({"hare": 0.2, "fox": 0.1}, links={("hare", "fox"): [2.0]})
    >>> table = inter_event_test(survey, simulations=99).table.set_index(["source", "target"])
    >>> table.loc[("hare", "fox"), "direction"]
    'attraction'
    """
    check_count("simulations", simulations, least=1, most=100_000)
    prepared = prepare(survey, "The inter-event test", ties="merge", seed=seed)
    events = prepared.events
    if min(len(events.species), len(events.stations)) < 2:
        raise AnalysisError("The inter-event test needs at least two species and two stations.")
    pairs = list(permutations(range(len(events.species)), 2))
    series = [_series(events, kind) for kind in range(len(events.species))]
    tasks = {
        pair: _Pair(series[pair[0]], series[pair[1]], len(events.stations), simulations, own_seed)
        for pair, own_seed in zip(pairs, spawn_seeds(seed, len(pairs)), strict=True)
    }
    tested, skipped = map_or_skip(_test_pair, tasks, executor=executor, label="Permuting stations")
    if not tested:
        raise AnalysisError(f"No pair can be tested: {'; '.join(set(skipped.values()))}.")
    table = pd.DataFrame(
        [
            {"source": events.species[a], "target": events.species[b], **tested.get((a, b), {})}
            for a, b in pairs
        ]
    ).astype({"intervals": "Int64"})
    tails = 1 if published_p else 2
    table["p"] = (tails * table["p"]).clip(upper=1)
    table["p_adjusted"] = holm(table["p"])
    side = np.where(table["median_h"] < table["null_median_h"], "attraction", "avoidance")
    table["direction"] = np.where(table["p"] <= SIGNIFICANCE, side, "none")
    table["reason"] = [skipped.get(pair, "") for pair in pairs]
    table["supported"] = table["p_adjusted"] <= SIGNIFICANCE
    notes = [*prepared.notes, _CAUTION]
    if _share_running(survey.effort) < _LEAST_RUNNING:
        notes.append(_STAGGERED)
    if skipped:
        notes.append(
            f"{counted(len(skipped), 'pair')} could not be tested; inter_event.csv says why."
        )
    if (needed := round(tails * len(tested) / SIGNIFICANCE) - 1) > simulations:
        notes.append(
            f"With {simulations} simulations, no adjusted p of {len(tested)} pairs can reach "
            f"{SIGNIFICANCE}. Use at least {needed}."
        )
    settings = {
        "simulations": int(simulations),
        "published_p": bool(published_p),
        "seed": plain_seed(seed),
    }
    return announce(InterEventTest(_table=table, settings=settings, warnings=tuple(notes)))


@dataclass(frozen=True)
class _Pair:
    """The source's and the target's events, each as rows of station and time."""

    source: Ints
    target: Ints
    stations: int
    simulations: int
    seed: Seed


def _share_running(effort: pd.DataFrame) -> float:
    """Give the mean share of the stations that ran, over the time in which any did."""
    spells = effort.sort_values("start")
    reached = spells["end"].cummax()
    fresh = reached - pd.concat([spells["start"], reached.shift()], axis=1).max(axis=1)
    return float(
        (spells["end"] - spells["start"]).sum() / fresh.sum() / spells["station"].nunique()
    )


def _series(events: Events, kind: int) -> Ints:
    return np.stack([events.station[events.window], events.time])[:, events.kind == kind]


def _test_pair(pair: _Pair) -> dict[str, float]:
    anchors, others = pair.source, pair.target
    if others.shape[1] > anchors.shape[1]:  # look back from the target: forward in negated time
        anchors, others = (series * np.array([[1], [-1]]) for series in (others, anchors))
    station, time = anchors[:, np.argsort(anchors[1], kind="stable")].copy(order="C")
    other_station, other_time = others[:, np.lexsort(others[::-1])].copy(order="C")
    limits = np.searchsorted(other_station, np.arange(pair.stations + 1)).astype(np.int64)
    weights = np.bincount(station, minlength=pair.stations).astype(np.int64)

    def waits(draws: Floats) -> Floats:
        _deal(time, station, weights, other_time, limits, draws)
        return draws

    observed = waits(np.full((1, len(time)), -1.0))
    if np.isnan(observed).all():
        raise AnalysisError("the target never follows the source at a station")
    random, rows, parts = np.random.default_rng(pair.seed), max(1, _WAITS_HELD // len(time)), []
    for done in range(0, pair.simulations, rows):
        checkpoint(done / pair.simulations)
        parts.append(
            _medians(waits(random.random((min(rows, pair.simulations - done), len(time)))))
        )
    null, median = np.concatenate(parts), _medians(observed)[0]
    null = null[~np.isnan(null)]
    if not len(null):
        raise AnalysisError("the target never follows the source in a permutation")
    return {
        "intervals": np.isfinite(observed).sum(),
        "median_h": median / _HOUR_TICKS,
        "null_median_h": np.median(null) / _HOUR_TICKS,
        "p": float(min(tail_chances(median, null))),
    }


def _medians(waits: Floats) -> Floats:
    """Give each row's median without its NaNs, several times faster than nanmedian."""
    waits.sort(axis=1)
    count, rows = (~np.isnan(waits)).sum(axis=1), np.arange(len(waits))
    return (waits[rows, (count - 1) // 2] + waits[rows, count // 2]) / 2


@compiled
def _deal(
    time: Ints, station: Ints, weights: Ints, other_time: Ints, limits: Ints, draws: Floats
) -> None:
    """Replace each uniform draw by an anchor's wait at the station that it picks.

    Anchors come in order of time. A negative draw keeps the anchor at its own station.
    """
    following, met = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.int64)
    waits = np.empty(len(weights))
    urn, size = np.empty(len(time), np.int64), 0  # each eligible station, once per anchor event
    ahead, closed = 0, False
    for anchor in range(len(time)):
        if ahead == anchor:  # a new instant, at which stations may come into or leave the urn
            if closed:
                size, closed = _drop_finished(urn, size, met, weights), False
            while ahead < len(time) and time[ahead] == time[anchor]:
                at = station[ahead]
                if met[at] == 0:
                    for _ in range(weights[at]):
                        urn[size] = at
                        size += 1
                met[at] += 1
                closed = closed or met[at] == weights[at]
                ahead += 1
        for at in range(len(weights)):
            index = limits[at] + following[at]
            while index < limits[at + 1] and other_time[index] <= time[anchor]:
                index += 1
            following[at] = index - limits[at]
            waits[at] = other_time[index] - time[anchor] if index < limits[at + 1] else np.nan
        for row in range(len(draws)):
            draw = draws[row, anchor]
            draws[row, anchor] = waits[station[anchor] if draw < 0 else urn[int(draw * size)]]


@compiled
def _drop_finished(urn: Ints, size: int, met: Ints, weights: Ints) -> int:
    kept = 0
    for index in range(size):
        if met[urn[index]] < weights[urn[index]]:
            urn[kept] = urn[index]
            kept += 1
    return kept
