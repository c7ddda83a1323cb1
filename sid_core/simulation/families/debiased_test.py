"""The debiased-lasso global test."""

from sid_core.simulation.rivals import debiased, maxima
from sid_core.simulation.scenarios import Measures, Trial


def score(trial: Trial) -> Measures:
    lasso = debiased.DebiasedLasso(trial.base)
    for delta, sample in trial.samples():
        p_value = maxima.p_value(lasso.statistics(sample.outcome, debiased.TEST_SHARE))
        yield delta, "dl_test", {"rejected": float(p_value <= trial.settings.alpha)}
