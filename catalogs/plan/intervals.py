"""Judge the time bounds of all of an input's files together."""

from collections import defaultdict

import numpy as np

from catalogs.common import calendars
from catalogs.common.calendars import DAY, HOUR, MINUTE, Step
from catalogs.common.problems import counted, listed
from catalogs.plan.survey import Holding

_ROUND = (Step(months=12), Step(months=1), Step(DAY), Step(HOUR), Step(MINUTE))


def with_sound_bounds(holdings: list[Holding], notes: list[str]) -> list[Holding]:
    """Afterwards a file has whole bounds that enclose each of its stamps, or has none."""
    bounded = [holding for holding in holdings if holding.dated.bounds is not None]
    if not bounded:
        return holdings
    stamps = np.concatenate([holding.dated.instants for holding in bounded])
    start, stop = _bounds(bounded).T
    sound, points = (start <= stamps) & (stamps <= stop) & (start < stop), start == stop
    if not share_starts(holdings):
        sound &= ~np.concatenate([_overlong(holding) for holding in bounded])
    # A model writes its initial state as a record with no length, before its first mean.
    initial = points & np.isin(stamps, start[sound])
    if sound.any() and bounded[0].dated.issued is None:
        follows = np.isin(stamps - np.median((stop - start)[sound]), stop[sound])
        initial &= ~follows | np.isin(stamps, stop[sound])
    # Daily statistics of hours that spill over midnight begin or end with a day of one sample.
    outer = (stamps == stamps.min()) | (stamps == stamps.max())
    if sound.sum() > 1 and bounded[0].dated.issued is None:
        spacing = np.median(np.diff(np.unique(stamps[sound])) if np.ptp(stamps[sound]) else 0)
        apart = np.maximum(stamps[sound].min() - stamps, stamps - stamps[sound].max())
        initial |= points & outer & (apart < 0.85 * spacing)
    odd = ~sound & ~initial
    if sound.sum() <= odd.sum():
        if (odd & ~points).any():
            notes.append(
                f"The time bounds of {bounded[0].variable} do not enclose its stamps "
                f"({bounded[0].member.name}), so only the stamps are used. If they end their "
                "steps, raise that input's lag by 1."
            )
        return [holding.with_times(bounds=None) for holding in holdings]
    usual = np.median([start[sound] - stamps[sound], stop[sound] - stamps[sound]], axis=1)
    bounds = np.where(odd[:, None], stamps[:, None] + usual, np.column_stack([start, stop]))
    partial = sound & outer & (stop - start < 0.6 * (usual[1] - usual[0]))
    cuts = np.cumsum([holding.dated.instants.size for holding in bounded])[:-1]
    mended = {
        holding: holding.with_times(bounds=own.astype(np.int64)).only(~dropped)
        for holding, own, dropped in zip(
            bounded, np.split(bounds, cuts), np.split(initial, cuts), strict=True
        )
    }
    for chosen, fault in (
        (
            initial & (bounded[0].dated.issued is None),
            "no length ({}): a run's start or a stub, left out",
        ),
        (
            partial & (not share_starts(holdings)),
            "only a part of the usual time ({}), used as whole",
        ),
        (odd, "time bounds that do not fit ({}), placed as the others are"),
    ):
        if chosen.any():
            when = [calendars.spell(t, bounded[0].dated.calendar) for t in stamps[chosen][:4]]
            notes.append(
                f"{bounded[0].variable} has {counted(int(chosen.sum()), 'record')} with "
                f"{fault.format(', '.join(when[:3]) + ', ...' * (len(when) > 3))}."
            )
    holdings = [mended.get(holding, holding) for holding in holdings]
    return _with_steps([holding for holding in holdings if holding.dated.instants.size])


def _overlong(holding: Holding) -> np.ndarray:
    """The first mean after a restart may claim to reach back to the start of the simulation."""
    widths = np.diff(_bounds([holding])).ravel()
    long = widths > 3 * np.median(widths) if np.median(widths) > 0 else widths < 0
    return long & (long.sum() == 1 and widths.size > 4)


def _bounds(holdings: list[Holding]) -> np.ndarray:
    return np.concatenate([h.dated.bounds for h in holdings if h.dated.bounds is not None])


def share_starts(holdings: list[Holding]) -> bool:
    """Whether the intervals grow from common starts, as a forecast's totals do."""
    if any(holding.dated.bounds is None for holding in holdings):
        return False
    counts = np.unique(np.unique(_bounds(holdings), axis=0)[:, 0], return_counts=True)[1]
    return 2 * counts[counts > 1].sum() > counts.sum()


def _with_steps(holdings: list[Holding]) -> list[Holding]:
    """Files of one record each are one product if their intervals are of about one length."""
    if share_starts(holdings):
        return holdings
    widths = {
        holding: int(np.ptp(bounds))
        for holding in holdings
        if (bounds := holding.dated.bounds) is not None and len(bounds) == 1
    }
    calendar = holdings[0].dated.calendar
    if widths and (step := calendars.restarting_step(_bounds(list(widths))[:, 0], calendar)):
        return [h.with_times(step=step) if h in widths else h for h in holdings]
    products: dict[int, list[Holding]] = defaultdict(list)
    longest = np.inf
    for holding in sorted(widths, key=widths.__getitem__, reverse=True):
        longest = widths[holding] if 1.7 * widths[holding] < longest else longest
        products[int(longest)].append(holding)
    steps: dict[Holding, Step] = {}
    for width, files in products.items():
        spacing = calendars.infer_step(_bounds(files)[:, 0], calendar)
        if not spacing or (spacing.length > 1.9 * width and (width >= DAY or len(files) <= 3)):
            near = (step for step in _ROUND if 0.87 < width / step.length < 1.03)
            spacing = next(near, Step(-(-width // MINUTE) * MINUTE))
        steps |= dict.fromkeys(files, spacing)
    return [h.with_times(step=steps[h]) if h in steps else h for h in holdings]


def starts_of(holding: Holding) -> np.ndarray:
    times = holding.dated
    return times.instants if times.bounds is None else times.bounds[:, 0]


def centred(holdings: list[Holding], step: Step, notes: list[str]) -> list[Holding]:
    """Stamp each value at the middle of its interval."""
    bounded = [holding for holding in holdings if holding.dated.bounds is not None]
    if not bounded:
        return holdings
    if share_starts(holdings):
        notes.append(
            f"The values of {bounded[0].variable} cover intervals that grow from a common start, "
            "as a forecast's means do. Each is taken to be of the step before its end."
        )
        return [holding.with_times(stamp="end", bounds=None) for holding in holdings]

    def middles(bounds: np.ndarray) -> np.ndarray:
        # Bounds from a step's first sample to its last stop short of its end.
        start, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
        short = (2 * width > step.seconds) & (width < step.seconds) & (step.seconds <= DAY)
        return start + np.where(short, step.seconds, width) // 2

    stamps = np.concatenate([holding.dated.instants for holding in bounded])
    usual = int(np.median(middles(_bounds(bounded)) - stamps))
    bare = [holding.member.name for holding in holdings if holding.dated.bounds is None]
    at_end = usual < -step.length / 4
    if bare and at_end:
        notes.append(
            f"Some files of {bounded[0].variable} have no time bounds ({listed(bare, 3)}). Their "
            "stamps are taken to end their steps, as the others' do."
        )

    def centre(holding: Holding) -> Holding:
        if (bounds := holding.dated.bounds) is not None:
            return holding.with_times(instants=middles(bounds), stamp="middle")
        if at_end or step.within_day:
            return holding.with_times(instants=holding.dated.instants + usual, stamp="middle")
        return holding

    return [centre(holding) for holding in holdings]
