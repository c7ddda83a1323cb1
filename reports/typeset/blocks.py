"""What pages are made of: plain data, which report.typ sets. Each function gives a list."""

from collections.abc import Sequence
from typing import Any

from reports import palette
from reports.figures.sheet import Sheet

Block = dict[str, Any]

PAGE_BREAK: Block = {"kind": "page_break"}


def kept(blocks: Sequence[Block]) -> list[Block]:
    """The same blocks, on one page with whatever follows them."""
    return [block | {"kept": True} for block in blocks]


def paragraph(text: str, size: float = 9.5, colour: str = palette.INK, **style: Any) -> list[Block]:
    """`style` may set `bold`, the space `before` and `after`, and an `indent` with its `label`."""
    indent = 62 if style.get("label") else 0
    plain = {"bold": False, "before": 0, "after": 5, "indent": indent, "label": ""}
    return [{"kind": "paragraph", "text": text, "size": size, "colour": colour} | plain | style]


def heading(text: str) -> list[Block]:
    return [{"kind": "heading", "text": text}]


def subheading(text: str) -> list[Block]:
    return kept(paragraph(text, 10.5, bold=True, before=11, after=3))


def note(text: str) -> list[Block]:
    return paragraph(text, 8.2, palette.MUTED, after=9) if text else []


def bullets(items: Sequence[str], size: float = 9, colour: str = palette.INK) -> list[Block]:
    return [paragraph(item, size, colour, indent=10, label="•", after=2.5)[0] for item in items]


def aside(name: str, drawing: Sheet) -> list[Block]:
    """A figure that is saved singly, but would not earn its room in this report."""
    return [figure(name, drawing, "", "")[0] | {"aside": True}]


def figure(name: str, drawing: Sheet, title: str, caption: str) -> list[Block]:
    """A titled figure, which is also saved singly as `name`."""
    body = {"kind": "figure", "name": name, "height": drawing.height, "svg": drawing.svg()}
    body["lettering"] = drawing.lettering
    return [*(subheading(title) if title else []), body, *note(caption)]


def callout(title: str, items: Sequence[str]) -> list[Block]:
    """Warnings on a tinted ground."""
    return [{"kind": "callout", "title": title, "items": items}]


def tiles(items: Sequence[tuple[str, str, str]]) -> list[Block]:
    """Key figures side by side, each a label, a value and a line of detail."""
    return [{"kind": "tiles", "items": items}]


def ledger(rows: Sequence[tuple[str, str, str, str]]) -> list[Block]:
    """Each row is a colour, a status, what it is the status of, and why."""
    return [{"kind": "ledger", "rows": rows}]


def table(
    header: Sequence[str], rows: Sequence[Sequence[str]], aligns: str, note: str = ""
) -> list[Block]:
    """`aligns` has an l or r a column. A short table stays whole; a long one repeats its header."""
    is_long = len(rows) > 10 or sum(len(cell) for row in rows for cell in row) > 2000
    body = {"kind": "table", "header": header, "rows": rows, "aligns": aligns, "is_long": is_long}
    below = paragraph(note, 8.2, palette.MUTED, after=9) if note else []
    return [body | {"has_note": bool(note)}, *below]
