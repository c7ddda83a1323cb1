"""The types of a study's values, each with the spellings that it takes."""

import os
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from catalogs.common.calendars import Step, spell_offset
from catalogs.common.dates import parse_date, parse_offset, write_date
from catalogs.common.problems import suggestion
from catalogs.common.quantities import split_quantity
from sid_core.errors import InputError


def choice(*choices: str) -> BeforeValidator:
    def choose(value: Any) -> str:
        word = unicodedata.normalize("NFKC", str(value)).lower()
        if word not in choices:
            raise InputError(f"'{value}' is not known. {suggestion(word, choices)}")
        return word

    return BeforeValidator(choose)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _absolute(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise InputError(f"{value!r} is not a path.")
    if "://" in str(value):
        raise InputError(f"'{value}' is an address. sid downloads nothing; give a path on disk.")
    folder = (info.context or {}).get("folder", "")
    text = os.path.expanduser(str(value).replace("\\", "/"))
    if text[1:3] == ":/" and os.name != "nt":
        raise InputError(
            f"'{value}' names a Windows drive, which this system lacks. Give the path relative to "
            "the study file."
        )
    return Path(folder, text).absolute()


def _threshold(value: Any) -> float | str:
    number, units = split_quantity(str(value))
    return f"{number:.15g} {units}" if units else number


def _coordinate_system(value: Any) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = f"EPSG:{value}" if str(value).isdigit() else str(value)
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"'{value}' is not a geographic or projected coordinate system. Give a code such as "
            "EPSG:4326, a PROJ string or WKT."
        )
    return text


def _source(value: str, info: ValidationInfo) -> str:
    known = (info.context or {}).get("sources")
    if known and value.lower() not in known:
        raise InputError(f"'{value}' is not known. {suggestion(value, known)}")
    return value.lower()


Text = Annotated[str, Field(min_length=1)]
Share = Annotated[float, Field(gt=0, le=1)]
FilePath = Annotated[Path, BeforeValidator(_absolute)]
Date = Annotated[str, BeforeValidator(lambda value: write_date(parse_date(str(value))))]
Duration = Annotated[str, BeforeValidator(lambda value: str(Step.parse(str(value))))]
Offset = Annotated[str, BeforeValidator(lambda value: spell_offset(parse_offset(str(value))))]
Threshold = Annotated[float | str, BeforeValidator(_threshold)]
CoordinateSystem = Annotated[str, BeforeValidator(_coordinate_system)]
SourceName = Annotated[str, AfterValidator(_source)]
