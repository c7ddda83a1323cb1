"""A wind from rasters, as true eastward and northward components."""

from functools import lru_cache

import numpy as np

from catalogs.formats import open_member
from catalogs.plan.survey import Holding
from catalogs.sources.wind import blows_towards, wind_axes, wind_part
from catalogs.space.grids import Grid
from catalogs.study.schema import Wind
from sid_core.errors import InputError
from sid_core.space.crs import WGS84, is_lonlat, transform
from sid_core.space.places import GLOBE

COMPONENTS = ("east", "north")
DIRECTIONS = (-180.0, 360.0)  # beyond these lie codes, such as 990 for a variable wind
_NOTICEABLE_DEGREES = 3.0


def settle_wind(
    spec: Wind, components: list[list[Holding]], notes: list[str]
) -> tuple[Wind, list[list[Holding]]]:
    """Put x or the speed first, and fill in `axes`, and `direction` if the second is one."""
    parts, axes, towards = [], [], False
    for holding, *_ in components:
        with open_member(holding.member, glance=True) as raw:
            field = holding.header(raw, spec)
            parts.append(wind_part(raw, field))
            axes.append(wind_axes(raw, field))
            towards |= blows_towards(raw, field)
    if parts[0] in ("y", "direction") or parts[1] in ("x", "speed"):
        parts, components = parts[::-1], components[::-1]
        spec = spec.model_copy(update={"variable": spec.variable[::-1]})
    names = " and ".join(spec.variable)
    polar = bool(spec.direction) or parts[0] == "speed" or parts[1] == "direction"
    expected = ("speed", "direction") if polar else ("x", "y")
    if any(part not in ("", right) for part, right in zip(parts, expected, strict=True)):
        words = {"x": "an eastward component", "y": "a northward component", "": "something else"}
        raise InputError(
            f"{names} look like {' and '.join(words.get(part, f'a {part}') for part in parts)}. "
            + ("Remove direction, which is for" if spec.direction else "Give two components, or")
            + " a speed and a direction."
        )
    if not any(parts) and not polar:
        notes.append(
            f"The files do not say what {names} are; they are taken as the wind's eastward and "
            "northward components. For a speed and a direction, set `direction: from` on wind."
        )
    stated = spec.axes or next(filter(None, axes), None)
    turn = 0 if stated else np.degrees(np.nanmax(np.abs(_turn_of(field.grid, coarse=True))))
    if turn > _NOTICEABLE_DEGREES:
        notes.append(
            f"The grid of {names} is turned by up to {turn:.0f}° from true north, and its files do "
            "not say which the wind follows. It is taken to follow true north; set wind.axes to "
            "earth or grid."
        )
    direction = spec.direction or (("to" if towards else "from") if polar else None)
    return spec.model_copy(update={"axes": stated or "earth", "direction": direction}), components


def wind_component(
    spec: Wind, component: str, first: np.ndarray, second: np.ndarray, turn: np.ndarray | float
) -> np.ndarray:
    """From the file's two variables, with a direction in degrees, and the grid's `turn_of`."""
    if spec.direction:
        known = (second >= DIRECTIONS[0]) & (second <= DIRECTIONS[1])
        angle = np.radians(np.where(known, second, np.where(first == 0, 0, np.nan)))
        speed = np.where(first < 0, np.nan, first) * (1 if spec.direction == "to" else -1)
        first, second = speed * np.sin(angle), speed * np.cos(angle)
    if component == "east":
        return first * np.cos(turn) + second * np.sin(turn)
    return second * np.cos(turn) - first * np.sin(turn)


def turn_of(spec: Wind, grid: Grid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray | float:
    """Radians clockwise from true north to the north that the wind follows, in a window."""
    if spec.axes != "grid" or (is_lonlat(grid.crs) and not grid.curvilinear):
        return 0.0
    return _turn_of(grid)[np.ix_(rows, columns)]


@lru_cache(maxsize=2)
def _turn_of(grid: Grid, coarse: bool = False) -> np.ndarray:
    if grid.curvilinear:
        x, y = grid.eastings, grid.y
        along_x, along_y = (np.gradient(v, axis=1) / 100 for v in (x, y))
        along_x = (along_x + 0.9) % 1.8 - 0.9 if grid.geographic else along_x  # over the seam
    else:
        x, y = np.meshgrid(*(v[:: max(v.size // 50 * coarse, 1)] for v in (grid.x, grid.y)))
        along_x, along_y = np.full(x.shape, 1e-4 if grid.geographic else 10), np.zeros(x.shape)
    start, end = (transform(x + k * along_x, y + k * along_y, grid.crs, WGS84) for k in (0, 1))
    turn = np.radians(GLOBE.inv(*start, *end)[0] - 90)
    if grid.curvilinear and np.nanmax(np.abs(start[1])) < 80:
        # Such a file may hold its cells in any order, and away from a pole x runs roughly east.
        turn -= np.pi / 2 * np.round(np.angle(np.nanmean(np.exp(1j * turn))) / (np.pi / 2))
    return np.angle(np.exp(1j * turn))
