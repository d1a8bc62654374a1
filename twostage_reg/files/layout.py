"""Find the table among the rows of a text file or a sheet: below any title, above any notes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice

import numpy as np
import pandas as pd

from ..errors import DesignError, counted, some, warn
from .cells import Cell, Column, Row, Table, tidy
from .numerals import means_missing, resembles_number
from .request import Request, folded, option

SAMPLE_ROWS = 200
_LONGEST_FOOTER = 20
# Few enough to stay in the processor's cache while they are turned into columns.
_BATCH_ROWS = 250
_Batch = str | tuple[Cell, ...]
_YEAR = re.compile(r"(19|20)\d\d")
_NOTE = re.compile(r"# |(notes?|sources?):", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def find_table(rows: Iterable[Row], request: Request) -> Table:
    """The chosen columns of the rows that hold data."""
    filled: Iterator[Row] = (row for row in rows if not _is_blank(row[1]))
    if first := request.header_row:
        filled = dropwhile(lambda row: row[0] < first, filled)
    sample = list(islice(filled, SAMPLE_ROWS))
    if request.header_row and (not sample or sample[0][0] != request.header_row):
        raise DesignError(f"{option('header_row', request.header_row)} points to an empty row. Count from 1.")
    if not sample:
        raise DesignError("The file is empty. Save or export it again.")
    at = 0 if request.header_row else _header_position(sample, request)
    header, sample = sample[at], _without_units(sample[at + 1 :])
    if not sample:
        raise DesignError(f"There are no data below the column names in row {header[0]}. Export them again.")

    given = [" ".join(tidy(str(cell)).split()) for cell in header[1]]
    names = [name or f"column_{at + 1}" for at, name in enumerate(given)]
    choices = request.choose(names)
    body = _aligned(_without_footer(chain(sample, filled), sample), header, sample)
    numbers, batches = _collect(body, {choice.position for choice in choices})

    def columns() -> Iterator[Column]:
        for choice in choices:
            cells = list(chain.from_iterable(map(_unpacked, batches[choice.position])))
            if given[choice.position] or choice.asked_for or not _is_blank(cells):
                yield Column(choice, pd.Series(cells, index=numbers, dtype=object))

    return Table(columns(), sample)


def _is_blank(cells: Iterable[Cell]) -> bool:
    # A plain loop: this runs once per row, and nearly always stops at the first cell.
    for cell in cells:  # noqa: SIM110
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def _filled(row: Row) -> dict[int, str]:
    return {at: text for at, cell in enumerate(row[1]) if (text := tidy(str(cell)))}


def _usual(positions: list[list[int]]) -> set[int]:
    """The positions that most of the later rows have. The early ones may be titles."""
    later = positions[len(positions) // 2 :]
    return {at for at, count in Counter(chain(*later)).items() if count >= len(later) / 2}


def _numeric_positions(rows: list[Row]) -> set[int]:
    return _usual([[at for at, text in _filled(row).items() if resembles_number(text)] for row in rows])


def _describes(row: Row, numeric: set[int]) -> bool:
    """Whether a row has no number, and words over most of the columns that hold numbers."""
    cells = _filled(row)
    words = {at for at, text in cells.items() if not means_missing(text)}
    return len(words & numeric) > len(numeric) / 2 and not any(map(resembles_number, cells.values()))


def _header_position(sample: list[Row], request: Request) -> int:
    for at, row in enumerate(sample):
        if len(request.columns) > 1 and request.is_met_by(row[1]):
            return at
    cells = [_filled(row) for row in sample]
    used = _usual([list(row) for row in cells])
    # Titles sit in the first column, and a column of row numbers there often has no name.
    used = used - {0} or used
    cover = [len(used & row.keys()) for row in cells]
    first_full = cover.index(max(cover))
    worded = [
        at
        for at, row in enumerate(cells[: first_full + 1])
        if cover[at] >= len(used) / 2
        and not any(resembles_number(text) and not _YEAR.fullmatch(text) for text in row.values())
    ]
    if not worded:
        number = sample[first_full][0]
        raise DesignError(
            f"No row of column names was found: row {number} holds numbers "
            f"({some(cells[first_full].values())}). Add the names above the data, "
            f"or say which row has them, as in {option('header_row', number)}."
        )
    at = max(worded, key=cover.__getitem__)
    numeric = _numeric_positions(sample[at + 1 :])
    # A title or a row of group names can be as wide as the names that follow it.
    while at + 2 < len(sample) and cover[at + 1] >= cover[at] and _describes(sample[at + 1], numeric):
        texts = list(cells[at].values())
        set_apart = sample[at + 1][0] > sample[at][0] + 1
        if not (set_apart or len(set(texts)) < len(texts) or texts[0][0] == "#" or texts[0][-1] == ":"):
            break
        at += 1
    return at


def _without_units(rows: list[Row]) -> list[Row]:
    """Survey tools and people put units or question texts below the names."""
    numeric = _numeric_positions(rows)
    while len(numeric) > 1 and _describes(rows[0], numeric):
        warn(
            f"Row {rows[0][0]} was left out: it has words ({some(_filled(rows[0]).values())}) where the rows "
            f"below have numbers. If those are the column names, pass {option('header_row', rows[0][0])}."
        )
        rows = rows[1:]
    return rows


def _without_footer(rows: Iterator[Row], sample: list[Row]) -> Iterator[Row]:
    held: list[Row] = []
    while batch := list(islice(rows, _BATCH_ROWS)):
        held += batch
        yield from held[:-_LONGEST_FOOTER]
        held = held[-_LONGEST_FOOTER:]
    width = max(len(_filled(row)) for row in sample)
    footer = []
    while len(held) > 1 and _is_footer(held[-1], width, sample):
        footer.append(held.pop())
    if footer:
        warn(
            f"{counted(len(footer), 'row')} of notes or totals below the data left out, "
            f"from row {footer[-1][0]}: {next(iter(_filled(footer[-1]).values()))!r}."
        )
    yield from held


def _is_footer(row: Row, width: int, sample: list[Row]) -> bool:
    cells = _filled(row)
    if not cells:
        return False
    at, text = next(iter(cells.items()))
    is_note = len(cells) == 1 and width > 2 and " " in text and not resembles_number(text)
    is_note = is_note or bool(_NOTE.match(text))
    if not is_note and folded(text).rstrip(":") not in _SUMMARIES:
        return False
    # A value that the column also has further up is data.
    return all(other is row or _filled(other).get(at) != text for other in sample)


def _aligned(rows: Iterable[Row], header: Row, sample: list[Row]) -> Iterator[Row]:
    """Rows as wide as the header. One cell more or fewer may have moved the others to wrong columns."""
    width, named = len(header[1]), max(_filled(header), default=0) + 1
    usual = Counter(len(cells) for _, cells in sample).most_common(1)[0][0]
    for number, cells in rows:
        if len(cells) != width:
            if len(cells) < named or (len(cells) > width and (len(cells) != usual or any(cells[width:]))):
                raise DesignError(
                    f"Row {number} has {counted(len(cells), 'cell')}, but the names in row {header[0]} have "
                    f"{width}. Give every row all its cells, and quote those that hold the delimiter. If the "
                    "file was misjudged, pass delimiter= (--delimiter) or header_row= (--header-row)."
                )
            cells = (cells + [""] * width)[:width]
        yield number, cells


def _collect(rows: Iterator[Row], positions: set[int]) -> tuple[np.ndarray, dict[int, list[_Batch]]]:
    numbers: list[int] = []
    batches: dict[int, list[_Batch]] = {at: [] for at in positions}
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers += [number for number, _ in batch]
        for at, cells in enumerate(zip(*(cells for _, cells in batch), strict=True)):
            if at in positions:
                batches[at].append(_packed(cells))
    return np.array(numbers), batches


def _packed(cells: tuple[Cell, ...]) -> _Batch:
    """One string takes a quarter of the memory of many. Decoding has removed every NUL."""
    try:
        return "\0".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return cells


def _unpacked(batch: _Batch) -> Iterable[Cell]:
    return batch.split("\0") if isinstance(batch, str) else batch
