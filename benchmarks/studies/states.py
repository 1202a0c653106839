"""How right the states are, and how often invented: ``python -m benchmarks.studies.states``."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import spatialinteract as si
from benchmarks.studies.range_shifts import print_row, seed_from
from spatialinteract.behaviour import simulate_states
from spatialinteract.behaviour.states.checks import loses_fixes_by_pace, why_no_states
from spatialinteract.behaviour.states.estimation import fit_chain
from spatialinteract.behaviour.states.slots import slots_of
from spatialinteract.core.parallel import parallel_map, spawn_seeds
from spatialinteract.core.units import DAY, HOUR
from spatialinteract.movement import simulate_track

STEPS = 1500
BOUT = 8  # steps, on average
Random = np.random.Generator


def bouts(draw: Callable[[int], np.ndarray], count: int, random: Random) -> np.ndarray:
    """Alternate two states, in bouts whose lengths are drawn."""
    return (
        np.searchsorted(np.cumsum(draw(count)), np.arange(count), "right") + random.integers(2)
    ) % 2


def walk(lengths: np.ndarray, kappas: np.ndarray, random: Random) -> np.ndarray:
    heading = np.cumsum(random.vonmises(0, kappas))
    moves = lengths[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.cumsum(moves, axis=0) - moves


def track_of(xy: np.ndarray, state: np.ndarray | int = 0) -> si.Track:
    truth = pd.DataFrame({"true_state": state}, range(len(xy)))
    return si.Track(name="a", t=np.arange(len(xy)) * HOUR, xy=xy, attributes=truth)


def two_states(
    random: Random,
    *,
    steps: tuple[float, float] = (30, 400),
    lasting: str = "geometric",
    lognormal: bool = False,
    error: float = 0,
    lost: tuple[float, float] = (0, 0),
) -> si.Track:
    """The fast state holds half of the time in the long run."""
    draws = {
        "geometric": lambda n: random.geometric(1 / BOUT, n),
        "regular": lambda n: 1 + random.poisson(BOUT - 1, n),
        "heavy": lambda n: np.ceil(random.lognormal(1.2, 1.3, n)),
    }
    state = bouts(draws[lasting], STEPS, random)
    relative = random.lognormal(-0.32, 0.8, STEPS) if lognormal else random.gamma(2, 0.5, STEPS)
    xy = walk(relative * np.array(steps)[state], state * 1.0, random)
    track = track_of(xy + random.normal(0, error, xy.shape), state)
    return track.take(random.random(STEPS) >= np.array(lost)[state])


def three_states(random: Random) -> si.Track:
    model = {"steps": (10, 120, 600), "kappas": (0, 0.5, 2), "error": 0}
    return simulate_states(np.arange(STEPS) * HOUR, seed=seed_from(random), **model)


def between_fixes(random: Random) -> si.Track:
    """The animal moves in twelfths of an hour, and a step's state is that of most of it."""
    state = bouts(lambda n: random.geometric(1 / (12 * BOUT), n), 12 * STEPS, random)
    lengths = random.gamma(2, 0.5, len(state)) * np.array([9.0, 45.0])[state]
    hourly = state.reshape(STEPS, 12).mean(axis=1).round().astype(int)
    return track_of(walk(lengths, state * 6.0, random)[::12], hourly)


FLAWS = {
    "The model": two_states,
    "Steps of 100 and 300 m": partial(two_states, steps=(100, 300)),
    "Three states": three_states,
    "Regular bouts": partial(two_states, lasting="regular"),
    "Heavy-tailed bouts": partial(two_states, lasting="heavy"),
    "Lognormal lengths": partial(two_states, lognormal=True),
    "Switches between fixes": between_fixes,
    "Error SD 30 m": partial(two_states, error=30),
    "Error SD 100 m": partial(two_states, error=100),
    "30% of fixes lost": partial(two_states, lost=(0.3, 0.3)),
    "Half lost at rest, 5% otherwise": partial(two_states, lost=(0.5, 0.05)),
}


def scored(truth: Callable[[Random], si.Track], seed: np.random.SeedSequence) -> list[float]:
    track = truth(np.random.default_rng(seed))
    state = track.attributes["true_state"].to_numpy()
    found = si.fit_states(track, states=state.max() + 1, interval="1h", force=True)
    fixes, fastest, share = found.fixes, found.table.iloc[-1], 1 / (state.max() + 1)
    right = (found.table["state"].to_numpy()[state] == fixes["state"])[fixes["has_step"]].mean()
    warned = loses_fixes_by_pace([slots_of(track, HOUR)])
    return [right, fastest.share - share, fastest.low <= share <= fastest.high, warned]


def flaws(runs: int, seed: np.random.SeedSequence) -> None:
    print_row("Truth", "Steps right", "Bias, points", "Interval covers", "Warned of losses")
    for (name, truth), own in zip(FLAWS.items(), spawn_seeds(seed, len(FLAWS)), strict=True):
        found = parallel_map(partial(scored, truth), spawn_seeds(own, runs))
        right, bias, covers, warned = np.mean(found, axis=0)
        print_row(name, f"{right:.0%}", f"{100 * bias:+.0f}", f"{covers:.0%}", f"{warned:.0%}")


def count_of(random: Random) -> int:
    return int(random.choice([300, 1000, 3000]))


def plain_walk(random: Random) -> si.Track:
    """Lengths are gamma or lognormal, turns of any concentration, and half have location error."""
    count, shape = count_of(random), random.choice([0.7, 2, 5])
    skewed = random.random() < 0.5
    relative = random.lognormal(0, 1, count) if skewed else random.gamma(shape, 1 / shape, count)
    xy = walk(200 * relative, np.full(count, random.choice([0, 1, 4])), random)
    return track_of(xy + random.normal(0, random.choice([0, 20]), xy.shape))


def smooth_path(random: Random, outliers: float = 0) -> si.Track:
    """An OUF track, round or up to ten times as long as wide."""
    ratio = random.choice([1, 3, 10])
    track = simulate_track(
        np.arange(count_of(random)) * HOUR,
        covariance=1e6 * np.diag([ratio, 1 / ratio]),
        tau_position=random.choice([1, 7]) * DAY,
        tau_velocity=random.choice([0.2, 1, 5]) * HOUR,
        seed=seed_from(random),
    )
    wild = random.random((len(track), 1)) < outliers
    return replace(track, xy=track.xy + wild * random.normal(0, 2000, track.xy.shape))


def mostly_error(random: Random) -> si.Track:
    """A drift of 3 m an hour, under error that is normal, heavy-tailed or bad in spells."""
    count = count_of(random)
    spells = 1 + 4 * bouts(lambda n: random.geometric(1 / BOUT, n), count, random)[:, None]
    errors = [random.normal(size=(count, 2)), random.standard_t(3, (count, 2))]
    drift = np.cumsum(random.normal(0, 3, (count, 2)), axis=0)
    return track_of(drift + 20 * [*errors, spells * errors[0]][random.integers(3)])


NULLS = {
    "Correlated walks, some skewed or noisy": plain_walk,
    "OUF, round to 10:1": smooth_path,
    "Mostly location error": mostly_error,
    "OUF with 1% outliers": partial(smooth_path, outliers=0.01),
    "Two true states of 30 and 400 m": two_states,
    "Two true states of 100 and 300 m": partial(two_states, steps=(100, 300)),
}


def has_states(truth: Callable[[Random], si.Track], seed: np.random.SeedSequence) -> bool:
    slots = slots_of(truth(np.random.default_rng(seed)), HOUR)
    return why_no_states(fit_chain(slots, 2).chain, [slots]) is None


def invented(runs: int, seed: np.random.SeedSequence) -> None:
    print_row("Truth", "States found")
    for (name, truth), own in zip(NULLS.items(), spawn_seeds(seed, len(NULLS)), strict=True):
        found = parallel_map(partial(has_states, truth), spawn_seeds(own, runs))
        print_row(name, f"{sum(found)} of {runs}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.SpatialInteractWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    first, second = spawn_seeds(0, 2)
    flaws(count, first)
    invented(3 * count, second)
