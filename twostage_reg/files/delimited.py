"""CSV and its relatives."""

import csv
import re
from collections.abc import Iterator
from itertools import groupby

from ..errors import DesignError
from .cells import Row, Table
from .decoding import decode
from .layout import SAMPLE_ROWS, find_table
from .request import Request, option

# A tie goes to the earlier one: commas and spaces also turn up inside names and numbers.
_DELIMITERS = "\t;|, "
_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_MARKUP = re.compile(r'\s*(<[?!]|<html|<table|\[\s*\{|\{\s*"|%PDF)', re.IGNORECASE)


def read_delimited(content: bytes, request: Request) -> tuple[Table, str]:
    """The table, and the characters whose decoding was a guess."""
    text, guessed = decode(content, request.encoding)
    start = text[:2000]
    if _MARKUP.match(start) or len(_CONTROL.findall(start)) > len(start) / 50:
        raise DesignError("This is not a CSV, Excel, Stata, SPSS or Parquet file. Save it as one of those.")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    del text
    delimiter = _checked(request.delimiter)
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        delimiter, lines[0] = delimiter or hint[1], ""
    # Blanked and not removed, so that row numbers stay those of the file.
    for at in {0, len(lines) - 1, max(len(lines) - 2, 0)}:
        if re.fullmatch(r"```\w*", lines[at]):
            lines[at] = ""
    delimiter = delimiter or _detect(lines[:SAMPLE_ROWS])
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    if _has_r_row_names(lines, delimiter):
        lines[0] = f'""{delimiter}{lines[0]}'
    table = find_table(_rows(lines, delimiter), request)
    table.delimiter = delimiter
    return table, guessed


def _checked(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    character = _SPELLED_OUT.get(delimiter, delimiter)
    if not isinstance(character, str) or len(character) != 1 or character in '"\r\n':
        raise DesignError(f"{option('delimiter', delimiter)} must be one character, 'tab' or 'space'.")
    return character


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row]
    except csv.Error:
        return []


def _detect(lines: list[str]) -> str:
    """The delimiter that cuts the longest run of rows into equally many cells."""
    lines = [line for line in lines if line.strip()]

    def longest_run(delimiter: str) -> int:
        widths = [len(row) for row in _split([line.strip(" ") for line in lines], delimiter)]
        # Any words split at spaces, so there the header must split too. R's has one cell fewer.
        if delimiter == " " and widths and (widths[0] == 1 or widths[-1] - widths[0] not in (0, 1)):
            return 0
        return max((len(list(run)) for width, run in groupby(widths) if width > 1), default=0)

    runs = {delimiter: longest_run(delimiter) for delimiter in _DELIMITERS}
    if any(
        sum(delimiter in line for line in lines) > len(lines) / 2 for delimiter in runs if delimiter != " "
    ):
        del runs[" "]
    return max(runs, key=runs.__getitem__) if any(runs.values()) else ","


def _has_r_row_names(lines: list[str], delimiter: str) -> bool:
    """R's write.table starts each row with its quoted number, and gives that column no header cell."""
    if len(lines) < 2 or not lines[0].startswith('"') or not re.match(r'"\d+"', lines[1]):
        return False
    widths = [len(row) for row in _split(lines[:2], delimiter)]
    return len(widths) == 2 and widths[1] == widths[0] + 1 and not lines[1].endswith(delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    # Strict, because otherwise a stray quotation mark swallows the rows below it without a word.
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    while True:
        try:
            for cells in reader:
                if reader.line_num > done + 1:
                    _refuse_swallowed_rows(lines[done : reader.line_num], delimiter, len(cells), done + 1)
                yield done + 1, cells
                done = reader.line_num
            return
        except csv.Error as error:
            # Text after a closing quote, as in '"Big" John', harms nothing outside its own line.
            if reader.line_num > done + 1 or "expected after" not in str(error):
                raise _open_quote(done + 1) from None
            yield done + 1, _split([lines[done]], delimiter)[0]
            done += 1


def _refuse_swallowed_rows(lines: list[str], delimiter: str, width: int, row: int) -> None:
    """Two ditto marks make valid CSV of the rows between them. Each is then a whole row by itself."""
    if width > 2 and all(line.count(delimiter) == width - 1 for line in lines):
        raise _open_quote(row)


def _open_quote(row: int) -> DesignError:
    return DesignError(
        f"Row {row} opens a quotation mark that does not close with its cell. "
        "Remove it or close it, and check that the file was not cut short."
    )
