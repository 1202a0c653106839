"""The conditional logistic likelihood of the steps taken, and its maximum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.errors import AnalysisError
from spatialinteract.core.newton import Height
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.slopes import (
    SlopeSearch,
    check_distinct,
    penalties_of,
    sandwich,
    starting_weights,
    total_penalty,
)
from spatialinteract.steps.choices import Choices, blocks

_CONVERGED = 1e-10  # Newton's decrement
_VANISHED = 1e-8  # share of the first information that is left along a slope with no limit


@dataclass(frozen=True)
class ChoiceFit:
    """A maximum. `choices` holds only the columns that have a finite slope, and rows still open.

    `limits` is zero for those columns among all that were offered, infinite for a class that was
    never or always chosen, and NaN for a column that never varied.
    """

    choices: Choices
    slopes: Floats
    covariance: Floats
    scores: Floats
    log_likelihood: float
    penalty: Floats
    limits: Floats

    def probabilities(self, some: slice) -> Floats:
        """Give the chance of each row of these steps."""
        return _weights(self.choices, self.slopes, some)[0]

    def robust_covariance(self, clusters: Floats) -> Floats:
        """Give the sandwich over two or more runs of steps with the same label."""
        return sandwich(self.covariance, self.scores, clusters)

    def slope_of(self, column: Floats) -> tuple[float, float]:
        """Refit with one more column; give its slope and standard error, or NaN if it has none."""
        choices = self.choices.adding({"added": column})
        penalty, start = np.pad(self.penalty, (0, 1)), np.append(self.slopes, 0)
        first = _evaluate(choices, start)
        try:
            slopes, height = _search(choices, first, penalty).peak(penalty, start, first)
        except AnalysisError:
            return np.nan, np.nan
        return float(slopes[-1]), float(np.sqrt(np.linalg.inv(penalty - height.hessian)[-1, -1]))


def fit_choices(offered: Choices, design: Design) -> ChoiceFit:
    """Maximise the likelihood. The penalties of the design's splines are chosen by REML."""
    choices, limits = _set_aside(offered)
    size, penalties = len(choices.names), penalties_of(design, limits == 0, offered.names)
    level = _evaluate(choices, np.zeros(size))
    even = [-np.diag(level.hessian)[p.columns].sum() / np.trace(p.roughness) for p in penalties]
    first = total_penalty(starting_weights(penalties, even), penalties, size)
    penalty, slopes, height = _search(choices, level, first).updated(penalties, even, level)
    covariance = np.linalg.inv(penalty - height.hessian).astype(float)
    return ChoiceFit(choices, slopes, covariance, height.found, height.value, penalty, limits)


def _set_aside(choices: Choices) -> tuple[Choices, Floats]:
    """Find the columns that have no finite slope, and close the rows that infinite ones rule out.

    A column of zeros and ones that no available step could raise was always chosen.
    """
    limits, possible = np.zeros(len(choices.names)), choices.possible
    settled = False
    while not settled:
        settled, everywhere = True, possible.all()
        for index in np.flatnonzero(limits == 0):
            column = choices.columns[index] if everywhere else choices.columns[index][possible]
            least, most = column.min(), column.max()
            if least == most:
                limits[index] = np.nan
            elif (least, most) in ((0, 1), (-1, 0)) and (column == column.round()).all():
                limits[index] = -np.inf if most else np.inf
                possible, settled = possible & (choices.columns[index] == 0), False
                break
    if (limits == 0).all():
        return choices, limits
    names = np.array(choices.names)[limits == 0].tolist()
    if not names:
        raise AnalysisError("None of its steps had an alternative. Check the rasters' extent.")
    return Choices(names, choices.columns[limits == 0] * possible, possible), limits


def _weights(choices: Choices, slopes: Floats, some: slice) -> tuple[Floats, Floats]:
    """Give each row's chance, and the total weight of each step's rows when row 0 has 1."""
    columns, possible = choices.columns[:, some], choices.possible[some]
    weights = np.exp(slopes @ columns.reshape(len(slopes), -1)).reshape(possible.shape)
    weights *= possible
    totals = weights @ np.ones(possible.shape[1])
    weights /= totals[:, None]
    return weights, totals


def _evaluate(choices: Choices, slopes: Floats) -> Height:
    """Give the log-likelihood with its derivatives, and each step's (columns, steps) scores."""
    count, steps, rows = choices.columns.shape
    value, means, products = 0.0, np.empty((count, steps)), np.zeros((count, count))
    with np.errstate(over="ignore", invalid="ignore"):  # too long a move is then shortened
        for some in blocks(steps, rows):
            chances, totals = _weights(choices, slopes, some)
            columns = choices.columns[:, some].reshape(count, -1)
            weighted = columns * chances.ravel()
            means[:, some] = (weighted.reshape(-1, rows) @ np.ones(rows)).reshape(count, -1)
            products += weighted @ columns.T
            value -= np.log(totals).sum()
        return Height(value, -means.sum(axis=1), means @ means.T - products, -means)


def _search(choices: Choices, first: Height, penalty: Floats) -> SlopeSearch:
    """Refuse collinear columns, and measure the loss of information from that at the `first`."""
    information = penalty - first.hessian
    spread = np.sqrt(np.maximum(np.diag(information), 1e-150))
    check_distinct(information / np.outer(spread, spread), choices.names, "its steps")
    heights = partial(_evaluate, choices)
    return SlopeSearch(
        heights, choices.names, -first.hessian, _VANISHED, _CONVERGED, "its steps all end"
    )
