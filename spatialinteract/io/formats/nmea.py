"""NMEA 0183 sentences, as simple loggers keep them."""

import re
from contextlib import closing
from functools import reduce
from itertools import islice
from operator import xor
from pathlib import Path

import numpy as np

from spatialinteract.core.errors import InputError
from spatialinteract.io.columns.table import Table, table_of_rows
from spatialinteract.io.formats.decoding import marked_encoding, read_lines
from spatialinteract.io.formats.limits import MOST_ROWS, check_limit

_SENTENCE = re.compile(r"\$(G[A-Z](RMC|GGA),[^*$]*)(?:\*([0-9A-Fa-f]{2}))?")


def is_nmea(path: Path, name: str) -> bool:
    """Tell NMEA by its first lines, since loggers give their files any extension."""
    with closing(read_lines(path, name, marked_encoding(path))) as lines:
        return any(_SENTENCE.match(line.strip()) for line in islice(lines, 30))


def read_nmea(path: Path, name: str, stem: str) -> Table:
    """Make a row of each RMC sentence, with the HDOP of the GGA sentence of the same instant."""
    rows: list[dict[str, str | None]] = []
    lines, clock, quality = [], None, ("", "")
    with closing(read_lines(path, name, marked_encoding(path))) as text:
        for number, line in enumerate(text, start=1):
            if not (found := _SENTENCE.search(line.strip())):
                continue
            fields = [*found[1].split(","), *[""] * 10]
            sound = not found[3] or int(found[3], 16) == reduce(xor, found[1].encode())
            if found[2] == "RMC":
                rows.append(_fix(fields, sound))
                lines.append(number)
                clock = fields[1]
                check_limit(name, len(rows), MOST_ROWS, "rows")
            elif sound:
                quality = fields[1], fields[8]
            if quality[0] == clock:
                rows[-1]["hdop"] = quality[1]
    if not rows:
        raise InputError(
            f"'{name}' has no RMC sentences, which alone give the date. Export those too."
        )
    return table_of_rows(name, stem, rows, np.array(lines), "NMEA")


def _fix(fields: list[str], sound: bool) -> dict[str, str | None]:
    _, clock, status, lat, north, lon, east, _, _, date, *_ = fields
    year = ("19" if date[4:] >= "80" else "20") + date[4:]
    time = f"{year}-{date[2:4]}-{date[:2]} {clock[:2]}:{clock[2:4]}:{clock[4:]}Z"
    if not sound:
        return {"valid": "false"}
    return {
        "time": time if len(date) == 6 and clock else None,
        "lon": _degrees(lon, east),
        "lat": _degrees(lat, north),
        "fix": "valid" if status == "A" else "none",
    }


def _degrees(text: str, side: str) -> str:
    """Turn dddmm.mmmm into degrees. What cannot be read is left for the reader to show."""
    found = re.fullmatch(r"(\d{1,3})([0-5]\d(?:\.\d*)?)", text)
    if not found or side not in ("N", "S", "E", "W"):
        return text and f"{text} ({side})"
    return repr((int(found[1]) + float(found[2]) / 60) * (-1 if side in "SW" else 1))
