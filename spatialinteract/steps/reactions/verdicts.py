"""From scores among their shifts to tests, for one animal or a whole species."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.inference import SIGNIFICANCE, Z95, holm
from spatialinteract.core.pooling import pool
from spatialinteract.steps.reactions.options import ReactionOptions
from spatialinteract.steps.reactions.scores import ShiftScores

COMPANIONS = 0.2  # the share of steps begun within reach, above which two travel together
COLUMNS = [
    *("focal", "other", "cue", "estimate", "se", "low", "high", "p", "p_either", "p_adjusted"),
    *("together", "direction", "supported", "stronger", "reach_m", "animals", "steps", "days"),
    *("shifts", "z", "z_mean", "z_sd", "p_t"),
]


@dataclass(frozen=True)
class ShiftTest:
    """The summed scores of one or more focal animals, at the shifts that all of them have."""

    animals: Sequence[ShiftScores]
    shifts: Ints
    z: Floats
    compared: Bools

    @classmethod
    def of(cls, animals: Sequence[ShiftScores], options: ReactionOptions) -> ShiftTest:
        """Add the scores shift by shift, which keeps herd-mates from counting as replicates."""
        days = min(each.days for each in animals)
        shifts = reduce(np.intersect1d, [each.shifts for each in animals])
        z = np.sum([each.z[:, np.searchsorted(each.shifts, shifts)] for each in animals], axis=0)
        return cls(animals, shifts, z, options.compared(shifts, days))

    def rows(self, cues: Sequence[str]) -> list[dict[str, Any]]:
        """Give each cue's test and size, with the verdict on both."""
        z, true = self.z[:, self.compared], self.shifts[self.compared] == 0
        mean, sd, observed = z.mean(axis=1), z.std(axis=1, ddof=1), z[:, true][:, 0]
        distance = np.abs(z - mean[:, None]) / np.where(sd > 0, sd, np.inf)[:, None]
        stronger, either = distance[:, true].argmax(), distance.max(axis=0)
        p_either = (either >= either[true]).mean()
        seen = sum(each.seen for each in self.animals)
        together = sum(each.near for each in self.animals) / seen if seen else np.nan
        shared = {
            "p_either": p_either,
            "together": together,
            "direction": _direction(p_either, observed[stronger] - mean[stronger], together),
            "reach_m": np.mean([each.reach for each in self.animals]),
            "animals": len(self.animals),
            "steps": sum(each.steps for each in self.animals),
            "days": min(each.days for each in self.animals),
            "shifts": len(true),
        }
        return [
            {
                "cue": cue,
                **self._size(index),
                "p": (distance[index] >= distance[index, true]).mean(),
                "p_t": _t_test(observed[index], z[index, ~true]),
                "stronger": index == stronger,
                "z": observed[index],
                "z_mean": mean[index],
                "z_sd": sd[index],
                **shared,
            }
            for index, cue in enumerate(cues)
        ]

    def _size(self, cue: int) -> dict[str, float]:
        """Give a cue's slope: the animals' mean, or that of the only one that has a slope."""
        estimates = np.array([each.estimate[cue] for each in self.animals])
        errors = np.array([each.se[cue] for each in self.animals])
        if np.isfinite(estimates).sum() > 1:
            estimate, se, low, high, *_ = pool(estimates, errors)
        else:
            only = np.isfinite(estimates).argmax()
            estimate, se = estimates[only], errors[only]
            low, high = estimate - Z95 * se, estimate + Z95 * se
        return {"estimate": estimate, "se": se, "low": low, "high": high}


def _direction(p: float, departure: float, together: float) -> str:
    if p > SIGNIFICANCE:
        return "none"
    if departure > 0:
        return "attraction"
    # A leader steps away from its follower without minding it.
    return "leads" if together > COMPANIONS else "avoidance"


def _t_test(observed: float, others: Floats) -> float:
    """Ask whether one more draw from the others' normal distribution could be so far out."""
    count, spread = len(others), others.std(ddof=1)
    if spread == 0:
        return 1.0
    t = (observed - others.mean()) / (spread * np.sqrt(1 + 1 / count))
    return float(2 * stdtr(count - 1, -abs(t)))


def tabulate(tests: Mapping[tuple[str, str], ShiftTest], cues: Sequence[str]) -> pd.DataFrame:
    """Give a row for each direction and cue, with p adjusted over all of them."""
    rows = [
        {"focal": focal, "other": other, **row}
        for (focal, other), test in tests.items()
        for row in test.rows(cues)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    if rows:
        # A rank cannot fall below 1 in the number of shifts, so Holm's method takes the t test.
        table["p_adjusted"] = np.maximum(table["p"], holm(table["p_t"]))
        least = table.groupby(["focal", "other"])["p_adjusted"].transform("min")
        table["supported"] = (least <= SIGNIFICANCE) & (table["direction"] != "none")
    return table
