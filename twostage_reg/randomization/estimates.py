"""The randomization-based estimators: means and sample variances of household averages, no regression."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..design.cells import Cells, comparisons
from ..design.formula import Formula
from ..design.options import Options
from ..design.roster import INDICATORS
from ..design.sample import Sample
from ..errors import DesignError
from ..intervals import estimates_table


def randomization_estimates(
    outcome: str,
    data: Any,
    *,
    cluster: Hashable,
    treatment: Hashable | None = None,
    arm: Hashable | None = None,
    estimand: str | None = None,
    estimand_weights: Hashable | None = None,
    estimator: str | None = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    size_strata: bool | Sequence[int] | None = None,
    holdout: pd.DataFrame | None = None,
    offset: Hashable | None = None,
    missing: str = "drop",
    alpha: float = 0.05,
    use_t: bool = True,
) -> pd.DataFrame:
    """Basse and Feller's estimators and conservative variances, computed without a regression.

    Parameters
    ----------
    outcome
        A column, or an expression such as ``"np.log1p(days)"``. With `holdout`, a formula that names
        the covariates: ``"y ~ age + grade"``.
    alpha, use_t
        One minus the intervals' coverage; False gives the paper's normal intervals.

    The other parameters are those of `ols`, and the table is like that of ``effects()``.
    """
    options = Options(
        cluster,
        treatment,
        arm,
        estimand=estimand,
        estimand_weights=estimand_weights,
        estimator=estimator,
        strata=strata,
        size_strata=size_strata,
        offset=offset,
        missing=missing,
    )
    formula = outcome_formula(outcome, data)
    if formula.covariate_terms and holdout is None:
        raise DesignError(
            "No randomization estimator learns covariate slopes in the experiment itself. Pass holdout= or "
            "offset=, or use ols()."
        )
    estimates = estimate_effects(Sample(formula, data, options, holdout))
    df = estimates["df"].to_numpy() if use_t else np.full(len(estimates), np.inf)
    return estimates_table(
        estimates["estimate"].to_numpy(), estimates["std_error"].to_numpy(), df, alpha, estimates.index
    )


def outcome_formula(outcome: str, data: Any) -> Formula:
    """A column name, an expression or a formula, as a formula with the two effect terms."""
    if not isinstance(outcome, str):
        raise DesignError(
            f"The outcome must be a column name, not a {type(outcome).__name__}. Put it in the data."
        )
    columns = (
        data.collect_schema() if hasattr(data, "collect_schema") else getattr(data, "column_names", None)
    )
    if (
        outcome in (getattr(data, "columns", ()) if columns is None else columns)
        and not outcome.isidentifier()
    ):
        return Formula(f"Q({outcome!r}) ~ {' + '.join(INDICATORS)}")
    return Formula(f"{outcome} {'+' if '~' in outcome else '~'} {' + '.join(INDICATORS)}")


def estimate_effects(sample: Sample, reference: Any = None) -> pd.DataFrame:
    """The estimate, standard error and Satterthwaite degrees of freedom of every effect."""
    index, divided, whole = comparisons(sample.divided, reference)
    rows = []
    for cells, contrasts in [(sample.divided, divided), (sample.whole, whole)]:
        averages = _household_averages(sample, cells)
        rows += [_compare(averages, contrast) for contrast in contrasts]
    return pd.DataFrame(rows, index, ["estimate", "std_error", "df"])


class _Averages(NamedTuple):
    """One average per household and cell, with its place in its stratum's cell mean."""

    household: Ints
    stratum: Ints
    cell: Ints
    weight: Floats
    value: Floats
    deviation: Floats  # from the stratum's cell mean
    share: Floats  # of that mean
    stratum_share: Floats


def _household_averages(sample: Sample, cells: Cells) -> _Averages:
    """Grouping and weights are worked out afresh here, so that a slip in the regression's is caught."""
    roster = sample.roster
    people = pd.DataFrame(
        {"household": roster.cluster, "treated": roster.treated * (cells is sample.divided)}
    )
    people = sample.observed_part(people.assign(count=1 if roster.counts is None else roster.counts))
    sums = (
        people.assign(total=people["count"] * sample.outcome)
        .groupby(["household", "treated"])
        .sum()
        .reset_index()
    )
    household, treated = sums["household"].to_numpy(), sums["treated"].to_numpy(int)
    value = (sums["total"] / sums["count"]).to_numpy()

    sizes = roster.sizes.astype(float)
    importance = {"household": np.ones_like(sizes), "individual": sizes}.get(
        str(sample.options.estimand), roster.importance
    )
    if sample.estimator == "unbiased":
        value = value * importance[household] / importance.mean()
        importance = np.ones_like(sizes)
    weight = importance[household]
    if sample.estimator == "simple":
        weight, importance = sums["count"].to_numpy(float), sizes

    cell_of = np.zeros((len(roster.arms), 2), int)
    for code, (arm, side) in enumerate(cells.keys):
        cell_of[arm, int(bool(side))] = code
    stratum, cell = roster.strata.codes[household], cell_of[roster.arm[household], treated]
    share = weight / pd.Series(weight).groupby([stratum, cell]).transform("sum").to_numpy()
    mean = pd.Series(share * value).groupby([stratum, cell]).transform("sum").to_numpy()
    stratum_shares = np.bincount(roster.strata.codes, importance) / importance.sum()
    return _Averages(household, stratum, cell, weight, value, value - mean, share, stratum_shares[stratum])


def _compare(averages: _Averages, contrast: Floats) -> tuple[float, float, float]:
    household, _, cell, _, value, deviation, share, stratum_share = averages
    coefficient = contrast[cell] * stratum_share * share
    # With equal shares 1/N, the squares add up to the sample variance over N, as in the paper's theorem.
    # Adding a household's two cells before squaring brings in their sample covariance.
    scale = coefficient / np.sqrt(1 - share)
    variance = (np.bincount(household, scale * deviation) ** 2).sum()
    return float(coefficient @ value), float(np.sqrt(variance)), _satterthwaite(averages, scale)


def _satterthwaite(averages: _Averages, scale: Floats) -> float:
    """The degrees of freedom of the variance, were the averages independent with variance 1/weight.

    Then a deviation has variance (1 - share)/weight, and two from one mean have covariance -1/total.
    """
    own = np.bincount(averages.household, scale**2 * (1 - averages.share) / averages.weight)
    common = scale * np.sqrt(averages.share / averages.weight)
    level = averages.stratum * (averages.cell.max() + 1) + averages.cell
    # Pairs of different households meet in one cell, or in both cells of their arm.
    between = (np.bincount(level, common**2) ** 2).sum() - (common**4).sum()
    has_both = averages.household[1:] == averages.household[:-1]
    products = (common[1:] * common[:-1])[has_both]
    between += 2 * ((np.bincount(level[1:][has_both], products) ** 2).sum() - (products**2).sum())
    return float(own.sum() ** 2 / ((own**2).sum() + between))
