"""What one would otherwise run. Each times some units, on all threads, and scales to the rest."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sklearn.linear_model import Lasso
from threadpoolctl import threadpool_limits


def lasso_bootstrap_seconds(observations, model, draws, threads, units=32):
    def one_unit(unit):
        nuisance = np.column_stack([np.ones(observations.n_steps), observations.covariates[unit].T])
        basis = np.linalg.qr(nuisance)[0]
        design = np.delete(observations.treatment, unit, axis=0).T
        noise = np.random.default_rng(unit).standard_normal((observations.n_steps, draws))
        noise *= model.noise.flat[unit]
        design, noise = (values - basis @ (basis.T @ values) for values in (design, noise))
        lasso = Lasso(model.lasso_penalty.flat[unit] / 2, fit_intercept=False, precompute=True)
        return np.abs(lasso.fit(design, noise).coef_).max(axis=1)

    return _scaled_to_lattice(one_unit, observations, threads, units)


def desparsified_lasso_seconds(observations, threads, units=4):
    from hidimstat import DesparsifiedLasso

    def one_unit(unit):
        design = np.vstack([observations.covariates[unit], observations.treatment]).T
        design = (design - design.mean(axis=0)) / design.std(axis=0)
        return DesparsifiedLasso(random_state=0).fit_importance(design, observations.outcome[unit])

    with warnings.catch_warnings(action="ignore"):
        return _scaled_to_lattice(one_unit, observations, threads, units)


def matrix_product_rate(threads, size=3000):
    """float32 operations a second, at best."""
    matrix = np.random.default_rng(0).random((size, size), dtype=np.float32)
    with threadpool_limits(threads):
        return 2 * size**3 / min(seconds(lambda: matrix @ matrix) for _ in range(3))


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _scaled_to_lattice(one_unit, observations, threads, units):
    """A peer that holds the interpreter's lock is faster on one thread, so it gets its best."""
    sample = observations.sample_of_targets(units).tolist()
    one_unit(sample[0])
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        by_unit = seconds(lambda: list(pool.map(one_unit, sample)))
    with threadpool_limits(threads):
        within_unit = seconds(lambda: list(map(one_unit, sample)))
    return min(by_unit, within_unit) * observations.n_cells / len(sample)
