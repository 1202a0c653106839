"""VRT files: accepting those that only lay out local rasters, and listing what a raster reads."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import numpy as np

from spatialinteract.core.errors import InputError
from spatialinteract.core.files import refuse_indirect

_MOST_BYTES = 50_000_000
_MOST_LEVELS = 4  # of mosaics within mosaics
# All that a plain mosaic or stack holds. GDAL reads names without regard to case.
_ELEMENTS = """vrtdataset srs geotransform vrtrasterband colorinterp nodatavalue hidenodatavalue
    description unittype offset scale categorynames category colortable entry maskband overview
    overviewlist simplesource complexsource averagedsource nodatafrommasksource sourcefilename
    sourceband sourceproperties srcrect dstrect nodata scaleoffset scaleratio usemaskband lut
    colortablecomponent exponent srcmin srcmax dstmin dstmax maskvaluethreshold remappedvalue"""
_DESCRIPTIONS = ("metadata", "histograms", "gdalrasterattributetable")
_BESIDE = (".aux.xml", ".vat.dbf", ".msk")
_PLACED_FROM_BESIDE = (".tif", ".tiff", ".asc", ".bil", ".flt")
_CHANGES_CELLS = rb"<(SRS|GeoTransform|NoDataValue|Scale|Offset|CategoryNames|GDALRasterAttr)"


def raster_files(path: Path, level: int = 0) -> list[Path]:
    """List the files that decide a raster's cells: itself, those beside it, and a VRT's sources.

    A file that could make GDAL fetch a URL or run code is refused.
    """
    if not is_mosaic(path):
        refuse_indirect(path)
        return [path, *companion_files(path)]
    if level == _MOST_LEVELS:
        _refuse(path, f"lies in over {_MOST_LEVELS} other mosaics, or in itself")
    sources = dict.fromkeys(_sources(_parse(path), path))
    return [path, *(file for source in sources for file in raster_files(source, level + 1))]


def is_mosaic(path: Path) -> bool:
    """Tell a VRT by its contents, as GDAL does."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return b"<vrtdataset" in file.read(4096).lower()
    except OSError as error:
        raise InputError(
            f"Cannot read '{path}': {error.strerror}. Check your rights to it."
        ) from None


def tiles_of(path: Path, band: int) -> list[tuple[float, ...]] | None:
    """Give the (left, top, width, height) in cells of each tile, or None if one fills the band.

    A tile that is a mosaic itself gives its own tiles.
    """
    tiles: list[tuple[float, ...]] = []
    for each in _parse(path).findall("VRTRasterBand")[band - 1 : band]:
        for source in (part for part in each if part.tag.endswith("Source")):
            taken, placed = (_rectangle(source.find(key)) for key in ("SrcRect", "DstRect"))
            inner = _inner_tiles(source, path)
            if inner is not None:
                tiles += inner if not (taken and placed) else _moved(inner, taken, placed)
            elif placed is None:
                return None
            else:
                tiles.append(placed)
    return tiles


def _rectangle(element: Element | None) -> tuple[float, ...] | None:
    keys = ("xOff", "yOff", "xSize", "ySize")
    return None if element is None else tuple(float(element.get(key, 0)) for key in keys)


def _inner_tiles(source: Element, mosaic: Path) -> list[tuple[float, ...]] | None:
    files, band = list(_sources(source, mosaic)), source.findtext("SourceBand", "1").strip()
    return (
        tiles_of(files[0], int(band)) if files and band.isdigit() and is_mosaic(files[0]) else None
    )


def _moved(
    tiles: list[tuple[float, ...]], taken: tuple[float, ...], placed: tuple[float, ...]
) -> Iterator[tuple[float, ...]]:
    """Cut tiles to the part of their mosaic that is taken, and put them where that is placed."""
    origin, size = np.reshape(taken, (2, 2))
    scale = np.divide(placed[2:], size)
    for corner, extent in np.reshape(tiles, (-1, 2, 2)):
        first, last = (np.clip(end - origin, 0, size) for end in (corner, corner + extent))
        yield (*(placed[:2] + first * scale).tolist(), *((last - first) * scale).tolist())


def companion_files(path: Path) -> Iterator[Path]:
    """Find the files beside a raster that give its position, mask, scale or class names."""
    beside = [Path(f"{path}{ending}") for ending in _BESIDE]
    if path.suffix.lower() in _PLACED_FROM_BESIDE:
        beside += map(path.with_suffix, (".tfw", ".prj", ".hdr"))
    for file in filter(Path.is_file, beside):
        # A GIS leaves statistics in an .aux.xml just for looking at a raster.
        if file.suffix != ".xml" or re.search(_CHANGES_CELLS, file.read_bytes()):
            refuse_indirect(file)
            yield file


def _parse(path: Path) -> Element:
    if path.stat().st_size > _MOST_BYTES:
        _refuse(path, f"is over {_MOST_BYTES // 10**6} MB")
    try:
        text = re.sub(r"^\s*<\?xml[^<>]*\?>", "", path.read_text("utf-8-sig"))
        # What GDAL's own parser might read in another way than this one.
        if re.search(r"<\?|<!(?!--)", text):
            _refuse(path, "holds XML directives")
        parser = XMLParser(target=TreeBuilder(comment_factory=_comment, insert_comments=True))
        parser.feed(text)
        return parser.close()
    except (ParseError, UnicodeError) as error:
        _refuse(path, f"is not well-formed XML ({error})")


def _comment(text: str | None) -> Element:
    return Element("Description")


def _sources(element: Element, mosaic: Path) -> Iterator[Path]:
    name = element.tag.lower()
    settings = {key.lower(): value for key, value in element.attrib.items()}
    if name in _DESCRIPTIONS:
        if any(item.get("key", "").upper() == "OVERVIEW_FILE" for item in element.iter()):
            _refuse(mosaic, "links to overviews held elsewhere")
        return
    kind = settings.get("subclass", "VRTSourcedRasterBand")
    if kind != "VRTSourcedRasterBand" or name not in _ELEMENTS.split():
        what = element.tag if kind == "VRTSourcedRasterBand" else kind
        _refuse(mosaic, f"computes its cells or holds code ({what})")
    if "sourcefilename" in settings or len(settings) < len(element.attrib):
        _refuse(mosaic, "names a source in an unusual way")
    if name == "sourcefilename":
        yield _local_source(element, settings.get("relativetovrt", "0"), mosaic)
    for child in element:
        yield from _sources(child, mosaic)


def _local_source(element: Element, relative: str, mosaic: Path) -> Path:
    text = element.text or ""
    if variable := re.fullmatch(r'NETCDF:"([^"]+)":[\w./-]+', text):
        text = variable[1]
    folder = mosaic.resolve().parent
    drive, rest = os.path.splitdrive(text)
    on_a_server = re.match(r"[/\\]{2}", text) and (not drive or Path(text).drive != folder.drive)
    if on_a_server or re.search(r"^[/\\]vsi|^\s|[:<]", rest):
        _refuse(mosaic, f"points to {text!r}, which is no local file")
    if len(element) or relative not in ("0", "1"):
        _refuse(mosaic, "names a source in an unusual way")
    source = (folder / text if relative == "1" else Path(text)).absolute()
    if not text or not source.exists():
        raise InputError(
            f"'{mosaic.name}' needs the file '{source}', which is not there. Put it back, or "
            "build the mosaic again with gdalbuildvrt."
        )
    return source


def _refuse(mosaic: Path, cause: str) -> NoReturn:
    raise InputError(
        f"'{mosaic.name}' {cause}, and so is not followed. A VRT may only lay out local rasters: "
        "save it as a GeoTIFF (gdal_translate) and give that."
    ) from None
