import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from reports.figures.sheet import Sheet, drawing
from reports.typeset import binding, blocks


def pages_of(parts, folder):
    binding.bind(parts, "title", "", folder / "report.pdf", folder, pictures=())
    return [page.extract_text() for page in PdfReader(folder / "report.pdf").pages]


@settings(max_examples=8, deadline=None)
@given(st.text("ab #$*_`@<>[]\\/\"'=+-~{}", min_size=1, max_size=30))
@example('#panic("run") *bold* $x^2$ // gone --- "quoted" <label> @cite')
def test_markup_stays_text_in_every_block(tmp_path_factory, text):
    text = f"A{text}Z"
    with drawing():
        sheet = Sheet(20)
        sheet.text(0, 10, text)
        parts = blocks.figure("figure", sheet, text, text)
    parts += blocks.heading(text) + blocks.callout(text, [text]) + blocks.tiles([(text,) * 3])
    parts += blocks.table([text], [[text]], "l", text)
    (page,) = pages_of(parts, tmp_path_factory.mktemp("markup"))
    assert "".join(page.split()).count(text.replace(" ", "")) == 12


def test_a_heading_moves_to_the_page_of_what_follows_it(tmp_path):
    filler = blocks.paragraph("First\n" * 52)
    assert binding.height_of(filler) == pytest.approx(52 * 9.5 * 1.36 + 5)
    parts = blocks.heading("Second") + blocks.subheading("Part") + blocks.paragraph("Text")
    assert ["Second" in page for page in pages_of(filler + parts, tmp_path)] == [False, True]


def test_a_long_table_loses_no_row_and_repeats_its_header(tmp_path):
    rows = [[f"row{number}.", "x" * 200] for number in range(40)]
    pages = pages_of(blocks.table(["Name", "Path"], rows, "ll"), tmp_path)
    assert len(pages) > 1 and all(page.startswith("Name") for page in pages)
    assert "".join(pages).count("x") == 40 * 200
    assert all(name in "".join(pages) for name, _ in rows)


def test_characters_that_no_font_has_are_named():
    assert binding.without_font("µg δ √ \U00030ede") == ["\U00030ede"]
