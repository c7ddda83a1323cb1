"""The types of a study's values, each with the spellings that it takes."""

import math
import os
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from catalogs.common.calendars import Step, spell_offset
from catalogs.common.dates import parse_date, parse_offset, write_date
from catalogs.common.limits import MAX_LAG, MAX_LAGS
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


def _lags(value: Any) -> tuple[int, ...]:
    """From [0, 1, 2], '0,1,2', '0..2' or '0 to 2'."""
    lags: set[int] = set()
    for part in (part for item in as_list(value) for part in str(item).split(",")):
        span = re.fullmatch(r"\+?(\d{1,6})(?:\.0)?(?: *(?:\.\.|-|–|to) *(\d{1,6}))?", part.strip())
        if not span or not int(span[1]) <= int(span[2] or span[1]) <= MAX_LAG:
            raise InputError(
                f"'{part.strip()}' is not a lag. Give whole numbers of steps from 0 to "
                f"{MAX_LAG:,}, like [0, 1, 2]."
            )
        lags.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    if not 0 < len(lags) <= MAX_LAGS:
        raise InputError(
            f"it has {len(lags)} lags; give from 1 to {MAX_LAGS}, like [0, 1, 2]. For a slower "
            "effect, use a longer period.step."
        )
    return tuple(sorted(lags))


def _code_or_word(value: Any) -> float | str:
    try:
        number = float(str(value).replace("−", "-"))
    except ValueError:
        return str(value)
    return number if math.isfinite(number) else str(value)


def _filters(value: Any) -> Any:
    """Each key with one text, or with a tuple of several."""
    if not isinstance(value, dict):
        return value
    chosen = {}
    for key, wanted in value.items():
        texts = as_list(wanted)
        if not texts or not all(isinstance(text, str | int | float) for text in texts):
            raise InputError(f"{key} needs a value, or a list of values, such as {{{key}: 1}}.")
        chosen[key] = tuple(map(str, texts)) if texts[1:] else str(texts[0])
    return chosen


def _all_none_or_some(value: Any) -> Any:
    if isinstance(value, dict):
        return _filters(value)
    words = {"true": True, "yes": True, "false": False, "no": False}
    if str(value).lower() not in words:
        raise InputError(f"it is '{value}'; give true, false, or a filter like {{kind: plant}}.")
    return words[str(value).lower()]


def _encoding(value: str) -> str:
    try:
        "a".encode(value)
    except (LookupError, ValueError):
        raise InputError(
            f"'{value}' is not a text encoding. Give one such as utf-8, gbk or cp1252."
        ) from None
    return value


def _time_zone(value: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(value)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"'{value}' is not a time zone. Give one such as Europe/Rome, or set utc_offset."
        ) from None
    return value


Text = Annotated[str, Field(min_length=1)]
# The column of ids; or several, whose cells are joined with hyphens.
IdColumns = Annotated[Text, BeforeValidator(lambda names: " + ".join(map(str, as_list(names))))]
Share = Annotated[float, Field(gt=0, le=1)]
FilePath = Annotated[Path, BeforeValidator(_absolute)]
Date = Annotated[str, BeforeValidator(lambda value: write_date(parse_date(str(value))))]
Duration = Annotated[str, BeforeValidator(lambda value: str(Step.parse(str(value))))]
Offset = Annotated[str, BeforeValidator(lambda value: spell_offset(parse_offset(str(value))))]
Threshold = Annotated[float | str, BeforeValidator(_threshold)]
CoordinateSystem = Annotated[str, BeforeValidator(_coordinate_system)]
SourceName = Annotated[str, AfterValidator(_source)]
Lags = Annotated[tuple[int, ...], BeforeValidator(_lags)]
MissingCode = Annotated[float | str, BeforeValidator(_code_or_word)]
Filters = Annotated[dict[str, Any], BeforeValidator(_filters)]
Role = Annotated[bool | dict[str, Any], BeforeValidator(_all_none_or_some)]
Encoding = Annotated[str, AfterValidator(_encoding)]
TimeZone = Annotated[str, AfterValidator(_time_zone)]
