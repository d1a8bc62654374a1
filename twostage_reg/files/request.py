"""What the caller asked for, and which of a file's columns answer to it."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import DesignError, suggestion


def option(name: str, value: object) -> str:
    """An option as Python and as the command line spell it."""
    typed = "''" if value == "" else str(value) if value == "," else shlex.quote(str(value))
    # A value that starts with a dash would be taken for another flag.
    return f"{name}={value!r} (--{name.replace('_', '-')}{'=' if typed.startswith('-') else ' '}{typed})"


def folded(name: object) -> str:
    """A name without the differences that saving and retyping bring: 'Poverty Score' is poverty_score."""
    return re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


@dataclass(frozen=True)
class Choice:
    """A column to return."""

    name: str
    position: int
    as_text: bool
    as_number: bool
    asked_for: bool


@dataclass(frozen=True)
class Request:
    """The options of `read`, checked."""

    columns: tuple[str, ...]
    optional_columns: tuple[str, ...]
    text_columns: tuple[str, ...]
    number_columns: tuple[str, ...]
    na_values: tuple[str, ...]
    sheet: str | int | None
    header_row: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DesignError(f"{option('decimal', self.decimal)} is not a decimal mark. Use '.' or ','.")
        if self.header_row is not None and (type(self.header_row) is not int or self.header_row < 1):
            raise DesignError(f"{option('header_row', self.header_row)} is not a row number. Count from 1.")

    @property
    def takes_all(self) -> bool:
        return not self.columns and not self.optional_columns

    def is_met_by(self, names: Iterable[object]) -> bool:
        """Whether columns were asked for, and all of them are among these names."""
        return bool(self.columns) and set(map(folded, self.columns)) <= set(map(folded, names))

    def choose(self, names: Sequence[str]) -> list[Choice]:
        """The columns to return, given the names in the file."""
        present = set(map(folded, names))
        lacking = set(map(folded, self.optional_columns)) - present
        text = [_position(name, names) for name in self.text_columns if folded(name) not in lacking]
        number = [_position(name, names) for name in self.number_columns if folded(name) not in lacking]
        for position in set(text) & set(number):
            raise DesignError(f"{names[position]!r} is in both text_columns and number_columns. Choose one.")
        wanted: Iterable[str] = names
        if not self.takes_all:
            wanted = [*self.columns, *(name for name in self.optional_columns if folded(name) in present)]
        positions = {name: _position(name, names) for name in wanted}
        if not positions:
            raise DesignError(f"None of the columns is there. {suggestion(self.optional_columns[0], names)}")
        return [
            Choice(name, at, at in text, at in number, not self.takes_all) for name, at in positions.items()
        ]


def _position(name: str, names: Sequence[str]) -> int:
    found = [at for at, each in enumerate(names) if each == name.strip()]
    found = found or [at for at, each in enumerate(names) if folded(each) == folded(name)]
    if not found:
        raise DesignError(f"There is no column {name!r}. {suggestion(name, names)}")
    if len(found) > 1:
        listed = " and ".join(f"{at + 1} ({names[at]!r})" for at in found)
        raise DesignError(
            f"{name!r} could be any of columns {listed}. "
            "Give them different names in the file, or leave them out of columns=."
        )
    return found[0]
