"""Whether a variable gathers over time, as rain does, and whether its values are running totals."""

import re
from dataclasses import dataclass

import numpy as np

from catalogs.common.calendars import DAY, HOUR

_SHORT_NAMES = (
    "tp|cp|lsp|sf|e|es|pev|ro|sro|ssro|smlt|ssr|ssrd|str|strd|sshf|slhf|fdir|tisr|uvb|pr|prcp|ppt|rr"
    r"|apcp\w*|tot_prec|var228|rain(c|nc|sh)|(snow|graupel|hail)nc|prec\w*"
)
_AMOUNT = re.compile(
    rf"^({_SHORT_NAMES})$|precipitation|(?<![a-z])(precip|prcp|rain(fall)?|tp)(?![a-z])|snowfall"
    r"|snow.?melt|evapo|runoff|accum|cumulative|deposition|radiation|heat.flux|integral_wrt_time"
    r"|(?<![a-z])(qpe|lluvia|pluie|chuva|pioggia)(?![a-z])|niederschlag|precipita[cçz]|降水|降雨",
    re.IGNORECASE | re.MULTILINE,
)
_STATE = re.compile(
    r"precipitable|column|rain.?water|type|probab|fraction|anomal|index|flow.accum", re.IGNORECASE
)
_STORE = re.compile(
    r"snow|soil|water|ice|depth|height|level|content|load|burden|^(swe|sd|pwat|tc\w+|tq.)$",
    re.IGNORECASE | re.MULTILINE,
)
_SIGNED = re.compile(
    r"^(e|es|pev|str|sshf|slhf|ac(hfx|lhf|grdflx)|sfcevp)$|evap|flux|stress|net.(therm|long|rad)",
    re.IGNORECASE | re.MULTILINE,
)
_SUNLIT = re.compile(
    r"^(ssrd?|fdir|tisr|uvb)$|solar|short.?wave|sunshine|uv.rad", re.IGNORECASE | re.MULTILINE
)
_RISES = 6  # steps in which a total must grow, before that says anything
_CYCLES = (DAY, 12 * HOUR, 6 * HOUR)


def is_amount(about: str) -> bool:
    """Going by all that it is called, a name to a line."""
    return bool(_AMOUNT.search(about)) and not _STATE.search(about)


def is_store(about: str) -> bool:
    """Whether it has the units of an amount, but is what lies or floats somewhere."""
    return bool(_STATE.search(about) or _STORE.search(about))


def is_signed(about: str) -> bool:
    """Whether it has losses as well as gains, so that its total may fall."""
    return bool(_SIGNED.search(about))


@dataclass(frozen=True)
class Pattern:
    """How values add up: `none`, `daily` (on a cycle), `run`, or `either` of the last two."""

    kind: str
    cycle: int = DAY
    phase: int = 0  # the time of day of a cycle's last value
    empty: bool = False  # whether the value after that one is the start itself, and so 0


def find_pattern(
    values: np.ndarray,
    ends: np.ndarray,
    step: int,
    resolution: float,
    about: str,
    gathers: bool = True,
) -> Pattern | None:
    """From (steps, cells) at rising instants, which may have gaps. None where they cannot tell.

    An amount for each step falls about as often as it rises. A running total of one sign falls
    only when it restarts, and then in all cells at once.
    """
    sizes, next_to = np.abs(values), np.diff(ends) == step
    change = np.diff(sizes, axis=0)
    noise = 1.01 * resolution + 1e-3 * np.fmax.reduce(np.abs(change).ravel(), initial=0)
    margin = noise + 1e-6 * np.fmax(sizes[1:], sizes[:-1])
    falls, rises = ((sign * change > margin).any(axis=1) & next_to for sign in (-1, 1))
    before, after = (
        np.where(part > noise, part, 0).sum(axis=1) for part in (sizes[:-1], sizes[1:])
    )
    moving, growing = int((rises | falls).sum()), int((rises & ~falls).sum())
    # Sunshine that is sampled four times a day also grows three times, and falls once.
    holds = ((np.abs(change) <= margin) & (sizes[1:] > 10 * margin)).all(axis=1) & next_to
    sunlit = _SUNLIT.search(about) or is_signed(about) or not gathers  # as a temperature is
    deceptive = sunlit and DAY // step < 8 and falls.any() and not holds.any()
    if growing >= (3 if falls.sum() >= _RISES else _RISES) and not deceptive:
        for cycle in (cycle for cycle in _CYCLES if cycle >= 2 * step and falls.any()):
            phases = ends[:-1] % cycle
            phase = int(phases[falls][0])
            on = next_to & (phases == phase) & (before > 0)
            enough = falls.sum() > 1 or (cycle, phase) == (DAY, 0)
            if enough and not (falls & ~on).any() and falls.sum() >= 0.6 * on.sum():
                empty = phase and not after[on].any() and not _SUNLIT.search(about)
                return Pattern("daily", cycle, phase, bool(empty))
        rare = falls.sum() <= 0.2 * moving and (after[falls] < 0.6 * before[falls]).all()
        if rare and (step < 28 * DAY or moving > 12):
            carried = next_to & ~falls & (before > 0) & ((ends[:-1] % DAY == 0) | (step >= DAY))
            lasting = 2 * np.count_nonzero(after) > after.size  # and so is no storm's onset
            return Pattern("run" if carried.any() and lasting else "either")
    if not falls.any() and growing >= 3 and not np.nansum(sizes[0]):
        return Pattern("either")
    if falls.sum() < 3:
        return None
    if is_signed(about) or (values < -10 * noise).any():
        return _signed_pattern(values, ends, step)
    on_the_day = step < DAY and not (ends[:-1][falls] % DAY).any()
    return None if on_the_day else Pattern("none")


def _signed_pattern(values: np.ndarray, ends: np.ndarray, step: int) -> Pattern | None:
    """A total of gains and losses, such as heat flux, falls too. But its steps run on smoothly."""
    sizes, steps = np.abs(values), np.diff(values, axis=0)
    steps[np.diff(ends) != step] = np.nan
    later = np.minimum(np.searchsorted(ends, ends + max(DAY, step)), ends.size - 1)
    pairs = np.flatnonzero(ends[later] == ends + max(DAY, step))
    growth = sizes[later[pairs]] - sizes[pairs]
    days = pairs.size * min(step / DAY, 1)
    onward = np.nansum(growth) / (np.nansum(np.abs(growth)) or 1)
    if days >= 3 and step <= DAY and onward > 0.9 and _mean(sizes[-1]) > 3 * _mean(np.abs(steps)):
        return Pattern("run")
    if step >= DAY:
        return Pattern("none")
    first = np.flatnonzero((ends[:-1] % DAY == 0) & (np.diff(ends) == step))
    if DAY // step < 8 or not first.size:
        return None
    padded = np.pad(steps, ((1, 1), (0, 0)), constant_values=np.nan)
    before, after = padded[first], padded[first + 2]
    usual = (
        np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after)
    ) / 2
    # How well the first step of the day fits its neighbours, if the total restarts and if not.
    restarting = _mean(np.abs(values[first + 1] - usual))
    running_on = _mean(np.abs(steps[first] - usual))
    if running_on > 2 * restarting:
        return Pattern("daily")
    # Far from 0, for how little it moves, it may be a steady flux or a total that stalls.
    steady = _mean(sizes) > 8 * HOUR / step * _mean(np.abs(steps))
    return Pattern("none") if running_on < 1.3 * restarting and not steady else None


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def gains(
    now: np.ndarray, before: np.ndarray, resolution: float, signed: bool, may_restart: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Between totals of (steps, rows, columns): the amounts, whether each step restarted, and how
    many of its cells fell though it did not. Those are gaps."""
    amounts, maps = now - before, (1, 2)
    largest = np.fmax.reduce(np.abs(before), axis=maps, keepdims=True, initial=0)
    slack = 2 * resolution + 0.01 * largest
    left, had = (np.nansum(np.abs(part), axis=maps, keepdims=True) for part in (now, before))
    rising = ~(np.fmin(now, before) < -slack).any(axis=maps, keepdims=True) & (not signed)
    fell = (amounts < -slack) & rising
    most = 2 * fell.sum(axis=maps, keepdims=True) > (before > slack).sum(axis=maps, keepdims=True)
    restarted = np.where(rising, most & (left < had), may_restart & (left < 0.3 * had))
    np.maximum(amounts, 0, out=amounts, where=rising)  # packing makes a dry step a little negative
    amounts[fell] = np.nan
    # A run's first map is empty, and says nothing of the step before it.
    np.copyto(amounts, np.where(rising & (left > 0), now, np.nan), where=restarted)
    return amounts, restarted.ravel(), (fell & ~restarted).sum(axis=maps)
