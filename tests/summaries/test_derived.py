"""terrain.csv is invented; its answers are from terra 1.7-3, sf and GDAL 3.6.2."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.geo.crs import parse_crs, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import make_surface
from spatialinteract.covariates.formula import Numeric
from spatialinteract.covariates.stack import Raster
from spatialinteract.summaries.means import SpaceUse, Summariser

TERRAIN = pd.read_csv(Path(__file__).with_name("terrain.csv"))
UTM = parse_crs(32633)
GRID = Grid(500_000, 5_000_400, 30, 40, 12, 10, UTM)


def surface(values, grid=GRID, unit=""):
    return make_surface(np.reshape(values, grid.shape), grid, quantity="height", unit=unit)


DEM = surface(TERRAIN["elevation"].to_numpy())


def derived(term, dem=DEM, **options):
    return si.derive_layers({"dem": dem}, term, **options)[term]


@pytest.mark.parametrize("name", ["slope", "northness", "eastness", "ruggedness", "position"])
def test_terrain_matches_terra_and_gdal(name):
    found = derived(f"{name}(dem)").to_numpy().ravel()
    np.testing.assert_allclose(found, TERRAIN[name], atol=1e-3 if name == "ruggedness" else 1e-6)


def test_the_focal_mean_matches_terra_where_half_the_disc_has_data():
    found = derived("focal(dem, 85)").to_numpy().ravel()
    known = np.isfinite(found)
    np.testing.assert_allclose(found[known], TERRAIN["focal_mean"][known], atol=1e-6)
    assert not known[0]  # a corner has a third of its disc
    assert known.reshape(GRID.shape)[1:-1, 1:-1].all()


def test_the_mean_under_a_polygon_matches_sf():
    zone = shapely.Polygon(
        [(500040, 5000050), (500320, 5000090), (500250, 5000350), (500070, 5000280)]
    )
    summariser = Summariser([Numeric("dem")], {"dem": Raster(DEM, GRID)}, {}, {}, UTM)
    ((row,), _) = summariser(SpaceUse(GRID.centres().reshape(-1, 2)[:1], np.ones(1), zone, None))
    assert (row["in_range"], row["known_in_range"]) == pytest.approx(
        (842.9584112, 0.9791123), abs=1e-6
    )


@pytest.mark.parametrize(
    ("crs", "cell", "unit", "metres"),
    [
        (4326, 0.0005, "", 1),
        (3857, 50, "", 1),
        (32610, 30, "ft", 0.3048),
        (2285, 100, "", 0.3048),
        (2285, 100, "m", 1),
    ],
)
def test_a_slope_of_twenty_degrees_in_any_units(crs, cell, unit, metres):
    lon, lat = (-122.5, 48.5) if crs in (32610, 2285) else (15, 60)
    ground = parse_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")
    ((left, top),) = transform(np.zeros((1, 2)), ground, parse_crs(crs))
    grid = Grid(left, top, cell, cell, 7, 7, parse_crs(crs))
    east = transform(grid.centres().reshape(-1, 2), grid.crs, ground)[:, 0]
    dem = surface(east * np.tan(np.radians(20)) / metres, grid, unit)
    result = si.derive_layers({"dem": dem}, "slope(dem) + eastness(dem)")
    assert float(result["slope(dem)"][3, 3]) == pytest.approx(20, abs=0.02)
    assert float(result["eastness(dem)"][3, 3]) == pytest.approx(-1, abs=0.002)
    assert bool(result.warnings) == (crs == 2285 and not unit)


@given(
    st.integers(0, 9), st.integers(0, 11), st.sampled_from(["slope(dem)", "focal(slope(dem), 60)"])
)
def test_a_block_holds_what_the_whole_does(row, column, term):
    block = derived(term)[row : row + 3, column : column + 3].to_numpy()
    np.testing.assert_allclose(block, derived(term).to_numpy()[row : row + 3, column : column + 3])


def test_the_share_of_a_class_ignores_cells_with_no_data():
    codes = np.ones(GRID.shape)
    codes[4, 4:7] = [3, 3, np.nan]
    assert float(derived("focal(dem == 3, 41)", surface(codes))[4, 5]) == 0.5  # of four cells


def test_a_diagonal_road_counts_by_its_length():
    ((x, y),) = GRID.centres().reshape(-1, 2)[[65]]
    road = shapely.LineString([(x - 900, y - 900), (x, y), (x + 900, y + 900)])
    roads = gpd.GeoDataFrame(geometry=[road], crs=UTM)
    found = derived("density(roads, 500)", distances={"roads": roads})
    assert float(found[5, 5]) == pytest.approx(1 / (np.pi * 0.25))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("focal(dem)", "Cannot derive"),
        ("focal(dem, -5)", "Cannot derive"),
        ("slope(dem + 1)", "Cannot derive"),
        ("slope(height)", "uses 'height'"),
        ("density(dem, 100)", "needs a vector layer"),
        ("focal(dem, 1000000.0)", "Coarsen"),
        ("C(dem)", "make no raster"),
    ],
)
def test_what_cannot_be_derived_says_why(term, message):
    with pytest.raises(si.InputError, match=message):
        derived(term)


def test_the_tool_writes_a_raster_for_each_term(command, data, tmp_path):
    dem = f"dem={data / 'elevation.tif'}"
    formula = "slope(dem) + I(slope(dem) > 5)"
    assert command("derive", "--covariate", dem, "--formula", formula, "-o", tmp_path)[0] == 0
    files = pd.read_csv(tmp_path / "layers.csv").set_index("term")["file"]
    with (
        rasterio.open(tmp_path / files["slope(dem)"]) as first,
        rasterio.open(tmp_path / files.iloc[1]) as second,
    ):
        slope, steep = first.read(1), second.read(1)
    np.testing.assert_array_equal(steep, np.where(np.isnan(slope), np.nan, slope > 5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "tool", ["fit_rsf", "fit_step_selection", "fit_occupancy", "fit_scr", "fit_hawkes"]
)
def test_a_formula_derives_what_the_tool_would_write(tool, data):
    source = {
        "fit_occupancy": lambda: si.read_cameras(data / "unmarked", species="badger"),
        "fit_scr": lambda: si.read_cameras(data / "cameras", species="lynx"),
        "fit_hawkes": lambda: si.read_cameras(data / "cameras", species="lynx"),
    }.get(tool, lambda: si.read_fixes(data / "collars.csv", individuals="deer-1"))()
    dem, options = data / "elevation.tif", {"maps": False} if "step" in tool else {}
    inside = getattr(si, tool)(source, "slope(dem)", covariates={"dem": dem}, **options)
    before = getattr(si, tool)(source, "z", covariates={"z": derived("slope(dem)", dem)}, **options)
    first, second = (
        getattr(each, "covariates", each.table).select_dtypes(float) for each in (inside, before)
    )
    pd.testing.assert_frame_equal(first, second)
