"""What a file says of a wind: which part of it a variable is, and along which axes."""

import re

from catalogs.formats.raw import Raw
from catalogs.sources.fields import Field

_PARTS = {
    "direction": r"dir(ection)?\b|^(wd|dd)\d*m?\b|\bwdir|风向",
    "speed": r"speed|^(ws\w*|ff\d*|si\d+|\d+si|sfcwind)\b|风速",
    "x": r"eastward|zonal|\b[ux] (wind|comp)|^(\d+u|u(\d+m?|u|as?|wnd|wind|grd)?)\b",
    "y": r"northward|meridional|\b[vy] (wind|comp)|^(\d+v|v(\d+m?|v|as?|wnd|wind|grd)?)\b",
}


def wind_part(raw: Raw, field: Field) -> str:
    """'x', 'y', 'speed', 'direction', or '' where nothing says."""
    if re.match(r"(?i)deg|°$|rad", field.units):
        return "direction"
    for text in _descriptions(raw, field):
        if part := next((part for part, form in _PARTS.items() if re.search(form, text)), ""):
            return part
    return ""


def blows_towards(raw: Raw, field: Field) -> bool:
    """Whether a direction says where the air goes. By custom it says where it comes from."""
    return any(re.search(r"to direction|toward", text) for text in _descriptions(raw, field))


def wind_axes(raw: Raw, field: Field) -> str:
    """'earth', 'grid', or '' where nothing says."""
    array = raw.arrays[field.layout.array]
    if relative := array.text("GRIB_uvRelativeToGrid"):
        return "grid" if relative == "1" else "earth"
    standard, *others = _descriptions(raw, field)
    for text in (standard, " ".join(others)):
        if re.search(r"grid[ a-z]*(ward|relative)|^[xy] wind|along [xy]\b", text):
            return "grid"
        if re.search(r"eastward|northward|earth|(from|to) direction", text):
            return "earth"
    # WRF writes its winds along its own axes, and does not say so.
    return "grid" if raw.text("MAP_PROJ") else ""


def _descriptions(raw: Raw, field: Field) -> list[str]:
    array = raw.arrays[field.layout.array]
    texts = (array.text("standard_name"), field.name, field.long_name, array.text("description"))
    return [re.sub(r"[\W_]+", " ", text).lower() for text in texts]
