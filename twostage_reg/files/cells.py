"""The forms in which a file's contents pass from its reader to the column converter."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import pandas as pd

from .request import Choice

# A fraction stored as a number stays a float, so that no guess about decimal marks can touch it.
Cell = str | float
# The number that an editor or a spreadsheet shows beside the row, and its cells.
Row = tuple[int, list[Any]]

# Above this, a float no longer holds every whole number.
EXACT_IN_FLOAT = 2**53
# Stands for a formula that no spreadsheet program has calculated yet.
UNCALCULATED = "#FORMULA!"

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_FIXED_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")


@dataclass
class Column:
    """A column as stored, indexed by row number."""

    choice: Choice
    cells: pd.Series
    value_labels: dict[Any, str] = field(default_factory=dict)


@dataclass
class Table:
    """The chosen columns, and what the rest of the file says about how to read them."""

    columns: Iterable[Column]  # may be made one at a time, to save memory
    sample: list[Row] = field(default_factory=list)
    delimiter: str | None = None


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", _FIXED_SPACE.sub(" ", _INVISIBLE.sub("", text))).strip()


def as_cell(value: Any) -> Cell:
    """A stored value as a CSV file would hold it."""
    if isinstance(value, str):
        return value.replace("\0", "")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Decimal):
        return str(int(value)) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() and abs(value) < EXACT_IN_FLOAT else float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)
