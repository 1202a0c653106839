"""Every public name is a promise. public_names.txt may grow, and no line of it may change."""

import dataclasses
import inspect
import re
from pathlib import Path

import spatialinteract as si
from spatialinteract.toolbox import options
from spatialinteract.toolbox.registry import load_registry

PINNED = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()


def arguments(name, function):
    """One line per argument, so that adding an option changes no line."""
    yield f"python {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            position = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{place}: "
            yield f"python {name}({position}{each.replace(annotation=each.empty)})"


def members(name, kind):
    yield f"python {name}"
    ours = [base for base in kind.__mro__ if base.__module__.startswith("spatialinteract")]
    inherited = si.Result is not kind and issubclass(kind, si.Result)
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in sorted({*fields, *(member for base in ours for member in vars(base))}):
        own = member == "estimates" and member in fields  # older than that of every result
        shared = inherited and member in {*vars(si.Result), "settings"} and not own
        if member.startswith("_") or shared:
            continue
        value = getattr(kind, member, None)
        if inspect.isroutine(value) and callable(value):  # a cached property is no method
            yield from arguments(f"{name}.{member}", value)
        else:
            yield f"python {name}.{member}"


def python_names(module, prefix):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from python_names(value, f"{prefix}.{name}")
        elif prefix != "si" and name in si.__all__:
            yield f"python {prefix}.{name}"
        else:
            yield from (members if inspect.isclass(value) else arguments)(f"{prefix}.{name}", value)


def tool_names():
    yield from (f"option-type {name}" for name in options.__annotations__)
    for name, tool in load_registry().tools.items():
        yield f"tool {name} reads {tool.reads or (tool.input and tool.input.kind)}"
        for option in (*tool.options, *tool.reading_options):
            owner = f"tool {name}" if option in tool.options else f"reading {tool.reads}"
            yield f"{owner} {option.flag} {option.kind}{'...' * option.repeated} = {option.default}"
            yield from (f"{owner} {option.flag} {choice}" for choice in option.choices)


def command_names(command):
    for name in ("demo", "run", "tools", "qgis-plugin", "activity"):
        for flag in re.findall(r"^\W{1,6}(--[a-z-]+) ", command(name, "--help")[1], re.MULTILINE):
            yield f"command {name} {flag}"


def pinned(*kinds):
    return {line for line in PINNED if line.split()[0] in kinds}


def test_functions_classes_and_arguments_are_as_promised():
    assert set(python_names(si, "si")) == pinned("python")


def test_tools_and_flags_are_as_promised(command):
    assert {*tool_names(), *command_names(command)} == pinned(
        "tool", "reading", "option-type", "command"
    )
