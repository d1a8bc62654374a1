"""Stata, SPSS and Parquet files, which store each column with a name and a type."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, import_optional, some, warn
from .cells import EXACT_IN_FLOAT, Column, Table, as_cell, tidy
from .labels import rounded_id
from .request import Request, option
from .written import missing_codes, warn_if_rounded_ids

_NO_ANSWER = re.compile(r"missing|refused|don.?t know|do not know|no answer|not applicable", re.IGNORECASE)


def read_stata(content: bytes, request: Request) -> Table:
    with pd.read_stata(
        io.BytesIO(content), iterator=True, convert_categoricals=False, convert_dates=False
    ) as reader:
        frame = reader.read()
        label_sets = reader.value_labels()
        # pandas has no public way to tell which set of labels belongs to which variable.
        set_names = getattr(reader, "_lbllist", frame.columns)
    value_labels = {name: label_sets.get(key, {}) for name, key in zip(frame.columns, set_names, strict=True)}
    return _table(frame, value_labels, request)


def read_spss(path: Path, request: Request) -> Table:
    pyreadstat = import_optional("pyreadstat", "spss", "Reading an SPSS file")
    frame, about = pyreadstat.read_sav(str(path), encoding=request.encoding, disable_datetime_conversion=True)
    return _table(frame, about.variable_value_labels, request)


def read_parquet(content: bytes, request: Request) -> Table:
    parquet = import_optional("pyarrow.parquet", "parquet", "Reading a Parquet file")
    stored = parquet.ParquetFile(io.BytesIO(content)).read()
    # By default, integers with gaps would pass through floats and lose their last digits.
    frame = stored.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    # A named pandas index is a column like any other; an unnamed one is only row numbers.
    frame = frame.loc[:, [not name.startswith("__index_level_") for name in frame.columns]]
    for index in (stored.schema.pandas_metadata or {}).get("index_columns", []):
        # pandas saves evenly spaced ids as a range, in place of a column.
        if isinstance(index, dict) and index["name"] is not None and index["name"] not in frame:
            ids = range(index["start"], index["stop"], index["step"])
            if len(ids) == len(frame):
                frame = frame.assign(**{str(index["name"]): ids})
    return _table(frame, {}, request)


def _table(frame: pd.DataFrame, value_labels: dict[str, dict[Any, str]], request: Request) -> Table:
    if frame.empty:
        raise DesignError("The file has no rows of data. Export it again.")
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    columns = []
    for choice in request.choose([tidy(str(name)) for name in frame.columns]):
        cells = frame.iloc[:, choice.position]
        if choice.as_text and cells.dtype.kind == "f":
            _refuse_rounded_ids(choice.name, cells)
        if choice.as_text or cells.dtype.kind not in "biufMm":
            cells = pd.Series([as_cell(value) for value in cells.tolist()], index=cells.index, dtype=object)
        columns.append(Column(choice, cells, value_labels.get(frame.columns[choice.position], {})))
    return Table(columns)


def _refuse_rounded_ids(name: str, ids: pd.Series) -> None:
    """Stata's default type, float, counts exactly only up to 16,777,216."""
    too_long = ids[ids.abs() >= 2.0 ** (np.finfo(ids.dtype).nmant + 1)]
    if len(too_long):
        raise rounded_id(name, f"{too_long.iloc[0]:.0f}", too_long.index[0])


def convert_stored(column: Column, request: Request) -> pd.Series:
    """A column that the file already stores as numbers or dates."""
    values = column.cells.reset_index(drop=True)
    if values.dtype.kind in "Mm":
        return values
    # Stata packs small numbers into single bytes, in which age**2 would overflow.
    if values.dtype != np.uint64:
        values = values.astype(float if values.dtype.kind == "f" else np.int64)
    if (missing := values.isin(missing_codes(request))).any():
        is_long = values.dtype.kind != "f" and values.abs().max() >= EXACT_IN_FLOAT
        values = (values.convert_dtypes() if is_long else values).mask(missing)
    if values.dtype.kind == "f":
        warn_if_rounded_ids(column.choice.name, values.dropna().to_numpy(), column.choice.as_number)
    if column.value_labels and not column.choice.as_number:
        _warn_of_codes(column, values.dropna().unique())
    return values


def _warn_of_codes(column: Column, values: np.ndarray) -> None:
    """Value labels are set aside, so say when they show that a number is not a quantity."""
    name = column.choice.name
    found = {
        as_cell(float(value)): column.value_labels[value] for value in values if value in column.value_labels
    }
    for code, label in found.items():
        if _NO_ANSWER.search(label):
            warn(
                f"In column {name!r}, {code} is labelled {label!r} but was read as a number. "
                f"Pass {option('na_values', code)} to read it as missing, in every column."
            )
    if column.choice.asked_for and len(found) == len(values) > 2:
        warn(
            f"Column {name!r} was read as the numbers behind its labels ({some(found.values())}). Pass "
            f"{option('text_columns', name)} for categories, or {option('number_columns', name)} for a scale."
        )
