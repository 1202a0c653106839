import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import multivariate_normal

import spatialinteract as si
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import DENSITY, grid_of
from spatialinteract.migration.paths.painting import extent_of, time_shares
from spatialinteract.migration.paths.positions import Bridge, ModelledPath
from spatialinteract.migration.paths.variances import dynamic_variances, motion_variance
from spatialinteract.movement import simulate_track
from spatialinteract.movement.process import Process

METHODS = ["bridge", "dynamic", "model"]
HOURS = np.arange(200) * 3600.0


@pytest.fixture(scope="module")
def deer():
    return simulate_track(HOURS, covariance=1e6, tau_position="1d", tau_velocity="1h", name="deer")


def area(track, **options):
    return si.occurrence(track, levels=[95], **options).table["area_km2"].item()


def test_the_motion_variance_of_a_zigzag_by_hand():
    # Each miss is 30 m, so 30² / 2 = 50 s of the variance + half the error variance of 100.
    xy = np.column_stack([np.arange(9) * 70, np.arange(9) % 2 * 30.0])
    found = motion_variance(np.arange(9) * 100.0, xy, np.full(9, 100.0), np.ones(8, dtype=bool))
    assert found == pytest.approx(8, rel=1e-5)


def test_the_dynamic_variance_follows_a_change_of_behaviour():
    t, rates = np.arange(1001) * 60.0, np.repeat([1.0, 100.0], 500)
    steps = np.random.default_rng(0).normal(size=(1000, 2)) * np.sqrt(60 * rates)[:, None]
    found = dynamic_variances(t, np.cumsum([[0, 0], *steps], axis=0), np.full(1001, 1e-6), 31, 11)
    # A mean of 250 predicted fixes has a standard error of about 6%.
    assert [found[:490].mean(), found[510:].mean()] == pytest.approx([1, 100], rel=0.2)
    assert found[490] < 5 < 30 < found[505]


def test_an_animal_that_stands_still_gets_the_circle_of_its_error():
    still = si.Track(name="a", t=HOURS[:9], xy=np.full((9, 2), 7.0))
    surface = si.occurrence(still, location_error=30)["a"].surface
    # Between fixes the variance is 30² times a² + (1 - a)², whose mean is two thirds.
    spread = (surface * (surface.x - 7) ** 2).sum() / surface.sum()
    assert float(spread) == pytest.approx(600, rel=0.005)


@pytest.mark.parametrize("cell", [8, 64], ids=["coarser layers", "one layer"])
@pytest.mark.parametrize("leaning", [False, True])
def test_painting_agrees_with_summing_normal_densities(cell, leaning):
    track = si.Track(name="a", t=[0, 3600, 5400], xy=[[0, 0], [900, 300], [700, -400]])
    kept, errors = np.ones(2, dtype=bool), np.full(3, 80.0**2)
    shape = np.array([[2e6, 1.2e6], [1.2e6, 1e6]])
    path = (
        ModelledPath(track, kept, errors, Process(86_400.0), shape, np.zeros(2))
        if leaning
        else Bridge(track, kept, errors, np.array([40.0, 5]))
    )
    grid = Grid.from_bounds(extent_of([path]), cell, track.crs)
    steps, fractions = np.repeat([0, 1], 40), np.tile(np.arange(0.5, 40) / 40, 2)
    expected = sum(
        (2 - step)
        * multivariate_normal(mean, path.axes.T * variances @ path.axes).pdf(grid.centres())
        for step, mean, variances in zip(steps, *path.at(steps, fractions), strict=True)
    )
    difference = time_shares([path], grid).toarray().ravel() - expected / expected.sum()
    assert np.abs(difference).sum() < 0.005


@pytest.mark.parametrize("method", METHODS)
def test_the_true_path_lies_in_each_region_as_often_as_it_says(method):
    path = simulate_track(np.arange(9000) * 120.0, covariance=10, tau_position=math.inf, name="a")
    error = {} if method == "model" else {"location_error": 1}
    found = si.occurrence(path.take(slice(None, None, 30)), method=method, **error)["a"]
    for level in (50, 95):
        inside = shapely.contains_xy(found.polygon(level), *path.xy.T).mean()
        assert inside == pytest.approx(level / 100, abs=0.04)  # some 300 independent steps


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_is_left_out_and_reported(deer, method):
    jumped = replace(deer, t=deer.t + 300 * 3600 * (deer.t > HOURS[99]))
    jumped.xy[100:, 0] += 20_000
    with pytest.warns(si.SpatialInteractWarning, match="Gaps take up"):
        found = si.occurrence(jumped, method=method)["deer"]
    assert found.time_kept == pytest.approx(198 / 499)
    assert float(found.surface.sel(x=slice(8000, 12_000)).max()) == 0
    bridged = si.occurrence(jumped, method=method, max_gap="20d")["deer"]
    assert float(bridged.surface.sel(x=slice(8000, 12_000)).max()) > 0


def test_the_outputs_are_a_density_and_polygons_with_no_interval(deer):
    found = pickle.loads(pickle.dumps(si.occurrence(deer, method="dynamic")))
    files = found.outputs()
    assert list(files) == [
        "occurrence.csv",
        "occurrence.gpkg",
        "motion_variance.csv",
        "ud/deer.tif",
    ]
    surface, layer = files["ud/deer.tif"], files["occurrence.gpkg"]
    assert float(surface.sum()) * grid_of(surface).cell_area / 1e6 == pytest.approx(1)
    assert (surface.quantity, surface.kind) == (DENSITY, "occurrence")
    assert "different times" in surface.note
    assert (layer.area / 1e6).tolist() == pytest.approx(layer["area_km2"].tolist(), rel=1e-3)
    assert not {"low_km2", "high_km2"} & set(layer)
    assert "not home ranges" in found.findings()[-1]
    assert layer.area[0] < found["deer"].polygon(80).area < layer.area[1]


@pytest.mark.parametrize("method", ["bridge", "model"])
def test_one_error_for_all_fixes_ignores_hdop_and_uere_does_not(deer, method):
    rated = replace(deer, attributes=pd.DataFrame({"hdop": np.full(200, 2.0)}))
    same = area(rated, method=method, uere=50 * math.sqrt(2))
    assert area(rated, method=method, location_error=100) == pytest.approx(same)
    assert same != pytest.approx(area(rated, method=method), rel=0.02)


def test_a_long_way_makes_the_cells_grow_and_says_so():
    t = np.arange(500) * 600.0
    far = si.Track(name="a", t=t, xy=np.outer(t, [1, 1]))
    with pytest.warns(si.SpatialInteractWarning, match="cells are too coarse"):
        found = si.occurrence(far)
    assert found.table["cell_grown"].all()
    assert found["a"].surface.size <= 4_000_000
    with pytest.raises(si.InputError, match="past the limit"):
        si.occurrence(far, cell=1)


def test_animals_that_cannot_be_analysed_are_skipped(deer):
    noise = simulate_track(HOURS, covariance=1e6, tau_position=0, name="noise")
    short, lost = (replace(deer.take(slice(n)), name=f"first {n}") for n in (20, 3))
    fixes = si.Fixes.from_tracks([deer, noise, short, lost])
    modelled = si.occurrence(fixes, method="model", models=["IID", "OUF"])
    reasons = dict(modelled.skipped.to_numpy())
    assert "IID" in reasons["noise"]
    assert "fewer than 5" in reasons["first 3"]
    dynamic = si.occurrence(fixes, method="dynamic")
    assert dynamic["first 20"].method == "bridge"
    assert any("plain bridge was used" in note for note in dynamic.warnings)
    for method in METHODS:
        with pytest.raises(si.AnalysisError, match="max_gap"):
            si.occurrence(deer, method=method, max_gap="1min")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "akde"}, "method"),
        ({"levels": [100]}, "percentage"),
        ({"levels": [0.95]}, "percentage"),
        ({"levels": []}, "at least one"),
        ({"max_gap": 5}, "unit"),
        ({"location_error": 0}, "above zero"),
        ({"location_error": 10, "uere": 10}, "one kind"),
        ({"method": "dynamic", "window": 30}, "odd"),
        ({"method": "dynamic", "window": 21}, "twice"),
        ({"method": "dynamic", "window": 999}, "at most"),
        ({"window": 41}, "only to the method dynamic"),
        ({"models": "BM"}, "only to the method model"),
    ],
)
def test_bad_options_are_refused(deer, options, message):
    with pytest.raises(si.InputError, match=message):
        si.occurrence(deer, **options)
