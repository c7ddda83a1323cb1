import re
from pathlib import Path

from reports.gis.tables import edge_table, provenance_table, unit_table
from sid_core.edges.diagnostics import LABELS
from tasks.outputs.summary import read_summary, write_summary
from tests.reports import made_up

MANUAL = Path(__file__).parents[2] / "docs" / "outputs.md"


def test_the_manual_names_every_field_and_diagnostic(tmp_path):
    findings = made_up.findings(made_up.north_china(outcome_transform="log"))
    fields = {*edge_table(findings), *unit_table(findings), *provenance_table(findings)["key"]}
    write_summary(findings, [], None, tmp_path)
    fields |= set(read_summary(tmp_path))
    named = set(re.findall(r"`(\w+)`", MANUAL.read_text(encoding="utf-8")))
    assert (fields | set(LABELS)) - named == set()
