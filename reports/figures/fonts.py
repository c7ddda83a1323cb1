"""The report's typeface, fallbacks for other scripts, and the measuring and wrapping of text."""

import io
import os
import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import font_source_sans_pro
import matplotlib as mpl
import matplotlib.style
from fontTools.ttLib import TTFont
from matplotlib.font_manager import (
    FontEntry,
    FontProperties,
    findSystemFonts,
    fontManager,
    get_font,
)
from matplotlib.ft2font import LoadFlags

from reports import palette

_PREFERRED_FALLBACKS = (
    *("Microsoft YaHei", "SimHei", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Heiti SC"),
    *("Droid Sans Fallback", "Arial Unicode MS", "Noto Sans CJK SC", "Source Han Sans SC"),
)
_STAND_IN = "□"
# A line may break after a space or a path's separator, and around any CJK character.
_WORD = re.compile(r"[\u2e80-\U0003ffff] *|[^ /\\\u2e80-\U0003ffff]*(?:/(?=\w{3})|\\| +|/\w* *)?")
_RC = {
    "font.size": 8,
    "text.color": palette.INK,
    "text.parse_math": False,
    "hatch.linewidth": 0.5,
    "axes.edgecolor": palette.MUTED,
    "axes.labelcolor": palette.INK,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    **{f"{axis}tick.color": palette.MUTED for axis in "xy"},
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
}
# Matplotlib takes the way it embeds fonts only from its global settings, so drawings take turns.
_SETTINGS = threading.RLock()


@dataclass(frozen=True)
class Typeface:
    fallbacks: tuple[str, ...] = ()
    missing: str = ""  # characters that no installed font has
    is_truetype: bool = True


@contextmanager
def drawing(text: str = "") -> Iterator[Typeface]:
    """Draw and save figures inside this, whatever the user's settings. `text` picks the fonts."""
    with _SETTINGS:
        _register_own_fonts()
        typeface = _typeface_for(text)
        settings = {
            "font.family": ["sid regular", "sid symbols", *typeface.fallbacks],
            # PostScript outlines embedded as TrueType make an invalid file; Type 3 takes both.
            "pdf.fonttype": 42 if typeface.is_truetype else 3,
        }
        with matplotlib.style.context(["default", _RC | settings]):
            yield typeface


def properties(size: float, *, bold: bool = False) -> FontProperties:
    return _properties(_families(bold), size)


def printable(text: str) -> str:
    """One line in which every character can be drawn."""
    if text.isascii() and text.isprintable():
        return text
    families = _families(False)
    return "".join(
        character if _advance(families, character) is not None else _STAND_IN
        for character in _visible(text)
    )


def width(text: str, size: float, *, bold: bool = False) -> float:
    """In points."""
    families = _families(bold)
    return size * sum(_advance(families, character) or 0 for character in printable(text))


def wrap(text: str, room: float, size: float, *, bold: bool = False) -> list[str]:
    """Lines no wider than `room`. A word that is wider breaks wherever it must."""
    lines, used = [""], 0.0
    for word in _WORD.findall(printable(text)):
        fits = width(word.rstrip(" "), size, bold=bold) <= room
        for piece in [word] if fits else word:
            if lines[-1] and used + width(piece.rstrip(" "), size, bold=bold) > room:
                lines.append("")
                used = 0
            lines[-1] += piece
            used += width(piece, size, bold=bold)
    return [line.rstrip(" ") for line in lines if line] or [""]


def fitted(text: str, room: float, size: float, *, bold: bool = False) -> str:
    """The text, or as much as fits before an ellipsis. For labels whose full text is elsewhere."""
    if width(text, size, bold=bold) <= room:
        return text
    text = printable(text)[: int(4 * room / size)]
    while text and width(text + "…", size, bold=bold) > room:
        text = text[:-1]
    return text.rstrip() + "…"


def _visible(text: str) -> str:
    spaced = re.sub(r"[^\S\xa0]", " ", unicodedata.normalize("NFC", text))
    return "".join(char for char in spaced if unicodedata.category(char) not in ("Cc", "Cf", "Cs"))


def _families(bold: bool) -> tuple[str, ...]:
    regular, *fallbacks = mpl.rcParams["font.family"]
    return ("sid bold" if bold else regular, *fallbacks)


@cache
def _properties(families: tuple[str, ...], size: float) -> FontProperties:
    return FontProperties(family=list(families), size=size)


@cache
def _advance(families: tuple[str, ...], character: str) -> float | None:
    """A character's width in ems, in the first family that has it."""
    for family in families:
        font = get_font(fontManager.findfont(FontProperties(family=[family])))
        if font.get_char_index(ord(character)):
            glyph = font.load_char(ord(character), flags=LoadFlags.NO_SCALE)
            return glyph.horiAdvance / font.units_per_EM
    return None


@cache
def _register_own_fonts() -> None:
    # Under private names, so that no installed font of the same name can take their place.
    files = {
        "sid regular": _without_shaping(font_source_sans_pro.font_files_ttf["SourceSansPro"]),
        "sid bold": _without_shaping(font_source_sans_pro.font_files_ttf["SourceSansProSemibold"]),
        "sid symbols": str(Path(mpl.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"),
    }
    for name, file in files.items():
        fontManager.ttflist.append(FontEntry(fname=file, name=name, size="scalable"))


def _without_shaping(file: str) -> str:
    """A cached copy with no ligatures or kerning, or the font itself if none can be written.

    Those tables cost seconds to embed, and ligatures hide "effect" from some readers' searches.
    """
    copy = Path(mpl.get_cachedir()) / f"sid-{Path(file).name}"
    try:
        plain = io.BytesIO()
        with TTFont(file, lazy=True, recalcTimestamp=False) as font:
            for table in {"GSUB", "GPOS", "GDEF", "BASE", "DSIG"} & set(font.keys()):
                del font[table]
            font.save(plain)
        if not copy.exists() or copy.read_bytes() != plain.getvalue():
            draft = copy.with_suffix(f".{os.getpid()}")
            draft.write_bytes(plain.getvalue())
            draft.replace(copy)
    except OSError:
        return file
    return str(copy)


def _typeface_for(text: str) -> Typeface:
    own = ("sid regular", "sid symbols")
    missing = {character for character in set(_visible(text)) if _advance(own, character) is None}
    fallbacks, is_truetype = [], True
    for entry in installed_fonts() if missing else []:
        try:
            font = get_font(entry.fname)
        except (OSError, RuntimeError):
            continue
        covered = {character for character in missing if font.get_char_index(ord(character))}
        if covered and font.scalable:
            alias = replace(entry, name=f"sid {entry.name}", weight="normal", stretch="normal")
            if alias not in fontManager.ttflist:
                fontManager.ttflist.append(alias)
            fallbacks.append(alias.name)
            is_truetype &= _has_glyf(entry.fname)
            missing -= covered
        if not missing:
            break
    return Typeface(tuple(fallbacks), "".join(sorted(missing)), is_truetype)


def installed_fonts() -> list[FontEntry]:
    """Upright fonts of normal weight, the best for Chinese first."""
    # Matplotlib's list is cached on disk, and misses a font installed on the warning's advice.
    for file in set(findSystemFonts()) - {entry.fname for entry in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            fontManager.addfont(file)
    rank = {name: place for place, name in enumerate(_PREFERRED_FALLBACKS)}
    entries = [
        entry
        for entry in fontManager.ttflist
        if entry.style == "normal"
        and entry.weight in (300, 400, 500, "normal")
        and not re.search(r"^sid |Last ?Resort|Color", entry.name)
    ]
    return sorted(entries, key=lambda entry: (rank.get(entry.name, len(rank)), entry.name))


def _has_glyf(file: str) -> bool:
    with TTFont(file, fontNumber=0, lazy=True) as font:
        return "glyf" in font
