"""Comparing the estimates of animals, or of other single replicates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialinteract.comparisons.contrasts import Contrast, ContrastDesign, Variable
from spatialinteract.comparisons.differences import ContrastTest
from spatialinteract.comparisons.least_squares import ClusteredFit, precision_weights
from spatialinteract.core.arrays import Bools, Floats, Ints
from spatialinteract.core.errors import TermError, listing
from spatialinteract.core.inference import SIGNIFICANCE, t_columns

_LEAST_IN_CLASS, _LEAST_FOR_SLOPE = 3, 4
_MOST_LEFT_OUT = 12  # refits to see whether one replicate decides; the most influential go first


def confounded(contrast: Contrast, layout: ContrastDesign, unit: str) -> TermError:
    """Refuse a contrast that the design cannot give, naming the terms that it is mixed with."""
    rivals = [
        ":".join(term)
        for term in layout.terms
        if set(term) != set(contrast.sides) and _frees(contrast, layout, term)
    ] or [":".join(term) for term in layout.terms if set(term) != set(contrast.sides)]
    cause = f"is confounded with {listing(rivals)}" if rivals else "lacks a combination of classes"
    return TermError(
        f"{contrast.term!r} ({contrast.name}) {cause}: these {unit}s cannot tell their effects "
        "apart. Leave one out, or merge classes."
    )


def _frees(contrast: Contrast, layout: ContrastDesign, term: tuple[str, ...]) -> bool:
    """Tell whether a contrast could be estimated without one term."""
    rest = replace(layout, terms=[each for each in layout.terms if each != term])
    ones = np.ones(len(design := rest.matrix))
    fit = ClusteredFit(design, ones, ones, np.arange(len(ones)), None)
    return fit.can_estimate(rest.vector(contrast))


@dataclass(frozen=True)
class AnimalRows:
    """Estimates with their design. `animals` lie within `clusters`, and `se` gives weights.

    `chance` holds (rows, decoys) errors, which animals share as far as they share places.
    """

    layout: ContrastDesign
    y: Floats
    se: Floats | None
    animals: Ints
    clusters: Ints
    unit: str
    chance: Floats | None = None

    def outcomes(self) -> Iterator[tuple[Contrast, ContrastTest]]:
        """Test each term within animals if it varies within them, and otherwise between them."""
        for term in self.layout.terms:
            within = any(map(self._is_within, term))
            for contrast in self.layout.contrasts(term):
                outcome = self._test(contrast, within)
                if (
                    outcome is None
                    and within
                    and self._between.can_estimate(self.layout.vector(contrast))
                ):
                    outcome = self._test(contrast, False)  # no animal has both of these classes
                if outcome is None:
                    raise confounded(contrast, self.layout, self.unit)
                if outcome.se > 0 and _is_clear(outcome):
                    outcome = outcome._replace(robust=self._holds(contrast, within, outcome))
                yield contrast, outcome

    def _is_within(self, name: str) -> bool:
        """A few animals that change class are no reason to set all the others aside."""
        changing = len(self.layout.variables[name].varies_within(self.animals))
        return changing >= _LEAST_IN_CLASS or 2 * changing > self.animals.max()

    @cached_property
    def _repeated(self) -> Bools:
        return np.bincount(self.animals)[self.animals] > 1

    @cached_property
    def _between(self) -> ClusteredFit:
        design, rows = self.layout.matrix, np.bincount(self.animals)[self.animals]
        weights = 1.0 if self.se is None else precision_weights(design, self.y, self.se, None)
        return ClusteredFit(design, self.y, weights / rows, self.clusters, None)

    @cached_property
    def _within(self) -> ClusteredFit:
        kept = self._repeated
        design, y = self.layout.matrix[kept], self.y[kept]
        animals, weights = pd.factorize(self.animals[kept])[0], np.ones(len(y))
        if self.se is not None:
            weights = precision_weights(design, y, self.se[kept], animals)
        return ClusteredFit(design, y, weights, self.clusters[kept], animals)

    def _test(self, contrast: Contrast, within: bool) -> ContrastTest | None:
        if within and not self._repeated.any():
            return None
        fit, vector = self._within if within else self._between, self.layout.vector(contrast)
        if not fit.can_estimate(vector):
            return None
        estimate, parts, df = fit.spread(vector)
        groups = self._groups(contrast, within)
        fewest, count = min(map(len, groups)), len(np.unique(np.concatenate(groups)))
        least = (
            _LEAST_FOR_SLOPE if None in contrast.sides.values() and not within else _LEAST_IN_CLASS
        )
        if fewest < least or not df > 0:
            note = f"A test needs {least} {self.unit}s{' in each class' * (len(groups) > 1)}."
            return ContrastTest(estimate, count, fewest, note=note)
        if not np.abs(parts).max() > 1e-12 * np.abs(fit.y).max():
            return ContrastTest(
                estimate, count, fewest, note="The values leave no scatter to test by."
            )
        if len(groups) == 2 and count == sum(map(len, groups)):
            # Welch's freedom, since a small class that varies more is what the design cannot see.
            sums = np.array([(parts[each] ** 2).sum() for each in groups])
            df = min(df, sums.sum() ** 2 / (sums**2 / [len(each) - 1 for each in groups]).sum())
        variance = parts @ parts
        if self.chance is not None:
            variance += fit.unseen(vector, self.chance[self._repeated] if within else self.chance)
        return ContrastTest(estimate, count, fewest, float(np.sqrt(variance)), float(df))

    def _groups(self, contrast: Contrast, within: bool) -> list[Ints]:
        """List the clusters that inform a contrast: those of each class that it compares."""
        informing = np.ones(len(self.y), dtype=bool)
        cells = [informing]
        for name, two in contrast.sides.items():
            variable = self.layout.variables[name]
            if within and self._is_within(name):
                if two is None:
                    informing &= np.isin(self.animals, variable.varies_within(self.animals))
                else:
                    first, second = (self.animals[self.layout.rows_of(name, each)] for each in two)
                    informing &= np.isin(self.animals, np.intersect1d(first, second))
            elif two is not None:
                cells = [cell & self.layout.rows_of(name, each) for cell in cells for each in two]
        return [np.unique(self.clusters[cell & informing]) for cell in cells]

    def _holds(self, contrast: Contrast, within: bool, outcome: ContrastTest) -> bool:
        """Tell whether a difference stays clear without any one cluster."""
        fit = self._within if within and self._test(contrast, True) else self._between
        pull = fit.spread(self.layout.vector(contrast)).parts * np.sign(outcome.estimate)
        for cluster in np.argsort(-pull)[:_MOST_LEFT_OUT]:
            found = self._without(cluster)._test(contrast, fit is not self._between)
            if found is None or not _is_clear(found) or found.estimate * outcome.estimate < 0:
                return False
        return True

    def _without(self, cluster: int) -> AnimalRows:
        kept = self.clusters != cluster
        variables = {
            name: Variable(values[kept], classes)
            for name, (values, classes) in self.layout.variables.items()
        }
        return AnimalRows(
            replace(self.layout, variables=variables),
            self.y[kept],
            None if self.se is None else self.se[kept],
            pd.factorize(self.animals[kept])[0],
            pd.factorize(self.clusters[kept])[0],
            self.unit,
            None if self.chance is None else self.chance[kept],
        )


def _is_clear(outcome: ContrastTest) -> bool:
    return bool(t_columns(outcome.estimate, outcome.se, outcome.df)["p"] <= SIGNIFICANCE)
