"""An HTML table that carries its own style, so that it can be pasted anywhere."""

from html import escape

from ..grid import Cell, Grid, Number, Row, one_line

RULE = "1px solid currentColor"
PADDING = "padding:0.15em 0.7em"


def render(grid: Grid) -> str:
    # The classes keep a notebook's MathJax from typesetting whatever lies between two dollar signs.
    lines = [
        f'<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse;border-top:{RULE}">',
        "<thead>",
    ]
    if grid.spanners:
        titles = "".join(
            f'<th colspan="{width}" scope="colgroup" style="text-align:center;{PADDING}">{_text(title)}</th>'
            for title, width in grid.spanners
        )
        lines.append(f'<tr><td colspan="{grid.stubs}"></td>{titles}</tr>')
    lines += [_row(grid, grid.header, is_header=True), "</thead>"]
    for section in grid.sections:
        lines += [f'<tbody style="border-top:{RULE}">', *(_row(grid, row) for row in section), "</tbody>"]
    # A zero width lets the notes wrap to the table rather than stretch it.
    notes = f'<div style="width:0;min-width:100%;font-size:smaller">{_text(" ".join(grid.notes))}</div>'
    lines.append(
        f'<tfoot style="border-top:{RULE}"><tr><td colspan="{len(grid.header)}" style="text-align:left">'
        f"{notes}</td></tr></tfoot>"
    )
    # Character references read the same whatever encoding a browser assumes.
    return "\n".join([*lines, "</table>\n"]).encode("ascii", "xmlcharrefreplace").decode()


def _row(grid: Grid, row: Row, is_header: bool = False) -> str:
    cells = []
    for at, cell in enumerate(row):
        style = f"text-align:{'left' if at < grid.stubs else 'center'};{PADDING}"
        if is_header:
            cells.append(f'<th scope="col" style="{style}">{_text(cell)}</th>')
        elif at < grid.stubs:
            cells.append(f'<th scope="row" style="{style};font-weight:normal">{_text(cell)}</th>')
        else:
            cells.append(f'<td style="{style}">{_text(cell)}</td>')
    return f"<tr>{''.join(cells)}</tr>"


def _text(cell: Cell) -> str:
    if isinstance(cell, Number) and cell.stars:
        return f"{escape(cell.text)}<sup>{cell.stars}</sup>"
    return escape(one_line(cell))
