"""The covariate columns of a formula, as patsy learns them on one table and builds them for another."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..arrays import Floats
from ..errors import DesignError, some
from ..limits import check_matrix_size
from .formula import Formula, plain_column


class Covariates:
    """The formula's columns other than the intercept and the two indicators, as learned on `frame`."""

    def __init__(self, formula: Formula, frame: pd.DataFrame) -> None:
        self.formula, self._frame = formula, frame
        self._check_size()
        self.all_names: list[str] = self._info.column_names
        self.term_slices: dict[str, slice] = dict(self._info.term_name_slices)
        terms = [term for term in self._info.terms if term in formula.covariate_terms]
        self.names = [name for term in terms for name in self.all_names[self._info.term_slices[term]]]
        widths = [len(self.all_names[self._info.term_slices[term]]) for term in terms]
        self.interacted = np.repeat([formula.involves_indicators(term) for term in terms], widths)

    @cached_property
    def _info(self) -> patsy.DesignInfo:
        with self.formula.explained():
            terms, environment = self.formula.terms, self.formula.environment
            return patsy.design_matrix_builders([terms], lambda: iter([self._frame]), environment)[0]

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """One row for each row of `frame`; NaN where the formula gives no value."""
        chosen = self._info.subset(
            [term.name() for term in self._info.terms if term in self.formula.covariate_terms]
        )
        if frame is not self._frame:
            frame = frame.assign(
                **{name: self._like_learned(frame[name]) for name in frame if name in self._frame}
            )
        with self.formula.explained():
            built = patsy.build_design_matrices([chosen], frame, NA_action="drop", return_type="dataframe")[0]
        return built.reindex(frame.index).to_numpy() if len(built) < len(frame) else built.to_numpy()

    def unseen_categories(self, frame: pd.DataFrame) -> dict[str, str]:
        """For each categorical factor, some values in `frame` that it did not learn."""
        unseen = {}
        for factor, info in self._info.factor_infos.items():
            if info.type == "categorical":
                with self.formula.explained():
                    values = _unboxed(factor.eval(info.state, frame))
                if new := set(pd.Series(values).dropna().unique().tolist()) - set(info.categories):
                    unseen[factor.name()] = some(map(repr, new))
        return unseen

    def coding(self, term_name: str) -> tuple[tuple[Any, ...], Floats] | None:
        """The levels of a term that is one categorical factor, and each level's columns."""
        for term, subterms in self._info.term_codings.items():
            if term.name() == term_name and len(term.factors) == 1 and subterms[0].contrast_matrices:
                factor = term.factors[0]
                return self._info.factor_infos[factor].categories, subterms[0].contrast_matrices[
                    factor
                ].matrix
        return None

    def _like_learned(self, column: pd.Series) -> pd.Series:
        """patsy refuses a categorical whose categories are not exactly the ones that it learned."""
        learned = self._frame[column.name].dtype
        if isinstance(learned, pd.CategoricalDtype) and column.dropna().isin(learned.categories).all():
            return column.astype(object).astype(learned)
        return pd.Series(np.asarray(column), column.index) if column.dtype == "category" else column

    def _check_size(self) -> None:
        """patsy allocates levels-by-levels matrices as it plans, so the columns are counted first."""
        widths = {factor: self._width(factor) for term in self.formula.terms for factor in term.factors}
        by_term = {
            term.name(): math.prod(widths[factor] for factor in term.factors) for term in self.formula.terms
        }
        widest = max(by_term, key=by_term.__getitem__)
        check_matrix_size(
            len(self._frame),
            sum(by_term.values()),
            f"The formula, whose term {widest} has {by_term[widest]:,} columns,",
            "Remove that term or group its levels. For household-level groups, strata= needs no columns.",
        )

    def _width(self, factor: Any) -> int:
        name = plain_column(factor.code)
        values = self._frame[name] if name in self._frame else self.formula.evaluate(factor, self._frame)
        if not patsy.categorical.guess_categorical(values):
            return math.prod(np.shape(values)[1:])
        levels = pd.Series(pd.Series(_unboxed(values)).dropna().unique())
        if levels.dtype.kind in "mM" and name is not None:
            raise DesignError(
                f"{name!r} holds dates. Convert it to a number, or write C({factor.code}) for categories."
            )
        if name is not None and values.dtype.kind == "O" and values.dtype != "category":
            words = levels[pd.to_numeric(levels.astype(str), errors="coerce").isna()]
            if 2 * len(words) < len(levels):
                stray = f" except for {some(map(repr, words))}" if len(words) else ""
                raise DesignError(
                    f"{name!r} is text that reads as numbers{stray}. Make it numeric, or write "
                    f"C({factor.code}) if each value is a category."
                )
        return len(levels)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_info"}


def _unboxed(values: Any) -> Any:
    """The data inside what C() returns."""
    return values.data if hasattr(values, "contrast") and hasattr(values, "levels") else values
