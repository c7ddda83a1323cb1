"""Units of measure as people write them, from the ways in which files do."""

import re

_SYMBOL = r"[pnuµμmcdhkMG]?(?:mol|Pa|Hz|[gmsWJNKLlt])|ha|h|hr|d|day|min|yr|year|sr|molec(?:ules)?"
_FACTOR = re.compile(rf"({_SYMBOL})(?:\^?([+-]?[1-4]))?")
_RAISED = {1: "", 2: "²", 3: "³", 4: "⁴"}
_NO_UNITS = ("", "1", "dimensionless", "none", "unknown")
_WORDS = {"percent": "%", "degrees": "°", "degree": "°"}
_CELSIUS = re.compile(r"(?i)deg(rees?)?[ _]?c(elsius)?|celsius")


def readable(units: object) -> str:
    """Empty if there are none. What is not plainly a product of symbols stays as it was written.

    >>> [readable(u) for u in ("kg m**-2", "ug/m3", "m3 s-1", "kg m-2 s-1", "degC", "ppb NO2", "1")]
    ['kg/m²', 'µg/m³', 'm³/s', 'kg/(m² s)', '°C', 'ppb NO2', '']
    """
    text = str(units or "").strip()
    if text.lower() in _NO_UNITS:
        return ""
    if _CELSIUS.fullmatch(text):
        return "°C"
    above: list[str] = []
    below: list[str] = []
    for index, part in enumerate(re.sub(r"\s*(\*\*|\^)\s*", "^", text).split("/")):
        factors = re.split(r"[\s.*·]+", part.strip())
        matches = [match for factor in factors if (match := _FACTOR.fullmatch(factor))]
        if len(matches) < len(factors) or (index and len(factors) > 1):  # "a/b c" is ambiguous.
            return _WORDS.get(text, text)
        for match in matches:
            power = int(match[2] or 1) * (-1 if index else 1)
            symbol = re.sub("^[uμ]", "µ", match[1])
            (above if power > 0 else below).append(symbol + _RAISED[abs(power)])
    under = f"({' '.join(below)})" if below[1:] else "".join(below)
    return (" ".join(above) or "1") + (under and f"/{under}")
