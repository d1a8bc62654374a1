"""The regressors, weights, absorbed effects and residuals of a linearmodels fit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS, AbsorbingLS
from linearmodels.panel import PanelOLS, PooledOLS

from ..arrays import Floats, Ints
from ..covariance import Effect, Projection, without_rounding
from ..errors import DesignError
from .groups import FittedRows, cluster_codes
from .inference import Inference
from .linearmodels_results import with_inference
from .request import Request, unsupported

# linearmodels absorbs by iteration, so its coefficients may miss the exact ones by this many errors.
INACCURATE = 1e-3


class Regression(NamedTuple):
    outcome: Floats
    exog: Floats
    weights: Floats
    rows: FittedRows
    effects: list[Effect]
    projected: Floats | None = None  # 2SLS: the regressors as the first stage predicts them


def adapt(fitted: Any, request: Request) -> Any:
    inference, clusters = infer(fitted, request)
    return with_inference(fitted, inference, request, clusters)


def infer(fitted: Any, request: Request) -> tuple[Inference, Ints]:
    """The inference, and the cluster code of each row."""
    model = getattr(fitted, "model", None)
    readers = {PanelOLS: _panel, PooledOLS: _panel, AbsorbingLS: _absorbing, IV2SLS: _instrumental}
    if type(model) not in readers:
        raise unsupported(fitted)
    names, params = list(fitted.params.index), fitted.params.to_numpy(float)
    if not names:
        raise DesignError(
            "The model has only absorbed effects, so there is nothing to test. Add a regressor."
        )
    outcome, exog, weights, rows, effects, projected = readers[type(model)](model, names)
    clusters = cluster_codes(request.groups, rows)
    weighted = bool(np.ptp(weights))
    resid = outcome - exog @ params

    # With absorbed intercepts, linearmodels' constant is their weighted mean.
    has_intercepts = any(effect.values is None for effect in effects)
    constant = np.flatnonzero((np.ptp(exog, axis=0) == 0) & exog[0].astype(bool) & has_intercepts)[:1]
    slopes = np.delete(np.arange(len(names)), constant)
    sweep_within = None if weighted and request.working_model == "identity" else clusters
    projection = Projection(
        (exog if projected is None else projected)[:, slopes], weights, effects, sweep_within
    )
    correction = projection.solve(resid)
    resid = correction.resid if projected is None else resid - exog @ correction.slopes
    resid = without_rounding(resid, outcome)
    if len(constant) and projection.absorber is not None:
        shares = projection.absorber.totals / projection.absorber.totals.sum() / exog[0, constant]
        sandwich = request.sandwich(projection, resid, clusters, shares[None])
        sandwich = sandwich.for_parameters(np.eye(len(names))[:, np.r_[constant, slopes]])
    else:
        sandwich = request.sandwich(projection, resid, clusters)
    inference = request.inference(params, names, sandwich, weighted)
    if (
        np.abs(correction.slopes) > INACCURATE * inference.errors[slopes] + 1e-6 * np.abs(params[slopes])
    ).any():
        raise DesignError(
            "linearmodels lost accuracy on this design: its coefficients are not the least-squares solution. "
            "Centre or rescale columns of very different size, and fit again."
        )
    return inference, clusters


def _factor(labels: Any) -> Effect:
    return Effect(pd.factorize(np.ravel(labels))[0])


def _panel(model: Any, names: list[str]) -> Regression:
    effects, known = [], model.exog.dataframe
    if getattr(model, "entity_effects", False):
        effects.append(_factor(model.dependent.entity_ids))
    if getattr(model, "time_effects", False):
        effects.append(_factor(model.dependent.time_ids))
    if getattr(model, "other_effects", False):
        effects += [_factor(column) for column in model._other_effect_cats.values2d.T]
    if len(names) != known.shape[1]:
        raise DesignError(
            "The model was fitted again with other columns since these results. Use the newer ones."
        )
    kept = np.array(model.not_null).ravel()
    if model._singleton_index is not None:
        kept[kept] = ~np.ravel(model._singleton_index)
    rows = FittedRows(kept, model.dependent.index, known)
    outcome, weights = model.dependent.values2d.ravel(), model.weights.values2d.ravel()
    return Regression(outcome, np.asarray(model.exog.values2d, float), weights.astype(float), rows, effects)


def _absorbing(model: Any, names: list[str]) -> Regression:
    categories, continuous = model._absorb_inter.cat, model._absorb_inter.cont
    everyone = np.zeros(model.dependent.shape[0], int)
    effects = [_factor(column.cat.codes) for _, column in categories.items()]
    effects += [Effect(everyone, column.to_numpy(float)) for _, column in continuous.items()]
    for term in model._interaction_list:
        codes = everyone
        for _, column in term.cat.items():
            codes = _factor(codes * len(column.cat.categories) + column.cat.codes.to_numpy()).codes
        effects += [Effect(codes, column.to_numpy(float)) for _, column in term.cont.items()] or [
            Effect(codes)
        ]
    exog = model.exog.pandas
    rows = _iv_rows(
        model, pd.concat([categories.set_axis(exog.index), exog], axis=1) if categories.size else exog
    )
    outcome, weights = model.dependent.ndarray.ravel(), model.weights.ndarray.ravel()
    return Regression(outcome, exog[names].to_numpy(float), weights.astype(float), rows, effects)


def _instrumental(model: Any, _names: list[str]) -> Regression:
    weights = model.weights.ndarray.ravel().astype(float)
    exog, endog = np.asarray(model.exog.ndarray, float), np.asarray(model.endog.ndarray, float)
    first_stage = Projection(np.column_stack([exog, model.instruments.ndarray]).astype(float), weights)
    projected = np.column_stack([exog, *(column - first_stage.solve(column).resid for column in endog.T)])
    rows = _iv_rows(model, model.exog.pandas)
    return Regression(
        model.dependent.ndarray.ravel(), np.column_stack([exog, endog]), weights, rows, [], projected
    )


def _iv_rows(model: Any, known: pd.DataFrame) -> FittedRows:
    parts = [getattr(model, name, None) for name in ("dependent", "exog", "endog", "instruments")]
    labelled = [
        p.pandas.index for p in parts if p is not None and isinstance(p.original, pd.Series | pd.DataFrame)
    ]
    labels = labelled[0] if labelled else None
    return FittedRows(
        ~np.asarray(model._drop_locs).ravel(), labels, known if labels is None else known.set_axis(labels)
    )
