import json
import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

SLOW_FIXTURES = {"shared", "browser", "cluster", "lacking"}


def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data and reference values, which the project may not ship."""
    folder = Path(os.environ.get("SPATIALINTERACT_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the outside data are absent; set SPATIALINTERACT_SHARED to their folder")
    return folder


@pytest.fixture
def command(capsys):
    """Run the command line in this process; give its exit status and all that it printed."""
    from spatialinteract.cli import main

    def run(*words):
        status = main([str(word) for word in words])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture(scope="session")
def data():
    """The simulated study that the project ships."""
    return ROOT / "data"


@pytest.fixture(scope="session")
def example_plugin(tmp_path_factory):
    """A folder for PYTHONPATH holding the manual's example package, and a broken one."""
    folder = tmp_path_factory.mktemp("site-packages")
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", page, re.MULTILINE | re.DOTALL):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    (folder / "broken.py").write_text("raise RuntimeError('made for another version')")
    groups = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    ((group, entries),) = groups.items()
    for name, module in {**entries, "broken": "broken"}.items():
        metadata = folder / f"{name}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(f"[{group}]\n{name} = {module}\n")
    return folder


@pytest.fixture(scope="session")
def lacking():
    """Skip for want of a program; CI installs them all, so there its absence is a failure."""

    def skip(reason):
        (pytest.fail if os.environ.get("SPATIALINTERACT_REQUIRE_PROGRAMS") else pytest.skip)(reason)

    return skip


@pytest.fixture
def check_in_gdal(lacking):
    """Open every layer and raster under a folder with the system's own GDAL programs."""

    def describe(*words):
        ran = subprocess.run(words, capture_output=True, text=True, check=True)
        assert ran.stderr == ""
        return ran.stdout

    def check(folder, epsg):
        if not shutil.which("gdalinfo"):
            lacking("GDAL's programs are not installed")
        layers, rasters = list(folder.rglob("*.gpkg")), list(folder.rglob("*.tif"))
        assert layers
        assert rasters
        for path in layers:
            assert f'ID["EPSG",{epsg}]]' in describe("ogrinfo", "-ro", "-so", path, path.stem)
        for path in rasters:
            info = json.loads(describe("gdalinfo", "-json", path))
            assert info["coordinateSystem"]["wkt"].endswith(f'ID["EPSG",{epsg}]]')
            assert info["bands"][0]["noDataValue"] == "NaN"
            assert info["bands"][0]["unit"] == info["metadata"][""]["units"]

    return check


@pytest.fixture(scope="module")
def browser(lacking):
    chromium = shutil.which("chromium") or lacking("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture
def visit(browser):
    """Open a file with no network; tiles are blank."""
    page = browser.new_page(viewport={"width": 1200, "height": 800})
    page.problems, page.requested = [], []

    def serve(route):
        url = route.request.url
        page.requested.append(url)
        if route.request.resource_type == "image":
            route.fulfill(
                content_type="image/svg+xml", body='<svg xmlns="http://www.w3.org/2000/svg"/>'
            )
        else:
            route.abort()

    page.route(re.compile("^http"), serve)
    page.on("console", lambda note: note.type == "error" and page.problems.append(note.text))
    page.on("pageerror", lambda error: page.problems.append(str(error)))
    page.on("dialog", lambda dialog: (page.problems.append("a script ran"), dialog.dismiss()))

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert page.problems == []


@pytest.fixture
def beside_data(tmp_path, data, monkeypatch):
    from matplotlib import pyplot

    shutil.copytree(data, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    pyplot.close("all")
