"""Columns of labels and ids."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from ..errors import DesignError, some, warn
from .request import option

_YES_NO = [
    ("yes", "no"),
    ("true", "false"),
    ("sí", "no"),
    ("si", "no"),
    ("sim", "não"),
    ("oui", "non"),
    ("ja", "nein"),
    ("verdadero", "falso"),
    ("verdadeiro", "falso"),
    ("vrai", "faux"),
    ("wahr", "falsch"),
]
# Spreadsheets keep this many digits of a number, and show one of 12 digits or more as 1.23E+11.
_SPREADSHEET_DIGITS = 15
_ABBREVIATED = re.compile(r"\d[.,](\d+)[eE]\+(1[1-9]|[2-9]\d)")


def yes_no(spellings: Iterable[str]) -> dict[str, int] | None:
    """1 or 0 for each spelling, if all are ways to say yes or no."""
    answers = {text: text.casefold() for text in spellings}
    words = set(answers.values()) - {"0", "1"}
    for yes, no in _YES_NO:
        initials = {yes[0], no[0]} if yes in ("yes", "true") else set()
        allowed = {yes, no} | initials
        # A lone F may be female, a lone N north and a lone SI Slovenia.
        is_telling = len(words) > 1 or bool(words & {"yes", "no", "true", "false"})
        if words <= allowed and is_telling:
            return {text: int(word in (yes, yes[0], "1")) for text, word in answers.items()}
    return None


def check_ids(name: str, ids: list[str], row_of: Callable[[str], int]) -> None:
    """Ids that lost digits before the file was saved would merge households."""
    for text in ids:
        if "+" in text and (match := _ABBREVIATED.fullmatch(text)) and len(match[1]) < int(match[2]):
            raise rounded_id(name, text, row_of(text))
    long = [text for text in ids if len(text) > _SPREADSHEET_DIGITS and text.isdigit()]
    if len(long) > 2 and not any(text[_SPREADSHEET_DIGITS:].strip("0") for text in long):
        warn(
            f"Every long id in {name!r} has only zeros after its 15th digit ({some(long)}). "
            "A spreadsheet may have rounded them, and merged some. Compare them with their source."
        )


def rounded_id(name: str, value: object, row: int) -> DesignError:
    return DesignError(
        f"Column {name!r} holds {value} in row {row}: an id stored as a number too short for its digits, "
        "so different ids may have become one. Export it from its source again, as text."
    )


def warn_of_near_twins(name: str, labels: list[str]) -> None:
    """Denver and DENVER are probably one place, but ids may depend on case, so neither is changed."""
    first: dict[str, str] = {}
    for text in labels:
        plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
        key = " ".join(plain.casefold().removesuffix(".0").rstrip(".").split())
        if first.setdefault(key, text) != text:
            warn(
                f"Column {name!r} holds both {first[key]!r} and {text!r}, which count as different. "
                "If they are the same, spell them alike in the file."
            )
            return


def warn_if_na_is_a_code(name: str, labels: list[str]) -> None:
    if labels and all(len(text) == 2 and text.isalpha() and text.isupper() for text in labels):
        warn(
            f"In column {name!r}, NA was read as missing, among codes such as {labels[0]!r}. "
            f"To keep it as a code, pass {option('na_values', '')}; to confirm, {option('na_values', 'NA')}."
        )
