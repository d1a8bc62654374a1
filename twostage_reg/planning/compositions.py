"""The first stage of randomization, reduced to how many households of each class are treated."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..errors import DesignError

# Less likely compositions are skipped. In the attendance study's shape they add up to less than 1e-12.
NEGLIGIBLE = 1e-19
# Compositions times classes: at most 200 MB, and some seconds of work.
MOST_COUNTS = 50_000_000
BATCH_COUNTS = 100_000

Batches = Iterator[tuple[Ints, Floats]]


def every_composition(class_sizes: Ints, n_treated: int) -> Batches:
    """Batches of (compositions, classes) counts, with their multivariate hypergeometric probabilities."""
    total = remaining = int(class_sizes.sum())
    log_factorial = special.gammaln(np.arange(total + 1) + 1.0)

    def chance(count: Ints, size: int, wanted: Ints | int, among: int) -> Floats:
        """That `count` of a class of `size` are among `wanted` households drawn from `among`."""
        rest = wanted - count
        possible = (rest >= 0) & (rest <= among - size)
        logs = sum(
            sign * (log_factorial[n] - log_factorial[k] - log_factorial[n - k])
            for sign, n, k in [(1, size, count), (1, among - size, rest * possible), (-1, among, wanted)]
        )
        return np.exp(np.where(possible, logs, -np.inf))

    # The largest class goes last, where its count is whatever is left.
    order = np.argsort(class_sizes, kind="stable")
    counts, probability = np.zeros((1, class_sizes.size), np.int32), np.ones(1)
    for index in order[:-1]:
        size, wanted = int(class_sizes[index]), n_treated - counts.sum(axis=1)
        candidates = np.arange(size + 1)
        parts, found = [], 0
        for count in candidates[chance(candidates, size, n_treated, total) > NEGLIGIBLE]:
            joint = probability * chance(count, size, wanted, remaining)
            kept = joint > NEGLIGIBLE
            found += int(kept.sum())
            if found * class_sizes.size > MOST_COUNTS:
                raise DesignError(
                    f"The households fall in {class_sizes.size:,} classes of stratum and weight, which "
                    "the arms can share in too many ways for an exact answer. Pass draws=10_000 for a "
                    "Monte Carlo estimate with its errors."
                )
            extended = counts[kept]
            extended[:, index] = count
            parts.append((extended, joint[kept]))
        counts, probability = (np.concatenate(part) for part in zip(*parts, strict=True))
        remaining -= size
    counts[:, order[-1]] = n_treated - counts.sum(axis=1)
    step = _batch_length(class_sizes)
    for start in range(0, probability.size, step):
        yield counts[start : start + step], probability[start : start + step]


def random_compositions(class_sizes: Ints, n_treated: int, draws: int, seed: int) -> Batches:
    """Like `every_composition`, for a random sample in which each has the probability 1/draws."""
    rng, step = np.random.default_rng(seed), _batch_length(class_sizes)
    for start in range(0, draws, step):
        length = min(step, draws - start)
        yield rng.multivariate_hypergeometric(class_sizes, n_treated, length), np.full(length, 1 / draws)


def _batch_length(class_sizes: Ints) -> int:
    return max(1, BATCH_COUNTS // class_sizes.size)
