"""Fill numba's cache from a second process, while the demo writes and reads its files."""

import gc

from flows.processes import end_with_parent


def compile_detectors() -> None:
    import numpy as np

    from sid_core.data.preparation import prepare
    from sid_core.detectors.paper import fit_model
    from sid_core.edges.detection import detect_methods
    from sid_core.settings import METHODS, Settings
    from sid_core.spread.measure import measure_reach

    outcome, dose, covariate = np.random.default_rng(0).normal(size=(3, 120, 4, 4))
    outcome[:, 0, 0] += 4 * (dose[:, 3, 3] > 0)
    days = np.datetime64("2018-01-01") + np.arange(120)
    arrays = (outcome, dose > 0, covariate[..., None], days, dose[..., None])
    observations = prepare(*arrays, centres=np.meshgrid(np.arange(4), np.arange(4)))
    # The run catches up after the fit. Going on from the other end, we repeat less of its work.
    fit_model(observations)
    measure_reach(observations, Settings())
    detect_methods(observations, METHODS[::-1], Settings())


if __name__ == "__main__":
    end_with_parent()
    gc.disable()
    compile_detectors()
