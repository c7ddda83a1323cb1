"""Fill numba's cache from a second process, while the demo writes and reads its files."""

import gc

from flows.processes import end_with_parent


def compile_detectors() -> None:
    import numpy as np

    from sid_core.data.preparation import prepare
    from sid_core.edges.detection import detect_methods
    from sid_core.settings import METHODS, Settings

    outcome, dose, covariate = np.random.default_rng(0).normal(size=(3, 120, 4, 4))
    outcome[:, 0, 0] += 4 * (dose[:, 3, 3] > 0)
    days = np.datetime64("2018-01-01") + np.arange(120)
    observations = prepare(outcome, dose > 0, covariate[..., None], days, dose[..., None])
    detect_methods(observations, METHODS, Settings())


if __name__ == "__main__":
    end_with_parent()
    gc.disable()
    compile_detectors()
