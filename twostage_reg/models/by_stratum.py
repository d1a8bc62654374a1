"""Each stratum's own effects."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..adapters.inference import Inference
from ..arrays import Floats
from ..design.cells import Comparisons
from ..design.sample import Sample
from ..errors import DesignError
from ..labels import compact
from .covariate_averages import Adjustment
from .regression import Fit, Regression, fit_levels


def stratum_estimates(
    sample: Sample,
    regressions: Sequence[Regression],
    adjustments: Sequence[Adjustment],
    wanted: Comparisons,
    pooled: Inference,
) -> tuple[Floats, pd.Index]:
    """Estimates, standard errors and degrees of freedom as three rows, and the index of their columns."""
    strata = sample.roster.strata
    if not strata.names:
        raise DesignError("by_stratum=True needs strata. Build the model with strata= or size_strata=.")
    parts = []
    for rows, adjustment, contrasts in zip(
        regressions, adjustments, (wanted.divided, wanted.whole), strict=True
    ):
        estimates = []
        for fit, averages in zip(_stratum_fits(rows, pooled.cov_type), adjustment.averages, strict=True):
            inference = Inference(fit.params, (), fit.sandwich, pooled.cov_type, pooled.use_t, "")
            estimates.append(inference.estimate(np.hstack([contrasts, contrasts @ averages])))
        parts.append(np.stack(estimates, axis=1))
    table = np.concatenate(parts, axis=2)
    if sample.estimator == "unbiased":
        # The outcome was scaled by n_i over the mean size of all households, not of the stratum's.
        table[:2] /= (np.bincount(strata.codes, sample.roster.importance) / np.bincount(strata.codes))[
            :, None
        ]
    levels = [column.repeat(len(wanted.index)) for _, column in strata.labels.items()]
    levels += [np.tile(wanted.index.get_level_values(name), strata.count) for name in wanted.index.names]
    codes, labels = zip(*(pd.factorize(level) for level in levels), strict=True)
    return table.reshape(3, -1), pd.MultiIndex(labels, codes, names=[*strata.names, *wanted.index.names])


def _stratum_fits(rows: Regression, cov_type: str) -> Iterator[Fit]:
    n_strata, n_cells = rows.stratum_shares.size, len(rows.cells.keys)
    if rows.covariates.size or cov_type not in ("CR0", "CR2", "CR3", "HC2"):
        # Common slopes, or a factor that counts all the clusters, tie each stratum to the others.
        for chosen in range(n_strata):
            yield rows.fit(cov_type, np.eye(1, n_strata, chosen))
        return
    rows = rows.simplified(cov_type)
    (stratum, cell), clusters = np.divmod(rows.per_row(rows.cells.level), n_cells), rows.clusters(cov_type)
    for own in np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1]):
        households = compact(clusters[own])
        yield fit_levels(
            rows.outcome[own],
            rows.covariates[own],
            rows.weights[own],
            cell[own],
            households,
            np.eye(n_cells),
            cov_type,
        )
