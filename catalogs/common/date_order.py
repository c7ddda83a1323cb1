"""Whether the day or the month comes first, in dates that can all be read both ways."""

import calendar
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

Dates = Sequence[tuple[int, ...]]


def settled_order(dmy: Dates, mdy: Dates) -> str | None:
    """From both readings of the same texts. None where the user must say."""
    if list(dmy) == list(mdy):
        return "dmy"
    # The first of each month over years is even one way only; twelve days are so both ways.
    even = [order for order, dates in (("dmy", dmy), ("mdy", mdy)) if evenness(dates) == 1]
    return even[0] if len(even) == 1 and len(set(dmy)) > 12 else None


def evenness(dates: Dates) -> float:
    """The share of the gaps between the dates that are of the commonest length."""
    whole = sorted({(*date, *(1, 1, 1, 0, 0)[len(date) :]) for date in dates})
    if len({when[2:] for when in whole}) == 1:
        moments = [when[0] * 12 + when[1] for when in whole]
    else:
        moments = [calendar.timegm((*when, 0)) for when in whole]
    gaps = Counter(b - a for a, b in pairwise(moments))
    return max(gaps.values()) / gaps.total() if gaps else 0
