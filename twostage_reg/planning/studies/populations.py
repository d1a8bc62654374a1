"""The simulated populations on which the studies are run."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..potential_outcomes import PotentialOutcomes

# By household size: the mean control outcome, primary effect and spillover effect.
UNCORRELATED = dict.fromkeys((2, 3, 4), (2.0, 1.5, 0.7))
CORRELATED = {2: (2.0, 1.5, 0.7), 3: (1.0, 0.75, 0.35), 4: (0.5, 0.37, 0.17)}
# The paper's standard deviation between and within households wherever it does not vary them.
USUAL_SD = 0.3
# Our own choice: the covariate's slope in the control, spillover and primary cells.
SLOPES = (0.5, 0.75, 1.0)

Means = dict[int, tuple[float, float, float]]


class WithCovariate(NamedTuple):
    outcomes: PotentialOutcomes
    covariate: Floats


def nested_normal(
    rng: np.random.Generator,
    sizes: Ints,
    means: Means = UNCORRELATED,
    between: float = USUAL_SD,
    within: float = USUAL_SD,
) -> PotentialOutcomes:
    """The paper's: normal household means and effects, and fresh normal noise in each potential outcome."""
    home = np.repeat(np.arange(sizes.size), sizes)
    base, primary, spillover = rng.normal([means[size] for size in sizes], between).T[:, home]
    return PotentialOutcomes(home, *rng.normal([base, base + spillover, base + primary], within))


def mixed_sizes(rng: np.random.Generator, households: int, means: Means) -> PotentialOutcomes:
    """Households of 2, 3 and 4 with equal probability."""
    return nested_normal(rng, rng.integers(2, 5, households), means)


def with_constant_effects(outcomes: PotentialOutcomes) -> PotentialOutcomes:
    """The same people with no variation in effects, which leaves the variance estimator no slack."""
    _, primary, spillover = UNCORRELATED[4]
    control = outcomes.control
    return PotentialOutcomes(outcomes.home, control, control + spillover, control + primary)


def with_covariate(rng: np.random.Generator, households: int) -> WithCovariate:
    """The size-correlated scenario, plus a standard normal covariate whose sibling correlation is 1/2."""
    base = mixed_sizes(rng, households, CORRELATED)
    x = (rng.normal(size=households)[base.home] + rng.normal(size=base.home.size)) / np.sqrt(2)
    values = np.array([base.control, base.spillover, base.primary]) + np.outer(SLOPES, x)
    return WithCovariate(PotentialOutcomes(base.home, *values), x)


def holdout_prediction(holdout: WithCovariate, covariate: Floats) -> Floats:
    """From a line through an untreated hold-out."""
    return np.polyval(np.polyfit(holdout.covariate, holdout.outcomes.control, 1), covariate)
