"""The design matrix, weights and residuals of a statsmodels OLS or WLS fit."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, WLS, RegressionResults

from ..arrays import Flags
from ..covariance import Projection, without_rounding
from ..errors import DesignError, counted, warn
from .groups import FittedRows, cluster_codes
from .request import Request, unsupported
from .statsmodels_results import RobustOLSResults, RobustResults, RobustResultsWrapper

# Coefficients further than this many standard errors from the least-squares solution are replaced.
INACCURATE = 1e-6


def adapt(fitted: Any, request: Request) -> RobustResultsWrapper:
    results = getattr(fitted, "_results", fitted)
    if not isinstance(results, RegressionResults) or not isinstance(results.model, WLS):
        raise unsupported(fitted)
    model = results.model
    if getattr(results, "regularized", False):
        raise DesignError(
            "These are the results of fit_regularized(). Fit OLS or WLS on the columns that it kept."
        )
    if not getattr(model, "accepts_dropin", True):
        raise DesignError("These results are clustered by their design already. Use model.fit(cov_type=...).")
    if model.exog is None:
        raise DesignError("The rows were discarded by remove_data(). Call robust() before removing them.")
    if model.endog.ndim != 1:
        raise DesignError(f"The model has {model.endog.shape[1]} outcomes. Fit them one at a time.")
    exog, params = np.asarray(model.exog, float), np.asarray(results.params, float)
    resid = model.endog - exog @ params
    weights = None if isinstance(model, OLS) else np.asarray(model.weights, float)
    if not np.isfinite(resid).all():
        raise DesignError(
            'The fit has missing or infinite residuals. Clean the data, or pass missing="drop".'
        )
    used = None if weights is None or weights.all() else weights > 0
    clusters = cluster_codes(request.groups, _fitted_rows(model, request.groups), used)
    if weights is not None and used is not None:
        exog, resid, weights = exog[used], resid[used], weights[used]

    projection = Projection(exog, weights)
    correction = projection.solve(resid)
    sandwich = request.sandwich(projection, without_rounding(correction.resid, model.endog), clusters)
    inference = request.inference(params.copy(), model.exog_names, sandwich, weights is not None)
    if used is not None:
        inference.description += f" Not counted: {counted((~used).sum(), 'row')} of zero weight."
    rounding = 1e-9 * np.abs(params) + 1e-12 * np.linalg.norm(projection.to_slopes, axis=1) * np.linalg.norm(
        model.endog
    )
    if (np.abs(correction.slopes) > INACCURATE * inference.errors + rounding).any():
        inference.params += correction.slopes
        warn(
            "statsmodels lost accuracy on this design, so the new results hold corrected coefficients. "
            "Centring or rescaling columns of very different size avoids this."
        )
    kind = RobustOLSResults if isinstance(model, OLS) else RobustResults
    adapted = kind(model, inference, results.normalized_cov_params)
    adapted.cov_kwds["working_model"] = request.working_model
    return RobustResultsWrapper(adapted)


def _fitted_rows(model: WLS, groups: Any) -> FittedRows:
    dropped = getattr(model.data, "missing_row_idx", [])
    kept = np.ones(len(model.endog) + len(dropped), bool)
    kept[dropped] = False
    labels = model.data.row_labels if isinstance(model.data.row_labels, pd.Index) else None
    frame = getattr(model.data, "frame", None)
    by_name = np.isscalar(groups) or (isinstance(groups, list | tuple) and len(groups) == 1)
    if (
        by_name
        and isinstance(frame, pd.DataFrame)
        and labels is not None
        and not _still_holds(frame, model, labels, kept)
    ):
        raise DesignError(
            f"The data has changed since the fit, so its column {groups!r} cannot be aligned with the "
            "model's rows. Fit again, or pass the labels as they were."
        )
    return FittedRows(kept, labels, frame)


def _still_holds(frame: pd.DataFrame, model: WLS, labels: pd.Index, kept: Flags) -> bool:
    """The model keeps a reference to the user's frame, whose rows may have been renumbered since."""
    for name, fitted in [(model.endog_names, model.endog), *zip(model.exog_names, model.exog.T, strict=True)]:
        if name in frame and frame[name].ndim == 1 and frame[name].dtype.kind in "iuf":
            if len(frame) == kept.size and (frame.index if kept.all() else frame.index[kept]).equals(labels):
                return np.array_equal(frame[name].to_numpy(float, na_value=np.nan)[kept], fitted)
            return not frame.index.is_unique or np.array_equal(
                frame[name].reindex(labels).to_numpy(float, na_value=np.nan), fitted
            )
    return True
