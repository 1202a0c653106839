"""From what a user gives (files, folders, archives, data frames) to tables."""

import bz2
import gzip
import json
import lzma
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeAlias

import pandas as pd

from spatialinteract.core.errors import InputError
from spatialinteract.core.files import PathLike, existing_path
from spatialinteract.io.columns.questions import WrongTableError
from spatialinteract.io.columns.table import Hints, Table
from spatialinteract.io.formats import r_data
from spatialinteract.io.formats.decoding import marked_encoding
from spatialinteract.io.formats.delimited import read_delimited
from spatialinteract.io.formats.geofiles import read_layers, read_object, read_parquet
from spatialinteract.io.formats.gpx import read_gpx
from spatialinteract.io.formats.kml import read_kml
from spatialinteract.io.formats.limits import MOST_BYTES, MOST_FILES, check_limit, check_unpacked
from spatialinteract.io.formats.nmea import is_nmea, read_nmea
from spatialinteract.io.formats.workbooks import read_workbook


class _PolarsFrame(Protocol):
    def lazy(self) -> Any: ...


class _Trajectories(Protocol):
    def to_point_gdf(self) -> Any: ...


_Part: TypeAlias = PathLike | pd.DataFrame | _PolarsFrame | _Trajectories
Source: TypeAlias = _Part | Sequence[_Part]

# What Camtrap DP, Wildlife Insights, eMammal and the cameras tool keep beside their records.
SIDE_TABLE = re.compile(
    r"(.*[/:])?(media|projects?|cameras|summary|dropped|station_rates|detection_history"
    r"|occasions|occasion_effort)(\.\w+)*",
    re.IGNORECASE,
)
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_LAYERS = (".gpkg", ".shp", ".geojson", ".json", ".fgb")
_PARQUET = (".parquet", ".geoparquet")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ARCHIVES = (".zip", ".kmz")
# Beside a table, these are as a rule the same data again.
_SECOND_CHOICE = (".kml", ".kmz", ".nmea", ".nma", *r_data.SUFFIXES)
_NOT_READ = {
    suffix: remedy
    for suffixes, remedy in {
        ".mdb .accdb": "an Access database. Export its table as CSV, as mdb-export can",
        ".ddb": "a Timelapse database. In Timelapse, export the data as CSV",
        ".sqlite .db": "an SQLite database. Export its table as CSV, as DB Browser for SQLite can",
        ".gdf .tdf": "a collar's own file. Export it as CSV from the maker's program",
        ".fit .tcx": "a sports device's file. Convert it to GPX, as GPSBabel can",
        ".mat .nc .h5": "a file of arrays. Save its columns as CSV, from the program that made it",
        ".dta .sav .sas7bdat": "a statistics program's file. Save it as CSV, as R's haven can",
        ".feather .fst .qs .pkl": "a saved data frame. Load it in R or Python, and save it as CSV",
        ".7z .rar .tar .tgz": "an archive of a kind that is not opened. Unpack it",
    }.items()
    for suffix in suffixes.split()
}
_TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".gpx",
    ".zip",
    *_WORKBOOKS,
    *_LAYERS,
    *_PARQUET,
    *_SECOND_CHOICE,
)
_NO_DATA = re.compile(r"\.|~\$|__macosx|read_?me|licen[cs]e|citation", re.IGNORECASE)
_PACKAGE = "datapackage.json"
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)


@dataclass(frozen=True)
class _File:
    path: Path  # where its bytes are, in a scratch folder if it was packed
    name: str
    origin: Path | None = None  # the archive that held it

    def child(self, path: Path) -> "_File":
        name = path.relative_to(self.path).as_posix()
        return _File(path, f"{self.name}/{name}" if self.origin else name, self.origin)


class Sources:
    """Opens inputs, and remembers which files were read and which were passed over.

    Attributes
    ----------
    files
        Every file on the user's disk that was read.
    passed_over
        For each table in a folder, archive or workbook that was of no use: the reason.
    packaged, precision
        Whether a data package was read, and the degrees to which its coordinates are rounded.
    """

    def __init__(self, hints: Hints) -> None:
        self.files: dict[str, None] = {}
        self.passed_over: dict[str, InputError] = {}
        self.packaged, self.precision = False, 0.0
        self._hints = hints

    def side_tables(self, source: Source) -> list[Table]:
        """Open tables that an option names. The user's header is not meant for them."""
        others = Sources(replace(self._hints, header=()))
        others.files, others.passed_over = self.files, self.passed_over
        tables = [table for table, _ in others.tables(source)]
        self.precision = max(self.precision, others.precision)
        return tables

    def tables(self, source: Source, layer: str | None = None) -> Iterator[tuple[Table, bool]]:
        """Yield each table, and whether it was asked for by itself rather than found."""
        parts = list(source) if isinstance(source, list | tuple) else [source]
        names = [Path(part).name for part in parts if isinstance(part, str | os.PathLike)]
        for part in parts:
            if isinstance(part, str | os.PathLike):
                yield from self._tables_at(part, layer, by_name=len(set(names)) == len(names))
            else:
                yield read_object(part), True

    def _tables_at(
        self, source: PathLike, layer: str | None, by_name: bool
    ) -> Iterator[tuple[Table, bool]]:
        text, _, own_layer = str(source).partition("|layername=")
        path = existing_path(text)
        given = _File(path, path.name if by_name else text)
        whole = path.is_dir() or path.suffix.lower() == ".zip" or path.name == _PACKAGE
        try:
            with ExitStack() as scratch:
                for file in self._expand(given, scratch):
                    try:
                        tables = self._load(file, own_layer or layer)
                    except InputError as error:
                        spare = isinstance(error, WrongTableError) or SIDE_TABLE.fullmatch(
                            file.name
                        )
                        if not (whole and spare):
                            raise
                        self.passed_over[file.name] = InputError(str(error))
                        continue
                    alone = len(tables) == 1 and not whole
                    for table in tables if len(tables) > 1 else ():
                        table.part = (
                            "sheet"
                            if file.path.suffix.lower() in (*_WORKBOOKS, ".rds")
                            else "layer"
                        )
                    while tables:
                        yield tables.pop(0), alone
        except _DAMAGED as error:
            raise InputError(f"Cannot unpack '{path.name}' ({error}). Fetch it again.") from None
        except OSError as error:
            raise InputError(
                f"Cannot read '{error.filename or path}': {error.strerror or error}. Check that "
                "it is whole, that you may read it, and that no other program has locked it."
            ) from None

    def _expand(self, file: _File, scratch: ExitStack) -> Iterator[_File]:
        suffix = file.path.suffix.lower()
        if file.path.is_dir():
            paths = _data_files(file.path, file.path)
            plain = [
                path for path in paths if path.suffix.lower() not in (*_SECOND_CHOICE, *_NOT_READ)
            ]
            for path in paths:
                if plain and path.suffix.lower() in _SECOND_CHOICE:
                    name = file.child(path).name
                    self.passed_over[name] = InputError(
                        f"'{name}' lies beside tables. Give it by itself."
                    )
                    continue
                yield from self._expand(file.child(path), scratch)
        elif file.path.name.lower() == _PACKAGE:
            self._record(file)
            folder = _File(file.path.parent, file.name.rpartition("/")[0], file.origin)
            self.packaged = True
            paths, self.precision = _read_package(file.path)
            for path in paths:
                yield from self._expand(folder.child(path), scratch)
        elif suffix == ".zip" and file.origin:
            if zipfile.is_zipfile(file.path):
                nested = f"'{file.name}' is an archive in an archive. Unpack it."
                self.passed_over[file.name] = InputError(nested)
            else:  # pandas names the table inside after the archive
                yield file
        elif suffix in _ARCHIVES or suffix in _PACKED:
            folder_path = Path(scratch.enter_context(TemporaryDirectory()))
            origin = file.origin or file.path
            if suffix in _ARCHIVES:
                _unzip(file, folder_path)
                if suffix == ".kmz" and (inner := folder_path / "doc.kml").is_file():
                    inner.rename(inner.with_stem(file.path.stem))
                yield from self._expand(_File(folder_path, file.name, origin), scratch)
            else:
                yield _File(_decompress(file, folder_path), file.name, origin)
        else:
            yield file

    def _record(self, file: _File) -> None:
        paths = [file.origin or file.path]
        if paths[0].suffix.lower() == ".shp":
            for suffix in _SIDECARS:
                spellings = (file.path.with_suffix(case) for case in (suffix, suffix.upper()))
                paths += islice(filter(Path.is_file, spellings), 1)
        self.files.update(dict.fromkeys(map(str, paths)))

    def _load(self, file: _File, layer: str | None) -> list[Table]:
        path, name, stem, suffix = file.path, file.name, file.path.stem, file.path.suffix.lower()
        if not path.is_file():
            raise InputError(f"'{name}' is not an ordinary file. Save the table and give that.")
        check_limit(name, path.stat().st_size, MOST_BYTES, "bytes")
        if suffix in _NOT_READ:
            raise WrongTableError(f"'{name}' is {_NOT_READ[suffix]}.")
        self._record(file)
        if suffix in _WORKBOOKS:
            return read_workbook(path, name, stem, self._hints, layer)
        if suffix in _LAYERS:
            return read_layers(path, name, stem, layer)
        if suffix in _PARQUET:
            return [read_parquet(path, name, stem)]
        if suffix in r_data.SUFFIXES:
            return r_data.read_r_data(path, name, stem, layer)
        if suffix == ".gpx":
            return [read_gpx(path, name, stem, layer)]
        if suffix == ".kml":
            return [read_kml(path, name, stem)]
        if is_nmea(path, name):
            return [read_nmea(path, name, stem)]
        return [read_delimited(path, name, stem, self._hints)]


def _is_data(name: str) -> bool:
    path = PurePosixPath(name.lower().replace("\\", "/"))
    suffix = PurePosixPath(path.stem).suffix if path.suffix in _PACKED else path.suffix
    return suffix in _TABLES and not _NO_DATA.match(path.name)


def _data_files(folder: Path, root: Path, results: Collection[Path] = ()) -> list[Path]:
    """List a folder's own tables or, if it has none, those of the folders inside it."""
    entries = sorted(path for path in folder.iterdir() if not _NO_DATA.match(path.name))
    results = {*results, *_results_made_from(root, folder)}
    foreign = [
        p for p in entries if p.suffix.lower() in _NOT_READ and p.name.lower() != "thumbs.db"
    ]
    files = [path for path in entries if _is_data(path.name) and path.is_file()]
    files = [path for path in files if path not in results]
    if packages := [path for path in files if path.name.lower() == _PACKAGE]:
        return packages
    files = [path for path in files if path.suffix.lower() != ".json"]
    # An archive beside tables is, as a rule, the download that they were unpacked from.
    files = [path for path in files if path.suffix.lower() != ".zip"] or files
    if all(path.suffix.lower() in _SECOND_CHOICE for path in files):
        inner = (path for path in entries if path.is_dir() and not path.is_symlink())
        files += [file for path in inner for file in _data_files(path, root, results)]
    files += filter(Path.is_file, foreign)
    check_limit(folder.name, len(files), MOST_FILES, "files")
    return files


def _results_made_from(root: Path, folder: Path) -> list[Path]:
    """List what a tool wrote into `folder` from data that are still to be found in `root`."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
        results = [folder / name for name in record["outputs"]]
        inputs = [Path(entry["path"]) for entry in record["inputs"]]
        # By name too, since the folder may have been moved.
        places = [*inputs, *(root / path.name for path in inputs)]
        beside = any(
            path not in results and path.is_file() and path.resolve().is_relative_to(root.resolve())
            for path in places
        )
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
    return results if beside else []


def _read_package(descriptor: Path) -> tuple[list[Path], float]:
    """List a data package's tables, and give its coordinates' precision.

    The long table of media is of use only if it tells of time-lapse pictures.
    """
    try:
        paths: list[str] = []
        media: list[str] = []
        text = descriptor.read_text(marked_encoding(descriptor), errors="replace")
        package = json.loads(text)
        for resource in package["resources"]:
            listed = resource.get("path", [])
            own = [listed] if isinstance(listed, str) else list(map(str, listed))
            (media if resource.get("name") == "media" else paths).extend(own)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"'{descriptor}' does not list a data package's resources ({error}). Export the "
            "package again, or remove that file to have its folder searched."
        ) from None
    folder = descriptor.parent
    paths += [path for path in media if _is_within(folder, path) and _has_time_lapse(folder / path)]
    for path in paths:
        if not _is_within(folder, path):
            raise InputError(
                f"{_PACKAGE} points to {path!r}, outside its folder, and such links are not "
                "followed. Put the table in the folder and give its relative path."
            )
    precision = package.get("coordinatePrecision")
    tables = [existing_path(folder / path) for path in paths if _is_data(path)]
    return tables, precision if isinstance(precision, int | float) else 0.0


def _is_within(folder: Path, path: str) -> bool:
    return not _leads_outside(path) and (folder / path).resolve().is_relative_to(folder.resolve())


def _has_time_lapse(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return any(b"timeLapse" in line for line in file)


def _leads_outside(name: str) -> bool:
    parts = name.replace("\\", "/").split("/")
    return not parts[0] or ".." in parts or ":" in name or "\0" in name


def _unzip(file: _File, folder: Path) -> None:
    with zipfile.ZipFile(file.path) as archive:
        members = [
            member
            for member in archive.infolist()
            if _is_data(member.filename) or member.filename.lower().endswith(_SIDECARS)
        ]
        check_limit(file.name, len(members), MOST_FILES, "files")
        size = sum(member.file_size for member in members)
        check_unpacked(file.name, file.path.stat().st_size, size)
        for member in members:
            target = folder / member.filename.replace("\\", "/")
            if _leads_outside(member.filename) or target.exists():
                raise InputError(
                    f"'{file.name}' holds {member.filename!r}, which leads outside the archive "
                    "or onto another member. Pack the tables again under plain, distinct names."
                )
            if member.flag_bits & 1:
                raise InputError(f"'{file.name}' has a password. Unpack it and give the files.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def _decompress(file: _File, folder: Path) -> Path:
    target, size = folder / file.path.stem, file.path.stat().st_size
    with _PACKED[file.path.suffix.lower()](file.path) as packed, target.open("wb") as unpacked:
        while block := packed.read(2**20):
            check_unpacked(file.name, size, unpacked.tell() + len(block))
            unpacked.write(block)
    return target
