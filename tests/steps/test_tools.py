"""The tools `steps` and `reactions`, in the shell, in a study and on a cluster."""

import json

import geopandas as gpd
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import spatialinteract as si
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.toolbox.study import read_study

QUICK = ("--available-steps", 34, "--walkers", 20, "--walk-steps", 50)


@pytest.fixture(scope="module")
def pair(study):
    return study.subset(individuals=["deer-1", "wolf-1"])


@pytest.fixture(scope="module")
def inputs(pair, layers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    pair.data.to_csv(folder / "collars.csv", index=False)
    (folder / "seasons").mkdir()
    for name in ("cover", "seasons/cover_2024-01-01", "seasons/cover_2024-02-01"):
        layers["cover"].rio.to_raster(folder / f"{name}.tif")
    (folder / "hunts.csv").write_text("date,class\n2024-01-09,hunt\n2024-01-17,hunt\n")
    return folder


def test_steps_writes_its_tables_and_maps(command, inputs, pair, layers, tmp_path):
    words = inputs / "collars.csv", "--crs", 32633, "--dated", f"cover={inputs / 'seasons'}"
    status, printed = command("steps", *words, *QUICK, "--output", tmp_path)
    assert status == 0, printed
    expected = si.fit_step_selection(
        pair, covariates={"cover": layers["cover"]}, available_steps=34, maps=False
    )
    assert_frame_equal(pd.read_csv(tmp_path / "coefficients.csv"), expected.table, atol=1e-6)
    assert pd.read_csv(tmp_path / "movement.csv").name.tolist() == ["deer-1"] * 4 + ["wolf-1"] * 4
    assert set(pd.read_csv(tmp_path / "curves.csv").covariate) == {"cover"}
    maps = {file.stem: as_surface(file).attrs for file in (tmp_path / "use").glob("*.tif")}
    assert sorted(maps) == ["deer", "deer-1", "wolf", "wolf-1"]
    assert [maps["deer-1"][key] for key in ("individual", "species")] == ["deer-1", "deer"]
    assert len(json.loads((tmp_path / "run.json").read_text())["inputs"]) == 3


def test_a_netcdf_variable_can_be_given_in_the_shell(command, inputs, layers, tmp_path):
    dates = pd.to_datetime(["2024-01-11", "2024-02-01"]).rename("time")
    cube = xr.concat([layers["cover"]] * 2, dates).drop_vars("spatial_ref").drop_attrs()
    cube = cube.drop_encoding().assign_coords(
        {
            axis: cube[axis].assign_attrs(standard_name=f"projection_{axis}_coordinate")
            for axis in "xy"
        }
    )
    xr.Dataset({"cover": cube, "other": -cube}).to_netcdf(tmp_path / "a.nc", engine="scipy")
    dated = f"cover={tmp_path / 'a.nc'}|variable=cover|crs=32633"
    words = inputs / "collars.csv", "--crs", 32633, "--dated", dated, "--no-maps"
    status, printed = command("steps", *words, "--output", tmp_path / "out")
    assert status == 0, printed
    assert "deer-1 selects higher cover" in printed
    assert pd.read_csv(tmp_path / "out" / "summary.csv").no_data.tolist() == [119, 119]


def test_reactions_writes_its_tables_and_network(command, inputs, tmp_path):
    words = inputs / "collars.csv", "--crs", 32633, "--day-classes", inputs / "hunts.csv"
    status, printed = command("reactions", *words, "--weekend", "friday", "--output", tmp_path)
    assert status == 0, printed
    assert "deer-1 steps away from wolf-1" in " ".join(printed.split())
    directions = pd.read_csv(tmp_path / "species_reactions.csv").direction
    assert directions.tolist() == ["avoidance", "avoidance", "none", "none"]
    assert gpd.read_file(tmp_path / "network.gpkg").focal.tolist() == ["deer-1"]


def test_no_reaction_gives_an_empty_network(command, inputs, tmp_path):
    words = inputs / "collars.csv", "--crs", 32633, "--focal", "wolf", "--max-shift", "none"
    status, printed = command("reactions", *words, "--output", tmp_path)
    assert status == 0, printed
    assert "No animal was shown" in " ".join(printed.split())
    assert gpd.read_file(tmp_path / "network.gpkg").empty


@pytest.mark.parametrize(("subset", "added"), [("", True), (', species = "deer"', False)])
def test_a_study_adds_reactions_for_two_species(inputs, tmp_path, subset, added):
    file = tmp_path / "study.toml"
    file.write_text(f"[inputs]\nfixes = {{ path = '{inputs}/collars.csv', crs = 32633{subset} }}")
    assert ("reactions" in [step.tool.name for step in read_study(file).steps]) == added


@pytest.mark.slow
def test_both_tools_are_in_a_studys_report(command, inputs, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(
        f"[inputs]\nfixes = {{ path = '{inputs}/collars.csv', crs = 32633 }}\n"
        f"covariates.cover = '{inputs}/seasons'\n[steps]\nwalk_steps = 50\n[reactions]\n"
    )
    status, printed = command("run", file, "--output", tmp_path / "out")
    assert status == 0, printed
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "deer-1 selects higher cover" in report
    assert "step away from wolf" in report


@pytest.mark.slow
def test_a_cluster_gives_the_same_answers(pair, inputs):
    distributed = pytest.importorskip("distributed")
    layers = {"dated": {"cover": inputs / "seasons"}}

    def answers(executor):
        options = {"available_steps": 34, "walkers": 20, "walk_steps": 50, "executor": executor}
        steps = si.fit_step_selection(pair, **layers, **options)
        return steps, si.fit_reactions(pair, **layers, executor=executor)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        there = answers(client)
    here = answers(None)
    for one, other in zip(here, there, strict=True):
        assert_frame_equal(one.table, other.table, rtol=1e-9)
    assert all(here[0][name].surface.equals(there[0][name].surface) for name in here[0])
