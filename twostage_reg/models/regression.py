"""The one regression behind every estimate: a mean per cell and stratum, plus common covariate slopes."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..covariance import Classical, Effect, Projection, Sandwich, Solution, without_rounding
from ..design.cells import Cells
from ..design.sample import Sample
from ..labels import compact

ROW_WISE = ("HC2", "nonrobust")


class Fit(NamedTuple):
    """The parameters are averages of the levels' intercepts, followed by the slopes."""

    params: Floats
    sandwich: Sandwich
    solution: Solution
    aliased: Flags


@dataclass(frozen=True)
class Regression:
    """Rows of people, or of their household-and-cell means. A level is a cell within a stratum."""

    outcome: Floats
    covariates: Floats
    weights: Floats
    cells: Cells
    entry: Ints | None  # each row's entry in `cells`; None where the rows are the entries
    stratum_shares: Floats

    @classmethod
    def of(
        cls, sample: Sample, cells: Cells, outcome: Floats, covariates: Floats, by_person: bool
    ) -> "Regression":
        """The estimator's transformed outcome and weights, as in the table of docs/method.md."""
        roster = sample.roster
        importance = household_weights(sample)
        if sample.estimator == "unbiased" and sample.options.estimand != "household":
            outcome = outcome * sample.observed_part(roster.importance[roster.cluster])
        weights = cells.size if sample.estimator == "simple" else importance[cells.household]
        shares = np.bincount(roster.strata.codes, importance) / importance.sum()
        if by_person:
            return cls(outcome, covariates, (weights / cells.size)[cells.entry], cells, cells.entry, shares)
        means = np.reshape(
            [cells.means(column) for column in covariates.T], (covariates.shape[1], weights.size)
        )
        return cls(cells.means(outcome), means.T, weights, cells, None, shares)

    def per_row(self, values: np.ndarray) -> np.ndarray:
        return values if self.entry is None else values[self.entry]

    def simplified(self, cov_type: str) -> "Regression":
        """One row per household and cell, wherever that changes neither estimates, covariance nor df."""
        if self.entry is None or self.covariates.size or cov_type in (*ROW_WISE, "CR1S"):
            return self
        weights = np.bincount(self.entry, self.weights).astype(float, copy=False)
        outcome = np.bincount(self.entry, self.weights * self.outcome) / weights
        return dataclasses.replace(
            self, outcome=outcome, covariates=np.empty((weights.size, 0)), weights=weights, entry=None
        )

    def clusters(self, cov_type: str) -> Ints:
        return (
            np.arange(self.outcome.size)
            if cov_type in ROW_WISE
            else self.per_row(compact(self.cells.household))
        )

    def level_shares(self, stratum_shares: Floats) -> Floats:
        """The (cells, levels) matrix that averages each cell over the strata."""
        return np.kron(np.atleast_2d(stratum_shares), np.eye(len(self.cells.keys)))

    def fit(self, cov_type: str, stratum_shares: Floats | None = None) -> Fit:
        rows = self.simplified(cov_type)
        shares = self.level_shares(self.stratum_shares if stratum_shares is None else stratum_shares)
        levels, clusters = rows.per_row(self.cells.level), rows.clusters(cov_type)
        return fit_levels(rows.outcome, rows.covariates, rows.weights, levels, clusters, shares, cov_type)


def fit_levels(
    outcome: Floats,
    covariates: Floats,
    weights: Floats,
    levels: Ints,
    clusters: Ints,
    shares: Floats,
    cov_type: str,
) -> Fit:
    projection = Projection(covariates, weights, [Effect(levels)])
    solution = projection.solve(outcome)
    resid = without_rounding(solution.resid, outcome)
    if cov_type == "nonrobust":
        sandwich: Sandwich = Classical(projection, resid, shares)
    else:
        kind = "CR2" if cov_type == "HC2" else cov_type
        sandwich = Sandwich(
            projection, resid, clusters, cov_type=kind, working_model="whitened", level_shares=shares
        )
    params = np.concatenate([shares @ solution.level_effects, solution.slopes])
    return Fit(params, sandwich, solution, projection.aliased)


def household_weights(sample: Sample) -> Floats:
    """How much each household counts once the outcome is transformed."""
    if sample.estimator == "simple":
        return sample.roster.sizes.astype(float)
    if sample.estimator == "hajek":
        individual = sample.options.estimand == "individual"
        return sample.roster.sizes.astype(float) if individual else sample.roster.importance
    return np.ones(sample.roster.sizes.size)
