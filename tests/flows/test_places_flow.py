"""The flow on synthetic districts and monitors, with an amount, lags, wind, pairs and controls."""

import json
import os
from itertools import product

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import catalogs
import sid_core
from flows.study import study_flow
from tasks import render
from tests.catalogs.districts import CELLS, IDS, MONITORS, OUTLINES, area_means, districts
from tests.catalogs.files import DAYS, cube, write_study
from tests.flows.studies import blank_report

SLOPE, LAG, NOISE = 2.0, 2, 1.0


def write_pairs(path, pairs):
    pd.DataFrame(pairs, columns=["source", "target"]).to_csv(path, index=False)


@pytest.fixture
def study(tmp_path):
    """Rain on district 007 raises PM10 at monitor m1, two days later."""
    data, random = cube(DAYS[0] + np.arange(240) * np.timedelta64(1, "D")), np.random.default_rng(0)
    like = data["wind"]
    data["rain"] = like.copy(data=random.exponential(4, like.shape)).assign_attrs(units="mm")
    data["u"], data["v"] = (like.copy(data=random.normal(n, 2, like.shape)) for n in (3, 0))
    data["PM10"].values = random.normal(50, NOISE, like.shape)
    data["PM10"][LAG:, 0, 4] += SLOPE * area_means(data["rain"].values, CELLS, OUTLINES)[:-LAG, 0]
    data.to_netcdf(tmp_path / "data.nc")
    districts().to_crs(32649).to_file(tmp_path / "districts.shp")
    districts().to_file(tmp_path / "borders.shp")
    (tmp_path / "sites.csv").write_text(MONITORS)
    write_pairs(tmp_path / "pairs.csv", product(IDS[:3], ["m1", "m2"]))
    write_pairs(tmp_path / "controls.csv", product(IDS[3:], ["m1", "m2"]))
    detect = {"lags": [0, 1, 2], "sign": "positive", "draws": 199, "error": "fwer"}
    return write_study(
        tmp_path,
        places=[{"path": "districts.shp", "targets": False}, "sites.csv"],
        treatment={"variable": "rain", "above": None, "continuous": True},
        outcome={"lag": 1},
        wind={"path": "data.nc", "variable": ["u", "v"]},
        detect=detect | {"pairs": "pairs.csv", "controls": "controls.csv", "placebo": False},
        boundaries="borders.shp",
    )


def test_the_planted_edge_is_found_and_every_file_counts(api, study, monkeypatch):
    monkeypatch.setattr(render, "write_report", blank_report)
    folder = study.parent
    out, latest = folder / "out", folder / "out" / "latest"
    study_flow(study, out)
    edges = geopandas.read_file(latest / "interference.gpkg", layer="edges")
    assert edges[["source_place", "target_place", "lag"]].values.tolist() == [["007", "m1", LAG]]
    assert edges["effect"][0] == pytest.approx(SLOPE, rel=0.1)
    assert xr.open_zarr(latest / "results.zarr")["place"].values.tolist() == [*IDS, "m1", "m2"]

    panel, loaded = xr.open_zarr(latest / "panel.zarr"), catalogs.load_study(study)
    again = sid_core.detect(**catalogs.panel_arrays(panel, loaded), draws=199, error="fwer")
    assert again.n_pairs == 6
    assert again.edges["effect"].tolist() == pytest.approx(edges["effect"].tolist())
    spread = sid_core.reach(**catalogs.panel_arrays(panel, loaded, wind=True), draws=199)
    summary = json.loads((latest / "summary.json").read_bytes())
    assert spread.total == pytest.approx(summary["reach"]["total"])

    study_flow(study, out)
    (folder / "borders.cpg").write_text("GBK")
    study_flow(study, out)
    write_pairs(folder / "pairs.csv", product(IDS[1:3], ["m1", "m2"]))
    study_flow(study, out)
    assert len(os.listdir(out / "runs")) == 3
    assert "007" not in pd.read_csv(latest / "edges.csv", dtype=str)["source_place"].tolist()
