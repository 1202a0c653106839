import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.geo.rasters import as_surface

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

STUDY = """\
[inputs]
fixes = {{ path = '{data}/collars.csv', species = "lynx" }}
cameras = '{data}/cameras'
covariates.elevation = '{data}/elevation.tif'
[homerange]
[rsf]
[cooccurrence]
[interaction]
[hawkes]
[scr]
species = "lynx"
fit = "bayes"
draws = 200
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback, started as users start them."""
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words):
        return subprocess.Popen([sys.executable, "-m", "dask", *words, *local], cwd=folder)

    scheduler = start("scheduler", "--port", str(port))
    workers = {
        name: start("worker", address, "--nthreads", "1", "--no-nanny", "--name", name)
        for name in "ab"
    }
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
    finally:
        for process in (*workers.values(), scheduler):
            process.kill()
            process.wait()


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def assert_same_files(local, remote):
    compared = [path for path in local.rglob("*") if path.suffix in (".csv", ".tif")]
    assert compared
    for path in compared:
        other = remote / path.relative_to(local)
        # Equal but for the order in which threaded linear algebra adds up.
        if path.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(other), pd.read_csv(path), rtol=1e-9, atol=0)
        else:
            np.testing.assert_allclose(as_surface(other), as_surface(path), rtol=1e-9)


def test_a_study_gives_the_local_results_on_a_cluster(cluster, command, data, tmp_path):
    client, _ = cluster
    (tmp_path / "study.toml").write_text(STUDY.format(data=data.as_posix()))
    words = ("run", tmp_path / "study.toml", "--seed", 3, "-o")
    assert command(*words, tmp_path / "local")[0] == 0
    status, printed = command(*words, tmp_path / "remote", "--scheduler", client.scheduler.address)
    assert status == 0, printed
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert_same_files(tmp_path / "local", tmp_path / "remote")


@pytest.mark.parametrize(
    "words",
    [
        ["migration"],
        ["occurrence", "--method", "dynamic"],
        ["occurrence", "--method", "model"],
        ["homerange", "--method", "cvkde", "--by", "stay"],
        ["interaction", "--null", "time_shift"],
    ],
    ids=" ".join,
)
def test_a_tool_gives_the_local_results_on_a_cluster(cluster, command, data, tmp_path, words):
    client, _ = cluster
    words = [*words, data / "collars.csv", "-o"]
    assert command(*words, tmp_path / "local")[0] == 0
    before = tasks_done(client)
    status, printed = command(*words, tmp_path / "remote", "--scheduler", client.scheduler.address)
    assert status == 0, printed
    assert tasks_done(client) > before
    assert_same_files(tmp_path / "local", tmp_path / "remote")


def test_the_blocks_of_a_large_surface_are_computed_on_the_workers(cluster, data, tmp_path):
    client, _ = cluster
    fit = si.habitat.apply_rsf({"forest": 1}, covariates={"forest": data / "forest.tif"}, cell=9)

    before = tasks_done(client)
    si.save(fit.surface, tmp_path / "remote", executor=client)
    assert tasks_done(client) - before == 9  # three blocks each way
    si.save(fit.surface, tmp_path / "local")
    assert_same_files(tmp_path / "local", tmp_path / "remote")


def test_a_lost_workers_tasks_are_redone(cluster, data):
    client, workers = cluster
    fixes = si.read_fixes(data / "collars.csv")
    (address,) = (
        key for key, name in client.run(lambda dask_worker: dask_worker.name).items() if name == "a"
    )

    def kill_when_busy():
        for _ in range(3000):
            if client.processing()[address]:
                return workers["a"].kill()
            time.sleep(0.01)

    def test(**where):
        return si.envelope_test(
            fixes["lynx-1"], fixes["lynx-3"], null="torus", simulations=999, **where
        )

    killer = threading.Thread(target=kill_when_busy)
    killer.start()
    remote = test(executor=client)
    assert address not in client.nthreads()
    killer.join()
    for name, table in test().outputs().items():
        pd.testing.assert_frame_equal(remote.outputs()[name], table)


def test_an_unreachable_scheduler_is_named(command, data, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    status, printed = command(
        "homerange", data / "collars.csv", "-o", tmp_path, "--scheduler", address
    )
    assert status == 1
    assert f"Cannot reach a Dask scheduler at '{address}'" in printed
