"""The manual's examples run as they are written, and print what it shows."""

import re
import shlex
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

import spatialinteract as si
from spatialinteract.toolbox.study import read_study

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.MULTILINE | re.DOTALL
)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if line.startswith("spatialinteract ")
    ]


def split_at_numbers(text):
    """Give a text's words, and its numbers with the value of each one's last digit."""
    written = NUMBER.findall(text)
    steps = [10.0 ** Decimal(each.replace(",", "")).as_tuple().exponent for each in written]
    return NUMBER.sub("#", text).split(), [float(each.replace(",", "")) for each in written], steps


def assert_same_print(printed, shown):
    """Another machine may round a last digit the other way."""
    (words, numbers, _), (shown_words, shown_numbers, steps) = map(
        split_at_numbers, (printed, shown)
    )
    assert words == shown_words
    for number, wanted, step in zip(numbers, shown_numbers, steps, strict=True):
        assert number == pytest.approx(wanted, abs=1.01 * step * (step != 1), rel=0.01), printed


def test_a_printed_result_that_differs_is_caught():
    assert_same_print("5.13 km2 of 1,200", "5.12 km2  of 1,200")
    for other in ("5.32 km2 of 1,200", "5.12 m2 of 1,200", "5.12 km2 of 1,300"):
        with pytest.raises(AssertionError):
            assert_same_print(other, "5.12 km2 of 1,200")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_print_what_the_page_shows(page, beside_data, capsys):
    namespace = {}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        exec(compile(example["code"], page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if example["shown"] is not None:
            assert_same_print(printed, example["shown"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.name
)
def test_command_examples_run(page, beside_data, command):
    for words in commands(page):
        status, printed = command(*words)
        assert status == 0, printed


def test_the_manuals_study_file_is_valid(beside_data):
    (text, *_) = blocks(ROOT / "docs" / "study-file.md", "toml")
    (beside_data / "study.toml").write_text(text, "utf-8")
    assert all(step.inputs for step in read_study("study.toml").steps if step.source)


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["version"] == si.__version__
    assert f"version: {si.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"## {si.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
