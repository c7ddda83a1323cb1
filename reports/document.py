"""The PDF report and its figures."""

import json
from pathlib import Path

from reports.figures.material import Material
from reports.figures.sheet import drawing
from reports.figures.underlays import load_underlays
from reports.findings import Findings
from reports.pages import PAGES, in_order
from reports.typeset.binding import bind, without_font


def write_report(findings: Findings, pdf_path: Path | str, figures_dir: Path | str) -> list[str]:
    """Write the report, and each figure singly as a PDF, and the first map as map.png too.

    Returns the warnings about the report itself, such as a missing font. It prints them too.
    """
    underlays = load_underlays(findings.places, findings.boundaries, findings.backdrop)
    material = Material(findings, underlays, underlays.notes + _no_font(findings))
    parts = (block for page in in_order(PAGES, findings.verdict) for block in page(material))
    footer = ("Synthetic data  ·  " if findings.is_synthetic else "") + findings.name
    Path(pdf_path).parent.mkdir(parents=True, exist_ok=True)
    with drawing():
        bind(parts, findings.name, footer, Path(pdf_path), Path(figures_dir), pictures={"map"})
    return material.notes


def _no_font(findings: Findings) -> list[str]:
    labels = [(name, variable.attrs) for name, variable in findings.panel.data_vars.items()]
    texts = [findings.panel.attrs, labels, findings.study, findings.warnings, findings.inputs]
    missing = without_font(json.dumps(texts, ensure_ascii=False, default=str))
    codes = ", ".join(f"U+{ord(character):04X}" for character in missing[:3])
    return [
        f"No installed font has {len(missing)} of the study's characters (such as {codes}), so "
        "the report shows a box for each. Install one that has them, such as Noto Sans CJK for "
        "Chinese, and run again. The other files hold the text in full."
    ] * bool(missing)
