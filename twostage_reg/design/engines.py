"""Rows held by Polars, PyArrow, DuckDB or Spark, reduced by that engine to a small pandas table.

People who agree on every design column, and on which of their values are missing or infinite, become one
row with a count and the means of those values. Every later check and estimate then runs as for pandas.
"""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, import_optional
from .columns import Rows, unknown_column
from .formula import Formula, plain_column
from .options import Options
from .roster import INDICATORS

# Analysing a reduced table of this many rows takes a few GB. More means that the reduction failed to reduce.
MOST_GROUPS = 20_000_000
COUNT = "__people__"


def as_rows(data: Any, formula: Formula, options: Options, adjusted: bool) -> Rows:
    frame = _table(data)
    if isinstance(frame, pd.DataFrame):
        return Rows(frame)
    import narwhals as nw

    if options.level == "individual" or (adjusted and options.level is None):
        raise DesignError(
            "This engine returns one row per household and cell, and with covariates the two levels differ. "
            'Pass level="household", or convert the data to pandas for the individual level.'
            if adjusted
            else "This engine returns one row per household and cell. Omit level=: the effects are the same."
        )
    schema = frame.collect_schema()
    keys, values = _columns_needed(formula, options, schema.names())
    for name in values:
        if not (schema[name].is_numeric() or schema[name] == nw.Boolean):
            raise DesignError(
                f"{name!r} must be numeric, but is of type {schema[name]}. Cast it in the engine; for "
                "categories, add 0/1 columns there, or use strata= if they are household-level."
            )
    return _reduce(frame, schema, keys, [name for name in values if name not in keys])


def people_in_memory(data: Any, reason: str) -> pd.DataFrame:
    """One pandas row per person. Lazy tables are refused for `reason`: their rows are never collected."""
    frame = _table(data)
    if isinstance(frame, pd.DataFrame):
        return frame
    if hasattr(frame, "collect"):
        raise DesignError(
            f"{reason}, and the rows of a lazy table are never collected. Select the columns needed and "
            "bring them into memory first: .collect() in Polars, .df() in DuckDB, .toPandas() in Spark."
        )
    return frame.to_pandas()


def _table(data: Any) -> Any:
    """A pandas DataFrame, or another engine's table wrapped by Narwhals."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        hint = " Read a file with tsr.read(path) first." if isinstance(data, str | os.PathLike) else ""
        raise DesignError(
            "The data must be a pandas or Polars DataFrame, a Polars LazyFrame, a PyArrow table, a DuckDB "
            f"relation or a PySpark DataFrame, not a {type(data).__name__}.{hint}"
        )
    import_optional("pyarrow", "parquet", "Bringing a table over from another engine")
    return frame


def _columns_needed(formula: Formula, options: Options, available: list[str]) -> tuple[list[str], list[str]]:
    """The columns to group by and those to average. Only what is linear in the latter can be pushed down."""
    for option, name in options.named_columns():
        if name not in available:
            raise unknown_column(name, f"{option}=", available)
    keys = [name for option, name in options.named_columns() if option != "offset"]
    keys += [name for name in INDICATORS if name in available and not options.saturation]
    values: list[Any] = [] if options.offset is None else [options.offset]
    for factors in [[formula.outcome], *(term.factors for term in formula.terms)]:
        names = [plain_column(factor.code) for factor in factors if factor.code not in INDICATORS]
        if None in names or len(names) > 1:
            raise DesignError(
                f"{':'.join(factor.code for factor in factors)} cannot be computed inside this engine, and "
                "its rows are never collected. Add it there as a column (with_columns, withColumn or SQL) "
                "and name that column in the formula, or convert the data to pandas."
            )
        if names and names[0] not in available:
            raise unknown_column(names[0], "in the formula", available)
        values += names
    return list(dict.fromkeys(keys)), list(dict.fromkeys(values))


def _reduce(frame: Any, schema: Any, keys: list[str], values: list[str]) -> Rows:
    import narwhals as nw

    # Floats throughout: integer sums overflow in some engines.
    if frame.implementation.is_pyarrow():  # which refuses to round a large integer unless told to
        table = frame.select(*keys, *values).to_native()
        for name in values:
            table = table.set_column(
                table.column_names.index(name), name, table[name].cast("double", safe=False)
            )
        frame = nw.from_native(table)
    numbers = {name: nw.col(name).cast(nw.Float64) for name in values}
    # Engines differ on averaging NaN and null, so sound values never share a group with either.
    states = {f"__state{i}__": numbers[name].is_finite() for i, name in enumerate(values)}
    states |= {
        f"__infinite{i}__": numbers[name].abs() == np.inf
        for i, name in enumerate(values)
        if schema[name].is_float()
    }
    grouped = (
        frame.select(*(nw.col(name) for name in keys), **numbers, **states)
        .group_by(*keys, *states, drop_null_keys=False)
        .agg(nw.len().alias(COUNT), *(nw.col(name).mean() for name in values))
        .head(MOST_GROUPS + 1)
    )
    table = (grouped.collect(backend="pyarrow") if isinstance(grouped, nw.LazyFrame) else grouped).to_arrow()
    if table.num_rows > MOST_GROUPS:
        raise DesignError(
            f"Grouping by {', '.join(map(repr, keys))} leaves more than {MOST_GROUPS:,} rows, which is too "
            "many to bring back. Check that these columns hold cluster ids and assignments, not values of "
            "single people."
        )
    # Integer ids with a gap among them must not pass through floats.
    reduced = table.select([*keys, *values, COUNT]).to_pandas(integer_object_nulls=True)
    for index, name in enumerate(values):
        if (flag := f"__infinite{index}__") in states:  # +inf and -inf in one group average to NaN
            reduced[name] = reduced[name].mask(
                table[flag].fill_null(False).to_numpy(zero_copy_only=False), np.inf
            )
    return Rows(reduced, reduced.pop(COUNT).to_numpy(np.int64))
