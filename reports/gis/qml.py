"""Default styles in QGIS's own XML, for the GeoPackage's `layer_styles` table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from reports import palette
from reports.text import labels

SMALL_SET = 5
_QGIS_VERSION = "3.22.0"
_MULTIPLY = "6"
_ARROW_MILLIMETRES = (0.5, 0.9, 1.4)
_UNCROWDED_EDGES = 60
_MOST_LABELLED = 60
_PICK = "Select a target to see its footprint"
_SOURCE_ONLY = "#e6dfc8"
_DRAWN_AS = {"fill": "SimpleFill", "line": "ArrowLine", "marker": "SimpleMarker"}


@dataclass(frozen=True)
class _Rule:
    label: str
    condition: str
    symbol: Element
    shown: bool = True


def edge_style(effects: np.ndarray, units: str, *, shown: bool) -> str:
    """Arrows by sign and size. Unless `shown`, each class waits unticked in the legend."""
    sizes = np.abs(effects[np.isfinite(effects)])
    # Not the largest: among thousands, one outlier would put all others in the faintest class.
    large = float(np.quantile(sizes, 0.98, method="higher")) if sizes.size else 0
    count = len(_ARROW_MILLIMETRES)
    step = palette.round_up((large or 1.0) / count)
    thinning = float(np.clip((_UNCROWDED_EDGES / max(len(sizes), 1)) ** 0.3, 0.3, 1))
    rules: list[_Rule] = []
    for sign, colour in ((1, palette.RAISES), (-1, palette.LOWERS)):
        for level, span, condition in _classes('"effect"', sign, step, count, units):
            # In a crowd the weak edges fade and thin, so that the strong ones still stand out.
            weakness = count - 1 - level
            width = _ARROW_MILLIMETRES[level] * thinning ** (0.5 + weakness / 4)
            symbol = _arrow(colour, width, thinning ** (0.8 * weakness))
            rules.insert(0 if sign > 0 else len(rules), _Rule(span, condition, symbol))
    rules.append(_Rule("no estimate", "ELSE", _arrow(palette.MUTED, 0.3, 1)))
    root = _document(rules, shown=shown)
    renderer = root[0]
    renderer.set("enableorderby", "1")
    SubElement(SubElement(renderer, "orderby"), "orderByClause", asc="1").text = 'abs("effect")'
    return tostring(root, encoding="unicode")


def unit_style(table: pd.DataFrame, column: str, units: str, geometry: str = "Polygon") -> str:
    """Units by what they receive, which `column` holds. Places are labelled with their ids."""
    received, field = table[column].to_numpy(), f'"{column}"'
    classes = palette.centred_classes(received, palette.PALE_DIVERGING)
    middle = len(classes.colours) // 2
    step = classes.breaks[middle + 2]
    shades = [("receives none", f"{field} = 0", classes.colours[middle])]
    for sign in (1, -1) if np.any(np.abs(received) > 0) else ():
        for level, span, condition in _classes(field, sign, step, middle, units):
            colour = classes.colours[middle + sign * (level + 1)]
            shades.insert(0 if sign > 0 else len(shades), (f"receives {span}", condition, colour))
    is_placed = "place" in table
    if is_placed and (table["is_source"] & ~table["is_target"]).any():
        shades.append(("source only", f'{field} IS NULL AND "is_source"', _SOURCE_ONLY))
        shades.append(("left out", f'{field} IS NULL AND NOT "is_source"', palette.LEFT_OUT))
    else:
        shades.append(("left out", f"{field} IS NULL", palette.LEFT_OUT))
    root = _shaded(shades, geometry, len(table), palette.SIDE if is_placed else "#e0e0e0")
    if is_placed:
        _label_by(root, "place", shown=len(table) <= _MOST_LABELLED)
    return tostring(root, encoding="unicode")


def footprint_style(geometry: str, count: int, *, is_clear: bool) -> str:
    """The footprint of the selected target; or else of the most affected that a filter allows."""
    middle = len(palette.DIVERGING) // 2
    shades: list[tuple[str, str, str]] = []
    for sign in (1, -1):
        for level, span, condition in _classes('"relative"', sign, 1 / middle, middle, ""):
            label, colour = " ".join(span.split()), palette.DIVERGING[middle + sign * (level + 1)]
            shades.insert(0 if sign > 0 else len(shades), (label, condition, colour))
    is_own = '"source" = "target"'
    shades += [("the target", is_own, palette.PICKED), (_PICK, is_own, "#ffffff")]
    root = _shaded(shades, geometry, count, "#e0e0e0")
    listed, symbols = root[0]
    # SQLite can apply this filter by itself, which spares QGIS two passes over all the rows.
    ranks = 'if(is_selected(), "target_rank", NULL)', '"target_rank"'
    selected, first = (f"minimum({rank}, filter:={is_own})" for rank in ranks)
    picked = Element(
        "rule",
        key="picked",
        label="Effect, as a share of the strongest" + ("" if is_clear else " (could be chance)"),
        filter=f'"target_rank" = coalesce({selected}, {first})',
    )
    for rule, symbol in zip(list(listed), symbols, strict=True):
        if rule.get("label") == _PICK:
            symbol.set("alpha", "0")  # Only what is drawn can be clicked on.
        else:
            listed.remove(rule)
            picked.append(rule)
    listed.insert(0, picked)
    return tostring(root, encoding="unicode")


def outline_style(geometry: str, count: int, label: str) -> str:
    root = _shaded([("", "TRUE", "#ffffff")], geometry, count, palette.SIDE)
    _label_by(root, label, shown=count <= 5 * _MOST_LABELLED)
    return tostring(root, encoding="unicode")


def _shaded(shades: list[tuple[str, str, str]], geometry: str, count: int, side: str) -> Element:
    """Units by rules, each a label, a condition and a colour."""
    outline = 0.1 if count <= 3000 else 0
    # QGIS opens points with polygons as two layers, and gives both this one style.
    kinds = {"Point": ["Point"], "Unknown": ["Point", "Polygon"]}.get(geometry, ["Polygon"])
    rules = [
        _Rule(
            label,
            condition + f" AND geometry_type($geometry) = '{kind}'" * (len(kinds) > 1),
            _marker(colour, count) if kind == "Point" else _fill(colour, outline, side=side),
        )
        for kind in kinds
        for label, condition, colour in shades
    ]
    root = _document(rules)
    # Multiplied, the units hide neither a base map nor the arrows, however the layers are stacked.
    SubElement(root, "blendMode").text = _MULTIPLY
    return root


def source_set_style(*, shown: bool, as_points: bool = False) -> str:
    dashed = {"outline_style": "dash", "outline_width": 0.25}
    dashed |= {"size": 4.6, "color": "0,0,0,0"} if as_points else {"style": "no"}
    kind = "marker" if as_points else "fill"
    outline = partial(_symbol, kind, outline_color=_rgba(palette.INK, 0.7), **dashed)
    size = '"source_set_size"'
    small = f"{size} > 1 AND {size} <= {SMALL_SET}"
    rules = [
        _Rule(f"2 to {SMALL_SET} possible sources", small, outline(), shown),
        _Rule("more", f"{size} > {SMALL_SET}", outline(), False),
    ]
    return tostring(_document(rules), encoding="unicode")


def _label_by(root: Element, field: str, *, shown: bool) -> None:
    root.attrib |= {"styleCategories": "Symbology|Labeling", "labelsEnabled": str(int(shown))}
    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    ink = _rgba(palette.INK, 1)
    text = SubElement(settings, "text-style", fieldName=field, fontSize="8", textColor=ink)
    SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.6", bufferColor="255,255,255,255")
    SubElement(settings, "placement", placement="0", dist="2", distUnits="MM")
    SubElement(settings, "rendering", drawLabels="1")


def _classes(
    field: str, sign: int, step: float, count: int, units: str
) -> Iterator[tuple[int, str, str]]:
    """Each class's level, label and filter, outwards from zero. The last has no end."""
    size = field if sign > 0 else f"-{field}"
    for level in range(count):
        low, high = level * step, (level + 1) * step
        near, far = (labels.short_number(sign * end, signed=True) for end in (low, high))
        start = f"{size} >= {low:.6g}" if level else f"{size} > 0"
        if level < count - 1:
            yield level, f"{near} to {far} {units}", f"{start} AND {size} < {high:.6g}"
        else:
            yield level, f"{near} {units} and beyond", start


def _document(rules: list[_Rule], *, shown: bool = True) -> Element:
    root = Element("qgis", version=_QGIS_VERSION, styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    listed, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for index, rule in enumerate(rules):
        label = "".join(filter(str.isprintable, rule.label))
        attributes = {"key": f"rule{index}", "symbol": str(index), "filter": rule.condition}
        SubElement(
            listed, "rule", attributes, label=label, checkstate=str(int(shown and rule.shown))
        )
        rule.symbol.set("name", str(index))
        for place, inner in enumerate(rule.symbol.iterfind("layer/symbol")):
            inner.set("name", f"@{index}@{place}")
        symbols.append(rule.symbol)
    return root


def _arrow(colour: str, width: float, opacity: float) -> Element:
    shaft = {"arrow_start_width": round(width * 0.45, 3), "arrow_width": round(width, 3)}
    head = {"head_length": round(1.1 + 2 * width, 3), "head_thickness": round(0.45 + width, 3)}
    symbol = _symbol("line", **shaft, **head, is_curved=0, is_repeated=0)
    halo = 0.1 if opacity == 1 and width > 0.5 else 0
    symbol[0].append(_fill(colour, halo, opacity, "#ffffff"))
    if opacity == 1:
        dot = _symbol("marker", color=_rgba(palette.INK, 1), size=1.5, outline_style="no")
        symbol.append(_layer("MarkerLine", placement="firstvertex"))
        symbol[-1].append(dot)
    return symbol


def _fill(colour: str, outline: float, opacity: float = 1, side: str = "#e0e0e0") -> Element:
    colours = {"color": _rgba(colour, opacity), "outline_color": _rgba(side, 1)}
    style = "solid" if outline else "no"
    return _symbol("fill", **colours, outline_style=style, outline_width=outline)


def _marker(colour: str, count: int) -> Element:
    colours = {"color": _rgba(colour, 1), "outline_color": _rgba(palette.MUTED, 1)}
    name = "square" if colour in (_SOURCE_ONLY, palette.LEFT_OUT) else "circle"
    size = (3.4 if count < 500 else 2) * (1 if name == "circle" else 0.55)
    return _symbol("marker", **colours, name=name, size=round(size, 2))


def _symbol(kind: str, **options: object) -> Element:
    symbol = Element("symbol", type=kind, alpha="1", clip_to_extent="1" if kind == "fill" else "0")
    symbol.append(_layer(_DRAWN_AS[kind], **options))
    return symbol


def _layer(drawn_as: str, **options: object) -> Element:
    layer = Element("layer", {"class": drawn_as, "enabled": "1", "pass": "0"})
    listed = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(listed, "Option", type="QString", name=name, value=str(value))
    return layer


def _rgba(colour: str, opacity: float) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))
