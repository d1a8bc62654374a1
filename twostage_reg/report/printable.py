"""The output formats that every table shares."""

import os
from typing import IO

import pandas as pd

from .formats import html, latex, markdown, text, word
from .grid import Grid


class Printable:
    """A table that prints as text, shows as HTML in a notebook, and converts to other formats."""

    def __init__(self, grid: Grid, frame: pd.DataFrame) -> None:
        self._grid, self._frame = grid, frame

    def to_latex(
        self, *, caption: str | None = None, label: str | None = None, standalone: bool = False
    ) -> str:
        """A booktabs table to ``\\input``, or with `standalone` a whole document that pdflatex compiles."""
        return latex.render(self._grid, caption, label, standalone)

    def to_html(self) -> str:
        """A ``<table>`` element with its style inline."""
        return html.render(self._grid)

    def to_markdown(self) -> str:
        """A pipe table, followed by its notes."""
        return markdown.render(self._grid)

    def to_word(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a .docx file. Needs python-docx."""
        word.write(self._grid, path)

    def to_frame(self) -> pd.DataFrame:
        """The numbers, unrounded."""
        return self._frame.copy()

    def __repr__(self) -> str:
        return text.render(self._grid)

    def _repr_html_(self) -> str:
        return self.to_html()
