"""QGIS styles (QML) for layers and surfaces, in the form that QGIS 3.22 and later read."""

import threading
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import geopandas as gpd
import numpy as np
import shapely

from spatialinteract.core.drawing import colours

_DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
_FEW_POINTS = 1000
_ARROW_OFFSET = "0.9"  # millimetres to the right, which sets a pair's two directions apart
_ARROWHEAD = {
    "symbol_name": "triangle",
    "symbol_width": "2.4",
    "symbol_height": "4",
    "angle": "90",
    "offset": "0,-5",  # ahead of the middle, clear of the other direction's head
    "outline_style": "no",
}
_WRITING = threading.Lock()  # two threads may be writing files that share one style


def write_style(style: Element, styled: Path) -> None:
    """Put a style where QGIS looks for it: beside the file, under the same name."""
    path = styled.with_suffix(".qml")
    with _WRITING:
        if path.exists():  # a layer and a surface of one name each read their own part
            own = {part.tag for part in style}
            style.extend([part for part in fromstring(path.read_bytes()) if part.tag not in own])
        path.write_text(_DOCTYPE + tostring(style, encoding="unicode"), "utf-8")


def layer_style(layer: gpd.GeoDataFrame) -> Element:
    """Style a layer by its ``colour_by`` column: by class for text, by size for numbers."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    look, column = _look_of(layer), layer.attrs.get("colour_by")
    classes = colours.colour_classes(layer[column]) if column in layer else []
    if not classes:
        renderer = SubElement(root, "renderer-v2", type="singleSymbol")
        _add_symbol(SubElement(renderer, "symbols"), "0", look, colours.PALETTE[0])
        return root
    # Rules, since a graduated style would hide the features that have no value.
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    field = '"{}"'.format(column.replace('"', '""'))
    entries = [(_condition(field, each.match), each.label, each.colour) for each in classes]
    entries.append(("ELSE", "no value", colours.NO_VALUE))
    for index, (condition, label, colour) in enumerate(entries):
        SubElement(
            rules,
            "rule",
            key=f"r{index}",
            symbol=str(index),
            filter=condition,
            label=_printable(label),
        )
        _add_symbol(symbols, str(index), look, colour)
    return root


def surface_style(low: float, high: float, unit: str) -> Element:
    """Style a surface with a colour ramp from `low` to `high`."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    limits = {"classificationMin": repr(low), "classificationMax": repr(high)}
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        limits,
        type="singlebandpseudocolor",
        band="1",
        opacity="0.85",
    )
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        minimumValue=repr(low),
        maximumValue=repr(high),
        clip="0",
    )
    values = np.linspace(low, high, len(colours.RAMP_STOPS)).tolist()
    stops = [
        (value, colour, "255") for value, colour in zip(values, colours.RAMP_STOPS, strict=True)
    ]
    if colours.fades_out(low, high):
        stops[:1] = [
            (low, colours.RAMP_STOPS[0], "0"),
            (low + colours.FADE * (high - low), colours.RAMP_STOPS[0], "255"),
        ]
    for value, colour, alpha in stops:
        label = _printable(f"{value:.3g} {unit}".strip())
        SubElement(shader, "item", value=repr(value), color=colour, alpha=alpha, label=label)
    # The continuous legend rounds to six decimals, which shows small densities as zero.
    SubElement(shader, "rampLegendSettings", useContinuousLegend="0")
    return root


def _condition(field: str, match: str | bool | tuple[float, float]) -> str:
    if isinstance(match, bool):
        return f"{field} = {match}"
    if isinstance(match, tuple):
        return f"{field} > {match[0]!r} AND {field} <= {match[1]!r}"
    return "{} = '{}'".format(field, _printable(match).replace("\\", "\\\\").replace("'", "''"))


def _printable(text: str) -> str:
    return "".join(letter if letter >= " " else " " for letter in text)  # XML forbids the rest


def _look_of(layer: gpd.GeoDataFrame) -> str:
    dimension = shapely.get_dimensions(layer.geometry.to_numpy()).max(initial=0)
    if dimension == 2 and layer.attrs.get("colours"):
        return "solid"
    if dimension == 2:
        return "outline" if layer.attrs.get("dashed") else "area"
    if dimension == 1:
        return "arrow" if layer.attrs.get("arrows") else "line"
    return "site" if len(layer) <= _FEW_POINTS else "point"


def _add_symbol(symbols: Element, name: str, look: str, colour: str) -> None:
    rgb = ",".join(str(part) for part in bytes.fromhex(colour[1:]))
    solid = f"{rgb},255"
    kind = {"site": "marker", "point": "marker", "line": "line", "arrow": "line"}.get(look, "fill")
    symbol = SubElement(symbols, "symbol", name=name, type=kind, alpha="1")
    if look == "site":  # a dark edge shows it on a map in the same colours
        _paint(symbol, "SimpleMarker", color=solid, size="2.6", outline_color="35,35,35,255")
    elif look == "point":
        _paint(symbol, "SimpleMarker", color=solid, size="2", outline_color="255,255,255,255")
    elif look == "line":
        _paint(symbol, "SimpleLine", line_color=solid, line_width="0.4")
    elif look == "arrow":
        _paint(symbol, "SimpleLine", line_color=solid, line_width="0.6", offset=_ARROW_OFFSET)
        # Half-way along, since the heads of many links would pile up at an animal.
        along = _paint(
            symbol, "MarkerLine", placement="centralpoint", rotate="1", offset=_ARROW_OFFSET
        )
        head = SubElement(along, "symbol", name=f"@{name}@1", type="marker", alpha="1")
        _paint(head, "EllipseMarker", color=solid, **_ARROWHEAD)
    elif look == "solid":  # nested bands, whose outlines would hide the narrow ones
        _paint(symbol, "SimpleFill", color=f"{rgb},180", outline_style="no")
    elif look == "area":
        _paint(symbol, "SimpleFill", color=f"{rgb},50", outline_color=solid, outline_width="0.5")
    else:
        dashes = {"outline_style": "dash", "outline_width": "0.25"}
        _paint(symbol, "SimpleFill", style="no", outline_color=solid, **dashes)


def _paint(symbol: Element, painter: str, **options: str) -> Element:
    paint = SubElement(symbol, "layer", {"class": painter, "enabled": "1"})
    settings = SubElement(paint, "Option", type="Map")
    for key, value in options.items():
        SubElement(settings, "Option", name=key, value=value, type="QString")
    return paint
