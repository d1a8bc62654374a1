"""Where effects are evaluated: the covariates' averages as if everyone were in a given cell.

With interactions, a contrast of these is Lin's estimator. Without, the covariates cancel from it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..covariance import Effect, Projection
from ..design.sample import Sample
from ..errors import DesignError, some
from .regression import household_weights


class Adjustment(NamedTuple):
    columns: Floats  # (people, covariates) as they enter the regression
    averages: Floats  # (strata, cells, covariates)


def adjustments(sample: Sample) -> tuple[Adjustment, Adjustment]:
    """The covariates for the divided cells, and those for the overall effect."""
    exog, covariates = sample.exog, sample.covariates
    if covariates is None or not covariates.interacted.any():
        average = _stratum_averages(sample, exog)[:, None]
        divided, whole = (
            np.repeat(average, len(cells.keys), axis=1) for cells in (sample.divided, sample.whole)
        )
        return Adjustment(exog, divided), Adjustment(exog, whole)
    control, spillover, primary = as_if = [
        covariates.matrix(covariates.frame.assign(primary=z, spillover=s))
        for z, s in [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0)]
    ]
    own = np.choose(sample.divided.cell[sample.divided.entry, None], as_if)
    if (
        wrong := ~np.isclose(own, exog, rtol=1e-9, atol=0).all(axis=0) | ~np.isfinite(sum(as_if)).all(axis=0)
    ).any():
        raise DesignError(
            f"{some(np.array(covariates.names)[wrong])} cannot be evaluated as if everyone were in one "
            "cell, which the effects need: it uses other rows' assignments, or is undefined there. Use "
            "plain interactions, as in (primary + spillover) * x; effects() does the centring."
        )
    divided = np.stack([_stratum_averages(sample, each) for each in as_if], axis=1)
    # The first-stage indicator stands in for either of the two. Columns that then repeat are dropped.
    extra = covariates.interacted
    by_arm = [np.hstack([control, control[:, extra]]), np.hstack([primary, spillover[:, extra]])]
    in_treated = sample.whole.cell[sample.whole.entry, None] == 1
    columns = np.where(in_treated, by_arm[1], by_arm[0])
    kept = ~Projection(columns, effects=[Effect(sample.whole.level[sample.whole.entry])]).aliased
    whole = np.stack([_stratum_averages(sample, each[:, kept]) for each in by_arm], axis=1)
    return Adjustment(exog, divided), Adjustment(columns[:, kept], whole)


def _stratum_averages(sample: Sample, columns: Floats) -> Floats:
    whole, strata = sample.whole, sample.roster.strata
    averages = np.empty((strata.count, columns.shape[1]))
    if columns.size:
        stratum, weights = strata.codes[whole.household], household_weights(sample)[whole.household]
        for index, column in enumerate(columns.T):
            averages[:, index] = np.bincount(stratum, weights * whole.means(column)) / np.bincount(
                stratum, weights
            )
    return averages
