"""The order of a NetCDF's dimensions. GDAL takes the last for x, whatever it is."""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

from spatialinteract.core.errors import InputError
from spatialinteract.core.geo.bands import open_raster

_EASTWARD = re.compile(r"x|r?lon(g|gitude)?|east(ing)?", re.IGNORECASE)
_NORTHWARD = re.compile(r"y|r?lat(itude)?|north(ing)?", re.IGNORECASE)


def check_axis_order(raster: rasterio.DatasetReader, path: Path) -> None:
    """Refuse a variable that is stored as x by y, which would be read with the two swapped."""
    variable, tags = raster.tags(1).get("NETCDF_VARNAME", ""), raster.tags()
    described = frozenset(key.partition("#")[0] for key in tags if "#" in key) - {
        variable,
        "NC_GLOBAL",
    }
    names = _dimensions(path, path.stat().st_mtime_ns, variable, described)

    def runs(name: str, named: re.Pattern[str], axis: str, unit: str) -> bool:
        said = (tags.get(f"{name}#axis"), tags.get(f"{name}#units"))
        return bool(named.fullmatch(name)) or axis in said or unit in said

    if len(names) > 1 and (
        runs(names[-2], _EASTWARD, "X", "degrees_east")
        or runs(names[-1], _NORTHWARD, "Y", "degrees_north")
    ):
        raise InputError(
            f"'{path.name}' stores {variable!r} with the dimensions in the order "
            f"({', '.join(names[-2:])}), and would be read with east and north swapped. Save it "
            f"the other way round, as with xarray's transpose(..., {names[-1]!r}, {names[-2]!r})."
        )


@lru_cache(maxsize=32)  # a cube is opened once for each of its dates
def _dimensions(path: Path, _changed: int, variable: str, others: frozenset[str]) -> list[str]:
    from scipy.io import netcdf_file

    with path.open("rb") as start:
        if start.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return _hdf_dimensions(path, variable, others)
    with netcdf_file(path, mmap=True) as file:
        return list(file.variables[variable].dimensions) if variable in file.variables else []


def _hdf_dimensions(path: Path, variable: str, others: Iterable[str]) -> list[str]:
    """NetCDF-4 numbers its dimensions, in attributes that only GDAL's HDF5 driver shows."""

    def attributes(name: str) -> dict[str, str]:
        try:
            with open_raster(f'HDF5:"{path}"://{name}') as raster:
                return raster.tags(1)
        except RasterioError:
            return {}

    scales = {name: attributes(name) for name in others}
    names = {own.get("_Netcdf4Dimid"): name for name, own in scales.items() if "CLASS" in own}
    return [
        names.get(each, "") for each in attributes(variable).get("_Netcdf4Coordinates", "").split()
    ]
