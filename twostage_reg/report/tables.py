"""Several analyses side by side."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError
from .entries import QUANTITIES, Entry, chosen_rows, entries, text_labels
from .grid import Cell, Grid, Number, Row, check_digits, decimals_for, rounded
from .printable import Printable

USUAL_STARS = (0.1, 0.05, 0.01)
FACTS = (
    "Outcome",
    "Estimand",
    "Estimator",
    "Strata",
    "Reference arm",
    "Households",
    "Clusters",
    "People",
    "Observations",
    "Covariance",
    "Tests",
)


def table(
    results: Any,
    *,
    rows: str | Iterable[str] | None = None,
    coefficients: bool = False,
    reference: Any = None,
    intervals: bool = False,
    alpha: float = 0.05,
    stars: bool | Sequence[float] = False,
    digits: int | None = None,
    labels: Mapping[str, str] | None = None,
) -> Printable:
    """A table for a paper, with a column for each of the results.

    Parameters
    ----------
    results
        One, a list, or a ``{label: results}`` dict of: results of `ols`, `saturation`, `robust`, statsmodels
        or linearmodels, or frames like those of ``effects()`` and ``complier_effects()``.
    rows
        The effects or coefficients to show, in this order. By default, all.
    coefficients
        Show the coefficients of `ols` and `saturation` results in place of their effects.
    reference
        The arm with which saturation results compare the others. By default, the lowest.
    intervals, alpha
        Show 1 - alpha confidence intervals in place of standard errors.
    stars
        True marks p-values below 0.1, 0.05 and 0.01, or give your own levels. Each result's p-values count.
    digits
        Decimals. By default three, or more where a standard error would show fewer than two figures.
    labels
        Words to show in place of the names of effects, coefficients, outcomes and the rows below them.

    Returns
    -------
    A table with ``to_latex()``, ``to_html()``, ``to_markdown()``, ``to_word(path)`` and ``to_frame()``.
    """
    return side_by_side(
        entries(results, alpha, reference, coefficients), rows, intervals, alpha, stars, digits, labels
    )


def side_by_side(
    columns: Mapping[str, Entry],
    rows: str | Iterable[str] | None,
    intervals: bool,
    alpha: float,
    stars: bool | Sequence[float],
    digits: int | None,
    labels: Mapping[str, str] | None,
) -> Printable:
    check_digits(digits)
    words, levels = text_labels(labels), _star_levels(stars)
    by_name = [
        dict(zip(entry.row_names(), entry.estimates[QUANTITIES].to_numpy(float), strict=True))
        for entry in columns.values()
    ]
    estimates: list[Row] = []
    numbers_of: list[tuple[tuple[str, str], list[Any]]] = []
    for name in _row_order(by_name, rows):
        stub = ", ".join(words.get(part, part) for part in name if part)
        found = [column.get(name) for column in by_name]
        above, below = zip(*(_cells(values, intervals, levels, digits) for values in found), strict=True)
        estimates += [[stub, *above], ["", *below]]
        for at, quantity in enumerate(QUANTITIES):
            numbers_of.append(((stub, quantity), [np.nan if each is None else each[at] for each in found]))
    facts: list[Row] = []
    for fact in FACTS:
        stated = [entry.facts.get(fact, "") for entry in columns.values()]
        stated = [words.get(each, each) if isinstance(each, str) else each for each in stated]
        if any(stated):
            cells = [each if isinstance(each, str) else Number(f"{each:,}") for each in stated]
            facts.append([words.get(fact, fact), *cells])
            numbers_of.append(((words.get(fact, fact), ""), [each or np.nan for each in stated]))
    notes = _notes(columns, intervals, alpha, levels)
    index = pd.MultiIndex.from_tuples([key for key, _ in numbers_of], names=["row", "quantity"])
    frame = pd.DataFrame([values for _, values in numbers_of], _in_given_order(index), list(columns))
    return Printable(Grid(["", *columns], [part for part in (estimates, facts) if part], notes), frame)


def _in_given_order(index: pd.MultiIndex) -> pd.MultiIndex:
    """Codes that rise keep pandas' lookups free of warnings about sorting."""
    codes, levels = zip(*(pd.factorize(index.get_level_values(name)) for name in index.names), strict=True)
    return pd.MultiIndex(levels, codes, names=index.names)


def _row_order(
    columns: Sequence[Iterable[tuple[str, str]]], rows: str | Iterable[str] | None
) -> list[tuple[str, str]]:
    names = list(dict.fromkeys(itertools.chain(*columns)))
    chosen = chosen_rows(rows, list(dict.fromkeys(effect for effect, _ in names)))
    if chosen is None:
        return sorted(names, key=lambda name: name[0] in ("Intercept", "const"))
    return [name for effect in chosen for name in names if name[0] == effect]


def _cells(values: Any, intervals: bool, levels: Sequence[float], digits: int | None) -> tuple[Cell, Cell]:
    if values is None:
        return "", ""
    estimate, error, p_value, lower, upper = values
    decimals = decimals_for(error if error > 0 else estimate, digits)
    above = Number(rounded(estimate, decimals), "*" * sum(p_value < level for level in levels))
    if intervals:
        return above, Number(f"[{rounded(lower, decimals)}, {rounded(upper, decimals)}]")
    return above, Number(f"({rounded(error, decimals)})")


def _star_levels(stars: Any) -> list[float]:
    if isinstance(stars, bool | np.bool_):
        return list(USUAL_STARS) if stars else []
    levels = list(stars) if np.ndim(stars) == 1 else [None]
    if not all(isinstance(level, numbers.Real) and 0 < float(level) < 1 for level in levels):
        raise DesignError(f"stars={stars!r} is not understood. Use True, or levels such as [0.05, 0.01].")
    return sorted(set(levels), reverse=True)  # type: ignore[type-var, arg-type]


def _notes(columns: Mapping[str, Entry], intervals: bool, alpha: float, levels: Sequence[float]) -> list[str]:
    coverage = f"{100 * (1 - alpha):.10g}% confidence intervals in brackets."
    notes = [coverage if intervals else "Standard errors in parentheses."]
    if levels:
        notes.append(", ".join(f"{'*' * count} p < {level:g}" for count, level in enumerate(levels, 1)) + ".")
    plain = [label for label, entry in columns.items() if entry.are_coefficients]
    if 0 < len(plain) < len(columns):
        notes.append(f"Rows are regression coefficients in {', '.join(plain)}, and effects elsewhere.")
    for note in dict.fromkeys(note for entry in columns.values() for note in entry.notes):
        concerned = [label for label, entry in columns.items() if note in entry.notes]
        notes.append(note if len(concerned) == len(columns) else f"In {', '.join(concerned)}: {note}")
    return notes
