import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from spatialinteract.movement.likelihood import Likelihood
from spatialinteract.movement.process import Process

SIGMA = np.array([[9.0, 2.0], [2.0, 4.0]])
RANDOM = np.random.default_rng(0)
T = np.cumsum(RANDOM.uniform(5, 100, 25))
XY = RANDOM.normal(50, 3, (25, 2))
ERRORS = RANDOM.uniform(0.1, 2, 25)
WITH_RANGE = [Process(), Process(200), Process(200, 30), Process(60, 60)]


def dense_covariance(process, errors):
    movement = np.kron(process.correlation(np.abs(T[:, None] - T)), SIGMA)
    return movement, movement + np.diag(np.repeat(0 * T if errors is None else errors, 2))


def log_density(residuals, covariance):
    misfit = residuals @ np.linalg.solve(covariance, residuals)
    return -(np.linalg.slogdet(math.tau * covariance)[1] + misfit) / 2


@pytest.mark.parametrize("errors", [None, ERRORS], ids=["exact", "with error"])
@pytest.mark.parametrize("process", WITH_RANGE, ids=str)
def test_the_filter_gives_the_dense_gaussian_likelihood(process, errors):
    _, covariance = dense_covariance(process, errors)
    design = np.tile(np.eye(2), (len(T), 1))
    weighted = np.linalg.solve(covariance, design).T
    mean_covariance = np.linalg.inv(weighted @ design)
    mean = mean_covariance @ weighted @ XY.ravel()

    found = Likelihood(T, XY, errors).at(process, SIGMA)

    assert found.log_likelihood == pytest.approx(log_density((XY - mean).ravel(), covariance))
    assert found.mean == pytest.approx(mean)
    assert found.mean_covariance == pytest.approx(mean_covariance)


@pytest.mark.parametrize("errors", [None, ERRORS], ids=["exact", "with error"])
@pytest.mark.parametrize("process", [Process(math.inf), Process(math.inf, 40)], ids=str)
def test_without_a_range_it_gives_the_likelihood_of_the_displacements(process, errors):
    gamma = process.semivariance(np.abs(T[:, None] - T))
    covariance = np.kron(gamma[1:, :1] + gamma[:1, 1:] - gamma[1:, 1:], SIGMA)
    if errors is not None:
        covariance += np.kron(np.diag(errors[1:]) + errors[0], np.eye(2))
    expected = log_density((XY[1:] - XY[0]).ravel(), covariance)
    assert Likelihood(T, XY, errors).at(process, SIGMA).log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("process", WITH_RANGE, ids=str)
def test_smoothing_gives_the_conditional_mean_and_variance(process):
    movement, covariance = dense_covariance(process, ERRORS)
    mean = np.array([49.0, 51.0])
    expected = mean + (movement @ np.linalg.solve(covariance, (XY - mean).ravel())).reshape(-1, 2)
    positions, unsure = Likelihood(T, XY, ERRORS).smooth(process, SIGMA, mean)
    assert positions == pytest.approx(expected)
    left = movement - movement @ np.linalg.solve(covariance, movement)
    blocks = [left[i : i + 2, i : i + 2] for i in range(0, len(left), 2)]
    assert unsure == pytest.approx([np.trace(np.linalg.solve(SIGMA, one)) / 2 for one in blocks])


@given(lag=st.floats(-14, 3), ratio=st.floats(0, 14))
def test_the_position_noise_keeps_its_precision_at_any_interval(lag, ratio):
    lag, a = math.exp(lag), math.exp(-ratio)

    def g(s):
        return math.exp(-a * s) * (math.expm1((a - 1) * s) / (a - 1) if a < 1 else s)

    integral, _ = integrate.quad(lambda s: g(s) ** 2, 0, lag, epsabs=0, epsrel=1e-12)
    noise = Process(1 / a, 1).transitions(np.array([lag]))[1, 4]
    assert noise == pytest.approx(2 * a * (a + 1) * integral, rel=1e-10, abs=0)


def test_the_restricted_likelihood_tends_to_that_without_a_range():
    likelihood = Likelihood(T, XY)
    nearly_free = likelihood.at(Process(1e10, 40), SIGMA * 1e10).restricted
    free = likelihood.at(Process(math.inf, 40), SIGMA).log_likelihood
    assert nearly_free == pytest.approx(free - math.log(math.tau), abs=1e-4)
