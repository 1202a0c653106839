"""What the command line prints. Users' text is never read as markup or terminal codes."""

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from spatialinteract.core.progress import listening
from spatialinteract.toolbox.spelling import FrontEnd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ROWS_SHOWN = 20
_FINDINGS_SHOWN = 8
_WARNINGS_SHOWN = 10


def front_end() -> FrontEnd:
    """Tell for whom a tool's command runs: the QGIS plug-in says so in the environment."""
    return "qgis" if os.environ.get("SPATIALINTERACT_FRONT_END") == "qgis" else "shell"


def say(text: str, *, aside: bool = False) -> None:
    """Print a line; an aside goes to the error stream."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"  # a Windows pipe may not hold every name
    safe = _CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)
    print(safe, file=stream, flush=True)


def show_error(message: str) -> None:
    """Print the one message of a failed run."""
    say(f"Error: {message}", aside=True)


def show_warnings(warnings: Iterable[str]) -> None:
    """Print warnings; even ``--quiet`` does not hide them."""
    for text in warnings:
        say(f"Warning: {text}", aside=True)


def show_grouped_warnings(chapters: Sequence[Mapping[str, Any]]) -> None:
    """Print one line for each of the worst kinds of warning."""
    from spatialinteract.viz.opening import grouped_warnings

    lines = grouped_warnings(chapters)
    if len(lines) > _WARNINGS_SHOWN:
        hidden = len(lines) - _WARNINGS_SHOWN + 1
        lines[-hidden:] = [f"There are {hidden} more kinds of warning. run.json lists them all."]
    show_warnings(lines)


def show_answers(chapters: Sequence[Mapping[str, Any]]) -> None:
    """Print what a study found, as its report opens."""
    from spatialinteract.viz.opening import answers, leading

    for chapter in chapters:
        if chapter.get("is_input"):
            say(f"\n{' '.join(leading(chapter['results'][0]))}")
            show_reading(chapter["results"][0]["settings"], brief=True)
    for answer in answers(chapters):
        say(f"\n{answer.heading}")
        for text in filter(None, [*(text for text, _ in answer.lines), answer.nothing_found]):
            say(f"- {text}")
    say("")


def show_reading(settings: Mapping[str, Any], *, brief: bool = False) -> None:
    """Print which column took which role, so that a wrong guess is seen at once."""
    if lines := settings.get("read_as"):
        say("Read as: " + ("; " if brief else "\n  ").join(["", *lines][brief:]))


def show_results(record: Mapping[str, Any]) -> None:
    """Print how a tool's input was read, its first result's table, and its findings."""
    show_reading(record["reading"])
    if record["results"]:
        _show_table(record["results"][0]["table"])
    asked_first = sorted(record["results"], key=lambda each: each["digest"]["question"] != "differ")
    findings = [text for result in asked_first for text in result["findings"]]
    for text in findings[:_FINDINGS_SHOWN]:
        say(f"- {text}")
    if len(findings) > _FINDINGS_SHOWN:
        say(f"- and {len(findings) - _FINDINGS_SHOWN} more findings in run.json")


def _show_table(table: Mapping[str, Any]) -> None:
    rows = [table["columns"], *table["rows"][:_ROWS_SHOWN]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if table["length"] > _ROWS_SHOWN:
        say(f"... and {table['length'] - _ROWS_SHOWN:,} more rows")
    say("")


@contextmanager
def progress_shown(*, quiet: bool) -> Iterator[None]:
    """Show progress: in place on a terminal, often to QGIS, and ever more seldom in a log."""
    due, pause = 0.0, 2.0 if front_end() == "qgis" else 10.0

    def log(label: str, share: float) -> None:
        nonlocal due, pause
        if not quiet and time.monotonic() >= due:
            say(f"{label}: {share:.0%}", aside=True)
            due = time.monotonic() + pause
            pause *= 1 if front_end() == "qgis" else 2

    if sys.stderr.isatty() and not quiet:
        yield
    else:
        with listening(log):
            yield
