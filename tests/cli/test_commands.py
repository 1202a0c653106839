import hashlib
import json
import os
import shutil
import subprocess
import sys

import pytest

from spatialinteract.toolbox.registry import load_registry

MCP = ("--method", "mcp")


def run_program(*words, **environment):
    return subprocess.run(
        [sys.executable, *map(str, words)],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )


def test_help_loads_no_heavy_library():
    ran = run_program("-X", "importtime", "-m", "spatialinteract", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "pyproj", "matplotlib"}
    assert all(name in ran.stdout for name in load_registry().tools)


@pytest.mark.parametrize("name", load_registry().tools)
def test_every_option_has_help(command, name):
    tool = load_registry().tools[name]
    assert [each.name for each in (*tool.options, *tool.reading_options) if not each.help] == []
    assert command(name, "--help")[0] == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no file"),
        ("id,longitude,latitude\na,13.4,49\n", "time"),
        ("id,timestamp,longitude,latitude\n", "no rows"),
        ("id,timestamp,x,y\na,2024-01-01T00:00Z,380000,5425000\n", "--crs"),
    ],
    ids=["missing file", "missing column", "empty table", "eastings with no CRS"],
)
def test_bad_input_gets_one_message_and_no_output(command, tmp_path, text, cause):
    if text is not None:
        (tmp_path / "collars.csv").write_text(text)
    status, printed = command("homerange", tmp_path / "collars.csv", "-o", tmp_path / "out")
    (line,) = printed.splitlines()
    assert status == 1
    assert line.startswith("Error: ")
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "hull"], "--method cannot be 'hull'"),
        (["--level", "most"], "--level must be a number"),
        (["--column", "time"], "NAME=VALUE"),
        (["--jobs", "0"], "above zero"),
        (["--seed", "-1"], "whole number"),
    ],
)
def test_a_bad_option_is_named(command, data, tmp_path, options, cause):
    status, printed = command("homerange", data / "collars.csv", "-o", tmp_path, *options)
    assert status == 1
    assert cause in printed


def test_the_record_says_what_was_run_on_what(command, data, tmp_path):
    collars = tmp_path / "collars.csv"
    collars.write_bytes(
        (data / "collars.csv").read_bytes() + b"deer-1,2025-01-01T00:00:00Z,red deer,,\r\n"
    )
    assert command("homerange", collars, "-o", tmp_path, *MCP, "--seed", 7, "--quiet")[0] == 0
    record = json.loads((tmp_path / "run.json").read_text("utf-8"))
    assert (record["format_version"], record["seed"], record["settings"]["method"]) == (
        1,
        7,
        ["mcp"],
    )
    assert record["inputs"][0]["sha256"] == hashlib.sha256(collars.read_bytes()).hexdigest()
    assert list(record["rows_dropped"].values()) == [1]
    assert "7562" in (tmp_path / "dropped.csv").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {
        *record["outputs"],
        "run.json",
        collars.name,
    }


def test_overwriting_is_asked_for_and_clears_only_the_tools_own_files(command, data, tmp_path):
    words = ("homerange", data / "collars.csv", "-o", tmp_path, "--method", "kde", "--individual")
    (tmp_path / "notes.txt").write_text("mine")
    assert command(*words, "deer-1")[0] == 0
    assert "--overwrite" in command(*words, "deer-2")[1]
    assert command(*words, "deer-2", "--overwrite")[0] == 0
    assert [path.name for path in tmp_path.glob("ud/*.tif")] == ["deer-2.tif"]
    assert (tmp_path / "notes.txt").exists()


def test_an_input_is_never_replaced(command, data, tmp_path):
    folder = shutil.copytree(data / "cameras", tmp_path / "cameras")
    status, printed = command("cameras", folder, "-o", folder, "--overwrite")
    assert (status, "is an input" in printed) == (1, True)
    assert (folder / "detections.csv").read_bytes() == (
        data / "cameras" / "detections.csv"
    ).read_bytes()


@pytest.mark.slow
def test_a_plugin_adds_a_tool_and_a_broken_one_only_warns(example_plugin, data, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f"[inputs]\nfixes = '{data / 'collars.csv'}'\n[excursions]\ndistance = 2000")
    helped, ran = (
        run_program("-m", "spatialinteract", *words, PYTHONPATH=str(example_plugin))
        for words in (["--help"], ["run", study, "-o", tmp_path])
    )
    assert "excursions" in helped.stdout
    assert "'broken' (broken) was left out: RuntimeError: made for another version" in helped.stderr
    assert ran.returncode == 0, ran.stderr
    assert "over 2000 m out" in (tmp_path / "report.html").read_text("utf-8")
    assert "Excursions" in (tmp_path / "map.html").read_text("utf-8")
