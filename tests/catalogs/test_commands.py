"""The texts of `sid init` and `sid check`."""

from pathlib import Path

import numpy as np
import pytest

from catalogs import load_panel, load_study
from catalogs.advice import checking
from catalogs.advice.checking import describe_study
from catalogs.advice.drafting import draft_study
from catalogs.examples.product_files import write_chap, write_cmfd
from sid_core import InputError
from tests.catalogs.files import DAYS, LATITUDE, LONGITUDE, cube, write_study, write_tiff

LONG = DAYS[0] + np.arange(60) * np.timedelta64(1, "D")


def drafted(folder, *paths):
    (folder / "elsewhere").mkdir()
    study = folder / "elsewhere/draft.yaml"
    study.write_text(draft_study([folder / path for path in paths]), encoding="utf-8")
    describe_study(study)
    return study


def test_a_draft_for_cmfd_and_chap_is_the_papers_question(tmp_path):
    hours = DAYS[0] + np.arange(14 * 8) * np.timedelta64(3, "h")
    values = cube(hours).wind.values
    for name, offset in (("wind", 0), ("temp", 280), ("prec", 0), ("pres", 9e4)):
        write_cmfd(
            tmp_path / "气象: #1",
            name,
            values + offset,
            hours,
            LATITUDE[::-1],
            LONGITUDE,
            2,
            "03hr",
        )
    for day, values in zip(LONG[:14], cube(LONG).PM10.values, strict=False):
        write_chap(tmp_path / "chap", "PM2.5", values[:, :4], day, LATITUDE, LONGITUDE[:4])
    study = load_study(drafted(tmp_path, "chap", "气象: #1"))
    assert (study.treatment.variable, study.treatment.above) == (("wind",), "3.5 m/s")
    assert (study.outcome.variable, study.outcome.lag) == (("PM2.5",), 1)
    assert [covariate.variable for covariate in study.covariates] == [("temp",), ("prec",)]
    assert (study.period.utc_offset, study.lattice.east) == ("+08:00", 108.55)


def test_a_draft_pairs_components_picks_a_level_and_coarsens_a_large_grid(tmp_path):
    data = cube(DAYS, 30 + 0.1 * np.arange(40), 100 + 0.1 * np.arange(60))
    data = data.rename(wind="u", PM10="q").assign(v=data.wind).expand_dims(level=[850, 500])
    data.to_netcdf(tmp_path / "data.nc")
    study = drafted(tmp_path, "data.nc")
    assert load_study(study).treatment.select == {"level": "850"}
    panel = load_panel(study)
    expected = data.q[0, 1:, ::-1].coarsen(lat=2, lon=2).mean()
    np.testing.assert_allclose(panel.outcome, expected, atol=0.2)
    assert panel.dose_0.long_name == "speed of u and v"


def test_a_draft_flags_the_date_that_it_had_to_make_up(tmp_path):
    write_tiff(tmp_path / "rain.tif", np.minimum(cube().wind.values, 2))
    assert "CHANGE start" in drafted(tmp_path, "rain.tif").read_text()


def test_no_draft_without_rasters(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="holds no NetCDF"):
        draft_study([tmp_path])


def test_check_describes_the_study(tmp_path):
    data = cube().drop_isel(time=4)
    data.to_netcdf(tmp_path / "data.nc")
    text = describe_study(write_study(tmp_path, outcome={"units": "mg/m3"}))
    for part in (
        "data.nc",
        "PM10 in mg/m3 (from ug m-3)",
        "4 x 5 = 20 cells",
        "2018-01-01 to 2018-01-12, 12 steps of 1D",
        "wind misses 1 step",
        "2018-01-05",
        f"{(data.wind > 3.5).mean().item():.1%} of cell-steps have wind above 3.5 m/s",
        "memory about",
    ):
        assert part in text


def test_check_samples_large_inputs_and_still_compares_repeated_days(tmp_path, monkeypatch):
    monkeypatch.setattr(checking, "_READ_ALL_SECONDS", 0)
    monkeypatch.setattr(checking, "_SAMPLE_VALUES", 200)
    data = cube(LONG)
    data.PM10[:, 0, 0] = -999
    data.to_netcdf(tmp_path / "data.nc")
    text = describe_study(write_study(tmp_path, "*.nc", treatment={"above": 30}))
    for part in ("from 10 of 60 steps", "treats nobody", "PM10 holds the value -999"):
        assert part in text
    cube(LONG[[17]], seed=1)[["PM10"]].to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match=r"duplicate step .* 2018-01-18"):
        describe_study(write_study(tmp_path, "*.nc"))


def test_check_refuses_what_could_not_run(tmp_path):
    cube(DAYS[:3]).to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match=r"(?s)3 steps of 1D is too few.*treats nobody"):
        describe_study(write_study(tmp_path, treatment={"above": 30}))


def test_a_threshold_that_no_cell_crosses_is_refused_and_never_drafted(tmp_path):
    data = cube()
    data.wind[:, :2] += 50
    data.to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match="always treated or never"):
        describe_study(write_study(tmp_path, treatment={"above": 30}))
    data.assign(wind=data.wind.assign_attrs(units="1")).to_netcdf(tmp_path / "data.nc")
    assert load_study(drafted(tmp_path, "data.nc")).treatment.above_quantile == 0.75


def test_check_refuses_a_distance_that_reaches_no_other_cell(tmp_path: Path) -> None:
    cube().to_netcdf(tmp_path / "data.nc")
    with pytest.raises(InputError, match=r"max_distance_km: it is 44, .* 44\.77 km apart"):
        describe_study(write_study(tmp_path, detect={"max_distance_km": 44}))
    # Only the northern row's cells are this near each other.
    detect = {"max_distance_km": 44.8, "error": "fwer"}
    text = describe_study(write_study(tmp_path, detect=detect))
    assert "robust (error: fwer)" in text and "sources within 44.8 km" in text
    describe_study(write_study(tmp_path, lattice={"north": 35.05}, detect={"max_distance_km": 50}))


def test_unlike_variables_in_one_input_are_not_blamed_on_the_file(tmp_path: Path) -> None:
    cube().to_netcdf(tmp_path / "data.nc")
    covariates = [{"path": "data.nc", "variable": ["wind", "PM10"]}]
    with pytest.raises(InputError, match=r"a vector's components.*an input of its own"):
        describe_study(write_study(tmp_path, covariates=covariates))


def test_a_quantile_rule_reads_as_one_phrase(tmp_path: Path) -> None:
    data = cube()
    data.to_netcdf(tmp_path / "data.nc")
    text = describe_study(write_study(tmp_path, treatment={"above": None, "above_quantile": 0.5}))
    assert f"wind above its median of {data.wind.median().item():g} m s-1 (" in text
