"""Synthetic station data, and studies of them."""

import json

import geopandas
import numpy as np
import pandas as pd
import yaml

from catalogs import load_panel

IDS = ["007", "012", "100"]
PLACES = pd.DataFrame({"site": IDS, "lon": [10.2, 10.7, 11.4], "lat": [45.2, 45.6, 45.3]})


def long_table(steps=40, step="D", start="2020-01-01", seed=0):
    times = pd.date_range(start, periods=steps, freq=step)
    frame = pd.MultiIndex.from_product([times, IDS], names=["date", "site"]).to_frame(index=False)
    random = np.random.default_rng(seed)
    return frame.assign(pm=random.gamma(4, 10, len(frame)).round(2))


def wide(frame, values="pm"):
    return frame.pivot(index="date", columns="site", values=values)


def write_polygons(path, shapes):
    frame = geopandas.GeoDataFrame({"code": list(shapes)}, geometry=list(shapes.values()), crs=4326)
    frame.to_file(path)


def study_of(folder, outcome, **sections):
    """The outcome stands in for the treatment too, unless one is given."""
    PLACES.to_csv(folder / "places.csv", index=False)
    outcome = {"path": "a.csv"} | outcome
    content = {"treatment": outcome | {"continuous": True}, "outcome": outcome}
    content |= {} if "lattice" in sections else {"places": "places.csv"}
    (folder / "study.yaml").write_text(yaml.safe_dump(content | sections), "utf-8")
    return folder / "study.yaml"


def panel_of(folder, sections=None, **outcome):
    return load_panel(study_of(folder, outcome, **(sections or {})))


def assert_outcome(panel, expected, name="outcome"):
    np.testing.assert_array_equal(panel.time, expected.index)
    np.testing.assert_allclose(panel[name], expected[panel.place.values], rtol=1e-6, atol=1e-6)


def warnings_of(panel):
    return " ".join(json.loads(panel.attrs["warnings"]))
