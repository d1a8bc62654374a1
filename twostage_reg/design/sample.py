"""The experiment as it is analysed: the roster, the observed outcomes and covariates, and the cells."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats
from ..errors import DesignError, counted, warn
from .cells import Cells
from .columns import Rows, binary, gaps, numeric, plain
from .covariates import Covariates
from .engines import as_rows
from .formula import Formula
from .holdout import Holdout
from .options import Options
from .roster import INDICATORS, Roster


class Sample:
    """What the regression and the randomization estimators both start from. Building one warns.

    Attributes
    ----------
    observed
        Which of the roster's rows have every value; None if all do. Per-row arrays cover only these.
    outcome
        As the formula gives it, less any offset or hold-out prediction. Not yet weighted.
    covariates, exog, frame
        The covariates that enter the regression (or None), their matrix, and the columns behind it.
    divided, whole
        The cells of the effects within households, and those of the overall effect.
    estimator, level
        The options, with their defaults settled.
    """

    outcome: Floats

    def __init__(self, formula: Formula, data: Any, options: Options, holdout: Any = None) -> None:
        self.formula, self.options = formula, options
        _check_terms(formula, options, holdout is not None)
        self.adjusted = bool(formula.covariate_terms) and holdout is None
        self.estimator = self._settle_estimator()
        rows = as_rows(data, formula, options, self.adjusted)
        self.level = options.level or ("individual" if rows.counts is None else "household")
        self.roster = roster = Roster(rows, options)
        self.notes = list(roster.notes)
        columns = self._formula_columns(rows)
        self._holdout = None if holdout is None else Holdout(holdout, formula, list(columns), roster)
        self.holdout_size = None if self._holdout is None else self._holdout.size
        self._read_values(rows, columns)
        self.notes += [] if self._holdout is None else self._holdout.notes
        self.divided, self.whole = Cells(roster, self.observed), Cells(roster, self.observed, whole=True)
        if self.divided.n_emptied:
            self.notes.append(
                f"Left out {counted(self.divided.n_emptied, roster.unit + ' cell')} in which nobody was "
                "observed."
            )
        if np.ptp(self.outcome) == 0:
            self.notes.append(
                f"The outcome {formula.outcome.code} is the same for everyone, so no test means anything."
            )
        for note in self.notes:
            warn(note)

    def observed_part(self, values: Any) -> Any:
        """The observed rows of an array over the roster's rows."""
        return values if self.observed is None else values[self.observed]

    def _settle_estimator(self) -> str:
        asked, needs_hajek = self.options.estimator, self.adjusted and self.options.estimand != "household"
        if needs_hajek and asked == "unbiased":
            raise DesignError(
                'estimator="unbiased" rescales the outcome, which covariates in the regression do not allow. '
                'Learn their slopes elsewhere with holdout= (or offset=), or use estimator="hajek".'
            )
        return asked or ("hajek" if needs_hajek else "unbiased")

    def _formula_columns(self, rows: Rows) -> dict[str, pd.Series]:
        """The roster's rows of each column that the formula names, and of the caller's per-row arrays."""
        formula, index = self.formula, rows.frame.index
        columns = {}
        for name in formula.names(formula.factors):
            value = None if name in INDICATORS or name in rows else formula.namespace.pop(name, None)
            if name in rows and name not in INDICATORS:
                formula.namespace.pop(name, None)
                columns[name] = rows.column(name, "in the formula")
            elif isinstance(value, pd.Series | np.ndarray | list) and np.shape(value) == index.shape:
                if isinstance(value, pd.Series) and not value.index.equals(index):
                    raise DesignError(
                        f"{name!r} in the formula does not have the data's index. Make it a column."
                    )
                columns[name] = pd.Series(value)
            elif value is not None:
                formula.namespace[name] = value
        formula.check_names([*rows.frame.columns, *columns])
        return {name: self.roster.select(values).reset_index(drop=True) for name, values in columns.items()}

    def _read_values(self, rows: Rows, columns: dict[str, pd.Series]) -> None:
        roster, options = self.roster, self.options
        extras = {}
        if options.offset is not None:
            extras[options.offset] = numeric(
                roster.select(rows.column(options.offset, "offset=")), options.offset
            )
        if options.uptake is not None:
            extras[options.uptake] = roster.select(binary(rows, options.uptake, "uptake="))
        self.observed: Flags | None = None
        needed = self.formula.names_needing_values()
        given = {name: pd.Series(values) for name, values in extras.items()} | columns
        for name, values in given.items():
            if values.dtype.kind == "f":
                self._refuse_infinite(numeric(values, name), repr(name))
        self._drop(
            {repr(name): gaps(v) for name, v in given.items() if name in needed or name in extras}, "missing"
        )
        # Twice at most: dropping rows changes what categories and stateful transforms learn.
        for _ in range(2):
            evaluated = self._evaluate(columns)
            for name, values in evaluated.items():
                self._refuse_infinite(values, name)
            if not self._drop({name: np.isnan(values) for name, values in evaluated.items()}, "undefined"):
                break
        else:
            raise DesignError("The formula gives NaN for ever more rows. Compute its terms as columns first.")
        if options.offset is not None:
            self.outcome = self.outcome - self.observed_part(extras[options.offset])
        self.uptake = None if options.uptake is None else self.observed_part(extras[options.uptake])
        self.index = self.observed_part(roster.select(rows.frame.index))

    def _evaluate(self, columns: dict[str, pd.Series]) -> dict[str, Floats]:
        """Set the outcome and covariates from the rows observed so far; return each by its name."""
        formula, roster = self.formula, self.roster
        values: dict[str, Any] = {
            name: plain(self.observed_part(column)).array for name, column in columns.items()
        }
        if formula.covariate_terms or any(name in INDICATORS for name in formula.names([formula.outcome])):
            values["primary"] = self.observed_part(roster.treated).astype(float)
            values["spillover"] = self.observed_part(roster.arm[roster.cluster]) - values["primary"]
        frame = pd.DataFrame(values, pd.RangeIndex(self.observed_part(roster.cluster).size))
        self.outcome = formula.outcome_values(frame)
        evaluated = {formula.outcome.code: self.outcome}
        self.frame = frame if self.adjusted else None
        self.covariates = Covariates(formula, frame) if self.adjusted else None
        self.exog = np.empty((len(frame), 0)) if self.covariates is None else self.covariates.matrix(frame)
        if self.covariates is not None:
            evaluated |= dict(zip(self.covariates.names, self.exog.T, strict=True))
        if self._holdout is not None:
            prediction = evaluated["the hold-out's prediction"] = self._holdout.predict(frame)
            self.outcome = self.outcome - prediction
        return evaluated

    def _among_roster(self, flags: Flags) -> Flags:
        if self.observed is None:
            return flags
        spread = np.zeros(self.observed.size, bool)
        spread[self.observed] = flags
        return spread

    def _refuse_infinite(self, values: Floats, name: str) -> None:
        if (infinite := np.isinf(values)).any():
            raise DesignError(
                f"{name} is infinite in {self.roster.located(self._among_roster(infinite))}. Correct the "
                "values, or set them to NaN to leave the rows out. For the log of a count, use np.log1p()."
            )

    def _drop(self, lacking: dict[str, Flags], reason: str) -> bool:
        """Leave out, aloud, the rows flagged under any name. Return whether there were any."""
        lacking = {name: flags for name, flags in lacking.items() if flags.any()}
        if not lacking:
            return False
        dropped = self._among_roster(np.logical_or.reduce(list(lacking.values())))
        names = " or ".join(list(lacking)[:5]) + (" or others" if len(lacking) > 5 else "")
        found = f"{names} is {reason} in {self.roster.located(dropped)}"
        if self.options.missing == "raise":
            raise DesignError(f'{found}. Fill the values in, or pass missing="drop" to leave those rows out.')
        self.observed = ~dropped if self.observed is None else self.observed & ~dropped
        if not self.observed.any():
            raise DesignError(f"{found}, which leaves no row to analyse. Check those columns.")
        self.notes.append(
            f"{found}. Those rows are left out, but still count toward {self.roster.unit} sizes."
        )
        return True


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
