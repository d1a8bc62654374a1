"""The four studies: their grids, and what is measured in one setting of each.

A setting draws a population and then many assignments of it, half of the households treated.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...intervals import critical_values
from ..compositions import every_composition
from ..estimator_moments import Classes
from ..potential_outcomes import Assignments, PotentialOutcomes
from . import fits, populations

ALPHA = 0.05
NORMAL_CRITICAL = float(special.ndtri(1 - ALPHA / 2))
EFFECTS = ("primary", "spillover")
STANDARD_DEVIATIONS = (0.1, 0.2, 0.3, 0.4, 0.5)
SCENARIOS = {"uncorrelated": populations.UNCORRELATED, "correlated": populations.CORRELATED}
# The estimator, and whether it is post-stratified by size.
ESTIMATORS = {
    "unbiased": ("unbiased", False),
    "simple": ("simple", False),
    "post-stratified": ("unbiased", True),
}
# The added studies are repeated on this many populations, so that no figure is one population's luck.
POPULATIONS = 20
# Further populations, on which the second study's figures are computed exactly.
EXACT_POPULATIONS = 200
# Draws times households in a batch, which keeps the arrays in cache.
BATCH = 50_000

Records = list[dict[str, Any]]


class Study(NamedTuple):
    """`measure(rng, draws, **setting)` gives a record per method and effect."""

    measure: Callable[..., Records]
    grid: dict[str, Any]

    def settings(self) -> list[dict[str, Any]]:
        return [
            dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())
        ]


def clustering(
    rng: np.random.Generator, draws: int, households: int, between: float, within: float
) -> Records:
    """The paper's first study: coverage of normal intervals under three kinds of standard error."""
    outcomes = populations.nested_normal(rng, np.full(households, 4), between=between, within=within)
    truth = _truth(outcomes)

    def covered(batch: Assignments) -> dict[str, Any]:
        clustered = fits.unbiased(outcomes, batch, np.ones(households))
        _, robust, nominal = fits.plain_ols(outcomes, batch)
        variances = {"CR2": clustered.variance, "HC2": robust, "nominal": nominal}
        miss = np.abs(clustered.estimate - truth)
        return {name: miss <= NORMAL_CRITICAL * np.sqrt(variance) for name, variance in variances.items()}

    return _coverage(_over_draws(covered, outcomes, draws, rng))


def estimators(rng: np.random.Generator, draws: int, scenario: str) -> Records:
    """The paper's second study: three estimators of the individual-weighted effects."""
    outcomes = populations.mixed_sizes(rng, 200, SCENARIOS[scenario])

    def estimates(batch: Assignments) -> dict[str, Any]:
        return {
            "unbiased": fits.unbiased(outcomes, batch, outcomes.sizes.astype(float)).estimate,
            "simple": fits.plain_ols(outcomes, batch)[0],
            "post-stratified": fits.post_stratified(outcomes, batch),
        }

    records = []
    for method, values in _over_draws(estimates, outcomes, draws, rng).items():
        sd = values.std(axis=1, ddof=1)
        squares = (values - values.mean(axis=1, keepdims=True)) ** 2
        records += _records(
            method,
            bias=(values - _truth(outcomes)).mean(axis=1),
            bias_mc_error=sd / np.sqrt(draws),
            sd=sd,
            sd_mc_error=squares.std(axis=1, ddof=1) / np.sqrt(draws) / (2 * sd),
            **{f"exact_{name}": figure for name, figure in _exact(outcomes, method).items()},
        )
    return records


def exact_estimators(rng: np.random.Generator, _draws: int, scenario: str, population: int) -> Records:
    """The second study with no draws, which shows how much its figures owe to the population."""
    outcomes = populations.mixed_sizes(rng, 200, SCENARIOS[scenario])
    return [record for method in ESTIMATORS for record in _records(method, **_exact(outcomes, method))]


def adjustment(rng: np.random.Generator, draws: int, households: int, population: int) -> Records:
    """Coverage of the default intervals, CR2 with Satterthwaite's t, for individual-weighted effects."""
    outcomes, x = populations.with_covariate(rng, households)
    holdout = populations.with_covariate(rng, households)
    residuals = outcomes.adjusted(offset=populations.holdout_prediction(holdout, x))
    sizes, truth = outcomes.sizes.astype(float), _truth(outcomes)

    def errors_and_margins(batch: Assignments) -> dict[str, Any]:
        fitted = {
            "unbiased": fits.unbiased(outcomes, batch, sizes),
            "Hajek": fits.hajek(outcomes, batch),
            "Lin": fits.lin(outcomes, batch, x),
            "hold-out": fits.unbiased(residuals, batch, sizes),
        }
        return {name: np.array([fit.estimate - truth, _t_margin(fit)]) for name, fit in fitted.items()}

    records = []
    for method, (error, margin) in _over_draws(errors_and_margins, outcomes, draws, rng).items():
        records += _records(
            method, coverage=(np.abs(error) <= margin).mean(axis=1), width=2 * margin.mean(axis=1)
        )
    return records


def few_households(
    rng: np.random.Generator, draws: int, effects: str, households: int, population: int
) -> Records:
    """Coverage of CR2 intervals with Satterthwaite's t and with the normal distribution."""
    outcomes = populations.nested_normal(rng, np.full(households, 4))
    if effects == "constant":
        outcomes = populations.with_constant_effects(outcomes)
    truth = _truth(outcomes)

    def covered(batch: Assignments) -> dict[str, Any]:
        fit = fits.unbiased(outcomes, batch, np.ones(households))
        miss = np.abs(fit.estimate - truth)
        return {"t": miss <= _t_margin(fit), "normal": miss <= NORMAL_CRITICAL * np.sqrt(fit.variance)}

    return _coverage(_over_draws(covered, outcomes, draws, rng))


STUDIES = {
    "clustering": Study(
        clustering,
        {"households": (50, 100, 500, 1000), "between": STANDARD_DEVIATIONS, "within": STANDARD_DEVIATIONS},
    ),
    "estimators": Study(estimators, {"scenario": SCENARIOS}),
    "exact_estimators": Study(
        exact_estimators, {"scenario": SCENARIOS, "population": range(EXACT_POPULATIONS)}
    ),
    "adjustment": Study(adjustment, {"households": (50, 200), "population": range(POPULATIONS)}),
    "few_households": Study(
        few_households,
        {"effects": ("varying", "constant"), "households": (10, 20, 30), "population": range(POPULATIONS)},
    ),
}


def _truth(outcomes: PotentialOutcomes) -> Floats:
    """The population's own individual-weighted effects, as a column."""
    return outcomes.effects(outcomes.sizes.astype(float))[:2, None]


def _exact(outcomes: PotentialOutcomes, method: str) -> dict[str, Floats]:
    estimator, by_size = ESTIMATORS[method]
    strata = np.unique(outcomes.sizes * by_size, return_inverse=True)[1]
    classes = Classes(outcomes, estimator, outcomes.sizes.astype(float), strata)
    moments = classes.moments(every_composition(classes.sizes, outcomes.sizes.size // 2))
    return {"bias": moments.mean[0, :2] - _truth(outcomes)[:, 0], "sd": np.sqrt(moments.variance[0, :2])}


def _t_margin(fit: fits.Fits) -> Floats:
    # The unbiased estimator's df is the same in every draw, and t quantiles are slow.
    distinct, where = np.unique(fit.df, return_inverse=True)
    return critical_values(ALPHA, distinct)[where].reshape(fit.df.shape) * np.sqrt(fit.variance)


def _over_draws(
    measure: Callable[[Assignments], dict[str, Any]],
    outcomes: PotentialOutcomes,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Each method's array, with the draws on its last axis."""
    parts = [measure(batch) for batch in _batches(outcomes, draws, rng)]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def _batches(outcomes: PotentialOutcomes, draws: int, rng: np.random.Generator) -> Iterator[Assignments]:
    households = outcomes.sizes.size
    step = BATCH // households
    for start in range(0, draws, step):
        yield outcomes.randomize(households // 2, min(step, draws - start), rng)


def _coverage(covered: dict[str, Any]) -> Records:
    return [record for name, hits in covered.items() for record in _records(name, coverage=hits.mean(axis=1))]


def _records(method: str, **figures: Floats) -> Records:
    return [
        {"method": method, "effect": effect} | {name: float(pair[index]) for name, pair in figures.items()}
        for index, effect in enumerate(EFFECTS)
    ]
