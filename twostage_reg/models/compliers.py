"""Complier effects: one just-identified 2SLS regression for each effect."""

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

from ..adapters.linearmodels import infer
from ..adapters.request import Request
from ..adapters.summaries import label_text
from ..arrays import Floats
from ..errors import some
from ..limits import check_matrix_size
from .regression import Regression

# The usual rule of thumb for a weak instrument.
WEAK_F = 10
# Uptake is a share, so a smaller effect on it is rounding error.
NO_EFFECT = 1e-10


def complier_estimates(
    outcome: Regression, uptake: Regression, contrasts: Floats, cov_type: str, use_t: bool
) -> Floats:
    """Five rows: the estimate, its error and df, then the first stage and its error."""
    rows, uptake = outcome.simplified(cov_type), uptake.simplified(cov_type)
    first = uptake.fit(cov_type)
    padded = np.pad(contrasts, ((0, 0), (0, rows.covariates.shape[1])))
    estimates = np.full((5, len(contrasts)), np.nan)
    estimates[3:] = padded @ first.params, np.sqrt(first.sandwich.variances(padded))

    on_levels = contrasts @ rows.level_shares(rows.stratum_shares)
    n_levels = on_levels.shape[1]
    width = n_levels + rows.covariates.shape[1]
    check_matrix_size(rows.outcome.size, width, "2SLS with a mean per cell and stratum", "Use fewer strata.")
    dummies = np.eye(n_levels)[rows.per_row(rows.cells.level)]
    covariates = rows.covariates - rows.covariates.mean(axis=0)
    # linearmodels solves normal equations, which orthogonal columns keep accurate.
    covariates = np.linalg.qr(covariates)[0][:, ~first.aliased] * np.sqrt(rows.outcome.size)
    request = Request(rows.clusters(cov_type), cov_type, "whitened", use_t)
    for index in np.flatnonzero(np.abs(estimates[3]) > NO_EFFECT):
        # Recode the levels so that one column's coefficient is the effect. It instruments uptake, and
        # the other columns are controls, which makes 2SLS the ratio of the two effects.
        contrast = on_levels[index]
        pivot = int(np.abs(contrast).argmax())
        instrument = dummies[:, pivot] / contrast[pivot]
        controls = np.hstack([np.delete(dummies - np.outer(instrument, contrast), pivot, axis=1), covariates])
        fitted = IV2SLS(rows.outcome, controls, uptake.outcome, instrument, weights=rows.weights).fit(
            cov_type="unadjusted"
        )
        estimates[:3, [index]] = infer(fitted, request)[0].estimate(np.eye(1, width, width - 1))
    return estimates


def first_stage_notes(estimates: Floats, f_values: Floats, index: pd.Index) -> list[str]:
    names = np.array([label_text(label) for label in index])
    notes = []
    if (undefined := np.isnan(estimates)).any():
        notes.append(
            f"Uptake does not differ for {some(names[undefined])}, so there are no compliers and no estimate."
        )
    if (weak := ~undefined & (f_values < WEAK_F)).any():
        notes.append(
            f"The first stage is weak (F below {WEAK_F}) for {some(names[weak])}. Those estimates may be "
            "biased and their intervals too short; effects() gives the intention-to-treat effects."
        )
    return notes
