"""Sites found and invented, and dens set apart: ``python -m benchmarks.studies.sites``."""

import math
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.studies.range_shapes import den
from benchmarks.studies.range_shifts import SD, Random, denning, print_row, seed_from, shifter
from spatialinteract.behaviour.sites.kinds import CENTRAL, KINDS, LONG_KINDS
from spatialinteract.core.parallel import parallel_map, spawn_seeds
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.movement import simulate_track

Truth = Callable[[Random], si.Track]


def each(work: Callable[[Random], object], runs: int, seed: int) -> list:
    return parallel_map(lambda own: work(np.random.default_rng(own)), spawn_seeds(seed, runs))


def roaming(random: Random, sd: float = 3000, days: float = 2, hours: int = 2880) -> si.Track:
    model = {"covariance": sd**2, "tau_position": days * DAY, "tau_velocity": HOUR}
    return simulate_track(np.arange(hours) * HOUR, seed=seed_from(random), **model)


def predator(hours: int, lost: float, error: float, random: Random) -> list[float]:
    """Six halts of 30 to 70 h, a fifth of them spent at a bed 300 m off, and a den of 20 days."""
    t = np.arange(2880)
    starts = 300 * np.arange(1, 7) + random.integers(0, 100, 6)
    halted = np.any([(t >= at) & (t < at + random.uniform(30, 70)) for at in starts], axis=0)
    in_den = (t >= 2200) & (t < 2680)
    path = roaming(random).xy[np.cumsum(~(halted | in_den)) - 1]
    away = np.where(in_den, (t % 24 < 8) * 1500, halted * (t % 24 < 5) * 300)
    xy = (
        path
        + away[:, None] * (random.normal(0, 0.7, (120, 2)) * in_den[::24, None] + [1, 0])[t // 24]
    )
    xy += error / np.sqrt(2) * random.standard_t(4, xy.shape)
    kept = (t % hours == 0) & (random.random(len(t)) >= lost)
    sites = si.find_sites(si.Track(name="a", t=t[kept] * HOUR, xy=xy[kept])).table

    def found(place: np.ndarray, kinds: tuple[str, ...]) -> bool:
        near = np.hypot(*(sites[["x", "y"]].to_numpy() - place).T) < 100
        return bool((near & sites["kind"].isin(kinds)).any())

    halts = np.mean([found(path[at], LONG_KINDS) for at in starts])
    return [halts, found(path[2200], (CENTRAL,)), sites["radius_m"].iloc[0]]


def recall(runs: int) -> None:
    print_row("Fixes", "Halts found as long sites", "Dens as central places", "Median radius")
    for design in [(1, 0, 10), (4, 0.2, 10), (12, 0, 10), (2, 0, 40)]:
        found = np.array(each(partial(predator, *design), runs, 1))
        name = "Every {} h, {:.0%} lost, error SD {} m".format(*design)
        print_row(
            name, *(f"{p:.0%}" for p in found.mean(axis=0)[:2]), round(np.median(found[:, 2]))
        )


def false_sites(runs: int) -> None:
    def count(sd: float, days: float, random: Random) -> pd.Series:
        kinds = si.find_sites(roaming(random, sd, days, 2400)).table["kind"]
        return kinds.value_counts().reindex(KINDS, fill_value=0)

    print_row("Range SD and crossing time", *KINDS)
    for sd, days in [(3000, 2), (1000, 2), (1000, 7), (300, 2), (100, 2)]:
        means = np.mean(each(partial(count, sd, days), runs, 2), axis=0)
        print_row(f"{sd:,} m, {days} days", *(f"{mean:.3g}" for mean in means))


def with_trips(random: Random) -> si.Track:
    """A resident that keeps a den for 60 days, and makes a short trip from it each day."""
    track = denning(random)
    inside = (track.t > 100 * DAY) & (track.t < 160 * DAY)
    track.xy[inside] += 0.4 * den(track.t[inside], seed_from(random))
    return track


def den_then_dispersal(random: Random) -> si.Track:
    track = shifter("disperser", 10, 1, random)
    inside = (track.t > 25 * DAY) & (track.t < 55 * DAY)
    track.xy[inside] = track.xy[inside.argmax()] + random.normal(0, 20, (inside.sum(), 2))
    return track


def tactics(runs: int) -> None:
    def both(truth: Truth, random: Random) -> list[str]:
        track = truth(random)
        return [si.range_shifts(track, sites=rule).table["tactic"][0] for rule in ("keep", "apart")]

    print_row("Truth", "Tactics with sites kept", "With sites apart")
    for name, truth in {
        "Resident, 60 days in a den": denning,
        "Resident, daily trips from that den": with_trips,
        "30 days in a den, then dispersal": den_then_dispersal,
    }.items():
        found = pd.DataFrame(each(partial(both, truth), runs, 3))
        print_row(name, *(found[rule].value_counts().to_dict() for rule in found))


def nesting(share: float, t: np.ndarray, seed: int) -> np.ndarray:
    """Trips of 2 to 10 h, mostly eastwards and of very unequal length, between spells at a nest."""
    random, count = np.random.default_rng(seed), int(t[-1] / HOUR / 4)
    trips = random.uniform(2, 10, count) * HOUR
    starts = np.cumsum(trips + random.gamma(2, 3 * HOUR * share / (1 - share), count)) - trips
    trip = np.maximum(np.searchsorted(starts, t) - 1, 0)
    out = np.sin(np.pi * np.clip((t - starts[trip]) / trips[trip], 0, 1))
    heading, reach = random.vonmises(0, 1, count), random.gamma(3, 700, count)
    goals = reach[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    return out[:, None] * (goals[trip] + random.normal(0, 100, (len(t), 2))) + random.normal(
        0, 15, (len(t), 2)
    )


def active_area(shape: Callable[[np.ndarray, int], np.ndarray], cell: float = 100) -> float:
    """Rank cells by one very long track away from the site, and hold 95% of another's fixes."""
    t = np.arange(2_000_000.0) * HOUR
    tracks = (shape(t, seed) for seed in (10**6, 10**6 + 2))
    first, second = (np.floor(xy[np.hypot(*xy.T) > 150] / cell) @ [1e6, 1] for xy in tracks)
    ranked = pd.Series(first).value_counts().index
    held = pd.Series(second).value_counts(normalize=True).reindex(ranked, fill_value=0).cumsum()
    return float(np.interp(0.95, held, np.arange(1, len(held) + 1)) * cell**2 / 1e6)


def coverage(runs: int) -> None:
    def commuting(shape: Callable[..., np.ndarray], days: int, random: Random) -> si.Track:
        t = np.arange(24.0 * days) * HOUR
        return si.Track(name="a", t=t, xy=shape(t, seed_from(random)))

    def score(truth: Truth, area: float, random: Random) -> list[float]:
        track = truth(random)
        kept, apart = (
            si.home_range(track, levels=[95], sites=rule).table.iloc[0]
            for rule in ("keep", "apart")
        )
        covers = [row.low_km2 <= area <= row.high_km2 for row in (kept, apart)]
        return [kept.site_share, not kept.resident, *covers, apart.area_km2 / area]

    ellipse = -2 * math.pi * math.log(0.05) * SD**2 / 1e6
    truths: dict[str, tuple[Truth, float]] = {
        "Resident, 60 of 300 days in a den": (denning, ellipse)
    }
    for name, shape, days in [
        ("Daily trips from a den, 100 days", den, 100),
        ("45% of the time at a nest, 60 days", partial(nesting, 0.45), 60),
        ("68% of the time at a nest, 60 days", partial(nesting, 0.68), 60),
    ]:
        truths[name] = partial(commuting, shape, days), active_area(shape)
    print_row("Truth", "site_share", "Doubtful", "Covered: kept", "apart", "Active area / truth")
    for name, (truth, area) in truths.items():
        found = np.array(each(partial(score, truth, area), runs, 4))
        shares = (f"{mean:.0%}" for mean in found.mean(axis=0)[:4])
        print_row(name, *shares, f"{np.median(found[:, 4]):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    recall(count // 2)
    false_sites(count // 5)
    tactics(2 * count)
    coverage(count)
