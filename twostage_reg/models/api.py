"""The two calls that build a model."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ..design.formula import Formula
from ..design.options import Options
from ..design.sample import Sample
from .model import TwoStageOLS


def ols(
    formula: str,
    data: Any,
    *,
    cluster: Hashable,
    treatment: Hashable | None = None,
    arm: Hashable | None = None,
    estimand: str | None = None,
    estimand_weights: Hashable | None = None,
    level: str | None = None,
    estimator: str | None = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    size_strata: bool | Sequence[int] | None = None,
    holdout: pd.DataFrame | None = None,
    offset: Hashable | None = None,
    missing: str = "drop",
) -> TwoStageOLS:
    """A regression model of a two-stage experiment. Call ``.fit()`` on it.

    Parameters
    ----------
    formula
        A patsy formula with the terms ``primary`` (the treated) and ``spillover`` (the others in their
        households), and any covariates. It is Python code, evaluated where you call this.
    data
        One row per person, including those whose outcome is missing: a pandas or Polars DataFrame, a
        Polars LazyFrame, a PyArrow table, a DuckDB relation or a PySpark DataFrame.
    cluster
        The column of first-stage units: households, villages or schools.
    treatment
        The 0/1 column of who was treated. Omit it if the data holds primary and spillover columns.
    arm
        The 0/1 first-stage assignment. By default, 1 where a member is treated.
    estimand
        "household" (the default, or "cluster") counts each household once, "individual" each person.
    estimand_weights
        In place of `estimand`, a household-level column with the weight of each member (the paper's w*),
        on any scale.
    level
        "individual" (the default for pandas) has a row per person, "household" one per household cell.
    estimator
        "unbiased", "hajek" or "simple". The default is "unbiased", or "hajek" where covariates enter the
        regression under an estimand other than "household".
    strata
        A household-level column, or a list of them.
    size_strata
        True for a stratum per household size, or lower edges: [2, 3, 4] is 2, 3, and 4 and up.
    holdout
        Rows from outside the experiment, on which the covariates' slopes are learned.
    offset
        A column of fixed predictions to subtract from the outcome.
    missing
        "drop" leaves out rows with a missing outcome or covariate, with a warning. "raise" refuses them.
    """
    options = Options(
        cluster,
        treatment,
        arm,
        estimand=estimand,
        estimand_weights=estimand_weights,
        level=level,
        estimator=estimator,
        strata=strata,
        size_strata=size_strata,
        offset=offset,
        missing=missing,
    )
    return TwoStageOLS(Sample(Formula(formula), data, options, holdout))


def saturation(
    formula: str,
    data: Any,
    *,
    cluster: Hashable,
    treatment: Hashable,
    arm: Hashable,
    estimand: str | None = None,
    estimand_weights: Hashable | None = None,
    uptake: Hashable | None = None,
    level: str | None = None,
    estimator: str | None = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    size_strata: bool | Sequence[int] | None = None,
    holdout: pd.DataFrame | None = None,
    offset: Hashable | None = None,
    missing: str = "drop",
) -> TwoStageOLS:
    """A model of clusters randomized to arms that treat different shares. Call ``.fit()`` on it.

    Parameters
    ----------
    formula
        The outcome and covariates only, as in ``"y ~ 1"`` or ``"y ~ age"``.
    arm
        The column of each cluster's arm, under any labels. An arm may treat nobody or everybody.
    uptake
        The 0/1 column of who took the treatment up, for ``complier_effects()``.

    The other parameters are those of `ols`.
    """
    options = Options(
        cluster,
        treatment,
        arm,
        estimand=estimand,
        estimand_weights=estimand_weights,
        level=level,
        estimator=estimator,
        strata=strata,
        size_strata=size_strata,
        offset=offset,
        uptake=uptake,
        missing=missing,
        saturation=True,
    )
    return TwoStageOLS(Sample(Formula(formula), data, options, holdout))
