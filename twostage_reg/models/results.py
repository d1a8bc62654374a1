"""The results of a two-stage experiment: statsmodels results, plus effects and their verification."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.inference import Inference, low_df_notes, zero_error_notes
from ..adapters.summaries import label_text
from ..arrays import Floats
from ..design.cells import Comparisons, comparisons
from ..errors import VerificationError, warn
from ..intervals import estimates_table
from ..verification import Verification, verify
from .by_stratum import stratum_estimates
from .inherited import HC2_MISLEADS, DesignResults
from .regression import Regression
from .summary import summarize


class TwoStageResults(DesignResults):
    """Results of `ols`.

    `resid`, `fittedvalues`, `predict` and R² are on the scale of ``model.endog``: the formula's outcome,
    less any offset or hold-out prediction, times n_i / n̄ for the unbiased individual-weighted estimator.
    """

    def effects(self, alpha: float = 0.05, *, by_stratum: bool = False) -> pd.DataFrame:
        """The primary, spillover, direct and overall effects, with tests and 1 - alpha intervals.

        With interactions they average over the estimand's covariate distribution (Lin's estimator).
        `by_stratum` gives each stratum's own effects, indexed by the stratum and then the effect.
        """
        return self._effects(comparisons(self._sample.divided), alpha, by_stratum)

    def verify(self, rtol: float = 1e-9) -> Verification:
        """Check every effect, error and df against the randomization-based estimators.

        Raises `VerificationError` if they differ, and if no such estimator corresponds to this fit.
        """
        sample = self._sample
        if sample.adjusted:
            raise VerificationError(
                "No randomization estimator corresponds to covariate slopes learned in the experiment "
                "itself, so there is nothing to verify against. Use holdout= or offset=, or drop the "
                "covariates."
            )
        if self._naive_notes():
            raise VerificationError(
                f"No randomization estimator corresponds to this fit. {self._naive_notes()[0]}"
            )
        wanted = comparisons(sample.divided)
        table, notes = self._effects_table(wanted, 0.05), []
        if self.cov_type == "HC2":
            table, notes = (
                table.drop("direct", errors="ignore"),
                ["Not compared: direct, for which HC2 is wrong."],
            )
        if sample.roster.counts is not None:
            notes.append("Both routes start from the engine's counts and means, which are not checked.")
        return verify(table, sample, rtol, notes)

    def plot(self, alpha: float = 0.05, *, ax: Any = None) -> Any:
        """The primary and spillover effects with their intervals. Returns the matplotlib Axes."""
        from ..drawing import draw_effects

        return draw_effects({"": self.effects(alpha)}, outcome=self.model.endog_names, alpha=alpha, ax=ax)

    def summary(
        self, yname: Any = None, xname: Any = None, title: Any = None, alpha: float = 0.05, slim: bool = False
    ) -> Any:
        """The design, the coefficients and the effects. `slim` leaves out the coefficients."""
        wanted = comparisons(self._sample.divided)
        effects = self._effects_table(wanted, alpha)
        coefficients = None if slim else self._inference.table(alpha)
        return summarize(self, self._sample, coefficients, effects, self._notes(), alpha, yname, xname, title)

    @cached_property
    def _overall_rows(self) -> Regression:
        sample = self._sample
        by_person = sample.level == "individual" and (
            sample.adjusted or self.cov_type in ("HC2", "nonrobust", "CR1S")
        )
        return Regression.of(
            sample, sample.whole, sample.outcome, self.model._adjustments[1].columns, by_person
        )

    def _cell_means(self) -> Floats:
        """Each cell's mean, at the estimand's covariate averages, as a combination of the coefficients."""
        means = self.model._cell_rows.copy()
        means[:, self.model._covariate_columns] = np.tensordot(
            self._rows.stratum_shares, self.model._adjustments[0].averages, 1
        )
        return means

    def _estimates(self, wanted: Comparisons) -> Floats:
        """Estimates, standard errors and degrees of freedom, as three rows."""
        rows = self._overall_rows
        fit = rows.fit(self.cov_type)
        overall = Inference(fit.params, (), fit.sandwich, self.cov_type, self.use_t, "")
        averages = np.tensordot(rows.stratum_shares, self.model._adjustments[1].averages, 1)
        whole = overall.estimate(np.hstack([wanted.whole, wanted.whole @ averages]))
        return np.hstack([self._inference.estimate(wanted.divided @ self._cell_means()), whole])

    def _effects_table(self, wanted: Comparisons, alpha: float) -> pd.DataFrame:
        estimates, errors, df = self._estimates(wanted)
        return estimates_table(estimates, errors, df, alpha, wanted.index)

    def _effects(self, wanted: Comparisons, alpha: float, by_stratum: bool) -> pd.DataFrame:
        if by_stratum:
            regressions = (self._rows, self._overall_rows)
            estimates, index = stratum_estimates(
                self._sample, regressions, self.model._adjustments, wanted, self._inference
            )
        else:
            estimates, index = self._estimates(wanted), wanted.index
        if self._hc2_misleads(np.eye(self.params.size)):
            warn(HC2_MISLEADS)
        return self._table(estimates, alpha, index)

    def _table(self, estimates: Floats, alpha: float, index: pd.Index) -> pd.DataFrame:
        table = estimates_table(estimates[0], estimates[1], estimates[2], alpha, index)
        for note in _effect_notes(estimates, index):
            warn(note)
        return table


def _effect_notes(estimates: Floats, index: pd.Index) -> list[str]:
    names = [label_text(label) for label in index]
    notes = low_df_notes(estimates[2], names) + zero_error_notes(estimates[1], names)
    if (lacking := np.isnan(estimates[1]) & ~np.isnan(estimates[0])).any():
        notes.append(
            f"No standard error for {', '.join(np.array(names)[lacking][:5])}: the estimate depends on a "
            "covariate or category that, in some cell, only one household has. Merge rare categories, or "
            "drop the interaction."
        )
    return notes
