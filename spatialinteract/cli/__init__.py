"""The command line, generated from the registry of tools."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import typer

from spatialinteract.cli import commands, display
from spatialinteract.cli.tool_commands import listed_only, tool_command
from spatialinteract.core.errors import SpatialInteractError, describe_fault
from spatialinteract.core.garbage import collect_seldom
from spatialinteract.toolbox.registry import load_registry
from spatialinteract.toolbox.spelling import respell

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:  # not within a user's own program
        collect_seldom()
    words = [_at_home(word) for word in sys.argv[1:]] if arguments is None else list(arguments)
    registry = load_registry()
    display.show_warnings(registry.warnings)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
    )
    app.callback()(commands.program)
    for own in (commands.demo, commands.run, commands.tools, commands.qgis_plugin):
        app.command()(own)
    for name, tool in registry.tools.items():
        # Reading every tool's options would double the wait for any command.
        command = tool_command(tool) if name in words else listed_only(tool)
        app.command(name, rich_help_panel="Tools")(command)
    try:
        # Left to fetch the words itself, Typer would expand * and %NAME% in formulas on Windows.
        app(args=words, prog_name="spatialinteract")
    except SystemExit as ending:
        return int(ending.code or 0)
    except SpatialInteractError as error:
        in_study = words[:1] == ["run"]
        display.show_error(respell(str(error), "study" if in_study else display.front_end()))
    except MemoryError as error:
        display.show_error(respell(describe_fault(error), "shell"))
    return 1


def _at_home(word: str) -> str:
    """Expand the ~ of a path, which Windows's shells leave as it is."""
    return str(Path(word).expanduser()) if word.startswith(("~/", f"~{os.sep}")) else word
