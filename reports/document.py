"""The PDF report and its figures."""

import json
from pathlib import Path

from reports.figures import fonts
from reports.figures.material import Material
from reports.figures.underlays import load_underlays
from reports.findings import FORMAT_VERSION, Findings
from reports.pages import PAGES
from reports.typeset.binding import bind
from reports.typeset.typesetting import typeset


def write_report(findings: Findings, pdf_path: Path | str, figures_dir: Path | str) -> list[str]:
    """Write the report, and each figure singly as a PDF, and the first map as map.png too.

    Returns the warnings about the report itself, such as a missing font. It prints them too.
    """
    pdf_path, figures_dir = Path(pdf_path), Path(figures_dir)
    underlays = load_underlays(findings.grid, findings.boundaries, findings.backdrop)
    pdf_path.parent.mkdir(parents=True, exist_ok=True)
    figures_dir.mkdir(parents=True, exist_ok=True)
    with fonts.drawing(_users_text(findings)) as typeface:
        notes = underlays.notes + ([_no_font(typeface.missing)] if typeface.missing else [])
        material = Material(findings, underlays, notes)
        strips = [strip for page in PAGES for strip in page(material)]
        footer = ("Synthetic data  ·  " if findings.is_synthetic else "") + findings.name
        title = "".join(filter(str.isprintable, findings.name))
        pages = typeset(strips, footer)
        bind(pages, title, pdf_path, figures_dir, str(FORMAT_VERSION), pictures={"map"})
    return notes


def _users_text(findings: Findings) -> str:
    panel = findings.panel
    labels = [(name, variable.attrs) for name, variable in panel.data_vars.items()]
    attributes = {key: value for key, value in panel.attrs.items() if key != "crs_wkt"}
    files = [findings.inputs, findings.boundaries, findings.backdrop]
    everything = [attributes, labels, findings.study, findings.warnings, files]
    return json.dumps(everything, ensure_ascii=False, default=str) + findings.grid.crs.name


def _no_font(characters: str) -> str:
    codes = ", ".join(f"U+{ord(character):04X}" for character in characters[:3])
    return (
        f"No installed font has {len(characters)} of the study's characters (such as {codes}), so "
        "the report shows a box for each. Install one that has them, such as Noto Sans CJK for "
        "Chinese, and run again. The other files hold the text in full."
    )
