from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from spatialinteract import InputError
from spatialinteract.scr import check_scr, fit_scr, simulate_captures


def test_counts_follow_distance_and_effort():
    effort = pd.DataFrame(
        {
            "station": ["near", "far", "far"],
            "start": ["2024-01-01", "2024-01-01", "2024-01-21"],
            "end": ["2024-01-11", "2024-01-11", "2024-01-31"],
        }
    )
    stations = pd.DataFrame({"station": ["near", "far"], "x": [0, 100], "y": 0})
    found = simulate_captures(
        stations, centres=[(0, 0)], sigma=100, rate=[1000, 500], effort=effort
    ).detections
    expected = {"near": 10_000, "far": 10_000 * np.exp(-0.5)}
    assert found["station"].value_counts().to_dict() == pytest.approx(expected, abs=350)  # 3.5 sd
    assert not found["time"].between("2024-01-11", "2024-01-21", inclusive="neither").any()
    assert found.equals(found.sort_values(["station", "time"], kind="stable"))


def test_habitat_and_seed(cameras):
    options = {"density": 5, "sigma": 200, "rate": 0.2}
    west = shapely.box(490_000, 4_990_000, 502_000, 5_017_000)
    survey = simulate_captures(cameras, habitat=west, **options)
    assert survey.detections.merge(survey.stations)["x"].max() == 502_000
    again, other = (
        simulate_captures(cameras, habitat=west, seed=seed, **options) for seed in (0, 1)
    )
    assert again.detections.equals(survey.detections)
    assert not other.detections.equals(survey.detections)


def test_a_survey_may_see_nothing(cameras):
    assert simulate_captures(cameras, density=1e-9, sigma=200, rate=0.2).detections.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": None}, "either density or centres"),
        ({"rate": [1, 2]}, "one for each station"),
        ({"density": 1e9}, "past the limit"),
        ({"rate": 1e9}, "past the limit"),
        ({"crs": "EPSG:4326"}, "in metres"),
        ({"effort": 60}, "with its unit"),
    ],
)
def test_unusable_settings(cameras, options, message):
    with pytest.raises(InputError, match=message):
        simulate_captures(cameras, **{"density": 1, "sigma": 500, "rate": 0.1, **options})


def test_a_fit_simulates_surveys_like_its_own(survey):
    fit = fit_scr(survey, daynight=True)
    again = fit.simulate(seed=1)
    assert again.effort.equals(survey.effort)
    first, second = fit.table[:6], fit_scr(again, daynight=True).table[:6]
    assert ((first["estimate"] - second["estimate"]).abs() < 3 * first["se"]).all()


def test_the_check_passes_a_true_model(fit):
    check = check_scr(fit, simulations=199)
    assert check.warnings == ()
    assert "no clear departure" in check.findings()[0]
    brief = check_scr(fit, simulations=19)
    assert "cannot find a poor fit" in brief.warnings[0]
    assert "cannot be judged" in brief.findings()[0]


def test_the_check_finds_unequal_animals(cameras):
    parts = [
        simulate_captures(cameras, density=1, sigma=sigma, rate=0.05, species=sex, seed=sigma)
        for sex, sigma in (("F", 350), ("M", 900))
    ]
    detections = pd.concat([part.detections for part in parts]).assign(species="cat")
    check = check_scr(fit_scr(replace(parts[0], detections=detections)), simulations=199)
    assert "some animals are seen far more often" in check.warnings[0]


def test_the_check_finds_unequal_cameras_until_they_are_modelled(cameras):
    survey = simulate_captures(cameras, density=2, sigma=700, rate=[0.01, 0.1] * 32)
    survey = replace(survey, stations=survey.stations.assign(trail=[0, 1] * 32))
    assert "cameras differ more" in " ".join(check_scr(fit_scr(survey), simulations=199).warnings)
    assert not check_scr(fit_scr(survey, station_covariates="trail"), simulations=199).warnings
