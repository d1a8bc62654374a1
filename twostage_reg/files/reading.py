"""`read`: recognise a file's format, and convert the columns that its reader finds."""

import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DesignError, suggestion
from .cells import Table, tidy
from .decoding import report_guess
from .delimited import read_delimited
from .marks import DecimalEvidence
from .request import Request, option
from .stored import convert_stored, read_parquet, read_spss, read_stata
from .workbooks import read_xls, read_xlsx
from .written import convert_written

# Contents decide, because exports are often misnamed: many an .xls is tab-separated text.
_SIGNATURES = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"PAR1\x15": "Parquet",
}
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_APPLIES_TO = {
    "sheet": ("Excel",),
    "header_row": ("text", "Excel"),
    "delimiter": ("text",),
    "encoding": ("text", "SPSS"),
}


def read(
    path: str | os.PathLike[str],
    *,
    columns: str | Iterable[str] | None = None,
    optional_columns: str | Iterable[str] | None = None,
    text_columns: str | Iterable[str] | None = None,
    number_columns: str | Iterable[str] | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS or Parquet file into a DataFrame.

    The encoding, delimiter, header and decimal mark are worked out from the file. Where that
    cannot be done safely, the error names the option that settles it.

    Parameters
    ----------
    path
        A local file.
    columns
        The columns to return, under these spellings. Case, padding and the difference between a
        space, a dot and an underscore are ignored. Other columns' values are not checked.
    optional_columns
        Like `columns`, but left out if the file does not have them.
    text_columns
        Columns of ids or categories, to be returned as text.
    number_columns
        Columns that must be numbers, even with leading zeros.
    na_values
        More spellings of a missing value, such as ``-99`` or ``"refused"``. With ``""`` among
        them, ``NA`` and the like stay as they are in columns of text.
    sheet
        A sheet's name, or its number from 1.
    header_row
        The number, from 1, of the row that holds the column names.
    delimiter
        One character, ``"tab"`` or ``"space"``.
    decimal
        ``"."`` or ``","``. The other one then separates thousands.
    encoding
        A code page such as ``"cp1251"``, for a file with no byte-order mark.

    Raises
    ------
    DesignError
        If the file cannot be read, or can be read in more than one way.
    ImportError
        If the format needs an optional package that is not installed.
    """
    if not isinstance(path, str | os.PathLike):
        raise DesignError(f"read takes the path of a file, not a {type(path).__name__}.")
    request = Request(
        columns=_listed(columns),
        optional_columns=_listed(optional_columns),
        text_columns=_listed(text_columns),
        number_columns=_listed(number_columns),
        na_values=tuple(map(tidy, _listed(na_values))),
        sheet=sheet,
        header_row=header_row,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
    )
    file = Path(os.path.expanduser(path))
    try:
        return _read(file, request)
    except DesignError as error:
        raise DesignError(f"{file.name or file}: {error}") from error.__cause__
    except MemoryError:
        raise DesignError(
            f"{file.name}: It does not fit in memory. Save only the columns you need."
        ) from None


def _listed(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    return tuple(
        map(str, [values] if isinstance(values, str) or not isinstance(values, Iterable) else values)
    )


def _read(file: Path, request: Request) -> pd.DataFrame:
    content = _content(file)
    kind = _kind(content)
    for name, kinds in _APPLIES_TO.items():
        if (value := getattr(request, name)) is not None and kind not in kinds:
            raise DesignError(f"{option(name, value)} does not apply to {kind} files. Leave it out.")
    if kind == "text":
        table, guessed = read_delimited(content, request)
    else:
        table, guessed = _read_binary(kind, file, content, request), ""
    del content

    evidence = DecimalEvidence(table)
    converted = {}
    for column in table.columns:
        if column.cells.dtype == object:
            converted[column.choice.name] = convert_written(column, request, evidence)
        else:
            converted[column.choice.name] = convert_stored(column, request)
    if guessed:
        texts = (values.dropna().unique() for values in converted.values() if values.dtype.kind == "O")
        report_guess(guessed, chain(converted if request.takes_all else (), *texts))
    return pd.DataFrame(converted)


def _content(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        beside = [each.name for each in file.parent.glob("*") if each.suffix.lower() == file.suffix.lower()]
        near = suggestion(file.name, sorted(beside)) if beside else "Check the path."
        raise DesignError(f"There is no such file in {file.parent.absolute()}. {near}") from None
    except OSError as error:
        reason = "It is a folder" if os.path.isdir(file) else error.strerror
        raise DesignError(f"{reason}. Give a file that you can open and no program has locked.") from None


def _kind(content: bytes) -> str:
    if content.startswith(_COMPRESSED):
        raise DesignError("The file is compressed. Unpack it first.")
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            return kind
    # Before Stata 13 there was no signature: only a version, a byte order and the file type.
    is_old_stata = content[1:3] in (b"\x01\x01", b"\x02\x01") and 102 <= content[0] <= 115
    return "Stata" if is_old_stata else "text"


def _read_binary(kind: str, file: Path, content: bytes, request: Request) -> Table:
    try:
        if kind == "Excel":
            return (read_xlsx if content.startswith(b"PK") else read_xls)(content, request)
        if kind == "SPSS":
            return read_spss(file, request)
        return (read_stata if kind == "Stata" else read_parquet)(content, request)
    except (DesignError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        # These libraries report a damaged file with anything from KeyError to struct.error.
        raise DesignError(
            f"This {kind} file could not be read ({' '.join(str(error).split())[:200]}). It may be damaged, "
            "cut short or protected by a password. Save it again, or export it as CSV."
        ) from error
