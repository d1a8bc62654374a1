"""A Word document with one table, ruled like a journal's."""

import os
from typing import IO, Any

from ...errors import import_optional
from ..grid import Cell, Grid, Number, one_line

LEFT, CENTRE = 0, 1
POINTS = 10


def write(grid: Grid, target: str | os.PathLike[str] | IO[bytes]) -> None:
    docx = import_optional("docx", "word", "A Word table")
    document = docx.Document()
    style = document.styles["Normal"]
    style.font.size, style.paragraph_format.space_after = docx.shared.Pt(POINTS), docx.shared.Pt(2)
    table = document.add_table(rows=0, cols=len(grid.header))
    if grid.spanners:
        cells = table.add_row().cells
        _rule(docx, cells, "top")
        for title, start, stop in grid.spans():
            _fill(cells[start].merge(cells[stop - 1]), title, CENTRE)
    for number, section in enumerate([[grid.header], *grid.sections]):
        for position, row in enumerate(section):
            cells = table.add_row().cells
            if position == 0 and (number > 0 or not grid.spanners):
                _rule(docx, cells, "top")
            for at, cell in enumerate(row):
                _fill(cells[at], cell, LEFT if at < grid.stubs else CENTRE)
    _rule(docx, cells, "bottom")
    document.add_paragraph().add_run(one_line(" ".join(grid.notes))).font.size = docx.shared.Pt(POINTS - 1)
    document.save(os.fspath(target) if isinstance(target, os.PathLike) else target)


def _fill(target: Any, cell: Cell, alignment: int) -> None:
    paragraph = target.paragraphs[0]
    paragraph.alignment = alignment
    paragraph.add_run(cell.text if isinstance(cell, Number) else one_line(cell))
    if isinstance(cell, Number) and cell.stars:
        paragraph.add_run(cell.stars).font.superscript = True


def _rule(docx: Any, cells: Any, edge: str) -> None:
    """python-docx has no call for borders, so the element is written by hand."""
    element, qualified = docx.oxml.OxmlElement, docx.oxml.ns.qn
    for cell in cells:
        properties = cell._tc.get_or_add_tcPr()
        if properties.find(qualified("w:tcBorders")) is None:
            properties.append(element("w:tcBorders"))
        line = element(f"w:{edge}", {qualified("w:val"): "single", qualified("w:sz"): "6"})
        properties.find(qualified("w:tcBorders")).append(line)
