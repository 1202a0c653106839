"""Decoy rasters: their moves, their scores, and what they do to both kinds of selection."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import spatialinteract as si
from spatialinteract.core.pooling import pool
from spatialinteract.covariates import decoys as module
from spatialinteract.covariates.dated import DatedRaster
from spatialinteract.covariates.decoys import Decoys, decoy_errors, decoy_scores
from spatialinteract.covariates.stack import Covariates, Distance
from spatialinteract.habitat import simulate_landscape
from spatialinteract.steps import simulate_steps

BOUNDS = (-4000, -4000, 4000, 4000)
CORNERS = np.array([[500.0, 500], [9500, 9500]])
FITS = {
    "rsf": partial(si.fit_rsf, available=shapely.box(*BOUNDS), availability="integrated"),
    "steps": partial(si.fit_step_selection, maps=False, available_steps=13),
}


def noise(seed, patch=200):
    return simulate_landscape(BOUNDS, cell=100, patch=patch, seed=seed)


def laid(surface, xy=CORNERS, **options):
    layers = Covariates.open({"a": surface}).rasters
    return Decoys.lay(layers, xy, layers["a"].grid.crs, **{"cell": 100, **options})


def read(decoys, xy, t=0.0):
    return np.array([each["a"] for each in decoys.at(["a"], *np.transpose(xy), t)])


@pytest.fixture(scope="module")
def regulars():
    """Six animals that share favourite places, which no covariate describes."""
    home = {"covariates": {"hidden": noise(99)}, "centre": (0, 0), "sigma": 700, "duration": "40d"}
    return si.Fixes.from_tracks(
        simulate_steps({"hidden": 1.5}, name=f"a{n}", species="deer", seed=n, **home)
        for n in range(6)
    )


class TestMoves:
    def test_they_keep_distances_and_depend_on_the_seed_and_box_alone(self, raster):
        one, other = (laid(raster(np.full((10, 10), value))) for value in (1, 2))
        turns = one.moves[:, :, :2] * 100
        assert_allclose(turns @ turns.transpose(0, 2, 1), [np.eye(2)] * 40, atol=1e-12)
        assert_array_equal(one.moves, other.moves)
        assert not np.allclose(one.moves, laid(raster(np.ones((10, 10))), seed=1).moves)

    @settings(max_examples=15, deadline=None, derandomize=True)
    @given(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7))
    def test_a_mirrored_slope_has_no_cliff_anywhere(self, raster, x, y):
        ramp = raster(np.add.outer(np.arange(100), np.arange(100)), cell=100)
        assert np.abs(np.diff(read(laid(ramp), [[x, y], [x + 50, y]]))).max() <= 2

    def test_no_data_takes_the_nearest_class(self, raster):
        values = read(laid(raster([[3, np.nan], [np.nan, 7]], cell=5000)), CORNERS)
        assert set(values.ravel()) == {3, 7}

    def test_a_vast_study_keeps_the_grain_of_its_middle(self, raster, monkeypatch):
        monkeypatch.setattr(module, "_MOST_CELLS", 400)
        ramp, xy = raster([np.arange(100)] * 100, cell=100), np.vstack([CORNERS, [5000, 5000]])
        assert np.ptp(laid(ramp, xy).copies["a"][1]) > 90
        assert set(laid(ramp, xy, coarsest=100).copies["a"][1].ravel()) == set(range(40, 60))

    def test_dated_layers_keep_their_dates(self, raster):
        surfaces = [(f"1970-01-0{day}", raster(np.full((10, 10), day))) for day in (1, 2, 3)]
        t, crs = 86_400 * np.array([0.5, 2.0]), si.Track(name="a", t=[0], xy=[[0, 0]]).crs
        decoys = Decoys.lay({"a": DatedRaster.of("a", surfaces)}, CORNERS, crs, cell=500, t=t)
        assert_array_equal(read(decoys, CORNERS, t), [[1, 3]] * 40)

    def test_distances_are_copied_closely(self):
        crs = si.Track(name="a", t=[0], xy=[[0, 0]]).crs
        well = Distance.to(gpd.GeoDataFrame(geometry=[shapely.Point(5000, 5000)], crs=crs), crs)
        (copy,) = Decoys.lay({"a": well}, CORNERS, crs, cell=50).copies["a"][1]
        along = np.arange(75, 9950, 50) - 5000
        assert_allclose(copy, np.hypot(along, along[:, None]), atol=50)  # half of their spacing


class TestScores:
    def test_by_hand(self):
        # Four equally likely rows. The decoy's part that the column cannot explain is +-1/2.
        column, observed = np.array([[[0.0, 0, 1, 1]]]), np.array([[5.0, 1, 4, 2]])
        decoys = [np.array([[[1.0, 0, 3, 2]]]), 7 * column + 1, 0 * column + 1e6]
        scores, spreads, alike = decoy_scores(decoys, column, observed, np.full((1, 4), 3.0))
        assert_allclose(scores.ravel(), [3, 0, 0])
        assert_allclose(spreads.ravel(), [3, 0, 0])
        assert_allclose(alike.ravel(), [0.8, 0, 0])

    def test_one_slope_errs_by_its_standard_error_times_z(self):
        z = np.array([1.0, -3, 2, 0, 4, 0])
        spreads = np.array([4.0, 4, 4, 4, 4, 0])[:, None, None]  # the last brings nothing
        scored, moved = (2 * z[:, None], spreads, np.zeros((6, 1, 2))), np.array([False, True])
        found = decoy_errors(scored, moved, np.diag([1, 0.25]), np.zeros((2, 2)))
        assert_allclose(found.covariance, np.diag([1, 0.25 * 6]))
        assert_allclose(found.errors[:, 1], 0.5 * z * np.sqrt(6 / 5))
        assert found.dof.tolist() == [np.inf, 5]

    def test_animals_that_err_together_do_not_average_it_away(self):
        apart, together = np.array([[1.0, 1], [-1, -1]]), np.ones((2, 2))
        assert pool([2, 2], [1, 1], apart).se == pytest.approx(0.5**0.5)
        assert pool([2, 2], [1, 1], together).se == pytest.approx(1)


@pytest.mark.parametrize("tool", FITS)
class TestSelection:
    @pytest.mark.slow
    def test_favourite_places_do_not_pass_for_selection(self, regulars, tool):
        released = {"standard_errors": "block"} if tool == "rsf" else {"decoys": 0}
        rows = []
        for run in range(5):
            layers = {f"n{each}": noise(4 * run + each) for each in range(4)}
            for name, options in (("decoys", {}), ("none", released)):
                for who, fit in FITS[tool](regulars, covariates=layers, **options).items():
                    p = fit.table.set_index("term").loc[list(layers), "p"]
                    rows += [(name, who == "deer", each <= 0.05) for each in p]
        rates = pd.DataFrame(rows).groupby([0, 1])[2].mean()
        assert rates["decoys"].max() <= 0.2  # four of 20 rasters, where one is expected
        assert rates["none"].min() >= 0.35

    def test_real_selection_is_found_and_limits_agree_with_p(self, regulars, tool):
        fit = FITS[tool](regulars, covariates={"hidden": noise(99), "idle": noise(1)})
        table = pd.concat([each.table for each in fit.values()]).dropna(subset="p")
        assert table.query("term == 'hidden'")["supported"].all()
        assert ((table["p"] < 0.05) == (table["low"] * table["high"] > 0)).all()

    def test_every_kind_of_term_is_widened_and_no_slope_moves(self, regulars, tool):
        kind = noise(3).copy(data=np.digitize(noise(3), [-0.4, 0.4]) + 1.0)
        roads = gpd.GeoDataFrame(geometry=[shapely.LineString([(-3e3, -500), (3e3, 700)])])
        fit = partial(
            FITS[tool],
            regulars["a0"],
            "s(a) + b + C(kind) + b:C(kind) + log(road + 50)",
            covariates={"a": noise(1), "b": noise(2), "kind": kind},
            distances={"road": roads},
        )
        plain = fit(**({"standard_errors": "independent"} if tool == "rsf" else {"decoys": 0}))
        found = fit()
        tested = found.table["p_adjusted"].notna()
        assert (found.table["se"] > 1.2 * plain.table["se"])[tested].all()
        assert_allclose(found.table["estimate"], fit(decoys=0).table["estimate"])
        assert not any("decoys" in note for note in found.warnings)

    def test_a_coordinate_has_no_decoys_and_the_result_says_so(self, regulars, tool):
        fit = FITS[tool](regulars["a0"], "a + sin(x / 300)", covariates={"a": noise(1)})
        assert any("No decoys could test 'sin(x / 300)'," in note for note in fit.warnings)

    def test_too_few_are_refused(self, regulars, tool):
        with pytest.raises(si.InputError, match="0, for none, or at least 5"):
            FITS[tool](regulars, covariates={"a": noise(1)}, decoys=2)


def test_dated_layers_and_starts_face_decoys_but_movement_does_not(regulars):
    dated = {"green": {"2024-01-01": noise(1), "2024-01-20": noise(2)}}
    fit = FITS["steps"](regulars["a0"], "green + start(green):log(length)", dated=dated)
    table = fit.table.set_index("term")
    assert table["se_decoys"].dropna().index.tolist() == ["green", "start(green):log(length)"]
    assert table.loc["green", "se"] > 1.5 * table.loc["green", "se_model"]
