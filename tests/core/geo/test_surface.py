import pickle
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
from affine import Affine
from hypothesis import assume, given
from hypothesis import strategies as st

from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.contours import polygons_above
from spatialinteract.core.geo.crs import LOCAL, parse_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import grid_of, lazy_surface, make_surface, sample_surface

UTM = parse_crs("EPSG:32633")
NORTH_UP = Affine(10, 0, 500_000, 0, -20, 5_000_040)


def numbered(rows, columns):
    return np.arange(rows.start, rows.stop)[:, None] * 1e4 + np.arange(columns.start, columns.stop)


def write_raster(path, values, transform=NORTH_UP, **profile):
    values = np.array(values, dtype="int16", ndmin=3)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", dtype="int16", transform=transform, **shape, **{"crs": UTM, **profile}
    ) as file:
        file.write(values)
    return path


def test_a_point_belongs_to_the_cell_right_of_and_below_an_edge():
    grid = Grid(0, 20, 10, 10, 3, 2, LOCAL)
    rows, columns, inside = grid.locate(np.array([[10, 10], [29.9, 0.1], [30, 5], [np.nan, 5]]))
    assert inside.tolist() == [True, True, False, False]
    assert (rows[:2].tolist(), columns[:2].tolist()) == ([1, 1], [1, 2])


def test_a_huge_grid_is_refused_before_allocating():
    with pytest.raises(InputError, match="larger cells"):
        Grid.from_bounds((0, 0, 1e7, 1e7), 1, UTM)
    large = lazy_surface(numbered, Grid(0, 0, 1, 1, 20_000, 20_000, UTM), quantity="q", unit="1")
    assert large[19_999, 3].item() == 199_990_003
    with pytest.raises(InputError, match="past the limit"):
        large.to_numpy()


@given(st.slices(2100), st.slices(30))
def test_a_lazy_surface_slices_like_an_array(rows, columns):
    assume(range(2100)[rows] and range(30)[columns])  # xarray cannot reverse an empty slice
    surface = lazy_surface(numbered, Grid(0, 0, 1, 1, 30, 2100, UTM), quantity="q", unit="1")
    part = pickle.loads(pickle.dumps(surface))[rows, columns]
    np.testing.assert_array_equal(part, numbered(slice(0, 2100), slice(0, 30))[rows, columns])


def test_a_slice_of_a_surface_has_its_own_grid():
    surface = make_surface(np.ones((4, 6)), Grid(0, 80, 10, 20, 6, 4, UTM), quantity="q", unit="1")
    assert grid_of(surface[1:2, 2:]) == Grid(20, 60, 10, 20, 4, 1, UTM)
    assert grid_of(surface * 2) == grid_of(surface)


@pytest.mark.parametrize(
    "opened", [lambda path: path, rioxarray.open_rasterio], ids=["path", "array"]
)
@pytest.mark.parametrize("south_up", [False, True])
def test_nodata_and_points_off_the_raster_are_missing_not_zero(tmp_path, opened, south_up):
    values, transform = [[1, -99], [3, 4]], NORTH_UP
    if south_up:
        values, transform = values[::-1], Affine(10, 0, 500_000, 0, 20, 5_000_000)
    surface = as_surface(opened(write_raster(tmp_path / "a.tif", values, transform, nodata=-99)))
    points = np.array([[5, 30], [15, 30], [15, 10], [25, 10]]) + np.array([500_000, 5_000_000])
    np.testing.assert_array_equal(sample_surface(surface, points, UTM), [1, np.nan, 4, np.nan])


def test_a_packed_raster_is_unpacked(tmp_path):
    with rasterio.open(write_raster(tmp_path / "a.tif", [[10, 20]]), "r+") as file:
        file.scales, file.offsets = [0.5], [100]
    assert as_surface(tmp_path / "a.tif").to_numpy().tolist() == [[105, 110]]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no file"),
        (lambda path: path.write_text("elevation"), "as a raster"),
        (lambda path: path.write_text("<GDAL_WMS></GDAL_WMS>"), "not followed"),
        (lambda path: write_raster(path, [[[1]], [[2]]]), "2 bands"),
        (lambda path: write_raster(path, [[1]], Affine(10, 1, 0, 1, -10, 0)), "rotated"),
    ],
)
def test_an_unusable_raster_is_refused(tmp_path, make, cause):
    make(tmp_path / "a.tif")
    with pytest.raises(InputError, match=cause):
        as_surface(tmp_path / "a.tif")


def test_a_raster_with_no_crs_is_read_on_a_local_plane_alone(tmp_path):
    surface = as_surface(write_raster(tmp_path / "a.tif", [[7]], crs=None))
    xy = np.array([[500_005.0, 5_000_030]])
    assert sample_surface(surface, xy, LOCAL).tolist() == [7]
    with pytest.raises(InputError, match="no coordinate system"):
        sample_surface(surface, xy, UTM)


def test_the_outline_of_a_ring_keeps_its_hole():
    grid = Grid.from_bounds((-50, -50, 50, 50), 0.5, LOCAL)
    radius = np.hypot(*grid.centres().T).reshape(grid.shape)
    ring = polygons_above(-np.abs(radius - 30), grid, -10)
    assert ring.is_valid
    assert not ring.contains(shapely.Point(0, 0))
    assert ring.area == pytest.approx(np.pi * (40**2 - 20**2), rel=1e-3)


def test_a_surface_answers_to_rio_in_a_program_that_never_imports_it():
    script = """
import sys
from spatialinteract.habitat import simulate_landscape
surface = simulate_landscape((0, 0, 900, 900), cell=100, patch=200, crs="EPSG:32633")
assert "rioxarray" not in sys.modules
print(surface.rio.crs, surface.to_dataset(name="z").rio.shape)
"""
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True)
    assert printed.strip() == "EPSG:32633 (9, 9)"
