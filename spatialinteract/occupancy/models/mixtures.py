"""Summing a station's likelihood over what is hidden: who is present, or how many.

The curvature of a mixture's log is the posterior mean of its parts' curvatures plus the posterior
covariance of their scores (Louis 1982). Here both are by each station's linear predictors: those
of presence, each species' of detection, and then any of the nodes' weights. Stations are always the
last axis, along which NumPy is quickest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.occupancy.models.detection import StationEvidence
from spatialinteract.occupancy.models.shapes import ShapeNodes

_AT_ONCE = 500_000  # of stations x nodes x states


class Mixed(NamedTuple):
    """Each station's log likelihood, its derivatives, and the chance that each species uses it."""

    log: Floats
    score: Floats
    hessian: Floats
    posterior: Floats


def mix_states(
    natural: Floats,
    features: Floats,
    seen: Bools,
    evidence: Sequence[StationEvidence],
    nodes: ShapeNodes,
) -> Mixed:
    """Sum over the sets of species that may be present, and the nodes of shared variation.

    A set's log odds are its row of `features` times a station's column of `natural`. The first
    features say which species are in the set.
    """
    step = max(1, _AT_ONCE // (len(features) * len(nodes.log)))
    parts = []
    for start in range(0, seen.shape[1], step):
        some = slice(start, start + step)
        own = [StationEvidence(*(part[..., some] for part in each)) for each in evidence]
        parts.append(_mix_states(natural[:, some], features, seen[:, some], own, nodes))
    if len(parts) == 1:
        return parts[0]
    return Mixed(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _mix_states(
    natural: Floats,
    features: Floats,
    seen: Bools,
    evidence: Sequence[StationEvidence],
    nodes: ShapeNodes,
) -> Mixed:
    (species, stations), count = seen.shape, len(natural)
    present, odds = features[:, :species], features @ natural
    prior, scale = _normalised(odds)
    joint = np.tensordot(present, np.stack([each.log for each in evidence]), 1)
    joint += odds[:, None] + nodes.log[:, None]
    np.copyto(joint, -np.inf, where=((1 - present) @ seen > 0)[:, None])  # seen, yet absent
    shares, log = _normalised(joint.reshape(-1, stations))
    posterior = shares.reshape(joint.shape)  # (sets, nodes, stations)
    by_set = posterior.sum(axis=1)

    size = len(evidence[0].first)
    places = [slice(count + s * size, count + (s + 1) * size) for s in range(species)]
    last = slice(places[-1].stop, places[-1].stop + len(nodes.first))
    mean = np.empty((last.stop, stations))
    second = np.empty((len(mean), *mean.shape))
    expected, mean[:count] = features.T @ prior, features.T @ by_set
    second[:count, :count] = np.tensordot(features.T[:, None] * features.T, by_set - prior, 1)
    second[:count, :count] += expected[:, None] * expected
    for s, (own, place) in enumerate(zip(evidence, places, strict=True)):
        with_it = np.tensordot(features.T * present[:, s], posterior, 1)
        crossed = np.einsum("pui,qui->pqi", own.first, with_it)
        mean[place] = crossed[:, s]
        second[place, :count], second[:count, place] = crossed, crossed.swapaxes(0, 1)
        second[place, place] = np.einsum("ui,pqui->pqi", with_it[s], own.second)
        second[last, place] = np.einsum("pu,qui,ui->pqi", nodes.first, own.first, with_it[s])
        for t in range(s):
            crossed = np.einsum("pui,qui->pqi", own.first * with_it[t], evidence[t].first)
            second[place, places[t]], second[places[t], place] = crossed, crossed.swapaxes(0, 1)
    if len(nodes.first):
        by_node = posterior.sum(axis=0)
        mean[last], second[last, last] = nodes.first @ by_node, nodes.second @ by_node
        second[last, :count] = features.T @ (nodes.first @ posterior).swapaxes(0, 1)
        second[: last.start, last] = second[last, : last.start].swapaxes(0, 1)
    for row, own_mean in zip(second, mean, strict=True):
        row -= own_mean * mean
    chances = np.where(seen, 1.0, mean[:species])
    mean[:count] -= expected
    return Mixed(log - scale, mean, second, chances)


def mix_numbers(log_mean: Floats, seen: Bools, evidence: StationEvidence) -> Mixed:
    """Sum over a Poisson number of animals; `evidence` has a node for each number from 1 up."""
    mean = np.exp(np.minimum(log_mean, 20))
    numbers = np.arange(len(evidence.log) + 1.0)
    joint = poisson_log_chances(mean, numbers)
    joint[1:] += evidence.log
    joint[0, seen] = -np.inf
    posterior, log = _normalised(joint)
    some, animals = posterior[1:], numbers[1:]
    weighted = some * evidence.first
    score = np.vstack([animals @ some, weighted.sum(axis=1)])
    second = np.empty((len(score), *score.shape))
    second[0, 0] = animals**2 @ some - mean
    second[0, 1:] = second[1:, 0] = animals @ weighted
    second[1:, 1:] = np.einsum("ui,pqui->pqi", some, evidence.second)
    second -= score[:, None] * score
    score[0] -= mean
    return Mixed(log, score, second, 1 - posterior[:1])


def poisson_log_chances(mean: Floats, numbers: Floats) -> Floats:
    """Give the log chance of each number (rows) under each mean (columns)."""
    log_mean = np.log(np.maximum(mean, 1e-300))
    return np.outer(numbers, log_mean) - mean - gammaln(numbers + 1)[:, None]


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Give shares that sum to 1 along the first axis, and the log of what they summed to."""
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    total = shares.sum(axis=0)
    shares /= total
    return shares, top + np.log(total)
