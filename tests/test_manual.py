"""The examples in the README and the manual run as they are written."""

import re
import shlex
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

import catalogs
from catalogs.examples.demo import write_demo
from flows.cli import _parser, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REQUIRED = {
    "treatment": "treatment: {path: a.nc, variable: wind, above: 3}\n",
    "outcome": "outcome: {path: b.nc, variable: PM10}\n",
}
# What an example without assertions of its own must leave behind, on the demo's files.
EXPECTED = {
    "panel": lambda panel: 50 < panel["outcome"].mean() < 150 and panel.sizes["time"] > 300,
    "result": lambda result: result.p_value < 0.01 and len(result.edges) >= 5,
    "entry": lambda entry: entry.entry == "example:strict",  # test_detection.py runs it
}


def blocks(language):
    found = [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
        )
    ]
    assert found
    return found


def sid_commands(block):
    lines = (shlex.split(line, comments=True) for line in block.splitlines())
    return [words[1:] for words in lines if words and Path(words[0]).name == "sid"]


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    """A folder with synthetic `cmfd` and `chap` files, and `study.yaml`."""
    demo = write_demo(tmp_path_factory.mktemp("downloads"))
    assert demo.study.name == "study.yaml"
    return demo.study.parent


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, downloads, monkeypatch):
    monkeypatch.chdir(downloads)
    names = {"__name__": "example"}
    exec(code, names)
    checked = [check(names[name]) for name, check in EXPECTED.items() if name in names]
    is_self_checking = re.search(r"^assert ", code, re.M)
    assert is_self_checking or (checked and all(checked))


@pytest.mark.parametrize("text", blocks("yaml"))
def test_study_examples_are_valid(text, tmp_path):
    keys = yaml.safe_load(text)
    text += "".join(line for key, line in REQUIRED.items() if key not in keys)
    for key in {"boundaries", "backdrop"} & keys.keys():
        (tmp_path / keys[key]).parent.mkdir(exist_ok=True)
        (tmp_path / keys[key]).touch()
    (tmp_path / "study.yaml").write_text(text, "utf-8")
    assert catalogs.load_study(tmp_path / "study.yaml").name == keys.get("name", "study")


def test_every_sid_command_is_one_that_sid_takes():
    commands = [words for block in blocks("sh") for words in sid_commands(block.values[0])]
    assert len(commands) > 5
    for words in commands:
        assert _parser().parse_args(words[: words.index(">")] if ">" in words else words).command


def write_tables(folder):
    """Synthetic stations, fires and districts, under the names that the first study uses."""
    rng, days = np.random.default_rng(0), pd.date_range("2018-01-01", periods=120)
    sites = pd.DataFrame({"station": list("ABCD"), "lon": np.arange(4) + 110.5, "lat": 35.5})
    rows = sites[["station"]].merge(pd.DataFrame({"date": days}), how="cross")
    rows["PM10"], rows["wind_speed"] = rng.uniform(1, 9, (2, len(rows))) * [[20], [1]]
    fires = {"longitude": rng.uniform(110, 112, 900), "latitude": rng.uniform(36, 37, 900)}
    fires |= {"acq_date": rng.choice(days, 900), "frp": rng.uniform(1, 30, 900)}
    (folder / "readings").mkdir()
    for name, table in {
        "readings/2018.csv": rows,
        "stations.csv": sites,
        "monitors.csv": sites,
        "pm25.csv": rows.drop(columns="wind_speed").rename(columns={"PM10": "PM2.5"}),
        "fires.csv": pd.DataFrame(fires),
    }.items():
        table.to_csv(folder / name, index=False)
    shapes = [shapely.box(west, 36, west + 1, 37) for west in (110, 111)]
    districts = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=shapes, crs=4326)
    districts.to_file(folder / "districts.gpkg")


def test_the_first_study_drafts_and_checks(downloads, tmp_path, monkeypatch, capsysbinary):
    """Its `sid run` steps need Prefect, and are left to the tests of the flow."""
    for folder in ("cmfd", "chap"):
        (tmp_path / folder).symlink_to(downloads / folder)
    write_tables(tmp_path)
    monkeypatch.chdir(tmp_path)
    commands = sid_commands("\n".join(b.values[0] for b in blocks("sh") if "first" in b.id))
    drafts = [words for words in commands if words[0] == "init"]
    assert drafts
    for *words, _, study in drafts:
        assert main(words) == 0
        Path(study).write_bytes(capsysbinary.readouterr().out)
        assert main(["check", study]) == 0
        assert re.search(rb"PM10|PM2\.5", capsysbinary.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.+)", linked.read_text("utf-8"), re.M)
            plain = (re.sub(r"&\w+;|[^\w\- ]", "", title).lower() for title in titles)
            assert anchor in {title.replace(" ", "-") for title in plain}, link
