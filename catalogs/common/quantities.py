"""Units as files and people spell them, converted through pint with CF's registry."""

import logging
import math
import re
import threading
import unicodedata
from functools import cache
from typing import Any

from catalogs.common import gases
from sid_core.errors import InputError

_LOCK = threading.RLock()  # pint's registry builds its caches as it goes
_SPELLINGS: dict[str, Any] = {
    r"Â?[µμ]|Î1⁄4": "u",  # also UTF-8 that was once read as Latin-1
    r"^米[/每]秒$": "m/s",
    r"^微克[/每]立方米$": "ug/m3",
    r"^毫克[/每]立方米$": "mg/m3",
    r"^毫米$": "mm",
    r"^摄氏度$": "degC",
    r" (LC|STP|SC)$| ?\((LC|STP|25 ?C)\)$": "",  # the air's conditions, in EPA's files
    r"(?i)^micrograms?(/| per )cubic met(er|re)$": "ug/m3",
    r"(?i)^parts per ([mb])illion( by volume)?$": r"pp\1",
    r"(?i)^percent$": "%",
    r"(?i)^cfs$|^ft3/s$": "ft**3/s",
    r"[−–]": "-",
    r"[·⋅]|(?<=[A-Za-z\d])\.(?=[A-Za-z])": " ",
    r"[{}]": "",
    r"(?<=kg|ol) ?\(\w+\)(?= ?/ ?(kg|mol))|(?<=kg|ol) ?\(air\)$": "",  # kg(O3)/kg(air)
    r"(?i)[ _-]*\(?(of )?dry[ _-]?(air)?\)?$|(?<=kg|ol)[ _-]?air$": "",
    r"\bKg(?![A-Za-z])": "kg",
    r"(?i)\bmolec(ules?)?\b\.?": "1.66053906717e-24 mol",
    r"(?i)^(DU|Dobsons?([ _]units?)?)$": "446.2 umol/m2",
    r"^gpm$": "m",
    r"(?<=g) per (?=kg$)|(?<=ol) per (?=mol$)": "/",
    r"^W/M(\*\*|\^)?2$": "W/m2",
    r"/dy$": "/day",
    r"(?i)^pascals?$": "Pa",
    r"(?i)^mmr$": "kg/kg",
    r"^(?=[^a-z]*$)([UMK]?G|[KMC]?M)[/ ].*|^Met(er|re)s?\b.*": lambda match: match[0].lower(),
    r"^([umk]?g)(m(\^|\*\*)?-3)$|^(m)_(s-1)$": r"\1\4 \2\5",
    r"/ ?m(\^|\*\*)?2 ?s$": "/m2/s",
    r"(?<=^mm) ?H2O": "",
    r"^x ?(?=10)": "",
    r"/M2$": "/m2",
    r"/ ?pentad$": "/5d",
    r"(?<=[a-z]) (\d+) ?(min|hr?|hours?|d|days?)(\^|\*\*)?-1$": r"/\1\2",
    r"/ ?(\d+) ?(min|hr?|hours?|d|days?)$": r"/\2/\1",
    r"(?i)^([°o]\s*C|deg(rees?)?[ _.]*(C|celsius|centigrade)|celsius)$": "degC",
    r"(?i)^(°\s*F|deg(rees?)?[ _.]*(F|fahrenheit)|fahrenheit|F)$": "degF",
    r"(?i)^(°\s*K|deg(rees?)?[ _.]*(K|kelvin)|kelvins?|k)$": "K",
    # To pint these are kilotonnes, millibarns and per-milliseconds.
    r"(?i)^(kts?|kn|knots?)$": "knot",
    r"(?i)^mb$": "mbar",
    r"(?i)^(ms(\^|\*\*)?-1|m/s|mps)$": "m/s",
    r"(?i)^(km/hr?|kmh|kph)$": "km/h",
    r"(?i)^hpa$": "hPa",
    r"^mm/m$": "mm/month",
    r"\bmon?(th)?\b": "month",
    r"^m of water equivalent$": "m",
    r"^\(0 ?- ?1\)$|^fraction$": "1",
    r"(?i)^(v/v|vmr|ppv|mole fraction)$": "mol/mol",
    r"(?i)^ppm ?v?$": "umol/mol",
    r"(?i)^ppb ?v?$": "nmol/mol",
    r"(?i)^ppt ?v$": "pmol/mol",
    r"(?i)^ppm ?[mw]$": "mg/kg",
    r"(?i)^ppb ?[mw]$": "ug/kg",
}
_WATER = "1000 kg/m**3"
_RATIO = r"{0} ?(/ ?{0}|{0}(\*\*|\^)?-1)"
_BY_MASS = re.compile(r"([\d.e-]+ )?" + _RATIO.format("(kilo|milli|micro|[kmunp])?g(rams?)?"))
_BY_MOLE = re.compile(r"([\d.e-]+ )?" + _RATIO.format("(micro|[kmunp])?mol(es?)?"))
_BY_VOLUME = re.compile(r"c?m(\*\*|\^)?3 ?(/ ?c?m(\*\*|\^)?3|c?m(\*\*|\^)?-3)")
# Of what gathers on the ground: the dimension of its rate, and the units of its amount.
_AMOUNTS = {"m/s": "mm", "kg/m**2/s": "kg m-2", "W/m**2": "J m-2"}
# The values that the lower atmosphere can hold, wide enough for anomalies and components.
_PLAUSIBLE = {"m/s": (-150.0, 150.0), "kg/m**3": (-1e-8, 2e3), "Pa": (-2e4, 1.2e5)}
_POLLUTANT_RANGE = (-5e-10, 2e-5)  # kg/m**3; the worst dust storms reach half of it
_POLLUTANT = re.compile(r"pm[\d_ ]|particulate|\b(no2|so2|o3|ozone)\b", re.IGNORECASE)
_TEMPERATURE = re.compile(r"^(temp|t2m?|tas|(2 ?m\w* |air[ _])*temperature)$", re.IGNORECASE)
_UNSIGNED = re.compile(r"^wind$|wind.speed", re.IGNORECASE)
_SIGNED = re.compile(
    r"ward|component|direction|zonal|meridional|vertical|anom|\b[uvxy]\b", re.IGNORECASE
)


def split_quantity(written: str) -> tuple[float, str]:
    """'3.5 m/s' as (3.5, 'm/s'), and a bare number with ''."""
    text = written.strip().replace("−", "-")
    match = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\d.,].*|1 ?/.*)?", text)
    if not match or not math.isfinite(float(match[1])):
        raise InputError(
            f"'{written}' is not a number, with or without units. Write it like 3.5 or 3.5 m/s, "
            "with a point for decimals."
        )
    return float(match[1]), match[2] or ""


@cache
def conversion(
    source: str, target: str, amount_seconds: int | None = None, about: str = ""
) -> tuple[float, float]:
    """(scale, offset) from one unit to another.

    A mass of water over an area converts to a depth. An amount that gathered over
    `amount_seconds` converts to a rate. A mass converts to moles if `about` names a known gas.
    """
    if _respell(source) == _respell(target):
        return 1.0, 0.0
    grams = gases.molar_mass(about)
    with _LOCK:
        given, wanted = _quantity(source), _quantity(target)
        if given.dimensionality == wanted.dimensionality:
            zero, one = (
                float(type(given)(value * given.magnitude, given.units).to(wanted.units).magnitude)
                / float(wanted.magnitude)
                for value in (0.0, 1.0)
            )
            scale = float(f"{one - zero:.12g}")
            if given.dimensionless:
                scale *= _between_fractions(source, target, scale, about)
            return scale, float(f"{zero:.12g}")
        forms = [given]
        if amount_seconds:
            forms.append(given / _quantity(f"{amount_seconds} s"))
        for form in list(forms):
            if grams:
                forms += [form / _quantity(f"{grams} g/mol"), form * _quantity(f"{grams} g/mol")]
            if grams not in (None, gases.WATER):
                continue
            if form.check("[mass] / [area]") or form.check("[mass] / [area] / [time]"):
                forms.append(form / _quantity(_WATER))
            elif form.check("[length]") or form.check("[length] / [time]"):
                forms.append(form * _quantity(_WATER))
        for form in forms:
            if form.dimensionality == wanted.dimensionality:
                return float(f"{float((form / wanted).to('').magnitude):.12g}"), 0.0
        in_air = any(side.check("[mass] / [volume]") for side in (given, wanted))
    remedy = "give file_units if the file's are wrong or incomplete (mm that are mm/day)"
    if in_air and (_fraction(source, "") or _fraction(target, "")):
        remedy = "convert the files with the air's temperature and pressure"
    raise InputError(
        f"'{source}' cannot be converted to '{target}': they measure different things. Correct the "
        f"units, or {remedy}."
    )


def _fraction(units: str, about: str) -> str:
    """By `mass` or by `volume`; empty if neither the units nor the names say."""
    text = _respell(units)
    if _BY_MOLE.fullmatch(text) or _BY_VOLUME.fullmatch(text):
        return "volume"
    if _BY_MASS.fullmatch(text) or re.search(r"(?i)mass.(fraction|mixing)", about):
        return "mass"
    return "volume" if re.search(r"(?i)(mole|volume).(fraction|mixing)", about) else ""


def _between_fractions(source: str, target: str, scale: float, about: str) -> float:
    given, wanted = _fraction(source, about), _fraction(target, "")
    if not given or not wanted or given == wanted:
        return 1.0
    if grams := gases.molar_mass(about):
        return (gases.DRY_AIR / grams) ** (1 if given == "mass" else -1)
    in_air = re.search(r"(?i)(?<![a-z])(dry)?air(?![a-z])|mixing", f"{source} {about}")
    if scale == 1 and {source.lower(), target.lower()} & {"ppm", "ppb"} and not in_air:  # of soil
        return 1.0
    raise InputError(
        f"'{source}' is a fraction by {given} and '{target}' one by {wanted}. That takes a molar "
        "mass, and the variable's names give no gas that sid knows. Set name to the gas, as in "
        f"`name: ozone`, or use units by {given}."
    )


def threshold_in(
    threshold: float | str, units: str, amount_seconds: int | None = None, about: str = ""
) -> float:
    """A threshold as a number in the values' units. Against values with none, it is as written."""
    number, own = split_quantity(str(threshold))
    if not own:
        return number
    if not units:
        with _LOCK:
            _quantity(own)
        return number
    scale, offset = conversion(units, own, amount_seconds, about)
    return (number - offset) / scale


def total_of(rate: str) -> str:
    """The units of a rate of rain or radiation once it is added up over time; else ''."""
    return next((total for one, total in _AMOUNTS.items() if _is_like(rate, one)), "")


def is_total(units: str) -> bool:
    """Whether they are a depth, or a mass or an energy over an area."""
    return any(_is_like(units, total) for total in _AMOUNTS.values())


def per_month(units: str) -> bool:
    return bool(re.search(r"/ ?month$|month(\*\*|\^)?-1$", _respell(units)))


@cache
def _is_like(units: str, other: str) -> bool:
    with _LOCK:
        try:
            return (
                bool(units) and _quantity(units).dimensionality == _quantity(other).dimensionality
            )
        except InputError:
            return False


def stated(units: str) -> str:
    """'' for the words that files use to say that they give no units."""
    return "" if units.lower() in ("unknown", "none", "n/a", "na", "-", "?", "~") else units


def is_speed(units: str) -> bool:
    return _respell(units).replace("**", "") in ("m/s", "m s-1", "knot", "km/h")


@cache
def plausible_range(units: str, long_name: str) -> tuple[float, float] | None:
    """In those units, or None where they say too little."""
    if not units:
        return None
    with _LOCK:
        try:
            given = _quantity(units)
        except InputError:
            return None
        if given.check("[temperature]"):
            if not _TEMPERATURE.search(long_name) or "delta" in units:
                return -150.0, 400.0
            scale, offset = conversion("K", units)
            return 150 * scale + offset, 373.15 * scale + offset
        if given.check("[mass] / [area] / [time]") or re.match(r"mm\b", units):
            falls = re.search(r"prec|rain|snowfall|^pr$|^tp$", long_name, re.IGNORECASE)
            return (-0.01, math.inf) if falls else None
        for reference, (low, high) in _PLAUSIBLE.items():
            if given.dimensionality == _quantity(reference).dimensionality:
                scale, _ = conversion(reference, units)
                if (
                    reference == "m/s"
                    and _UNSIGNED.search(long_name)
                    and not _SIGNED.search(long_name)
                ):
                    low = -0.01
                if reference == "kg/m**3" and _POLLUTANT.search(long_name):
                    low, high = _POLLUTANT_RANGE
                    low = -high if _SIGNED.search(long_name) else low
                return low * scale, high * scale
    return None


@cache
def _respell(units: str) -> str:
    text = unicodedata.normalize("NFKC", units).strip()
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    return text


@cache
def _registry() -> Any:
    log = logging.getLogger("pint.util")
    level = log.level
    log.setLevel(logging.ERROR)  # cf-xarray redefines some units, and pint logs each
    try:
        from cf_xarray.units import units
    finally:
        log.setLevel(level)
    return units


@cache
def _quantity(units: str) -> Any:
    registry, text = _registry(), _respell(units)
    try:
        if len(text) > 80 or re.search(r"(\*\*|\^)[^A-Za-z]*(\*\*|\^)", text):
            raise ValueError(text)
        parsed: Any = registry.Quantity(text)
        if not 0 < float(parsed.magnitude) < math.inf:
            raise ValueError(text)
        return registry.Quantity(float(parsed.magnitude), parsed.units)
    except Exception:  # pint's parser lets errors of many kinds through
        raise InputError(
            f"'{units}' is not a unit that sid knows. Write units like m/s, ug/m3, degC or mm/day; "
            "give file_units if it is the file that spells them so."
        ) from None
