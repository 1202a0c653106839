"""Fitting the movement of a group."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import asdict, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from spatialinteract.core.data.fixes import Fixes, tracks_of
from spatialinteract.core.data.track import Track
from spatialinteract.core.errors import AnalysisError, InputError, check_choice, check_count
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.parallel import Seed, plain_seed, spawn_seeds
from spatialinteract.core.result import announce
from spatialinteract.core.sentences import skipped_table
from spatialinteract.core.units import Duration, to_seconds
from spatialinteract.group import interactions, summaries
from spatialinteract.group.check import check_spacing
from spatialinteract.group.gathering import Group, gather
from spatialinteract.group.interactions import Bounds, Choice, Interaction
from spatialinteract.group.priors import movement_priors
from spatialinteract.group.result import GroupMovement, describe_check
from spatialinteract.group.sampling.chains import Plan, Posterior, find_peak, sample
from spatialinteract.group.sampling.samplers import GroupModel

_MOST_INSIDE = 0.1  # of the distances seen, the share that error might put inside a hard core
_MOST_ITERATIONS = 2_000_000
_K_STAR_COLUMNS = [
    *("model", "distance_m", "observed", "simulated", "low", "high", "outside", "p", "supported")
]
HardCoreRule: TypeAlias = Literal["estimate", "smallest"]


def fit_group_movement(
    fixes: Fixes | Track,
    *,
    interaction: Choice = "attraction-repulsion",
    bounds: Bounds | None = None,
    hard_core: float | None = None,
    hard_core_rule: HardCoreRule = "estimate",
    step: Duration | None = None,
    chains: int = 4,
    draws: int = 5000,
    warmup: int = 600,
    inner_sweeps: int | None = None,
    simulations: int = 100,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> GroupMovement:
    """Estimate how strongly, and at what distance, the animals of a group attract and repel.

    The dynamic point process interaction model of Russell, Hanks and Haran (2016), normalised
    step by step. It assumes that all animals share one steady way of moving, that fixes have
    independent normal errors, and that every animal that matters is tracked. The independent
    model is fitted too, and both are checked against the distances seen.

    Parameters
    ----------
    fixes
        Animals tracked together. Fixes may be missing, and need not be simultaneous.
    interaction
        The shape of the response to distance; ``"none"`` fits independent walks alone. In Python it
        may be a function ``psi(distance, *theta)`` of an array.
    bounds
        For your own function: the (low, high) of each parameter's uniform prior.
    hard_core
        Fixes the distance, in metres, within which animals never come.
    hard_core_rule
        How attraction-repulsion and hard-core get that distance otherwise. The paper takes the
        ``"smallest"`` distance seen, which is too small when fixes have error.
    step
        The time between the moments at which animals respond to one another. By default those
        are the moments of the fixes. The strength of interaction is per step.
    chains
        Number of Markov chains; at most 100.
    draws
        Iterations kept from each chain; at most a million. All chains together can have two
        million, warm-up included.
    warmup
        Iterations that tune each chain first; at most 100,000.
    inner_sweeps
        The least number of sweeps of the inner sampler; at most 1,000. By default warm-up chooses
        it.
    simulations
        Of each model, for the K*(d) check; at most 100,000.
    seed, executor
        The source of randomness, and where chains and simulations run.

    Returns
    -------
    GroupMovement
        Its `table` has each parameter's estimate, limits and diagnostics.

    Examples
    --------
    >>> from spatialinteract.group import simulate_group
    >>> pair = simulate_group(range(200), [[0, 0], [9, 0]], beta=0.2, sigma2=1, sigma2_error=0.1)
    >>> fit = fit_group_movement(pair, interaction="none", chains=2, draws=300, simulations=20)
    >>> beta = fit.table.set_index("parameter").loc["beta"]
    >>> bool(0.1 < beta.estimate < 0.3)
    True
    """
    plan = Plan(chains, draws, warmup, inner_sweeps)
    _check_counts(plan, simulations)
    _check_model(interaction, bounds, hard_core, hard_core_rule)
    seeds = spawn_seeds(seed, 4)
    seconds = None if step is None else to_seconds(step, "step")
    group = gather(tracks_of(fixes), seconds, needs_company=interaction != "none")

    models = [GroupModel(group.layout, movement_priors(group.stride, group.interval))]
    if interaction != "none":
        hard_core = _fixed_hard_core(group, interaction, hard_core, hard_core_rule)
        models.append(_with_interaction(models[0], group, interaction, bounds, hard_core))
    peak = find_peak(models[0])
    posteriors = [sample(model, peak, plan, seeds[n], executor) for n, model in enumerate(models)]
    checks = [
        check_spacing(group, posterior, simulations, seeds[2 + n], executor)
        for n, posterior in enumerate(posteriors)
        if group.pairs.size
    ]
    settings = {
        "interaction": "custom" if callable(interaction) else interaction,
        "bounds": bounds,
        "hard_core": hard_core,
        "hard_core_rule": hard_core_rule,
        "step_s": group.step,
        **asdict(plan),
        "simulations": simulations,
        "seed": plain_seed(seed),
    }
    return announce(_assemble(group, posteriors, checks, settings))


def _check_counts(plan: Plan, simulations: int) -> None:
    check_count("chains", plan.chains, least=1, most=100)
    check_count("draws", plan.draws, least=20, most=1_000_000)
    check_count("warmup", plan.warmup, least=20, most=100_000)
    check_count("simulations", simulations, least=20, most=100_000)
    if plan.inner_sweeps is not None:
        check_count("inner_sweeps", plan.inner_sweeps, least=1, most=1_000)
    if (iterations := plan.chains * (plan.warmup + plan.draws)) > _MOST_ITERATIONS:
        raise InputError(
            f"`chains=` times the sum of `warmup=` and `draws=` can be at most "
            f"{_MOST_ITERATIONS:,}, not {iterations:,}. Give fewer."
        )


def _check_model(choice: Choice, bounds: Bounds | None, hard_core: float | None, rule: str) -> None:
    interactions.check_interaction(choice, hard_core)
    check_choice("hard_core_rule", rule, get_args(HardCoreRule))
    if callable(choice) == (bounds is None):
        raise InputError(
            "Give bounds with an interaction function of your own, and only then: a (low, high) "
            "for each of its parameters after the distance."
        )
    if rule == "smallest" and (hard_core is not None or choice == "none"):
        raise InputError("`hard_core_rule='smallest'` needs an interaction and no `hard_core=`.")


def _fixed_hard_core(group: Group, choice: Choice, given: float | None, rule: str) -> float | None:
    """Give the radius of the hard core, or None if it is to be estimated."""
    distances = group.distances()
    if rule == "smallest":
        return float(distances.min())
    if given is None:
        return None if choice in interactions.WITH_HARD_CORE else 0.0
    inside = np.mean(distances < given)
    if inside > _MOST_INSIDE:
        raise InputError(
            f"{inside:.0%} of the distances seen lie inside a hard core of {given:g} m. The "
            f"smallest is {distances.min():.3g} m: choose a radius near that, or leave it out."
        )
    return float(given)


def _with_interaction(
    model: GroupModel, group: Group, choice: Choice, bounds: Bounds | None, hard_core: float | None
) -> GroupModel:
    distances = group.distances()
    spacing = float(np.median(distances))
    if spacing == 0:
        raise AnalysisError(
            "Most pairs of animals are at exactly the same place. Check for a track that was "
            "entered under two names."
        )
    priors = (
        interactions.named_priors(str(choice), spacing)
        if bounds is None
        else interactions.uniform_priors(bounds)
    )
    if hard_core is None:
        priors += (interactions.hard_core_prior(spacing),)
    shortest = min(spacing, group.stride) / 100
    longest = 2 * distances.max() + 50 * group.stride * max(1, group.step / group.interval)
    interaction = Interaction(choice, hard_core, shortest, longest)
    return replace(model, interaction=interaction, theta_priors=priors)


def _assemble(
    group: Group, posteriors: list[Posterior], checks: list[pd.DataFrame], settings: dict[str, Any]
) -> GroupMovement:
    draws = [summaries.draws_of(posterior) for posterior in posteriors]
    estimates = [
        summaries.estimates_of(posterior, table, group.interval)
        for posterior, table in zip(posteriors, draws, strict=True)
    ]
    main = posteriors[-1]
    notes = [*group.notes, *summaries.sampling_notes(main, estimates[-1])]
    if checks and checks[-1]["p"].iloc[0] <= SIGNIFICANCE:
        notes.append(f"{describe_check(checks[-1])} Treat its estimates with caution.")
    longest = np.quantile(group.distances(), 0.99) if checks else group.stride
    chains = np.arange(1, len(main.sweeps) + 1)
    return GroupMovement(
        estimates=estimates[-1],
        independent=estimates[0],
        draws=draws[-1],
        curve=summaries.curve_of(main, 1.2 * longest),
        k_star=pd.concat(checks or [pd.DataFrame(columns=_K_STAR_COLUMNS)], ignore_index=True),
        inner_sampler=pd.DataFrame({"chain": chains, "sweeps": main.sweeps, "memory": main.memory}),
        skipped=skipped_table(group.skipped),
        _group=group,
        _posterior=main,
        settings=settings,
        warnings=tuple(notes),
    )
