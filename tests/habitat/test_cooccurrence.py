import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spatialinteract as si
from spatialinteract.core.geo.crs import LOCAL, WGS84, parse_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.regrid import move_bounds, regrid
from spatialinteract.core.geo.surface import DENSITY, grid_of, sample_surface
from spatialinteract.habitat import apply_rsf


def some(expected):
    return 1 - np.exp(-np.asarray(expected, dtype=float))


def test_two_populations_by_hand(raster):
    a, b = raster([[1, 2], [0, np.nan]], cell=500), raster([[4, 1], [3, 2]], cell=500)
    both = si.cooccurrence(a, b)
    assert_allclose(both.surface, [[4, 2], [0, np.nan]])
    assert_allclose(both.probability, some(a / 4) * some(b / 4))
    row = both.table.iloc[0]
    assert (row["area_km2"], row["mean"], row["ratio_to_uniform"]) == pytest.approx((0.75, 2, 0.75))
    assert si.cooccurrence(a, b, cell=1000).probability.item() == pytest.approx(
        some(0.75) * some(2.5)
    )
    assert all(
        "without interaction" in s.attrs["long_name"] for s in (both.surface, both.probability)
    )


def test_named_individuals_and_three_surfaces(raster):
    a, b = (
        raster(shares, quantity=DENSITY, individual=name)
        for name, shares in (("Ann", [0.5, 0.3, 0.2, 0]), ("Bo", [0.1, 0.2, 0.3, 0.4]))
    )
    assert_allclose(si.cooccurrence(a, b, cell=2000).probability, [[0.8 * 0.3, 0.2 * 0.7]])
    three = si.cooccurrence(a, b, raster([1, 1, 1, 1], species="fox"), cell=4000)
    assert three.probability.item() == pytest.approx(some(4))
    assert three.surface.attrs["units"] == "km-6"
    assert "Ann, Bo and fox" in three.findings()[0]


@pytest.mark.parametrize("cell", [1000, 10_000, 25_000])
def test_probabilities_match_counted_cells(raster, cell):
    # Gurarie's example: 100 and 400 animals on 100 x 100 km, along gradients in x and y.
    grid, rng, worlds = raster(np.ones((100, 100))), np.random.default_rng(cell), 300
    a, b = (
        apply_rsf({term: 1}, covariates={"grid": grid}, population=size)
        for term, size in (("log(x)", 100), ("log(y)", 400))
    )
    predicted, side = si.cooccurrence(a, b, cell=cell).probability.to_numpy(), 100_000 // cell

    def occupied(size, powers):
        x, y = rng.random((2, rng.poisson(size))) ** np.array(powers)[:, None]
        return np.histogram2d(1 - y, x, side, [(0, 1), (0, 1)])[0] > 0

    counted = sum(occupied(100, (0.5, 1)) & occupied(400, (1, 0.5)) for _ in range(worlds))
    for part in (np.s_[:, :], np.s_[: side // 2, side // 2 :], np.s_[side // 2 :, : side // 2]):
        p = predicted[part]
        assert abs(counted[part].sum() - worlds * p.sum()) < 3.5 * np.sqrt(
            worlds * (p - p**2).sum()
        )


@given(st.floats(3, 400), st.floats(3, 400), st.floats(0, 50), st.integers(0, 9))
def test_regridding_conserves_the_total(dx, dy, shift, seed):
    source, amounts = (
        Grid(0, 300, 20, 30, 12, 10, LOCAL),
        np.random.default_rng(seed).random((1, 10, 12)),
    )
    target = Grid.from_bounds((-shift, -shift, 240, 300), (dx, dy), LOCAL)
    moved = regrid(lambda rows, columns: amounts[:, rows, columns], source, target)
    assert np.nansum(moved) == pytest.approx(amounts.sum())


def test_different_grids_by_hand(raster):
    fine, coarse = raster(np.ones((2, 6)), cell=500), raster([2, 6], left=750)
    both = si.cooccurrence(coarse, fine)
    assert grid_of(both.surface).bounds == (500, 0, 3000, 1000)
    assert_allclose(both.surface, [[1, 2, 4, 6, 3]] * 2)
    assert any("Only 83%" in text for text in both.warnings)


def test_a_surface_in_degrees_keeps_its_animals(raster):
    degrees = raster(np.full((10, 10), 3), cell=0.01, left=15, top=47, crs=WGS84)
    left, _, _, top = move_bounds(grid_of(degrees).bounds, WGS84, parse_crs(3035))
    ones = raster(np.ones((60, 60)), cell=300, left=left - 900, top=top + 900, crs=3035)
    km2 = abs(WGS84.get_geod().geometry_area_perimeter(shapely.box(15, 46.9, 15.1, 47))[0]) / 1e6
    both = si.cooccurrence(degrees, ones).surface
    assert float(both.sum()) * 0.09 == pytest.approx(3 * km2, rel=1e-5)
    assert float(both.median()) == pytest.approx(3, rel=1e-4)
    assert float(si.cooccurrence(degrees, degrees).surface.median()) == pytest.approx(9, rel=0.01)


def test_blocks_do_not_show(raster, monkeypatch):
    rng = np.random.default_rng(0)
    a, b = raster(rng.random((37, 45)), cell=100), raster(rng.random((21, 30)), cell=170, left=-30)
    whole = si.cooccurrence(a, b, cell=730)
    expected = whole.surface.load(), whole.probability.load()
    for name, size in (
        ("core.geo.regrid.BLOCK", 8),
        ("overlay.product.BLOCK", 8),
        ("overlay.product._OVERVIEW_SIDE", 12),
    ):
        monkeypatch.setattr(f"spatialinteract.{name}", size)
    parts = si.cooccurrence(a, b, cell=730)
    assert_allclose(parts.surface, expected[0])
    assert_allclose(parts.probability, expected[1])
    assert_allclose(parts.table.select_dtypes(float), whole.table.select_dtypes(float))


def test_hotspots_by_hand(raster):
    spots = si.cooccurrence(raster([5, 1, 3, 1]), raster([1] * 4), levels=(50, 80, 85)).hotspots
    assert spots[["level", "area_km2", "share"]].to_numpy().tolist() == [
        [85, 4, 1],
        [80, 2, 0.8],
        [50, 1, 0.5],
    ]
    assert spots.geometry[2].equals(shapely.box(0, 0, 1000, 1000))


def test_zones_count_cut_cells_by_their_part(raster):
    areas = shapely.box([0, 1250, 9000], 0, [1250, 2000, 9500], 1000)
    zones = gpd.GeoDataFrame({"name": ["west", "east", "away"]}, geometry=areas)
    both = si.cooccurrence(raster([1, 2]), raster([3, 4]), zones=zones)
    assert_allclose(both.zone_totals["animals"], [1.5, 4, 1.5, 3, 0, 0])
    assert_allclose(both.zones["probability"], some([1.5, 1.5, 0]) * some([4, 3, 0]))
    assert_allclose(both.zones["share"], [5 / 11, 6 / 11, 0])
    assert (
        both.zones["zone"].tolist() == ["west", "east", "away"] and both.zones["low"].isna().all()
    )


@given(st.floats(2000, 3000), st.floats(2000, 3000), st.floats(10, 1900))
def test_a_zone_of_any_shape_gets_its_area(raster, x, y, radius):
    even, centre = raster(np.ones((20, 20)), cell=250), shapely.Point(x, y)
    ring = centre.buffer(radius, 2) - centre.buffer(radius / 3)
    assert_allclose(si.cooccurrence(even, even, zones=ring).zone_totals["animals"], ring.area / 1e6)


def test_population_errors_add_in_squares(raster):
    a, b = raster([1, 3], species="a"), raster([1, 1], species="b")
    outputs = si.cooccurrence(a, b, populations={"a": (8, 2.4), "b": (2, 0.8)}).outputs()
    assert_allclose(outputs["cooccurrence.tif"], [[2, 6]])
    assert_allclose(outputs["cooccurrence_log_se.tif"], 0.5)
    assert_allclose(outputs["cooccurrence_high.tif"], np.exp(0.98) * np.array([[2, 6]]), rtol=1e-4)


def test_intervals_agree_with_renormalised_draws(herd, layers):
    area, zone = (
        shapely.box(497e3, 5197e3, 503e3, 5203e3),
        shapely.box(498e3, 5199e3, 500e3, 5201e3),
    )
    pair = si.Fixes.from_tracks([herd["deer-0"], herd["lynx-2"]])
    rsf = si.fit_rsf(pair, "cover + height", covariates=layers, available=area, decoys=0)
    both = si.cooccurrence(rsf["deer-0"], rsf["lynx-2"], zones=zone)
    grid, rng = grid_of(both.surface), np.random.default_rng(0)
    z = [sample_surface(layers[name], grid.centres(), grid.crs) for name in ("cover", "height")]
    shares = []
    for name in pair:
        slopes = rng.multivariate_normal(
            rsf[name].table["estimate"][1:], rsf[name].covariance, 4000
        )
        w = np.exp(slopes @ z)
        shares.append(w[:, grid.mask(zone).ravel()].sum(axis=1) / w.sum(axis=1))
    drawn = np.quantile([*shares, np.prod(shares, axis=0)], [0.025, 0.975], axis=1).T
    found = np.vstack([both.zone_totals[["low", "high"]], both.zones[["low", "high"]]])
    # The delta method ignores curvature: allow a tenth of each interval's width.
    assert (np.abs(found - drawn) < 0.1 * np.diff(drawn)).all()


def test_a_zone_that_holds_everything_has_only_the_populations_error(rsf):
    totals = si.cooccurrence(
        rsf["deer"], rsf["lynx"], zones=shapely.box(0, 0, 1e7, 1e7)
    ).zone_totals
    expected = [[200, 200, 200], 5 * np.exp([0, -0.392, 0.392])]
    assert_allclose(totals[["animals", "low", "high"]], expected, rtol=1e-4)


def test_home_ranges_mix_with_selection(herd, rsf):
    home = si.home_range(herd["lynx-0"])
    both = si.cooccurrence(home, rsf["deer"], cell=100_000)
    assert both.probability.item() == pytest.approx(1, abs=0.02)
    assert any("error of 'lynx-0' is not known" in text for text in both.warnings)


def test_what_is_assumed_is_said(raster):
    relative = apply_rsf({"z": 1}, covariates={"z": raster([0, 1])}, name="fox")
    both = si.cooccurrence(relative, raster([2, 3], quantity="unknown"))
    assert "animals per km², which makes 5 animals" in both.warnings[0]
    assert "'fox', so the maps are relative" in both.warnings[1]
    apart = si.cooccurrence(raster([1, 0]), raster([0, 1]))
    assert "not expected together" in apart.findings()[0] and "hotspots.gpkg" not in apart.outputs()


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ({"values": [1, -9999]}, {}, "negative"),
        ({"values": [0, 0]}, {}, "no cell above zero"),
        ({"values": [np.nan, np.nan]}, {}, "no area in common"),
        ({"values": [1, 1], "left": 2000}, {}, "no area in common"),
        ({"values": [1, 1], "crs": 32633}, {}, "local plane"),
        ({"values": [1, 1], "quantity": "elevation"}, {}, "not a density"),
        ({"values": [1, 1], "quantity": DENSITY}, {}, "adds up to 2"),
        ({"values": [1, 1]}, {"cell": 0}, "above zero"),
        ({"values": [1, 1]}, {"cell": 1e-3}, "past the limit"),
        ({"values": [1, 1]}, {"levels": [0.5]}, "percentage"),
        ({"values": [1, 1]}, {"zones": shapely.Point(0, 0)}, "polygons"),
    ],
)
def test_wrong_input(raster, second, options, message):
    with pytest.raises(si.SpatialInteractError, match=message):
        si.cooccurrence(raster([1, 1]), raster(**second), **options)
