"""The marginal likelihood, its gradient, and where the animals' centres are likely to be.

Two facts make it cheap. A Gaussian kernel on a grid is the outer product of one along the rows
and one along the columns, so that every sum over cells is a matrix product. And an animal's
record depends on its centre only through the distance to the centroid of its detections.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spatialinteract.core.arrays import Floats, Ints
from spatialinteract.scr.inputs.mask import Mask

M_PER_KM = 1000.0

# Factors are raised to exp(_FLOOR), so that no product of two is subnormal, which is very slow.
# A sum above _TRUSTED cannot have felt that; a smaller one is redone in logarithms.
_FLOOR = -340.0
_TRUSTED = np.exp(-300.0)
_CEILING = 100.0  # on linear predictors, to keep an optimiser's wild steps finite


class Parameters(NamedTuple):
    """The parts of a parameter vector, in its order, with lengths in km and times in days."""

    density: Floats
    camera: Floats
    log_sigma: float
    time: Floats

    @property
    def sigma(self) -> float:
        """The scale of movement in metres."""
        return M_PER_KM * float(np.exp(np.clip(self.log_sigma, -_CEILING, _CEILING)))


class CentreChances(NamedTuple):
    """Where some seen animals are centred.

    Animal i is centred in row r and column c with the probability
    ``along_y[i, r] * weight[r, c] * along_x[i, c]``.
    """

    animals: Ints
    along_y: Floats
    weight: Floats
    along_x: Floats
    log_total: Floats

    def by_cell(self, power: int = 1) -> Floats:
        """Sum the probabilities, or a power of them, over the animals."""
        return self.weight**power * ((self.along_y**power).T @ self.along_x**power)

    def by_column(self, chosen: Floats | float = 1.0) -> Floats:
        """Sum each animal's probabilities down the columns, over the chosen cells."""
        return (self.along_y @ (self.weight * chosen)) * self.along_x

    def by_row(self) -> Floats:
        """Sum each animal's probabilities along the rows."""
        return (self.along_x @ self.weight.T) * self.along_y


class Lattice:
    """The rows and columns of a mask that hold a cell; empty ones would only cost time."""

    def __init__(self, mask: Mask) -> None:
        rows, row = np.unique(mask.rows, return_inverse=True)
        columns, column = np.unique(mask.columns, return_inverse=True)
        self.x, self.y = mask.grid.x[columns], mask.grid.y[rows]
        self._places = row * len(columns) + column

    def spread(self, values: Floats) -> Floats:
        """Lay the cells' values out as (rows, columns), with zero where there is no cell."""
        block = np.zeros(len(self.y) * len(self.x))
        block[self._places] = values
        return block.reshape(len(self.y), len(self.x))

    def gather(self, block: Floats) -> Floats:
        """Pick the cells' values out of (rows, columns)."""
        return block.ravel()[self._places]

    def squares(self, points: Floats) -> tuple[Floats, Floats]:
        """Square the distances from each point to each column, and to each row."""
        return (points[:, :1] - self.x) ** 2, (points[:, 1:] - self.y) ** 2


@dataclass(frozen=True, eq=False)
class CaptureModel:
    """All that the likelihood needs to know of a survey.

    Attributes
    ----------
    mask, density_design
        The cells, and their covariates.
    cameras, camera_design, camera_counts
        The cameras' positions, covariates and numbers of detections.
    exposure, time_design, time_totals
        Days of each camera in each state of time, the states' covariates, and the covariates
        summed over the detections.
    counts, centroids, scatter
        Each animal's number of detections and their mean position, and the sum of all
        detections' squared distances from their animal's centroid.
    """

    mask: Mask
    density_design: Floats
    cameras: Floats
    camera_design: Floats
    camera_counts: Ints
    exposure: Floats
    time_design: Floats
    time_totals: Floats
    counts: Ints
    centroids: Floats
    scatter: float

    @property
    def sigma_index(self) -> int:
        """The place of log sigma in a parameter vector."""
        return self.density_design.shape[1] + self.camera_design.shape[1]

    @cached_property
    def lattice(self) -> Lattice:
        """The occupied rows and columns of the mask."""
        return Lattice(self.mask)

    @cached_property
    def camera_squares(self) -> tuple[Floats, Floats]:
        """Squared distances from the cameras to the columns and rows."""
        return self.lattice.squares(self.cameras)

    @cached_property
    def animal_squares(self) -> tuple[Floats, Floats]:
        """The same from the centroids, times each animal's number of detections."""
        to_columns, to_rows = self.lattice.squares(self.centroids)
        return self.counts[:, None] * to_columns, self.counts[:, None] * to_rows

    def split(self, theta: Floats) -> Parameters:
        """Name the parts of a parameter vector."""
        first, last = self.density_design.shape[1], self.sigma_index
        return Parameters(theta[:first], theta[first:last], theta[last], theta[last + 1 :])

    def at(self, theta: Floats) -> ModelState:
        """Evaluate the model at a parameter vector."""
        return ModelState(self, self.split(theta))


class ModelState:
    """A model at one value of its parameters.

    Attributes
    ----------
    log_rate, visits
        For each camera and an animal centred on it, the log of the detections per day when the
        covariates of time are zero, and the expected detections in the whole survey.
    hazard
        For each cell, the expected detections of an animal centred in it.
    expected, log_unseen
        For each cell, the expected number of animals, and the log of those never detected.
    """

    def __init__(self, model: CaptureModel, parameters: Parameters) -> None:
        self.model, self.parameters = model, parameters
        self._decay = -0.5 / parameters.sigma**2
        self.log_rate = np.minimum(model.camera_design @ parameters.camera, _CEILING)
        self._activity = np.exp(np.minimum(model.time_design @ parameters.time, _CEILING))
        self.visits = np.exp(self.log_rate) * (model.exposure @ self._activity)
        self._reach_x, self._reach_y = (self._kernel(square) for square in model.camera_squares)
        self.hazard = model.lattice.gather((self._reach_y.T * self.visits) @ self._reach_x)
        log_density = np.minimum(model.density_design @ parameters.density, _CEILING)
        self.log_unseen = log_density + np.log(model.mask.cell_km2) - self.hazard
        self.expected = model.mask.cell_km2 * np.exp(log_density)

    @property
    def unseen(self) -> Floats:
        """For each cell, the expected number of animals never detected."""
        return np.exp(self.log_unseen)

    def expected_counts(self, present: Floats | None = None) -> Floats:
        """Give each camera's expected detections, of the model's animals or of those `present`."""
        animals = self.model.lattice.spread(self.expected if present is None else present)
        return self.visits * ((self._reach_y @ animals) * self._reach_x).sum(axis=1)

    def centres(self) -> Iterator[CentreChances]:
        """Yield the distributions of the seen animals' centres, nearly always in one block."""
        model, peak = self.model, self.log_unseen.max()
        weight = model.lattice.spread(np.exp(np.maximum(self.log_unseen - peak, _FLOOR)))
        along_x, along_y = (self._kernel(square) for square in model.animal_squares)
        totals = np.einsum("ic,ic->i", along_y @ weight, along_x)
        sure = np.flatnonzero(totals > _TRUSTED)
        scaled = along_y[sure] / totals[sure, None]
        yield CentreChances(sure, scaled, weight, along_x[sure], np.log(totals[sure]) + peak)
        for animal in np.flatnonzero(totals <= _TRUSTED).tolist():
            chances, log_total = self.centre_of(animal)
            ones_y, ones_x = np.ones((1, weight.shape[0])), np.ones((1, weight.shape[1]))
            alone = model.lattice.spread(chances)
            yield CentreChances(np.array([animal]), ones_y, alone, ones_x, np.array([log_total]))

    def centre_of(self, animal: int) -> tuple[Floats, float]:
        """Give one animal's probability for each cell, and the log of its normalising sum."""
        to_columns, to_rows = (square[animal] for square in self.model.animal_squares)
        squares = self.model.lattice.gather(to_rows[:, None] + to_columns)
        logs = self.log_unseen + self._decay * squares
        chances = np.exp(np.maximum(logs - logs.max(), _FLOOR))
        return chances / chances.sum(), logs.max() + np.log(chances.sum())

    def log_likelihood(self) -> float:
        """Compute the log-likelihood of the detections and their times."""
        return self._without_centres() + sum(block.log_total.sum() for block in self.centres())

    def log_likelihood_and_gradient(self) -> tuple[float, Floats]:
        """Compute the log-likelihood with its derivatives."""
        model, value = self.model, self._without_centres()
        present = model.lattice.spread(self.unseen)
        scatter = model.scatter
        for block in self.centres():
            value += block.log_total.sum()
            present += block.by_cell()
            to_columns, to_rows = (square[block.animals] for square in model.animal_squares)
            scatter += np.vdot(block.by_column(), to_columns) + np.vdot(block.by_row(), to_rows)
        # Each derivative is a statistic less its expectation, given where the animals are.
        near_x = (self._reach_y @ present) * self._reach_x
        near_y = (self._reach_x @ present.T) * self._reach_y
        nearby = near_x.sum(axis=1)
        to_columns, to_rows = model.camera_squares
        spread = np.einsum("kc,kc->k", near_x, to_columns) + np.einsum("kr,kr->k", near_y, to_rows)
        by_state = (nearby * np.exp(self.log_rate)) @ model.exposure * self._activity
        return value, np.r_[
            (model.lattice.gather(present) - self.expected) @ model.density_design,
            (model.camera_counts - self.visits * nearby) @ model.camera_design,
            -2 * self._decay * (scatter - self.visits @ spread),
            model.time_totals - by_state @ model.time_design,
        ]

    def _kernel(self, squares: Floats) -> Floats:
        return np.exp(np.maximum(self._decay * squares, _FLOOR))

    def _without_centres(self) -> float:
        model = self.model
        return float(
            self.expected @ np.expm1(-self.hazard)
            + model.camera_counts @ self.log_rate
            + model.time_totals @ self.parameters.time
            + self._decay * model.scatter
        )
