"""Fixed effects that are projected out without building their dummies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints

# An eigenvalue of unit-norm columns' cross-products; rounding leaves redundant ones near 1e-15.
REDUNDANT = 1e-12


@dataclass(frozen=True)
class Effect:
    """One coefficient per level: an intercept, or with `values` a slope. Every code from 0 up is used."""

    codes: Ints
    values: Floats | None = None

    @property
    def n_levels(self) -> int:
        return int(self.codes.max()) + 1

    def is_nested_in(self, clusters: Ints) -> bool:
        cluster_of = np.empty(self.n_levels, clusters.dtype)
        cluster_of[self.codes] = clusters
        return bool(np.array_equal(cluster_of[self.codes], clusters))

    def to_sparse(self) -> sparse.csr_array:
        n_rows = self.codes.size
        values = np.ones(n_rows) if self.values is None else self.values
        return sparse.csr_array((values, self.codes, np.arange(n_rows + 1)), shape=(n_rows, self.n_levels))


def divide_effects(
    effects: Sequence[Effect], clusters: Ints | None
) -> tuple[Effect | None, list[Effect], list[Effect]]:
    """The factor to demean by, the effects to sweep out with it, and those that need dummy columns.

    Effects nested in `clusters` may be swept only together with a nested factor, so the factor is
    whichever leaves the fewest dummy columns.
    """
    nested = [clusters is not None and effect.is_nested_in(clusters) for effect in effects]
    plans = []
    for index, factor in enumerate(effects):
        if factor.values is None:
            others = [(e, nested[index] and nested[i]) for i, e in enumerate(effects) if i != index]
            plans.append(
                (factor, [e for e, swept in others if swept], [e for e, swept in others if not swept])
            )
    if not plans:
        return None, [], list(effects)
    return min(plans, key=lambda plan: (sum(e.n_levels for e in plan[2]), -plan[0].n_levels))


class Absorber:
    """Weighted demeaning by one factor, followed by sweeping out any further effects."""

    def __init__(self, factor: Effect, weights: Floats | None, swept: Sequence[Effect] = ()) -> None:
        self.factor = factor
        self.weights = weights
        self.totals = np.bincount(factor.codes, weights).astype(float)
        self.rank = self.totals.size
        self._swept = None
        if swept:
            dummies = sparse.csr_array(sparse.hstack([effect.to_sparse() for effect in swept]))
            whitener = self._whitener(dummies)
            self._swept = dummies, whitener
            self.rank += whitener.shape[1]

    def means(self, column: Floats) -> Floats:
        return np.bincount(self.factor.codes, self._weighted(column)) / self.totals

    def remove(self, column: Floats) -> Floats:
        """The part of a column that the effects do not explain."""
        left = self._demeaned(column)
        if self._swept is not None:
            dummies, whitener = self._swept
            for _ in range(3):  # repeating wins back the digits that normal equations lose
                fitted = dummies @ (whitener @ (whitener.T @ (dummies.T @ self._weighted(left))))
                left = self._demeaned(left - fitted)
        return left

    def _weighted(self, column: Floats) -> Floats:
        return column if self.weights is None else column * self.weights

    def _demeaned(self, column: Floats) -> Floats:
        return column - self.means(column)[self.factor.codes]

    def _whitener(self, dummies: sparse.csr_array) -> sparse.csr_array:
        """T such that the demeaned dummies times T are orthonormal, found block by block."""
        weighted = sparse.csr_array(dummies.multiply(self._weighted(np.ones(dummies.shape[0]))[:, None]))
        raw = dummies.T @ weighted
        between = self.factor.to_sparse().T @ weighted
        gram = sparse.coo_array(raw - between.T @ between.multiply(1 / self.totals[:, None]))
        norms = np.sqrt(np.where(raw.diagonal() > 0, raw.diagonal(), 1))
        links = (gram.row.astype(np.int32), gram.col.astype(np.int32))  # older SciPy takes no wider index
        _, block_of = connected_components(
            sparse.coo_array((np.ones(gram.nnz), links), gram.shape), directed=False
        )
        block_sizes = np.bincount(block_of)[block_of]
        order = np.lexsort([block_of, block_sizes])
        pieces = []
        for size in np.unique(block_sizes):
            members = order[block_sizes[order] == size]
            place = np.empty(norms.size, int)
            place[members] = np.arange(members.size)
            inside = block_sizes[gram.row] == size
            row, col = gram.row[inside], gram.col[inside]
            blocks = np.zeros((members.size // size, size, size))
            blocks[place[row] // size, place[row] % size, place[col] % size] = (
                gram.data[inside] / norms[row] / norms[col]
            )
            values, vectors = np.linalg.eigh(blocks)
            block, kept = np.nonzero(values > REDUNDANT)
            rows = members.reshape(-1, size)[block]
            entries = vectors[block, :, kept] / np.sqrt(values[block, kept])[:, None] / norms[rows]
            layout = (entries.ravel(), rows.ravel(), size * np.arange(kept.size + 1))
            pieces.append(sparse.csc_array(layout, shape=(norms.size, kept.size)))
        return sparse.csr_array(sparse.hstack(pieces))
