"""Tables as people save them give the same cells."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalogs.sheets import (
    coordinate_columns,
    coordinates,
    id_column,
    match_ids,
    numbers,
    read_table,
)
from catalogs.sheets.ids import Ids
from catalogs.sheets.numerals import Notation
from sid_core import InputError

ROWS = [
    ["site", "name", "lon", "lat"],
    ["007", "东四", "116.434", "39.9522"],
    ["012", "天坛", "116.407", "39.886"],
    ["100", "万寿西宫", "116.366", "39.8673"],
]
TEXT = "".join(",".join(row) + "\n" for row in ROWS)
FORMS = {
    "plain.csv": TEXT.encode(),
    "marked.csv": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "mac.csv": TEXT.replace("\n", "\r").encode(),
    "gbk.csv": TEXT.encode("gbk"),
    "unicode.txt": TEXT.replace(",", "\t").encode("utf-16"),
    "european.csv": TEXT.replace(",", ";").replace(".", ",").encode(),
    "stated.csv": ("sep=|\n" + TEXT.replace(",", "|")).encode(),
    "aligned.dat": TEXT.replace(",", "   ").encode(),
    "titled.csv": ("Monitors, 2016,,\nSource:,a network,,\n,,,\n" + TEXT + ",,,\n\n").encode(),
    "remarked.csv": ("# a list\n# of three\n" + TEXT + "# the end\n").encode(),
    "joined.csv": TEXT.replace("012", "site,name,lon,lat\n012").encode(),
    "padded.csv": TEXT.replace(",", " , ").encode(),
    "packed.csv.gz": gzip.compress(TEXT.encode()),
    "packed.csv.bz2": bz2.compress(TEXT.encode()),
    "packed.csv.xz": lzma.compress(TEXT.encode()),
}


def positions(frame):
    names = coordinate_columns(frame.columns)
    return coordinates(*(frame[name].to_numpy(object) for name in names), names, None)


def check(path):
    frame = read_table(path)
    assert id_column(frame) == "site"
    assert frame[["site", "name"]].to_numpy().tolist() == [row[:2] for row in ROWS[1:]]
    assert np.transpose(positions(frame)).tolist() == [list(map(float, r[2:])) for r in ROWS[1:]]


@pytest.mark.parametrize("name", FORMS)
def test_text_forms(name, tmp_path):
    (tmp_path / name).write_bytes(FORMS[name])
    check(tmp_path / name)


def test_workbooks_parquet_and_archives(tmp_path):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"lon": float, "lat": float})
    frame.to_parquet(tmp_path / "a.parquet")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame([["Read me first"]]).to_excel(book, sheet_name="notes", header=False)
        frame.to_excel(book, sheet_name="list", startrow=2, index=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "Three monitors.")
        archive.write(tmp_path / "a.xlsx", "inner/a.xlsx")
    for name in ("a.parquet", "a.xlsx", "a.zip"):
        check(tmp_path / name)


def test_semicolons_in_every_remark_are_no_delimiter(tmp_path):
    lines = TEXT.splitlines()
    (tmp_path / "a.csv").write_text(f"{lines[0]},note\n" + ",urban; old\n".join([*lines[1:], ""]))
    check(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><p>Sign in", "web page"),
        (TEXT.replace("天坛", "Tian,tan").encode(), "line 3: it has 5 cells"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "partly downloaded"),
        (b"PK\3\4" + bytes(50), "workbook"),
    ],
)
def test_faults_name_the_file(content, message, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read_table(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0,5", "NA", ""], [1.234, 0.5, np.nan, np.nan]),
        (["1,234", "0.5", "-"], [1234, 0.5, np.nan]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1 234,5", "−2", "#N/A"], [1234.5, -2, np.nan]),
        (["TRUE", "no", "1"], [1, 0, 1]),
    ],
)
def test_a_column_decides_what_a_comma_means(cells, expected):
    np.testing.assert_array_equal(numbers(np.array(cells, object)), expected)


def test_numbers_that_cannot_be_told_are_asked_about():
    cells = np.array(["1,234", "17"], object)
    with pytest.raises(InputError, match=r"1\.234 or 1234.*decimal: comma"):
        numbers(cells)
    assert numbers(cells, Notation(",")).tolist() == [1.234, 17]
    with pytest.raises(InputError, match=r"'<0\.5' is not a number"):
        numbers(np.array(["<0.5"], object))


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,", " ,"]))
def test_any_grouping_reads_back(cents, marks):
    table = str.maketrans(",.", marks)
    cells = np.array([f"{n / 100:,.2f}".translate(table) for n in cents], object)
    assert numbers(cells).tolist() == [n / 100 for n in cents]


def test_positions():
    frame = pd.DataFrame({"Lon": ["7°30'W", "-", "0"], "Lat": ["45.5N", "3", "0"]})
    np.testing.assert_array_equal(
        positions(frame), [[-7.5, np.nan, np.nan], [45.5, np.nan, np.nan]]
    )
    with pytest.raises(InputError, match="swapped"):
        positions(pd.DataFrame({"lon": ["39.9"], "lat": ["116.4"]}))


def test_ids_match_loosely_only_where_that_is_safe():
    known = ["007", "Dong Si", "01", "1", "12"]
    assert match_ids(["7.0", "dong_si", "001", "X12", "8"], known).tolist() == [0, 1, -1, 4, -1]
    assert match_ids(["7", "007"], known).tolist() == [-1, 0]
    assert Ids(known).within("PRSA_Dong_Si_2016") == "Dong_Si"
    assert Ids(["Si", "Xi"]).within("Si_to_Xi") is None


def test_a_last_row_of_totals_is_no_place(tmp_path):
    (tmp_path / "a.csv").write_text("site,lon,lat\nTotal,1,2\nb,3,4\nc,5,6\nTotal,9,12\n")
    assert read_table(tmp_path / "a.csv", notes := [])["lon"].tolist() == ["1", "3", "5"]
    assert notes == ["The last row of a.csv, 'Total', is left out."]
