import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spatialinteract as si
from spatialinteract.core.inference import Z95
from spatialinteract.movement.fit import Search, select_model
from spatialinteract.movement.process import Process
from spatialinteract.movement.result import chosen_estimate
from spatialinteract.travel.speed import model_speed, path_speed, stationary_speed

MODEL = {"covariance": 1e6, "tau_position": "1d", "tau_velocity": "1h"}


def walker(name, hours, speed=100.0, **columns):
    t = np.asarray(hours) * 3600.0
    xy = np.column_stack([speed * t / 3600, np.zeros(len(t))])
    return si.Track(name=name, t=t, xy=xy, attributes=pd.DataFrame(columns, range(len(t))))


def test_gaps_do_not_shorten_a_day():
    row = si.daily_distance(walker("a", [*range(30), *range(200, 230)])).table.iloc[0]
    assert (row.straight_km_per_day, row.steps, row.covered_days) == pytest.approx(
        (2.4, 58, 58 / 24)
    )


def test_all_animals_get_one_interval():
    fine = si.movement.simulate_track(np.arange(500) * 3600, name="fine", **MODEL)
    coarse = replace(fine.take(slice(None, None, 4)), name="coarse")
    result = si.daily_distance(si.Fixes.from_tracks([fine, coarse]))
    assert result.table["interval_h"].tolist() == [4, 4]
    assert result.table["straight_km_per_day"].nunique() == 1
    hourly = si.daily_distance(si.Fixes.from_tracks([fine, coarse]), interval="1h")
    assert hourly.skipped["individual"].tolist() == ["coarse"]


def test_the_model_recovers_the_path_that_straight_steps_cut_short():
    dense = si.movement.simulate_track(np.arange(36_000) * 100, **MODEL)
    truth = np.hypot(*np.diff(dense.xy, axis=0).T).mean() / 100 * 86.4
    result = si.daily_distance(dense.take(slice(None, None, 36)))
    row = result.table.iloc[0]
    assert row.straight_km_per_day < 0.9 * truth
    assert row.low < truth < row.high < 1.1 * truth
    assert len(result.plot(ax=Figure().add_subplot()).lines) == 2


def test_the_model_is_refused_where_fixes_are_too_coarse():
    row = si.daily_distance(
        si.movement.simulate_track(np.arange(500) * 43_200, **MODEL)
    ).table.iloc[0]
    assert np.isnan(row.model_km_per_day)
    assert "too far apart" in row.reason


def test_classes_are_compared_as_ratios():
    speeds = {"F": [100, 110, 90], "M": [200, 220, 180]}
    tracks = [walker(f"{sex}{v}", range(48), v, sex=sex) for sex in speeds for v in speeds[sex]]
    row = si.daily_distance(si.Fixes.from_tracks(tracks), by="sex").comparisons.table.iloc[0]
    assert (row.quantity, row.ratio, row.supported) == (
        "straight_km_per_day",
        pytest.approx(2),
        True,
    )


def test_a_collar_that_sleeps_at_night_and_one_that_hardly_moves_are_warned_of():
    by_day = walker("a", [hour for hour in range(240) if 6 <= hour % 24 <= 18])
    assert any("seldom sampled" in text for text in si.daily_distance(by_day).warnings)
    assert any(
        "location error" in text for text in si.daily_distance(walker("a", range(48), 9)).warnings
    )


@pytest.mark.parametrize("dataset", ["buffalo", "coati"])
def test_speeds_match_ctmm(shared, dataset):
    wanted = (
        pd.read_csv(shared / "reference/comparisons/speed.csv").set_index("dataset").loc[dataset]
    )
    fixes = si.read_fixes(shared / "data" / dataset / "fixes.csv", to_crs=int(wanted.epsg))
    track = fixes[wanted.individual].take(
        slice(wanted["first"] - 1, wanted["first"] - 1 + wanted.n)
    )
    sigma = np.array([[wanted.sigma_xx, wanted.sigma_xy], [wanted.sigma_xy, wanted.sigma_yy]])
    given = Process(wanted.tau_position_s, wanted.tau_velocity_s)
    assert 86.4 * stationary_speed(given, sigma) == pytest.approx(wanted.stationary, rel=1e-6)
    search = Search("OUF anisotropic")
    fitted = chosen_estimate(select_model(track, search))
    stationary = 86.4 * stationary_speed(fitted.process, fitted.sigma)
    assert stationary == pytest.approx(wanted.stationary, rel=1e-3)
    limits = stationary * np.exp(np.array([-Z95, Z95]) * model_speed(track, search).log_se)
    assert limits.tolist() == pytest.approx(
        [wanted.stationary_low, wanted.stationary_high], rel=0.01
    )
    path = 86.4 * path_speed(track, fitted, None, np.arange(len(track) - 1))
    assert path == pytest.approx(wanted.path, rel=0.005)


@pytest.mark.slow
def test_travel_by_state_fits_the_states_itself():
    t = np.arange(600) * 3600
    foxes = [si.behaviour.simulate_states(t, steps=(0, 400), name=str(k), seed=k) for k in range(3)]
    with warnings.catch_warnings(action="ignore"):
        table = si.daily_distance(si.Fixes.from_tracks(foxes), by="state").table
    assert table.groupby("state")["individual"].nunique().to_dict() == {"moving": 3, "still": 3}
