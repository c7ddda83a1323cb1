"""Have Typst set the blocks as the report, and each figure singly."""

import io
import json
import re
from collections.abc import Container, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib as mpl
import typst
from matplotlib.ft2font import FT2Font
from pypdf import PdfWriter

from reports import palette
from reports.figures.sheet import FONT_FILE, MARGIN, TEXT_WIDTH
from reports.findings import FORMAT_VERSION
from reports.typeset.blocks import Block

_TOP, _BOTTOM = 46, 52
TEXT_HEIGHT = 841.89 - _TOP - _BOTTOM  # A4
_PNG_DPI = 200
_SYMBOLS = Path(mpl.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"
# After these, Typst takes any installed font that has the character.
_FAMILIES = ("Source Sans Pro", "DejaVu Sans", "Microsoft YaHei", "Noto Sans CJK SC")
_COLOURS = palette.INK, palette.MUTED, palette.RULE, palette.WASH, palette.ALERT, palette.ALERT_WASH
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def bind(
    blocks: Iterable[Block],
    title: str,
    footer: str,
    pdf_path: Path,
    figures_dir: Path,
    pictures: Container[str] | None = None,
) -> None:
    """`pictures` limits the figures that also get a PNG."""
    figures_dir.mkdir(parents=True, exist_ok=True)

    def single(block: Block) -> None:
        compiler, path = _compiler("figure", [block], title), figures_dir / block["name"]
        _save(compiler, path.with_suffix(".pdf"))
        if pictures is None or block["name"] in pictures:
            compiler.compile(output=path.with_suffix(".png"), format="png", ppi=_PNG_DPI)

    shown, singles = [], []
    # Typst works without Python's lock, so each figure is set while the next is drawn.
    with ThreadPoolExecutor(1) as pool:
        for block in blocks:
            if block["kind"] == "figure":
                singles.append(pool.submit(single, block))
            if not block.get("aside"):
                shown.append(block)
        _save(_compiler("report", shown, title, footer), pdf_path)
    for done in singles:
        done.result()


def height_of(blocks: Sequence[Block]) -> float:
    """In points, with the space after the last."""
    return json.loads(_compiler("measure", blocks).query("<height>", field="value", one=True))


def without_font(text: str) -> list[str]:
    """The characters that no installed font has."""
    missing = {letter for letter in set(text) if letter.isprintable() and not letter.isascii()}
    for file in [FONT_FILE, _SYMBOLS, *{font.path for font in _fonts().fonts() if font.path}]:
        if missing and "lastresort" not in str(file).lower():
            with suppress(OSError, RuntimeError):
                font = FT2Font(str(file))
                missing = {letter for letter in missing if not font.get_char_index(ord(letter))}
    return sorted(missing)


def _compiler(
    task: str, blocks: Sequence[Block], title: str = "", footer: str = ""
) -> typst.Compiler:
    given = {"task": task, "blocks": blocks, "title": title, "footer": footer}
    given |= {"width": TEXT_WIDTH, "margin": MARGIN, "top": _TOP, "bottom": _BOTTOM}  # type: ignore[dict-item]
    text = json.dumps(_printable(given | {"colours": _COLOURS, "fonts": _FAMILIES}))
    template = Path(__file__).with_name("report.typ")
    return typst.Compiler(
        template, template.parent, font_paths=_fonts(), sys_inputs={"given": text}
    )


def _printable(value: object) -> object:
    if isinstance(value, dict):
        return {key: item if key == "svg" else _printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    return _UNPRINTABLE.sub(" ", value) if isinstance(value, str) else value


def _save(compiler: typst.Compiler, path: Path) -> None:
    pdf = io.BytesIO(compiler.compile(pdf_tags=False))  # type: ignore[arg-type]
    stamped = PdfWriter(pdf, incremental=True)
    stamped.add_metadata({"/format_version": str(FORMAT_VERSION)})
    stamped.write(path)


@cache
def _fonts() -> typst.Fonts:
    folders = [FONT_FILE.parent, _SYMBOLS.parent]
    return typst.Fonts(include_embedded_fonts=False, font_paths=folders)
