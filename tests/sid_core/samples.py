"""Small synthetic panels with a known truth."""

import numpy as np
from scipy.stats import binom


def noise_panel(seed=0, steps=200, shape=(4, 5), share=0.5):
    rng = np.random.default_rng(seed)
    treatment = np.where(rng.random((steps, *shape)) < share, 1.0, -1.0)
    covariates = rng.normal(size=(steps, *shape, 2))
    outcome = 5 + covariates @ [1.0, -2.0] + 0.3 * treatment + rng.normal(size=treatment.shape)
    return outcome, treatment, covariates


def stations(seed=0, steps=200, count=20):
    """The keyword arguments of `detect`, for scattered places."""
    outcome, treatment, covariates = noise_panel(seed, steps, (count,))
    centres = np.random.default_rng(seed).uniform([[5], [44]], [[15], [50]], (2, count))
    return {
        "outcome": outcome,
        "treatment": treatment,
        "covariates": covariates,
        "centres": centres,
    }


def plant(outcome, treatment, source, target, effect):
    """Add `effect` to the target's outcome while the source is treated."""
    steps = len(outcome)
    outcome.reshape(steps, -1)[:, target] += effect * (treatment.reshape(steps, -1)[:, source] > 0)


def pairs(detection):
    return set(zip(detection.edges["source"], detection.edges["target"], strict=True))


def terms(detection):
    return set(detection.edges[["source", "target", "lag"]].itertuples(index=False, name=None))


def codes(result):
    return {caveat.code for caveat in result.caveats}


def most_events(runs, rate):
    """A count that a true `rate` exceeds once in a thousand times."""
    return binom.isf(0.001, runs, rate)
