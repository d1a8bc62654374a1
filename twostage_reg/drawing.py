"""Figures from tables of numbers. Nothing here knows about models, and matplotlib is loaded on first use."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .errors import DesignError, import_optional

INK, FAINT = "#1a1a1a", "#9a9a9a"
# Without these, matplotlib reads "$5 to $10" as mathematics.
AS_TYPED = {"parse_math": False, "usetex": False}
SHAPES = "osD^vPX*h<>p"
# A taller figure could not be read, and soon could not be saved.
MOST_MARKS = 400
# A common rule of thumb takes a smaller normalized difference as good balance.
BALANCED = 0.1


def headline_effects(names: Sequence[str]) -> list[str]:
    """What is drawn unless the caller chooses: the effect on the treated and the one on their neighbours."""
    if "primary" in names:
        return [name for name in ("primary", "spillover") if name in names]
    if "overall" in names:
        return [name for name in ("direct", "spillover", "total") if name in names] or list(names)
    return [name for name in names if name not in ("Intercept", "const")] or list(names)


def draw_effects(
    tables: Mapping[str, pd.DataFrame],
    *,
    outcome: str | None,
    alpha: float,
    ax: Any = None,
    effects: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    reference: Any = None,
    subject: str = "Effect",
) -> Any:
    """Estimates and intervals from tables like ``effects()``: a line per table and arm or stratum."""
    labels = labels or {}
    marks = [
        (effect, (label, within), row)
        for label, table in tables.items()
        for (effect, within), row in zip(split_index(table.index), table.itertuples(), strict=True)
    ]
    effects = effects or headline_effects(list(dict.fromkeys(effect for effect, _, _ in marks)))
    marks = [mark for mark in marks if mark[0] in effects]
    lines = _line_order(tables, {line for _, line, _ in marks})
    # One plain table needs no legend, since each effect can have a named line.
    by_effect = len(lines) == 1 and not lines[0][1]
    ax = _axes(ax, len(marks), 1.3 + (0.4 if by_effect else 0.24) * len(marks) + 0.16 * len(lines))
    styles = _effect_styles(effects)
    for position, effect in enumerate(effects):
        own = [(line, row) for name, line, row in marks if name == effect]
        shift = (position - (len(effects) - 1) / 2) * min(0.26, 0.75 / len(effects))
        heights = [position if by_effect else lines.index(line) + shift for line, _ in own]
        rows = [row for _, row in own]
        ax.hlines(heights, [row.ci_lower for row in rows], [row.ci_upper for row in rows], INK, linewidth=1.2)
        ax.plot([row.estimate for row in rows], heights, **styles[effect])
    named = [labels.get(effect, effect) for effect in effects]
    quantity = f"{subject} on {labels.get(outcome, outcome)}" if outcome else "Estimate"
    base = "" if reference is None else f"\nReference arm: {reference}"
    ax.set_xlabel(textwrap.fill(f"{quantity}, with {_percent(alpha)} interval", 60) + base, **AS_TYPED)
    if by_effect:
        _name_lines(ax, named)
        ax.set_title(lines[0][0], fontsize="medium", **AS_TYPED)
    else:
        shown = [(label if len(tables) > 1 or not within else "", within) for label, within in lines]
        _name_lines(ax, [", ".join(filter(None, parts)) for parts in shown])
        _legend(ax, named, [styles[effect] for effect in effects])
    ax.axvline(0, color=FAINT, linewidth=0.8, linestyle="--", zorder=0)
    return ax


def draw_cell_means(means: pd.DataFrame, *, outcome: str, alpha: float, ax: Any = None) -> Any:
    """A table like ``cell_means()`` against the share treated: the treated filled, the others open."""
    ax = _axes(ax, len(means), 4.0)
    treated = means.index.get_level_values("treated").to_numpy(bool)
    sides = [side for side in (True, False) if (treated == side).any()]
    # Side by side, so that neither interval hides the other.
    nudge = 0.008 * (np.ptp(means["saturation"].to_numpy()) or 1)
    for side in sides:
        own = means[treated == side].sort_values("saturation")
        shares = own["saturation"].to_numpy() + (nudge if side else -nudge)
        ax.vlines(shares, own["ci_lower"], own["ci_upper"], INK, linewidth=1.2)
        ax.plot(
            shares, own["estimate"].to_numpy(), color=FAINT, linewidth=0.8, linestyle="-" if side else "--"
        )
        ax.plot(shares, own["estimate"].to_numpy(), **_style("o", side))
    ax.xaxis.set_major_formatter(import_optional("matplotlib.ticker", "plot", "A plot").PercentFormatter(1))
    ax.set_xlabel("Share of the cluster treated")
    ax.set_ylabel(textwrap.fill(f"Mean of {outcome}, with {_percent(alpha)} interval", 45), **AS_TYPED)
    _legend(ax, ["treated" if side else "untreated" for side in sides], [_style("o", side) for side in sides])
    return ax


def draw_balance(differences: pd.DataFrame, *, ax: Any = None) -> Any:
    """Normalized differences: a line per row, filled for the first column and open for the second."""
    ax = _axes(ax, differences.size, 1.4 + 0.3 * len(differences))
    styles = [_style("o", True), _style("o", False)]
    values = differences.to_numpy(float)
    finite = np.isfinite(values)
    reach = max(2 * BALANCED, 1.15 * np.abs(values[finite]).max(initial=0))
    for column, style, shift in zip(values.T, styles, (-0.14, 0.14), strict=True):
        heights = np.arange(len(column)) + shift
        ax.plot(np.where(np.isinf(column), np.nan, column), heights, **style)
        # The worst imbalance of all must not vanish for being off the scale.
        for value, height in zip(column[np.isinf(column)], heights[np.isinf(column)], strict=True):
            arrow = style | {"marker": ">" if value > 0 else "<"}
            ax.plot([np.sign(value) * reach], [height], clip_on=False, **arrow)
    ax.axvspan(-BALANCED, BALANCED, color="#f0f0f0", zorder=-1)
    ax.axvline(0, color=FAINT, linewidth=0.8, linestyle="--", zorder=0)
    ax.set_xlim(-reach, reach)
    ax.set_xlabel(f"Normalized difference (shaded within {BALANCED:g} of zero)")
    _name_lines(ax, list(map(str, differences.index)))
    _legend(ax, list(map(str, differences.columns)), styles)
    return ax


def split_index(index: pd.Index) -> list[tuple[str, str]]:
    """Each row's effect, and the rest of its label in words: ("direct", "arm 0.5")."""
    if index.nlevels == 1:
        return [(str(label), "") for label in index]
    names = list(index.names)
    at = max((level for level, name in enumerate(names) if name == "effect"), default=None)
    split = []
    for label in index:
        parts = [
            _level_text(*pair) for level, pair in enumerate(zip(names, label, strict=True)) if level != at
        ]
        split.append((", ".join(parts), "") if at is None else (str(label[at]), ", ".join(parts)))
    return split


def _level_text(name: Any, value: Any) -> str:
    if name == "treated" and isinstance(value, bool | np.bool_):
        return "treated" if value else "untreated"
    return str(value) if name in (None, "analysis") else f"{name} {value}"


def _line_order(tables: Mapping[str, pd.DataFrame], used: set[tuple[str, str]]) -> list[tuple[str, str]]:
    lines = []
    for label, table in tables.items():
        withins = [within for _, within in split_index(table.index)]
        order = range(len(table))
        if isinstance(table.index, pd.MultiIndex) and table.index.names == ["effect", "arm"]:
            order = np.argsort(table.index.codes[1], kind="stable")  # type: ignore[assignment]
        lines += [(label, withins[row]) for row in order]
    return [line for line in dict.fromkeys(lines) if line in used]


def _effect_styles(effects: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Circles for the paper's pair, other shapes for the rest; a spillover is always open."""
    pair = ("primary" if "primary" in effects else "direct", "spillover")
    others = [effect for effect in effects if effect not in pair]
    shapes = SHAPES[1:] if len(others) < len(effects) else SHAPES
    chosen = {effect: shapes[number % len(shapes)] for number, effect in enumerate(others)}
    return {effect: _style(chosen.get(effect, "o"), not effect.startswith("spillover")) for effect in effects}


def _style(shape: str, filled: bool) -> dict[str, Any]:
    face = INK if filled else "white"
    return {"marker": shape, "markerfacecolor": face, "color": INK, "linestyle": "none", "zorder": 3}


def _axes(ax: Any, marks: int, height: float) -> Any:
    if marks > MOST_MARKS:
        raise DesignError(f"A plot of {marks:,} estimates cannot be read. Choose at most {MOST_MARKS}.")
    if ax is None:
        pyplot = import_optional("matplotlib.pyplot", "plot", "A plot")
        ax = pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
    elif not hasattr(ax, "hlines"):
        raise DesignError(f"ax= takes one matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _name_lines(ax: Any, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), [textwrap.fill(name, 36) for name in names], **AS_TYPED)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    for boundary in np.arange(1, len(names)) - 0.5:
        ax.axhline(boundary, color="#e2e2e2", linewidth=0.6, zorder=0)


def _legend(ax: Any, names: Sequence[str], styles: Sequence[dict[str, Any]]) -> None:
    """Below the axis label, which must be set already, so that the top is free for a title."""
    line = import_optional("matplotlib.lines", "plot", "A plot").Line2D
    legend = ax.legend(
        [line([], [], **style) for style in styles],
        ["name"] * len(names),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.4 + 1.2 * len(ax.get_xlabel().splitlines()),
        ncols=min(len(names), 3),
        frameon=False,
        handletextpad=0.2,
    )
    # Named afterwards, since a legend skips any name that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **AS_TYPED)


def _percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"
