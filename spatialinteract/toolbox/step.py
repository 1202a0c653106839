"""One run of one tool: read its input, call it, and write its files with their record."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

from spatialinteract.core.errors import SpatialInteractWarning
from spatialinteract.core.estimates import ESTIMATES_NAME
from spatialinteract.core.geo.crs import parse_crs
from spatialinteract.core.geo.surface import grid_of
from spatialinteract.core.parallel import spawn_seeds
from spatialinteract.core.result import Result, estimates_of, with_companions
from spatialinteract.io.write.staging import check_replaceable, staged
from spatialinteract.io.write.writer import OutputFile, plan_files, write_files
from spatialinteract.toolbox import record as records
from spatialinteract.toolbox.record import Record
from spatialinteract.toolbox.registry import Tool
from spatialinteract.toolbox.spelling import FrontEnd, respell
from spatialinteract.viz.sections import describe_result

Drawing: TypeAlias = Callable[[], Any]  # waits for what `draw_pictures` gives
Draw: TypeAlias = Callable[[Any, Any], Drawing]  # starts on a result, whose maps are in this CRS

_RESULTS_DRAWN = 6  # of one step
_PAIRS_ON_MAP = 40


@dataclass(frozen=True)
class Step:
    """A tool with checked values for its input and options.

    Steps that share `readings` read an input once between them.
    """

    tool: Tool
    source: Any
    options: Mapping[str, Any]
    seed: int
    readings: dict[str, Any]

    def __post_init__(self) -> None:
        spawn_seeds(self.seed, 0)  # refuses a bad seed before any work

    @cached_property
    def data(self) -> Any:
        """What the tool's function gets as its input."""
        if self.tool.reader is None:
            return self.source
        options = self._given(self.tool.reading_options)
        key = repr((self.tool.reads, self.source, options))
        if key not in self.readings:
            with quietly():
                self.readings[key] = self.tool.reader.call([self.source], options)
        return self.readings[key]

    @cached_property
    def inputs(self) -> list[Mapping[str, Any]]:
        """Every file that the step reads, with its checksum."""
        read = map(Path, self.data.settings["files"]) if self.tool.reader else _paths(self.source)
        return records.describe_inputs([*read, *_paths(self.options)])

    @property
    def reading_warnings(self) -> Sequence[str]:
        """What the reader said of the input."""
        return self.data.warnings if self.tool.reader else ()

    @property
    def settings(self) -> dict[str, Any]:
        """The input and every option, defaults included."""
        declared = (*self.tool.options, *self.tool.reading_options)
        return {"input": self.source} | {
            each.name: self.options.get(each.name, each.default) for each in declared
        }

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the settings and the inputs' contents; where the files lie is no part."""
        checksums = [file["sha256"] for file in self.inputs]
        code = records.code_digest(self.tool.function.__module__)  # a plug-in's own
        return records.fingerprint_of(
            self.tool.name, code, _by_name(self.settings), self.seed, checksums
        )

    def compute(self, folder: Path, executor: Executor | None) -> list[tuple[str, Result]]:
        """Call the tool; give each result with the prefix of its files in `folder`."""
        arguments = [self.data] if self.tool.input else []
        return [("", result) for result in self._call(arguments, executor)]

    def start(
        self,
        folder: Path,
        *,
        overwrite: bool,
        executor: Executor | None,
        front_end: FrontEnd,
        draw: Draw | None = None,
        protected: Sequence[Path] = (),
    ) -> Callable[[], Record]:
        """Compute the results and write their files out of sight.

        The function returned adds the figures, if there is a way to `draw` them, and the record,
        and then puts all in `folder` at once. It must be called.
        """
        check_replaceable([folder / records.RECORD_NAME], overwrite=overwrite)
        obsolete = records.read_record(folder, self.tool.name).get("outputs", [])
        given = self.inputs  # a missing file is named before any work
        prefixed = self.compute(folder, executor)
        results = [result for _, result in prefixed]
        found = [Path(file) for result in results for file in result.settings.get("files", ())]
        checked = {file["path"]: file for file in given + records.describe_inputs(found)}
        inputs = [*protected, *map(Path, checked)]
        files = plan_files(prefixed)
        read = [self.data] if self.tool.reader else []
        extras = {"dropped.csv": self.data.dropped if read else ()}
        extras[ESTIMATES_NAME] = estimates_of(*results)
        for name, table in extras.items():
            if len(table) and all(file.path != name for file in files):
                files.append(OutputFile(name, table, {}))
        check_replaceable(
            (folder / file.path for file in files), overwrite=overwrite, inputs=inputs
        )
        drawings = (
            [draw(result, _crs_of(files)) for result in _worth_drawing(prefixed)] if draw else []
        )
        spell = partial(respell, front_end=front_end)
        sections = [
            describe_result(result, spell) | {"label": unquote(prefix.removesuffix("/"))}
            for prefix, result in prefixed
        ]
        with ExitStack() as stack:
            scratch = stack.enter_context(
                staged(folder, overwrite=overwrite, inputs=inputs, obsolete=obsolete)
            )
            write_files(files, scratch, executor)
            unfinished, on_map = stack.pop_all(), _on_map(files)

        def finish() -> Record:
            with unfinished:
                for number, (drawing, section) in enumerate(
                    zip(drawings, sections, strict=False), 1
                ):
                    add_figures(drawing, section, scratch, number)
                notes = [spell(text) for text in self.reading_warnings]
                notes += [text for section in sections for text in section["warnings"]]
                return records.write_record(
                    scratch,
                    self.tool.name,
                    settings=self.settings,
                    seed=self.seed,
                    inputs=list(checked.values()),
                    reading=self.data.settings if read else {},
                    rows_dropped=dropped_counts(read),
                    warnings=list(dict.fromkeys(notes)),
                    results=sections,
                    on_map=on_map,
                    fingerprint=self.fingerprint,
                )

        return finish

    def _call(self, arguments: list[Any], executor: Executor | None) -> list[Result]:
        given = self._given(self.tool.options) | {"seed": self.seed, "executor": executor}
        with quietly():
            found = self.tool.call(arguments, given)
        return with_companions([found] if isinstance(found, Result) else found)

    def _given(self, declared: Sequence[Any]) -> dict[str, Any]:
        return {
            each.name: self.options[each.name] for each in declared if each.name in self.options
        }


def add_figures(drawing: Drawing, section: dict[str, Any], folder: Path, number: int) -> None:
    """Wait for a result's figures, save them in `folder`, and list them in its section."""
    pictures, notes = drawing()
    section["warnings"] += notes
    for picture in pictures:
        file = f"figures/{number}-{picture.kind}.png"
        (folder / "figures").mkdir(exist_ok=True)
        (folder / file).write_bytes(picture.png)
        section["figures"].append(
            {"file": file, "caption": picture.caption, "is_map": picture.is_map}
        )


def _worth_drawing(prefixed: Sequence[tuple[str, Result]]) -> list[Result]:
    """Of the many pairs that have a folder each, draw the first alone."""
    own = sum(not prefix for prefix, _ in prefixed)
    return [result for _, result in prefixed[: min(own + 1, _RESULTS_DRAWN)]]


def _crs_of(files: Sequence[OutputFile]) -> Any:
    for file in files:
        if file.path.endswith(".tif"):
            return grid_of(file.content).crs
        if file.path.endswith(".gpkg"):
            return parse_crs(file.content.crs)
    return None


def _on_map(files: Sequence[OutputFile]) -> list[str]:
    """List the layers and surfaces that a web map offers, in the order of their results.

    Of many pairs' folders, only the first ones' main surfaces are.
    """
    paths = [file.path for file in files if file.path.endswith((".tif", ".gpkg"))]
    of_pairs = {path.partition("/")[0] for path in paths if "/" in path and path.endswith(".gpkg")}
    firsts: dict[str, str] = {}
    for path in paths:
        if path.partition("/")[0] in of_pairs:
            firsts.setdefault(path.partition("/")[0], path)
    own = [path for path in paths if path.partition("/")[0] not in of_pairs]
    own.sort(key=lambda path: path.startswith("uncertainty/"))
    return own + list(firsts.values())[:_PAIRS_ON_MAP]


def dropped_counts(data: Sequence[Any]) -> dict[str, int]:
    """Count by reason the rows that the readers left out."""
    counts: dict[str, int] = {}
    for each in data:
        for reason, count in each.dropped["reason"].value_counts().items():
            if count:
                counts[str(reason)] = counts.get(str(reason), 0) + int(count)
    return counts


def quietly() -> warnings.catch_warnings:
    """Hold back the warnings that results carry, which the front end shows once."""
    return warnings.catch_warnings(action="ignore", category=SpatialInteractWarning)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)


def _by_name(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _by_name(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_by_name(item) for item in value]
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)  # a default of 50 and a given 50.0 are one setting
    return value.name if isinstance(value, Path) else value
