"""Step selection on simulated truth, on cases worked by hand, and on bad input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import spatialinteract as si
from spatialinteract.core.pooling import pool
from spatialinteract.steps import simulate_steps
from spatialinteract.steps.lattice import Tentative
from spatialinteract.steps.regular import choose_interval, find_steps

HOME = {"centre": (500_000, 5_200_000), "sigma": 900}


def fit(fixes, formula=None, **options):
    return si.fit_step_selection(fixes, formula, **{"maps": False, "available_steps": 34} | options)


def slopes(result):
    return result.table.set_index("term")


@pytest.fixture(scope="module")
def track(layers):
    truth = {"cover": 0.8, "kind[3]": -1}
    return simulate_steps(truth, covariates=layers, duration="150d", name="a", **HOME)


def test_links_that_are_no_steps_are_counted_by_reason():
    t = np.array([0, 100, 210, 230, 300, 400, 500, 610.01, 700, 800])
    xy = np.column_stack([[0, 1, 1, 9, 0, 0, 3, 4, 5, 4], [0, 0, 1, 9, 1, 1, 5, 5, 5, 5]])
    steps, counts = find_steps(t, xy.astype(float), 100)
    assert counts == {"fixes": 10, "fixes_kept": 8, "irregular": 2, "stationary": 1, "no_turn": 2}
    assert steps.t.tolist() == [100, 210]
    assert_allclose(np.degrees(steps.turn), [90, 90])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.2, 20), st.floats(0, 30), st.floats(0.01, 0.99), st.integers(1, 20))
def test_any_point_of_a_lattice_gives_the_same_lattice(shape, kappa, share, row):
    tentative = Tentative(shape, 100, kappa)
    length, turn = tentative.lattices(np.array([share / 21]), np.array([0.3]), 21)
    assert_allclose(
        stats.gamma.cdf(length[0] / 100, shape), (share + np.arange(21)) / 21, atol=1e-4
    )
    again = tentative.through(length[:, row], turn[:, row], 21)
    assert_allclose(again[0], np.roll(length, -row), 0.01, 0.001)  # or to a millimetre
    assert_allclose(again[1], np.roll(turn, -row), atol=0.01)


def test_slopes_and_movement_are_recovered(track, layers):
    labels = {"kind": {1: "open", 2: "open", 3: "bog"}}
    found = fit(track, "cover + C(kind, reference='open')", covariates=layers, labels=labels)
    table = slopes(found).loc[["cover", "kind[bog]"]]
    assert (np.abs(table.estimate - [0.8, -1]) < 3 * table.se).all()
    assert (table.se < 0.2).all()
    movement = found["a"].movement()
    assert (np.abs(movement.estimate - [2, 2 / 0.3, 0.5, 300]) < 3 * movement.se).all()
    assert found.findings()[0].startswith("a selects higher cover (slope 0.")
    assert "avoids kind[bog]" in found.findings()[0]


def test_a_smooth_term_finds_a_hump(layers):
    track = simulate_steps({"I(cover**2)": -1}, covariates=layers, duration="150d", **HOME)
    found = fit(track, "s(cover)", covariates=layers)["simulated"]
    curve = found.response("cover", values=[-1, 0, 1], reference=0)
    assert_allclose(curve.estimate, [-1, 0, -1], atol=0.3)
    stiff = fit(track, "s(cover, penalty=1e9)", covariates=layers)["simulated"]
    ends = stiff.response("cover", values=[-1, 1], reference=0).estimate
    assert ends.sum() == pytest.approx(0, abs=0.01)


def test_classes_beside_the_hour_keep_their_reference(track, layers):
    found = fit(track, "C(kind) + C(kind):cos(radians(15 * hour))", covariates=layers)
    by_hour = slopes(found).filter(like="hour", axis=0)
    assert len(by_hour) == 2
    assert np.isfinite(by_hour.estimate).all()


@pytest.mark.parametrize(("value", "limit"), [(1, -np.inf), (0, np.inf)])
def test_a_class_that_is_never_used_is_as_if_it_had_no_data(layers, value, limit):
    lake = layers["kind"] == 3
    dry = {"cover": layers["cover"].where(~lake)}
    track = simulate_steps({"cover": 0.5}, covariates=dry, **HOME)
    flag = layers["kind"].copy(data=(lake == value).astype(float))
    found = fit(track, covariates={"cover": layers["cover"], "flag": flag})
    assert slopes(found).estimate["flag"] == limit
    assert "separation" in found.warnings[0]
    masked = fit(track, covariates=dry)
    assert_allclose(slopes(found).drop("flag").estimate, slopes(masked).estimate, atol=1e-6)
    assert "Over 5% of the available steps" in masked.warnings[0]


def test_terms_that_cannot_be_told_apart_are_named(track, layers):
    with pytest.raises(si.AnalysisError, match=r"'cover', 'I\(2 \* cover\)' are collinear"):
        fit(track, "cover + I(2 * cover)", covariates=layers)
    low = simulate_steps(
        {"cover": 0}, covariates={"cover": layers["cover"].where(layers["cover"] < 0.5)}, **HOME
    )
    with pytest.raises(si.AnalysisError, match=r"no finite estimate for 'maximum\(cover, 0.5\)'"):
        fit(low, "maximum(cover, 0.5)", covariates=layers)


def test_identical_dated_layers_give_the_static_fit(track, layers):
    dates = pd.date_range("2024-01-01", periods=6, freq="30D", name="time")
    cube = xr.concat([layers["cover"]] * 6, dates)
    static = fit(track, covariates={"cover": layers["cover"]})
    assert_frame_equal(fit(track, dated={"cover": cube}).table, static.table)
    late = fit(track, covariates={"cover": cube[1:3]})
    assert late.summary.no_data[0] == 30 * 12 - 1
    assert "before a covariate's first date" in late.warnings[0]
    assert late.warnings[1].startswith("The last layer of 'cover' is dated 2024-03-01, long before")


def test_a_covariate_that_reverses_is_followed_through_time(layers):
    seasons = {"2024-01-01": layers["cover"], "2024-02-15": -layers["cover"]}
    parts = [
        simulate_steps({"food": 1}, covariates={"food": food}, start=date, duration="45d", **HOME)
        for date, food in seasons.items()
    ]
    t, xy = np.concatenate([p.t for p in parts]), np.vstack([p.xy for p in parts])
    found = slopes(fit(replace(parts[0], t=t, xy=xy), dated={"food": seasons})).loc["food"]
    assert abs(found.estimate - 1) < 3 * found.se < 0.3


def test_distances_need_no_raster():
    road = shapely.LineString([(0, -9000), (0, 9000)])
    track = simulate_steps(centre=(5000, 0), sigma=500, duration="20d")
    by_layer = fit(track, distances={"road": road}, range_terms=False)
    by_coordinate = fit(track, "x", range_terms=False)
    assert_allclose(by_layer.table.estimate, by_coordinate.table.estimate, 1e-6)


def test_a_species_has_the_mean_of_its_animals(study, layers):
    found = fit(study, "cover", covariates=layers)
    deer = found.table.query("term == 'cover' and individual.str.startswith('deer')")
    means = found.species_table.set_index("species")
    assert means.term.tolist() == ["cover", "cover"]
    assert means.estimate["deer"] == pool(deer.estimate, deer.se).estimate
    assert means.low["deer"] < 0.7 < means.high["deer"]
    assert found.findings()[0].startswith("The average of 3 animals (deer) selects higher cover")
    one = fit(study.subset(individuals=["deer-1", "wolf-1"]), "cover", covariates=layers)
    assert one.species_table.empty
    assert one.warnings[0].startswith("'deer', 'wolf': It has one animal")


def test_odd_animals_get_a_reason_and_the_rest_go_on(track):
    random = np.random.default_rng(0)
    odd = {
        "brief": track.take(slice(20)),
        "erratic": track.take(np.cumsum(random.integers(2, 18, 150))),
        "still": replace(track, xy=np.zeros(track.xy.shape)),
        "straight": replace(track, xy=np.outer(np.arange(len(track)), [3, 4])),
    }
    fixes = si.Fixes.from_tracks([track, *(replace(t, name=name) for name, t in odd.items())])
    found = fit(fixes)
    assert (list(found), found.settings["interval_s"]) == (["a"], 7200)
    reasons = found.skipped.set_index("individual").reason
    words = ["too few fixes", "irregular", "repeat the last position", "do not vary"]
    assert all(word in reasons[name] for name, word in zip(odd, words, strict=True))


def test_the_default_interval_is_the_longest_that_serves_most(track):
    def every(hours):
        return replace(track, t=np.arange(len(track)) * hours * 3600.0)

    assert choose_interval({"a": every(1), "b": every(2.001)}, None) == (7200, [])
    assert choose_interval({"a": every(2), "b": every(2), "c": every(5)}, None)[0] == 7200
    interval, (note,) = choose_interval({"a": every(1), "b": every(1), "c": every(12)}, None)
    assert interval == 43_200
    assert "to suit 'c'" in note


def test_few_days_give_the_models_errors_and_a_warning(track):
    found = fit(track.take(slice(45)))
    assert found.table.se.equals(found.table.se_model)
    assert any("under 5 days" in warning for warning in found.warnings)


def test_movement_that_is_not_gamma_is_left_blank(track):
    found = fit(track, "I(length**2)")
    assert found["a"].movement().estimate.isna().all()
    assert "cannot be updated" in found.warnings[0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("start(cover)", {}, r"'start\(cover\)' is the same wherever a step ends"),
        ("cover * hour", {}, "'hour' is the same wherever a step ends"),
        ("start(log(cover)):length", {}, "takes the name of one covariate"),
        ("start(covre):length", {}, "The formula uses 'covre'"),
        ("start(cover) +", {}, r"Cannot read the formula 'start\(cover\) \+'"),
        (None, {"distances": {"length": shapely.Point(0, 0)}}, "means part of a step"),
        (None, {"available_steps": 10**6}, "at most"),
        (None, {"interval": "2"}, "with its unit"),
        (None, {"map_date": "2024-02-01"}, "No covariate changes with time"),
    ],
)
def test_bad_options_are_refused(track, layers, formula, options, message):
    with pytest.raises(si.InputError, match=message):
        fit(track, formula, covariates=layers, **options)


def test_values_must_be_of_the_formula(track, layers):
    with pytest.raises(si.InputError, match="does not use 'hour'"):
        fit(track, "cover", covariates=layers)["a"].movement({"hour": 3})
