"""What a summary says about a two-stage analysis."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ..adapters.summaries import WIDTH, numbered, parameter_table
from ..design.sample import Sample

ESTIMATORS = {"unbiased": "unbiased", "hajek": "Hájek", "simple": "simple difference (biased)"}


def design_facts(sample: Sample) -> dict[str, str]:
    """The estimand, estimator and strata in words, as summaries and tables show them."""
    options, strata = sample.options, sample.roster.strata
    estimand = {"household": f"{options.unit}-weighted", "individual": "individual-weighted"}.get(
        str(options.estimand), f"weighted by {options.estimand_weights}"
    )
    estimator = ESTIMATORS[sample.estimator]
    if sample.estimator == "simple":
        estimand = "people, unweighted"
    if sample.covariates is not None:
        adjustment = "Lin" if sample.covariates.interacted.any() else "regression-adjusted"
        estimator = adjustment if sample.estimator == "unbiased" else f"{estimator}, {adjustment}"
    elif sample.holdout_size is not None or options.offset is not None:
        estimator += ", model-assisted"
    by = f"{strata.count:,} by {', '.join(map(str, strata.names))}" if strata.names else "none"
    return {"Estimand": estimand, "Estimator": estimator, "Strata": by}


def design_notes(sample: Sample) -> list[str]:
    notes, changes = [], []
    if sample.estimator == "simple":
        notes.append(
            f"The simple difference is biased for either estimand when {sample.roster.unit} sizes differ."
        )
    if sample.options.offset is not None:
        changes.append(f"less {sample.options.offset}")
    if sample.holdout_size is not None:
        changes.append(f"less a prediction learned on {sample.holdout_size:,} hold-out rows")
    if sample.estimator == "unbiased" and np.ptp(sample.roster.importance):
        changes.append(f"times the {sample.roster.unit}'s weight in the estimand over the mean weight")
    if changes:
        notes.append(
            f"The regression's outcome is {sample.formula.outcome.code}, {', '.join(changes)}. Effects are "
            "in the outcome's own units; residuals, predictions and R-squared refer to the transformed one."
        )
    if sample.covariates is not None and sample.covariates.interacted.any():
        notes.append(
            "With interactions the coefficients hold where the covariates are zero; the effects are averages."
        )
    return notes + sample.notes


def summarize(
    results: Any,
    sample: Sample,
    coefficients: pd.DataFrame | None,
    effects: pd.DataFrame,
    notes: Sequence[str],
    alpha: float,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
) -> Summary:
    level = "individual" if sample.level == "individual" else sample.roster.unit
    facts = {
        "Outcome": yname or results.model.endog_names,
        **design_facts(sample),
        "Regression": f"{level} level, {int(results.nobs):,} rows, R-squared {results.rsquared:.3f}",
        "Covariance": results.cov_type,
    }
    summary = Summary()
    summary.tables.append(_facts_table(facts, title or "Two-Stage Experiment"))
    summary.tables.append(_arms_table(sample))
    if coefficients is not None:
        summary.tables.append(parameter_table(coefficients, alpha, xname, "Coefficients"))
    summary.tables.append(parameter_table(effects, alpha, title="Effects"))
    summary.add_extra_txt(numbered(notes))
    return summary


def _facts_table(facts: dict[str, str], title: str) -> SimpleTable:
    stubs, rows = [], []
    for name, value in facts.items():
        lines = textwrap.wrap(value, WIDTH - 13)
        stubs += [f"{name}:"] + [""] * (len(lines) - 1)
        rows += [[line] for line in lines]
    layout = fmt_params | {"colwidths": [12, WIDTH - 13], "data_aligns": "l", "table_dec_below": None}
    return SimpleTable(rows, stubs=stubs, title=title, txt_fmt=layout)


def _arms_table(sample: Sample) -> SimpleTable:
    roster, whole = sample.roster, sample.whole
    counts = [np.bincount(roster.arm, each) for each in (None, roster.sizes, roster.n_treated)]
    counts += [np.bincount(whole.cell), np.bincount(whole.cell, whole.size)]
    headers = [f"{roster.unit}s", "people", "treated", f"{roster.unit}s used", "people used"]
    widths = [11, 12, 12, 16, 12]
    room = WIDTH - sum(widths) - len(widths)
    rows = [[f"{int(count):,}" for count in row] for row in np.transpose(counts)]
    stubs = [str(arm) if len(str(arm)) <= room else f"{str(arm)[: room - 1]}~" for arm in roster.arms]
    layout = fmt_params | {"colwidths": [room, *widths], "data_fmts": ["%s"]}
    return SimpleTable(rows, headers, stubs, txt_fmt=layout)
