"""What the pages and figures draw on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reports import palette
from reports.figures.fills import Polygons
from reports.figures.sheet import Sheet
from reports.figures.underlays import Underlays
from reports.findings import Findings
from reports.gis.tables import edge_table

_STAMP_HEIGHT = 9


@dataclass(frozen=True, eq=False)
class Material:
    findings: Findings
    underlays: Underlays
    notes: list[str]  # warnings about the report itself

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The main method's, strongest first."""
        return edge_table(self.findings).sort_values("strength_rank", ignore_index=True)

    @cached_property
    def polygons(self) -> Polygons:
        return Polygons(self.findings.places)

    def cells(self, column: str) -> np.ndarray:
        return self.findings.detection.units[column].to_numpy(dtype=float, na_value=np.nan)

    def sheet(self, height: float) -> Sheet:
        """For a figure. It may travel without the report, so it bears the gravest cautions."""
        sheet = Sheet(height + _STAMP_HEIGHT)
        stamps = ["Synthetic data"] * self.findings.is_synthetic
        stamps += ["Result in doubt"] * (self.findings.verdict.kind == "in_doubt")
        if stamps:
            corner = sheet.width - 2, sheet.height - 4
            sheet.text(*corner, " · ".join(stamps), 7, palette.ALERT, align="right")
        return sheet
