"""The studies' results as text, beside the figures that the paper prints."""

import textwrap

import numpy as np
import pandas as pd

from .settings import EXACT_POPULATIONS, POPULATIONS

WIDTH = 80
# Quoted from the paper's two simulation tables, for display only.
PRINTED_COVERAGE = {
    "primary": {"CR2": "0.97", "HC2": "0.93", "nominal": "0.95"},
    "spillover": {"CR2": "0.98", "HC2": "0.87", "nominal": "0.86"},
}
PRINTED_BIAS = {("correlated", "primary", "simple"): "0.18", ("correlated", "spillover", "simple"): "0.12"}
PRINTED_SD = {
    ("uncorrelated", "primary"): {"unbiased": "0.11", "simple": "0.04", "post-stratified": "0.04"},
    ("uncorrelated", "spillover"): {"unbiased": "0.12", "simple": "0.04", "post-stratified": "0.04"},
    ("correlated", "primary"): {"unbiased": "0.07", "simple": "0.12", "post-stratified": "0.04"},
    ("correlated", "spillover"): {"unbiased": "0.07", "simple": "0.13", "post-stratified": "0.04"},
}


def report(results: dict[str, pd.DataFrame], seed: int, draws: int) -> str:
    second = results["estimators"], results["exact_estimators"]
    sections = [
        (
            "1. Coverage of 95% normal intervals, averaged over the paper's 100 settings",
            clustering_table(results["clustering"]),
        ),
        ("2a. Bias for the individual-weighted effects", estimators_table(*second, "bias")),
        ("2b. Standard deviation of the same estimates", estimators_table(*second, "sd")),
        (
            f"3. Coverage and mean width of 95% CR2 t intervals, over {POPULATIONS} populations",
            adjustment_table(results["adjustment"]),
        ),
        (
            f"4. Coverage of 95% CR2 intervals with few households, over {POPULATIONS} populations",
            few_households_table(results["few_households"]),
        ),
    ]
    preface = (
        f"Simulated with seed {seed} and {draws:,} assignments per population. Monte Carlo errors are in "
        "parentheses; 'paper' is what Basse and Feller print. In 2a and 2b, 'exact' covers all assignments "
        "of the simulated population, and 'others' is the range of exact figures in "
        f"{EXACT_POPULATIONS} more populations. "
        "The paper prints the absolute bias, and a dash for at most 0.001."
    )
    return "\n\n".join([textwrap.fill(preface, WIDTH), *(f"{title}\n\n{_text(t)}" for title, t in sections)])


def clustering_table(results: pd.DataFrame) -> pd.DataFrame:
    # The settings that differ only in the number of households serve as replicates, so the error counts the
    # luck of the population as well as of the assignments. Any trend with that number makes it too large.
    cells = results.groupby(["effect", "method", "between", "within"], sort=False)["coverage"]
    means = cells.mean().groupby(["effect", "method"], sort=False)
    errors = np.sqrt((cells.sem() ** 2).groupby(["effect", "method"], sort=False).sum()) / means.size()
    table = _with_errors(means.mean(), errors).to_frame("coverage")
    table["paper"] = [PRINTED_COVERAGE[effect][method] for effect, method in table.index]
    return table.sort_index(level="effect", sort_remaining=False).reset_index()


def estimators_table(simulated: pd.DataFrame, others: pd.DataFrame, figure: str) -> pd.DataFrame:
    keys = ["scenario", "effect", "method"]
    ordered = simulated.sort_values(["scenario", "effect"], ascending=[False, True]).set_index(keys)
    ranges = others.groupby(keys)[figure].agg(lambda exact: f"{_fixed(exact.min())} to {_fixed(exact.max())}")
    printed = [
        PRINTED_BIAS.get(key, "-") if figure == "bias" else PRINTED_SD[key[:2]][key[2]]
        for key in ordered.index
    ]
    columns = {
        "simulated": _with_errors(ordered[figure], ordered[f"{figure}_mc_error"]),
        "exact": ordered[f"exact_{figure}"].map(_fixed),
        "others": ranges.reindex(ordered.index),
        "paper": pd.Series(printed, ordered.index),
    }
    return pd.DataFrame(columns).reset_index()


def adjustment_table(results: pd.DataFrame) -> pd.DataFrame:
    ordered = results.sort_values(["households", "effect"])
    groups = ordered.groupby(["households", "effect", "method"], sort=False)
    columns = {name: _with_errors(groups[name].mean(), groups[name].sem()) for name in ("coverage", "width")}
    return pd.DataFrame(columns).reset_index()


def few_households_table(results: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for method, rows in results.groupby("method", sort=False):
        coverage = rows.groupby(["effects", "households", "effect"], sort=False)["coverage"]
        columns[method] = _with_errors(coverage.mean(), coverage.sem())
    return pd.DataFrame(columns).reset_index()


def _fixed(value: float, digits: int = 3) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"  # adding zero turns -0.0 into 0.0


def _with_errors(figures: pd.Series, errors: pd.Series) -> pd.Series:
    return figures.map(_fixed) + errors.map(" ({:.4f})".format)


def _text(table: pd.DataFrame) -> str:
    """Labels on the left and figures on the right. A scenario heads its rows, to save a column."""
    table = table.astype(str)
    labels = ("effect", "effects", "method")
    scenarios = table.pop("scenario") if "scenario" in table else None
    widths = {name: max(len(name), table[name].str.len().max()) for name in table}

    def line(cells: dict[str, str]) -> str:
        return "  ".join(f"{cells[name]:{'<' if name in labels else '>'}{widths[name]}}" for name in widths)

    lines = [line({name: name for name in widths})]
    for number, row in enumerate(table.to_dict("records")):
        if scenarios is not None and (number == 0 or scenarios[number] != scenarios[number - 1]):
            lines.append(f"Effects {scenarios[number]} with household size")
        lines.append(line(row))
    return "\n".join(lines)
