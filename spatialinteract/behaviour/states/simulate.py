"""A track whose states are known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialinteract.core.data.track import Track, to_epoch_seconds
from spatialinteract.core.errors import InputError
from spatialinteract.core.parallel import Seed, spawn_seeds
from spatialinteract.core.units import DAY

_SHAPE = 2.0  # of the gamma distribution of step lengths


def simulate_states(
    t: ArrayLike,
    *,
    steps: Sequence[float] = (10, 400),
    kappas: Sequence[float] = (0, 1),
    persistence: float = 0.85,
    rhythm: float = 0.0,
    error: float = 10.0,
    centre: ArrayLike = (0.0, 0.0),
    name: str = "simulated",
    species: str | None = None,
    crs: Any = "local",
    seed: Seed = 0,
) -> Track:
    """Simulate an animal that switches between states, with one step from each time to the next.

    Parameters
    ----------
    t
        Evenly spaced times: seconds since 1970, or a ``DatetimeIndex``.
    steps, kappas
        For each state, slowest first: the mean step in metres, and the concentration of its turns
        about straight on.
    persistence
        The chance of keeping to a state for another step.
    rhythm
        How much the log odds of the fastest state rise at midnight UTC, and fall at noon.
    error
        The standard deviation of location error along each axis, in metres.
    centre, name, species, crs, seed
        The starting point, and as in `movement.simulate_track`.

    Returns
    -------
    Track
        Its column ``true_state`` numbers the state of the step from each fix, from 0.

    Examples
    --------
    >>> track = simulate_states(np.arange(500) * 3600)
    >>> sorted(track.attributes["true_state"].unique().tolist())
    [0, 1]
    """
    times = to_epoch_seconds(t) if isinstance(t, pd.DatetimeIndex) else np.asarray(t, dtype=float)
    if (size := len(steps)) != len(kappas) or size < 2 or not 0 < persistence < 1:
        raise InputError(
            "Give `steps=` and `kappas=` for two or more states, and `persistence=` from 0 to 1."
        )
    rng = np.random.default_rng(spawn_seeds(seed, 1)[0])
    logs = np.log(np.where(np.eye(size), persistence, (1 - persistence) / (size - 1)))
    luck = rng.gumbel(size=(len(times), size))
    luck[:, -1] += rhythm * np.cos(2 * np.pi * times / DAY)
    following, state = (
        (logs + luck[:, None]).argmax(axis=2),
        np.full(len(times), rng.integers(size)),
    )
    for i in range(1, len(times)):
        state[i] = following[i, state[i - 1]]
    length = rng.gamma(_SHAPE, np.array(steps)[state] / _SHAPE)
    heading = np.cumsum(rng.vonmises(0, np.array(kappas, dtype=float)[state]))
    moves = length[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    xy = np.asarray(centre) + np.cumsum(moves, axis=0) - moves + rng.normal(0, error, moves.shape)
    truth = pd.DataFrame({"true_state": state})
    return Track(name=name, t=times, xy=xy, crs=crs, species=species, attributes=truth)
