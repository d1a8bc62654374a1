"""What several arms add to the results: a reference arm, cell means, joint tests and complier effects."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..covariance import JointTest
from ..design.cells import comparisons
from ..errors import DesignError, warn
from .inherited import HC2_MISLEADS
from .regression import Regression
from .results import TwoStageResults


class SaturationResults(TwoStageResults):
    """Results of `saturation`. The coefficients are the cells' means where the covariates are zero."""

    def effects(  # type: ignore[override]
        self, reference: Any = None, *, alpha: float = 0.05, by_stratum: bool = False
    ) -> pd.DataFrame:
        """Direct, spillover, total and overall effects, indexed by (effect, arm).

        Arms are compared with `reference`, by default the lowest. An effect whose cell does not exist,
        such as the direct effect in a pure control arm, has no row.
        """
        return self._effects(comparisons(self._sample.divided, reference), alpha, by_stratum)

    def cell_means(self, alpha: float = 0.05) -> pd.DataFrame:
        """The mean outcome by (arm, treated), at the covariates' averages, and each arm's share treated."""
        roster, (arms, treated) = self._sample.roster, np.array(self._sample.divided.keys, int).T
        index = pd.MultiIndex([roster.arms, [False, True]], [arms, treated], names=["arm", "treated"])
        table = self._table(self._inference.estimate(self._cell_means()), alpha, index)
        return table.drop(columns=["statistic", "p_value"]).assign(saturation=roster.saturations()[arms])

    def average_direct_effect(self, alpha: float = 0.05) -> pd.Series:
        """The direct effect averaged over the arms that have one, by their numbers of clusters."""
        contrasts, arms = self._direct_contrasts()
        if not arms:
            raise DesignError("No arm has both treated and untreated people, so there is no direct effect.")
        shares = np.bincount(self._sample.roster.arm)[arms]
        contrast = (shares / shares.sum() @ contrasts)[None]
        if self._hc2_misleads(contrast):
            warn(HC2_MISLEADS)
        return self._table(self._inference.estimate(contrast), alpha, pd.Index(["direct"])).iloc[0]

    def joint_tests(self) -> pd.DataFrame:
        """HTZ tests that no arm has a direct effect, and that no cell's mean depends on the arm."""
        means, keys = self._cell_means(), self._sample.divided.keys
        sides = [means[[treated == side for _, treated in keys]] for side in (False, True)]
        nulls = {
            "no direct effect": self._direct_contrasts()[0],
            "no spillover": np.vstack([np.diff(side, axis=0) for side in sides]),
        }
        rows = {}
        for name, restrictions in nulls.items():
            if len(restrictions):
                if self._hc2_misleads(restrictions):
                    warn(HC2_MISLEADS)
                test = self._inference.joint_test(restrictions, small_sample=self.use_t)
                rows[name] = (test.f_value, test.df_num, test.df_denom, test.p_value)
        columns = ["statistic", "df_num", "df_denom", "p_value"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="null"), columns)

    def complier_effects(self, reference: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Each effect on the outcome over the same effect on uptake, by two-stage least squares.

        The columns ``first_stage``, ``first_stage_std_error`` and ``first_stage_f`` describe the effect
        on uptake. docs/saturation.md states the assumptions.
        """
        from .compliers import complier_estimates, first_stage_notes

        sample = self._sample
        if sample.uptake is None:
            raise DesignError(
                "Complier effects need to know who took the treatment up. Pass uptake= to saturation()."
            )
        if self.cov_type in ("HC2", "nonrobust"):
            raise DesignError(
                f'Complier effects need clustered errors, not {self.cov_type!r}. Use cov_type="CR2".'
            )
        wanted, parts = comparisons(sample.divided, reference), []
        for rows, contrasts in [(self._rows, wanted.divided), (self._overall_rows, wanted.whole)]:
            uptake = Regression.of(sample, rows.cells, sample.uptake, sample.exog, rows.entry is not None)
            parts.append(complier_estimates(rows, uptake, contrasts, self.cov_type, self.use_t))
        estimates = np.hstack(parts)
        with np.errstate(divide="ignore", invalid="ignore"):
            f_values = (estimates[3] / estimates[4]) ** 2
        for note in first_stage_notes(estimates[0], f_values, wanted.index):
            warn(note)
        table = self._table(estimates[:3], alpha, wanted.index)
        return table.assign(
            first_stage=estimates[3], first_stage_std_error=estimates[4], first_stage_f=f_values
        )

    def plot(self, alpha: float = 0.05, *, ax: Any = None) -> Any:
        """The cell means against the share treated. Returns the matplotlib Axes."""
        from ..drawing import draw_cell_means

        return draw_cell_means(self.cell_means(alpha), outcome=self.model.endog_names, alpha=alpha, ax=ax)

    @cached_property
    def _overall_test(self) -> JointTest:
        """That all cells have one mean, and the covariates no slope."""
        n_cells, picks = len(self._sample.divided.keys), np.eye(self.params.size)
        return self._inference.automatic_test(np.vstack([np.diff(picks[:n_cells], axis=0), picks[n_cells:]]))

    def _direct_contrasts(self) -> tuple[np.ndarray, list[int]]:
        means, keys = self._cell_means(), self._sample.divided.keys
        treated = [cell for cell, (arm, side) in enumerate(keys) if side and (arm, False) in keys]
        return np.diff(means, axis=0)[[cell - 1 for cell in treated]], [keys[cell][0] for cell in treated]
