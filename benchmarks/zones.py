"""Full-size synthetic CHAP files onto as many polygons as China has counties, beside exactextract.

python -m benchmarks.zones
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import shapely

from benchmarks.ingest import cells, measure
from benchmarks.ingest_files import chap_days
from catalogs import load_panel
from catalogs.advice.checking import describe_study

COUNTIES, DAYS = 2900, 8


def write_counties(path: Path) -> None:
    """They fill the oval that has values, with a corner about every 2 km."""
    import geopandas

    land = shapely.transform(shapely.Point(0, 0).buffer(1), lambda c: c * (25.9, 12.9) + (104, 36))
    seats = geopandas.GeoSeries([land]).sample_points(COUNTIES, rng=0)[0]
    shapes = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seats)), land)
    codes = [f"{number:06}" for number in range(COUNTIES)]
    outlines = shapely.segmentize(shapes, 0.02)
    geopandas.GeoDataFrame({"code": codes}, geometry=outlines, crs=4326).to_file(path)


def ours(folder: Path, variable: str) -> np.ndarray:
    return load_panel(_study(folder, variable))["outcome"].values


def check(folder: Path, variable: str) -> None:
    describe_study(_study(folder, variable))


def peer(folder: Path, variable: str) -> np.ndarray:
    """All days in memory and in one call, so that it too covers each polygon only once."""
    import geopandas
    import xarray as xr
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    counties = geopandas.read_file(folder.parent / "counties.gpkg")
    days = xr.open_mfdataset(sorted(folder.iterdir()), combine="nested", concat_dim="band")
    values = days[variable].rename(lat="y", lon="x")
    box = values.rio.bounds()
    maps = [NumPyRasterSource(day, *box, name=f"d{n}") for n, day in enumerate(values.to_numpy())]
    mean = "mean(coverage_weight=area_spherical_m2)"
    return exact_extract(maps, counties, mean, output="pandas").to_numpy().T


def _study(folder: Path, variable: str) -> Path:
    both = {"path": str(folder), "variable": variable}
    content = {"places": "counties.gpkg", "treatment": both | {"continuous": True}, "outcome": both}
    study = folder.with_suffix(".yaml")
    study.write_text(json.dumps(content))
    return study


def main(root: Path) -> None:
    write_counties(root / "counties.gpkg")
    own, other = (measure(work, chap_days(root, DAYS), "PM10") for work in (ours, peer))
    difference = np.max(np.abs(own["values"] / other["values"] - 1))
    print("| Work | sid | exactextract | Largest difference |\n|---|---|---|---|")
    print(f"| {DAYS} days | {cells(own)} | {cells(other)} | {difference:.4%} |", flush=True)
    for name, work, days in ((f"{4 * DAYS} days", ours, 4 * DAYS), ("`sid check`", check, 365)):
        print(f"| {name} | {cells(measure(work, chap_days(root, days), 'PM10'))} | | |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
