"""Slopes whose errors come from decoy rasters."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import spatialinteract as si
from spatialinteract.core.geo.crs import LOCAL
from spatialinteract.core.geo.surface import sample_surface
from spatialinteract.covariates.station_chance import ScoredSlopes, widened
from spatialinteract.habitat import simulate_landscape

XY = 1000.0 * np.column_stack(np.divmod(np.arange(225), 15))


def field(seed):
    return simulate_landscape((-2000, -2000, 16_000, 16_000), cell=250, patch=1500, seed=seed)


def survey_of(log_odds, species="a"):
    cameras = pd.DataFrame(XY, columns=["x", "y"]).reset_index(names="station")
    cameras["column"] = sample_surface(field(50), XY, LOCAL)
    use = dict.fromkeys(species, expit(log_odds))
    return si.occupancy.simulate_occupancy(use, rates=0.06, own=0.5, cameras=cameras)


@pytest.fixture(scope="module")
def patchy():
    return survey_of(3 * sample_surface(field(100), XY, LOCAL), "ab")


def slope(survey, layer, **options):
    fit = si.fit_occupancy(survey, covariates={"v": layer}, species="a", **options)
    return fit.coefficients.set_index("term").loc["v"]


def test_an_error_grows_by_the_root_mean_square_of_the_decoys_z():
    # Ten decoys with z = 2 or -2 double the slope's error. The intercept follows half of the slope.
    covariance = np.array([[2.0, 0.5], [0.5, 1.0]])
    scored = (np.resize([6.0, -6.0], (10, 1)), np.full((10, 1, 1), 9.0), np.zeros((10, 1, 1)))
    found = widened(covariance, [ScoredSlopes(np.array([1]), np.array([True]), scored)])
    np.testing.assert_allclose(found.covariance, [[2.75, 2], [2, 4]])
    assert found.counts.tolist() == [0, 10]
    assert found.dof == pytest.approx([np.inf, 10])
    calm = ScoredSlopes(np.array([1]), np.array([True]), (scored[0] / 10, *scored[1:]))
    np.testing.assert_allclose(widened(covariance, [calm]).covariance, covariance)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["single", "rate"])
def test_a_patchy_species_does_not_follow_meaningless_layers(patchy, model):
    p = [[slope(patchy, field(s), model=model, decoys=n)["p"] for n in (0, 40)] for s in range(20)]
    without, faced = (np.array(p) <= 0.05).sum(axis=0)
    assert faced <= 3 < without  # at 5%, more than three in twenty has a chance of 2%


def test_a_true_cause_stays_supported_and_costs_little():
    survey = survey_of(1.2 * sample_surface(field(0), XY, LOCAL))
    plain, faced = (slope(survey, field(0), decoys=n) for n in (0, 40))
    assert faced["supported"]
    assert (plain["decoys"], faced["decoys"]) == (0, 40)
    assert faced["estimate"] == plain["estimate"]
    assert plain["se"] <= faced["se"] < 1.3 * plain["se"]


@pytest.mark.parametrize("model", ["single", "multi", "royle-nichols", "rate"])
def test_every_kind_of_slope_that_reads_a_layer_meets_decoys(patchy, model):
    layers = {"v": field(1), "cover": (field(2) > 0).astype(float), "sight": field(3)}
    paired = {"pair_formula": "v"} if model == "multi" else {"commonest": 0}
    formula = "v + C(cover) + column + v:column"
    fit = si.fit_occupancy(
        patchy, formula, covariates=layers, detection="sight", model=model, **paired
    )
    slopes = fit.coefficients.dropna(subset="p")
    assert ((slopes["decoys"] > 0) == (slopes["term"] != "column")).all()
    assert ((slopes["low"] * slopes["high"] > 0) == (slopes["p"] < 0.05)).all()
    assert sum("No decoys could test 'column'," in note for note in fit.warnings) == 1


def test_maps_widen_with_the_slopes_and_the_seed_fixes_them(patchy):
    def error(**options):
        fit = si.fit_occupancy(patchy, covariates={"v": field(1)}, species="a", **options)
        return float(fit.map("a", "se").max())

    assert error() == error() != error(seed=1)
    assert error() > 1.3 * error(decoys=0)


def test_no_decoys_means_no_warning_of_them_and_too_few_are_refused(patchy):
    fit = si.fit_occupancy(patchy, "column", species="a", decoys=0)
    assert not any("No decoys" in note for note in fit.warnings)
    with pytest.raises(si.InputError, match="at least 5"):
        si.fit_occupancy(patchy, decoys=2)
