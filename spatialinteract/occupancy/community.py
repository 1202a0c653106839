"""Fitting all of a survey's species, and testing pairs of them."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtrc

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError, InputError, listing
from spatialinteract.core.inference import SIGNIFICANCE
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.sentences import group_notes
from spatialinteract.covariates.station_design import StationDesign
from spatialinteract.occupancy.histories import Histories, why_unfit
from spatialinteract.occupancy.models.counts import fit_counts
from spatialinteract.occupancy.models.detection import Exposure
from spatialinteract.occupancy.models.fitted import FittedSpecies
from spatialinteract.occupancy.models.likelihood import (
    HistoryData,
    fit_apart,
    fit_histories,
    fit_rival,
)
from spatialinteract.occupancy.models.quantities import Quantity, of_pair, of_species
from spatialinteract.occupancy.options import MOST_TOGETHER, OccupancyOptions

Pair: TypeAlias = tuple[str, str]

LEAST_STATIONS_FOR_PAIRS = 30
MOST_PAIRS = 435  # those of 30 species


class PairTest(NamedTuple):
    """Two species of a model, and twice what their association adds to its objective.

    If the pair was tested under several shapes of variation, the statistic is the least of them.
    """

    model: FittedSpecies
    members: tuple[int, int]
    statistic: float

    @property
    def species(self) -> Pair:
        """Their names."""
        return self.model.species[self.members[0]], self.model.species[self.members[1]]


@dataclass(frozen=True, kw_only=True)
class Community:
    """The usable stations' records and covariates, and the models once they are fitted."""

    histories: Histories
    habitat: StationDesign
    detection: StationDesign
    pair_columns: tuple[int, ...]
    options: OccupancyOptions
    models: Sequence[FittedSpecies] = ()
    tests: Sequence[PairTest] = ()

    @cached_property
    def exposure(self) -> Exposure:
        """The effort and detection covariates."""
        days, lengths, design = self.histories.days, self.histories.lengths, self.detection
        return Exposure.of(days, lengths, design.at_stations.T, design.names, self.options.link)

    @property
    def species(self) -> list[Quantity]:
        """Each fitted species' chance of use, or its rate."""
        return [quantity for model in self.models for quantity in of_species(model)]

    @property
    def every_model(self) -> list[FittedSpecies]:
        """The species' models, then any that were fitted for a pair alone."""
        alone = [test.model for test in self.tests] if self.options.model == "single" else []
        return [*self.models, *alone]

    @property
    def quantities(self) -> dict[str, Quantity]:
        """All that can be predicted, by name, with the species first."""
        found = self.species
        if self.options.model == "royle-nichols":
            found += [Quantity("abundance", model, (0,)) for model in self.models]
        found += [each for test in self.tests for each in of_pair(test.model, test.members)]
        if (count := len(self.models[0].species)) > 2:
            found.append(Quantity("joint", self.models[0], tuple(range(count))))
        named: dict[str, Quantity] = {}
        for quantity in found:
            named.setdefault(quantity.name, quantity)
        return named

    def data_of(self, species: Sequence[str], pairs: Sequence[Pair] = ()) -> HistoryData:
        """Gather what a model of some species is fitted to."""
        return HistoryData(
            species=tuple(species),
            seen=self.histories.seen[[self.histories.species.index(name) for name in species]],
            exposure=self.exposure,
            design=self.habitat.at_stations,
            names=self.habitat.names,
            options=self.options,
            pairs=tuple((species.index(a), species.index(b)) for a, b in pairs),
            pair_columns=self.pair_columns,
        )


def read_pairs(given: Sequence[str | Pair], species: Sequence[str]) -> list[Pair]:
    """Read pairs written as ``"a:b"``, ``"a,b"`` or ``("a", "b")``, each in sorted order."""
    pairs = []
    for entry in [given] if isinstance(given, str) else given:
        ways = [tuple(entry)] if isinstance(entry, tuple | list) else _splits(str(entry))
        known = [way for way in ways if len(way) == len(set(way) & set(species)) == 2]
        if not known:
            raise InputError(
                f"`pairs=` cannot be {entry!r}. Join two of {listing(species, 30)} with a colon."
            )
        pairs.append((min(known[0]), max(known[0])))
    if len(set(pairs)) > MOST_PAIRS:
        raise InputError(f"`pairs=` can name at most {MOST_PAIRS} pairs. Give fewer.")
    return list(dict.fromkeys(pairs))


def _splits(text: str) -> list[tuple[str, ...]]:
    places = [place for place, letter in enumerate(text) if letter in ":,"]
    return [(text[:place].strip(), text[place + 1 :].strip()) for place in places]


def fit_community(
    community: Community,
    species: Sequence[str],
    named: Sequence[Pair],
    commonest: int,
    executor: Executor | None,
) -> tuple[Community, dict[str, str]]:
    """Fit what can be fitted; also give the reason for each species and pair that cannot."""
    histories, model = community.histories, community.options.model
    seen = dict(zip(histories.species, histories.seen, strict=True))
    reasons = {
        name: why_unfit(seen[name], histories.days, counts=model == "rate") for name in species
    }
    skipped = {name: reason for name, reason in reasons.items() if reason}
    usable = [name for name in species if name not in skipped]
    if not usable:
        raise AnalysisError(" ".join(["No species can be fitted.", *group_notes(skipped.items())]))
    if model == "multi":
        _check_together(usable, skipped)
    pairs, unpaired = _choose_pairs(community, usable, named, commonest)

    run = partial(parallel_map, executor=executor, label="Fitting species")
    if model == "rate":
        habitat = community.habitat
        task = partial(_fit_rate, histories.days.sum(axis=1), habitat.at_stations, habitat.names)
        models = run(task, [(s, histories.records[histories.species.index(s)]) for s in usable])
        return replace(community, models=models), skipped
    if model == "multi":
        data = [community.data_of(usable, pairs)]
    else:
        data = [community.data_of([name]) for name in usable]
        data += [community.data_of(pair, [pair]) for pair in pairs]
    models, tests = _test_pairs(data, run(fit_histories, data), executor)
    kept = models[: 1 if model == "multi" else len(usable)]
    return replace(community, models=kept, tests=tests), skipped | unpaired


def _check_together(usable: Sequence[str], skipped: dict[str, str]) -> None:
    if len(usable) > MOST_TOGETHER:
        raise InputError(
            f"One model can hold at most {MOST_TOGETHER} species, and {len(usable)} can be fitted: "
            f"{listing(usable, 30)}. Choose some with `species=`, or give `model='single'`."
        )
    if len(usable) < 2:
        only = f"Only {usable[0]!r} can be fitted. Give `model='single'`."
        raise AnalysisError(" ".join([only, *group_notes(skipped.items())]))


def _choose_pairs(
    community: Community, usable: list[str], named: Sequence[Pair], commonest: int
) -> tuple[list[Pair], dict[str, str]]:
    histories, model = community.histories, community.options.model
    if not community.options.has_pairs:
        return [], {}
    ranked = sorted(usable, key=histories.stations_seen, reverse=True)
    chosen = ranked if model == "multi" and commonest else ranked[:commonest]
    pairs = list(named or combinations(sorted(chosen), 2))
    if pairs and len(histories.stations) < LEAST_STATIONS_FOR_PAIRS:
        reason = (
            f"Testing a pair needs {LEAST_STATIONS_FOR_PAIRS} stations, and there are "
            f"{len(histories.stations)}."
        )
        if named or model == "multi":
            raise AnalysisError(f"{reason} Fit each species alone, with no pairs.")
        return [], {":".join(pair): reason for pair in pairs}
    unfit = [pair for pair in pairs if not set(pair) <= set(usable)]
    reasons = {":".join(pair): "One of the two cannot be fitted." for pair in unfit}
    return [pair for pair in pairs if pair not in unfit], reasons


def _fit_rate(
    days: Floats, design: Floats, names: list[str], task: tuple[str, Floats]
) -> FittedSpecies:
    return fit_counts(*task, days, design, names)


def _test_pairs(
    data: list[HistoryData], models: list[FittedSpecies], executor: Executor | None
) -> tuple[list[FittedSpecies], list[PairTest]]:
    places = [(place, pair) for place, each in enumerate(data) for pair in each.pairs]
    tasks = [(data[place], models[place], pair) for place, pair in places]
    apart = parallel_map(_fit_apart, tasks, executor=executor, label="Testing pairs")
    for (place, _), (objective, estimate) in zip(places, apart, strict=True):
        if objective > models[place].objective + 1e-4:  # the first climb found a lower peak
            models[place] = fit_histories(data[place], estimate)
    tests = [
        (data[place], PairTest(models[place], pair, _statistic(models[place], lower)))
        for (place, pair), (lower, _) in zip(places, apart, strict=True)
    ]
    return models, parallel_map(
        _under_rivals, tests, executor=executor, label="Trying other shapes"
    )


def _statistic(model: FittedSpecies, apart: float) -> float:
    return float(np.maximum(2 * (model.objective - apart), 0))


def _under_rivals(task: tuple[HistoryData, PairTest]) -> PairTest:
    """Keep the weakest evidence of any shape. A pair that has failed needs no other test."""
    data, test = task
    if chdtrc(len(data.pair_columns), test.statistic) > SIGNIFICANCE:
        return test
    statistics = [test.statistic]
    for rival in test.model.rivals:
        lower, estimate = fit_apart(data, rival, test.members)
        if lower > rival.objective + 1e-4:
            rival = fit_rival(data, test.model, rival.shape, estimate)
        statistics.append(_statistic(rival, lower))
    return test._replace(statistic=min(statistics))


def _fit_apart(task: tuple[HistoryData, FittedSpecies, tuple[int, int]]) -> tuple[float, Floats]:
    return fit_apart(*task)
