"""A power of each cluster's block I + Z_g S Z_g', applied to that cluster's influence vectors."""

from typing import NamedTuple

import numpy as np
from scipy.special import binom

from ..arrays import Flags, Floats
from ..errors import DesignError
from .blocks import Blocks
from .stacks import Layout

# An eigenvalue below this is a zero: the basis is orthonormal to 1e-12, and no better is known.
SINGULAR = 1e-10
# While a block is this near the identity, at most 27 terms of the binomial series reach rounding error.
SERIES_RADIUS = 0.25
ROUNDING = 1e-16
# A cluster with more absorbed levels than this is cheaper to iterate on than to write out.
MANY_LEVELS = 48
LANCZOS_STEPS = 400
LANCZOS_TOLERANCE = 1e-11


class Adjusted(NamedTuple):
    vectors: Floats  # (columns, places)
    lost: Floats | float  # cross-products of the parts that lie in the blocks' null spaces
    n_null: int | None  # the null spaces' total dimension, where it was counted


def adjust(blocks: Blocks, vectors: Floats, power: float) -> Adjusted:
    """Apply the blocks' pseudo-inverse `power`. Zero changes nothing, and only finds what is lost."""
    if not blocks.width:
        return Adjusted(vectors, 0.0, 0)
    if blocks.sparse is not None and blocks.sparse.n_slots > MANY_LEVELS:
        return _by_lanczos(blocks, vectors, power)
    layout, z = blocks.layout, blocks.in_full()
    signs = blocks.signs(z.shape[2])
    if power:
        result, far = _by_series(layout, z, signs, vectors, power)
    else:
        result, far = vectors, np.einsum("bik,bik->b", z, z) > 1 - SINGULAR
    if not far.any():
        return Adjusted(result, 0.0, 0)
    given = layout.view(vectors)[far]
    values, directions = _eigen(z[far], signs)
    null = values < SINGULAR * np.maximum(values.max(axis=1, keepdims=True), 1)
    coordinates = directions.transpose(0, 2, 1) @ given
    if power:
        change = _pseudo_power(values, null, power) - 1
        layout.view(result)[far] = given + directions @ (change[:, :, None] * coordinates)
    return Adjusted(result, coordinates[null].T @ coordinates[null], int(null.sum()))


def _pseudo_power(values: Floats, null: Flags, power: float) -> Floats:
    return np.where(null, 0, np.where(null, 1, values) ** power)


def _by_series(
    layout: Layout, z: Floats, signs: Floats, vectors: Floats, power: float
) -> tuple[Floats, Flags]:
    """The result for clusters near the identity, and which clusters are too far from it."""
    across = z.transpose(0, 2, 1)
    by_rows = layout.height <= signs.size
    step: Floats
    if not by_rows:
        step = layout.product(across, z) * signs[:, None]
    elif signs[-1] < 0:
        step = -layout.product(z, across)
    else:
        step = layout.product(z * signs, across)
    radius = np.sqrt(np.einsum("bij,bij->b", step, step))
    far = radius > SERIES_RADIUS
    result = np.empty_like(vectors)
    if far.all():
        return result, far
    step[far] = 0
    given = layout.view(vectors)
    if by_rows and (diagonal := _diagonal_if_only(step)) is not None:  # as in a regression on cell means
        np.multiply(given, ((1 + diagonal) ** power)[:, :, None], out=layout.view(result))
        return result, far
    n_terms = int(np.log(ROUNDING) / np.log(max(radius[~far].max(), ROUNDING))) + 1
    # By rows this is the power itself. By columns it is g in (I + ZSZ')^power = I + Z g(SZ'Z) SZ'.
    series = _polynomial(layout, _binomial(power, max(n_terms, 2))[0 if by_rows else 1 :], step)
    if by_rows:
        layout.product(series, given, out=layout.view(result))
    else:
        inner = layout.product(series * signs, layout.product(across, given))
        layout.product(z, inner, out=layout.view(result))
        result += vectors
    return result, far


def _polynomial(layout: Layout, coefficients: Floats, matrices: Floats) -> Floats:
    """Horner's rule, passing the total between two buffers. The constant term comes first."""
    total, spare = coefficients[-1] * matrices, np.empty_like(matrices)
    diagonal, spare_diagonal = np.einsum("bii->bi", total), np.einsum("bii->bi", spare)
    diagonal += coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        layout.product(matrices, total, out=spare)
        total, spare, diagonal, spare_diagonal = spare, total, spare_diagonal, diagonal
        diagonal += coefficient
    return total


def _diagonal_if_only(matrices: Floats) -> Floats | None:
    """The diagonals of symmetric matrices, if every other entry is zero."""
    if any(matrices[:, row, :row].any() for row in range(1, matrices.shape[1])):
        return None
    return np.asarray(np.einsum("bii->bi", matrices))


def _binomial(power: float, degree: int) -> Floats:
    orders = np.arange(degree + 1)
    return (-1.0) ** orders * binom(orders - power - 1, orders)


def _eigen(z: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues of I + ZSZ' and their vectors, leaving out directions that Z does not touch."""
    if z.shape[1] <= z.shape[2]:
        values, directions = np.linalg.eigh((z * signs) @ z.transpose(0, 2, 1))
        return 1 + values, directions
    if signs[-1] < 0:
        leverages, rotation = np.linalg.eigh(z.transpose(0, 2, 1) @ z)
        lengths = np.sqrt(np.where(leverages > 10 * ROUNDING, leverages, np.inf))
        return 1 - leverages, z @ (rotation / lengths[:, None, :])
    basis, triangle = np.linalg.qr(z)
    values, rotation = _eigen(triangle, signs)
    return values, basis @ rotation


def _by_lanczos(blocks: Blocks, vectors: Floats, power: float) -> Adjusted:
    result, lost = np.array([_lanczos(blocks, vector, power or -0.5) for vector in vectors]).swapaxes(0, 1)
    return Adjusted(result.copy() if power else vectors, lost @ lost.T, None)


def _lanczos(blocks: Blocks, vector: Floats, power: float) -> Floats:
    """The power applied to one vector, and its part in the null space, from products with the block."""
    count, height = blocks.layout.count, blocks.layout.height
    start = vector.reshape(count, height)
    length = np.linalg.norm(start, axis=1)
    basis = (start / np.where(length > 0, length, 1)[:, None])[:, None, :]
    tridiagonal = np.zeros((count, 1, 1))
    previous = np.zeros((2, count, 0))
    for size in range(1, LANCZOS_STEPS + 1):
        if size == basis.shape[1]:
            basis = np.pad(basis, ((0, 0), (0, size), (0, 0)))
            tridiagonal = np.pad(tridiagonal, ((0, 0), (0, size), (0, size)))
        known, last = basis[:, :size], basis[:, size - 1]
        image = last + blocks.times(last.ravel()).reshape(count, height)
        tridiagonal[:, size - 1, size - 1] = np.einsum("bi,bi->b", image, last)
        for _ in range(2):
            image -= ((known @ image[:, :, None]).transpose(0, 2, 1) @ known)[:, 0]
        norm = np.linalg.norm(image, axis=1)
        going = norm > LANCZOS_TOLERANCE / 100
        tridiagonal[:, size, size - 1] = norm * going
        basis[:, size] = image / np.where(going, norm, np.inf)[:, None]
        if size % 4 and going.any():
            continue
        values, rotation = np.linalg.eigh(tridiagonal[:, :size, :size])
        null = values < SINGULAR * np.maximum(values[:, -1:], 1)
        functions = np.array([_pseudo_power(values, null, power), null])
        current = np.einsum("bij,fbj->fbi", rotation, functions * rotation[:, 0])
        change = current - np.pad(previous, ((0, 0), (0, 0), (0, size - previous.shape[2])))
        allowed = LANCZOS_TOLERANCE * np.maximum(np.abs(current).max(axis=(0, 2)), 1) ** 3
        if (~going | (np.abs(change).max(axis=(0, 2)) < allowed.clip(max=1e-6))).all():
            return np.einsum("fbi,bin->fbn", current * length[:, None], known).reshape(2, -1)
        previous = current
    raise DesignError(
        f"The small-sample correction did not converge in {LANCZOS_STEPS} steps, because the weights vary "
        'enormously within absorbed levels. Trim the weights, or use working_model="whitened".'
    )
