"""The pooled profile as a table."""

from pathlib import Path

from reports.findings import Findings
from reports.gis.layers import write_csv
from reports.text import labels


def write_reach_csv(findings: Findings, path: Path) -> None:
    if findings.reach is not None:
        write_csv(findings.reach.profile.assign(effect_units=labels.effect_units(findings)), path)
