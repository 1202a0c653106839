"""A write that fails, at any move and however the undoing goes, loses no earlier result."""

from pathlib import Path

import pytest

import spatialinteract as si
from spatialinteract.io.write.staging import staged

NAMES = ["a.csv", "ud/b.tif", "run.json"]


def replace_all(folder, monkeypatch, failing):
    """Write new files over old ones, while the moves with these numbers are refused."""
    for name in NAMES:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(f"old {name}")
    move, made = Path.replace, []

    def guarded(source, target):
        made.append(source)
        if len(made) in failing:
            raise PermissionError(13, "Access is denied")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", guarded)
    with pytest.raises(si.OutputError) as caught, staged(folder, overwrite=True) as scratch:
        for name in NAMES:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text("new")
    return str(caught.value)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text()
        for path in folder.rglob("*")
        if path.is_file()
    }


@pytest.mark.parametrize("move", range(1, 7))
def test_one_refused_move_leaves_the_folder_as_it_was(tmp_path, monkeypatch, move):
    replace_all(tmp_path, monkeypatch, {move})
    assert contents(tmp_path) == {name: f"old {name}" for name in NAMES}


@pytest.mark.parametrize(
    ("move", "undoing"), [(move, move + later) for move in range(2, 7) for later in range(1, move)]
)
def test_a_refused_undoing_keeps_every_earlier_file(tmp_path, monkeypatch, move, undoing):
    message = replace_all(tmp_path, monkeypatch, {move, undoing})
    (kept,) = tmp_path.glob(".unfinished-*/earlier")
    assert str(kept) in message
    found = contents(tmp_path) | contents(kept)
    assert [found[name] for name in NAMES] == [f"old {name}" for name in NAMES]
