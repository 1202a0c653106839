import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import spatialinteract as si
from spatialinteract.interaction.patterns import corrections, estimators
from spatialinteract.interaction.patterns.window import Window

PATTERNS = ["amacrine", "urkiola", "buffalo"]


def flat(x, y):
    return 0.01


def sloping(x, y):
    return 0.01 * np.exp(0.01 * x - 0.005 * y)


@pytest.mark.parametrize("correction", ["border", "translation", "isotropic"])
@pytest.mark.parametrize("name", PATTERNS)
def test_k_and_l_match_the_reference(published, reference, name, correction):
    pattern = published(name)
    for (a, b), wanted in reference(f"{name}_K").groupby(["from", "to"]):
        found = si.cross_k(
            pattern.points[a],
            pattern.points[b],
            window=pattern.window,
            r=wanted["r"],
            intensity=(pattern.intensities[a], pattern.intensities[b]),
            correction=correction,
        ).table
        assert list(found) == ["r", "K", "L"]
        assert_allclose(found["K"], wanted[f"K_{correction}"], rtol=1e-10)
        assert_allclose(found["L"], wanted[f"L_{correction}"], rtol=1e-10)


@pytest.mark.parametrize("name", PATTERNS)
def test_f_g_and_j_match_the_reference(published, reference, name):
    pattern = published(name)
    for (a, b), wanted in reference(f"{name}_FGJ").groupby(["from", "to"]):
        found = si.cross_j(
            pattern.points[a],
            pattern.points[b],
            window=pattern.window,
            r=wanted["r"],
            intensity=(pattern.intensities[a], pattern.intensities[b]),
            lambda_min=pattern.terms.loc[b, "lambda_min"],
        ).table
        assert list(found) == ["r", "F", "G", "J"]
        assert_allclose(found[["F", "G"]], wanted[["F", "G"]], rtol=0, atol=1e-11)
        assert_allclose(found["J"], wanted["J"], rtol=1e-10)


@pytest.mark.parametrize(
    ("correction", "at_5", "at_9"),
    [
        ("border", np.nan, np.nan),  # the centre is only 2.5 from the edge
        ("translation", 1e4 / (17 * 16), 1e4 / (17 * 16)),
        ("isotropic", 1e4 / 400 * 1.5, 1e4 / 400 * 1.5),  # a third of the circle is outside
    ],
)
def test_one_pair_by_hand(correction, at_5, at_9):
    options = {"window": (0, 0, 20, 20), "intensity": (flat, flat), "correction": correction}
    found = si.cross_k([[2.5, 10]], [[5.5, 14]], r=[2, 5, 9, 15], **options)
    assert_allclose(found.table["K"], [0, at_5, at_9, np.nan])


def test_a_centre_on_a_corner_sees_a_quarter_circle():
    options = {"window": (0, 0, 20, 20), "intensity": (flat, flat), "correction": "isotropic"}
    assert si.cross_k([[0, 0]], [[3, 4]], r=[5], **options).table["K"][0] == pytest.approx(100)


def test_edge_weights_match_polygon_geometry(islands, scatter):
    a, b = scatter(islands, 15, 1), scatter(islands, 15, 2)
    r = np.array([10, 25, 50.0])
    d = cdist(a, b)
    weight = 1 / np.outer(sloping(*a.T), sloping(*b.T)) / islands.area
    shares = {"translation": np.ones_like(d), "isotropic": np.ones_like(d)}
    for i, j in np.argwhere(d <= r[-1]):
        moved = shapely.transform(islands, lambda xy, by=b[j] - a[i]: xy + by)
        shares["translation"][i, j] = islands.intersection(moved).area / islands.area
        circle = shapely.Point(a[i]).buffer(d[i, j], quad_segs=500).exterior
        shares["isotropic"][i, j] = circle.intersection(islands).length / circle.length
    # The circles above are 2,000-sided polygons.
    for correction, rtol in (("translation", 1e-11), ("isotropic", 1e-5)):
        found = si.cross_k(
            a, b, window=islands, r=r, intensity=(sloping, sloping), correction=correction
        )
        wanted = [(weight / shares[correction])[d <= each].sum() for each in r]
        assert_allclose(found.table["K"], wanted, rtol=rtol)


def test_interpolated_translation_weights_are_close_and_announced(islands, scatter, monkeypatch):
    a, b = scatter(islands, 400, 1), scatter(islands, 400, 2)
    exact = si.cross_k(a, b, window=islands, correction="translation")
    monkeypatch.setattr(corrections, "_EXACT_WORK", 0)
    rough = si.cross_k(a, b, window=islands, correction="translation")
    assert_allclose(rough.table["K"], exact.table["K"], rtol=1e-3)
    assert not exact.warnings
    assert "interpolated" in rough.warnings[0]


def by_definition(a, b, shape, r):
    """Give border K and 1 - G straight from their formulas."""
    d, inside = cdist(a, b), shapely.distance(shapely.points(a), shape.boundary)
    own, other = 1 / sloping(*a.T), 1 / sloping(*b.T)
    rows = []
    for each in r:
        kept = own * (inside >= each)
        products = np.where(d <= each, 1 - 0.005 * other, 1).prod(axis=1)
        sums = np.array([kept @ (d <= each) @ other, kept @ products])
        rows.append(sums / kept.sum() if kept.any() else [np.nan] * 2)
    return np.transpose(rows)


grid_points = st.lists(st.tuples(st.integers(0, 32), st.integers(0, 16)), min_size=1, max_size=40)


even_steps = st.builds(range, st.just(0), st.just(25), st.integers(1, 5))


@given(grid_points, grid_points, even_steps | st.sets(st.integers(0, 24), min_size=1))
def test_ties_and_repeats_follow_the_definition_at_any_distances(a, b, halves):
    a, b, r = np.array(a, float), np.array(b, float), np.sort(list(halves)) / 2
    options = {"window": shapely.box(0, 0, 32, 16), "r": r, "intensity": (sloping, sloping)}
    k, alone = by_definition(a, b, options["window"], r)
    assert_allclose(si.cross_k(a, b, **options).table["K"], k, rtol=1e-12)
    assert_allclose(1 - si.cross_j(a, b, lambda_min=0.005, **options).table["G"], alone, atol=1e-12)


def test_holes_count_as_edges_also_when_the_work_is_split(islands, scatter, monkeypatch):
    monkeypatch.setattr(estimators, "_PAIRS_PER_TASK", 20_000)
    a, b, r = scatter(islands, 200, 3), scatter(islands, 300, 4), np.linspace(0, 25, 70)
    options = {"window": islands, "r": r, "intensity": (sloping, sloping)}
    k, alone = by_definition(a, b, islands, r)
    assert_allclose(si.cross_k(a, b, **options).table["K"], k, rtol=1e-12)
    assert_allclose(1 - si.cross_j(a, b, lambda_min=0.005, **options).table["G"], alone, atol=1e-12)


def test_j_is_missing_where_no_place_is_empty():
    lattice = np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T
    found = si.cross_j(lattice, lattice, window=(0, 0, 100, 100), r=[3, 8], intensity=(flat, flat))
    assert found.lambda_min == 0.01
    assert found.table["F"][1] == 1
    assert_allclose(found.table["J"], [0, np.nan])


def test_default_distances(scatter):
    square = shapely.box(0, 0, 200, 100)
    a, b = scatter(square, 50, 1), scatter(square, 80, 2)
    assert_allclose(si.cross_k(a, b, window=square).table["r"], np.linspace(0, 25, 513))
    reach = np.sqrt(np.log(1e5) * 20_000 / (np.pi * 80))
    assert si.cross_j(a, b, window=square).table["r"].iloc[-1] == pytest.approx(reach)
    assert si.cross_j(a, b, max_distance=7).table["r"].iloc[-1] == 7


def test_layers_in_degrees_are_measured_in_metres(islands, scatter):
    shape = shapely.transform(islands, lambda xy: xy * 10 + [500_000, 5_000_000])
    a, b = scatter(shape, 100, 1), scatter(shape, 100, 2)
    wanted = si.cross_k(a, b, window=shape, r=[50, 100]).table
    layers = [gpd.GeoSeries(shapely.points(xy), crs=32633).to_crs(4326) for xy in (a, b)]
    area = gpd.GeoSeries([shape], crs=32633).to_crs(4326)
    for window in (area, area[0], area.to_crs(3857)):
        assert_allclose(si.cross_k(*layers, window=window, r=[50, 100]).table, wanted, rtol=1e-6)


def test_points_outside_the_window_are_counted():
    a = [[5, 5], [50, 50]]
    with pytest.warns(si.SpatialInteractWarning, match="1 of the 2 points of 'a' lie outside"):
        found = si.cross_k(a, [[5, 6]], window=(0, 0, 10, 10), r=[2], intensity=(flat, flat))
    assert found.table["K"][0] == pytest.approx(100)


def test_scattered_points_fill_the_window_evenly(islands):
    xy = Window(islands).scatter(40_000, np.random.default_rng(0))
    assert shapely.contains_xy(islands, *xy.T).all()
    assert np.mean(xy[:, 0] > 102) == pytest.approx(1250 / islands.area, abs=0.007)  # 4 SE


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": [1, 2, 3]}, r"\(n, 2\)"),
        ({"a": [[1, np.nan]]}, "finite"),
        ({"a": "nests.csv"}, "must be a track"),
        ({"a": gpd.GeoSeries([shapely.box(0, 0, 1, 1)])}, "not single points"),
        ({"a": [[1, 1], [2, 2]]}, "only 2 of the 3 points"),
        ({"bandwidth": 5}, "needs the 'kernel'"),
        ({"r": [3, 2]}, "increasing"),
        ({"r": [-1, 2]}, "negative"),
        ({"r": [1], "max_distance": 4}, "not both"),
        ({"window": (0, 0, 0, 5)}, "left, bottom"),
        ({"window": (50, 50, 60, 60)}, "No point of 'a'"),
        ({"window": gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=4326)}, "not in metres"),
        ({"intensity": "flat"}, "Choose one of"),
        ({"intensity": flat}, "for each set"),
        ({"intensity": (flat, lambda x, y: x - 2)}, "zero or negative at 1 of"),
        ({"intensity": (flat, lambda x, y: [1, 2])}, "one value for each"),
        ({"intensity": (flat, flat), "lambda_min": 0.02}, "at most 0.01"),
    ],
)
def test_bad_input_is_explained(options, message):
    points = [[1, 2], [4, 8], [7, 3], [9, 9]]
    with pytest.raises(si.SpatialInteractError, match=message):
        si.cross_j(**{"a": points, "b": points, **options})


def test_clusters_far_from_the_origin_follow_the_definition_at_many_distances():
    rng, window = np.random.default_rng(0), shapely.box(0, 0, 32, 16)
    homes = rng.uniform((1, 1), (31, 15), (12, 2))
    a, b = (homes[rng.integers(12, size=400)] + rng.uniform(-1, 1, (400, 2)) for _ in "ab")
    a, b, r = a.round(2), b.round(2), np.arange(513) / 100  # many pairs lie exactly at an r
    corner = np.array([2.0**22, 2.0**23])
    a, b = a + corner - corner, b + corner - corner  # rounded as they are when far off
    k, alone = by_definition(a, b, window, r)
    far = {
        "window": shapely.box(*corner, *np.add(corner, (32, 16))),
        "r": r,
        "intensity": [lambda x, y: sloping(x - corner[0], y - corner[1])] * 2,
    }
    assert_allclose(si.cross_k(a + corner, b + corner, **far).table["K"], k, rtol=1e-12)
    g = si.cross_j(a + corner, b + corner, lambda_min=0.005, **far).table["G"]
    assert_allclose(1 - g, alone, atol=1e-12)
