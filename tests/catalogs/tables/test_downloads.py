"""From a folder in a well-known layout, through an unedited draft, to the right values."""

import numpy as np
import pandas as pd
import pytest
import yaml

from catalogs import load_panel
from catalogs.advice.drafting import draft_study
from sid_core import InputError
from tests.catalogs.tables import downloads
from tests.catalogs.tables.stations import warnings_of


def drafted(folder, write):
    (folder / "data").mkdir()
    expected = write(folder / "data")
    (folder / "study.yaml").write_text(draft_study([folder / "data"]), "utf-8")
    return folder / "study.yaml", expected


def assert_holds(panel, name, expected, lag):
    wanted = expected.reindex(panel.indexes["time"] + pd.Timedelta(days=lag))
    assert len(wanted) > 59
    np.testing.assert_allclose(panel[name].sortby("x"), wanted, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("write", downloads.DOWNLOADS)
def test_the_draft_reads_the_outcome(tmp_path, write):
    study, expected = drafted(tmp_path, write)
    panel = load_panel(study)
    assert_holds(panel, "outcome", expected, panel.attrs["outcome_lag"])
    if write is downloads.aqs_daily:
        assert panel.place.values.tolist() == ["06-037-0002", "06-059-0002", "06-065-8001"]
        r = downloads.rows()
        east = r.assign(east=-r.speed * 1852 / 3600 * np.sin(np.radians(r.angle)))
        assert_holds(panel, "wind_east", downloads.daily(east, "east"), 1)
    if write is downloads.eea_parquet:
        kept = load_panel(study, {"outcome.select": {"Pollutant": 5}})
        assert "90 values that Validity marks as not valid" in warnings_of(kept)
    if write is downloads.firms_and_admissions:
        assert "They differ in Age Group (0-64, 65+). " in study.read_text()
        assert yaml.safe_load(study.read_text())["treatment"]["continuous"]


def test_a_draft_names_what_a_table_leaves_open(tmp_path):
    table = downloads.rows().query("t <= '2020-01-12'")
    columns = {"site": table.n, "lon": table.lon, "lat": table.lat, "wind": table.speed}
    downloads.save(tmp_path / "a.csv", columns | {"date": table.t.dt.strftime("%d/%m/%Y")})
    assert "TO SETTLE" in (draft := draft_study([tmp_path]))
    assert "date_order: dmy" in draft


def test_places_alone_make_no_draft(tmp_path):
    downloads.districts(tmp_path)
    with pytest.raises(InputError, match=r"3 polygons in counties\.shp.*no values"):
        draft_study([tmp_path])
