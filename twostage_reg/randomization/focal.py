"""One focal member per household, drawn so that who it is says nothing about the household's arm."""

import numpy as np

from ..arrays import Flags, Floats
from ..design.observations import Observations
from ..design.roster import Roster
from ..errors import DesignError, counted, some
from .draws import generator, id_ranks


def outcomes(people: Observations) -> Floats:
    """One for each of the roster's rows, NaN where it was not observed."""
    values = np.full(people.roster.cluster.size, np.nan)
    values[slice(None) if people.observed is None else people.observed] = people.outcome
    return values


def candidates(roster: Roster, null: str) -> Flags:
    """The people whose outcome, if the null holds, would have been the same in the other arm."""
    _check_arms(roster, null)
    chosen = roster.treated == ((roster.arm[roster.cluster] == 1) & (null == "primary"))
    if (lacking := np.bincount(roster.cluster[chosen], minlength=roster.sizes.size) == 0).any():
        unit = roster.unit
        raise DesignError(
            f"{'Nobody' if null == 'primary' else 'Everyone'} was treated in {roster.named(lacking)}, so "
            f"null={null!r} has no member to compare there, and leaving {unit}s out for how they were "
            "assigned would make the test inexact. If the design allows this at some sizes (here "
            f"{some(np.unique(roster.sizes[lacking]))}), drop every {unit} of those sizes from both arms."
        )
    return chosen


def draw_focal(
    roster: Roster, outcome: Floats, chosen: Flags, seed: int
) -> tuple[Floats, np.random.Generator]:
    """Each household's focal outcome, and the generator that drew it.

    Unobserved candidates are drawn like the others, and give NaN. Drawing among the observed would keep
    a household with gaps more often in the arm where it has more candidates.
    """
    ranks = id_ranks(roster.ids)
    household, values, arm = (
        ranks[roster.cluster[chosen]],
        outcome[chosen],
        roster.arm[roster.cluster[chosen]],
    )
    # Members have no ids, so only their outcomes can order them whatever the order of the rows. A popular
    # seed would then favour low or high outcomes in every study alike, unless the stream depends on the data.
    by_outcome = np.lexsort([household, values, arm])
    rng = generator(seed, household[by_outcome].astype("<i8").tobytes())
    in_order = values[by_outcome[np.argsort(household[by_outcome], kind="stable")]]
    counts = np.bincount(household)
    return in_order[np.cumsum(counts) - counts + rng.integers(counts)][ranks], rng


def _check_arms(roster: Roster, null: str) -> None:
    name, unit = roster.options.arm, roster.unit
    if len(roster.arms) > 2:
        raise DesignError(
            f"{name!r} (arm=) has {len(roster.arms)} arms ({some(roster.arms)}), and the test compares two. "
            "Keep the rows of two arms, or omit arm= to compare all the treated clusters with a pure control "
            "arm."
        )
    if np.ptp(roster.arm) == 0:
        raise DesignError(
            f"Every {unit} is in the same arm, so there is nothing to relabel. Check the assignment columns. "
            "If the arms treated different shares, name their column with arm=."
        )
    # Arms 0 and 1, with nobody treated in most of arm 0, are control and treatment: exceptions are mistakes.
    control_and_treated = list(roster.arms) == [0, 1] and np.median(roster.n_treated[roster.arm == 0]) == 0
    if control_and_treated and (wrong := (roster.n_treated > 0) != (roster.arm == 1)).any():
        raise DesignError(
            f"{name!r} (arm=) contradicts {roster.options.treatment!r} in {roster.named(wrong)}. A treated "
            f"{unit} has a treated member and a control {unit} has none. Correct the assignment, and keep "
            "the rows of people whose outcome is missing."
        )
    if null == "primary" and (treated := (roster.arm == 0) & (roster.n_treated > 0)).any():
        raise DesignError(
            f"null='primary' compares the treated with {unit}s where nobody is, but arm {roster.arms[0]} of "
            f"{name!r} has {counted(roster.n_treated[treated].sum(), 'treated person', 'treated people')}, "
            f"in {roster.named(treated)}. Correct the assignment, or use saturation() for direct and total "
            "effects."
        )
