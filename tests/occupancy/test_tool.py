"""The command, the study file, and a cluster."""

import json

import geopandas as gpd
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.toolbox.study import read_study

READING = ("--crs", "EPSG:32633")


@pytest.fixture(scope="module")
def cameras(unmarked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cameras")
    records = unmarked.detections[["station", "species", "time"]]
    records.replace("badger", "=b/adger").to_csv(folder / "detections.csv", index=False)
    unmarked.stations.merge(unmarked.effort).to_csv(folder / "stations.csv", index=False)
    return folder


def test_the_command_writes_tables_layers_and_maps(command, cameras, data, tmp_path):
    status, printed = command(
        *("occupancy", cameras, *READING, "-o", tmp_path, "--detection", "trail"),
        *("--covariate", f"forest={data / 'forest.tif'}", "--cell", 500, "--no-variation"),
        *("--pair", "wild boar:=b/adger", "--zones", data / "reserve.gpkg"),
        *("--compare", "1", "--simulations", 19),
    )
    assert status == 0, printed
    assert "=b/adger and wild boar are found together more often" in printed
    assert list(pd.read_csv(tmp_path / "coefficients.csv"))[:5] == [
        *("part", "species", "term", "estimate", "se")
    ]
    assert pd.read_csv(tmp_path / "pairs.csv")["supported"].item()
    assert (
        len(list(tmp_path.glob("joint/*.tif"))) == len(list(tmp_path.glob("occupancy/*.tif"))) == 3
    )
    assert as_surface(tmp_path / "occupancy/pine marten.tif").quantity == "occupancy probability"
    assert gpd.read_file(tmp_path / "stations.gpkg")["use_pine marten"].between(0, 1).all()
    assert len(gpd.read_file(tmp_path / "zones.gpkg")) == 1
    best = pd.read_csv(tmp_path / "ranking.csv").groupby("species")["model"].first()
    assert best["pine marten"] == "forest"
    assert len(pd.read_csv(tmp_path / "goodness.csv")) == 3


def test_a_study_with_no_tools_runs_it_only_if_it_can_map(cameras, data, tmp_path):
    def runs(source, covariates):
        text = f"[inputs.cameras]\npath = {json.dumps(str(source))}\ncrs = 'EPSG:32633'\n"
        text += covariates * f"[inputs.covariates]\nforest = {json.dumps(str(data / 'forest.tif'))}"
        (tmp_path / "study.toml").write_text(text)
        return "occupancy" in [step.tool.name for step in read_study(tmp_path / "study.toml").steps]

    assert runs(cameras, True)
    assert not runs(cameras, False)
    (tmp_path / "records.csv").write_bytes((cameras / "detections.csv").read_bytes())
    assert not runs(tmp_path / "records.csv", True)


def test_the_planner(command, tmp_path):
    options = ("--cameras", 20, "--cameras", 40, "--days", 30, "--simulations", 3)
    status, printed = command("occupancy-plan", "-o", tmp_path, *options)
    assert status == 0, printed
    assert pd.read_csv(tmp_path / "plan.csv")["camera_days"].tolist() == [600, 1200]


@pytest.mark.slow
def test_a_cluster_gives_the_same_answers(unmarked, landscape, data):
    distributed = pytest.importorskip("distributed")

    def answers(executor):
        options = {"covariates": landscape, "zones": data / "reserve.gpkg", "commonest": 2}
        fit = si.fit_occupancy(unmarked, **options, executor=executor)
        check = si.occupancy.check_occupancy(fit, simulations=19, executor=executor)
        plan = si.occupancy.plan_occupancy(cameras=30, simulations=3, executor=executor)
        return fit.coefficients, fit.pairs, fit.zones, check.table, plan.table

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for theirs, ours in zip(answers(client), answers(None), strict=True):
            pd.testing.assert_frame_equal(theirs, ours, rtol=1e-9)


@pytest.mark.parametrize(
    ("counts", "said"),
    [
        (["--cameras", 10_000, "--days", 7000], "10,000,000 camera occasions"),
        ([word for days in range(20, 24) for word in ("--days", days)], "120,000 surveys"),
    ],
)
def test_a_plan_whose_counts_are_too_large_together_is_refused(command, tmp_path, counts, said):
    out = tmp_path / "plan"
    code, error = command("occupancy-plan", "-o", out, *counts, "--simulations", 10_000)
    assert code == 1
    assert said in error
    assert "--simulations" in error
    assert not out.exists()
