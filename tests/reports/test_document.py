import re
import shutil
import subprocess
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from reports import palette
from reports.document import write_report
from reports.figures.sheet import MARGIN, Sheet, drawing
from reports.typeset import binding, blocks
from tests.reports import cases, lettering, made_up

PAGE_WIDTH, PAGE_HEIGHT = 595.276, 841.89
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler")
CASES = [
    cases.three_edges,
    cases.nothing_found,
    cases.too_few_data,
    cases.large,
    cases.logged_projected_with_underlays,
    cases.awkward_text,
    cases.districts_and_monitors,
    cases.stations,
]


@dataclass(frozen=True, eq=False)
class Report:
    folder: Path
    notes: list[str]
    pdf: PdfReader

    @cache  # noqa: B019
    def text(self, page=None):
        if page is None:
            return " ".join(self.text(number) for number in range(len(self.pdf.pages)))
        return " ".join(self.pdf.pages[page].extract_text().split())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    @cache
    def write(case):
        folder = tmp_path_factory.mktemp(case.__name__)
        findings = case(folder)
        # Settings that a user might have, and that would break the report if they reached it.
        with (
            mpl.rc_context({"text.usetex": True, "savefig.bbox": "tight"}),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            before = mpl.rcParams.copy()
            notes = write_report(findings, folder / "report.pdf", folder / "figures")
            assert dict.items(mpl.rcParams) == dict.items(before)
        return Report(folder, notes, PdfReader(folder / "report.pdf"))

    return write


@needs_poppler
@pytest.mark.parametrize("case", CASES)
def test_no_text_is_clipped_or_overlaps(report, case):
    assert lettering.faults(report(case).folder / "report.pdf", MARGIN) == []


@needs_poppler
def test_the_check_sees_clipped_and_overlapping_text(tmp_path):
    with drawing():
        sheet = Sheet(40)
        for x, baseline, text in [(5, 10, "under"), (15, 13, "over"), (480, 25, "outside")]:
            sheet.text(x, baseline, text)
        sheet.text(5, 35, "fine")
        binding.bind(blocks.figure("f", sheet, "", ""), "", "", tmp_path / "r.pdf", tmp_path, ())
    found = lettering.faults(tmp_path / "r.pdf", MARGIN)
    assert found == ["clipped: outside", "overlap: under and over"]


@pytest.mark.parametrize("case", CASES)
def test_the_answer_takes_one_page_and_warns_of_confounding(report, case):
    made = report(case)
    assert "can still confound" in made.text(0)
    starts = [made.pdf.get_destination_page_number(entry) for entry in made.pdf.outline]
    assert starts[:2] == [0, 1]
    assert (made.folder / "figures" / "map.png").is_file()


def test_birs_is_promised_no_error_rate(report):
    made = report(cases.awkward_text)
    assert "no assured error rate" in made.text(0) and "at most 5%" not in made.text()
    assert "BiRS (reported) no stated rate" in made.text()
    assert "exceeds its stated risk when true edges are many" in made.text()


def test_the_report_is_vector_with_embedded_outline_fonts(report):
    made = report(cases.three_edges)
    assert not any(page.images for page in made.pdf.pages)
    used = made.pdf.pages[0]["/Resources"]["/Font"].values()
    kinds = {font.get_object()["/DescendantFonts"][0].get_object()["/Subtype"] for font in used}
    assert kinds and kinds <= {"/CIDFontType0", "/CIDFontType2"}
    assert made.pdf.metadata["/format_version"] == "1"


def test_the_numbers_reach_the_page_with_their_units(report):
    made = report(cases.three_edges)
    assert "3 edges from 3 sources to 3 targets" in made.text(0)
    assert "+12.0 µg/m³" in made.text(0)
    assert "synthetic" in made.text(0)
    assert "39.55°N 107.55°E 36.55°N 107.55°E 333 −6.00 −8.00 to −4.00" in made.text()
    assert "1 of 20 (5%)" in made.text() and "7 of 20 (35%)" in made.text()


def test_each_figure_is_saved_singly_and_called_synthetic(report):
    files = {
        path.stem: path for path in (report(cases.three_edges).folder / "figures").glob("*.pdf")
    }
    assert set(files) == {
        *("map", "sources", "direct_effect", "influence", "distance_direction", "global_test"),
        *("methods", "placebo", "average_effect", "edges", "coverage", "timeline"),
    }
    assert "Synthetic data" in PdfReader(files["influence"]).pages[0].extract_text()


def test_the_map_puts_each_target_where_it_lies_at_true_aspect(report):
    path = report(cases.three_edges).folder / "figures" / "map.png"
    picture = np.asarray(Image.open(path).convert("RGB"))

    def extent(colour):
        found = (picture == list(bytes.fromhex(colour[1:]))).all(axis=2)
        rows, columns = (np.flatnonzero(found.sum(axis=axis) > 30) for axis in (1, 0))
        return found, rows, columns

    _, rows, columns = extent(palette.PALE_DIVERGING[4])
    rows = rows[: np.argmax(np.diff(rows, append=10**6) > 20) + 1]
    width, height = np.ptp(columns), np.ptp(rows)
    assert width / height == pytest.approx(21 / 11 * np.cos(np.radians(37.55)), rel=0.015)
    # The edge of +12 ends in row 0, column 7; that of −6 in row 7, column 1.
    for colour, cell in ((palette.PALE_DIVERGING[-1], (0, 7)), (palette.PALE_DIVERGING[1], (7, 1))):
        down, across = map(np.median, np.nonzero(extent(colour)[0][: rows[-1]]))
        assert (11 * (down - rows[0]) // height, 21 * (across - columns[0]) // width) == cell


def test_an_empty_report_says_what_was_ruled_out(report):
    made = report(cases.nothing_found)
    assert "No interference found" in made.text(0)
    assert "12.0 µg/m³ or more" in made.text(0)
    assert "nine in ten" in made.text()
    assert "ynthetic" not in made.text()


def test_too_few_data_rule_nothing_out(report):
    made = report(cases.too_few_data)
    assert "The data are too few" in made.text(0)
    assert "No interference found" not in made.text()
    assert "would have been found" not in made.text()


def test_log_effects_are_never_given_in_the_outcomes_units(report):
    text = report(cases.logged_projected_with_underlays).text()
    assert "Direct effect (log units)" in text
    assert text.count("µg/m³") == 1
    assert "the logarithm of PM10 (µg/m³)" in text


def test_places_are_named_by_their_ids_and_amounts_by_their_units(report):
    made = report(cases.districts_and_monitors)
    assert "from 007 to 万柳" in made.text(0) and "1 kg/m² more of rain" in made.text(0)
    assert "#panic() ITO" in made.text() and "6 polygons and 4 points" in made.text()
    assert not re.search(r"\bcells?\b|lattice|untreated|m\*\*", made.text(), re.IGNORECASE)
    assert not (made.folder / "figures" / "direct_effect.pdf").exists()


def test_several_lags_get_a_figure_and_a_column(report):
    made = report(cases.stations)
    assert "within 2 days?" in made.text(0)
    assert "Edges at each lag: 4 at 0 days, 4 at 1 day, 4 at 2 days." in made.text()
    assert (made.folder / "figures" / "lags.pdf").exists()


def test_only_what_stands_out_from_noise_is_ranked_for_a_budget(report):
    assert "The influence of 1 place stands out" in report(cases.districts_and_monitors).text()
    quiet = report(cases.nothing_found).text()
    assert "none is ranked for a budget" in quiet and "Rank Cell" not in quiet


def test_a_large_lattice_makes_a_small_file(report):
    assert (report(cases.large).folder / "report.pdf").stat().st_size < 2e6


def test_awkward_text_stays_text_and_none_of_it_is_lost(report):
    made = report(cases.awkward_text)
    assert r"$PM_{10}$ \frac 100%" in made.text(0)
    assert "Serious 0" in made.text(0) and "did not fit here" in made.text(0)
    assert made.pdf.metadata.title == cases.NAME
    for expected in ("END", "Serious 8", "File 44 has gaps. Many.", "2,000 files in"):
        assert expected in made.text()
    if made.notes:
        assert "No installed font" in made.text()
    else:
        assert "=华北平原" in made.text(0).replace(" ", "")


@needs_poppler
def test_a_viewer_draws_it_without_complaint_and_inside_the_margins(report):
    folder = report(cases.awkward_text).folder
    command = ["pdftoppm", "-r", "36", "-gray", folder / "report.pdf", folder / "page"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    pages = sorted(folder.glob("page-*.pgm"))
    assert len(pages) == len(report(cases.awkward_text).pdf.pages)
    for page in pages:
        rows, columns = (2 * at for at in np.nonzero(np.asarray(Image.open(page)) < 250))
        assert columns.min() >= MARGIN - 4 and columns.max() <= PAGE_WIDTH - MARGIN + 4
        assert rows.min() >= 40 and rows.max() <= PAGE_HEIGHT - 24


def test_limits_in_a_few_cells_are_not_mapped_as_the_answer(tmp_path: Path) -> None:
    findings = made_up.findings(main={"detectable_effect": np.inf})
    write_report(findings, tmp_path / "report.pdf", tmp_path / "figures")
    text = " ".join(PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())
    assert "shaded by how often it is treated" in text
    assert not (tmp_path / "figures/detectable_effect.pdf").exists()
