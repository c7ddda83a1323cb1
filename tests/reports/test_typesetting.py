from hypothesis import given
from hypothesis import strategies as st

from reports.figures import fonts
from reports.figures.sheet import PAGE_HEIGHT
from reports.typeset import blocks
from reports.typeset.typesetting import typeset


@given(st.text("ab /\\_$-.µW", max_size=300), st.floats(12, 300))
def test_wrapping_loses_nothing_and_fits(text, room):
    with fonts.drawing():
        lines = fonts.wrap(text, room, 9)
        assert "".join(lines).replace(" ", "") == text.replace(" ", "")
        assert max(fonts.width(line, 9) for line in lines) <= room + 1e-6


@given(st.lists(st.tuples(st.floats(1, 300), st.booleans()), min_size=1, max_size=30))
def test_every_strip_is_placed_once_in_order_and_on_the_page(shapes):
    placed = []
    strips = [
        blocks.Strip(height, lambda _, top, at=at: placed.append((at, top)), keep)
        for at, (height, keep) in enumerate(shapes)
    ]
    with fonts.drawing():
        typeset(strips, "")
    assert [at for at, _ in placed] == list(range(len(shapes)))
    assert max(top + shapes[at][0] for at, top in placed) < PAGE_HEIGHT - 50


def test_a_heading_moves_to_the_page_of_what_follows_it():
    with fonts.drawing():
        strips = [*blocks.paragraph("First"), *blocks.space(670), *blocks.heading("Second")]
        pages = typeset([*strips, *blocks.subheading("Part"), *blocks.paragraph("Text")], "")
    assert [[title for title, _ in page.bookmarks] for page in pages] == [[], ["Second"]]
