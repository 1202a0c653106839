"""GPX files, read directly so that each point keeps its line number and its track's name."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from spatialinteract.core.errors import InputError
from spatialinteract.io.columns.table import Table
from spatialinteract.io.columns.values import tidy
from spatialinteract.io.formats.limits import MOST_ROWS, check_limit

_POINT_FIELDS = ("time", "ele", "hdop", "sat", "fix", "name")


class XmlReader(ABC):
    """Reads XML as a stream, by its tags less their namespaces, and follows no entity."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.open: list[str] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def read(self, path: Path, form: str) -> None:
        """Go through a file."""
        try:
            with path.open("rb") as file:
                self.parser.ParseFile(file)
        except InputError:
            raise
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise InputError(
                f"Cannot read '{self.name}' as {form} ({error}). Export it again."
            ) from None

    @abstractmethod
    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Meet an opening tag."""

    @abstractmethod
    def end(self, tag: str, parent: str, text: str) -> None:
        """Meet a closing tag, with the text before it."""

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(tag.rpartition(":")[2])
        self._text.clear()
        self.start(self.open[-1], attributes)

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        self.end(tag, self.open[-1] if self.open else "", "".join(self._text).strip())

    def _refuse_entity(self, *_: object) -> None:
        raise expat.ExpatError("it declares XML entities, which are not followed")


class _Collector(XmlReader):
    """Gathers the points of tracks and routes, and waypoints, as the parser meets them."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.points: dict[str, list[dict]] = {"trkpt": [], "rtept": [], "wpt": []}
        self.track: dict[str, Any] = {"number": 0}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("trk", "rte"):
            self.track = {"number": self.track["number"] + 1}
        elif tag in self.points:
            place = {axis: attributes.get(axis) for axis in ("lon", "lat")}
            line = self.parser.CurrentLineNumber
            self.points[tag].append({**place, "line": line, "track": self.track})
            check_limit(self.name, len(self.points[tag]), MOST_ROWS, "rows")

    def end(self, tag: str, parent: str, text: str) -> None:
        if parent in self.points and tag in _POINT_FIELDS:
            self.points[parent][-1][tag] = text
        elif parent in ("trk", "rte") and tag == "name":
            self.track["name"] = text


def read_gpx(path: Path, name: str, stem: str, layer: str | None) -> Table:
    """Read tracks, one individual per name; failing those, routes or waypoints that have times."""
    collector = _Collector(name)
    collector.read(path, "GPX")
    kind = "wpt" if layer == "waypoints" else _best_kind(collector.points)
    points, tracked = collector.points[kind], kind != "wpt"
    cells = {key: [point.get(key) for point in points] for key in ("lon", "lat", *_POINT_FIELDS)}
    if tracked:
        cells["individual"] = [point["track"].get("name") or stem for point in points]
    columns = {key: tidy(pa.array(column, pa.string())) for key, column in cells.items()}
    lines = np.array([point["line"] for point in points], dtype=np.int64)
    tracks = np.array([point["track"]["number"] for point in points]) if tracked else None
    form = "GPX routes" if kind == "rtept" else "GPX"
    return Table(name=name, stem=stem, columns=columns, lines=lines, format=form, tracks=tracks)


def _best_kind(points: dict[str, list[dict]]) -> str:
    def merit(kind: str) -> tuple[bool, bool]:
        return any("time" in point for point in points[kind]), bool(points[kind])

    return "trkpt" if points["trkpt"] else max(("wpt", "rtept"), key=merit)
