"""Synthetic districts and monitors over the grid of `files.cube`, and their means by shapely."""

import geopandas as gpd
import numpy as np
import shapely

IDS = ["007", "010", "north", "区"]
OUTLINES = [
    shapely.Polygon([(107, 35), (107.9, 35.1), (107.7, 35.9), (107.1, 35.7)]),
    shapely.box(108, 35, 109.1, 35.8).difference(shapely.Point(108.5, 35.4).buffer(0.2, 3)),
    shapely.box(107, 36, 107.4, 36.7).union(shapely.box(107.6, 36.2, 108.4, 36.5)),
    shapely.box(108.6, 36.1, 108.7, 36.2),
]
MONITORS = "site,lon,lat\nm1,108.96,36.61\nm2,107.9,35.93\n"


def districts(ids=IDS, outlines=OUTLINES, **columns):
    return gpd.GeoDataFrame({"code": ids, **columns}, geometry=list(outlines), crs="EPSG:4326")


def boxes(x_edges, y_edges):
    """Row by row, in the order of the edges."""
    x, y = np.meshgrid(x_edges, y_edges)
    return shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()


def equal_area(shapes, crs):
    shapes = gpd.GeoSeries(shapes, crs=crs)
    longest = 0.01 if shapes.crs.is_geographic else 1000
    return shapes.segmentize(longest).to_crs("+proj=cea +R=6371000 +over").to_numpy()


def area_means(values, cells, outlines, crs="EPSG:4326", least=0.5):
    """(steps, outlines) from (steps, rows, columns), ignoring gaps."""
    cells, outlines = equal_area(cells, crs), equal_area(outlines, "EPSG:4326")
    areas = shapely.area(shapely.intersection(outlines[:, None], cells))
    flat = values.reshape(len(values), -1)
    covered = ~np.isnan(flat) @ areas.T
    enough = covered >= least * shapely.area(outlines)
    return np.where(enough, np.nan_to_num(flat) @ areas.T / np.maximum(covered, 1e-9), np.nan)


CELLS = boxes(106.8 + 0.5 * np.arange(6), 36.8 - 0.5 * np.arange(5))
