"""linearmodels results in which every test and interval has its own degrees of freedom."""

import dataclasses
import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS
from linearmodels.iv.results import AbsorbingLSResults, FirstStageResults, IVResults, OLSResults
from linearmodels.panel.results import PanelEffectsResults, PanelResults
from linearmodels.shared.hypotheses import InvalidTestStatistic, WaldTestStatistic
from patsy import DesignInfo

from ..arrays import Floats, Ints
from ..covariance import JointTest, Projection
from ..errors import DesignError
from .dropin import robust
from .inference import Inference
from .request import Request
from .summaries import numbered, parameter_table


class _RobustMixin:
    """Overrides all that linearmodels derives from its covariance or its residual degrees of freedom."""

    _inference: Inference
    _request: Request
    model: Any
    params: pd.Series

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._inference.cov, self.params.index, self.params.index)

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(self._inference.errors, self.params.index, name="std_error")

    @property
    def df(self) -> pd.Series:
        """Satterthwaite degrees of freedom of each coefficient; infinite with ``use_t=False``."""
        return pd.Series(self._inference.df, self.params.index, name="df")

    @property
    def pvalues(self) -> pd.Series:
        return self._inference.table()["p_value"].set_axis(self.params.index).rename("pvalue")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals of the coefficients, each with its own degrees of freedom."""
        bounds = self._inference.table(1 - level)[["ci_lower", "ci_upper"]]
        return pd.DataFrame(bounds.to_numpy(), self.params.index, ["lower", "upper"])

    def wald_test(
        self, restriction: Any = None, value: Any = None, *, formula: Any = None
    ) -> WaldTestStatistic:
        """The HTZ test that ``restriction @ params == value``, or of a formula such as "a = b = 0"."""
        if (restriction is None) == (formula is None):
            raise DesignError("Give either restriction or formula, and not both.")
        if formula is not None:
            if isinstance(formula, dict):
                formula = [f"{left} = {right}" for left, right in formula.items()]
            text = formula if isinstance(formula, str) else ", ".join(formula)
            parsed = DesignInfo(list(self._inference.names)).linear_constraint(text.replace("`", ""))
            restriction, value = parsed.coefs, parsed.constants
        values = 0.0 if value is None else np.ravel(value)
        test = self._inference.joint_test(np.atleast_2d(restriction), values, self._inference.use_t)
        return _statistic(test, "Linear equality constraint is valid")

    @cached_property
    def _overall_test(self) -> WaldTestStatistic:
        regressors = _regressors(self)
        constant = (regressors == regressors[0]).all(axis=0)
        ones = np.ones(len(regressors))
        if not constant.any() and np.allclose(Projection(regressors).solve(ones).resid, 0):
            return InvalidTestStatistic(
                "The constant is implicit in the columns; use wald_test()", name="HTZ test"
            )
        test = self._inference.test_all_but(int(constant.argmax()) if constant.any() else None)
        return _statistic(test, "All parameters ex. constant are zero")

    @property
    def summary(self) -> Any:
        summary = super().summary  # type: ignore[misc]
        summary.tables[1] = parameter_table(self._inference.table(), 0.05, title="Parameter Estimates")
        earlier = [summary.extra_txt, ""] if summary.extra_txt else []
        summary.add_extra_txt([*earlier, *numbered(self._inference.notes())])
        return summary


def _regressors(results: Any) -> Floats:
    """The column of each coefficient, as the user gave it."""
    model = results.model
    if isinstance(model, IV2SLS):
        return np.column_stack([model.exog.ndarray, model.endog.ndarray])
    exog = model.exog.dataframe if isinstance(results, PanelResults) else model.exog.pandas
    return exog[results.params.index].to_numpy(float)


def _statistic(test: JointTest, null: str) -> WaldTestStatistic:
    if np.isnan(test.f_value):
        return InvalidTestStatistic("Too many restrictions, or none with a standard error", name="HTZ test")
    if np.isinf(test.df_denom):
        return WaldTestStatistic(test.chi2, null, test.df_num, name="Wald test")
    statistic = WaldTestStatistic(test.f_value, null, test.df_num, test.df_denom, "HTZ test")  # type: ignore[arg-type]
    statistic.dist_name = f"F({test.df_num},{test.df_denom:.1f})"
    return statistic


class RobustPanelResults(_RobustMixin, PanelResults):  # type: ignore[misc]
    @property
    def f_statistic_robust(self) -> WaldTestStatistic:
        return self._overall_test


class RobustPanelEffectsResults(RobustPanelResults, PanelEffectsResults):  # type: ignore[misc]
    pass


class _RobustLSMixin(_RobustMixin):
    @property
    def f_statistic(self) -> WaldTestStatistic:
        return self._overall_test


class RobustAbsorbingLSResults(_RobustLSMixin, AbsorbingLSResults):  # type: ignore[misc]
    pass


class RobustLSResults(_RobustLSMixin, OLSResults):  # type: ignore[misc]
    pass


class RobustIVResults(_RobustLSMixin, IVResults):  # type: ignore[misc]
    @property
    def first_stage(self) -> FirstStageResults:
        """The first-stage regressions and their F tests, with the same covariance."""
        return RobustFirstStageResults(self.model, self._request)

    @cached_property
    def wooldridge_regression(self) -> WaldTestStatistic:
        """The HTZ test that the first-stage residuals do not enter the outcome equation."""
        model = self.model
        stages = [stage.resids.to_numpy() for stage in self.first_stage.individual.values()]
        exog = np.column_stack([model.exog.ndarray, model.endog.ndarray, *stages])
        augmented = _least_squares(model.dependent.ndarray, exog, model, self._request)
        test = augmented.wald_test(np.eye(exog.shape[1])[-len(stages) :])
        test._null = "Endogenous variables are exogenous"
        return test


class RobustFirstStageResults(FirstStageResults):
    """Kleibergen and Paap's statistics have no CR2 form, and get ordinary clustered errors."""

    def __init__(self, model: Any, request: Request) -> None:
        config = {"clusters": request.groups, "debiased": True}
        super().__init__(
            model.dependent, model.exog, model.endog, model.instruments, model.weights, "clustered", config
        )
        self._request = request

    @cached_property
    def individual(self) -> dict[str, Any]:
        exog = (
            pd.concat([self.exog.pandas, self.instr.pandas], axis=1)
            if self.exog.shape[1]
            else self.instr.pandas
        )
        return {
            str(name): _least_squares(y, exog, self, self._request) for name, y in self.endog.pandas.items()
        }

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        table = super().diagnostics
        for name, stage in zip(table.index, self.individual.values(), strict=True):
            test = stage.wald_test(np.eye(len(stage.params))[-self.instr.shape[1] :])
            table.loc[name, ["f.stat", "f.pval", "f.dist"]] = [test.stat, test.pval, test.dist_name]
        return table


def _least_squares(outcome: Any, exog: Any, model: Any, request: Request) -> Any:
    return robust(IV2SLS(outcome, exog, None, None, weights=model.weights.ndarray).fit(), **vars(request))


_KINDS: dict[type, type] = {
    PanelEffectsResults: RobustPanelEffectsResults,
    PanelResults: RobustPanelResults,
    AbsorbingLSResults: RobustAbsorbingLSResults,
    IVResults: RobustIVResults,
    OLSResults: RobustLSResults,
}


def with_inference(fitted: Any, inference: Inference, request: Request, clusters: Ints) -> Any:
    """A copy of the results without what they had cached, and with the new covariance."""
    kind = next(ours for theirs, ours in _KINDS.items() if isinstance(fitted, theirs))
    results: Any = object.__new__(kind)
    vars(results).update({name: value for name, value in vars(fitted).items() if not hasattr(kind, name)})
    results._inference, results._request = inference, dataclasses.replace(request, groups=clusters)
    results._cov_type, results._debiased = inference.cov_type, inference.use_t
    results._cov_config = {"clusters": clusters, "working_model": request.working_model}
    results._cov_estimator = f"{inference.cov_type} covariance"
    results._datetime = datetime.datetime.now()
    return results
