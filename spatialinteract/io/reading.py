"""What every reader shares: the files that it opens, its questions, and what it has to report."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from spatialinteract.core.errors import InputError, listing, with_values
from spatialinteract.io.columns.aliases import squash
from spatialinteract.io.columns.questions import (
    UNKNOWN,
    OpenQuestionError,
    WrongTableError,
    in_one_message,
    joined_options,
)
from spatialinteract.io.formats.opening import Source, Sources
from spatialinteract.io.options import ReadingOptions
from spatialinteract.io.sheet import Sheet, is_one_of

Part = TypeVar("Part")

_LAYOUT_OPTIONS = ("date_format", "header", "separator", "encoding", "species_columns")
_MOST_QUESTIONS = 6
_MOST_SIDE_ROWS = 100_000
_MOST_BYTES_TO_RETRY = 100 * 10**6


class Reading(ReadingOptions):
    """One call of a reader: its options, the files it opened, and what it has to report."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.sources = Sources(self.hints)
        self.formats: dict[str, None] = {}
        self._used: dict[str, dict[str, str]] = defaultdict(dict)
        self._notes: dict[str, list[str]] = defaultdict(list)

    def asking_once(
        self, read: Callable[[Reading], Part], fault: Callable[[Part], str | None] = lambda _: None
    ) -> Part:
        """Read; or else try each guess in turn, to refuse with all the options that are needed.

        The guesses are offered only if they read the input, and `fault` finds none in the result.
        """
        try:
            return read(self)
        except OpenQuestionError as question:
            questions = [question.with_traceback(None)]
        size = sum(Path(file).stat().st_size for file in self.sources.files)
        while len(questions) < _MOST_QUESTIONS:
            answers = joined_options(*(question.options for question in questions))
            if UNKNOWN in answers.get("columns", {}).values():
                raise InputError(in_one_message(questions))
            if size > _MOST_BYTES_TO_RETRY:
                raise InputError(
                    in_one_message(
                        questions, "The input is too large to try the guess. If it is right, add"
                    )
                )
            try:
                failure = fault(read(Reading(**joined_options(self.given, answers))))
            except OpenQuestionError as question:
                failure = question.cause
                if joined_options(question.options, answers) != answers:
                    questions.append(question.with_traceback(None))
                    continue
            except InputError as error:
                failure = str(error).rstrip(".")
            break
        if failure is None:
            raise InputError(in_one_message(questions))
        raise InputError(
            f"{in_one_message(questions, 'The likeliest guess was')}, but that was tried and is "
            f"not enough: {failure}."
        )

    def read_each(
        self,
        source: Source,
        layer: str | None,
        read: Callable[[Sheet, Reading], Part],
        things: str,
        spent: Sequence[Sheet] = (),
    ) -> tuple[list[Part], list[Sheet]]:
        """Read every table of `things` in the source, and give too the small ones that hold none.

        Tables that were `spent` on another option are neither.
        """
        parts, others, passed_over = [], [], self.sources.passed_over
        within = defaultdict(list)
        for table, alone in self.sources.tables(source, layer):
            if is_one_of(table, spent):
                continue
            try:
                parts.append(read(Sheet(table, self), self))
                if table.part:
                    within[table.name.removesuffix(f":{table.stem}"), table.part].append(table.stem)
            except WrongTableError as error:
                # Movebank's reference data come with the fixes, and a wildcard takes both.
                if alone and "reference" not in table.stem.lower():
                    raise
                passed_over[table.name] = error.with_traceback(None)
                if 0 < len(table) <= _MOST_SIDE_ROWS:
                    others.append(Sheet(table, self))
        if not parts:
            raise self.nothing_usable(things)
        for (file, part), names in within.items():
            if len(names) > 1:
                self._several_parts(file, part, names, things)
        return parts, others

    def warn_of_passed_over(self, things: str) -> None:
        """Name every table that was of no use."""
        if self.sources.passed_over:
            self.note(
                f"No {things} were read from {listing(self.sources.passed_over, 30)}. Give such a "
                "table by itself to learn what it lacks."
            )

    def _several_parts(self, file: str, part: str, names: list[str], things: str) -> None:
        """Sheets are often one per animal, but layers are more often versions of one another."""
        if part == "layer":
            raise InputError(
                f"'{file}' has {things} in the layers {listing(names)}. Choose one with `layer=`."
            )
        self.note(f"the sheets {listing(names)} were read together. `layer=` chooses one.", file)

    def note(self, text: str, file: str | None = None) -> None:
        """Add a warning; the same one from many files is given once."""
        self._notes[text] += [file] if file else []

    def accept(self, sheet: Sheet) -> None:
        """Record that a table was read, and which of its columns played which role."""
        self.formats[sheet.table.format] = None
        if self.hints.header and not sheet.table.headed:
            self.applied.add("header")
        for role, name in sheet.used.items():
            if name not in self._used[role]:
                self._used[role][name] = sheet.show(role)
        for text in sheet.table.notes:
            self.note(text, sheet.table.name)

    def check_options_applied(self) -> None:
        """Let nothing that the user said of the files go unheeded in silence."""
        if self.hints.header and "header" not in self.applied:
            raise InputError(
                "`header=` is for a file with no header, and this one has its own. Leave it out, "
                "and give columns their roles with `columns=`."
            )
        if self.date_format and "date_format" not in self.applied:
            raise InputError(
                f"No column of dates has the format {self.date_format!r}. Correct `date_format=`, "
                "or name the column with `columns={'time': 'NAME'}`."
            )
        used = {
            squash(name)
            for names in self._used.values()
            for joined in names
            for name in (joined, *joined.split(" + "))
        }
        if idle := {role: name for role, name in self.columns.items() if squash(name) not in used}:
            self.note(f"{with_values(columns=idle)} has no use for this input, and was not used.")

    def warnings(self) -> list[str]:
        """Give each warning, with the files that it concerns."""
        return [
            f"In {listing(dict.fromkeys(files), 3)}, {text}" if files else text
            for text, files in self._notes.items()
        ]

    def settings(self) -> dict[str, Any]:
        """Describe what was read and how, in plain values."""
        return {
            "files": list(self.sources.files),
            "format": ", ".join(self.formats),
            "columns": {role: ", ".join(names) for role, names in self._used.items()},
            "timezone": None if self.zone is None else str(self.zone),
            "dayfirst": self.dayfirst,
            "time_unit": self.time_unit,
            **{name: self.given[name] for name in _LAYOUT_OPTIONS if self.given.get(name)},
            "read_as": [
                f"{role}: {shown}"
                for role, names in self._used.items()
                for shown in list(names.values())[:2]
            ],
        }

    def nothing_usable(self, things: str) -> InputError:
        """Explain why a folder, archive or workbook gave no table, by the nearest to being one."""
        errors = list(self.sources.passed_over.values())
        if questions := [error for error in errors if isinstance(error, OpenQuestionError)]:
            return min(questions, key=lambda question: question.distance)
        if len(errors) == 1:
            return errors[0]
        found = str(errors[0]) if errors else "Give CSV files, workbooks, GPX files or GIS layers."
        return InputError(f"No table of {things} was found. {found}")


def warn_of_lookalikes(reading: Reading, things: str, names: Iterable[str]) -> None:
    """Warn of names that differ only in case, or that a spreadsheet has rounded."""
    spellings = defaultdict(list)
    for name in names:
        spellings[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group]:
        reading.note(
            f"The {things} {listing(alike)} differ only in case or punctuation, and were kept "
            "apart. If they are the same, spell them alike."
        )
    if rounded := [name for name, *_ in spellings.values() if re.fullmatch(r"\d\.\d+E\+\d+", name)]:
        reading.note(
            f"The {things} {listing(rounded)} look like long numbers that a spreadsheet has "
            "rounded, which can merge several into one. Use the original export."
        )
