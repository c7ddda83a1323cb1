"""The report's parts, in order. A new one is a file with a `page` function, and a line here."""

from collections.abc import Callable

from reports.figures.material import Material
from reports.pages import (
    answer,
    checks,
    diagnostics,
    distances,
    evidence,
    lags,
    maps,
    reach,
    rerun,
    strongest,
)
from reports.typeset.blocks import Block

PAGES: tuple[Callable[[Material], list[Block]], ...] = (
    answer.page,
    checks.page,
    reach.page,
    strongest.page,
    distances.page,
    lags.page,
    maps.page,
    evidence.page,
    diagnostics.page,
    rerun.page,
)
