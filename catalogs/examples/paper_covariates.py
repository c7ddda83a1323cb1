"""The CMFD weather over central Hebei that the paper's simulation study takes as covariates."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from catalogs.panel.assembly import assemble_panel
from catalogs.plan.planning import Plan, plan_ingest
from catalogs.plan.reads import read_pieces
from catalogs.study.schema import Study
from sid_core.errors import InputError

_LATTICE = {"west": 114.45, "east": 117.45, "south": 37.45, "north": 40.45, "step": 0.2}
_FEWEST_DAYS = 100
_NEEDS = (
    "daily or three-hourly temp, pres, shum and wind from 114.45 to 117.45°E and 37.45 to 40.45°N, "
    f"for at least {_FEWEST_DAYS} days"
)


@dataclass(frozen=True, eq=False)
class Covariates:
    # Lattice shape -> (days, R, C, 4): °C, kPa, kg/kg and m/s, with row 0 to the north.
    records: dict[tuple[int, int], np.ndarray]
    description: str
    warnings: list[str]


def plan_covariates(path: Path) -> Plan:
    """Reads headers only. The paper's year is 2018; files without it give their last 365 days."""
    with suppress(InputError):
        return _plan(path, {"start": "2018-01-01", "end": "2018-12-31"})
    try:
        return _plan(path, {"last": "365D"})
    except InputError as error:
        raise InputError(f"--cmfd is {path}; it must hold {_NEEDS}.\n{error}") from error


def read_covariates(plan: Plan) -> Covariates:
    panel = assemble_panel(plan, read_pieces(plan.reads))
    names = ("outcome", "covariate_pres", "covariate_shum", "dose_0")
    record = np.stack([panel[name].values for name in names], axis=-1).astype(float)
    complete = np.isfinite(record).all(axis=(1, 2, 3))
    if complete.sum() < _FEWEST_DAYS:
        raise InputError(
            f"The files of --cmfd have a value in every cell on {complete.sum()} days; they must "
            f"hold {_NEEDS}. Add files, or leave --cmfd out for synthetic covariates."
        )
    record, days = record[complete], panel["time"].dt.strftime("%Y-%m-%d").values[complete]
    source = "synthetic files in CMFD's layout" if panel.attrs["synthetic"] else "CMFD"
    return Covariates(
        records={(16, 16): record, (12, 12): record[:, 2:-2, 2:-2]},
        description=f"{source}, {len(days)} days from {days[0]} to {days[-1]}",
        warnings=json.loads(panel.attrs["warnings"]),
    )


def _plan(path: Path, period: dict[str, str]) -> Plan:
    def variable(name: str, units: str) -> dict[str, str]:
        return {"path": str(path.expanduser().absolute()), "variable": name, "units": units}

    # A study needs a treatment and an outcome, so two of the four variables stand in for them.
    study = {
        "lattice": _LATTICE | {"resampling": "nearest"},
        "period": period | {"step": "1D"},
        "treatment": variable("wind", "m s-1") | {"above_quantile": 0.5},
        "outcome": variable("temp", "degC"),
        "covariates": [variable("pres", "kPa"), variable("shum", "kg kg-1")],
    }
    return plan_ingest(Study.model_validate(study, context={"folder": Path.cwd()}))
