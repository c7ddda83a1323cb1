"""The public functions: a study file to a `Study`, and on to its panel."""

import os
from pathlib import Path

import xarray as xr

from catalogs.common.problems import Problems
from catalogs.panel.assembly import assemble_panel
from catalogs.plan.planning import lay_out, plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.sources import SOURCES
from catalogs.study.loading import read_study
from catalogs.study.overrides import Overrides
from catalogs.study.schema import Study


def load_study(path: str | os.PathLike[str], overrides: Overrides = None) -> Study:
    """Read and validate a study file. An `InputError` lists all that is wrong with it.

    Args:
        path: The study file.
        overrides: Values that replace the file's, as `{"treatment.above": 4}` or
            `["treatment.above=4"]`. None, or `null`, removes a key.

    Returns:
        The frozen study, with its defaults filled in and its paths absolute.

    Example:
        >>> _ = Path("a.yaml").write_text("{treatment: {path: a.nc}, outcome: {path: b.nc}}")
        >>> load_study("a.yaml").detect.alpha
        0.05
        >>> load_study("a.yaml", {"detect.lags": [0, 1]}).lags
        (0, 1)
    """
    path, problems = Path(path).expanduser().absolute(), Problems()
    study = read_study(path, problems, SOURCES, overrides)
    if problems.messages:  # The faults of its files join the list.
        lay_out(study, problems)
    problems.raise_any(str(path))
    return study


def load_panel(study_path: str | os.PathLike[str], overrides: Overrides = None) -> xr.Dataset:
    """Read a study's inputs onto its lattice and steps, and apply the lags and the threshold.

    Returns:
        `treatment`, `outcome`, and any `dose_*` and `covariate_*`, over (time, y, x). Its warnings
        are a JSON list in `attrs["warnings"]`.

    Example:
        >>> axes = {"time": xr.date_range("2020", periods=2), "lat": [50], "lon": [8, 9]}
        >>> xr.DataArray([[[0, 1]], [[1, 1]]], axes, name="fire").to_netcdf("a.nc")
        >>> _ = Path("a.yaml").write_text("{treatment: {path: a.nc}, outcome: {path: a.nc}}")
        >>> load_panel("a.yaml")["treatment"].values.tolist()
        [[[-1.0, 1.0]], [[1.0, 1.0]]]
    """
    plan = plan_ingest(load_study(study_path, overrides))
    return assemble_panel(plan, read_pieces(plan.reads))
