"""The studies of each release still run, give the promised files, and what they stored opens."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

from spatialinteract.cli import main
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.io.write.geopackage import read_geopackage
from spatialinteract.toolbox.record import read_record
from spatialinteract.viz.report import render_report
from tests.output_rules import broken_rules, places_in

FORMAT_1 = Path(__file__).with_name("format_1")
RELEASE_0_2 = Path(__file__).with_name("release_0_2")
STORED = RELEASE_0_2 / "stored"
STUDIES = {
    "first": FORMAT_1 / "study.toml",
    "second": RELEASE_0_2 / "study.toml",
    "newest": Path(__file__).with_name("newest_tools.toml"),
}
PINNED = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()

pytestmark = pytest.mark.slow

# The stored columns that a correction in the changelog has changed, by file.
CORRECTED = {
    "steps/coefficients.csv": ["se", "low", "high", "p"],
    "steps/movement.csv": ["se", "low", "high"],
    "steps/species_coefficients.csv": ["estimate", "se", "low", "high", "p", "new_low", "new_high"],
    "occupancy/coefficients.csv": ["se", "low", "high", "p", "p_adjusted"],
    "occupancy/pair_coefficients.csv": ["se", "low", "high", "p"],
    "occupancy/pairs.csv": [
        *("p", "p_adjusted", "se", "low", "high", "statistic"),
        *("joint_low", "joint_high", "ratio_low", "ratio_high"),
    ],
    "occupancy/species.csv": ["high"],
    "occupancy/zones.csv": ["se", "low", "high"],
    "occupancy-plan/plan.csv": ["width", "width_90"],
}


def output_names(out):
    for record in out.glob("*/run.json"):
        for name in json.loads(record.read_text("utf-8"))["outputs"]:
            path = record.parent / name
            label = f"output {record.parent.name} {name}"
            if path.suffix == ".csv":
                yield from (f"{label} {column}" for column in pd.read_csv(path, nrows=0))
            elif path.suffix == ".gpkg":
                yield from (
                    f"{label} {field}" for field in pyogrio.read_info(path, layer=0)["fields"]
                )
            elif path.suffix == ".tif":
                yield label


def run(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp(study.parent.name)
    assert main(["run", str(study), "-o", str(folder), "--quiet"]) == 0
    return folder


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return run(STUDIES["first"], tmp_path_factory)


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    return run(STUDIES["second"], tmp_path_factory)


@pytest.fixture(scope="module")
def newest(tmp_path_factory):
    return run(STUDIES["newest"], tmp_path_factory)


def test_the_frozen_studies_give_the_promised_files_and_columns(first, second, newest):
    promised = {line for line in PINNED if line.startswith("output ")}
    assert {*output_names(first), *output_names(second), *output_names(newest)} == promised


@pytest.mark.parametrize(
    "name", sorted(path.relative_to(STORED).as_posix() for path in STORED.rglob("*.csv"))
)
def test_the_stored_tables_are_made_again(second, name):
    stored = pd.read_csv(STORED / name).drop(columns=CORRECTED.get(name, []))
    fresh = pd.read_csv(second / name)[stored.columns]
    # Other versions of the libraries stop a search, or trace a contour, a little differently.
    pd.testing.assert_frame_equal(fresh, stored, rtol=2e-3, atol=1e-5, check_dtype=False)


def test_the_changelogs_options_give_the_corrected_tables_as_they_were(tmp_path):
    text = STUDIES["second"].read_text("utf-8")
    text = text.replace("../../data", (FORMAT_1.parents[1] / "data").as_posix())
    text = text[: text.index("[reactions]")] + text[text.index("[occupancy]") :]
    old = {
        "[steps]": "decoys = 0",
        "[occupancy]": 'decoys = 0\nshapes = "lognormal"',
        "[occupancy-plan]": 'shapes = "lognormal"',
    }
    for table, options in old.items():
        text = text.replace(table, f"{table}\n{options}")
    (tmp_path / "study.toml").write_text(text, "utf-8")
    assert main(["run", str(tmp_path / "study.toml"), "-o", str(tmp_path / "out"), "--quiet"]) == 0
    for name in CORRECTED:
        stored = pd.read_csv(STORED / name)
        fresh = pd.read_csv(tmp_path / "out" / name)[stored.columns]
        pd.testing.assert_frame_equal(fresh, stored, rtol=2e-3, atol=1e-5, check_dtype=False)


@pytest.mark.parametrize("study", STUDIES)
def test_estimates_lie_inside_their_limits_and_shares_inside_0_to_1(study, request):
    out = request.getfixturevalue(study)
    tables = {path.relative_to(out): pd.read_csv(path) for path in out.rglob("*.csv")}
    assert len(tables) > 10
    assert [f"{name}: {rule}" for name, each in tables.items() for rule in broken_rules(each)] == []


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("positions", ["none", "5000"])
def test_no_tool_gives_a_hidden_position_away(study, positions, request, tmp_path):
    out = shutil.copytree(request.getfixturevalue(study), tmp_path / "out")
    words = ["run", str(STUDIES[study]), "-o", str(out), "--positions", positions]
    assert main([*words, "--overwrite", "--quiet"]) == 0
    reserve = read_geopackage(FORMAT_1.parents[1] / "data" / "reserve.gpkg")
    bounds = [
        each for crs in (4326, 32633) for each in reserve.to_crs(crs).total_bounds.reshape(2, 2).T
    ]
    assert places_in("at 13.3207, 48.9866 or 5,427,000", bounds) == [
        "13.3207",
        "48.9866",
        "5427000.0",
    ]
    assert places_in((out / "report.html").read_text("utf-8"), bounds) == []


def test_the_stored_records_open_whole():
    for path in STORED.glob("*/run.json"):
        stored = json.loads(path.read_text("utf-8"))
        record = read_record(path.parent, path.parent.name)
        assert record == stored
        for result in record["results"]:
            result["figures"] = []  # the pictures are not kept here
        assert stored["results"][0]["title"] in render_report("Stored", [record])


def test_the_stored_layer_and_surface_open_whole(second):
    stored, fresh = (
        read_geopackage(each / "migration" / "moves.gpkg") for each in (STORED, second)
    )
    assert stored.geometry.geom_equals_exact(fresh.geometry, 1).all()
    stored, fresh = (
        as_surface(each / "migration" / "corridor_use.tif") for each in (STORED, second)
    )
    assert stored.attrs["units"] == fresh.attrs["units"]
    np.testing.assert_array_equal(stored, fresh)


def test_a_format_1_record_opens_whole_and_its_keys_live_on(first):
    stored = json.loads((FORMAT_1 / "run.json").read_text("utf-8"))
    record = read_record(FORMAT_1, "homerange")
    assert record == stored
    assert stored["results"][0]["findings"][0] in render_report("Stored", [record])
    fresh = read_record(first / "homerange", "homerange")
    assert stored.keys() <= fresh.keys()
    assert stored["results"][0].keys() <= fresh["results"][0].keys()


def test_a_format_1_record_says_what_overwriting_replaces(command, data, tmp_path):
    shutil.copy(FORMAT_1 / "run.json", tmp_path)
    (tmp_path / "ud").mkdir()
    (tmp_path / "ud" / "lynx-1.tif").write_bytes(b"an earlier result")
    assert (
        command(
            "homerange", data / "collars.csv", "-o", tmp_path, "--method", "mcp", "--overwrite"
        )[0]
        == 0
    )
    assert not (tmp_path / "ud" / "lynx-1.tif").exists()
