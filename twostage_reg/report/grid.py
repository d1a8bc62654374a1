"""A table as cells of plain text, before any format has escaped it."""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import DesignError

DECIMALS = 3
MOST_DECIMALS = 8


class Number(NamedTuple):
    """Figures that we wrote ourselves, which a format may typeset. Any other cell is someone's text."""

    text: str
    stars: str = ""

    def __str__(self) -> str:
        return self.text + self.stars


Cell = str | Number
Row = Sequence[Cell]


@dataclass(frozen=True)
class Grid:
    """`sections` of rows are ruled apart. The first `stubs` columns name the rows.

    `spanners` are titles above the header, each with the number of columns that it covers.
    """

    header: Sequence[str]
    sections: Sequence[Sequence[Row]]
    notes: Sequence[str] = ()
    spanners: Sequence[tuple[str, int]] = ()
    stubs: int = 1

    def spans(self) -> list[tuple[str, int, int]]:
        """Each spanner with its first column and the one after its last."""
        spans, start = [], self.stubs
        for title, width in self.spanners:
            spans.append((title, start, start + width))
            start += width
        return spans


def one_line(cell: Cell) -> str:
    """Line breaks would end a row in most formats, and control characters are legal in none."""
    text = unicodedata.normalize("NFC", str(cell))
    return " ".join("".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).split())


def check_digits(digits: Any) -> None:
    whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if digits is not None and not (whole and 0 <= digits <= 15):
        raise DesignError(f"digits={digits!r} is not a number of decimals. Use a whole number from 0 to 15.")


def decimals_for(scale: float, digits: int | None) -> int | None:
    """`digits`, or else enough decimals to show two figures of `scale`. None asks for an exponent."""
    if digits is not None:
        return digits
    if not math.isfinite(scale) or scale == 0:
        return DECIMALS
    needed = max(DECIMALS, 1 - math.floor(math.log10(abs(scale))))
    return needed if needed <= MOST_DECIMALS else None


def rounded(value: float, decimals: int | None) -> str:
    if math.isnan(value):
        return "n/a"
    text = f"{value:.3e}" if decimals is None or abs(value) >= 1e12 else f"{value:.{decimals}f}"
    return text.lstrip("-") if float(text) == 0 else text
