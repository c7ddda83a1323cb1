"""The examples in the README and the manual run as they are written."""

import re
import shlex
from pathlib import Path

import pytest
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


def test_the_first_study_drafts_and_checks(downloads, tmp_path, monkeypatch, capsysbinary):
    """Its `sid run` steps need Prefect, and are left to the tests of the flow."""
    for folder in ("cmfd", "chap"):
        (tmp_path / folder).symlink_to(downloads / folder)
    monkeypatch.chdir(tmp_path)
    checked = 0
    for words in sid_commands("\n".join(b.values[0] for b in blocks("sh") if "first" in b.id)):
        if words[0] == "init":
            assert main(words[:-2]) == 0
            Path(words[-1]).write_bytes(capsysbinary.readouterr().out)
        elif words[0] == "check":
            assert main(words) == 0
            assert b"PM10" in capsysbinary.readouterr().out
            checked += 1
    assert checked == 2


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
