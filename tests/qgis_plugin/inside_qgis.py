"""Runs inside QGIS: installs the zip, uses the tools, and writes down what it saw."""

import json
import os
import threading
import traceback
from pathlib import Path


def describe(layer):
    seen = {"name": layer.name(), "valid": layer.isValid(), "crs": layer.crs().authid()}
    renderer = layer.renderer()
    if renderer is not None:
        seen["renderer"] = renderer.type()
    if seen.get("renderer") == "RuleRenderer":
        seen["colours"] = drawn_colours(layer)
        seen["legend"] = [item.label() for item in renderer.legendSymbolItems()]
        symbol = renderer.rootRule().children()[0].symbol()
        seen["painters"] = [each.layerType() for each in symbol.symbolLayers()]
    return seen


def drawn_colours(layer):
    from qgis.core import QgsExpressionContextUtils, QgsRenderContext

    renderer, context = layer.renderer().clone(), QgsRenderContext()
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    colours = set()
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours |= {each.color().name() for each in renderer.symbolsForFeature(feature, context)}
    renderer.stopRender(context)
    return sorted(colours)


def run_and_load(work, tool, parameters):
    import processing
    from qgis.core import QgsProject

    QgsProject.instance().removeAllMapLayers()
    processing.runAndLoadResults(
        f"spatialinteract:{tool}", {**parameters, "OUTPUT": str(work / tool)}
    )
    nodes = QgsProject.instance().layerTreeRoot().findLayers()  # from the top down
    layers = {node.layer(): node.isVisible() for node in nodes}
    take_picture(
        [
            each
            for each in QgsProject.instance().layerTreeRoot().checkedLayers()
            if each.isSpatial()
        ],
        work / f"{tool}.png",
    )
    return {
        layer.name() + Path(layer.source().split("|")[0]).suffix: {
            **describe(layer),
            "shown": shown,
        }
        for layer, shown in layers.items()
    }


def take_picture(layers, path):
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
    from qgis.PyQt.QtCore import QSize

    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(600, 600))
    settings.setExtent(settings.fullExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def refusal(tool, parameters, feedback=None):
    import processing
    from qgis.core import QgsProcessingException

    try:
        processing.run(f"spatialinteract:{tool}", parameters, feedback=feedback)
    except QgsProcessingException as error:
        return str(error)
    return None


def cancel_at_first_progress(work, data):
    from qgis.core import QgsProcessingFeedback

    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent and feedback.cancel())
    deadline = threading.Timer(120, feedback.cancel)
    deadline.start()
    endless = {"INPUT_FILE": str(data / "collars.csv"), "null": ["torus"], "simulations": 9_999}
    message = refusal("interaction", {**endless, "OUTPUT": str(work / "cancelled")}, feedback)
    deadline.cancel()
    return {"message": message, "progress": feedback.progress()}


def text_layer(path, settings):
    from qgis.core import QgsVectorLayer

    return QgsVectorLayer(f"{path.as_uri()}?type=csv&{settings}", path.stem, "delimitedtext")


def use_text_layers(work, data):
    """Read text layers whose coordinate fields and CRS only QGIS knows."""
    from qgis.core import QgsCoordinateReferenceSystem

    inputs = work / "inputs"
    old_datum = text_layer(inputs / "ed50.csv", "xField=longitude&yField=latitude&crs=EPSG:4326")
    old_datum.setCrs(QgsCoordinateReferenceSystem("EPSG:4230"))
    fields = "xField=%C3%96st%20(m)&yField=Nord%20(m)&crs=EPSG:32633"
    runs = {
        "ed50": ("fixes", {"INPUT": old_datum, "to_crs": "EPSG:32633"}),
        "utm": ("fixes", {"INPUT": text_layer(inputs / "utm.csv", fields)}),
        "stations": (
            "cameras",
            {
                "INPUT_FILE": str(inputs / "detections.csv"),
                "stations": text_layer(inputs / "stations.csv", f"detectTypes=yes&{fields}"),
            },
        ),
    }
    return {
        name: refusal(tool, {**parameters, "OUTPUT": str(work / name)})
        for name, (tool, parameters) in runs.items()
    }


def use_raster_forms(work, data):
    """Fit one slope to the mean of one landscape in seven forms."""
    from qgis.core import (
        QgsCoordinateReferenceSystem,
        QgsRasterLayer,
        QgsRasterRange,
        QgsSingleBandGrayRenderer,
        QgsVectorLayer,
    )

    inputs = work / "inputs"
    sources = {
        "band": inputs / "stack.tif",
        "variable": f'NETCDF:"{inputs / "stack.nc"}":Band2',
        "table": f"GPKG:{inputs / 'layers.gpkg'}:elevation",
        "alpha": inputs / "alpha.tif",
        "mosaic": inputs / "mosaic.vrt",
        "corrected": inputs / "misplaced.tif",
        "blanked": inputs / "blanked.tif",
    }
    layers = {name: QgsRasterLayer(str(source), name) for name, source in sources.items()}
    own = QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=15 +k=0.9996 +x_0=0 +datum=WGS84")
    layers["corrected"].setCrs(own)
    layers["blanked"].dataProvider().setUserNoDataValue(1, [QgsRasterRange(900, 900)])
    reserve = QgsVectorLayer(str(inputs / "misplaced.gpkg"), "reserve")
    reserve.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    parameters = {
        "INPUT_FILE": str(data / "collars.csv"),
        "individual": "deer-1",
        "covariate": list(layers.values()),
        "formula": f"I(({' + '.join(layers)}) / {len(layers)})",
        "available": reserve,
        "standard_errors": "block",
        "OUTPUT": str(work / "forms"),
    }
    unclear = refusal("rsf", parameters)
    layers["band"].setRenderer(QgsSingleBandGrayRenderer(layers["band"].dataProvider(), 2))
    return {"unclear": unclear, "clear": refusal("rsf", parameters)}


def use_later_tools(work, data):
    """Run the tools of movement and occupancy on little data, and load what they write."""
    from qgis.core import QgsRasterLayer

    inputs, collars = work / "inputs", {"INPUT_FILE": str(data / "collars.csv")}
    forest = {"covariate": [QgsRasterLayer(str(data / "forest.tif"), "forest")]}
    dated = {"dated_paths": f"height={inputs / 'dated'}", "map_date": "2024-05-01"}
    brief = {"species": "lynx", "end": "2024-04-20", "occasion": "2d"}
    runs = {
        "steps": {**collars, **forest, **dated, "individual": "deer-1", "walk_steps": 500},
        "reactions": {"INPUT_FILE": str(inputs / "chase.csv"), "crs": "EPSG:32633"},
        "migration": {"INPUT_FILE": str(inputs / "migrants.csv"), "crs": "EPSG:32633"},
        "states": {"INPUT_FILE": str(inputs / "rests.csv"), "crs": "EPSG:32633"},
        "sites": {"INPUT_FILE": str(inputs / "rests.csv"), "crs": "EPSG:32633"},
        "occurrence": {**collars, "individual": "deer-1; lynx-1", "end": "2024-04-15"},
        "occupancy": {"INPUT_FOLDER": str(data / "cameras"), **forest, **brief},
    }
    return {tool: run_and_load(work, tool, parameters) for tool, parameters in runs.items()}


def use_plugin(work, data):
    import pyplugin_installer
    from processing.core.ProcessingConfig import ProcessingConfig
    from processing.gui.AlgorithmDialog import AlgorithmDialog
    from qgis.core import (
        QgsApplication,
        QgsProcessingFeatureSourceDefinition,
        QgsProject,
        QgsRasterLayer,
        QgsVectorLayer,
    )

    pyplugin_installer.instance().installFromZipFile(str(work / "spatialinteract_qgis.zip"))
    provider = QgsApplication.processingRegistry().providerById("spatialinteract")
    seen = {"tools": [algorithm.name() for algorithm in provider.algorithms()]}
    for algorithm in provider.algorithms():
        form = AlgorithmDialog(algorithm.create())
        form.resize(1000, 900)
        form.grab().save(str(work / f"form-{algorithm.name()}.png"))
    collars = QgsVectorLayer(str(data / "collars.csv"), "collars")
    seen["homerange"] = run_and_load(
        work, "homerange", {"INPUT": collars, "level": "50; 90", "method": ["akde"]}
    )
    surfaces = [
        QgsRasterLayer(str(work / "homerange" / "ud" / f"{name}.tif"))
        for name in ("deer-1", "lynx-1")
    ]
    seen["cooccurrence"] = run_and_load(work, "cooccurrence", {"INPUT": surfaces})
    seen["hawkes"] = run_and_load(
        work, "hawkes", {"INPUT_FOLDER": str(data / "cameras"), "bins": 2}
    )
    points = QgsVectorLayer(str(work / "fixes" / "fixes.gpkg") + "|layername=fixes", "points")
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().addMapLayer(points)
    points.selectByExpression("individual = 'deer-2'")
    selection = QgsProcessingFeatureSourceDefinition(points.id(), True)
    seen["selection"] = refusal(
        "excursions", {"INPUT": selection, "distance": 1500.0, "OUTPUT": str(work / "excursions")}
    )
    seen["bad_input"] = refusal(
        "homerange", {"INPUT_FILE": str(data / "nests.csv"), "OUTPUT": str(work / "bad")}
    )
    seen["later_tools"] = use_later_tools(work, data)
    seen["text_layers"] = use_text_layers(work, data)
    seen["raster_forms"] = use_raster_forms(work, data)
    seen["cancelled"] = cancel_at_first_progress(work, data)
    ProcessingConfig.setSettingValue("SPATIALINTERACT_PROGRAM", str(work / "nowhere"))
    provider.refreshAlgorithms()
    seen["not_found"] = refusal("setup", {})
    return seen


def main():
    work = Path(os.environ["WORK_FOLDER"])
    try:
        seen = use_plugin(work, Path(os.environ["DATA_FOLDER"]))
    except BaseException:
        seen = {"crash": traceback.format_exc()}
    (work / "seen.json").write_text(json.dumps(seen, indent=1))
    os._exit(0)


if "WORK_FOLDER" in os.environ:  # not when pytest looks for examples here
    main()
