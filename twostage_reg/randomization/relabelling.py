"""The studentized difference in means under every relabelling of the arms, or a sample of them.

Subtracting a supposed effect from the treated changes the difference linearly and its variance
quadratically. Five numbers per relabelling therefore serve the test of every effect at once.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints

# Households by draws in one step of sampling: about the size of a processor's second-level cache.
BLOCK = (8, 10_000)


class Stratum:
    """The focal outcomes of one stratum, less the estimated effect, and the stratum's share of them all."""

    def __init__(self, residuals: Floats, treated: Flags, share: float) -> None:
        self.size, self.share = treated.size, share
        # The smaller arm is the one that is drawn.
        self.sign = 1 if 2 * treated.sum() <= treated.size else -1
        self.n_drawn = int(min(treated.sum(), (~treated).sum()))
        self.terms = np.array([residuals, residuals**2, treated, residuals * treated])
        self.as_assigned = self.terms[:, treated == (self.sign == 1)].sum(axis=1, keepdims=True)

    def count(self, most: int) -> int:
        """The number of relabellings, or some number above `most`."""
        return math.comb(self.size, min(self.n_drawn, most.bit_length() + 1))

    def every(self) -> Floats:
        subsets = itertools.chain.from_iterable(itertools.combinations(range(self.size), self.n_drawn))
        members = np.fromiter(subsets, np.intp).reshape(-1, self.n_drawn)
        return self.moments(np.array([term[members].sum(axis=1) for term in self.terms]))

    def sample(self, draws: int, rng: np.random.Generator) -> Floats:
        if (count := self.count(draws)) <= draws:
            return self.every().take(rng.integers(count, size=draws), axis=1)
        batches = [min(BLOCK[1], draws - start) for start in range(0, draws, BLOCK[1])]
        return self.moments(np.hstack([self._sampled_sums(batch, rng) for batch in batches]))

    def _sampled_sums(self, draws: int, rng: np.random.Generator) -> Floats:
        """Households join in turn, with probability (places left) / (households left), in all draws."""
        sums, places = np.zeros((len(self.terms), draws)), np.full(draws, float(self.n_drawn))
        block = np.empty((BLOCK[0] * BLOCK[1] // draws, draws))
        for start in range(0, self.size, len(block)):
            joins = block[: self.size - start]
            rng.random(out=joins)
            for household, row in enumerate(joins, start):
                row *= self.size - household
                row[:] = row < places
                places -= row
            sums += self.terms[:, start : start + len(joins)] @ joins
        return sums

    def moments(self, sums: Floats) -> Floats:
        """Rows a, b, p, q, r. Less an effect x, the difference is a - bx, with variance p - 2qx + rx²."""
        arms = [
            (sums, self.n_drawn),
            (self.terms.sum(axis=1, keepdims=True) - sums, self.size - self.n_drawn),
        ]
        a, _, b, _ = self.sign * self.share * (arms[0][0] / arms[0][1] - arms[1][0] / arms[1][1])
        if self.n_drawn == 1:
            # One household has no variance. The squared difference stands in: for pairs, the paired t.
            return np.array([a, b, a * a, a * b, b * b])
        variance = np.zeros((3, a.size))
        for (total, squares, treated, products), n in arms:
            mixed = treated * (n - treated) / n
            # Where an arm is all of one kind the covariance is exactly zero, whatever rounding says.
            spread = [squares - total**2 / n, (products - total * treated / n) * (mixed > 0), mixed]
            variance += self.share**2 / (n * (n - 1)) * np.array(spread)
        return np.vstack([a, b, variance])

    def variance_bound(self) -> float:
        """The size of the terms that cancel in p, which sets its rounding error."""
        return float(self.share**2 * self.terms[1].sum() / self.n_drawn**2)


class Relabellings(NamedTuple):
    """`moments` has a column per relabelling, the actual one among them, in multiples of `unit`."""

    estimate: float
    unit: float
    observed: Floats
    moments: Floats
    variance_bound: float
    enumerated: bool


def relabel(
    outcomes: Floats, treated: Flags, strata: Ints, draws: int, rng: np.random.Generator
) -> Relabellings:
    """Relabel within strata, each of which has both arms: in every way if there are at most `draws`."""
    members = np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])
    shares = np.bincount(strata) / strata.size
    centred = _centred(outcomes, strata)
    means = (np.bincount(2 * strata + treated, centred) / np.bincount(2 * strata + treated)).reshape(-1, 2)
    estimate = float(shares @ (means[:, 1] - means[:, 0]))
    residuals = _centred(centred - estimate * treated, strata)
    # About one standard error, so that tolerances mean the same on any scale. The floor is for a perfect fit.
    unit = max(float(np.abs(residuals).mean()), 1e-9 * abs(estimate)) / math.sqrt(strata.size) or 1e-9
    parts = [
        Stratum(residuals[rows] / unit, treated[rows], share)
        for rows, share in zip(members, shares, strict=True)
    ]
    observed = np.sum([part.moments(part.as_assigned) for part in parts], axis=0)
    enumerated = _few_enough(parts, draws)
    if enumerated:
        moments = np.zeros((len(observed), 1))
        for part in parts:
            moments = (moments[:, :, None] + part.every()[:, None, :]).reshape(len(observed), -1)
    else:
        moments = np.hstack([observed, sum(part.sample(draws, rng) for part in parts)])
    bound = sum(part.variance_bound() for part in parts)
    return Relabellings(estimate, unit, observed[:, 0], moments, bound, enumerated)


def _centred(values: Floats, strata: Ints) -> Floats:
    """Less each stratum's mean. Taking off one of its values first leaves a constant exactly zero."""
    values = values - values[np.unique(strata, return_index=True)[1]][strata]
    return values - (np.bincount(strata, values) / np.bincount(strata))[strata]


def _few_enough(parts: Sequence[Stratum], most: int) -> bool:
    count = 1
    for part in parts:
        count *= part.count(most)
        if count > most:
            return False
    return True
