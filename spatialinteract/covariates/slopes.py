"""Fitting the slopes of a design by a concave likelihood, with penalised splines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Bools, Floats
from spatialinteract.core.errors import AnalysisError, listing
from spatialinteract.core.newton import Height, Pace, climb
from spatialinteract.covariates.design import Design
from spatialinteract.covariates.splines import roughness

_COLLINEAR = 1e-11  # least eigenvalue of the columns' correlations
# Each way from the weight that matches the data's information.
_LOG_PENALTY_SPAN, _PENALTY_SPAN = 16.0, 1e7
_MOST_UPDATES = 100


class Penalty(NamedTuple):
    """The roughness of one smooth term over all columns, and its weight unless REML chooses it."""

    roughness: Floats
    weight: float | None

    @property
    def columns(self) -> Bools:
        """The columns that it bears on; it has full rank on them."""
        return np.diag(self.roughness) > 0


def penalties_of(design: Design, kept: Bools, names: Sequence[str]) -> list[Penalty]:
    """Give each spline's penalty over the `kept` columns, of all that have `names`."""
    penalties = []
    for spline, place in design.splines:
        if not kept[place].all():
            term = names[place.start].rpartition("[")[0]
            raise AnalysisError(f"{term!r} takes too few values for its knots. Use a plain term.")
        matrix, inner = np.zeros((len(kept), len(kept))), slice(place.start + 1, place.stop)
        matrix[inner, inner] = roughness(spline.knots)[1:-1, 1:-1]
        penalties.append(Penalty(matrix[np.ix_(kept, kept)], spline.penalty))
    return penalties


def starting_weights(penalties: Sequence[Penalty], even: Sequence[float]) -> list[float]:
    """Give each penalty's own weight, or else the `even` one that matches the information."""
    return [e if p.weight is None else p.weight for p, e in zip(penalties, even, strict=True)]


def total_penalty(weights: Sequence[float], penalties: Sequence[Penalty], size: int) -> Floats:
    """Add up the weighted roughnesses."""
    parts = (weight * each.roughness for weight, each in zip(weights, penalties, strict=True))
    return sum(parts, np.zeros((size, size)))


def check_distinct(correlations: Floats, names: Sequence[str], within: str) -> None:
    """Refuse collinear columns, by name."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < _COLLINEAR:
        raise AnalysisError(
            f"The terms {_along(vectors[:, 0], names)} are collinear within {within}. Leave one "
            "out; for classes, choose a reference that the animal had available."
        )


def _along(direction: Floats, names: Sequence[str]) -> str:
    return listing(np.array(names)[np.abs(direction) > 0.05 * np.abs(direction).max()])


@dataclass(frozen=True)
class SlopeSearch:
    """A concave log-likelihood of slopes.

    Attributes
    ----------
    usual, vanished
        A slope has no limit once the information along it is under `vanished` times the `usual`.
    least_gain
        The search ends when a step promises less.
    extreme
        Says what the data do when a slope has no limit, as in "its fixes all lie".
    """

    height_at: Callable[[Floats], Height]
    names: Sequence[str]
    usual: Floats
    vanished: float
    least_gain: float
    extreme: str

    def peak(self, penalty: Floats, slopes: Floats, height: Height) -> tuple[Floats, Height]:
        """Climb from slopes of known height; name the terms that run off to infinity.

        The height that is returned leaves out the penalty.
        """
        from scipy.linalg import eigh

        unit = np.sqrt(np.diag(self.usual + penalty))  # columns in unlike units swamp one another
        units = np.outer(unit, unit)

        def penalised(scaled: Floats, plain: Height | None = None) -> Height:
            plain = plain or self.height_at(scaled / unit)
            pull = penalty @ (scaled / unit)
            value, gradient = plain.value - pull @ (scaled / unit) / 2, plain.gradient - pull
            return Height(float(value), gradient / unit, (plain.hessian - penalty) / units, plain)

        def check_bounded(_: Floats, at: Height) -> bool:
            left, directions = eigh(-at.hessian, (self.usual + penalty) / units)
            if left[0] < self.vanished:
                raise AnalysisError(
                    f"There is no finite estimate for {_along(directions[:, 0], self.names)} "
                    f"(separation): {self.extreme} at one extreme, or none in the reference class. "
                    "Leave the term out, merge classes or choose another reference."
                )
            return False

        pace, first = Pace(least_bend=0, least_gain=self.least_gain), slopes * unit
        top, at = climb(penalised, first, pace, halt=check_bounded, height=penalised(first, height))
        return (top - np.linalg.solve(at.hessian, at.gradient)) / unit, at.found

    def weights(
        self, penalties: Sequence[Penalty], even: Sequence[float], count: float, height: Height
    ) -> list[float]:
        """Maximise the REML criterion of Wood (2011), one free penalty at a time.

        The search starts from the `even` weights and from zero slopes, which have this `height`.
        The likelihood is taken `count` times.
        """
        weights = starting_weights(penalties, even)
        free = [index for index, penalty in enumerate(penalties) if penalty.weight is None]
        if not free:
            return weights
        from scipy.optimize import minimize_scalar

        slopes = np.zeros(len(self.names))

        def loss(log_ratio: float, index: int) -> float:
            nonlocal slopes, height
            weights[index] = even[index] * np.exp(log_ratio)
            total = total_penalty(weights, penalties, len(slopes))
            slopes, height = self.peak(total / count, slopes, height)
            height = self.height_at(slopes)
            volume = np.linalg.slogdet(total - count * height.hessian)[1]
            prior = penalties[index].columns.sum() * log_ratio
            return (slopes @ total @ slopes + volume - prior) / 2 - count * height.value

        span = (-_LOG_PENALTY_SPAN, _LOG_PENALTY_SPAN)
        for index in free * (1 if len(free) == 1 else 3):
            best = minimize_scalar(loss, bounds=span, args=(index,), options={"xatol": 1e-4})
            weights[index] = even[index] * np.exp(best.x)
        return weights

    def updated(
        self, penalties: Sequence[Penalty], even: Sequence[float], height: Height
    ) -> tuple[Floats, Floats, Height]:
        """Approach the REML weights by the update of Wood and Fasiolo (2017).

        It takes a fifth of the fits that `weights` does, and so suits a costly likelihood. It gives
        the total penalty, with the slopes and their height.
        """
        weights, slopes = np.array(starting_weights(penalties, even)), np.zeros(len(self.names))
        free = np.array([each.weight is None for each in penalties], dtype=bool)
        for _ in range(_MOST_UPDATES):
            total = total_penalty(weights.tolist(), penalties, len(slopes))
            slopes, height = self.peak(total, slopes, height)
            covariance = np.linalg.inv(total - height.hessian)
            better = [
                (each.columns.sum() - weight * np.sum(covariance * each.roughness))
                / max(slopes @ each.roughness @ slopes, 1e-100)
                for weight, each in zip(weights, penalties, strict=True)
            ]
            held = np.clip(better, np.divide(even, _PENALTY_SPAN), np.multiply(even, _PENALTY_SPAN))
            if np.allclose(held[free], weights[free], rtol=0.01, atol=0):
                break
            weights[free] = held[free]
        return total, slopes, height


def sandwich(bread: Floats, scores: Floats, clusters: Floats) -> Floats:
    """Give the covariance over two or more runs of (columns, rows) scores with the same label."""
    starts = np.unique(clusters, return_index=True)[1]
    spread = bread @ np.add.reduceat(scores, starts, axis=1)
    return spread @ spread.T * len(starts) / (len(starts) - 1)
