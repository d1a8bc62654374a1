"""What a reproducible draw of people needs: their rows, an order for their households, and a generator."""

import hashlib
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DesignError, import_optional


def people_in_memory(data: Any, reason: str) -> pd.DataFrame:
    """One pandas row per person. Lazy tables are refused for `reason`: their rows are never collected."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    import narwhals as nw

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise DesignError(
            f"{reason}, and the rows of a lazy table are never collected. Select the columns needed and "
            "bring them into memory first: .collect() in Polars, .df() in DuckDB, .toPandas() in Spark."
        )
    if not isinstance(frame, nw.DataFrame):
        raise DesignError(
            f"data must be a pandas or Polars DataFrame or a PyArrow table, not a {type(data).__name__}. "
            "Read a file with tsr.read(path) first."
        )
    import_optional("pyarrow", "parquet", "Bringing a table over from another engine")
    return frame.to_pandas()


def id_ranks(ids: pd.Index) -> Ints:
    """Each id's place in an order that does not depend on the rows'."""
    try:
        return pd.factorize(ids, sort=True)[0]
    except TypeError:
        return pd.factorize(ids.map(repr), sort=True)[0]


def whole_number(option: str, value: Any, least: int, most: float = np.inf) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        limits = f"of at least {least:,}" if most == np.inf else f"from {least:,} to {most:,}"
        raise DesignError(f"{option}={value!r} cannot be used. Give a whole number {limits}.")
    return int(value)


def generator(seed: int, context: bytes) -> np.random.Generator:
    """A stream for this seed and context, unrelated to whatever else the user drew from the same seed."""
    return np.random.default_rng([int.from_bytes(hashlib.sha256(context).digest(), "little"), seed])
