"""The p-value of any constant effect, and the set of effects that are not rejected."""

import numpy as np

from ..arrays import Flags, Floats
from .relabelling import Relabellings

# Rounding must never break a tie, which would make the p-value too small. Near ties count as ties:
# statistics equal to nine digits, variances lost in cancellation, and differences that are both zero.
TIED, CANCELLED, BOTH_ZERO = 1e-9, 1e-13, 1e-20


class Reference:
    """Which relabellings are at least as extreme as the actual one, as the supposed effect varies.

    With x the effect's distance from the estimate, the statistic is (a - bx) / sqrt(p - 2qx + rx²).
    Cross-multiplying two of them avoids dividing by zero, and leaves a quartic in x.
    """

    def __init__(self, relabellings: Relabellings) -> None:
        self.estimate, self._unit, self._observed, moments, bound, _ = relabellings
        a, b, p, q, r = moments
        self._difference = np.array([a, -b])
        self._variance = np.array([(1 - TIED) * p - CANCELLED * bound, -2 * q, (1 - TIED) * r])
        self.size = a.size
        # The actual a is zero only up to the estimate's rounding, which for a large effect would break ties.
        a, b, p, q, r = self._observed
        self._own_difference = np.array([[a], [-b]])
        self._own_variance = np.array([[p + CANCELLED * bound], [-2 * q], [r]])

    def statistic(self) -> float:
        """For no effect. Infinite if the arms differ and nothing varies within them."""
        x, (*_, p, q, r) = -self.estimate / self._unit, self._observed
        variance = p - 2 * q * x + r * x**2
        if x == 0:
            return 0.0
        return float(-x / np.sqrt(variance) if variance > self._own_variance[0, 0] - p else -x * np.inf)

    def pvalue(self, effect: float) -> float:
        return float(self._as_extreme(np.array((effect - self.estimate) / self._unit)).mean())

    def accepted(self, alpha: float) -> list[tuple[float, float]]:
        """The intervals on which the p-value exceeds alpha. It can change only at a root of some quartic."""
        quartics = _product(_product(self._difference, self._difference), self._own_variance)
        quartics -= _product(self._variance, _product(self._own_difference, self._own_difference))
        quartics[0] += BOTH_ZERO
        roots = np.sort(_real_parts_of_roots(quartics), axis=0)
        beyond = 1 + np.abs(roots).max(axis=0)
        between = np.vstack([-2 * beyond, (roots[1:] + roots[:-1]) / 2, 2 * beyond])
        extreme = self._as_extreme(between).astype(np.int64)
        steps = np.diff(extreme, axis=0)
        points, place = np.unique(roots[steps != 0], return_inverse=True)
        counts = extreme[0].sum() + np.append(0, np.cumsum(np.bincount(place, steps[steps != 0])))
        edges = self.estimate + self._unit * np.concatenate([[-np.inf], points, [np.inf]])
        ends = edges[np.flatnonzero(np.diff(counts / self.size > alpha, prepend=False, append=False))]
        return [(float(lower), float(upper)) for lower, upper in ends.reshape(-1, 2)]

    def _as_extreme(self, x: Floats) -> Flags:
        theirs = _at(self._difference, x) ** 2 * _at(self._own_variance, x)
        return theirs + BOTH_ZERO >= _at(self._own_difference, x) ** 2 * _at(self._variance, x)


def _at(polynomials: Floats, x: Floats) -> Floats:
    """Polynomials are columns of coefficients, the constant first."""
    return np.polynomial.polynomial.polyval(x, polynomials, tensor=False)


def _product(first: Floats, second: Floats) -> Floats:
    product = np.zeros((len(first) + len(second) - 1, first.shape[1]))
    for degree, coefficient in enumerate(first):
        product[degree : degree + len(second)] += coefficient * second
    return product


def _real_parts_of_roots(polynomials: Floats) -> Floats:
    """Eigenvalues of the companion matrices, padded with zeros. A point that is no root does no harm."""
    roots = np.zeros((len(polynomials) - 1, polynomials.shape[1]))
    degrees = ((polynomials != 0) * np.arange(len(polynomials))[:, None]).max(axis=0)
    for degree in np.unique(degrees[degrees > 0]):
        chosen = polynomials[: degree + 1, degrees == degree]
        companions = np.tile(np.eye(degree, k=-1), (chosen.shape[1], 1, 1))
        companions[:, 0] = -(chosen[-2::-1] / chosen[-1]).T
        roots[:degree, degrees == degree] = np.linalg.eigvals(companions).real.T
    return roots
