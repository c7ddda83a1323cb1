"""Other people's files, against the same values read by xarray or rasterio."""

import zipfile

import numpy as np
import pytest
import rasterio
import xarray as xr

from catalogs import load_panel, load_study, panel_arrays
from catalogs.advice.checking import describe_study
from catalogs.advice.drafting import draft_study
from catalogs.plan.planning import plan_ingest
from catalogs.study.schema import Study
from sid_core import InputError
from sid_core.data.preparation import prepare
from tests.catalogs.files import centres, load, read

pytestmark = pytest.mark.filterwarnings("ignore")
LEVEL = {"pressure_level": 850}
# The file, its variable, the first step, the input's further keys, and how to bring it to maps.
CASES = [
    ("caqra_8x8_2016_2018.nc", "PM10", "2016-01-01", {}, None),
    ("caqra_11x21_2018_interpolated.nc", "PM25", "2018-01-01", {}, None),
    ("cams_21x38_2025.nc", "pm2_5", "2025-01-01", {}, None),
    ("eac4_hawaii_2022.nc", "tcso2", "2022-11-20", {}, None),
    ("inca_graz_2012_05.nc", "UU", "2012-05-01", {}, None),
    ("bcsd_obs_1999_masked.nc", "tas", "1999-01-01", {}, None),
    ("cams_regional_pm10_level_timedelta.nc", "pm10_conc", "2020-01-02", {}, lambda v: v[:, 0]),
    ("canesm5_noleap_daily.nc", "prsn", "1991-01-01", {}, None),
    ("era5_cds_zip_named_nc.nc", "sshf", "2026-01-01", {}, None),
    (
        "era5_new_valid_time_pressure_level.nc",
        "t",
        "2026-01-01",
        {"select": LEVEL},
        lambda v: v.sel(LEVEL),
    ),
    ("era5_old_expver_dim_int16.nc", "u100", "2020-01-01", {}, lambda v: v[:, 0].fillna(v[:, 1])),
    ("hadgem2_360day_monthly.nc", "tas", "2005-12-01", {}, None),
    ("oisst_lon0-360_zlev_int16.nc", "sst", "1981-12-31", {}, lambda v: v[:, 0]),
    (
        "rotated_pole.nc",
        "air_pressure_at_sea_level",
        "2006-06-15",
        {},
        lambda v: v.expand_dims("t"),
    ),
    (
        "trmm_lonlat_order_no_time.nc",
        "precipitation",
        "1999-12-31",
        {},
        lambda v: v.T.expand_dims("t"),
    ),
]
ONE_STEP = ("cams_regional", "daymet", "oisst", "rotated", "trmm")


def both_roles(folder, path, variable, both, **keys):
    rule = {"above": None, "above_quantile": 0.5}
    named = {"variable": variable}
    return load(folder, path=path, both=both, treatment=named | rule, outcome=named, **keys)


@pytest.mark.parametrize(("name", "variable", "first", "keys", "to_maps"), CASES)
def test_values_match_xarrays(real_data, tmp_path, name, variable, first, keys, to_maps):
    path = source = next(real_data.rglob(name))
    if zipfile.is_zipfile(path):
        source = zipfile.ZipFile(path).extract("data_stream-oper_stepType-accum.nc", tmp_path)
    maps = xr.load_dataset(source, decode_times=False)[variable]
    maps = to_maps(maps) if to_maps else maps
    _, y, x = maps.dims
    if "inca" not in name:
        maps = maps.assign_coords({x: (maps[x] + 180) % 360 - 180})
    maps = maps.sortby(x).sortby(y, ascending=False)
    panel = both_roles(tmp_path, path, variable, keys)
    assert str(panel.time.values[0])[:10] == first
    plan = plan_ingest(load_study(tmp_path / "study.yaml"))
    assert plan_ingest(Study.model_validate(plan.resolved)).key == plan.key
    np.testing.assert_allclose(panel.x, maps[x], atol=1e-4)
    np.testing.assert_allclose(panel.y, maps[y], atol=1e-4)
    np.testing.assert_allclose(panel.outcome, maps, rtol=1e-6, atol=1e-6 * abs(maps).max().item())


def test_the_projected_grid_lies_at_its_own_longitudes(real_data, tmp_path):
    path = real_data / "inca_graz_2012_05.nc"
    own = xr.load_dataset(path).sortby("y", ascending=False)
    found = centres(both_roles(tmp_path, path, "T2M", {}))
    # The file's longitudes are on the national datum, about 100 m from WGS 84.
    np.testing.assert_allclose(found, [own.lon, own.lat], atol=2e-3)


def test_bands_are_days_from_the_start(real_data, tmp_path):
    path = next(real_data.rglob("chirps*.tif"))
    panel = both_roles(tmp_path, path, "rain", {"start": "1983-01-01"})
    with rasterio.open(path) as image:
        np.testing.assert_allclose(panel.outcome, image.read(masked=True).filled(np.nan), 1e-6)
        np.testing.assert_allclose([panel.x[0], panel.y[0]], image.xy(0, 0), atol=1e-4)
    assert str(panel.time.values[-1])[:10] == "1983-08-31"


def test_daymets_kilometres_become_metres(real_data, tmp_path):
    path = next(real_data.rglob("daymet*.nc"))
    varied = xr.load_dataset(path, decode_cf=False)  # the sample's own values are all zero
    varied.prcp.values[0] = np.random.default_rng(0).random((569, 619))
    varied.to_netcdf(tmp_path / "varied.nc")
    outcome = {"path": str(path), "variable": "prcp"}
    panel = load(
        tmp_path, path="varied.nc", treatment={"variable": "prcp", "above": 0.5}, outcome=outcome
    )
    assert (panel.outcome == 0).all()
    np.testing.assert_allclose(panel.dose_0, varied.prcp, rtol=1e-6)
    np.testing.assert_allclose(panel.x, varied.x * 1000)


@pytest.mark.parametrize("name", [*(case[0] for case in CASES), "chirps*.tif", "daymet*.nc"])
def test_each_draft_runs_or_says_why_not(real_data, tmp_path, name):
    study = tmp_path / "draft.yaml"
    study.write_text(draft_study([next(real_data.rglob(name))]), encoding="utf-8")
    if name.startswith(ONE_STEP):
        assert "TOO FEW STEPS" in study.read_text(encoding="utf-8")
        with pytest.raises(InputError, match=r"1 step of .* is too few"):
            describe_study(study)
    else:
        assert prepare(**panel_arrays(load_panel(study))).is_source.sum() >= 2


def test_wrfs_rain_is_each_steps_own(real_data, tmp_path):
    path = next(real_data.rglob("wrf_d01_cropped.nc"))
    own = xr.load_dataset(path, decode_times=False)
    lattice = {"lattice": {"resampling": "nearest"}}
    panel = read(tmp_path, path=str(path), variable="RAIN", study=lattice)
    amounts = (own.RAINC + own.RAINNC).diff("Time").values
    assert amounts.max() > 0.1
    for found, expected in zip(panel.outcome.values, amounts, strict=True):
        assert np.nanmax(np.abs(found.reshape(-1, 1) - expected.ravel()).min(axis=1)) < 1e-5
