"""What a study says first, on the terminal and in the report: its answers, and its warnings."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

from spatialinteract.core.sentences import some_of

Chapter = Mapping[str, Any]  # a step's record, or its `error`

QUESTIONS = {
    "live": "Where they live",
    "meet": "Where they could meet",
    "respond": "Who responds to whom",
    "differ": "What differs",
    "other": "Other results",
}
_MOST_LINES = 5  # for each question


class Answer(NamedTuple):
    """A question's leading sentences, each with the number of its chapter, and the blanks."""

    heading: str
    lines: list[tuple[str, int]]
    nothing_found: str


def digest(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """Give a recorded result's digest. Earlier records have none."""
    return result.get("digest") or {
        "question": "other",
        "rank": 90,
        "headlines": result["findings"][:2],
    }


def leading(result: Mapping[str, Any]) -> list[str]:
    """Give the findings that speak for a recorded result. Earlier records put one first."""
    return result.get("leading", result["findings"][:1])


def answers(chapters: Sequence[Chapter]) -> list[Answer]:
    """Answer each question that some result speaks to, species before individuals."""
    speaking: dict[tuple[int, str], Mapping[str, Any]] = {}
    for number, chapter in enumerate(chapters):
        # A summary stands for its pairs, or else the first pair does.
        results = chapter["results"]
        for result in [each for each in results if not each.get("label")] or results:
            speaking.setdefault((number, result["title"]), result)
    ranked = sorted(speaking.items(), key=lambda item: digest(item[1])["rank"])
    found = []
    for question, heading in QUESTIONS.items():
        own = [(n, each) for (n, _), each in ranked if digest(each)["question"] == question]
        analysed = [(n, each) for n, each in own if not chapters[n].get("is_input")]
        if own := analysed or (own if question != "other" else []):
            found.append(_answer(heading, own))
    return found


def lead(found: Sequence[Answer]) -> str:
    """Give the first response again if so many answers stand before it that it would be missed."""
    earlier = 0
    for answer in found:
        if answer.heading == QUESTIONS["respond"] and answer.lines and earlier > _MOST_LINES:
            return answer.lines[0][0]
        earlier += len(answer.lines)
    return ""


def _answer(heading: str, results: list[tuple[int, Mapping[str, Any]]]) -> Answer:
    said = [[(text, n) for text in digest(result)["headlines"]] for n, result in results]
    if len(results) == 1 and not said[0]:  # its own words say how hard it looked
        number, result = results[0]
        return Answer(heading, [(text, number) for text in leading(result)], "")
    # Each result gets a sentence before any gets a second, but they stay in order of rank.
    chosen = [line for line in chain.from_iterable(zip_longest(*said)) if line][:_MOST_LINES]
    lines = [line for line in chain.from_iterable(said) if line in chosen]
    titles = [result["title"] for (_, result), own in zip(results, said, strict=True) if not own]
    blanks = "; ".join(title[0].lower() + title[1:] for title in titles)
    return Answer(
        heading, lines, f"Nothing{' more' * bool(lines)} was found by: {blanks}." * bool(blanks)
    )


def not_done(tool: str, error: str) -> str:
    """Warn of a step that failed."""
    return f"{tool} was not done. {error}"


def grouped_warnings(chapters: Sequence[Chapter]) -> list[str]:
    """Give one line for each kind of warning, the worst first.

    Tools that were not done lead. Each chapter lists its own worst first, so they then take turns.
    """
    failures = [not_done(each["tool"], each["error"]) for each in chapters if "error" in each]
    turns = zip_longest(
        *(
            [text for each in chapter["results"] for text in each["warnings"]]
            for chapter in chapters
        )
    )
    concerns = {
        text: about
        for chapter in chapters
        for result in chapter["results"]
        for text, about in result.get("concerns", {}).items()
    }
    kinds: dict[str, list[str]] = {}
    for text in dict.fromkeys(filter(None, chain.from_iterable(turns))):
        kind = concerns[text]["kind"] if text in concerns else text
        kinds.setdefault(_without_particulars(kind), []).append(text)
    return failures + [_one_line(texts, concerns) for texts in kinds.values()]


def _without_particulars(text: str) -> str:
    text = re.sub(r"(?<!\w)'[^']*'(, '[^']*')*( and \d+ more)?", "", text)
    return re.sub(r"\d+([.,]\d+)*", "", text)


def _one_line(texts: list[str], concerns: Mapping[str, Any]) -> str:
    if len(texts) == 1:
        return texts[0]
    about = [concerns.get(text, {}) for text in texts]
    if all(about) and len({each["kind"] for each in about}) == 1:
        names = dict.fromkeys(name for each in about for name in each["names"])
        return f"{some_of(names)}: {about[0]['kind']}"
    return f"{texts[0]} ({len(texts) - 1:,} more like this.)"


def side_by_side(chapters: Sequence[Chapter]) -> dict[str, Any] | None:
    """Tabulate what several results say of each pair of species; None if under two speak."""
    digests = [digest(result) for chapter in chapters for result in chapter["results"]]
    aspects = {
        each["aspect"]: {tuple(sorted((a, b))): text for a, b, text in each["pairs"]}
        for each in sorted(digests, key=lambda each: -each["rank"])
        if each.get("pairs")
    }
    pairs = {pair for said in aspects.values() for pair in said}
    rows = [[*pair, *(said.get(pair) for said in aspects.values())] for pair in sorted(pairs)]
    rows = [row for row in rows if sum(text is not None for text in row[2:]) > 1]
    rows.sort(key=lambda row: sum(not text for text in row[2:]))
    cells = [
        [{None: "not tested", "": "nothing found"}.get(text, text) for text in row] for row in rows
    ]
    return (
        {"columns": ["species", "and", *aspects], "rows": cells, "length": len(rows)}
        if rows
        else None
    )
