"""The covariance of the residuals under a working model, written as I + Z S Z'.

S is a diagonal of signs. Z has dense columns, and sparse ones for the levels of an absorbed factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .projection import Projection
from .stacks import Layout, Stack

NUDGE = 1e-13


@dataclass(frozen=True)
class LevelColumns:
    """The sparse columns of Z in a stack: for each sign, one column per level that a cluster touches."""

    slots: Ints  # (places,)
    values: Floats  # (signs, places)
    levels: Ints  # (clusters, slots): the level behind each slot

    @property
    def n_slots(self) -> int:
        return self.levels.shape[1]


@dataclass(frozen=True)
class Blocks:
    """The rows Z_g of a stack of clusters. Where there are two signs, the negative half comes first."""

    layout: Layout
    dense: Floats  # (columns, places)
    sparse: LevelColumns | None
    two_signs: bool

    def signs(self, width: int) -> Floats:
        return np.repeat([-1.0, 1.0], width // 2) if self.two_signs else np.full(width, -1.0)

    @property
    def width(self) -> int:
        return len(self.dense) + (0 if self.sparse is None else len(self.sparse.values) * self.sparse.n_slots)

    def traces(self) -> Floats:
        """Each cluster's sum of squares in the dense columns."""
        squares = np.einsum("kn,kn->n", self.dense, self.dense)
        return self.layout.view(squares[None]).sum(axis=(1, 2))

    def in_full(self) -> Floats:
        """Z_g as (clusters, rows, columns), with the sparse columns written out."""
        if self.sparse is None:
            return self.layout.view(self.dense)
        in_slot = self.sparse.slots == np.arange(self.sparse.n_slots)[:, None]
        halves = zip(np.split(self.dense, len(self.sparse.values)), self.sparse.values, strict=True)
        return self.layout.view(
            np.concatenate([p for half, values in halves for p in (half, in_slot * values)])
        )

    def level_sums(self, vectors: Floats) -> Floats:
        """The sparse columns' products with (vectors, places), as (clusters, vectors, columns)."""
        assert self.sparse is not None
        shape = (len(vectors), len(self.sparse.values) * self.sparse.n_slots, self.layout.count)
        sums = [
            np.bincount(self._entries(), vector * values, self.sparse.levels.size)
            for vector in vectors
            for values in self.sparse.values
        ]
        return np.asarray(sums, float).reshape(shape).transpose(2, 0, 1)

    def times(self, vector: Floats) -> Floats:
        """Z_g S Z_g' times a vector of places, never forming Z_g."""
        assert self.sparse is not None
        dense = self.layout.view(self.dense)
        sums = self.signs(len(self.dense))[:, None] * (
            dense.transpose(0, 2, 1) @ self.layout.view(vector[None])
        )
        result = self.layout.flatten((dense @ sums)[:, :, 0])
        entries = self._entries()
        for sign, values in zip((-1, 1), self.sparse.values, strict=False):
            result += sign * values * np.bincount(entries, values * vector)[entries]
        return result

    def _entries(self) -> Ints:
        assert self.sparse is not None
        count, height = self.layout.count, self.layout.height
        cluster = self.layout.flatten(np.broadcast_to(np.arange(count)[:, None], (count, height)))
        return self.sparse.slots * count + cluster


def cross_products(blocks: Blocks, resid: Floats) -> Floats:
    """Each cluster's Q_g'Q_g with Q_g'e_g and e_g'e_g below it: all that a tall cluster contributes."""
    basis, resid = blocks.layout.view(blocks.dense), blocks.layout.view(resid[None])
    products = np.zeros((blocks.layout.count, blocks.width + 1, blocks.width + 1))
    products[:, :-1, :-1] = basis.transpose(0, 2, 1) @ basis
    products[:, -1:, :-1] = resid.transpose(0, 2, 1) @ basis
    products[:, -1:, -1:] = resid.transpose(0, 2, 1) @ resid
    return products


def condense(products: Floats) -> tuple[Blocks, Floats]:
    """Square blocks and residuals with the given cross-products, to stand in for tall clusters."""
    count, width = len(products), products.shape[1] - 1
    diagonal = np.einsum("bii->bi", products)
    # A cluster's columns are often collinear, and a nudge of rounding size keeps Cholesky going.
    diagonal[:, :-1] += NUDGE * diagonal[:, :-1].sum(axis=1, keepdims=True) + np.finfo(float).tiny ** 0.5
    diagonal[:, -1] = 2 * diagonal[:, -1] + 1  # it enters nothing that is kept
    root = np.linalg.cholesky(products)
    layout, condensed = Layout(count, width), np.empty((width + 1, count * width))
    layout.view(condensed)[...] = root[:, :, :-1].transpose(0, 2, 1)
    return Blocks(layout, condensed[:-1], None, two_signs=False), condensed[-1]


class StackedRows:
    """One stack's share of a projection, from which its blocks are built."""

    def __init__(self, projection: Projection, columns: Floats, stack: Stack) -> None:
        self.projection = projection
        self.stack = stack
        root = None if projection.weights is None else np.sqrt(projection.weights[stack.rows])
        if stack.real is not None:
            root = stack.real.astype(float) if root is None else root * stack.real
        self.root_weights = root
        self.unweighted_basis = projection.rotation.T @ stack.gather(columns)

    def whiten(self, values: Floats) -> Floats:
        return values if self.root_weights is None else values * self.root_weights

    @cached_property
    def codes(self) -> Ints:
        assert self.projection.absorber is not None
        return self.projection.absorber.factor.codes[self.stack.rows]

    @cached_property
    def level_scale(self) -> Floats:
        """The dummy of each row's level, scaled to a weighted length of one."""
        assert self.projection.absorber is not None
        return 1 / np.sqrt(self.projection.absorber.totals[self.codes])

    def level_columns(self, values: Floats) -> LevelColumns:
        layout, slots = self.stack.layout, self.stack.slots
        assert slots is not None
        levels = np.zeros((layout.count, int(slots.max()) + 1), int)
        levels[np.arange(layout.count)[:, None, None], layout.view(slots[None])] = layout.view(
            self.codes[None]
        )
        return LevelColumns(slots, values, levels)

    def blocks_with_dummies(self) -> Blocks:
        """`whitened_blocks` with a dense column for each level, ahead of the others."""
        assert self.projection.absorber is not None
        basis = np.diag(self.projection.absorber.totals**-0.5).take(self.codes, axis=1)
        if len(self.unweighted_basis):
            basis = np.concatenate([basis, self.unweighted_basis])
        return Blocks(self.stack.layout, self.whiten(basis), None, two_signs=False)

    def whitened_blocks(self, with_levels: bool) -> Blocks:
        """I - QQ', the residuals' covariance when the weights are inverse variances."""
        sparse = self.level_columns(self.whiten(self.level_scale)[None]) if with_levels else None
        return Blocks(self.stack.layout, self.whiten(self.unweighted_basis), sparse, two_signs=False)


class IdentityModel:
    """(I - H)(I - H)' for the oblique hat matrix H = U U'W of a weighted fit, where U'WU = I.

    It equals I - VV' + (UL - V)(UL - V)', with LL' = U'W²U and V = WU L^-T. The cross terms of U'W²U
    between levels and dense columns are moved into the dense V, which keeps the level columns sparse.
    """

    def __init__(self, projection: Projection) -> None:
        weights, rotation, absorber = projection.weights, projection.rotation, projection.absorber
        assert weights is not None
        self.root = np.linalg.cholesky(rotation.T @ projection.gram(weight_power=2) @ rotation)
        self.inverse_root = np.linalg.inv(self.root)
        self.has_levels = absorber is not None
        if absorber is not None:
            self.level_root = np.sqrt(absorber.means(weights))
            means = [absorber.means(weights * column) for column in projection.columns.T]
            self.cross_terms = rotation.T @ np.reshape(means, (len(rotation), absorber.totals.size))

    def blocks(self, rows: StackedRows) -> Blocks:
        assert rows.root_weights is not None
        weights, basis = rows.root_weights**2, rows.unweighted_basis
        weighted = basis * weights
        if self.has_levels:
            weighted -= self.cross_terms[:, rows.codes]
        dense = np.empty((2 * len(basis), weights.size))
        negative, positive = np.split(dense, 2)
        np.matmul(self.inverse_root, weighted, out=negative)
        np.matmul(self.root.T, basis, out=positive)
        positive -= negative
        if rows.stack.real is not None:
            dense *= rows.stack.real
        sparse = None
        if self.has_levels:
            root = self.level_root[rows.codes]
            values = np.array([weights / root, root - weights / root]) * rows.level_scale
            sparse = rows.level_columns(values * (weights > 0))
        return Blocks(rows.stack.layout, dense, sparse, two_signs=True)
