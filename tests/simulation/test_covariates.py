import numpy as np
import pytest

from catalogs.examples.paper_covariates import plan_covariates, read_covariates
from sid_core import InputError
from tests.simulation.cmfd import weather, write_weather


@pytest.mark.parametrize(("version", "start"), [(1, "2018-03-01"), (2, "2021-03-01")])
def test_each_cell_gets_its_own_weather_in_the_papers_units(tmp_path, version, start):
    write_weather(tmp_path, version, start)
    covariates = read_covariates(plan_covariates(tmp_path))
    assert covariates.description.startswith(
        f"synthetic files in CMFD's layout, 122 days from {start}"
    )
    for side, north, west in ((12, 40.05, 114.85), (16, 40.45, 114.45)):
        true = weather(north - 0.2 * np.arange(side), west + 0.2 * np.arange(side))
        temperature, pressure, humidity, wind = np.moveaxis(covariates.records[side, side], -1, 0)
        np.testing.assert_allclose(temperature, true["temp"] - 273.15, atol=0.01)
        np.testing.assert_allclose(pressure, true["pres"] / 1000, atol=0.002)
        np.testing.assert_allclose(humidity, true["shum"], atol=1e-6)
        np.testing.assert_allclose(wind, true["wind"], atol=0.002)


def test_a_missing_variable_is_named(tmp_path):
    write_weather(tmp_path)
    next(tmp_path.glob("shum*")).unlink()
    with pytest.raises(InputError, match=r"(?s)--cmfd is .*temp, pres, shum and wind.*\n.*shum"):
        plan_covariates(tmp_path)


def test_days_with_gaps_are_dropped_until_too_few_are_left(tmp_path):
    write_weather(tmp_path, gaps=10)
    record = read_covariates(plan_covariates(tmp_path)).records[16, 16]
    assert len(record) == 112
    assert np.isfinite(record).all()
    write_weather(tmp_path, gaps=30)
    with pytest.raises(InputError, match="in every cell on 92 days"):
        read_covariates(plan_covariates(tmp_path))
