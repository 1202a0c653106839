import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import spatialinteract as si
from spatialinteract.behaviour import simulate_states
from spatialinteract.cli import main
from spatialinteract.core.drawing.colours import NO_VALUE
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.migration import simulate_migration
from spatialinteract.migration.routes.result import USE_COLOURS
from spatialinteract.steps import simulate_steps
from spatialinteract.toolbox.registry import load_registry

# QGIS would otherwise ask the web for news and for plug-in updates.
OFFLINE = r"""[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
[PythonPlugins]
processing=true
"""


# The elevation in the forms that GDAL's own programs make, as QGIS's raster menu would.
FORMS = """gdalbuildvrt -separate stack.vrt forest.tif elevation.tif
gdal_translate stack.vrt stack.tif
gdal_translate stack.vrt stack.nc
gdal_translate -ot Float32 -co RASTER_TABLE=forest forest.tif layers.gpkg
gdal_translate -ot Float32 -co RASTER_TABLE=elevation -co APPEND_SUBDATASET=YES \
    elevation.tif layers.gpkg
gdalwarp -dstalpha -dstnodata None elevation.tif alpha.tif
gdal_translate -srcwin 0 0 80 200 elevation.tif west.tif
gdal_translate -srcwin 80 0 120 200 elevation.tif east.tif
gdalbuildvrt mosaic.vrt west.tif east.tif
gdal_translate -a_srs EPSG:32632 -a_ullr {shifted} elevation.tif misplaced.tif
gdal_translate -a_nodata none elevation.tif blanked.tif
ogr2ogr -a_srs EPSG:32632 misplaced.gpkg reserve.gpkg reserve"""


def write_inputs(folder, data):
    folder.mkdir()
    for name in ("elevation.tif", "forest.tif", "reserve.gpkg"):
        shutil.copy(data / name, folder)
    left, bottom, right, top = grid_of(as_surface(data / "elevation.tif")).bounds
    shifted = f"{left - 500_000} {top} {right - 500_000} {bottom}"
    for line in FORMS.format(shifted=shifted).splitlines():
        subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)

    def moved(table, crs, names):
        to = Transformer.from_crs(4326, crs, always_xy=True)
        xy = to.transform(table["longitude"].to_numpy(), table["latitude"].to_numpy())
        return table.drop(columns=["longitude", "latitude"]).assign(
            **dict(zip(names, xy, strict=True))
        )

    fixes, metres = (
        pd.read_csv(data / "collars.csv")[:50].assign(individual="007"),
        ["Öst (m)", "Nord (m)"],
    )
    moved(fixes, 4230, ["longitude", "latitude"]).to_csv(folder / "ed50.csv", index=False)
    moved(fixes, 32633, metres).to_csv(folder / "utm.csv", index=False)
    for name in ("stations.csv", "detections.csv"):
        table = pd.read_csv(data / "cameras" / name)
        table["station"] = table["station"].str.replace("C", "0")
        table = moved(table, 32633, metres) if "longitude" in table else table
        table.to_csv(folder / name, index=False)
    (folder / "dated").mkdir()
    for month in ("2024-03", "2024-05"):
        shutil.copy(data / "elevation.tif", folder / "dated" / f"height_{month}.tif")
    migrants().data.to_csv(folder / "migrants.csv", index=False)
    chase().data.to_csv(folder / "chase.csv", index=False)
    resting = simulate_states(1.7e9 + 3600 * np.arange(400), centre=(500_000, 5_400_000))
    si.Fixes.from_tracks([resting]).data.to_csv(folder / "rests.csv", index=False)


def chase():
    home = {"sigma": 600, "duration": "45d", "crs": 32633}
    wolf = simulate_steps(name="wolf", centre=(500_000, 5_400_000), seed=1, **home)
    deer, raven = (
        simulate_steps(name=name, centre=centre, others=[wolf], proximity=pull, seed=seed, **home)
        for name, centre, pull, seed in (
            ("deer", (500_400, 5_400_000), -8, 2),
            ("raven", (500_000, 5_400_400), 4, 3),
        )
    )
    return si.Fixes.from_tracks([wolf, deer, raven])


def migrants():
    days = np.arange(0, 90, 1 / 6)
    return si.Fixes.from_tracks(
        simulate_migration(
            86_400 * days,
            [(40, 500_000, 5_400_000), (50, 530_000, 5_400_000 + 2_000 * n)],
            name=f"elk-{n}",
            crs=32633,
            seed=n,
        )
        for n in range(6)
    )


@pytest.fixture(scope="module")
def work(tmp_path_factory, data, example_plugin, lacking):
    qgis = shutil.which("qgis") or lacking("QGIS is not installed")
    # QGIS 3.22 crashes on Qt's offscreen platform, so it gets a virtual screen.
    screen = shutil.which("xvfb-run") or lacking("xvfb-run is not installed")
    work = tmp_path_factory.mktemp("qgis")
    assert main(["qgis-plugin", "-o", str(work)]) == 0
    assert main(["fixes", str(data / "collars.csv"), "-o", str(work / "fixes")]) == 0
    write_inputs(work / "inputs", data)
    settings = work / "profiles" / "default" / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir(parents=True)
    settings.write_text(OFFLINE)
    # The plug-in drops QGIS's PYTHONPATH, so a wrapper adds the example package.
    program, start = work / "spatialinteract", f'exec "{sys.executable}" -m spatialinteract'
    program.write_text(f'#!/bin/sh\nPYTHONPATH="{example_plugin}" {start} "$@"\n')
    program.chmod(0o755)
    environment = {
        **os.environ,
        "PATH": os.defpath,  # QGIS takes the first Python on the PATH for its own
        "SPATIALINTERACT_PROGRAM": str(program),
        "WORK_FOLDER": str(work),
        "DATA_FOLDER": str(data),
    }
    script = Path(__file__).with_name("inside_qgis.py")
    words = [qgis, "--nologo", "--noversioncheck", "--profiles-path", work, "--code", script]
    subprocess.run([screen, "-a", *words], env=environment, timeout=900, check=True)
    return work


@pytest.fixture(scope="module")
def seen(work):
    seen = json.loads((work / "seen.json").read_text())
    assert "crash" not in seen, seen["crash"]
    return seen


def test_the_zip_installs_and_lists_every_tool(seen):
    assert set(seen["tools"]) == {*load_registry().tools, "excursions"}


@pytest.mark.parametrize(
    ("tool", "source", "options", "table"),
    [
        ("homerange", "collars.csv", ["--level", 50, "--level", 90], "homeranges.csv"),
        ("hawkes", "cameras", ["--bins", 2], "hawkes.csv"),
    ],
)
def test_tables_equal_the_command_lines(
    seen, work, data, command, tmp_path, tool, source, options, table
):
    assert command(tool, data / source, "-o", tmp_path, *options)[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(work / tool / table), pd.read_csv(tmp_path / table))


def test_cooccurrence_equals_the_command_lines(seen, work, command, tmp_path):
    surfaces = [work / "homerange" / "ud" / f"{name}.tif" for name in ("deer-1", "lynx-1")]
    assert command("cooccurrence", *surfaces, "-o", tmp_path)[0] == 0
    ours, theirs = (
        as_surface(folder / "cooccurrence.tif") for folder in (tmp_path, work / "cooccurrence")
    )
    np.testing.assert_array_equal(ours, theirs)


def test_results_load_as_styled_layers(seen):
    layers = {**seen["homerange"], **seen["cooccurrence"], **seen["hawkes"]}
    assert all(layer["valid"] for layer in layers.values())
    assert {layer["crs"] for name, layer in layers.items() if not name.endswith(".csv")} == {
        "EPSG:32633"
    }
    for name in ("ud/deer-1.tif", "cooccurrence.tif", "probability.tif"):
        assert layers[name]["renderer"] == "singlebandpseudocolor"
    # QGIS 3.22 lists the catch-all rule's colour for every feature, without drawing it.
    assert len(set(layers["homeranges.gpkg"]["colours"]) - {NO_VALUE}) == 7
    assert len(set(layers["stations.gpkg"]["colours"]) - {NO_VALUE}) > 1


@pytest.mark.parametrize(
    ("tool", "main"),
    [
        ("steps", "use/deer-1.tif"),
        ("reactions", "network.gpkg"),
        ("migration", "corridors.gpkg"),
        ("states", "fixes.gpkg"),
        ("sites", "sites.gpkg"),
        ("occurrence", "occurrence.gpkg"),
        ("occupancy", "stations.gpkg"),
    ],
)
def test_the_tools_of_movement_and_occupancy_load_styled_layers(seen, tool, main):
    layers = seen["later_tools"][tool]
    assert all(layer["valid"] for layer in layers.values())
    assert layers[main]["renderer"] in ("RuleRenderer", "singlebandpseudocolor")
    rasters = {layer["renderer"] for name, layer in layers.items() if name.endswith(".tif")}
    assert rasters <= {"singlebandpseudocolor"}


def test_shapes_lie_over_rasters_and_maps_of_error_are_switched_off(seen):
    for layers in (seen["homerange"], *seen["later_tools"].values()):
        kinds = [Path(name).suffix for name, layer in layers.items() if "renderer" in layer]
        assert kinds == sorted(kinds)  # .gpkg, then .tif
    layers = seen["later_tools"]["occupancy"]
    shown = [name for name, layer in layers.items() if layer["shown"] and "renderer" in layer]
    assert shown == ["stations.gpkg", "occupancy/lynx.tif"]


def test_links_have_arrows_and_corridors_their_own_order(seen):
    tools = seen["later_tools"]
    assert tools["reactions"]["network.gpkg"]["painters"] == ["SimpleLine", "MarkerLine"]
    assert tools["migration"]["corridors.gpkg"]["legend"][: len(USE_COLOURS)] == list(USE_COLOURS)


@pytest.mark.parametrize("name", ["ed50", "utm"])
def test_a_text_layer_keeps_its_coordinate_fields_and_crs(seen, work, name):
    assert seen["text_layers"][name] is None
    found, truth = (gpd.read_file(work / each / "fixes.gpkg")[:50] for each in (name, "fixes"))
    assert found.distance(truth).max() < 0.1
    assert set(found["individual"]) == {"007"}


def test_a_text_layer_of_stations_keeps_its_crs_and_its_names(seen, work, data):
    assert seen["text_layers"]["stations"] is None
    found = gpd.read_file(work / "stations" / "stations.gpkg")
    truth = si.read_cameras(data / "cameras").stations
    assert found["station"].tolist() == truth["station"].str.replace("C", "0").tolist()
    np.testing.assert_allclose(found.get_coordinates(), truth[["x", "y"]], rtol=0, atol=0.01)


def test_every_form_of_a_raster_gives_the_same_slope(seen, work, data):
    assert "choose a singleband render type" in seen["raster_forms"]["unclear"]
    assert seen["raster_forms"]["clear"] is None
    plain = si.fit_rsf(
        si.read_fixes(data / "collars.csv")["deer-1"],
        covariates={"elevation": f"{data / 'elevation.tif'}|nodata=900"},
        available=data / "reserve.gpkg",
        standard_errors="block",
    )
    found = pd.read_csv(work / "forms" / "coefficients.csv")
    np.testing.assert_allclose(found["estimate"], plain.table["estimate"], rtol=1e-6)


def test_messages_name_the_fields_of_the_form(seen, work):
    warnings = json.loads((work / "forms" / "run.json").read_text())["warnings"]
    assert any("'Standard errors': effective" in text for text in warnings)


def test_another_packages_tool_runs_on_the_selected_features(seen, work):
    assert seen["selection"] is None
    assert pd.read_csv(work / "excursions" / "excursions.csv")["individual"].tolist() == ["deer-2"]


def test_a_refusal_reaches_the_user(seen):
    assert seen["bad_input"].startswith("Error: ")
    assert "time" in seen["bad_input"]


def test_a_run_shows_progress_and_can_be_cancelled(seen, work):
    assert seen["cancelled"]["progress"] > 0
    assert "Cancelled" in seen["cancelled"]["message"]
    assert not (work / "cancelled" / "run.json").exists()


def test_a_missing_program_gets_directions(seen):
    assert "Settings > Options > Processing" in seen["not_found"]
