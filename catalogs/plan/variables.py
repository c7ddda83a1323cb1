"""One input as the plan knows it."""

from dataclasses import dataclass

import numpy as np

from catalogs.plan.reads import Read
from catalogs.plan.series import Series
from catalogs.sources.fields import Field
from catalogs.space.regridding import regridder
from catalogs.space.sites import Sites, Space
from catalogs.study.schema import Input


@dataclass(frozen=True, eq=False)
class Variable:
    key: str  # in the study
    series: Series
    sample: Field  # the header of one of its files
    lags: range
    name: str = ""  # in the panel
    reads: tuple[Read, ...] = ()
    component: str = ""  # of the wind, which is two variables

    @property
    def spec(self) -> Input:
        return self.series.spec

    @property
    def label(self) -> str:
        return self.series.label

    @property
    def long_name(self) -> str:
        return self.label if self.spec.name or self.spec.variable[1:] else self.sample.long_name

    @property
    def amount_seconds(self) -> int | None:
        return self.sample.amount_seconds

    @property
    def file_units(self) -> str:
        return self.spec.file_units or self.sample.units

    @property
    def units(self) -> str:
        return self.spec.units or (self.file_units and self.sample.usual_units) or self.file_units

    @property
    def instants(self) -> np.ndarray:
        """Of all that is read, repeats included."""
        return np.concatenate([read.instants for read in self.reads])

    def window(self, space: Space) -> int:
        return regridder(self.sample.grid, space).window

    def no_values(self, space: Space) -> str:
        if isinstance(space, Sites):
            return (
                f"{self.key}: {self.label} has no value at any of the places in the period. The "
                "area may be masked: check the places, or lower places.min_coverage."
            )
        return (
            f"{self.key}: {self.label} has no value in any cell of the lattice in the period. The "
            "area may be masked: move the lattice, or lower lattice.min_coverage."
        )
