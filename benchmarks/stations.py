"""A year of synthetic CNEMC-style daily files to daily means, beside a plain pandas loop.

    python -m benchmarks.stations [DAYS]

Both read two quantities. Each has a process of its own, and leaves out the time of its imports.
"""

import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import tables
from benchmarks.memory import peak_mebibytes
from catalogs import load_panel

IDS = np.array([f"{1001 + n}A" for n in range(1600)])
TYPES = ["AQI", "PM2.5", "PM2.5_24h", "PM10", "PM10_24h", "SO2", "SO2_24h", "NO2", "NO2_24h", "O3",
         "O3_24h", "O3_8h", "O3_8h_24h", "CO", "CO_24h"]  # fmt: skip


def write_files(folder: Path, days: int) -> None:
    """Rows are drawn from a pool, and stations come and go by the quarter."""
    random = np.random.default_rng(0)
    places = {
        "code": IDS,
        "lon": random.uniform(80, 130, 1600),
        "lat": random.uniform(20, 50, 1600),
    }
    pd.DataFrame(places).to_csv(folder / "stations.csv", index=False)
    (folder / "days").mkdir()
    for n, day in enumerate(pd.date_range("2019-01-01", periods=days)):
        if n % 92 == 0:
            ids = IDS[random.random(IDS.size) > 0.01]
            cells = random.gamma(2, 27, (500, ids.size)).astype(int).astype(str)
            cells[random.random(cells.shape) < 0.08] = ""
            pool = [",".join(row) for row in cells.tolist()]
        drawn = iter(random.integers(0, len(pool), 24 * len(TYPES)))
        rows = (
            f"{day:%Y%m%d},{h},{kind},{pool[next(drawn)]}\n" for h in range(24) for kind in TYPES
        )
        text = f"date,hour,type,{','.join(ids)}\n{''.join(rows)}"
        (folder / "days" / f"china_sites_{day:%Y%m%d}.csv").write_text(text)


def with_sid(folder: Path) -> np.ndarray:
    content = {
        "places": "stations.csv",
        "period": {"step": "1D"},
        "treatment": {"path": "days", "variable": "NO2", "continuous": True},
        "outcome": {"path": "days", "variable": "PM2.5"},
    }
    (folder / "study.yaml").write_text(json.dumps(content))
    panel = load_panel(folder / "study.yaml")
    return np.stack([panel["treatment"].values, panel["outcome"].values])


def with_pandas(folder: Path) -> np.ndarray:
    means: dict[str, list[pd.Series]] = {"NO2": [], "PM2.5": []}
    for path in sorted((folder / "days").iterdir()):
        table = pd.read_csv(path)
        for kind, days in means.items():
            hours = table[table["type"] == kind].iloc[:, 3:]
            days.append(hours.mean().where(hours.count() >= 18))
    return np.stack([pd.concat(days, axis=1).reindex(IDS).T for days in means.values()])


def _measured(work, folder: Path) -> tuple[np.ndarray, float, float]:
    start = time.process_time()
    values = work(folder)
    return values, time.process_time() - start, peak_mebibytes()


def main(days: int = 365) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_files(folder := Path(name), days)
        size = sum(path.stat().st_size for path in (folder / "days").iterdir())
        print(f"{days} files, {size / 1e6:,.0f} MB")
        tables.header("Reader", "CPU seconds", "Peak MiB")
        results = []
        for label, work in (("sid", with_sid), ("pandas loop", with_pandas)):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                results.append(pool.submit(_measured, work, folder).result())
            tables.line(label, f"{results[-1][1]:.1f}", f"{results[-1][2]:.0f}")
    np.testing.assert_allclose(results[0][0], results[1][0], rtol=1e-6)
    print(f"\nThe means agree. Time of sid / pandas: {results[0][1] / results[1][1]:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
