"""The statsmodels model of a two-stage experiment."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import WLS

from ..adapters.inference import Inference, describe
from ..adapters.statsmodels_results import RobustResultsWrapper
from ..arrays import Floats
from ..covariance import COV_TYPES
from ..design.cells import TWO_ARM_CELLS
from ..design.roster import INDICATORS
from ..design.sample import Sample
from ..errors import DesignError, check_choice, some, warn
from .covariate_averages import adjustments
from .regression import ROW_WISE, Regression
from .results import TwoStageResults
from .saturation_results import SaturationResults


class TwoStageOLS(WLS):
    """Weighted least squares on the cells of a two-stage experiment. Made by `ols` and `saturation`.

    `endog`, `exog`, `weights` and `groups` are the regression at the chosen level. Strata are absorbed,
    so they have no columns in `exog`.
    """

    accepts_dropin = False

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        by_person = sample.level == "individual"
        self._adjustments = adjustments(sample)
        self._rows = rows = Regression.of(sample, sample.divided, sample.outcome, sample.exog, by_person)
        names = self._lay_out_columns()
        exog = self._cell_rows.T.take(rows.per_row(sample.divided.cell), axis=1).T
        exog[:, self._covariate_columns] = rows.covariates
        index = sample.index if by_person else self._entry_labels()
        super().__init__(
            pd.Series(rows.outcome, index, name=sample.formula.outcome.code),
            pd.DataFrame(exog, index, names, copy=False),
            weights=rows.weights,
            hasconst=True,
        )
        self.formula = sample.formula.text
        self.rank = sample.roster.strata.count * len(sample.divided.keys) + rows.covariates.shape[1]

    @property
    def groups(self) -> np.ndarray:
        """The household of each row."""
        return self._sample.roster.ids.to_numpy()[self._rows.per_row(self._sample.divided.household)]

    def fit(self, cov_type: str = "CR2", use_t: bool = True) -> RobustResultsWrapper:
        """Estimate the effects.

        Parameters
        ----------
        cov_type
            "CR2", clustered by household, equals the randomization-based variance. "HC2" does so for the
            primary and spillover effects at ``level="household"``. "CR0", "CR1", "CR1S", "CR3" and
            "nonrobust" are there for comparison.
        use_t
            False gives normal intervals and tests in place of Satterthwaite's t.
        """
        choices = (*COV_TYPES, *ROW_WISE)
        cov_type = next((choice for choice in choices if choice.lower() == str(cov_type).lower()), cov_type)
        check_choice("cov_type", cov_type, choices)
        if self.exog is None:
            raise DesignError("The rows were discarded by remove_data(). Build the model again.")
        covariates = self.exog[:, self._covariate_columns]
        rows = dataclasses.replace(
            self._rows, outcome=self.endog, weights=self.weights, covariates=covariates
        )
        fit = rows.fit(cov_type)
        names = list(self.exog_names)
        if fit.aliased.any():
            aliased = [names[column] for column in self._covariate_columns[fit.aliased]]
            strata = ", the strata" if self._sample.roster.strata.names else ""
            raise DesignError(
                f"The design is collinear: {some(aliased)} can be computed from the assignment{strata} and "
                "the earlier terms. Remove what is redundant from the formula."
            )
        to_reported = np.linalg.inv(np.vstack([self._cell_rows, np.eye(len(names))[self._covariate_columns]]))
        text = describe(cov_type, None if cov_type in ROW_WISE else fit.sandwich.n_clusters, use_t)
        if cov_type == "nonrobust":
            text = "Standard errors assume independent errors of equal variance."
        sandwich = fit.sandwich.for_parameters(to_reported)
        inference = Inference(to_reported @ fit.params, names, sandwich, cov_type, bool(use_t), text)
        kind = SaturationResults if self._sample.options.saturation else TwoStageResults
        results = kind(self, inference, rows, fit.solution.level_effects)
        for note in inference.error_notes() + results._naive_notes():
            warn(note)
        return RobustResultsWrapper(results)

    def fit_regularized(self, *_args: Any, **_options: Any) -> Any:
        """Refused: a penalized fit has no randomization-based standard errors."""
        raise DesignError(
            "A penalized fit has no valid standard errors here. Learn predictions apart; pass offset=."
        )

    @classmethod
    def from_formula(cls, *_args: Any, **_options: Any) -> Any:
        """Refused: the design options belong to `ols` and `saturation`."""
        raise DesignError("Build this model with twostage_reg.ols() or twostage_reg.saturation().")

    def _lay_out_columns(self) -> list[str]:
        """Set each cell's row of the design matrix and where the covariates go; return the columns' names."""
        cells, covariates = self._sample.divided, self._sample.covariates
        covariate_names = [] if covariates is None else covariates.names
        if self._sample.options.saturation:
            names = [*cells.names, *covariate_names]
            self._cell_rows: Floats = np.eye(len(cells.names), len(names))
        else:
            terms = [term.name() for term in self._sample.formula.terms if term.name() in INDICATORS]
            names = ["Intercept", *terms] if covariates is None else covariates.all_names
            self._cell_rows = np.array(
                [[name in ("Intercept", cell) for name in names] for cell in TWO_ARM_CELLS], float
            )
        self._covariate_columns = np.array([names.index(name) for name in covariate_names], int)
        return names

    def _entry_labels(self) -> pd.MultiIndex:
        cells, options = self._sample.divided, self._sample.options
        levels, codes = [cells.roster.ids, cells.names], [cells.household, cells.cell]
        return pd.MultiIndex(levels, codes, names=[options.cluster, "cell"], verify_integrity=False)
