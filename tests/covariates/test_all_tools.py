"""The six tools that fit covariates read them in one way."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si

FORMULA = "cover + forest + log1p(edge) + cover:forest"
TERMS = [
    *("cover[spruce]", "cover[beech]", "forest", "log1p(edge)"),
    *("cover[spruce]:forest", "cover[beech]:forest"),
]
TOOLS = {
    "rsf": ("collars.csv", "--species", "red deer"),
    "steps": ("collars.csv", "--species", "red deer", "--no-maps", "--available-steps", 21),
    "reactions": ("collars.csv", "--end", "2024-05-01", "--focal", "red deer"),
    "occupancy": ("unmarked", "--commonest", 0, "--cell", 1000),
    "scr": ("cameras", "--species", "lynx", "--simulations", 0),
    "hawkes": ("cameras", "--bootstraps", 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("tool", TOOLS)
def test_one_class_raster_and_formula_give_the_same_terms(tool, command, data, tmp_path):
    (tmp_path / "labels.csv").write_text("code,label\n1,meadow\n2,spruce\n3,beech\n")
    stations = si.read_cameras(data / "cameras").outputs()["stations.gpkg"]
    stations[:1].to_file(tmp_path / "edge.gpkg")
    source, *options = TOOLS[tool]
    status, printed = command(
        *(tool, data / source, "-o", tmp_path / "out", *options, "--formula", FORMULA),
        *("--covariate", f"cover={data / 'landcover.tif'}"),
        *("--covariate", f"forest={data / 'forest.tif'}"),
        *("--label", f"cover={tmp_path / 'labels.csv'}"),
        *("--distance", f"edge={tmp_path / 'edge.gpkg'}"),
    )
    assert status == 0, printed
    settings = json.loads((tmp_path / "out" / "run.json").read_text("utf-8"))["results"][0][
        "settings"
    ]
    assert (settings["terms"], settings["references"]) == (TERMS, {"cover": "meadow"})
    files = {"scr": "scr.csv", "hawkes": "covariates.csv", "reactions": None}
    if file := files.get(tool, "coefficients.csv"):
        table = pd.read_csv(tmp_path / "out" / file)
        terms = table["parameter"].str.removeprefix("density:") if tool == "scr" else table["term"]
        scales, measure = dict(zip(terms, table["scale"], strict=True)), "per unit"
        measure = "per sd" if tool == "occupancy" else measure
        assert [scales[term] for term in TERMS[1::2]] == [
            *("against meadow", measure, f"{measure}, against meadow")
        ]


@pytest.mark.parametrize("tool", ["occupancy", "scr", "hawkes"])
def test_a_station_with_no_value_is_left_out_and_named(tool, data):
    survey = si.read_cameras(data / "cameras", species="lynx", end="2024-05-15")
    slope = np.r_[np.nan, np.arange(1, len(survey.stations)) % 7 / 3]
    survey = replace(survey, stations=survey.stations.assign(slope=slope))
    fit = getattr(si, f"fit_{tool}")(survey, station_covariates=["slope"])
    said = [*fit.warnings, *getattr(fit, "skipped", pd.DataFrame()).astype(str).sum(axis=1)]
    assert any("C01" in text and "'slope'" in text for text in said)


def test_an_interaction_is_not_said_to_be_selected(data):
    covariates = {name: data / f"{name}.tif" for name in ("elevation", "forest")}
    deer = si.read_fixes(data / "collars.csv", individuals="deer-1")
    fit = si.fit_rsf(deer, "forest:elevation", covariates=covariates)["deer-1"]
    assert "has a positive forest:elevation" in fit.findings()[0]
