"""How close a set of detected edges is to the true one."""

import numpy as np

from sid_core.simulation.designs import Sample


def edge_scores(found: np.ndarray, sample: Sample) -> dict[str, float]:
    """`found` is boolean [target, source]. Without true edges there is no rate of finding them."""
    true_pairs = sample.interference.nonzero()
    hits, n_found = int(found[true_pairs].sum()), int(found.sum())
    scores = {"fdr": (n_found - hits) / max(n_found, 1), "fwer": float(n_found > hits)}
    if n_true := len(true_pairs[0]):
        scores |= {"tpr": hits / n_true, "jaccard": hits / (n_found + n_true - hits)}
    return scores


def ate_score(estimate: float, sample: Sample) -> dict[str, float]:
    return {"ate_error": estimate / sample.ate - 1}
