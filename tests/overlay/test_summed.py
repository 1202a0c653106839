import numpy as np
import pytest

import spatialinteract as si
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import DENSITY, PER_KM2, grid_of, make_surface
from spatialinteract.overlay.summed import Meeting, sum_pairs

CRS = parse_crs("EPSG:32633")


@pytest.fixture
def even(tmp_path):
    """Save an animal that is spread evenly over a strip 1 km high, given in km."""

    def save(name, left, right, cell=100):
        grid = Grid.from_bounds((1000 * left, 0, 1000 * right, 1000), cell, CRS)
        values = np.full(grid.shape, 1 / (right - left))
        surface = make_surface(values, grid, quantity=DENSITY, unit=PER_KM2).rename(name)
        return as_surface(si.save(surface, tmp_path)[0])

    return save


def test_pairs_add_up_and_are_ranked_as_worked_by_hand(even):
    a, b, c, far = even("a", 0, 2), even("b", 1, 3, cell=250), even("c", 0, 1), even("far", 8, 9)
    meetings = [
        Meeting("a", "b", (a, b), 5),
        Meeting("a", "c", (a, c), 9),
        Meeting("a", "far", (a, far), 1),
    ]
    found = sum_pairs(meetings, [50], None)
    assert found.table["b"].tolist() == ["c", "b", "far"]
    assert found.table["overlap"].tolist() == pytest.approx([1 / 2, 1 / 4, 0])
    assert found.surface.sel(x=[550, 1550, 2550], y=550).to_numpy() == pytest.approx(
        [1 / 2, 1 / 4, 0]
    )
    assert float(found.surface.sum()) * grid_of(found.surface).cell_area / 1e6 == pytest.approx(
        3 / 4
    )


def test_a_pair_with_several_ranges_counts_once_by_time(even):
    winter, summer, other = even("w", 0, 1), even("s", 1, 5), even("o", 0, 2)
    meetings = [
        Meeting("a", "b", (winter, other), 3 * 86_400),
        Meeting("a", "b", (summer, other), 86_400),
    ]
    (row,) = sum_pairs(meetings, [50], None).table.itertuples()
    assert (row.days_together, row.overlap) == pytest.approx((4, 3 / 4 * 1 / 2 + 1 / 4 * 1 / 8))


def test_occupancy_is_refused_with_a_pointer_to_the_joint_maps():
    grid = Grid.from_bounds((0, 0, 100, 100), 10, CRS)
    chance = make_surface(
        np.full(grid.shape, 0.5), grid, quantity="occupancy probability", unit="1"
    )
    with pytest.raises(si.InputError, match="joint maps"):
        si.cooccurrence(chance, chance)
