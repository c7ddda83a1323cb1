"""Draw a GeoPackage as QGIS does when it is dragged in, with its layers stacked both ways.

Run it with the Python that has QGIS. It writes listed.png and reversed.png beside the file.
"""

import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize

application = core.QgsApplication([], False)
application.initQgis()
package = Path(sys.argv[1])
options = core.QgsProviderSublayerDetails.LayerOptions(core.QgsCoordinateTransformContext())
by_type = core.Qgis.SublayerQueryFlag.ResolveGeometryType
found = core.QgsProviderRegistry.instance().querySublayers(str(package), by_type)
layers = [layer for layer in (entry.toLayer(options) for entry in found) if layer.isSpatial()]
units = next(layer for layer in layers if layer.name() == "units")
extent = units.extent()
for layer in layers:
    if layer.name() == "units":
        extent.combineExtentWith(layer.extent())
for name, stack in (("listed", layers), ("reversed", layers[::-1])):
    settings = core.QgsMapSettings()
    settings.setLayers(stack)
    settings.setDestinationCrs(units.crs())
    settings.setExtent(extent)
    settings.setOutputDpi(96)
    settings.setOutputSize(QSize(840, round(840 * extent.height() / extent.width())))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(package.with_name(f"{name}.png")))
