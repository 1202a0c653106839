"""The fast likelihood against its definition, written out cell by cell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import norm, t

from benchmarks.studies.scr import one_survey
from spatialinteract.core.geo.crs import LOCAL
from spatialinteract.core.newton import jacobian
from spatialinteract.core.parallel import spawn_seeds
from spatialinteract.scr import fit_scr, posterior, simulate_captures
from spatialinteract.scr.inputs.captures import scatter_of
from spatialinteract.scr.inputs.mask import mask_around
from spatialinteract.scr.likelihood import CaptureModel
from spatialinteract.scr.optimum import maximise
from spatialinteract.scr.population import _moments


def example(seed, log_rate):
    """Five cameras and four animals on a ragged mask, with a covariate of each kind."""
    random = np.random.default_rng(seed)
    cameras = random.uniform(0, 3000, (5, 2))
    mask = mask_around(cameras, 2000, 400, LOCAL)
    mask = mask.keep(random.random(len(mask)) < 0.7)
    counts = random.poisson(np.exp(log_rate), (4, 5)) + np.eye(4, 5, dtype=int)
    animal, station = np.divmod(np.repeat(np.arange(20), counts.ravel()), 5)
    spread = scatter_of(animal, cameras[station])
    model = CaptureModel(
        mask=mask,
        density_design=np.c_[np.ones(len(mask)), random.normal(size=len(mask))],
        cameras=cameras,
        camera_design=np.c_[np.ones(5), random.normal(size=5)],
        camera_counts=counts.sum(axis=0),
        exposure=random.uniform(1, 9, (5, 2)),
        time_design=np.array([[0.0], [1.0]]),
        time_totals=np.array([3.0]),
        counts=counts.sum(axis=1),
        centroids=spread.centroids,
        scatter=spread.squares.sum(),
    )
    return model, counts, np.array([0, 0, log_rate, 0, -0.3, 0]) + random.normal(0, 0.2, 6)


def by_definition(model, counts, theta):
    expected = 0.16 * np.exp(model.density_design @ theta[:2])
    squares = ((model.mask.xy[:, None] - model.cameras) ** 2).sum(axis=2) / 1e6
    log_rates = model.camera_design @ theta[2:4] - squares / (2 * np.exp(2 * theta[4]))
    hazard = np.exp(log_rates) @ (model.exposure @ [1, np.exp(theta[5])])
    logs = np.log(expected) - hazard + counts @ log_rates.T
    value = -expected @ (1 - np.exp(-hazard)) + logsumexp(logs, axis=1).sum() + 3 * theta[5]
    return value, softmax(logs, axis=1), expected * np.exp(-hazard)


@given(st.integers(0, 1000), st.floats(-2, 6))
def test_value_and_gradient(seed, log_rate):
    model, counts, theta = example(seed, log_rate)
    value, gradient = model.at(theta).log_likelihood_and_gradient()
    assert value == pytest.approx(by_definition(model, counts, theta)[0], rel=1e-10, abs=1e-8)
    assert model.at(theta).log_likelihood() == pytest.approx(value)
    slopes = jacobian(lambda at: by_definition(model, counts, at)[0], theta, 1e-4)
    assert gradient == pytest.approx(slopes, abs=1e-4 * np.abs(slopes).max())


@pytest.mark.parametrize(("log_rate", "blocks"), [(-1, 1), (6, 5)])
def test_maps_and_centres_also_where_products_underflow(log_rate, blocks):
    model, counts, theta = example(1, log_rate)
    assert len(list(model.at(theta).centres())) == blocks
    _, chances, unseen = by_definition(model, counts, theta)
    (mean, variance), cells = _moments(model, theta), len(model.mask)
    assert mean[:cells] == pytest.approx(chances.sum(axis=0) + unseen)
    assert variance[:cells] == pytest.approx(
        (chances * (1 - chances)).sum(axis=0) + unseen, abs=1e-9
    )
    assert mean[2 * cells :] == pytest.approx((chances @ model.mask.xy).T.ravel())


def test_the_prior_is_the_papers():
    def papers(theta):
        return np.array(
            [norm(0, 10).logpdf(theta[0]) + t(2, 0, 10).logpdf(np.exp(theta[1])) + theta[1]]
        )

    here, there = np.array([3.0, 2.5]), np.array([-8.0, -1.0])
    value, gradient = posterior.log_prior(here, 1)
    assert value - posterior.log_prior(there, 1)[0] == pytest.approx(
        (papers(here) - papers(there))[0]
    )
    assert gradient == pytest.approx(jacobian(papers, here, 1e-4).ravel())


@pytest.fixture(scope="module")
def sparse():
    """A survey of a few animals, and the moments of its skewed posterior by quadrature."""
    cameras = np.mgrid[0:4, 0:4].reshape(2, -1).T * 1000
    survey = simulate_captures(cameras, density=0.4, sigma=600, rate=0.03)
    fitted = fit_scr(survey, buffer=3000, spacing=300)._fitted
    standard = np.mgrid[-7:7:19j, -7:7:19j, -7:7:19j].reshape(3, -1).T
    points = fitted.theta + standard @ np.linalg.cholesky(fitted.optimum.covariance).T
    weights = softmax(
        [fitted.model.at(at).log_likelihood() + posterior.log_prior(at, 2)[0] for at in points]
    )
    mean = weights @ points
    return fitted, mean, np.sqrt(weights @ (points - mean) ** 2)


@pytest.mark.parametrize("least_acceptance", [0, 1.1], ids=["jumps", "random walk too"])
@pytest.mark.slow
def test_the_sampler_matches_quadrature(sparse, monkeypatch, least_acceptance):
    monkeypatch.setattr(posterior, "_LEAST_ACCEPTANCE", least_acceptance)
    fitted, mean, sd = sparse
    options = {"chains": 1, "draws": 3000, "warmup": 20, "seed": 0, "executor": None}
    draws = posterior.sample_posterior(fitted.model, fitted.theta, **options)[0]
    # With an effective size of 1,000, both are 4 standard errors.
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.125
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.09)


def test_a_steep_start_does_not_throw_the_search():
    # On this survey of the paper's study, an unscaled first step leaves the search at its start.
    rows = one_survey(spawn_seeds(0, 300)[203], cells=50, fit="ml", draws=1000)
    assert all(row["converged"] for row in rows)


def test_a_peak_gives_a_covariance_and_a_slope_gives_none():
    peak = maximise(lambda x: (-2 * (x[0] - 1) ** 2, -4 * (x - 1)), np.zeros(1))
    assert (peak.theta.item(), peak.covariance.item()) == pytest.approx((1, 0.25))
    assert np.isnan(maximise(lambda x: (x[0], np.ones(1)), np.zeros(1)).covariance).all()
