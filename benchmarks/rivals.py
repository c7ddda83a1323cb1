"""The pilot that sets the rivals' penalties, on random streams that the study does not use."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from sid_core.simulation.designs import TREATMENT_CORRELATION, paper_design
from sid_core.simulation.rivals import maxima
from sid_core.simulation.rivals.debiased import DebiasedLasso
from sid_core.simulation.rivals.knockoffs import Knockoffs, knockoff_filter
from sid_core.simulation.scores import edge_scores

ALPHA = 0.05
SHARES = (0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
NODEWISE_SHARES = (1.0, 1.4)
REPLICATIONS = {0.0: 100, 0.002: 4, 0.006: 4}


def trials(side: int, treatments: str, delta: float, replication: int) -> Iterator[dict]:
    rng = np.random.default_rng([side, len(treatments), replication])
    sample = paper_design(rng, side, side, delta=delta, treatments=treatments)
    for nodewise in NODEWISE_SHARES:
        lasso = DebiasedLasso(sample, nodewise)
        for share in SHARES:
            found = maxima.birs(
                lasso.statistics(sample.outcome, share), (side, side), ALPHA, "cells"
            )
            rival = f"debiased lasso, nodewise {nodewise}"
            yield {"rival": rival, "share": share, "delta": delta, **edge_scores(found, sample)}
    if delta:
        knockoffs = Knockoffs(rng, sample, TREATMENT_CORRELATION * (treatments == "correlated"))
        for share in SHARES:
            found = knockoff_filter(knockoffs.statistics(sample.outcome, share), ALPHA)
            yield {
                "rival": "knockoffs",
                "share": share,
                "delta": delta,
                **edge_scores(found, sample),
            }


def main() -> None:
    runs = pd.DataFrame(
        trial
        for side, treatments, delta in product(
            (12, 16), ("independent", "correlated"), REPLICATIONS
        )
        for replication in range(REPLICATIONS[delta])
        for trial in trials(side, treatments, delta, replication)
    )
    print("| Rival | Share of the universal penalty | Size | TPR | FDR | Jaccard |")
    print("|---|---|---|---|---|---|")
    for (rival, share), group in runs.groupby(["rival", "share"]):
        null, planted = group[group.delta == 0], group[group.delta > 0]
        size = f"{null.fwer.mean():.3f}" if len(null) else ""
        scores = " | ".join(f"{planted[name].mean():.3f}" for name in ("tpr", "fdr", "jaccard"))
        print(f"| {rival} | {share} | {size} | {scores} |")


if __name__ == "__main__":
    main()
