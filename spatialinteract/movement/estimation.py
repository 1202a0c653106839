"""Estimating one form of model by ML, REML or pHREML (Fleming et al. 2019)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from spatialinteract.core.arrays import Floats
from spatialinteract.core.newton import derivatives, jacobian, maximise
from spatialinteract.movement.likelihood import Evaluation, Likelihood, principal_axes
from spatialinteract.movement.process import Process

Estimator: TypeAlias = Literal["phreml", "ml", "reml"]

RANGE_FAMILIES = ("IID", "OU", "OUf", "OUF")
FREE_FAMILIES = ("BM", "IOU")
_TIME_SCALES = {"IID": 0, "OU": 1, "OUf": 1, "OUF": 2, "BM": 0, "IOU": 1}
# What each family turns into at the edges of its parameters.
_EDGES = {"OU": ("IID",), "OUf": ("IID",), "OUF": ("OU", "OUf"), "IOU": ("BM",)}
_EDGE_GAIN = 1e-3  # a maximum no higher than this above an edge lies on that edge
_CLEAR_GAIN = 10.0  # a maximum this far above the edges is no mere shoulder of one
_SCAN_RATIO = 4.0
_UPPER = np.triu_indices(2)


class Form(NamedTuple):
    """A family of processes and a shape of covariance."""

    family: str
    isotropic: bool

    def __str__(self) -> str:
        return f"{self.family} {'isotropic' if self.isotropic else 'anisotropic'}"

    @property
    def has_range(self) -> bool:
        """Whether the family is range-resident."""
        return self.family in RANGE_FAMILIES

    def penalty(self, fixes: int, estimator: Estimator) -> float:
        """Give what AICc adds to the deviance; infinite if the fixes are too few for this form."""
        covariances = _TIME_SCALES[self.family] + (1 if self.isotropic else 3)
        parameters = covariances + 2 * self.has_range
        values = 2 * (fixes - (not self.has_range))
        spare = values - parameters - covariances
        counted = values - 2 * (self.has_range and estimator != "ml")
        return 2 * parameters * counted / spare if spare > 0 else math.inf


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted form. `sigma_covariance` is that of (xx, xy, yy); `tau_variances` are relative."""

    form: Form
    process: Process
    sigma: Floats
    mean: Floats
    mean_covariance: Floats
    sigma_covariance: Floats
    tau_variances: tuple[float, float]
    log_likelihood: float
    aicc: float
    collapsed: bool = False

    @cached_property
    def dof_area(self) -> float:
        """The reciprocal of the variance of the log area; 0 without a range."""
        (xx, xy), (_, yy) = np.linalg.inv(self.sigma)
        slope = np.array([xx, 2 * xy, yy]) / 2
        return float(self.form.has_range / (slope @ self.sigma_covariance @ slope))


class _Objective:
    """The likelihood of one form as a function of its log time scales.

    Without location errors the covariance has a closed form. With them, the logarithm of the
    matrix follows the time scales in each point.
    """

    def __init__(self, likelihood: Likelihood, form: Form) -> None:
        self.likelihood, self.form = likelihood, form
        self.scales = _TIME_SCALES[form.family]
        self.searches_sigma = likelihood.errors is not None
        self.shortest = math.log(likelihood.intervals[0])
        self.longest = math.log(likelihood.t[-1] - likelihood.t[0])

    def process(self, point: Floats) -> Process:
        taus = sorted(map(math.exp, point.tolist()[: self.scales]), reverse=True)
        if not self.form.has_range:
            return Process(math.inf, *taus)
        return Process(*taus * (2 if self.form.family == "OUf" else 1))

    def evaluate(self, point: Floats, restricted: bool) -> Evaluation:
        process = self.process(point)
        if self.searches_sigma:
            sigma = _matrix_exp(*point[self.scales :]) * self._unit(process)
        else:
            sigma = self.likelihood.best_sigma(
                process, isotropic=self.form.isotropic, restricted=restricted
            )
        return self.likelihood.at(process, sigma)

    def full(self, point: Floats) -> float:
        if self.searches_sigma:
            return self.evaluate(point, False).log_likelihood
        return self.likelihood.profile(self.process(point), isotropic=self.form.isotropic)

    def restricted(self, point: Floats) -> float:
        return self.evaluate(point, True).restricted

    def start(self, log_taus: list[float], sigma: Floats | None = None) -> Floats:
        """Make a point from time scales and, where it is searched, a guess at the covariance."""
        if not self.searches_sigma:
            return np.array(log_taus)
        process = self.process(np.array(log_taus))
        if sigma is None:
            plain = Process() if process.has_range else Process(math.inf)
            sigma = self.likelihood.best_sigma(plain, isotropic=False, restricted=False)
        (major, minor), axes = principal_axes(sigma / self._unit(process))
        if self.form.isotropic:
            return np.array([*log_taus, math.log((major + minor) / 2)])
        (xx, xy), (_, yy) = axes.T * np.log([major, max(minor, major * 1e-12)]) @ axes
        return np.array([*log_taus, (xx + yy) / 2, (xx - yy) / 2, xy])

    def scan(self, longest: float) -> list[float]:
        """List log time scales to start from, up to `longest`."""
        first = min(self.shortest - 2, longest - 1)
        return np.arange(first, longest, math.log(_SCAN_RATIO)).tolist()

    def climb(
        self,
        start: Floats,
        *,
        restricted: bool = False,
        hold_taus: bool = False,
        known: Floats | None = None,
    ) -> Floats:
        if len(start) == (self.scales if hold_taus else 0):
            return start
        reach = np.array([20.0, 6.0, 6.0])[: len(start) - self.scales]
        lower = np.r_[[self.shortest - 7] * self.scales, start[self.scales :] - reach]
        upper = np.r_[[self.longest + 7] * self.scales, start[self.scales :] + reach]
        if hold_taus:
            lower[: self.scales] = upper[: self.scales] = start[: self.scales]
        return maximise(self.restricted if restricted else self.full, start, lower, upper, known)

    def _unit(self, process: Process) -> float:
        # Searching over the diffusion rate, which the data pin down, straightens the ridge.
        return sum(process) if process.has_range and self.scales else 1.0


def _matrix_exp(size: float, stretch: float = 0.0, shear: float = 0.0) -> Floats:
    radius = math.hypot(stretch, shear)
    even, odd = math.cosh(radius), math.sinh(radius) / radius if radius else 1.0
    shape = [[even + odd * stretch, odd * shear], [odd * shear, even - odd * stretch]]
    return math.exp(size) * np.array(shape)


class Fitter:
    """Fits forms to one track, starting each from the maxima of the simpler ones."""

    def __init__(self, likelihood: Likelihood, estimator: Estimator = "phreml") -> None:
        self._likelihood, self._estimator = likelihood, estimator
        self._maxima: dict[Form, tuple[float, Floats]] = {}
        self._has_one_peak = False  # in the likelihood of isotropic OUF

    def fit(self, form: Form) -> Estimate:
        """Estimate one form. If its maximum lies on an edge, it takes that edge's estimates."""
        height, point = self._maximum(form)
        penalty = form.penalty(len(self._likelihood.t), self._estimator)
        edges = [Form(family, form.isotropic) for family in _EDGES.get(form.family, ())]
        edge = max(edges, key=lambda edge: self._maximum(edge)[0], default=None)
        if edge and height < self._maximum(edge)[0] + _EDGE_GAIN:
            simpler = self.fit(edge)
            aicc = penalty - 2 * simpler.log_likelihood
            return replace(simpler, form=form, aicc=aicc, collapsed=True)

        objective = _Objective(self._likelihood, form)
        restricted = self._estimator != "ml"
        if self._estimator == "reml":
            point = objective.climb(point, restricted=True)
        elif self._estimator == "phreml":
            point = objective.climb(_perturb(objective, point), restricted=True, hold_taus=True)
        found = objective.evaluate(point, restricted)
        sigma_covariance, tau_variances = _uncertainty(objective, point, restricted)
        return Estimate(
            form,
            objective.process(point),
            found.sigma,
            found.mean,
            found.mean_covariance,
            sigma_covariance,
            tau_variances,
            found.log_likelihood,
            penalty - 2 * found.log_likelihood,
        )

    def peak(self, form: Form) -> float:
        """Give a form's highest full likelihood, at or inside its edges, and nothing else."""
        edges = (Form(family, form.isotropic) for family in _EDGES.get(form.family, ()))
        return max([self._maximum(form)[0], *map(self.peak, edges)])

    def _maximum(self, form: Form) -> tuple[float, Floats]:
        if form not in self._maxima:
            objective = _Objective(self._likelihood, form)
            if objective.scales == 2:
                point = self._search_two_scales(objective)
            else:
                scan = objective.scan(objective.longest + 2)
                starts = [[log] for log in scan] if objective.scales else [[]]
                tried = [*map(objective.start, starts), *self._circular_peak(objective)]
                point = objective.climb(max(tried, key=objective.full))
            self._maxima[form] = objective.full(point), point
        return self._maxima[form]

    def _circular_peak(self, objective: _Objective) -> list[Floats]:
        """Give an ellipse the time scales of the circle, which are seldom far from its own."""
        circle = Form(objective.form.family, isotropic=True)
        if objective.form == circle or objective.searches_sigma:
            return []
        return [self._maximum(circle)[1]]

    def _search_two_scales(self, objective: _Objective) -> Floats:
        """Climb from both edges, for the likelihood of OUF can have a peak near each."""
        rough, equal = (Form(family, objective.form.isotropic) for family in _EDGES["OUF"])
        near = self._circular_peak(objective)
        if near and self._has_one_peak:
            point = objective.climb(near[0])
            if (
                objective.full(point)
                > max(self._maximum(f)[0] for f in (rough, equal)) + _CLEAR_GAIN
            ):
                return point
        slow, middle = self._maximum(rough)[1][0], self._maximum(equal)[1][0]
        sigma = _Objective(self._likelihood, rough).evaluate(self._maximum(rough)[1], False).sigma
        starts = [objective.start([slow, fast], sigma) for fast in objective.scan(slow)]
        first = objective.climb(max(starts, key=objective.full))
        second = objective.climb(objective.start([middle + 1, middle - 1]), known=first)
        if objective.form.isotropic:
            self._has_one_peak = second is first
        return max(first, second, key=objective.full)


def _perturb(objective: _Objective, point: Floats) -> Floats:
    """Take pHREML's one Newton step from the ML estimate towards REML, in seconds."""
    count = objective.scales
    if not count:
        return point
    _, curvature = derivatives(objective.full, point)
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return point
    pull = jacobian(lambda at: objective.evaluate(at, False).restricted, point)
    covariance = np.linalg.inv(curvature)
    change = (covariance @ pull)[:count]
    # A barely determined time scale moves as if its variance were twice its square.
    change *= np.minimum(1, 2 / np.diag(covariance)[:count])
    return np.r_[point[:count] + np.log1p(np.maximum(change, -0.9)), point[count:]]


def _uncertainty(
    objective: _Objective, point: Floats, restricted: bool
) -> tuple[Floats, tuple[float, float]]:
    """Give the covariance of sigma's three terms, and the relative variance of each time scale."""
    count, form = objective.scales, objective.form
    covariance = np.zeros((3, 3))
    if not objective.searches_sigma:
        terms = len(objective.likelihood.t) - (restricted or not form.has_range)
        covariance = _wishart(objective.evaluate(point, restricted).sigma, form.isotropic) / terms
    if not len(point):
        return covariance, (0.0, 0.0)
    gradient, curvature = derivatives(objective.restricted if restricted else objective.full, point)
    # Away from a maximum curvature depends on the scale: take it in seconds, not logarithms.
    curvature[range(count), range(count)] += gradient[:count]
    bends, directions = np.linalg.eigh(curvature)
    # A direction that bends the wrong way is as good as unknown.
    bends = np.maximum(np.where(bends > 0, bends, np.minimum(-bends, 0.5)), 1e-3)
    spread = directions / bends @ directions.T
    slopes = jacobian(lambda at: objective.evaluate(at, restricted).sigma[_UPPER], point)
    variances = np.diag(spread)[np.argsort(-point[:count])].tolist() or [0.0]
    return covariance + slopes.T @ spread @ slopes, (variances[0], variances[-1])


def _wishart(sigma: Floats, isotropic: bool) -> Floats:
    """Give the covariance of sigma's three terms as estimated from one independent fix."""
    if isotropic:
        return np.outer(sigma[_UPPER], sigma[_UPPER])
    i, j = _UPPER
    return sigma[np.ix_(i, i)] * sigma[np.ix_(j, j)] + sigma[np.ix_(i, j)] * sigma[np.ix_(j, i)]
