"""Files to panel.zarr. Each file's piece is cached, so a run reads only new or changed files."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

from prefect.client.schemas.objects import State

from catalogs.panel.assembly import assemble_panel
from catalogs.plan.reads import Piece, Read, read_pieces
from sid_core import InputError
from sid_core.execution import Execution
from tasks.runtime.cluster import Cluster, listed
from tasks.runtime.job import Job
from tasks.runtime.progress import announce
from tasks.runtime.stage import cached, stage
from tasks.runtime.versions import code_version
from tasks.storage import codec
from tasks.storage.cache import Stored
from tasks.storage.files import key_of
from tasks.storage.stores import write_store

_MOST_READS_A_BATCH = 32


@stage("ingest and regrid")
def ingest(job: Job) -> Stored | State:
    title = "Ingesting and regridding"
    return cached(job, "panel", job.panel_key, title, partial(_write_panel, job))


def _write_panel(job: Job, path: Path, execution: Execution) -> None:
    cache, version = job.folder.cache, code_version("catalogs", "tasks")
    keys = [key_of(read.key, version) for read in job.plan.reads]
    reads = dict(zip(keys, job.plan.reads, strict=True))
    pieces = {key: found for key in reads if (found := cache.find("pieces", key))}
    new = {key: read for key, read in reads.items() if key not in pieces}
    if reads:  # tables are read with the plan
        announce(f"  {len(new):,} of {len(reads):,} inputs to read")
    tell = execution.meter("reading")
    arriving = zip(new, _read(list(new.values()), job.cluster), strict=True)
    for done, (key, piece) in enumerate(arriving, 1):
        pieces[key] = cache.store("pieces", key, partial(codec.save, piece))
        tell(done, len(new))
    cache.keep_only("pieces", reads)
    write_store(assemble_panel(job.plan, (codec.load(pieces[key].path) for key in keys)), path)


def _read(reads: Sequence[Read], cluster: Cluster | None) -> Iterator[Piece]:
    if cluster is None:
        yield from read_pieces(reads)
        return
    # A batch shares its regridding weights and its open archive.
    size = max(1, min(len(reads) // (4 * cluster.threads), _MOST_READS_A_BATCH))
    batches = [reads[start : start + size] for start in range(0, len(reads), size)]
    try:
        yield from chain.from_iterable(cluster.map(partial(listed, read_pieces), batches))
    except InputError as error:
        raise InputError(
            f"{error} This happened on a Dask worker; each must see the inputs at the same paths "
            "as this machine."
        ) from error
