"""A study's report and web map, made from the records of its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

from spatialinteract.core.errors import describe_fault
from spatialinteract.core.geo.crs import is_local
from spatialinteract.core.geo.rasters import as_surface
from spatialinteract.io.write.geopackage import read_geopackage
from spatialinteract.toolbox import record as records
from spatialinteract.toolbox.declarations import InStudy
from spatialinteract.toolbox.spelling import respell
from spatialinteract.toolbox.step import Drawing, Step, add_figures, dropped_counts
from spatialinteract.toolbox.study import Study
from spatialinteract.viz.coarse import coarse_entries
from spatialinteract.viz.pictures import as_png, drawing_alone
from spatialinteract.viz.report import Cover, render_report
from spatialinteract.viz.scene import Entry, entries_for, entries_of
from spatialinteract.viz.sections import describe_result
from spatialinteract.viz.still_map import still_map
from spatialinteract.viz.webmap import MOST_SURFACES, web_map

Chapter = dict[str, Any]

_MOST_OUTLINES = 12  # over a surface; more would hide it


def input_chapter(step: Step) -> Chapter:
    """Describe what a step read."""
    return {
        "tool": step.tool.reads,
        "is_input": True,
        "settings": {each.name: step.settings[each.name] for each in step.tool.reading_options},
        "seed": None,
        "inputs": records.describe_inputs(map(Path, step.data.settings["files"])),
        "rows_dropped": dropped_counts([step.data]),
        "results": [describe_result(step.data, partial(respell, front_end="study"))],
    }


def write_pages(
    study: Study, chapters: Sequence[Chapter], of_inputs: Sequence[Drawing], scratch: Path
) -> list[str]:
    """Write the report and the map; give any warning about them."""
    data = [step.data for step in study.readers]
    inputs = [chapter for chapter in chapters if chapter.get("is_input")]
    for number, (drawing, chapter) in enumerate(zip(of_inputs, inputs, strict=True), 1):
        chapter["folder"] = scratch
        add_figures(drawing, chapter["results"][0], scratch, number)
    try:
        cover, notes = _write_map(study, chapters, data, scratch)
    except Exception as error:
        if isinstance(error, OSError):
            raise
        cover, notes = None, [f"The maps were not drawn. {describe_fault(error)}"]
        chapters = [*chapters, {"tool": "map", "error": describe_fault(error), "results": []}]
    report = render_report(study.title, chapters, cover, places=study.positions == "exact")
    (scratch / "report.html").write_text(report, "utf-8", "replace")
    return notes


def _write_map(
    study: Study, chapters: Sequence[Chapter], data: Sequence[Any], scratch: Path
) -> tuple[Cover | None, list[str]]:
    """Write the web map; give the report's first picture, and any warning."""
    exact = study.positions == "exact"
    if exact:
        entries = _scene(study, [each for each in chapters if not each.get("is_input")], data)
    else:
        entries = [] if study.positions == "none" else coarse_entries(data, float(study.positions))
    placed = [entry for entry in entries if not is_local(entry.crs)] or entries
    if placed:
        played = [each for each in data if exact and is_local(each.crs) == is_local(placed[0].crs)]
        web_map(placed, played, study.tiles).save(scratch / "map.html")
    notes = ["map.html leaves out the layers on a local plane."] * (len(placed) < len(entries))
    return _cover(study, placed, chapters), notes


def _cover(study: Study, entries: Sequence[Entry], chapters: Sequence[Chapter]) -> Cover | None:
    """Draw the map's first view or, with nothing to map, take the first result's first figure."""
    if shown := sorted(
        (each for each in entries if each.shown), key=lambda each: not each.is_surface
    ):
        with drawing_alone():  # the figures have given this warning
            png = as_png(still_map(shown, study.backdrop))
        return Cover(png, "Map. " + " ".join(f"{entry.title}." for entry in shown), True)
    why = (
        "" if study.positions == "none" else " There is no map, since the data have no coordinates."
    )
    for chapter in sorted(chapters, key=lambda chapter: not chapter.get("is_input")):
        for figure in chain.from_iterable(result["figures"] for result in chapter["results"]):
            if not figure["is_map"]:
                png = (chapter["folder"] / figure["file"]).read_bytes()
                return Cover(png, figure["caption"] + why, False)
    return None


def _scene(study: Study, chapters: Sequence[Chapter], data: Sequence[Any]) -> list[Entry]:
    """List what the steps mapped, the leading step first, and switch on one clear view."""
    parts = {step.tool.name: step.tool.in_study for step in study.steps}
    done = [each for each in chapters if "error" not in each]
    done.sort(key=lambda chapter: parts[chapter["tool"]].place or 1000)
    # The steps take turns, since a map offers only so many surfaces.
    rasters = (
        [(each["tool"], name) for name in each["on_map"] if name.endswith(".tif")] for each in done
    )
    offered = set(
        [key for key in chain.from_iterable(zip_longest(*rasters)) if key][: MOST_SURFACES + 1]
    )
    by_file: dict[tuple[str, str], list[Entry]] = {}
    for chapter in done:
        for name in chapter["on_map"]:
            if name.endswith(".gpkg") or (chapter["tool"], name) in offered:
                read = read_geopackage if name.endswith(".gpkg") else as_surface
                group = chapter["results"][0]["title"]
                by_file[chapter["tool"], name] = list(
                    entries_for(group, name, read(chapter["folder"] / name))
                )
    by_file = {key: entries for key, entries in by_file.items() if entries}
    finished = {chapter["tool"] for chapter in done}
    read_only = [
        each
        for step, each in zip(study.readers, data, strict=True)
        if step.tool.reads not in finished
    ]
    of_data = [entry for each in read_only for entry in entries_of(each)]
    entries = [*chain.from_iterable(by_file.values()), *of_data]
    view = _first_view(by_file, parts) or [entry for entry in of_data if entry.shown] or entries[:1]
    return [replace(entry, shown=any(entry is each for each in view)) for entry in entries]


def _first_view(
    by_file: Mapping[tuple[str, str], list[Entry]], parts: Mapping[str, InStudy]
) -> list[Entry]:
    layers = [
        (tool, found[0])
        for (tool, name), found in by_file.items()
        if name in parts[tool].layers_shown
    ]
    leader = layers[0][0] if layers else None
    view = [entry for tool, entry in layers if tool == leader]
    if leader and parts[leader].stands_alone:
        return view
    for (tool, _), (first, *_) in by_file.items():
        if first.is_surface and parts[tool].surfaces_lead:
            few = (
                e
                for e in view
                if len(e.content) <= _MOST_OUTLINES or (e.content.geom_type == "Point").all()
            )
            return [first, *few]
    return view
