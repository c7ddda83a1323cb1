"""The report's parts, in order. A new one is a file with a `page` function, and a line here."""

from collections.abc import Callable

from reports.figures.material import Material
from reports.pages import answer, diagnostics, distances, evidence, maps, rerun, strongest
from reports.typeset.blocks import Block

PAGES: tuple[Callable[[Material], list[Block]], ...] = (
    answer.page,
    maps.page,
    distances.page,
    evidence.page,
    strongest.page,
    diagnostics.page,
    rerun.page,
)
