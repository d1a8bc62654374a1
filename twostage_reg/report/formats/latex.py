"""A booktabs table."""

import re
import unicodedata

from ...errors import DesignError
from ..grid import Cell, Grid, Number, Row, one_line

# A float cannot break across pages, and LaTeX would let the rows beyond these fall off the sheet.
ROWS_PER_PAGE = 40

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξ", _GREEK.split(), strict=True)),
    **dict(
        zip("πρστυφχψω", ["pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"], strict=True)
    ),
    **{letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{"Λ": "Lambda", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"},
}
_REPLACEMENTS = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"$\\{command}$" for character, command in _MATHEMATICS.items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # The default font encoding has a straight quote only in the typewriter face.
        '"': r"\texttt{\char34}",
        # At the start of a row, these would be taken as arguments of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "−": "$-$",
    }
)
_LIGATURE = re.compile(r"([-',])(?=\1)")
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2cm%s]{geometry}
\usepackage{booktabs,graphicx,longtable}
\pagestyle{empty}
\begin{document}"""


def escape(cell: Cell) -> str:
    if isinstance(cell, Number):
        text = re.sub(r"(?<!e)-", "$-$", cell.text.translate(_REPLACEMENTS))
        # The stars take no width, so the figures stay in line with those below.
        return text + (f"\\rlap{{$^{{{cell.stars}}}$}}" if cell.stars else "")
    return _LIGATURE.sub(r"\1{}", one_line(cell).translate(_REPLACEMENTS))


def render(grid: Grid, caption: str | None, label: str | None, standalone: bool) -> str:
    title = _title(caption, label)
    is_long = sum(map(len, grid.sections)) > ROWS_PER_PAGE
    lines = _long_table(grid, title) if is_long else _float(grid, title, shrink=standalone)
    if standalone:
        # A long table cannot be shrunk to fit, so it gets the wider page.
        preamble = _PREAMBLE % (",landscape" if is_long and len(grid.header) > 4 else "")
        return "\n".join([preamble, *lines, "\\end{document}\n"])
    return "\n".join([f"% Needs \\usepackage{{booktabs{',longtable' if is_long else ''}}}", *lines, ""])


def _title(caption: str | None, label: str | None) -> str:
    if label is not None and (caption is None or not re.fullmatch(r"[A-Za-z0-9:._/-]+", str(label))):
        raise DesignError(
            f"label={label!r} needs a caption to number, and may hold only letters, digits and : . _ / -, "
            'as in to_latex(caption="Effects", label="tab:effects").'
        )
    if caption is None:
        return ""
    return f"\\caption{{{escape(caption)}}}" + ("" if label is None else f"\\label{{{label}}}")


def _float(grid: Grid, title: str, shrink: bool) -> list[str]:
    tabular = [f"\\begin{{tabular}}{{{_alignment(grid)}}}", *_head(grid), *_body(grid), r"\end{tabular}"]
    if shrink:
        tabular[0] = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{" + tabular[0]
        tabular[-1] += "}"
    heading = [title, r"\smallskip"] if title else []
    return [r"\begin{table}[htbp]", r"\centering", *heading, *tabular, *_notes(grid), r"\end{table}"]


def _long_table(grid: Grid, title: str) -> list[str]:
    first_page = [title + r" \\", *_head(grid), r"\endfirsthead"] if title else []
    lines = [f"\\begin{{longtable}}{{{_alignment(grid)}}}", *first_page, *_head(grid), r"\endhead"]
    return [*lines, *_body(grid), r"\end{longtable}", *_notes(grid)]


def _alignment(grid: Grid) -> str:
    return "l" * grid.stubs + "c" * (len(grid.header) - grid.stubs)


def _head(grid: Grid) -> list[str]:
    lines = [r"\toprule"]
    if grid.spanners:
        titles = [f"\\multicolumn{{{width}}}{{c}}{{{escape(title)}}}" for title, width in grid.spanners]
        lines.append(" & ".join([""] * grid.stubs + titles) + r" \\")
        lines.append(" ".join(f"\\cmidrule(lr){{{start + 1}-{stop}}}" for _, start, stop in grid.spans()))
    return [*lines, _row(grid.header), r"\midrule"]


def _body(grid: Grid) -> list[str]:
    lines = [line for section in grid.sections for line in [r"\midrule", *map(_row, section)]]
    return [*lines[1:], r"\bottomrule"]


def _row(row: Row) -> str:
    return " & ".join(map(escape, row)) + r" \\"


def _notes(grid: Grid) -> list[str]:
    if not grid.notes:
        return []
    return [r"\par\smallskip", f"{{\\centering\\footnotesize {escape(' '.join(grid.notes))}\\par}}"]
