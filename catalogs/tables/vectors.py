"""Two columns as one vector: eastward and northward, or a speed and a direction."""

import re
from dataclasses import replace

import numpy as np

from catalogs.common import quantities
from catalogs.sheets.headers import plain
from catalogs.tables.values import Values
from sid_core.errors import InputError

DIRECTION = re.compile(r"dir(?!ect(?!ion))|richtung|风向|風向|풍향|^(wd|dd|drct)(\d.*)?$|deg$")
_NORTHWARD = re.compile(r"^(wind)?v(\d+m?|wind|wnd|as|a|comp.*)?$|north|meridional")


def components(
    first: Values, second: Values, spelled: list[bool], direction: str | None, notes: list[str]
) -> tuple[Values, Values, tuple[str, str], bool]:
    """Eastward and northward; the columns' names in order, and whether the second is a direction.

    `spelled` says which had compass points.
    """
    angles = [
        words or bool(DIRECTION.search(plain(one.name))) or one.units.startswith(("deg", "°"))
        for one, words in zip((first, second), spelled, strict=True)
    ]
    if not any(angles):
        angles = [one.value.min() >= 0 and 200 < one.value.max() <= 360 for one in (first, second)]
    if direction and not any(angles):
        angles = [False, True]
    if all(angles):
        raise InputError(
            f"{first.name} and {second.name} are both directions. One must be a speed."
        )
    if angles[0] or (not angles[1] and _NORTHWARD.search(plain(first.name))):
        first, second = second, first
    first, second = _once(first), _once(second)
    _, here, there = np.intersect1d(first.keys(), second.keys(), True, return_indices=True)
    if not here.size:
        raise InputError(f"{first.name} and {second.name} share no time and place.")
    other = np.full(first.value.size, np.nan, np.float32)
    other[here] = second.value[there]
    if any(angles):
        other *= 10 if re.match(r"(?i)(10'?s|tens)\b", second.units) else 1
        east, north = _from_direction(first, second.name, other, notes)
        east, north = (-east, -north) if direction == "to" else (east, north)
    else:
        scale = (
            quantities.conversion(second.units, first.units)[0]
            if first.units and second.units
            else 1
        )
        east, north = first.value, other * scale
    known = ~np.isnan(east + north)
    parts = [replace(first, value=part).only(known) for part in (east, north)]
    return parts[0], parts[1], (first.name, second.name), any(angles)


def _once(values: Values) -> Values:
    """No mean of two directions is safe, so of repeated rows the first counts."""
    return values if values.again is None else replace(values.only(~values.again), again=None)


def _from_direction(
    speed: Values, name: str, degrees: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A direction says where the wind comes from. A calm needs none."""
    outside = (degrees < -180) | (degrees > 360)
    if outside.any():
        notes.append(
            f"{name} is not within 0 to 360 degrees in {outside.sum():,} rows (such as "
            f"{degrees[outside][0]:g}), which are gaps."
        )
    degrees = np.where(outside, np.nan, degrees)
    if not (most := np.fmax.reduce(degrees, initial=0)) > 36 and np.unique(degrees).size > 2:
        raise InputError(
            f"{name} runs only to {most:g}, so it is not in degrees. If it numbers sectors, give "
            "the degrees of each, as in `read_as: {1: 0, 2: 45, 3: 90, ...}`."
        )
    angle = np.radians(np.where(speed.value == 0, 0, degrees), dtype=np.float64)
    return -speed.value * np.sin(angle), -speed.value * np.cos(angle)
