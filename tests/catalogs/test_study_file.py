import datetime
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalogs import load_study
from catalogs.common.dates import date_in_name, parse_date
from catalogs.examples.bundled import bundled_study
from sid_core import InputError
from tests.catalogs.files import cube

STUDY = """\
name: 华北
period: {start: 2018-01-13, end: 2018-12-31}
treatment: {path: 数据/temp, variable: wind, above: 3.5 m/s}
outcome:
  path: data.nc
  variable: NO
"""


def read(folder, text, encoding="utf-8"):
    (folder / "study.yaml").write_bytes(text.encode(encoding))
    return load_study(folder / "study.yaml")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"]
)
def test_encodings_and_windows_line_ends(tmp_path, encoding):
    assert read(tmp_path, STUDY.replace("\n", "\r\n"), encoding) == read(tmp_path, STUDY)


def test_a_western_code_page_is_not_taken_for_chinese(tmp_path):
    text = "treatment: {path: données, above: 5 °C}\noutcome: {path: b, units: µg/m3}"
    assert read(tmp_path, text, "cp1252") == read(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("数据/temp", r"数据\temp"),
        ("数据/temp", r'"数据\temp"'),
        ("数据/temp", r'"数据\\temp"'),
        ("数据/temp", r"'.\数据\temp'"),
        ("数据/temp", "“数据/temp”"),
        ("\n  ", "\n\t"),
        ("\n  path", "\n\tpath"),
        ("name:", "```yaml\nname:"),
        (": ", ":\xa0"),
        ("3.5 m/s", "35e-1m/s"),
        *(
            ("2018-01-13", date)
            for date in (
                "2018/1/13",
                "2018.01.13",
                "20180113",
                "13/01/2018",
                "1/13/2018",
                "13-Jan-2018",
                '"January 13th, 2018"',
                "2018年1月13日",
            )
        ),
    ],
)
def test_other_spellings_mean_the_same(tmp_path, old, new):
    assert read(tmp_path, STUDY.replace(old, new)) == read(tmp_path, STUDY)


def test_yaml_guesses_no_types(tmp_path):
    text = STUDY.replace("2018-12-31", "2018, utc_offset: 08:00")
    study = read(tmp_path, text + "detect: {alpha: 1e-3, seed: 010, placebo: no, method: BiRS}")
    assert study.outcome.variable == ("NO",)
    assert study.period.utc_offset == "+08:00"
    assert (study.detect.alpha, study.detect.seed, study.detect.placebo) == (0.001, 10, False)
    assert study.detect.compare == ("robust", "stepdown")
    assert study.treatment.path == (tmp_path / "数据" / "temp",)
    assert pickle.loads(pickle.dumps(study)) == study


@pytest.mark.parametrize("lags", ["[2, 0, 1, 1]", "0..2", "0-2", "0 to 2", "'0, 1, 2'", "[0, 1-2]"])
def test_lags_in_any_spelling(tmp_path, lags):
    assert read(tmp_path, STUDY + f"detect: {{lags: {lags}}}").lags == (0, 1, 2)


def test_methods_that_cannot_run_give_way(tmp_path):
    several = STUDY + "detect: {method: birs, lags: [0, 1]"
    assert read(tmp_path, several + "}").methods == ("robust",)
    with pytest.raises(InputError, match="BiRS takes one lag, not 2"):
        read(tmp_path, several + ", compare: []}")


def test_anchors_share_keys(tmp_path):
    study = read(tmp_path, "outcome: &o {path: a, variable: x}\ntreatment: {<<: *o, variable: y}")
    assert (study.treatment.path, study.treatment.variable) == (study.outcome.path, ("y",))


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)))
def test_any_date_is_read_back(day):
    for spelling in ("%Y-%m-%d", "%Y%m%d", "%d %B %Y", "%a, %b %d %Y", "%Y/%m/%d"):
        assert parse_date(day.strftime(spelling)) == day.timetuple()[:3]
    for name in ("pm2.5_%Y%m%d_10m.tif", "chirps-v2.0.%Y.%m.%d.tif", "M.A%Y%j.061.2021300123456"):
        assert date_in_name(day.strftime(name))[0] == day.timetuple()[:3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2018-01-13", "01/02/2018", r"period.start \(line 2\): '01/02/2018' is ambiguous"),
        ("2018-01-13", "01/02/18", "ambiguous"),
        ("2018-01-13", "2018-13-01", "not a date"),
        ("2018-01-13", "2019-01-13", "is after end"),
        ("start: 2018-01-13", "step: 1m", "not a length of time"),
        ("end: 2018-12-31", "last: 30D", "both last and start"),
        ("treatment", "treatmnet", "Did you mean 'treatment'"),
        ("above", "abvoe", "Did you mean 'above'"),
        ("above: 3.5 m/s", "above: 3,5", "decimals with a point"),
        ("above: 3.5 m/s", "above: ", "treatment.above"),
        ("above: 3.5 m/s", "above: 1, below: 2", "above and below; keep one"),
        ("name: 华北", "alpha: 0.1", "belongs under detect"),
        ("name: 华北", "outcome: {path: b}", "also set on line 1"),
        ("name: 华北", "detect: {method: birz}", "Did you mean 'birs'"),
        ("name: 华北", "detect: {draws: 5}", "no p-value can reach alpha"),
        ("name: 华北", "detect: {alpha: .nan}", "detect.alpha"),
        ("name: 华北", "lattice: {south: 2, north: 1}", "Swap them"),
        ("name: 华北", "lattice: {crs: EPSG:0}", "lattice.crs"),
        ("name: 华北", "keep: 0", "keep"),
        ("name: 华北", "detect: {lags: [0, -1]}", "'-1' is not a lag"),
        ("name: 华北", "detect: {lags: [0.5]}", "'0.5' is not a lag"),
        ("name: 华北", "detect: {lags: 0..500}", "501 lags"),
        ("name: 华北", "detect: {sign: postive}", "Did you mean 'positive'"),
        ("name: 华北", "places: {path: a.shp, di: code}", r"places.di \(line 1\)"),
        ("name: 华北", "places: [a.shp, {id: code}]", r"places\[1\].path .*required"),
        ("name: 华北", "places: a.shp\nlattice: {step: 1}", "both lattice and places"),
        ("name: 华北", "wind: {path: a.nc, variable: u}", "must name two"),
        ("name: 华北", "stale_after: soon", "not a length of time"),
        ("above: 3.5 m/s", "above: 1, continuous: true", "takes no threshold"),
        ("above: 3.5 m/s", "aggregate: total", "Choose from mean, sum"),
        ("above: 3.5 m/s", "encoding: klingon", "not a text encoding"),
        ("above: 3.5 m/s", "time_zone: Rome", "not a time zone"),
        ("name: 华北", "format_version: 2", "format_version 2"),
        ("name: 华北", "name: &a [*a]", "nests"),
        ("name: 华北", "name：华北", "full-width"),
        ("path: data.nc", "path: *.nc", "quote a value"),
        ("path: data.nc", "path: https://example.org/a.nc", "downloads nothing"),
        (STUDY, "", "at least treatment and outcome"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, STUDY.replace(old, new))


def test_all_errors_come_at_once(tmp_path):
    cube().to_netcdf(tmp_path / "data.nc")
    text = """\
lattice: {west: 0, east: 1, south: 0, north: 1, stepp: 0.5}
period: {start: 2020-01-01}
treatment: {path: data.nc, variable: wind, above: 3 K}
outcome: {path: data.nc, variable: PM1O, lag: soon}
covariates: [{path: dtaa.nc}, {path: data.nc, varaible: wind}]
detect: {alpha: 5}
"""
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    for part in (
        "lattice.stepp (line 1)",
        "share 2018-01-01 to 2018-01-12",
        "cannot be converted to 'K'",
        "Did you mean 'PM10'",
        "outcome.lag (line 4)",
        f"Did you mean {tmp_path / 'data.nc'}",
        "covariates[1].varaible",
        "detect.alpha",
    ):
        assert part in str(caught.value)


def test_the_bundled_study_is_the_papers(tmp_path):
    study = read(tmp_path, bundled_study("paper"))
    lattice = study.lattice
    assert (lattice.north - lattice.south, lattice.east - lattice.west) == pytest.approx((5, 10))
    assert (study.treatment.above, study.outcome.lag, study.detect.method) == ("3.5 m/s", 1, "birs")
    assert [covariate.variable for covariate in study.covariates] == [("temp",), ("prec",)]
