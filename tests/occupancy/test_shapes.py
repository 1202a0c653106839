"""Limits and tests that hold under three shapes of variation between stations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import binomtest

import spatialinteract as si
from spatialinteract.core.newton import jacobian
from spatialinteract.occupancy import advice, simulate_occupancy
from spatialinteract.occupancy.models.likelihood import HistoryLikelihood
from spatialinteract.occupancy.models.quantities import Quantity
from spatialinteract.occupancy.models.shapes import gamma_nodes


def likelihood_of(shape, days=14):
    survey = simulate_occupancy({"a": 0.6}, rates=0.08, own=1, days=days)
    data = si.fit_occupancy(survey, penalty=0, shapes="lognormal")._community.data_of(["a"])
    return HistoryLikelihood(replace(data, shape=shape)), data.seen[0].sum(axis=1)


def test_gamma_rates_give_the_negative_binomials_chances():
    likelihood, seen = likelihood_of("gamma")
    use, rate, spread = 0.7, 0.1, 0.8
    one, two = ((1 + rate * days * spread**2) ** -(spread**-2) for days in (7, 14))
    chances = np.array([1 - use + use * two, use * (one - two), use * (1 - 2 * one + two)])
    found = likelihood(np.array([np.log(use / (1 - use)), np.log(rate), spread])).value
    assert found == pytest.approx(np.log(chances[seen]).sum(), abs=1e-3)


def test_two_classes_equal_the_sum_written_out():
    likelihood, seen = likelihood_of("two classes")
    point = np.array([0.4, -2.5, 0.9, -0.7])
    missed = np.exp(-7 * np.exp(-2.5 + np.array([[0.9], [-0.9]])))
    present = expit([-0.7, 0.7]) @ ((1 - missed) ** seen * missed ** (2 - seen))
    loglik = np.log(expit(0.4) * present + expit(-0.4) * (seen == 0)).sum()
    assert likelihood(point).value == pytest.approx(loglik - (0.45**2 + 0.5**2) / 2)


@pytest.mark.parametrize("spread", [-1.2, 5e-4, 2e-3, 0.3, 2.5])
def test_the_gammas_weights_have_their_derivatives(spread):
    def weights(point):
        nodes = gamma_nodes(point[0], 51)
        return np.exp(nodes.log) * [np.ones(33), nodes.first[0]]

    nodes = gamma_nodes(spread, 51)
    expected = np.exp(nodes.log) * [nodes.first[0], nodes.second[0, 0]]
    np.testing.assert_allclose(jacobian(weights, np.array([spread]), 1e-5)[0], expected, atol=1e-5)


@pytest.fixture(scope="module")
def many_poor():
    """Independent species at half the sites, where 30% of cameras have a tenth of the rate."""
    rates = dict.fromkeys("ab", np.where(np.arange(1000) % 10 < 3, 0.008, 0.08))
    survey = simulate_occupancy(dict.fromkeys("ab", 0.5), rates=rates, cameras=1000)
    return [si.fit_occupancy(survey, shapes=shapes) for shapes in ("lognormal", "all")]


def test_poor_cameras_no_longer_pass_for_an_association(many_poor):
    plain, enveloped = (fit.pairs.iloc[0] for fit in many_poor)
    assert plain["supported"]
    assert not enveloped["supported"]
    assert enveloped["low"] < 0 < plain["low"]
    assert enveloped["log_odds_ratio"] == plain["log_odds_ratio"]


def test_the_limits_widen_to_the_truth_and_the_estimates_stay(many_poor):
    plain, enveloped = (fit.species for fit in many_poor)
    assert (plain["high"] < 0.5).all()
    assert (enveloped["high"] > 0.5).all()
    pd.testing.assert_frame_equal(*(t.drop(columns=["low", "high"]) for t in (plain, enveloped)))
    assert [fit.settings["shapes"] for fit in many_poor] == ["lognormal", "all"]


@pytest.mark.slow
def test_no_shape_puts_use_below_what_was_seen():
    raised = 0
    for seed in range(10):
        survey = simulate_occupancy({"a": 0.5}, own=0.5, cameras=200, seed=seed)
        fit, plain = (si.fit_occupancy(survey, shapes=each) for each in ("all", "lognormal"))
        low, seen = fit.species[["low", "stations_seen"]].iloc[0]
        floor = binomtest(int(seen), 200).proportion_ci().low
        assert min(floor, plain.species["low"][0]) - 1e-9 <= low <= plain.species["low"][0]
        raised += low == pytest.approx(floor)
    assert raised


def test_a_true_association_survives_every_shape():
    survey = simulate_occupancy(
        dict.fromkeys("ab", 0.25), associations={("a", "b"): 3}, rates=0.06, shared=0.5, cameras=200
    )
    assert si.fit_occupancy(survey).pairs["direction"].tolist() == ["together"]


def test_maps_and_means_take_the_outermost_limits(mapped):
    quantity, design = mapped._community.species[0], mapped._community.habitat.at_stations
    alone = [
        Quantity("use", replace(model, rivals=()), (0,))
        for model in (quantity.model, *quantity.model.rivals)
    ]
    assert len(alone) == 3
    for part, outermost in (("low", np.min), ("high", np.max)):
        expected = outermost([each.part_at(design, part) for each in alone], axis=0)
        np.testing.assert_allclose(quantity.part_at(design, part), expected)
        np.testing.assert_allclose(getattr(quantity.at(design), part), expected)
        means = [getattr(each.mean(each.totals(design)), part) for each in alone]
        assert getattr(quantity.mean(quantity.totals(design)), part) == outermost(means)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_slopes_limits_agree_with_its_p(seed):
    use = expit(np.linspace(-1, 1, 100))
    survey = simulate_occupancy({"a": use}, rates=0.04, own=1, cameras=100, seed=seed)
    slopes = si.fit_occupancy(survey, "x + y").coefficients.dropna(subset="p")
    assert slopes["estimate"].between(slopes["low"], slopes["high"]).all()
    assert ((slopes["low"] * slopes["high"] > 0) == (slopes["p"] < 0.05)).all()


def test_a_shape_that_cannot_be_fitted_is_named_and_left_out(many_poor):
    fit = many_poor[1]
    model = fit._community.models[0]
    loose = tuple(replace(rival, loose=~rival.loose) for rival in model.rivals)
    community = replace(fit._community, models=[replace(model, rivals=loose)])
    assert any("leave that shape out" in note for note in advice.on_models(community, fit.species))
    high = community.species[0].at(np.ones((1, 1))).high
    assert high == pytest.approx(many_poor[0].species["high"][0])


def test_an_unknown_shape_is_refused():
    with pytest.raises(si.InputError, match="lognormal"):
        si.fit_occupancy(simulate_occupancy({"a": 0.5}), shapes="beta")


@pytest.mark.slow
def test_two_classes_do_not_stop_at_the_peak_where_both_are_alike():
    rates, gains = dict.fromkeys("ab", np.where(np.arange(200) % 10 < 3, 0.005, 0.05)), []
    for seed in range(8):
        survey = simulate_occupancy(dict.fromkeys("ab", 0.5), rates=rates, cameras=200, seed=seed)
        community = si.fit_occupancy(survey)._community
        data = replace(community.data_of("ab", [("a", "b")]), shape="two classes")
        likelihood, fitted = HistoryLikelihood(data), community.tests[0].model.rivals[1]
        truth = np.r_[0, 0, 0, np.log([0.016, 0.016]), np.log(10) / 2, 0.1, 0.85]
        assert fitted.objective >= likelihood.maximum(truth)[1].value - 1e-3
        gains.append(fitted.objective - likelihood.maximum()[1].value)
    assert max(gains) > 0.1
