"""Judging fits: the goodness-of-fit test, and the ranking of models."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import AnalysisError, InputError, check_count, listing
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.inference import SIGNIFICANCE, tail_chances, verdict_columns
from spatialinteract.core.parallel import Seed, parallel_map, plain_seed, spawn_seeds
from spatialinteract.core.result import Digest, Tabulated
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.occupancy.models.likelihood import Hazards, HistoryData, HistoryLikelihood
from spatialinteract.occupancy.result import OccupancyFit
from spatialinteract.occupancy.tables import with_criteria

_BLOCKS = 4
_IN_A_TASK = 25  # simulations
_AT_ONCE = 2_000_000  # chances
_CLOSE = 2  # in AIC


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccupancyCheck(Tabulated):
    """Whether each species' histories look like those that its model would give.

    A row of `table` has the ``species``, its ``chi_square``, the share ``p`` of simulated surveys
    that fit as badly, and ``c_hat``: the statistic over its simulated mean.
    """

    title: ClassVar[str] = "Goodness of fit of occupancy"
    description: ClassVar[str] = (
        "The number of stations with each detection history is compared with the number expected, "
        "in the survey and in others simulated from the fit and fitted again."
    )
    references: ClassVar[tuple[str, ...]] = (
        "MacKenzie, D. I. and Bailey, L. L. (2004) Assessing the fit of site-occupancy models. "
        "Journal of Agricultural, Biological, and Environmental Statistics 9: 300-318.",
    )
    _file: ClassVar[str] = "goodness.csv"

    def _findings(self) -> list[Finding]:
        """Name the species whose model fits badly."""
        poor = self.table[self.table["p"] <= SIGNIFICANCE].sort_values("c_hat", ascending=False)
        return led_by(
            "other",
            [
                f"The model of {row.species} fits badly (p = {row.p:.2g}, c-hat {row.c_hat:.1f}), "
                "so its limits may be too narrow. Detection may change with the season or the "
                "station."
                for row in poor[:MOST_FINDINGS].itertuples()
            ]
            or ["No species' histories depart clearly from its model."],
        )

    def _digest(self) -> Digest:
        return Digest(None, 90, [])


def check_occupancy(
    fit: OccupancyFit,
    *,
    simulations: int = 199,
    merge: bool = True,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> OccupancyCheck:
    """Test each species' fit by simulating surveys from it (MacKenzie and Bailey 2004).

    Pearson's statistic compares the number of stations with each history with the number
    expected, among stations that missed the same occasions. Standard errors are not rescaled.

    Parameters
    ----------
    fit
        Of the single or the Royle-Nichols model.
    simulations
        Surveys to simulate and fit for each species.
    merge
        For the statistic alone, merge the occasions into at most four blocks. With many
        occasions nearly every history is unique, and the published statistic is erratic.
    seed, executor
        Of the random numbers; and where to run, by default on local threads.

    Returns
    -------
    OccupancyCheck
        With a row of ``table`` for each species whose fit is not on a boundary.

    Examples
    --------
    >>> from spatialinteract.occupancy import fit_occupancy, simulate_occupancy
    >>> fit = fit_occupancy(simulate_occupancy({"marten": 0.6}, rates=0.05))
    >>> check_occupancy(fit, simulations=19).findings()
    ["No species' histories depart clearly from its model."]
    """
    if not isinstance(fit, OccupancyFit):
        raise InputError("Give the result of fit_occupancy to check.")
    community = fit._community
    check_testable(community.options.model, simulations)
    models = [model for model in community.models if model.is_sound]
    if not models:
        raise AnalysisError("Every fit is on a boundary, so none can be tested.")
    occasions = community.histories.days.shape[1]
    starts = np.arange(0, occasions, -(-occasions // _BLOCKS) if merge else 1)
    pearson = _Pearson.of(community.histories.days, starts)
    observed, tasks = [], []
    for model, own_seed in zip(models, spawn_seeds(seed, len(models)), strict=True):
        data, seeds = community.data_of(model.species), spawn_seeds(own_seed, simulations)
        likelihood = HistoryLikelihood(data)
        hazards = likelihood.hazards(likelihood.maximum(model.estimate)[0])
        observed.append(pearson(data.seen[0], hazards))
        tasks += [
            (data, model.estimate, hazards, seeds[start : start + _IN_A_TASK])
            for start in range(0, simulations, _IN_A_TASK)
        ]
    found = parallel_map(partial(_simulate, pearson), tasks, executor=executor, label="Simulating")
    simulated = np.concatenate(found).reshape(len(models), simulations)
    table = pd.DataFrame(
        {
            "species": [model.name for model in models],
            "chi_square": observed,
            "simulations": simulations,
            "p": (p := tail_chances(observed, simulated.T)[1]),
            "c_hat": observed / simulated.mean(axis=1),
            **verdict_columns(p),
        }
    )
    settings = {"simulations": int(simulations), "blocks": len(starts), "seed": plain_seed(seed)}
    return OccupancyCheck(_table=table, settings=settings)


def check_testable(model: str, simulations: int) -> None:
    """Refuse a test that cannot be made, or could never find a bad fit."""
    check_count("simulations", simulations, least=19, most=10_000)
    if model not in ("single", "royle-nichols"):
        raise InputError(
            f"The goodness-of-fit test is of one species' histories, not of the {model} model. "
            "Give `model='single'`."
        )


@dataclass(frozen=True)
class _Pearson:
    """The statistic for blocks of occasions from `starts`. A cohort missed the same blocks."""

    starts: Ints
    cohort: Ints

    @classmethod
    def of(cls, days: Floats, starts: Ints) -> _Pearson:
        ran = np.add.reduceat(days, starts, axis=1) > 0
        return cls(starts, np.unique(ran, axis=0, return_inverse=True)[1].ravel())

    def __call__(self, seen: Bools, hazards: Hazards) -> float:
        seen = np.logical_or.reduceat(seen, self.starts, axis=1)
        base = np.add.reduceat(hazards.base, self.starts, axis=1)
        # Stations with the same hazards need their chances worked out only once.
        first, alike = _distinct(base)
        weights = np.zeros((len(first), len(hazards.factors)))
        np.add.at(weights, alike, hazards.weights)
        hazard = base[first, None] * hazards.factors[:, None]
        total = 0.0
        for cohort in range(self.cohort.max() + 1):
            histories, own = seen[self.cohort == cohort], self.cohort[first] == cohort
            distinct, which = _distinct(histories)
            expected = _expected(histories[distinct], weights[own], hazard[own])
            total += (np.bincount(which) ** 2 / np.maximum(expected, 1e-300)).sum()
        return total - len(seen)


def _expected(histories: Bools, weights: Floats, hazard: Floats) -> Floats:
    """Count the stations expected to have each history, from (stations, parts, blocks) hazards."""
    hazard = hazard.reshape(weights.size, -1)
    log_seen = np.log(np.maximum(-np.expm1(-hazard), 1e-300))
    batches = np.array_split(histories.astype(float), 1 + len(histories) * weights.size // _AT_ONCE)
    logs = (marks @ log_seen.T - (1 - marks) @ hazard.T for marks in batches)
    return np.concatenate([np.exp(each) @ weights.ravel() for each in logs])


def _distinct(rows: np.ndarray) -> tuple[Ints, Ints]:
    """Give the first of each distinct row, and which of those each row is."""
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]


def _simulate(
    pearson: _Pearson, task: tuple[HistoryData, Floats, Hazards, list[np.random.SeedSequence]]
) -> list[float]:
    data, estimate, hazards, seeds = task
    statistics = []
    for seed in seeds:
        seen = hazards.draw(np.random.default_rng(seed))
        likelihood = HistoryLikelihood(replace(data, seen=seen[None]))
        statistics.append(pearson(seen, likelihood.hazards(likelihood.maximum(estimate)[0])))
    return statistics


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OccupancyRanking(Tabulated):
    """Models of each species, from the best by AIC.

    A row of `table` has the ``species``, the ``model``, its ``parameters``, ``loglik``, ``aic``
    and ``aicc``, its ``delta_aic`` from the best, and its Akaike ``weight``.
    """

    title: ClassVar[str] = "Ranking of occupancy models"
    description: ClassVar[str] = (
        "Models of the same records are ranked by AIC. Those within about 2 of the best are as "
        "good as it. The best of a poor set may still fit badly."
    )
    _file: ClassVar[str] = "ranking.csv"

    def _findings(self) -> list[Finding]:
        """Name the best model of each species for which one stands out."""
        clear: dict[str, list[str]] = {}
        unclear: list[str] = []
        for species, rows in self.table.groupby("species", sort=False):
            alone = rows["delta_aic"].iloc[1] > _CLOSE
            (clear.setdefault(rows["model"].iloc[0], []) if alone else unclear).append(species)
        said = [
            f"The model {name!r} is the best for {listing(who)}." for name, who in clear.items()
        ]
        closing = [f"No model is clearly the best for {listing(unclear)}."] if unclear else []
        return led_by("other", said[: MOST_FINDINGS - 1] + closing)

    def _digest(self) -> Digest:
        return Digest(None, 90, [])


def rank_occupancy(fits: Mapping[str, OccupancyFit]) -> OccupancyRanking:
    """Rank fits to the same stations, species and occasions by AIC.

    Each species is ranked apart, unless a fit has several in one model; then every fit is ranked
    by its total. A penalised fit's AIC is that of its likelihood at the estimate.

    Parameters
    ----------
    fits
        Two or more, by any names. Rates cannot be ranked with occupancy.

    Returns
    -------
    OccupancyRanking
        With a row of ``table`` for each species and fit.

    Examples
    --------
    >>> from spatialinteract.occupancy import fit_occupancy, simulate_occupancy
    >>> survey = simulate_occupancy({"marten": [0.1] * 50 + [0.9] * 50}, rates=0.05, cameras=100)
    >>> rank_occupancy({name: fit_occupancy(survey, name) for name in ("1", "y")}).findings()
    ["The model 'y' is the best for 'marten'."]
    """
    proper = isinstance(fits, Mapping) and all(isinstance(f, OccupancyFit) for f in fits.values())
    if not proper or len(fits) < 2:
        raise InputError("A ranking needs two or more different occupancy fits, each with a name.")
    (first, reference), *others = fits.items()
    for name, fit in others:
        if (difference := _difference(reference, fit)) is not None:
            raise InputError(f"{first!r} and {name!r} cannot be ranked together: {difference}.")
    parts = [f.fits[: len(f._community.models)].assign(model=name) for name, f in fits.items()]
    table = pd.concat(parts, ignore_index=True)
    if any(fit.settings["model"] == "multi" for fit in fits.values()):
        table["species"] = ":".join(reference.species["species"])
    sums = {"stations": "first", "parameters": "sum", "loglik": "sum", "boundary": "any"}
    table = with_criteria(table.groupby(["species", "model"], sort=False).agg(sums).reset_index())
    table["delta_aic"] = table["aic"] - table.groupby("species")["aic"].transform("min")
    support = np.exp(-table["delta_aic"] / 2)
    table["weight"] = support / support.groupby(table["species"]).transform("sum")
    return OccupancyRanking(_table=table.sort_values(["species", "aic"], ignore_index=True))


def _difference(first: OccupancyFit, second: OccupancyFit) -> str | None:
    """Say how the records behind two fits differ, if they do."""
    counts = [fit.settings["model"] == "rate" for fit in (first, second)]
    one, other, species = first._community.histories, second._community.histories, first.species
    if counts[0] != counts[1]:
        return "one is of counts, and the other of histories"
    if one.stations != other.stations:
        return "their stations differ. Leave out of both those that lack a covariate"
    if not species["species"].equals(second.species["species"]):
        return "their species differ. Choose the same with `species=`"

    def records(fit: OccupancyFit) -> tuple[np.ndarray, Floats]:
        histories = fit._community.histories
        rows = [histories.species.index(name) for name in species["species"]]
        if counts[0]:
            return histories.records[rows], histories.days.sum(axis=1).round(6)
        return histories.seen[rows], histories.days

    same = all(map(np.array_equal, records(first), records(second)))
    return None if same else "their records or occasions differ"
