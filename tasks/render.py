"""Draw the report and its figures."""

import logging
from copy import copy

from reports.document import write_report
from tasks.export import Draft
from tasks.runtime.job import Job
from tasks.runtime.progress import announce
from tasks.runtime.stage import stage


@stage("render the report")
def render(job: Job, draft: Draft) -> Draft:
    announce("Rendering the report")
    pdf, figures = draft.folder / "report.pdf", draft.folder / "figures"
    for note in write_report(draft.findings(job), pdf, figures):
        announce(note, logging.WARNING)
    return copy(draft)  # Prefect traces dependencies by a result's identity.
