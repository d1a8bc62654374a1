"""The data behind FILE: one file read whole, or Parquet files that DuckDB streams."""

import contextlib
import glob
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DesignError, counted, import_optional, some, warn
from ..files import read
from ..files.request import Request, folded, option
from .arguments import READING
from .needs import Needs

PARQUET_ENDINGS = (".parquet", ".parq", ".pq")
# Where more of the ids than this have letters, letters are part of how ids are written.
STRAY_SHARE = 0.1
_LAYOUT = ("sheet", "header_row", "delimiter", "encoding")


def read_file(path: str, needs: Needs, options: Namespace) -> pd.DataFrame:
    """The needed columns, or all if none is required. The user's reading flags overrule our guesses."""
    flags = {name: getattr(options, name) for name in READING}
    text, numbers = flags["text_columns"] or [], flags["number_columns"] or []
    if path != options.file:  # a hold-out has fewer columns, and may be another kind of file
        text, numbers = (_among(names, needs.required + needs.optional) for names in (text, numbers))
        if Path(path).suffix.lower() != Path(options.file).suffix.lower():
            flags |= dict.fromkeys(_LAYOUT)
    flags["text_columns"] = [*text, *_outside(needs.text, [*numbers, *needs.numbers])]
    flags["number_columns"] = [*numbers, *_outside(needs.numbers, text)]
    optional = [name for name in needs.optional if name not in needs.required]
    data = read(path, columns=needs.required, optional_columns=optional, **flags)
    if path == options.file and _outside([options.cluster], text):
        _refuse_stray_ids(data[file_spellings([options.cluster], list(data))[0]], path, flags)
    return data


def _refuse_stray_ids(ids: pd.Series, path: str, flags: dict[str, Any]) -> None:
    """Ids are read as text, so that everyone whose id is "unknown" would pass for one household."""
    distinct = pd.Series(ids.dropna().unique()).astype(str)
    words = distinct[~distinct.str.fullmatch(r"[-+]?[0-9.,]+(?:e[-+]?[0-9]+)?")]
    if 0 < len(words) <= STRAY_SHARE * len(distinct):
        name = str(ids.name)
        # Asked for numbers, the reader names the row. It lets a few words pass, such as inf.
        as_numbers: dict[str, Any] = flags | {"text_columns": None, "number_columns": name}
        read(path, columns=name, **as_numbers)
        raise DesignError(
            f"The ids in {name!r} are numbers except for {some(map(repr, words))}. Correct the file "
            f"or, if these are ids too, pass {option('text_columns', name)}."
        )


def natural_ids(ids: pd.Series) -> pd.Series:
    """Ids as integers if that loses nothing. Draws follow the ids' order, so a seed then means what it does
    in Python."""
    is_plain = ids.notna().all() and ids.astype(str).str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all()
    return ids.astype("int64") if is_plain and ids.dtype.kind not in "biuf" else ids


def file_spellings(names: Iterable[str], columns: list[str]) -> list[str]:
    """What the file calls each of the names, by the same loose matching as `read`."""
    requests = (Request((name,), (), (), (), (), None, None, None, None, None) for name in names)
    return [columns[request.choose(columns)[0].position] for request in requests]


def is_many(name: str) -> bool:
    path = os.path.expanduser(name)
    return os.path.isdir(path) or (not os.path.exists(path) and any(mark in name for mark in "*?["))


def one_file(name: str) -> str:
    if is_many(name):
        raise DesignError(f"{name} is a folder or a pattern, and only fit streams those. Give one file.")
    return name


def parquet_files(name: str) -> list[str]:
    """The Parquet files in a folder and below it, or matching a pattern."""
    path = os.path.expanduser(name)
    files = []
    for match in [path] if os.path.isdir(path) else glob.glob(path, recursive=True):
        if os.path.isdir(match):
            below = glob.glob(os.path.join(glob.escape(match), "**"), recursive=True)
            # Spark and Hive keep markers and unfinished parts under names that start with an underscore.
            files += [f for f in below if not any(p[0] == "_" for p in Path(f).relative_to(match).parts)]
        else:
            files.append(match)
    # A file that is reached twice, by a link or by overlapping matches, would count its people twice.
    files = sorted({os.path.realpath(f): os.path.abspath(f) for f in files if os.path.isfile(f)}.values())
    others = [file for file in files if not file.lower().endswith(PARQUET_ENDINGS)]
    if len(others) == len(files):
        raise DesignError(f"There is no .parquet file in {name}. Other formats are read one file at a time.")
    if others:
        names = some(os.path.basename(file) for file in others)
        warn(f"Passed over {counted(len(others), 'file')} not named .parquet: {names}.")
    return [file for file in files if file.lower().endswith(PARQUET_ENDINGS)]


@contextlib.contextmanager
def streamed(files: list[str], needs: Needs, options: Namespace) -> Iterator[Any]:
    """A DuckDB relation of the needed columns. No row is read here."""
    if options.holdout is None and (
        given := [name for name in READING if getattr(options, name) is not None]
    ):
        raise DesignError(f"--{given[0].replace('_', '-')} does not apply to streamed Parquet. Leave it out.")
    if options.holdout is not None and options.na_values:
        warn("--na-values applies to the hold-out only. Streamed Parquet files are taken as they are.")
    duckdb = import_optional("duckdb", "duckdb", "A folder or pattern of Parquet files")
    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            connection.execute("SET enable_progress_bar = false")  # it would print among the results
            # Without union_by_name, every file is cast to the first one's types, which can round numbers.
            relation = connection.read_parquet(
                list(map(glob.escape, files)), union_by_name=True, hive_partitioning=True
            )
            present = _among(needs.optional, relation.columns)
            names = list(dict.fromkeys([*needs.required, *present]))
            chosen = [
                duckdb.SQLExpression(_quoted(stored)).alias(name)
                for name, stored in zip(names, file_spellings(names, relation.columns), strict=True)
            ]
            print(f"Streaming {counted(len(files), 'Parquet file')}.", file=sys.stderr)
            yield relation.select(*chosen)
    except duckdb.Error as error:
        raise DesignError(f"DuckDB could not read {options.file}: {str(error).splitlines()[0]}") from error


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _among(names: Iterable[str], others: Iterable[str]) -> list[str]:
    known = set(map(folded, others))
    return [name for name in names if folded(name) in known]


def _outside(names: Iterable[str], others: Iterable[str]) -> list[str]:
    known = set(map(folded, others))
    return [name for name in names if folded(name) not in known]
