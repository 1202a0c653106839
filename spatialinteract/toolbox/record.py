"""``run.json``: what was run, on what, and what came of it."""

import hashlib
import json
import platform
import sys
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypedDict, cast

from spatialinteract import __version__
from spatialinteract.core.errors import InputError
from spatialinteract.core.files import existing_path, split_suffixes
from spatialinteract.core.geo.mosaics import companion_files, is_mosaic, raster_files
from spatialinteract.core.plain_values import plain_values

RECORD_NAME = "run.json"
FORMAT_VERSION = 1
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "geopandas",
    "shapely",
    "pyproj",
    "rasterio",
    "xarray",
)
_CODE = (".py", ".pyd", ".so", ".jinja", ".js", ".css")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


class Record(TypedDict, total=False):
    """The keys of ``run.json``; docs/outputs.md describes them. Empty where there is no record."""

    format_version: int
    tool: str
    created: str
    versions: dict[str, str]
    settings: dict[str, Any]
    seed: int
    inputs: list[Mapping[str, Any]]
    reading: dict[str, Any]
    rows_dropped: dict[str, int]
    warnings: list[str]
    results: list[dict[str, Any]]
    not_done: dict[str, str]
    fingerprint: str
    outputs: list[str]


def write_record(folder: Path, tool: str, **fields: Any) -> Record:
    """Write the record of the files now in `folder`, and return it."""
    files = sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )
    versions = {"spatialinteract": __version__, "python": platform.python_version()}
    record = plain_values(
        {
            "format_version": FORMAT_VERSION,
            "tool": tool,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions | _library_versions(),
            **fields,
            "outputs": files,
        }
    )
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / RECORD_NAME).write_text(text + "\n", "utf-8", errors="backslashreplace")
    return record


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def read_record(folder: Path, tool: str) -> Record:
    """Read the record that `tool` left in a folder; empty if there is none."""
    try:
        record = json.loads((folder / RECORD_NAME).read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(record, dict) or record.get("tool") != tool:
        return {}
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"'{folder / RECORD_NAME}' has format {record.get('format_version')!r}, which this "
            "version does not know. Upgrade spatialinteract, or write to another folder."
        )
    return cast(Record, record)


def is_current(record: Record, folder: Path, fingerprint: str) -> bool:
    """Tell whether a folder holds all the results of the work that has this fingerprint."""
    return record.get("fingerprint") == fingerprint and all(
        (folder / name).is_file() for name in record["outputs"]
    )


def fingerprint_of(*parts: Any) -> str:
    """Digest all that decides a result."""
    text = json.dumps(plain_values([code_digest(__name__), _library_versions(), *parts]))
    return hashlib.sha256(text.encode()).hexdigest()


def code_digest(module: str) -> str:
    """Digest the code of the package that holds a module, with its templates and its version."""
    return _package_digest(module.partition(".")[0])


@cache
def _package_digest(name: str) -> str:
    # The version is not enough: two installations from one branch can differ by a correction.
    package = sys.modules.get(name)
    sources = [
        file
        for folder in getattr(package, "__path__", ())
        for file in sorted(Path(folder).rglob("*"))
        if file.suffix in _CODE
    ] or [Path(getattr(package, "__file__", None) or "")]
    digest = hashlib.sha256(str(getattr(package, "__version__", "")).encode())
    for source in filter(Path.is_file, sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def describe_inputs(paths: Iterable[Path]) -> list[Mapping[str, Any]]:
    """List each input file with its size and checksum; the other files that it needs too."""
    files: list[Path] = []
    for given in paths:
        path = existing_path(split_suffixes(given)[0]).resolve()
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            # SQLite's own files come and go with any program that looks at a database.
            if file.is_file() and not (path.is_dir() and file.name.endswith(("-wal", "-shm"))):
                files += [file, *_parts_of(file)]
    found = {file: file.stat() for file in files if file.is_file()}
    return [
        {
            "path": str(file),
            "bytes": stat.st_size,
            "sha256": _checksum(file, stat.st_mtime_ns, stat.st_size),
        }
        for file, stat in found.items()
    ]


def _parts_of(file: Path) -> list[Path]:
    """List the other files that decide what a file holds."""
    if file.suffix.lower() == ".shp":
        endings = (*_SHAPEFILE_PARTS, *map(str.upper, _SHAPEFILE_PARTS))
        found = filter(Path.is_file, map(file.with_suffix, endings))
        return list({part.name.lower(): part for part in found}.values())
    parts = list(raster_files(file) if is_mosaic(file) else companion_files(file))
    # While a GIS has a GeoPackage open, the edits that it saved may be in this log alone.
    if (log := Path(f"{file}-wal")).is_file() and log.stat().st_size:
        parts.append(log)
    return [part.resolve() for part in parts]


@lru_cache(maxsize=1024)
def _checksum(file: Path, *_changes_with_contents: int) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"Cannot read '{file}': {error.strerror}. Check your rights to it."
        ) from None
