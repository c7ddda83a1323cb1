import pytest

from catalogs import load_study
from sid_core import InputError

STUDY = """\
lattice: {step: 0.5}
period: {start: 2018-01-01}
treatment: {path: a.nc, above_quantile: 0.75}
outcome: {path: b.nc, lag: 1}
covariates: [{path: c.nc}, {path: d.nc}]
detect: {alpha: 0.1}
"""


def read(folder, text=STUDY, overrides=None):
    (folder / "study.yaml").write_text(text)
    return load_study(folder / "study.yaml", overrides)


@pytest.mark.parametrize(
    ("overrides", "old", "new"),
    [
        (["treatment.above=4 m/s"], "above_quantile: 0.75", "above: 4 m/s"),
        ({"treatment.above": 4}, "above_quantile: 0.75", "above: 4"),
        ({"treatment": {"below": -1.5}}, "above_quantile: 0.75", "below: -1.5"),
        ({"treatment.continuous": True}, "above_quantile: 0.75", "continuous: true"),
        ({"treatment.continuous": False}, "0.75", "0.75"),
        (["treatment.path=data/*=1.nc"], "a.nc", "'data/*=1.nc'"),
        (["detect.lags=[0, 2]"], "0.1", "0.1, lags: [0, 2]"),
        (["detect.lags=0,2"], "0.1", "0.1, lags: [0, 2]"),
        ({"detect.lags": range(2)}, "0.1", "0.1, lags: [0, 1]"),
        (["detect.compare=[]"], "0.1", "0.1, compare: []"),
        (["detect.alpha=0.2", "detect.alpha = 0.01"], "0.1", "0.01"),
        ("detect.alpha=null", "alpha: 0.1", ""),
        (["outcome.lag=null"], ", lag: 1", ""),
        (["period.last=2Y"], "start: 2018-01-01", "last: 2Y"),
        (["covariates[1].lag=2"], "d.nc", "d.nc, lag: 2"),
        (["covariates.0=null"], "{path: c.nc}, ", ""),
        (["covariates[2].path=e.nc"], "d.nc}", "d.nc}, {path: e.nc}"),
        (
            ["places=p.shp", "places.id=007"],
            "lattice: {step: 0.5}",
            "places: {path: p.shp, id: 007}",
        ),
        (["outcome.select.level=850"], "lag: 1", "lag: 1, select: {level: 850}"),
    ],
)
def test_an_override_equals_the_edited_file(tmp_path, overrides, old, new):
    assert read(tmp_path, overrides=overrides) == read(tmp_path, STUDY.replace(old, new))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["treatment.above"], "is not KEY=VALUE"),
        (["treatment.above="], "has no value"),
        (["treatment.abvoe=4"], r"treatment.abvoe \(an override\).*Did you mean 'above'"),
        (["detect.alhpa=null"], "Did you mean 'alpha'"),
        (["detect.alpha=5"], r"detect.alpha \(an override\)"),
        (["treatment.above=1", "treatment.below=2"], "keep one"),
        (["covariates.lag=1"], r"has 2 covariates; say which"),
        (["covariates[5].lag=1"], "the study has 2"),
        (["outcome.lag.x=1"], "outcome.lag holds no keys"),
        (["detect.lags[0]=1"], "Set the whole list"),
        (["detect..alpha=1"], "is not a key"),
        (["detect.lags=[0, 1"], "not valid YAML"),
    ],
)
def test_a_bad_override_is_named(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, overrides=overrides)


@pytest.mark.parametrize("word", ["false", "no", "OFF", "0"])
def test_turning_amounts_off_keeps_the_threshold(tmp_path, word):
    study = read(tmp_path, overrides=[f"treatment.continuous={word}", ""])
    assert study.treatment.rules == ["above_quantile"]
