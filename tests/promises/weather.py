"""Synthetic arrays with memory, skew, gaps and planted edges. Never change them: see release_1."""

import json

import numpy as np

import sid_core


def arrays():
    rng = np.random.default_rng(1)
    shape = (300, 4, 5)
    wind, noise = rng.normal(size=(2, *shape)) + 0.6 * rng.normal(size=(2, 300, 1, 1))
    for step in range(1, 300):
        wind[step] += 0.4 * wind[step - 1]
        noise[step] += 0.5 * noise[step - 1]
    treatment = (wind > 0.3).astype(float)
    covariates = rng.normal(size=(*shape, 1))
    outcome = np.exp(0.3 * noise) - 0.1 * wind + 0.2 * covariates[..., 0]
    for source, target, effect in [((0, 3), (3, 1), 0.5), ((2, 2), (2, 3), -0.4)]:
        outcome[:, *target] += effect * treatment[:, *source]
    outcome[rng.random(shape) < 0.03] = np.nan
    time = np.datetime64("2018-01-01") + np.arange(300)
    return outcome, treatment, covariates, time, wind[..., None]


def answer(method):
    result = sid_core.detect(*arrays(), method, 0.05, 500, 3)
    edges = result.edges[["source", "target", "effect", "std_error"]].values.tolist()
    return {"statistic": result.statistic, "p": result.p_value, "ate": result.ate, "edges": edges}


if __name__ == "__main__":
    print(json.dumps({method: answer(method) for method in ("robust", "birs", "stepdown")}))
