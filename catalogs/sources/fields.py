"""One variable of one file, as every source hands it over."""

from dataclasses import dataclass, field, replace

import numpy as np

from catalogs.common.calendars import STANDARD, Step
from catalogs.space.grids import Grid


@dataclass(frozen=True, eq=False)
class Times:
    """When a file's values hold."""

    instants: np.ndarray
    positions: np.ndarray  # along the file's time axis
    calendar: str = STANDARD
    step: Step | None = None  # where the product or the file declares one
    stamp: str = "instant"  # or the "middle" or "end" of the interval that a value covers
    utc_offset: int | None = None  # minutes, of the clock that the instants are on, where known
    preliminary: np.ndarray | None = None  # true where final data should replace the value
    bounds: np.ndarray | None = None  # (steps, 2) as written, with NaN for gaps; not yet judged
    issued: np.ndarray | None = None  # the start of the forecast or model run of each value
    notes: tuple[str, ...] = ()  # each completes a sentence that starts with the file's name

    @classmethod
    def of(cls, instants: np.ndarray | list[int], step: Step | None = None) -> "Times":
        return cls(np.asarray(instants, dtype=np.int64), np.arange(len(instants)), step=step)

    def only(self, kept: np.ndarray) -> "Times":
        names = ("instants", "positions", "preliminary", "bounds", "issued")
        held = {name: getattr(self, name) for name in names}
        return replace(self, **{name: v[kept] for name, v in held.items() if v is not None})


@dataclass(frozen=True)
class Layout:
    """What each dimension of the stored array means."""

    array: str
    y: str
    x: str
    time: str | None = None
    fixed: dict[str, int] = field(default_factory=dict)
    fallback: tuple[str, tuple[int, ...]] | None = None  # slices that fill each other's gaps
    leads: tuple[str, int] | None = None  # a second axis of time, and its size; it runs fastest


@dataclass(frozen=True)
class Packing:
    scale: float = 1.0
    offset: float = 0.0
    gaps: tuple[float, ...] = ()  # as stored
    valid: tuple[float, float] = (-np.inf, np.inf)  # as stored
    unsigned: bool = False
    codes: tuple[float, ...] = ()  # further gaps, as stored or as unpacked
    valid_typed: bool = True  # whether the limits have the values' own type, as CF asks
    ceiling: float = np.inf  # above which a product's values are gaps
    signed_byte: bool = False  # whose lowest value, -128, is a customary code


@dataclass(frozen=True)
class Gathering:
    """What a file says, or its product suggests, of a variable that gathers over time."""

    summed: bool = False  # over each step, by its cell_methods
    averaged: bool = field(default=False, compare=False)  # likewise; also said of rates and states
    presumed: str = "none"  # how it accumulates, if its values do not tell
    covers: int | None = None  # seconds, in the product as it is published
    stated: bool = False  # whether the file itself vouches for `presumed` and `covers`
    at_end: bool = False  # whether a value is stamped at the end of what it covers
    as_published: bool = False  # nothing suggests that it was summed after its download


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    long_name: str
    units: str
    grid: Grid
    layout: Layout
    packing: Packing
    times: Times | None
    length: int  # of the time axis
    notes: tuple[str, ...] = ()  # each completes a sentence that starts with the file's name
    usual_units: str = ""  # that all versions of the product are converted to
    about: str = ""  # all that it is called, a name to a line
    gathering: Gathering | None = None  # where it is an amount, such as rain
    counts: np.ndarray | None = None  # the number of each step, where the file gives no dates
    levels: dict[str, str] = field(default_factory=dict)  # on vertical axes that have only one


@dataclass(frozen=True, eq=False)
class Listing:
    """What a product's file name says, so that the file need not be opened to find out."""

    variable: str
    times: Times | None  # None for a mask or an elevation
