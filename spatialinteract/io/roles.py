"""Whether a column's values suit a role, so that none is believed on its name alone."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from spatialinteract.io.columns.aliases import squash
from spatialinteract.io.columns.kinds import EXCEL_DAYS, kind_of
from spatialinteract.io.columns.numbers import with_sign_first
from spatialinteract.io.columns.values import Column, as_flag, sample_of

UNIX_SECONDS = (3e8, 4.2e9)  # the years 1979 to 2103
_KINDS_OF_DEVICE = re.compile(
    r"(gps|gnss|argos|vhf|uhf|gsm|gls|ptt|iridium|globalstar|fastloc|fastgps|satellite|radio"
    r"|logger|collar|tag|transmitter|geolocator)+"
)
_FILE = re.compile(r"://|\.(jpe?g|png|avi|mp4|mov)$", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_ANGLE = re.compile(r"[NSEW-]?\s*\d+\s*°.*|[\d.,]+\s*[NSEW]")
_SEXES = ("f", "m", "u", "female", "male", "unknown")
_ARGOS_CLASSES = frozenset(["3", "2", "1", "0", "A", "B", "Z", "G", "GPS", "-1", "-2", "-3", "-9"])


class Profile:
    """What a sample of a column's cells looks like."""

    def __init__(self, column: Column) -> None:
        self._column = column
        self.texts = sample_of(column)

    def share(self, test: Callable[[str], object]) -> float:
        """Give the share of the cells that pass a test."""
        return sum(bool(test(text)) for text in self.texts) / max(len(self.texts), 1)

    @cached_property
    def kind(self) -> str:
        """Stamp, date, clock, number or other."""
        return kind_of(self._column)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The values, if most of the cells are numbers; otherwise none."""
        signed = map(with_sign_first, self.texts)
        found = [float(text.replace(",", ".")) for text in signed if _NUMBER.fullmatch(text)]
        return np.array(found if 2 * len(found) > len(self.texts) else [])

    @property
    def is_flag(self) -> bool:
        """Whether every cell says yes or no."""
        return self.share(lambda text: np.isnan(as_flag(text))) == 0

    @property
    def is_sex(self) -> bool:
        """Whether every cell gives a sex."""
        return self.share(lambda text: squash(text) in _SEXES) == 1

    @property
    def is_dated(self) -> bool:
        """Whether the cells are dates: written out, a spreadsheet's, or Unix times."""
        if self.kind != "number" or not len(self.numbers):
            return self.kind in ("stamp", "date")
        middle = np.median(self.numbers)
        unix = any(UNIX_SECONDS[0] < middle / size < UNIX_SECONDS[1] for size in (1, 1000))
        return unix or bool(EXCEL_DAYS[0] < middle < EXCEL_DAYS[1])

    @property
    def may_name(self) -> bool:
        """Whether the cells could be names at all. 1, 0, Y and N can; TRUE and gps cannot."""
        answers = self.is_flag and self.share(lambda text: len(text) > 1 and text.isalpha()) > 0
        kinds = self.share(lambda text: _KINDS_OF_DEVICE.fullmatch(squash(text))) == 1
        return not (answers or kinds) and self.share(_FILE.search) < 0.5

    @property
    def looks_like_names(self) -> bool:
        """Whether the cells are words or whole numbers, and no times or measurements."""
        whole = not (self.numbers % 1).any()
        return self.may_name and whole and self.kind in ("number", "other")

    @property
    def looks_like_words(self) -> bool:
        """Whether the cells are names that hold letters."""
        return self.looks_like_names and not len(self.numbers)


def suits(role: str, key: str, profile: Callable[[], Profile]) -> bool:
    """Tell whether a column with the known name `key` may play its role.

    Faulty times and positions are left for their readers to show.
    """
    if role in ("individual", "label", "tag", "species", "station", "device"):
        return profile().may_name
    if role in ("junk", "sound", "empty", "set_up"):
        return profile().is_flag
    if role == "argos_class":
        return profile().share(lambda text: text.upper() in _ARGOS_CLASSES) > 0.9
    if role in ("total", "count"):
        return len(profile().numbers) > 0 and profile().numbers.min() >= 0
    if role == "occasion":
        return len(profile().numbers) > 0 and profile().looks_like_names
    if key == "day":
        return (profile().kind in ("date", "stamp")) == (role == "date")
    return True


def bears_out(role: str, profile: Profile) -> bool:
    """Tell whether the values confirm a role that only a word of the heading suggests."""
    if role in ("time", "date", "start", "end"):
        return profile.is_dated or (role == "time" and profile.kind == "clock")
    if role in ("start_time", "end_time"):
        return profile.kind == "clock"
    if role in ("lon", "lat"):
        if not len(profile.numbers):
            return profile.share(_ANGLE.fullmatch) > 0.5
        most = 90 if role == "lat" else 360
        return bool(np.median(np.abs(profile.numbers)) <= most and (profile.numbers % 1).any())
    if role in ("x", "y"):
        return profile.share(re.compile(r"[-\d\s.,']+").fullmatch) > 0.5 or len(profile.numbers) > 0
    return profile.looks_like_words if role == "species" else profile.looks_like_names
