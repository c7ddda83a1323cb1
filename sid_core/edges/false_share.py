"""Estimate the share of false edges from the pairs that are known not to be linked.

Controls compete in the search, so whatever makes false edges makes them among the controls too.
Near pairs with alike treatments are the most confounded, so like is compared with like.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from sid_core.data.observations import Observations
from sid_core.numerics.regression import ratio
from sid_core.numerics.sampling import evenly
from sid_core.results import Caveat, Detection, FalseShare

# The pairs are counted on a sample of targets that has about this many.
_MOST_PAIRS = 500_000
_MOST_CONTROLS = 200_000
_LEAST_TARGETS = 16
_BLOCK_SIZE = 32
_BINS, _BINS_TO_HALVE = 64, 4
_ENDS = ["source", "target"]
_MOST_STRATA = 24
_LEAST_GAIN = 5.0  # in log likelihood, for a stratum to be split
_LEAST_CONTROLS = 5  # in a stratum
_LOOKS = 10
_FEW_CONTROLS = 25
# A stratum whose controls are this many times scarcer than overall has none to speak of.
_SCARCEST = 20
_WORRYING_SHARE = 0.2
_UNINFORMATIVE_SHARE = 0.5
_MOST_UNMATCHED = 0.2


@dataclass(frozen=True, eq=False)
class _Pairs:
    """A sample of pairs, by what makes a pair prone to confounding."""

    traits: np.ndarray  # (2, pairs): nearness, and the likeness of the two treatments
    weight: float  # the pairs that each one stands for


@dataclass(frozen=True, eq=False)
class _Counts:
    """By stratum, the least prone first."""

    others: np.ndarray
    controls: np.ndarray
    edges: np.ndarray  # (strata, ranks), as are the hits: those at least as strong as that rank
    hits: np.ndarray
    is_matched: np.ndarray  # has controls enough to speak for its other pairs


def with_false_share(observations: Observations, detection: Detection) -> Detection:
    """The detection with the controls' estimate and its warnings; unchanged without controls."""
    if observations.controls is None or detection.control_edges is None:
        return detection
    edges, hits, alpha = detection.edges, detection.control_edges, detection.alpha
    estimate = estimate_false_share(observations, edges, hits, alpha)
    caveats = (*detection.caveats, *_caveats(estimate, alpha))
    return replace(detection, controls=estimate, caveats=caveats)


def estimate_false_share(
    observations: Observations, edges: pd.DataFrame, hits: pd.DataFrame, alpha: float
) -> FalseShare | None:
    """None if no control was searched. `strength_rank` in both tables is that among the edges."""
    series = _standardised(observations.treatment)
    controls = _controls(observations, series)
    n_controls = round(controls.traits.shape[1] * controls.weight)
    if not n_controls:
        return None
    n_found = len(hits.drop_duplicates(_ENDS))
    if edges.empty:
        ranking = _ranking(np.empty(0), np.empty(0), np.empty(0))
        return FalseShare(0.0, (0.0, 0.0), 0, n_controls, n_found, 0, ranking)

    others = _others(observations, series)
    found = [_traits_of(observations, series, table) for table in (edges, hits)]
    strata = _stratify(others.traits, controls.traits, *found)
    count = 1 + max(int(stratum.max(initial=0)) for stratum in strata)
    n_others = np.bincount(strata[0], minlength=count) * others.weight
    n_like = np.bincount(strata[1], minlength=count) * controls.weight
    edges_by_rank = _down_the_ranking(strata[2], edges, count, len(edges))
    hits_by_rank = _down_the_ranking(strata[3], hits, count, len(edges))

    is_matched = (n_like >= np.minimum(_LEAST_CONTROLS, np.maximum(n_others, 1))) & (
        n_others * n_like.sum() <= _SCARCEST * n_like * n_others.sum()
    )
    clumping = _clumping(observations, pd.concat([edges[_ENDS], hits[_ENDS]]))
    counts = _Counts(n_others, n_like, edges_by_rank, hits_by_rank, is_matched)
    ranking = _ranking(*_matched(counts, clumping, alpha) + _unmatched(counts, alpha))
    share, lowest, highest = ranking[["share", "low", "high"]].to_numpy()[-1].tolist()
    n_unmatched = int(edges_by_rank[~is_matched, -1].sum())
    interval = lowest, highest
    return FalseShare(share, interval, len(edges), n_controls, n_found, n_unmatched, ranking)


def describe(estimate: FalseShare, alpha: float) -> str:
    low, high = estimate.interval
    return (
        f"An estimated {estimate.share:.0%} of the edges are false, from any cause "
        f"({100 * (1 - alpha):g}% interval {low:.0%} to {high:.0%}): the same search took "
        f"{estimate.n_found:,} of the {estimate.n_controls:,} impossible pairs for edges."
    )


def _caveats(estimate: FalseShare | None, alpha: float) -> list[Caveat]:
    if estimate is None:
        message = (
            "No control pair could be searched: each needs a source with a treatment of its own "
            "and a target with an outcome. Check that the columns are source and target."
        )
        return [Caveat("few_controls", message)]
    if not estimate.n_edges:
        return []
    caveats = []
    low, high = estimate.interval
    if is_worrying := low > alpha and estimate.share >= _WORRYING_SHARE:
        caveats.append(Caveat("false_edges", describe(estimate, alpha), serious=True))
    unmatched = estimate.n_unmatched / estimate.n_edges
    is_few = estimate.n_controls < _FEW_CONTROLS
    if unmatched > _MOST_UNMATCHED and not is_few:
        message = (
            f"The controls are unlike {estimate.n_unmatched:,} of the {estimate.n_edges:,} edges, "
            "in distance or in how alike the two treatments are, and say little about those. Add "
            "impossible pairs that are as near as the edges."
        )
        caveats.append(Caveat("unlike_controls", message))
    elif is_few or (high - low >= _UNINFORMATIVE_SHARE and not is_worrying):
        message = (
            f"Too few controls ({estimate.n_controls:,}) or edges ({estimate.n_edges:,}) to "
            f"measure the share of false edges: it may be anything from {low:.0%} to {high:.0%}. "
            "More impossible pairs, or a longer period, would narrow it."
        )
        caveats.append(Caveat("few_controls", message))
    return caveats


def _standardised(treatment: np.ndarray) -> np.ndarray:
    series = treatment - treatment.mean(axis=1, keepdims=True)
    series *= ratio(1.0, np.linalg.norm(series, axis=1, keepdims=True))
    return series.astype(np.float32)


def _controls(observations: Observations, series: np.ndarray) -> _Pairs:
    assert observations.controls is not None
    target, source = observations.controls.nonzero()
    is_searched = observations.is_target[target] & observations.is_source[source]
    is_searched &= observations.series[source] != observations.series[target]
    target, source = target[is_searched], source[is_searched]
    position = observations.places.position
    chosen = evenly(np.lexsort((position[source], position[target])), _MOST_CONTROLS)
    pairs = pd.DataFrame({"source": source[chosen], "target": target[chosen]})
    return _Pairs(_traits_of(observations, series, pairs), len(source) / max(len(chosen), 1))


def _others(observations: Observations, series: np.ndarray) -> _Pairs:
    """The pairs that can be reported."""
    pool = observations.places.in_order(np.flatnonzero(observations.is_target))
    count = max(int(_MOST_PAIRS * len(pool) / max(observations.n_pairs, 1)), _LEAST_TARGETS)
    chosen, parts = evenly(pool, count), []
    for first in range(0, len(chosen), _BLOCK_SIZE):
        targets = chosen[first : first + _BLOCK_SIZE]
        sources, allowed = observations.sources_for(targets)
        row, column = np.nonzero(allowed & ~observations.is_control(targets[:, None], sources))
        correlation = (series[targets] @ series[sources].T)[row, column]
        parts.append(_traits(observations, sources[column], targets[row], correlation))
    traits = np.concatenate(parts, axis=1)
    return _Pairs(traits, observations.n_pairs / max(traits.shape[1], 1))


def _traits_of(observations: Observations, series: np.ndarray, pairs: pd.DataFrame) -> np.ndarray:
    source, target = pairs["source"].to_numpy(), pairs["target"].to_numpy()
    parts = np.array_split(np.arange(len(pairs)), 1 + len(pairs) * series.shape[1] // 2**20)
    correlation = [np.vecdot(series[source[part]], series[target[part]]) for part in parts]
    return _traits(observations, source, target, np.concatenate(correlation))


def _traits(
    observations: Observations, source: np.ndarray, target: np.ndarray, correlation: np.ndarray
) -> np.ndarray:
    nearness = -np.log1p(observations.places.separation(source, target))
    # Rounding keeps a pair in one stratum, however its products were summed.
    likeness = np.arctanh(np.abs(correlation).astype(float).round(3).clip(max=0.99))
    return np.stack([nearness, likeness])


def _stratify(others: np.ndarray, controls: np.ndarray, *more: np.ndarray) -> list[np.ndarray]:
    """Strata within which a pair's traits do not tell if it is a control, the least prone first.

    Controls drawn at random make one stratum, which gives the steadiest estimate.
    """
    from sklearn.tree import DecisionTreeClassifier

    # Most false edges are among the few most prone pairs, so the bins narrow toward those.
    levels = 1 - 0.5 ** (np.arange(1, _BINS) / _BINS_TO_HALVE)
    cuts = np.quantile(np.hstack([others, controls]).round(6), levels, axis=1, method="lower").T
    cells = [
        _BINS * np.searchsorted(cuts[0], near) + np.searchsorted(cuts[1], alike)
        for near, alike in (traits.round(6) for traits in (others, controls, *more))
    ]
    # Matching on a trait that the finds do not favour would only cost controls.
    if not _favours_likeness(np.concatenate(cells[:2]), np.concatenate(cells[2:])):
        cells = [cell - cell % _BINS for cell in cells]
    counts = np.array([np.bincount(cell, minlength=_BINS**2) for cell in cells[:2]])
    bins = np.column_stack(np.divmod(np.arange(_BINS**2), _BINS))
    is_control, filled = np.nonzero(counts)
    tree = DecisionTreeClassifier(
        criterion="entropy",
        max_leaf_nodes=_MOST_STRATA,
        min_impurity_decrease=_LEAST_GAIN / np.log(2) / counts.sum(),
        random_state=0,
    ).fit(bins[filled], is_control, sample_weight=counts[is_control, filled])
    leaf, pairs = np.unique(tree.apply(bins), return_inverse=True)[1], counts.sum(axis=0)
    proneness = np.bincount(leaf, pairs * bins.sum(axis=1)) / np.bincount(leaf, pairs)
    stratum = np.argsort(np.argsort(proneness))[leaf]
    return [stratum[cell] for cell in cells]


def _favours_likeness(pairs: np.ndarray, finds: np.ndarray) -> bool:
    """Whether the finds' treatments are clearly more alike than other pairs' at their distance."""
    near, alike = np.divmod(pairs, _BINS)
    usual = ratio(np.bincount(near, alike, _BINS), np.bincount(near, minlength=_BINS))
    excess = finds % _BINS - usual[finds // _BINS]
    return bool(excess.sum() > 2 * np.linalg.norm(excess))


def _clumping(observations: Observations, finds: pd.DataFrame) -> float:
    """Kish's design effect: finds that share an end fall on one side, if controls go by ends.

    One badly measured source can make dozens of finds, and its basin decides for all of them.
    """
    assert observations.controls is not None

    def company(ends: list[str]) -> float:
        sizes = finds.groupby(ends).size().to_numpy()
        return float(sizes @ sizes / len(finds))

    effect = repeats = company(_ENDS)  # A pair may be found at several lags.
    active = {"source": observations.is_source, "target": observations.is_target}
    for end, other in (_ENDS, _ENDS[::-1]):
        controls, searched = (
            np.full(observations.n_cells, active[other].sum())
            if pairs is None
            else (pairs if end == "target" else pairs.T) @ active[other].astype(np.int64)
            for pairs in (observations.controls, observations.candidates)
        )
        kept = active[end] & (searched > 1)
        if kept.any():
            effect += _agreement(controls[kept], searched[kept]) * (company([end]) - repeats)
    return effect


def _agreement(controls: np.ndarray, pairs: np.ndarray) -> float:
    """The correlation between two of one unit's pairs in being controls."""
    share = controls.sum() / pairs.sum()
    both = (controls * (controls - 1) / (pairs - 1)).sum() / pairs.sum()
    return float(np.clip(ratio(both - share**2, share * (1 - share)), 0, 1))


def _down_the_ranking(
    stratum: np.ndarray, pairs: pd.DataFrame, strata: int, ranks: int
) -> np.ndarray:
    """(strata, ranks): the pairs at least as strong as the edge of each rank."""
    counts = np.zeros((strata, ranks))
    np.add.at(counts, (stratum, pairs["strength_rank"].to_numpy().clip(1, ranks) - 1), 1)
    return counts.cumsum(axis=1)


def _matched(counts: _Counts, clumping: float, alpha: float) -> np.ndarray:
    """(3, ranks): the false edges in the matched strata, and their lower and upper bounds."""
    kept = counts.is_matched
    weight, edges = counts.others[kept] / counts.controls[kept], counts.edges[kept]
    total, expected = edges.sum(axis=0), weight @ counts.hits[kept]
    # The controls' count varies by chance, and so does the false edges' own.
    variance = clumping * (weight * (1 + weight)) @ counts.hits[kept]
    # True edges only accumulate down the ranking, so the best-supported count so far stands. The
    # best of many counts is flattered by chance, which one standard error less makes up for.
    true = np.maximum.accumulate(np.maximum(total - expected - np.sqrt(variance), 0))
    # The upper bound allows for one more find among the controls, or it would be 0 with none.
    typical = max(
        ratio(weight @ edges[:, -1], total[-1]),
        ratio(counts.others[kept].sum(), counts.controls[kept].sum()),
    )
    low = _gamma_quantile(alpha / 2, expected, variance)
    high, highest = (
        _gamma_quantile(1 - level, expected + typical, variance + typical * (1 + typical))
        for level in (alpha / 2, alpha / _LOOKS)
    )
    # An earlier rank bounds a later one too, at a level that allows for choosing the best.
    surely_true = np.maximum.accumulate(np.maximum(total - highest, 0))
    return np.minimum([total - true, low, np.minimum(high, total - surely_true)], total)


def _unmatched(counts: _Counts, alpha: float) -> np.ndarray:
    """The same for the other strata, which borrow the nearest matched one's controls."""
    own, lenders = np.flatnonzero(~counts.is_matched), np.flatnonzero(counts.is_matched)
    edges = counts.edges[own]
    if lenders.size:
        lender = lenders[np.abs(own[:, None] - lenders).argmin(axis=1)]
        hits = counts.hits[own] + counts.hits[lender]
        weight = counts.others[own] / (counts.controls[own] + counts.controls[lender])
        # Less prone pairs set a floor under more prone ones, but not the other way round.
        low = _gamma_quantile(alpha / 2, hits, hits) * (weight * (lender < own))[:, None]
    else:
        hits, weight = counts.hits.sum(axis=0), counts.others[own] / counts.controls.sum()
        low = np.zeros(edges.shape)
    return np.minimum([weight[:, None] * hits, low, edges], edges).sum(axis=1)


def _gamma_quantile(level: float, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    shape = np.maximum(ratio(mean**2, variance), 1e-9)
    return gammaincinv(shape, level) * ratio(variance, mean)


def _ranking(false: np.ndarray, low: np.ndarray, high: np.ndarray) -> pd.DataFrame:
    rank = np.arange(1, len(false) + 1)
    return pd.DataFrame(
        {
            "rank": rank,
            "share": false / rank,
            "low": np.minimum(low, false) / rank,
            "high": np.maximum(high, false) / rank,
        }
    )
