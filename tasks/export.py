"""Write the layers, tables and stores of a run that is not yet published."""

from pathlib import Path

from reports.findings import Findings
from reports.gis.layers import write_edges_csv, write_geopackage
from reports.gis.rasters import write_maps
from reports.gis.reach import write_footprints, write_reach_csv
from reports.text.wording import headline
from tasks.outputs.changes import changes_since
from tasks.outputs.results_store import results_dataset
from tasks.outputs.summary import write_summary
from tasks.runtime.job import Job
from tasks.runtime.progress import announce
from tasks.runtime.stage import stage
from tasks.runtime.versions import versions
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.storage.files import copy_folder, remove
from tasks.storage.stores import open_store, write_store


class Draft:
    """A run's folder before it is published, and the stores that it is made from.

    Not a dataclass: Prefect would search it, and draw every store's arrow again to each later task.
    """

    def __init__(
        self,
        folder: Path,
        panel: Stored,
        model: Stored,
        detections: Stored,
        placebo: Stored | None,
        reach: Stored | None,
        checks: Stored | None,
    ) -> None:
        self.folder, self.panel, self.model = folder, panel, model
        self.detections, self.placebo, self.reach, self.checks = detections, placebo, reach, checks

    def findings(self, job: Job) -> Findings:
        return Findings(
            panel=open_store(self.panel.path),
            study=job.plan.resolved,
            model=codec.load(self.model.path),
            detections=codec.load(self.detections.path),
            method=job.methods[0],
            placebo=codec.load(self.placebo.path) if self.placebo else None,
            versions=versions(),
            inputs=job.plan.inputs,
            created=job.created.isoformat(timespec="seconds"),
            boundaries=job.study.boundaries,
            backdrop=job.study.backdrop,
            reach=codec.load(self.reach.path) if self.reach else None,
            checks=codec.load(self.checks.path) if self.checks else None,
        )


@stage("export the GeoPackage")
def export(
    job: Job,
    folder: Path,
    panel: Stored,
    matrix: Stored,
    model: Stored,
    detections: Stored,
    placebo: Stored | None,
    reach: Stored | None,
    checks: Stored | None,
) -> Draft:
    announce("Exporting the layers")
    for leftover in list(folder.iterdir()):  # of an attempt that is being retried
        remove(leftover)
    draft = Draft(folder, panel, model, detections, placebo, reach, checks)
    findings = draft.findings(job)
    copy_folder(panel.path, folder / "panel.zarr")
    results = results_dataset(findings, codec.load(matrix.path, "distance_order"))
    write_store(results, folder / "results.zarr")
    write_geopackage(findings, folder / "interference.gpkg")
    write_edges_csv(findings, folder / "edges.csv")
    write_reach_csv(findings, folder / "reach.csv")
    write_footprints(findings, folder / "footprints.gpkg")
    write_maps(findings, folder / "maps")
    previous = job.home.newest()
    changes = changes_since(previous.path, results) if previous else None
    write_summary(findings, headline(findings), changes, folder)
    return draft
