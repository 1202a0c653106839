"""Against R: unmarked, AICcmodavg and MASS, and the same likelihood with variation."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.occupancy import check_occupancy, rank_occupancy

EVEN, PUBLISHED = {"variation": False}, {"variation": False, "penalty": 0}
LOGIT = {"link": "logit", "penalty": 0}
DEER = {"species": "deer", "formula": "ndvi", "detection": "online"}
PAIR = DEER | {"species": ["bear", "deer"], "model": "multi"}
BOBCAT = {"species": "bobcat", "formula": "log1p(housing) + disturbed", "detection": "trail"}
THREE = {"formula": "log1p(housing)", "detection": "trail", "model": "multi"}
TWO = THREE | {"species": ["coyote", "redfox"]}
MODELS = {
    "algar": {
        "deer": DEER | PUBLISHED,
        "deer_default": DEER,
        "deer_rn": DEER | {"model": "royle-nichols", "penalty": 0},
        "deer_counts": DEER | {"model": "rate"},
        "deer_logit": DEER | LOGIT,
        "pair_logit": PAIR | LOGIT,
        "pair": PAIR | PUBLISHED,
        "pair_even": PAIR | EVEN,
        "pair_default": PAIR,
        "apart_even": PAIR | EVEN | {"commonest": 0},
        "apart_default": PAIR | {"commonest": 0},
    },
    "meso": {
        "bobcat_null": BOBCAT | LOGIT | {"formula": "1"},
        "bobcat_housing": BOBCAT | LOGIT | {"formula": "log1p(housing)"},
        "bobcat": BOBCAT | LOGIT,
        "bobcat_rn": BOBCAT | LOGIT | {"model": "royle-nichols"},
        "three": THREE | LOGIT,
        "two_clipp": TWO | {"link": "logit", "penalty": 1, "pair_formula": "log1p(housing)"},
        "two_even": TWO | EVEN,
        "two_default": TWO,
    },
}


@cache
def survey_of(shared, study):
    if study == "algar":
        return si.read_cameras(shared / "data/algar", start="2018-04-07", end="2018-07-31")
    return si.read_cameras(shared / "data/mesocarnivores")


@cache
def fitted(shared, study, model):
    survey = survey_of(shared, study)
    return si.fit_occupancy(survey, shapes="lognormal", **MODELS[study][model])


def reference(shared, study, table):
    """Give each model's rows of a table, with our fit of that model."""
    rows = pd.read_csv(shared / f"reference/occupancy/{study}_{table}.csv", keep_default_na=False)
    return [(fitted(shared, study, name), own) for name, own in rows.groupby("model")]


@pytest.mark.parametrize("study", MODELS)
def test_coefficients_and_their_errors(shared, study):
    for fit, theirs in reference(shared, study, "coefficients"):
        names = ["part", "species", "term"]
        assert fit.coefficients[names].to_numpy().tolist() == theirs[names].to_numpy().tolist()
        np.testing.assert_allclose(fit.coefficients["estimate"], theirs["estimate"], 0, 1e-4)
        np.testing.assert_allclose(fit.coefficients["se"], theirs["se"], 1e-3)


@pytest.mark.parametrize("study", MODELS)
def test_likelihoods_and_criteria(shared, study):
    columns = ["stations", "parameters", "loglik", "objective", "aic", "aicc"]
    for fit, theirs in reference(shared, study, "fits"):
        np.testing.assert_allclose(fit.fits[columns], theirs[columns], 0, 1e-4)


@pytest.mark.parametrize("study", MODELS)
def test_predictions_and_their_limits(shared, study):
    for fit, rows in reference(shared, study, "predictions"):
        for name, theirs in rows.groupby("quantity"):
            ours = fit.predict(theirs.iloc[:, 2:4].filter(fit._community.habitat.stations.values))
            if " times " in name:
                name = f"{name.replace('times', 'and')} (independent)"
            ours = ours[ours["quantity"] == {"all": "all species"}.get(name, name).split(" per")[0]]
            columns, limits = ["estimate", "low", "high"], (1e-4, 0) if "per" in name else (0, 1e-4)
            np.testing.assert_allclose(ours[columns], theirs[columns], *limits)
            np.testing.assert_allclose(ours["se_link"], theirs["se_link"], 1e-3)


def test_each_stations_chance_of_use(shared):
    for fit, theirs in reference(shared, "algar", "stations"):
        both = theirs.merge(fit.stations, on=["species", "station"])
        assert len(both) == len(theirs)
        np.testing.assert_allclose(both["posterior_y"], both["posterior_x"], 0, 1e-4)


@pytest.mark.parametrize(
    ("study", "model", "statistic"),
    [
        ("algar", "pair_default", 1.0468),
        ("algar", "pair_even", 3.2968),
        ("meso", "two_default", 0.1302),
        ("meso", "two_even", 8.4571),
    ],
)
def test_pair_tests(shared, study, model, statistic):
    assert fitted(shared, study, model).pairs["statistic"].item() == pytest.approx(
        statistic, abs=2e-4
    )


def test_a_pair_of_the_single_model_is_the_multi_model_of_those_two(shared):
    fit = si.fit_occupancy(
        survey_of(shared, "algar"),
        "ndvi",
        detection="online",
        pairs="deer:bear",
        shapes="lognormal",
    )
    pd.testing.assert_frame_equal(fit.pairs, fitted(shared, "algar", "pair_default").pairs)


def test_goodness_of_fit(shared):
    theirs = pd.read_csv(shared / "reference/occupancy/algar_goodness.csv", index_col="model")
    for name, statistic in theirs["chi_square"].items():
        fit = fitted(shared, "algar", name.removesuffix("_blocks"))
        check = check_occupancy(fit, simulations=19, merge=name.endswith("_blocks"))
        assert check.table["chi_square"].item() == pytest.approx(statistic, rel=1e-3)
    bobcat = check_occupancy(fitted(shared, "meso", "bobcat")).table.iloc[0]
    assert bobcat.chi_square == pytest.approx(13.8822892, rel=1e-3)
    assert bobcat.p < 0.05
    assert 2 < bobcat.c_hat < 4


def test_extrapolation_flags(shared):
    habitat = fitted(shared, "meso", "bobcat")._community.habitat
    cells = {"housing": [0, 2, 20, 150, 250], "disturbed": [0, 0.01, 0.05, 0.12, 0.02]}
    matrix = habitat.matrix({name: np.array(values) for name, values in cells.items()}, 5)
    assert habitat.extrapolation(matrix).tolist() == [0, 0, 0, 2, 1]


def test_ranking(shared):
    names = ["bobcat_rn", "bobcat", "bobcat_housing", "bobcat_null"]
    table = rank_occupancy({name: fitted(shared, "meso", name) for name in names[::-1]}).table
    assert table["model"].tolist() == names
    assert table["delta_aic"][1] == pytest.approx(1580.21512 - 1565.28455, abs=1e-3)


def test_boundaries_and_the_penaltys_warning(shared):
    survey = survey_of(shared, "algar")
    assert si.fit_occupancy(survey, **PAIR, penalty=0).species["boundary"].all()
    moose = si.fit_occupancy(survey, **DEER | LOGIT | {"species": "moose"})
    assert "cannot fix detection log_effort" in moose.warnings[0]
    assert "penalty shapes" in " ".join(fitted(shared, "meso", "two_default").warnings)
