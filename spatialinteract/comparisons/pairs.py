"""Comparing the values of pairs, with errors from leaving out each animal and all its pairs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spatialinteract.comparisons.animals import confounded
from spatialinteract.comparisons.contrasts import Contrast, ContrastDesign, class_name
from spatialinteract.comparisons.differences import ContrastTest
from spatialinteract.comparisons.least_squares import centred
from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.core.inference import SIGNIFICANCE, t_columns

# The most animals or ranges whose every pair is listed as an estimate, by whether labels are given.
MOST_PAIRED = {False: 300, True: 2000}
TOO_MANY_TO_PAIR = (
    f"Pairs are compared among at most {MOST_PAIRED[True]:,}. Analyse fewer at a time."
)

_LEAST_IN_CLASS, _LEAST_FOR_SLOPE = 4, 6


def pair_label(first: pd.Series, second: pd.Series, *, as_classes: bool) -> pd.Series:
    """Give each pair its two classes, in sorted order, or the gap between its two numbers.

    Examples
    --------
    >>> pair_label(pd.Series(["M", "F"]), pd.Series(["F", "F"]), as_classes=True).tolist()
    ['FM', 'FF']
    """
    if not as_classes:
        return (first - second).abs()
    known = first.notna() & second.notna()
    names = np.sort(np.array([each.map(class_name) for each in (first, second)], dtype=str), axis=0)
    mark = "" if (np.char.str_len(names[:, known]) == 1).all() else "+"
    return pd.Series(np.char.add(np.char.add(names[0], mark), names[1]), first.index).where(known)


@dataclass(frozen=True)
class PairRows:
    """Values of pairs with their design.

    Attributes
    ----------
    pairs, clusters
        The number of each row's pair, and (2, rows) of its two animals or their packs.
    own_classes
        For a variable that was made of the animals' classes, the (2, rows) class of each.
    """

    layout: ContrastDesign
    y: Floats
    pairs: Ints
    clusters: Ints
    own_classes: Mapping[str, np.ndarray]
    unit: str

    def outcomes(self) -> Iterator[tuple[Contrast, ContrastTest]]:
        """Test each term, within pairs if it varies within them."""
        for term in self.layout.terms:
            changing = max(len(self.layout.variables[n].varies_within(self.pairs)) for n in term)
            fits = (
                [self._within, self._between] if changing >= _LEAST_FOR_SLOPE else [self._between]
            )
            for contrast in self.layout.contrasts(term):
                every = (_estimates(*fit, self.layout.vector(contrast)) for fit in fits)
                estimates = next((each for each in every if np.isfinite(each[0])), None)
                if estimates is None:
                    raise confounded(contrast, self.layout, "pair")
                yield contrast, self._outcome(contrast, estimates[0], estimates[1:])

    @cached_property
    def _between(self) -> tuple[Floats, Floats]:
        return self._products(np.column_stack([self.layout.matrix, self.y]))

    @cached_property
    def _within(self) -> tuple[Floats, Floats]:
        both = np.column_stack([self.layout.matrix, self.y])
        return self._products(centred(both, np.ones(len(both)), self.pairs))

    def _products(self, both: Floats) -> tuple[Floats, Floats]:
        """Give X'X and X'y of all the rows, and then without each cluster."""
        whole = both.T @ both
        owners, rows = self.clusters.ravel(), np.tile(np.arange(len(both)), 2)
        members = pd.Series(rows).groupby(owners).unique()
        products = np.array([whole, *(whole - both[own].T @ both[own] for own in members)])
        return products[:, :-1, :-1], products[:, :-1, -1]

    def _outcome(self, contrast: Contrast, estimate: float, refits: Floats) -> ContrastTest:
        count, fewest = len(refits), self._fewest(contrast)
        least = _LEAST_FOR_SLOPE if None in contrast.sides.values() else _LEAST_IN_CLASS
        if fewest < least or not np.isfinite(refits).all():
            note = f"A test needs {least} {self.unit}s in each class, none of them indispensable."
            return ContrastTest(estimate, count, fewest, note=note)
        pulls = refits - refits.mean()
        se = np.sqrt((count - 1) / count * pulls @ pulls)
        if not se > 1e-12 * np.abs(self.y).max():
            return ContrastTest(
                estimate, count, fewest, note="The values leave no scatter to test by."
            )
        # Without an animal, its own part of the error goes too.
        lesser = np.sqrt(np.maximum(se**2 - pulls**2, 0) * count / (count - 1))
        clear = t_columns(refits, lesser, fewest - 2)["p"] <= SIGNIFICANCE
        robust = bool((clear & (refits * estimate > 0)).all())
        return ContrastTest(estimate, count, fewest, float(se), fewest - 1.0, robust=robust)

    def _fewest(self, contrast: Contrast) -> int:
        """Count the animals in the smallest class that a contrast involves."""
        counts = [len(np.unique(self.clusters))]
        for name, two in contrast.sides.items():
            for rows in (self.layout.rows_of(name, each) for each in two or ()):
                clusters = self.clusters[:, rows].ravel()
                classes = self.own_classes[name][:, rows].ravel() if name in self.own_classes else 0
                counts.append(
                    pd.Series(clusters)
                    .groupby(np.broadcast_to(classes, clusters.shape))
                    .nunique()
                    .min()
                )
        return int(min(counts))


def _estimates(products: Floats, moments: Floats, vector: Floats) -> Floats:
    """Give a contrast in each fit; NaN where that fit cannot determine it."""
    values, axes = np.linalg.eigh(products)
    kept = values > 1e-10 * max(values.max(), 1)
    along = vector @ axes
    missed = np.abs(np.where(kept, 0, along)).max(axis=1) > 1e-6 * np.abs(vector).max()
    solved = np.einsum("fi,fij->fj", moments, axes) / np.where(kept, values, np.inf)
    return np.where(missed, np.nan, (along * solved).sum(axis=1))
