"""The one writer: any result's outputs to CSV, GeoPackage, GeoTIFF and GPX."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd
import xarray as xr

from spatialinteract import __version__
from spatialinteract.core.errors import InputError
from spatialinteract.core.files import PathLike
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.core.parallel import parallel_map
from spatialinteract.core.plain_values import plain_values
from spatialinteract.core.result import Output, Result, with_companions
from spatialinteract.io.write.csv import write_csv
from spatialinteract.io.write.file_names import safe_paths
from spatialinteract.io.write.geopackage import write_geopackage
from spatialinteract.io.write.geotiff import write_geotiff
from spatialinteract.io.write.gpx import write_gpx
from spatialinteract.io.write.staging import check_replaceable, staged

_CELLS_WORTH_SPLITTING = 4_000_000
_STACKED = ("comparisons.csv", "classes.csv")  # several results add their rows to these
_LONGEST_TAG = 4_000


@dataclass(frozen=True)
class OutputFile:
    """An output, the relative path that it goes to, and the tags that say where it came from."""

    path: str
    content: Output
    provenance: Mapping[str, str]


def save(
    results: Result | xr.DataArray | Sequence[Result | xr.DataArray],
    folder: PathLike,
    *,
    overwrite: bool = False,
    executor: Executor | None = None,
) -> list[Path]:
    """Write results as CSV tables, styled GeoPackages and GeoTIFFs.

    Files are written under a temporary name and moved into place together, so an interrupt or a
    full disk leaves earlier results whole.

    Parameters
    ----------
    results
        A result or a surface, or several. A surface is named by its ``name``, or else its title.
    folder
        Where to write; it is made if need be.
    overwrite
        Replace files of the same names. A file that the results were read from never is.
    executor
        Computes the blocks of large surfaces: any executor, or a Dask client.

    Returns
    -------
    list of pathlib.Path
        The tables, layers and surfaces written.

    Examples
    --------
    >>> import tempfile
    >>> import spatialinteract as si
    >>> track = si.Track(name="a", t=[0, 60, 120], xy=[[0, 0], [30, 40], [50, 10]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "fixes.gpkg" in [path.name for path in si.save(si.Fixes.from_tracks([track]), folder)]
    True
    """
    items = with_companions(results if isinstance(results, list | tuple) else [results])
    files = plan_files(("", item) for item in items)
    target = Path(folder).expanduser()
    paths = [target / file.path for file in files]
    inputs = [Path(source) for item in items for source in _sources(item)]
    check_replaceable(paths, overwrite=overwrite, inputs=inputs)
    with staged(target, overwrite=overwrite, inputs=inputs) as scratch:
        write_files(files, scratch, executor)
    return paths


def plan_files(results: Iterable[tuple[str, object]]) -> list[OutputFile]:
    """Give a safe path to every output of these results, each under its own prefix."""
    found: dict[str, tuple[Output, Mapping[str, str]]] = {}
    for prefix, result in results:
        outputs = _outputs_of(result)
        provenance = _provenance(result)
        for name, content in outputs.items():
            _check_kind(name, content)
            if prefix + name in found and name in _STACKED:
                content = pd.concat([found[prefix + name][0], content], ignore_index=True)
            elif prefix + name in found:
                raise InputError(f"Two results both write {name!r}. Save them to separate folders.")
            found[prefix + name] = content, provenance
    return [OutputFile(path, *found[name]) for name, path in safe_paths(found).items()]


def write_files(files: Sequence[OutputFile], folder: Path, executor: Executor | None) -> None:
    """Write large surfaces one at a time, as each fills the cores, and all else side by side."""
    small = []
    for file in files:
        (folder / file.path).parent.mkdir(exist_ok=True)
        if isinstance(file.content, xr.DataArray) and file.content.size >= _CELLS_WORTH_SPLITTING:
            _write(folder, executor, file)
        else:
            small.append(file)
    # Always local threads: a cluster's workers may not see this disk.
    parallel_map(partial(_write, folder, None), small, label="Writing files")


def _write(folder: Path, executor: Executor | None, file: OutputFile) -> None:
    path = folder / file.path
    if isinstance(file.content, xr.DataArray):
        write_geotiff(as_surface(file.content), path, file.provenance, executor)
    elif path.suffix == ".gpx":
        write_gpx(file.content, path)
    elif isinstance(file.content, gpd.GeoDataFrame):
        write_geopackage(file.content, path, file.provenance)
    else:
        write_csv(file.content, path)


def _outputs_of(result: object) -> dict[str, Output]:
    if isinstance(result, Result):
        return result.outputs()
    if isinstance(result, xr.DataArray):
        name = str(result.name or result.attrs.get("long_name") or "surface")
        return {f"{name.replace('/', '-')}.tif": result}
    raise InputError(f"A {type(result).__name__} cannot be saved. Give a result or a surface.")


def _check_kind(name: str, content: object) -> None:
    kinds = {xr.DataArray: (".tif",), gpd.GeoDataFrame: (".gpkg", ".gpx"), pd.DataFrame: (".csv",)}
    if not name.endswith(
        next((own for kind, own in kinds.items() if isinstance(content, kind)), ())
    ):
        raise TypeError(
            f"Output {name!r} is a {type(content).__name__}; outputs are DataFrames (.csv), "
            "GeoDataFrames (.gpkg, or .gpx for waypoints) and surfaces (.tif)."
        )


def _sources(result: object) -> list[str]:
    if isinstance(result, xr.DataArray):
        return [result.encoding["source"]] if "source" in result.encoding else []
    return list(result.settings.get("files", ())) if isinstance(result, Result) else []


def _provenance(result: object) -> dict[str, str]:
    tags = {"software": f"spatialinteract {__version__}"}
    if isinstance(result, Result):
        # Layers and surfaces get passed on, so they name no path on the maker's machine.
        settings = {key: value for key, value in result.settings.items() if key != "files"}
        tags["analysis"] = result.title
        tags["settings"] = json.dumps(plain_values(settings))
        tags["warnings"] = " ".join(result.warnings)
    return {
        key: text if len(text) <= _LONGEST_TAG else f"{text[:_LONGEST_TAG]}..."
        for key, text in tags.items()
        if text
    }
