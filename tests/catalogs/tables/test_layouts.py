"""One set of values gives one panel, however its tables are laid out."""

import numpy as np
import pandas as pd
import pytest

from catalogs import load_panel
from sid_core import InputError
from tests.catalogs.tables.stations import (
    IDS,
    PLACES,
    assert_outcome,
    long_table,
    panel_of,
    study_of,
    warnings_of,
    wide,
)

LONG = long_table()
WIDE = wide(LONG)
KINDS = pd.concat([LONG.assign(type="PM2.5"), LONG.assign(type="PM2.5_24h", pm=1.0)])


def saved(frame, folder, name="a.csv", **options):
    (folder / name).parent.mkdir(exist_ok=True)
    frame.to_csv(folder / name, **{"index": False} | options)


def long(folder):
    saved(LONG.assign(other=1).sample(frac=1, random_state=0), folder)
    return {"variable": "PM"}


def wide_with_a_saved_index(folder):
    saved(WIDE.rename_axis(index=None), folder, index=True)


def wide_of_several_kinds(folder):
    table = KINDS.pivot(index=["date", "type"], columns="site", values="pm")
    # So many columns take the reader that passes over unwanted lines.
    saved(table.reindex(columns=[*IDS, *map(str, range(200, 320))]), folder, index=True)
    return {"variable": "pm2_5"}


def long_of_several_kinds(folder):
    saved(KINDS.rename(columns={"pm": "value"}), folder)
    return {"select": {"type": "PM2.5"}}


def dates_across(folder):
    saved(WIDE.T.rename(columns=lambda day: f"{day:%m/%d/%y}"), folder, index=True)


def a_file_a_station(folder):
    for site, rows in LONG.groupby("site"):
        saved(rows[["date", "pm"]], folder, f"data/air_{site}_2020-01-01.csv")
    return {"path": "data"}


def a_file_a_day(folder):
    for day, rows in LONG.groupby("date"):
        saved(rows[["site", "pm"]], folder, f"data/air_{day:%d-%m-%Y}.csv.gz")
    return {"path": "data/*.gz"}


def a_file_a_variable(folder):
    saved(WIDE, folder, "data/pm_daily.csv", index=True)
    saved(WIDE + 1, folder, "data/no2_daily.csv", index=True)
    saved(PLACES, folder, "data/list.csv")
    return {"path": "data", "variable": "pm"}


def a_sheet_a_station(folder):
    with pd.ExcelWriter(folder / "a.xlsx") as book:
        for site, rows in LONG.groupby("site"):
            rows[["date", "pm"]].to_excel(book, sheet_name=site, index=False, startrow=1)
    return {"path": "a.xlsx"}


def parquet_with_an_index(folder):
    LONG.set_index(["date", "site"]).to_parquet(folder / "a.parquet")
    return {"path": "a.parquet"}


def time_in_three_columns(folder):
    parts = {"年": LONG.date.dt.year, "月": LONG.date.dt.month, "日": LONG.date.dt.day}
    saved(LONG.assign(**parts).drop(columns="date"), folder, encoding="gbk")


def columns_with_names_of_their_own(folder):
    parts = {"a": LONG.date.dt.year, "b": LONG.date.dt.month, "c": LONG.date.dt.day}
    saved(pd.DataFrame(parts | {"d": LONG.site, "e": LONG.pm}), folder)
    return {"time": ["a", "b", "c"], "place": "d", "variable": "e"}


def european_with_a_title_and_a_total(folder):
    text = LONG.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    text = f"Luftqualität 2020;;\n;;\n{text};;\nTotal;;812,5\nQuelle: 2021\n"
    (folder / "a.csv").write_text(text, "cp1252")


def ids_without_their_zeros(folder):
    saved(LONG.astype({"site": int}), folder)


def positions_for_ids(folder):
    saved(LONG.merge(PLACES).drop(columns="site"), folder)


@pytest.mark.parametrize(
    "write",
    [
        long,
        wide_with_a_saved_index,
        wide_of_several_kinds,
        long_of_several_kinds,
        dates_across,
        a_file_a_station,
        a_file_a_day,
        a_file_a_variable,
        a_sheet_a_station,
        parquet_with_an_index,
        time_in_three_columns,
        columns_with_names_of_their_own,
        european_with_a_title_and_a_total,
        ids_without_their_zeros,
        positions_for_ids,
    ],
)
def test_layouts(write, tmp_path):
    assert_outcome(panel_of(tmp_path, **write(tmp_path) or {}), WIDE)


def test_hours_across(tmp_path):
    hourly = long_table(72, "h")
    parts = hourly.assign(day=hourly.date.dt.date, hour=hourly.date.dt.hour + 1)
    table = parts.pivot(index=["day", "site"], columns="hour", values="pm").add_prefix("H")
    saved(table, tmp_path, index=True)
    assert_outcome(panel_of(tmp_path), wide(hourly))


def test_a_table_with_positions_needs_no_places(tmp_path):
    saved(LONG.merge(PLACES), tmp_path)
    panel = panel_of(tmp_path, {"places": None})
    assert_outcome(panel, WIDE)
    assert panel.x.values.tolist() == PLACES.lon.tolist()


def test_units_come_from_the_header_or_a_column(tmp_path):
    saved(LONG.rename(columns={"pm": "pm (µg/m³)"}), tmp_path)
    assert_outcome(panel_of(tmp_path, variable="pm", units="mg/m3"), WIDE / 1000)
    milli = LONG.site == "012"
    mixed = LONG.assign(
        pm=LONG.pm / np.where(milli, 1000, 1), unit=np.where(milli, "mg/m3", "ug/m3")
    )
    saved(mixed, tmp_path)
    panel = panel_of(tmp_path)
    assert_outcome(panel, WIDE)
    assert panel.outcome.units == "ug/m3"


def test_select_takes_lists_and_limits(tmp_path):
    table = LONG.assign(flag=np.resize(list("abcd"), len(LONG)), score=np.arange(len(LONG)) % 7)
    saved(table, tmp_path)
    panel = panel_of(tmp_path, variable="pm", select={"flag": ["a", "B", "c"], "score": "<6"})
    assert_outcome(panel, wide(table[(table.flag != "d") & (table.score < 6)]))


def test_gaps_and_what_is_left_out_are_told(tmp_path):
    table = LONG.astype({"pm": object})
    table.loc[[3, 4, 5, 9], "pm"] = ["NA", -999, "n.d.", -1]
    stranger = LONG[:3].assign(site=["X1", "X1", "X2"], date=WIDE.index[:3])
    saved(pd.concat([table, table[20:22], stranger]), tmp_path)
    panel = panel_of(tmp_path, missing=["n.d.", -1])
    assert_outcome(panel, wide(LONG.assign(pm=LONG.pm.mask(LONG.index.isin([3, 4, 5, 9])))))
    for part in (
        "the value -999 (1 value)",
        "2 repeated rows (100 on 2020-01-07, 007 on 2020-01-08)",
        "2 ids (3 values) not among the places, left out: X1, X2",
    ):
        assert part in warnings_of(panel)


def test_repeated_rows_that_differ_need_aggregate(tmp_path):
    table = pd.concat([LONG, LONG[4:5].assign(pm=500.0)])
    saved(table, tmp_path)
    with pytest.raises(InputError, match=r"012 on 2020-01-02 is .* and 500.*aggregate"):
        panel_of(tmp_path)
    for how in ("mean", "sum", "max", "min", "count"):
        expected = table.pivot_table("pm", "date", "site", how)
        assert_outcome(panel_of(tmp_path, aggregate=how), expected)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t.assign(no2=1), {}, "variable is needed.*pm, no2"),
        (lambda t: t.assign(no2=1), {"variable": "pm1"}, "no column 'pm1'. Did you mean 'pm'"),
        (lambda t: t, {"variable": "no2"}, "no column 'no2'"),
        (lambda t: t.assign(k="x"), {"select": {"k": "y"}}, "no row .* has 'y'. Choose from x"),
        (lambda t: t.drop(columns="date"), {}, "known to be its time"),
        (lambda t: t.assign(site="A" + t.site), {}, r"none of its ids \(A007.*places \(007"),
        (lambda t: t.replace({t.pm[7]: "<5"}), {}, "line 9, column pm: '<5' is not a number"),
        (lambda t: t.assign(date=t.date.mask(t.site != "007")), {}, "80 rows with no time"),
        (lambda t: t.assign(pm="NNE"), {"variable": "pm"}, "point of the compass"),
        (lambda t: t.assign(pm=np.nan), {}, "no value of pm"),
        (lambda t: t[:0], {}, r"a\.csv"),
        (
            lambda t: t.astype({"date": str}).replace({"2020-01-30": "2020-02-30"}),
            {},
            "line 89, column date: '2020-02-30' is not a time",
        ),
    ],
)
def test_faults_say_where_and_what_to_do(change, keys, message, tmp_path):
    saved(change(LONG), tmp_path)
    with pytest.raises(InputError, match=message):
        load_panel(study_of(tmp_path, keys))


def test_words_stand_for_what_the_study_says(tmp_path):
    table = long_table()
    cells = table.pm.astype(object).mask(table.index == 4, "<5").mask(table.index == 9, "T")
    table.assign(pm=cells).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=r"line 6.*nor is 'T'.*read_as: {'<5': 2\.5}"):
        panel_of(tmp_path)
    table.loc[[4, 9], "pm"] = 2.5, 0
    assert_outcome(panel_of(tmp_path, read_as={"<5": 2.5, "T": 0}), wide(table))


def test_files_put_end_to_end_must_keep_their_columns(tmp_path):
    table = long_table().assign(no2=1.0)
    first, second = table[:60], table[60:]
    (tmp_path / "a.csv").write_text(first.to_csv(index=False) + second.to_csv(index=False))
    assert_outcome(panel_of(tmp_path, variable="pm"), wide(table))
    swapped = second[["date", "site", "no2", "pm"]]
    (tmp_path / "a.csv").write_text(first.to_csv(index=False) + swapped.to_csv(index=False))
    with pytest.raises(InputError, match="'no2' stands where 'pm' did"):
        panel_of(tmp_path, variable="pm")


def test_headers_of_a_place_and_a_quantity(tmp_path):
    table = wide(long_table())
    both = pd.concat([table.add_prefix("PM10_"), (table * 2).add_prefix("PM2.5_")], axis=1)
    both.assign(PM10_999=1.0).to_csv(tmp_path / "a.csv")
    panel = panel_of(tmp_path, variable="PM10")
    assert_outcome(panel, table)
    assert "left out: 999" in warnings_of(panel)
    assert_outcome(panel_of(tmp_path, variable="PM2.5"), table * 2)


def test_an_id_of_several_columns(tmp_path):
    parts = {"007": ("1", "11"), "012": ("11", "1"), "100": ("1", "1")}
    table, places = long_table(), PLACES.copy()
    for frame in (table, places):
        frame[["land", "kreis"]] = [parts[site] for site in frame.site]
    table.drop(columns="site").to_csv(tmp_path / "a.csv", index=False)
    places.drop(columns="site").to_csv(tmp_path / "b.csv", index=False)
    sections = {"places": {"path": "b.csv", "id": ["land", "kreis"]}}
    panel = panel_of(tmp_path, sections, variable="pm", place=["land", "kreis"])
    assert_outcome(panel, wide(table).rename(columns=lambda site: "-".join(parts[site])))


def test_a_total_among_summed_rows_is_named(tmp_path):
    table = long_table()
    groups = [table.assign(sex=sex, pm=table.pm * k) for sex, k in (("F", 1), ("M", 2), ("All", 3))]
    pd.concat(groups).sort_values("date").to_csv(tmp_path / "a.csv", index=False)
    assert "`select: {sex: All}`" in warnings_of(panel_of(tmp_path, variable="pm", aggregate="sum"))


MONTHS, WEEKS, YEARS = (long_table(36, step, "2018-01-01") for step in ("MS", "7D", "YS"))


def across(table, rows, columns):
    parts = {"year": table.date.dt.year, "month": table.date.dt.month, "of": columns}
    return (
        table.assign(**parts).pivot(index=["site", *rows], columns="of", values="pm").reset_index()
    )


@pytest.mark.parametrize(
    ("table", "written"),
    [
        (LONG, across(LONG, ["year", "month"], LONG.date.dt.day)),
        (MONTHS, across(MONTHS, ["year"], MONTHS.date.dt.strftime("%b"))),
        (YEARS, across(YEARS, [], YEARS.date.dt.year)),
        (WEEKS, WEEKS.assign(year=2018, week=WEEKS.index // 3 + 1).drop(columns="date")),
        (LONG, LONG.astype({"site": int}).rename(columns={"site": "where"})),
        (LONG, LONG.assign(x=5e5, y=4e6)),
        (LONG, LONG.assign(pm=LONG.pm.astype(str) + " %")),
    ],
    ids=["days", "months", "years", "weeks", "unnamed ids", "projected", "percent"],
)
def test_further_layouts(tmp_path, table, written):
    written.to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path), wide(table))


def test_a_variable_may_be_called_y(tmp_path):
    LONG.rename(columns={"pm": "y"}).assign(x=1.5).to_csv(tmp_path / "a.csv", index=False)
    assert_outcome(panel_of(tmp_path, variable="y"), WIDE)


def test_merged_cells_and_partitions(tmp_path):
    LONG.set_index(["site", "date"]).sort_index().to_excel(tmp_path / "a.xlsx")
    LONG.to_parquet(tmp_path / "parts", partition_cols=["site"], basename_template="p7-{i}.parquet")
    for path in ("a.xlsx", "parts"):
        assert_outcome(panel_of(tmp_path, path=path), WIDE)
    LONG.assign(site=LONG.site.where(LONG.index < 3)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="117 rows with no id"):
        panel_of(tmp_path)
    LONG.to_csv(tmp_path / "a.csv", index=False, header=False)
    assert_outcome(panel_of(tmp_path), WIDE)


def test_more_times_than_a_short_integer_holds(tmp_path):
    hours = wide(long_table(33_000, "h"))
    hours[:20_000].to_csv(tmp_path / "a1.csv")
    hours[20_000:].to_csv(tmp_path / "a2.csv")
    panel = panel_of(tmp_path, {"period": {"step": "1D"}}, path="a?.csv")
    assert_outcome(panel, hours.resample("D").mean())
