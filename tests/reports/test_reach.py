"""The reach's page and layer, from a real estimate of a plume that blows east."""

import os
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pypdf import PdfReader
from scipy.interpolate import interpn

import sid_core
from benchmarks.reach.cases import geometry
from reports import document, palette
from reports.figures import reach as charts
from reports.figures.sheet import MARGIN, drawing
from reports.gis import reach as layers
from reports.pages import reach as page
from reports.text import pattern
from sid_core.space import Places
from tasks.outputs.results_store import results_dataset
from tests.reports import lettering, made_up
from tests.reports.test_document import needs_poppler
from tests.reports.test_layers import needs_qgis


@cache
def plume(kind="lattice", size=0.8):
    rng, panel = np.random.default_rng(0), made_up.north_china(5, 6)
    if kind != "lattice":
        sites = shapely.points(rng.uniform((107, 38), (110, 40), (30, 2)))
        sites[:10] = shapely.buffer(sites[:10], 0.1)
        panel = made_up.scattered(sites, [f"={unit:03}" for unit in range(30)])
    centres = Places.of(panel).lonlat.T
    distance, bearing = geometry(centres)
    effects = size * np.exp(-distance / 60) * (1 - np.sin(np.radians(bearing))) * (distance > 0)
    treated, wind = rng.random((300, 30)) < 0.5, rng.normal(size=(2, 300, 1)) + np.zeros(30)
    outcome = rng.normal(size=treated.shape) + treated @ effects.T
    reach = sid_core.reach(outcome, treated, centres=centres, wind=wind, lags=(0, 1))
    return made_up.findings(panel, compare=[], reach=reach)


def written(findings, folder, monkeypatch):
    monkeypatch.setattr(document, "PAGES", [page.page])
    document.write_report(findings, folder / "report.pdf", folder / "figures")
    pages = PdfReader(folder / "report.pdf").pages
    return " ".join(" ".join(sheet.extract_text() for sheet in pages).split())


@needs_poppler
@pytest.mark.parametrize("kind", ["lattice", "places"])
def test_the_page_gives_the_total_and_every_figure(kind, tmp_path, monkeypatch):
    findings = plume(kind)
    assert f"a change of +{findings.reach.total:.2f} µg/m³" in written(
        findings, tmp_path, monkeypatch
    )
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures == {"reach", "reach_wind", "reach_lags", "footprints"}
    assert lettering.faults(tmp_path / "report.pdf", MARGIN) == []


@needs_poppler
def test_long_units_leave_room_for_the_stamp(tmp_path, monkeypatch):
    findings = plume()
    amounts = made_up.as_amount(findings.panel.assign_attrs(outcome_transform="log"))
    written(replace(findings, panel=amounts), tmp_path, monkeypatch)
    assert lettering.faults(tmp_path / "report.pdf", MARGIN) == []


def test_noise_gets_no_footprints(tmp_path, monkeypatch):
    assert "no more than chance" in written(plume(size=0), tmp_path, monkeypatch)
    assert os.listdir(tmp_path / "figures") == ["reach.pdf"]


def test_a_total_that_the_test_does_not_confirm_says_so():
    findings = plume()
    assert "confirm" not in pattern.total(findings)
    unsure = replace(findings, reach=replace(findings.reach, p_value=0.3))
    assert pattern.total(unsure).endswith("does not confirm it.")


def test_the_extent_is_given_as_its_band_and_not_as_the_far_end_alone():
    findings = plume()
    start, end = findings.reach.over_lags[["from_km", "to_km"]].max()
    unclear = findings.reach.over_lags.assign(effect_low=-1.0, effect_high=1.0)
    far = replace(findings, reach=replace(findings.reach, extent_km=end, over_lags=unclear))
    assert pattern.named(far).endswith(f"as far as {start:g}–{end:g} km")
    assert "mean effect is not clear by itself" in page._finding(far, far.reach)


def test_the_plume_is_drawn_east_of_its_source():
    findings = plume()
    with drawing():
        sheet = charts.profile_figure(document.Material(findings, None, []), findings.reach)
    reddest = [*bytes.fromhex(palette.DIVERGING[-1][1:]), 255]
    middles = [
        patch.get_path().vertices[:-1].mean(axis=0)
        for patch in sheet.figure.artists
        if np.allclose(np.multiply(patch.get_facecolor(), 255), reddest)
    ]
    wedges = [middle for middle in middles if middle[1] < 190]  # The key lies below.
    assert wedges
    assert all(x > 400 for x, _ in wedges)


@pytest.mark.parametrize("kind", ["lattice", "places"])
def test_a_filter_by_target_gives_its_footprint_on_the_sources_shapes(kind, tmp_path):
    findings, path = plume(kind), tmp_path / "footprints.gpkg"
    layers.write_footprints(findings, path)
    rows = gpd.read_file(path, layer="footprints", where="target = 14 AND source != 14")
    truth = findings.reach.footprint(14)
    assert set(rows["source"]) == set(np.flatnonzero(abs(truth) > 0.02 * abs(truth).max()))
    np.testing.assert_allclose(rows["effect"], truth[rows["source"]])
    assert shapely.equals(rows.geometry.to_numpy(), findings.places.shapes[rows["source"]]).all()
    if kind == "places":
        assert set(rows["target_place"]) == {"=014"}
        assert rows["source_place"].tolist() == [f"={unit:03}" for unit in rows["source"]]


def test_a_large_study_keeps_the_most_affected_targets_and_a_spread_of_others(monkeypatch):
    reach = plume().reach
    monkeypatch.setattr(layers, "MOST_SOURCES", 4)
    monkeypatch.setattr(layers, "MOST_ROWS", 50)
    table = layers.footprint_table(reach, np.arange(30))
    assert (len(table), table["target"].nunique()) == (50, 10)
    assert set(np.argsort(reach.received)[-5:]) < set(table["target"])


def test_the_store_holds_every_footprint():
    findings = replace(plume(), model=None)
    nodes = results_dataset(findings, None)["footprint"].isel(y=2, x=3)
    distance, bearing = (pairs[15] for pairs in geometry(findings.places.lonlat.T))
    km, around = nodes["source_km"].to_numpy(), np.pad(nodes, ((0, 0), (0, 1)), "wrap")
    at = np.column_stack([np.log(distance.clip(km[0], km[-1])), bearing])
    effects = interpn((np.log(km), np.arange(0, 361, 45)), around, at) * (distance > 0)
    np.testing.assert_allclose(effects, findings.reach.footprint(15), atol=0.01)


@needs_qgis
def test_qgis_draws_the_most_affected_target_or_the_one_picked(tmp_path):
    findings, path = plume(), tmp_path / "footprints.gpkg"
    layers.write_footprints(findings, path)
    command = ["/usr/bin/python3", Path(__file__).with_name("pick_in_qgis.py"), path, "6"]
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PATH": os.defpath}
    shown = subprocess.check_output(command, env=environment, text=True, timeout=300)
    assert shown.splitlines() == [str(findings.reach.received.argmax()), "6", "6"]
