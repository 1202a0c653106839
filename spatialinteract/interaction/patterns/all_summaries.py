"""K, L, F, G and J between every two types of a pattern, in both directions."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any, ClassVar

import pandas as pd

from spatialinteract.core.data.points import MarkedPoints
from spatialinteract.core.findings import Finding, led_by
from spatialinteract.core.parallel import map_or_skip
from spatialinteract.core.result import Output, Result
from spatialinteract.core.sentences import MOST_FINDINGS
from spatialinteract.interaction.options import CurveOptions
from spatialinteract.interaction.patterns.fitted_pair import FittedPair
from spatialinteract.interaction.patterns.point_sets import Points, WindowLike, read_pattern
from spatialinteract.interaction.patterns.summaries import CrossJ, CrossK, j_of, k_of
from spatialinteract.interaction.patterns.window import Window


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Summaries(Result):
    """The observed summary functions of a pattern, with no test."""

    title: ClassVar[str] = "Cross-type summary functions"
    description: ClassVar[str] = f"{CrossK.description} {CrossJ.description}"
    references: ClassVar[tuple[str, ...]] = CrossK.references + CrossJ.references

    pairs: tuple[tuple[CrossK, CrossJ], ...]

    @property
    def table(self) -> pd.DataFrame:
        """One row per ordered pair, with the intensity on which its F, G and J depend."""
        rows = [(j.a, j.b, j.lambda_min) for _, j in self.pairs]
        return pd.DataFrame(rows, columns=["a", "b", "lambda_min"])

    def _findings(self) -> list[Finding]:
        """Describe L, once for each pair of types."""
        return led_by(
            "other",
            [text for k, _ in self.pairs if k.a < k.b for text in k.findings()][:MOST_FINDINGS],
        )

    def outputs(self) -> dict[str, Output]:
        """List the curves of all the pairs, in one table of K and one of J."""
        files = [{**k.outputs(), **j.outputs()} for k, j in self.pairs]
        return {
            name: pd.concat([each[name] for each in files], ignore_index=True) for name in files[0]
        }


def summarise_types(
    points: MarkedPoints,
    window: WindowLike | None,
    intensity: Any,
    options: CurveOptions,
    executor: Executor | None,
) -> Summaries:
    """Estimate the curves of every ordered pair that has them; the tests report the others."""
    pattern = read_pattern(points, window, intensity)
    pairs = dict(enumerate(permutations(pattern.sets, 2)))
    work = partial(_summarise, pattern.window, options)
    found, _ = map_or_skip(work, pairs, executor=executor, label="Summary functions")
    return Summaries(pairs=tuple(found.values()))


def _summarise(
    window: Window | None, options: CurveOptions, sets: tuple[Points, Points]
) -> tuple[CrossK, CrossJ]:
    pair = FittedPair.fit(*sets, window, options)
    return k_of(pair, (), None), j_of(pair, (), None)
