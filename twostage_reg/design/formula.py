"""A patsy formula: which columns it needs, its outcome, and its covariate columns."""

import ast
import contextlib
import importlib
import math
import pickle
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..arrays import Floats
from ..errors import DesignError, some, users_frame
from ..limits import check_matrix_size
from .columns import as_numbers, numeric, unknown_column
from .roster import INDICATORS

# A factor that calls one of these deals with gaps itself, so its rows are not dropped for them.
HANDLES_GAPS = re.compile(r"\b(fillna|nan_to_num|isna|isnull|isnan|notna|notnull)\b")
KEEP_ALL_ROWS = patsy.NAAction(NA_types=[])


class Formula:
    """A parsed formula, with the caller's variables that it names."""

    def __init__(self, text: str, namespace: Mapping[str, Any] | None = None) -> None:
        if not isinstance(text, str):
            raise DesignError(
                f'The formula must be text, such as "y ~ primary + spillover", not {type(text).__name__}.'
            )
        self.text = text
        try:
            parsed = patsy.ModelDesc.from_formula(text)
            factors = [
                factor for term in parsed.lhs_termlist + parsed.rhs_termlist for factor in term.factors
            ]
            self._names = {factor: _names_in(factor.code) for factor in factors}
        except (patsy.PatsyError, SyntaxError) as error:
            raise DesignError(
                f'The formula {text!r} cannot be parsed: {error}\nWrite an awkward column name as Q("odd name").'
            ) from None
        if len(parsed.lhs_termlist) != 1 or len(parsed.lhs_termlist[0].factors) != 1:
            raise DesignError(
                f"The formula {text!r} needs one outcome left of '~'. Wrap arithmetic in I(), as I(a - b)."
            )
        self.outcome, self.terms = parsed.lhs_termlist[0].factors[0], parsed.rhs_termlist
        if namespace is None:
            frame = users_frame()[0]
            namespace = {"np": np, **frame.f_globals, **frame.f_locals}
        self.namespace = {name: namespace[name] for name in self.names(self._names) if name in namespace}

    @property
    def factors(self) -> list[Any]:
        return list(self._names)

    def names(self, factors: Iterable[Any]) -> list[str]:
        """The variables that the factors mention, whether columns or not."""
        return list(dict.fromkeys(name for factor in factors for name in self._names[factor]))

    def names_needing_values(self) -> list[str]:
        return self.names(factor for factor in self._names if not HANDLES_GAPS.search(factor.code))

    @cached_property
    def covariate_terms(self) -> list[Any]:
        return [term for term in self.terms if term.factors and term.name() not in INDICATORS]

    def involves_indicators(self, term: Any) -> bool:
        return any(name in INDICATORS for name in self.names(term.factors))

    def outcome_values(self, frame: pd.DataFrame) -> Floats:
        code = self.outcome.code
        if (name := plain_column(code)) in frame:
            return numeric(frame[name], name)
        numbers = {name: as_numbers(frame[name]) for name in self._names[self.outcome] if name in frame}
        recoded = {
            name: n for name, n in numbers.items() if n is not None and frame[name].dtype == "category"
        }
        values = self.evaluate(self.outcome, frame.assign(**recoded))
        if np.shape(values) not in [(len(frame),), (len(frame), 1)]:
            raise DesignError(
                f"The outcome {code} must give one number per row. Check the left of the formula."
            )
        return numeric(values if isinstance(values, pd.Series) else pd.Series(np.ravel(values)), code)

    def evaluate(self, factor: Any, frame: pd.DataFrame) -> Any:
        state: dict[str, Any] = {}
        with self.explained():
            for number in range(factor.memorize_passes_needed(state, self.environment)):
                factor.memorize_chunk(state, number, frame)
                factor.memorize_finish(state, number)
            return factor.eval(state, frame)

    @property
    def environment(self) -> patsy.EvalEnvironment:
        return patsy.EvalEnvironment([self.namespace])

    def check_names(self, columns: Iterable[Any]) -> None:
        """Refuse a name that is neither a column nor something that the formula could evaluate."""
        columns = list(columns)
        provided = {*columns, *INDICATORS}
        for factor, names in self._names.items():
            for name in names:
                if name in provided:
                    continue
                is_python = name in self.namespace or hasattr(patsy.builtins, name) or name in __builtins__  # type: ignore[operator]
                if not is_python or name == plain_column(factor.code):
                    raise unknown_column(name, "in the formula", columns)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turn patsy's errors into ours. Invalid arithmetic is reported by what it leaves: NaN or inf."""
        try:
            with np.errstate(all="ignore"):
                yield
        except patsy.PatsyError as error:
            raise DesignError(f"The formula cannot be evaluated. {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Each variable is stored apart, so that one which cannot be restored costs only predict().
        stored: dict[str, str | bytes] = {}
        for name, value in self.namespace.items():
            with contextlib.suppress(Exception):
                stored[name] = value.__name__ if isinstance(value, ModuleType) else pickle.dumps(value)
        return _restore_formula, (self.text, stored)


def _restore_formula(text: str, stored: dict[str, str | bytes]) -> Formula:
    namespace = {}
    for name, value in stored.items():
        with contextlib.suppress(Exception):
            namespace[name] = (
                importlib.import_module(value) if isinstance(value, str) else pickle.loads(value)
            )
    return Formula(text, namespace)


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
        if name is not None and values.dtype == object:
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


def plain_column(code: str) -> str | None:
    """The column, if the code is just a name or Q("name")."""
    return code if code.isidentifier() else _quoted(ast.parse(code, mode="eval").body)


def _quoted(node: ast.AST) -> str | None:
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def _names_in(code: str) -> list[str]:
    if code.isidentifier():
        return [code]
    nodes = list(ast.walk(ast.parse(code, mode="eval")))
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call) and _quoted(node) is not None}
    names = [
        node.id if isinstance(node, ast.Name) else _quoted(node) for node in nodes if id(node) not in called
    ]
    return [name for name in names if name is not None and name not in bound]


def _unboxed(values: Any) -> Any:
    """The data inside what C() returns."""
    return values.data if hasattr(values, "contrast") and hasattr(values, "levels") else values
