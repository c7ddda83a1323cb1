"""One design that all cells share, seen by each cell with its own nuisance terms removed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Projection:
    """For complete data whose nuisance terms have full rank, as the simulated ones do."""

    design: np.ndarray  # (m, n)
    basis: np.ndarray  # (cells, k, n), orthonormal rows that span each cell's nuisance
    gram: np.ndarray  # (m, m), over n
    loadings: np.ndarray  # (cells, k, m); a cell's own Gram matrix is gram - loadingsᵀ loadings

    @classmethod
    def build(cls, design: np.ndarray, nuisance: np.ndarray) -> "Projection":
        """`nuisance` is (n, R, C, d); an intercept is added."""
        steps = len(nuisance)
        terms = np.concatenate([np.ones((*nuisance.shape[:-1], 1)), nuisance], axis=-1)
        columns = terms.reshape(steps, -1, terms.shape[-1]).transpose(1, 0, 2)
        basis = np.ascontiguousarray(np.linalg.qr(columns)[0].mT)
        return cls(design, basis, design @ design.T / steps, load(basis, design) / np.sqrt(steps))

    def project(self, values: np.ndarray) -> np.ndarray:
        """Each cell's row of `values` less its fit on that cell's nuisance."""
        return values - ((self.basis @ values[:, :, None]).mT @ self.basis)[:, 0]

    def scores(self, projected: np.ndarray) -> np.ndarray:
        return projected @ self.design.T / self.design.shape[1]


def load(basis: np.ndarray, series: np.ndarray) -> np.ndarray:
    """(m, n) series in each cell's basis: (cells, k, m)."""
    return (basis.reshape(-1, basis.shape[-1]) @ series.T).reshape(*basis.shape[:2], -1)


def by_cell(values: np.ndarray) -> np.ndarray:
    """(n, R, C) to (RC, n)."""
    return np.ascontiguousarray(values.reshape(len(values), -1).T)
