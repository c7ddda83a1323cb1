"""The scan gives one answer, however it reads the sources and splits the targets."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sid_core
from sid_core.data import observations
from sid_core.detectors.robust import scan, sums
from sid_core.simulation.weather import weather_design


@pytest.mark.parametrize("continuous", [False, True])
def test_panels_and_small_batches_give_what_whole_designs_do(monkeypatch, continuous):
    rng = np.random.default_rng(0)
    sample = weather_design(rng, 5, 6, 200, ["time", "space", "season"])
    treatment = sample.dose[..., 0] if continuous else sample.treatment
    outcome = np.where(rng.random(sample.outcome.shape) < 0.1, np.nan, sample.outcome)
    outcome[:, 4] -= 1.5 * np.roll(treatment[:, 0], 1, axis=0)
    candidates, controls = (sparse.csr_array(rng.random((30, 30)) < p) for p in (0.8, 0.15))

    def detect(**execution):
        return sid_core.detect(
            outcome, treatment, sample.covariates, sample.time, draws=99, lags=(0, 1, 2),
            continuous=continuous, sign="negative", candidates=candidates, controls=controls,
            execution=sid_core.Execution(**execution),
        )  # fmt: skip

    with monkeypatch.context() as patched:
        patched.setattr(sums, "_PanelSums", None)
        by_design = detect()
    monkeypatch.setattr(sums.Sources, "sums", None)
    monkeypatch.setattr(scan, "_LARGEST_DESIGN", 0)
    monkeypatch.setattr(observations, "_BATCH_VALUES", 700)
    monkeypatch.setattr(sums, "PANEL", 64)
    by_panels = detect(block_size=7, threads=2)

    assert len(by_design.edges) >= 3
    assert by_panels.statistic == pytest.approx(by_design.statistic, rel=1e-5)
    assert by_panels.null_maxima == pytest.approx(by_design.null_maxima, abs=1e-3)
    assert by_panels.ate_interval == pytest.approx(by_design.ate_interval)
    for name in ("edges", "control_edges", "units"):
        pd.testing.assert_frame_equal(getattr(by_panels, name), getattr(by_design, name))
