"""Every key of a study, with its default and the rules between keys."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from catalogs.common.dates import parse_date
from catalogs.common.limits import MAX_LAG
from catalogs.common.quantities import split_quantity
from catalogs.study.values import (
    CoordinateSystem,
    Date,
    Duration,
    Encoding,
    FilePath,
    Filters,
    IdColumns,
    Lags,
    MissingCode,
    Offset,
    Role,
    Share,
    SourceName,
    Text,
    Threshold,
    TimeZone,
    as_list,
    choice,
)
from sid_core.errors import InputError
from sid_core.methods import DEFAULT, REGISTRY, runnable
from sid_core.settings import Settings

FORMAT_VERSION = 1

Several = BeforeValidator(as_list)
Method = Annotated[str, choice(*REGISTRY)]
Positive = Annotated[float, Field(gt=0)]
_TABLE_KEYS = ("place", "time", "decimal", "encoding", "sheet", "stations", "events",
               "time_zone", "read_as", "stamp", "week_start")  # fmt: skip


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        # An empty threshold or lag is a slip, where an empty section is not.
        kept = {"above", "below", "above_quantile", "lag"}
        return {
            key: "" if value is None else value
            for key, value in given.items()
            if value is not None or key in kept or key not in cls.model_fields
        }


class Box(Section):
    west: float | None = None
    east: float | None = None
    south: float | None = None
    north: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.south is not None and self.north is not None and self.south > self.north:
            raise InputError(f"south ({self.south:g}) is above north ({self.north:g}). Swap them.")
        return self


class LatticeSpec(Box):
    """Centres of the outermost cells. What is left out comes from the treatment's grid."""

    step: tuple[Positive, Positive] | None = None
    crs: CoordinateSystem | None = None
    resampling: Annotated[str, choice("average", "nearest")] | None = None
    min_coverage: Share = 0.5

    @field_validator("step", mode="before")
    @classmethod
    def _pair(cls, step: Any) -> Any:
        steps = list(as_list(step))
        if len(steps) not in (1, 2):
            raise InputError(f"it has {len(steps)} values; give one number, or [x, y].")
        return steps * (2 // len(steps))


class PlacesSpec(Box):
    """One file of points or polygons. The box keeps those whose centres lie in it, in degrees."""

    path: FilePath
    id: IdColumns | None = None
    layer: Text | None = None
    coordinates: tuple[Text, Text] | None = None
    crs: CoordinateSystem | None = None
    encoding: Encoding | None = None
    select: Filters = {}
    exclude: Filters = {}
    merge: bool = False
    sources: Role = True
    targets: Role = True
    min_coverage: Share = 0.5

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | Path) else given

    @field_validator("coordinates", mode="before")
    @classmethod
    def _two_columns(cls, names: Any) -> Any:
        if len(as_list(names)) != 2:
            raise InputError("it must name two columns, x first, like [lon, lat].")
        return names


class Period(Section):
    start: Date | None = None
    end: Date | None = None
    step: Duration | None = None
    last: Duration | None = None
    utc_offset: Offset | None = None
    min_coverage: Share = 0.75

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.last and self.start:
            raise InputError("it has both last and start. last counts back from the end; keep one.")
        if self.start and self.end:
            start, end = parse_date(self.start), parse_date(self.end)
            if start[: len(end)] > end:
                raise InputError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        return self


class Input(Section):
    path: Annotated[tuple[FilePath, ...], Several, Field(min_length=1)]
    variable: Annotated[tuple[Text, ...], Several, Field(max_length=2)] = ()
    name: Text | None = None
    source: SourceName | None = None
    select: Filters = {}
    units: Text | None = None
    file_units: Text | None = None
    missing: Annotated[tuple[MissingCode, ...], Several] = ()
    crs: CoordinateSystem | None = None
    start: Date | None = None
    step: Duration | None = None
    utc_offset: Offset | None = None
    lag: int = Field(default=0, ge=-MAX_LAG, le=MAX_LAG)
    aggregate: Annotated[str, choice("mean", "sum", "max", "min", "count")] | None = None
    accumulated: Annotated[str, choice("none", "daily", "run")] | None = None
    place: IdColumns | None = None
    time: Annotated[tuple[Text, ...], Several] = ()
    date_order: Annotated[str, choice("dmy", "mdy", "ymd")] | None = None
    decimal: Annotated[str, choice("point", "comma")] | None = None
    encoding: Encoding | None = None
    sheet: Text | None = None
    stations: FilePath | None = None
    read_as: dict[Text, float] | None = None
    events: bool | None = None
    time_zone: TimeZone | None = None
    stamp: Annotated[str, choice("start", "end")] | None = None
    week_start: Annotated[str, choice("monday", "sunday")] | None = None

    @field_validator("variable")
    @classmethod
    def _two_components(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(names)) < len(names):
            raise InputError(f"it names {names[0]} twice; a vector is like [u10, v10].")
        return names

    @property
    def missing_codes(self) -> tuple[float, ...]:
        return tuple(code for code in self.missing if not isinstance(code, str))

    @property
    def for_tables(self) -> list[str]:
        """What it holds that means nothing to a raster."""
        keys = [key for key in _TABLE_KEYS if getattr(self, key) not in (None, ())]
        keys += [f"a word ({word}) under missing" for word in self.missing if isinstance(word, str)]
        several = (key for key, wanted in self.select.items() if isinstance(wanted, tuple))
        return keys + [f"a list under select.{key}" for key in several]

    @property
    def threshold_units(self) -> str:
        return split_quantity(str(getattr(self, "above", 0) or getattr(self, "below", 0) or 0))[1]


class Treatment(Input):
    above: Threshold | None = None
    below: Threshold | None = None
    above_quantile: float | None = Field(default=None, gt=0, lt=1)
    continuous: bool = False

    @field_validator("lag")
    @classmethod
    def _unlagged(cls, lag: int) -> int:
        if lag:
            raise InputError("lags count from the treatment. Put the lag on the outcome.")
        return lag

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if len(self.rules) > 1:
            raise InputError(f"it has {' and '.join(self.rules)}; keep one.")
        if self.rules and self.continuous:
            raise InputError(
                f"it has continuous and {self.rules[0]}. An amount takes no threshold; keep one."
            )
        return self

    @property
    def rules(self) -> list[str]:
        keys = ("above", "below", "above_quantile")
        return [key for key in keys if getattr(self, key) is not None]


class Outcome(Input):
    lag: int = Field(default=0, ge=0, le=MAX_LAG)
    transform: Annotated[str, choice("none", "log")] = "none"


class Wind(Input):
    """Two components, or a speed and a direction. Its lag is the outcome's unless it is given."""

    name: Text | None = "wind"
    units: Text | None = "m/s"
    direction: Annotated[str, choice("from", "to")] | None = None
    axes: Annotated[str, choice("earth", "grid")] | None = None

    @model_validator(mode="after")
    def _a_vector(self) -> Self:
        if len(self.variable) != 2:
            raise InputError(
                "variable must name two: the eastward and northward components, like [u10, v10], "
                "or a speed and a direction, like [speed, direction]."
            )
        if self.aggregate not in (None, "mean"):
            raise InputError(f"aggregate is {self.aggregate}, but a wind is averaged. Remove it.")
        if self.units != "m/s":
            raise InputError(
                f"units is {self.units}, but a wind is always converted to m/s. If those are the "
                "file's, write file_units."
            )
        return self


class Detect(Section):
    method: Method = DEFAULT
    compare: Annotated[tuple[Method, ...], Several] = tuple(REGISTRY)
    alpha: float = Field(default=0.05, gt=0, lt=1)
    draws: int = Field(default=1000, ge=1)
    seed: int = Field(default=0, ge=0)
    error: Annotated[str, choice("fdr", "fwer")] = "fdr"
    leaves: Annotated[str, choice("cells", "rings")] = "cells"
    max_distance_km: Positive | None = None
    placebo: bool = True
    lags: Lags | None = None
    sign: Annotated[str, choice("positive", "negative")] | None = None
    pairs: FilePath | None = None
    controls: FilePath | None = None
    reach: bool = True
    checks: bool = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        Settings(self.alpha, self.draws, self.seed, self.error, self.leaves)
        others = tuple(name for name in dict.fromkeys(self.compare) if name != self.method)
        object.__setattr__(self, "compare", others)
        return self


@dataclass(frozen=True)
class Remarks:
    """Warnings about the file itself. Two files that say the same are still one study."""

    notes: tuple[str, ...] = field(default=(), compare=False)


class Study(Section):
    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    name: Text = "study"
    lattice: LatticeSpec = LatticeSpec()
    places: Annotated[tuple[PlacesSpec, ...], Several] = ()
    period: Period = Period()
    treatment: Treatment
    outcome: Outcome
    covariates: Annotated[tuple[Input, ...], Several] = ()
    wind: Wind | None = None
    detect: Detect = Detect()
    stale_after: Duration | None = None
    keep: int | None = Field(default=None, ge=1)
    boundaries: FilePath | None = None
    backdrop: FilePath | None = None
    _remarks: Remarks = PrivateAttr(Remarks())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.places and self.lattice != LatticeSpec():
            raise InputError(
                "The study has both lattice and places; keep one. To crop places, put west, east, "
                "south and north under places."
            )
        if self.wind and "lag" not in self.wind.model_fields_set:
            object.__setattr__(self, "wind", self.wind.model_copy(update={"lag": self.outcome.lag}))
        _ = self.methods
        return self

    @property
    def lags(self) -> tuple[int, ...]:
        """The steps from treatment to outcome that are searched."""
        return self.detect.lags or (self.outcome.lag,)

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that are asked for and can run. The first gives the answer."""
        asked = (self.detect.method, *self.detect.compare)
        return tuple(runnable(asked, self.treatment.continuous, self.lags))

    @property
    def inputs(self) -> dict[str, Input]:
        """By the key under which each is written."""
        covariates = {f"covariates[{n}]": spec for n, spec in enumerate(self.covariates)}
        every = {"treatment": self.treatment, "outcome": self.outcome, **covariates}
        every |= {"wind": self.wind} if self.wind else {}
        return {key: spec for key, spec in every.items() if spec}  # a faulty study lacks some

    def lags_of(self, key: str) -> range:
        """The steps after the treatment's at which the panel holds an input."""
        if key == "treatment" and self.treatment.rules and self.outcome:
            return range(self.outcome.lag + 1)
        return range(self.inputs[key].lag, self.inputs[key].lag + 1)


def plain_name(name: str) -> str:
    """A name that any file system and Zarr can hold."""
    return re.sub(r"[^\w.\-]+", "_", name).strip("._") or "value"
