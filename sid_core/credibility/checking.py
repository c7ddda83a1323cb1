"""Run the checks that need only the study's own data."""

import pandas as pd

from sid_core.credibility.future import check_future
from sid_core.credibility.held_out import check_held_out
from sid_core.credibility.mismeasure import error_for_edges, error_for_pattern
from sid_core.credibility.results import Checks
from sid_core.credibility.track import check_track
from sid_core.credibility.wind import check_wind
from sid_core.data.observations import Observations
from sid_core.detectors.robust import Adjustment
from sid_core.execution import Execution, one_blas_thread
from sid_core.results import Detection
from sid_core.settings import Settings


@one_blas_thread()
def run_checks(
    observations: Observations,
    detection: Detection,
    settings: Settings,
    execution: Execution = Execution(),
    with_footprints: bool = True,
) -> Checks:
    """They adjust and search as the robust method does, whichever method found the edges."""
    adjustment, edges = Adjustment.estimate(observations), detection.edges
    skill, again = check_held_out(
        observations, adjustment, detection, settings, execution, with_footprints
    )
    future = check_future(observations, adjustment, edges, settings, execution)
    track = check_track(observations, adjustment, edges, execution)
    errors, pattern_error = error_for_edges(observations, adjustment, edges, execution), None
    if skill is not None and with_footprints:
        # A skill below 0 is the fit's own noise, and says nothing of how small the pattern is.
        most = skill.footprints_interval[1] - min(skill.footprints, 0)
        pattern_error = error_for_pattern(observations, adjustment, most, execution)
    wind, by_edge = None, pd.DataFrame({"found_again": again, "error_to_explain": errors})
    if observations.wind is not None:
        wind, each = check_wind(observations, adjustment, edges, settings.alpha, execution)
        by_edge = by_edge.join(each)
    return Checks(skill, future, track, wind, by_edge, pattern_error)
