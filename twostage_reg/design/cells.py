"""Cells, the groups whose means are compared, and the effects that compare them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints
from ..errors import DesignError, counted, some
from .roster import Roster
from .strata import FEWEST

TWO_ARM_CELLS = ("control", "spillover", "primary")


class Cells:
    """The observed people of each household, divided by their assignment or, if `whole`, left together.

    An *entry* is one household's part in one cell. Entries are sorted by household and then by cell.

    Attributes
    ----------
    keys, names
        Per cell: its (arm code, treated or None), and its name.
    entry
        Per observed row.
    household, cell, size
        Per entry; `size` counts the people observed.
    """

    def __init__(self, roster: Roster, observed: Flags | None, whole: bool = False) -> None:
        self.roster = roster
        sides = 1 if whole else 2
        assigned = (
            roster.sizes[:, None]
            if whole
            else np.array([roster.sizes - roster.n_treated, roster.n_treated]).T
        )
        exists = np.transpose([np.bincount(roster.arm, side, len(roster.arms)) > 0 for side in assigned.T])
        if not roster.options.saturation:
            exists[:, 0] = exists[1, -1] = True
        self.keys = [(int(arm), None if whole else bool(side)) for arm, side in np.argwhere(exists)]
        self.names = [self._name(*key) for key in self.keys]

        place = roster.cluster if whole else 2 * roster.cluster + roster.treated
        self.counts = roster.counts
        if observed is not None:
            place, self.counts = place[observed], None if self.counts is None else self.counts[observed]
        sizes = np.bincount(place, self.counts, sides * roster.sizes.size)
        places = np.flatnonzero(sizes > 0)
        self.entry: Ints = place
        if places.size < sizes.size:
            entry_at = np.empty(sizes.size, int)
            entry_at[places] = np.arange(places.size)
            self.entry = entry_at[place]
        self.size: Floats = sizes[places].astype(float)
        self.household: Ints = places if whole else places >> 1
        kind = roster.arm[self.household] if whole else 2 * roster.arm[self.household] + (places & 1)
        self.cell: Ints = (np.cumsum(exists) - 1)[kind]
        self.n_emptied = int(np.count_nonzero(assigned)) - places.size
        # A level is a cell within a stratum.
        self.level: Ints = self.cell
        if roster.strata.count > 1:
            self.level = roster.strata.codes[self.household] * len(self.keys) + self.cell
        self._check_thickness()

    def means(self, values: Floats) -> Floats:
        """Each entry's mean of a per-row column."""
        return np.bincount(self.entry, values if self.counts is None else values * self.counts) / self.size

    def _name(self, arm: int, treated: bool | None) -> str:
        if treated is None:
            return f"arm {self.roster.arms[arm]}"
        if self.roster.options.saturation:
            return f"{'treated' if treated else 'untreated'}[{self.roster.arms[arm]}]"
        return TWO_ARM_CELLS[arm + treated]

    def _check_thickness(self) -> None:
        strata, unit, n_cells = self.roster.strata, self.roster.unit, len(self.keys)
        counts = np.bincount(self.level, minlength=strata.count * n_cells).reshape(-1, n_cells)
        if counts.min() >= FEWEST:
            return
        totals = counts.sum(axis=0)
        if totals.min() < FEWEST:
            cell = int(totals.argmin())
            ids = f" ({some(self.roster.ids[self.household[self.cell == cell]])})" if totals[cell] else ""
            raise DesignError(
                f"The {self.names[cell]} cell has data from {counted(totals[cell], unit)}{ids}, and a "
                f"variance needs at least {FEWEST}. Check the assignment columns, and that no arm was "
                "filtered out."
            )
        thin = np.flatnonzero(counts.min(axis=1) < FEWEST)
        shown = [
            f"({strata.describe(stratum)}) has {counts[stratum].min()} in "
            f"{self.names[counts[stratum].argmin()]}"
            for stratum in thin[:3]
        ]
        raise DesignError(
            f"A variance needs {FEWEST} {unit}s with data in every cell, and "
            f"{counted(thin.size, 'stratum', 'strata')} of {strata.count:,} had fewer: {'; '.join(shown)}. "
            f"{strata.remedy(self.household, self.cell, n_cells)}"
        )


class Comparisons(NamedTuple):
    """Effects as contrasts of cell means: those of the divided cells, then those of whole households."""

    index: pd.Index
    divided: Floats
    whole: Floats


def comparisons(divided: Cells, reference: Any = None) -> Comparisons:
    roster = divided.roster
    if not roster.options.saturation:
        contrasts = np.array([[-1.0, 0, 1], [-1, 1, 0], [0, -1, 1]])
        index = pd.Index(["primary", "spillover", "direct", "overall"], name="effect")
        return Comparisons(index, contrasts, np.array([[-1.0, 1]]))
    arms = list(roster.arms)
    if reference is not None and reference not in arms:
        raise DesignError(f"reference={reference!r} is not an arm. Use one of {', '.join(map(repr, arms))}.")
    base = 0 if reference is None else arms.index(reference)
    others = [arm for arm in range(len(arms)) if arm != base]
    wanted = [("direct", arm, (arm, True), (arm, False)) for arm in range(len(arms))]
    for effect, own, theirs in [
        ("spillover", False, False),
        ("spillover_treated", True, True),
        ("total", True, False),
    ]:
        wanted += [(effect, arm, (arm, own), (base, theirs)) for arm in others]
    pick = dict(zip(divided.keys, np.eye(len(divided.keys)), strict=True))
    possible = [(effect, arm, pick[a] - pick[b]) for effect, arm, a, b in wanted if a in pick and b in pick]
    labels = [(effect, arm) for effect, arm, _ in possible] + [("overall", arm) for arm in others]
    if not labels:
        raise DesignError(
            "There is one arm and one assignment, so nothing to compare. Check arm= and treatment=."
        )
    effects = pd.Index(list(dict.fromkeys(effect for effect, _ in labels)))
    # Codes that rise keep pandas' lookups by (effect, arm) free of warnings.
    codes = [effects.get_indexer([effect for effect, _ in labels]), [arm for _, arm in labels]]
    index = pd.MultiIndex([effects, roster.arms], codes, names=["effect", "arm"])
    contrasts = np.reshape([contrast for *_, contrast in possible], (len(possible), len(pick)))
    return Comparisons(index, contrasts, np.eye(len(arms))[others] - np.eye(len(arms))[base])
