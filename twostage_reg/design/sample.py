"""The experiment as it is analysed: its observed people, in cells."""

from typing import Any

import numpy as np

from ..errors import DesignError, counted, some, warn
from .cells import Cells
from .engines import as_rows
from .formula import Formula
from .observations import Observations
from .options import Options
from .roster import INDICATORS

# A covariate's absence from a cell is put down to the assignment when chance would give it this rarely.
BY_CHANCE = 1e-6


class Sample(Observations):
    """What the regression and the randomization estimators both start from. Building one warns.

    Attributes
    ----------
    divided, whole
        The cells of the effects within households, and those of the overall effect.
    adjusted
        Whether covariates enter the regression.
    estimator, level
        The options, with their defaults settled.
    """

    def __init__(self, formula: Formula, data: Any, options: Options, holdout: Any = None) -> None:
        _check_terms(formula, options, holdout is not None)
        self.adjusted = bool(formula.covariate_terms) and holdout is None
        self.estimator = self._settle_estimator(options)
        rows = as_rows(data, formula, options, self.adjusted)
        self.level = options.level or ("individual" if rows.counts is None else "household")
        super().__init__(formula, rows, options, holdout)
        try:
            self.divided, self.whole = (Cells(self.roster, self.observed, whole) for whole in (False, True))
        except DesignError as error:  # what was left out is often why a cell is thin
            raise DesignError(
                " ".join([str(error), *(["Note also:"] if self.notes else []), *self.notes])
            ) from None
        self.notes += self.roster.cell_notes + self._cell_notes()
        for note in self.notes:
            warn(note)

    def _settle_estimator(self, options: Options) -> str:
        asked, needs_hajek = options.estimator, self.adjusted and options.estimand != "household"
        if needs_hajek and asked == "unbiased":
            raise DesignError(
                'estimator="unbiased" rescales the outcome, which covariates in the regression do not allow. '
                'Learn their slopes elsewhere with holdout= (or offset=), or use estimator="hajek".'
            )
        return asked or ("hajek" if needs_hajek else "unbiased")

    def _cell_notes(self) -> list[str]:
        notes = []
        if self.divided.n_emptied:
            emptied = counted(self.divided.n_emptied, f"{self.roster.unit} cell")
            notes.append(f"Left out {emptied} in which nobody was observed.")
        if np.ptp(self.outcome) == 0:
            notes.append(
                f"The outcome {self.formula.outcome.code} is the same for everyone, so no test means "
                "anything."
            )
        if suspects := self._follow_the_assignment():
            notes.append(
                f"The covariates {some(suspects)} are zero throughout a cell and common elsewhere, so they "
                "seem to come from the assignment, and then the effects are not averages. Write "
                "interactions as (primary + spillover) * x, and leave out whatever the treatment could "
                "have changed."
            )
        return notes

    def _follow_the_assignment(self) -> list[str]:
        """Covariates that act as interactions with the assignment, under names that do not show it."""
        if self.covariates is None:
            return []
        cells, suspects = self.divided, []
        in_cell = np.bincount(cells.cell, cells.size)
        for index in np.flatnonzero(~self.covariates.interacted):
            nonzero = cells.means(self.exog[:, index] != 0) > 0
            absent = np.bincount(cells.cell, nonzero) == 0
            # A column that only marks cells is refused later, as collinear.
            if (
                absent.any()
                and not absent.all()
                and np.ptp(self.exog[~absent[cells.cell][cells.entry], index])
            ):
                chance = (1 - in_cell[absent].sum() / in_cell.sum()) ** np.unique(
                    cells.household[nonzero]
                ).size
                suspects += [self.covariates.names[index]] * bool(chance < BY_CHANCE)
        return suspects


def _check_terms(formula: Formula, options: Options, has_holdout: bool) -> None:
    names = [term.name() for term in formula.terms]
    mentioned = formula.names(factor for term in formula.terms for factor in term.factors)
    if "Intercept" not in names:
        raise DesignError(
            "The formula needs its intercept, or the control mean is forced to zero. Remove the 0 or -1."
        )
    if options.saturation:
        assignment = [*INDICATORS, options.treatment, options.arm, options.uptake]
        remedy = (
            'The right side holds covariates only, as in "y ~ 1" or "y ~ age"; the cells are added for you.'
        )
    else:
        if absent := [name for name in INDICATORS if name not in names]:
            raise DesignError(
                f"The formula lacks the term {' and the term '.join(absent)}. Write it as "
                f'"{formula.outcome.code} ~ primary + spillover", followed by any covariates.'
            )
        assignment = [name for name in (options.treatment, options.arm) if name not in INDICATORS]
        remedy = "Write primary and spillover instead, as in (primary + spillover) * x."
    if used := [name for name in mentioned if name in assignment]:
        raise DesignError(
            f"The right of the formula uses {used[0]!r}, which comes from the assignment. {remedy}"
        )
    if not has_holdout:
        return
    if options.offset is not None:
        raise DesignError("holdout= and offset= both supply the predictions to subtract. Give one of them.")
    if not formula.covariate_terms:
        raise DesignError(
            "holdout= learns the slopes of the formula's covariates, but it has none. Add them, as y ~ ... "
            "+ x."
        )
    if interacted := [term.name() for term in formula.covariate_terms if formula.involves_indicators(term)]:
        raise DesignError(
            f"A hold-out has no assignment, so it cannot give a slope for {interacted[0]}. Drop the "
            "interactions, or drop holdout= for Lin's estimator."
        )
