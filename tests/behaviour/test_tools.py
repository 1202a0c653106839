import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.behaviour import simulate_states
from spatialinteract.behaviour.states.result import STATE_COLOURS
from spatialinteract.core.units import HOUR
from spatialinteract.viz import scene

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning"),
]

NAME = "<b>Ada</b> & \x07co"
START = 1_700_000_000 // HOUR * HOUR
STUDY = '[inputs]\nfixes = {path = "collars.csv", crs = "EPSG:32633"}\n[states]\n[sites]\n'


@pytest.fixture(scope="module")
def fixes():
    model = {"steps": (1, 900), "crs": "EPSG:32633", "centre": (512_345, 5_432_100)}
    tracks = [
        simulate_states(START + np.arange(500) * HOUR, name=name, seed=seed, **model)
        for seed, name in enumerate([NAME, "Bea"])
    ]
    tracks[0].xy[100:170] = tracks[1].xy[150:200] = tracks[0].xy[100]
    return si.Fixes.from_tracks(tracks)


def test_waypoints_are_the_long_sites_by_rank(fixes, tmp_path):
    sites = si.find_sites(fixes)
    si.save(sites, tmp_path)
    read = gpd.read_file(tmp_path / "to_visit.gpx", layer="waypoints").to_crs(fixes.crs)
    long = sites.table.query("kind == 'days-long stay'").sort_values("hours", ascending=False)
    np.testing.assert_allclose(read.get_coordinates()[:2], long[["x", "y"]][:2], atol=0.2)
    assert len(read) == len(long)
    assert re.match(r"0*1 <b>Ada</b> & .co site \d+", read["name"][0])


@pytest.mark.parametrize("positions", ["exact", "5000"])
def test_a_study_shows_places_only_if_positions_are_exact(fixes, tmp_path, command, positions):
    fixes.data.drop(columns="true_state").to_csv(tmp_path / "collars.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    out = tmp_path / "out"
    status, printed = command("run", tmp_path / "study.toml", "-o", out, "--positions", positions)
    assert status == 0, printed
    assert len(pd.read_csv(out / "sites" / "shared_sites.csv")) >= 1
    report = (out / "report.html").read_text("utf-8")
    assert "Days-long stays found" in report
    assert not re.search(r"\bkill", report + printed)
    words = re.sub(r"base64,[^\"]*|\b[0-9a-f]{12,}", "", report)
    assert bool(re.search(r"\b5,?4\d\d,?\d{3}\b|\b49\.\d{3}", words)) == (positions == "exact")
    for caption in ("One animal&#39;s track, coloured by state", "The sites over the tracks"):
        assert (caption in report) == (positions == "exact")
    page = (out / "map.html").read_text("utf-8")
    shown = json.loads(re.search(r"explore\(map_\w+, (.*)\);", page)[1])
    titles = {layer["title"] for layer in shown["layers"]}
    if positions == "exact":
        assert {"Sites", "Fixes by state"} <= titles
        assert (len(shown["timeline"]["states"]), len(shown["timeline"]["sites"])) == (2, 1)
    else:
        assert (titles, shown["timeline"]) == ({"Cells of 5 km with animals"}, None)


def test_the_slider_shows_the_state_and_the_sites_in_use(fixes, visit, tmp_path):
    states = si.fit_states(fixes)
    si.explore(states, si.find_sites(fixes)).save(tmp_path / "map.html")
    page = visit(tmp_path / "map.html")
    page.wait_for_selector("[data-ready]")
    assert "Sites to visit" not in page.inner_text("body")
    moving = (states.fixes["state"].to_numpy().reshape(2, -1) == "moving").all(axis=0)
    for hour, state in ((160, "still"), (int(np.flatnonzero(moving)[5]), "moving")):
        page.locator("#time-slider").evaluate(
            "(slider, time) => { slider.value = time; slider.oninput(); }", START + hour * HOUR
        )
        page.get_by_text(f"Bea: {state}").wait_for()
        fills = page.locator("path.animal").evaluate_all(
            "all => all.map(p => p.getAttribute('fill'))"
        )
        assert fills == [STATE_COLOURS[state]] * 2
        assert state == "moving" or page.locator("path.site").count() >= 2
    assert page.problems == []


def test_a_map_with_too_many_sites_keeps_the_longest(fixes, monkeypatch):
    monkeypatch.setattr(scene, "MOST_FEATURES", 2)
    sites = si.find_sites(fixes)
    (entry,) = scene.entries_of(sites)
    assert sorted(entry.content["hours"]) == sorted(sites.table["hours"])[-2:]
    assert (entry.content.attrs["rows"], entry.content.attrs["colour_by"]) == (
        len(sites.table),
        "kind",
    )
