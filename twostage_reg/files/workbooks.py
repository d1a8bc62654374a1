"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from ..errors import DesignError, suggestion
from .cells import UNCALCULATED, Row, Table, as_cell
from .layout import SAMPLE_ROWS, find_table
from .request import Request, folded, option

MB = 10**6
# A million rows of ten numbers unpack to about 400 MB.
MAX_UNPACKED = 500 * MB
# Real sheets shrink up to about twentyfold. Small files are harmless whatever their ratio.
MAX_RATIO, RATIO_APPLIES_FROM = 100, 10 * MB
# Counts the empty cells left of and above a value, which cost nothing in the file.
MAX_CELLS = 30_000_000
_LAST_ROW = 1_048_576

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NO_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
_SAVE_AS_CSV = "Save the sheet that holds the data as CSV, and read that."

# The column, first row and last row of a cell merged downwards, counted from 1.
Merge = tuple[int, int, int]


def read_xlsx(content: bytes, request: Request) -> Table:
    import openpyxl

    _check_archive(content)
    with warnings.catch_warnings():
        # These are about styles and drop-down lists that would be lost if the workbook were saved.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        name = _choose_sheet(visible, lambda name: _xlsx_rows(book[name]), request)
        rows = list(_xlsx_rows(book[name]))
        merges, lacks_results = _scan(book[name])
        if lacks_results:
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
            rows = _mark_uncalculated(rows, book[name], formulas[name])
    return find_table(_rectangle(rows, merges), request)


def read_xls(content: bytes, request: Request) -> Table:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _padded(as_cell(cell.value), number_format.format_str if number_format else None)

    def rows(name: str) -> Iterator[Row]:
        return _numbered([value(cell) for cell in row] for row in book.sheet_by_name(name).get_rows())

    name = _choose_sheet({sheet.name: not sheet.visibility for sheet in book.sheets()}, rows, request)
    merges = [(left + 1, top + 1, bottom) for top, bottom, left, _ in book.sheet_by_name(name).merged_cells]
    return find_table(_rectangle(list(rows(name)), merges), request)


def _check_archive(content: bytes) -> None:
    """Goes by the listed sizes: zipfile never returns more of a part than is listed."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise DesignError("This is an archive but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    size = sum(part.file_size for part in parts)
    # Part by part, so that a picture, which does not shrink, cannot hide a sheet that does.
    inflated = sum(part.file_size for part in parts if part.file_size > MAX_RATIO * part.compress_size)
    if size > MAX_UNPACKED or inflated > RATIO_APPLIES_FROM:
        raise DesignError(
            f"The workbook would unpack from {len(content) / MB:,.1f} MB to {size / MB:,.0f} MB. The limit "
            f"is {MAX_UNPACKED // MB} MB in all, and {MAX_RATIO}-fold for any part. {_SAVE_AS_CSV}"
        )


def _choose_sheet(visible: dict[str, bool], rows: Callable[[str], Iterator[Row]], request: Request) -> str:
    names = list(visible)
    if request.sheet is not None:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        by_name = {} if isinstance(request.sheet, int) else {folded(name): name for name in names}
        key = str(request.sheet)
        found = key if by_name and key in names else by_name.get(folded(key)) or by_number.get(key)
        if found is None:
            raise DesignError(f"There is no sheet {request.sheet!r}. {suggestion(request.sheet, names)}")
        return found
    starts = {name: list(islice(rows(name), SAMPLE_ROWS)) for name in names if visible[name]}
    filled = [name for name, start in starts.items() if start]
    fitting = [
        name for name in filled if any(request.is_met_by(cells) for _, cells in starts[name])
    ] or filled
    if not fitting:
        raise DesignError("No visible sheet holds anything. To read a hidden one, pass sheet= (--sheet).")
    if len(fitting) > 1:
        raise DesignError(
            f"Several sheets could hold the data: {', '.join(map(repr, fitting))}. "
            f"Choose one, as in {option('sheet', fitting[0])}."
        )
    return fitting[0]


def _padded(cell: Any, number_format: str | None) -> Any:
    """The number 7 in a cell formatted 000 is the id 007, as it is in the CSV that Excel saves."""
    if number_format and not number_format.strip("0") and isinstance(cell, str) and cell.isdigit():
        return cell.zfill(len(number_format))
    return cell


def _xlsx_rows(sheet: Any) -> Iterator[Row]:
    # Some programs record a wrong size for the sheet, and openpyxl would stop there.
    sheet.reset_dimensions()
    return _numbered(
        ["" if cell.value is None else _padded(as_cell(cell.value), cell.number_format) for cell in row]
        for row in sheet.iter_rows()
    )


def _numbered(rows: Iterable[list[Any]]) -> Iterator[Row]:
    """The rows that hold something, up to their last value."""
    seen = 0
    for number, cells in enumerate(rows, 1):
        seen += len(cells)
        _check_extent(seen, number)
        if any(cells):
            while cells[-1] == "":
                cells.pop()
            yield number, cells


def _check_extent(cells: int, last_row: int) -> None:
    if cells > MAX_CELLS or last_row > _LAST_ROW:
        raise DesignError(
            f"The sheet spans more than the limit of {MAX_CELLS:,} cells or {_LAST_ROW:,} rows. "
            f"Look for stray cells far from the table. {_SAVE_AS_CSV}"
        )


def _scan(sheet: Any) -> tuple[list[Merge], bool]:
    """Merged cells, and whether a formula may lack its result. openpyxl's streaming mode hides both."""
    from openpyxl.utils import range_boundaries

    references: set[bytes] = set()
    lacks_results, window = False, b""
    with sheet._get_source() as source:
        while block := source.read(MB):
            window = window[-200:] + block
            if b"mergeCell" in window:
                references.update(_MERGED.findall(window))
            lacks_results = lacks_results or (b"<f" in window and bool(_NO_RESULT.search(window)))
    bounds = (range_boundaries(reference.decode()) for reference in references)
    return [(left, top, bottom) for left, top, _, bottom in bounds], lacks_results


def _mark_uncalculated(rows: list[Row], results: Any, formulas: Any) -> list[Row]:
    formulas.reset_dimensions()
    by_number = dict(rows)
    for result_row, formula_row in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
        for result, cell in zip(result_row, formula_row, strict=True):
            # A formula that gave the empty text is saved with the type "str".
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                _put(by_number.setdefault(cell.row, []), cell.column, UNCALCULATED)
    return sorted(by_number.items())


def _put(cells: list[Any], column: int, value: Any) -> None:
    cells += [""] * (column - len(cells))
    cells[column - 1] = value


def _rectangle(rows: list[Row], merges: list[Merge]) -> Iterator[Row]:
    """Rows of one width. A value merged over several, such as a household's id, belongs to each."""
    width = max((len(cells) for _, cells in rows), default=0)
    _check_extent(max(width * len(rows), sum(bottom - top for _, top, bottom in merges)), 0)
    by_number = dict(rows)
    for column, top, bottom in merges:
        if len(by_number.get(top, ())) >= column:
            for number in filter(by_number.__contains__, range(top + 1, bottom + 1)):
                _put(by_number[number], column, by_number[top][column - 1])
    return ((number, cells + [""] * (width - len(cells))) for number, cells in rows)
