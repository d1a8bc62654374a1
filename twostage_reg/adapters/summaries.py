"""The parts of a printed summary, within 80 columns."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

WIDTH = 78


def parameter_table(
    estimates: pd.DataFrame, alpha: float, names: Sequence[str] | None = None, title: str | None = None
) -> SimpleTable:
    """A table with the columns of `effects()`. A name too long for its line runs on to the next."""
    names = [label_text(label) for label in estimates.index] if names is None else names
    letter = "z" if np.isinf(estimates["df"]).all() else "t"
    headers = ["coef", "std err", "df", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    cells = [
        [_number(coef), _number(error), _df(df), _number(t, 2), f"{p:.3f}", _number(lower), _number(upper)]
        for coef, error, df, t, p, lower, upper in estimates.to_numpy()
    ]
    widths = [max(map(len, column)) for column in zip(headers, *cells, strict=True)]
    room = WIDTH - sum(widths) - len(widths)
    spare = max(0, min((room - max(map(len, names), default=0)) // len(widths), 3))
    widths, room = [width + spare for width in widths], room - spare * len(widths)
    stubs, rows = [], []
    for name, row in zip(names, cells, strict=True):
        lines = textwrap.wrap(name, room, subsequent_indent=" ") or [""]
        stubs += lines
        rows += [row] + [[""] * len(row)] * (len(lines) - 1)
    layout = fmt_params | {"colwidths": [room, *widths], "data_fmts": ["%s"]}
    return SimpleTable(rows, headers, stubs, title=title, txt_fmt=layout)


def label_text(label: object) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def numbered(notes: Iterable[str]) -> list[str]:
    lines = ["Notes:"]
    for number, note in enumerate(notes, 1):
        lines += textwrap.wrap(f"[{number}] {note}", WIDTH, subsequent_indent="    ")
    return lines


def _number(value: float, decimals: int = 4) -> str:
    size = abs(value)
    if size >= 1e6 or (0 < size < 1e-3 and decimals == 4):
        return f"{value:.2e}"
    return f"{value:.{decimals if size < 100 else 2 if size < 1e4 else 0}f}"


def _df(value: float) -> str:
    return f"{value:.1f}" if value < 1e4 else f"{value:.0f}"
