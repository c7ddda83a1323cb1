"""GRIB, the models' own layouts, and archives."""

import h5py
import numpy as np
import pytest
import xarray as xr
from pyproj import Proj

from catalogs import load_panel
from catalogs.advice.drafting import draft_study
from catalogs.formats import open_member
from catalogs.formats.files import Member
from sid_core import InputError
from tests.catalogs import grib_files
from tests.catalogs.files import (
    DAYS,
    centres,
    close,
    days_of,
    hours,
    maps,
    read,
    warnings_of,
    write_tiff,
)
from tests.catalogs.grib_files import T2M, TP, U10, V10, edition_1
from tests.catalogs.packings import PACKINGS

VALUES = np.random.default_rng(0).integers(10, 90, (48, 4, 5)) / 10


def test_one_grib_holds_the_wind_the_rain_and_the_temperature(tmp_path):
    fields = []
    for n, when in enumerate(hours(48)):
        fields += [edition_1(VALUES[n] * k, code, when) for k, code in ((1, U10), (2, V10))]
        fields.append(edition_1(VALUES[n] + 280, T2M, when))
        run = hours(48)[n // 12 * 12]  # the hour's rain comes from a forecast
        fields.append(edition_1(VALUES[n] / 1000, TP, run, (n % 12, n % 12 + 1)))
    (tmp_path / "era5.grib").write_bytes(b"".join(fields))
    study = {
        "wind": {"path": "era5.grib", "variable": ["u10", "v10"]},
        "covariates": [{"path": "era5.grib", "variable": "t2m", "units": "degC"}],
    }
    keys = {"variable": "tp", "units": "mm", "aggregate": "sum"}
    panel = read(tmp_path, path="era5.grib", period={"step": "1D"}, study=study, **keys)
    by_day = VALUES.reshape(2, 24, 4, 5)
    close(panel.outcome, by_day.sum(axis=1))
    close(panel.covariate_t2m, by_day.mean(axis=1) + 6.85)
    close([panel.wind_east, panel.wind_north], [by_day.mean(axis=1), 2 * by_day.mean(axis=1)])
    close([panel.x[0], panel.y[0]], [107.05, 36.55])
    assert not warnings_of(panel)
    (tmp_path / "era5.grib").write_bytes(b"".join(fields)[:-30])
    with pytest.raises(InputError, match=r"era5\.grib is damaged"):
        read(tmp_path, path="era5.grib", **keys)


def test_forecast_files_whose_totals_restart_every_six_hours(tmp_path):
    for n, end in enumerate(range(3, 25, 3)):
        total = VALUES[n - n % 2 : n + 1].sum(axis=0)
        field = grib_files.edition_2(tmp_path, total, (end - 1) // 6 * 6, end)
        (tmp_path / f"gfs.t00z.f{end:03}").write_bytes(field)
    panel = read(tmp_path, path="gfs.*")
    assert (panel.time == hours(8, 3)).all()
    close(panel.outcome, VALUES[:8])


def test_gaussian_rows_lie_at_their_own_latitudes(tmp_path):
    published = [87.8638, 85.0965, 82.3129, 79.5256]  # of the N32 grid
    field = edition_1(VALUES[0], T2M, DAYS[0], gaussian=(published[0], published[-1], 32))
    (tmp_path / "a.grib").write_bytes(field)
    with open_member(Member(tmp_path / "a.grib")) as raw:
        close(raw.arrays["y"].values(), published, 1e-6)


def test_a_real_grib(real_data, tmp_path):
    import rasterio

    path = next(real_data.rglob("era5_t2m_uk_2019_03.grib"))
    panel = read(tmp_path, path=str(path), variable="t2m", period={"end": "2019-03-02"})
    with rasterio.Env(GRIB_NORMALIZE_UNITS="NO"), rasterio.open(path) as image:
        close(panel.outcome, image.read(list(range(1, 49))))
    assert days_of(panel)[0] == "2019-03-01"


def test_runs_and_lead_times_make_one_series(tmp_path):
    axes = {
        "forecast_period": ("forecast_period", [0, 6, 12, 18], {"units": "hours"}),
        "forecast_reference_time": DAYS,
    }
    values = VALUES.reshape(12, 4, 4, 5).transpose(1, 0, 2, 3)
    grid = dict(maps(VALUES).drop_dims("time").coords)
    data = xr.Dataset({"pm": ((*axes, "lat", "lon"), values)}, axes | grid)
    close(read(tmp_path, data, period={"step": "1D"}).outcome, values.mean(axis=0))
    leads = data.forecast_period.astype("timedelta64[h]")
    valid = data.forecast_reference_time + leads
    valid.attrs = {"standard_name": "forecast_reference_time"}
    close(read(tmp_path, data.assign_coords(valid_time=valid), "valid.nc").outcome, VALUES)
    one = read(tmp_path, select={"forecast_reference_time": "2018-01-03"})
    close(one.outcome, values[:, 2])
    close(read(tmp_path, select={"forecast_period": 6}).outcome, values[1])


def test_ioapi_has_its_grid_in_its_attributes(tmp_path):
    flags = [[[2018001 + n // 24, n % 24 * 10000]] for n in range(48)]
    attrs = {"GDTYP": 2, "P_ALP": 25.0, "P_BET": 40.0, "P_GAM": 110.0, "XCENT": 110.0}
    attrs |= {"YCENT": 34.0, "XORIG": -72e3, "YORIG": 36e3, "XCELL": 36e3, "YCELL": 36e3}
    arrays = {
        "TFLAG": (("TSTEP", "VAR", "DATE-TIME"), np.int32(flags)),
        "O3": (("TSTEP", "LAY", "ROW", "COL"), VALUES[:, None], {"units": "ppmV      "}),
    }
    panel = read(tmp_path, xr.Dataset(arrays, attrs=attrs), units="ppb")
    close(panel.outcome, 1000 * VALUES[:, ::-1])
    assert (panel.time == hours(48)).all()
    lambert = Proj(proj="lcc", lat_1=25, lat_2=40, lat_0=34, lon_0=110, R=6370000)
    close([side[-1, 0] for side in centres(panel)], lambert(-54e3, 54e3, inverse=True), 1e-7)


def test_a_draft_from_a_models_many_variables(tmp_path):
    data = maps(VALUES + 280, hours(48), "T2").assign_attrs(START_DATE="2018-01-01_00:00:00")
    data = data.assign(**{f"A{n}": data.T2 for n in range(45)}, HGT=data.T2[0].drop_vars("time"))
    data.assign(U=data.T2, V=data.T2, U10=data.T2 - 280, V10=data.T2 - 284).to_netcdf(
        tmp_path / "a"
    )
    (tmp_path / "study.yaml").write_text(draft_study([tmp_path / "a"]))
    panel = load_panel(tmp_path / "study.yaml")
    assert (panel.dose_0.long_name, panel.outcome.long_name) == ("speed of U10 and V10", "T2")


@pytest.mark.parametrize("packing", PACKINGS)
def test_archives_and_any_suffix(tmp_path, packing):
    for n in range(3):
        write_tiff(tmp_path / f"in/pm_2018010{n + 1}.dat", VALUES[n : n + 1])
    PACKINGS[packing](tmp_path / "in")
    close(read(tmp_path, path="in").outcome, VALUES[:3])
    if packing != "loose":
        for path in (tmp_path / "in").iterdir():
            path.write_bytes(path.read_bytes()[: min(path.stat().st_size // 2, 3000)])
        with pytest.raises(InputError, match=r"Download it again"):
            read(tmp_path, path=f"in/{path.name}")


def test_a_missing_filter_is_not_damage(tmp_path):
    maps(VALUES).rename(v="plain").to_netcdf(tmp_path / "data.nc")
    with h5py.File(tmp_path / "data.nc", "r+") as file:
        made = [file.create_dataset("lzf", data=VALUES, compression="lzf")]
        options = {"chunks": VALUES.shape, "compression": 32099, "allow_unknown_filter": True}
        made.append(file.create_dataset("odd", VALUES.shape, "f8", **options))
        made[1].id.write_direct_chunk((0, 0, 0), b"packed")
        for array in made:
            for axis, name in zip(array.dims, ("time", "lat", "lon"), strict=True):
                axis.attach_scale(file[name])
    close(read(tmp_path, variable="lzf").outcome, VALUES)
    with pytest.raises(InputError, match="HDF5 filter 32099") as refusal:
        read(tmp_path, variable="odd")
    assert "damaged" not in str(refusal.value)


MONTHS = np.arange("2018-01", "2018-07", dtype="M8[M]").astype("M8[h]")


def test_monthly_totals_are_of_their_own_month_however_they_are_marked(tmp_path):
    fields = [
        edition_1(VALUES[n] / 1000, TP, month - 6 * (n < 4), (12, 24), span=130 if n < 4 else 128)
        for n, month in enumerate(MONTHS)
    ]
    (tmp_path / "a.grib").write_bytes(b"".join(fields))
    panel = read(tmp_path, path="a.grib", variable="tp", units="mm/day")
    assert (panel.time == MONTHS).all()
    close(panel.outcome, VALUES[:6])


def test_a_seasonal_forecasts_mean_is_of_the_month_that_it_verifies(tmp_path):
    fields = []
    for n, lead in enumerate((MONTHS[1:] - MONTHS[0]).astype(int).tolist()):
        local = b"\x10" + bytes(14) + (201801 + n).to_bytes(4, "big")
        fields.append(edition_1(VALUES[n], T2M, MONTHS[0], divmod(lead, 256), span=10, local=local))
    (tmp_path / "a.grib").write_bytes(b"".join(fields))
    assert (read(tmp_path, path="a.grib").time == MONTHS[:5]).all()


def test_an_hours_rain_of_every_six_is_called_a_sample(tmp_path):
    fields = [edition_1(VALUES[n] / 1000, TP, run, (5, 6)) for n, run in enumerate(hours(12, 6))]
    (tmp_path / "a.grib").write_bytes(b"".join(fields))
    assert "cover only 1h of every 6h" in warnings_of(read(tmp_path, path="a.grib"))
    assert not warnings_of(read(tmp_path, path="a.grib", file_units="m/1h"))
