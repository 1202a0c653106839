"""The likelihoods, against sums written out in full and against their own differences."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import norm

from spatialinteract.core.newton import Height, climb, jacobian
from spatialinteract.occupancy.models import mixtures
from spatialinteract.occupancy.models.counts import fit_counts
from spatialinteract.occupancy.models.detection import Exposure
from spatialinteract.occupancy.models.likelihood import (
    HistoryData,
    HistoryLikelihood,
    fit_histories,
)
from spatialinteract.occupancy.models.neighbours import agreement
from spatialinteract.occupancy.models.optimum import EXACT
from spatialinteract.occupancy.models.quantities import of_pair
from spatialinteract.occupancy.options import OccupancyOptions

SETS = list(product((0, 1), repeat=2))
KINDS = {
    "one species": (1, {}),
    "three species": (3, {"model": "multi"}),
    "gamma": (1, {"shape": "gamma"}),
    "gamma, two species": (2, {"shape": "gamma"}),
    "two classes": (1, {"shape": "two classes"}),
    "two classes, three species": (3, {"model": "multi", "shape": "two classes"}),
    "no variation": (2, {"model": "multi", "variation": False}),
    "logit": (2, {"model": "multi", "link": "logit"}),
    "abundance": (1, {"model": "royle-nichols"}),
    "abundance, logit": (1, {"model": "royle-nichols", "link": "logit"}),
}


def sightings(seen, days, columns=None, shape="lognormal", **options):
    options, names = OccupancyOptions(**options), ["(Intercept)", "a"][: 1 + (columns is not None)]
    design = np.vstack([np.ones(len(days)), *([] if columns is None else [columns])])
    return HistoryData(
        species=tuple("abc"[: len(seen)]),
        seen=seen & (days > 0),
        exposure=Exposure.of(days, np.full(days.shape[1], 7.0), design.T, names, options.link),
        design=design,
        names=names,
        options=options,
        pairs=((0, 1), (1, 2))[: len(seen) - 1],
        pair_columns=tuple(range(len(names))),
        shape=shape,
    )


def ragged(random, species, stations=12, **options):
    days = random.choice([0, 2.5, 7, 7, 7], (stations, 4))
    used = random.random((species, stations, 1)) < 0.6
    seen = used & (random.random((species, stations, 4)) < 0.4)
    return sightings(seen, days, random.normal(size=stations), **options)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_derivatives_are_those_of_the_objective(kind, seed):
    random, (species, options) = np.random.default_rng(seed), KINDS[kind]
    likelihood = HistoryLikelihood(ragged(random, species, **options))
    likelihood.nodes = 11
    point = likelihood.start() + random.normal(0, 0.4, len(likelihood.names))
    at = likelihood(point)
    slopes = jacobian(lambda p: np.r_[likelihood(p).value, likelihood(p).gradient], point, 1e-5)
    np.testing.assert_allclose(at.gradient, slopes[:, 0], atol=1e-6)
    np.testing.assert_allclose(at.hessian, slopes[:, 1:], atol=1e-6)


def test_two_species_with_variation_equal_the_sum_written_out():
    random = np.random.default_rng(1)
    data = ragged(random, 2, stations=40, model="multi", penalty=0)
    point = np.r_[random.normal(size=6), -3, 0.4, -2.5, -0.3, 0.8, 0.6]
    nodes = np.linspace(-5, 5, 51)
    weights = norm.pdf(nodes) / norm.pdf(nodes).sum()
    total = 0
    for x, days, seen in zip(
        data.design.T, data.exposure.days, data.seen.swapaxes(0, 1), strict=True
    ):
        first, second, both, *detection = point[:10].reshape(5, 2) @ x
        odds = {z: np.exp(z @ np.array([first, second]) + z[0] * z[1] * both) for z in SETS}
        given_present = []
        for log_rate, history in zip(detection, seen, strict=True):
            rate = np.exp(log_rate + point[10] * nodes[:, None] + point[11] * nodes)
            missed = np.exp(-rate[..., None] * days)
            given_present.append(np.where(history, 1 - missed, missed).prod(axis=2) @ weights)
        chance = 0
        for z, own in odds.items():
            parts = [given_present[s] if z[s] else np.full(51, ~seen[s].any()) for s in (0, 1)]
            chance += own * (parts[0] * parts[1]) @ weights
        total += np.log(chance / sum(odds.values()))
    assert HistoryLikelihood(data)(point).value == pytest.approx(total, abs=1e-9)


def test_working_in_parts_changes_nothing(monkeypatch):
    likelihood = HistoryLikelihood(ragged(np.random.default_rng(0), 2, model="multi"))
    whole = likelihood(likelihood.start())
    monkeypatch.setattr(mixtures, "_AT_ONCE", 1000)
    np.testing.assert_allclose(likelihood(likelihood.start()).hessian, whole.hessian, atol=1e-12)


def test_two_occasions_have_a_closed_form():
    # Of 20 stations that saw it, 10 did twice: p / (2 - p) = 1/2, so p = 2/3 and psi = 0.5 / (8/9).
    seen = np.array([[1, 1]] * 10 + [[1, 0]] * 6 + [[0, 1]] * 4 + [[0, 0]] * 20, dtype=bool)
    fit = fit_histories(sightings(seen[None], np.full((40, 2), 7.0), variation=False, penalty=0))
    assert expit(fit.estimate[0]) == pytest.approx(9 / 16)
    assert np.exp(-7 * np.exp(fit.estimate[1])) == pytest.approx(1 / 3)
    assert fit.posterior[[0, -1], 0] == pytest.approx([1, 1 / 8])


def test_long_histories_get_finer_nodes():
    random = np.random.default_rng(0)
    rates = (np.arange(40) < 30) * random.lognormal(-2, 1.5, 40)
    seen = random.standard_exponential((40, 600)) < rates[:, None]
    likelihood = HistoryLikelihood(sightings(seen[None], np.ones((40, 600))))
    point, height = likelihood.maximum()
    assert likelihood.nodes > 51
    likelihood.nodes = 1601
    assert height.value == pytest.approx(likelihood(point).value, abs=0.1)


def test_the_sum_over_animals_grows_until_it_holds_them():
    random = np.random.default_rng(0)
    cover = np.linspace(-1.7, 1.7, 300)
    animals = random.poisson(np.exp(1 + 1.2 * cover))
    seen = random.random((300, 20)) < 1 - 0.95 ** animals[:, None]
    data = sightings(seen[None], np.full((300, 20), 7.0), cover, model="royle-nichols")
    likelihood = HistoryLikelihood(data)
    point, height = likelihood.maximum()
    assert likelihood.most_animals > 25
    likelihood.most_animals = 400
    assert height.value == pytest.approx(likelihood(point).value, abs=1e-3)


def test_a_pairs_quantities_agree_with_each_other():
    data = ragged(np.random.default_rng(2), 3, stations=60, model="multi", variation=False)
    model = fit_histories(data)
    chances, sets = model.presence.chances(model.estimate, data.design), model.presence.features
    a, c, both = (each @ chances for each in (sets[:, 0], sets[:, 2], sets[:, 0] * sets[:, 2]))
    expected = [both, a * c, both / (a * c), both / c, (a - both) / (1 - c), both / a]
    for quantity, values in zip(of_pair(model, (0, 2)), expected, strict=False):
        np.testing.assert_allclose(quantity.at(data.design).estimate, values)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_errors_of_means_follow_the_delta_method(place):
    data = ragged(np.random.default_rng(2), 2, stations=60, model="multi", variation=False)
    model = fit_histories(data)

    def mean(point):
        _, only_b, only_a, both = model.presence.chances(point, data.design)
        joint, apart = both.mean(), ((only_a + both) * (only_b + both)).mean()
        return [joint, apart, joint / apart][place]

    gradient, quantity = jacobian(mean, model.estimate, 1e-5), of_pair(model, (0, 1))[place]
    found = quantity.mean(quantity.totals(data.design))
    assert found.estimate == pytest.approx(mean(model.estimate))
    assert found.se == pytest.approx(np.sqrt(gradient @ model.covariance @ gradient))


def test_counts_with_no_extra_scatter_are_poisson():
    counts, days = np.array([4.0, 5, 6] * 4), np.full(12, 50.0)
    fit = fit_counts("a", counts, days, np.ones((1, 12)), ["(Intercept)"])
    assert fit.estimate == pytest.approx([np.log(0.1), np.inf])
    assert fit.covariance[0, 0] == pytest.approx(1 / 60)
    assert fit.posterior == pytest.approx(10)


def test_the_climb_leaves_a_level_trough():
    def twin_peaks(point):
        x = point[0]
        return Height(2 * x**2 - x**4, np.array([4 * x - 4 * x**3]), np.array([[4 - 12 * x**2]]))

    assert abs(climb(twin_peaks, np.zeros(1), EXACT)[0][0]) == pytest.approx(1)


def test_morans_p_is_that_of_permutations():
    random = np.random.default_rng(0)
    xy, values = random.random((80, 2)), random.gamma(2, size=80)
    xy[1] = xy[0]
    moran, p = agreement(random.permuted(np.tile(values, (4000, 1)), axis=1).T, xy)
    z = norm.isf(p)
    assert (moran.mean(), z.mean(), z.std()) == pytest.approx((-1 / 79, 0, 1), abs=0.05)
    assert agreement(xy[:, :1], xy)[1] < 1e-6
