import numpy as np
import pandas as pd
import pytest

from spatialinteract.cli import main
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.toolbox import demo, demo_survey

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "-o", str(folder), "--quiet"]) == 0
    return folder


def test_the_shipped_data_are_the_demos_inputs(out, data):
    assert (out / "inputs" / "study.toml").read_text() == (data / "study.toml").read_text()
    for path in data.rglob("*.csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(out / "inputs" / path.relative_to(data)), pd.read_csv(path)
        )
    for path in data.glob("*.tif"):
        np.testing.assert_array_equal(as_surface(out / "inputs" / path.name), as_surface(path))


@pytest.mark.parametrize(
    ("tool", "species", "planted"),
    [("steps", "red deer", demo.DEER_SLOPES), ("rsf", "lynx", demo.LYNX_SLOPES)],
)
def test_it_finds_the_planted_selection(out, tool, species, planted):
    slopes = pd.read_csv(out / tool / "species_coefficients.csv").set_index(["species", "term"])
    ((term, slope),) = planted.items()
    assert 0 < slopes.loc[(species, term), "low"] < slope < slopes.loc[(species, term), "high"]


def test_it_finds_the_planted_pair_and_no_other_attraction(out):
    tests = pd.read_csv(out / "interaction" / "tests.csv")
    found = tests.query("null == 'time_shift' and test == 'mad' and p_adjusted <= 0.05")
    drawn, apart = (found[found["direction"] == way] for way in ("attraction", "avoidance"))
    assert drawn[["a", "b"]].to_numpy().tolist() == [["lynx-1", "lynx-2"]]
    assert (apart["a"].str.startswith("deer") & apart["b"].str.startswith("lynx")).all()


def test_it_finds_that_deer_avoid_lynx_and_not_the_reverse(out):
    species = pd.read_csv(out / "reactions" / "species_reactions.csv")
    found = species.query("supported and stronger and focal != other")
    assert found[["focal", "other", "cue", "direction"]].to_numpy().tolist() == [
        ["red deer", "lynx", "proximity", "avoidance"]
    ]


def test_it_finds_the_planted_occupancy(out):
    pairs = pd.read_csv(out / "occupancy" / "pairs.csv").query("supported")
    assert set(zip(pairs["a"], pairs["b"], strict=True)) == set(demo_survey.ASSOCIATIONS)
    slopes = pd.read_csv(out / "occupancy" / "coefficients.csv").set_index(["species", "term"])
    assert (slopes.sort_index().loc[[("pine marten", "forest")], "low"] > 0).all()


def test_it_finds_the_planted_links_and_no_other(out):
    links = pd.read_csv(out / "hawkes" / "links.csv").query("supported and source != target")
    assert set(zip(links["source"], links["target"], strict=True)) == set(demo.CAMERA_LINKS)
    rates = pd.read_csv(out / "hawkes" / "hawkes.csv").set_index(["source", "target", "bin"])
    for pair, planted in demo.CAMERA_LINKS.items():
        assert np.sign(rates.loc[(*pair, 1), "rate_per_day"]) == np.sign(planted[0])


def test_it_finds_the_planted_density(out):
    fit = pd.read_csv(out / "scr" / "scr.csv").set_index("parameter")
    for name, truth in {
        "density_per_100km2": 100 * demo.LYNX_PER_KM2,
        "sigma_km": demo.LYNX_SIGMA / 1000,
    }.items():
        assert fit.loc[name, "low"] < truth < fit.loc[name, "high"]


def test_gdal_opens_every_output(out, check_in_gdal):
    check_in_gdal(out, 32633)


def test_the_report_opens_offline_with_its_figures(out, visit):
    page = visit(out / "report.html")
    assert page.requested == []
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 1 + len(list(out.rglob("*.png"))) > 10  # the figures, after the map
    assert min(widths) > 0
    assert str(out) not in page.content()


def test_the_report_opens_with_a_map_and_the_answers(out, visit):
    page = visit(out / "report.html")
    assert page.locator("img").first.bounding_box()["y"] < page.viewport_size["height"] / 2
    page.set_viewport_size({"width": 1200, "height": 800})
    assert page.evaluate("document.documentElement.scrollHeight") < 12_000
    assert "step away from lynx" in page.inner_text("body")


def test_a_script_for_a_name_shows_as_text(command, data, tmp_path, visit):
    name = "<script>alert(1)</script>"
    collars = pd.read_csv(data / "collars.csv").query("species == 'lynx'").replace("lynx-1", name)
    collars.to_csv(tmp_path / "collars.csv", index=False)
    (tmp_path / "study.toml").write_text(
        f"title = '{name}'\ninputs.fixes = 'collars.csv'\n[homerange]"
    )
    assert command("run", tmp_path / "study.toml", "-o", tmp_path)[0] == 0
    assert f"range of {name}" in visit(tmp_path / "report.html").inner_text("body")
    assert name in visit(tmp_path / "map.html").inner_text(".legend")
