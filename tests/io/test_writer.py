import csv
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import fromstring

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import example, given
from hypothesis import strategies as st

import spatialinteract as si
from spatialinteract.core.drawing.colours import colour_classes
from spatialinteract.core.geo.crs import is_local, parse_crs
from spatialinteract.core.geo.grid import Grid
from spatialinteract.core.geo.layers import make_layer
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import grid_of, lazy_surface, make_surface
from spatialinteract.io.write.csv import write_csv
from spatialinteract.io.write.file_names import safe_paths
from spatialinteract.io.write.geopackage import read_geopackage
from spatialinteract.io.write.gis_styles import write_style

UTM = parse_crs("EPSG:32633")
AWKWARD = ["../x", "CON", "=1+1", "<b>", "Ada", "ada", "a/b", "nul.txt", "Ünal", "a\rb", "-5"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Files(si.Result):
    files: dict

    @property
    def table(self):
        return pd.DataFrame()

    def outputs(self):
        return self.files


def surface(value=1.0, crs=UTM):
    values = np.array([[value, np.nan]])
    return make_surface(values, Grid(0, 10, 10, 10, 2, 1, crs), quantity="intensity", unit="km-2")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@given(st.lists(st.text(max_size=120), unique=True))
@example(AWKWARD)
def test_any_names_become_distinct_files_inside_their_folder(names):
    paths = list(safe_paths(f"ud/{name}.tif" for name in names).values())
    assert len({path.casefold() for path in paths}) == len(names)
    for path in paths:
        folder, file = path.split("/")
        assert folder == "ud"
        assert not set(file) & set('<>:"\\|?*\0')
        assert file.split(".")[0].upper() not in ("", "CON", "NUL")
        assert len(file.encode()) < 100


def test_awkward_names_stay_text_and_distinct(tmp_path):
    table = pd.DataFrame({"individual": AWKWARD, "=sum": -1.5})
    layer = make_layer(table, np.zeros((len(table), 2)), UTM, title="t", colour_by="individual")
    surfaces = {f"ud/{name}.tif": surface(float(n)) for n, name in enumerate(AWKWARD)}
    paths = si.save(Files(files={"a.csv": table, "a.gpkg": layer, **surfaces}), tmp_path / "out")
    with paths[0].open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["individual", "'=sum"]
    assert rows == [[name.replace("=", "'="), "-1.5"] for name in AWKWARD]
    assert gpd.read_file(paths[1], layer="a")["individual"].tolist() == AWKWARD
    assert [as_surface(path)[0, 0].item() for path in paths[2:]] == list(range(len(AWKWARD)))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_times_and_truth_values_in_csv(tmp_path):
    times = pd.to_datetime(["2021-03-02 08:59:59.998+01:00", None])
    table = pd.DataFrame(
        {"time": times, "clock": times.tz_localize(None).floor("s"), "ok": [True, None]}
    )
    (path,) = si.save(Files(files={"a.csv": table}), tmp_path)
    assert path.read_text().split() == [
        "time,clock,ok",
        "2021-03-02T07:59:59.998Z,2021-03-02T08:59:59,true",
        ",,",
    ]


def test_columns_that_a_geopackage_would_confuse_are_kept(tmp_path):
    table = pd.DataFrame({"fid": [7, 7], "Sex": ["f", "m"], "sex": [1, 2], "ok": [True, None]})
    (path,) = si.save(
        Files(files={"a.gpkg": make_layer(table, np.zeros((2, 2)), UTM, title="t")}), tmp_path
    )
    assert gpd.read_file(path, layer="a").iloc[0, :4].to_dict() == {
        "fid_": 7,
        "Sex": "f",
        "sex_": 1,
        "ok": 1,
    }


def test_arrows_and_fixed_classes_survive_a_geopackage(tmp_path):
    table = pd.DataFrame({"use": ["high", "low", "odd"]})
    lines = [shapely.LineString([(0, 0), (1, n)]) for n in range(3)]
    fixed = {"low": "#FDE725", "medium": "#21918C", "high": "#440154"}
    layer = make_layer(table, lines, UTM, title="t", colour_by="use", colours=fixed, arrows=True)
    read = read_geopackage(si.save(Files(files={"a.gpkg": layer}), tmp_path)[0])
    assert read.attrs == layer.attrs
    classes = [(each.label, each.colour) for each in colour_classes(read["use"])]
    assert classes == [*fixed.items(), ("odd", "#0072B2")]


def test_geopandas_opens_a_layer_quietly_and_its_style_lies_beside_it(tmp_path):
    layer = make_layer(pd.DataFrame({"a": [1]}), np.zeros((1, 2)), UTM, title="t")
    path, _ = si.save(Files(files={"a.gpkg": layer, "a.tif": surface()}), tmp_path)
    with warnings.catch_warnings(action="error"):
        assert gpd.read_file(path)["a"].tolist() == [1]
    style = (tmp_path / "a.qml").read_text()
    assert (style.count("<renderer-v2"), style.count("<rasterrenderer")) == (1, 1)


def test_threads_that_share_a_style_file_lose_no_part_of_it(tmp_path):
    parts = [f"part{number}" for number in range(200)]
    with ThreadPoolExecutor(8) as pool:
        styles = (fromstring(f"<qgis><{part}/></qgis>") for part in parts)
        list(pool.map(lambda style: write_style(style, tmp_path / "a.tif"), styles))
    assert sorted(part.tag for part in fromstring((tmp_path / "a.qml").read_bytes())) == sorted(
        parts
    )


def test_mixed_and_empty_columns_become_text(tmp_path):
    table = pd.DataFrame({"mixed": ["a", 1], "empty": [None, None], "lists": [[1], None]})
    layer = make_layer(table, np.zeros((2, 2)), UTM, title="t")
    read = gpd.read_file(si.save(Files(files={"a.gpkg": layer}), tmp_path)[0])
    assert read[list(table)].fillna("-").to_numpy().tolist() == [["a", "-", "[1]"], ["1", "-", "-"]]


@pytest.mark.parametrize("crs", ["EPSG:32633", "local"])
def test_a_surface_reads_back_with_its_crs_unit_and_provenance(tmp_path, crs):
    written = surface(crs=parse_crs(crs))
    (path,) = si.save(Files(files={"a.tif": written}, warnings=("Doubtful.",)), tmp_path)
    read = as_surface(path)
    np.testing.assert_array_equal(read, written)
    assert grid_of(read) == grid_of(written)
    assert is_local(grid_of(read).crs) == (crs == "local")
    assert [read.attrs[key] for key in ("quantity", "units", "warnings")] == [
        "intensity",
        "km-2",
        "Doubtful.",
    ]


def column_numbers(rows, columns):
    return np.tile(np.arange(columns.start, columns.stop), (rows.stop - rows.start, 1))


def test_a_large_surface_is_tiled_and_compressed_with_overviews(tmp_path):
    large = lazy_surface(column_numbers, Grid(0, 0, 5, 5, 2100, 2000, UTM), quantity="q", unit="1")
    with rasterio.open(si.save(large, tmp_path)[0]) as raster:
        assert (raster.profile["tiled"], raster.profile["compress"]) == (True, "deflate")
        assert raster.overviews(1) == [2, 4, 8]
        assert (raster.read(1) == np.arange(2100)).all()


def test_nothing_is_replaced_unasked_and_an_input_never(tmp_path):
    (path,) = si.save(surface(1), tmp_path)
    with pytest.raises(si.OutputError, match="`overwrite=True`"):
        si.save(surface(2), tmp_path)
    with pytest.raises(si.OutputError, match="is an input"):
        si.save(as_surface(path), tmp_path, overwrite=True)
    assert as_surface(path)[0, 0] == 1
    si.save(surface(2), tmp_path, overwrite=True)
    assert as_surface(path)[0, 0] == 2


@pytest.mark.parametrize("moves_before", range(8))
def test_an_interrupt_at_any_move_leaves_earlier_results_whole(tmp_path, monkeypatch, moves_before):
    si.save(Files(files={"a.tif": surface(1), "b.tif": surface(1)}), tmp_path)
    before, replace, calls = contents(tmp_path), Path.replace, iter(range(99))

    def interrupted(source, target):
        if next(calls) == moves_before:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        si.save(Files(files={"a.tif": surface(2), "b.tif": surface(2)}), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to set")
@pytest.mark.parametrize(
    ("name", "room"),
    [
        (name, room)
        for name in ("a.csv", "a.gpkg", "a.tif", "large.tif")
        for room in (0.1, 0.7, 0.99)
    ]
    + [("large.tif", room) for room in (0.71, 0.72, 0.73, 0.74)],  # just before the overviews
)
def test_a_full_disk_leaves_earlier_results_whole(tmp_path, name, room):
    import resource

    values = np.random.default_rng(0).random((600, 600))
    table = pd.DataFrame(values[:, :30]).add_prefix("v")
    output = {
        "a.csv": table,
        "a.gpkg": make_layer(table, values[:, :2], UTM, title="t"),
        "a.tif": make_surface(values, Grid(0, 0, 5, 5, 600, 600, UTM), quantity="q", unit="1"),
        "large.tif": lazy_surface(
            column_numbers, Grid(0, 0, 5, 5, 4000, 600, UTM), quantity="q", unit="1"
        ),
    }[name]
    (path,) = si.save(Files(files={name: output}), tmp_path)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * path.stat().st_size), limits[1]))
    try:
        with pytest.raises(si.OutputError, match="free space"):
            si.save(Files(files={name: output}), tmp_path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


@given(st.lists(st.floats() | st.floats(-1e9, 1e9) | st.floats(-1e-3, 1e-3), max_size=30))
@example([1e-4, 9.999e-5, 999_999_999.5, 1e9 + 0.5, 3.0, -0.0, 1e16, 0.1 + 0.2])
def test_a_table_is_written_as_pandas_would_write_it(tmp_path_factory, numbers):
    table = pd.DataFrame({"double": numbers, "text": 'a,"b"'}).astype({"double": float})
    table["count"] = pd.array([None, 2] * len(table), "Int64")[: len(table)]
    table["single"] = np.float32(0.1)
    file = tmp_path_factory.getbasetemp() / "numbers.csv"
    write_csv(table, file)
    assert file.read_bytes().decode() == table.to_csv(index=False, lineterminator="\r\n")
