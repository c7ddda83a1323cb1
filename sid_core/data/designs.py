"""The least that a target's outcome is adjusted for."""

import numpy as np

from sid_core.data.observations import Observations
from sid_core.numerics.regression import Design, Filter, centred


def plain_design(observations: Observations, targets: np.ndarray) -> Design:
    """The paper's regression: intercept, covariates and own treatment."""
    usable = observations.usable[targets]
    covariates = centred(observations.covariates[targets], usable)
    return Design(
        filter=Filter.plain(usable),
        outcome=centred(observations.outcome[targets, None], usable),
        background=np.concatenate([usable[:, None], covariates], axis=1),
        own=centred(observations.own_treatment(targets), usable),
        dose=np.empty((len(targets), 0, observations.n_steps)),
    )
