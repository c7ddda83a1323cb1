"""A study file is read in whatever encoding it was saved, or the cause is named."""

import pytest

from catalogs import load_panel, load_study
from catalogs.common import encodings
from sid_core import InputError
from tests.catalogs.files import cube, warnings_of

WORDS = [
    ("cp932", "大気汚染の研究", "データ"),
    ("euc_jp", "東京の風と粒子", "観測"),
    ("cp949", "서울 미세먼지 연구", "자료"),
    ("cp1251", "Ветер и пыль", "данные"),
    ("koi8-r", "Ветер и пыль", "данные"),
    ("gbk", "华北大气污染", "数据"),
    ("big5", "臺灣空氣品質研究", "資料"),
    ("cp1252", "Qualité de l'air à Zürich", "données"),
    ("cp1250", "Jakość powietrza w Łodzi", "pomiary_ł"),
    ("utf-16", "大気汚染の研究", "データ"),
]


def text(name, path="a.nc"):
    return f"name: {name}\ntreatment: {{path: {path}, above: 1}}\noutcome: {{path: {path}}}\n"


@pytest.mark.parametrize(("encoding", "name", "folder"), WORDS)
def test_names_and_paths_survive(tmp_path, encoding, name, folder):
    study = tmp_path / "study.yaml"
    study.write_bytes(text(name).encode(encoding))
    assert load_study(study).name == name
    (tmp_path / folder).mkdir()
    study.write_bytes(text("a", f"{folder}/*.nc").encode(encoding))
    assert load_study(study).outcome.path[0].parent == tmp_path / folder


def test_a_stray_byte_harms_only_its_own_value(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_bytes(text("华北大气污染").encode() + b"# 3 \xb5g\n")
    assert load_study(study).name == "华北大气污染"
    study.write_bytes(text("华北大气污染X").encode().replace(b"X", b"\xff"))
    with pytest.raises(InputError, match=r"name \(line 1\).*not of the file's encoding"):
        load_study(study)


def test_a_guess_is_said_to_be_one(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_bytes(text("风").encode("gbk"))
    assert not encodings.guess(study.read_bytes())[1]
    cube().rename(wind="v").drop_vars("PM10").to_netcdf(tmp_path / "a.nc")
    assert "its encoding is a guess" in warnings_of(load_panel(study))
