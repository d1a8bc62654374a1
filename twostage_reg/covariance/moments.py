"""Mean and variance of entries of the covariance estimate, under the working model with normal errors.

With a_g the adjusted influence of a contrast and b_g = Z_g'a_g, the scores of clusters g and h for
contrasts s and t have covariance ``[g = h] a_sg'a_tg + b_sg' S b_th``. Sums over pairs of clusters are
folded into sums of b b', so that nothing is clusters by clusters.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Flags, Floats, Ints
from .blocks import Blocks

# How many numbers one pass over the clusters may hold in any one array, at most and at least.
PASS_ELEMENTS, SMALLEST_PASS = 2**22, 2**15
# The quartic of 13 variables has 1,820 coefficients, and solving for them takes about a second.
LARGEST_QUARTIC = 2_000


class AdjustedStack(NamedTuple):
    blocks: Blocks
    influence: Floats  # (coordinates, places)
    # Clusters of high leverage. Their b_g is long, and folding it in would cancel every digit.
    heavy: Flags


def entry_moments(
    stacks: Sequence[AdjustedStack], contrasts: Floats, left: Ints, right: Ints, levels_cross: bool
) -> tuple[Floats, Floats]:
    """For each pair of contrasts (`left`, `right`), the mean and variance of their estimated covariance."""
    width = len(stacks[0].blocks.dense)
    per_pair = max(
        2 * width**2,
        max(stack.blocks.width * stack.heavy.size + stack.influence.shape[1] for stack in stacks),
        sum(stack.blocks.width * stack.heavy.size for stack in stacks) // 4 if levels_cross else 0,
    )
    budget = PASS_ELEMENTS
    if not levels_cross and np.array_equal(left, right):  # what every fit computes must not double its memory
        held = sum(stack.blocks.dense.size + stack.influence.size for stack in stacks)
        budget = min(max(held * 4 // 5, SMALLEST_PASS), budget)
    step = max(1, budget // per_pair)
    moments = []
    for first in range(0, left.size, step):
        used, pairs = np.unique(
            [left[first : first + step], right[first : first + step]], return_inverse=True
        )
        moments.append(_one_pass(stacks, contrasts[used], _Pairs(*pairs.reshape(2, -1)), levels_cross))
    mean, variance = np.concatenate(moments, axis=1)
    return mean, variance


def variance_moments(
    contrasts: Floats, moments: Callable[[Floats, Ints, Ints], tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """The mean and variance of each unit-length contrast's estimated variance.

    On the unit sphere both are quartic polynomials of the contrast. Given more contrasts than it takes
    to pin those down, as with a prediction for every row, the polynomials are solved for and evaluated.
    """
    count, size = contrasts.shape
    n_terms = math.comb(size + 3, 4)
    if n_terms > LARGEST_QUARTIC or count <= 4 * n_terms + 20:
        return moments(contrasts, np.arange(count), np.arange(count))
    terms = np.array(list(itertools.combinations_with_replacement(range(size), 4))).T
    probes = np.random.default_rng(0).normal(size=(2 * n_terms + 10, size))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    known = np.transpose(moments(probes, np.arange(len(probes)), np.arange(len(probes))))
    coefficients = np.linalg.lstsq(probes[:, terms].prod(axis=1), known, rcond=None)[0]
    chunks = np.array_split(contrasts, 1 + count * terms.size // PASS_ELEMENTS)
    mean, variance = np.concatenate([chunk[:, terms].prod(axis=1) @ coefficients for chunk in chunks]).T
    return mean, variance


class _Pairs:
    """Products of (clusters, contrasts, columns) arrays, for chosen pairs of contrasts."""

    def __init__(self, left: Ints, right: Ints) -> None:
        self.indices = left, right
        self.same = np.array_equal(left, right) and np.array_equal(left, np.arange(left.size))

    def sides(self, values: Floats) -> tuple[Floats, Floats]:
        return (values, values) if self.same else (values[:, self.indices[0]], values[:, self.indices[1]])

    def products(self, values: Floats, n_negative: int) -> Floats:
        """Signed (left-left, right-right, left-right) products, each (pairs, clusters)."""

        def dot(one: Floats, other: Floats) -> Floats:
            negative, positive = np.s_[:, :, :n_negative], np.s_[:, :, n_negative:]
            total = np.einsum("bpk,bpk->pb", one[positive], other[positive])
            if n_negative:
                total -= np.einsum("bpk,bpk->pb", one[negative], other[negative])
            return total

        squares = dot(values, values)
        if self.same:
            return squares[None]
        return np.array([squares[self.indices[0]], squares[self.indices[1]], dot(*self.sides(values))])

    def fold(self, values: Floats) -> Floats:
        """The sum over clusters of b_left b_right', as (pairs, columns, columns)."""
        left, right = self.sides(values)
        return left.transpose(1, 2, 0) @ right.transpose(1, 0, 2)


def _within_cluster(products: Floats) -> Floats:
    """The variance of a product of two normal scores, summed over the clusters."""
    if len(products) == 1:
        return 2 * np.einsum("pb,pb->p", products[0], products[0])
    return (products[0] * products[1] + products[2] ** 2).sum(axis=1)


def _one_pass(
    stacks: Sequence[AdjustedStack], contrasts: Floats, pairs: _Pairs, levels_cross: bool
) -> Floats:
    signs = stacks[0].blocks.signs(len(stacks[0].blocks.dense))
    n_signs = 1 + stacks[0].blocks.two_signs
    mean, variance = np.zeros((2, pairs.indices[0].size))
    folded = None
    heavy_sums, dense_sums, level_sums = [], [], []
    for blocks, influence, heavy in stacks:
        adjusted = contrasts @ influence
        by_cluster = blocks.layout.view(adjusted).transpose(0, 2, 1)
        sums = blocks.layout.product(by_cluster, blocks.layout.view(blocks.dense))
        shared = pairs.products(sums, signs.size // n_signs)
        own = pairs.products(by_cluster, 0) + shared
        if blocks.sparse is not None:
            by_level = blocks.level_sums(adjusted)
            from_levels = pairs.products(by_level, blocks.sparse.n_slots)
            own += from_levels
            if levels_cross:
                variance -= _within_cluster(shared + from_levels) - _within_cluster(shared)
                dense_sums.append(sums)
                level_sums.append(by_level)
        mean += own[-1].sum(axis=1)
        variance += _within_cluster(own)
        if heavy.any():
            heavy_sums.append(sums[heavy])
            sums, shared = sums[~heavy], shared[:, :, ~heavy]
        if sums.size:
            folded = pairs.fold(sums) + (0 if folded is None else folded)
            variance -= _within_cluster(shared)
        del sums, shared, own, adjusted, by_cluster  # or two stacks' worth are alive at once
    if heavy_sums:
        variance += _among_heavy(*pairs.sides(np.concatenate(heavy_sums)), signs)
    if folded is not None:
        symmetric = (folded + folded.transpose(0, 2, 1)) * signs * signs[:, None]
        if heavy_sums:
            folded += 2 * pairs.fold(np.concatenate(heavy_sums))
        variance += (symmetric * folded).sum(axis=(1, 2))
    if level_sums:
        variance += _through_levels(stacks, level_sums, np.concatenate(dense_sums), signs, pairs)
    return np.array([mean, variance])


def _among_heavy(left: Floats, right: Floats, signs: Floats) -> Floats:
    """The terms of distinct heavy clusters, one by one. There are at most two per column."""

    def between(one: Floats, other: Floats) -> Floats:
        products = (one * signs).transpose(1, 0, 2) @ other.transpose(1, 2, 0)
        np.einsum("pii->pi", products)[...] = 0
        return products

    mixed = between(left, right)
    if left is right:
        return 2 * (mixed**2).sum(axis=(1, 2))
    return (between(left, left) * between(right, right) + mixed * mixed.transpose(0, 2, 1)).sum(axis=(1, 2))


def _through_levels(
    stacks: Sequence[AdjustedStack], level_sums: list[Floats], dense: Floats, signs: Floats, pairs: _Pairs
) -> Floats:
    """The terms that involve absorbed levels shared between clusters, each cluster with itself included."""
    n_signs = 1 + stacks[0].blocks.two_signs
    levels = [stack.blocks.sparse.levels for stack in stacks if stack.blocks.sparse is not None]
    columns = np.concatenate(
        [np.hstack([n_signs * each + s for s in range(n_signs)]).ravel() for each in levels]
    )
    per_cluster = np.repeat([n_signs * each.shape[1] for each in levels], [len(each) for each in levels])
    starts = np.concatenate([[0], np.cumsum(per_cluster)])
    shape = (len(dense), int(columns.max()) + 1)
    level_signs = np.resize([-1.0, 1.0][:n_signs], shape[1])
    by_levels = (per_cluster.astype(float) ** 2).sum() <= (np.bincount(columns).astype(float) ** 2).sum()

    def matrix(contrast: int, signed: bool = False) -> sparse.csr_array:
        data = np.concatenate([sums[:, contrast].ravel() for sums in level_sums])
        return sparse.csr_array((data * level_signs[columns] if signed else data, columns, starts), shape)

    totals = []
    for s, t in zip(*pairs.indices, strict=True):
        left = matrix(s)
        right = left if s == t else matrix(t)
        total = 0.0
        if signs.size:
            mixed = left.T @ dense[:, t] + right.T @ dense[:, s]
            total += level_signs @ mixed**2 @ signs
        if by_levels:
            folded = left.T @ right
            folded = folded + folded.T
            total += level_signs @ ((folded * folded) @ level_signs) / 2
        else:
            left_signed, right_signed = matrix(s, signed=True), matrix(t, signed=True)
            mixed = left_signed @ right.T
            total += (
                mixed.multiply(mixed.T).sum() + (left_signed @ left.T).multiply(right_signed @ right.T).sum()
            )
        totals.append(total)
    return np.array(totals)
