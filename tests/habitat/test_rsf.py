import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import spatialinteract as si
from spatialinteract.core.geo.surface import grid_of, sample_surface
from spatialinteract.habitat import apply_rsf, simulate_selection
from spatialinteract.habitat.validation import boyce_index

EVERYWHERE = shapely.box(-1e7, -1e7, 1e7, 1e7)
plain_fit = partial(si.fit_rsf, available=EVERYWHERE, standard_errors="independent")


def slopes(result):
    return result.table.set_index("term")


@pytest.fixture(scope="module")
def binary(raster):
    return {"wood": raster([0, 0, 0, 1])}


class TestByHand:
    def test_one_indicator(self, track_with, binary):
        # 12 fixes on 3 km2 of open land, and 20 on 1 km2 of wood.
        fit = plain_fit(track_with([4, 4, 4, 20]), covariates=binary)
        assert_allclose(fit.table["estimate"], np.log([4, 5]))
        assert_allclose(fit.table["se"], np.sqrt([1 / 12, 1 / 12 + 1 / 20]))
        assert fit.summary["log_likelihood"].item() == pytest.approx(
            12 * np.log(4) + 20 * np.log(20) - 32
        )
        assert_allclose(fit.intensity(population=8), [[1, 1, 1, 5]])
        assert fit.intensity().attrs["scaling"] == "relative"

    def test_logistic_form(self, track_with, binary):
        track = track_with([4, 4, 4, 20])
        fit = plain_fit(track, covariates=binary, model="logistic", available_weight=2)
        assert_allclose(fit.table["estimate"], np.log([2, 5]))
        assert fit.table["se"][1] == pytest.approx(np.sqrt(1 / 12 + 1 / 20 + 1 / 6 + 1 / 2))

    def test_block_sandwich(self, track_with, binary):
        # Two blocks, whose scores are -12 and 12; the plain variance is 1/12.
        fit = plain_fit(track_with([8, 8, 8, 24]), covariates=binary, standard_errors="block")
        row = slopes(fit).loc["wood"]
        assert row.se == pytest.approx(2)
        assert row.high - row.estimate == pytest.approx(2 * 12.7062, rel=1e-5)
        assert "too narrow on real tracks" in fit.warnings[0]

    def test_animals_are_the_replicates(self, track_with, binary):
        tracks = [track_with([2, 2, 2, n], str(n), species="fox") for n in (2, 4, 8)]
        row = slopes(plain_fit(si.Fixes.from_tracks(tracks), covariates=binary)["fox"]).loc["wood"]
        assert (row.estimate, row.se) == pytest.approx((np.log(2), np.log(2) / np.sqrt(3)))
        assert row.high - row.estimate == pytest.approx(4.30265 * row.se, rel=1e-5)

    def test_response_curve(self, track_with, binary):
        curve = plain_fit(track_with([4, 4, 4, 20]), covariates=binary)["a"].response("wood")
        assert_allclose(curve["estimate"], [-np.log(5), 0])
        assert_allclose(curve["se"], [np.sqrt(1 / 12 + 1 / 20), 0])

    def test_boyce_index_weighs_availability(self):
        scores, used = np.arange(3.0), np.repeat(np.arange(3.0), [4, 5, 6])
        assert boyce_index(used, scores, np.ones(3)) == pytest.approx(1)
        assert boyce_index(used, scores, np.array([1.0, 2, 4])) == pytest.approx(-1)
        assert np.isnan(boyce_index(used, np.zeros(3), np.ones(3)))

    @given(
        st.lists(st.integers(1, 30), min_size=5, max_size=5),
        st.floats(-1e4, 1e4),
        st.floats(0.01, 1e4),
    )
    def test_map_has_the_fixes_mean_in_any_units(self, raster, track_with, counts, shift, unit):
        z = np.array([0.0, 1, 3, 4, 9])
        fit = plain_fit(track_with(counts), covariates={"z": raster(shift + unit * z)})
        density = fit.intensity().to_numpy()[0]
        assert density.sum() == pytest.approx(1)
        assert density @ z == pytest.approx(np.average(z, weights=counts), rel=1e-6)


class TestSimulatedTruth:
    def test_planted_slopes(self, herd, layers):
        # Only the cautious errors can be asked to cover eight times in eight.
        rsf = si.fit_rsf(herd, "cover + s(height) + C(kind)", covariates=layers, decoys=0)
        for name, slope in (("deer", 1), ("lynx", -0.6)):
            for member in (name, f"{name}-0", f"{name}-1", f"{name}-2"):
                row = slopes(rsf[member]).loc["cover"]
                assert row.low < slope < row.high

    def test_the_integrated_model_finds_the_range(self, layers):
        # Crossing the range between fixes leaves them independent, so the errors are known.
        place = {"centre": (500_300, 5_199_800), "sigma": 600, "crossing_time": "10min"}
        track = simulate_selection({"cover": 1}, covariates=layers, **place)
        found = si.fit_rsf(track, "cover", covariates=layers, availability="integrated").summary
        se = 600 / np.sqrt(len(track))
        assert found["sigma_m"].item() == pytest.approx(600, abs=3 * se / 2)
        assert_allclose(found[["centre_x_m", "centre_y_m"]], [place["centre"]], 0, 3 * se)

    def test_errors_without_decoys_grow_with_the_effective_sample_size(self, herd, layers):
        fit = partial(si.fit_rsf, herd["deer-0"], "cover", covariates=layers, available=EVERYWHERE)
        default, plain = fit(decoys=0).table, fit(standard_errors="independent").table
        worth = si.fit_movement(herd["deer-0"]).dof_area / 480
        assert_allclose(default["estimate"], plain["estimate"])
        assert_allclose(default["se"], plain["se"] / np.sqrt(worth))

    def test_slope_on_log_x_is_one(self, raster):
        # Gurarie's example: a density that rises in proportion to x.
        x, y = 100_000 * np.random.default_rng(0).random((2, 4000)) ** [[0.5], [1]]
        track = si.Track(name="a", t=3600 * np.arange(4000), xy=np.column_stack([x, y]))
        fit = si.fit_rsf(track, "log(x)", grid=raster(np.ones((100, 100))), available=EVERYWHERE)
        row = slopes(fit).loc["log(x)"]
        assert row.low < 1 < row.high < 1.15
        for population, mean in ((100, 0.01), (400, 0.04)):
            assert float(fit.intensity(population=population).mean()) == pytest.approx(mean)

    def test_a_smooth_finds_a_hump(self, layers):
        truth, place = {"I(cover**2)": -0.8}, {"centre": (500_000, 5_200_000), "sigma": 900}
        track = simulate_selection(truth, covariates=layers, crossing_time="1h", **place)
        fit = si.fit_rsf(track, "s(cover, k=8)", covariates=layers, availability="integrated")
        curve = fit["simulated"].response("cover", values=[-1.5, -1, 1, 1.5], reference=0)
        assert (np.abs(curve["estimate"] + 0.8 * curve["value"] ** 2) < 3 * curve["se"]).all()
        assert curve["high"].max() < 0

    def test_a_penalty_carries_a_smooth_where_an_animal_never_went(self, herd, layers):
        formula = "s(height, knots=[0, 50, 100, 150, 2000]{})"
        fit = partial(si.fit_rsf, herd["deer-0"], covariates=layers)
        assert np.isfinite(fit(formula.format("")).table["se"]).all()
        with pytest.raises(si.AnalysisError, match=r"piece of 's\(height\)'"):
            fit(formula.format(", penalty=0"))

    @pytest.mark.parametrize("validation", ["time", "individual"])
    def test_validation_tells_the_true_covariate_from_another(self, herd, layers, validation):
        options = {"availability": "integrated", "available": None, "validation": validation}
        true, other = (plain_fit(herd, z, covariates=layers, **options) for z in ("cover", "kind"))
        assert len(true.validation) == (30 if validation == "time" else 6)
        assert true.validation["boyce"].mean() > 0.8 > other.validation["boyce"].mean()
        assert "Boyce" in true.findings()[-1]

    def test_a_fit_simulates_its_own_map(self, rsf, layers):
        track = rsf["deer-0"].simulate(crossing_time="1h", duration="200d")
        expected = float((rsf["deer-0"].surface * layers["cover"]).sum()) * 0.01
        found = sample_surface(layers["cover"], track.xy, track.crs)
        assert abs(found.mean() - expected) < 4 * found.std() / np.sqrt(len(found) / 3)

    def test_weights_undo_a_burst_of_fixes(self, track_with, binary):
        burst = pd.DataFrame({"w": np.r_[np.ones(12), np.full(20, 0.2)]})
        track = track_with([4, 4, 4, 20])
        jitter = np.random.default_rng(0).uniform(-400, 400, (32, 2))
        track = si.Track(name="a", t=track.t, xy=track.xy + jitter, attributes=burst)
        fit = plain_fit(track, covariates=binary, weights="w")
        assert slopes(fit).loc["wood", "estimate"] == pytest.approx(0, abs=1e-9)


class TestClassifiers:
    def test_odds_give_the_same_surface(self, track_with, binary):
        model = make_pipeline(StandardScaler(), LogisticRegression(C=1e9, tol=1e-10))
        fit = plain_fit(track_with([4, 4, 4, 20]), covariates=binary, model=model)
        assert_allclose(fit.intensity(population=8), [[1, 1, 1, 5]], rtol=1e-4)
        assert fit.table.empty and "intensity/a.tif" in fit.outputs()

    @pytest.mark.parametrize("model", ["forest", "boosting"])
    def test_trees_find_selection_and_follow_the_seed(self, herd, layers, model):
        fit = partial(si.fit_rsf, herd["deer-0"], "cover", covariates=layers, model=model)
        first, second = (fit()["deer-0"].response("cover", values=[-1, 1.5]) for _ in range(2))
        assert np.diff(first["estimate"]).item() > 1
        pd.testing.assert_frame_equal(first, second)

    def test_one_without_sample_weights_is_refused(self, track_with, binary):
        with pytest.raises(si.InputError, match="sample_weight"):
            plain_fit(track_with([5] * 4), covariates=binary, model=KNeighborsClassifier())


class TestWhatCannotBeEstimated:
    def test_a_class_never_used_is_named_and_mapped_as_zero(self, raster, track_with):
        layers, labels = {"k": raster([1, 1, 2, 3, 1])}, {"k": {1: "open", 2: "wood", 3: "lake"}}
        fit = plain_fit(track_with([2, 2, 6, 0, 2]), covariates=layers, labels=labels)
        assert slopes(fit)["estimate"].tolist() == pytest.approx([np.log(2), np.log(3), -np.inf])
        assert any("k[lake]" in text and "never used" in text for text in fit.warnings)
        assert_allclose(fit.intensity(population=6), [[1, 1, 3, 0, 1]])

    def test_each_animal_has_its_own_polygon_and_classes(self, raster, track_with):
        fixes = si.Fixes.from_tracks(
            [track_with([2, 2, 2, 4], "a"), track_with([2, 2, 2, 8, 6], "b"), track_with([9], "c")]
        )
        own = gpd.GeoDataFrame(
            {"individual": ["a", "b"]}, geometry=shapely.box(0, 0, [4000, 5000], 1000)
        )
        fit = plain_fit(fixes, "C(k)", covariates={"k": raster([1, 1, 1, 2, 3])}, available=own)
        assert np.isnan(fit["a"].surface[0, 4]) and any("blank" in w for w in fit["a"].warnings)
        assert_allclose(fit["all animals"].table["estimate"], np.log([8**0.5, 3]))
        assert fit.outputs()["skipped.csv"]["individual"].tolist() == ["c"]

    @pytest.mark.parametrize(
        ("formula", "counts", "message"),
        [
            ("z", [0, 0, 0, 0, 0, 9], "no finite estimate for 'z'"),
            ("I(z > 1) + w", [0, 0, 2, 3, 4, 9], r"no finite estimate for 'I\(z > 1\)' \("),
            ("z + w + I(2 * z + 1)", [3] * 6, r"'z', 'I\(2 \* z \+ 1\)' are collinear"),
            ("z + I(z < 99)", [3] * 6, r"'I\(z < 99\)' does not vary"),
            ("log(z)", [0, 3, 3, 3, 3, 3], r"'log\(z\)' is infinite.*offset"),
            ("z", [1, 1], "Fewer than 5"),
        ],
    )
    def test_the_term_is_named(self, raster, track_with, formula, counts, message):
        layers = {"z": raster(range(6)), "w": raster([1, 0, 2, 0, 1, 3])}
        with pytest.raises(si.AnalysisError, match=message):
            plain_fit(track_with(counts), formula, covariates=layers)

    def test_no_range_is_said(self, raster):
        rng = np.random.default_rng(0)
        track = si.Track(name="a", t=np.arange(300), xy=10_000 * rng.beta(0.4, 0.4, (300, 2)))
        layers = {"z": raster(rng.random((10, 10)))}
        fit = plain_fit(track, covariates=layers, availability="integrated")
        assert any("show no range" in text for text in fit.warnings)
        assert fit.table["term"].tolist() == ["(Intercept)", "z"]

    def test_class_codes_fitted_as_numbers_are_pointed_out(self, herd, layers):
        fit = plain_fit(herd["deer-0"], covariates=layers)
        assert sum("C(kind)" in text for text in fit.warnings) == 1

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"formula": "wod"}, "'wod'.*'wood'"),
            ({"covariates": {}}, "no raster"),
            ({"covariates": {"land use": "a.tif"}}, "cannot name a covariate"),
            ({"formula": "C(wood, reference=7)"}, "no class '7'"),
            ({"populations": {"b": 3}}, "'b'.*no animal"),
            ({"populations": {"a": -3}}, "above zero"),
            ({"region": shapely.box(9e4, 0, 1e5, 1)}, "region overlaps"),
            ({"standard_errors": "robust"}, "Choose one of"),
            ({"level": 0.95}, "percentage"),
            ({"model": "forest", "availability": "integrated"}, "Gaussian range"),
        ],
    )
    def test_wrong_options(self, track_with, binary, options, message):
        with pytest.raises(si.InputError, match=message):
            plain_fit(track_with([3, 3, 3, 4]), **{"covariates": binary, **options})


class TestMaps:
    def test_all_maps_share_one_region(self, rsf):
        assert len({grid_of(each.surface) for each in rsf.values()}) == 1
        totals = [float(each.surface.sum()) * 0.01 for each in rsf.values()]
        assert_allclose(totals, [1] * 6 + [200, 5])
        with pytest.raises(si.InputError, match="Choose one"):
            rsf.intensity()

    def test_only_an_animals_map_keeps_its_range(self, herd, layers):
        fit = si.fit_rsf(herd["deer-0"], "cover", covariates=layers)
        slope = slopes(fit).loc["cover", "estimate"]
        spreads = [
            float((np.log(surface) - slope * layers["cover"]).std())
            for surface in (fit.intensity(), fit.intensity(habitat_only=True), fit["deer"].surface)
        ]
        assert spreads[0] > 0.3 and max(spreads[1:]) < 1e-9
        with pytest.warns(si.SpatialInteractWarning, match="one animal's range"):
            fit.intensity(population=400)

    @pytest.mark.parametrize(
        "population",
        [(40, 10), (40, 10, 25, 65), SimpleNamespace(abundance=lambda: (40, 10, 0, 0))],
    )
    def test_a_population_may_have_an_error(self, rsf, population):
        tags = rsf["deer"].intensity(population=population).attrs
        assert (tags["population"], tags["population_cv"]) == (40, 0.25)

    def test_extrapolation_is_pointed_out(self, raster, track_with):
        areas = {"available": shapely.box(0, 0, 3000, 1000), "region": EVERYWHERE}
        fit = plain_fit(track_with([2, 4, 8]), covariates={"z": raster([0, 1, 2, 9])}, **areas)
        assert any("extrapolated" in text for text in fit.warnings)

    def test_coefficients_from_elsewhere(self, raster):
        layers = {"z": raster([5000, 5001, 5002, np.nan]), "k": raster([1, 2, 1, 1])}
        given = {"(Intercept)": -9, "z": np.log(2), "k[wood]": np.log(5)}
        found = apply_rsf(given, covariates=layers, labels={"k": {2: "wood"}}, population=15)
        assert_allclose(found.surface, [[1, 10, 4, np.nan]])
        with pytest.raises(si.InputError, match="as it stands"):
            apply_rsf({"scale(z)": 1}, covariates=layers)

    def test_tasks_and_maps_can_go_to_other_processes(self, herd, layers, rsf):
        class Pickling(ThreadPoolExecutor):
            def submit(self, *task):
                return super().submit(*pickle.loads(pickle.dumps(task)))

        with Pickling(1) as executor:
            sizes, formula = {"deer": 200, "lynx": (5, 1)}, rsf.settings["formula"]
            again = si.fit_rsf(
                herd, formula, covariates=layers, populations=sizes, executor=executor
            )
            both = si.cooccurrence(
                again["deer"], again["lynx"], zones=EVERYWHERE, executor=executor
            )
        pd.testing.assert_frame_equal(again.table, rsf.table)
        copy = pickle.loads(pickle.dumps(both.surface))
        assert_allclose(copy, rsf["deer"].surface * rsf["lynx"].surface)
