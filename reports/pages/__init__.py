"""The report's parts, in order. A new one is a file with a `page` function, and a line here."""

from collections.abc import Callable, Iterable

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
from sid_core.credibility.results import Verdict

Page = Callable[[Material], list[Block]]

PAGES: tuple[Page, ...] = (
    answer.page,
    checks.page,
    strongest.page,
    distances.page,
    lags.page,
    maps.page,
    reach.page,
    evidence.page,
    diagnostics.page,
    rerun.page,
)


def in_order(pages: Iterable[Page], verdict: Verdict) -> list[Page]:
    """What bears the answer out comes straight after it, unless a failed check has to."""
    first = [answer.page, *[checks.page] * (verdict.kind == "in_doubt")]
    first += [strongest.page] if verdict.leads == "edges" else [reach.page, strongest.page]
    first += [distances.page] * (verdict.leads is None)
    return sorted(pages, key=lambda page: first.index(page) if page in first else len(first))
