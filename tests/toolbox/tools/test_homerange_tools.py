import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialinteract as si
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.movement import simulate_track

CRS = "EPSG:32633"


@pytest.fixture
def run(tmp_path, command):
    """Run a tool on two deer, a motionless tag and an animal with three fixes."""
    t, place = 1.7e9 + np.arange(300) * 7200, {"centre": (5e5, 5e6), "crs": CRS}
    tracks = [
        simulate_track(t, covariance=1e6, tau_position="12h", name="doe", seed=1, **place),
        simulate_track(t, covariance=1e6, tau_position="12h", name="stag", seed=2, **place),
        simulate_track(t, covariance=50, tau_position=0, name="tag", **place),
        simulate_track(t[:3], covariance=1e6, tau_position=0, name="lost", **place),
    ]
    si.Fixes.from_tracks(tracks).data.to_csv(tmp_path / "collars.csv", index=False)
    return lambda tool, *options: command(
        tool, tmp_path / "collars.csv", "--crs", CRS, "-o", tmp_path / "out", *options
    )


def test_the_default_files(run, tmp_path):
    status, printed = run("homerange")
    out = tmp_path / "out"
    table, layer = (
        pd.read_csv(out / "homeranges.csv"),
        gpd.read_file(out / "homeranges.gpkg", layer=0),
    )
    assert status == 0
    assert "fewer than 5 fixes" in printed
    assert table["level"].tolist() == [50, 95] * 3
    assert (layer.area / 1e6).tolist() == pytest.approx(table["area_km2"].tolist(), rel=1e-3)
    assert layer.crs == CRS
    assert as_surface(out / "ud" / "doe.tif").attrs["quantity"] == "probability density"
    assert pd.read_csv(out / "overlap.csv").columns[:2].tolist() == ["a", "b"]
    assert pd.read_csv(out / "mean_area.csv")["animals"].tolist() == [3, 3]
    assert pd.read_csv(out / "skipped.csv")["individual"].tolist() == ["lost"]


def test_several_methods_share_one_table(run, tmp_path):
    fence = shapely.box(4e5, 4e6, 500_500, 6e6)
    gpd.GeoSeries([fence], crs=CRS).to_file(tmp_path / "fence.gpkg")
    options = "--method mcp --method kde --method akde --level 95 --level 100 --individual doe"
    status, _ = run(
        "homerange",
        *options.split(),
        "--bandwidth",
        "9e4,0,4e4",
        "--barrier",
        tmp_path / "fence.gpkg",
    )
    layer = gpd.read_file(tmp_path / "out" / "homeranges.gpkg", layer=0)
    assert status == 0
    assert layer["method"].tolist() == ["mcp", "mcp", "kde", "akde"]
    assert layer["bandwidth_m"][2] == pytest.approx((300 * 200) ** 0.5)
    assert layer.within(fence).all()
    assert len(list((tmp_path / "out" / "ud").glob("*.tif"))) == 2


def test_movement_sets_calibration_runs_apart(run, tmp_path):
    status, _ = run("movement", "--calibration-run", "tag", "--model", "OU")
    tables = {file.stem: pd.read_csv(file) for file in (tmp_path / "out").glob("*.csv")}
    assert status == 0
    assert tables["calibration"]["uere_m"][0] == pytest.approx(10, rel=0.1)
    assert tables["movement"]["individual"].tolist() == ["doe", "stag"]
    assert len(tables["candidates"]) == 4
    fits = tables["movement"].set_index("individual")
    variances = (fits["covariance_xx"] + fits["covariance_yy"]) / 2
    plateaus = tables["variogram"].groupby("individual")["fitted_m2"].max()
    assert plateaus.tolist() == pytest.approx(variances.tolist(), rel=0.001)
    # A variance from n crossings has a relative standard error of 1 / sqrt(n).
    assert (np.abs(np.log(variances / 1e6)) < 2.5 / np.sqrt(fits["dof_area"])).all()


def test_movement_can_calibrate_alone(run, tmp_path):
    assert run("movement", "--calibration-run", "tag", "--individual", "tag")[0] == 0
    assert (tmp_path / "out" / "calibration.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--level 0.95", "percentage"),
        ("--core-level 100", "no 100% contour"),
        ("--method kde --bandwidth wide", "bandwidth cannot be"),
        ("--calibration-run nobody", "no 'nobody'"),
        ("--calibration-run tag --uere 5", "not both"),
        ("--fix-class type", "--calibration-run"),
        ("--individual lost", "No animal can be analysed"),
    ],
)
def test_wrong_options_write_nothing(run, tmp_path, options, message):
    status, printed = run("homerange", *options.split())
    assert status != 0
    assert message in " ".join(printed.split())
    assert not (tmp_path / "out" / "homeranges.csv").exists()
