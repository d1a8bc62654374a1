"""Several analyses in one figure."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..drawing import draw_effects, headline_effects
from ..errors import DesignError
from .entries import Entry, chosen_rows, entries, text_labels


def plot(
    results: Any,
    *,
    rows: str | Iterable[str] | None = None,
    reference: Any = None,
    alpha: float = 0.05,
    labels: Mapping[str, str] | None = None,
    ax: Any = None,
) -> Any:
    """Estimates and intervals of several results: filled marks for primary effects, open for spillovers.

    Parameters
    ----------
    results, reference, alpha, labels
        As for `table`.
    rows
        The effects or coefficients to draw. By default primary and spillover; for a saturation design
        direct, spillover and total in each arm; for other models every coefficient but the intercept.
    ax
        The matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    The matplotlib Axes.
    """
    found, words = entries(results, alpha, reference), text_labels(labels)
    names = {label: [effect for effect, _ in entry.row_names()] for label, entry in found.items()}
    known = list(dict.fromkeys(effect for own in names.values() for effect in own))
    effects = chosen_rows(rows, known) or headline_effects(known)
    for label, own in names.items():
        if not set(own) & set(effects):
            raise DesignError(
                f"{label} has none of the rows {', '.join(effects)}, so it would not be drawn. Name one of "
                f"its own in rows=, such as {own[-1]!r}."
            )
    tables = {label: entry.estimates for label, entry in found.items()}
    if len(tables) == 1 and not isinstance(results, Mapping):
        tables = {"": tables.popitem()[1]}
    are_effects = not any(entry.are_coefficients for entry in found.values())
    return draw_effects(
        tables,
        outcome=_shared(found, "Outcome") if are_effects else None,
        alpha=alpha,
        ax=ax,
        effects=effects,
        labels=words,
        reference=_shared(found, "Reference arm"),
    )


def _shared(found: Mapping[str, Entry], fact: str) -> Any:
    """What every result says, or None: the axis may state only what holds for all."""
    stated = {entry.facts.get(fact) for entry in found.values()}
    return stated.pop() if len(stated) == 1 else None
