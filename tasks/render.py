"""Draw the report and its figures."""

from dataclasses import replace

from reports.document import write_report

from tasks.export import Draft
from tasks.job import Job
from tasks.progress import announce
from tasks.stage import stage


@stage("render the report")
def render(job: Job, draft: Draft) -> Draft:
    announce("Rendering the report")
    write_report(draft.findings(job), draft.folder / "report.pdf", draft.folder / "figures")
    return replace(draft)  # Prefect traces dependencies by a result's identity.
