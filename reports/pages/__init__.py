"""The report's parts, in order. A new one is a file with a `page` function, and a line here."""

from collections.abc import Callable

from reports.blocks import Strip
from reports.material import Material
from reports.pages import answer, diagnostics, evidence, maps, reach, rerun, strongest

PAGES: tuple[Callable[[Material], list[Strip]], ...] = (
    answer.page,
    maps.page,
    reach.page,
    evidence.page,
    strongest.page,
    diagnostics.page,
    rerun.page,
)
