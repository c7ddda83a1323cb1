"""What a column's name says that it holds."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache

from catalogs.common.names import squeezed
from catalogs.common.problems import suggestion
from sid_core.errors import InputError

_SITE = (
    "station|site|gauge|gage|monitor|sensor|location|place|estacion|estacao|stazione|messstelle"
    "|stacji|poste|stn"
)
_AREA = (
    "district|county|municipality|region|city|province|state|area|zone|basin|catchment|plant"
    "|facility|municipio|comune|commune|kreis|gemeinde"
)
_NUMBER = "id|code|no|nr|num|number|nummer|cd|cod|kod|codigo|codice"
_CLOCKS = "(utc|gmt|local|lst)?"
_RECKONING = "(iso|epi|epidemiological|mmwr|cdc|calendar|kalender|melde|report(ing)?)?"
_PREFIX = f"({_SITE}|vl|nu|geo|gps|centroid)?"
# Within a role, the first pattern is the surest.
_ROLES = {
    "date": (
        "(acq|obs|observation|event|sample|sampling|measurement|start|from|mess|valid|admission)?"
        f"(date|datetime|timestamp|datum|fecha|data|dataora)(time|begin|start|from)?{_CLOCKS}",
        "日期|时间|日期时间|监测时间|观测时间|发布时间|年月日時?|日付|日時|(측정)?(일시|일자)|날짜|дата"
        "|yyyymmdd(hh)?|aaaammjj(hh)?|zeitstempel",
    ),
    "year": (f"{_RECKONING}(year|jahr)|yr|yyyy|yy|ano|anno|annee|年|年份|년|연도",),
    "month": ("month|mon|mo|mm|monat|mes|mese|mois|月|月份|월",),
    "day": ("day|dy|dd|tag|dia|giorno|jour|日|일",),
    "week": (
        f"{_RECKONING}(year|yr)?{_RECKONING}(week|wk|woche)(no|num|number|ofyear)?|kw"
        "|(semana|semaine|settimana)(epi.*)?|周|週|주차?",
    ),
    "day_of_year": ("doy|dayofyear|yday|jday|julianday",),
    "clock": (
        f"(acq|obs|start|valid)?time(ofday)?{_CLOCKS}|uhrzeit|zeit|hhmm|时刻|時刻|时间|시간",
        f"(hour|hr|hh|stunde|hora|ora|heure|小时|时|時|시)(ending|beginning)?{_CLOCKS}",
    ),
    "minute": ("minute|mi|分|分钟|분",),
    "x": (
        f"{_PREFIX}(lon|long|lng|longitude|longitud|longitudine)(deg|dd|e|wgs84)?",
        "(geo|geogr)?(lange|laenge)(ngrad)?",
        ".{0,4}[经經経]度|경도|decimallongitude|(decl|intptl)ong?(va)?|долгота",
        "(point|utm|coord)?(x|easting)(coord|utm)?|rechtswert",
    ),
    "y": (
        f"{_PREFIX}(lat|latitude|latitud|latitudine)(deg|dd|n|wgs84)?",
        "(geo|geogr)?breite(ngrad)?",
        ".{0,4}[纬緯]度|위도|decimallatitude|(decl|intptl)at(va)?|широта",
        "(point|utm|coord)?(y|northing)(coord|utm)?|hochwert",
    ),
    "id": (
        f"(airquality|monitoring|aqs)?({_SITE})s?({_NUMBER}|eoicode)?|({_NUMBER})({_SITE})",
        "id|code|codigo|geoid|fips|gid|(监测点|站点|测站|測站|区站|台站|站)(编码|编号|代码|号)?"
        "|(測定局|観測所|地点)(番号|コード)?|(측정소|지점)(코드|번호)?"
        f"|.+({_SITE})(id|code|number)",
        f"({_AREA})(fips)?(id|code)?|samplingpoint(id)?",
        f"({_SITE}|{_AREA})?s?(name)|nom|nome|nombre|(监测点|站点|站|測定局|地点)名称?|名称|城市"
        "|(측정소|지점)명",
    ),
    "value": (
        "(data)?value|val|concentration|(sample)?measurement|arithmeticmean|result|valor|valore"
        "|valeur|(mess)?wert|数值|值",
    ),
    "validity": ("validity|valid|isvalid|validita|validite",),
    "units": ("units?|unitofmeasure(ment)?|unitsofmeasure|einheit|unite(demesure)?|单位",),
}
_TIME_ROLES = ("date", "year", "month", "day", "week", "day_of_year", "clock", "minute")
JOINED = " + "  # between the columns of an id that has several
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_NO_UNITS = re.compile(r"(?i)((hourly|daily|measured|modell?ed|mean|average|total|max) ?)+")
_CODED = re.compile(
    r"(?i)(^|[\W_])(g?id|code?|name|(no|nr|cd|kod)([\W_]|$))|((?<!cov)id|code)[\d_]*$"
)


def tidy(cell: str) -> str:
    """Without the padding, invisible marks and guards that spreadsheets put around text."""
    cell = cell.strip().strip("\ufeff\u200b\x1a").strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if len(cell) > 2 and cell[0] == cell[-1] == "'":
        cell = cell[1:-1]
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ")


def split_units(name: str) -> tuple[str, str]:
    """'PM10 (ug/m3)' as ('PM10', 'ug/m3')."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", name))
    if not match:
        return name, ""
    return match[1], "" if _NO_UNITS.fullmatch(match[2]) else match[2].strip()


@lru_cache(maxsize=2**15)
def plain(name: str) -> str:
    """Without its units, case, accents and punctuation."""
    return squeezed(unaccented(split_units(name)[0]))


def unaccented(text: str) -> str:
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", letters)


@lru_cache(maxsize=2**15)
def roles(name: str) -> dict[str, int]:
    """Those that a name can mean, each with its rank: 0 is the surest."""
    word = plain(name)
    return {
        role: rank
        for role, patterns in _ROLES.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if re.fullmatch(pattern, word)
    }


def with_role(names: Iterable[str], role: str) -> list[str]:
    """The surest first."""
    return sorted((name for name in names if role in roles(name)), key=lambda n: roles(n)[role])


def names_time(name: str) -> bool:
    return any(role in roles(name) for role in _TIME_ROLES)


def names_area(name: str) -> bool:
    return bool(re.match(_AREA, plain(name)))


def is_coded(name: str) -> bool:
    """Whether it could be that of a column of ids, as CD_MUN and GEOID20 are."""
    return "id" in roles(name) or bool(_CODED.search(name))


def coordinate_columns(names: Iterable[str]) -> tuple[str, str] | None:
    names = list(names)
    x, y = with_role(names, "x"), with_role(names, "y")
    return (x[0], y[0]) if x and y else None


def nested_ids(names: Iterable[str]) -> list[str]:
    """Such as State Code, County Code and Site Num, where each counts within the one before."""
    run: list[str] = []
    for name in names:
        if run and re.fullmatch(f"({_SITE})(num|number)", plain(name)):
            return [*run, name]
        run = [*run, name] if re.fullmatch(f"({_AREA})code", plain(name)) else []
    return []


def find_columns(names: Iterable[str], wanted: str) -> list[str]:
    """One, or the several of a joined id."""
    names = list(names)
    return [
        find_column(names, part) for part in ([wanted] if wanted in names else wanted.split(JOINED))
    ]


def join_id(cells: Iterable[str]) -> str:
    parts = list(cells)
    return "-".join(parts) if all(parts) else ""


def word_runs(text: str) -> Iterator[tuple[str, str]]:
    """Each run of its words, and the text without that run."""
    words = list(re.finditer(r"(?:[^\W_]|(?<=\d)\.(?=\d))+", text))
    for n, first in enumerate(words):
        for last in words[n : n + 8]:
            rest = text[: first.start()] + text[last.end() :]
            yield text[first.start() : last.end()], rest.strip(" _-.:/")


def match_column(names: Iterable[str], wanted: str) -> str | None:
    """The column of that name, or else the only one that is spelled nearly so."""
    names = list(names)
    if wanted in names:
        return wanted
    for form in (lambda name: squeezed(unicodedata.normalize("NFKC", name)), plain):
        word = form(wanted)
        alike = [name for name in names if word and form(name) == word]
        if alike[1:]:
            raise InputError(f"'{wanted}' could be {' or '.join(alike[:4])}. Write it in full.")
        if alike:
            return alike[0]
    return None


def find_column(names: Iterable[str], wanted: str) -> str:
    names = list(names)
    if (found := match_column(names, wanted)) is None:
        raise InputError(f"it has no column '{wanted}'. {suggestion(wanted, filter(None, names))}")
    return found
