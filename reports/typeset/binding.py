"""Bind pages and figures into the report, and save each figure singly.

Embedding a font costs more than drawing a figure. So all sheets are drawn once, into one scratch
PDF whose pages share their fonts, and both the report and the single figures are cut from that.
"""

import io
import re
from collections.abc import Container
from pathlib import Path
from typing import cast

from matplotlib.backends.backend_pdf import PdfPages
from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ContentStream, DictionaryObject, Fit, NameObject

from reports.figures.sheet import MARGIN, PAGE_HEIGHT, Sheet
from reports.typeset.typesetting import Page

_PNG_DPI = 200


def bind(
    pages: list[Page],
    title: str,
    pdf_path: Path,
    figures_dir: Path,
    stamp: str,
    pictures: Container[str] | None = None,
) -> None:
    """`stamp` is the format's version. `pictures` limits the figures that also get a PNG."""
    figures = {name: drawing for page in pages for name, drawing, _ in page.figures}
    drawn = _draw([*(page.sheet for page in pages), *figures.values()])
    metadata = {"/Title": title, "/Creator": "sid", "/format_version": stamp}

    report = PdfWriter()
    for number, page in enumerate(pages):
        content = _content(drawn[page.sheet])
        for _, drawing, top in page.figures:
            shift = f"1 0 0 1 {MARGIN} {PAGE_HEIGHT - top - drawing.height:.3f} cm\n"
            content += b"q " + shift.encode() + _content(drawn[drawing]) + b"Q\n"
        _add_page(report, drawn[page.sheet], content)
        for bookmark, top in page.bookmarks:
            place = Fit.xyz(left=0, top=PAGE_HEIGHT - top + 8)
            report.add_outline_item(title=bookmark, page_number=number, fit=place)
    report.add_metadata(metadata)
    report.write(pdf_path)

    for name, drawing in figures.items():
        single = PdfWriter()
        _add_page(single, drawn[drawing], _content(drawn[drawing]))
        single.add_metadata(metadata)
        single.write(figures_dir / f"{name}.pdf")
        if pictures is None or name in pictures:
            drawing.figure.savefig(figures_dir / f"{name}.png", dpi=_PNG_DPI)


def _draw(sheets: list[Sheet]) -> dict[Sheet, PageObject]:
    scratch = io.BytesIO()
    with PdfPages(scratch) as pdf:
        for sheet in sheets:
            pdf.savefig(sheet.figure, facecolor="none", edgecolor="none")
    return dict(zip(sheets, PdfReader(scratch).pages, strict=True))


def _content(page: PageObject) -> bytes:
    contents = page.get_contents()
    return b"q\n" + (b"" if contents is None else contents.get_data()) + b"\nQ\n"


def _add_page(writer: PdfWriter, like: PageObject, content: bytes) -> None:
    """A page of the size of `like`, with only the images and markers that `content` uses."""
    page = writer.add_blank_page(like.mediabox.width, like.mediabox.height)
    shared = DictionaryObject(cast(DictionaryObject, like["/Resources"]))
    used = {name.decode() for name in re.findall(rb"(/\w+)\s+Do\b", content)}
    objects = cast(DictionaryObject, shared["/XObject"])
    shared[NameObject("/XObject")] = DictionaryObject(
        {name: value for name, value in objects.items() if name in used}
    )
    page[NameObject("/Resources")] = shared.clone(writer)
    stream = ContentStream(None, writer)
    stream.set_data(content)
    page.replace_contents(stream.flate_encode())
