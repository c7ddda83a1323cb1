"""Print which targets' footprints QGIS draws: as opened, with a unit selected, and filtered to it.

Run it with the Python that has QGIS, on footprints.gpkg and a unit id. It writes an image of each.
"""

import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize

application = core.QgsApplication([], False)
application.initQgis()
package, unit = Path(sys.argv[1]), int(sys.argv[2])
layer = core.QgsVectorLayer(f"{package}|layername=footprints", "footprints")
core.QgsProject.instance().addMapLayer(layer)
settings = core.QgsMapSettings()
settings.setLayers([layer])
settings.setDestinationCrs(layer.crs())
settings.setExtent(layer.extent())
settings.setOutputSize(QSize(400, 400))


def draw(name):
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(package.with_name(f"{name}.png")))
    context, renderer = core.QgsRenderContext.fromMapSettings(settings), layer.renderer().clone()
    context.expressionContext().appendScope(core.QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    shown = set()
    for row in layer.getFeatures():
        context.expressionContext().setFeature(row)
        if row["source"] != row["target"] and renderer.willRenderFeature(row, context):
            shown.add(row["target"])
    renderer.stopRender(context)
    print(*shown)


draw("opened")
layer.selectByExpression(f'"source" = {unit} AND "target" = {unit}')
draw("selected")
layer.removeSelection()
layer.setSubsetString(f'"target" = {unit}')
draw("filtered")
