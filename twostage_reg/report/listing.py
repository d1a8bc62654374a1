"""A frame of results, shown with all its columns."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .grid import Cell, Grid, Number, decimals_for, rounded
from .printable import Printable

ON_THE_ERRORS_SCALE = ("estimate", "std_error", "ci_lower", "ci_upper")


def listing(frame: pd.DataFrame, notes: Sequence[str], digits: int | None = None) -> Printable:
    """A row per row of the frame, named by its index if that has a name."""
    stubs = [name for name in frame.index.names if name is not None]
    rows = []
    for label, record in zip(frame.index, frame.to_dict("records"), strict=True):
        names = [str(part) for part in (label if isinstance(label, tuple) else [label])][: len(stubs)]
        rows.append([*names, *(_cell(name, value, record, digits) for name, value in record.items())])
    header = [str(name) for name in [*stubs, *frame.columns]]
    return Printable(Grid(header, [rows], notes, stubs=len(stubs)), frame)


def _cell(name: Any, value: Any, record: dict[Any, Any], digits: int | None) -> Cell:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if pd.isna(value) else str(value)
    number = float(value)
    if isinstance(value, numbers.Integral) or (name == "df_num" and np.isfinite(number)):
        return Number(f"{int(number):,}")
    if name == "p_value":
        return Number("<0.0001" if number < 0.0001 else rounded(number, 4))
    if name in ("df", "df_denom", "first_stage_f"):
        return Number(rounded(number, 1))
    if name == "statistic":
        return Number(rounded(number, 2))
    scale = record.get("std_error", number) if name in ON_THE_ERRORS_SCALE else number
    return Number(rounded(number, decimals_for(scale, digits)))
