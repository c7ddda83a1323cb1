from datetime import UTC, datetime

import numpy as np
import pytest

import catalogs
from catalogs.plan.planning import plan_ingest
from tasks.outputs.freshness import period_of, staleness
from tests.flows import studies


def stale_on(folder, day, **keys):
    study = studies.write_study(folder, **{"stale_after": "3D", **keys})
    plan, period = plan_ingest(catalogs.load_study(study)), period_of(catalogs.load_panel(study))
    return staleness(plan, period, datetime.fromisoformat(day).replace(tzinfo=UTC))


@pytest.mark.parametrize("period", [{}, {"last": "60D"}, {"step": "7D"}])
def test_age_runs_from_the_end_of_the_input_that_stops_first(tmp_path, period):
    studies.write_inputs(tmp_path)  # PM10 to 30 April, and wind to August.
    assert stale_on(tmp_path, "2018-05-04T00:00", period=period) is None
    stale = stale_on(tmp_path, "2018-05-04T00:01", period=period)
    assert stale.newest == "2018-05-01T00:00:00+00:00"
    assert "outcome (PM10)" in stale.message


def test_files_that_arrive_empty_do_not_keep_a_study_fresh(tmp_path):
    studies.write_inputs(tmp_path)
    (studies.fields()[1].sel(time="2018-05") * np.nan).to_netcdf(tmp_path / "pm10" / "pm10_05.nc")
    assert stale_on(tmp_path, "2018-06-01").newest == "2018-05-01T00:00:00+00:00"


def test_a_table_ends_with_its_last_reading(tmp_path):
    studies.write_inputs(tmp_path)
    rows = studies.fields()[1].sel(time=slice(None, "2018-03-31")).to_dataframe().reset_index()
    rows.to_csv(tmp_path / "pm10.csv", index=False)
    stale = stale_on(tmp_path, "2018-06-01", outcome={"path": "pm10.csv", "variable": "PM10"})
    assert stale.newest == "2018-04-01T00:00:00+00:00"


def test_a_study_that_sets_no_limit_is_never_stale(tmp_path):
    studies.write_inputs(tmp_path)
    assert stale_on(tmp_path, "2100-01-01", stale_after=None) is None
