"""Findings that strain the report's layout, each in several ways at once."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from scipy.ndimage import gaussian_filter

from sid_core.credibility.results import Checks
from sid_core.results import Caveat
from tests.reports import made_up

NAME = r"=华北平原 $PM_{10}$ \frac 100% " + "a very long study name " * 9 + "END"


def three_edges(folder):
    return made_up.findings(edges=[(1, 7, 12.0), (22, 148, -6.0), (117, 160, 3.0)])


def nothing_found(folder):
    findings = made_up.findings(made_up.north_china(8, 8, 1.2, synthetic=0), placebo=None)
    findings.detection.units["stands_out"] = False
    return findings


def too_few_data(folder):
    """Also one column of cells, in a calendar of 360 days."""
    time = xr.date_range("2001-02-20", periods=15, calendar="360_day", use_cftime=True)
    caveat = Caveat("too_few_steps", "There are too few steps to say anything.", True)
    main = {"testable": False, "p_value": 1.0, "caveats": (caveat,), "ate": np.nan}
    main |= {"ate_interval": (np.nan, np.nan), "detectable_effect": np.nan}
    return made_up.findings(made_up.north_china(9, 1, time=time), compare=[], main=main)


def large(folder):
    edges = made_up.random_edges((100, 100), 3000)
    return made_up.findings(made_up.north_china(100, 100, 0.25), edges)


def logged_projected_with_underlays(folder):
    x, y = 4e5 + 2e4 * np.arange(24), 5.4e6 - 2e4 * np.arange(16)
    data = made_up.panel(x, y, "EPSG:32633", outcome_transform="log")
    rng = np.random.default_rng(0)
    terrain = sum(size**2 * gaussian_filter(rng.normal(size=(300, 500)), size) for size in (3, 15))
    transform = rasterio.Affine(0.02, 0, 12, 0, -0.02, 50)
    with rasterio.open(
        folder / "terrain.tif", "w", "GTiff", 500, 300, 1, "EPSG:4326", transform, "float64"
    ) as file:
        file.write(terrain, 1)
    towns = shapely.multipoints(rng.uniform((12, 44), (22, 50), (25, 2)))
    regions = shapely.get_parts(shapely.voronoi_polygons(towns))
    gpd.GeoSeries(regions, crs=4326).to_file(folder / "regions.geojson")
    edges = made_up.random_edges((16, 24), 30, scale=0.03)
    underlays = {"boundaries": folder / "regions.geojson", "backdrop": folder / "terrain.tif"}
    return made_up.findings(data, edges, scale=0.03, **underlays)


def districts_and_monitors(folder):
    """Polygons that only burn, and points that only measure: an amount, and so no paper's fit."""
    fields = [shapely.box(74 + i % 3, 30 + i // 3, 75 + i % 3, 31 + i // 3) for i in range(6)]
    monitors = shapely.points(77.2 + 0.02 * np.arange(4), 28.6 + 0.03 * np.arange(4))
    ids = [
        "007",
        "=Ludhiana",
        "NA",
        "#panic()",
        "S.A.S. Nagar",
        "Moga",
        "万柳",
        "ITO",
        "a; b",
        "D4",
    ]
    data = made_up.as_amount(made_up.scattered([*fields, *monitors], ids, outcome_lag=0))
    edges = [(0, 6, 12.0), (1, 7, 5.0), (3, 7, -2.0)]
    findings = made_up.findings(data, edges, compare=[], model=None, placebo=None)
    units, is_field = findings.detection.units, np.arange(10) < 6
    units[["is_source", "is_target"]] = np.column_stack([is_field, ~is_field])
    units["left_out"] = np.where(is_field, "no outcome", "no treatment")
    units[["direct_effect", "total_effect"]] = np.nan
    units.loc[is_field, ["interference_effect", "noise", "detectable_effect"]] = np.nan
    units.loc[9, "interference_effect"] = 0
    units["influence"] = units["sent_effect"] = units["sent_effect"].where(is_field)
    units["stands_out"] = units["influence"] > 10
    return findings


def stations(folder):
    """On both sides of the antimeridian, with long ids, and every column that an edge can have."""
    x, y = np.random.default_rng(0).uniform((176, -20), (183, -15), (40, 2)).T
    ids = [f"{unit}_Meteorological_Service_Automatic_Station" for unit in range(40)]
    data = made_up.scattered(shapely.points((x + 180) % 360 - 180, y), ids, outcome_transform="log")
    edges = made_up.random_edges((1, 40), 12, scale=0.003)
    checks = Checks(None, None, None, None, pd.DataFrame({"found_again": np.ones(12)}))
    return made_up.findings(data, edges, [], 0.003, {"lags": (0, 1, 2)}, checks=checks)


def awkward_text(folder):
    """Also tiny effects, over the antimeridian, with BiRS as the main method."""
    data = made_up.panel(
        np.arange(170, 192, 2),
        np.arange(-10, -22, -2),
        name=NAME,
        units="$kg$ m**-2 of 二氧化硫 in the whole column",
        long_name="Total column $SO_2$ " * 8,
        treatment_rule="the $speed$ of u10 and v10 " * 5 + "above 3.5 m/s",
        warnings=json.dumps([f"File {number} has gaps.\tMany." for number in range(45)]),
    )
    findings = made_up.findings(data, made_up.random_edges((6, 11), 12, scale=3e-7), scale=3e-7)
    caveats = tuple(Caveat("bad", f"Serious {n}: " + "this is bad. " * 14, True) for n in range(9))
    birs = replace(findings.detections["birs"], caveats=caveats)
    paths = [f"/数据/{'deep_folder/' * 14}{number}/{'x' * 90}.nc" for number in range(12)]
    paths += [f"/data/chap/CHAP_PM10_{number:04}.nc" for number in range(2000)]
    return replace(
        findings,
        method="birs",
        detections=findings.detections | {"birs": birs},
        inputs=[{"path": path, "size": 10**7, "fingerprint": "f" * 64} for path in paths],
    )
