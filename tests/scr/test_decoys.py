"""Slopes of density and detection whose errors come from decoy rasters."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import chi2

import spatialinteract as si
from spatialinteract.habitat import simulate_landscape
from spatialinteract.scr import chance

XY = 1000.0 * np.column_stack(np.divmod(np.arange(100), 10))
simulate = partial(si.scr.simulate_captures, XY, sigma=600)


def field(seed, patch=1200):
    return simulate_landscape((-5000, -5000, 14_000, 14_000), cell=200, patch=patch, seed=seed)


def following(layer, slope):
    return simulate(density=layer.copy(data=1.5 * np.exp(slope * layer.to_numpy())), rate=0.04)


def false_alarms(survey, **options):
    fit = partial(si.fit_scr, survey, spacing=300, **options)
    p = [
        [fit(covariates={"v": field(s)}, decoys=n).slopes["p"][0] for n in (0, 40)]
        for s in range(20)
    ]
    return (np.array(p) <= 0.05).sum(axis=0)


@pytest.mark.slow
def test_a_patchy_population_does_not_follow_meaningless_layers():
    without, faced = false_alarms(following(field(100), 1))
    assert faced <= 3 < without  # at 5%, more than three in twenty has a chance of 2%


@pytest.mark.slow
def test_unequal_cameras_do_not_follow_meaningless_layers():
    survey = simulate(density=1, rate=np.random.default_rng(0).lognormal(-3, 1, len(XY)))
    without, faced = false_alarms(survey, formula="1", station_covariates=["v"])
    assert faced <= 3 < without


@pytest.fixture(scope="module")
def caused():
    return following(field(0), 0.6)


def test_a_true_cause_stays_supported_and_is_written_with_its_test(caused):
    plain, faced = (si.fit_scr(caused, covariates={"v": field(0)}, decoys=n) for n in (0, 40))
    before, after = plain.slopes.iloc[0], faced.slopes.iloc[0]
    assert after["estimate"] == before["estimate"]
    dof = faced._fitted.dof[1]  # nothing is hidden, so the variance grows only by chance
    assert 1 <= (after["se"] / before["se"]) ** 2 < chi2.ppf(0.99, dof) / dof
    assert after["low"] < 0.6 < after["high"]
    assert any(said.startswith("Density rises with v") for said in faced.findings())
    written = faced.outputs()["scr.csv"].dropna(subset="p")
    assert written[["parameter", "supported", "decoys"]].to_numpy().tolist() == [
        ["density:v", True, 40]
    ]


def test_a_decoy_finer_than_a_home_range_has_a_standard_score():
    fit = si.fit_scr(simulate(density=2, rate=0.02), covariates={"v": field(0, 200)}, decoys=0)
    fitted, random = fit._fitted, np.random.default_rng(0)
    layers, mask = fitted.landscape.plan.density.layers, fitted.model.mask
    laid = chance.DecoyDesign.lay(
        fitted.landscape.terms, layers, mask.xy, fitted.captures.crs, count=400, seed=0
    )
    scores, variances, _ = chance._score_density(fitted.model.at(fitted.theta), laid, random).scored
    assert np.mean(scores.ravel() ** 2 / variances.ravel()) == pytest.approx(1, abs=0.25)


def test_limits_agree_with_p_and_slopes_without_decoys_are_named(caused):
    fit = si.fit_scr(caused, "v + w + x", covariates={"v": field(0), "w": field(1)})
    slopes = fit.slopes
    assert slopes["decoys"].tolist() == [40, 40, 0]
    assert ((slopes["low"] * slopes["high"] > 0) == (slopes["p"] < 0.05)).all()
    assert slopes["p_adjusted"].min() == pytest.approx(3 * slopes["p"].min())
    assert any("No decoys could test 'x'" in note for note in fit.warnings)


@pytest.mark.slow
def test_the_bayesian_fit_says_that_it_has_no_decoys(caused):
    fit = si.fit_scr(
        caused, covariates={"v": field(0)}, fit="bayes", chains=2, draws=100, warmup=20
    )
    assert fit.slopes[["p", "decoys"]].iloc[0].tolist() == [pytest.approx(2 / 201), 0]
    assert any("no decoys" in note for note in fit.warnings)
