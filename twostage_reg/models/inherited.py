"""What statsmodels results offer, made right for absorbed strata, our formulas and HC2."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from ..adapters.inference import Inference
from ..adapters.statsmodels_results import RobustResults
from ..arrays import Floats
from ..design.columns import Rows
from ..design.engines import people_in_memory
from ..design.sample import Sample
from ..errors import DesignError, warn
from . import new_rows
from .regression import Regression
from .summary import design_notes

HC2_MISLEADS = (
    "HC2 treats the two cells of a household as independent, so it is wrong for the direct effect and for "
    'joint tests. Use cov_type="CR2" for those.'
)


class DesignResults(RobustResults):
    """The statsmodels side of `TwoStageResults`."""

    def __init__(self, model: Any, inference: Inference, rows: Regression, level_effects: Floats) -> None:
        super().__init__(model, inference, None)
        self._rows, self._level_effects = rows, level_effects

    @property
    def fittedvalues(self) -> Floats:
        """Each row's cell mean in its own stratum, plus its covariates' contribution."""
        rows = self._kept(self._rows)
        slopes = self.params[self.model._covariate_columns]
        return rows.per_row(self._level_effects[rows.cells.level]) + rows.covariates @ slopes

    @property
    def resid(self) -> Floats:
        return self._kept(self._rows).outcome - self.fittedvalues

    @property
    def wresid(self) -> Floats:
        return self.resid * np.sqrt(self._rows.weights)

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood of the weighted fit. Inference makes no use of it."""
        half = self.nobs / 2
        return (
            -half * (np.log(self.ssr * np.pi / half) + 1) + np.log(self._kept(self._rows).weights).sum() / 2
        )

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each linear restriction, with its own Satterthwaite degrees of freedom."""
        if any(self._hc2_misleads(row[None]) for row in self._restrictions(r_matrix, cov_p)[0]):
            warn(HC2_MISLEADS)
        return super().t_test(r_matrix, cov_p, use_t)

    def wald_test(self, r_matrix: Any, cov_p: Any = None, *args: Any, **options: Any) -> Any:
        """Test the restrictions jointly: the HTZ F test, or with ``use_f=False`` chi-squared."""
        if self._hc2_misleads(self._restrictions(r_matrix, cov_p)[0]):
            warn(HC2_MISLEADS)
        return super().wald_test(r_matrix, cov_p, *args, **options)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """An HTZ test for each term of the formula."""
        terms = {name: rows for name, rows in self._terms().items() if len(rows) > 1 or not skip_single}
        for part in combine_terms or []:
            terms[part] = np.vstack([rows for name, rows in self._terms().items() if part in name])
        return super().wald_test_terms(True, [*terms.items(), *(extra_constraints or [])], scalar=scalar)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare every two levels of a categorical covariate, with a correction for multiple tests."""
        coding = None if self._sample.covariates is None else self._sample.covariates.coding(term_name)
        if coding is None:
            raise DesignError(
                f"{term_name!r} is not a categorical term. The terms are {', '.join(self._terms())}."
            )
        levels, rows = (
            coding[0] if factor_labels is None else factor_labels,
            coding[1] @ self._terms()[term_name],
        )
        pairs = list(itertools.combinations(range(len(rows)), 2))
        contrasts, labels = (
            np.array([rows[b] - rows[a] for a, b in pairs]),
            [f"{levels[b]}-{levels[a]}" for a, b in pairs],
        )
        frame = t_test_multi(self, contrasts, method=method, alpha=alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=coding[1],
        )

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        pred_kwds: Any = None,
    ) -> Any:
        """Predicted means with their errors and df. A new observation gets the residuals' mean square."""
        # The weights define the estimand, and say nothing of a row's variance.
        weights = self._kept(self._rows).weights.mean() if weights is None else weights
        return super().get_prediction(exog, transform, weights, row_labels, pred_kwds)

    def get_robustcov_results(self, cov_type: str = "CR2", use_t: bool | None = None, **options: Any) -> Any:
        """The same model under another of the covariance types that ``fit()`` takes."""
        if options:
            raise DesignError(
                f"The clusters come from the design, so {', '.join(options)} cannot be given. Omit it."
            )
        return self.model.fit(cov_type, self.use_t if use_t is None else use_t)._results

    def remove_data(self) -> None:
        """Discard the rows. The coefficients keep their tests; effects() and summary() need the rows."""
        super().remove_data()
        for owner, names in [
            (self, ("_rows", "_overall_rows")),
            (self.model, ("_rows", "_sample", "_adjustments")),
        ]:
            for name in names:
                setattr(owner, name, None)

    @property
    def cov_HC0(self) -> Floats:
        raise AttributeError(
            'These would ignore households and strata. Use model.fit(cov_type="HC2") to compare.'
        )

    cov_HC1 = cov_HC2 = cov_HC3 = cov_HC0

    @staticmethod
    def _kept(part: Any) -> Any:
        if part is None:
            raise DesignError(
                "This needs the rows, which remove_data() discarded. Call it first, or fit again."
            )
        return part

    @property
    def _sample(self) -> Sample:
        return self._kept(self.model._sample)

    def _naive_notes(self) -> list[str]:
        if self.cov_type == "nonrobust" or (self.cov_type == "HC2" and self._sample.level == "individual"):
            return [
                f"cov_type={self.cov_type!r} ignores that members of a {self._sample.roster.unit} resemble "
                "one "
                'another, so the errors may be far too small. Use "CR2".'
            ]
        return []

    def _hc2_misleads(self, contrasts: Floats) -> bool:
        """Whether the contrasts together use both cells of an arm."""
        if self.cov_type != "HC2" or self._sample.level != "household":
            return False
        on_cells = contrasts @ np.linalg.pinv(self.model._cell_rows)
        used = np.abs(on_cells).max(axis=0) > 1e-12 * np.abs(on_cells).max()
        arms = [arm for (arm, _), is_used in zip(self._sample.divided.keys, used, strict=True) if is_used]
        return len(set(arms)) < len(arms)

    def _notes(self) -> list[str]:
        hc2 = [HC2_MISLEADS] if self._hc2_misleads(np.eye(self.params.size)) else []
        return [*self._inference.notes(), *self._naive_notes(), *hc2, *design_notes(self._sample)]

    def _terms(self) -> dict[str, Floats]:
        """For each term, the rows of the identity matrix that pick its coefficients."""
        names, covariates = list(self._inference.names), self._sample.covariates
        columns = {name: [name] for name in names if covariates is None or name not in covariates.names}
        if covariates is not None:
            columns |= {term: covariates.all_names[part] for term, part in covariates.term_slices.items()}
        picks = np.eye(len(names))
        return {
            term: picks[[names.index(c) for c in found]]
            for term, found in columns.items()
            if set(found) <= set(names)
        }

    def _transform_predict_exog(self, exog: Any, transform: bool = True) -> tuple[Any, Any]:
        if exog is None or not transform or isinstance(exog, np.ndarray | list | tuple):
            return super()._transform_predict_exog(exog, transform=False)
        if isinstance(exog, pd.Series | Mapping) and all(np.ndim(value) == 0 for _, value in exog.items()):
            exog = {name: [value] for name, value in exog.items()}
        exog = people_in_memory(exog, "A prediction is made for each row")
        rows = Rows(exog)
        cells = new_rows.cells_of(self._sample, rows)
        matrix = self.model._cell_rows[cells]
        matrix[:, self.model._covariate_columns] = new_rows.covariates_of(self._sample, rows, cells)
        return matrix, exog.index
