"""Files that once gave a confident wrong answer, and tracks that strain the estimators."""

import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.covariates.layer_dates import date_in, layers_of
from tests.output_rules import broken_rules

FILES = Path(__file__).with_name("field_faults")

pytestmark = pytest.mark.filterwarnings("ignore::spatialinteract.SpatialInteractWarning")


def test_a_resolution_in_a_name_is_no_day():
    with_size, plain = (
        layers_of("ndvi", FILES / "3_dated_names" / each) for each in ("ndvi", "same")
    )
    assert [date for date, _ in with_size] == [date for date, _ in plain]
    assert [str(date)[:10] for date, _ in plain] == ["2020-12-01", "2021-01-01", "2021-03-01"]


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("snow_2021_10m", "2021-01-01"),
        ("ndvi_2021_250m", "2021-01-01"),
        ("ndvi_250m_2021_03", "2021-03-01"),
        ("ndvi_2021-03-30_30m", "2021-03-30"),
        ("lst_2021_03_01km", "2021-03-01"),
        ("evi_2021_03_16day", "2021-03-01"),
        ("s2_20210330T1030", "2021-03-30"),
    ],
)
def test_measures_beside_a_date_leave_it_alone(name, date):
    assert str(date_in(name))[:10] == date


def test_gaps_of_a_nested_mosaic_have_no_data():
    nested, flat = (
        as_surface(FILES / "4_nested_vrt" / each) for each in ("nested.vrt", "flat.vrt")
    )
    assert np.isnan(flat.values).any()
    np.testing.assert_array_equal(nested, flat)


def test_classes_are_named_by_value_and_not_by_row():
    labels = as_surface(FILES / "5_attribute_table" / "cover.tif").encoding["labels"]
    assert labels == {1: "forest", 2: "meadow", 3: "water"}


def test_a_netcdf_of_longitude_by_latitude_is_refused(tmp_path):
    file = FILES / "6_netcdf_lon_lat" / "rain.nc"
    with pytest.raises(si.InputError, match=r"order \(lon, lat\)"):
        as_surface(file)
    with xr.open_dataset(file) as rain:
        rain.transpose(..., "lat", "lon").to_netcdf(tmp_path / "turned.nc")
    assert float(as_surface(tmp_path / "turned.nc").sel(x=13.3, y=48.9, method="nearest")) == 13.5


def test_netcdf_4_of_longitude_by_latitude_is_refused_too(tmp_path, lacking):
    words = ["gdalmdimtranslate", "-q", "-co", "FORMAT=NC4", FILES / "6_netcdf_lon_lat" / "rain.nc"]
    try:
        subprocess.run([*words, tmp_path / "rain.nc"], check=True)
    except FileNotFoundError:
        lacking("GDAL's programs are not installed")
    with pytest.raises(si.InputError, match=r"order \(lon, lat\)"):
        as_surface(tmp_path / "rain.nc")


def test_trains_are_vehicles_and_argos_class_minus_3_is_z():
    species = si.read_cameras(FILES / "8_labels" / "wildtrax.csv").species
    assert species == ["Domestic Dog", "Moose", "Unidentified Deer"]
    assert len(si.read_fixes(FILES / "8_labels" / "argos_numeric.csv").dropped) == 3


def test_argos_error_is_no_part_of_the_range():
    fixes = si.read_fixes(FILES.parent / "io" / "consequences" / "collars" / "argos_error.csv")
    allowed, exact = (si.home_range(fixes, levels=[95], argos_error=each) for each in (True, False))
    assert allowed.table["area_km2"][0] == pytest.approx(42, rel=0.25)
    assert exact.table["area_km2"][0] == pytest.approx(659, rel=0.01)


def test_steps_refuse_at_once_what_they_cannot_do():
    fixes, ndvi = si.read_fixes(FILES / "track.csv"), {"ndvi": FILES / "3_dated_names" / "ndvi"}
    with pytest.raises(si.InputError, match="100,000,000,000, past the limit"):
        si.fit_step_selection(fixes, dated=ndvi, walkers=100_000, walk_steps=1_000_000)
    with pytest.raises(si.InputError, match="changes with the date"):
        si.fit_step_selection(fixes, dated=ndvi, formula="focal(ndvi, 500)")


def test_the_inter_event_test_warns_of_cameras_that_ran_in_turn():
    survey = si.hawkes.simulate_hawkes({"hare": 0.2, "fox": 0.1})
    effort, records = survey.effort.copy(), survey.detections.copy()
    later = survey.stations["station"][::2]
    for table, times in ((effort, ["start", "end"]), (records, ["time", "clock"])):
        for name in times:
            table.loc[table["station"].isin(later), name] += pd.Timedelta(days=1000)
    together, in_turn = (
        " ".join(si.hawkes.inter_event_test(each, simulations=19).warnings)
        for each in (survey, replace(survey, effort=effort, detections=records))
    )
    assert "different weeks" in in_turn and "different weeks" not in together


def test_coarse_cells_mark_an_occurrence_area_as_doubtful():
    fixes = si.read_fixes(FILES / "track.csv")
    coarse, fine = (si.migration.occurrence(fixes, cell=cell, levels=[95]) for cell in (5000, None))
    assert "cells too coarse" in coarse.findings()[0] and "too coarse" in coarse.warnings[0]
    assert fine.table["area_km2"][0] == pytest.approx(19.9, abs=0.05)
    assert not fine.table["cells_too_coarse"].any()


@pytest.mark.slow
def test_hidden_positions_are_not_in_a_warning(command, tmp_path):
    assert command("run", FILES / "2_positions" / "swapped.toml", "-o", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "impossible position" in page
    assert not re.search(r"\b(30\.9\d|103\.3\d)", re.sub(r"base64,[\w+/=]+", "", page))


@pytest.mark.slow
def test_a_coarse_grid_does_not_meet_at_the_animal(command, tmp_path):
    assert command("run", FILES / "2_positions" / "centre.toml", "-o", tmp_path)[0] == 0
    page = (tmp_path / "map.html").read_text("utf-8")
    (layer,) = json.loads(re.search(r"explore\(map_\w+, (.*)\);", page)[1])["layers"]
    corners = np.reshape([each["coordinates"] for each in layer["shapes"]], (-1, 2))
    assert np.abs(corners[:, 1] + 16.85).min() > 0.01
    assert "16.85" not in page + (tmp_path / "report.html").read_text("utf-8")


def test_one_nomad_leaves_no_mean_area_and_no_inflated_overlap():
    ranges = si.home_range(si.read_fixes(FILES / "two_residents_one_nomad.csv"), levels=[95])
    mean = si.homerange.mean_area(ranges)
    assert mean.table[["area_km2", "low", "high", "cv"]].isna().all(axis=None)
    assert "differ too widely" in mean.findings()[0] and "differ too widely" in mean.warnings[0]
    overlaps = si.overlap(ranges).table
    assert overlaps["bhattacharyya"].tolist() == pytest.approx(overlaps["ba"].tolist())


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(12, 250), st.floats(1, 4), st.floats(3, 7.5), st.floats(0, 4)),
        min_size=3,
        max_size=4,
    )
)
def test_odd_animals_give_no_absurd_figure(animals):
    tracks = []
    for seed, (count, size, tau, apart) in enumerate(animals):
        model = {"covariance": 100**size, "tau_position": 10**tau, "seed": seed}
        track = si.movement.simulate_track(np.arange(count) * 7200.0, name=str(seed), **model)
        tracks.append(replace(track, xy=track.xy + 10**apart))
    fixes = si.Fixes.from_tracks(tracks)
    ranges = si.home_range(fixes)
    results = [ranges, si.fit_movement(fixes), si.overlap(ranges), si.homerange.mean_area(ranges)]
    tables = [
        each for one in results for each in one.outputs().values() if isinstance(each, pd.DataFrame)
    ]
    assert [rule for table in tables for rule in broken_rules(table)] == []
