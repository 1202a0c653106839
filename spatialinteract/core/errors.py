"""The errors and the warning that the package raises."""

import traceback
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any


class SpatialInteractError(Exception):
    """Base of every error raised on purpose. The message names the cause and the remedy."""


class InputError(SpatialInteractError, ValueError):
    """A file, value or option is missing, ambiguous, wrong or past a stated limit."""


class AnalysisError(SpatialInteractError, ValueError):
    """The input is valid but cannot support the analysis (too few fixes, no shared time).

    Where several animals, pairs or stations are analysed, the one at fault is skipped with
    this message as its reason, and the rest go on.
    """


class TermError(InputError, AnalysisError):
    """These data cannot support a term of a formula. The fault may be the user's or the data's."""


class OutputError(SpatialInteractError, OSError):
    """Results could not be written. Earlier results are left whole."""


class UnknownNameError(InputError, KeyError):
    """A result was asked for an animal, species or station that it does not hold."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the sentence in quotes


class SpatialInteractWarning(UserWarning):
    """An answer was given, but rests on an assumption or may not be trustworthy."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names for a message.

    Examples
    --------
    >>> listing(["a", "b", "c"], most=2)
    "'a', 'b' and 1 more"
    """
    remaining = iter(names)
    shown = ", ".join(repr(str(name)) for name in islice(remaining, most))
    hidden = sum(1 for _ in remaining)
    return f"{shown} and {hidden} more" if hidden else shown


def as_option(name: str) -> str:
    """Mark an argument's name in a message, so that a front end can respell it. A phrase stays."""
    return f"`{name}=`" if name.isidentifier() else name


def with_values(**options: object) -> str:
    """Write options with their values for a message, ready to paste in any front end.

    Examples
    --------
    >>> with_values(columns={"time": "GMT"}, dayfirst=True)
    "`columns={'time': 'GMT'}, dayfirst=True`"
    """
    written = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return "`" + written.replace("`", r"\x60") + "`"


def check_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if value not in list(choices):
        raise InputError(
            f"{as_option(option)} cannot be {value!r}. Choose one of {listing(choices, 20)}."
        )


def check_positive(option: str, value: float) -> None:
    """Refuse a value that is not a finite number above zero."""
    try:
        valid = 0 < value < float("inf")
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{as_option(option)} must be a number above zero, not {value!r}.")


def check_count(option: str, value: object, *, least: int, most: float = 100_000) -> None:
    """Refuse a value that is not a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{as_option(option)} must be a whole number, {least} or more, not {value!r}."
        )
    if int(value) > most:
        raise InputError(f"{as_option(option)} can be at most {most:,}, not {value:,}. Give fewer.")


def counted(count: int, noun: str) -> str:
    """Put a number before a noun whose plural ends in s.

    Examples
    --------
    >>> counted(1, "station"), counted(1200, "station")
    ('1 station', '1,200 stations')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_fault(error: Exception) -> str:
    """Word an error for a run that goes on without the work that raised it."""
    if isinstance(error, SpatialInteractError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out. Use fewer `jobs=`, larger cells or a subset of the data."
    frames = traceback.extract_tb(error.__traceback__)
    place = "".join(f" at {Path(at.filename).name}:{at.lineno}" for at in frames[-1:])
    return (
        f"An unexpected {type(error).__name__} was raised{place} ({error}). That is a fault of the "
        "program or of a plug-in: please report it, with run.json."
    )


def as_list(given: Any) -> list[Any]:
    """Take one name, several or None as a list without repeats.

    Examples
    --------
    >>> as_list("fox"), as_list(["fox", "hare", "fox"]), as_list(None)
    (['fox'], ['fox', 'hare'], [])
    """
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [given]
    return list(dict.fromkeys(given))


def check_percentage(option: str, level: Any, *, whole: bool = False) -> None:
    """Refuse a level that is no percentage, or is 100 where nothing holds the `whole`."""
    check_positive(option, level)
    if not (1 <= level < 100 or (whole and level == 100)):
        most = "100" if whole else "below 100"
        raise InputError(
            f"{as_option(option)} is a percentage from 1 to {most}, such as 95, not {level:g}."
        )
