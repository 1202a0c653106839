"""The commands that are not tools."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from spatialinteract import __version__
from spatialinteract.cli import common_options as common
from spatialinteract.cli import display
from spatialinteract.toolbox.registry import load_registry
from spatialinteract.viz.studio import Studio, shared_studio

_TILES = (
    "The web map's background: terrain, satellite, none, a provider such as Esri.WorldImagery, or "
    "an address with {z}, {x} and {y}."
)
_POSITIONS = (
    "For a sensitive species, show none in the report and web map, or only cells of this size. "
    "The GIS files stay exact."
)


def _show_version(asked: bool) -> None:
    if asked:
        display.say(f"spatialinteract {__version__}")
        raise typer.Exit


def _studio(jobs: int | None) -> Studio | None:
    return shared_studio() if (jobs or os.cpu_count() or 1) > 1 else None


def program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Where wild animals live, where they could meet, and whether they respond to one another."""


def demo(
    output: common.Output,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    overwrite: common.Overwrite = False,
    quiet: common.Quiet = False,
) -> None:
    """Simulate a small study of red deer and lynx, and run it."""
    _studio(jobs)

    from spatialinteract.toolbox.demo import write_demo

    study = write_demo(output / "inputs", seed=seed or 0, overwrite=overwrite)
    run(study, output, seed, jobs, scheduler, overwrite, quiet)


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    output: common.Output,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    scheduler: common.Scheduler = None,
    overwrite: common.Overwrite = False,
    quiet: common.Quiet = False,
    tiles: Annotated[str | None, typer.Option(metavar="NAME", help=_TILES)] = None,
    positions: Annotated[
        str | None, typer.Option(metavar="exact|none|METRES", help=_POSITIONS)
    ] = None,
) -> None:
    """Run a study file's tools, and write a report and a web map.

    Steps whose results are up to date are kept, so an interrupted run resumes.
    """
    studio = _studio(jobs)  # first, so that both processes load their libraries at once

    from spatialinteract.toolbox.executors import open_executor
    from spatialinteract.toolbox.runner import StepOutcome, run_study
    from spatialinteract.toolbox.study import read_study

    def show_step(outcome: StepOutcome) -> None:
        if not quiet:
            display.say(f"{outcome.tool.name}: {outcome.status}")

    def show_end(chapters: Any, of_pages: Sequence[str]) -> None:
        if not quiet:
            display.show_answers(chapters)
        display.show_grouped_warnings(chapters)
        display.show_warnings(of_pages)

    with open_executor(jobs, scheduler) as executor, display.progress_shown(quiet=quiet):
        run_study(
            read_study(study, seed=seed, tiles=tiles, positions=positions),
            output,
            overwrite=overwrite,
            executor=executor,
            studio=studio,
            on_step=show_step,
            on_end=show_end,
        )
    if not quiet:
        display.say(f"Results are in {output}; start with report.html")


def tools(
    as_json: Annotated[
        bool, typer.Option("--json", help="Describe every option, as JSON.")
    ] = False,
) -> None:
    """List the tools, those of plug-ins included."""
    registry = load_registry()
    if as_json:
        display.say(json.dumps(registry.describe(), indent=2, default=str))
        return
    width = max(map(len, registry.tools))
    for name, tool in registry.tools.items():
        display.say(f"{name:{width}}  {tool.summary}")


def qgis_plugin(output: common.Output = Path(), overwrite: common.Overwrite = False) -> None:
    """Write a zip for QGIS's Plugins > Install from ZIP."""
    from spatialinteract.cli.plugin_zip import write_plugin_zip

    archive = write_plugin_zip(output, overwrite=overwrite)
    display.say(f"In QGIS, choose Plugins > Install from ZIP and pick {archive}")
