"""One input as the plan knows it."""

from dataclasses import dataclass

import numpy as np

from catalogs.common import quantities
from catalogs.common.calendars import DAY, Step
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
    step: Step | None = None  # the study's, once that is known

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
    def about(self) -> str:
        return f"{self.spec.name or ''}\n{self.sample.about}"

    @property
    def file_units(self) -> str:
        return self.spec.file_units or self.sample.units

    @property
    def units(self) -> str:
        if self.spec.aggregate == "count":
            return ""
        usual = self.file_units and self.sample.usual_units
        return (
            self.spec.units
            or (self.integrates and quantities.total_of(usual or self.file_units))
            or usual
            or self.file_units
        )

    @property
    def integrates(self) -> bool:
        """Whether a sum is of rates, such as rain in mm/h, and so is taken over time."""
        if self.spec.aggregate != "sum" or not quantities.total_of(self.file_units):
            return False
        return bool(self.sample.gathering) or quantities.is_total(self.spec.units or "")

    @property
    def is_rate(self) -> bool:
        """Whether amounts are asked for as a rate."""
        gathers = self.series.amount or self.integrates
        return bool(gathers and quantities.total_of(self.units))

    @property
    def aggregate(self) -> str:
        """A total over a step, as a rate, is the mean rate."""
        return (
            "mean"
            if self.spec.aggregate == "sum" and self.is_rate
            else self.spec.aggregate or "mean"
        )

    @property
    def amount_seconds(self) -> int | None:
        """The time over which a value of the panel gathered, if it is an amount."""
        amount, step = self.series.amount, self.step or self.series.step
        if self.aggregate == "sum" and (amount or self.integrates):
            return round(step.length)
        if amount and amount.differenced and not self.spec.aggregate:
            return round(max(min(step.length, DAY), amount.covers.length))
        return round(amount.covers.length) if amount and self.aggregate != "count" else None

    def conversion(self, own: str, seconds: int) -> tuple[float, float]:
        """(scale, offset) for a value in a file's own units, whose step is so many seconds long."""
        amount, native = self.series.amount, self.series.step
        if self.aggregate == "count":
            return 1.0, 0.0
        covers = amount and (seconds if amount.covers == native else round(amount.covers.length))
        scale, offset = 1.0, 0.0
        if own and self.integrates and not self.is_rate:
            scale = 1 / quantities.conversion(self.units, own, seconds, self.about)[0]
        elif own:
            scale, offset = quantities.conversion(own, self.units or own, covers, self.about)
        if native.months == 1:  # to the units, every month is of the mean length
            months = quantities.per_month(self.units or own) - quantities.per_month(own)
            scale *= (seconds / quantities.conversion("month", "s")[0]) ** months if months else 1
        if covers and not self.is_rate and self.aggregate == "sum":
            scale *= seconds / covers
        elif amount and amount.differenced and not self.is_rate and not self.spec.aggregate:
            scale *= (self.amount_seconds or 0) / round(amount.covers.length)
        return scale, offset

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
