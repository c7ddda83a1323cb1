"""What `sid init` finds: variables that a study could use, and lists of places."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from catalogs.plan.series import Series
from catalogs.plan.variables import Variable
from catalogs.study.schema import Input, Period
from catalogs.tables.reading import read_series
from catalogs.tables.series import TableSeries


@dataclass(frozen=True, eq=False)
class PlaceList:
    path: Path
    columns: pd.DataFrame  # those that could be ids, the likeliest first
    shapes: np.ndarray  # in longitude and latitude
    polygons: bool
    layer: str | None = None  # where its file has several
    known_system: bool = True  # else its shapes lie anywhere

    def __str__(self) -> str:
        count = len(self.columns.iloc[:, :1].drop_duplicates())
        where = self.path.name + (f" (layer {self.layer})" if self.layer else "")
        return f"{count:,} {'polygons' if self.polygons else 'points'} in {where}"


@dataclass(frozen=True, eq=False)
class Home:
    """The list that has a table's ids, and its column of them."""

    places: PlaceList
    column: str

    @property
    def ids(self) -> list[str]:
        return list(self.places.columns[self.column])


@dataclass(frozen=True, eq=False)
class Offer:
    name: str
    keys: dict[str, Any]  # of its input
    where: str = ""  # its files, in words
    raster: Variable | None = None
    home: Home | None = None
    located: bool = False  # whether its rows have coordinates
    events: bool = False
    doubt: str = ""  # about a choice that the draft made for it

    @cached_property
    def series(self) -> Series | TableSeries:
        """A table is read only once it has a role."""
        if self.raster:
            return self.raster.series
        return read_series(Input(**self.keys), Period(), self.home.ids if self.home else ())


@dataclass
class Inventory:
    offers: list[Offer] = field(default_factory=list)
    lists: list[PlaceList] = field(default_factory=list)
    pairs: list[Path] = field(default_factory=list)  # tables of source and target
    faults: list[str] = field(default_factory=list)
