"""A pipe table, as GitHub, Jupyter and pandoc read it."""

import html
import re

from ..grid import Cell, Grid, Number, one_line

# An underscore between two letters starts no emphasis, and most column names have one.
MARKUP = re.compile(r"[\\`*\[\]{}|$~^#@]|(?<![^\W_])_|_(?![^\W_])")


def escape(cell: Cell) -> str:
    if isinstance(cell, Number):
        return cell.text + r"\*" * len(cell.stars)
    return html.escape(MARKUP.sub(r"\\\g<0>", one_line(cell)), quote=False)


def render(grid: Grid) -> str:
    header = list(grid.header)
    for title, start, stop in grid.spans():  # Markdown has no merged cells
        header[start:stop] = [f"{title}: {name}" for name in header[start:stop]]
    rows = [[escape(cell) for cell in row] for section in [[header], *grid.sections] for row in section]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [":".ljust(w, "-") if at < grid.stubs else ":".rjust(w, "-") for at, w in enumerate(widths)]
    lines = []
    for row in [rows[0], rule, *rows[1:]]:
        padded = (c.ljust(widths[at]) if at < grid.stubs else c.rjust(widths[at]) for at, c in enumerate(row))
        lines.append(f"| {' | '.join(padded)} |")
    notes = ["", escape(" ".join(grid.notes))] if grid.notes else []
    return "\n".join([*lines, *notes]) + "\n"
