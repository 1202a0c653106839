import base64
import importlib
import json
import re
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from spatialinteract.core.geo.crs import WGS84, parse_crs, transform
from spatialinteract.toolbox.registry import describe_tool
from spatialinteract.toolbox.step import Step

pytestmark = pytest.mark.slow

STUDY = """\
[inputs]
fixes = "collars.csv"
[homerange]
method = "kde"
[cooccurrence]
[interaction]
null = "time_shift"
"""


@pytest.fixture
def run(command, data, tmp_path):
    collars = pd.read_csv(data / "collars.csv")
    collars[collars["species"] == "lynx"].to_csv(tmp_path / "collars.csv", index=False)

    def run(*options, study=STUDY):
        (tmp_path / "study.toml").write_text(study)
        status, printed = command("run", tmp_path / "study.toml", "-o", tmp_path / "out", *options)
        lines = (line.split(": ") for line in printed.splitlines())
        return status, [line[0] for line in lines if line[1:] == ["done"]], printed

    return run


def test_an_interrupted_run_resumes_and_only_changes_are_redone(run, tmp_path, monkeypatch):
    compute = Step.compute

    def interrupted(step, *arguments):
        if step.tool.name == "interaction":
            raise KeyboardInterrupt
        return compute(step, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Step, "compute", interrupted)
        assert run()[:2] == (130, ["homerange"])
    assert run()[:2] == (0, ["interaction", "cooccurrence"])
    report = (tmp_path / "out" / "report.html").stat().st_mtime_ns
    assert run()[:2] == (0, [])
    assert (tmp_path / "out" / "report.html").stat().st_mtime_ns == report

    changed = STUDY.replace('"kde"', '"kde"\nlevel = 90')
    status, redone, printed = run(study=changed)
    assert (status, redone, "--overwrite" in printed) == (1, [], True)
    assert run("--overwrite", study=changed)[:2] == (0, ["homerange", "cooccurrence"])

    (tmp_path / "out" / "interaction" / "tests.csv").unlink()
    assert run("--overwrite", study=changed)[:2] == (0, ["interaction"])

    pd.read_csv(tmp_path / "collars.csv").iloc[1:].to_csv(tmp_path / "collars.csv", index=False)
    assert run("--overwrite", study=changed)[1] == ["homerange", "interaction", "cooccurrence"]


def test_one_species_is_mapped_by_pairs_that_overlap_and_a_bad_animal_is_skipped(run, tmp_path):
    collars = pd.read_csv(tmp_path / "collars.csv")
    collars.loc[collars["individual"] == "lynx-3", "longitude"] += 0.5
    stray = collars.head(2).assign(individual="stray")
    pd.concat([collars, stray]).to_csv(tmp_path / "collars.csv", index=False)
    assert run()[0] == 0
    record = json.loads((tmp_path / "out" / "cooccurrence" / "run.json").read_text("utf-8"))
    assert len(record["results"]) == 1
    assert "lynx-1 and lynx-2" in record["results"][0]["findings"][0]
    assert "stray" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_tool_that_the_data_cannot_support_is_reported_and_the_rest_go_on(run, tmp_path):
    alone = STUDY.replace(
        'fixes = "collars.csv"', 'fixes = {path = "collars.csv", individual = "lynx-1"}'
    )
    status, done, printed = run(study=alone)
    assert (status, done) == (1, ["homerange"])
    assert "Error: [cooccurrence] There are no two" in printed
    assert "[interaction] Pairs need at least two" in printed
    assert "Not done" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert run("--overwrite", study=alone.partition("[homerange]")[0])[:2] == (0, ["homerange"])


def test_a_wrong_value_is_named_with_its_table_and_earlier_results_are_flagged(run):
    assert run()[0] == 0
    status, _, printed = run("--overwrite", study=STUDY + "simulations = 0")
    assert status == 1
    assert "Error: [interaction] `simulations` must be" in printed
    assert "still holds an earlier run's results" in printed


def test_each_period_gets_its_own_maps(run, tmp_path):
    seasons = STUDY.partition("[interaction]")[0].replace('"kde"', '"kde"\nby = "season"')
    assert run(study=seasons)[0] == 0
    assert (
        len(list((tmp_path / "out").glob("cooccurrence/lynx-1 + lynx-2 (*)/probability.tif"))) == 2
    )


def test_animals_tracked_in_different_years_get_a_caveat(run, tmp_path):
    collars = pd.read_csv(tmp_path / "collars.csv")
    later = collars["individual"] == "lynx-2"
    collars.loc[later, "timestamp"] = collars["timestamp"].str.replace("2024", "2025")
    collars.to_csv(tmp_path / "collars.csv", index=False)
    printed = run(study=STUDY.partition("[interaction]")[0])[2]
    assert (
        "'lynx-1 and lynx-2', 'lynx-2 and lynx-3': These were never tracked at the same" in printed
    )
    out = tmp_path / "out" / "cooccurrence"
    assert pd.read_csv(out / "pairs.csv")[["a", "b"]].to_numpy().tolist() == [["lynx-1", "lynx-3"]]
    assert len(list(out.glob("*/cooccurrence.tif"))) == 3


def test_the_maps_of_pairs_can_be_limited_to_those_that_overlap_most(run, tmp_path):
    assert run(study=STUDY.partition("[interaction]")[0] + "most_pairs = 1")[0] == 0
    out = tmp_path / "out" / "cooccurrence"
    assert [file.parent.name for file in out.glob("*/cooccurrence.tif")] == ["lynx-1 + lynx-2"]
    ranked, alone = (
        pd.read_csv(out / "pairs.csv"),
        pd.read_csv(out / "lynx-1 + lynx-2" / "cooccurrence.csv"),
    )
    assert len(ranked) == 3
    assert ranked["overlap"][0] == pytest.approx(alone["overlap"][0])


def test_pages_can_leave_out_or_coarsen_positions(run, tmp_path):
    study, out = STUDY.partition("[cooccurrence]")[0], tmp_path / "out"
    assert run("--tiles", "satellite", study=study)[0] == 0
    a_map = base64.b64encode((out / "homerange" / "figures" / "1-map.png").read_bytes()).decode()
    assert a_map in (out / "report.html").read_text("utf-8")
    assert run("--positions", "5000", "--overwrite", study=study)[:2] == (0, [])
    scene = json.loads(
        re.search(r"explore\(map_\w+, (.*)\);", (out / "map.html").read_text("utf-8"))[1]
    )
    (layer,) = scene["layers"]
    corners = transform(
        np.reshape([each["coordinates"] for each in layer["shapes"]], (-1, 2)),
        WGS84,
        parse_crs(32633),
    )
    assert scene["timeline"] is None
    assert corners / 5000 == pytest.approx((corners / 5000).round(), abs=1e-4)
    assert a_map not in (out / "report.html").read_text("utf-8")
    assert run("--overwrite", study="positions = 'none'\n" + study)[0] == 0
    assert not (out / "map.html").exists()
    assert "`positions` cannot be 'vague'" in run("--positions", "vague", study=study)[2]


def test_edits_that_are_still_in_a_geopackages_log_make_a_step_stale(run, data, tmp_path):
    shutil.copy(data / "reserve.gpkg", tmp_path)
    study = '[inputs]\nfixes = "collars.csv"\n[homerange]\nmethod = "mcp"\nbarrier = "reserve.gpkg"'
    with closing(sqlite3.connect(tmp_path / "reserve.gpkg")) as gis:
        gis.execute("PRAGMA journal_mode=WAL")
        assert run(study=study)[1] == ["homerange"]
        assert run(study=study)[1] == []
        gis.execute("UPDATE gpkg_contents SET description = 'edited'")
        gis.commit()
        assert run("--overwrite", study=study)[1] == ["homerange"]


def test_a_change_in_a_plug_ins_code_makes_its_step_stale(tmp_path, monkeypatch):
    digests = []
    for name, level in (("plug_a", 50), ("plug_b", 50), ("plug_c", 60)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("def cores(): ...")
        (tmp_path / name / "helper.py").write_text(f"LEVEL = {level}")
        monkeypatch.syspath_prepend(tmp_path)
        tool = describe_tool(importlib.import_module(name).cores)
        digests.append(Step(tool, None, {}, 0, {}).fingerprint)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("spatialinteract.toolbox.pair_maps.map_pairs", "cooccurrence was not done"),
        ("spatialinteract.toolbox.step.add_figures", None),
        ("spatialinteract.toolbox.pages.web_map", "map was not done"),
        ("spatialinteract.viz.backdrop.Backdrop.draw", "was not drawn"),
    ],
)
def test_an_unexpected_error_costs_only_its_own_work(run, tmp_path, monkeypatch, broken, lost):
    def fail(*_, **__):
        raise KeyError("species")

    monkeypatch.setattr(broken, fail)
    study = '[inputs]\nfixes = "collars.csv"\n[homerange]\nmethod = "kde"\n[cooccurrence]'
    status, done, printed = run("--jobs", 1, study=study)
    assert "unexpected KeyError" in printed
    if lost:
        assert "homerange" in done
        assert lost in (tmp_path / "out" / "report.html").read_text("utf-8")
    else:
        assert status == 1
        assert not list((tmp_path / "out").rglob("*.csv"))


def test_a_population_of_animals_with_no_species_is_mapped_by_pairs(run, data, tmp_path):
    collars = pd.read_csv(tmp_path / "collars.csv").drop(columns="species")
    collars[collars["individual"] != "lynx-3"].to_csv(tmp_path / "collars.csv", index=False)
    study = (
        f"[inputs]\nfixes = 'collars.csv'\ncovariates.forest = '{data / 'forest.tif'}'\n"
        "[rsf]\npopulation = { 'all animals' = 10 }\n[cooccurrence]"
    )
    assert run(study=study)[:2] == (0, ["rsf", "cooccurrence"])


def test_one_job_opens_no_wider_pool(run, monkeypatch):
    widths, start = [], ThreadPoolExecutor.__init__

    def noted(pool, workers, *rest):
        widths.append(workers)
        start(pool, workers, *rest)

    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(ThreadPoolExecutor, "__init__", noted)
    study = '[inputs]\nfixes = "collars.csv"\n[homerange]\nmethod = "kde"\n[cooccurrence]'
    assert run("--jobs", 1, study=study)[0] == 0
    assert len(widths) > 3
    assert set(widths) == {1}
