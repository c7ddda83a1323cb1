"""One large run in a process of its own, so that the peak memory is that run's."""

import time
from dataclasses import dataclass

import sid_core
from benchmarks.memory import peak_mebibytes
from benchmarks.speed import weather


@dataclass(frozen=True)
class Size:
    shape: tuple  # rows and columns, or a number of stations alone
    steps: int = 365
    km: int = 0

    @property
    def is_lattice(self):
        return len(self.shape) == 2

    def panel(self):
        make = weather.lattice_panel if self.is_lattice else weather.station_panel
        return make(*self.shape, self.steps)

    def __str__(self):
        if not self.is_lattice:
            return f"{self.shape[0]:,} stations x {self.steps:,}, amounts, three lags"
        within = f", within {self.km} km" if self.km else ""
        return f"{self.shape[0]} x {self.shape[1]} x {self.steps:,}{within}"


def measure(size, method, threads):
    warm_up = Size((17, 17) if size.is_lattice else (90,), 150)
    sid_core.detect(**warm_up.panel()[0], method=method)
    arrays, planted = size.panel()
    started, used = time.perf_counter(), time.process_time()
    if size.km:
        arrays["candidates"] = sid_core.within_distance(*weather.centres(*size.shape), size.km)
    found = sid_core.detect(**arrays, method=method, execution=sid_core.Execution(threads=threads))
    # The first release's edges have no lag.
    lags = found.edges.get("lag", [0] * len(found.edges))
    edges = set(zip(found.edges["source"], found.edges["target"], lags, strict=True))
    return {
        "seconds": time.perf_counter() - started,
        "cpu": time.process_time() - used,
        "gib": peak_mebibytes() / 1024,
        "pairs": found.n_pairs,
        "found": len(edges & planted),
        "false": len(edges - planted),
    }
