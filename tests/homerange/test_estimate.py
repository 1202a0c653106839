import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special
from scipy.spatial.distance import pdist

import spatialinteract as si
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.homerange.autocorrelated import best_smoothing, optimal_weights
from spatialinteract.homerange.bandwidths import lscv_scores
from spatialinteract.homerange.estimate import estimate_range
from spatialinteract.movement import simulate_track
from spatialinteract.movement.process import Process

HOUR, DAY = 3600, 86400
CHI_95 = -2 * math.log(0.05)


def animal(fixes=600, seed=0, **model):
    model = {"covariance": [[2e6, 6e5], [6e5, 8e5]], "tau_position": DAY, "name": "doe"} | model
    return simulate_track(1.7e9 + np.arange(fixes) * 2 * HOUR, seed=seed, **model)


def kernels_on(surface, xy, covariance):
    """Each kernel's density per km2 at each cell, summed directly."""
    gaps = grid_of(surface).centres()[:, None] - xy
    distances = np.einsum("cni,ij,cnj->cn", gaps, np.linalg.inv(covariance), gaps)
    return 1e6 * np.exp(-distances / 2) / (math.tau * math.sqrt(np.linalg.det(covariance)))


def total(surface):
    return float(surface.sum()) * grid_of(surface).cell_area / 1e6


def test_the_surface_is_the_weighted_sum_of_tilted_kernels():
    track, weights, matrix = animal(20), np.arange(20.0), [[4e5, -2e5], [-2e5, 3e5]]
    found = si.home_range(track, method="kde", bandwidth=matrix, weights=weights)["doe"]
    expected = kernels_on(found.surface, track.xy, matrix) @ weights / weights.sum()
    assert found.surface.to_numpy().ravel() == pytest.approx(expected, abs=2e-3 * expected.max())
    assert total(found.surface) == pytest.approx(1)


def test_a_wide_kernel_gives_the_area_of_a_normal_distribution():
    found = estimate_range(animal(20, covariance=1), method="kde", bandwidth=1000)
    assert found.table["area_km2"][0] == pytest.approx(math.pi * CHI_95, rel=1e-3)
    assert found.polygon(50).area == pytest.approx(math.pi * 2e6 * math.log(2), rel=2e-3)


def test_akde_finds_the_true_area_of_a_long_track():
    row = estimate_range(animal(20_000, tau_position=6 * HOUR)).table.iloc[0]
    # Some 6,000 crossings give a standard error of 1.3%.
    assert row.area_km2 == pytest.approx(math.pi * CHI_95 * math.sqrt(2 * 0.8 - 0.36), rel=0.04)


def test_debiasing_shrinks_every_level_by_the_inflation():
    track = animal()
    raw, debiased = (si.home_range(track, debias=flag)["doe"] for flag in (False, True))
    correlations = np.exp(-np.abs(track.t[:, None] - track.t) / raw.fit.tau_position)
    inflation = 1 - correlations.mean() + raw.bandwidth[0, 0] / raw.fit.covariance[0, 0]
    ratios = raw.table["area_km2"] / debiased.table["area_km2"]
    assert ratios.tolist() == pytest.approx([inflation] * 2, rel=2e-3)
    assert total(debiased.surface) == pytest.approx(1)


def test_confidence_contours_enclose_the_limits_and_nest():
    outputs = si.home_range(animal(), levels=[95]).outputs()
    row, (low, high) = (
        outputs["homeranges.gpkg"].iloc[0],
        outputs["confidence_contours.gpkg"].geometry,
    )
    assert [low.area / 1e6, high.area / 1e6] == pytest.approx([row.low_km2, row.high_km2], rel=1e-3)
    assert high.contains(row.geometry)
    assert row.geometry.contains(low)


def test_pivotal_limits_invert_the_chi_square_distribution():
    row = estimate_range(animal(), interval="pivotal").table.iloc[0]
    dof = 2 * row.dof_area
    tails = special.chdtr(dof, dof * row.area_km2 / np.array([row.high_km2, row.low_km2]))
    assert tails == pytest.approx([0.025, 0.975])


def test_calibrated_limits_follow_their_formula_whether_or_not_the_area_is_debiased():
    track = animal()
    found, raw = (si.home_range(track, levels=[95], debias=on)["doe"] for on in (True, False))
    row = found.table.iloc[0]
    h_squared, inflation = best_smoothing(track.t, found.weights, Process(found.fit.tau_position))
    half = estimate_range(track, method="kde", bandwidth=found.bandwidth / 4).table["area_km2"][0]
    blur = min(1, half / (inflation - 0.75 * h_squared) / row.area_km2) ** (4 / 3)
    error = row.dof_area**-0.5  # at 95%, the constants come to 1.101 and 2.569
    expected = [blur * math.exp(-1.101 * error), math.exp(2.569 * error + 1.5 * error**2)]
    limits = np.array([row.low_km2, row.high_km2])
    assert limits / row.area_km2 == pytest.approx(expected, rel=2e-3)
    assert raw.table.loc[0, ["low_km2", "high_km2"]].tolist() == pytest.approx(limits, rel=2e-3)


def test_the_interval_of_ctmm_may_be_named_whatever_the_method():
    assert len(si.home_range(animal(50), method="mcp", interval="ctmm")) == 1


def test_a_ring_keeps_its_hole():
    angles = np.arange(200) * 2.4
    ring = si.Track(name="a", t=np.arange(200), xy=1000 * np.c_[np.cos(angles), np.sin(angles)])
    (polygon,) = estimate_range(ring, method="kde", bandwidth=100).polygon(95).geoms
    assert len(polygon.interiors) == 1
    assert polygon.area == pytest.approx(math.tau * 1000 * 2 * 196, rel=0.01)


def test_optimal_weights_solve_the_dense_programme():
    t, process = np.r_[np.arange(60) * 600, 36_000 + np.arange(1, 30) * 14_400.0], Process(20_000)
    weights = optimal_weights(t, process)
    h_squared = best_smoothing(t, weights, process).h_squared
    matrix = 1 / (1 - process.correlation(np.abs(t[:, None] - t)) + h_squared)
    root = np.linalg.cholesky(matrix)
    best, _ = optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(t))))
    best /= best.sum()
    assert weights @ matrix @ weights == pytest.approx(best @ matrix @ best, rel=1e-5)
    assert weights[:60].sum() == pytest.approx(best[:60].sum(), abs=0.002)
    assert weights[:60].sum() < 0.15  # two thirds of the fixes, but a twelfth of the time


def test_lscv_scores_are_those_of_the_exact_sum():
    xy, widths = np.random.default_rng(0).uniform(0, 8, (150, 2)), np.array([0.1, 0.4, 1.5])
    squares = pdist(xy, "sqeuclidean")[:, None] / widths**2
    pairs = (np.exp(-squares / 4) - 4 * np.exp(-squares / 2)).sum(axis=0)
    exact = (1 / (2 * 150) + pairs / 150**2) / (math.tau * widths**2)
    # Within 1% of the term for each fix with itself, which dominates the narrowest.
    error = (
        (lscv_scores(xy, np.full(150, 1 / 150), widths) - exact) * 150 * 2 * math.tau * widths**2
    )
    assert np.abs(error).max() < 0.01


def test_lscv_converges_for_independent_fixes_and_says_when_it_does_not():
    scattered = animal(tau_position=0, covariance=1e6)
    found = estimate_range(scattered, method="kde", bandwidth="lscv")
    assert not found.warnings
    # One track's LSCV bandwidth varies by a fifth, so the mean of twenty varies by about 5%.
    tracks = (animal(tau_position=0, covariance=1e6, seed=seed) for seed in range(20))
    widths = [estimate_range(each, method="kde", bandwidth="lscv").bandwidth for each in tracks]
    assert np.sqrt(np.array(widths)[:, 0, 0]).mean() == pytest.approx(
        1000 * 600 ** (-1 / 6), rel=0.15
    )
    revisits = replace(scattered, xy=np.tile(scattered.xy[:60], (10, 1)))
    failed = estimate_range(revisits, method="kde", bandwidth="lscv")
    assert "did not converge" in failed.table["note"][0]
    assert "repeated positions" in failed.warnings[0]
    assert "did not converge" in failed.surface.attrs["note"]


def test_adaptive_kernels_follow_the_square_root_law():
    track, matrix = animal(40, tau_position=0), np.eye(2) * 600**2
    surface = estimate_range(track, method="kde", bandwidth=600, adaptive=True).surface
    pilot = np.exp(-((track.xy[:, None] - track.xy) ** 2).sum(axis=2) / (2 * 600**2)).sum(axis=1)
    squares = np.exp(np.log(pilot).mean()) / pilot
    each = [kernels_on(surface, xy, matrix * k) for xy, k in zip(track.xy, squares, strict=True)]
    expected = np.mean(each, axis=0).ravel()
    # Widths are rounded to steps of 12%, which moves one kernel's peak by up to that much.
    assert surface.to_numpy().ravel() == pytest.approx(expected, abs=0.04 * expected.max())


def test_each_kernel_is_cut_at_a_barrier_and_keeps_its_weight():
    track = animal(12, tau_position=0)
    track = replace(track, xy=np.abs(track.xy))
    land = shapely.box(0, -1e5, 1e5, 1e5)
    found = estimate_range(track, method="kde", bandwidth=800, barrier=land)
    cut = kernels_on(found.surface, track.xy, np.eye(2) * 800**2) / special.ndtr(
        track.xy[:, 0] / 800
    )
    expected = cut.mean(axis=1) * (grid_of(found.surface).centres()[:, 0] > 0)
    assert found.surface.to_numpy().ravel() == pytest.approx(expected, abs=2e-3 * expected.max())
    assert found.polygon(95).bounds[0] == 0
    assert found.polygon(95).area / 1e6 == pytest.approx(found.table["area_km2"][0], rel=1e-3)


@pytest.mark.parametrize("method", ["akde", "mcp"])
def test_a_lake_is_a_hole_in_the_range(method):
    lake = shapely.Point(0, 0).buffer(400)
    found = si.home_range(animal(), method=method, barrier=lake)
    assert found["doe"].polygon(95).intersection(lake).area < 1e-6
    assert found["doe"].polygon(95).contains(shapely.Point(600, 0))
    assert "beyond the barrier" in found.warnings[0]


def test_a_barrier_far_away_is_reported():
    found = si.home_range(animal(), barrier=shapely.box(1e6, 1e6, 2e6, 2e6))
    assert "nowhere near" in found.warnings[0]


def test_location_error_is_taken_out_of_the_area():
    track = animal(2000, covariance=1e4, tau_position=12 * HOUR)
    noisy = replace(track, xy=track.xy + np.random.default_rng(0).normal(0, 70, (2000, 2)))
    true, naive, allowed = (
        si.home_range(fixes, levels=[95], uere=uere).table["area_km2"][0]
        for fixes, uere in [(track, None), (noisy, None), (noisy, 99)]
    )
    assert naive > 1.3 * true
    assert abs(allowed / true - 1) < abs(naive / true - 1) / 2


def test_a_tag_that_only_jitters_has_no_range():
    with pytest.raises(si.AnalysisError, match="cannot be told from location error"):
        si.home_range(animal(50, covariance=1, tau_position=0), uere=100)


def test_five_fixes_give_a_flagged_result_in_every_output():
    ranges = si.home_range(animal(5))
    outputs = ranges.outputs()
    for name in ("homeranges.csv", "homeranges.gpkg", "confidence_contours.gpkg"):
        assert not outputs[name]["resident"].any()
    assert outputs["ud/doe.tif"].attrs["resident"] == "false"
    assert "doubtful" in ranges.findings()[0]
    assert "effective sample size" in ranges.warnings[0]


def test_near_duplicate_times_and_a_year_long_gap_change_little():
    t = np.arange(1000.0) * 2 * HOUR
    t[500:] += 365 * DAY
    track = simulate_track(np.sort(np.r_[t, t[::100] + 1e-3]), covariance=1e6, tau_position=DAY)
    crowded = estimate_range(track, weights="optimal")
    plain = estimate_range(track.take(np.isin(track.t, t)))
    assert crowded.table["area_km2"][0] == pytest.approx(plain.table["area_km2"][0], rel=0.02)
    assert "closer in time" in crowded.warnings[0]


def test_tiny_and_distant_ranges_get_grids_of_their_own():
    tracks = [
        animal(name="snail", covariance=1e-4, centre=(5e5, 7e6)),
        animal(name="whale", covariance=1e10),
    ]
    ranges = si.home_range(si.Fixes.from_tracks(tracks), levels=[95])
    snail, whale = ranges.table["area_km2"]
    assert whale / snail == pytest.approx(1e14, rel=0.01)
    assert max(one.surface.size for one in ranges.values()) < 250_000


@settings(max_examples=15)
@given(
    fixes=st.integers(5, 60),
    thinness=st.floats(0.02, 1),
    tau=st.sampled_from([0, HOUR, 1e7, math.inf]),
    level=st.floats(5, 99.9),
    seed=st.integers(0, 1000),
)
def test_polygons_are_valid_and_agree_with_the_table(fixes, thinness, tau, level, seed):
    track = animal(fixes, seed, covariance=np.diag([100, 100 * thinness**2]), tau_position=tau)
    layer = si.home_range(track, method=["akde", "cvkde", "kde", "mcp"], levels=[level]).outputs()
    layer = layer["homeranges.gpkg"]
    assert layer.is_valid.all()
    assert (layer.area / 1e6).tolist() == pytest.approx(layer["area_km2"].tolist(), rel=0.005)


@pytest.mark.parametrize(
    ("raster", "quantity"),
    [("probability", "cell probability"), ("cumulative", "cumulative level")],
)
def test_a_raster_says_what_it_holds(raster, quantity):
    ranges = si.home_range(animal(species="deer"), levels=[95], raster=raster, cell=100)
    cells = ranges.outputs()["ud/doe.tif"]
    assert (cells.quantity, cells.individual, cells.species) == (quantity, "doe", "deer")
    assert ranges["doe"].surface.quantity == "probability density"
    if raster == "probability":
        assert float(cells.sum()) == pytest.approx(1)
    else:
        assert int((cells <= 95).sum()) / 100 == pytest.approx(
            ranges.table["area_km2"][0], abs=0.01
        )


@pytest.mark.parametrize(
    ("by", "periods"),
    [
        ("year", ["2023", "2024"]),
        ("season", ["2023 Sep-Nov", "2023 Dec-Feb"]),
        ("month", ["2023-11", "2023-12", "2024-01"]),
    ],
)
def test_calendar_periods(by, periods):
    ranges = si.home_range(animal(700), by=by, method="mcp", levels=[100])
    assert list(ranges) == [f"doe ({period})" for period in periods]
    assert ranges.table["fixes"].sum() == 700


def test_a_column_divides_the_track_and_what_it_leaves_out_is_listed():
    state = ["rut"] * 300 + ["calving"] * 3 + [None] * 297
    ranges = si.home_range(replace(animal(), attributes=pd.DataFrame({"state": state})), by="state")
    assert list(ranges) == ["doe (rut)"]
    assert ranges.outputs()["skipped.csv"]["period"].tolist() == ["calving", "no period"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "locoh"}, "`method=` cannot be"),
        ({"levels": [0.95]}, "percentage"),
        ({"levels": [95, 100]}, "no 100% contour"),
        ({"levels": []}, "at least one"),
        ({"bandwidth": 100}, "only to the method kde"),
        ({"method": "kde", "bandwidth": "plugin"}, "`bandwidth=` cannot be"),
        ({"method": "kde", "bandwidth": -1}, "above zero"),
        ({"weights": [1, 2]}, "one number for each"),
        ({"weights": -np.ones(20)}, "zero or more"),
        ({"weights": "mass"}, "names no column"),
        ({"by": "week"}, "`by=` cannot be"),
        ({"models": "BM"}, "no home range"),
        ({"cell": 0.01}, "larger cell"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(si.SpatialInteractError, match=message):
        si.home_range(animal(20), **options)


def test_many_ranges_write_the_same_surfaces_without_copying_them(monkeypatch):
    track = simulate_track(np.arange(300) * 7200, covariance=1e6, tau_position="6h", name="a")
    ranges = si.home_range(track)
    copied = ranges.outputs()["ud/a.tif"]
    monkeypatch.setattr("spatialinteract.homerange.result._MOST_COPIED", 0)
    assert ranges.outputs()["ud/a.tif"].identical(copied)
