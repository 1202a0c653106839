"""The samplers against a posterior that is known exactly.

With psi = exp(-r**2 / (2 theta**2)) the interacting model is linear and normal: each contrast
between animals is pulled to zero at every step, and a Kalman filter gives the likelihood,
normalising constants included. The filter below shares no code with the package.
"""

import numpy as np
import pytest
from scipy.linalg import helmert
from scipy.stats import multivariate_t

from spatialinteract.group import fit_group_movement, simulate_group

pytestmark = pytest.mark.slow

ANIMALS = 3
BOUNDS = (1.0, 12.0)
WALK = {"beta": 0.4, "sigma2": 1.7, "gamma": (-1.2, 1.5), "sigma2_error": 0.4}


def bell(distance, theta):
    return np.exp(-((distance / theta) ** 2) / 2)


def series_log_likelihood(series, beta, gamma, sigma2, error, pull):
    e = np.exp(-beta)
    b = (1 - e) / beta
    q11 = sigma2 * (1 - 2 * b + (1 - e**2) / (2 * beta)) / beta**2
    q12, q22 = sigma2 * b**2 / 2, sigma2 * (1 - e**2) / (2 * beta)
    stay, brake = 1 / (1 + pull * q11), pull * q12 / (1 + pull * q11)
    q11, q12, q22 = stay * q11, stay * q12, q22 - brake * q12
    t11, t12, t21, t22 = stay, stay * b, -brake, e - brake * b
    x, v, p11, p12, p22, total = series[0], gamma, error, 0, sigma2 / (2 * beta), 0
    for fix in series[1:]:
        x, v = t11 * x + t12 * v + (1 - b) * gamma, t21 * x + t22 * v + (1 - e) * gamma
        p11, p12, p22 = (
            t11**2 * p11 + 2 * t11 * t12 * p12 + t12**2 * p22 + q11,
            t11 * t21 * p11 + (t11 * t22 + t12 * t21) * p12 + t12 * t22 * p22 + q12,
            t21**2 * p11 + 2 * t21 * t22 * p12 + t22**2 * p22 + q22,
        )
        f, miss = p11 + error, fix - x
        total = total - (np.log(f) + miss**2 / f) / 2
        x, v = x + p11 / f * miss, v + p12 / f * miss
        p11, p12, p22 = p11 - p11**2 / f, p12 - p11 * p12 / f, p22 - p12**2 / f
    return total


def exact_shares_below(fixes, draws, limits):
    """By importance sampling; the chain's draws only say where to look."""
    proposal = multivariate_t(draws.mean(axis=0), 2 * np.cov(draws.T), df=4, seed=0)
    points = proposal.rvs(20_000)
    allowed = (points[:, [0, 3, 4]] > 0.01).all(axis=1)
    allowed &= ((points[:, 5:] > BOUNDS[0]) & (points[:, 5:] < BOUNDS[1])).all(axis=1)
    points = points[allowed]
    beta, east, north, sigma2, error, *theta = points.T
    pull = ANIMALS / theta[0] ** 2 if theta else 0
    paths = np.array([track.xy for track in fixes.values()])
    centre, *contrasts = np.tensordot(helmert(ANIMALS, full=True), paths, 1)
    logs = -proposal.logpdf(points)  # the priors are flat at this scale
    for axis, gamma in enumerate((east, north)):
        logs += series_log_likelihood(centre[:, axis], beta, ANIMALS**0.5 * gamma, sigma2, error, 0)
        for contrast in contrasts:
            logs += series_log_likelihood(contrast[:, axis], beta, 0, sigma2, error, pull)
    return np.average(points[:, None] < limits, axis=0, weights=np.exp(logs - logs.max()))


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        ({}, {"interaction": "none"}),
        ({}, {"interaction": "hard-core", "hard_core": 0}),
        ({"interaction": bell, "theta": [3]}, {"interaction": bell, "bounds": [BOUNDS]}),
    ],
    ids=["independent", "switched off", "attracting"],
)
def test_draws_follow_the_exact_posterior(truth, model):
    fixes = simulate_group(range(80), [[0, 0], [3, 0], [0, 3]], **WALK, **truth)
    fit = fit_group_movement(fixes, **model, chains=1, draws=2500, warmup=400, simulations=20)
    draws = fit.draws.drop(columns=["chain", "draw"]).to_numpy()
    levels = np.array([0.1, 0.5, 0.9])
    shares = exact_shares_below(fixes, draws, np.quantile(draws, levels, axis=0))
    ess = fit.table["ess"].to_numpy()
    assert ess.min() > 25
    errors = np.sqrt(np.outer(levels * (1 - levels), 1 / ess))
    assert (np.abs(shares - levels[:, None]) < 4 * errors).all()
