"""Refusals that an option settles. They carry a guess at it, so that all can be asked at once."""

from collections.abc import Sequence
from typing import Any, Self

from spatialinteract.core.errors import InputError, with_values

UNKNOWN = "NAME"  # stands for a column at which there is no guess


class WrongTableError(InputError):
    """A table lacks what the reader needs. Among the files of a folder, it is passed over."""


class OpenQuestionError(InputError):
    """A file could mean several things. `options` holds the likeliest answer."""

    file: str
    cause: str
    options: dict[str, Any]

    @classmethod
    def about(cls, file: str, cause: str, **options: Any) -> Self:
        """Make one from a clause that continues the words "In 'file', "."""
        question = cls()
        question.file, question.cause, question.options = file, cause, options
        question.args = (in_one_message([question]),)
        return question

    @property
    def distance(self) -> tuple[int, int]:
        """How far the table is from being read: the columns with no guess, then all needed."""
        columns = list(self.options.get("columns", {}).values())
        return columns.count(UNKNOWN), len(columns)


class MissingColumnError(OpenQuestionError, WrongTableError):
    """No column was recognised for one or more roles."""


def joined_options(*parts: dict[str, Any]) -> dict[str, Any]:
    """Put sets of reading options together. Later ones win, role by role in ``columns``."""
    options = {name: value for part in parts for name, value in part.items()}
    if columns := {role: n for part in parts for role, n in (part.get("columns") or {}).items()}:
        options["columns"] = columns
    return options


def in_one_message(
    questions: Sequence[OpenQuestionError], advice: str = "If the guess is right, add"
) -> str:
    """State each cause, then one line of options that answers them all."""
    sentences, file = [], None
    for question in questions:
        opening = "Also," if question.file == file else f"In '{question.file}',"
        sentences.append(f"{opening} {question.cause}.")
        file = question.file
    options = joined_options(*(question.options for question in questions))
    unknown = UNKNOWN in options.get("columns", {}).values()
    advice = f"Fill in each {UNKNOWN}, and add" if unknown else advice
    return f"{' '.join(sentences)} {advice} {with_values(**options)}"
