import numpy as np
import pytest
import rasterio
from pyproj import CRS

from reports.gis.rasters import write_maps
from tests.reports import made_up
from tests.reports.test_layers import ROTATED


@pytest.mark.parametrize(
    ("x", "y", "crs"),
    [
        (107 + np.arange(4) / 2, 40 - np.arange(3) / 2, "EPSG:4326"),
        (534e3 + 1e3 * np.arange(12), [5216e3], "EPSG:32633"),
        (np.arange(-20, -12, 2), np.arange(10, 4, -2), CRS.from_cf(ROTATED)),
    ],
    ids=["degrees", "one row", "rotated"],
)
def test_each_map_has_its_values_at_the_cells_centres(tmp_path, x, y, crs):
    findings = made_up.findings(made_up.panel(x, y, crs), [(1, 7, 12.0)])
    write_maps(findings, tmp_path)
    centres = [(east, north) for north in y for east in x]
    assert len(list(tmp_path.glob("*.tif"))) == 6
    for path in tmp_path.glob("*.tif"):
        with rasterio.open(path) as raster:
            values = np.concatenate(list(raster.sample(centres)))
            assert CRS.from_wkt(raster.crs.to_wkt()).equals(CRS(crs), ignore_axis_order=True)
            assert raster.tags()["format_version"] == "1" and np.isnan(raster.nodata)
            assert (raster.descriptions, raster.tags()["units"]) == ((path.stem,), "µg/m³")
        np.testing.assert_allclose(values, findings.detection.units[path.stem], rtol=1e-6)
