from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import spatialinteract as si
from spatialinteract.core.geo.crs import WGS84, parse_crs, transform
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.surface import make_surface

UTM = parse_crs(32633)
GRID = Grid(480_000, 5_020_000, 500, 500, 80, 80, UTM)
EAST = make_surface(np.tile(GRID.x - 5e5, (80, 1)), GRID, quantity="east", unit="m")
COVER = 1.0 + (EAST > 0)
LABELS = {"cover": {1: "west", 2: "east"}}
PARK = gpd.GeoDataFrame({"name": ["park"]}, geometry=[shapely.box(5e5, 4.9e6, 6e5, 5.1e6)], crs=UTM)


def animal(name, east, seed=0, **columns):
    track = si.movement.simulate_track(
        np.arange(1500) * 7200,
        covariance=1e6,
        tau_position="1h",
        centre=(5e5 + east, 5e6),
        crs=UTM,
        name=name,
        seed=seed,
    )
    return replace(track, attributes=pd.DataFrame(columns, range(len(track))))


def test_a_normal_range_one_deviation_from_a_border():
    result = si.summarise(
        animal("a", 1000), covariates={"east": EAST, "cover": COVER}, labels=LABELS, zones=PARK
    )
    rows = result.table.set_index("term")
    assert rows.loc["east", ["at_fixes", "in_range", "by_use"]].tolist() == pytest.approx(
        [1000] * 3, abs=80
    )
    # 84% of a normal lies beyond one deviation, and 75% of the disc that holds 95% of it.
    assert rows.loc["cover[east]", ["at_fixes", "in_range"]].tolist() == pytest.approx(
        [0.84, 0.75], abs=0.03
    )
    ways = ["at_fixes", "in_range", "by_use"]
    assert rows.loc["zone[park]", ways].tolist() == pytest.approx(
        rows.loc["cover[east]", ways].tolist(), abs=2e-3
    )
    assert rows.loc[["cover[west]", "cover[east]"], ways].sum().tolist() == pytest.approx([1] * 3)
    fixes = result.outputs()["fixes.gpkg"]
    assert ((fixes["cover"] == "east") == (fixes["zone"] == "park")).all()
    assert np.abs(fixes["east"] - (fixes.geometry.x - 5e5)).max() <= 250
    assert len(result.plot(ax=Figure().add_subplot())) == 4


def test_a_raster_in_degrees_gives_the_same_mean():
    grid = Grid(14.8, 45.3, 0.002, 0.002, 200, 150, WGS84)
    east = transform(grid.centres().reshape(-1, 2), WGS84, UTM)[:, 0].reshape(grid.shape) - 5e5
    layers = {"east": EAST, "degrees": make_surface(east, grid, quantity="east", unit="m")}
    means = si.summarise(animal("a", 1000), covariates=layers).table["in_range"]
    assert means[1] == pytest.approx(means[0], abs=10)


def test_a_burst_of_fixes_counts_for_its_time():
    t, x = [0, 3600, 3610, 3620, 7200, 10_800], [-1, 1, 1, 1, -1, -1]
    track = si.Track(name="a", t=t, xy=[[5e5 + 9 * each, 5e6] for each in x], crs=UTM)
    share = si.summarise(track, zones=PARK, method="none").table["at_fixes"].item()
    assert share == pytest.approx(3610 / 10_800)


def test_zero_shares_are_kept_and_classes_are_compared():
    tracks = [
        animal(f"{sex}{k}", east + 300 * k, k, sex=sex)
        for sex, east in (("F", -9000), ("M", 500))
        for k in range(3)
    ]
    result = si.summarise(
        si.Fixes.from_tracks(tracks),
        covariates={"cover": COVER},
        labels=LABELS,
        by="sex",
        method="mcp",
    )
    shares = result.table.query("term == 'cover[east]'")["at_fixes"]
    assert shares.tolist()[:3] == [0, 0, 0]
    row = result.comparisons.table.set_index("quantity").loc["cover[east]_at_fixes"]
    assert (row.estimate, row.supported) == (pytest.approx(shares[3:].mean()), True)


def test_a_raster_that_covers_part_is_warned_of_and_one_that_covers_none_is_not_a_zero():
    fixes = si.Fixes.from_tracks([animal("edge", 20_000), animal("off", 90_000)])
    result = si.summarise(fixes, covariates={"cover": COVER}, labels=LABELS, method="mcp")
    rows = result.table.set_index("individual")
    assert rows.loc["edge", ["at_fixes", "known_at_fixes"]].tolist() == pytest.approx(
        [1, 0.5], abs=0.05
    )
    assert np.isnan(rows.loc["off", "at_fixes"])
    assert "Under 90%" in result.warnings[0]
