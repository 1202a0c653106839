"""One landscape, stored in each way that analysts store rasters, gives one answer."""

import json
import pickle

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from affine import Affine
from rasterio.enums import ColorInterp
from scipy.io import netcdf_file

import spatialinteract as si
from spatialinteract.core.errors import InputError, SpatialInteractWarning
from spatialinteract.core.geo.bands import shared_reads
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.habitat import apply_rsf, simulate_landscape, simulate_selection
from spatialinteract.toolbox.record import describe_inputs

# In degrees, so that the forms with latitude and longitude hold the very same cells.
STEP, LEFT, TOP, SIDE = 1 / 1024, 15.0, 47.0625, 64
PLACE = Affine(STEP, 0, LEFT, 0, -STEP, TOP)
SCALE, OFFSET, NODATA = 0.1, 500.0, -32768
FIELD = simulate_landscape((0, 0, SIDE, SIDE), cell=1, patch=2).to_numpy()
PACKED = np.round(100 * FIELD).astype("int16")
HOLE = np.zeros((SIDE, SIDE), bool)
HOLE[28:32, 32:] = True
PACKED[HOLE] = NODATA
TRUE = np.where(HOLE, np.nan, PACKED * SCALE + OFFSET)
CODES = (np.digitize(FIELD, [-0.6, 0, 0.6]) * 10 + 10).astype("uint8")
NAMES = {10: "open", 20: "scrub", 30: "wood", 40: "wood"}
QUICK = {"availability": "integrated", "standard_errors": "independent", "cell": 80}


def write(path, *bands, scales=None, offsets=None, **profile):
    stack = np.array(bands)
    shape = dict(zip(("count", "height", "width"), stack.shape, strict=True))
    profile = {"crs": "EPSG:4326", "transform": PLACE, **profile}
    with rasterio.open(path, "w", "GTiff", dtype=stack.dtype, **shape, **profile) as file:
        file.write(stack)
        if scales:
            file.scales, file.offsets = scales, offsets
    return path


def packed(folder):
    return write(folder / "packed.tif", PACKED, nodata=NODATA, scales=[SCALE], offsets=[OFFSET])


def stack(folder):
    bands = {"scales": [2, SCALE], "offsets": [0, OFFSET], "nodata": NODATA}
    with rasterio.open(write(folder / "stack.tif", PACKED.T, PACKED, **bands), "r+") as file:
        file.descriptions = ("slope", "height")
    return folder / "stack.tif"


def netcdf(folder, variables=("slope", "height")):
    """A CF file as climate data come: packed, south first, in time, and with no CRS."""
    with netcdf_file(folder / "climate.nc", "w") as file:
        centres = STEP * (np.arange(SIDE) + 0.5)
        for name, values, unit in (
            ("time", [0, 1], "days since 2024-01-01"),
            ("lat", (TOP - centres)[::-1], "degrees_north"),
            ("lon", LEFT + centres, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = values, unit
        for name in variables:
            cells = file.createVariable(name, "h", ("time", "lat", "lon"))
            cells[:] = [PACKED.T, PACKED[::-1] if name == "height" else PACKED]
            cells.scale_factor, cells.add_offset = np.float64(SCALE), np.float64(OFFSET)
            cells._FillValue = np.int16(NODATA)
    return folder / "climate.nc"


def geopackage(folder, tables=("slope", "height")):
    for name in tables:
        cells = np.nan_to_num(TRUE if name == "height" else TRUE.T, nan=-1).astype("float32")
        options = {"RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"}
        source = write(folder / f"{name}.tif", cells, nodata=-1)
        rasterio.shutil.copy(source, folder / "layers.gpkg", "GPKG", **options)
    return folder / "layers.gpkg"


def with_alpha(folder):
    path = write(folder / "alpha.tif", np.nan_to_num(TRUE), 255.0 * ~HOLE, alpha="yes")
    with rasterio.open(path) as file:
        assert file.colorinterp[1] == ColorInterp.alpha
    return path


def vrt(sources, band=""):
    return f"""<VRTDataset rasterXSize="{SIDE}" rasterYSize="{SIDE}"><SRS>EPSG:4326</SRS>
    <GeoTransform>{", ".join(map(repr, PLACE.to_gdal()))}</GeoTransform>
    <VRTRasterBand dataType="Float64" band="1" {band}>{sources}</VRTRasterBand></VRTDataset>"""


def tile(name, left=0, top=0, width=SIDE, height=SIDE):
    size = f'xSize="{width}" ySize="{height}"'
    return f"""<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>
    <SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" {size}/>
    <DstRect xOff="{left}" yOff="{top}" {size}/></SimpleSource>"""


def mosaic(folder):
    """Tiles with no nodata value, which leave a gap where the landscape has no data."""
    (folder / "tiles").mkdir()
    sources = ""
    for top, bottom, right in ((0, 28, SIDE), (28, 32, 32), (32, SIDE, SIDE)):
        place = Affine(STEP, 0, LEFT, 0, -STEP, TOP - top * STEP)
        write(folder / "tiles" / f"{top}.tif", TRUE[top:bottom, :right], transform=place)
        sources += tile(f"tiles/{top}.tif", 0, top, right, bottom - top)
    (folder / "mosaic.vrt").write_text(vrt(sources))
    return folder / "mosaic.vrt"


def nested(folder):
    (folder / "outer.vrt").write_text(vrt(tile(write(folder / "a.tif", TRUE).name)))
    (folder / "outmost.vrt").write_text(vrt(tile("outer.vrt")))
    return folder / "outmost.vrt"


def from_xarray(folder, **options):
    with xr.open_dataset(netcdf(folder), engine="scipy", **options) as dataset:
        return dataset["height"].isel(time=1).load()


def opened(path, **options):
    with rioxarray.open_rasterio(path, **options) as array:
        return array.load()


WKT = rasterio.CRS.from_epsg(4326).to_wkt(version="WKT2_2019").replace("WGS 84", "WGS 84 / a")
FILES = {
    "packed": packed,
    "band by number": lambda folder: f"{stack(folder)}|band=2",
    "band by name": lambda folder: f"{stack(folder)}|band=height",
    "variable": lambda folder: f"{netcdf(folder)}|variable=height|band=2",
    "lone variable": lambda folder: f"{netcdf(folder, ['height'])}|band=2|variable=height",
    "layer": lambda folder: f"{geopackage(folder)}|layername=height",
    "lone layer": lambda folder: f"{geopackage(folder, ['height'])}|layername=height",
    "alpha": with_alpha,
    "mosaic": mosaic,
    "nested mosaic": nested,
    "wrong crs": lambda folder: f"{write(folder / 'a.tif', TRUE, crs=4230)}|crs=EPSG:4326",
    "no crs": lambda folder: f"{write(folder / 'a.tif', TRUE, crs=None)}|crs={WKT}",
    "nodata": lambda folder: f"{write(folder / 'a.tif', np.nan_to_num(TRUE))}|nodata=0",
}
ARRAYS = {
    "raw array": lambda folder: opened(packed(folder)),
    "masked array": lambda folder: opened(packed(folder), masked=True),
    "scaled array": lambda folder: opened(packed(folder), mask_and_scale=True),
    "array of a stack": lambda folder: opened(stack(folder), masked=True).sel(band=2),
    "lat and lon": from_xarray,
    "lat and lon, packed": lambda folder: from_xarray(folder, mask_and_scale=False),
    "lon and lat": lambda folder: from_xarray(folder).rename(lon="Longitude", lat="Latitude").T,
}
pytestmark = pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A track, its file, and its slope on a plain GeoTIFF of the true values."""
    folder = tmp_path_factory.mktemp("study")
    layers = {"z": write(folder / "plain.tif", TRUE)}
    centre = (LEFT + STEP * SIDE / 2, TOP - STEP * SIDE / 2)
    track = simulate_selection({"z": 0.05}, covariates=layers, centre=centre, sigma=500)
    fixes = folder / "fixes.csv"
    times = pd.to_datetime(track.t, unit="s", utc=True)
    pd.DataFrame({"time": times, "x": track.xy[:, 0], "y": track.xy[:, 1]}).to_csv(fixes)
    track = si.read_fixes(fixes, crs=track.crs)
    return track, fixes, slope_of(si.fit_rsf(track, covariates=layers, **QUICK).table)


def slope_of(table):
    return table.set_index("term").loc["z", "estimate"]


@pytest.mark.parametrize("form", [*FILES, *ARRAYS])
def test_every_form_gives_the_same_cells_and_slope(tmp_path, study, form):
    source = {**FILES, **ARRAYS}[form](tmp_path)
    surface = pickle.loads(pickle.dumps(as_surface(source)))
    np.testing.assert_allclose(surface, TRUE, rtol=1e-7)
    np.testing.assert_allclose(as_surface(surface), TRUE, rtol=1e-7)  # never unpacked twice
    track, _, slope = study
    fit = si.fit_rsf(track, covariates={"z": source}, **QUICK)
    assert slope_of(fit.table) == pytest.approx(slope, rel=1e-6)
    assert slope == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("form", ["band by name", "variable", "layer", "mosaic", "no crs"])
def test_forms_work_in_the_shell(tmp_path, study, command, form):
    track, fixes, slope = study
    options = [f"--{key.replace('_', '-')}={value}" for key, value in QUICK.items()]
    options += ["--crs", track.crs.to_string(), "--covariate", f"z={FILES[form](tmp_path)}"]
    assert command("rsf", fixes, *options, "-o", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out" / "coefficients.csv")
    assert slope_of(table) == pytest.approx(slope, rel=1e-6)


@pytest.mark.slow
def test_a_study_runs_again_for_another_band_or_a_changed_tile(tmp_path, command):
    stack(tmp_path), mosaic(tmp_path)
    (tmp_path / "slopes.csv").write_text("term,estimate\na,0.001\nb,0.01")

    def fingerprint(a):
        tool = f"input = 'slopes.csv'\ncovariate = {{ a = '{a}', b = 'mosaic.vrt' }}"
        (tmp_path / "study.toml").write_text(f"[apply-rsf]\n{tool}")
        assert (
            command("run", tmp_path / "study.toml", "-o", tmp_path / "out", "--overwrite")[0] == 0
        )
        return json.loads((tmp_path / "out" / "apply-rsf" / "run.json").read_text())["fingerprint"]

    first = fingerprint(f"stack.tif|band=1|crs={WKT}")
    assert fingerprint(f"stack.tif|band=1|crs={WKT}") == first
    second = fingerprint(f"stack.tif|band=2|crs={WKT}")
    write(tmp_path / "tiles" / "0.tif", TRUE[:28] + 1)
    assert len({first, second, fingerprint(f"stack.tif|band=2|crs={WKT}")}) == 3


def test_a_side_file_is_an_input_unless_it_only_holds_statistics(tmp_path):
    path, beside = write(tmp_path / "a.tif", TRUE), tmp_path / "a.tif.aux.xml"
    beside.write_text('<PAMDataset><MDI key="STATISTICS_MEAN">1</MDI></PAMDataset>')
    assert len(describe_inputs([path])) == 1
    beside.write_text("<PAMDataset><SRS>EPSG:4230</SRS></PAMDataset>")
    assert len(describe_inputs([path])) == 2


def test_a_packed_array_is_saved_with_its_true_values(tmp_path):
    array = opened(packed(tmp_path), masked=True).rename("packed")
    (path,) = si.save(array, tmp_path / "out")
    np.testing.assert_allclose(opened(path, mask_and_scale=True)[0], TRUE)
    with pytest.raises(si.OutputError, match="is an input"):
        si.save(as_surface(array), tmp_path, overwrite=True)


def test_an_array_scaled_by_hand_is_not_scaled_again(tmp_path):
    with xr.set_options(keep_attrs=True):
        array = opened(packed(tmp_path), masked=True) * SCALE + OFFSET
    with pytest.warns(SpatialInteractWarning, match="already scaled"):
        np.testing.assert_allclose(as_surface(array), TRUE, rtol=1e-6)


def test_the_fourth_of_four_bands_of_bytes_is_data_unless_it_is_a_mask(tmp_path):
    ones = np.ones((SIDE, SIDE), "uint8")
    data = write(tmp_path / "data.tif", ones, ones, ones, CODES - 10)
    masked = write(tmp_path / "masked.tif", ones, ones, ones, ones * ~HOLE * 255)
    assert (as_surface(f"{data}|band=1") == 1).all()
    np.testing.assert_array_equal(as_surface(f"{masked}|band=1").isnull(), HOLE)


def test_an_array_keeps_the_datum_that_it_names(tmp_path):
    array = from_xarray(tmp_path)
    assert grid_of(as_surface(array.rio.write_crs(4230, grid_mapping_name="crs"))).crs == 4230
    with pytest.raises(InputError, match="decode_coords"):
        as_surface(array.assign_attrs(grid_mapping="crs"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (stack, r"2 bands \('slope', 'height'\).*\|band=1"),
        (lambda folder: f"{stack(folder)}|band=3", "none is '3'"),
        (lambda folder: f"{stack(folder)}|band=0", "none is '0'"),
        (lambda folder: f"{stack(folder)}|band=", "with a value"),
        (lambda folder: f"{stack(folder)}|bands=2", r"cannot end in '\|bands='"),
        (lambda folder: f"{stack(folder)}|variable=a", "no variables"),
        (lambda folder: f"{packed(folder)}|nodata=none", "takes a number"),
        (lambda folder: f"{packed(folder)}|labels=name", "no table of classes"),
        (netcdf, r"variables 'slope', 'height'.*\|variable=slope"),
        (lambda folder: f"{netcdf(folder, ['height'])}|variable=snow", "variables 'height'"),
        (lambda folder: f"{netcdf(folder)}|variable=height", "2 bands"),
        (geopackage, r"(?i)layers 'slope', 'height'.*\|layername=slope"),
        (lambda folder: f"{geopackage(folder, ['height'])}|layername=snow", "(?i)'height'"),
        (lambda folder: opened(stack(folder)), r"isel\(band=0\)"),
        (lambda folder: from_xarray(folder).to_dataset(), "Choose from its variables 'height'"),
    ],
)
def test_an_unclear_choice_is_refused_with_the_choices(tmp_path, make, cause):
    source = make(tmp_path)
    with pytest.raises(InputError, match=cause):
        as_surface(source)


URL = "/vsicurl/http://tiles.invalid/a.tif"
CODE = "<PixelFunctionLanguage>Python</PixelFunctionLanguage><PixelFunctionCode/>"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (vrt(tile(URL)), "no local file"),
        (vrt(tile("http://tiles.invalid/a.tif")), "no local file"),
        (vrt(tile(f'NETCDF:"{URL}":z')), "no local file"),
        (vrt(tile("//tiles.invalid/share/a.tif")), "no local file"),
        (vrt(tile(URL).replace("SourceFilename", "SOURCEFILENAME")), "no local file"),
        (vrt(f'<SimpleSource SourceFilename="{URL}"/>'), "unusual way"),
        (vrt(tile("a.tif<!-- -->x")), "unusual way"),
        (vrt(tile("a.tif") + CODE), "holds code"),
        (vrt(tile("a.tif"), 'subClass="VRTDerivedRasterBand"'), "holds code"),
        (vrt(tile("remote.vrt")), "no local file"),
        (vrt(tile("service.tif")), "not followed"),
        (vrt(tile("given.vrt")), "in itself"),
        ("<!DOCTYPE a>" + vrt(tile("a.tif")), "directives"),
        (vrt(tile("a.tif"))[:-5], "well-formed"),
        (vrt(tile("lost.tif")), "lost.tif', which is not there"),
    ],
)
def test_a_mosaic_is_refused_before_gdal_sees_it(tmp_path, monkeypatch, text, cause):
    write(tmp_path / "a.tif", TRUE)
    (tmp_path / "remote.vrt").write_text(vrt(tile(URL)))
    (tmp_path / "service.tif").write_text("<GDAL_WMS></GDAL_WMS>")
    (tmp_path / "given.vrt").write_text(text)
    monkeypatch.setattr(rasterio, "open", lambda *_: pytest.fail("GDAL was given the file"))
    with pytest.raises(InputError, match=cause):
        as_surface(tmp_path / "given.vrt")


def beside(folder, description):
    band = f'<PAMDataset><PAMRasterBand band="1">{description}</PAMRasterBand></PAMDataset>'
    (folder / "cover.tif.aux.xml").write_text(band)
    return folder / "cover.tif"


def attribute_table(folder):
    fields = [("Value", 0, 5), ("Colour", 2, 0), ("Group", 2, 0), ("Kind", 2, 2)]
    columns = "".join(
        f'<FieldDefn index="{index}"><Name>{name}</Name><Type>{kind}</Type><Usage>{use}</Usage>'
        "</FieldDefn>"
        for index, (name, kind, use) in enumerate(fields)
    )
    rows = "".join(
        f'<Row index="{index}"><F>{code}</F><F>#00ff00</F><F>land</F><F>{name}</F></Row>'
        for index, (code, name) in enumerate(NAMES.items())
    )
    return beside(folder, f"<GDALRasterAttributeTable>{columns}{rows}</GDALRasterAttributeTable>")


def categories(folder):
    names = "".join(f"<Category>{NAMES.get(code, '')}</Category>" for code in range(41))
    return beside(folder, f"<CategoryNames>{names}</CategoryNames>")


def dbase_table(folder):
    table = pd.DataFrame({"Value": list(NAMES), "Count": 9, "CLASS_NAME": list(NAMES.values())})
    pyogrio.write_dataframe(table, folder / "cover.tif.vat.dbf", driver="ESRI Shapefile")
    return folder / "cover.tif"


def imagine(folder):
    rasterio.shutil.copy(attribute_table(folder), folder / "cover.img", "HFA")
    return folder / "cover.img"


@pytest.mark.parametrize("named", [attribute_table, categories, dbase_table, imagine])
def test_class_names_in_a_rasters_table_act_as_labels(tmp_path, study, named):
    layers = {"cover": write(tmp_path / "cover.tif", CODES)}
    by_hand = si.fit_rsf(study[0], covariates=layers, labels={"cover": NAMES}, **QUICK).table
    assert as_surface(named(tmp_path)).encoding["labels"] == NAMES
    table = si.fit_rsf(study[0], covariates={"cover": named(tmp_path)}, **QUICK).table
    assert "cover[wood]" in table["term"].tolist()
    pd.testing.assert_frame_equal(table, by_hand)


def test_class_names_can_be_chosen_declined_or_applied(tmp_path):
    write(tmp_path / "cover.tif", CODES)
    path = attribute_table(tmp_path)
    assert set(as_surface(f"{path}|labels=Group").encoding["labels"].values()) == {"land"}
    assert "labels" not in as_surface(f"{path}|labels=none").encoding
    by_name, by_code = (
        apply_rsf(slopes, covariates={"cover": path}).surface
        for slopes in ({"cover[wood]": 1}, {"cover[30]": 1, "cover[40]": 1})
    )
    np.testing.assert_allclose(by_name, by_code)


def test_capture_recapture_takes_named_classes(tmp_path):
    place = {"crs": "EPSG:32633", "transform": Affine(200, 0, 497_000, 0, -200, 5_209_000)}
    write(tmp_path / "cover.tif", CODES, **place)
    merged = write(tmp_path / "merged.tif", np.minimum(CODES, 30), **place)
    cameras = np.mgrid[500_000:506_000:1000, 5_200_000:5_206_000:1000].reshape(2, -1).T
    survey = si.scr.simulate_captures(cameras, density=2, sigma=500, rate=0.05, crs=32633)
    named = si.fit_scr(survey, covariates={"cover": attribute_table(tmp_path)}).table
    coded = si.fit_scr(survey, covariates={"cover": merged}, categorical=["cover"]).table
    assert "density:cover[wood]" in named["parameter"].tolist()
    np.testing.assert_allclose(named["estimate"], coded["estimate"])


def test_two_bands_of_one_file_have_names_of_their_own(tmp_path):
    path = write(tmp_path / "density.tif", TRUE, TRUE.T)
    both = si.cooccurrence(f"{path}|band=1", f"{path}|band=2")
    assert both.settings["surfaces"] == ["density band 1", "density band 2"]


def test_shared_reads_open_a_file_once_for_each_block_and_give_separate_cells(
    tmp_path, monkeypatch
):
    path = write(tmp_path / "z.tif", TRUE)
    first, second, opened = as_surface(path), as_surface(path), []
    without_500 = as_surface(f"{path}|nodata=500")
    monkeypatch.setattr(
        rasterio, "open", lambda name, real=rasterio.open: opened.append(name) or real(name)
    )
    with shared_reads():
        first[:40].to_numpy()[:] = 0
        np.testing.assert_array_equal(second[:40], TRUE[:40])
        assert len(opened) == 1
        np.testing.assert_array_equal(second[20:60], TRUE[20:60])
        assert np.isnan(without_500[20:60]).sum() > HOLE.sum()
    monkeypatch.undo()
    write(path, TRUE + 1)
    np.testing.assert_array_equal(second[20:60], TRUE[20:60] + 1)
