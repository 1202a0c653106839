"""Putting a set of files in place all together, or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialinteract.core.errors import OutputError, SpatialInteractError, listing

# What GIS programs leave beside a file; it would describe the old contents.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")


class _NotUndoneError(Exception):
    """Some files were moved, and could not be moved back."""


def check_replaceable(
    targets: Iterable[Path], *, overwrite: bool, inputs: Collection[Path] = ()
) -> None:
    """Refuse to replace an input or a folder, and without `overwrite` to replace anything."""
    existing = [target for target in targets if os.path.lexists(target)]
    for target in existing:
        if _is_among(target, inputs):
            raise OutputError(
                f"'{target}' is an input, which is never replaced. Write to another folder."
            )
        if target.is_dir():
            raise OutputError(
                f"'{target}' is a folder, where a file should go. Write to another folder."
            )
    if existing and not overwrite:
        raise OutputError(
            f"'{existing[0].parent}' already holds {listing((path.name for path in existing), 3)}. "
            "Write to another folder, or replace them with `overwrite=True`."
        )


@contextmanager
def staged(
    folder: Path, *, overwrite: bool, inputs: Collection[Path] = (), obsolete: Iterable[str] = ()
) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` once the block has ended well.

    An error, a full disk or an interrupt leaves `folder` as it was. `obsolete` names files of an
    earlier run, which go unless they are inputs.
    """
    # Not mkdtemp: on Windows, files would keep that folder's private rights after moving.
    scratch = folder / f".unfinished-{secrets.token_hex(4)}"
    is_new, stranded = not os.path.lexists(folder), False
    try:
        (scratch / "new").mkdir(parents=True)
        yield scratch / "new"
        files = [path for path in (scratch / "new").rglob("*") if path.is_file()]
        # The record goes last, so that its presence means that the rest is there.
        files.sort(key=lambda path: (path.suffix == ".json", path))
        moves = [(path, folder / path.relative_to(scratch / "new")) for path in files]
        check_replaceable((target for _, target in moves), overwrite=overwrite, inputs=inputs)
        leaving = [target for _, target in reversed(moves)] + _inside(folder, obsolete)
        leaving += [Path(f"{path}{ending}") for path in leaving for ending in _SIDECARS]
        old = [
            path
            for path in dict.fromkeys(leaving)
            if path.is_file() and not _is_among(path, inputs)
        ]
        _move_all([(path, scratch / "earlier" / path.relative_to(folder)) for path in old] + moves)
    except _NotUndoneError as error:
        stranded = True
        raise OutputError(
            f"Cannot write to '{folder}', nor put it back as it was: {error}. No earlier result is "
            f"lost: any that are missing lie in '{scratch / 'earlier'}'. Close the files in other "
            "programs, and then move those back or run again with `overwrite=True`."
        ) from None
    except OSError as error:
        if isinstance(error, SpatialInteractError):
            raise
        raise OutputError(
            f"Cannot write to '{folder}': {error.strerror or error}. Check the path, the free "
            "space and your rights, and close the files in other programs."
        ) from None
    finally:
        shutil.rmtree(scratch / "new" if stranded else scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # succeeds only if nothing arrived


def _inside(folder: Path, names: Iterable[str]) -> list[Path]:
    paths = (folder / name for name in names)
    return [
        path
        for path in paths
        if path.is_relative_to(folder)
        and ".." not in path.relative_to(folder).parts
        and path.resolve().is_relative_to(folder.resolve())
    ]


def _is_among(path: Path, others: Collection[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    started = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            started.append((source, target))
            source.replace(target)
    except BaseException:
        _undo(started)
        raise


def _undo(moves: list[tuple[Path, Path]]) -> None:
    """Move back each file that can be, whatever becomes of the others."""
    stuck = []
    for source, target in reversed(moves):
        try:
            # Only the last move can have failed, which leaves its source where it was.
            if target.exists() and not (source.exists() and (source, target) == moves[-1]):
                target.replace(source)
        except OSError:
            stuck.append(source.name)
        except KeyboardInterrupt:
            raise _NotUndoneError("that was interrupted") from None
    if stuck:
        raise _NotUndoneError(f"{listing(dict.fromkeys(stuck), 3)} cannot be moved")
