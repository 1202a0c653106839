"""KML files, as portals and Google Earth write them: timed placemarks and tracks."""

from pathlib import Path
from typing import Any

import numpy as np

from spatialinteract.io.columns.questions import WrongTableError
from spatialinteract.io.columns.table import Table, table_of_rows
from spatialinteract.io.formats.gpx import XmlReader
from spatialinteract.io.formats.limits import MOST_ROWS, check_limit


class _Collector(XmlReader):
    """Gathers a row for each point, and for each position of a track."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.rows: list[dict[str, Any]] = []
        self.folders: list[str] = []
        self.mark: dict[str, Any] = {}
        self.whens: list[str] = []
        self.places: list[tuple[list[str], int]] = []
        self.field = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "Placemark":
            self.mark, self.whens, self.places = {}, [], []
        elif tag in ("Folder", "Document"):
            self.folders.append("")
        elif tag in ("Data", "SimpleData"):
            self.field = attributes.get("name", "")

    def end(self, tag: str, parent: str, text: str) -> None:
        if tag in ("Folder", "Document"):
            self.folders.pop()
        elif tag == "name" and parent in ("Folder", "Document"):
            self.folders[-1] = text
        elif tag in ("name", "description") and parent == "Placemark":
            self.mark["placemark" if tag == "name" else tag] = text
        elif tag == "SimpleData" or (tag, parent) == ("value", "Data"):
            self.mark[self.field] = text
        elif tag in ("when", "begin") and not {"LookAt", "Camera"} & set(self.open):
            self.whens.append(text)
        elif tag == "coord" or (tag, parent) == ("coordinates", "Point"):
            self.places.append((text.replace(",", " ").split(), self.parser.CurrentLineNumber))
        elif tag == "Track":
            self.mark["tracked"] = True
        elif tag == "Placemark":
            self._add_rows()

    def _add_rows(self) -> None:
        tracked = self.mark.pop("tracked", False)
        path = (*self.folders, *([self.mark.pop("placemark", "")] if tracked else []))
        # A track may come with a point that carries its label.
        places = self.places[-len(self.whens) :] if tracked else self.places
        if tracked and len(places) != len(self.whens):
            raise ValueError("a track has more times than positions")
        for (place, line), when in zip(places, [*self.whens, *[None] * len(places)], strict=False):
            own = {"timestamp": when, **dict(zip(("lon", "lat"), place, strict=False))}
            self.rows.append(
                self.mark | {k: v for k, v in own.items() if v} | {"line": line, "track": path}
            )
        check_limit(self.name, len(self.rows), MOST_ROWS, "rows")


def read_kml(path: Path, name: str, stem: str) -> Table:
    """Read the points. The outermost folders that differ, or else the tracks, name the animals."""
    collector = _Collector(name)
    collector.read(path, "KML")
    rows = collector.rows
    if not rows:
        raise WrongTableError(
            f"'{name}' holds no points or tracks, and its lines have no times. Export the fixes as "
            "points, or as CSV."
        )
    timed = [row for row in rows if "timestamp" in row]
    paths = {row["track"] for row in timed or rows}
    shared = min(map(len, paths))
    depth = next((at for at in range(shared) if len({path[at] for path in paths}) > 1), shared - 1)
    for row in rows:
        folders = row.pop("track")
        row["track"] = (folders[depth] if 0 <= depth < len(folders) else "") or stem
        if not timed and "placemark" in row:  # such as a station's
            row.setdefault("name", row.pop("placemark"))
    lines = np.array([row.pop("line") for row in rows])
    return table_of_rows(name, stem, rows, lines, "KML")
