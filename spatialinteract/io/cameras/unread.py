"""Naming the tables that came with a survey, and may hold its data, but were not read."""

import os
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from spatialinteract.core.errors import listing
from spatialinteract.io.formats.opening import SIDE_TABLE, Source
from spatialinteract.io.reading import Reading
from spatialinteract.io.sheet import Sheet

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_DEEPEST = 2  # further down lie folders of images, which are slow to list
_HIDDEN = (".", "~$", "__MACOSX")


def warn_of_unread(others: list[Sheet], reading: Reading) -> None:
    """Name every table that was passed over, other than those that a format always brings."""
    names = [*reading.sources.passed_over, *(sheet.table.name for sheet in others)]
    if unread := [name for name in dict.fromkeys(names) if not SIDE_TABLE.fullmatch(name)]:
        reading.note(
            f"No records or stations were read from {listing(unread, 30)}. Give such a table by "
            "itself, or with `stations=`, to learn what it lacks; or with `downtime=`, if it "
            "lists breakdowns."
        )


def unopened_tables(source: Source, opened: Collection[str], reading: Reading) -> str | None:
    """Say which tables lie in subfolders that were not searched, if any do."""
    paths = [
        Path(part).expanduser()
        for part in (source if isinstance(source, list | tuple) else [source])
        if isinstance(part, str | Path)
    ]
    read = {Path(file).resolve() for file in reading.sources.files}
    unopened = [
        f"{path.name}/{name}"
        for path in paths
        for name in _tables_below(path)
        if (path / name).resolve() not in read
        and not any(table.startswith(f"{path.name}/{name}") for table in opened)
    ]
    if not unopened:
        return None
    return (
        f"Subfolders were not searched, so nothing was read from {listing(unopened, 5)}. To "
        "include such tables, move them up beside the others."
    )


def _tables_below(path: Path) -> Iterator[str]:
    """List the tables in the subfolders of a folder or archive, other than a tool's results."""
    if path.is_dir():
        names = list(_walk(path))
    elif path.suffix.lower() == ".zip" and path.is_file():
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    else:
        return
    wanted = (*_TABLES, "/run.json")
    files = [PurePosixPath(name) for name in names if "/" in name and name.lower().endswith(wanted)]
    results = {file.parent for file in files if file.name == "run.json"}
    for file in sorted(file for file in files if file.suffix.lower() in _TABLES):
        hidden = any(part.startswith(_HIDDEN) for part in file.parts)
        if not (hidden or results & set(file.parents) or SIDE_TABLE.fullmatch(file.name)):
            yield str(file)


def _walk(root: Path) -> Iterator[str]:
    for folder, inner, names in os.walk(root):
        place = Path(folder).relative_to(root)
        if len(place.parts) == _DEEPEST:
            inner.clear()
        if place.parts:
            yield from (f"{place.as_posix()}/{name}" for name in names)
