"""A survey's own summary: visits, the limits of their rates, and species accumulation."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure
from scipy.stats import chi2

import spatialinteract as si
from benchmarks.studies.survey_rates import coverage, simulated
from spatialinteract.core.data.survey_rates import accumulation, rate_limits

RATE = "visits_per_100_trap_days"


@pytest.fixture(scope="module")
def survey():
    """A fox lingers at A and returns; B sees a fox, a hare and a mouse; C sees nothing."""
    rows = [("A", "fox", time) for time in ("02 10:00", "02 10:20", "02 10:40", "02 11:10")]
    rows += [("B", "fox", "03 01:00"), ("B", "hare", "03 01:05"), ("B", "Mus sp.", "04 02:00")]
    records = pd.DataFrame(rows, columns=["station", "species", "time"])
    stations = pd.DataFrame(
        {
            "station": list("ABC"),
            "x": [500_000, 501_000, 502_000],
            "y": [5_400_000, 5_402_000, 5_401_000],
            "start": "2024-01-01 00:00:00",
            "end": [f"2024-01-{day} 00:00:00" for day in (11, 21, 21)],
        }
    )
    records["time"] = "2024-01-" + records["time"]
    return si.read_cameras(records, stations=stations, crs="EPSG:32633")


def test_a_burst_is_one_visit_and_silent_stations_count(survey):
    fox = survey.table.set_index("species").loc["fox"]
    assert fox[["detections", "visits", RATE]].tolist() == pytest.approx([5, 3, 6])
    assert 0 < fox["low"] < 6 < fox["high"]
    outputs = survey.outputs()
    assert outputs["stations.gpkg"][f"fox_{RATE}"].tolist() == pytest.approx([20, 5, 0])
    by_station = outputs["station_rates.csv"].query("species == 'hare'")
    assert by_station[["visits", RATE]].to_numpy().tolist() == [[0, 0], [1, 5], [0, 0]]


def test_captures_that_share_a_numbered_occasion_are_no_burst(survey):
    assert replace(survey, occasion_s=86_400.0).table["visits"].tolist() == [1, 5, 1]


def test_the_curve_and_the_findings_leave_out_wider_groups(survey):
    curve = survey.species_accumulation()
    assert curve["species"].tolist() == pytest.approx([1, 5 / 3, 2])
    assert curve["trap_days"].iloc[-1] == pytest.approx(50)
    assert "by fox: 6 per 100 trap days" in survey.findings()[-2]
    assert "Only one station saw 1 of the 2 species" in survey.findings()[-1]


def test_many_stations_that_agree_give_the_exact_poisson_limits():
    counts = (np.arange(20_000) < 7)[:, None] * 1
    limits = np.ravel(rate_limits(counts, np.ones(20_000))) * 20_000
    assert limits == pytest.approx([chi2.ppf(0.025, 14) / 2, chi2.ppf(0.975, 16) / 2], rel=1e-3)


def test_one_running_station_gives_no_limits():
    assert np.isnan(rate_limits(np.array([[5], [0]]), np.array([10.0, 0]))).all()


def test_the_limits_hold_where_poisson_limits_fail():
    ours, poisson = coverage(partial(simulated, 0.1, 1), 0.1, count=30, runs=400)
    assert ours > 0.87  # three standard errors under the 91% of the manual
    assert poisson < 0.5


@settings(max_examples=30)
@given(arrays(bool, st.tuples(st.integers(1, 6), st.integers(0, 5))))
def test_accumulation_equals_a_count_over_every_set_of_stations(seen):
    for row in accumulation(seen, np.ones(len(seen))).itertuples():
        found = [np.any(rows, axis=0).sum() for rows in combinations(seen, row.stations)]
        assert (row.species, row.sd) == pytest.approx((np.mean(found), np.std(found)), abs=1e-6)


def test_a_species_map_sizes_its_circles_by_rate_and_crosses_the_silent(survey):
    ax = survey.plot(kind="species_maps", species="fox", ax=Figure().subplots())
    silent, seen = ax.collections
    assert silent.get_offsets().tolist() == [[502_000, 5_401_000]]
    assert seen.get_sizes()[0] / seen.get_sizes()[1] == pytest.approx(20 / 5)
    with pytest.raises(si.InputError, match="'fox'"):
        survey.plot(kind="species_maps", species="wolf", ax=Figure().subplots())
