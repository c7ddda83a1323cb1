"""The estimator, global test and detectors of Zhang, Yang and Yao's section 3."""

from sid_core.detectors.paper.binary_search import birs
from sid_core.detectors.paper.fitting import fit_model
from sid_core.detectors.paper.global_test import without_edges
from sid_core.detectors.paper.rare_draws import Draws, bootstrap
from sid_core.detectors.paper.step_down import stepdown

__all__ = ["Draws", "birs", "bootstrap", "fit_model", "stepdown", "without_edges"]
