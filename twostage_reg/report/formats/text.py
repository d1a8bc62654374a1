"""Plain text for a terminal."""

import textwrap
import unicodedata

from ..grid import Cell, Grid, Number, Row, one_line

GAP = "  "
NARROWEST_NOTE = 78
# Longer names, such as "simple difference (biased)", run on to a second line rather than widen a column.
WIDEST_NAME = 15


def render(grid: Grid) -> str:
    header = _wrapped(grid, grid.header)
    sections = [[line for row in section for line in _wrapped(grid, row)] for section in grid.sections]
    lines = [*header, *(line for section in sections for line in section)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for title, start, stop in grid.spans():
        widths[start] += max(0, _width(one_line(title)) - _spanned(widths[start:stop]))
    total = _spanned(widths)

    def laid_out(cells: list[str]) -> str:
        padded = (_pad(cell, widths[at], at < grid.stubs) for at, cell in enumerate(cells))
        return GAP.join(padded).rstrip()

    out = ["=" * total]
    if grid.spanners:
        titles = [one_line(title).center(_spanned(widths[a:b])) for title, a, b in grid.spans()]
        out.append(GAP.join([" " * _spanned(widths[: grid.stubs]), *titles]).rstrip())
    out += map(laid_out, header)
    for section in sections:
        out += ["-" * total, *map(laid_out, section)]
    out.append("=" * total)
    for note in grid.notes:
        out += textwrap.wrap(one_line(note), max(total, NARROWEST_NOTE))
    return "\n".join(out)


def _wrapped(grid: Grid, row: Row) -> list[list[str]]:
    cells = [_lines(cell, at < grid.stubs, grid) for at, cell in enumerate(row)]
    return [[lines[at] if at < len(lines) else "" for lines in cells] for at in range(max(map(len, cells)))]


def _lines(cell: Cell, is_stub: bool, grid: Grid) -> list[str]:
    if is_stub or isinstance(cell, Number) or len(grid.header) < 4:
        return [one_line(cell)]
    return textwrap.wrap(one_line(cell), WIDEST_NAME, break_long_words=False) or [""]


def _spanned(widths: list[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _pad(text: str, width: int, left: bool) -> str:
    room = " " * (width - _width(text))
    return text + room if left else room + text
