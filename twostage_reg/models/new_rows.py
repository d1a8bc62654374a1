"""The cells and covariates of rows to predict for."""

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..design.columns import Rows, binary
from ..design.factors import complete_rows, formula_frame
from ..design.roster import INDICATORS
from ..design.sample import Sample
from ..errors import DesignError, counted


def cells_of(sample: Sample, rows: Rows) -> Ints:
    """From primary and spillover columns, or from the treatment with the arm or else the household."""
    options = sample.options
    if options.saturation:
        treated = binary(rows, options.treatment, "treatment=")
        arm = sample.roster.arms.get_indexer(rows.column(options.arm, "arm="))
    elif (
        options.treatment is None or options.treatment not in rows or all(name in rows for name in INDICATORS)
    ):
        treated = binary(rows, "primary", "to predict from")
        arm = treated + binary(rows, "spillover", "to predict from")
    else:
        treated = binary(rows, options.treatment, "treatment=")
        if options.arm is not None and options.arm in rows:
            arm = binary(rows, options.arm, "arm=")
        else:
            households = rows.column(options.cluster, "cluster=").to_numpy()
            arm = pd.Series(treated).groupby(households).transform("max").to_numpy()
            known = sample.roster.ids.get_indexer(
                households
            )  # its treated member may not be among these rows
            arm = np.maximum(arm, np.where(known < 0, 0, sample.roster.arm[known]))
    cells = np.full(treated.size, -1)
    for cell, key in enumerate(sample.divided.keys):
        cells[(arm == key[0]) & (treated == key[1])] = cell
    if (unknown := cells < 0).any():
        raise DesignError(
            "The assignment is missing, or in no cell of the experiment, for "
            f"{counted(unknown.sum(), 'row')} to predict. The cells are {', '.join(sample.divided.names)}."
        )
    return cells


def covariates_of(sample: Sample, rows: Rows, cells: Ints) -> Floats:
    """NaN where a value is missing."""
    if sample.covariates is None:
        return np.empty((cells.size, 0))
    formula = sample.formula
    factors = [factor for term in formula.covariate_terms for factor in term.factors]
    names = [
        name for name in formula.names(factors) if name in sample.covariates.frame and name not in INDICATORS
    ]
    frame = formula_frame({name: rows.column(name, "to predict from") for name in names}, rows.frame.index)
    frame = frame.assign(primary=1.0 * (cells == 2), spillover=1.0 * (cells == 1))
    complete = complete_rows(frame, formula.names_needing_values(factors))
    matrix = np.full((cells.size, len(sample.covariates.names)), np.nan)
    matrix[complete] = sample.covariates.matrix(frame, complete)
    return matrix
