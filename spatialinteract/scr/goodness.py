"""Goodness of fit: whether the survey looks like those that the fitted model produces."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.errors import AnalysisError, InputError, check_count, counted
from spatialinteract.core.findings import Finding, stated
from spatialinteract.core.inference import tail_chances, verdict_columns
from spatialinteract.core.parallel import Seed, checkpoint, parallel_map, plain_seed, spawn_seeds
from spatialinteract.core.result import Digest, Output, Result, announce
from spatialinteract.scr.inputs.captures import scatter_of
from spatialinteract.scr.likelihood import ModelState
from spatialinteract.scr.result import ScrFit
from spatialinteract.scr.simulate import (
    check_expected,
    draw_items,
    draw_visits,
    place_within,
)

_BATCH = 100
_LEAST_SIMULATIONS = 159  # with fewer, no adjusted p-value can reach the level
_TOO_FEW = (
    f"With under {_LEAST_SIMULATIONS} simulations the check cannot find a poor fit. Give more "
    "`simulations=`."
)


class _Meaning(NamedTuple):
    """What it says when a statistic is too high, or too low."""

    high: str
    low: str


_STATISTICS = {
    "animal_variation": _Meaning(
        "some animals are seen far more often than others, which tends to make density too low "
        "(fit the sexes apart, if they differ)",
        "animals are seen more equally often than expected",
    ),
    "camera_variation": _Meaning(
        "cameras differ more than expected (try covariates of the cameras or of density)",
        "cameras differ less than expected, as when animals space themselves out",
    ),
    "repeat_share": _Meaning(
        "animals return to the same cameras too often, as with trails, lures or bursts of "
        "photographs",
        "animals return to the same cameras too seldom",
    ),
    "distance_kurtosis": _Meaning(
        "there are too many long moves, as with transients, unequal ranges or wrong identities",
        "ranges have sharper edges than a Gaussian",
    ),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScrCheck(Result):
    """Four statistics of a survey, beside their spread in surveys simulated from the fit."""

    title: ClassVar[str] = "Capture-recapture goodness of fit"
    description: ClassVar[str] = (
        "Surveys were simulated from the fitted model with the same cameras and effort. Four "
        "statistics of the real survey are ranked among theirs, giving two-sided p-values, which "
        "are adjusted by Holm's method. The model is not refitted, so the check is conservative."
    )

    _observed: Floats
    _simulated: Floats

    @property
    def table(self) -> pd.DataFrame:
        """One row per statistic, with the middle 95% of its simulated values."""
        observed, simulated = self._observed, self._simulated
        p = np.minimum(1, 2 * np.minimum(*tail_chances(observed, simulated)))
        low, expected, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
        spread = {"observed": observed, "expected": expected, "low": low, "high": high}
        return pd.DataFrame({"statistic": list(_STATISTICS), **spread, **verdict_columns(p)})

    def outputs(self) -> dict[str, Output]:
        """List the table."""
        return {"goodness_of_fit.csv": self.table}

    def _findings(self) -> list[Finding]:
        table, count = self.table, len(self._simulated)
        verdict = "departs clearly" if table["supported"].any() else "shows no clear departure"
        text = (
            f"The survey {verdict} from the fitted model ({count} simulations, smallest adjusted "
            f"p = {table['p_adjusted'].min():.2g})."
        )
        if count < _LEAST_SIMULATIONS:
            text = f"With {counted(count, 'simulation')}, the fit of the model cannot be judged."
        return stated("other", text, role="headline")

    def _digest(self) -> Digest:
        return Digest("live" if self.table["supported"].any() else None, 16, self._headlines())


def check_scr(
    fit: ScrFit, *, simulations: int = 999, seed: Seed = 0, executor: Executor | None = None
) -> ScrCheck:
    """Check a capture-recapture fit against surveys simulated from it.

    Four statistics are compared: the coefficient of variation of the detections per animal, the
    Freeman-Tukey distance of the cameras' totals from their expected shares, the share of
    recaptures at a camera that had already seen the animal, and the kurtosis of the distances
    from each animal's mean position. The simulations use the estimates without refitting, so a
    correct model is rejected less often than the nominal 5%.

    Parameters
    ----------
    simulations
        Simulated surveys for the goodness-of-fit check, up to 100,000. It takes 159 or more to
        find a poor fit.

    Returns
    -------
    ScrCheck
        Each statistic of the survey against its simulated values, with a p-value.

    Examples
    --------
    >>> from spatialinteract.scr import fit_scr, simulate_captures
    >>> cameras = [(x, y) for x in range(0, 8000, 1000) for y in range(0, 8000, 1000)]
    >>> fit = fit_scr(simulate_captures(cameras, density=1, sigma=600, rate=0.05))
    >>> check_scr(fit, simulations=199).table["statistic"].tolist()
    ['animal_variation', 'camera_variation', 'repeat_share', 'distance_kurtosis']
    """
    if not isinstance(fit, ScrFit):
        raise InputError(f"check_scr needs the result of fit_scr, not a {type(fit).__name__}.")
    check_count("simulations", simulations, least=1)
    fitted = fit._fitted
    state = fitted.model.at(fitted.theta)
    sizes = [min(_BATCH, simulations - first) for first in range(0, simulations, _BATCH)]
    tasks = zip(sizes, spawn_seeds(seed, len(sizes)), strict=True)
    batches = parallel_map(partial(_simulate, state), tasks, executor=executor, label="Simulating")
    simulated = np.concatenate(batches)
    captures = fitted.captures
    observed = _statistics(state, state.expected_counts(), captures.animal, captures.station)
    settings = {"simulations": int(simulations), "seed": plain_seed(seed)}
    check = ScrCheck(settings=settings, _observed=observed, _simulated=simulated)
    notes = _misfits(check.table) + [_TOO_FEW] * (simulations < _LEAST_SIMULATIONS)
    return announce(replace(check, warnings=tuple(notes)))


def _misfits(table: pd.DataFrame) -> list[str]:
    return [
        f"The capture-recapture model fits poorly (adjusted p = {row.p_adjusted:.2g}): "
        f"{meaning.high if row.observed > row.expected else meaning.low}."
        for row, meaning in zip(table.itertuples(), _STATISTICS.values(), strict=True)
        if row.supported
    ]


def _simulate(state: ModelState, task: tuple[int, Seed]) -> Floats:
    """Simulate surveys that, like the real one, saw some animal at two places."""
    size, random = task[0], np.random.default_rng(task[1])
    model, expected, found = state.model, state.expected_counts(), []
    ladder = np.cumsum(state.expected)  # animals are far fewer than cells
    check_expected(ladder[-1], "animals")
    for _ in range(100 * size):
        checkpoint()
        centres = place_within(model.mask, draw_items(ladder, random), random)
        drawn = draw_visits(centres, state.parameters.sigma, model.cameras, state.visits, random)
        statistics = _statistics(state, expected, *drawn)
        if np.isfinite(statistics).all():
            found.append(statistics)
        if len(found) == size:
            return np.array(found)
    raise AnalysisError(
        "The fitted model almost never gives a recapture at a new place, so it cannot be checked "
        "by simulation. Simplify the model."
    )


def _statistics(state: ModelState, expected: Floats, animal: Ints, station: Ints) -> Floats:
    cameras = state.model.cameras
    counts = np.bincount(animal)
    animal, counts = (np.cumsum(counts > 0) - 1)[animal], counts[counts > 0]
    squares = scatter_of(animal, cameras[station]).squares[counts[animal] > 1]
    if not (squares > 1e-12).any():
        return np.full(len(_STATISTICS), np.nan)
    totals = np.bincount(station, minlength=len(cameras))
    pairs = 1 + np.count_nonzero(np.diff(np.sort(animal * len(cameras) + station)))
    return np.array(
        [
            counts.std() / counts.mean(),
            ((np.sqrt(totals / totals.sum()) - np.sqrt(expected / expected.sum())) ** 2).sum(),
            (len(animal) - pairs) / (len(animal) - len(counts)),
            (squares**2).mean() / squares.mean() ** 2,
        ]
    )
